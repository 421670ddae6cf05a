//! Commands that take more than one cycle: those behind a prefix, and those that only look like writes.

use std::time::Duration;

use tapebridge_protocol::{Action, Cable, Cycle, Ending, Fate, PertecOut, Request};

use super::{Drive, START_MS};
use crate::{Command, Density, Effect, Error, Result, profile::is_write, session::Completed};

/// The Cipher F880's prefix lapses after one second, and nothing else cancels it.
const PREFIX_LAPSES: Duration = Duration::from_millis(1100);

/// Multiplex byte 1, bit 0, in both makers' manuals.
fn shows_diagnostic_mode(ending: &Ending) -> bool {
    ending.multiplex()[1] & 1 == 1
}

impl Drive {
    /// Runs a command and its prefix, and returns how it ended, however badly.
    pub fn attempt(
        &mut self,
        command: Command,
        data: &[u8],
        adjust: impl FnOnce(&mut Cycle),
    ) -> Result<Completed> {
        let data = if data.is_empty() { command.fixed_data(self.cable) } else { data };
        let mut cycle = self.cycle(command, data.len())?;
        adjust(&mut cycle);
        let Some(lines) = self.code(command)?.prefix else {
            return self.attempt_alone(command, cycle, data);
        };
        let mut prefix = self.bare(Action::Command, lines);
        (prefix.start_ms, prefix.silence_ms, prefix.past_end_ms) = (START_MS, START_MS, START_MS);
        prefix.reset_if_abandoned = true;
        prefix.halt_on = self.roles.gave_up;
        // Without its prefix the command would mean something else.
        cycle.chained = true;
        match self.cable {
            Cable::Pertec => self.attempt_in_time(prefix, cycle, data),
            Cable::Stc => self.attempt_in_diagnostic_mode(command, prefix, cycle, data),
        }
    }

    fn attempt_alone(&mut self, command: Command, mut cycle: Cycle, data: &[u8]) -> Result<Completed> {
        let was_patient = self.needs_formatter_pace;
        self.submit(cycle, data)?;
        let completed = self.take(command.runs_long().then_some(Request::Abort))?;
        if self.needs_formatter_pace == was_patient {
            return Ok(completed);
        }
        // It came too early, and was ignored.
        cycle.pace = self.profile.pace;
        self.attempt_alone(command, cycle, data)
    }

    /// Queues both at once, so that a slow host cannot let the prefix lapse between them.
    fn attempt_in_time(&mut self, prefix: Cycle, cycle: Cycle, data: &[u8]) -> Result<Completed> {
        let mut session = self.adapter.session.lock();
        session.submit(self.client, prefix, &[], self.armed)?;
        session.submit(self.client, cycle, data, self.armed)?;
        drop(session);
        self.outstanding += 2;
        self.last_lines = Some(cycle.lines);
        let (first, second) = (self.take(None)?, self.take(None)?);
        if second.ending.fate != Fate::Done {
            self.adapter.session.lock().pause(PREFIX_LAPSES)?;
        }
        Ok(if first.ending.halted { first } else { second })
    }

    fn attempt_in_diagnostic_mode(
        &mut self,
        command: Command,
        prefix: Cycle,
        cycle: Cycle,
        data: &[u8],
    ) -> Result<Completed> {
        // Write No Motion leaves the drive in diagnostic mode (StorageTek 2920 section 4.4.4.3).
        let keeps_mode = self.cycle(Command::WriteNoMotion, 0).ok().map(|cycle| cycle.lines);
        if command != Command::ReadNoMotion || keeps_mode.is_none() || self.last_lines != keeps_mode {
            // DMS leaves the last command's errors showing (section 4.4.3).
            if self.sample()?.lines & self.roles.gave_up != 0 {
                self.attempt(Command::Clear, &[], |_| {})?;
            }
            let first = self.exchange(prefix, &[])?;
            if first.ending.halted {
                if first.ending.fate != Fate::Unarmed {
                    self.reset()?;
                }
                return Ok(first);
            }
            // An open command or select line would leave the WRT that follows a real one.
            if !shows_diagnostic_mode(&first.ending)
                && self.armed
                && self.has_ring()
                && is_write(self.cable, cycle.lines)
            {
                self.reset()?;
                return Err(Error::Unproven(command));
            }
        }
        let completed = self.exchange(cycle, data)?;
        let ending = &completed.ending;
        let unfinished = !matches!(ending.fate, Fate::Done | Fate::TooLong);
        if unfinished || (command == Command::WriteNoMotion && ending.lines & self.roles.gave_up != 0) {
            self.reset()?;
        } else if !command.leaves_functional_mode() {
            self.leave_diagnostic_mode(ending)?;
        }
        Ok(completed)
    }

    /// The manual does not list the commands that end the mode by themselves (StorageTek 2920 section
    /// 4.4.4), and in it a forward space would start tests that write.
    pub fn leave_diagnostic_mode(&mut self, ending: &Ending) -> Result<()> {
        if self.cable == Cable::Stc && shows_diagnostic_mode(ending) {
            self.reset()?;
            // A stuck multiplex line shows the bit in the reject code as well, which a reset clears.
            let after = self.sample()?;
            if shows_diagnostic_mode(&after) && after.multiplex()[2] & 1 == 0 {
                return Err(Error::StillInDiagnosticMode);
            }
        }
        Ok(())
    }

    /// Chooses a density by its command. A code with WRT is sent only if writing is allowed, or while
    /// the drive shows that the reel has no ring.
    pub fn select_density(&mut self, density: Density) -> Result<Completed> {
        let command = density.select_command();
        let needs_no_ring = !self.armed && self.code(command)?.looks_like_write(self.cable);
        if needs_no_ring && !self.status.write_protected {
            return Err(Error::Unarmed);
        }
        let required = if needs_no_ring { self.roles.protected } else { 0 };
        self.armed |= needs_no_ring;
        let completed = self.attempt(command, &[], |cycle| cycle.require = required);
        let disarmed = if needs_no_ring { self.disarm() } else { Ok(()) };
        completed.and_then(|completed| disarmed.map(|()| completed))
    }

    /// As [`attempt`](Self::attempt), but arms the adapter for this one command if it only looks like a
    /// write. With a ring fitted it first makes sure that the drive will not take it for one.
    pub fn service(&mut self, command: Command, data: &[u8]) -> Result<Completed> {
        let code = self.code(command)?;
        if let Some(density) = Density::selected_by(command) {
            return self.select_density(density);
        } else if command.effect() != Effect::None || !code.looks_like_write(self.cable) {
            return self.attempt(command, data, |_| {});
        }
        // The adapter never passes the Telex's reset-sense unarmed: an F880 writes on it.
        let always_held = self.cable == Cable::Pertec && code.lines & PertecOut::FREV.bits() == 0;
        self.sample()?;
        let needs_proof = (always_held || self.has_ring()) && code.prefix.is_none();
        if !self.status.online {
            return Err(self.why_not_ready());
        } else if needs_proof && !self.hears_every_line()? {
            self.reset()?;
            return Err(Error::Unproven(command));
        }
        let was_armed = self.armed;
        self.armed |= always_held || !self.status.write_protected;
        let completed = self.attempt(command, data, |_| {});
        let disarmed = if was_armed { Ok(()) } else { self.disarm() };
        completed.and_then(|completed| disarmed.map(|()| completed))
    }

    pub fn has_ring(&self) -> bool {
        (self.status.ready || self.status.rewinding) && !self.status.write_protected
    }

    /// One open line turns data loopback into security erase, and LWR into WRT. The plain sense
    /// commands need the same lines, and only a drive of the right make answers them.
    fn hears_every_line(&mut self) -> Result<bool> {
        if self.code(Command::ReadSense).map_or(true, |code| code.looks_like_write(self.cable)) {
            return Ok(false);
        }
        Ok(match self.cable {
            Cable::Pertec => {
                let ending = self.attempt(Command::ReadSense, &[], |cycle| cycle.sense_on = 0)?.ending;
                ending.fate == Fate::Done && ending.length == 8
            }
            // StorageTek 2920 Table 4-15; Telex 9250 Figure 4-33.
            Cable::Stc => self.drive_status_bytes(2)?[1] & 0xc0 == 0xc0,
        })
    }
}
