//! The StorageTek 2925's late errors: it takes a block into its cache, says all is well, and reports
//! a failure to write it on some later command (2920 manual, section 2.15.3).

use tapebridge_protocol::{AdapterStatus, Cable, Ending, Pace};

use super::{
    CacheMode, Tape,
    place::Print,
    rewrite::{Bearings, Failure},
    write::Item,
};
use crate::{Command, Error, Findings, Result, Tracks, findings::Check, sense::ControllerSense};

/// The most that the cache holds (section 2.15.1).
const RECORDS: usize = 255;
const BYTES: usize = 256 * 1024;

impl Tape {
    /// Keeps a copy of an item for as long as it may be only in the cache.
    pub(super) fn note_cached(&mut self, item: Item) {
        if !self.drive.profile.cache && !self.has_unknown_buffer() {
            return;
        }
        let cached = &mut self.writing.cached;
        cached.push_back(item);
        let mut bytes: usize = cached.iter().flatten().map(Vec::len).sum();
        while (cached.len() > RECORDS || bytes > 2 * BYTES)
            && let Some(oldest) = cached.pop_front()
        {
            bytes -= oldest.map_or(0, |data| data.len());
        }
    }

    /// Any command but a read or write waits for the cache; these two do nothing else.
    pub(super) fn empty_cache(&mut self) -> Result<()> {
        if !self.has_cache() {
            return self.await_unknown_buffer();
        }
        let command = if self.drive.cable == Cable::Stc { Command::Clear } else { Command::ReadSense };
        // FFBY stays up until the cache is empty (section 5.3.1).
        let ending = self.drive.attempt(command, &[], |cycle| cycle.pace = Pace::Formatter)?.ending;
        self.drive.check_fate(command, &ending)?;
        if !self.drive.status.ready {
            return Err(Error::DroppedReady);
        }
        match self.drive.verify(command, &ending) {
            Err(error) if !self.recover_cache(None)? => return Err(error),
            Err(_) => {}
            // A sense command is the one kind that need not report the failure (section 2.15.3).
            Ok(()) if command == Command::ReadSense => drop(self.recover_cache(None)?),
            Ok(()) => self.writing.cached.clear(),
        }
        Ok(())
    }

    /// If a cached write has failed, puts what never reached the tape back in the queue and the tape
    /// where it belongs. `refused` is the ending of the write that brought the news.
    pub(super) fn recover_cache(&mut self, refused: Option<&Ending>) -> Result<bool> {
        if !self.drive.profile.cache {
            return Ok(false);
        }
        let sense = self.drive.controller_sense()?;
        if !sense.write_error() {
            self.writing.cached.clear();
            return Ok(false);
        }
        let mut stranded = self.read_stranded(&sense)?;
        let cached = Vec::from(std::mem::take(&mut self.writing.cached));
        // What brought the news may be in the cache too, and is still in the queue.
        let next = self.writing.waiting.front();
        let with_it =
            stranded.split_last().is_some_and(|(last, rest)| Some(last) == next && cached.ends_with(rest));
        let without_it = cached.ends_with(&stranded);
        let is_in_cache = match (refused, next) {
            // Nothing shows whether a mark was taken, so only one of the two may fit.
            (Some(_), Some(None)) if with_it && without_it => return Err(Error::CacheMismatch),
            (Some(_), Some(None)) => with_it,
            (Some(ending), _) => ending.length > 0 && ending.status() & AdapterStatus::OVERRUN.bits() == 0,
            (None, _) => false,
        };
        let fits = if is_in_cache { with_it } else { without_it };
        if !fits {
            return Err(Error::CacheMismatch);
        }
        stranded.truncate(stranded.len() - usize::from(is_in_cache));
        let address = self.place.address - stranded.len() as i64;
        self.place.rewind_to(address);
        stranded.into_iter().rev().for_each(|item| self.writing.waiting.push_front(item));
        let findings = Findings {
            checks: vec![Check::HardError],
            dead_tracks: Tracks::from_bits(sense.dead_tracks()),
            reject: None,
        };
        // The manual does not promise that the drive erased its last attempt.
        let failed = self.writing.waiting.front().and_then(Option::as_deref).map(Print::of);
        let bearings = match failed {
            _ if failed.is_none() || sense.position_lost() => Bearings::LoadPoint,
            _ if failed == self.place.print(address - 1) => Bearings::Marks,
            _ => Bearings::Blocks,
        };
        self.skip_bad_tape(Failure {
            address,
            attempts: u32::from(sense.retries()) + 1,
            bearings,
            findings,
        })?;
        Ok(true)
    }

    /// Waits until the cache has nothing more to write, and fails with [`Error::LeftInCache`] if a
    /// block from [`send`](Self::send), or from an earlier program, could not be written. If the
    /// drive has a buffer that cannot be asked, the last block is read back, and the error is
    /// [`Error::BufferedWriteFailed`].
    pub fn check_cache(&mut self) -> Result<()> {
        self.settle()?;
        if self.has_unknown_buffer() {
            return self.check_unknown_buffer();
        }
        self.modes.cache_data = None;
        self.is_cache_data().map(drop)
    }

    /// Takes what a failed write or cache-data mode has left in the cache, oldest first, a tape mark as
    /// `None`. The drive then takes commands again. With a ring fitted this arms the adapter, to set modes.
    pub fn read_cache(&mut self) -> Result<Vec<Option<Vec<u8>>>> {
        self.settle()?;
        if !self.has_cache() && self.status()?.online {
            self.drive.identify()?;
        }
        if !self.has_cache() {
            return Err(self.drive.unsupported("cache"));
        }
        let sense = self.drive.controller_sense()?;
        if sense.records_left() == 0 && !sense.write_error() {
            return Ok(Vec::new());
        }
        self.lose_place();
        self.read_stranded(&sense)
    }

    /// How often a drive with a cache has read a block again by itself since this `Tape` first moved, and
    /// for how many blocks. The drive counts each to 255 between one question and the next.
    pub fn own_retries(&mut self) -> Result<Option<(u64, u64)>> {
        if self.drive.own_retries.is_some() {
            self.settle()?;
            self.drive.controller_sense()?;
        }
        Ok(self.drive.own_retries)
    }

    /// Asks once. An earlier program may have left the drive so, and every write would seem to work.
    pub(super) fn is_cache_data(&mut self) -> Result<bool> {
        if self.has_cache() && self.modes.cache_data.is_none() {
            let sense = match self.drive.controller_sense() {
                // A bad data line spoils the sense bytes too, and the reel may still be worth reading.
                Err(error @ Error::Failed { .. }) if !self.drive.armed => {
                    log::warn!("the state of the drive's cache is unknown: {error}");
                    self.modes.cache_data = Some(false);
                    return Ok(false);
                }
                other => other?,
            };
            if sense.write_error() {
                return Err(Error::LeftInCache(sense.records_left()));
            }
            self.modes.cache_data = Some(sense.is_cache_data());
        }
        Ok(self.modes.cache_data == Some(true))
    }

    /// Frees the drive after a failed write, and reads back what is left in its cache.
    fn read_stranded(&mut self, sense: &ControllerSense) -> Result<Vec<Item>> {
        self.drive.reset()?;
        self.service_mode(CacheMode::CacheData.byte())?;
        let mut read_one = || -> Result<Item> {
            let completed = self.drive.run(Command::ReadForward, &[])?;
            let whole = completed.even.is_empty() && completed.data.len() == completed.ending.length as usize;
            let marked = completed.ending.status() & self.drive.roles.mark != 0;
            if whole { Ok((!marked).then_some(completed.data)) } else { Err(Error::CacheMismatch) }
        };
        let stranded = (0..sense.records_left()).map(|_| read_one()).collect();
        // Had the mode not taken, those reads came from the tape.
        let confirmed = self.confirm_mode(CacheMode::CacheData.byte());
        self.service_mode(sense.tape_mode().byte())?;
        confirmed.and(stranded).map_err(|error| match error {
            Error::Rejected { command: Command::ReadForward, .. } => Error::CacheMismatch,
            error => error,
        })
    }
}
