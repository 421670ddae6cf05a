//! A bad block that is being retried, and what to keep of it if no read is clean.

use tapebridge_tape::{Direction, Tracks};

use super::{DumpOptions, index::Entry, pass::Reading, walk::Held};
use crate::{
    report::{Cause, Event, Method, Outcome},
    vote::{Ballot, vote},
};

/// More readings than this add little to a vote.
const MOST_READINGS: usize = 14;
const MOST_READING_BYTES: usize = 8 << 20;

pub struct Target {
    pub address: u64,
    pub entry: Entry,
    pub event: Event,
    pub tries: Tries,
    /// The saved data is that of an overrun.
    incomplete: bool,
    readings: Vec<Reading>,
}

/// The reads of a block in this run.
#[derive(Clone, Copy, Default)]
pub struct Tries {
    whole: u32,
    overruns: u32,
    in_reverse: bool,
}

impl Tries {
    pub fn count(&mut self, held: &Held) {
        *if held.reading.overran() { &mut self.overruns } else { &mut self.whole } += 1;
        self.in_reverse |= held.direction == Direction::Reverse;
    }
}

impl Target {
    pub fn new(address: u64, entry: Entry, event: Event) -> Self {
        let incomplete = event.cause == Cause::Overrun;
        Self { address, entry, event, tries: Tries::default(), incomplete, readings: Vec::new() }
    }

    /// Whether, after these tries, it is owed another.
    pub fn is_owed(&self, tries: Tries, options: &DumpOptions, reverse_works: bool) -> bool {
        if self.incomplete && tries.whole == 0 {
            return tries.overruns < options.overrun_retries;
        }
        // The first whole reading of a block that overran is not a retry of the tape.
        let retried =
            tries.whole - u32::from(self.incomplete) + tries.overruns.saturating_sub(options.overrun_retries);
        retried < options.retries || options.retries > 0 && reverse_works && !tries.in_reverse
    }

    /// Counts a failed reading, and keeps it for the vote if it is `placed` for certain.
    pub fn add(&mut self, held: Held, placed: bool) {
        self.tries.count(&held);
        self.event.note_read(&held.reading.block);
        if held.reading.overran() {
            return;
        }
        self.event.cause = Cause::Media;
        let bytes: usize = self.readings.iter().map(|reading| reading.block.data.len()).sum();
        // The same damage read twice is no more likely to be right.
        let is_new = self.readings.iter().all(|reading| reading.block.data != held.reading.block.data);
        if placed && is_new && self.readings.len() < MOST_READINGS && bytes < MOST_READING_BYTES {
            self.readings.push(held.reading);
        }
    }

    /// Settles the event, and returns data that is better than the `saved`, if there is any.
    pub fn conclude(&mut self, saved: &[u8]) -> Option<Vec<u8>> {
        let voted = self.event.outcome == Outcome::Reconstructed;
        let first = (!self.incomplete).then(|| Ballot::saved(saved, Some(&self.event)));
        // A shorter reading would throw saved bytes away.
        let readings = || self.readings.iter().filter(|reading| reading.block.data.len() >= saved.len());
        let ballots = readings().map(|Reading { block, .. }| Ballot {
            data: &block.data,
            failed: Box::new(|offset| block.failed_parity(offset)),
            weight: 1,
        });
        let vote = vote(&first.into_iter().chain(ballots).collect::<Vec<_>>())?;
        let correction = readings().find_map(|reading| reading.correction.as_ref());
        match correction.filter(|_| vote.doubtful.contains(&true) && !voted) {
            Some(correction) => {
                self.event.settle(Outcome::Reconstructed, Method::TrackCorrection);
                self.event.blame(Tracks::from_frame(correction.track));
                return Some(correction.data.clone());
            }
            None if vote.contested => self.event.settle(Outcome::Reconstructed, Method::Vote),
            None if vote.data == saved => return None,
            None => self.event.settle(Outcome::Unreadable, Method::Reread),
        }
        self.event.set_bad_frames(vote.doubtful.into_iter());
        Some(vote.data)
    }
}
