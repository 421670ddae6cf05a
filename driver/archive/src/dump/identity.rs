//! Whether the mounted reel is the one in the image.
//!
//! A clean block in the place of another settles it. Bad blocks do not: a bad copy may be unlike its
//! block, and many reels start with the same labels or bootstrap. So the more doubt, the more proof it takes.

use std::collections::HashSet;

use super::draft::Draft;
use crate::{
    error::{Error, Result},
    fingerprint::{Fingerprint, Kind},
    same_block::{Gaps, Image, Judged, Likeness, Ruling, Segment, Sighting},
};

/// A bad block shorter than this may be wrong throughout, and so resemble nothing.
pub const RECOGNISABLE: usize = 64;
/// More different blocks than the labels and bootstrap that reels have in common.
pub const CONVINCING: usize = 8;

/// What the blocks compared so far have shown.
#[derive(Default)]
pub struct Identity {
    /// The saved blocks that the reel resembles, up to [`CONVINCING`] different ones.
    alike: HashSet<Fingerprint>,
    /// How many of those it takes.
    needed: usize,
    pub matched: u64,
    /// A clean reading has contradicted a bad block.
    pub is_contradicted: bool,
}

/// Whether the image has a block like a reading near where that is placed.
fn has_twin(saved: &[Sighting], judged: &Judged) -> bool {
    let near = judged.address.saturating_sub(CONVINCING)..saved.len().min(judged.address + CONVINCING);
    saved[near].iter().any(|item| item.fingerprint == judged.reading.fingerprint)
}

impl Identity {
    /// Takes in what a part of the reel showed. Fails if that shows it to be another reel.
    pub fn weigh(&mut self, draft: &Draft, gaps: Gaps, segments: &[Segment]) -> Result<()> {
        let saved = draft.sightings();
        let is_recognisable = |block: Fingerprint| block.length as usize >= RECOGNISABLE;
        for segment in segments {
            let unseen_clean: Vec<_> =
                segment.unseen.iter().filter(|&&address| saved[address].kind() == Kind::Good).collect();
            // A long gap or a bad reading may hide the block that was not seen.
            let may_hide = |judged: &&Judged| {
                judged.reading.is_bad() || judged.reading.gap.is_some_and(|gap| gaps.is_long(gap))
            };
            let is_stranger = |judged: &Judged| {
                judged.reading.kind() == Kind::Good && judged.likeness.is_none() && !has_twin(saved, judged)
            };
            let is_blank_there = segment.addresses.end == saved.len() && segment.ends_at_anchor;
            if unseen_clean.len() > segment.readings.iter().filter(may_hide).count()
                && (is_blank_there || segment.readings.iter().any(is_stranger))
            {
                return Err(Error::WrongReel { block: draft.blocks_before(*unseen_clean[0]) });
            }
            let is_lost = |&address: &usize| {
                is_recognisable(saved[address].fingerprint) && !segment.spurious.contains(&address)
            };
            if segment.unseen.iter().any(is_lost) {
                self.needed = CONVINCING;
            }
            for judged in segment.readings.iter().filter(|judged| judged.address < saved.len()) {
                let (read, saved) = (judged.reading.fingerprint, saved[judged.address].fingerprint);
                if read.kind == Kind::Mark || judged.ruling == Ruling::Redundant {
                    continue;
                } else if is_recognisable(saved) || saved.kind == Kind::Good && read.kind == Kind::Good {
                    self.needed = self.needed.max(1);
                }
                self.is_contradicted |=
                    read.kind == Kind::Good && judged.likeness == Some(Likeness::Contradicts);
                if matches!(
                    judged.likeness,
                    Some(Likeness::Equal | Likeness::Agrees | Likeness::Part | Likeness::Contains)
                ) {
                    self.matched += 1;
                    self.alike.extend((self.alike.len() < CONVINCING).then_some(saved));
                } else if judged.likeness == Some(Likeness::TooLittle) && read.length == saved.length {
                    continue;
                } else if is_recognisable(read) || read.kind == Kind::Good && is_recognisable(saved) {
                    self.needed = CONVINCING;
                }
            }
        }
        Ok(())
    }

    /// Whether no further block can raise a doubt, short of a clean one that differs.
    pub fn is_conclusive(&self) -> bool {
        self.alike.len() >= CONVINCING
    }

    pub fn suffices(&self) -> bool {
        self.alike.len() >= self.needed
    }
}
