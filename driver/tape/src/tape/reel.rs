//! Rewinding, unloading and loading, and seeing that each has happened.

use std::time::Duration;

use tapebridge_protocol::Action;

use super::Tape;
use crate::{Command, Effect, Error, Result, Status};

/// Twice what a 3,600 ft reel takes at the F880's 175 ips.
const REWIND: Duration = Duration::from_secs(500);
/// Twice what the Telex 9250 allows for threading (its Figure 4-23).
pub const LOADING: Duration = Duration::from_secs(60);
/// For the status to show a rewind. A 2920 first erases 1.5 in after a write, and its manual gives no time.
const NOTICE: Duration = Duration::from_secs(2);

impl Tape {
    /// Waits out a rewind. Fails at once if the drive is otherwise not ready.
    pub fn wait_until_ready(&mut self) -> Result<Status> {
        self.wait(REWIND, |status| status.rewinding && status.terminator_power)
    }

    pub(super) fn wait(&mut self, patience: Duration, on_its_way: impl Fn(Status) -> bool) -> Result<Status> {
        let deadline = self.drive.now().saturating_add(patience);
        // Some drives drop rewinding a moment before they raise ready.
        let mut grace = 0;
        loop {
            let status = self.status()?;
            if status.is_usable() {
                return Ok(status);
            }
            grace = if on_its_way(status) { 10 } else { grace - 1 };
            if grace < 0 || self.drive.now() >= deadline {
                return Err(self.drive.with_cause(self.drive.why_not_ready()));
            }
            self.drive.pause()?;
        }
    }

    /// Starts a rewind and returns, leaving the cable free for other drives.
    pub fn start_rewind(&mut self) -> Result<()> {
        self.handle_reel(Command::Rewind)
    }

    /// Rewinds to load point.
    pub fn rewind(&mut self) -> Result<()> {
        self.start_rewind()?;
        if self.wait_until_ready()?.load_point { Ok(()) } else { Err(Error::NoAnswer(Command::Rewind)) }
    }

    /// Starts rewinding and unloading, and fails unless the drive goes offline.
    pub fn unload(&mut self) -> Result<()> {
        self.handle_reel(Command::Unload)
    }

    fn handle_reel(&mut self, command: Command) -> Result<()> {
        self.flush()?;
        // Whatever went wrong ahead of the caller's place no longer matters.
        self.stop_reading().or_else(|error| if error.is_fatal() { Err(error) } else { Ok(()) })?;
        let status = self.status()?;
        if command == Command::Rewind && (status.rewinding || status.load_point) && status.terminator_power {
            return Ok(());
        }
        self.rewind_or_unload(command)
    }

    /// Sends any command that rewinds or unloads, and sees that the drive has obeyed.
    pub(super) fn rewind_or_unload(&mut self, command: Command) -> Result<()> {
        self.wait_until_ready()?;
        self.lose_place();
        self.drive.run(command, &[])?;
        if command.effect() == Effect::Unloads {
            return self.confirm_unload(command);
        }
        let has_begun = |status: Status| !status.ready || status.rewinding || status.load_point;
        self.drive.poll(NOTICE, |drive| has_begun(drive.status))?;
        if has_begun(self.drive.status) { Ok(()) } else { Err(Error::NoAnswer(command)) }
    }

    fn confirm_unload(&mut self, command: Command) -> Result<()> {
        self.lines_proven = false;
        self.await_offline()?;
        // Some drives unload only if FREW comes with FOFL.
        if self.drive.status.online && self.drive.code(command)?.action == Action::Offline {
            log::debug!("FOFL alone left the drive online, so it goes again with FREW");
            self.drive.profile.pair_unload();
            self.drive.run(command, &[])?;
            self.await_offline()?;
        }
        if self.drive.status.online { Err(Error::NotUnloaded) } else { Ok(()) }
    }

    /// A drive may stay online until it has rewound.
    fn await_offline(&mut self) -> Result<()> {
        self.drive.poll(NOTICE, |drive| !drive.status.online)?;
        let deadline = self.drive.status.online.then(|| self.drive.now().saturating_add(REWIND));
        while self.drive.status.online && !self.drive.status.ready && Some(self.drive.now()) < deadline {
            self.drive.pause()?;
            self.drive.sample()?;
        }
        Ok(())
    }

    /// Threads the tape and goes online, on a drive that can be told to.
    pub fn load(&mut self) -> Result<()> {
        self.settle()?;
        if !self.status()?.online {
            self.drive.run(Command::Load, &[])?;
            self.wait(LOADING, |_| true)?;
        }
        self.rewind()
    }
}
