//! Calling tape blank only on evidence.
//!
//! A reject code is the drive's own word. Time is not: a drive that retries a failed block by itself is
//! as silent as one on blank tape. So unless the silence has outlasted any such retries, the tape is
//! backed up a little. If it has been running through blank tape, nothing is there.

use std::{fmt, time::Duration};

use tapebridge_protocol::{Ending, Fate, Pace};

use super::{Tape, read::InBlank};
use crate::{Command, Error, Reject, Result};

/// Longer than any drive is taken to retry a block in silence.
pub const RETRIES_MS: u32 = 24_000;
/// The most that is spent on backing up: 15 in at 25 ips.
const LOOK_BACK_MS: u32 = 600;
/// The shortest gap, 0.3 in, passes in this long at 25 ips.
const GAP_AT_25_IPS: Duration = Duration::from_millis(12);

/// Why a read is taken to have found blank tape.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum BlankEvidence {
    /// The drive said so.
    Reported(Reject),
    /// The drive ended the read with an error and no data.
    GaveUp {
        /// How long it had been reading.
        after: Duration,
        /// The tape was then backed up a little, and nothing was there.
        looked_back: bool,
    },
    /// The drive sent nothing, and stopped when it was reset.
    Silence {
        /// How long it had been reading.
        after: Duration,
        /// As for `GaveUp`.
        looked_back: bool,
    },
}

impl fmt::Display for BlankEvidence {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let looked_back = match *self {
            Self::Reported(reject) => return write!(f, "the drive reported {reject}"),
            Self::GaveUp { after, looked_back } => {
                write!(f, "the drive gave up with an error and no data after {:.1} s", after.as_secs_f64())?;
                looked_back
            }
            Self::Silence { after, looked_back } => {
                write!(
                    f,
                    "the drive sent nothing for {:.1} s and stopped when it was reset",
                    after.as_secs_f64()
                )?;
                looked_back
            }
        };
        if looked_back { f.write_str(", and backing up a little found nothing") } else { Ok(()) }
    }
}

/// Where the drive has been silent over a block.
#[derive(Default)]
pub struct Stalls {
    /// The address of the last. Once there has been one, every read waits for the drive's retries.
    pub address: Option<i64>,
    /// It has been slow over a block that failed.
    pub may_retry: bool,
    /// How long the read before this one was silent for, with the tape moving.
    pub silent_so_far: Option<Duration>,
    /// A gap has passed so quickly that the drive runs at 25 ips or more.
    pub is_quick: bool,
}

/// What lay just behind the head after a read that found nothing.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Behind {
    NotLookedAt,
    Nothing,
    /// Something, so the tape had not moved on. It is now where the read began.
    Block,
}

impl Tape {
    /// Why the last read is taken to have found blank tape, while the head is still out there.
    pub fn blank_evidence(&self) -> Option<BlankEvidence> {
        self.blank.as_ref()?.evidence
    }

    /// Whether a block is known to lie ahead over which the drive goes silent.
    pub(super) fn is_at_stall(&self) -> bool {
        self.stalls.address == Some(self.place.address)
    }

    /// Notes that the head has come to something, which also shows how quickly a gap passes.
    pub(super) fn end_silence(&mut self) {
        self.stalls.silent_so_far = None;
        self.stalls.is_quick |=
            self.timing().and_then(|timing| timing.gap).is_some_and(|gap| gap <= GAP_AT_25_IPS);
    }

    /// All the time that the drive has been silent for, if that is enough. At 12.5 ips, which a drive of
    /// unknown speed may have, the longest gap takes two reads.
    pub(super) fn whole_silence(&mut self, last: Duration) -> Option<Duration> {
        let whole = last + self.stalls.silent_so_far.take().unwrap_or_default();
        let may_be_slow = self.drive.profile.speeds.is_empty() && !self.stalls.is_quick;
        if may_be_slow && whole.as_millis() < RETRIES_MS.into() {
            self.stalls.silent_so_far = Some(whole);
            return None;
        }
        Some(whole)
    }

    /// Backs up for part of the time that a forward command has just spent in finding nothing.
    pub(super) fn look_behind(&mut self, command: Command, ending: &Ending) -> Result<Behind> {
        let spent_ms = ending.active_us / 1000;
        let can_look = self.drive.profile.aborts
            && self.drive.has(Command::SpaceReverse)
            && self.drive.outstanding == 0
            // Without FDBY there is no telling when the tape has begun to move.
            && ending.pulses & self.drive.roles.busy != 0;
        let outlasted_retries = ending.fate == Fate::Silence && spent_ms >= RETRIES_MS;
        if command != Command::ReadForward || !can_look || outlasted_retries {
            return Ok(Behind::NotLookedAt);
        }
        let mut cycle = self.passing_cycle(Command::SpaceReverse, 1)?;
        cycle.silence_ms = (spent_ms / 4).min(LOOK_BACK_MS);
        // The drive has just shown that it is ready. A recording made without this look gives no answer.
        cycle.require = 0;
        cycle.pace = Pace::Formatter;
        let completed = self.drive.exchange(cycle, &[])?;
        if completed.ending.fate == Fate::NoAnswer && completed.ending.active_us == 0 {
            return Ok(Behind::NotLookedAt);
        } else if completed.ending.fate == Fate::Silence {
            self.drive.confirm_abort(&completed.ending)?;
            return Ok(Behind::Nothing);
        } else if self.is_at_stall() {
            return Err(Error::Stalled(command));
        }
        if self.stalls.address.replace(self.place.address).is_none() {
            log::warn!(
                "the drive went silent over a block, so it may be retrying by itself, which wears the tape"
            );
        }
        self.stalls.may_retry = true;
        // The head was on one side of the block or the other, so the place has to be counted again.
        let goal = self.place.clone();
        self.uninterrupted(|tape| {
            tape.interpret(Command::SpaceReverse, completed)?;
            tape.recount(&goal)
        })?;
        Ok(Behind::Block)
    }

    /// Notes that a command has found nothing, and left the head in blank tape.
    pub(super) fn enter_blank(&mut self, mut blank: InBlank, reverse: bool) {
        blank.runs = self.blank.take().map_or(0, |earlier| earlier.runs) + u32::from(!reverse);
        self.blank = Some(blank);
    }
}
