//! How long each gap and block took to pass the head.

use std::time::Duration;

use tapebridge_protocol::{Cable, Ending};

use super::Tape;
use crate::Command;

/// A command that follows the last this soon keeps any drive moving: the shortest reinstruct time
/// for a read is 2 ms (StorageTek 2920 Table 2-3).
const PROMPT_US: u32 = 1_500;
/// After this long a start/stop drive is at rest part-way through the gap.
const STOPPED_US: u32 = 12_000;
/// FDBY that comes later than this after FGO has waited for a reposition, which is not tape passing.
const REPOSITION_US: u32 = 3_000;
/// The 3 in from load point to the first block take far longer than this at any speed.
const LEAD_IN_US: u32 = 5_000;
/// A drive that goes back over a failed block by itself takes at least this long about it.
const OWN_RETRY: Duration = Duration::from_secs(1);

/// How long a block or tape mark, and the gap on the way to it, took to pass the head.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Timing {
    /// From the last block or mark, or from load point, to the first byte. If there was no byte it
    /// runs to the end of the command. `None` if the tape stopped or turned round on the way,
    /// or the drive's ways hide it.
    pub gap: Option<Duration>,
    /// From the first byte to the end of the command.
    pub extent: Duration,
    /// How long `sample_bytes` of the block took, which gives the drive's rate.
    pub sample: Duration,
    /// Zero if the block was too short to time.
    pub sample_bytes: u32,
    /// The command began at load point. On STC the gap then includes the drive's start.
    pub from_load_point: bool,
    /// From the end of the last read or space to this command, if that went the same way.
    pub idle: Option<Duration>,
    /// From the command to its first byte, whatever the drive did in that time.
    pub access: Duration,
}

#[derive(Default)]
pub struct Timekeeper {
    /// When the last read or space ended, by the adapter's clock, and whether it was in reverse.
    previous: Option<(u32, bool)>,
    last: Option<Timing>,
    /// The drive raises FDBY only at the block, so a gap cannot be told from a reposition.
    busy_is_late: bool,
}

impl Timekeeper {
    fn time(
        &mut self,
        ending: &Ending,
        cable: Cable,
        reverse: bool,
        from_load_point: bool,
    ) -> Option<Timing> {
        let previous = self.previous.take().filter(|&(_, was_reverse)| was_reverse == reverse);
        let timing = ending.timing?;
        self.previous = Some((timing.strobe_us.wrapping_add(timing.end_us), reverse));
        let idle = previous.map(|(ended, _)| timing.strobe_us.wrapping_sub(ended));
        // FDBY, unlike BUSY, rises only once the tape is up to speed.
        let wait = if cable == Cable::Pertec { timing.end_us.saturating_sub(ending.active_us) } else { 0 };
        let moving = timing.first_byte_us.saturating_sub(wait);
        let longest_idle = if cable == Cable::Pertec { STOPPED_US } else { PROMPT_US };
        self.busy_is_late |= from_load_point && wait > REPOSITION_US && moving < LEAD_IN_US;
        let gap = match idle.filter(|&idle| idle <= longest_idle) {
            _ if self.busy_is_late => None,
            _ if from_load_point => Some(moving),
            Some(_) if wait > REPOSITION_US => Some(moving),
            Some(idle) => Some(moving.saturating_add((idle + wait).min(PROMPT_US))),
            None => None,
        };
        let micros = |count: u32| Duration::from_micros(count.into());
        Some(Timing {
            gap: gap.map(micros),
            extent: micros(timing.end_us.saturating_sub(timing.first_byte_us)),
            sample: micros(timing.sample_us),
            sample_bytes: timing.sample_bytes,
            from_load_point,
            idle: idle.map(micros),
            access: micros(timing.first_byte_us),
        })
    }
}

impl Tape {
    /// The timing of what was last read or spaced over. `None` from an adapter with protocol
    /// version 1, and from a drive that reads ahead into a cache.
    pub fn timing(&self) -> Option<Timing> {
        self.timekeeper.last
    }

    /// The bytes a second that reading should give, if the profile and the status tell the speed
    /// and the density.
    pub fn byte_rate(&self) -> Option<f64> {
        let (slowest, fastest) = self.drive.speed_range();
        self.density().filter(|_| slowest == fastest).map(|density| f64::from(density.bpi()) * fastest)
    }

    /// Times a read or space that has ended. The place must still be that from which it began.
    pub(super) fn time(&mut self, command: Command, ending: &Ending) {
        let from_load_point = !command.is_reverse()
            && self.blank.is_none()
            && self.position().is_some_and(|position| position.address == 0)
            && self.timekeeper.previous.is_none();
        let mut timing =
            self.timekeeper.time(ending, self.drive.cable, command.is_reverse(), from_load_point);
        if let Some(timing) = timing.as_mut().filter(|timing| timing.gap >= Some(OWN_RETRY)) {
            self.stalls.may_retry |= ending.length > 0 && self.drive.findings(ending).is_failure();
            // That time may have gone on retries, and not on tape.
            timing.gap.take_if(|_| self.stalls.may_retry);
        }
        let cached = command == Command::ReadForward && self.has_cache();
        self.timekeeper.last = timing.filter(|_| !cached);
    }
}
