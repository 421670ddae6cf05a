//! Corrected blocks whose length is a surprise.
//!
//! A Kennedy 9610 has been seen to pass a GCR block that it failed to read as merely corrected, at the
//! wrong length. So a corrected block is good only if it is as long as the good block before it, or as
//! several corrected ones in a row before it, or has read the same in both directions.

use std::collections::HashMap;

use super::{Direction, Tape, place::Print, read::print_of};
use crate::{Block, Check, Command, Found, Result};

/// More than the blocks on any reel.
const REMEMBERED: usize = 200_000;

/// So many different blocks in a row do not all go wrong to the same length. A dirty head has the drive
/// correct every block, and without this a whole reel would be in doubt.
const RUN: u32 = 5;

#[derive(Default)]
pub struct Doubts {
    /// The length of the last doubtful block, its address, and how many in a row have had that length.
    run: (usize, i64, u32),
    /// The length of the last good block that was read, in either direction.
    usual_length: Option<usize>,
    /// Each doubtful reading, and the way that it was read; `None` once it has been read both ways.
    readings: HashMap<Print, Option<Direction>>,
}

impl Doubts {
    /// Adds [`Check::OddLength`] if the block deserves it.
    pub fn judge(&mut self, block: &mut Block, direction: Direction, address: i64) {
        if !block.is_good() {
            return;
        }
        if block.findings.has(Check::Corrected) && self.usual_length != Some(block.data.len()) {
            if self.readings.len() == REMEMBERED {
                self.readings.clear();
            }
            let way = self.readings.entry(Print::of(&block.data)).or_insert(Some(direction));
            *way = way.filter(|&earlier| earlier == direction);
            let (length, last_address, count) = self.run;
            let follows =
                direction == Direction::Forward && (length, last_address + 1) == (block.data.len(), address);
            self.run = (block.data.len(), address, if follows { count + 1 } else { 1 });
            block.findings.note(way.is_some() && self.run.2 < RUN, Check::OddLength);
        }
        if block.is_good() {
            self.usual_length = Some(block.data.len());
        }
    }
}

impl Tape {
    /// Reads a doubtful block, which has just passed, in reverse and then forward again. Returns the
    /// good reading if all three agree, and otherwise the first.
    pub(super) fn confirm_length(&mut self, first: Block) -> Result<Block> {
        let after = self.place.address;
        self.stop_reading()?;
        let goal = self.place.at(after);
        self.uninterrupted(|tape| {
            tape.return_to(after - 1)?;
            // With the place in front of it certain, a reverse read can only be of this block.
            tape.pass_one(Command::ReadForward)?;
            let agrees = matches!(tape.step_back(Command::ReadReverse)?, Found::Block(block) if block.is_good() && block.data == first.data);
            if agrees
                && let Found::Block(block) = tape.pass_one(Command::ReadForward)?
                && print_of(&block) == Print::of(&first.data)
            {
                return Ok(block);
            }
            tape.recount(&goal)?;
            Ok(first)
        })
    }
}
