//! Whether the drive's word for a write can be taken.
//!
//! A drive with a single-gap head does not read what it writes, and one with a buffer answers before it
//! has written. Neither says so, and on Pertec neither can be asked, so this goes by how they behave.

use std::time::Duration;

use tapebridge_protocol::{Cable, Ending};

use super::Tape;
use crate::{Check, Density, Error, Findings, Result, drive::Make};

/// The fastest tape, 6250 bpi at 125 ips, takes 1.28 us for a byte and 1.2 ms to carry the last one
/// 0.15 in to the read head. These are a little less.
const QUICKEST_BYTE_US: f64 = 1.2;
const QUICKEST_CHECK_US: f64 = 800.0;
/// For a buffer to be written out, with retries.
const DRAINING: Duration = Duration::from_secs(60);

#[derive(Default)]
pub struct WriteChecks {
    /// Whether the first tape mark was seen by the read head as it was written.
    pub sees_marks: Option<bool>,
    answers_early: bool,
    /// The last write was a tape mark that took as long as tape does, so a buffer was written out for it.
    ends_in_true_mark: bool,
    /// What an STC drive said that it is.
    make: Option<Make>,
    /// The density asked for at load point, until the first write has shown it.
    pub density_to_check: Option<Density>,
    pub density_unconfirmed: bool,
}

impl Tape {
    /// Whether the drive has shown that it checks what it writes before it answers, or tells later what
    /// failed. It shows that by reporting a tape mark that it writes. If not, only reading back can tell.
    pub fn checks_writes(&self) -> bool {
        let checks = &self.write_checks;
        let is_written_out = checks.ends_in_true_mark && !self.drive.profile.buffers_writes;
        checks.sees_marks == Some(true) && (!self.has_unknown_buffer() || is_written_out)
    }

    /// Whether the drive buffers writes, and the profile has no way to ask what became of them.
    pub(super) fn has_unknown_buffer(&self) -> bool {
        !self.has_cache() && (self.drive.profile.buffers_writes || self.write_checks.answers_early)
    }

    /// Gets ready for the first write after any other motion. From load point an STC drive is asked
    /// afresh what it is, because its panel may have been changed.
    pub(super) fn prepare_first_write(&mut self) -> Result<()> {
        let at_load_point = self.drive.status.load_point;
        let make = match self.write_checks.make {
            Some(make) if !at_load_point => make,
            _ => self.drive.identify()?,
        };
        self.write_checks.make = Some(make);
        if at_load_point && !self.drive.status.load_point {
            self.lose_place();
            return Err(Error::Signals("a question that moves no tape has moved it"));
        }
        self.check_ready_to_move()?;
        self.apply_write_density(make)
    }

    /// What the drive found wrong with a write, and what its ending says of the drive.
    pub(super) fn judge_write(&mut self, ending: &Ending, is_mark: bool) -> Result<Findings> {
        let mut findings = self.drive.findings(ending);
        let marked = ending.status() & self.drive.roles.mark != 0;
        let quickest = QUICKEST_CHECK_US + QUICKEST_BYTE_US * f64::from(ending.length);
        let early = f64::from(ending.active_us) < quickest;
        self.write_checks.ends_in_true_mark = is_mark && marked && !early && !findings.is_failure();
        if findings.is_failure() {
            findings.note(is_mark && !marked && self.write_checks.sees_marks != Some(false), Check::BadMark);
        } else if is_mark {
            if self.write_checks.sees_marks.is_none() && !marked {
                log::warn!(
                    "the drive did not report the tape mark that it wrote, so it may not check what it writes"
                );
            }
            let sees_marks = *self.write_checks.sees_marks.get_or_insert(marked);
            findings.note(sees_marks && !marked, Check::BadMark);
        } else if early && !self.has_cache() && !self.has_unknown_buffer() {
            log::warn!(
                "the drive answers a write sooner than tape could pass, so it has a buffer that the profile lacks"
            );
            self.write_checks.answers_early = true;
        }
        let may_be_buffered = self.has_cache() || self.has_unknown_buffer();
        if self.drive.status.load_point && !may_be_buffered && !findings.is_failure() {
            return Err(Error::Signals("it shows load point after a write"));
        }
        Ok(findings)
    }

    /// Finds the last item on the tape again, unless a tape mark has shown that all is written.
    pub(super) fn check_unknown_buffer(&mut self) -> Result<()> {
        if !self.wrote_last || self.write_checks.ends_in_true_mark {
            return Ok(());
        }
        self.await_unknown_buffer()?;
        self.uninterrupted(|tape| tape.return_to(tape.place.address)).map_err(|error| match error {
            error if error.is_fatal() => error,
            _ => {
                self.lose_place();
                Error::BufferedWriteFailed(Findings { checks: vec![Check::HardError], ..Findings::default() })
            }
        })
    }

    /// Waits until a buffer that cannot be asked has been written out, as far as FFBY shows.
    pub(super) fn await_unknown_buffer(&mut self) -> Result<()> {
        if self.drive.cable == Cable::Pertec {
            self.drive.poll(DRAINING, |drive| !drive.is_busy())?;
        }
        if self.drive.is_busy() {
            return Err(Error::StillBusy);
        }
        self.writing.cached.clear();
        Ok(())
    }
}
