//! Measuring the tape from the adapter's timing.
//!
//! A length of tape is the time that it took, divided by the time that a byte takes. That needs no
//! knowledge of the drive's speed, and the length of the gaps in bytes then gives the density away.

use std::time::Duration;

use tapebridge_tape::{Cable, Density, Tape, Timing};

use crate::{
    fingerprint::{Fingerprint, Kind},
    same_block::{Gaps, Sighting},
};

/// The most bytes that come together.
const BYTE_GROUP: f64 = 7.0;
/// Fewer bytes than this give too rough a rate.
const LEAST_SAMPLE: f64 = 48.0;
/// This many give it to within 1%.
const GOOD_SAMPLE: f64 = 1000.0;
/// No tape gives bytes faster (6250 bpi at 135 ips), so they must come from a cache.
const FASTEST_RATE: f64 = 845_000.0;
/// Fewer gaps than this do not show what the reel's are like.
const ENOUGH_GAPS: usize = 8;
/// The least that any drive's erase command adds to a gap (Telex 9250: 3 in), less a margin.
const LEAST_ERASE_INCHES: f32 = 2.5;
/// On STC the time to the first block includes the drive's start: at most 12 ms at 100 ips
/// (StorageTek 2920 Table 1-2). Slower drives start within a gap.
const STREAMING_START: Duration = Duration::from_millis(12);
/// A first block that is this late has waited for a change of speed.
const SPEED_CHANGE: Duration = Duration::from_millis(250);

pub struct Gauge {
    /// What the drive or the operator says the density is.
    claimed: Option<Density>,
    possible: Vec<Density>,
    /// The bytes that have been timed at this speed, and the seconds that they took.
    timed: (f64, f64),
    /// The most bytes that have been timed in one block.
    longest_sample: f64,
    /// The bytes a second that the drive's profile and status promise.
    promised_rate: Option<f64>,
    between_blocks: Vec<f32>,
    /// Until there are enough of those.
    beside_marks: Vec<f32>,
    is_learning: bool,
    /// The last block came faster than tape gives it, from a cache that the profile does not know of.
    is_cached: bool,
    previous: Option<Kind>,
    /// From load point to the first item, until the rate is known well enough to measure it.
    lead_in: Option<Duration>,
    cable: Cable,
    gaps: Gaps,
    density: Density,
}

pub fn nominal_gap_inches(density: Density) -> f32 {
    if density == Density::Gcr { 0.3 } else { 0.6 }
}

fn nominal_gap(density: Density) -> f32 {
    nominal_gap_inches(density) * density.bpi() as f32
}

/// The identification burst and the gap after it, and in GCR the burst that sets the amplifiers.
fn nominal_lead_in(density: Density) -> f32 {
    density.bpi() as f32 * if density == Density::Gcr { 10.0 } else { 3.5 }
}

fn percentile(sorted: &[f32], percent: usize) -> Option<f32> {
    sorted.get(sorted.len() * percent / 100).copied()
}

impl Gauge {
    pub fn new(tape: &Tape) -> Self {
        let mut gauge = Self {
            claimed: None,
            possible: tape.profile().densities().to_vec(),
            timed: (0.0, 0.0),
            longest_sample: 0.0,
            promised_rate: None,
            between_blocks: Vec::new(),
            beside_marks: Vec::new(),
            is_learning: true,
            is_cached: false,
            previous: None,
            lead_in: None,
            cable: tape.cable(),
            density: Density::Pe,
            gaps: Gaps { nominal: 0.0, typical: 0.0, longest_usual: 0.0, shortest_erased: 0.0 },
        };
        gauge.calibrate();
        gauge
    }

    pub fn gaps(&self) -> Gaps {
        self.gaps
    }

    pub fn note_change_of_speed(&mut self) {
        self.timed = (0.0, 0.0);
    }

    /// Bytes a second.
    fn rate(&self, least_sample: f64) -> Option<f64> {
        let (bytes, seconds) = self.timed;
        let measured = (bytes >= least_sample && seconds > 0.0).then(|| bytes / seconds);
        measured.or(self.promised_rate).filter(|&rate| rate <= FASTEST_RATE)
    }

    fn time_bytes(&mut self, timing: &Timing) {
        let (bytes, seconds) = (f64::from(timing.sample_bytes), timing.sample.as_secs_f64());
        // Some streamers choose their speed for themselves.
        let has_changed = |rate: f64| !(0.8..1.25).contains(&(bytes / seconds / rate));
        if bytes >= GOOD_SAMPLE / 4.0 && self.rate(LEAST_SAMPLE).is_some_and(has_changed) {
            self.note_change_of_speed();
        }
        self.timed = (self.timed.0 + bytes, self.timed.1 + seconds);
        self.longest_sample = self.longest_sample.max(bytes);
    }

    /// Measures what the tape has just read.
    pub fn measure(&mut self, tape: &Tape, fingerprint: Fingerprint) -> Sighting {
        let mut sighting = Sighting::unmeasured(fingerprint);
        sighting.doubtful = fingerprint.kind == Kind::Mark && tape.was_doubtful_mark();
        let previous = self.previous.replace(fingerprint.kind);
        if fingerprint.kind != Kind::Mark && self.claimed != tape.density() {
            self.claimed = tape.density();
            self.calibrate();
        }
        let Some(timing) = tape.timing() else { return sighting };
        let bytes = f64::from(timing.sample_bytes);
        if bytes >= LEAST_SAMPLE {
            self.is_cached = bytes - BYTE_GROUP > FASTEST_RATE * timing.sample.as_secs_f64();
        }
        if self.is_cached {
            return sighting;
        }
        self.promised_rate = tape.byte_rate().filter(|_| self.claimed.is_some());
        // A bad block may have a pause in it, so it is timed only for want of another.
        if fingerprint.kind == Kind::Good || self.timed.0 < LEAST_SAMPLE {
            self.time_bytes(&timing);
        }
        if timing.from_load_point {
            self.lead_in =
                timing.gap.filter(|_| fingerprint.kind == Kind::Good || fingerprint.kind == Kind::Mark);
        }
        let Some(rate) = self.rate(LEAST_SAMPLE) else { return sighting };
        let frames = |time: Duration| time.as_secs_f32() * rate as f32;
        sighting.extent = frames(timing.extent);
        let Some(time) = timing.gap.filter(|_| !timing.from_load_point) else { return sighting };
        let gap = frames(time);
        sighting.gap = Some(gap);
        match (previous, fingerprint.kind) {
            // With no byte to show where the block began, its time ran on from the gap's.
            (_, Kind::Bad) if fingerprint.length == 0 => {
                sighting.gap = Some(gap.min(self.gaps.typical));
                sighting.extent = (gap - self.gaps.typical).max(0.0);
            }
            (None | Some(Kind::Bad), _) | (_, Kind::Bad) => {}
            (Some(Kind::Good), Kind::Good) => self.learn(gap, false),
            _ => self.learn(gap, true),
        }
        sighting
    }

    /// Retries go over the unusual gaps again and again, so they must not shape what counts as usual,
    /// unless the first pass measured nothing.
    pub fn set_retrying(&mut self, retrying: bool) {
        self.is_learning = !retrying || self.between_blocks.is_empty() && self.beside_marks.is_empty();
    }

    fn learn(&mut self, gap: f32, beside_mark: bool) {
        if !self.is_learning {
            return;
        } else if !beside_mark {
            self.between_blocks.push(gap);
        } else if self.beside_marks.len() < ENOUGH_GAPS {
            self.beside_marks.push(gap);
        }
        let count = self.between_blocks.len();
        if count < 4 * ENOUGH_GAPS || !beside_mark && count.is_power_of_two() {
            self.calibrate();
        }
    }

    fn sorted_gaps(&self) -> Vec<f32> {
        let mut gaps = self.between_blocks.clone();
        if gaps.len() < ENOUGH_GAPS {
            gaps.extend(&self.beside_marks);
        }
        gaps.sort_by(f32::total_cmp);
        gaps
    }

    /// The densities whose gaps are about as long as the reel's.
    fn fitting(&self, typical: f32) -> impl Iterator<Item = Density> {
        let has_speed = |density: Density| {
            self.rate(LEAST_SAMPLE)
                .is_none_or(|rate| (10.0..135.0).contains(&(rate / f64::from(density.bpi()))))
        };
        let fits = move |&density: &Density| {
            (0.7..1.4).contains(&(typical / nominal_gap(density))) && has_speed(density)
        };
        self.possible.iter().copied().filter(fits)
    }

    /// The density, if the reel's gaps show it and leave no choice.
    pub fn measured_density(&self) -> Option<Density> {
        let typical =
            percentile(&self.sorted_gaps(), 30).filter(|_| self.between_blocks.len() >= ENOUGH_GAPS)?;
        let mut fitting = self.fitting(typical);
        fitting.next().filter(|_| fitting.next().is_none())
    }

    /// The density by which lengths are judged. It is a guess if nothing shows it.
    pub fn density(&self) -> Density {
        self.density
    }

    fn likeliest_density(&self) -> Density {
        let by_gaps = percentile(&self.sorted_gaps(), 30).and_then(|typical| self.fitting(typical).next());
        self.measured_density().or(self.claimed).or(by_gaps).unwrap_or(Density::Pe)
    }

    /// Works out what the reel's gaps are like from all that have been measured.
    pub fn calibrate(&mut self) {
        let density = self.likeliest_density();
        self.density = density;
        let nominal = nominal_gap(density);
        let gaps = self.sorted_gaps();
        // Long gaps are not evidence of what is typical, so a low percentile is taken.
        let longest_typical = if gaps.len() < 2 * ENOUGH_GAPS { 1.15 } else { 2.0 } * nominal;
        let typical = percentile(&gaps, 30).map_or(nominal, |gap| gap.clamp(0.75 * nominal, longest_typical));
        // A streaming writer stretches many of its gaps.
        let stretched = percentile(&gaps, 75)
            .filter(|&gap| gaps.len() >= 4 * ENOUGH_GAPS && gap < typical + 0.9 * nominal);
        self.gaps = Gaps {
            nominal,
            typical,
            longest_usual: (typical + 0.6 * nominal).max(stretched.unwrap_or(0.0) + 0.35 * nominal),
            shortest_erased: typical + LEAST_ERASE_INCHES * density.bpi() as f32,
        };
    }

    /// The first gap as if it were an ordinary one: typical, plus however much it exceeds the standard.
    pub fn take_lead_in(&mut self) -> Option<f32> {
        // Short blocks all err the same way, by too much to compare with a standard.
        let mut time = self.lead_in.take().filter(|_| self.longest_sample >= LEAST_SAMPLE)?;
        let (rate, density) = (self.rate(GOOD_SAMPLE)?, self.density());
        let seconds = |frames: f32| Duration::from_secs_f64(f64::from(frames) / rate);
        if self.cable == Cable::Stc {
            if time > seconds(nominal_lead_in(density)) + SPEED_CHANGE {
                return None;
            } else if rate / f64::from(density.bpi()) > 90.0 {
                time = time.saturating_sub(STREAMING_START.saturating_sub(seconds(self.gaps.nominal)));
            }
        }
        let excess = (time.as_secs_f64() * rate) as f32 - 1.015 * nominal_lead_in(density);
        Some(self.gaps.typical + excess).filter(|&gap| self.gaps.is_long(gap))
    }
}
