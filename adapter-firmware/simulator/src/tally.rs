//! What the models count while they run.

use std::time::Duration;

/// What the drives have seen so far.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Tally {
    /// From the first command that moved tape to the end of the last block or mark.
    pub tape_time: Duration,
    /// How long the tape up to the furthest block or mark takes at the drive's full speed.
    pub ideal_time: Duration,
    /// Commands that came too late to keep a streamer going.
    pub repositions: u64,
    /// Tape moved in either direction, rewinds and repositions included.
    pub feet_moved: f64,
    /// How many times a block has passed the head, other than in a rewind.
    pub blocks_passed: u64,
    /// The most times that any one block or mark has passed the head, rewinds included.
    pub most_passes: u64,
    /// Timing and sequence rules that the host broke.
    pub violations: u64,
    /// The first few of those: when, and which rule.
    pub broken_rules: Vec<(Duration, &'static str)>,
}

const KEPT: usize = 32;

impl Tally {
    #[cold]
    pub(crate) fn violation(&mut self, now: u64, rule: &'static str) {
        self.violations += 1;
        if self.broken_rules.len() < KEPT {
            self.broken_rules.push((Duration::from_nanos(now), rule));
        }
    }

    pub(crate) fn check(&mut self, holds: bool, now: u64, rule: &'static str) {
        if !holds {
            self.violation(now, rule);
        }
    }

    pub(crate) fn plus(mut self, other: &Self) -> Self {
        self.tape_time += other.tape_time;
        self.ideal_time += other.ideal_time;
        self.repositions += other.repositions;
        self.feet_moved += other.feet_moved;
        self.blocks_passed += other.blocks_passed;
        self.most_passes = self.most_passes.max(other.most_passes);
        self.violations += other.violations;
        self.broken_rules.extend(&other.broken_rules);
        self
    }
}
