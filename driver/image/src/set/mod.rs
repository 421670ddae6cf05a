//! The files of one reel or of several, a block at a time, joined where they go on to the next reel.

mod open_file;
mod order;
mod stream;

use std::ops::RangeInclusive;

pub use open_file::{DataBlock, OpenFile};
pub use order::SetError;

use crate::{
    BlockState, Error, Problem, Survey, TapeFile,
    survey::{Clues, Passed},
};
use order::Place;
use stream::Stream;

/// Streams the files of a set of reels. Files are numbered as on the first reel, and on from there.
///
/// ```
/// use tapebridge_image::{Reader, ReelSet, Survey};
///
/// let mut reels = ReelSet::from(Survey::new(Reader::from_bytes(*b"\x02\0\0\0hi\x02\0\0\0", None)?));
/// let mut file = reels.open_file()?.expect("one file");
/// assert_eq!(file.next_block()?.map(|block| block.data), Some(&b"hi"[..]));
/// assert!(!file.finish()?.is_damaged());
/// # Ok::<(), tapebridge_image::Error>(())
/// ```
#[derive(Debug)]
pub struct ReelSet {
    surveys: Vec<Survey>,
    /// The first reel that may have files left.
    unfinished: usize,
    /// How many reels have given their first file.
    begun: usize,
    last_number: u64,
    /// Where the last labelled file stood in its set.
    last_place: Option<Place>,
    missing_files: Vec<RangeInclusive<u64>>,
    /// The reel being read.
    reel: usize,
    open: Joined,
}

/// The file in hand.
#[derive(Debug, Default)]
struct Joined {
    /// Its parts that have been closed; until one has, its start.
    file: TapeFile,
    clues: Clues,
    closed_parts: usize,
    /// Its last part is still to be closed.
    in_part: bool,
    /// A missing block is to be given next.
    at_gap: bool,
    /// Where an unlabelled archive has got to, if there are reels that it might go on to.
    stream: Option<Stream>,
}

impl From<Survey> for ReelSet {
    fn from(survey: Survey) -> Self {
        Self {
            surveys: vec![survey],
            unfinished: 0,
            begun: 0,
            last_number: 0,
            last_place: None,
            missing_files: Vec::new(),
            reel: 0,
            open: Joined::default(),
        }
    }
}

impl ReelSet {
    /// Takes new surveys of the reels in order, and checks that order by their labels.
    pub fn new(mut surveys: Vec<Survey>) -> Result<Self, SetError> {
        order::check(&mut surveys)?;
        let mut surveys = surveys.into_iter();
        let mut set = Self::from(surveys.next().ok_or(SetError::Empty)?);
        set.surveys.extend(surveys);
        Ok(set)
    }

    /// Each reel's survey, for its volume and any damage.
    pub fn surveys(&self) -> &[Survey] {
        &self.surveys
    }

    /// The place in the set of the reel that was read last, from 0.
    pub fn reel(&self) -> usize {
        self.reel
    }

    /// The sequence numbers of whole files that the labels place between two of the reels.
    pub fn missing_files(&self) -> &[RangeInclusive<u64>] {
        &self.missing_files
    }

    /// Moves to the start of the next file's data, past whatever is left of the last.
    pub fn open_file(&mut self) -> Result<Option<OpenFile<'_>>, Error> {
        self.pass_rest()?;
        while self.unfinished < self.surveys.len() {
            self.reel = self.unfinished;
            if let Some(open) = self.surveys[self.reel].open()? {
                let (file, clues) = (open.file.clone(), open.clues.clone());
                self.begin(file, clues);
                return Ok(Some(OpenFile(self)));
            }
            self.unfinished += 1;
        }
        Ok(None)
    }

    fn begin(&mut self, mut file: TapeFile, clues: Clues) {
        let opens_reel = self.begun <= self.reel;
        self.begun = self.begun.max(self.reel + 1);
        self.last_number =
            if self.reel == 0 { file.number.max(self.last_number + 1) } else { self.last_number + 1 };
        file.number = self.last_number;
        let place = Place::of(&file).filter(|_| opens_reel);
        let starts_earlier = place.as_ref().is_some_and(Place::is_later_part);
        if starts_earlier {
            file.report(Problem::StartMissing);
        }
        self.missing_files
            .extend(place.zip(self.last_place.as_ref()).and_then(|(place, last)| place.files_since(last)));
        let several = self.surveys.len() > 1;
        file.reels.extend(several.then_some(self.reel + 1));
        let stream = Stream::of(&file)
            .or_else(|| Stream::from_middle(&file).filter(|_| opens_reel))
            .filter(|_| several);
        self.open = Joined { file, clues, closed_parts: 0, in_part: true, at_gap: starts_earlier, stream };
    }

    /// Moves over the next block, and returns it with how many of its first bytes are not the file's.
    #[inline]
    fn advance(&mut self) -> Result<Option<(Passed, usize)>, Error> {
        loop {
            let survey = &mut self.surveys[self.reel];
            if std::mem::take(&mut self.open.at_gap) {
                return Ok(Some((
                    Passed { length: 0, state: BlockState::Missing, number: survey.tally().blocks },
                    0,
                )));
            }
            if !self.open.in_part {
                return Ok(None);
            }
            match (survey.next_block()?, &mut self.open.stream) {
                (Some(block), Some(stream)) => {
                    return Ok(Some((block, stream.pass(survey.data(block)?, block.state))));
                }
                (Some(block), None) => return Ok(Some((block, 0))),
                (None, _) => self.close_part()?,
            }
        }
    }

    fn pass_rest(&mut self) -> Result<(), Error> {
        while self.open.in_part {
            if self.open.stream.is_some() {
                self.advance()?;
            } else {
                self.close_part()?;
            }
        }
        Ok(())
    }

    /// Closes the part on this reel, and moves to the next if there is one.
    fn close_part(&mut self) -> Result<(), Error> {
        self.open.in_part = false;
        let Some(mut part) = self.surveys[self.reel].close()? else { return Ok(()) };
        let place = Place::of(&part);
        let cut_short = part.problems.contains(&Problem::CutShort);
        let continued = part.label.as_ref().is_some_and(|label| label.continued);
        let unclosed = part.label.as_ref().is_some_and(|label| label.trailer_blocks.is_none()) && !continued;
        let file = &mut self.open.file;
        if self.open.closed_parts == 0 {
            if file.problems.contains(&Problem::StartMissing) {
                part.report(Problem::StartMissing);
            }
            *file = TapeFile { number: file.number, reels: std::mem::take(&mut file.reels), ..part };
        } else {
            file.append(part);
        }
        self.open.closed_parts += 1;
        self.open.at_gap = cut_short;

        let goes_on = self.open.stream.as_ref().is_some_and(Stream::is_unfinished);
        let next = if continued || (unclosed || goes_on) && self.is_at_end_of_reel()? {
            self.next_reels_first()?
        } else {
            None
        };
        let serial =
            |reel: usize| self.surveys.get(reel).and_then(Survey::volume).map(|volume| &*volume.serial);
        let serials = [self.reel, self.reel + 1].map(serial);
        let joint = match (&place, &next) {
            (Some(place), Some((next, _))) => {
                Place::of(next).and_then(|next| place.joint(&next, continued, serials))
            }
            (None, Some((next, clues))) => {
                self.open.stream.as_mut().and_then(|stream| stream.joint(next, clues))
            }
            (_, None) => None,
        };
        self.last_place = place.or(self.last_place.take());
        for problem in self.open.stream.iter().flat_map(Stream::problems) {
            self.open.file.report(problem);
        }
        let inside_member = self.open.stream.as_ref().is_some_and(Stream::is_inside_member);
        if let Some(joint) = joint {
            self.join(joint);
            let dates = self.open.file.created.zip(next.and_then(|(next, _)| next.created));
            if dates.is_some_and(|(ours, theirs)| !ours.is_within_a_night_of(theirs)) {
                self.open.file.report(Problem::PartsDiffer);
            }
        } else if continued || inside_member && self.is_at_end_of_reel()? {
            self.open.file.report(Problem::EndMissing);
            self.open.at_gap = true;
        } else if inside_member && !cut_short {
            self.open.file.report(Problem::StopsShort);
        }
        Ok(())
    }

    fn is_at_end_of_reel(&mut self) -> Result<bool, Error> {
        Ok(self.surveys.len() > 1 && self.surveys[self.reel].open()?.is_none())
    }

    /// The first file of the next reel, unless it has been given already.
    fn next_reels_first(&mut self) -> Result<Option<(TapeFile, Clues)>, Error> {
        let next = self.surveys.get_mut(self.reel + 1).filter(|_| self.begun == self.reel + 1);
        let open = next.map(Survey::open).transpose()?.flatten();
        Ok(open.map(|open| (open.file.clone(), open.clues.clone())))
    }

    fn join(&mut self, joint: Joint) {
        self.reel += 1;
        self.begun += 1;
        self.open.in_part = true;
        self.open.file.reels.push(self.reel + 1);
        if joint == Joint::AfterGap {
            self.open.file.report(Problem::PartMissing);
            self.open.at_gap = true;
        }
    }
}

/// How the next reel's first file goes on from this reel's last.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Joint {
    Direct,
    AfterGap,
}
