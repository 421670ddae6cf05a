//! From a reel to an image: one pass for everything, then back for what failed.

mod journal;
mod pass;
mod store;

use std::{io::ErrorKind, path::Path, time::Duration};

use serde::{Deserialize, Serialize};
use store::Store;
use tapebridge_image::{Format, NewFile};
use tapebridge_tape::{Cable, Density, Error as TapeError, Found, LinkError, Tape};

use crate::{
    error::{Error, Named, Result},
    files,
    nrzi::Corrector,
    print::Print,
    report::{Report, Simulated, StopReason, account, rounded},
};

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
    /// Carry on with an image that exists.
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
    let began = tape.clock();
    let mut report = Report::new();
    report.drive = Some(tape.profile().name().into());
    report.cable = Some(if tape.cable() == Cable::Stc { "stc" } else { "pertec" }.into());
    (report.unit, report.format, report.retries) =
        (Some(tape.unit()), Some(options.format), Some(options.retries));
    (report.note, report.stop) = (options.note.clone(), options.stop);
    tape.set_density(options.density)?;

    report.stop.get_or_insert(StopAt::End);
    let (store, first) = start(tape, image, options, &report)?;
    let mut job = Job { tape, options, observer, store, report, corrector: Corrector::default(), bad_run: 0 };
    let read = job.first_pass(first);
    job.finish(image, read, began)
}

/// Makes an empty image and a report that says it is unfinished. Returns any item read on the way.
fn start(
    tape: &mut Tape,
    image: &Path,
    options: &DumpOptions,
    report: &Report,
) -> Result<(Store, Option<Found>)> {
    let master = files::master_of(image, options.format);
    let old: Vec<_> =
        files::companions(image, options.format).into_iter().filter(|path| files::exists(path)).collect();
    for path in &old {
        // This also refuses whatever is not a regular file.
        NewFile::create(path, options.force).writing(path)?;
    }
    let _lock = old.contains(&master).then(|| store::lock(&master)).transpose()?;
    let empty = NewFile::create(&master, options.force).writing(&master)?;
    go_to_load_point(tape)?;
    let mut first = None;
    if old.iter().any(|path| *path == master || path == image) {
        // An image is not given up for a reel that turns out to give nothing.
        tape.set_read_ahead(tapebridge_tape::ReadAhead::Reel);
        first = Some(tape.read()?);
        if first == Some(Found::NoBurst) {
            return Err(Error::NoBurst);
        }
    }
    let journal = files::beside(image, files::JOURNAL);
    files::remove(&journal)?;
    report.save(&Report::path_for(image))?;
    empty.commit().writing(&master)?;
    Ok((Store::open(&master, &journal)?, first))
}

fn go_to_load_point(tape: &mut Tape) -> Result<()> {
    if !tape.wait_until_ready()?.load_point {
        log::info!("rewinding to load point");
        tape.rewind()?;
    }
    Ok(())
}

impl Job<'_> {
    fn show(&mut self, phase: Phase, done: u64, total: Option<u64>) {
        let held = self.store.held;
        let (marks, bytes, bad_blocks) = (held.marks, held.bytes, held.bad_blocks);
        let feet = held.feet(self.report.density);
        self.observer.progress(&Progress { phase, done, total, marks, bytes, bad_blocks, feet });
    }

    /// Retries what failed, if the reel was read, and puts the image and the report in order.
    fn finish(mut self, image: &Path, read: Result<StopReason>, began: Duration) -> Result<Dumped> {
        self.report.stop_reason = read.as_ref().map_or_else(stop_reason, |&reason| reason);
        let mut error = read.err();
        error = error.or(self.store.sync().err());
        // What goes wrong beyond the last block that was wanted is of no account.
        let _ = self.tape.stop_reading();
        self.tape.set_read_ahead(tapebridge_tape::ReadAhead::Off);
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
