//! How long to wait for a drive, from how fast its tape may be moving.

use tapebridge_protocol::Cable;

use super::{Drive, START_MS};
use crate::{Command, Density};

/// For a command that goes the length of a 3,600 ft reel at 12.5 ips.
const WHOLE_REEL_MS: u32 = 3_600_000;
/// The longest gap that ANSI allows.
const LONGEST_GAP_FEET: f64 = 25.0;
/// What is assumed of a drive whose profile gives no speed. One that may be slower is read twice as long.
const UNKNOWN_IPS: (f64, f64) = (25.0, 125.0);
/// A drive that takes a density code for a write would wait for the end of a block for ever.
const SELECT_MS: u32 = 1_000;

impl Drive {
    /// The slowest and fastest that the tape may be moving, in inches per second.
    pub fn speed_range(&self) -> (f64, f64) {
        // A switch or an earlier mode byte can make a 2922 ignore FHISP (2920 manual, Table 3-5).
        let defied = self.status.high_speed == Some(true) && !self.modifiers.high_speed;
        let by_line = self.cable == Cable::Pertec && self.profile.high_speed_line && !defied;
        // 3200 bpi runs at half the speed, with the same bytes a second, so nothing gives it away.
        let may_be_double = self.profile.densities().contains(&Density::DoublePe)
            && self
                .status
                .density
                .or(self.modifiers.density)
                .is_none_or(|density| density == Density::DoublePe);
        match self.profile.speeds[..] {
            // The F880 runs 3200 bpi at a speed between its two.
            [low, high] if by_line && self.modifiers.density != Some(Density::DoublePe) => {
                match self.modifiers.high_speed {
                    true if may_be_double => (low.max(high / 2.0), high),
                    true => (high, high),
                    false => (low, low),
                }
            }
            [low, high] => (low, high),
            [only] if may_be_double => (only / 2.0, only),
            [only] => (only, only),
            _ => UNKNOWN_IPS,
        }
    }

    /// How long this much tape takes at the least.
    pub fn soonest_ms(&self, feet: f64) -> u32 {
        (feet * 12_000.0 / self.speed_range().1) as u32
    }

    /// Whether a read on blank tape ends by itself.
    pub fn stops_on_blank_tape(&self) -> bool {
        self.cable == Cable::Stc || self.profile.stops_on_blank_tape
    }

    /// How long the drive may be busy with a command and move no byte.
    pub(super) fn silence_ms(&self, command: Command) -> u32 {
        let gap_ms = (LONGEST_GAP_FEET * 12_000.0 / self.speed_range().0) as u32;
        match command {
            // The only thing that stops this drive on blank tape is the host.
            Command::ReadForward if !self.stops_on_blank_tape() => gap_ms + gap_ms / 20,
            Command::EraseSecure | Command::LoadedDiagnostics | Command::AllDiagnostics => WHOLE_REEL_MS,
            Command::ReadForward => gap_ms + START_MS,
            _ if command.passes_blocks() => WHOLE_REEL_MS,
            _ if Density::selected_by(command).is_some() && !self.profile.cache => SELECT_MS,
            _ => START_MS,
        }
    }
}
