//! Clean blocks in the image that are the same as a reading, wherever the reading is placed.

use std::ops::Range;

use super::{FIRM, Judge, PROOF};
use crate::{
    fingerprint::Kind,
    same_block::{
        Image, Likeness, Sighting,
        rows::Row,
        trail::{NEIGHBOURHOOD, Twins, only_twin},
    },
};

impl<I: Image> Judge<'_, I> {
    pub(super) fn twins(&self, index: usize, reading: Sighting) -> Twins {
        only_twin(self.fragments.image.sightings(), reading.fingerprint, self.rows[index].address)
    }

    /// Whether the pass read clean every item from one landmark to the next round these rows, and so has
    /// counted the blocks like `reading` for itself. A landmark is an end, a mark or a block with no twin.
    pub(super) fn has_read_whole_run(&self, rows: Range<usize>, reading: Sighting) -> bool {
        let is_in_run =
            |row: &&Row| row.reading().is_some_and(|other| other.fingerprint == reading.fingerprint);
        let is_landmark = |row: &Row| {
            let is_end =
                row.is_anchor() && (row.address == 0 || row.address == self.length) && row.margin >= FIRM;
            let is_unique = |item: Sighting| {
                let saved = self.fragments.image.sightings();
                item.kind() == Kind::Mark
                    || matches!(only_twin(saved, item.fingerprint, row.address), Twins::One(_))
            };
            is_end
                || row.likeness == Some(Likeness::Equal)
                    && row.margin >= PROOF
                    && row.saved.is_some_and(is_unique)
        };
        let before = self.rows[..rows.start].iter().rfind(|row| !is_in_run(row));
        let after = self.rows[rows.end - 1..].iter().find(|row| !is_in_run(row));
        before.is_some_and(is_landmark) && after.is_some_and(is_landmark)
    }

    /// Whether the pass did not see a saved block that is the same as one which it would add nearby. It
    /// has then counted no more of them than the image has.
    pub(super) fn would_add_unseen_twin(&self, rows: Range<usize>) -> bool {
        let near = &self.rows
            [rows.start.saturating_sub(NEIGHBOURHOOD)..self.rows.len().min(rows.end + NEIGHBOURHOOD)];
        let unseen = || near.iter().filter(|row| row.read.is_none()).filter_map(|row| row.saved);
        let added = self.rows[rows].iter().filter(|row| row.saved.is_none() && row.has_clean_reading());
        added
            .filter_map(Row::reading)
            .any(|added| unseen().any(|saved| saved.fingerprint == added.fingerprint))
    }

    /// Whether the image has a clean block nearby that is the same as a row's reading.
    pub(super) fn has_twin(&self, index: usize) -> bool {
        let reading = self.rows[index].reading().filter(|reading| reading.kind() == Kind::Good);
        reading.is_some_and(|reading| !matches!(self.twins(index, reading), Twins::None))
    }

    /// Whether a row's reading is of a block that the image has more than once.
    pub(super) fn repeats(&self, index: usize) -> bool {
        let reading = self.rows[index].reading().filter(|reading| reading.kind() == Kind::Good);
        reading.is_some_and(|reading| matches!(self.twins(index, reading), Twins::Several))
    }

    /// Whether the image has just one block nearby that is the same as a clean reading placed
    /// elsewhere, and the pass does not show that to be another.
    pub(super) fn may_be_its_twin(&self, index: usize) -> bool {
        let row = self.rows[index];
        let is_tied = |index: usize| self.rows.get(index).is_some_and(Row::is_tied);
        let is_hemmed_in = is_tied(index.wrapping_sub(1)) && is_tied(index + 1);
        let is_firmly_placed = row.likeness == Some(Likeness::Agrees) && (row.margin >= FIRM || is_hemmed_in);
        let is_astray = row.has_clean_reading() && row.likeness != Some(Likeness::Equal) && !is_firmly_placed;
        let Some(reading) = row.reading().filter(|_| is_astray) else { return false };
        let twin = self.twins(index, reading);
        let near = &self.rows
            [index.saturating_sub(2 * NEIGHBOURHOOD)..self.rows.len().min(index + 2 * NEIGHBOURHOOD)];
        let is_read_too = |twin| {
            near.iter().any(|row| {
                row.address == twin
                    && row.saved.is_some()
                    && row.read.is_some()
                    && row.likeness == Some(Likeness::Equal)
            })
        };
        matches!(twin, Twins::One(twin) if !is_read_too(twin))
    }
}
