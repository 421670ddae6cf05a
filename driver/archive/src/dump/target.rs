//! A bad block that is being retried, and what to keep of it if no read is clean.

use tapebridge_tape::{Direction, Tracks};

use super::{DumpOptions, pass::Reading, rereading::HeldReading};
use crate::{
    report::{Cause, Event, Method, Outcome},
    vote::{Ballot, vote},
};

/// More readings than this add little to a vote.
const MOST_READINGS: usize = 14;
const MOST_READING_BYTES: usize = 8 << 20;

/// The reads of a block in this run.
#[derive(Clone, Copy, Default)]
pub struct Tries {
    whole: u16,
    overruns: u16,
    in_reverse: bool,
    /// The saved data is that of an overrun.
    pub incomplete: bool,
}

impl Tries {
    /// Those of a block that a retry has found.
    pub fn after_first_reading() -> Self {
        Self { whole: 1, ..Self::default() }
    }

    pub fn count(&mut self, held: &HeldReading) {
        let count = if held.reading.overran() { &mut self.overruns } else { &mut self.whole };
        *count = count.saturating_add(1);
        self.in_reverse |= held.direction == Direction::Reverse;
    }

    /// Whether the block is owed another.
    pub fn is_owed(self, options: &DumpOptions, reverse_works: bool) -> bool {
        let (whole, overruns) = (u32::from(self.whole), u32::from(self.overruns));
        if self.incomplete && whole == 0 {
            return overruns < options.overrun_retries;
        }
        // The first whole reading of a block that overran is not a retry of the tape.
        let retried = whole - u32::from(self.incomplete) + overruns.saturating_sub(options.overrun_retries);
        retried < options.retries || options.retries > 0 && reverse_works && !self.in_reverse
    }
}

/// The failed readings of one block.
#[derive(Default)]
pub struct FailedReadings(Vec<Reading>);

impl FailedReadings {
    pub fn add(&mut self, reading: &Reading) {
        let bytes: usize = self.0.iter().map(|kept| kept.block.data.len()).sum();
        // The same damage read twice is no more likely to be right.
        let is_new = self.0.iter().all(|kept| kept.block.data != reading.block.data);
        if !reading.overran() && is_new && self.0.len() < MOST_READINGS && bytes < MOST_READING_BYTES {
            self.0.push(reading.clone());
        }
    }

    /// Settles the event, and returns data that is better than the `saved`, if there is any.
    pub fn conclude(&self, event: &mut Event, saved: &[u8], tries: Tries) -> Option<Vec<u8>> {
        let voted = event.outcome == Outcome::Reconstructed;
        let first = (!tries.incomplete).then(|| Ballot::saved(saved, Some(event)));
        // A shorter reading would throw saved bytes away.
        let readings = || self.0.iter().filter(|reading| reading.block.data.len() >= saved.len());
        let ballots = readings().map(|Reading { block, .. }| Ballot {
            data: &block.data,
            failed: Box::new(|offset| block.failed_parity(offset)),
            weight: 1,
        });
        let vote = vote(&first.into_iter().chain(ballots).collect::<Vec<_>>())?;
        let correction = readings().find_map(|reading| reading.correction.as_ref());
        match correction.filter(|_| vote.doubtful.contains(&true) && !voted) {
            Some(correction) => {
                event.settle(Outcome::Reconstructed, Method::TrackCorrection);
                event.blame(Tracks::from_frame(correction.track));
                return Some(correction.data.clone());
            }
            None if vote.contested => event.settle(Outcome::Reconstructed, Method::Vote),
            None if vote.data == saved => return None,
            None => event.settle(Outcome::Unreadable, Method::Reread),
        }
        event.set_bad_frames(vote.doubtful.into_iter());
        Some(vote.data)
    }
}

/// Notes a failed reading in its block's event.
pub fn note_failure(event: &mut Event, reading: &Reading) {
    event.note_read(&reading.block);
    if !reading.overran() && event.cause == Cause::Overrun {
        event.cause = Cause::Media;
    }
}
