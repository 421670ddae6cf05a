//! Bad readings that are no block of their own: noise, pieces of one block, or several run together.

use super::{
    Contents, Gaps, Image, Likeness, Sighting, compare,
    costs::MISHAP,
    rows::{Row, Side},
};
use crate::{error::Result, fingerprint::Kind};

/// Gives the contents of the reading at a step, which is near an address, if they have been kept.
pub type Readings<'a, I> = &'a mut dyn FnMut(&mut I, usize, Sighting, usize) -> Result<Option<Contents>>;

pub struct Fragments<'a, I> {
    pub rows: &'a [Row],
    pub image: &'a mut I,
    pub readings: Readings<'a, I>,
    pub gaps: Gaps,
}

impl<I: Image> Fragments<'_, I> {
    fn contents(&mut self, index: usize, side: Side) -> Result<Option<Contents>> {
        let row = self.rows[index];
        match (side, row.read, row.saved) {
            (Side::Read, Some((step, reading)), _) => (self.readings)(self.image, step, reading, row.address),
            (Side::Saved, _, Some(_)) => self.image.contents(row.address).map(Some),
            _ => Ok(None),
        }
    }

    /// Of the saved block in one row to the reading in another.
    pub fn likeness(&mut self, saved: usize, read: usize) -> Result<Likeness> {
        let both = self.contents(saved, Side::Saved)?.zip(self.contents(read, Side::Read)?);
        Ok(both.map_or(Likeness::TooLittle, |(saved, read)| compare(&saved, &read)))
    }

    /// The rows next to one, itself included, that `is_in` accepts.
    fn run(&self, index: usize, is_in: impl Fn(&Row) -> bool) -> std::ops::Range<usize> {
        let start = self.rows[..index].iter().rposition(|row| !is_in(row)).map_or(0, |last| last + 1);
        start..(index + 1..self.rows.len()).find(|&next| !is_in(&self.rows[next])).unwrap_or(self.rows.len())
    }

    /// Whether the bad side of a row holds nothing but blocks that the other side has there, and
    /// that are not accounted for otherwise.
    pub fn is_covered(&mut self, index: usize) -> Result<bool> {
        /// The most blocks that one bad reading is taken to have run over.
        const MOST_JOINED: usize = 6;
        let side = Side::bad_in(&self.rows[index]);
        let Some(joined) = self.contents(index, side)? else { return Ok(false) };
        let near = self.run(index, |row| side.of(row).is_none() && !row.is_anchor());
        let mut blocks = Vec::new();
        for near in near.start.max(index.saturating_sub(MOST_JOINED))..near.end.min(index + MOST_JOINED) {
            if side.other().of(&self.rows[near]).is_some_and(|block| block.kind() != Kind::Mark) {
                blocks.extend(self.contents(near, side.other())?);
            }
        }
        // One block accounts only for a reading that is placed on it. Otherwise it may be that block's twin.
        let least = if self.rows[index].likeness.is_some() { 1 } else { 2 };
        let covers =
            |blocks: &[Contents]| blocks.iter().any(|block| !block.is_bad) && joined.is_covered_by(blocks);
        Ok((least..=MOST_JOINED).any(|count| blocks.windows(count).any(covers)))
    }

    /// Whether a bad item that only one side has is a part of a block beside it, of which that side
    /// has only such parts and the other side a clean reading.
    pub fn is_piece(&mut self, index: usize) -> Result<bool> {
        let side = Side::bad_in(&self.rows[index]);
        let is_part =
            |row: &Row| side.of(row).is_some_and(|part| part.is_bad() && part.fingerprint.length > 0);
        let alone = self.run(index, |row| is_part(row) && side.other().of(row).is_none());
        for whole in [alone.start.wrapping_sub(1), alone.end] {
            let Some(row) = self.rows.get(whole) else { continue };
            let has_whole = side.other().of(row).is_some_and(|whole| whole.kind() == Kind::Good);
            let parts = self.rows[whole.min(alone.start)..alone.end.max(whole + 1)]
                .iter()
                .filter_map(|row| side.of(row));
            // One part alone may be a short reading of the block's twin.
            let is_split = parts.clone().count() >= 2 && (is_part(row) || side.of(row).is_none());
            if !has_whole || !is_split || row.likeness == Some(Likeness::Contradicts) {
                continue;
            }
            let up_to_it =
                self.rows[whole.min(index)..=whole.max(index)].iter().filter_map(|row| side.of(row));
            let length = up_to_it.map(|part| part.fingerprint.length as usize).sum();
            if let Some((piece, block)) = self.contents(index, side)?.zip(self.contents(whole, side.other())?)
                && block.has_room_for(length)
                && piece.is_piece_of(&block)
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Whether a saved bad block holds nothing that a clean reading near it does not.
    fn is_copy_of_neighbour(&mut self, index: usize) -> Result<bool> {
        for near in index.saturating_sub(3)..self.rows.len().min(index + 4) {
            if self.rows[near].has_clean_reading()
                && matches!(self.likeness(index, near)?, Likeness::Agrees | Likeness::Part)
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Whether a saved item that the pass did not see is no item of its own.
    pub fn is_spurious(&mut self, index: usize) -> Result<bool> {
        let Some(saved) = self.rows[index].saved else { return Ok(false) };
        if saved.is_bad() && (self.is_piece(index)? || self.is_covered(index)?) {
            return Ok(true);
        }
        // Noise, or a block that was taken for a mark: both passes must have measured the place.
        let gaps = self.gaps;
        let is_read = |row: &&Row| row.read.is_some();
        let is_sound = |row: &&Row| row.reading().is_some_and(|reading| !reading.is_bad());
        let before = self.rows[..index].iter().rfind(is_read).filter(is_sound);
        let after = self.rows[index..].iter().find(is_read).filter(is_sound);
        let next_gap = self.image.sightings().get(self.rows[index].address + 1).and_then(|next| next.gap);
        let Some(whole_gap) = before.and(after).and_then(|after| after.gap) else { return Ok(false) };
        if saved.is_bad() && saved.doubtful && !gaps.is_long(whole_gap) {
            // Among identical blocks one mishap would make a real block look like a copy.
            let is_counted = before.into_iter().chain(after).all(|row| row.margin > MISHAP);
            return Ok(is_counted && self.is_copy_of_neighbour(index)?);
        }
        let Some((gap, next_gap)) = saved.gap.zip(next_gap) else { return Ok(false) };
        let is_in_one_gap = (gaps.is_short(gap) || gaps.is_short(next_gap))
            && (gap + saved.extent + next_gap - whole_gap).abs() <= gaps.tolerance(whole_gap);
        let has_no_room = !gaps.is_long(whole_gap);
        Ok(match saved.kind() {
            Kind::Mark => {
                let is_added = |row: &Row| row.saved.is_none() && row.has_clean_reading();
                is_in_one_gap || has_no_room && before.into_iter().chain(after).any(is_added)
            }
            _ => {
                // A drive that stops takes an ordinary gap's time on each side. Anything else may hide a block.
                let has_stopped =
                    [gap, next_gap].iter().all(|&gap| !gaps.is_short(gap) && !gaps.is_long(gap));
                saved.fingerprint.may_be_noise() && (is_in_one_gap || has_no_room && has_stopped)
            }
        })
    }
}
