//! What an image holds besides blocks and tape marks, and how it strays from its format.

use serde::Serialize;

use crate::{Compression, counted, is_default};

/// What an image holds besides blocks and tape marks, and how it strays from its format.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Extras {
    /// Length words have their most significant byte first.
    pub big_endian: bool,
    /// Blocks are padded to a multiple of four bytes.
    pub padded_to_four: bool,
    /// A TPC image leaves its odd blocks unpadded.
    #[serde(skip_serializing_if = "is_default")]
    pub unpadded: bool,
    /// How the file was compressed.
    #[serde(skip_serializing_if = "is_default")]
    pub compression: Option<Compression>,
    /// Bytes of erase gap.
    pub gap_bytes: u64,
    /// Records and markers of the private, reserved and description classes.
    pub private_items: u64,
    /// Bytes after the end-of-medium word.
    pub bytes_after_end: u64,
    /// Those bytes hold blocks, which [salvaging](crate::Reader::salvage) would reach.
    #[serde(skip_serializing_if = "is_default")]
    pub blocks_after_end: bool,
    /// Bytes of one short pattern after the closing tape marks.
    #[serde(skip_serializing_if = "is_default")]
    pub filler_bytes: u64,
    /// Places where a SIMH or E11 image changes its padding.
    #[serde(skip_serializing_if = "is_default")]
    pub padding_changes: u64,
    /// Headers that leave their pointer to the item before at zero.
    #[serde(skip_serializing_if = "is_default")]
    pub missing_back_pointers: u64,
    /// Headers whose pointer disagrees with the item before.
    #[serde(skip_serializing_if = "is_default")]
    pub wrong_back_pointers: u64,
    /// Runs of tape marks between blocks that are so long that they may be zeros in place of data.
    #[serde(skip_serializing_if = "is_default")]
    pub long_mark_runs: u64,
    /// Damaged stretches that salvaging has skipped.
    #[serde(skip_serializing_if = "is_default")]
    pub skipped_stretches: u64,
    /// Items next to which the framing suggests that blocks are lost.
    #[serde(skip_serializing_if = "is_default")]
    pub doubtful_items: u64,
    #[serde(skip)]
    pub(super) had_back_pointer: bool,
}

impl Extras {
    /// Whether data may be missing although the reader met no damage.
    pub fn casts_doubt(&self) -> bool {
        self.doubtful_items > 0 || self.blocks_after_end
    }

    /// A sentence for each thing that whoever relies on the image should know.
    pub fn warnings(&self) -> Vec<String> {
        let kinds = [
            (
                if self.blocks_after_end { self.bytes_after_end } else { 0 },
                "byte",
                "after the end-of-medium marker were not read, and hold more blocks",
            ),
            (
                self.long_mark_runs,
                "long run",
                "of tape marks between blocks, which may be zeros in place of lost blocks",
            ),
            (self.wrong_back_pointers, "header", "with a wrong back pointer, so blocks may be missing"),
            (self.missing_back_pointers, "header", "with no back pointer to check the framing by"),
            (self.padding_changes, "change", "of padding part-way through the image"),
        ];
        let found = kinds.into_iter().filter(|(count, ..)| *count > 0);
        found.map(|(count, noun, rest)| format!("{} {rest}", counted(count, noun))).collect()
    }

    /// The [warnings](Self::warnings), and a sentence for any other bytes left at the end of the image.
    pub fn remarks(&self) -> Vec<String> {
        let mut remarks = self.warnings();
        if self.bytes_after_end > 0 && !self.blocks_after_end {
            remarks.push(format!(
                "passed over {} after the end-of-medium marker",
                counted(self.bytes_after_end, "byte")
            ));
        }
        if self.filler_bytes > 0 {
            remarks.push(format!(
                "passed over {} of filler after the last tape mark",
                counted(self.filler_bytes, "byte")
            ));
        }
        remarks
    }

    #[inline]
    pub(super) fn check_back_pointer(&mut self, found: u64, expected: u64) {
        if found == expected {
            self.had_back_pointer |= found != 0;
        } else if found == 0 {
            self.missing_back_pointers += 1;
            // After sound pointers, a zero is also what follows a lost tape mark.
            self.doubtful_items += u64::from(std::mem::take(&mut self.had_back_pointer));
        } else {
            self.wrong_back_pointers += 1;
            self.doubtful_items += 1;
        }
    }
}
