//! Finding the files on a reel.
//!
//! A labelled file is three tape files: headers, data and trailers. Real reels lack any of them,
//! and keep older data behind the closing tape marks, so every block that is not a label belongs to
//! some file.

mod contents;
mod date;
mod file;
mod guess;
mod labels;

pub(crate) use contents::Clues;
pub use contents::Contents;
pub use date::Date;
pub use file::{Problem, Tally, TapeFile};
pub use labels::{Label, Standard, Volume};

use crate::{Damage, Error, Reader, container::Outline};
use labels::{Card, Group, LABEL_LENGTH};

/// Streams the files of a reel, in bounded memory.
///
/// The iterator's errors are failures to read. Damage to the image instead ends the survey, after
/// the file that it cuts short, and is then in [`damage`](Self::damage).
///
/// ```
/// use tapebridge_image::{Reader, Survey};
///
/// let mut survey = Survey::new(Reader::from_bytes(*b"\x02\0\0\0hi\x02\0\0\0", None)?);
/// let file = survey.next().expect("one file")?;
/// assert_eq!((file.number, file.tally.blocks, file.tally.bytes), (1, 1, 2));
/// assert!(survey.next().is_none() && survey.damage().is_none());
/// # Ok::<(), tapebridge_image::Error>(())
/// ```
#[derive(Debug)]
pub struct Survey {
    reader: Reader,
    /// An item that has been looked at but not taken.
    ahead: Option<Outline>,
    heed_labels: bool,
    labelled: bool,
    last_number: u64,
    volume: Option<Volume>,
    tally: Tally,
    marks: u64,
    damage: Option<Damage>,
}

/// Takes the data of the files that it wants as a survey passes over them.
pub(crate) trait Visitor {
    type Error: From<Error>;

    /// Whether to be given the blocks of `file`, of which only the start is known so far.
    fn wants(&mut self, file: &TapeFile, clues: &Clues) -> Result<bool, Self::Error>;

    fn block(&mut self, data: &[u8]) -> Result<(), Self::Error>;
}

struct Passer;

impl Visitor for Passer {
    type Error = Error;

    fn wants(&mut self, _: &TapeFile, _: &Clues) -> Result<bool, Error> {
        Ok(false)
    }

    fn block(&mut self, _: &[u8]) -> Result<(), Error> {
        Ok(())
    }
}

impl Survey {
    /// Starts at the reader's next item, which should be its first.
    pub fn new(reader: Reader) -> Self {
        Self {
            reader,
            ahead: None,
            heed_labels: true,
            labelled: false,
            last_number: 0,
            volume: None,
            tally: Tally::default(),
            marks: 0,
            damage: None,
        }
    }

    /// Like [`new`](Self::new), but takes ANSI and IBM labels for data.
    pub fn ignoring_labels(reader: Reader) -> Self {
        Self { heed_labels: false, ..Self::new(reader) }
    }

    /// The volume label, known once the first file has been asked for.
    pub fn volume(&self) -> Option<&Volume> {
        self.volume.as_ref()
    }

    /// Every block so far, labels included.
    pub fn tally(&self) -> Tally {
        self.tally
    }

    /// The tape marks so far.
    pub fn marks(&self) -> u64 {
        self.marks
    }

    /// The damage that ended the survey, if any has.
    pub fn damage(&self) -> Option<&Damage> {
        self.damage.as_ref()
    }

    /// The reader, for its format and offset.
    pub fn reader(&self) -> &Reader {
        &self.reader
    }

    pub(crate) fn next_file<V: Visitor>(&mut self, visitor: &mut V) -> Result<Option<TapeFile>, V::Error> {
        let Some(mut file) = self.headers()? else { return Ok(None) };
        file.tape_file = self.marks + 1;
        file.first_block = self.tally.blocks;
        file.number = if self.labelled { self.last_number + 1 } else { file.tape_file };
        self.last_number = file.number;
        let closed = self.data(&mut file, visitor)?;
        if file.tally.bad_blocks > 0 {
            file.report(Problem::BadBlocks { count: file.tally.bad_blocks });
        }
        if !closed && self.damage.is_some() {
            file.report(Problem::CutShort);
        } else if self.labelled {
            self.trailers(&mut file)?;
        }
        Ok(Some(file))
    }

    /// Moves to the start of the next file's data.
    fn headers(&mut self) -> Result<Option<TapeFile>, Error> {
        let mut file = TapeFile::default();
        let mut in_group = false;
        while let Some(item) = self.peek()? {
            let Outline::Block { bad, .. } = item else {
                self.take();
                if file.label.is_some() {
                    break;
                }
                in_group = false;
                continue;
            };
            match self.card(in_group)?.filter(|card| card.group != Group::Trailer) {
                // A second set of headers with no tape mark before it starts another file.
                Some(card) if card.number == 1 && file.label.is_some() => break,
                Some(card) if card.group == Group::Volume && card.number == 1 => {
                    self.volume.get_or_insert_with(|| card.volume());
                }
                Some(card) if card.group == Group::Header && card.number > 0 && !card.is_dummy() => {
                    add_label(&mut file, &card)
                }
                Some(_) => {}
                None if bad && in_group && self.is_label_sized() => {}
                None => return Ok(Some(file)),
            }
            if bad {
                file.report(Problem::BadLabel);
            }
            (self.labelled, in_group) = (true, true);
            self.take();
        }
        Ok(file.label.is_some().then_some(file))
    }

    /// Passes over a file's data, and says whether something other than the image's end closed it.
    fn data<V: Visitor>(&mut self, file: &mut TapeFile, visitor: &mut V) -> Result<bool, V::Error> {
        let mut wanted = None;
        let closed = loop {
            let (length, bad) = match self.peek()? {
                Some(Outline::Block { length, bad }) => (length, bad),
                Some(Outline::Mark) => {
                    self.take();
                    break true;
                }
                None => break false,
            };
            // Headers may follow a bootstrap or an unreadable volume label with no tape mark between.
            let stray = file.tally.blocks == 1
                && file.label.is_none()
                && (self.labelled || file.tally.bad_blocks == 1);
            if stray && self.card(false)?.is_some_and(|card| card.group == Group::Header) {
                break true;
            }
            if wanted.is_none() && length > 0 {
                let clues = self.look_at(file, length)?;
                wanted = Some(visitor.wants(file, &clues)?);
                self.reader.skim(wanted == Some(false));
            }
            if wanted == Some(true) {
                visitor.block(self.reader.data(length)?)?;
            }
            file.add_block(length, bad);
            self.take();
        };
        if wanted.is_none() {
            visitor.wants(file, &Clues::default())?;
        }
        Ok(closed)
    }

    fn look_at(&mut self, file: &mut TapeFile, length: usize) -> Result<Clues, Error> {
        let nine_track = file.label.as_ref().is_some_and(|label| !label.charset.is_six_bit());
        let mut clues = Clues::find(self.reader.data(length)?, nine_track);
        if file.label.is_some() && clues.contents == Some(Contents::Dos11) {
            clues = Clues::default();
        }
        file.contents = clues.contents;
        file.name = file.name.take().or(clues.name.take());
        file.created = file.created.or(clues.created);
        if self.volume.is_none() {
            self.volume = clues.volume.take();
        }
        Ok(clues)
    }

    fn trailers(&mut self, file: &mut TapeFile) -> Result<(), Error> {
        let mut found = false;
        while let Some(Outline::Block { bad, .. }) = self.peek()? {
            match self.card(true)? {
                Some(card) if card.group == Group::Trailer => {
                    add_label(file, &card);
                    let trailer = file.label.as_ref().and_then(|label| label.trailer_blocks);
                    if let Some(trailer) =
                        trailer.filter(|_| card.number == 1 && !card.counts(file.tally.blocks))
                    {
                        file.problems.retain(|problem| !matches!(problem, Problem::WrongBlockCount { .. }));
                        file.report(Problem::WrongBlockCount { trailer, found: file.tally.blocks });
                    }
                }
                None if bad && file.label.is_some() && self.is_label_sized() => {}
                _ => break,
            }
            if bad {
                file.report(Problem::BadLabel);
            }
            found = true;
            self.take();
        }
        if !found && file.label.is_some() {
            file.report(Problem::NoTrailer);
        }
        Ok(())
    }

    /// The block ahead as a label. Until a reel has shown a label, only a `VOL1` may be overlong;
    /// outside a group of labels, only a numbered one counts.
    fn card(&mut self, in_group: bool) -> Result<Option<Card>, Error> {
        let Some(Outline::Block { length: length @ LABEL_LENGTH.., .. }) =
            self.ahead.filter(|_| self.heed_labels)
        else {
            return Ok(None);
        };
        Ok(Card::parse(self.reader.data(LABEL_LENGTH)?).filter(|card| {
            let opens_reel = card.group == Group::Volume && card.number == 1;
            (in_group || card.number > 0) && (length == LABEL_LENGTH || self.labelled || opens_reel)
        }))
    }

    /// Whether the block ahead could be what is left of a label.
    fn is_label_sized(&self) -> bool {
        matches!(self.ahead, Some(Outline::Block { length, .. }) if length <= 2 * LABEL_LENGTH)
    }

    #[inline]
    fn peek(&mut self) -> Result<Option<Outline>, Error> {
        if self.ahead.is_none() {
            match self.reader.advance() {
                Err(Error::Damaged(damage)) => self.damage = Some(damage),
                other => self.ahead = other?,
            }
        }
        Ok(self.ahead)
    }

    #[inline]
    fn take(&mut self) {
        match self.ahead.take() {
            Some(Outline::Block { length, bad }) => self.tally.add(length, bad),
            Some(Outline::Mark) => self.marks += 1,
            None => {}
        }
    }
}

fn add_label(file: &mut TapeFile, card: &Card) {
    file.label.get_or_insert_with(|| Label::new(card.charset)).add(card);
    if card.number == 1 {
        file.name = file.name.take().or_else(|| card.name());
        file.created = file.created.or_else(|| card.created());
    }
}

impl Iterator for Survey {
    type Item = Result<TapeFile, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        self.next_file(&mut Passer).inspect_err(|_| self.ahead = None).transpose()
    }
}
