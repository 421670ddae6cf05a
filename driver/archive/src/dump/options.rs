//! What a dump is told, and what it tells as it goes.

use serde::{Deserialize, Serialize};
use tapebridge_image::Format;
use tapebridge_tape::{Density, Speed};

use crate::report::Simulated;

/// How far a dump reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum StopAt {
    /// Until blank tape, the end of the tape, or a long run of unreadable blocks.
    End,
    /// No further than the logical end.
    DoubleMark,
}

/// What a dump is to do.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct DumpOptions {
    /// The image's container.
    pub format: Format,
    /// `None` is as the run being resumed, or else to the end.
    pub stop: Option<StopAt>,
    /// How many more times a block that failed may be read.
    pub retries: u32,
    /// The same for a block that overran, which is no fault of the tape's.
    pub overrun_retries: u32,
    /// How many unreadable blocks in a row end the first pass; 0 for no limit.
    pub max_bad_run: u64,
    /// The density to read at, in place of the drive's own choice.
    pub density: Option<Density>,
    /// The speed that the caller has set, if any, for retries to go back to.
    pub speed: Option<Speed>,
    /// Carry on with the image, if it exists.
    pub resume: bool,
    /// Replace an image that exists, once the reel has given a block or mark.
    pub force: bool,
    /// The operator's note. `None` keeps that of the run being resumed.
    pub note: Option<String>,
}

impl Default for DumpOptions {
    fn default() -> Self {
        Self {
            format: Format::Simh,
            stop: None,
            retries: 6,
            overrun_retries: 3,
            max_bad_run: 200,
            density: None,
            speed: None,
            resume: false,
            force: false,
            note: None,
        }
    }
}

/// The part of its work that a dump is at.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Phase {
    /// Comparing the reel with the image that is being resumed.
    Checking,
    /// The first pass.
    Reading,
    /// Going back to the blocks that failed.
    Retrying,
}

/// How far a dump has got.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// What it is doing.
    pub phase: Phase,
    /// The blocks done in this phase.
    pub done: u64,
    /// The blocks to do, where that is known.
    pub total: Option<u64>,
    /// The tape marks in the image.
    pub marks: u64,
    /// The bytes in its blocks.
    pub bytes: u64,
    /// Its bad blocks.
    pub bad_blocks: u64,
    /// Its nominal length.
    pub feet: f64,
}

/// Looks on at a dump. `()` is an observer that does nothing.
pub trait Observer {
    /// Called for every block, so it must be quick.
    fn progress(&mut self, _progress: &Progress) {}

    /// What to report of the drive, if it is a simulated one.
    fn simulated(&mut self) -> Option<Simulated> {
        None
    }
}

impl Observer for () {}
