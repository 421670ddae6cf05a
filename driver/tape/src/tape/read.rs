//! Reading, and making sense of how a command that passes blocks ended.

use tapebridge_protocol::{AdapterStatus, Cable, Cycle, Fate, Request, Transfer};

use super::{Tape, place::Print};
use crate::{Block, Check, Command, Density, Error, Found, Result, reject, session::Completed};

/// How far past the end-of-tape marker a read may go. Writers must stop within 10 ft, the Cipher
/// F880 gives up at 15 ft, and the tape may end at 25 ft (Telex 9250 section 3.1).
pub const PAST_END_FEET: f64 = 14.0;

/// The least blank tape after which any drive gives up (15 ft), less a margin for its speed.
const BLANK_FEET: f64 = 13.0;

/// The frames that some formatters strobe out of an NRZI tape mark: nine-track and seven-track.
const MARK_FRAMES: [u8; 2] = [0x13, 0x0f];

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
    answer: Found,
}

#[derive(Default)]
pub struct Stream {
    mode: ReadAhead,
    /// Reads asked for and not yet taken.
    credit: u32,
    /// The last tape mark that was read came with a hard error.
    doubtful_mark: bool,
}

impl Tape {
    /// Sets how far later reads run ahead.
    pub fn set_read_ahead(&mut self, mode: ReadAhead) {
        self.reading.mode = mode;
    }

    /// Reads the next block or mark. A bad block is not an error: see [`Block::is_good`].
    ///
    /// Once it has found nothing, it gives the same answer again without moving the tape.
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
            if let Some(found) = self.take_read()? {
                return Ok(found);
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

    /// Makes sure the drive is ready, and at load point sets its density.
    pub(super) fn prepare_motion(&mut self) -> Result<()> {
        let status = self.drive.status;
        if !(status.online && status.ready && status.terminator_power) {
            self.wait_until_ready()?;
        }
        if self.is_cache_data()? {
            return Err(Error::CacheDataMode);
        }
        let select = self.drive.modifiers.density.map(Density::select_command);
        match select.filter(|&command| self.drive.status.load_point && self.drive.has(command)) {
            Some(command) => self.drive.run(command, &[]).map(drop),
            None => Ok(()),
        }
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
        } else {
            cycle.halt_on |= roles.end_of_tape;
            cycle.past_end_ms =
                self.drive.soonest_ms((PAST_END_FEET - self.past_end.unwrap_or(0.0)).max(1.0));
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
        let completed = self.take_passing().inspect_err(|_| self.reading.credit = 0)?;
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

    /// Works out what a read or space came to, and moves the count on.
    pub(super) fn interpret(&mut self, command: Command, completed: Completed) -> Result<Option<Found>> {
        if matches!(completed.ending.fate, Fate::Skipped | Fate::HostSilent) {
            return Ok(None);
        }
        let (length, active_us) = (completed.ending.length, completed.ending.active_us);
        self.time(command, &completed.ending);
        let found = self.classify(command, completed).inspect_err(|_| self.lose_place())?;
        let reverse = command.is_reverse();
        self.measure(length as usize, active_us, reverse);
        self.wrote_last = false;
        let runs = self.blank.take().map_or(0, |blank| blank.runs);
        match &found {
            Found::LoadPoint => self.reach_load_point(),
            Found::Mark if reverse => self.place.retreat_over_mark(),
            Found::Block(_) if reverse => self.place.retreat_over_block(),
            Found::Mark => self.place.advance(Print::Mark),
            Found::Block(block) => self.place.advance(print_of(block)),
            nothing => {
                self.blank = Some(InBlank { runs: runs + u32::from(!reverse), answer: nothing.clone() })
            }
        }
        if reverse && self.drive.status.load_point {
            self.reach_load_point();
        }
        Ok(Some(found))
    }

    fn classify(&mut self, command: Command, completed: Completed) -> Result<Found> {
        let (ending, status) = (completed.ending, self.drive.status);
        let empty = ending.length == 0;
        let marked = ending.status() & self.drive.roles.mark != 0;
        match ending.fate {
            Fate::PastEnd if empty && status.ready => return Ok(Found::EndOfTape),
            Fate::Silence if empty && status.ready && !self.drive.stops_on_blank_tape() => {
                return Ok(Found::Blank);
            }
            _ => self.drive.check_fate(command, &ending)?,
        }
        let mut findings = self.drive.findings(&ending);
        if let Some(reject) = findings.reject {
            return match reject.code() {
                reject::BLANK if empty => Ok(Found::Blank),
                reject::NO_BURST if empty => Ok(Found::NoBurst),
                reject::AT_LOAD_POINT if empty => Ok(Found::LoadPoint),
                _ => Err(Error::Rejected { command, reject }),
            };
        }
        let mark_frames =
            ending.length <= 2 && completed.data.iter().all(|frame| MARK_FRAMES.contains(frame));
        let spacing = matches!(command, Command::SpaceForward | Command::SpaceReverse) || command.is_search();
        if marked && (mark_frames || spacing) {
            // An NRZI mark that is strobed out is no block, and may fail a block's checks.
            self.reading.doubtful_mark = empty && findings.has(Check::HardError);
            return Ok(Found::Mark);
        } else if empty && command.is_reverse() && status.load_point {
            return Ok(Found::LoadPoint);
        } else if empty && self.drive.cable == Cable::Pertec && !ending.sensed {
            // Pertec has one line for a block with no data and for no block: only time tells them apart.
            let gave_up = findings.has(Check::HardError);
            if gave_up && ending.active_us / 1000 >= self.drive.soonest_ms(BLANK_FEET) {
                return Ok(Found::Blank);
            } else if !gave_up
                && status.end_of_tape
                && command != Command::SpaceForward
                && !command.is_reverse()
            {
                return Ok(Found::EndOfTape);
            }
        }
        if spacing && findings.is_failure() {
            return Err(Error::Failed { command, findings });
        }
        // Strobes under FID beyond the two check characters may be data; at load point they are the burst.
        let stray =
            ending.gated_count > 2 && self.place.position().is_none_or(|position| position.address > 0);
        findings.note(marked || stray, Check::StraySignals);
        if ending.gated_count > 0 && !stray && self.place.address > 0 {
            self.seen_density = Some(Density::Nrzi);
        }
        let trust_checks = self.drive.profile.check_characters;
        Ok(Found::Block(Block::new(completed, findings, command.is_reverse(), trust_checks)))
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
        let by_time = moving_us / 12e6 * f64::from(self.drive.speed_range().1);
        let feet =
            if self.drive.profile.speeds.is_empty() && bytes > 4096 { nominal } else { nominal.max(by_time) };
        let before = self.past_end.unwrap_or(0.0);
        self.past_end = Some(if reverse { (before - nominal).max(0.0) } else { before + feet });
    }
}

pub fn print_of(block: &Block) -> Print {
    if block.is_good() { Print::of(&block.data) } else { Print::Unknown }
}
