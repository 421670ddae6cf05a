//! What a dump is told, and what it tells as it goes.

use std::path::Path;

use serde::{Deserialize, Serialize};
use tapebridge_image::Format;
use tapebridge_tape::{Density, Speed};

use crate::report::{Report, Settings, Simulated};
use crate::verdict::Reason;

/// A slip of the keyboard must not have the drive wear through the tape.
pub const MOST_RETRIES: u32 = 1000;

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
    /// How often any stretch of tape may go over the head, the first pass included. `None` is 12, or
    /// six more than the retries if that is more.
    pub max_passes: Option<u32>,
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
            max_passes: None,
            density: None,
            speed: None,
            resume: false,
            force: false,
            note: None,
        }
    }
}

/// Besides its retries, a stretch is passed in the first pass, on the way back, and to reach others.
const PASSES_BESIDES_RETRIES: u32 = 6;

impl DumpOptions {
    /// The options with which `image` was last dumped, as far as its report tells, to resume it with.
    pub fn of_last_run(image: &Path) -> Self {
        let mut options = Self { resume: true, ..Self::default() };
        // What is wrong with a report is for the dump to say.
        let Ok(report) = Report::open(&Report::path_for(image)) else { return options };
        options.retries = report.retries.unwrap_or(options.retries).min(MOST_RETRIES);
        if let Some(settings) = report.settings {
            options.overrun_retries = settings.overrun_retries.min(MOST_RETRIES);
            options.max_bad_run = settings.max_bad_run;
            options.max_passes = settings.max_passes;
            options.density = settings.density;
            options.speed = settings.speed.and_then(|speed| speed.parse().ok());
        }
        options
    }

    pub(super) fn settings(&self) -> Settings {
        let Self { overrun_retries, max_bad_run, max_passes, density, speed, .. } = *self;
        Settings {
            overrun_retries,
            max_bad_run,
            max_passes,
            density,
            speed: speed.map(|speed| speed.to_string()),
        }
    }

    pub(super) fn pass_limit(&self) -> u32 {
        let retries = self.retries.max(self.overrun_retries).max(Self::default().retries);
        self.max_passes.unwrap_or(retries.saturating_add(PASSES_BESIDES_RETRIES))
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
    /// The most times that any stretch has gone over the head in this run.
    pub most_passes: u32,
}

/// Looks on at a dump. `()` is an observer that does nothing.
pub trait Observer {
    /// Called for every block, so it must be quick.
    fn progress(&mut self, _progress: &Progress) {}

    /// What to report of the drive, if it is a simulated one.
    fn simulated(&mut self) -> Option<Simulated> {
        None
    }

    /// What the caller knows against the image, for its verdict.
    fn reasons(&mut self) -> Vec<Reason> {
        Vec::new()
    }
}

impl Observer for () {}
