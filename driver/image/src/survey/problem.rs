//! What can be wrong with a file on a reel.

use std::fmt;

use serde::Serialize;

use crate::counted;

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
    /// Blocks end inside a 36-bit word, which is filled out with zeros. Found only by extracting.
    PartialWords {
        /// How many blocks.
        count: u64,
    },
    /// A file has a trailer label but no header.
    NoHeader,
    /// The header and trailer labels differ, as [`Label::disagreements`](crate::Label::disagreements) lists.
    LabelsDisagree,
    /// A tape mark that the labels or the data call for is not there.
    MissingMark,
    /// Tape marks stand where the labels show that none belongs, and were passed over.
    ExtraMarks {
        /// How many.
        count: u64,
    },
    /// Scraps of blocks lie among the labels, and were passed over.
    NoiseAmongLabels {
        /// How many.
        count: u64,
    },
    /// Very short blocks among the data are no part of it, as the trailer's count or the format shows.
    Noise {
        /// How many.
        count: u64,
    },
    /// Very short blocks among the data may be noise, and are taken for data.
    PossibleNoise {
        /// How many.
        count: u64,
    },
    /// Blocks before the last are of a length that the format rules out, so they were misread.
    Fragments {
        /// How many.
        count: u64,
        /// The first, counted from 0 at the load point.
        first: u64,
    },
    /// Each block, labels included, is longer than it should be.
    SurplusBytes {
        /// By how much.
        bytes: usize,
    },
    /// The file is byte-swapped, and is being read as it is.
    ByteSwapped,
    /// The container's framing suggests that blocks are lost in or next to the file.
    DoubtfulFraming,
    /// An unlabelled file seems to stop short: a tar archive inside a member, which is found only by
    /// extracting, or a DOS-11 file before data with no header.
    StopsShort,
    /// The file starts on a reel that was not given. Found only in a [`ReelSet`](crate::ReelSet).
    StartMissing,
    /// The parts of the file do not follow on from one another. Found only in a [`ReelSet`](crate::ReelSet).
    PartMissing,
    /// The parts of the file were created on different days. Found only in a [`ReelSet`](crate::ReelSet).
    PartsDiffer,
    /// The file goes on to a reel that was not given. Found only in a [`ReelSet`](crate::ReelSet).
    EndMissing,
}

impl Problem {
    /// Whether data is known to be missing or doubtful. The others are warnings: sound reels often
    /// lack labels and have uneven blocks, and what is passed over was no part of the file.
    pub fn is_damage(&self) -> bool {
        !matches!(
            self,
            Self::NoTrailer
                | Self::NoHeader
                | Self::LabelsDisagree
                | Self::UnevenBlocks { .. }
                | Self::PartialWords { .. }
                | Self::MissingMark
                | Self::ExtraMarks { .. }
                | Self::NoiseAmongLabels { .. }
                | Self::Noise { .. }
                | Self::PossibleNoise { .. }
                | Self::ByteSwapped
                | Self::StopsShort
        )
    }

    /// Takes in `other` if it is the same problem, or more of it.
    pub(super) fn absorb(&mut self, other: Self) -> bool {
        match (self, other) {
            (Self::BadBlocks { count }, Self::BadBlocks { count: more })
            | (Self::ExtraMarks { count }, Self::ExtraMarks { count: more })
            | (Self::NoiseAmongLabels { count }, Self::NoiseAmongLabels { count: more })
            | (Self::Noise { count }, Self::Noise { count: more })
            | (Self::PossibleNoise { count }, Self::PossibleNoise { count: more })
            | (Self::Fragments { count, .. }, Self::Fragments { count: more, .. }) => {
                *count += more;
                true
            }
            (known, other) => *known == other,
        }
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
            Self::PartialWords { count } => {
                write!(formatter, "{count} {} ending in part of a word", blocks(count))
            }
            Self::NoHeader => write!(formatter, "no header label, so the file is known only by its trailer"),
            Self::LabelsDisagree => write!(formatter, "the header and trailer labels disagree"),
            Self::MissingMark => write!(formatter, "a tape mark is missing"),
            Self::ExtraMarks { count } => {
                write!(formatter, "{} passed over", counted(count, "extra tape mark"))
            }
            Self::NoiseAmongLabels { count } => {
                write!(formatter, "{count} noise {} among the labels", blocks(count))
            }
            Self::Noise { count } => write!(formatter, "{count} noise {} among the data", blocks(count)),
            Self::PossibleNoise { count } => {
                write!(formatter, "{count} very short {} that may be noise", blocks(count))
            }
            Self::Fragments { count, first } => {
                write!(
                    formatter,
                    "{count} {} of a length that the format rules out, from block {first}",
                    blocks(count)
                )
            }
            Self::SurplusBytes { bytes } => {
                write!(formatter, "every block has {}", counted(bytes as u64, "surplus byte"))
            }
            Self::ByteSwapped => write!(formatter, "the bytes of each pair are exchanged"),
            Self::DoubtfulFraming => {
                write!(formatter, "the image's framing suggests that blocks are lost here")
            }
            Self::StopsShort => write!(
                formatter,
                "it seems to stop short; the rest may be lost, after a false tape mark, or on another reel"
            ),
            Self::StartMissing => write!(formatter, "it starts on an earlier reel, which is missing"),
            Self::PartMissing => write!(formatter, "a part is missing between two of its reels"),
            Self::PartsDiffer => {
                write!(formatter, "its parts have different dates, so they may be of different sets")
            }
            Self::EndMissing => write!(formatter, "it goes on to another reel, which is missing"),
        }
    }
}
