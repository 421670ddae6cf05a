//! The host's end of the USB connection, which the simulator and the emulator rig also provide.

use core::time::Duration;

use crate::{Control, wire::wire_enum};

wire_enum! {
    /// Why a transfer failed.
    #[non_exhaustive]
    pub enum LinkError {
        /// The adapter has gone from the bus.
        Unplugged = 1,
        /// The adapter did not take a transfer in time.
        TimedOut = 2,
        /// The adapter refused a transfer, or the bus failed.
        Failed = 3,
        /// A replayed run asked for something that its recording does not hold.
        Diverged = 4,
    }
}

impl core::fmt::Display for LinkError {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.write_str(match self {
            Self::Unplugged => "the adapter was unplugged",
            Self::TimedOut => "the adapter stopped answering",
            Self::Failed => "a USB transfer to the adapter failed",
            Self::Diverged => "this run differs from the recording",
        })
    }
}

impl core::error::Error for LinkError {}

/// Carries bytes to and from one adapter. Every method returns in bounded time.
pub trait Link: Send {
    /// A session number that an earlier user of this adapter is unlikely to have had.
    fn new_session(&mut self) -> u32;

    /// Makes a control request and returns the length of the answer.
    fn control(&mut self, request: Control, answer: &mut [u8]) -> Result<usize, LinkError>;

    /// Writes to bulk OUT.
    fn send(&mut self, bytes: &[u8]) -> Result<(), LinkError>;

    /// Reads what has come from bulk IN. Returns 0 only after waiting for all of `timeout`.
    fn receive(&mut self, bytes: &mut [u8], timeout: Duration) -> Result<usize, LinkError>;

    /// The time since some fixed moment, on the clock that `receive` waits by.
    fn now(&mut self) -> Duration;

    /// How many losses on the bus have been mended in this session by sending something again.
    fn resends(&mut self) -> u64 {
        0
    }
}
