//! The drive's other ways of reading, each used only if the drive has it.

use tapebridge_tape::{CacheMode, Error as TapeError, Speed, Tape};

use super::gauge::Gauge;
use crate::{error::Result, report::Method};

pub struct Tactics {
    can_slow: bool,
    /// The first pass is known to have been at high speed, so it is safe to go back to that.
    was_fast: bool,
    slow: bool,
    /// The 2920 rejects a second change of speed with no motion since the first.
    moved: bool,
    other_threshold: bool,
    long_records: bool,
}

/// Whether the drive took a mode. One that it lacks or refuses is only a tactic the less.
fn took(result: Result<(), TapeError>) -> Result<bool> {
    match result {
        Ok(()) => Ok(true),
        Err(error @ (TapeError::Unarmed | TapeError::Unsupported { .. } | TapeError::Rejected { .. })) => {
            log::debug!("retrying without a change of mode: {error}");
            Ok(false)
        }
        Err(error) => Err(error.into()),
    }
}

impl Tactics {
    pub fn new(tape: &mut Tape, chosen: Option<Speed>) -> Result<Self> {
        let fast = chosen.map(|speed| speed == Speed::High).or(tape.status()?.high_speed);
        Ok(Self {
            can_slow: tape.has_two_speeds() && fast != Some(false),
            was_fast: fast == Some(true),
            slow: false,
            moved: true,
            other_threshold: false,
            long_records: false,
        })
    }

    pub fn note_motion(&mut self) {
        self.moved = true;
    }

    /// At low speed a streamer also keeps up with one command at a time, and does not reposition.
    pub fn set_slow(&mut self, tape: &mut Tape, slow: bool, gauge: &mut Gauge) -> Result<()> {
        if self.can_slow && self.moved && self.slow != slow && (slow || self.was_fast) {
            self.can_slow = took(tape.set_speed(if slow { Speed::Low } else { Speed::High }))?;
            self.slow = slow == self.can_slow;
            self.moved = false;
            gauge.note_change_of_speed();
        }
        Ok(())
    }

    pub fn set_other_threshold(&mut self, tape: &mut Tape, other: bool) -> Result<()> {
        if tape.has_other_threshold()
            && self.other_threshold != other
            && took(tape.set_other_threshold(other))?
        {
            self.other_threshold = other;
        }
        Ok(())
    }

    /// A block longer than the 2925's cache overruns unless it passes straight through.
    pub fn set_long_records(&mut self, tape: &mut Tape, long: bool) -> Result<()> {
        let mode = if long { CacheMode::LongRecord } else { CacheMode::Buffered };
        if tape.has_cache() && self.long_records != long && took(tape.set_cache_mode(mode))? {
            self.long_records = long;
        }
        Ok(())
    }

    /// What to credit with a clean read, given what else is special about it.
    pub fn method(&self, special: Option<Method>) -> Method {
        match special {
            _ if self.other_threshold => Method::OtherThreshold,
            Some(method) => method,
            None if self.slow => Method::LowSpeed,
            None => Method::Reread,
        }
    }

    pub fn restore(&mut self, tape: &mut Tape, gauge: &mut Gauge) -> Result<()> {
        self.set_other_threshold(tape, false)?;
        self.set_long_records(tape, false)?;
        self.set_slow(tape, false, gauge)
    }
}
