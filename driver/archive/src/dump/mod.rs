//! From a reel to an image: one pass for everything, then back for what failed.

mod head;
mod identity;
mod index;
mod journal;
mod options;
mod pass;
mod restart;
mod resume;
mod retry;
mod start;
mod store;
mod tactics;
mod tail;
mod target;
mod walk;

use std::{io::ErrorKind, path::Path, time::Duration};

use index::Index;
pub use options::{DumpOptions, Observer, Phase, Progress, StopAt};
use resume::Resumed;
use retry::Retry;
use store::Store;

use tapebridge_tape::{Error as TapeError, Found, LinkError, ReadAhead, Tape};
use walk::Walk;

use crate::{
    error::{Error, Result},
    files,
    nrzi::Corrector,
    print::{Kind, Print},
    report::{Report, StopReason, account, rounded},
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
    observer: &'a mut dyn Observer,
    store: Store,
    report: Report,
    corrector: Corrector,
    /// How many unreadable blocks the image ends in.
    bad_run: u64,
    /// The tape's address at the end of the image, until it is brought back from reading ahead of that.
    image_end: Option<u64>,
}

/// Reads a reel, from load point, into `image`, and writes the report beside it.
///
/// It never allows writing, and leaves the tape where it finishes. An `Err` means that no file has
/// been made worse and there is nothing new to report.
pub fn dump(
    tape: &mut Tape,
    image: &Path,
    options: &DumpOptions,
    observer: &mut dyn Observer,
) -> Result<Dumped> {
    files::check_apart(image, options.format)?;
    let began = tape.clock();
    let mut report = Report::new();
    report.drive = Some(tape.profile().name().into());
    report.cable = Some(tape.cable().to_string());
    (report.unit, report.format, report.retries) =
        (Some(tape.unit()), Some(options.format), Some(options.retries));
    (report.note, report.stop) = (options.note.clone(), options.stop);
    tape.set_density(options.density)?;
    restart::set_aside_if_unread(tape, image, options, &mut report)?;

    let new = |tape, observer, store, report| Job {
        tape,
        options,
        observer,
        store,
        report,
        corrector: Corrector::default(),
        bad_run: 0,
        image_end: None,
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
    let read = match job.resume(old) {
        Ok(Resumed { mut walk, finished: Some(reason), .. }) => {
            job.report.stop_reason = reason;
            job.retry(&mut walk, 0)
        }
        Ok(Resumed { walk, first, .. }) => {
            drop(walk);
            job.read_and_retry(first)
        }
        Err(error) => {
            if made_master {
                files::remove(&job.store.path)?;
            }
            return Err(error);
        }
    };
    job.finish(image, read, began)
}

impl Job<'_> {
    fn show(&mut self, phase: Phase, done: u64, total: Option<u64>) {
        let held = self.store.held;
        let (marks, bytes, bad_blocks) = (held.marks, held.bytes, held.bad_blocks);
        let feet = held.feet(self.report.density);
        self.observer.progress(&Progress { phase, done, total, marks, bytes, bad_blocks, feet });
    }

    /// Reads on from the end of the image, and only once that is on the disk retries what failed.
    fn read_and_retry(&mut self, mut first: Option<Found>) -> Result<()> {
        let mut retried = 0;
        loop {
            self.report.stop_reason = self.first_pass(first.take())?;
            self.image_end = self.tape.position().map(|position| position.address);
            // What goes wrong beyond the last block that was wanted is of no account.
            let _ = self.tape.stop_reading();
            self.store.sync()?;
            if self.store.held.bad_blocks == 0 {
                return Ok(());
            }
            // Blocks that resuming made good must not be taken for bad ones.
            self.store.apply_patches()?;
            let mut walk = Walk::new(Index::of(&self.store)?, self.store.held.items());
            self.retry(&mut walk, retried)?;
            self.bad_run = walk.index.trailing(Kind::Bad)?;
            if self.reached_stop().is_some() || self.report.stop_reason != StopReason::BadBlocks {
                return Ok(());
            }
            // The run of bad blocks was not the end after all.
            (self.report.stop_reason, retried) = (StopReason::Unfinished, walk.index.len());
            self.return_to_image_end()?;
            walk.go_to_end(self.tape)?;
        }
    }

    fn return_to_image_end(&mut self) -> Result<()> {
        self.image_end.take().map(|address| self.tape.seek(address)).transpose()?;
        Ok(())
    }

    fn retry(&mut self, walk: &mut Walk, from: u64) -> Result<()> {
        if walk.index.last_bad(from..walk.index.len())?.is_some() {
            Retry::new(self, walk)?.run(from)
        } else {
            Ok(())
        }
    }

    /// Stops the tape, and puts the image and the report in order.
    fn finish(mut self, image: &Path, read: Result<()>, began: Duration) -> Result<Dumped> {
        let mut error = read.err();
        // A failure while retrying leaves the reel no less read.
        if let Some(error) = error.as_ref().filter(|_| !self.report.stop_reason.is_complete()) {
            self.report.stop_reason = stop_reason(error);
        }
        // A drive that cannot be stopped has already failed, and `error` says how.
        let _ = self.tape.stop_reading();
        self.tape.set_read_ahead(ReadAhead::Off);
        error = error.or(self.store.sync().err());
        error = error.or(self.store.apply_patches().err());
        self.report.error = error.as_ref().map(Error::to_string);
        self.report.seconds = rounded((self.tape.clock() - began).as_secs_f64());
        self.report.simulated = self.observer.simulated();

        let (reader, journal) = (self.store.reader()?, &mut self.store.journal);
        account::count(&mut self.report, &self.store.path, reader, |block, data, bad| {
            let known = journal.get(block, || Print::block(data, bad))?;
            Ok(known.filter(|known| known.patch.is_none()).map(|known| known.event))
        })?;
        let mut published = account::publish(&mut self.report, image, self.options.format);
        if published.is_ok() && !self.store.journal.has_patches {
            published = files::remove(&files::beside(image, files::JOURNAL));
        }
        match (&error, published) {
            (Some(_), Err(also)) => log::warn!("{also}"),
            (_, published) => error = error.or(published.err()),
        }
        Ok(Dumped { report: self.report, error })
    }
}

fn stop_reason(error: &Error) -> StopReason {
    match error {
        Error::NoBurst => StopReason::NoBurst,
        Error::Tape(TapeError::Interrupted) => StopReason::Interrupted,
        Error::Tape(
            TapeError::Offline(_)
            | TapeError::NotReady
            | TapeError::DroppedReady
            | TapeError::DriveFault { .. },
        ) => StopReason::Offline,
        Error::Tape(TapeError::Link(LinkError::Unplugged)) => StopReason::Unplugged,
        error if error.is_disk_full() => StopReason::DiskFull,
        _ => StopReason::Error,
    }
}

impl Error {
    /// Whether the disk, a quota or the file size limit was reached.
    pub fn is_disk_full(&self) -> bool {
        let (Self::Write { cause, .. } | Self::Temporary(cause)) = self else { return false };
        matches!(cause.kind(), ErrorKind::StorageFull | ErrorKind::QuotaExceeded | ErrorKind::FileTooLarge)
    }
}
