//! Density, speed, gap, read threshold and cache mode.

use tapebridge_protocol::Cable;

use super::Tape;
use crate::{Command, Density, Error, Result, UnknownName, profile::Family};

/// One of a drive's two speeds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::Display, strum::EnumString)]
#[strum(serialize_all = "kebab-case", ascii_case_insensitive)]
#[non_exhaustive]
#[strum(parse_err_ty = UnknownName, parse_err_fn = unknown_speed)]
pub enum Speed {
    /// Gentler, and on the 2920 start/stop.
    Low,
    /// Streaming.
    High,
}

/// How long a gap a streamer may leave while it waits for the next write (StorageTek 2920 Table 2-2).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, strum::Display, strum::EnumString)]
#[strum(serialize_all = "kebab-case", ascii_case_insensitive)]
#[non_exhaustive]
#[strum(parse_err_ty = UnknownName, parse_err_fn = unknown_gap)]
pub enum Gap {
    /// 0.3 in for GCR, 0.6 in for PE.
    #[default]
    Nominal,
    /// Up to 0.3 in more.
    Medium,
    /// Up to 0.6 in more.
    Long,
}

/// How the StorageTek 2925 uses its cache.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::Display, strum::EnumString)]
#[strum(serialize_all = "kebab-case", ascii_case_insensitive)]
#[non_exhaustive]
#[strum(parse_err_ty = UnknownName, parse_err_fn = unknown_cachemode)]
pub enum CacheMode {
    /// It reads ahead and writes behind. A block over 256 KiB overruns.
    Buffered,
    /// Each block passes straight through.
    LongRecord,
    /// Reads and writes reach only the cache. [`Tape::send`] does those; nothing else works.
    CacheData,
}

impl CacheMode {
    /// The data of [`Command::SetMode`] that chooses it (StorageTek 2920 Table 5-11).
    pub fn byte(self) -> u8 {
        match self {
            Self::Buffered => 0x10,
            Self::LongRecord => 0x20,
            Self::CacheData => 0x40,
        }
    }
}

/// The low half of the mode byte: 50 ips, or 100 ips plus a [`Gap`].
const LOW_SPEED: u8 = 0b0001;
const HIGH_SPEED: u8 = 0b1000;
const GAPS: [Gap; 3] = [Gap::Nominal, Gap::Medium, Gap::Long];

#[derive(Default)]
pub struct Modes {
    gap: Gap,
    /// A mode byte has set the speed, after which the 2920 ignores FHISP and FLGAP.
    by_byte: bool,
    /// The caller has chosen the speed.
    speed_chosen: bool,
    /// The density chosen for reading and writing, and the one chosen for writing alone.
    pub density: Option<Density>,
    pub write_density: Option<Density>,
    /// The density that the drive was last told by a command.
    pub selected: Option<Density>,
    /// `None` until the drive has been asked.
    pub cache_data: Option<bool>,
}

impl Tape {
    /// Whether the drive has two speeds that the host can choose between.
    pub fn has_two_speeds(&self) -> bool {
        self.drive.profile.speeds.len() == 2 && (self.has_speed_line() || self.drive.has(Command::SetMode))
    }

    fn has_speed_line(&self) -> bool {
        self.drive.cable == Cable::Pertec && self.drive.profile.high_speed_line
    }

    /// Chooses the speed. The default is high where a line selects it, and otherwise the drive's own.
    ///
    /// Where it takes a mode command, which looks like a write, it fails with
    /// [`Error::Unarmed`](crate::Error::Unarmed) if the reel has a ring and writing is not allowed.
    pub fn set_speed(&mut self, speed: Speed) -> Result<()> {
        if !self.has_two_speeds() {
            return Err(self.drive.unsupported("choice of speed"));
        }
        self.modes.speed_chosen = true;
        self.set_motion(speed == Speed::High, self.modes.gap)
    }

    /// Whether the tape is at high speed only by default, and the next command could slow it.
    pub(super) fn may_slow_down(&self) -> bool {
        self.has_speed_line()
            && self.drive.modifiers.high_speed
            && !self.modes.by_byte
            && !self.modes.speed_chosen
    }

    /// Chooses the longest gap for writing at high speed. It may fail as [`set_speed`](Self::set_speed).
    pub fn set_gap(&mut self, gap: Gap) -> Result<()> {
        let has_line = self.drive.cable == Cable::Pertec && self.drive.profile.long_gap_line;
        if !((has_line && gap != Gap::Medium) || (self.drive.has(Command::SetMode) && self.has_two_speeds()))
        {
            return Err(self.drive.unsupported("choice of gap"));
        }
        self.set_motion(self.drive.modifiers.high_speed, gap)
    }

    fn set_motion(&mut self, high_speed: bool, gap: Gap) -> Result<()> {
        self.settle()?;
        let lines_will_do = self.has_speed_line() && gap != Gap::Medium && !self.modes.by_byte;
        if !lines_will_do && self.drive.has(Command::SetMode) {
            self.set_mode(if high_speed { HIGH_SPEED | gap as u8 } else { LOW_SPEED })?;
        }
        self.note_motion(high_speed, gap);
        Ok(())
    }

    fn note_motion(&mut self, high_speed: bool, gap: Gap) {
        self.modes.gap = gap;
        self.drive.modifiers.high_speed = high_speed;
        self.drive.modifiers.long_gap = gap == Gap::Long;
    }

    /// Whether the drive has a second read threshold.
    pub fn has_other_threshold(&self) -> bool {
        self.drive.cable == Cable::Pertec && self.drive.profile.threshold_line
    }

    /// Reads at the drive's second threshold, or again at its first.
    pub fn set_other_threshold(&mut self, other: bool) -> Result<()> {
        if !self.has_other_threshold() {
            return Err(self.drive.unsupported("second read threshold"));
        }
        self.settle()?;
        self.drive.modifiers.threshold = other;
        Ok(())
    }

    /// Whether the drive has a cache.
    pub fn has_cache(&self) -> bool {
        self.drive.profile.cache
    }

    /// Chooses how the cache is used. It may fail as [`set_speed`](Self::set_speed).
    pub fn set_cache_mode(&mut self, mode: CacheMode) -> Result<()> {
        if !self.has_cache() {
            return Err(self.drive.unsupported("cache"));
        }
        self.settle()?;
        self.set_mode(mode.byte())
    }

    /// Fails unless Table 5-11 defines the byte for this drive.
    pub(super) fn check_mode_byte(&self, byte: u8) -> Result<()> {
        let streams = self.drive.profile.speeds.len() == 2;
        let speed_known = matches!(byte & 0xf, 0 | LOW_SPEED) || (streams && matches!(byte & 0xf, 8..=10));
        let cache_known = byte >> 4 == 0 || (self.has_cache() && matches!(byte >> 4, 1 | 2 | 4));
        if speed_known && cache_known {
            Ok(())
        } else {
            Err(self.drive.unsupported(format!("mode {byte:02X} hex")))
        }
    }

    /// Sends a mode byte as far as the adapter's interlock allows.
    fn set_mode(&mut self, byte: u8) -> Result<()> {
        self.drive.run(Command::SetMode, &[byte])?;
        self.confirm_mode(byte)
    }

    /// Sends a mode byte, arming for it if need be.
    pub(super) fn service_mode(&mut self, byte: u8) -> Result<()> {
        self.modes.cache_data = self.modes.cache_data.filter(|_| byte >> 4 == 0);
        let ending = self.drive.service(Command::SetMode, &[byte])?.ending;
        self.drive.verify(Command::SetMode, &ending)
    }

    /// Reads the mode back. The drive ignores a byte that it does not know, and Table 5-11 does not
    /// say which end of the byte its bit 0 is.
    pub(super) fn confirm_mode(&mut self, byte: u8) -> Result<()> {
        let speed = byte & 0xf;
        if speed != 0 {
            self.modes.by_byte = true;
            self.note_motion(
                speed != LOW_SPEED,
                if speed == LOW_SPEED { Gap::Nominal } else { GAPS[usize::from(speed & 3)] },
            );
            // A drive might show the new speed only once it has moved, so this is no error.
            if self.drive.profile.family == Family::Stk2920 && !self.shows_speed(speed != LOW_SPEED)? {
                log::warn!("{}", Error::ModeNotTaken(byte));
            }
        }
        if byte >> 4 != 0 {
            let sense = self.drive.controller_sense()?;
            self.modes.cache_data = Some(sense.is_cache_data());
            if sense.mode().byte() != byte & 0xf0 {
                return Err(Error::ModeNotTaken(byte));
            }
        }
        Ok(())
    }

    fn shows_speed(&mut self, high: bool) -> Result<bool> {
        Ok(match self.drive.cable {
            Cable::Pertec => self.status()?.high_speed.is_none_or(|shown| shown == high),
            // Table 4-16.
            Cable::Stc => (self.drive.drive_status_bytes(3)?[2] & u16::from(HIGH_SPEED) != 0) == high,
        })
    }
}

fn unknown_speed(_: &str) -> UnknownName {
    UnknownName { expected: "low or high" }
}

fn unknown_gap(_: &str) -> UnknownName {
    UnknownName { expected: "nominal, medium or long" }
}

fn unknown_cachemode(_: &str) -> UnknownName {
    UnknownName { expected: "buffered, long-record or cache-data" }
}
