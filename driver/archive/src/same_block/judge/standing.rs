//! How far a pass may be trusted over the image, between two readings that are surely placed.

use std::ops::Range;

use super::{FIRM, Judge, PROOF, is_sure};
use crate::{
    error::Result,
    fingerprint::Kind,
    same_block::{
        Image, Likeness, Sighting, Source,
        rows::Row,
        trail::{Twins, only_twin},
    },
};

/// Each implies those before it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Standing {
    Open,
    /// Both ends are surely placed, or the far one is the end of the image.
    Closed,
    /// The pass read clean all that the image has clean.
    Complete,
    /// No measurement shows the two to be of different stretches of tape.
    Replacing,
    /// Nothing that stays in the image may be another copy of a block that the pass would add.
    Adding,
}

/// What the rulings in a segment rest on.
#[derive(Clone, Copy)]
pub struct Footing {
    pub standing: Standing,
    /// Its far side is not surely placed, and the image ends within it.
    pub at_open_end: bool,
    /// The pass did not read a saved mark as one, so the cheapest account may be wrong.
    pub lacks_a_mark: bool,
    /// So it may be if it puts a reading elsewhere than on its only twin.
    pub has_stray_twin: bool,
}

/// What the saved items that the pass did not read clean leave open.
#[derive(Default)]
struct Leftovers {
    /// The addresses of those that are no items of their own.
    spurious: Vec<usize>,
    /// One of the rest may be another copy of a block that the pass would add.
    may_hold_a_copy: bool,
    is_order_in_doubt: bool,
}

impl<I: Image> Judge<'_, I> {
    /// Also gives the addresses of the saved items that the pass shows to be spurious.
    pub(super) fn footing(&mut self, rows: Range<usize>, at_open_end: bool) -> Result<(Footing, Vec<usize>)> {
        let lacks_mark = |row: &Row| {
            row.saved.is_some_and(|saved| saved.kind() == Kind::Mark) && row.likeness != Some(Likeness::Equal)
        };
        let mut footing = Footing {
            standing: self.standing(rows.clone(), at_open_end),
            at_open_end,
            lacks_a_mark: self.rows[rows.clone()].iter().any(lacks_mark),
            has_stray_twin: rows.clone().any(|index| self.may_be_its_twin(index)),
        };
        if footing.standing < Standing::Replacing {
            return Ok((footing, Vec::new()));
        }
        let mut leftovers = self.leftovers(rows.clone())?;
        let may_hold_a_copy = leftovers.may_hold_a_copy
            || footing.lacks_a_mark && at_open_end
            || self.would_add_unseen_twin(rows.clone());
        if footing.has_stray_twin
            || leftovers.is_order_in_doubt
            || self.has_loose_doubtful(rows.clone(), at_open_end)
        {
            footing.standing = Standing::Complete;
            leftovers.spurious.clear();
        } else if !may_hold_a_copy && self.count_is_sure(rows.clone(), at_open_end) {
            footing.standing = Standing::Adding;
        } else if self.rows[rows].iter().any(|row| row.saved.is_none() && row.has_clean_reading()) {
            // They may be parts of a block that is now not to be added.
            leftovers.spurious.clear();
        }
        Ok((footing, leftovers.spurious))
    }

    fn standing(&self, rows: Range<usize>, at_open_end: bool) -> Standing {
        let ends_sure = is_sure(&self.rows[rows.end - 1]);
        let lacks_clean = |row: &Row| {
            row.saved.is_some_and(|saved| saved.kind() == Kind::Good) && row.likeness != Some(Likeness::Equal)
        };
        if rows.start == 0 || !ends_sure && !at_open_end {
            Standing::Open
        } else if self.rows[rows.start..rows.end - usize::from(ends_sure)].iter().any(lacks_clean) {
            Standing::Closed
        } else if self.parts_pieces(rows.clone()) || ends_sure && self.differ_in_length(rows) {
            Standing::Complete
        } else {
            Standing::Replacing
        }
    }

    /// Whether a saved block may be no block at all, and an end of the segment rests on a bad reading,
    /// which shows less surely than a clean one which block it is of.
    fn has_loose_doubtful(&self, rows: Range<usize>, at_open_end: bool) -> bool {
        let are_ends_tied =
            self.rows[rows.start - 1].is_tied() && (self.rows[rows.end - 1].is_tied() || at_open_end);
        !are_ends_tied
            && self.rows[rows]
                .iter()
                .any(|row| row.saved.is_some_and(|saved| saved.is_bad() && saved.doubtful))
    }

    fn leftovers(&mut self, rows: Range<usize>) -> Result<Leftovers> {
        let is_unmatched_twin =
            |index: usize| self.rows[index].likeness != Some(Likeness::Equal) && self.has_twin(index);
        // Reaching load point in reverse does not show that the first of several like blocks was seen.
        let may_be_short_of_start =
            self.is_reverse && self.rows[rows.start].address == 0 && rows.clone().any(is_unmatched_twin);
        let mut leftovers = Leftovers { may_hold_a_copy: may_be_short_of_start, ..Leftovers::default() };
        for index in rows.clone() {
            let row = self.rows[index];
            let Some(saved) = row.saved else { continue };
            if row.read.is_none() && may_be_short_of_start {
                leftovers.is_order_in_doubt = true;
            } else if row.read.is_none() && self.fragments.is_spurious(index)? {
                leftovers.spurious.push(row.address);
            } else if row.read.is_none() && saved.kind() == Kind::Mark {
                // Nothing shows on which side of it the pass's blocks belong.
                leftovers.is_order_in_doubt = true;
            } else if saved.is_bad() && !saved.fingerprint.may_be_noise() {
                let is_added = |row: &Row| row.saved.is_none();
                let is_guessed = |row: &Row| {
                    matches!(row.likeness, Some(Likeness::TooLittle | Likeness::Part)) && row.margin < PROOF
                };
                leftovers.may_hold_a_copy |= self.stays_unexplained(index, rows.clone(), is_added)?;
                leftovers.is_order_in_doubt |= self.stays_unexplained(index, rows.clone(), is_guessed)?;
            }
        }
        Ok(leftovers)
    }

    /// Where blocks repeat, a count that is out by a few looks just like a few blocks that the image
    /// lacks. So to add such a block takes a gap with room for it, or ends that are beyond doubt.
    fn count_is_sure(&self, rows: Range<usize>, at_open_end: bool) -> bool {
        let saved = self.fragments.image.sightings();
        let is_unsure = |row: &Row| {
            let Some(reading) = row.reading().filter(|_| row.saved.is_none() && row.has_clean_reading())
            else {
                return false;
            };
            let had_room = |next: &Sighting| {
                !next.is_gap_inferred && next.gap.is_some_and(|gap| self.trail.gaps.is_long(gap))
            };
            saved.get(row.address).is_some_and(|next| !had_room(next))
                && !matches!(only_twin(saved, reading.fingerprint, row.address), Twins::None)
                && !self.has_read_whole_run(rows.clone(), reading)
        };
        let is_firm = |row: &Row| row.margin >= FIRM;
        is_firm(&self.rows[rows.start - 1]) && !at_open_end && is_firm(&self.rows[rows.end - 1])
            || !self.rows[rows.clone()].iter().any(is_unsure)
    }

    /// Whether a saved bad block has no reading of its own in the pass, and may be a copy of one that
    /// the pass would add. It could later be made good too, and the block would be there twice.
    fn stays_unexplained(
        &mut self,
        index: usize,
        rows: Range<usize>,
        is_gain: fn(&Row) -> bool,
    ) -> Result<bool> {
        match self.rows[index].likeness {
            Some(Likeness::Contains) if self.fragments.is_covered(index)? => return Ok(false),
            Some(Likeness::Agrees | Likeness::TooLittle) => return Ok(false),
            Some(Likeness::Part) if self.rows[index].has_clean_reading() => return Ok(false),
            _ => {}
        }
        for added in rows.filter(|&row| is_gain(&self.rows[row]) && self.rows[row].has_clean_reading()) {
            let length = |item: Option<Sighting>| item.map(|item| item.fingerprint.length);
            // A drive that has lost step gives as many bytes as the block has, all of them wrong.
            let may_be_garbled = self.trail.source != Source::OtherImage
                && length(self.rows[index].saved) == length(self.rows[added].reading());
            if may_be_garbled || self.fragments.likeness(index, added)? != Likeness::Contradicts {
                return Ok(true);
            }
        }
        Ok(false)
    }
}
