//! Carrying on with an image.
//!
//! The tape has to pass the head on its way to the place, so it is read and not spaced over: every
//! block is compared with the image, and every bad one gets another chance. No file changes until
//! the reel has proved to be the right one.

use std::{fs, path::Path};

use tapebridge_image::printable_path;

use super::{
    Job, StopAt,
    comparison::{Comparison, Reached},
    store::Store,
    tail,
};
use crate::{
    error::{Error, Named, Result},
    files,
    fingerprint::Kind,
    report::{Cause, Compared, Report, Run, StopReason, account::whole},
    same_block::{Image, Trail},
};

/// A power cut can leave zeros, which read as tape marks; the shortest block leaves this many.
const SUSPECT_MARKS: usize = 3;

/// Where resuming leaves the job.
pub enum Resumed {
    /// The head is at the end of the image, and there is more to read.
    ReadOn(Option<tapebridge_tape::Found>),
    /// There is nothing more to read, for this reason. The trail says where the head is.
    Finished(StopReason, Trail),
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
    pub(super) fn resume(&mut self, image: &Path, old: Option<Report>) -> Result<Resumed> {
        tail::check(&self.draft.store)?;
        let fits = old.as_ref().map_or(Ok(false), |old| describes(old, &self.draft.store))?;
        let fitting = old.as_ref().filter(|_| fits);
        let vouched = fitting.map_or(0, |old| (old.blocks + old.marks) as usize);
        self.draft.store.apply_patches()?;
        self.draft.load()?;
        let marks = self.draft.trailing(Kind::Mark).min(self.draft.len() - vouched);
        if marks >= SUSPECT_MARKS {
            self.draft.forget_from(self.draft.len() - marks)?;
        }
        if let Some(old) = &old {
            self.inherit(old);
        }
        self.report.stop.get_or_insert(StopAt::End);
        self.recall(image, fitting)?;
        // Without a logical end, what looked like blank tape may have been a clogged head.
        let closed = self.draft.store.held.logical_end(None).is_some();
        let ended =
            |reason: &StopReason| closed && matches!(reason, StopReason::BlankTape | StopReason::EndOfTape);
        let whole = fitting.filter(|_| vouched == self.draft.len());
        let finished = whole.map(|old| old.stop_reason).filter(ended).or(self.reached_stop());

        super::start::go_to_load_point(self.tape)?;
        let blocks = self.draft.store.held.blocks;
        let comparison = Comparison::new(&mut self.draft, &mut self.gauge, vouched, finished.is_some());
        let (reached, compared) = comparison.run(self.tape, &mut self.reporter)?;
        self.report.compared = Some(Compared { blocks, ..compared });
        if compared.matched > 0 {
            self.note_density();
        }
        self.report.density = self.report.density.or(old.and_then(|old| old.density));
        let resumed = match reached {
            Reached::Place(trail) => match finished {
                Some(reason) => Resumed::Finished(reason, trail),
                None => Resumed::ReadOn(None),
            },
            Reached::EndOfTape(trail) => Resumed::Finished(finished.unwrap_or(StopReason::EndOfTape), trail),
            Reached::LostSector(found) => Resumed::ReadOn(Some(found)),
        };
        tail::cut(&mut self.draft.store, matches!(resumed, Resumed::Finished(..)))?;
        self.draft.save()?;
        self.bad_run = self.draft.trailing(Kind::Bad) as u64;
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

    /// Gives the draft what the earlier run knew: its events, doubtful marks, long gaps and candidates.
    fn recall(&mut self, image: &Path, old: Option<&Report>) -> Result<()> {
        let addresses = |is_mark: bool| -> Vec<usize> {
            let sightings = self.draft.sightings().iter().enumerate();
            sightings.filter(|(_, item)| (item.kind() == Kind::Mark) == is_mark).map(|item| item.0).collect()
        };
        let (marks, blocks) = (addresses(true), addresses(false));
        self.draft.candidates.take_in(image, old, |block| blocks.get(block as usize).copied())?;
        for event in old.iter().flat_map(|old| old.events.iter()) {
            let event = event.map_err(Error::Temporary)?;
            let Some(&address) = blocks.get(event.block as usize) else { continue };
            if self.draft.known_event(address)?.is_none() {
                self.draft.change(address, &event, None)?;
            }
        }
        for &address in &blocks {
            if self.draft.sightings()[address].is_bad() && self.draft.event(address)?.cause == Cause::Unplaced
            {
                self.draft.sighting_mut(address).into_iter().for_each(|block| block.doubtful = true);
            }
        }
        let Some(old) = old else { return Ok(()) };
        for &address in
            old.doubtful_marks.iter().filter_map(|&mark| marks.get((mark as usize).checked_sub(1)?))
        {
            self.draft.sighting_mut(address).into_iter().for_each(|mark| mark.doubtful = true);
        }
        for &address in
            old.disputed_gaps.iter().filter(|&&address| address < self.draft.len() as u64).collect::<Vec<_>>()
        {
            self.draft.history_mut(address as usize).is_disputed = true;
        }
        let frames_an_inch = f64::from(old.density.unwrap_or(self.gauge.density()).bpi());
        for gap in &old.long_gaps {
            let frames = (gap.inches * frames_an_inch) as f32;
            self.draft.sighting_mut(gap.address()).into_iter().for_each(|next| next.gap = Some(frames));
        }
        Ok(())
    }
}
