//! Gathering the reasons for a verdict while a command reads an image.

use std::{
    path::{Path, PathBuf},
    thread::{self, JoinHandle},
};

use tapebridge_image::{Format, Problem, Reader, Survey, TapeFile, printable_path};

use super::{Judgement, MemberDamage, Reason, add_once};
use crate::{
    Report,
    error::{Error, Result},
    files, flags,
};

/// Whether to check every byte of an image against its report.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Checksum {
    /// On another thread, for a command that reads the data anyway.
    Compare,
    /// Only if the report has error flags for the image. Its counts are compared in any case.
    Skip,
}

/// What is known against an image so far.
///
/// Give it each file with [`add_file`](Self::add_file). Then call [`add_totals`](Self::add_totals)
/// for a verdict on the image, or [`limit_to_part_read`](Self::limit_to_part_read) for one on
/// those files alone.
#[derive(Debug, Default)]
pub struct Evidence {
    image: PathBuf,
    report: Option<Report>,
    sha256: Option<JoinHandle<Result<String>>>,
    reasons: Vec<Reason>,
    bad_blocks: u64,
    damaged_files: u64,
    first_damage: Option<String>,
}

impl Evidence {
    /// Starts from the report beside `image`, if there is one. A report that cannot be used is a
    /// reason, not an error: the image is still worth reading.
    pub fn beside(image: &Path, checksum: Checksum) -> Self {
        let has_flags = |report: &Report| report.flagged_digest.is_some();
        let mut evidence = match flags::checked_report(image, has_flags) {
            Ok(report) => {
                let checked = Self::with_checked_report(image, report.as_ref());
                Self { report, ..checked }
            }
            Err(Error::StaleReport(_)) => Self::with_checked_report(image, None),
            Err(error) => {
                let mut reasons = vec![Reason::UnusableReport { error: error.to_string() }];
                reasons.extend(lost_flags(image));
                Self { image: image.to_owned(), reasons, ..Self::default() }
            }
        };
        let unchecked =
            evidence.report.as_ref().is_some_and(|report| report.has_figures() && !has_flags(report));
        if checksum == Checksum::Compare && unchecked {
            let image = image.to_owned();
            evidence.sha256 = Some(thread::spawn(move || files::input_sha256(&image)));
        }
        evidence
    }

    /// `report` is `None` if the image has none, or one that is not of it.
    pub(crate) fn with_checked_report(image: &Path, report: Option<&Report>) -> Self {
        Self { image: image.to_owned(), reasons: reasons_beside(image, report), ..Self::default() }
    }

    /// Gives a new reader of the image the error flags that its format lacks.
    pub fn restore_flags(&self, reader: &mut Reader) {
        if !reader.format().has_error_flag() {
            flags::restore_from(self.report.as_ref(), reader);
        }
    }

    /// The reasons so far that the report and the other files beside the image give.
    pub fn reasons(&self) -> &[Reason] {
        &self.reasons
    }

    /// Adds a reason that the caller found. Only the first of each kind is kept.
    pub fn add(&mut self, reason: Reason) {
        add_once(&mut self.reasons, reason);
    }

    /// Adds a file's bad blocks, and each of its problems that [is damage](Problem::is_damage).
    pub fn add_file(&mut self, file: &TapeFile) {
        self.bad_blocks += file.tally.bad_blocks;
        let is_other_damage =
            |problem: &&Problem| problem.is_damage() && !matches!(problem, Problem::BadBlocks { .. });
        if let Some(problem) = file.problems.iter().find(is_other_damage) {
            self.damaged_files += 1;
            self.first_damage.get_or_insert_with(|| format!("in file {}, {problem}", file.number));
        }
    }

    /// Adds what a survey that has reached the end knows of the image as a whole.
    pub fn add_totals(&mut self, survey: &Survey) {
        let tally = survey.tally();
        self.bad_blocks = tally.bad_blocks;
        self.add_framing(survey);
        if tally.blocks + survey.marks() == 0 && survey.damage().is_none() {
            self.add(Reason::NothingFound);
        }
        let counts = [tally.blocks, survey.marks(), tally.bytes, tally.bad_blocks];
        let differs =
            |report: &Report| counts != [report.blocks, report.marks, report.bytes, report.bad_blocks];
        if self.report.as_ref().is_some_and(|report| report.has_figures() && differs(report)) {
            self.add(changed(&self.image));
        }
    }

    /// Runs a new survey to its end, and adds its files and totals.
    pub fn add_all(&mut self, mut survey: Survey) -> Result<(), tapebridge_image::Error> {
        for file in &mut survey {
            self.add_file(&file?);
        }
        self.add_totals(&survey);
        Ok(())
    }

    /// After [`add_all`](Self::add_all), names the members of archives that the damage touches.
    pub(crate) fn add_members(&mut self, reader: Reader) {
        let is_damaged = self.bad_blocks + self.damaged_files > 0;
        MemberDamage::of_reading(reader, is_damaged).into_iter().for_each(|reason| self.add(reason));
    }

    /// Makes the verdict one on the files that were added. That the dump was cut short does not
    /// count against them if the survey stopped before the cut.
    pub fn limit_to_part_read(&mut self, survey: &Survey) {
        self.add_framing(survey);
        self.limit_to_items(survey.tally().blocks + survey.marks());
    }

    /// Like [`limit_to_part_read`](Self::limit_to_part_read), after this many blocks and marks.
    pub fn limit_to_items(&mut self, items: u64) {
        if self.report.as_ref().is_some_and(|report| items < report.blocks.saturating_add(report.marks)) {
            self.reasons.retain(|reason| !matches!(reason, Reason::CutShort { .. }));
        }
    }

    fn add_framing(&mut self, survey: &Survey) {
        if let Some(damage) = survey.damage() {
            self.add(Reason::BrokenFraming { offset: damage.offset });
        }
        let extras = survey.reader().extras();
        if extras.blocks_after_end {
            self.add(Reason::BlocksAfterEnd { bytes: extras.bytes_after_end });
        }
    }

    /// Adds what is known against another reel of the same set.
    pub fn add_reel(&mut self, mut other: Self) {
        self.bad_blocks += std::mem::take(&mut other.bad_blocks);
        other.judge().reasons.into_iter().for_each(|reason| self.add(reason));
    }

    /// Waits for the checksum, if it is being compared, and gives the verdict.
    pub fn judge(mut self) -> Judgement {
        if let Some(thread) = self.sha256.take() {
            match thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)) {
                Ok(sha256) if self.report.as_ref().is_some_and(|report| report.sha256 == sha256) => {}
                Ok(_) => self.add(changed(&self.image)),
                Err(error) => self.add(Reason::UnusableReport { error: error.to_string() }),
            }
        }
        if self.bad_blocks > 0 {
            self.add(Reason::BadBlocks { count: self.bad_blocks });
        }
        if let Some(first) = self.first_damage.take() {
            self.add(Reason::DamagedFiles { count: self.damaged_files, first });
        }
        Judgement::of(self.reasons)
    }
}

/// What the files beside an image say against it. `report` is `None` if the image has none, or one
/// that is not of it.
pub(crate) fn reasons_beside(image: &Path, report: Option<&Report>) -> Vec<Reason> {
    match report {
        Some(report) => report.reasons.iter().filter(|reason| !reason.shows_in_image()).cloned().collect(),
        None => {
            let is_stale = files::exists(&Report::path_for(&files::dumped_as(image)));
            is_stale.then(|| changed(image)).into_iter().chain(lost_flags(image)).collect()
        }
    }
}

fn changed(image: &Path) -> Reason {
    Reason::Changed { report: printable_path(&Report::path_for(&files::dumped_as(image))) }
}

/// With no report to use, the SIMH master that a dump leaves beside an image still shows that
/// there were flags.
fn lost_flags(image: &Path) -> Option<Reason> {
    let master = files::beside(&files::dumped_as(image), files::MASTER);
    let mut survey = Survey::new(Reader::open_as(&master, Format::Simh).ok()?);
    survey.by_ref().map_while(Result::ok).for_each(drop);
    (survey.tally().bad_blocks > 0).then(|| Reason::FlagsLost { kept_in: printable_path(&master) })
}
