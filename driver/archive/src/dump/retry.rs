//! The second phase: back to the blocks that failed, and the gaps that were too long.
//!
//! They are taken last first, so the tape makes one trip towards load point, which it would have to
//! make anyway. It reads all the way, so the place is checked as it goes. Troubles that lie close
//! together form a *stretch*, and each *sweep* reads a whole stretch and a neighbour on each side, in
//! reverse and forward by turns: no motion is spent on only getting back to the start.

use std::{collections::BTreeMap, ops::Range};

use tapebridge_tape::{Density, Error as TapeError, Tape};

use super::{
    DumpOptions, Phase, Reporter,
    draft::BlockId,
    long_gaps::GapRule,
    rereading::{Rereading, Reversal},
    stretch::{Troubles, feet_before, with_neighbours},
    tactics::Tactics,
    target::{FailedReadings, note_failure},
};
use crate::{
    error::{Error, Result},
    fingerprint::Kind,
    report::{Cause, Method},
    same_block::{Image, Likeness, Ruling, Segment},
};

/// What is special about a sweep, besides its direction.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Attempt {
    /// In NRZI, a block that fails forward is backspaced over and read again at once.
    First,
    Plain,
    /// Going forward, it starts a foot back, which takes the blocks over the tape cleaner.
    Cleaning,
    OtherThreshold,
}

/// Further sweeps repeat these.
const ATTEMPTS: [Attempt; 6] = [
    Attempt::First,
    Attempt::First,
    Attempt::Plain,
    Attempt::Cleaning,
    Attempt::OtherThreshold,
    Attempt::OtherThreshold,
];

/// Sweeps that may miss their blocks, because the drive slipped, before a stretch is given up.
const SPARE_SWEEPS: u32 = 8;
/// The cleaner blade is just before the head (IBM 3410 maintenance manual), so backing up this far
/// takes a block over it and back.
const CLEANER_FEET: f64 = 1.0;
/// A shorter trip is not worth two changes of speed, or a rewind.
const FAR_FEET: f64 = 20.0;
/// A drive that misses a block goes past where it was sent. The limit on passes allows for this many.
const OVERSHOOT: usize = 3;
/// If this many bad blocks have been retried and the reel has yet to give a good one, the drive is at fault.
const HOPELESS: u64 = 64;

/// Whether the limit on passes let every retry be made.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Retried {
    Fully,
    UpToPassLimit,
}

pub struct Retry<'a, 'b> {
    tape: &'a mut Tape,
    reel: Rereading<'b>,
    troubles: Troubles<'a>,
    tactics: Tactics,
    /// The addresses that are still to be dealt with. The present stretch is the last of them.
    remaining: Range<usize>,
    stretch: Range<usize>,
    failed: BTreeMap<BlockId, FailedReadings>,
    /// The step at which the stretch began, if clean readings from before that wait to be placed.
    waiting_since: Option<usize>,
    has_unplaced: bool,
    retried: Retried,
}

impl<'a, 'b> Retry<'a, 'b> {
    /// For whatever is at `from` and beyond.
    pub fn new(
        tape: &'a mut Tape,
        reel: Rereading<'b>,
        options: &'a DumpOptions,
        from: usize,
    ) -> Result<Self> {
        let gap_rule = GapRule::of(reel.draft.sightings(), reel.gauge.gaps());
        for address in from..reel.draft.len() {
            if reel.draft.sightings()[address].is_bad() {
                let incomplete = reel.draft.event(address)?.cause == Cause::Overrun;
                reel.draft.history_mut(address).tries.incomplete = incomplete;
            }
        }
        Ok(Self {
            tactics: Tactics::new(tape, options.speed)?,
            tape,
            troubles: Troubles { options, gap_rule, reverse_works: true },
            remaining: from..reel.draft.len(),
            stretch: 0..0,
            reel,
            failed: BTreeMap::new(),
            waiting_since: None,
            has_unplaced: false,
            retried: Retried::Fully,
        })
    }

    /// `start` is called before the tape first moves. Returns the rereading too, which knows where the head is.
    pub fn run(
        mut self,
        reporter: &mut Reporter<'_>,
        start: impl FnOnce(&mut Tape) -> Result<()>,
    ) -> Result<(Retried, Rereading<'b>)> {
        let total = self.count_bad(self.remaining.clone());
        let (mut done, mut start) = (0, Some(start));
        while let Some(stretch) = self.troubles.last_stretch(self.reel.draft, self.remaining.clone()) {
            reporter.show(self.reel.draft, Phase::Retrying, done.min(total), Some(total));
            if self.troubles.options.pass_limit() < 2 {
                return Ok((Retried::UpToPassLimit, self.reel));
            }
            start.take().map(|start| start(self.tape)).transpose()?;
            done += self.count_bad(stretch.clone());
            self.stretch = stretch;
            let swept = self.sweep_until_done();
            // What was read counts even if the drive has failed since.
            let concluded = self.conclude_stretch(swept.is_err());
            swept.and(concluded)?;
            self.remaining.end = self.stretch.start;
            if done >= HOPELESS && self.reel.draft.sightings().iter().all(|item| item.kind() != Kind::Good) {
                break;
            }
        }
        let counted = self.count_to_a_landmark();
        counted.and(self.review(Then::Close))?;
        self.tactics.restore(self.tape, self.reel.gauge)?;
        Ok((self.retried, self.reel))
    }

    fn count_bad(&self, addresses: Range<usize>) -> u64 {
        self.reel.draft.sightings()[addresses].iter().filter(|item| item.is_bad()).count() as u64
    }

    fn sweep_until_done(&mut self) -> Result<()> {
        let options = self.troubles.options;
        let most = options.retries.saturating_add(options.overrun_retries).saturating_add(SPARE_SWEEPS);
        for &attempt in ATTEMPTS.iter().cycle().take(most as usize) {
            let Some(owed) = self.troubles.owed(self.reel.draft, self.stretch.clone()) else { break };
            match self.sweep(attempt, owed) {
                Ok(Retried::Fully) => self.review(Then::GoOn)?,
                Ok(limited) => {
                    self.retried = limited;
                    break;
                }
                Err(Error::Tape(TapeError::PositionLost | TapeError::Failed { .. })) => {
                    self.review(Then::Close)?;
                    self.reel.trail.lose_count(self.reel.draft.len());
                }
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }

    fn feet_before(&self, address: usize, feet: f64) -> usize {
        feet_before(self.reel.draft, address, feet, self.reel.gauge.density())
    }

    /// Whether the tape can go from the head through these places in turn, within the limit on passes.
    fn can_go(&self, turns: &[usize]) -> bool {
        let (draft, place) = (&self.reel.draft, self.reel.place());
        let ends: Vec<usize> = [place].iter().chain(turns).copied().collect();
        let leg = |leg: &[usize]| match leg[0].cmp(&leg[1]) {
            std::cmp::Ordering::Less => leg[0]..leg[1] + OVERSHOOT,
            std::cmp::Ordering::Equal => 0..0,
            std::cmp::Ordering::Greater => leg[1]..leg[0],
        };
        let legs: Vec<Range<usize>> = ends.windows(2).map(leg).collect();
        legs.iter().flat_map(Range::clone).filter(|&address| address < draft.len()).all(|address| {
            let more = legs.iter().filter(|leg| leg.contains(&address)).count() as u32;
            u32::from(draft.history(address).passes) + more <= self.troubles.options.pass_limit()
        })
    }

    fn sweep(&mut self, mut attempt: Attempt, owed: Range<usize>) -> Result<Retried> {
        let swept = with_neighbours(self.reel.draft, &owed);
        let overran = owed.clone().any(|address| self.reel.draft.history(address).tries.incomplete);
        let is_only_lead_in = owed == (0..1) && !self.troubles.is_owed_a_read(self.reel.draft, 0);
        let rewinds =
            is_only_lead_in && !self.has_unplaced && self.feet_before(self.reel.place(), FAR_FEET) > 0;
        let reverse = self.troubles.reverse_works && !rewinds && self.reel.place() >= owed.end;
        // The tape must still be able to get back past a forward sweep.
        let can_sweep_from =
            |from: usize| self.can_go(&[from, swept.end, swept.start.min(self.stretch.start)]);
        let cleaning_start = self.feet_before(owed.start, CLEANER_FEET).min(swept.start);
        if attempt == Attempt::Cleaning && (reverse || overran || !can_sweep_from(cleaning_start)) {
            attempt = Attempt::Plain;
        }
        let from =
            if attempt == Attempt::Cleaning { cleaning_start } else { swept.start.min(self.reel.place()) };
        if !if reverse { self.can_go(&[swept.start]) } else { can_sweep_from(from) } {
            return Ok(Retried::UpToPassLimit);
        }
        if rewinds {
            self.review(Then::Close)?;
            self.reel.rewind(self.tape)?;
        } else if !reverse {
            self.go_back_to(from)?;
        } else if self.tape.has_two_speeds() && self.feet_before(self.reel.place(), FAR_FEET) > swept.end {
            // Otherwise the sweep starts from here, since a gap in which the tape stops goes unmeasured.
            self.go_back_to(swept.end + 1)?;
        }
        for address in owed.clone() {
            if self.troubles.is_owed_a_look(self.reel.draft, address) {
                self.reel.draft.history_mut(address).second_looks += 1;
            }
        }

        self.tactics.set_slow(self.tape, true, self.reel.gauge)?;
        self.tactics.set_long_records(self.tape, overran)?;
        self.tactics.set_other_threshold(self.tape, attempt == Attempt::OtherThreshold)?;
        self.tactics.note_motion();
        if reverse {
            self.reel.method = self.tactics.method(Some(Method::Reverse));
            let reversal = self.reel.read_back_to(self.tape, swept.start, owed.start == 0)?;
            self.troubles.reverse_works = reversal == Reversal::Read;
        } else {
            self.reel.method = self.tactics.method((attempt == Attempt::Cleaning).then_some(Method::Cleaner));
            if attempt == Attempt::First && self.reel.gauge.density() == Density::Nrzi {
                self.reread_in_place(owed)?;
            }
            self.reel.read_to(self.tape, swept.end)?;
        }
        Ok(Retried::Fully)
    }

    /// A formatter that keeps the NRZI check characters to itself may rebuild the track in error, but
    /// only if a backspace and a read directly follow the failed read (Telex 9250 section 4.12).
    fn reread_in_place(&mut self, owed: Range<usize>) -> Result<()> {
        for address in owed {
            let hides_checks = self.reel.hides_check_characters;
            if !hides_checks
                || !self.troubles.is_owed_a_read(self.reel.draft, address)
                || self.reel.place() > address
            {
                continue;
            }
            self.reel.read_to(self.tape, address + 1)?;
            let last =
                self.reel.held.get(&(self.reel.trail.len() - 1)).filter(|last| !last.reading.is_good());
            let mut tries = self.reel.draft.history(address).tries;
            let is_owed = last.is_some_and(|last| {
                tries.count(last);
                tries.is_owed(self.troubles.options, false)
            });
            if is_owed && self.can_go(&[address, address + 1, address]) {
                self.reel.space_back_to(self.tape, address)?;
                self.reel.read_to(self.tape, address + 1)?;
            }
        }
        Ok(())
    }

    fn go_back_to(&mut self, address: usize) -> Result<()> {
        if self.reel.place() <= address {
            return Ok(());
        } else if self.feet_before(self.reel.place(), FAR_FEET) > address {
            self.tactics.set_slow(self.tape, false, self.reel.gauge)?;
        }
        self.tactics.set_other_threshold(self.tape, false)?;
        self.tactics.note_motion();
        self.reel.method = Method::Reverse;
        if self.troubles.reverse_works {
            self.troubles.reverse_works =
                self.reel.read_back_to(self.tape, address, false)? == Reversal::Read;
        }
        if !self.troubles.reverse_works {
            self.reel.space_back_to(self.tape, address)?;
        }
        Ok(())
    }

    /// Goes on towards load point while clean readings wait for proof of their place. A tape mark, a
    /// different block or load point shows whether the count so far was right.
    fn count_to_a_landmark(&mut self) -> Result<()> {
        let mut count = 4;
        while self.has_unplaced && !self.reel.trail.is_settled() {
            let address = self.reel.place().saturating_sub(count);
            if !self.can_go(&[address]) {
                self.retried = Retried::UpToPassLimit;
                break;
            }
            self.go_back_to(address)?;
            if address == 0 {
                self.reel.find_load_point(self.tape, self.troubles.reverse_works)?;
                break;
            }
            count *= 2;
        }
        Ok(())
    }

    /// Counts the new readings as tries, and takes what has been proved.
    fn review(&mut self, then: Then) -> Result<()> {
        // Until a landmark settles the count, readings from earlier stretches can gain nothing.
        let first = self.waiting_since.filter(|_| then != Then::Close && !self.reel.trail.is_settled());
        let mut segments = self.reel.judge(first.unwrap_or(0))?;
        self.count_tries(&segments)?;
        let splices = |segment: &Segment| {
            !segment.spurious.is_empty() || segment.readings.iter().any(|judged| judged.ruling == Ruling::New)
        };
        let is_whole_trail = first.is_none() || segments.iter().any(splices);
        if first.is_some() && is_whole_trail {
            segments = self.reel.judge(0)?;
        }
        let mended = self.reel.mend(&segments)?;
        self.has_unplaced = !mended.unplaced.is_empty() || !is_whole_trail;
        let touched = segments.iter().map(|segment| segment.addresses.clone());
        let mut touched =
            touched.reduce(|all, more| all.start.min(more.start)..all.end.max(more.end)).unwrap_or(0..0);
        let can_wait = self.has_unplaced && !self.reel.trail.is_settled() && !self.reel.is_full();
        if !mended.splices.is_empty() || then == Then::Close || then == Then::LeaveStretch && !can_wait {
            let moved = self.reel.close(mended)?;
            // Whatever is put in at the start of a stretch belongs to it.
            let grown = |range: &Range<usize>| {
                range.start.checked_sub(1).map_or(0, |before| moved(before) + 1).min(moved(range.start))
                    ..moved(range.end)
            };
            self.stretch = grown(&self.stretch);
            self.remaining = grown(&self.remaining);
            touched = grown(&touched);
            self.waiting_since = None;
            self.has_unplaced = false;
        } else if then == Then::LeaveStretch {
            self.waiting_since = Some(self.reel.trail.len());
        }
        self.reel.draft.journal(touched)
    }

    fn count_tries(&mut self, segments: &[Segment]) -> Result<()> {
        let Rereading { draft, held, .. } = &mut self.reel;
        for judged in segments.iter().flat_map(|segment| &segment.readings) {
            let is_of_bad_block = judged.likeness.is_some() && draft.sightings()[judged.address].is_bad();
            let Some(held) = held.get_mut(&judged.step).filter(|held| is_of_bad_block && !held.is_counted)
            else {
                continue;
            };
            held.is_counted = true;
            draft.history_mut(judged.address).tries.count(held);
            if held.reading.is_good() {
                continue;
            }
            let mut event = draft.event(judged.address)?;
            note_failure(&mut event, &held.reading);
            draft.change(judged.address, &event, None)?;
            if judged.ruling == Ruling::Copy && judged.likeness != Some(Likeness::Contradicts) {
                self.failed.entry(draft.id(judged.address)).or_default().add(&held.reading);
            }
        }
        Ok(())
    }

    /// Keeps the best of what was read of the blocks that are still bad.
    fn conclude_stretch(&mut self, is_last: bool) -> Result<()> {
        self.review(if is_last { Then::Close } else { Then::LeaveStretch })?;
        let draft = &mut *self.reel.draft;
        for address in self.stretch.clone() {
            if let Some(failed) =
                self.failed.remove(&draft.id(address)).filter(|_| draft.sightings()[address].is_bad())
            {
                let mut event = draft.event(address)?;
                let better = failed.conclude(&mut event, &draft.data(address)?, draft.history(address).tries);
                draft.change(address, &event, better.as_deref())?;
            }
        }
        // Those of the next stretch may have been read on the way.
        let next: Vec<_> = (self.stretch.start.saturating_sub(8)..self.stretch.start)
            .map(|address| draft.id(address))
            .collect();
        self.failed.retain(|id, _| next.contains(id));
        draft.journal(self.stretch.clone())
    }
}

/// What follows a review.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Then {
    GoOn,
    LeaveStretch,
    /// No more readings will be added to the trail.
    Close,
}
