//! Any one command of the profile, under the same guards as the rest of `Tape`.

use tapebridge_protocol::{Action, Cable, Fate, PertecIn};

use super::{Stop, Tape, motion::stop_for, place::Print, reel::LOADING, write::ERASE_GAP_FEET};
use crate::{Check, Command, Density, Error, Findings, Found, Result, session::Completed};

/// How many of [`Drive::pause`](crate::drive::Drive::pause)'s tenths of a second the servos cycle for.
const CYCLING_PAUSES: u32 = 50;
const CYCLING_STARTS_MS: u32 = 10;

/// What came of a command.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Sent {
    /// What the drive sent back; from the tape, in the order it was recorded.
    pub data: Vec<u8>,
    /// What was wrong with that data.
    pub findings: Findings,
    /// What a read, space or search came to, unless that was a block.
    pub stop: Option<Stop>,
}

impl Tape {
    /// Sends one command, with `data` if it [takes any](Command::takes_data). Nothing is tried again.
    ///
    /// A command whose [`effect`](Command::effect) is to write needs [`allow_writing`](Self::allow_writing).
    /// One that only looks like a write arms the adapter for itself. A rewind is only started. The drive
    /// is left in functional mode, but speed, cache mode and the F880's margin tests stay as they are set.
    /// A write through a cache may fail later: see [`check_cache`](Self::check_cache).
    pub fn send(&mut self, command: Command, data: &[u8]) -> Result<Sent> {
        use Command::*;
        self.check_send(command, data)?;
        self.drive.check_interrupt()?;
        self.settle()?;
        match command {
            ReadForward | Write if self.is_cache_data()? => self.send_to_cache(command, data),
            _ if command.passes_blocks() => self.send_passing(command),
            _ if command.records() => self.send_recording(command, data).map(|()| Sent::default()),
            Rewind | Unload | CodedRewind | CodedUnload1 | CodedUnload2 => {
                self.rewind_or_unload(command).map(|()| Sent::default())
            }
            Load | CodedLoad => {
                self.lose_place();
                self.drive.run(command, &[])?;
                self.wait(LOADING, |_| true).map(|_| Sent::default())
            }
            SetMode => {
                self.service_mode(data[0])?;
                self.confirm_mode(data[0]).map(|()| Sent::default())
            }
            LoadedDiagnostics | AllDiagnostics | DiagnosticMode | SupplyMarginTest | ResetMarginTests => {
                self.send_hazardous(command, data)
            }
            CycleServos => self.cycle_servos().map(|()| Sent::default()),
            _ => self.send_at_rest(command, data),
        }
    }

    /// Fails as [`send`](Self::send) would if the drive lacks the command or the data does not suit it.
    pub fn check_send(&self, command: Command, data: &[u8]) -> Result<()> {
        self.drive.code(command)?;
        let lengths = match command {
            Command::SetMode | Command::DataLoopback => 1..=1,
            // StorageTek 2920 section 4.4.4.3 keeps the last two.
            Command::WriteNoMotion => 2..=self.longest_write(),
            _ if command.takes_data(self.cable()) => 1..=self.longest_write(),
            _ => 0..=0,
        };
        if !lengths.contains(&data.len()) {
            return Err(Error::CommandData { command, least: *lengths.start(), most: *lengths.end() });
        }
        if command == Command::SetMode { self.check_mode_byte(data[0]) } else { Ok(()) }
    }

    fn sent(&self, completed: Completed) -> Sent {
        let mut findings = self.drive.findings(&completed.ending);
        findings.note(!completed.even.is_empty(), Check::Parity);
        Sent { data: completed.data, findings, stop: None }
    }

    fn send_to_cache(&mut self, command: Command, data: &[u8]) -> Result<Sent> {
        let completed = self.drive.run(command, data)?;
        let marked = completed.ending.status() & self.drive.roles.mark != 0;
        Ok(Sent { stop: marked.then_some(Stop::Mark), ..self.sent(completed) })
    }

    fn send_passing(&mut self, command: Command) -> Result<Sent> {
        if command.is_search() {
            return self.send_search(command);
        }
        let found = if command.is_reverse() {
            self.step_back(command)?
        } else if let Some(nothing) = self.prepare_forward()? {
            nothing
        } else {
            self.pass_one(command)?
        };
        Ok(match found {
            Found::Block(_) if matches!(command, Command::SpaceForward | Command::SpaceReverse) => {
                Sent::default()
            }
            Found::Block(block) => Sent { data: block.data, findings: block.findings, stop: None },
            other => Sent { stop: stop_for(&other), ..Sent::default() },
        })
    }

    fn send_search(&mut self, command: Command) -> Result<Sent> {
        let (stop, completed) = self.search_with(command)?;
        let passed_data = completed.filter(|completed| !completed.data.is_empty());
        let mut sent = passed_data.map(|completed| self.sent(completed)).unwrap_or_default();
        if command.is_reverse() {
            sent.data.reverse();
        }
        Ok(Sent { stop: Some(stop), ..sent })
    }

    fn send_recording(&mut self, command: Command, data: &[u8]) -> Result<()> {
        // The lowest density is the safe guess at how much tape this takes.
        let feet = if data.is_empty() {
            ERASE_GAP_FEET
        } else {
            self.density().unwrap_or(Density::Nrzi).feet(data.len())
        };
        self.erase(command, data, feet)?;
        if matches!(command, Command::Write | Command::WriteMark) {
            let (ending, is_mark) = (self.drive.last, command == Command::WriteMark);
            let findings = self.judge_write(&ending, is_mark)?;
            if findings.is_failure() {
                self.lose_place();
                return Err(Error::Failed { command, findings });
            }
        }
        match command {
            Command::Write | Command::WriteInPlace | Command::WriteEdit => {
                self.place.advance(Print::of(data))
            }
            Command::WriteMark => self.place.advance(Print::Mark),
            Command::EraseSecure => self.past_end = Some(super::read::PAST_END_FEET),
            _ => {}
        }
        self.wrote_last = command != Command::WriteEdit;
        self.check_density()
    }

    /// Diagnostics that do write, or of which the manual does not say.
    fn send_hazardous(&mut self, command: Command, data: &[u8]) -> Result<Sent> {
        if !self.drive.armed {
            return Err(Error::Unarmed);
        }
        let internal = matches!(command, Command::LoadedDiagnostics | Command::AllDiagnostics);
        if internal {
            self.lose_place();
        }
        let sent = self.send_at_rest(command, data)?;
        match internal.then(|| self.drive.sense()).transpose()?.and_then(|sense| sense.fault) {
            Some(code) => Err(Error::DriveFault { code: Some(code), causes: Vec::new() }),
            None => Ok(sent),
        }
    }

    /// Cipher F880 Table 3: only another command ends it, so that is sent whatever has happened. The
    /// drive may be busy all the while, and neither command waits for it to be free.
    fn cycle_servos(&mut self) -> Result<()> {
        self.drive.code(Command::NoOperation)?;
        self.wait_until_ready()?;
        self.lose_place();
        let started = self.drive.attempt(Command::CycleServos, &[], |cycle| {
            (cycle.action, cycle.start_ms) = (Action::Probe, CYCLING_STARTS_MS);
        });
        let waited = started
            .and_then(|started| self.drive.verify(Command::CycleServos, &started.ending))
            .and_then(|()| (0..CYCLING_PAUSES).try_for_each(|_| self.drive.pause()));
        let ending =
            self.drive.attempt(Command::NoOperation, &[], |cycle| cycle.action = Action::Probe)?.ending;
        if ending.lines & PertecIn::FFBY.bits() != 0 { Err(Error::StillBusy) } else { waited }
    }

    fn send_at_rest(&mut self, command: Command, data: &[u8]) -> Result<Sent> {
        let density = Density::selected_by(command);
        if density.is_some()
            && self.status().is_ok_and(|status| (status.ready || status.rewinding) && !status.load_point)
        {
            return Err(Error::AwayFromLoadPoint(command));
        } else if command == Command::ReadSense && self.cable() == Cable::Stc {
            let byte = self.drive.drive_status_bytes(2)?[1];
            return Ok(Sent { data: vec![byte as u8], ..Sent::default() });
        }
        let mut outcome = self.service_checked(command, data);
        if command == Command::WriteNoMotion && outcome.is_ok() {
            outcome = self.service_checked(Command::ReadNoMotion, &[]);
        }
        if command.leaves_functional_mode() {
            self.drive.reset()?;
        }
        let sent = outcome?;
        if density.is_some() {
            self.choose_density(density);
        }
        Ok(sent)
    }

    fn service_checked(&mut self, command: Command, data: &[u8]) -> Result<Sent> {
        let mut completed = self.drive.service(command, data)?;
        if command == Command::ReadNoMotion && completed.ending.fate == Fate::TooLong {
            // It goes on until it is stopped, and only two bytes count (StorageTek 2920 section 4.4.4.4).
            completed.ending.fate = Fate::Done;
            completed.data.truncate(2);
            completed.even.truncate(1);
            completed.even.retain(|bits| bits & 3 != 0);
        }
        // NOP shows the last command's errors, and the two tests show what they please.
        if matches!(command, Command::NoOperation | Command::StatusSequencer | Command::CommandWrap) {
            return self.drive.check_fate(command, &completed.ending).map(|()| Sent::default());
        }
        self.drive.verify(command, &completed.ending)?;
        Ok(self.sent(completed))
    }
}
