//! The second phase: back to the blocks that failed.
//!
//! They are taken last first, so the tape makes one trip towards load point, which it would have to
//! make anyway. Bad blocks that lie close together form a *stretch*, and each *sweep* reads a whole
//! stretch and a neighbour on each side, in reverse and forward by turns: no motion is spent on
//! only getting back to the start.

use tapebridge_tape::{Density, Error as TapeError};

use super::{
    Job, Phase,
    pass::Reading,
    tactics::Tactics,
    target::Target,
    walk::{Held, Walk},
};
use crate::{
    error::{Error, Result},
    print::Print,
    report::{Cause, Event, Method},
};

/// Bad blocks no further apart than this many items share a stretch.
const NEAR: u64 = 4;
const MOST_TARGETS: usize = 64;
const MOST_STRETCH_BYTES: u32 = 512 << 10;
/// Sweeps that may miss their blocks, because the drive slipped, before a stretch is given up.
const SPARE_SWEEPS: u32 = 8;
/// The tape is too fragile to be rewound for ever in search of its place.
const MOST_REWINDS: u32 = 3;
/// The cleaner blade is just before the head (IBM 3410 maintenance manual), so backing up this far
/// takes a block over it and back.
const CLEANER_FEET: f64 = 1.0;
/// A shorter trip is not worth two changes of speed.
const FAR_FEET: f64 = 20.0;

pub struct Retry<'a, 'b> {
    job: &'a mut Job<'b>,
    walk: &'a mut Walk,
    tactics: Tactics,
    targets: Vec<Target>,
    reverse_works: bool,
    rewinds: u32,
}

impl<'a, 'b> Retry<'a, 'b> {
    pub fn new(job: &'a mut Job<'b>, walk: &'a mut Walk) -> Result<Self> {
        let tactics = Tactics::new(job.tape, job.options.speed)?;
        Ok(Self { job, walk, tactics, targets: Vec::new(), reverse_works: true, rewinds: 0 })
    }

    /// Retries the bad blocks at `from` and beyond.
    pub fn run(mut self, from: u64) -> Result<()> {
        let (mut before, mut done) = (self.walk.index.len(), 0);
        let total = self.job.store.held.bad_blocks;
        while let Some(first) = self.gather(from, before)? {
            self.job.show(Phase::Retrying, done, Some(total));
            self.job.return_to_image_end()?;
            (before, done) = (first, done + self.targets.len() as u64);
            let swept = self.sweep_until_done();
            // What was read counts even if the drive has failed since.
            swept.and(self.conclude())?;
            if self.rewinds > MOST_REWINDS {
                log::warn!("the reel does not read as it did, so the remaining bad blocks are not retried");
                break;
            }
        }
        self.tactics.restore(self.job.tape)
    }

    /// Makes targets of the last stretch in a range, and returns where it starts.
    fn gather(&mut self, from: u64, mut before: u64) -> Result<Option<u64>> {
        let mut bytes = 0;
        while self.targets.len() < MOST_TARGETS && bytes < MOST_STRETCH_BYTES {
            let reach = self.targets.last().map_or(from, |last| last.address.saturating_sub(NEAR).max(from));
            let Some(address) = self.walk.index.last_bad(reach..before)? else { break };
            let Some(entry) = self.walk.index.get(address)? else { break };
            let target = Target::new(address, entry, self.job.event_of(entry.block, entry.print)?);
            before = address;
            if target.is_owed(target.tries, self.job.options, false) {
                // How long a block that overran really is, nobody knows.
                bytes += if target.event.cause == Cause::Overrun {
                    MOST_STRETCH_BYTES
                } else {
                    entry.print.length
                };
                self.targets.push(target);
            }
        }
        self.targets.reverse();
        Ok(self.targets.first().map(|first| first.address))
    }

    /// Whether a target is owed a read, counting those that wait to be placed.
    fn is_owed(&self, target: &Target) -> bool {
        let mut tries = target.tries;
        for (at, held) in self.walk.held.iter().enumerate() {
            if self.walk.head.addresses(at).next() == Some(Some(target.address)) {
                tries.count(held);
            }
        }
        target.is_owed(tries, self.job.options, self.reverse_works)
    }

    /// The addresses of the first and last targets that are owed a read.
    fn owed(&self) -> Option<(u64, u64)> {
        let mut owed = self.targets.iter().filter(|target| self.is_owed(target));
        let first = owed.next()?.address;
        Some((first, owed.next_back().map_or(first, |last| last.address)))
    }

    fn sweep_until_done(&mut self) -> Result<()> {
        let options = self.job.options;
        let mut losses = 0;
        for sweep in 0..options.retries.saturating_add(options.overrun_retries).saturating_add(SPARE_SWEEPS) {
            let Some((first, last)) = self.owed() else { break };
            if self.walk.head.place().is_none() {
                losses += 1;
                if losses > 2 || !self.find_place(losses == 1)? {
                    break;
                }
            }
            match self.sweep(sweep, first, last).and_then(|()| self.review()) {
                Err(Error::Tape(TapeError::PositionLost | TapeError::Failed { .. })) => self.walk.lose(),
                result => result?,
            }
        }
        Ok(())
    }

    fn find_place(&mut self, at_mark: bool) -> Result<bool> {
        log::debug!("the blocks read are not the ones expected; counting again");
        if at_mark && self.walk.restart_at_mark(self.job.tape)? {
            return Ok(true);
        }
        self.rewinds += 1;
        if self.rewinds <= MOST_REWINDS {
            self.walk.restart_at_load_point(self.job.tape)?;
        }
        Ok(self.rewinds <= MOST_REWINDS)
    }

    fn sweep(&mut self, sweep: u32, first: u64, last: u64) -> Result<()> {
        let (start, end) = (first.saturating_sub(1), (last + 2).min(self.walk.index.len()));
        let overran = self.targets.iter().any(|target| target.event.cause == Cause::Overrun);
        self.walk.wanted = first..last + 1;
        let reverse = self.reverse_works && self.walk.head.place() > Some(last);
        let cleaning = !reverse && !overran && sweep % 6 == 3;
        let from = if cleaning { self.behind(first, CLEANER_FEET)? } else { start };
        self.travel(if reverse { end } else { from })?;

        let tape = &mut *self.job.tape;
        self.tactics.set_slow(tape, true)?;
        self.tactics.set_long_records(tape, overran)?;
        self.tactics.set_other_threshold(tape, sweep % 6 >= 4)?;
        self.tactics.note_motion();
        if reverse {
            self.walk.method = self.tactics.method(Some(Method::Reverse));
            self.reverse_works = self.walk.read_back_to(tape, start)?;
        } else {
            self.walk.method = self.tactics.method(cleaning.then_some(Method::Cleaner));
            if self.job.report.density == Some(Density::Nrzi) && sweep % 6 < 2 {
                self.reread_in_place()?;
            }
            self.walk.read_to(self.job.tape, end)?;
        }
        self.walk.wanted = 0..0;
        self.walk.method = self.tactics.method(None);
        Ok(())
    }

    /// A formatter that keeps the NRZI check characters to itself may rebuild the track in error, but
    /// only if a backspace and a read directly follow the failed read (Telex 9250 section 4.12).
    fn reread_in_place(&mut self) -> Result<()> {
        for at in 0..self.targets.len() {
            let address = self.targets[at].address;
            if !self.is_owed(&self.targets[at]) || self.walk.head.place() > Some(address) {
                continue;
            }
            self.walk.read_to(self.job.tape, address + 1)?;
            let last = self.walk.held.last().map(|held| &held.reading);
            let failed = last.is_some_and(|last| !last.is_good() && last.block.check_characters.is_none());
            if failed && self.is_owed(&self.targets[at]) {
                self.walk.space_back_to(self.job.tape, address)?;
                self.walk.read_to(self.job.tape, address + 1)?;
            }
        }
        Ok(())
    }

    fn travel(&mut self, to: u64) -> Result<()> {
        let Some(place) = self.walk.head.place().filter(|&place| place != to) else { return Ok(()) };
        if self.behind(place.max(to), FAR_FEET)? > place.min(to) {
            self.tactics.set_slow(self.job.tape, false)?;
        }
        self.tactics.note_motion();
        if place < to {
            self.walk.read_to(self.job.tape, to)
        } else {
            self.walk.space_back_to(self.job.tape, to)
        }
    }

    /// The address that is this many feet before another, or 0.
    fn behind(&mut self, mut address: u64, mut feet: f64) -> Result<u64> {
        // If it is unknown, the highest density errs on the side of more tape.
        let density = self.job.report.density.unwrap_or(Density::Gcr);
        while feet > 0.0 && address > 0 {
            address -= 1;
            feet -=
                density.feet(self.walk.index.get(address)?.map_or(0, |entry| entry.print.length as usize));
        }
        Ok(address)
    }

    /// Takes what is certain, and pays for certainty where there is something to gain by it.
    fn review(&mut self) -> Result<()> {
        self.take_placed()?;
        let mut gains = self.walk.is_full();
        let last_sweep = self.owed().is_none();
        for (at, Held { reading, .. }) in self.walk.held.iter().enumerate() {
            let Some(Some(address)) = self.walk.head.addresses(at).next() else { continue };
            let Some(saved) = self.walk.index.bad(address)? else { continue };
            let is_new = Print::of(reading.item()) != saved.print || reading.correction.is_some();
            gains |= reading.is_good() || last_sweep && is_new;
        }
        if gains {
            self.walk.confirm(self.job.tape)?;
            self.take_placed()?;
        }
        Ok(())
    }

    fn take_placed(&mut self) -> Result<()> {
        for (address, held) in self.walk.take_placed() {
            let target = self.targets.iter().position(|target| target.address == address);
            match target {
                _ if held.reading.is_good() => {
                    let event = target.map(|at| self.targets.remove(at).event);
                    self.job.recover(self.walk, address, event, &held.reading, held.method)?;
                }
                Some(at) => self.targets[at].add(held, true),
                None => {}
            }
        }
        Ok(())
    }

    /// Keeps the best of what was read of the targets that are still bad.
    fn conclude(&mut self) -> Result<()> {
        while !self.walk.held.is_empty() {
            let likely = self.walk.head.addresses(0).next().flatten();
            let held = self.walk.release(0);
            let target = self.targets.iter_mut().find(|target| Some(target.address) == likely);
            if let Some(target) = target.filter(|_| !held.reading.is_good()) {
                target.add(held, false);
            }
        }
        for mut target in self.targets.drain(..) {
            let better = target.conclude(&self.walk.index.data(target.entry)?);
            self.job.store.journal.put(&target.event, target.entry.print, better.as_deref())?;
        }
        self.job.store.journal.sync()
    }
}

impl Job<'_> {
    pub(super) fn event_of(&mut self, block: u64, print: Print) -> Result<Event> {
        let known = self.store.journal.get(block, || print)?;
        Ok(known.map_or_else(|| Event::unreadable(block), |known| known.event))
    }

    /// Journals a good reading of the block at an address, if that is still bad.
    fn recover(
        &mut self,
        walk: &mut Walk,
        address: u64,
        event: Option<Event>,
        reading: &Reading,
        method: Method,
    ) -> Result<()> {
        let Some(entry) = walk.index.bad(address)? else { return Ok(()) };
        let mut event = event.map_or_else(|| self.event_of(entry.block, entry.print), Ok)?;
        reading.recover(&mut event, method);
        self.store.journal.put(&event, entry.print, Some(reading.data()))?;
        walk.index.mend(address, entry, Print::of(reading.item()))
    }
}
