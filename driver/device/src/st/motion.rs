//! `MTIOCTOP`.

use tapebridge_tape::{Density, Direction, Error as TapeError, Spaced, Stop, Tape};

use super::{Ahead, Behind, FileNumber, Place, St};
use crate::{Error, Op, Result};

/// What `mt_dsreg` has room for.
const LARGEST_BLOCK_SIZE: u32 = 0x00ff_ffff;

impl St {
    /// `MTIOCTOP`.
    pub fn operate(&mut self, op: Op) -> Result<()> {
        self.operation(|st| {
            if op.writes() && !st.open.is_some_and(|how| how.write) {
                return Err(Error::ReadOnly);
            }
            match op {
                Op::Nothing => st.flush(),
                Op::ForwardFiles(0) | Op::ForwardToMark(0) | Op::BackFiles(0) | Op::BackToMark(0) => Ok(()),
                Op::ForwardBlocks(0) | Op::BackBlocks(0) => Ok(()),
                Op::ForwardFiles(count) => st.forward_files(count),
                Op::ForwardToMark(count) => st.forward_files(count).and_then(|()| st.back_files(1)),
                Op::BackFiles(count) => st.back_files(count),
                Op::BackToMark(count) => st.back_files(count).and_then(|()| st.forward_over_mark()),
                Op::ForwardBlocks(count) => st.forward_blocks(count),
                Op::BackBlocks(count) => st.back_blocks(count),
                Op::WriteMarks(count) => st.write_marks(count, true),
                Op::QueueMarks(count) => st.write_marks(count, false),
                Op::Rewind => st.write_closing_marks().and_then(|_| st.rewind()),
                Op::Unload => st.write_closing_marks().and_then(|_| st.start_afresh(Tape::unload)),
                Op::Load => st.write_closing_marks().and_then(|_| st.start_afresh(Tape::load)),
                Op::EndOfData => st.go_to_end(),
                Op::EraseGap => st.erase_gap(),
                Op::Erase => st.erase_to_end(),
                Op::Seek(address) => st.seek(address),
                Op::BlockSize(size) => st.set_block_size(size),
                Op::Density(density) => st.set_density(density),
                Op::BufferWrites(buffered) => st.flush().map(|()| st.buffered = buffered),
            }
        })
    }

    fn set_block_size(&mut self, size: u32) -> Result<()> {
        if size > LARGEST_BLOCK_SIZE {
            return Err(Error::Invalid("the block size is too large"));
        }
        self.place.unread.clear();
        self.block_size = size;
        Ok(())
    }

    fn set_density(&mut self, density: Option<Density>) -> Result<()> {
        self.tape()?.set_write_density(density)?;
        self.write_density = density;
        Ok(())
    }

    pub(super) fn rewind(&mut self) -> Result<()> {
        self.start_afresh(Tape::start_rewind)?;
        self.interruptibly(Tape::rewind)
    }

    /// Runs a command that ends at load point, wherever the tape was.
    fn start_afresh(&mut self, command: fn(&mut Tape) -> Result<(), TapeError>) -> Result<()> {
        self.place = Place::default();
        self.interruptibly(command)?;
        self.place_is_found();
        Ok(())
    }

    /// Gets ready to move by a count, which means nothing once the place is lost.
    pub(super) fn prepare_to_space(&mut self) -> Result<()> {
        if self.broken {
            return Err(Error::PlaceLost);
        }
        self.flush()?;
        self.unhold()
    }

    pub(super) fn space(&mut self, direction: Direction, count: u64) -> Result<Spaced> {
        let behind = self.place.behind;
        self.place = self.place.moved(Behind::Unknown);
        let spaced = self.interruptibly(|tape| tape.space(direction, count))?;
        match (direction, spaced.stop) {
            (Direction::Forward, Stop::Mark) => self.place = Place::after_mark(),
            (Direction::Forward, _) => {
                self.place.behind = if spaced.count > 0 { Behind::Block } else { behind }
            }
            (Direction::Reverse, Stop::Mark) => self.place = Place::before_mark(),
            (Direction::Reverse, Stop::LoadPoint) => self.place = Place::default(),
            (Direction::Reverse, _) => {}
        }
        Ok(spaced)
    }

    fn forward_blocks(&mut self, count: u32) -> Result<()> {
        self.prepare_to_space()?;
        if self.is_at_end()? {
            return self.fail_at_end();
        }
        let (behind, ahead) = (self.behind(), self.place.ahead);
        let spaced = self.space(Direction::Forward, count.into())?;
        match spaced.stop {
            Stop::Count => Ok(()),
            Stop::Mark if spaced.count > 0 => Err(Error::Mark),
            Stop::Mark => self.passed_mark(behind, ahead).and(Err(Error::Mark)),
            _ => self.fail_at_end(),
        }
    }

    fn forward_files(&mut self, count: u32) -> Result<()> {
        self.prepare_to_space()?;
        if self.is_at_end()? {
            return self.fail_at_end();
        }
        for passed in 0..count {
            if self.space(Direction::Forward, u64::MAX)?.stop != Stop::Mark {
                // A mark that an earlier call reported stays passed.
                if passed > 0 {
                    self.return_to_end()?;
                }
                return self.fail_at_end();
            }
        }
        Ok(())
    }

    /// Goes back over the mark that was just passed in reverse.
    fn forward_over_mark(&mut self) -> Result<()> {
        self.tape()?.space_marks(Direction::Forward, 1)?;
        self.place = Place::after_mark();
        Ok(())
    }

    fn go_to_end(&mut self) -> Result<()> {
        self.flush()?;
        self.unhold()?;
        self.look()?;
        if self.place.ahead == Ahead::Unknown {
            while self.space(Direction::Forward, u64::MAX)?.stop == Stop::Mark {}
        }
        if self.place.ahead != Ahead::ClosingMark && self.place.owed_marks == 0 {
            self.return_to_end()?;
        }
        self.place_is_found();
        self.report_end();
        Ok(())
    }

    fn seek(&mut self, address: u32) -> Result<()> {
        self.write_closing_marks()?;
        self.place = Place::default();
        let stop = self.interruptibly(|tape| tape.seek(address.into()))?;
        self.place_is_found();
        if stop != Stop::Count {
            self.return_to_end()?;
            return self.fail_at_end();
        }
        self.place = Place { file_number: FileNumber::Hidden, hide_block: true, ..Place::default() };
        Ok(())
    }
}
