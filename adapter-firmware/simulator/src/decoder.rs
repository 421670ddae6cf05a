//! What a formatter makes of a block, a tape mark or a gap, given what one pass lost or picked up.

use std::ops::Range;

use fastrand::Rng;

use crate::{
    damage::Disturbance,
    fault::{Verdict, frame_bits},
    reel::Density,
    signal::Signal,
    units::MIL,
};

const EVERY_TRACK: u16 = 0x1ff;
/// With this many tracks lost the formatter cannot keep its clock in step.
const OUT_OF_STEP: u32 = 6;
/// Silence on every track for this long is taken for a gap.
pub const LEAST_GAP: u64 = 30 * MIL;
/// The tracks that a tape mark leaves erased, in PE and GCR (ANSI X3.39).
const ERASED_IN_A_MARK: u16 = 1 << 1 | 1 << 3 | 1 << 4;

/// What the formatter takes something for.
pub enum Seen {
    Nothing,
    Mark {
        doubtful: bool,
    },
    /// Whole, or with frames missing at the far end.
    Block(Signal, Verdict),
    /// The formatter sees a gap in place of these frames, and stops there.
    Split(Signal, Range<usize>),
}

impl Seen {
    pub fn error(signal: Signal) -> Self {
        Self::Block(signal, Verdict::HARD)
    }
}

/// A few frames of nothing in particular.
pub fn scrap(tracks: u16, random: &mut Rng) -> Signal {
    let mut signal = Signal::new(vec![0; random.usize(1..12)]);
    for index in 0..signal.len() {
        signal.set_frame(index, random.u16(..) & frame_bits(tracks));
    }
    signal
}

pub fn noise(tracks: u16, random: &mut Rng) -> Seen {
    if tracks.count_ones() >= 3 && tracks & ERASED_IN_A_MARK == 0 {
        Seen::Mark { doubtful: random.bool() }
    } else {
        Seen::error(scrap(tracks, random))
    }
}

pub fn mark(dropouts: &[Disturbance], random: &mut Rng) -> Seen {
    let lost = dropouts.iter().fold(0, |lost, dropout| lost | dropout.tracks);
    match (lost & !ERASED_IN_A_MARK).count_ones() {
        0..=2 => Seen::Mark { doubtful: false },
        3 => Seen::Mark { doubtful: true },
        4 | 5 => Seen::error(scrap(EVERY_TRACK & !lost, random)),
        _ => Seen::Nothing,
    }
}

/// A block as it lies on the tape, and what the formatter can do for it.
pub struct Recording {
    pub place: Range<u64>,
    pub density: Density,
    /// How many tracks the formatter can do without.
    pub correctable: u32,
}

impl Recording {
    fn frames(&self, place: &Range<u64>, length: usize) -> Range<usize> {
        let first = self.place.start + self.density.preamble();
        let index = |at: u64| (at.saturating_sub(first) / self.density.pitch()).min(length as u64) as usize;
        index(place.start)..index(place.end + self.density.pitch())
    }

    /// Whether a dropout is on the preamble, from which the formatter takes its clock.
    fn is_on_preamble(&self, dropout: &Disturbance, reverse: bool) -> bool {
        let preamble = self.density.preamble();
        if reverse {
            dropout.place.end + preamble > self.place.end
        } else {
            dropout.place.start < self.place.start + preamble
        }
    }

    pub fn read(
        &self,
        mut signal: Signal,
        mut verdict: Verdict,
        dropouts: &[Disturbance],
        random: &mut Rng,
    ) -> Seen {
        let lost = dropouts.iter().fold(0, |lost, dropout| lost | dropout.tracks);
        if self.density != Density::Nrzi {
            verdict.dead_tracks |= lost;
        }
        if lost == 0 {
            return Seen::Block(signal, verdict);
        } else if (lost | verdict.dead_tracks).count_ones() <= self.correctable {
            verdict.corrected = !verdict.hard;
            return Seen::Block(signal, verdict);
        }
        let mut changed = false;
        for dropout in dropouts {
            changed |= self.spoil(&mut signal, dropout, random);
        }
        // In NRZI a track with nothing on it cannot be told from a lost one.
        verdict.hard |= changed || self.density != Density::Nrzi;
        verdict.corrected = false;
        let severe = dropouts.iter().filter(|dropout| dropout.tracks.count_ones() >= OUT_OF_STEP);
        let first = if signal.reversed {
            severe.max_by_key(|dropout| dropout.place.end)
        } else {
            severe.min_by_key(|dropout| dropout.place.start)
        };
        match first {
            Some(dropout) => self.break_up(signal, Verdict { hard: true, ..verdict }, dropout, random),
            None => Seen::Block(signal, verdict),
        }
    }

    /// NRZI reads a lost track as zeros. PE and GCR decode noise. Returns whether any bit changed.
    fn spoil(&self, signal: &mut Signal, dropout: &Disturbance, random: &mut Rng) -> bool {
        let bits = frame_bits(dropout.tracks);
        let mut changed = 0;
        for index in self.frames(&dropout.place, signal.len()) {
            let noise = if self.density == Density::Nrzi { 0 } else { random.u16(..) & bits };
            changed |= signal.frame(index) & bits ^ noise;
            signal.set_frame(index, signal.frame(index) & !bits | noise);
        }
        if dropout.place.end + self.density.preamble() > self.place.end {
            for check in signal.checks.iter_mut().flatten() {
                changed |= *check & bits;
                *check &= !bits;
            }
        }
        changed != 0
    }

    fn break_up(&self, signal: Signal, verdict: Verdict, dropout: &Disturbance, random: &mut Rng) -> Seen {
        let frames = self.frames(&dropout.place, signal.len());
        let silent = dropout.tracks == EVERY_TRACK;
        let inside = frames.start > 0 && frames.end < signal.len();
        if silent && frames.len() == signal.len() {
            Seen::Nothing
        } else if silent && inside && dropout.place.end - dropout.place.start >= LEAST_GAP {
            Seen::Split(signal, frames)
        } else if !self.is_on_preamble(dropout, signal.reversed) {
            let read = if signal.reversed { frames.end..signal.len() } else { 0..frames.start };
            Seen::Block(signal.part(read), verdict)
        } else if !silent
            && dropout.tracks & ERASED_IN_A_MARK == ERASED_IN_A_MARK
            && self.density != Density::Nrzi
        {
            Seen::Mark { doubtful: random.bool() }
        } else {
            Seen::Block(signal.part(0..0), verdict)
        }
    }
}
