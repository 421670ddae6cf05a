//! A file's data: which blocks belong to it, and where it ends.

mod judging;

pub use judging::{BlockState, Noise};

use super::{
    card::{Card, Group, LABEL_LENGTH},
    contents::{self, Clues, Contents, DOS11_BLOCK_LENGTH, DOS11_HEADER_LENGTH},
    file::TapeFile,
    groups,
    items::{Glimpse, Items},
    outlook::{Extent, Outlook},
    problem::Problem,
    sample::MOST_SURPLUS_BYTES,
};
use crate::{
    Error, RecordFormat,
    container::{Outline, SHORTEST_REAL_BLOCK},
};

/// A block that has been moved over.
#[derive(Clone, Copy, Debug)]
pub struct Passed {
    pub length: usize,
    pub state: BlockState,
    pub number: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Progress {
    InData,
    Closed,
    /// The image ended first.
    RanOut,
}

#[derive(Debug)]
pub struct OpenData {
    pub file: TapeFile,
    pub clues: Clues,
    /// Its data is given with each pair of bytes exchanged.
    pub(super) swapping: bool,
    pub(super) headers: Vec<Card>,
    /// The length of its labels' blocks, if it has a header.
    label_length: Option<usize>,
    noise: Noise,
    noise_blocks: u64,
    unsure_blocks: u64,
    /// The length of the last sound block if it held whole records, or else zero.
    regular_length: usize,
    so_far: Extent,
    /// Found when first needed, which on a tidy reel is never.
    outlook: Option<Outlook>,
    progress: Progress,
}

impl OpenData {
    pub(super) fn new(
        items: &mut Items,
        mut file: TapeFile,
        headers: Vec<Card>,
        noise: Noise,
    ) -> Result<Self, Error> {
        let has_sound = |number| headers.iter().any(|card| card.number == number && !card.bad);
        let in_doubt = !has_sound(1) || !has_sound(2);
        let outlook = (items.is_labelled() && in_doubt)
            .then(|| Outlook::find(items, Extent::default(), 0, first_header(&headers)));
        let outlook = outlook.transpose()?;
        groups::describe(
            &mut file,
            headers.iter().chain(outlook.iter().flat_map(|outlook| &outlook.trailers)),
        );
        Ok(Self {
            file,
            clues: Clues::default(),
            swapping: false,
            label_length: headers.first().map(|card| card.length),
            headers,
            noise,
            noise_blocks: 0,
            unsure_blocks: 0,
            regular_length: 0,
            so_far: Extent::default(),
            outlook,
            progress: Progress::InData,
        })
    }

    #[inline]
    pub(super) fn next_block(&mut self, items: &mut Items) -> Result<Option<Passed>, Error> {
        while self.progress == Progress::InData {
            match items.peek()? {
                Some(Outline::Block { length, .. }) if self.ends_before(items, length)? => {
                    self.progress = Progress::Closed
                }
                Some(Outline::Block { length, bad }) => {
                    let state = match length {
                        1..SHORTEST_REAL_BLOCK => self.judge_short(items, length, bad)?,
                        _ if bad => BlockState::Bad,
                        _ if length == self.regular_length => BlockState::Good,
                        _ => self.judge_length(items, length)?,
                    };
                    let number = items.tally.blocks;
                    self.file.add_block(length, bad);
                    self.so_far.add(length, bad);
                    items.take();
                    return Ok(Some(Passed { length, state, number }));
                }
                Some(Outline::Mark) => self.pass_mark(items)?,
                None => self.progress = Progress::RanOut,
            }
        }
        Ok(None)
    }

    fn outlook(&mut self, items: &mut Items) -> Result<&Outlook, Error> {
        Ok(match &mut self.outlook {
            Some(outlook) => outlook,
            unknown => unknown.insert(Outlook::find(items, self.so_far, 0, first_header(&self.headers))?),
        })
    }

    fn pass_mark(&mut self, items: &mut Items) -> Result<(), Error> {
        items.take();
        if self.label_length.is_some()
            && self.outlook.is_none()
            && !items.next_is(|card| card.is(Group::Trailer, 1))?
        {
            self.outlook = Some(Outlook::find(items, self.so_far, 1, first_header(&self.headers))?);
        }
        if self.outlook.as_ref().is_some_and(|outlook| outlook.extent.blocks > self.so_far.blocks) {
            self.file.report(Problem::ExtraMarks { count: 1 });
            return Ok(());
        }
        self.progress = Progress::Closed;
        let is_dos11 = self.file.contents == Some(Contents::Dos11);
        if is_dos11
            && matches!(items.look()?.past_marks()?, Glimpse::Block { length: DOS11_BLOCK_LENGTH, .. })
        {
            self.file.report(Problem::StopsShort);
        }
        Ok(())
    }

    /// Whether the block at hand starts something else, with no tape mark before it.
    #[inline]
    fn ends_before(&mut self, items: &mut Items, length: usize) -> Result<bool, Error> {
        let tally = self.file.tally;
        let ends = if self.label_length == Some(length) {
            let Some(header) = first_header(&self.headers) else { return Ok(false) };
            header.has_name_like(items.reader.data(LABEL_LENGTH)?)
                && items.next_is(|card| card.closes(header))?
                && items.look()?.is_group_of_labels()?
        } else if tally.blocks == 1 && self.label_length.is_none() {
            // Headers may follow a bootstrap or an unreadable volume label.
            let expected = items.is_labelled() || tally.bad_blocks == 1;
            let Some(card) = items.card()?.filter(|card| card.group == Group::Header && card.number > 0)
            else {
                return Ok(false);
            };
            return Ok(expected
                || self.file.first_block == 0
                    && card.created().is_some()
                    && items.look()?.is_group_of_labels()?);
        } else {
            length <= DOS11_HEADER_LENGTH
                && self.file.contents == Some(Contents::Dos11)
                && tally.blocks > self.so_far.short_blocks
                && contents::dos11(items.reader.data(length)?).is_some()
        };
        if ends {
            self.file.report(Problem::MissingMark);
        }
        Ok(ends)
    }

    /// Passes over the rest of the data and the trailers.
    pub(super) fn close(mut self, items: &mut Items) -> Result<TapeFile, Error> {
        while self.next_block(items)?.is_some() {}
        let (mut file, mut trailers) = (self.file, Vec::new());
        let tally = file.tally;
        if tally.bad_blocks > 0 {
            file.report(Problem::BadBlocks { count: tally.bad_blocks });
        }
        if self.progress == Progress::RanOut && items.cut_short {
            file.report(Problem::CutShort);
        } else {
            trailers = groups::trailers(items, &mut file, &self.headers)?;
        }
        groups::describe(&mut file, self.headers.iter().chain(&trailers));
        // Where a label is unreadable, that says enough.
        if file.label.is_some()
            && !file.problems.iter().any(|problem| matches!(problem, Problem::BadLabel | Problem::CutShort))
        {
            if first_header(&self.headers).is_none() {
                file.report(Problem::NoHeader);
            }
            if trailers.iter().all(|card| card.number != 1) {
                file.report(Problem::NoTrailer);
            }
        }
        let found = tally.blocks - self.noise_blocks;
        let count = trailers
            .iter()
            .rfind(|card| card.number == 1)
            .and_then(|card| card.block_count().map(|count| (count, card.counts(found))));
        if let Some((trailer, false)) = count {
            file.report(Problem::WrongBlockCount { trailer, found });
        }
        if self.noise_blocks > 0 {
            file.report(Problem::Noise { count: self.noise_blocks });
        }
        // Where short blocks are usual they are data.
        let stand_out = tally.max_block >= LABEL_LENGTH && self.unsure_blocks * 2 <= tally.blocks;
        if self.unsure_blocks > 0 && stand_out && !matches!(count, Some((_, true))) {
            file.report(Problem::PossibleNoise { count: self.unsure_blocks });
        }
        if let Some(bytes) = self.label_length.and_then(|length| surplus_bytes(&file, length)) {
            file.report(Problem::SurplusBytes { bytes });
        }
        Ok(file)
    }
}

fn first_header(headers: &[Card]) -> Option<&Card> {
    headers.iter().find(|card| card.number == 1)
}

/// By how much the labels are too long, if the data blocks are too long by as much.
fn surplus_bytes(file: &TapeFile, label_length: usize) -> Option<usize> {
    let surplus =
        Some(label_length - LABEL_LENGTH).filter(|surplus| (1..=MOST_SURPLUS_BYTES).contains(surplus))?;
    let (label, longest) = (file.label.as_ref()?, file.tally.max_block as u64);
    let trimmed = longest.checked_sub(surplus as u64)?;
    let whole_records = |record: u64| trimmed.is_multiple_of(record) && !longest.is_multiple_of(record);
    let fixed = label.record_format.is_some_and(RecordFormat::is_fixed);
    (label.block_length == Some(trimmed) || fixed && label.record_length.is_some_and(whole_records))
        .then_some(surplus)
}
