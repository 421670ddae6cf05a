//! From a reel to an image: one pass for everything, then back for what failed.

mod closing;
mod comparison;
mod draft;
mod gauge;
mod identity;
mod journal;
mod long_gaps;
mod mending;
mod options;
mod pass;
mod rereading;
mod restart;
mod resume;
mod retry;
mod saving;
mod start;
mod store;
mod stretch;
mod tactics;
mod tail;
mod target;

use std::path::Path;

use comparison::{Comparison, Reached};
use draft::Draft;
use gauge::Gauge;
pub(crate) use gauge::nominal_gap_inches;
pub use options::{DumpOptions, MOST_RETRIES, Observer, Phase, Progress, StopAt};
use rereading::Rereading;
use resume::Resumed;
use retry::{Retried, Retry};
use store::Store;
use tapebridge_tape::{Density, Found, Tape};

use crate::{
    candidates::Candidates,
    error::{Error, Result},
    files,
    fingerprint::Kind,
    nrzi::Corrector,
    report::{Report, StopReason},
    same_block::{Source, Trail},
};

/// A dump that left an image, whole or not.
#[derive(Debug)]
#[non_exhaustive]
pub struct Dumped {
    /// The account of it.
    pub report: Report,
    /// What cut it short. The image is sound, and can be resumed.
    pub error: Option<Error>,
}

struct Job<'a> {
    tape: &'a mut Tape,
    options: &'a DumpOptions,
    reporter: Reporter<'a>,
    draft: Draft,
    gauge: Gauge,
    report: Report,
    corrector: Corrector,
    /// How many unreadable blocks the image ends in.
    bad_run: u64,
}

/// Tells the observer how far the dump has got.
struct Reporter<'a> {
    observer: &'a mut dyn Observer,
    density: Option<Density>,
}

impl Reporter<'_> {
    fn show(&mut self, draft: &Draft, phase: Phase, done: u64, total: Option<u64>) {
        let held = draft.store.held;
        let (marks, bytes, bad_blocks) = (held.marks, held.bytes, held.bad_blocks);
        let (feet, most_passes) = (held.feet(self.density), draft.most_passes.into());
        self.observer.progress(&Progress { phase, done, total, marks, bytes, bad_blocks, feet, most_passes });
    }
}

/// Reads a reel, from load point, into `image`, and writes the report beside it.
///
/// It never allows writing, and leaves the tape where it finishes. An `Err` means that no file has
/// been made worse and there is nothing new to report.
pub fn dump<'a>(
    tape: &'a mut Tape,
    image: &Path,
    options: &'a DumpOptions,
    observer: &'a mut dyn Observer,
) -> Result<Dumped> {
    files::check_apart(image, options.format)?;
    let began = tape.clock();
    let mut report = Report::new();
    report.drive = Some(tape.profile().name().into());
    report.cable = Some(tape.cable().to_string());
    (report.unit, report.format, report.retries) =
        (Some(tape.unit()), Some(options.format), Some(options.retries));
    (report.note, report.stop) = (options.note.clone(), options.stop);
    report.settings = Some(options.settings());
    tape.set_density(options.density)?;
    restart::set_aside_if_unread(tape, image, options, &mut report)?;

    let new = |tape: &'a mut Tape, observer, store: Store, report| Job {
        gauge: Gauge::new(tape),
        tape,
        options,
        reporter: Reporter { observer, density: None },
        draft: Draft::new(store, Candidates::new(image)),
        report,
        corrector: Corrector::default(),
        bad_run: 0,
    };
    if !options.resume || ![image, &files::master_of(image, options.format)].into_iter().any(files::exists) {
        report.stop.get_or_insert(StopAt::End);
        let (store, first) = start::afresh(tape, image, options, &report)?;
        let mut job = new(tape, observer, store, report);
        let read = job.read_and_retry(first);
        return job.finish(image, read, began);
    }
    let old = resume::old_report(image)?;
    let (store, made_master) = start::again(image, options, old.as_ref())?;
    let mut job = new(tape, observer, store, report);
    let read = match job.resume(image, old) {
        Ok(Resumed::Finished(reason, trail)) => {
            job.report.stop_reason = reason;
            job.retry(0, Some(trail), None).map(drop)
        }
        Ok(Resumed::ReadOn(first)) => job.read_and_retry(first),
        Err(error) => {
            if made_master {
                files::remove(&job.draft.store.path)?;
            }
            return Err(error);
        }
    };
    job.finish(image, read, began)
}

impl Job<'_> {
    /// Reads on from the end of the image, and only once that is on the disk retries what failed.
    fn read_and_retry(&mut self, mut first: Option<Found>) -> Result<()> {
        let mut retried = 0;
        loop {
            self.report.stop_reason = self.first_pass(first.take())?;
            let image_end = self.tape.position().map(|position| position.address);
            // What goes wrong beyond the last block that was wanted is of no account.
            let _ = self.tape.stop_reading();
            self.draft.store.sync()?;
            let trail = self.retry(retried, None, image_end)?;
            self.bad_run = self.draft.trailing(Kind::Bad) as u64;
            if self.reached_stop().is_some() || self.report.stop_reason != StopReason::BadBlocks {
                return Ok(());
            }
            // The run of bad blocks was not the end after all.
            self.report.stop_reason = StopReason::Unfinished;
            retried = self.draft.len();
            let comparison = Comparison::from_trail(&mut self.draft, &mut self.gauge, trail);
            if let (Reached::LostSector(found), _) = comparison.run(self.tape, &mut self.reporter)? {
                first = Some(found);
            }
            self.draft.save()?;
        }
    }

    /// Retries what is at `from` and beyond. Without a `trail` the head is after the image's last
    /// item, or has read ahead from `image_end`. Returns where it is afterwards.
    fn retry(&mut self, from: usize, trail: Option<Trail>, image_end: Option<u64>) -> Result<Trail> {
        self.gauge.calibrate();
        self.gauge.set_retrying(true);
        if let Some(gap) = self.gauge.take_lead_in() {
            self.draft.sighting_mut(0).into_iter().for_each(|first| first.gap = Some(gap));
        }
        let reel = Rereading::new(&mut self.draft, &mut self.gauge, Source::Retries, trail);
        let return_to_image_end =
            |tape: &mut Tape| Ok(image_end.map(|address| tape.seek(address)).transpose().map(drop)?);
        let (retried, reel) =
            Retry::new(self.tape, reel, self.options, from)?.run(&mut self.reporter, return_to_image_end)?;
        self.report.pass_limit_reached |= retried == Retried::UpToPassLimit;
        reel.gauge.set_retrying(false);
        Ok(reel.trail)
    }
}
