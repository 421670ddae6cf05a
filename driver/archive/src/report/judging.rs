//! The verdict in a report.

use std::path::Path;

use tapebridge_image::{Format, Reader, Survey};

use super::{Report, StopReason};
use crate::{
    error::{Named, Result},
    verdict::{Evidence, Judgement, Reason, add_once},
};

/// In a report with no verdict, only a conclusion with these words tells of a wrong block count.
const WRONG_BLOCK_COUNT: &str = ", the trailer label counts ";

impl Report {
    /// Its verdict and reasons.
    pub fn judgement(&self) -> Judgement {
        Judgement::of(self.reasons.clone())
    }

    /// Adds a reason that the run found and that no other field gives. Only the first of each kind is kept.
    pub(crate) fn add_reason(&mut self, reason: Reason) {
        add_once(&mut self.reasons, reason);
    }

    /// Sets the verdict of a new report, whose figures are of the SIMH image `master`.
    pub(super) fn judge_with(&mut self, master: &Path) -> Result<()> {
        let mut evidence = Evidence::default();
        let reader = Reader::open_as(master, Format::Simh).reading(master)?;
        evidence.add_all(Survey::new(reader.fork())).reading(master)?;
        evidence.add_members(reader);
        evidence.judge().reasons.into_iter().for_each(|reason| self.add_reason(reason));
        self.judge();
        Ok(())
    }

    /// Sets the verdict of a report that has been read, which need not have had one.
    pub(super) fn judge_as_read(&mut self) {
        let mut wrong_counts = self.conclusions.iter().filter(|said| said.contains(WRONG_BLOCK_COUNT));
        if let Some(said) = wrong_counts.next() {
            let first = said.trim_end_matches('.').replacen("In ", "in ", 1);
            let count = 1 + wrong_counts.count() as u64;
            self.add_reason(Reason::DamagedFiles { count, first });
        }
        self.judge();
    }

    fn judge(&mut self) {
        let is_empty = self.blocks == 0 && self.marks == 0;
        let disagreements = self.merge.as_ref().map_or(0, |merge| merge.disagreements.len() as u64);
        let doubtful_marks = self.doubtful_marks.len() as u64;
        let suspect_gaps = self.long_gaps.iter().filter(|gap| gap.suspect).count() as u64;
        let unconfirmed_marks = self.merge.as_ref().map_or(0, |merge| merge.unconfirmed_marks.len() as u64);
        let disputed_gaps = self.disputed_gaps.len() as u64;
        let found = [
            (disputed_gaps > 0).then_some(Reason::DisputedGaps { count: disputed_gaps }),
            (suspect_gaps > 0).then_some(Reason::SuspectGaps { count: suspect_gaps }),
            (unconfirmed_marks > 0).then_some(Reason::UnconfirmedMarks { count: unconfirmed_marks }),
            (is_empty && self.has_figures()).then_some(Reason::NothingFound),
            self.is_cut_short().then_some(Reason::CutShort { stop_reason: self.stop_reason }),
            (self.bad_blocks > 0).then_some(Reason::BadBlocks { count: self.bad_blocks }),
            (doubtful_marks > 0).then_some(Reason::DoubtfulMarks { count: doubtful_marks }),
            (disagreements > 0).then_some(Reason::Disagreements { count: disagreements }),
        ];
        found.into_iter().flatten().for_each(|reason| self.add_reason(reason));
        Judgement { verdict: self.verdict, reasons: self.reasons } = self.judgement();
    }

    /// Whether the reel is known to hold more than the image.
    pub(crate) fn is_cut_short(&self) -> bool {
        match (&self.merge, self.stop_reason) {
            (Some(merge), StopReason::Merged) => merge.cut_short,
            // Behind a logical end, what cannot be read is from an earlier use of the reel.
            (_, StopReason::BadBlocks) => self.logical_end.is_none(),
            // A blank reel has no burst, and that is all there is to read of it.
            (_, StopReason::NoBurst) => self.blocks > 0 || self.marks > 0,
            (_, stop_reason) => !stop_reason.is_complete(),
        }
    }

    /// A dump fills in the counts and the checksum only as it ends.
    pub(crate) fn has_figures(&self) -> bool {
        self.stop_reason != StopReason::Unfinished || !self.sha256.is_empty()
    }
}
