//! The reasons for which an image is not whole.
//!
//! A new reason needs a variant, its words in `Display`, and a row in `docs/report.md`. It makes an
//! image damaged unless [`Reason::verdict`] says otherwise, and is handed on from a report to every
//! command that reads the image unless [`Reason::shows_in_image`] says that they find it themselves.

use std::{fmt, mem::discriminant};

use serde::{Deserialize, Serialize};
use tapebridge_image::counted;

use super::{DamagedMember, Verdict};
use crate::report::StopReason;

/// Why an image is not whole.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "kebab-case")]
#[non_exhaustive]
#[allow(missing_docs)] // Of the fields.
pub enum Reason {
    /// There is no block and no tape mark.
    NothingFound,
    /// The dump stopped before the recording did.
    CutShort { stop_reason: StopReason },
    /// Blocks are flagged.
    BadBlocks { count: u64 },
    /// Files have damage other than bad blocks, such as a trailer label that counts other blocks.
    DamagedFiles { count: u64, first: String },
    /// The container's framing is broken.
    BrokenFraming { offset: u64 },
    /// Blocks follow the image's end-of-medium marker, and were not read.
    BlocksAfterEnd { bytes: u64 },
    /// The labels place files between two reels of a set, on a reel that was not given.
    MissingReel { first_file: u64, last_file: u64 },
    /// Tape marks came with an error, and may be damaged blocks.
    DoubtfulMarks { count: u64 },
    /// Copies of a block that were all read clean differ.
    Disagreements { count: u64 },
    /// Gaps are long enough to hide a block, and do not look like erase gaps.
    SuspectGaps { count: u64 },
    /// Passes over the reel differ on what lies in these gaps.
    DisputedGaps { count: u64 },
    /// Blocks were read clean, and are beside the image because their place is in doubt.
    UnplacedBlocks { count: u64 },
    /// Tape marks are in some of the merged images, and missing from as many.
    UnconfirmedMarks { count: u64 },
    /// The image is not as its report describes it.
    Changed { report: String },
    /// The report cannot be read, so what only it knows is unknown.
    UnusableReport { error: String },
    /// The image's format has no error flag, and its bad blocks look good.
    FlagsLost { kept_in: String },
    /// Blocks were split, masked or left out to fit another format.
    AlteredBlocks { count: u64 },
    /// Members of archives have bytes missing or in doubt. The first hundred are named.
    DamagedMembers { count: u64, named: Vec<DamagedMember> },
    /// Members fail their archive's own checksums, in blocks that look good.
    FailedChecksums { count: u64 },
    /// An archive lacks its start, its end or something between, so members may be lost.
    IncompleteArchive { first: String },
    /// It was replayed from a recording that has none of the reel's data.
    BlankedRecording,
    /// A reason in a report from a later version.
    #[serde(other)]
    Unknown,
}

impl Reason {
    pub(super) fn verdict(&self) -> Verdict {
        match self {
            Self::NothingFound => Verdict::Blank,
            Self::CutShort { .. } => Verdict::Incomplete,
            _ => Verdict::Damaged,
        }
    }

    /// Whether whoever reads the image finds this without its report.
    pub(crate) fn shows_in_image(&self) -> bool {
        matches!(
            self,
            Self::NothingFound
                | Self::BadBlocks { .. }
                | Self::DamagedFiles { .. }
                | Self::DamagedMembers { .. }
                | Self::BrokenFraming { .. }
                | Self::BlocksAfterEnd { .. }
        )
    }
}

/// Adds a reason unless there is one of its kind, which keeps the verdict to a line.
pub(crate) fn add_once(reasons: &mut Vec<Reason>, reason: Reason) {
    if !reasons.iter().any(|known| discriminant(known) == discriminant(&reason)) {
        reasons.push(reason);
    }
}

impl fmt::Display for Reason {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let words = match self {
            Self::NothingFound => "no block or tape mark was found".into(),
            Self::CutShort { stop_reason: StopReason::Merged } => {
                "the dump that got furthest was cut short".into()
            }
            Self::CutShort { stop_reason: StopReason::BadBlocks } => {
                format!("the dump {}", StopReason::BadBlocks.words())
            }
            Self::CutShort { stop_reason } => format!("the dump was {}", stop_reason.words()),
            Self::BadBlocks { count } => counted(*count, "bad block"),
            Self::DamagedFiles { count: ..=1, first } => first.clone(),
            Self::DamagedFiles { count, first } => {
                format!("{first}; damage in {} more", counted(count - 1, "file"))
            }
            Self::BrokenFraming { offset } => format!("the image's framing is broken at offset {offset}"),
            Self::BlocksAfterEnd { bytes } => {
                format!("blocks lie unread in the {} after the end-of-medium marker", counted(*bytes, "byte"))
            }
            Self::MissingReel { first_file, last_file } if first_file == last_file => {
                format!("a reel is missing, with the set's file {first_file}")
            }
            Self::MissingReel { first_file, last_file } => {
                format!("a reel is missing, with the set's files {first_file} to {last_file}")
            }
            Self::DoubtfulMarks { count } => format!("{} came with an error", counted(*count, "tape mark")),
            Self::Disagreements { count } => format!("clean copies disagree on {}", counted(*count, "block")),
            Self::SuspectGaps { count } => format!("{} may hide a block", counted(*count, "long gap")),
            Self::DisputedGaps { count } => {
                format!("passes differ on what lies in {}", counted(*count, "gap"))
            }
            Self::UnplacedBlocks { count } => {
                format!("{} could not be placed", counted(*count, "clean block"))
            }
            Self::UnconfirmedMarks { count } => {
                format!("the dumps disagree on {}", counted(*count, "tape mark"))
            }
            Self::Changed { report } => {
                format!("the image has changed, so {report} is not of the image as it is now")
            }
            Self::UnusableReport { error } => format!("{error}; only it says how the dump went"),
            Self::FlagsLost { kept_in } => format!("bad blocks are flagged only in {kept_in}"),
            Self::AlteredBlocks { count } => {
                format!("{} changed to fit the format", counted(*count, "block"))
            }
            Self::DamagedMembers { count, .. } => counted(*count, "damaged member"),
            Self::FailedChecksums { count } => format!("a wrong checksum in {}", counted(*count, "member")),
            Self::IncompleteArchive { first } => first.clone(),
            Self::BlankedRecording => {
                "its blocks are from a blanked recording, and are not the reel's".into()
            }
            Self::Unknown => "the report gives a reason that this version does not know".into(),
        };
        formatter.write_str(&words)
    }
}
