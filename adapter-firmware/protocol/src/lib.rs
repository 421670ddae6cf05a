//! The USB messages between a tapebridge adapter and its host: the only code both ends share.
//!
//! The host opens a session with a [`Control`] request, then sends [`Request`]s on the bulk OUT
//! endpoint and reads [`Reply`]s from bulk IN. Each is one [`frame`]. The adapter knows only how to
//! run a bus [`Cycle`] and report its [`Ending`]; what the lines mean to a drive is the host's affair.
//! In version 2 each end also sends [`Receipt`]s, and sends again what the other lacks.

#![no_std]

#[cfg(feature = "host")]
extern crate alloc;

pub mod board_test;
mod cycle;
mod ending;
pub mod frame;
#[cfg(feature = "host")]
pub mod host;
mod lines;
mod link;
mod message;
mod receipt;
pub mod usb;
mod wire;

pub use cycle::{Action, Cycle, Pace, Transfer};
pub use ending::{Ending, Fate, Timing};
pub use lines::{AdapterStatus, Cable, PertecIn, PertecOut, StcIn, StcOut};
pub use link::{Link, LinkError};
pub use message::{Reply, Request};
pub use receipt::{RECEIPT_WAIT_MS, Receipt, frames_ahead};
pub use usb::{Control, Identity, Offering};
pub use wire::Malformed;

/// The newest version of the wire protocol that this crate speaks. It speaks every older one too.
pub const VERSION: u16 = 2;

/// The longest block that can be read: the limit of a standard SIMH image.
pub const MAX_BLOCK: u32 = (1 << 24) - 1;

/// After this long without a request the adapter starts no more cycles, except queued writes.
pub const HOST_SILENCE_MS: u32 = 2000;
