//! Judging a block by its length: whether it is noise, or what is left of a longer one.

use std::str::FromStr;

use super::OpenData;
use crate::{
    Contents, Error, Problem, RecordFormat, UnknownName,
    survey::{
        items::{Glimpse, Items},
        outlook::Extent,
    },
};

/// Archives from Unix and DEC systems are written in multiples of this.
const SECTOR: usize = 512;

/// How far a block of a file can be trusted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum BlockState {
    /// Nothing speaks against it.
    Good,
    /// It was read with an error, or only a scrap of it was. It may be short, or empty.
    Bad,
    /// It is no part of the file.
    Noise,
    /// It has no data, and stands for an unknown amount that is lost here.
    Missing,
}

/// What to make of a block of under 12 bytes among a file's data.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Noise {
    /// It is noise if the trailer's count or the file's format shows that.
    #[default]
    Judge,
    /// It is data.
    Keep,
    /// It is noise.
    Drop,
}

impl FromStr for Noise {
    type Err = UnknownName;

    fn from_str(name: &str) -> Result<Self, UnknownName> {
        UnknownName::choose(
            "way with noise",
            name,
            &[("judge", Self::Judge), ("keep", Self::Keep), ("drop", Self::Drop)],
        )
    }
}

impl OpenData {
    fn fixed_record_length(&self) -> Option<usize> {
        let label = self
            .file
            .label
            .as_ref()
            .filter(|label| label.record_format.is_some_and(RecordFormat::is_fixed))?;
        label.record_length.filter(|&length| length > 0).map(|length| length as usize)
    }

    /// A block that breaks a record between blocks that do not was misread, whether or not it is
    /// flagged. Where they break records too, it is the label that is wrong.
    #[cold]
    pub(super) fn judge_length(&mut self, items: &mut Items, length: usize) -> Result<BlockState, Error> {
        let is_tar = self.file.contents == Some(Contents::Tar);
        let Some(unit) = self.fixed_record_length().or(is_tar.then_some(SECTOR)) else {
            return Ok(BlockState::Good);
        };
        if length.is_multiple_of(unit) {
            self.regular_length = length;
            return Ok(BlockState::Good);
        }
        let previous = std::mem::take(&mut self.regular_length);
        let labelled =
            self.file.label.as_ref().and_then(|label| label.block_length).map(|length| length as usize);
        // Lengths that vary are multiples now and then, so a neighbour must be of the full length.
        let is_between_regular = |next: usize| {
            let full =
                labelled.map_or(previous == next || previous == 0, |full| previous == full || next == full);
            full && next.is_multiple_of(unit)
        };
        if (previous > 0 || self.so_far.blocks == 0)
            && let Glimpse::Block { length: next, .. } = items.look_past().past_scraps()?
            && is_between_regular(next)
        {
            self.file.report(Problem::Fragments { count: 1, first: items.tally.blocks });
            return Ok(BlockState::Bad);
        }
        Ok(BlockState::Good)
    }

    #[cold]
    pub(super) fn judge_short(
        &mut self,
        items: &mut Items,
        length: usize,
        bad: bool,
    ) -> Result<BlockState, Error> {
        let as_data = if bad { BlockState::Bad } else { BlockState::Good };
        let is_archive = self.file.contents.is_some_and(Contents::has_uniform_blocks);
        let record_length = self.fixed_record_length().unwrap_or(0);
        let (noise, place) = (self.noise, self.so_far.blocks);
        let outlook = self.outlook(items)?;
        let Extent { blocks, short_blocks, common_length } = outlook.extent;
        let breaks_records = record_length > 0
            && common_length > 0
            && common_length.is_multiple_of(record_length)
            && !length.is_multiple_of(record_length);
        // Only the last block of a file may be a remainder.
        let is_last = place + 1 >= blocks;
        let impossible = is_archive
            && (!is_last || common_length > 0 && common_length.is_multiple_of(SECTOR))
            || breaks_records && !is_last;
        let (counted, uncounted) = (outlook.counts(blocks), outlook.counts(blocks - short_blocks));
        let is_noise = match noise {
            Noise::Judge => uncounted || impossible && !counted && !bad,
            Noise::Keep => false,
            Noise::Drop => true,
        };
        if is_noise {
            self.noise_blocks += 1;
            return Ok(BlockState::Noise);
        }
        if counted && impossible && !bad {
            self.file.report(Problem::Fragments { count: 1, first: items.tally.blocks });
            return Ok(BlockState::Bad);
        }
        self.unsure_blocks += u64::from(!bad);
        Ok(as_data)
    }
}
