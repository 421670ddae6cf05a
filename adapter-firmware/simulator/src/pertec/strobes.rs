//! The byte-by-byte part of a Pertec command.

use super::timing::Timing;
use crate::{
    pass::Pass,
    signal::{Signal, is_odd},
    tally::Tally,
    wiring::{
        frame_from, frame_onto,
        pertec::{FDWDS, FLWD, FRD7, FRSTR, FWD7},
    },
};

pub const READ_DATA: u64 = frame_onto(0x1ff, FRD7);
pub const WRITE_DATA: u64 = frame_onto(0x1ff, FWD7) | FLWD;

/// GCR decodes seven bytes at a time; every model sends groups of that size as fast as it may.
pub const GROUP: usize = 7;

/// More than any host's longest block.
const RUNAWAY: usize = 1 << 25;

/// When byte `index` is due.
pub fn due(start: u64, index: usize, byte_time: u64, shortest: u64) -> u64 {
    let within = (index % GROUP) as u64;
    start + (index as u64 - within) * byte_time + within * shortest.min(byte_time)
}

pub struct Sender {
    signal: Signal,
    start: u64,
    byte_time: u64,
    index: usize,
    edge: usize,
}

impl Sender {
    pub fn new(signal: Signal, start: u64, byte_time: u64) -> Self {
        Self { signal, start, byte_time, index: 0, edge: 0 }
    }

    /// Makes one edge. Returns the time of the next, or `None` after the last.
    #[inline(always)]
    pub fn step(&mut self, now: u64, lines: &mut u64, timing: &Timing) -> Option<u64> {
        let edge = self.edge;
        self.edge = (edge + 1) % 4;
        match edge {
            0 if self.index == self.signal.len() => {
                *lines &= !READ_DATA;
                return None;
            }
            0 => *lines = *lines & !READ_DATA | frame_onto(self.signal.passing(self.index), FRD7),
            1 | 2 => *lines ^= FRSTR,
            _ => {
                // Outside its setup and hold times the data is wrong in every bit.
                *lines ^= READ_DATA;
                self.index += 1;
                let next = due(self.start, self.index, self.byte_time, timing.read_cycle);
                return Some(if self.index == self.signal.len() { now } else { next });
            }
        }
        Some(now + timing.read[edge])
    }
}

pub struct Receiver {
    pub pass: Pass,
    pub data: Vec<u8>,
    /// The last frame taken, parity and all.
    pub frame: u16,
    /// Whether FRSTR pulses along with FDWDS.
    echoes: bool,
    pub taken_at: u64,
}

impl Receiver {
    pub fn new(pass: Pass, echoes: bool) -> Self {
        Self { pass, data: Vec::new(), frame: 0, echoes, taken_at: 0 }
    }

    /// Makes one edge, as `Sender::step`. The write lines last changed at `changed_at`.
    pub fn step(
        &mut self,
        now: u64,
        lines: &mut u64,
        (input, changed_at): (u64, u64),
        timing: &Timing,
        tally: &mut Tally,
    ) -> Option<u64> {
        *lines ^= FDWDS | if self.echoes { FRSTR } else { 0 };
        if *lines & FDWDS != 0 {
            return Some(now + timing.write_strobe);
        }
        let late = !self.data.is_empty() && changed_at.saturating_sub(self.taken_at) > timing.write_delay;
        tally.check(!late && now - changed_at >= timing.write_setup, now, "write data came too late");
        self.frame = frame_from(input, FWD7);
        self.pass.report.bus_parity |= !is_odd(self.frame);
        self.data.push(self.frame as u8);
        self.taken_at = now;
        tally.check(self.data.len() < RUNAWAY, now, "a write never got FLWD");
        let more = input & FLWD == 0 && self.data.len() < RUNAWAY;
        more.then(|| due(self.pass.data_at, self.data.len(), self.pass.byte_time, timing.write_cycle))
    }
}
