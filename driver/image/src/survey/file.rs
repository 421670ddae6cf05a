//! What a survey reports.

use std::fmt;

use serde::Serialize;

use super::{contents::Contents, date::Date, labels::Label};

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
    /// What its first block looks like.
    pub contents: Option<Contents>,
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

    pub(super) fn report(&mut self, problem: Problem) {
        if !self.problems.contains(&problem) {
            self.problems.push(problem);
        }
    }
}

/// Something wrong or doubtful about a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(tag = "kind", rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Problem {
    /// Blocks were read with errors.
    BadBlocks {
        /// How many.
        count: u64,
    },
    /// A label was read with an error.
    BadLabel,
    /// The trailer counts a different number of blocks.
    WrongBlockCount {
        /// The trailer's count.
        trailer: u64,
        /// The blocks found.
        found: u64,
    },
    /// A labelled file has no trailer.
    NoTrailer,
    /// The image is damaged before the file ends.
    CutShort,
    /// Blocks do not follow the record format. Found only by extracting.
    MalformedBlocks {
        /// How many.
        count: u64,
    },
    /// Blocks end in part of a fixed record. Found only by extracting.
    UnevenBlocks {
        /// How many.
        count: u64,
    },
    /// The last spanned record does not end. Found only by extracting.
    UnfinishedRecord,
    /// Seven-track blocks have frames of both parities. Found only by extracting.
    ParityErrors {
        /// How many blocks.
        count: u64,
    },
}

impl Problem {
    /// Whether data is known to be missing or doubtful. Sound reels often lack trailers and have
    /// uneven blocks, so those two are only warnings.
    pub fn is_damage(&self) -> bool {
        !matches!(self, Self::NoTrailer | Self::UnevenBlocks { .. })
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let blocks = |count: u64| if count == 1 { "block" } else { "blocks" };
        match *self {
            Self::BadBlocks { count } => write!(formatter, "{count} bad {}", blocks(count)),
            Self::BadLabel => write!(formatter, "a label is a bad block"),
            Self::WrongBlockCount { trailer, found } => {
                write!(
                    formatter,
                    "the trailer label counts {trailer} {}, but the file has {found}",
                    blocks(trailer)
                )
            }
            Self::NoTrailer => write!(formatter, "no trailer label, so the file may be incomplete"),
            Self::CutShort => write!(formatter, "cut short by damage to the image"),
            Self::MalformedBlocks { count } => {
                write!(formatter, "{count} {} not in the record format; the bytes are kept", blocks(count))
            }
            Self::UnevenBlocks { count } => {
                write!(formatter, "{count} {} ending in a short record", blocks(count))
            }
            Self::UnfinishedRecord => write!(formatter, "the last record is unfinished"),
            Self::ParityErrors { count } => write!(formatter, "{count} {} with parity errors", blocks(count)),
        }
    }
}
