//! Saving the USB traffic of a run, and playing it back with no adapter.
//!
//! A recording is a list of [events](event). While a run asks exactly what the recorded one did,
//! [`Replay`] gives those events back, so the run takes the same decisions at the same times.
//!
//! Another version of the driver will queue, probe and retry in its own way. From its first
//! different request on, the recording is read as evidence of what the drive and the reel were like:
//!
//! - [`traffic`] boils the frames down to [exchanges](exchange): what a drive was told, and what it answered;
//! - [`placing`] works out which block each of them passed, although the drive may have miscounted;
//! - [`drive`] answers a command from what was recorded at the place where the head now is;
//! - [`adapter`] runs the host's queue of cycles against such drives.
//!
//! Data only ever comes from a recorded reading of that same block.

mod adapter;
mod blanking;
mod drive;
mod event;
mod exchange;
mod placing;
mod recorder;
mod replay;
mod traffic;

pub use recorder::Recorder;
pub use replay::Replay;
