//! write(2), and the ioctls that record.

use std::sync::atomic::Ordering;

use tapebridge_tape::{Error as TapeError, Tape};

use super::{Ahead, Behind, Place, St};
use crate::{Error, Result};

impl St {
    /// Writes one block, or in fixed-block mode a whole number of them. Returns the bytes taken,
    /// which are fewer than offered only if the reel ends among fixed blocks.
    pub fn write(&mut self, data: &[u8]) -> Result<usize> {
        if !self.open.is_some_and(|how| how.write) {
            return Err(Error::NotOpen);
        }
        self.operation(|st| {
            let size = if st.block_size == 0 { data.len() } else { st.block_size as usize };
            if data.is_empty() {
                return Ok(0);
            } else if !data.len().is_multiple_of(size) {
                return Err(Error::Invalid("the write is not a whole number of blocks"));
            }
            st.write_blocks(data, size)
        })
    }

    /// The size set by `MTSETBLK`, or 0.
    pub(crate) fn block_size(&self) -> usize {
        self.block_size as usize
    }

    fn write_blocks(&mut self, data: &[u8], size: usize) -> Result<usize> {
        self.prepare_to_record()?;
        self.place.recording = true;
        // As st: past the marker every other write is refused, so a trailer can follow the warning.
        if self.tape()?.is_past_end() && !std::mem::replace(&mut self.place.warned, true) {
            return Err(Error::EndOfTape);
        }
        self.place.warned = false;
        let (mut offered, buffered) = (0, self.buffered);
        let tape = self.tape()?;
        let mut result = Ok(());
        for block in data.chunks(size) {
            offered += 1;
            result = tape.write_block(block);
            if result.is_err() || tape.is_past_end() {
                break;
            }
        }
        let result = result.and_then(|()| if buffered { Ok(()) } else { tape.flush() });
        let dropped = match result {
            Ok(()) => 0,
            Err(TapeError::EndOfTape | TapeError::WriteFailed { .. }) => tape.dropped_writes(),
            Err(error) => return Err(error.into()),
        };
        if offered > dropped {
            self.recorded(Behind::Block, 2);
        }
        match result {
            Err(cause) if dropped > offered => Err(self.writes_lost(dropped - offered, cause)),
            Err(TapeError::EndOfTape) if dropped == offered => Err(Error::EndOfTape),
            Ok(()) | Err(TapeError::EndOfTape) => Ok((offered - dropped) * size),
            Err(error) => Err(error.into()),
        }
    }

    /// A file with a hole in it would pass for whole, so nothing more is written at this place.
    fn writes_lost(&mut self, count: usize, cause: TapeError) -> Error {
        self.lost = true;
        Error::WritesLost { count, cause }
    }

    pub(super) fn write_marks(&mut self, count: u32, wait: bool) -> Result<()> {
        for done in 0..count {
            if done > 0 && self.interrupt.load(Ordering::Relaxed) {
                return Err(TapeError::Interrupted.into());
            }
            self.prepare_to_record()?;
            let owed = u8::from(self.behind_queue() != Behind::Mark);
            let result = self.tape()?.write_mark();
            self.account(result, 1)?;
            self.place.hide_block = false;
            self.recorded(Behind::Mark, owed);
        }
        if wait || !self.buffered { self.flush() } else { Ok(()) }
    }

    /// The last item written, which the tape's count may not include yet.
    fn behind_queue(&self) -> Behind {
        if self.place.behind == Behind::Unknown { self.behind() } else { self.place.behind }
    }

    pub(super) fn erase_gap(&mut self) -> Result<()> {
        self.flush()?;
        self.prepare_to_record()?;
        self.tape()?.erase_gap()?;
        self.recorded(Behind::Unknown, self.place.owed_marks);
        Ok(())
    }

    pub(super) fn erase_to_end(&mut self) -> Result<()> {
        self.write_closing_marks()?;
        self.prepare_to_record()?;
        // An interrupt must not catch the tape on its way back to the client's place.
        self.tape()?.settle()?;
        self.tape()?.leave_blank()?;
        self.place = Place::default();
        let erased = self.interruptibly(Tape::erase_to_end);
        // A block written where an erase stopped would lie behind a gap that no drive crosses.
        self.lost = erased.is_err();
        erased
    }

    fn prepare_to_record(&mut self) -> Result<()> {
        self.unhold()?;
        if self.lost || self.broken {
            return Err(Error::PlaceLost);
        } else if self.place.owed_marks > 0 && !self.buffered {
            // With its first mark still queued, the tape is at load point as if it had been rewound.
            self.flush()?;
            self.look()?;
        }
        let begins_reel = !self.place.recording && self.position().is_some_and(|at| at.address == 0);
        if let Some(density) = self.write_density.filter(|_| begins_reel) {
            let tape = self.tape()?;
            // Backing over the first item stops short of load point, and only there is a density taken.
            tape.rewind()?;
            if !tape.selects_density(density) {
                log::warn!("this drive cannot be told its density: set {density} on its panel");
            }
        }
        Ok(self.tape()?.allow_writing(true)?)
    }

    fn recorded(&mut self, behind: Behind, owed_marks: u8) {
        let (warned, moved) = (self.place.warned, self.place.moved(behind));
        self.place = Place { ahead: Ahead::Nothing, recording: true, owed_marks, warned, ..moved };
    }

    /// Waits for buffered writes.
    pub(super) fn flush(&mut self) -> Result<()> {
        let result = self.tape()?.flush();
        self.account(result, 0)
    }

    /// Tells the loss of earlier, buffered writes from the failure of this call's `own` items.
    fn account(&mut self, result: Result<(), TapeError>, own: usize) -> Result<()> {
        let Err(cause @ (TapeError::EndOfTape | TapeError::WriteFailed { .. })) = result else {
            return Ok(result?);
        };
        match self.tape()?.dropped_writes().saturating_sub(own) {
            0 if matches!(cause, TapeError::EndOfTape) => Err(Error::EndOfTape),
            0 => Err(cause.into()),
            count => Err(self.writes_lost(count, cause)),
        }
    }
}
