//! Timing a command, so that the host can measure the tape.
//!
//! The engine sees bytes only when it polls. At a poll that is followed by more bytes, the block was
//! still passing, so the count at that moment is exact however seldom the polls come.

use tapebridge_protocol::Timing;

/// How many bytes had come at a moment.
#[derive(Clone, Copy)]
struct Split {
    at_us: u64,
    bytes: u32,
}

pub struct Stopwatch {
    strobed_us: u64,
    first: Split,
    last_but_one: Split,
    last: Split,
}

impl Stopwatch {
    pub const fn start(now: u64) -> Self {
        let none = Split { at_us: now, bytes: 0 };
        Self { strobed_us: now, first: none, last_but_one: none, last: none }
    }

    /// Notes how many bytes have been read so far.
    pub fn count(&mut self, now: u64, bytes: u32) {
        if bytes == self.last.bytes {
            return;
        }
        let split = Split { at_us: now, bytes };
        if self.first.bytes == 0 || self.first.at_us == now {
            self.first = split;
            self.last_but_one = split;
        } else if self.last.at_us != now {
            self.last_but_one = self.last;
        }
        self.last = split;
    }

    pub fn stop(&self, now: u64) -> Timing {
        let between = |from: u64, to: u64| u32::try_from(to - from).unwrap_or(u32::MAX);
        // The host takes only differences, so the clock may wrap.
        let mut timing = Timing::new(self.strobed_us as u32, between(self.strobed_us, now));
        timing.first_byte_us =
            between(self.strobed_us, if self.first.bytes == 0 { now } else { self.first.at_us });
        timing.sample_us = between(self.first.at_us, self.last_but_one.at_us);
        timing.sample_bytes = self.last_but_one.bytes - self.first.bytes;
        timing
    }
}
