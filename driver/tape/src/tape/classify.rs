//! Making sense of how a command that passes blocks ended.

use std::time::Duration;

use tapebridge_protocol::{Cable, Ending, Fate, StcIn};

use super::{
    BlankEvidence, Direction, Tape,
    blank::Behind,
    check_gate::Gated,
    place::Print,
    read::{InBlank, print_of},
};
use crate::{
    Block, Check, Command, Density, Error, Findings, Found, Result, profile::Family, reject,
    session::Completed,
};

/// No drive gives up before 15 ft of blank tape. This is 13 ft at 125 ips, whatever the profile says.
const SOONEST_BLANK_MS: u32 = 1_248;

/// The frames that some formatters strobe out of an NRZI tape mark: nine-track and seven-track.
const MARK_FRAMES: [u8; 2] = [0x13, 0x0f];

/// What a command came to.
enum Outcome {
    /// A block, a mark or load point.
    Reached(Found),
    /// Nothing, and the head is out in blank tape.
    Nothing(Found, Option<BlankEvidence>),
    /// No item has been passed, and the command must be given again.
    Again,
}

impl Tape {
    /// Works out what a read or space came to, and moves the count on. `None` if it must be given again.
    pub(super) fn interpret(&mut self, command: Command, completed: Completed) -> Result<Option<Found>> {
        if matches!(completed.ending.fate, Fate::Skipped | Fate::HostSilent) {
            return Ok(None);
        }
        let length = completed.ending.length;
        // Time spent on retries is no tape passed.
        let active_us = if self.is_at_stall() { 0 } else { completed.ending.active_us };
        let reverse = command.is_reverse();
        self.time(command, &completed.ending);
        let found = match self.classify(command, completed).inspect_err(|_| self.lose_place())? {
            Outcome::Again => return Ok(None),
            Outcome::Nothing(answer, evidence) => {
                self.enter_blank(InBlank { runs: 0, answer: answer.clone(), evidence }, reverse);
                answer
            }
            Outcome::Reached(found) => {
                self.blank = None;
                self.end_silence();
                self.count(&found, reverse);
                found
            }
        };
        self.measure(length as usize, active_us, reverse);
        self.wrote_last = false;
        if found == Found::LoadPoint || (reverse && self.drive.status.load_point) {
            self.reach_load_point();
        }
        Ok(Some(found))
    }

    fn count(&mut self, found: &Found, reverse: bool) {
        match found {
            Found::Mark if reverse => self.place.retreat_over_mark(),
            Found::Block(_) if reverse => self.place.retreat_over_block(),
            Found::Mark => self.place.advance(Print::Mark),
            Found::Block(block) => self.place.advance(print_of(block)),
            _ => {}
        }
    }

    fn classify(&mut self, command: Command, completed: Completed) -> Result<Outcome> {
        let ending = completed.ending;
        let empty = ending.length == 0;
        if empty && let Some(outcome) = self.after_silence(command, &ending)? {
            return Ok(outcome);
        }
        self.drive.check_fate(command, &ending)?;
        let findings = self.drive.findings(&ending);
        if let Some(reject) = findings.reject {
            return match reject.code() {
                reject::BLANK if empty => {
                    Ok(Outcome::Nothing(Found::Blank, Some(BlankEvidence::Reported(reject))))
                }
                reject::NO_BURST if empty => Ok(Outcome::Nothing(Found::NoBurst, None)),
                reject::AT_LOAD_POINT if empty && command.is_reverse() => {
                    Ok(Outcome::Reached(Found::LoadPoint))
                }
                _ => Err(Error::Rejected { command, reject }),
            };
        }
        if empty && let Some(outcome) = self.after_giving_up(command, &ending, &findings)? {
            return Ok(outcome);
        }
        self.item(command, completed, findings).map(Outcome::Reached)
    }

    /// What it means if the adapter has ended a command that found no data.
    fn after_silence(&mut self, command: Command, ending: &Ending) -> Result<Option<Outcome>> {
        // A drive that raises FDBY only for a block searches blank tape under FFBY alone.
        let searched =
            ending.fate == Fate::Silence || (ending.fate == Fate::NoAnswer && ending.active_us > 0);
        let past_end = ending.fate == Fate::PastEnd
            || (searched && self.past_end.is_some() && ending.fate == Fate::NoAnswer);
        let blank = searched && !self.drive.stops_on_blank_tape() && !command.is_reverse();
        if !past_end && !blank {
            return Ok(None);
        }
        self.drive.confirm_abort(ending)?;
        if !self.drive.status.ready {
            return Ok(None);
        }
        let after = Duration::from_micros(ending.active_us.into());
        Ok(Some(match self.look_behind(command, ending)? {
            Behind::Block => Outcome::Again,
            _ if past_end => Outcome::Nothing(Found::EndOfTape, None),
            // A recording that lacks the look lacks a second read too.
            Behind::NotLookedAt => {
                Outcome::Nothing(Found::Blank, Some(BlankEvidence::Silence { after, looked_back: false }))
            }
            Behind::Nothing => self.whole_silence(after).map_or(Outcome::Again, |after| {
                Outcome::Nothing(Found::Blank, Some(BlankEvidence::Silence { after, looked_back: true }))
            }),
        }))
    }

    /// Pertec has one error line for a block with no data and for no block at all.
    fn after_giving_up(
        &mut self,
        command: Command,
        ending: &Ending,
        findings: &Findings,
    ) -> Result<Option<Outcome>> {
        let status = self.drive.status;
        if self.drive.cable == Cable::Stc || (command.is_reverse() && status.load_point) {
            return Ok(None);
        } else if !findings.has(Check::HardError) {
            // The F880 stops without a word 15 ft past the marker.
            let marked = ending.status() & self.drive.roles.mark != 0;
            let stopped =
                status.end_of_tape && !marked && command != Command::SpaceForward && !command.is_reverse();
            return Ok(stopped.then_some(Outcome::Nothing(Found::EndOfTape, None)));
        } else if ending.active_us / 1000 < SOONEST_BLANK_MS || (self.is_at_stall() && !command.is_reverse())
        {
            return Ok(None);
        }
        let after = Duration::from_micros(ending.active_us.into());
        Ok(Some(match self.look_behind(command, ending)? {
            Behind::Block => Outcome::Again,
            behind => {
                let looked_back = behind == Behind::Nothing;
                Outcome::Nothing(Found::Blank, Some(BlankEvidence::GaveUp { after, looked_back }))
            }
        }))
    }

    /// The block, mark or load point at which the drive has ended a command.
    fn item(&mut self, command: Command, mut completed: Completed, mut findings: Findings) -> Result<Found> {
        let (ending, reverse) = (completed.ending, command.is_reverse());
        let empty = ending.length == 0;
        let marked = ending.status() & self.drive.roles.mark != 0;
        let spaces_block = matches!(command, Command::SpaceForward | Command::SpaceReverse);
        let spacing = spaces_block || command.is_search();
        let mark_frames =
            ending.length <= 2 && completed.data.iter().all(|frame| MARK_FRAMES.contains(frame));
        if self.drive.status.load_point && !reverse {
            return Err(Error::Signals("it shows load point after a forward command"));
        } else if marked && (mark_frames || spacing) {
            // Without BLOCK nothing stops a space before the mark, at which a 2920 pulses it too.
            let pulses_at_marks =
                self.drive.cable == Cable::Stc && self.drive.profile.family == Family::Stk2920;
            if spaces_block && pulses_at_marks && ending.pulses & StcIn::BLOCK.bits() == 0 {
                return Err(Error::Signals(
                    "a space reached a tape mark with no pulse on BLOCK, so that line is open",
                ));
            }
            // An NRZI mark that is strobed out is no block, and may fail a block's checks.
            self.reading.doubtful_mark = empty && findings.has(Check::HardError);
            return Ok(Found::Mark);
        } else if empty && reverse && self.drive.status.load_point {
            return Ok(Found::LoadPoint);
        } else if spacing && findings.is_failure() {
            return Err(Error::Failed { command, findings });
        } else if empty && !spacing && !findings.is_failure() {
            return Err(Error::Signals(if ending.gated_count > 0 {
                "a whole block came under P2 pin 16, and only newer firmware keeps such data"
            } else {
                "a read ended with no data, no tape mark and no error"
            }));
        }
        let is_first = !reverse && self.position().is_some_and(|position| position.address == 0);
        // With FWFM stuck every read is a search, which runs a whole file together.
        if is_first && marked && !findings.is_failure() {
            return Err(Error::Signals(
                "the first block came with a tape mark, so FWFM or FFMK may be stuck",
            ));
        }
        let gated = self.gate.separate(&mut completed, reverse, findings.has(Check::HardError), is_first);
        findings.note(marked || gated == Gated::Stray, Check::StraySignals);
        if gated == Gated::CheckCharacters && self.place.address > 0 {
            self.seen_density = Some(Density::Nrzi);
        }
        let mut block = Block::new(completed, findings, reverse, self.drive.profile.check_characters);
        let direction = if reverse { Direction::Reverse } else { Direction::Forward };
        self.corrected.judge(&mut block, direction, self.place.address);
        Ok(Found::Block(block))
    }
}
