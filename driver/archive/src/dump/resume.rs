//! Carrying on with an image.
//!
//! The tape has to pass the head on its way to the place, so it is read and not spaced over: every
//! block is compared with the image, and every bad one gets another chance. No file changes until
//! the reel has proved to be the right one.

use std::{fs, path::Path};

use tapebridge_image::{ItemRef, printable_path};
use tapebridge_tape::{Direction, Found, ReadAhead};

use super::{
    Job, Phase,
    identity::{Evidence, RECOGNISABLE},
    index::Index,
    journal::Journal,
    pass::Reading,
    store::Store,
    tail,
    walk::Walk,
};
use crate::{
    error::{Error, Named, Result},
    files,
    print::{Kind, Print},
    report::{Event, Method, Report, Run, StopReason, account::whole},
};

/// How far past its last bad block a finished image is compared with the reel.
const CHECKED_BEYOND: u64 = 64;
/// A power cut can leave zeros, which read as tape marks; the shortest block leaves this many.
const SUSPECT_MARKS: u64 = 3;
/// A disk loses no less than this at a time.
const SECTOR: usize = 512;

/// Where resuming leaves the job.
pub struct Resumed {
    pub walk: Walk,
    /// Why there is nothing more to read, if there is not.
    pub finished: Option<StopReason>,
    /// What was read beyond the image.
    pub first: Option<Found>,
}

/// The report of an image, if it has a usable one.
pub fn old_report(image: &Path) -> Result<Option<Report>> {
    let path = Report::path_for(image);
    match files::exists(&path).then(|| Report::open(&path)).transpose() {
        Err(error @ Error::BadReport { .. }) if path.is_file() => {
            let aside = files::unused(&path, ".bad");
            fs::rename(&path, &aside).writing(&aside)?;
            log::warn!("{error}; it is now {}, and a new one will be made", printable_path(&aside));
            Ok(None)
        }
        opened => opened,
    }
}

/// Whether the image starts with the items that the report is of.
fn describes(report: &Report, store: &Store) -> Result<bool> {
    let (mut reader, mut digest) = (store.reader()?, tapebridge_image::Digest::new());
    for _ in 0..report.blocks.saturating_add(report.marks) {
        let Some(item) = whole(reader.read()).reading(&store.path)? else { return Ok(false) };
        digest.item(item);
    }
    Ok(digest.finish() == report.true_digest())
}

impl Job<'_> {
    pub(super) fn resume(&mut self, old: Option<Report>) -> Result<Resumed> {
        tail::check(&self.store)?;
        let fits = old.as_ref().map_or(Ok(false), |old| describes(old, &self.store))?;
        let vouched = old.as_ref().filter(|_| fits).map_or(0, |old| old.blocks + old.marks);
        self.store.apply_patches()?;
        let mut index = Index::of(&self.store)?;
        let marks = index.trailing(Kind::Mark)?.min(index.len() - vouched);
        if marks >= SUSPECT_MARKS {
            self.store.count(index.len() - marks)?;
            index = Index::of(&self.store)?;
        }
        if let Some(old) = &old {
            self.inherit(old);
        }
        self.report.stop.get_or_insert(super::StopAt::End);
        // Without a logical end, what looked like blank tape may have been a clogged head.
        let closed = self.store.held.logical_end(None).is_some();
        let ended =
            |reason: &StopReason| closed && matches!(reason, StopReason::BlankTape | StopReason::EndOfTape);
        let whole = old.as_ref().filter(|_| fits && vouched == index.len());
        let finished = whole.map(|old| old.stop_reason).filter(ended).or(self.reached_stop());

        super::start::go_to_load_point(self.tape)?;
        let mut resumed = Resumed { walk: Walk::new(index, 0), finished, first: None };
        let mut gains = Journal::temporary()?;
        self.compare(&mut resumed, vouched, &mut gains)?;

        tail::cut(&mut self.store, finished.is_some())?;
        if let Some(old) = old.as_ref().filter(|_| fits) {
            self.import_events(old)?;
            self.report.doubtful_marks.clone_from(&old.doubtful_marks);
        }
        self.report.density = self.report.density.or(old.and_then(|old| old.density));
        self.keep_gains(&mut resumed.walk, &mut gains)?;
        self.bad_run = resumed.walk.index.trailing(Kind::Bad)?;
        Ok(resumed)
    }

    fn inherit(&mut self, old: &Report) {
        let report = &mut self.report;
        report.note = report.note.take().or(old.note.clone());
        report.stop = report.stop.or(old.stop);
        report.earlier_runs = old.earlier_runs.clone();
        let (drive, started, finished) = (old.drive.clone(), old.started.clone(), old.finished.clone());
        report.earlier_runs.push(Run { drive, started, finished, stop_reason: old.stop_reason });
    }

    /// Reads the reel from load point as far as the image goes, or as far as a finished one needs.
    fn compare(&mut self, resumed: &mut Resumed, vouched: u64, gains: &mut Journal) -> Result<()> {
        let walk = &mut resumed.walk;
        let mut end = walk.index.len();
        if resumed.finished.is_some() {
            end = end.min(walk.index.last_bad(0..end)?.unwrap_or(0) + CHECKED_BEYOND);
        }
        self.tape.set_read_ahead(if resumed.finished.is_some() {
            ReadAhead::Items(end)
        } else {
            ReadAhead::Reel
        });
        let mut evidence = Evidence::default();
        while let Some(place) = walk.head.place().filter(|&place| place < end) {
            let Some(saved) = walk.index.get(place)? else { break };
            self.show(Phase::Checking, saved.block, Some(self.store.held.blocks));
            let reading = match self.tape.read()? {
                Found::Block(block) => Some(walk.reading(block)),
                Found::Mark => None,
                Found::NoBurst => return Err(Error::NoBurst),
                // Another drive may stop sooner past the marker.
                Found::EndOfTape if evidence.has_match() => {
                    resumed.finished.get_or_insert(StopReason::EndOfTape);
                    break;
                }
                _ => return Err(Error::WrongReel { block: saved.block }),
            };
            if let Some(reading) = &reading {
                self.note_density();
                if !evidence.is_conclusive() {
                    evidence.compare(saved.print, &walk.index.data(saved)?, reading);
                }
            }
            let unexpected = walk.pass(reading, Direction::Forward)?;
            if walk.head.place().is_none() {
                let data = walk.index.data(saved)?;
                // Any block of its length would fit a saved one that is all hole.
                let proven = evidence.is_conclusive()
                    || data.iter().filter(|&&byte| byte != 0).count() >= RECOGNISABLE;
                let hole = |reading: &Reading| proven && has_hole(&data, reading.data());
                let Some(reading) = unexpected.filter(|reading| place >= vouched && hole(reading)) else {
                    return Err(Error::WrongReel { block: saved.block });
                };
                self.store.count(place)?;
                *resumed = Resumed {
                    walk: Walk::new(Index::of(&self.store)?, place),
                    finished: None,
                    first: Some(Found::Block(reading.block)),
                };
                return Ok(());
            }
            stage(walk, gains)?;
        }
        if !evidence.suffices() {
            return Err(Error::UnprovenReel);
        } else if resumed.finished.is_none() && !walk.head.is_sure() {
            return Err(Error::PlaceInDoubt);
        } else if walk.head.place() == Some(walk.index.len()) {
            walk.head.trust_the_likeliest();
        }
        stage(walk, gains)
    }

    /// Journals the events of an earlier run, so that they go into the next report.
    fn import_events(&mut self, old: &Report) -> Result<()> {
        let (mut reader, mut passed) = (self.store.reader()?, 0);
        for event in old.events.iter() {
            let event = event.map_err(Error::Temporary)?;
            while let Some(item) = whole(reader.read()).reading(&self.store.path)? {
                passed += u64::from(item != ItemRef::Mark);
                if passed > event.block {
                    let print = Print::of(item);
                    if self.store.journal.get(event.block, || print)?.is_none() {
                        self.store.journal.put(&event, print, None)?;
                    }
                    break;
                }
            }
        }
        Ok(())
    }

    fn keep_gains(&mut self, walk: &mut Walk, gains: &mut Journal) -> Result<()> {
        for address in 0..if gains.is_empty() { 0 } else { walk.index.len() } {
            let Some(entry) = walk.index.bad(address)? else { continue };
            let Some(gain) = gains.get(entry.block, || entry.print)? else { continue };
            let (mut event, data) =
                (self.event_of(entry.block, entry.print)?, gain.patch.unwrap_or_default());
            event.take_in(Some(&gain.event));
            event.settle(gain.event.outcome, gain.event.method.unwrap_or(Method::Reread));
            self.store.journal.put(&event, entry.print, Some(&data))?;
            walk.index.mend(address, entry, Print::block(&data, false))?;
        }
        Ok(())
    }
}

/// Puts by the good readings of bad blocks.
fn stage(walk: &mut Walk, gains: &mut Journal) -> Result<()> {
    for (address, held) in walk.take_placed() {
        if let Some(entry) = walk.index.bad(address)? {
            let mut event = Event::unreadable(entry.block);
            held.reading.recover(&mut event, Method::Reread);
            gains.put(&event, entry.print, Some(held.reading.data()))?;
        }
    }
    Ok(())
}

/// Whether a saved block is the one read, but for sectors that never reached the disk.
fn has_hole(saved: &[u8], read: &[u8]) -> bool {
    saved.len() == read.len()
        && saved.iter().zip(read).all(|(saved, read)| saved == read || *saved == 0)
        && saved.split(|&byte| byte != 0).any(|zeros| zeros.len() >= SECTOR)
}
