//! What a report says of the search for blocks: gaps, candidates, wear, and resuming.

use serde::{Deserialize, Serialize};
use tapebridge_image::counted;
use tapebridge_tape::Density;

use super::Report;
use crate::files;

const LISTED_GAPS: usize = 1000;

/// The options of a run, other than its `stop` and `retries`, for resuming it.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
#[allow(missing_docs)] // As in `DumpOptions`.
pub struct Settings {
    pub overrun_retries: u32,
    pub max_bad_run: u64,
    pub max_passes: Option<u32>,
    pub density: Option<Density>,
    pub speed: Option<String>,
}

/// A gap with room for a block, in which none was found.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct LongGap {
    /// The blocks before it, which is also the number of the next.
    pub block: u64,
    /// One more than the tape marks before it.
    pub tape_file: u64,
    /// Its length. At load point, a typical gap and however much the first exceeds the standard.
    pub inches: f64,
    /// How many times it was read.
    pub reads: u32,
    /// It is too short for an erase gap, or just right for a block like its neighbours.
    pub suspect: bool,
}

/// A clean reading that could not be placed for certain.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Candidate {
    /// The block of the image that it may be, or may go before.
    pub block: Option<u64>,
    /// Its bytes.
    pub length: u64,
}

/// How much of an image was found on the reel before it was resumed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Compared {
    /// The blocks that the image had.
    pub blocks: u64,
    /// Those of them that the reel was read past.
    pub read: u64,
    /// Those that the reel matched.
    pub matched: u64,
}

impl LongGap {
    /// The number of blocks and marks before it.
    pub(crate) fn address(&self) -> usize {
        self.block.saturating_add(self.tape_file.saturating_sub(1)) as usize
    }
}

impl Compared {
    pub(super) fn in_words(self) -> String {
        let Self { blocks, read, matched } = self;
        let all = counted(blocks, "block");
        if read < blocks {
            format!(
                "Before resuming, only the first {read} of the image's {all} were compared with the reel, and {matched} \
                 matched. Nothing shows that the rest is of this reel."
            )
        } else {
            format!("Before resuming, the image's {all} were compared with the reel, and {matched} matched.")
        }
    }
}

impl Report {
    /// Cuts the list of long gaps down to size. The suspect ones are the last to go.
    pub(crate) fn keep_listed_gaps(&mut self) {
        self.long_gaps.sort_by_key(|gap| !gap.suspect);
        self.long_gaps.truncate(LISTED_GAPS);
        self.long_gaps.sort_by_key(LongGap::address);
    }

    pub(super) fn long_gaps_in_words(&self) -> Option<String> {
        let suspects = || self.long_gaps.iter().filter(|gap| gap.suspect);
        let first = suspects().next().or(self.long_gaps.first())?;
        let place = format!("{:.1} in long, before block {}", first.inches, first.block);
        let looked = if self.long_gaps.iter().all(|gap| gap.reads > 1) {
            "Reading again found nothing in"
        } else {
            "Nothing was found in"
        };
        let gaps = counted(self.long_gaps.len() as u64, "unusually long gap");
        Some(match suspects().count() {
            0 => format!(
                "{looked} {gaps}, as a drive leaves when it erases past a flaw; the first is {place}."
            ),
            count => format!(
                "{looked} {gaps}. Of those, {count} may hide a block that the drive cannot see; the first is {place}. \
                 Clean the head and resume, or try another drive."
            ),
        })
    }

    pub(super) fn candidates_in_words(&self) -> Option<String> {
        let near =
            self.candidates.first()?.block.map(|block| format!("; the first may belong at block {block}"));
        Some(format!(
            "Kept {} that could not be placed for certain, in the SIMH image beside this one whose name ends in {}{}.",
            counted(self.candidates.len() as u64, "clean reading"),
            files::CANDIDATES,
            near.unwrap_or_default()
        ))
    }

    pub(super) fn passes_in_words(&self) -> Option<String> {
        let passes = self.most_passes.filter(|_| self.pass_limit_reached)?;
        Some(format!(
            "Some retries were left out, to keep within --max-passes. The most that any stretch had was {passes}."
        ))
    }
}
