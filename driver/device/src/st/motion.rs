//! `MTIOCTOP`.

use tapebridge_tape::{Density, Direction, Error as TapeError, Spaced, Stop, Tape};

use super::{Behind, Place, St};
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
        let tape = self.tape()?;
        tape.set_density(density)?;
        if let Some(density) = density.filter(|&density| !tape.selects_density(density)) {
            log::warn!("this drive cannot be told its density: set {density} on its panel");
        }
        self.density = density;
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
        (self.lost, self.broken) = (false, false);
        Ok(())
    }

    /// Gets ready to move by a count, which means nothing once the place is lost.
    fn prepare_to_space(&mut self) -> Result<()> {
        if self.broken {
            return Err(Error::PlaceLost);
        }
        self.flush()?;
        self.unhold()
    }

    fn space(&mut self, direction: Direction, count: u64) -> Result<Spaced> {
        let Place { behind, hide_file, hide_block, .. } = self.place;
        self.place = Place { hide_file, hide_block, ..Place::default() };
        let spaced = self.interruptibly(|tape| tape.space(direction, count))?;
        match (direction, spaced.stop) {
            (Direction::Forward, Stop::Mark) => self.passed_mark(),
            (Direction::Forward, _) => {
                self.place.behind = if spaced.count > 0 { Behind::Block } else { behind }
            }
            (Direction::Reverse, Stop::Mark) => self.place = Place { hide_block: true, ..Place::default() },
            (Direction::Reverse, Stop::LoadPoint) => self.place = Place::default(),
            (Direction::Reverse, _) => {}
        }
        Ok(spaced)
    }

    /// Spaces forward, and says what was behind the mark if it stops at one.
    fn forward(&mut self, count: u64) -> Result<(Stop, Behind)> {
        let before = self.behind();
        let spaced = self.space(Direction::Forward, count)?;
        Ok((spaced.stop, if spaced.count > 0 { Behind::Block } else { before }))
    }

    fn forward_blocks(&mut self, count: u32) -> Result<()> {
        self.prepare_to_space()?;
        if !self.is_at_end()? {
            match self.forward(count.into())? {
                (Stop::Count, _) => return Ok(()),
                (Stop::Mark, before) if self.mark_counts(before)? => return Err(Error::Mark),
                _ => {}
            }
        }
        Err(self.report_end(false))
    }

    fn forward_files(&mut self, count: u32) -> Result<()> {
        self.prepare_to_space()?;
        if self.is_at_end()? {
            return Err(self.report_end(true));
        }
        let mut before = Behind::Unknown;
        for _ in 0..count {
            let stop;
            (stop, before) = self.forward(u64::MAX)?;
            if stop != Stop::Mark {
                self.return_to_end()?;
                return Err(self.report_end(true));
            }
        }
        if self.mark_counts(before)? { Ok(()) } else { Err(self.report_end(true)) }
    }

    /// Goes back over the mark that was just passed in reverse.
    fn forward_over_mark(&mut self) -> Result<()> {
        self.tape()?.space_marks(Direction::Forward, 1)?;
        self.passed_mark();
        Ok(())
    }

    fn back_files(&mut self, count: u32) -> Result<()> {
        self.prepare_to_space()?;
        let own = u64::from(self.write_closing_marks()?);
        for _ in 0..u64::from(count) + own {
            if self.space(Direction::Reverse, u64::MAX)?.stop != Stop::Mark {
                return Err(Error::LoadPoint);
            }
        }
        Ok(())
    }

    fn back_blocks(&mut self, count: u32) -> Result<()> {
        self.prepare_to_space()?;
        // Without marks, a later reader would run on from these blocks into whatever the reel held.
        if self.write_closing_marks()? {
            self.tape()?.space_marks(Direction::Reverse, 1)?;
            self.place = Place::default();
        }
        let count = u64::from(count);
        if let Some(position) = self.position().filter(|position| count <= position.block) {
            // `tar -r` writes here next, and seeking does not trust the drive to see every block.
            self.place = Place { hide_block: self.place.hide_block, ..Place::default() };
            return self.interruptibly(|tape| tape.seek(position.address - count)).map(drop);
        }
        if self.position().is_none() && self.interruptibly(|tape| tape.retrace(count))? {
            self.place = Place { hide_block: self.place.hide_block, ..Place::default() };
            return Ok(());
        }
        match self.space(Direction::Reverse, count)?.stop {
            Stop::Count => Ok(()),
            Stop::Mark => Err(Error::Mark),
            _ => Err(Error::LoadPoint),
        }
    }

    fn go_to_end(&mut self) -> Result<()> {
        self.flush()?;
        self.unhold()?;
        if !self.is_at_end()? {
            while self.forward(u64::MAX)?.0 == Stop::Mark {}
            self.return_to_end()?;
        }
        (self.lost, self.broken) = (false, false);
        self.report_end(true);
        Ok(())
    }

    fn seek(&mut self, address: u32) -> Result<()> {
        self.write_closing_marks()?;
        self.place = Place::default();
        let stop = self.interruptibly(|tape| tape.seek(address.into()))?;
        (self.lost, self.broken) = (false, false);
        if stop != Stop::Count {
            self.return_to_end()?;
            return Err(self.report_end(true));
        }
        self.place = Place { hide_file: true, hide_block: true, ..Place::default() };
        Ok(())
    }
}
