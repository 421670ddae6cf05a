//! What the lengths of tape that a pass measured say, and which of them to keep.

use std::ops::Range;

use super::{FIRM, Judge, PROOF, Standing};
use crate::{
    fingerprint::Kind,
    same_block::{
        Image, Likeness, Source,
        rows::{Row, Side},
    },
};

impl<I: Image> Judge<'_, I> {
    /// The gap before a row's reading, if it may stand for that gap in the image.
    pub(super) fn trusted_gap(&self, index: usize, standing: Standing, is_placed: bool) -> Option<f32> {
        let row = self.rows[index];
        let gap = row.gap?;
        // A bad reading may have taken in a part of the gap, or a block that lay in it.
        let is_sound = |row: &Row| row.reading().is_some_and(|reading| !reading.is_bad());
        let is_between_sound =
            is_sound(&row) && self.rows[..index].iter().rfind(|row| row.read.is_some()).is_some_and(is_sound);
        let is_unmeasured = row.saved.is_some_and(|saved| saved.gap.is_none());
        // A long gap is worth a look even if it is not quite known where it lies.
        let is_news = self.trail.gaps.is_long(gap) && self.trail.source == Source::OnePass;
        let is_trusted = is_between_sound && is_placed && !self.shrinks_unproved(index)
            || is_unmeasured && (standing >= Standing::Complete || is_news);
        is_trusted.then_some(gap)
    }

    /// It takes proof to say that a gap which was long is not, with nothing found in it.
    fn shrinks_unproved(&self, index: usize) -> bool {
        let before = index.saturating_sub(1);
        let (row, previous) = (self.rows[index], self.rows[before]);
        row.saved_gap().is_some_and(|gap| self.trail.gaps.is_long(gap))
            && matches!(previous.likeness, Some(Likeness::Equal | Likeness::Agrees))
            && row.margin.min(previous.margin) < if self.repeats(before) { FIRM } else { PROOF }
    }

    fn follows_short_gap(&self, row: &Row) -> bool {
        row.saved_gap().is_some_and(|gap| self.trail.gaps.is_short(gap))
    }

    /// Whether a saved item lies too close to a clean block to be another block.
    pub(super) fn touches_clean_block(&self, address: usize) -> bool {
        let saved = self.fragments.image.sightings();
        saved[address.saturating_sub(1)..saved.len().min(address + 2)].windows(2).any(|pair| {
            pair.iter().any(|item| item.kind() == Kind::Good)
                && pair[1].gap.is_some_and(|gap| self.trail.gaps.is_short(gap))
        })
    }

    /// Whether a bad item lay too close to its neighbour to be another block, yet each has its own reading.
    pub(super) fn parts_pieces(&self, rows: Range<usize>) -> bool {
        let is_replaced = |row: &Row| row.has_bad_saved() && row.has_clean_reading();

        let near = &self.rows[rows.start - 1..self.rows.len().min(rows.end + 1)];
        let saved: Vec<Row> = near.iter().filter(|row| row.saved.is_some()).copied().collect();
        saved.windows(2).any(|pair| {
            pair.iter().all(|row| row.likeness.is_some())
                && pair.iter().any(is_replaced)
                && self.follows_short_gap(&pair[1])
        })
    }

    /// Whether the pass and the image both measured the tape up to the last of these rows from the
    /// one before them, and found different lengths.
    pub(super) fn differ_in_length(&self, rows: Range<usize>) -> bool {
        let (before, rows) = (self.rows[rows.start - 1], &self.rows[rows]);
        let length = |side: Side| -> Option<f32> {
            let items = || rows.iter().filter_map(|row| Some((row, side.of(row)?)));
            let gaps: Option<f32> =
                items().map(|(row, item)| if side == Side::Read { row.gap } else { item.gap }).sum();
            // A bad block at either end may have run on into what lies between.
            Some(gaps? + side.of(&before)?.extent + items().map(|(_, item)| item.extent).sum::<f32>())
        };
        let (gaps, is_bounded) = (self.trail.gaps, !rows.iter().any(Row::is_anchor));
        // A drive that stops in every gap takes a whole gap's time to reach noise, or a block's second piece.
        let is_lone_bad = |row: &&Row| {
            row.likeness.is_none() && row.reading().or(row.saved).is_some_and(|item| item.is_bad())
        };
        let has_short_gap = rows.iter().any(|row| self.follows_short_gap(row));
        let stops = if has_short_gap { 0 } else { rows.iter().filter(is_lone_bad).count() };
        let slack = gaps.unevenness(rows.len()) + gaps.typical * stops as f32;
        let differ = |(read, saved): (f32, f32)| (read - saved).abs() > gaps.tolerance(saved) + slack;
        is_bounded && length(Side::Read).zip(length(Side::Saved)).is_some_and(differ)
    }
}
