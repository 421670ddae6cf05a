//! `MTBSF` and `MTBSR`.

use tapebridge_tape::{Direction, Error as TapeError, Found, ReadAhead, Stop, Tape};

use super::{Behind, FileNumber, Place, St};
use crate::{Error, Result};

/// A program reads backward by backspacing, reading a block and backspacing again. Reading ahead
/// would run the tape to and fro over many blocks for each of those, so it waits this many reads.
const SINGLE_READS: u8 = 2;
/// How many blocks are read to serve as landmarks. A `Tape` remembers twice as many.
const LANDMARKS: u64 = 1024;

impl St {
    pub(super) fn back_files(&mut self, count: u32) -> Result<()> {
        self.prepare_to_space()?;
        let own = u64::from(self.write_closing_marks()?);
        for _ in 0..u64::from(count) + own {
            if self.space(Direction::Reverse, u64::MAX)?.stop != Stop::Mark {
                return Err(Error::LoadPoint);
            }
        }
        Ok(())
    }

    pub(super) fn back_blocks(&mut self, count: u32) -> Result<()> {
        self.prepare_to_space()?;
        self.single_reads = SINGLE_READS;
        // Without marks, a later reader would run on from these blocks into whatever the reel held.
        if self.write_closing_marks()? {
            self.tape()?.space_marks(Direction::Reverse, 1)?;
            self.place = Place::default();
        }
        let (count, file_number) = (u64::from(count), self.place.file_number);
        self.place = self.place.moved(Behind::Unknown);
        match self.position() {
            // `tar -r` writes here next, and seeking does not trust the drive to see every block.
            Some(at) if count <= at.block => {
                return self.interruptibly(|tape| seek_back(tape, at.address - count, at.block - count));
            }
            None if self.interruptibly(|tape| tape.retrace(count))? => return Ok(()),
            _ => {}
        }
        match self.space(Direction::Reverse, count)?.stop {
            Stop::Count => Ok(()),
            Stop::Mark => {
                if file_number == FileNumber::ShownOneShort {
                    self.place.file_number = FileNumber::OneShort;
                }
                Err(Error::Mark)
            }
            _ => Err(Error::LoadPoint),
        }
    }
}

/// Goes back to an address that has `blocks` of its file before it.
///
/// Unless the tape knows the last of those by sight, it counts again from the start of the file.
/// Reading on the way lets it know them, so that the next backspaces are spared that trip.
fn seek_back(tape: &mut Tape, address: u64, blocks: u64) -> Result<(), TapeError> {
    let landmarks = if blocks == 0 || tape.remembers_block(address - 1) { 0 } else { blocks.min(LANDMARKS) };
    tape.seek(address - landmarks)?;
    tape.set_read_ahead(ReadAhead::Items(landmarks));
    for _ in 0..landmarks {
        if !matches!(tape.read()?, Found::Block(_)) {
            return Err(TapeError::PositionLost);
        }
    }
    Ok(())
}
