//! What the drive and the adapter found wrong in one command, the same for both cables.

use std::fmt;

use serde::{Serialize, Serializer};
use tapebridge_protocol::{AdapterStatus, Cable, Ending, PertecIn, StcIn};

use crate::{Reject, profile::Family};

/// A set of the nine tracks. Track 0 carries the most significant bit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Tracks(u16);

impl Tracks {
    /// The tracks' names, in the order of [`from_bits`](Self::from_bits).
    pub const NAMES: [&'static str; 9] = ["0", "1", "2", "3", "4", "5", "6", "7", "P"];

    /// Bit N is track N, and bit 8 is parity, as on the error multiplex bus.
    pub fn from_bits(bits: u16) -> Self {
        Self(bits & 0x1ff)
    }

    /// The tracks that carry these bits of a frame, whose bit 8 is parity.
    pub fn from_frame(frame: u16) -> Self {
        Self(u16::from((frame as u8).reverse_bits()) | frame & 0x100)
    }

    /// The inverse of [`from_bits`](Self::from_bits).
    pub fn bits(self) -> u16 {
        self.0
    }

    /// The names of the tracks in the set.
    pub fn names(self) -> impl Iterator<Item = &'static str> {
        (0..9).filter(move |track| self.0 >> track & 1 == 1).map(|track| Self::NAMES[track])
    }
}

impl Serialize for Tracks {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.names())
    }
}

/// One thing that was wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::Display)]
#[non_exhaustive]
#[allow(missing_docs)] // The words say it.
pub enum Check {
    #[strum(to_string = "hard error")]
    HardError,
    #[strum(to_string = "corrected error")]
    Corrected,
    #[strum(to_string = "uncorrectable error")]
    Uncorrectable,
    #[strum(to_string = "CRC error")]
    Crc,
    #[strum(to_string = "LRC error")]
    Lrc,
    #[strum(to_string = "vertical parity error")]
    Vrc,
    #[strum(to_string = "too much skew in the block just written")]
    Skew,
    #[strum(to_string = "several tracks in error")]
    MultipleTracks,
    #[strum(to_string = "block ends early")]
    PartialBlock,
    #[strum(to_string = "bad preamble or postamble")]
    EndOfData,
    #[strum(to_string = "tape speed out of limits")]
    Velocity,
    #[strum(to_string = "tape mark written badly")]
    BadMark,
    #[strum(to_string = "parity error on the cable")]
    BusParity,
    #[strum(to_string = "error in the drive's microprogram memory")]
    Microprogram,
    #[strum(to_string = "frames with even parity")]
    Parity,
    #[strum(to_string = "no data")]
    NoData,
    #[strum(to_string = "tape mark or check-character signals that do not fit the data")]
    StraySignals,
    #[strum(to_string = "one track in error in a PE write")]
    SingleTrack,
    #[strum(to_string = "a fault code is on the drive's panel")]
    Equipment,
    #[strum(to_string = "illegal command")]
    IllegalCommand,
    /// Data was lost between drive and host. The tape is not to blame.
    #[strum(to_string = "overrun between drive and host")]
    Overrun,
    /// Some drives pass a block that they failed to read as corrected, and only its length shows it.
    #[strum(to_string = "not the length of the block before")]
    OddLength,
}

/// What was wrong in one command.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Findings {
    /// Each thing that was wrong.
    pub checks: Vec<Check>,
    /// The tracks that the drive says it lost, where it tells.
    pub dead_tracks: Tracks,
    /// The drive's reason for refusing or giving up, where it tells.
    pub reject: Option<Reject>,
}

/// Multiplex byte 1 from bit 1 up (StorageTek 2920 Table 4-8).
const STC_ERRORS: [(u16, Check); 7] = [
    (1 << 1, Check::Velocity),
    (1 << 2, Check::EndOfData),
    (1 << 4, Check::MultipleTracks),
    (1 << 5, Check::PartialBlock),
    (1 << 6, Check::Uncorrectable),
    (1 << 7, Check::BadMark),
    (1 << 8, Check::Crc),
];

/// In NRZI the Telex gives three of them other meanings (its section 4.32).
pub(crate) fn stc_errors(nrzi: bool) -> impl DoubleEndedIterator<Item = (u16, Check)> {
    STC_ERRORS.into_iter().map(move |(bit, check)| match check {
        Check::Uncorrectable if nrzi => (bit, Check::Skew),
        Check::MultipleTracks if nrzi => (bit, Check::Lrc),
        Check::EndOfData if nrzi => (bit, Check::Vrc),
        _ => (bit, check),
    })
}

/// Sense bytes 3 and 4 as one word (StorageTek 2920 section 5.5.1).
const PERTEC_ERRORS: [(u16, Check); 10] = [
    (0x8000, Check::BadMark),
    (0x4000, Check::Uncorrectable),
    (0x2000, Check::PartialBlock),
    (0x1000, Check::MultipleTracks),
    (0x0400, Check::EndOfData),
    (0x0200, Check::Velocity),
    (0x0100, Check::Crc),
    (0x0020, Check::SingleTrack),
    (0x0004, Check::BusParity),
    (0x0001, Check::Overrun),
];

impl Findings {
    pub(crate) fn decode(ending: &Ending, cable: Cable, family: Family) -> Self {
        let mut findings = Self::default();
        findings.note(ending.status() & AdapterStatus::OVERRUN.bits() != 0, Check::Overrun);
        let code = match cable {
            Cable::Pertec => findings.pertec(ending),
            Cable::Stc => findings.stc(ending, family),
        };
        findings.reject = code.map(|code| Reject::new(code, family, cable));
        findings
    }

    fn pertec(&mut self, ending: &Ending) -> Option<u8> {
        let status = PertecIn::from_bits_retain(ending.status());
        self.note(status.contains(PertecIn::FHER), Check::HardError);
        self.note(status.contains(PertecIn::FCER), Check::Corrected);
        let [summary, _, _, errors, more_errors, code, corrections, dead] =
            ending.sensed.then_some(ending.detail)?;
        let errors = u16::from_be_bytes([errors, more_errors]);
        PERTEC_ERRORS.iter().for_each(|&(bit, check)| self.note(errors & bit != 0, check));
        // A fault code can be left over from a test, so it only explains a hard error.
        let failed = self.has(Check::HardError);
        self.note(failed && summary & 0x80 != 0, Check::IllegalCommand);
        self.note(failed && summary & 0x10 != 0, Check::Equipment);
        self.dead_tracks = Tracks::from_frame(u16::from(dead) | u16::from(corrections & 1) << 8);
        (more_errors & 0x08 != 0).then_some(code & 0x3f)
    }

    fn stc(&mut self, ending: &Ending, family: Family) -> Option<u8> {
        let lines = StcIn::from_bits_retain(ending.lines);
        let [dead, errors, aid, _] = ending.multiplex();
        let nrzi = family.has_nrzi_line() && lines.contains(StcIn::NRZI) && !lines.contains(StcIn::HDNS);
        self.note(lines.contains(StcIn::DATACHK), Check::HardError);
        self.note(lines.contains(StcIn::CRERR), Check::Corrected);
        self.note(lines.contains(StcIn::OVRNS), Check::Overrun);
        self.note(lines.contains(StcIn::BUPER), Check::BusParity);
        self.note(lines.contains(StcIn::ROMPS), Check::Microprogram);
        // Telex 9250 section 4.32: dead tracks P, 6 and 7.
        let uncorrectable_nrzi = nrzi && dead == 0x1c0;
        self.note(uncorrectable_nrzi, Check::Uncorrectable);
        self.dead_tracks = Tracks::from_bits(if uncorrectable_nrzi { 0 } else { dead });
        stc_errors(nrzi).for_each(|(bit, check)| self.note(errors & bit != 0, check));
        lines.contains(StcIn::REJECT).then_some(aid as u8 & family.reject_bits())
    }

    pub(crate) fn note(&mut self, found: bool, check: Check) {
        if found && !self.has(check) {
            self.checks.push(check);
        }
    }

    /// Whether this was found.
    pub fn has(&self, check: Check) -> bool {
        self.checks.contains(&check)
    }

    /// Whether the data cannot be trusted. GCR can correct errors in two tracks, so those alone do not count.
    pub fn is_failure(&self) -> bool {
        self.reject.is_some()
            || self.checks.iter().any(|check| !matches!(check, Check::Corrected | Check::MultipleTracks))
    }

    /// Each finding in plain words.
    pub fn words(&self) -> Vec<String> {
        let dead = self.dead_tracks.names().map(|track| format!("dead track {track}"));
        self.checks
            .iter()
            .map(Check::to_string)
            .chain(dead)
            .chain(self.reject.map(|reject| reject.to_string()))
            .collect()
    }
}

impl fmt::Display for Findings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let words = self.words();
        if words.is_empty() { f.write_str("no error reported") } else { f.write_str(&words.join(", ")) }
    }
}
