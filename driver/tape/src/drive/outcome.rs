//! From how a cycle ended to an error.

use tapebridge_protocol::{AdapterStatus, Cable, Ending, Fate, PertecIn};

use super::Drive;
use crate::{Command, Effect, Error, Findings, Result, Status, session::Completed};

impl Drive {
    /// Runs a command, and fails unless the drive carried it out cleanly.
    pub fn run(&mut self, command: Command, data: &[u8]) -> Result<Completed> {
        let completed = self.attempt(command, data, |_| {})?;
        self.verify(command, &completed.ending)?;
        Ok(completed)
    }

    pub fn findings(&self, ending: &Ending) -> Findings {
        Findings::decode(ending, self.cable, self.profile.family)
    }

    /// Fails unless the drive carried the command out cleanly.
    pub fn verify(&mut self, command: Command, ending: &Ending) -> Result<()> {
        self.check_fate(command, ending)?;
        // No status is valid offline (StorageTek 2920 section 4.3.18).
        if command.effect() == Effect::Unloads && !self.status.online {
            return Ok(());
        }
        let findings = self.findings(ending);
        match findings.reject {
            Some(reject) => Err(Error::Rejected { command, reject }),
            None if findings.is_failure() => Err(self.with_cause(Error::Failed { command, findings })),
            None => Ok(()),
        }
    }

    /// Fails unless the cycle ran to its end with the drive still there.
    pub fn check_fate(&mut self, command: Command, ending: &Ending) -> Result<()> {
        if command.passes_blocks() || command.records() {
            self.confirm_abort(ending)?;
        }
        self.fate(command, ending).map_err(|error| self.with_cause(error))
    }

    /// The same, without asking the drive why.
    pub fn fate(&self, command: Command, ending: &Ending) -> Result<()> {
        let moved = command.passes_blocks() || command.records();
        match ending.fate {
            Fate::NotReady => Err(self.why_not_ready()),
            Fate::Unarmed if command.records() && ending.lines & AdapterStatus::WRITE_BLOCKED.bits() != 0 => {
                Err(Error::WriteBlocked)
            }
            Fate::Unarmed => Err(Error::Unarmed),
            Fate::StillBusy if !self.status.terminator_power => Err(Error::NoTerminatorPower),
            Fate::StillBusy => Err(Error::StillBusy),
            Fate::Aborted if self.cable == Cable::Pertec && ending.pulses & PertecIn::FDWDS.bits() != 0 => {
                Err(Error::WroteUnasked)
            }
            Fate::Aborted | Fate::Skipped | Fate::HostSilent => Err(Error::Interrupted),
            _ if moved && !(self.status.online && self.status.ready) => Err(Error::DroppedReady),
            Fate::Done if moved && ending.pulses & self.roles.busy == 0 => Err(Error::NoAnswer(command)),
            Fate::Done => Ok(()),
            Fate::NoAnswer if !self.status.online && command.effect() < Effect::Unloads => {
                Err(self.why_not_ready())
            }
            Fate::NoAnswer => Err(Error::NoAnswer(command)),
            Fate::TooLong if moved => Err(Error::EndlessBlock),
            Fate::PastEnd if moved => Err(Error::EndOfTape),
            _ => Err(Error::Stalled(command)),
        }
    }

    pub fn why_not_ready(&self) -> Error {
        match self.status {
            Status { terminator_power: false, .. } => Error::NoTerminatorPower,
            Status { online: false, .. } => Error::Offline(self.unit),
            _ => Error::NotReady,
        }
    }
}
