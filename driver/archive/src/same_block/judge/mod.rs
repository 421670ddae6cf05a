//! The rule itself: what may be concluded of each reading.

mod measure;
mod ruling;
mod standing;
mod twins;

use std::ops::Range;

use standing::{Footing, Standing};
use tapebridge_tape::Direction;

use super::{
    Image, Likeness, Sighting, Trail,
    costs::MISHAP,
    fragments::{Fragments, Readings},
    rows::{self, Row},
    trail::Accounts,
};
use crate::{error::Result, fingerprint::Kind};

/// The margin that a reading needs where the contents agree: more than one mishap.
const PROOF: u32 = MISHAP + 1;
/// The margin where only the place speaks for it: nearly two.
const PROOF_OF_PLACE: u32 = 2 * MISHAP - 1;
/// The margin that no one mishap, nor any two, can undo.
const FIRM: u32 = 2 * MISHAP;
/// The margin by which a reading must be beyond the image, to be sure that it is not already there.
const PROOF_OF_NEWNESS: u32 = MISHAP - 1;

/// What a reading is to the image.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ruling {
    /// It is another copy of the item at its address, and no better.
    Copy,
    /// It is a clean reading of the bad block at its address.
    Replaces,
    /// It and the block at its address are both clean, and nearly the same.
    Disagrees,
    /// The image lacks it. It goes before its address.
    New,
    /// It is a bad reading that holds nothing but parts of clean blocks beside it.
    Redundant,
    /// It may be the item at its address, or may go before that. Nothing shows which.
    InDoubt,
}

pub struct Judged {
    pub step: usize,
    pub reading: Sighting,
    pub address: usize,
    pub ruling: Ruling,
    /// To the item at its address, if the cheapest account has it there.
    pub likeness: Option<Likeness>,
    /// The gap before it, if that was measured and the reading before it is in the image too.
    pub gap: Option<f32>,
    /// An account that is about as good has it beyond the end of the image.
    pub may_be_beyond: bool,
}

/// The readings of one pass, from just after one that is surely placed up to and including the next.
/// Its rulings stand or fall together.
#[derive(Default)]
pub struct Segment {
    /// The step at which its pass began.
    pub pass: usize,
    /// In the order of the tape.
    pub readings: Vec<Judged>,
    /// The saved items within it.
    pub addresses: Range<usize>,
    /// Those of them that the pass did not see.
    pub unseen: Vec<usize>,
    /// Those of the unseen that were noise, or parts of blocks that the pass read clean.
    pub spurious: Vec<usize>,
    /// Bad blocks that stay, and may be second copies of blocks that the pass adds.
    pub now_doubtful: Vec<usize>,
    /// The pass found nothing beyond it: it reached load point or blank tape.
    pub ends_at_anchor: bool,
}

struct Judge<'a, I> {
    trail: &'a Trail,
    accounts: &'a Accounts<'a>,
    rows: &'a [Row],
    fragments: Fragments<'a, I>,
    /// How many items the image has.
    length: usize,
    is_reverse: bool,
}

impl Trail {
    /// Rules on the readings from step `first` on, in the order of the passes.
    pub fn judge<I: Image>(
        &self,
        image: &mut I,
        first: usize,
        readings: Readings<'_, I>,
    ) -> Result<Vec<Segment>> {
        let (accounts, length) = (self.accounts(first), image.sightings().len());
        let mut segments = Vec::new();
        for pass in rows::passes(&self.steps, &accounts) {
            let rows = rows::lay_out(&self.steps, pass.clone(), &accounts, image.sightings());
            let fragments = Fragments { rows: &rows, image, readings, gaps: self.gaps };
            let is_reverse = self.steps[pass.start].direction == Direction::Reverse;
            let mut judge =
                Judge { trail: self, accounts: &accounts, rows: &rows, fragments, length, is_reverse };
            let mut start = 0;
            for last in (0..rows.len()).filter(|&last| is_sure(&rows[last]) || last + 1 == rows.len()) {
                segments.push(Segment { pass: pass.start, ..judge.segment(start..last + 1)? });
                start = last + 1;
            }
        }
        Ok(segments)
    }
}

/// Whether a row is a fixed point, on which the rows beside it may rest.
fn is_sure(row: &Row) -> bool {
    let is_mark = |item: Sighting| item.kind() == Kind::Mark;
    let is_same_kind = row.reading().map(is_mark) == row.saved.map(is_mark);
    let may_be_no_block = row.saved.is_some_and(|saved| saved.is_bad() && saved.doubtful);
    match row.likeness.filter(|_| is_same_kind && !may_be_no_block) {
        None => row.is_anchor() && row.margin >= PROOF,
        Some(Likeness::Equal | Likeness::Agrees) => row.margin >= PROOF,
        // The rest of a block that was split or joined may be in the rows beside it.
        Some(Likeness::Part) => row.saved.is_some_and(|saved| !saved.is_bad()) && row.margin >= PROOF,
        Some(Likeness::TooLittle) => row.margin >= PROOF_OF_PLACE,
        Some(Likeness::Contains | Likeness::Contradicts) => false,
    }
}

impl<I: Image> Judge<'_, I> {
    fn segment(&mut self, rows: Range<usize>) -> Result<Segment> {
        let (first, last) = (self.rows[rows.start], self.rows[rows.end - 1]);
        let addresses = first.address..last.address + usize::from(last.saved.is_some());
        let at_open_end = !is_sure(&last) && addresses.end == self.length;
        let is_unseen = |row: &&Row| row.saved.is_some() && row.read.is_none();
        let unseen = self.rows[rows.clone()].iter().filter(is_unseen).map(|row| row.address).collect();
        let (footing, spurious) = self.footing(rows.clone(), at_open_end)?;
        let mut segment =
            Segment { addresses, unseen, spurious, ends_at_anchor: last.is_anchor(), ..Segment::default() };
        segment.readings = self.readings(rows.clone(), footing, &segment)?;
        segment.now_doubtful = self.now_doubtful(rows, &segment);
        Ok(segment)
    }

    fn readings(&mut self, rows: Range<usize>, footing: Footing, segment: &Segment) -> Result<Vec<Judged>> {
        let saved = self.fragments.image.sightings();
        let has_unseen = segment.unseen.iter().any(|address| {
            !saved[*address].fingerprint.may_be_noise() && !segment.spurious.contains(address)
        });
        // Nothing shows on which side of an item that the pass did not see a new mark belongs.
        let can_add_marks = !(has_unseen || footing.lacks_a_mark && footing.at_open_end);
        let is_kept =
            |row: &Row| row.reading().is_some_and(|reading| row.saved.is_some() || !reading.is_bad());
        let mut follows_kept = rows.start > 0 && is_kept(&self.rows[rows.start - 1]);
        let mut readings = Vec::new();
        for index in rows.clone() {
            let row = self.rows[index];
            let Some((step, reading)) = row.read else {
                follows_kept &= segment.spurious.contains(&row.address);
                continue;
            };
            let ruling = match self.rule(index, footing)? {
                Ruling::New if reading.kind() == Kind::Mark && !can_add_marks => Ruling::InDoubt,
                ruling => ruling,
            };
            let is_placed = footing.standing >= Standing::Replacing || rows.len() == 1 && is_sure(&row);
            let gap = self.trusted_gap(index, footing.standing, is_placed).filter(|_| follows_kept);
            let may_be_beyond = footing.at_open_end
                && footing.standing < Standing::Complete
                && self.end_margin(step, false) < MISHAP;
            let (address, likeness) = (row.address, row.likeness);
            readings.push(Judged { step, reading, address, ruling, likeness, gap, may_be_beyond });
            follows_kept = is_kept(&row);
        }
        Ok(readings)
    }

    fn now_doubtful(&self, rows: Range<usize>, segment: &Segment) -> Vec<usize> {
        let adds_block =
            |judged: &Judged| judged.ruling == Ruling::New && judged.reading.kind() == Kind::Good;
        if !segment.readings.iter().any(adds_block) {
            return Vec::new();
        }
        let is_replaced = |address: usize| {
            segment
                .readings
                .iter()
                .any(|judged| judged.address == address && judged.ruling == Ruling::Replaces)
        };
        let unsure =
            self.rows[rows].iter().filter(|row| row.has_bad_saved() && row.margin < PROOF_OF_NEWNESS);
        unsure
            .map(|row| row.address)
            .filter(|&address| !is_replaced(address) && !segment.spurious.contains(&address))
            .collect()
    }
}
