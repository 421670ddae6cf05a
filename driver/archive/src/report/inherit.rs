//! What the report of a merged image takes over from the reports of its inputs.

use std::path::Path;

use super::{LISTED, Report};
use crate::verdict::{Reason, reasons_beside};

/// A block or tape mark of the merged image.
#[derive(Clone, Copy)]
pub struct MergedItem {
    pub is_mark: bool,
    /// A bit for each input that has it.
    pub inputs: u64,
}

impl MergedItem {
    fn is_in(self, input: usize) -> bool {
        self.inputs >> input & 1 == 1
    }
}

impl Report {
    /// Carries over the doubts that merging has not settled. Each input comes with its report, if
    /// it has one that is of it. `merge` and the figures must be filled in.
    pub(crate) fn inherit_doubts(
        &mut self,
        inputs: &[(&Path, Option<&Report>)],
        items: impl Iterator<Item = MergedItem>,
    ) {
        let mut marks_passed = vec![0; inputs.len()];
        let mut merged_marks = 0;
        let mut last = MergedItem { is_mark: false, inputs: u64::MAX };
        for item in items {
            last = item;
            if !item.is_mark {
                continue;
            }
            merged_marks += 1;
            let mut read_clean = false;
            for (input, (_, report)) in inputs.iter().enumerate().filter(|(input, _)| item.is_in(*input)) {
                marks_passed[input] += 1;
                read_clean |= !report.is_some_and(|report| report.doubts_mark(marks_passed[input]));
            }
            if !read_clean && self.doubtful_marks.len() < LISTED {
                self.doubtful_marks.push(merged_marks);
            }
        }

        // Only the inputs that got furthest can say whether the reel ends there. One with no report
        // is believed if closing marks bear it out.
        let furthest =
            || inputs.iter().enumerate().filter(|(input, _)| last.is_in(*input)).map(|(_, input)| input.1);
        let is_closed = self.logical_end.is_some();
        let cut_short = furthest().flatten().any(Report::is_cut_short)
            && !furthest().any(|report| report.map_or(is_closed, |report| !report.is_cut_short()));
        if let Some(merge) = &mut self.merge {
            merge.cut_short = cut_short;
        }

        let is_judged_anew = |reason: &Reason| {
            matches!(
                reason,
                Reason::SuspectGaps { .. }
                    | Reason::UnplacedBlocks { .. }
                    | Reason::CutShort { .. }
                    | Reason::DoubtfulMarks { .. }
                    | Reason::Disagreements { .. }
                    | Reason::FailedChecksums { .. }
            )
        };
        let reasons = inputs.iter().flat_map(|&(image, report)| reasons_beside(image, report));
        reasons.filter(|reason| !is_judged_anew(reason)).for_each(|reason| self.add_reason(reason));
    }

    /// Marks count from 1. Past the end of a full list, any may have come with an error.
    fn doubts_mark(&self, mark: u64) -> bool {
        let listed = &self.doubtful_marks;
        listed.contains(&mark) || listed.len() >= LISTED && listed.last() < Some(&mark)
    }
}
