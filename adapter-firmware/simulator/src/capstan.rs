//! Where the tape is at any moment, and what starting and stopping cost.

use std::time::Duration;

use crate::{
    model::{Model, Motion},
    quirk::{Quirk, Quirks},
    reel::Density,
    tally::Tally,
    units::{FOOT, MIL, MS, NEVER, US},
};

/// Tape that passes after a block before the formatter sees the gap.
const GAP_DETECT: u64 = 30 * MIL;
/// From the write head to the read head that checks it.
const HEAD_SPACING: u64 = 150 * MIL;
/// From FDBY to the first byte (Cipher F880, IDBSY), and from FGO to FDBY (StorageTek 2920 Table 5-7).
const LEAD: u64 = 100 * US;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Heading {
    Forward,
    Writing,
    Reverse,
}

/// A stretch of tape passing at constant speed.
#[derive(Clone, Copy)]
struct Stretch {
    from: u64,
    to: u64,
    departs: u64,
    ips: u64,
}

impl Stretch {
    fn time_at(&self, place: u64) -> u64 {
        self.departs + self.from.abs_diff(place) / self.ips
    }

    fn place_at(&self, now: u64) -> u64 {
        let gone = now.saturating_sub(self.departs).saturating_mul(self.ips).min(self.from.abs_diff(self.to));
        if self.to >= self.from { self.from + gone } else { self.from - gone }
    }
}

pub struct Capstan {
    model: Model,
    quirks: Quirks,
    pub fast: bool,
    pub long_gap: u64,
    /// A speed in place of the model's.
    pub ips: Option<u64>,
    stretch: Stretch,
    heading: Option<Heading>,
    /// The last moment at which a command keeps the tape moving.
    deadline: Option<u64>,
    /// When the tape will be at rest if no command comes.
    pub rests_at: u64,
    first_command: Option<u64>,
}

impl Capstan {
    pub fn new(model: Model, quirks: Quirks) -> Self {
        Self {
            model,
            quirks,
            fast: matches!(model, Model::Stk2922 | Model::Stk2925) || quirks.has(Quirk::FixedSpeed),
            long_gap: 0,
            ips: None,
            stretch: Stretch { from: 0, to: 0, departs: 0, ips: 1 },
            heading: None,
            deadline: None,
            rests_at: 0,
            first_command: None,
        }
    }

    /// Where the tape will be when the present motion ends.
    pub fn head(&self) -> u64 {
        self.stretch.to
    }

    pub fn place_at(&self, now: u64) -> u64 {
        self.stretch.place_at(now)
    }

    pub fn time_at(&self, place: u64) -> u64 {
        self.stretch.time_at(place)
    }

    /// The next moment after `now` at which the tape has just crossed `place`.
    pub fn crossing(&self, place: u64, now: u64) -> u64 {
        let Stretch { from, to, .. } = self.stretch;
        let time = self.time_at(place) + 2;
        if from != to && (from.min(to)..=from.max(to)).contains(&place) && time > now { time } else { NEVER }
    }

    pub fn heading(&self) -> Option<Heading> {
        self.heading
    }

    pub fn motion(&self, density: Density) -> Motion {
        let motion = self.model.motion(density, self.fast, self.long_gap);
        let motion = Motion { ips: self.ips.unwrap_or(motion.ips), ..motion };
        if self.quirks.has(Quirk::SlowTape) {
            Motion { ips: 12, access: 30 * MS, stopping: 30 * MS, ..motion }
        } else if self.quirks.has(Quirk::NoReinstruct) && self.fast {
            Motion { reinstruct: (0, 0), ..motion }
        } else {
            motion
        }
    }

    /// Keeps the tape going to and fro where it is for this long, before the motion that has been started.
    pub fn dwell(&mut self, duration: u64) {
        self.stretch.departs += duration;
    }

    pub fn set_speed(&mut self, now: u64, fast: bool) {
        if fast != self.fast && self.model.has_two_speeds() {
            self.fast = fast;
            self.deadline = None;
            // At load point the F880 has nothing to reposition; its start from there is slow anyway.
            if self.head() > 0 || self.model != Model::F880 || self.quirks.has(Quirk::SlowSpeedChange) {
                self.rests_at = self.rests_at.max(now) + self.model.speed_change();
            }
        }
    }

    /// Sets the tape moving towards something at `target`. Returns when it is at speed.
    pub fn start(
        &mut self,
        now: u64,
        heading: Heading,
        target: u64,
        density: Density,
        tally: &mut Tally,
    ) -> u64 {
        self.first_command.get_or_insert(now);
        let motion = self.motion(density);
        let from = self.head();
        let approach = from.abs_diff(target).min(density.gap()) / motion.ips;
        let arrived = self.time_at(from);
        let same_way = self.heading == Some(heading);
        let (at_speed, departs) = if same_way && self.deadline.is_some_and(|deadline| now <= deadline) {
            // A gap longer than nominal keeps the tape going; a nominal one is never overrun.
            let latest = (now + 2 * LEAD).saturating_sub(from.abs_diff(target) / motion.ips);
            (now + LEAD, arrived.max(latest))
        } else {
            if same_way && motion.streams && self.deadline.is_some() {
                tally.repositions += 1;
                tally.feet_moved += (motion.stopping * motion.ips) as f64 / 2.0 / FOOT as f64;
            }
            let still_slowing = same_way && !motion.streams && self.deadline.is_some();
            let turning = self.heading.is_some() && !same_way;
            let rested = self.rests_at + if turning { motion.turnaround } else { 0 };
            let begins = if still_slowing { now } else { now.max(rested) };
            // Cipher F880, ILDP: leaving load point at 100 ips takes half a second.
            let access =
                if from == 0 && self.model == Model::F880 && self.fast { 500 * MS } else { motion.access };
            let departs = (begins + access).saturating_sub(approach).max(arrived);
            (departs.max(begins + LEAD), departs.max((begins + 2 * LEAD).saturating_sub(approach)))
        };
        self.heading = Some(heading);
        self.stretch = Stretch { from, to: from, departs, ips: motion.ips };
        at_speed
    }

    /// Lets the tape run on to `place`. Returns when the command ends.
    pub fn run_to(&mut self, place: u64, density: Density, tally: &mut Tally) -> u64 {
        tally.feet_moved += self.stretch.to.abs_diff(place) as f64 / FOOT as f64;
        self.stretch.to = place;
        let motion = self.motion(density);
        let writing = self.heading == Some(Heading::Writing);
        let end = self.time_at(place) + (GAP_DETECT + if writing { HEAD_SPACING } else { 0 }) / motion.ips;
        let deadline = end + if writing { motion.reinstruct.1 } else { motion.reinstruct.0 };
        self.deadline = Some(deadline);
        self.rests_at = deadline + motion.stopping;
        end
    }

    /// Notes that a block or mark reaching to `edge` has passed.
    pub fn passed(&self, end: u64, edge: u64, density: Density, tally: &mut Tally) {
        let full_speed = self.model.motion(density, self.model.has_two_speeds(), 0).ips;
        tally.tape_time = Duration::from_nanos(end.saturating_sub(self.first_command.unwrap_or(end)));
        tally.ideal_time = tally.ideal_time.max(Duration::from_nanos(edge / full_speed));
    }

    /// The command ended without a block, so the next one starts afresh.
    pub fn break_stream(&mut self) {
        self.deadline = None;
    }

    pub fn stop(&mut self, now: u64, density: Density, tally: &mut Tally) {
        let place = self.place_at(now);
        tally.feet_moved -= self.stretch.to.abs_diff(place) as f64 / FOOT as f64;
        self.stretch = Stretch { from: place, to: place, departs: now, ips: 1 };
        self.deadline = None;
        self.rests_at = now + self.motion(density).stopping.min(40 * MS);
    }

    /// Returns when the tape is back at load point.
    pub fn rewind(&mut self, now: u64, tally: &mut Tally) -> u64 {
        let from = self.head();
        tally.feet_moved += from as f64 / FOOT as f64;
        self.stretch = Stretch { from, to: 0, departs: now.max(self.rests_at), ips: self.model.rewind_ips() };
        self.heading = None;
        self.deadline = None;
        self.rests_at = self.time_at(0) + 2;
        self.rests_at
    }
}
