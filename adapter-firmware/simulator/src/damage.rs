//! Physical defects in the tape, and what a formatter makes of a block, mark or gap that has one.
//!
//! A defect is a stretch of tape, some neighbouring tracks and a depth. Under a block it lifts the
//! tape off the head, and a track is lost if what is left of its signal is below the read threshold.
//! In a gap it is a crease or a particle, which is noise if it is above that threshold. Nothing here
//! chooses a symptom: the symptom follows from which tracks are lost over which frames on this pass.

use std::{ops::Range, str::FromStr};

use fastrand::Rng;

use crate::{
    Error,
    reel::Density,
    units::{INCH, MIL},
};

/// The tracks in their order across the tape (ANSI X3.39), 8 being parity.
const ACROSS: [u8; 9] = [5, 7, 3, 8, 2, 1, 0, 6, 4];
/// The share of its signal that a track needs, at the usual threshold and at the other.
const THRESHOLDS: [f32; 2] = [0.3, 0.18];
/// What an erase command leaves, and what many drives leave before a tape mark.
pub(crate) const ERASE_GAP: u64 = 3500 * MIL;

/// How worn a reel is: `SEED:PERCENT`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Damage {
    seed: u64,
    percent: u8,
}

impl Damage {
    /// Defects on about `percent` of the blocks and gaps. With 0 the gaps are only uneven.
    pub fn new(seed: u64, percent: u8) -> Self {
        Self { seed, percent: percent.min(100) }
    }
}

impl FromStr for Damage {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let parse = || {
            let (seed, percent) = text.trim().trim_end_matches('%').split_once(':')?;
            let percent = percent.trim().parse().ok().filter(|&percent| percent <= 100)?;
            Some(Self::new(seed.trim().parse().ok()?, percent))
        };
        parse().ok_or(Error::Syntax("SEED:PERCENT, two whole numbers, with PERCENT from 0 to 100"))
    }
}

#[derive(Clone)]
struct Defect {
    place: Range<u64>,
    /// Indexes into [`ACROSS`].
    tracks: Range<usize>,
    /// The share of the signal that it takes away, or in a gap the share that it makes.
    depth: f32,
    /// How much deeper it is forward than in reverse: a flake lifts one way and lies flat the other.
    grain: f32,
    /// How much deeper it gets with each pass.
    shedding: f32,
    makes_noise: bool,
}

/// How the tape is being read.
#[derive(Clone, Copy)]
pub(crate) struct Conditions {
    pub reverse: bool,
    /// At high speed more air is drawn in between tape and head.
    pub fast: bool,
    pub other_threshold: bool,
    /// How often this stretch has been over the head before.
    pub passes: u16,
}

/// Tracks that one pass lost, or in a gap picked up, along a stretch of tape.
#[derive(Clone)]
pub(crate) struct Disturbance {
    pub place: Range<u64>,
    /// Bit N for track N, and bit 8 for parity.
    pub tracks: u16,
}

/// The defects of a reel, in order of their starts.
pub(crate) struct Surface {
    share: f32,
    long_mark_gaps: bool,
    defects: Vec<Defect>,
    longest: u64,
    pub random: Rng,
}

impl Surface {
    pub fn new(damage: Damage) -> Self {
        let mut random = Rng::with_seed(damage.seed ^ 0x5eed_7a9e);
        let long_mark_gaps = random.bool();
        Self {
            share: f32::from(damage.percent) / 100.0,
            long_mark_gaps,
            defects: Vec::new(),
            longest: 0,
            random,
        }
    }

    /// The gap that the reel's writer left. It erased past the flaws that the tape had even then.
    pub fn next_gap(&mut self, density: Density, before_mark: bool) -> u64 {
        let uneven = density.gap() * self.random.u64(90..=125) / 100;
        let erased = before_mark && self.long_mark_gaps || self.random.f32() < self.share / 16.0;
        uneven + if erased { ERASE_GAP } else { 0 }
    }

    /// Gives a gap, and the block or mark that follows it, each its chance of a defect.
    pub fn wear(&mut self, gap: Range<u64>, item: Range<u64>) {
        if self.random.f32() < self.share && !gap.is_empty() {
            let bridges = self.random.u8(0..8) == 0;
            let start = self.random.u64(gap.clone()).clamp(gap.start + 60 * MIL, gap.end - 100 * MIL);
            self.add(if bridges { gap } else { start..start + 20 * MIL }, true);
        }
        if self.random.f32() < self.share {
            // From a speck to a crease of over an inch, the short ones being commonest.
            let length = (2.0 * 700f64.powf(self.random.f64()) * MIL as f64) as u64;
            let start = self.random.u64(item.clone()).saturating_sub(length / 2);
            // Most of a long defect spills into the gaps. A few reach the neighbours.
            let reach = if self.random.u8(0..16) == 0 { INCH } else { 100 * MIL };
            self.add(
                start.max(item.start.saturating_sub(reach))..(start + length).min(item.end + reach),
                false,
            );
        }
    }

    fn add(&mut self, place: Range<u64>, makes_noise: bool) {
        let width = [1, 1, 2, 2, 3, 3, 4, 6, 7, 9, 9, 9][self.random.usize(0..12)];
        let first = self.random.usize(0..=ACROSS.len() - width);
        let sheds = !makes_noise && self.random.u8(0..4) == 0;
        let defect = Defect {
            tracks: first..first + width,
            depth: if makes_noise { 0.45 * self.random.f32() } else { 0.55 + 0.45 * self.random.f32() },
            grain: 0.3 * (self.random.f32() - 0.5),
            shedding: if sheds { 0.01 + 0.05 * self.random.f32() } else { 0.0 },
            makes_noise,
            place,
        };
        self.longest = self.longest.max(defect.place.end - defect.place.start);
        let index = self.defects.partition_point(|other| other.place.start <= defect.place.start);
        self.defects.insert(index, defect);
    }

    /// Makes every dropout on the reel shed, as a binder that has broken down does.
    pub fn shed_throughout(&mut self) {
        for defect in self.defects.iter_mut().filter(|defect| !defect.makes_noise) {
            defect.shedding = 0.01 + 0.05 * self.random.f32();
        }
    }

    /// The tracks that this pass loses within a block or mark.
    pub fn dropouts(&mut self, item: &Range<u64>, conditions: Conditions) -> Vec<Disturbance> {
        self.disturbances(item, conditions, false)
    }

    /// The noise that this pass picks up in a gap.
    pub fn noise(&mut self, gap: &Range<u64>, conditions: Conditions) -> Vec<Disturbance> {
        self.disturbances(gap, conditions, true)
    }

    fn disturbances(&mut self, place: &Range<u64>, conditions: Conditions, noise: bool) -> Vec<Disturbance> {
        let first = self.defects.partition_point(|defect| defect.place.start + self.longest <= place.start);
        let near = self.defects[first..].iter().take_while(|defect| defect.place.start < place.end);
        let threshold = THRESHOLDS[usize::from(conditions.other_threshold)];
        let mut found = Vec::new();
        for defect in near.filter(|defect| defect.makes_noise == noise && defect.place.end > place.start) {
            let depth = defect.depth
                + if conditions.reverse { -defect.grain } else { defect.grain } / 2.0
                + if conditions.fast { 0.05 } else { 0.0 }
                + defect.shedding * f32::from(conditions.passes)
                + 0.3 * (self.random.f32() - 0.5);
            let mut tracks = 0;
            for &track in &ACROSS[defect.tracks.clone()] {
                let depth = depth + 0.06 * (self.random.f32() - 0.5);
                tracks |= u16::from(if noise { depth > threshold } else { 1.0 - depth < threshold }) << track;
            }
            if tracks != 0 {
                let place = defect.place.start.max(place.start)..defect.place.end.min(place.end);
                found.push(Disturbance { place, tracks });
            }
        }
        found
    }
}
