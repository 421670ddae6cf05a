//! Reading, and keeping the drive ahead of the caller.

use tapebridge_protocol::{AdapterStatus, Cable, Cycle, Request, Transfer};

use super::{BlankEvidence, Tape, blank::RETRIES_MS, place::Print};
use crate::{Block, Check, Command, Density, Error, Found, Result, session::Completed};

/// How far past the end-of-tape marker a read may go. Writers must stop within 10 ft, the Cipher
/// F880 gives up at 15 ft, and the tape may end at 25 ft (Telex 9250 section 3.1).
pub const PAST_END_FEET: f64 = 14.0;

/// Past the marker FDBY must come soon, since a drive that shows none on blank tape may be moving
/// without it. These are the F880's reposition and change of speed, the slowest known.
const RESTART_MS: u32 = 1_100;
const SPEED_CHANGE_MS: u32 = 1_300;
/// For such a drive to come back out of blank tape, perhaps at a quarter of the speed that it went in at.
const WAY_BACK_MS: u32 = 300_000;

/// How far [`Tape::read`] lets the drive run ahead of the caller, so that it need not stop.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum ReadAhead {
    /// One command for each read.
    #[default]
    Off,
    /// Up to 128 blocks, stopping after a tape mark.
    File,
    /// Up to 1,024 blocks and marks.
    Reel,
    /// Over this many more blocks and marks and no further, as if [`Off`](Self::Off) from there on.
    Items(u64),
}

/// The head has run on into blank tape.
pub struct InBlank {
    /// How many forward commands have found nothing.
    pub runs: u32,
    /// What a further one is told without moving the tape.
    pub answer: Found,
    pub evidence: Option<BlankEvidence>,
}

#[derive(Default)]
pub struct Stream {
    mode: ReadAhead,
    /// Reads asked for and not yet taken.
    credit: u32,
    /// The last tape mark that was read came with a hard error.
    pub doubtful_mark: bool,
}

impl Tape {
    /// Sets how far later reads run ahead.
    pub fn set_read_ahead(&mut self, mode: ReadAhead) {
        self.reading.mode = mode;
    }

    /// Reads the next block or mark. A bad block is not an error: see [`Block::is_good`].
    ///
    /// Once it has found nothing, it gives the same answer again without moving the tape. A block
    /// with [`Check::OddLength`] is read in reverse to settle the doubt, except under
    /// [`ReadAhead::Reel`] and [`ReadAhead::Items`], which do not stop the tape.
    pub fn read(&mut self) -> Result<Found> {
        self.flush()?;
        loop {
            if self.reading.credit == 0 {
                self.drive.check_interrupt()?;
                if let Some(nothing) = self.prepare_forward()? {
                    return Ok(nothing);
                }
            }
            self.extend_credit()
                .or_else(|error| if self.reading.credit == 0 { Err(error) } else { Ok(()) })?;
            let may_stop =
                matches!(self.reading.mode, ReadAhead::Off | ReadAhead::File) && self.position().is_some();
            match self.take_read()? {
                Some(Found::Block(block)) if may_stop && block.findings.has(Check::OddLength) => {
                    return self.confirm_length(block).map(Found::Block);
                }
                Some(found) => return Ok(found),
                None => {}
            }
        }
    }

    /// Whether the last [`Found::Mark`] came with an error, and so may be what is left of a block.
    pub fn was_doubtful_mark(&self) -> bool {
        self.reading.doubtful_mark
    }

    /// Whether the safe limit past the end-of-tape marker was reached with blocks still coming.
    pub fn is_cut_off(&self) -> bool {
        self.blank.is_none() && self.past_end.is_some_and(|feet| feet >= PAST_END_FEET)
    }

    /// Reads the block or mark behind the head, in reverse.
    pub fn read_reverse(&mut self) -> Result<Found> {
        self.settle()?;
        self.step_back(Command::ReadReverse)
    }

    /// Reads or spaces forward over one item, with nothing else outstanding.
    pub(super) fn pass_one(&mut self, command: Command) -> Result<Found> {
        loop {
            self.drive.submit(self.passing_cycle(command, 1)?, &[])?;
            let completed = self.take_passing()?;
            if let Some(found) = self.interpret(command, completed)? {
                return Ok(found);
            }
            self.drive.check_interrupt()?;
        }
    }

    /// Stops reading ahead and leaves the tape where that is. What was read ahead is dropped, and
    /// the position moves on past it.
    pub fn stop_reading(&mut self) -> Result<()> {
        if self.reading.credit > 0 {
            self.drive.stop().inspect_err(|_| self.reading.credit = 0)?;
        }
        while self.reading.credit > 0 {
            self.take_read()?;
        }
        Ok(())
    }

    pub(super) fn is_reading_ahead(&self) -> bool {
        self.reading.credit > 0
    }

    /// Gets ready to move forward. Returns what lies ahead if that is known to be nothing.
    pub(super) fn prepare_forward(&mut self) -> Result<Option<Found>> {
        if let Some(blank) = &self.blank {
            return Ok(Some(blank.answer.clone()));
        } else if self.wrote_last {
            return Ok(Some(Found::Blank));
        } else if self.past_end.is_some_and(|feet| feet >= PAST_END_FEET) {
            return Ok(Some(Found::EndOfTape));
        }
        self.prepare_motion()?;
        Ok(None)
    }

    /// Gets ready to read or space.
    pub(super) fn prepare_motion(&mut self) -> Result<()> {
        self.check_ready_to_move()?;
        self.apply_density(self.modes.density)
    }

    pub(super) fn check_ready_to_move(&mut self) -> Result<()> {
        if !self.drive.status.is_usable() {
            self.wait_until_ready()?;
        }
        if self.drive.status.load_point && self.drive.status.end_of_tape {
            return Err(Error::Signals("it shows load point and the end-of-tape marker at once"));
        }
        if !self.lines_proven && self.drive.status.load_point {
            self.drive.prove_read_lines()?;
            self.lines_proven = true;
        }
        if self.is_cache_data()? { Err(Error::CacheDataMode) } else { Ok(()) }
    }

    /// A cycle that passes blocks, halting on anything that the host must look at first.
    pub(super) fn passing_cycle(&self, command: Command, repeat: u32) -> Result<Cycle> {
        let roles = &self.drive.roles;
        let mut cycle = self.drive.cycle(command, 0)?;
        cycle.repeat = repeat;
        cycle.halt_on = (AdapterStatus::EMPTY | AdapterStatus::OVERRUN).bits();
        if cycle.transfer != Transfer::Read || self.drive.cable == Cable::Stc {
            cycle.halt_on |= roles.gave_up;
        }
        if command.is_reverse() {
            cycle.halt_on |= roles.load_point;
            if self.blank.is_some() {
                cycle.start_ms = WAY_BACK_MS;
            }
        } else {
            cycle.halt_on |= roles.end_of_tape;
            cycle.past_end_ms =
                self.drive.soonest_ms((PAST_END_FEET - self.past_end.unwrap_or(0.0)).max(1.0));
            if self.stalls.address.is_some() {
                cycle.silence_ms = cycle.silence_ms.max(RETRIES_MS);
            }
            if self.past_end.is_some() && self.is_at_stall() && repeat == 1 {
                cycle.past_end_ms += RETRIES_MS;
            } else if self.past_end.is_some() && self.drive.cable == Cable::Pertec && !self.has_cache() {
                let change_ms = if self.drive.is_like_last(cycle.lines) { 0 } else { SPEED_CHANGE_MS };
                cycle.start_ms = cycle.start_ms.min(cycle.past_end_ms + RESTART_MS + change_ms);
            }
        }
        Ok(cycle)
    }

    fn extend_credit(&mut self) -> Result<()> {
        let batch = match self.reading.mode {
            _ if self.past_end.is_some() => 1,
            ReadAhead::Off => 1,
            ReadAhead::File => 64,
            ReadAhead::Reel => 512,
            ReadAhead::Items(left) => left.saturating_sub(self.reading.credit.into()).clamp(1, 512) as u32,
        };
        let wanted = match self.reading.mode {
            ReadAhead::Items(left) if self.past_end.is_none() => left.clamp(1, 512) as u32,
            _ if batch == 1 => 1,
            _ => batch + 1,
        };
        while self.reading.credit < wanted && self.drive.check_interrupt().is_ok() {
            let mut cycle = self.passing_cycle(Command::ReadForward, batch)?;
            cycle.chained = self.reading.credit > 0;
            if self.reading.mode == ReadAhead::File {
                cycle.halt_on |= self.drive.roles.mark;
            }
            self.drive.submit_repeated(cycle)?;
            self.reading.credit += batch;
        }
        if self.reading.credit == 0 { Err(Error::Interrupted) } else { Ok(()) }
    }

    /// Takes the next ending of the stream. `None` is a read that never started.
    pub(super) fn take_read(&mut self) -> Result<Option<Found>> {
        let completed = self.take_streamed().inspect_err(|_| self.reading.credit = 0)?;
        self.reading.credit = if completed.ending.halted { 0 } else { self.reading.credit - 1 };
        let found = self.interpret(Command::ReadForward, completed)?;
        if let ReadAhead::Items(left) = &mut self.reading.mode {
            *left = left.saturating_sub(found.is_some().into());
        }
        Ok(found)
    }

    /// Takes an ending, and after a halt the skipped ones too.
    pub(super) fn take_passing(&mut self) -> Result<Completed> {
        let completed = self.drive.take(Some(Request::Stop)).inspect_err(|_| self.lose_place())?;
        if completed.ending.halted {
            // A link that fails now must not take this block with it; the next command will say so.
            let _ = self.drive.drain();
        }
        Ok(completed)
    }

    /// Keeps count of the tape that has passed beyond the end-of-tape marker.
    pub(super) fn measure(&mut self, bytes: usize, active_us: u32, reverse: bool) {
        if !self.drive.status.end_of_tape {
            self.past_end = None;
            return;
        }
        let nominal = self.density().unwrap_or(Density::Pe).feet(bytes);
        // Time shows long gaps and unread blocks, but a quarter second of it may be starting up.
        let moving_us = f64::from(active_us.saturating_sub(250_000));
        let by_time = moving_us / 12e6 * self.drive.speed_range().1;
        let feet =
            if self.drive.profile.speeds.is_empty() && bytes > 4096 { nominal } else { nominal.max(by_time) };
        let before = self.past_end.unwrap_or(0.0);
        self.past_end = Some(if reverse { (before - nominal).max(0.0) } else { before + feet });
    }
}

pub fn print_of(block: &Block) -> Print {
    if block.is_good() { Print::of(&block.data) } else { Print::Unknown }
}
