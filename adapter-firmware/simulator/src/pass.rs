//! A command is worked out whole when it starts, as a [`Pass`] for the interface to play out in time.

use crate::{fault::Verdict, signal::Signal, units::US};

/// How a command went.
#[derive(Clone, Copy, Default)]
pub struct Report {
    pub verdict: Verdict,
    pub mark: bool,
    /// Zero for none.
    pub reject: u8,
    /// A reverse command ran into load point.
    pub load_point: bool,
    pub overrun: bool,
    pub bus_parity: bool,
}

impl Report {
    pub fn data_check(&self) -> bool {
        self.verdict.hard || self.load_point || self.overrun || self.bus_parity
    }
}

/// A command's course in time.
#[derive(Default)]
pub struct Pass {
    pub at_speed: u64,
    /// When the first byte is due.
    pub data_at: u64,
    /// The average time between bytes.
    pub byte_time: u64,
    pub end: u64,
    /// The identification burst goes by before the data.
    pub burst: bool,
    pub block: Option<Signal>,
    /// How often the drive read the block again by itself.
    pub retries: u8,
    pub report: Report,
}

impl Pass {
    /// A command that moves no tape.
    pub fn at_rest(now: u64) -> Self {
        let (at_speed, data_at, end) = (now + 100 * US, now + 200 * US, now + 220 * US);
        Self { at_speed, data_at, byte_time: 4 * US, end, ..Self::default() }
    }

    pub fn rejected(now: u64, code: u8) -> Self {
        Self { report: Report { reject: code, ..Report::default() }, ..Self::at_rest(now) }
    }
}
