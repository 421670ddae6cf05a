//! What a survey reports.

use serde::Serialize;

use super::{contents::Contents, date::Date, labels::Label, problem::Problem};
use crate::is_default;

/// How many of a file's bad blocks are listed by number.
const LISTED_BAD_BLOCKS: usize = 100;

/// Counts of blocks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Tally {
    /// Blocks, good and bad.
    pub blocks: u64,
    /// Blocks flagged as read with an error.
    pub bad_blocks: u64,
    /// Bytes in all the blocks.
    pub bytes: u64,
    /// The shortest block's length; zero if there is none.
    pub min_block: usize,
    /// The longest block's length.
    pub max_block: usize,
}

impl Tally {
    #[inline]
    pub(crate) fn add(&mut self, length: usize, bad: bool) {
        self.min_block = if self.blocks == 0 { length } else { self.min_block.min(length) };
        self.max_block = self.max_block.max(length);
        self.blocks += 1;
        self.bad_blocks += u64::from(bad);
        self.bytes += length as u64;
    }
}

/// A labelled dataset, or the blocks between two tape marks.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct TapeFile {
    /// Its number on the reel, from 1. On a labelled reel datasets are counted; on any other this
    /// is [`tape_file`](Self::tape_file).
    pub number: u64,
    /// One more than the tape marks before its data.
    pub tape_file: u64,
    /// Where its data starts, counting every block from 0 at the load point.
    pub first_block: u64,
    /// Its name, from a label or a header in the data, made [`printable`](crate::printable).
    pub name: Option<String>,
    /// The day it was written.
    pub created: Option<Date>,
    /// The rest of what its labels say.
    pub label: Option<Label>,
    /// What its first blocks look like.
    pub contents: Option<Contents>,
    /// Its labels or its archive's header read only with each pair of bytes exchanged.
    #[serde(skip_serializing_if = "is_default")]
    pub byte_swapped: bool,
    /// In a [set](crate::ReelSet) of several, the reels that hold it, counted from 1.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub reels: Vec<usize>,
    /// Its blocks, without its labels.
    #[serde(flatten)]
    pub tally: Tally,
    /// The first hundred bad blocks, counted like [`first_block`](Self::first_block).
    pub first_bad_blocks: Vec<u64>,
    /// What is wrong or doubtful.
    pub problems: Vec<Problem>,
}

impl TapeFile {
    /// Whether any of its data is known to be missing or doubtful.
    pub fn is_damaged(&self) -> bool {
        self.problems.iter().any(Problem::is_damage)
    }

    #[inline]
    pub(super) fn add_block(&mut self, length: usize, bad: bool) {
        if bad && self.first_bad_blocks.len() < LISTED_BAD_BLOCKS {
            self.first_bad_blocks.push(self.first_block + self.tally.blocks);
        }
        self.tally.add(length, bad);
    }

    /// Takes in the part of the file that is on the next reel.
    pub(crate) fn append(&mut self, part: Self) {
        let (ours, theirs) = (self.tally, part.tally);
        let shortest =
            [ours, theirs].into_iter().filter(|tally| tally.blocks > 0).map(|tally| tally.min_block).min();
        self.tally = Tally {
            blocks: ours.blocks + theirs.blocks,
            bad_blocks: ours.bad_blocks + theirs.bad_blocks,
            bytes: ours.bytes + theirs.bytes,
            min_block: shortest.unwrap_or(0),
            max_block: ours.max_block.max(theirs.max_block),
        };
        self.first_bad_blocks.extend(part.first_bad_blocks);
        self.first_bad_blocks.truncate(LISTED_BAD_BLOCKS);
        part.problems.into_iter().for_each(|problem| self.report(problem));
        if let Some((label, later)) = self.label.as_mut().zip(part.label) {
            label.continued = later.continued;
            label.trailer_blocks = label.trailer_blocks.zip(later.trailer_blocks).map(|(a, b)| a + b);
        }
    }

    pub(crate) fn report(&mut self, problem: Problem) {
        if !self.problems.iter_mut().any(|known| known.absorb(problem)) {
            self.problems.push(problem);
        }
    }
}
