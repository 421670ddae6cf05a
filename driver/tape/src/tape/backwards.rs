//! Going back over many blocks and marks without stopping between them.

use super::Tape;
use crate::{Command, Found, Result};

impl Tape {
    /// Reads `count` blocks and marks in reverse, and shows each to `each`, which may ask the tape for its timing. It ends
    /// early if it finds [`Found::LoadPoint`], which `each` is given too.
    pub fn read_back(&mut self, count: u64, each: impl FnMut(Found, &Self)) -> Result<()> {
        self.pass_back(Command::ReadReverse, count, each)
    }

    /// As [`read_back`](Self::read_back), for a drive that can only space: the blocks come empty.
    pub fn space_back(&mut self, count: u64, each: impl FnMut(Found, &Self)) -> Result<()> {
        self.pass_back(Command::SpaceReverse, count, each)
    }

    fn pass_back(
        &mut self,
        command: Command,
        mut left: u64,
        mut each: impl FnMut(Found, &Self),
    ) -> Result<()> {
        self.settle()?;
        while left > 0 {
            self.drive.check_interrupt()?;
            let batch = u32::try_from(left).unwrap_or(u32::MAX);
            let mut deliver = |found: Found, tape: &Self| {
                left = if found == Found::LoadPoint { 0 } else { left.saturating_sub(1) };
                each(found, tape);
            };
            if self.blank.is_some() || self.drive.status.load_point {
                deliver(self.step_back(command)?, self);
                continue;
            }
            self.prepare_motion()?;
            self.drive.submit_repeated(self.passing_cycle(command, batch)?)?;
            while self.drive.outstanding > 0 {
                let completed = self.take_passing()?;
                let halted = completed.ending.halted;
                match self.interpret(command, completed) {
                    // Backing out of blank tape can take more than one command.
                    Ok(None | Some(Found::Blank)) => {}
                    Ok(Some(found)) => deliver(found, self),
                    Err(error) if halted => return Err(error),
                    Err(error) => return self.give_up(error),
                }
            }
        }
        Ok(())
    }
}
