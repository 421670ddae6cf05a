//! Erasing: a gap, or the rest of the reel.

use super::{
    Tape,
    write::{BLOCK_LIMIT_FEET, ERASE_GAP_FEET, MARK_LIMIT_FEET},
};
use crate::{Command, Error, Result};

impl Tape {
    /// Erases a fixed gap of 3 to 4 in.
    pub fn erase_gap(&mut self) -> Result<()> {
        self.erase(Command::EraseGap, &[], ERASE_GAP_FEET)
    }

    /// Erases from the position to beyond the end-of-tape marker, then rewinds. On a drive without
    /// a security erase it erases gap after gap.
    pub fn erase_to_end(&mut self) -> Result<()> {
        if self.drive.has(Command::EraseSecure) {
            self.erase(Command::EraseSecure, &[], 0.0).inspect_err(|_| self.lose_place())?;
        } else {
            self.erase_gaps_to_end().inspect_err(|_| self.lose_place())?;
        }
        self.rewind()
    }

    fn erase_gaps_to_end(&mut self) -> Result<()> {
        // A reel has at most 3,600 ft, so a marker that never comes is a dead sensor.
        const MOST_GAPS: u32 = 3600 * 4;
        self.prepare_write()?;
        let mut cycle = self.drive.cycle(Command::EraseGap, 0)?;
        cycle.repeat = MOST_GAPS;
        cycle.halt_on = self.drive.roles.end_of_tape | self.drive.roles.gave_up;
        if self.past_end.is_none() {
            self.drive.submit_repeated(cycle)?;
        }
        while self.drive.outstanding > 0 {
            let ending = self.take_passing()?.ending;
            self.drive.verify(Command::EraseGap, &ending).or_else(|error| self.give_up(error))?;
        }
        self.wrote_last = true;
        self.measure(0, 0, false);
        while self.past_end.is_some_and(|feet| feet + ERASE_GAP_FEET < BLOCK_LIMIT_FEET) {
            self.erase_gap()?;
        }
        Ok(())
    }

    /// Runs a command that records without adding an item, and takes about `feet` of tape.
    pub(crate) fn erase(&mut self, command: Command, data: &[u8], feet: f64) -> Result<()> {
        self.flush()?;
        self.prepare_write()?;
        self.erase_here(command, data, feet)
    }

    pub(super) fn erase_here(&mut self, command: Command, data: &[u8], feet: f64) -> Result<()> {
        if self.past_end.is_some_and(|past| past + feet > MARK_LIMIT_FEET) {
            return Err(Error::EndOfTape);
        }
        self.wrote_last = true;
        self.drive.run(command, data).inspect_err(|_| self.lose_place())?;
        self.past_end = self.drive.status.end_of_tape.then(|| self.past_end.unwrap_or(0.0) + feet);
        Ok(())
    }
}
