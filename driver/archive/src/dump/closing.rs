//! The end of a dump: the image saved, and the report made.

use std::{io::ErrorKind, path::Path, time::Duration};

use tapebridge_tape::{Error as TapeError, LinkError, ReadAhead};

use super::{
    Dumped, Job,
    draft::Draft,
    long_gaps::{GapKind, GapRule},
};
use crate::{
    error::{Error, Result},
    files,
    fingerprint::{Fingerprint, Kind},
    report::{DriveRetries, LISTED, LongGap, StopReason, account, rounded},
    same_block::Image,
};

impl Job<'_> {
    /// Stops the tape, and puts the image and the report in order.
    pub(super) fn finish(mut self, image: &Path, read: Result<()>, began: Duration) -> Result<Dumped> {
        let mut error = read.err();
        // A failure while retrying leaves the reel no less read.
        if let Some(error) = error.as_ref().filter(|_| !self.report.stop_reason.is_complete()) {
            self.report.stop_reason = stop_reason(error);
        }
        // A drive that cannot be stopped has already failed, and `error` says how.
        let _ = self.tape.stop_reading();
        self.tape.set_read_ahead(ReadAhead::Off);
        // A drive that has failed is left alone, and one that will not answer has still read the reel.
        if error.is_none()
            && let Ok(Some((retries @ 1.., blocks))) = self.tape.own_retries()
        {
            self.report.drive_retries = Some(DriveRetries { retries, blocks });
        }
        error = error.or(self.draft.store.sync().err());
        let saved = self.draft.save();
        self.account_for_draft(saved.is_ok())?;
        error = error.or(saved.err());
        error = error.or(self.draft.store.apply_patches().err());
        self.report.error = error.as_ref().map(Error::to_string);
        self.report.seconds = rounded((self.tape.clock() - began).as_secs_f64());
        self.report.simulated = self.reporter.observer.simulated();
        self.reporter.observer.reasons().into_iter().for_each(|reason| self.report.add_reason(reason));

        let (reader, journal) = (self.draft.store.reader()?, &mut self.draft.store.journal);
        account::count(&mut self.report, &self.draft.store.path, reader, |block, data, bad| {
            let known = journal.get(block, || Fingerprint::block(data, bad))?;
            Ok(known.filter(|known| known.patch.is_none()).map(|known| known.event))
        })?;
        let mut published = account::publish(&mut self.report, image, self.options.format);
        if published.is_ok() && !self.draft.store.journal.has_patches {
            published = files::remove(&files::beside(image, files::JOURNAL));
        }
        match (&error, published) {
            (Some(_), Err(also)) => log::warn!("{also}"),
            (_, published) => error = error.or(published.err()),
        }
        Ok(Dumped { report: self.report, error })
    }

    /// Puts in the report what only the draft knows. If the draft could not be saved, what it has
    /// gained is in the file of candidates, and must stay there.
    fn account_for_draft(&mut self, is_saved: bool) -> Result<()> {
        self.gauge.calibrate();
        let is_only_claimed =
            |density| Some(density) == self.options.density && !self.tape.selects_density(density);
        if self.report.density.is_none_or(is_only_claimed) {
            self.report.density = self.gauge.measured_density().or(self.report.density);
        }
        self.report.most_passes = Some(self.draft.most_passes.into());
        let image = self.draft.sightings();
        let rule = GapRule::of(image, self.gauge.gaps());
        let inches = |frames: f32| f64::from(frames) / f64::from(self.gauge.density().bpi());
        let (mut marks, mut frames, mut measured) = (0, 0.0, 0);
        for (address, item) in image.iter().enumerate() {
            let kind = rule.kind(image, address);
            if let Some(gap) = item.gap.filter(|_| kind != GapKind::Usual) {
                self.report.long_gaps.push(LongGap {
                    block: address as u64 - marks,
                    tape_file: marks + 1,
                    inches: rounded(inches(gap)),
                    reads: 1 + u32::from(self.draft.history(address).second_looks),
                    suspect: kind == GapKind::Suspect,
                });
            }
            if self.draft.history(address).is_disputed && self.report.disputed_gaps.len() < LISTED {
                self.report.disputed_gaps.push(address as u64);
            }
            marks += u64::from(item.kind() == Kind::Mark);
            if (item.doubtful && item.kind() == Kind::Mark || rule.is_crowded_mark(image, address))
                && self.report.doubtful_marks.len() < LISTED
            {
                self.report.doubtful_marks.push(marks);
            }
            frames += inches(item.gap.unwrap_or(self.gauge.gaps().typical) + item.extent);
            measured += usize::from(item.gap.is_some());
        }
        self.report.keep_listed_gaps();
        // A few gaps go unmeasured on any reel, where the tape started.
        self.report.measured_feet = (measured * 4 > image.len() * 3).then(|| rounded(frames / 12.0));
        let Draft { candidates, sightings, .. } = &mut self.draft;
        candidates.finish(if is_saved { sightings } else { &[] }, &mut self.report)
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
