//! Finding the files on a reel.
//!
//! A labelled file is three tape files: headers, data and trailers. Real reels lack any of them,
//! and keep older data behind the closing tape marks, so every block that is not a label belongs to
//! some file.

mod card;
mod contents;
mod data;
mod date;
mod file;
mod groups;
mod guess;
mod items;
mod labels;
mod outlook;
mod problem;
mod sample;

pub use card::is_header_label;
pub use contents::Contents;
pub(crate) use contents::{Clues, guess_from, is_tar};
pub use data::{BlockState, Noise};
pub(crate) use data::{OpenData, Passed};
pub use date::Date;
pub use file::{Tally, TapeFile};
pub use labels::{Disagreement, Label, Standard, Volume};
pub use problem::Problem;
pub use sample::ByteOrder;

use crate::{Damage, Error, Reader, text::swap_pairs};
use items::Items;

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
    items: Items,
    noise: Noise,
    byte_order: ByteOrder,
    last_number: u64,
    volume: Option<Volume>,
    /// The file whose data is ahead.
    open: Option<OpenData>,
    /// The doubts about the framing that have been laid on a file.
    doubts_reported: u64,
    /// Blocks of noise that no file follows.
    last_noise: u64,
    swapped: Vec<u8>,
}

impl Survey {
    /// Starts at the reader's next item, which should be its first.
    pub fn new(reader: Reader) -> Self {
        Self {
            items: Items::new(reader),
            noise: Noise::default(),
            byte_order: ByteOrder::default(),
            last_number: 0,
            volume: None,
            open: None,
            doubts_reported: 0,
            last_noise: 0,
            swapped: Vec::new(),
        }
    }

    /// Like [`new`](Self::new), but takes ANSI and IBM labels for data.
    pub fn ignoring_labels(reader: Reader) -> Self {
        let mut survey = Self::new(reader);
        survey.items.ignore_labels();
        survey
    }

    /// Says what to make of very short blocks among the data.
    pub fn set_noise(&mut self, noise: Noise) {
        self.noise = noise;
    }

    /// Says whether to exchange the bytes of each pair in the data. Labels are read either way round.
    pub fn set_byte_order(&mut self, byte_order: ByteOrder) {
        self.byte_order = byte_order;
    }

    /// The volume label, known once the first file has been asked for.
    pub fn volume(&self) -> Option<&Volume> {
        self.volume.as_ref()
    }

    /// Every block so far, labels included.
    pub fn tally(&self) -> Tally {
        self.items.tally
    }

    /// The tape marks so far.
    pub fn marks(&self) -> u64 {
        self.items.marks
    }

    /// The first damage met. Unless the reader is salvaging, it has ended the survey.
    pub fn damage(&self) -> Option<&Damage> {
        self.items.reader.damage()
    }

    /// The reader, for its format and offset.
    pub fn reader(&self) -> &Reader {
        &self.items.reader
    }

    /// The blocks of noise among the closing tape marks, which are laid on no file.
    pub fn noise_after_files(&self) -> u64 {
        self.last_noise
    }

    /// The file whose data is ahead, moving to the next if the last has been closed.
    pub(crate) fn open(&mut self) -> Result<Option<&OpenData>, Error> {
        if self.open.is_none() {
            self.open = self.open_next()?;
        }
        Ok(self.open.as_ref())
    }

    fn open_next(&mut self) -> Result<Option<OpenData>, Error> {
        let mut file = TapeFile::default();
        let labels = groups::headers(&mut self.items, &mut file, &mut self.volume)?;
        if labels.is_empty() && self.items.peek()?.is_none() {
            let noise = |problem: &Problem| {
                if let Problem::NoiseAmongLabels { count } = problem { *count } else { 0 }
            };
            self.last_noise += file.problems.iter().map(noise).sum::<u64>();
            return Ok(None);
        }
        file.tape_file = self.items.marks + 1;
        file.first_block = self.items.tally.blocks;
        file.number = (self.last_number + 1).max(if self.items.is_labelled() { 0 } else { file.tape_file });
        self.last_number = file.number;
        let mut open = OpenData::new(&mut self.items, file, labels, self.noise)?;
        sample::look_at(&mut self.items, &mut open, self.byte_order)?;
        if self.volume.is_none() {
            self.volume = open.clues.volume.take();
        }
        Ok(Some(open))
    }

    /// Says whether the data of the coming blocks will mostly be passed over.
    pub(crate) fn skim(&mut self, skimming: bool) {
        self.items.reader.skim(skimming);
    }

    /// Moves over the open file's next block.
    #[inline]
    pub(crate) fn next_block(&mut self) -> Result<Option<Passed>, Error> {
        self.open.as_mut().map_or(Ok(None), |open| open.next_block(&mut self.items))
    }

    /// The data of the block just passed.
    #[inline]
    pub(crate) fn data(&mut self, block: Passed) -> Result<&[u8], Error> {
        let data = self.items.reader.data(block.length)?;
        Ok(if self.open.as_ref().is_some_and(|open| open.swapping) {
            swap_pairs(data, &mut self.swapped)
        } else {
            data
        })
    }

    /// Passes over what is left of the open file, and its trailers.
    pub(crate) fn close(&mut self) -> Result<Option<TapeFile>, Error> {
        let Some(open) = self.open.take() else { return Ok(None) };
        self.skim(true);
        let mut file = open.close(&mut self.items)?;
        let doubts = self.reader().extras().doubtful_items;
        if doubts > std::mem::replace(&mut self.doubts_reported, doubts) {
            file.report(Problem::DoubtfulFraming);
        }
        Ok(Some(file))
    }
}

impl Iterator for Survey {
    type Item = Result<TapeFile, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        let file = self.open().map(drop).and_then(|()| self.close());
        file.inspect_err(|_| self.items.abandon()).transpose()
    }
}
