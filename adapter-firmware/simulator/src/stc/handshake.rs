//! TREQ against TRAK or STOP: the byte-by-byte part of an STC command.

use crate::{
    model::{Maker, Model},
    pass::Pass,
    pertec::due,
    signal::{Signal, is_odd},
    tally::Tally,
    units::MS,
    wiring::{
        frame_from, frame_onto,
        stc::{DATA7, STOP, TRAK, TREQ},
    },
};

pub const DATA: u64 = frame_onto(0x1ff, DATA7);

/// Data before TREQ, TRAK or STOP (StorageTek 2920 section 4.2.9).
const SETUP: u64 = 90;
/// From the host's answer to TREQ falling.
const REACTION: u64 = 30;
/// The first byte of a write (Figure 4-6), and any byte through the 2925's cache (section 4.4.5.2.1).
pub const PATIENT: u64 = 75 * MS;
/// More than any host's longest block.
const RUNAWAY: usize = 1 << 25;

#[derive(Clone, Copy)]
pub struct Timing {
    /// The longest wait for the host's answer, and again for its release.
    pub answer: u64,
    /// The shortest time from one TREQ to the next.
    pub cycle: u64,
}

pub fn timing(model: Model, fast: bool, buffered: bool, writing: bool) -> Timing {
    // StorageTek 2920 Figures 4-5 and 4-7, and Table 4-14.
    let (answer, cycle) = match (model, fast, writing) {
        _ if buffered => (PATIENT, 800),
        // The Telex 9250 manual has no timing diagrams: 1 MB/s at most, with 512 bytes in hand.
        _ if model.maker() == Maker::Telex => (512 * 3_200, 1_000),
        (Model::Stk2921 | Model::Generic, _, false) => (366, 2_000),
        (Model::Stk2921 | Model::Generic, _, true) => (766, 2_800),
        (_, false, false) => (960, 2_500),
        (_, false, true) => (1_100, 3_000),
        (_, true, false) => (480, 1_250),
        (_, true, true) => (550, 1_500),
    };
    Timing { answer, cycle }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Edge {
    ShowData,
    Request,
    AwaitAnswer,
    Withdraw,
    AwaitRelease,
    Finished,
}

pub struct Handshake {
    pub pass: Pass,
    /// The bytes to send, or the bytes received.
    pub signal: Signal,
    writing: bool,
    /// Send the signal over and over until STOP.
    pub endless: bool,
    timing: Timing,
    index: usize,
    edge: Edge,
    stopped: bool,
    /// The frames received last, parity and all.
    pub recent: [u16; 2],
}

impl Handshake {
    /// A read if the pass has a block, otherwise a write.
    pub fn new(mut pass: Pass, timing: Timing) -> Self {
        let (writing, signal) = (pass.block.is_none(), pass.block.take().unwrap_or_default());
        let edge = match (writing, signal.len()) {
            (true, _) => Edge::Request,
            (false, 0) => Edge::Finished,
            (false, _) => Edge::ShowData,
        };
        Self { pass, signal, writing, endless: false, timing, index: 0, edge, stopped: false, recent: [0; 2] }
    }

    /// Makes the edge that is due. Returns the time of the next, or `None` after the last.
    #[inline(always)]
    pub fn step(&mut self, now: u64, lines: &mut u64, tally: &mut Tally) -> Option<u64> {
        let (edge, wait) = match self.edge {
            Edge::ShowData => {
                let index = if self.endless { self.index % self.signal.len() } else { self.index };
                *lines |= frame_onto(self.signal.passing(index), DATA7);
                (Edge::Request, SETUP)
            }
            Edge::Request => {
                *lines |= TREQ;
                (
                    Edge::AwaitAnswer,
                    1 + if self.writing && self.index == 0 { PATIENT } else { self.timing.answer },
                )
            }
            Edge::Withdraw => {
                *lines &= !(TREQ | DATA);
                (Edge::AwaitRelease, 1 + self.timing.answer)
            }
            Edge::AwaitAnswer | Edge::AwaitRelease => {
                let late = self.edge == Edge::AwaitAnswer;
                tally.violation(now, if late { "TRAK came too late" } else { "TRAK was held too long" });
                *lines &= !(TREQ | DATA);
                self.pass.report.overrun = true;
                return None;
            }
            Edge::Finished => return None,
        };
        self.edge = edge;
        Some(now + wait)
    }

    /// Takes a change of TRAK or STOP. Returns the time of the next edge, if that has moved.
    #[inline(always)]
    pub fn answer(&mut self, now: u64, input: u64, data_changed_at: u64, tally: &mut Tally) -> Option<u64> {
        match (self.edge, input & (TRAK | STOP)) {
            (Edge::AwaitAnswer, answer @ 1..) => {
                tally.check(answer != TRAK | STOP, now, "STOP came with TRAK, not in its place");
                self.stopped = answer & STOP != 0;
                if self.writing {
                    tally.check(now - data_changed_at >= SETUP, now, "write data came too late");
                    let frame = frame_from(input, DATA7);
                    self.pass.report.bus_parity |= !is_odd(frame);
                    self.signal.data.push(frame as u8);
                    self.recent = [self.recent[1], frame];
                }
                self.index += 1;
                self.edge = Edge::Withdraw;
                Some(now + REACTION)
            }
            (Edge::AwaitRelease, 0) => {
                let sent_all = !self.writing && !self.endless && self.index == self.signal.len();
                if self.stopped || sent_all || self.index == RUNAWAY {
                    self.edge = Edge::Finished;
                    return Some(now);
                }
                self.edge = if self.writing { Edge::Request } else { Edge::ShowData };
                Some(due(self.pass.data_at, self.index, self.pass.byte_time, self.timing.cycle))
            }
            (Edge::Withdraw, 0) => {
                tally.violation(now, "TRAK was released before TREQ");
                None
            }
            (Edge::ShowData | Edge::Request, 1..) => {
                tally.violation(now, "TRAK came without TREQ");
                None
            }
            _ => None,
        }
    }
}
