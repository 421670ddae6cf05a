//! Drive a Pertec or STC tape drive through a tapebridge adapter.
//!
//! Open an [`Adapter`] on a link, pick a [`Profile`], and ask for the [`Tape`] at a unit:
//!
//! ```no_run
#![doc = include_str!("../examples/read_reel.rs")]
//! ```

mod adapter;
mod block;
pub mod board_test;
pub mod checkup;
mod command;
mod density;
mod drive;
mod error;
mod findings;
mod learn;
mod link;
mod profile;
mod reject;
mod sense;
mod session;
mod status;
mod tape;

pub use adapter::{Adapter, units};
pub use block::{Block, CheckCharacters, Found};
pub use command::{Command, Effect};
pub use density::Density;
pub use error::{Error, Result, UnknownName};
pub use findings::{Check, Findings, Tracks};
pub use learn::{Learnt, Measurement, learn};
pub use link::{Plugged, Recorder, Replay, UsbLink, adapters};
pub use profile::{Profile, ProfileError};
pub use reject::Reject;
pub use sense::{DecodeError, Fact, FaultCode, Radix, Sense, SenseKind, SensePart};
pub use session::UsbRate;
pub use status::Status;
pub use tape::{
    BlankEvidence, CacheMode, Direction, Gap, Position, ReadAhead, Sent, Spaced, Speed, Stop, Tape, Timing,
};
pub use tapebridge_protocol::{Cable, Identity, Link, LinkError};
