//! Where labels place a file in its set of reels, and whether the reels were given in that order.

use std::ops::RangeInclusive;

use super::Joint;
use crate::{Error, Survey, TapeFile};

/// Why some reels are not a set. Reels count from 0, as they were given.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum SetError {
    /// No reel was given.
    #[error("a set needs a reel")]
    Empty,
    /// A reel could not be read.
    #[error("cannot read reel {}", reel + 1)]
    Read {
        /// The reel.
        reel: usize,
        /// The reason.
        source: Error,
    },
    /// The labels put the reels in another order.
    #[error("the reels are out of order")]
    OutOfOrder {
        /// The reels, in the order that the labels give.
        order: Vec<usize>,
    },
    /// Two reels have the same serial and start with the same part of the same file.
    #[error("reels {} and {} are the same reel", first + 1, second + 1)]
    Repeated {
        /// The earlier.
        first: usize,
        /// The later.
        second: usize,
    },
}

/// Where one part of a labelled file stands in its set.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Place {
    set: String,
    name: Option<String>,
    sequence: u64,
    section: u64,
}

impl Place {
    pub fn of(file: &TapeFile) -> Option<Self> {
        let label = file.label.as_ref()?;
        let (sequence, section) = (label.sequence.unwrap_or(0), label.section.unwrap_or(0));
        Some(Self { set: label.set.clone(), name: file.name.clone(), sequence, section })
    }

    pub fn is_later_part(&self) -> bool {
        self.section > 1
    }

    fn is_same_file(&self, other: &Self) -> bool {
        self.name == other.name && self.sequence == other.sequence
    }

    fn is_same_set(&self, other: &Self) -> bool {
        !self.set.is_empty() && self.set == other.set
    }

    /// How `next` goes on from this part, whose trailer says that it is `continued` or is lost.
    /// `serials` are those of the two reels.
    pub(super) fn joint(&self, next: &Self, continued: bool, serials: [Option<&str>; 2]) -> Option<Joint> {
        // Some systems put each reel's own serial where the set's belongs.
        let own_serials = serials == [Some(&*self.set), Some(&*next.set)];
        if self.set != next.set && !own_serials && !self.set.is_empty() && !next.set.is_empty() {
            return None;
        }
        match next.section.checked_sub(self.section).filter(|_| self.is_same_file(next))? {
            1 if continued => Some(Joint::Direct),
            // Labels with no section numbers have only the trailer to go by.
            0 => (continued && self.section == 0).then_some(Joint::Direct),
            _ => Some(Joint::AfterGap),
        }
    }

    /// The sequence numbers between the `last` file of one reel and this first file of the next.
    pub fn files_since(&self, last: &Self) -> Option<RangeInclusive<u64>> {
        (self.is_same_set(last) && self.sequence > last.sequence + 1)
            .then(|| last.sequence + 1..=self.sequence - 1)
    }
}

/// Compares each reel's first file with those of the other reels of its set.
pub fn check(surveys: &mut [Survey]) -> Result<(), SetError> {
    let mut starts = Vec::new();
    for (reel, survey) in surveys.iter_mut().enumerate() {
        let open = survey.open().map_err(|source| SetError::Read { reel, source })?;
        starts.extend(open.and_then(|open| Place::of(&open.file)).map(|place| (reel, place)));
    }
    let rank = |place: &Place| (place.sequence, place.section);
    let mut order: Vec<usize> = (0..surveys.len()).collect();
    for (first, place) in &starts {
        let mut set: Vec<_> = starts
            .iter()
            .filter(|(_, other)| place.is_same_set(other) || place.is_same_file(other))
            .collect();
        let same_reel = |(reel, other): &&&(usize, Place)| {
            reel > first && other == place && surveys[*reel].volume() == surveys[*first].volume()
        };
        if let Some((second, _)) = set.iter().find(same_reel) {
            return Err(SetError::Repeated { first: *first, second: *second });
        }
        // Reels that start alike are of different sets, whatever their labels say, and cannot be ordered.
        let slots: Vec<usize> = set.iter().map(|(reel, _)| *reel).collect();
        set.sort_by_key(|(_, place)| rank(place));
        let distinct = set.windows(2).all(|pair| rank(&pair[0].1) != rank(&pair[1].1));
        if distinct && set.iter().map(|(reel, _)| reel).ne(&slots) {
            slots.into_iter().zip(set).for_each(|(slot, (reel, _))| order[slot] = *reel);
            return Err(SetError::OutOfOrder { order });
        }
    }
    Ok(())
}
