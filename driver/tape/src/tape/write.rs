//! Writing: a queue that keeps the drive streaming.

use std::{collections::VecDeque, time::Duration};

use tapebridge_protocol::{AdapterStatus, Fate};

use super::{Tape, place::Print};
use crate::{Check, Command, Density, Error, Result};

/// How far past the end-of-tape marker a block may end (ANSI allows 10 ft), and a closing mark.
pub const BLOCK_LIMIT_FEET: f64 = 10.0;
pub const MARK_LIMIT_FEET: f64 = 13.0;
/// A tape mark and a few labels.
const TRAILER_FEET: f64 = 1.0;
/// The most that a 2925 writes past the marker before it says so (2920 manual, section 4.4.7.2.2).
const UNNOTICED_RECORDS: usize = 4;
/// The tape that queued writes may cover, so that all of them fit after the marker comes.
const QUEUE_FEET: f64 = 4.0;
/// Nobody can take a drive offline, rewind it and put it online again in this long.
const MOMENT: Duration = Duration::from_secs(1);
pub const ERASE_GAP_FEET: f64 = 4.0 / 12.0;

/// A block, or `None` for a tape mark.
pub type Item = Option<Vec<u8>>;

#[derive(Default)]
pub struct Queue {
    allowed: bool,
    /// Items that the drive has not yet taken. The first `submitted` are with the adapter.
    pub waiting: VecDeque<Item>,
    submitted: usize,
    /// Items that a drive with a cache has taken, and may not have on the tape yet.
    pub cached: VecDeque<Item>,
    /// The address that has failed, and how many times.
    pub failures: (i64, u32),
    pub rewrites: u64,
    dropped: usize,
    /// When the caller last got control back from a write.
    returned_at: Duration,
}

fn length(item: &Item) -> usize {
    item.as_ref().map_or(0, Vec::len)
}

impl Tape {
    /// Allows or forbids writing. A new `Tape` forbids it, and so does the adapter.
    pub fn allow_writing(&mut self, allowed: bool) -> Result<()> {
        let flushed = if allowed { Ok(()) } else { self.flush() };
        self.writing.allowed = allowed;
        self.drive.armed = allowed;
        if !allowed {
            self.drive.disarm()?;
        }
        flushed
    }

    /// The longest block that can be written: the adapter holds all of it before the tape moves.
    pub fn longest_write(&self) -> usize {
        self.drive.identity.buffer.min(tapebridge_protocol::MAX_BLOCK) as usize
    }

    /// How many times a block or mark has had to be written again.
    pub fn rewrites(&self) -> u64 {
        self.writing.rewrites
    }

    /// How many queued blocks and marks the last failed write or flush dropped, its own included.
    pub fn dropped_writes(&self) -> usize {
        self.writing.dropped
    }

    /// How many of the items that [`position`](Self::position) counts may be only in the drive's cache.
    pub fn cached_writes(&self) -> usize {
        self.writing.cached.len()
    }

    /// Queues a block. Whatever lay beyond the position is lost.
    ///
    /// An error may concern an earlier item: everything queued is then dropped, and
    /// [`position`](Self::position) says what reached the tape. Writing goes on past the end-of-tape
    /// marker, for trailers, until [`Error::EndOfTape`]; watch [`is_past_end`](Self::is_past_end).
    pub fn write_block(&mut self, data: &[u8]) -> Result<()> {
        if data.is_empty() || data.len() > self.longest_write() {
            return Err(Error::BlockLength { length: data.len(), limit: self.longest_write() });
        }
        self.enqueue(Some(data.to_vec()))
    }

    /// Queues a tape mark, as [`write_block`](Self::write_block).
    pub fn write_mark(&mut self) -> Result<()> {
        self.enqueue(None)
    }

    /// Waits until everything queued is on the tape, and checked.
    pub fn flush(&mut self) -> Result<()> {
        if self.writing.waiting.is_empty() && self.writing.cached.is_empty() {
            Ok(())
        } else {
            self.work(true)
        }
    }

    pub(crate) fn prepare_write(&mut self) -> Result<()> {
        if !self.writing.allowed {
            return Err(Error::Unarmed);
        }
        self.drive.check_interrupt()?;
        if !self.wrote_last {
            self.settle()?;
            self.check_undisturbed()?;
            let status = self.wait_until_ready()?;
            // The F880 shuts down with a fault if it is so much as asked.
            if status.write_protected {
                return Err(Error::NoRing);
            } else if status.write_blocked {
                return Err(Error::WriteBlocked);
            }
            self.leave_blank()?;
            self.prepare_first_write()?;
        } else if self.has_paused() {
            self.flush()?;
            self.check_undisturbed()?;
        }
        self.writing.returned_at = self.drive.now();
        Ok(())
    }

    /// Whether the caller has been away for long enough that the operator may have been at the drive.
    fn has_paused(&self) -> bool {
        self.drive.now().saturating_sub(self.writing.returned_at) > MOMENT
    }

    fn enqueue(&mut self, item: Item) -> Result<()> {
        self.prepare_write().inspect_err(|_| self.writing.dropped += 1)?;
        self.wrote_last = true;
        self.writing.waiting.push_back(item);
        self.work(false)
    }

    /// Runs the queue until all of it is with the adapter, or with `to_the_end` on the tape.
    fn work(&mut self, to_the_end: bool) -> Result<()> {
        let mut paused = self.has_paused();
        let result = self.uninterrupted(|tape| {
            loop {
                // Writes that a halt has skipped are about to be sent again.
                if tape.writing.submitted == 0 && std::mem::take(&mut paused) {
                    tape.check_undisturbed()?;
                }
                tape.submit_writes()?;
                let all_submitted = tape.writing.submitted == tape.writing.waiting.len();
                if tape.writing.submitted > 0 && (to_the_end || !all_submitted || tape.past_end.is_some()) {
                    tape.take_write()?;
                    tape.check_density()?;
                } else if to_the_end && !tape.writing.cached.is_empty() {
                    tape.empty_cache()?;
                } else {
                    return Ok(());
                }
            }
        });
        self.writing.returned_at = self.drive.now();
        if let Err(error) = &result {
            self.writing.dropped = std::mem::take(&mut self.writing.waiting).len();
            self.writing.submitted = 0;
            if !matches!(
                error,
                Error::EndOfTape
                    | Error::WriteFailed { .. }
                    | Error::NoRing
                    | Error::WriteBlocked
                    | Error::WrongDensity { .. }
            ) {
                self.writing.cached.clear();
                self.lose_place();
            }
        }
        result
    }

    pub(super) fn feet(&self, item: &Item) -> f64 {
        // The lowest density is the safe guess.
        let density = self.density().unwrap_or(self.unproven_density());
        density.feet(length(item)) + if item.is_none() { ERASE_GAP_FEET } else { 0.0 }
    }

    fn unproven_density(&self) -> Density {
        let lowest = self.drive.profile.densities().iter().copied().min_by_key(|density| density.bpi());
        self.drive
            .modifiers
            .density
            .filter(|_| !self.write_checks.density_unconfirmed)
            .or(lowest)
            .unwrap_or(Density::Nrzi)
    }

    fn submit_writes(&mut self) -> Result<()> {
        while let Some(item) = self.writing.waiting.get(self.writing.submitted) {
            let ahead = self.writing.submitted;
            let queued = self.writing.waiting.iter().take(ahead + 1);
            let (bytes, feet) =
                queued.fold((0, 0.0), |(bytes, feet), item| (bytes + length(item), feet + self.feet(item)));
            let limit = if item.is_some() { BLOCK_LIMIT_FEET } else { MARK_LIMIT_FEET };
            let full = ahead >= usize::from(self.drive.identity.queue) || bytes > self.longest_write();
            match self.past_end {
                Some(_) if ahead > 0 => break,
                Some(past) if past + feet > limit => return Err(Error::EndOfTape),
                None if full || (ahead >= 2 && feet > QUEUE_FEET) => break,
                _ => {}
            }
            let roles = &self.drive.roles;
            let mut cycle = self.drive.cycle(command_for(item), length(item))?;
            cycle.chained = ahead > 0;
            cycle.halt_on = roles.trouble | roles.end_of_tape | AdapterStatus::OVERRUN.bits();
            if item.is_none() && self.write_checks.sees_marks != Some(false) {
                cycle.expect |= roles.mark;
            }
            self.drive.submit(cycle, item.as_deref().unwrap_or_default())?;
            self.writing.submitted += 1;
        }
        Ok(())
    }

    /// Takes back the writes that have not begun. They stay in the queue.
    pub(super) fn stop_writing(&mut self) -> Result<()> {
        self.drive.stop()?;
        while self.writing.submitted > 0 {
            self.take_write()?;
        }
        Ok(())
    }

    fn take_write(&mut self) -> Result<()> {
        let ending = self.take_streamed()?.ending;
        self.writing.submitted = if ending.halted { 0 } else { self.writing.submitted - 1 };
        let Some(item) =
            self.writing.waiting.front().filter(|_| !matches!(ending.fate, Fate::Skipped | Fate::HostSilent))
        else {
            return Ok(());
        };
        let command = command_for(item);
        self.drive.check_fate(command, &ending).or_else(|error| self.give_up(error))?;
        let findings =
            self.judge_write(&ending, command == Command::WriteMark).or_else(|error| self.give_up(error))?;
        // Only GCR may be left with a corrected error (Cipher F880, ICER; StorageTek 2920 Table 4-7).
        let weak = findings.has(Check::Corrected) && self.density() != Some(Density::Gcr);
        if !findings.is_failure() && !weak {
            return self.accept_write();
        }
        self.drive.stop()?;
        self.drive.drain()?;
        self.writing.submitted = 0;
        if self.recover_cache(Some(&ending))? {
            return Ok(());
        }
        // The failure may be an earlier block's, and then the way back does not prove itself.
        let buffered = self.has_unknown_buffer().then(|| Error::BufferedWriteFailed(findings.clone()));
        self.rewrite(command, &ending, findings)
            .map_err(|error| buffered.filter(|_| !error.is_fatal()).unwrap_or(error))
    }

    fn accept_write(&mut self) -> Result<()> {
        let Some(item) = self.writing.waiting.pop_front() else { return Ok(()) };
        self.place.advance(item.as_deref().map_or(Print::Mark, Print::of));
        let before = || self.past_end.unwrap_or_else(|| self.unnoticed_feet(&item));
        self.past_end = self.drive.status.end_of_tape.then(|| before() + self.feet(&item));
        self.wrote_last = true;
        self.note_cached(item);
        Ok(())
    }

    /// How far a cache may have written past the marker before `item`, the first to show it. Room is
    /// left for trailers even so: a reel with no end is worse than one that ends late.
    fn unnoticed_feet(&self, item: &Item) -> f64 {
        let earlier = self.writing.cached.iter().rev().take(UNNOTICED_RECORDS - 1);
        let room = BLOCK_LIMIT_FEET - TRAILER_FEET - self.feet(item);
        earlier.map(|earlier| self.feet(earlier)).sum::<f64>().min(room).max(0.0)
    }
}

fn command_for(item: &Item) -> Command {
    if item.is_some() { Command::Write } else { Command::WriteMark }
}
