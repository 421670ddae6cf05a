//! What is worth going back for, and how it is grouped into stretches.

use std::ops::Range;

use tapebridge_tape::Density;

use super::{
    DumpOptions,
    draft::Draft,
    long_gaps::{GapKind, GapRule},
};
use crate::same_block::Image;

/// Troubles no further apart than this many items share a stretch.
const NEAR: usize = 4;
const MOST_TROUBLES: usize = 64;
const MOST_STRETCH_BYTES: u32 = 512 << 10;
/// An erase gap or a doubtful mark is read once more in each direction.
const SECOND_LOOKS: u32 = 2;

/// Says what is owed another read.
#[derive(Clone, Copy)]
pub struct Troubles<'a> {
    pub options: &'a DumpOptions,
    pub gap_rule: GapRule,
    pub reverse_works: bool,
}

impl Troubles<'_> {
    /// Whether the gap before an item, or its being a doubtful mark, is owed another read.
    pub fn is_owed_a_look(&self, draft: &Draft, address: usize) -> bool {
        let image = draft.sightings();
        let is_doubtful_mark = image[address].doubtful && !image[address].is_bad();
        let allowed = match self.gap_rule.kind(image, address) {
            _ if draft.history(address).is_disputed => self.options.retries,
            GapKind::Suspect => self.options.retries,
            GapKind::Usual if !is_doubtful_mark && !self.gap_rule.is_crowded_mark(image, address) => 0,
            _ => self.options.retries.min(SECOND_LOOKS),
        };
        u32::from(draft.history(address).second_looks) < allowed
    }

    pub fn is_owed_a_read(&self, draft: &Draft, address: usize) -> bool {
        draft.sightings()[address].is_bad()
            && draft.history(address).tries.is_owed(self.options, self.reverse_works)
    }

    pub fn is_owed(&self, draft: &Draft, address: usize) -> bool {
        self.is_owed_a_read(draft, address) || self.is_owed_a_look(draft, address)
    }

    /// From the first to the last of these addresses that is owed anything.
    pub fn owed(&self, draft: &Draft, addresses: Range<usize>) -> Option<Range<usize>> {
        let mut owed = addresses.filter(|&address| self.is_owed(draft, address));
        let first = owed.next()?;
        Some(first..owed.next_back().unwrap_or(first) + 1)
    }

    /// The last stretch among these addresses.
    pub fn last_stretch(&self, draft: &Draft, addresses: Range<usize>) -> Option<Range<usize>> {
        let last = addresses.clone().rfind(|&address| self.is_owed(draft, address))?;
        let size = |address: usize| match draft.history(address).tries.incomplete {
            // How long a block that overran really is, nobody knows.
            true => MOST_STRETCH_BYTES,
            false => draft.sightings()[address].fingerprint.length,
        };
        let (mut first, mut bytes) = (last, size(last));
        for _ in 1..MOST_TROUBLES {
            let mut near = first.saturating_sub(NEAR).max(addresses.start)..first;
            let Some(earlier) =
                near.rfind(|&address| self.is_owed(draft, address)).filter(|_| bytes < MOST_STRETCH_BYTES)
            else {
                break;
            };
            first = earlier;
            bytes += size(earlier);
        }
        Some(first..last + 1)
    }
}

/// Some addresses, and on each side as far as a neighbour that is not bad, if one is near.
pub fn with_neighbours(draft: &Draft, addresses: &Range<usize>) -> Range<usize> {
    let is_sound = |&address: &usize| !draft.sightings()[address].is_bad();
    let (before, after) = (addresses.start.saturating_sub(NEAR), draft.len().min(addresses.end + NEAR));
    let start = (before..addresses.start).rfind(is_sound).unwrap_or(before);
    start..(addresses.end..after).find(is_sound).map_or(after, |last| last + 1)
}

/// The address that is this many feet before another, or 0.
pub fn feet_before(draft: &Draft, mut address: usize, mut feet: f64, density: Density) -> usize {
    while feet > 0.0 && address > 0 {
        address -= 1;
        feet -= density.feet(draft.sightings()[address].fingerprint.length as usize);
    }
    address
}
