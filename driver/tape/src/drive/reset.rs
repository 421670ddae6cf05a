//! Resetting a drive, and seeing that it has stopped and is ready again.

use std::time::Duration;

use tapebridge_protocol::{Action, Cable, Ending, Fate, PertecIn};

use super::Drive;
use crate::{Error, Result};

/// The Telex 9250 restarts its processor at a reset, and its manual does not say how long that takes.
/// It is also more than any drive needs to bring its tape to rest.
const RECOVERY: Duration = Duration::from_secs(3);
const LOOK_EVERY: Duration = Duration::from_millis(10);

impl Drive {
    /// Resets the drive, and waits until it is as ready as it was before.
    pub fn reset(&mut self) -> Result<Ending> {
        let before = self.status;
        let ending = self.exchange(self.bare(Action::Reset, 0), &[])?.ending;
        self.poll(RECOVERY, |drive| {
            let now = drive.status;
            !before.online || (now.online && (now.ready || !before.ready))
        })?;
        Ok(ending)
    }

    /// If the adapter ended this motion by a reset, makes sure that the tape has stopped, and gives the
    /// drive time to be ready again.
    pub fn confirm_abort(&mut self, ending: &Ending) -> Result<()> {
        let aborted = matches!(ending.fate, Fate::Silence | Fate::PastEnd | Fate::TooLong | Fate::Aborted)
            || (ending.fate == Fate::NoAnswer && ending.active_us > 0);
        if !aborted || self.outstanding > 0 {
            return Ok(());
        }
        // The adapter has already given FDBY or BUSY two seconds to fall.
        if ending.lines & self.roles.busy != 0 {
            return Err(Error::NotStopped);
        }
        self.poll(RECOVERY, |drive| !drive.is_busy() && drive.status.is_usable())?;
        if self.is_busy() { Err(Error::NotStopped) } else { Ok(()) }
    }

    pub fn is_busy(&self) -> bool {
        let formatter = if self.cable == Cable::Pertec { PertecIn::FFBY.bits() } else { 0 };
        self.last.lines & (self.roles.busy | formatter) != 0
    }

    /// Samples the status until it is `done`, or for a short while, which an interrupt does not cut.
    pub fn poll(&mut self, patience: Duration, done: impl Fn(&Self) -> bool) -> Result<()> {
        if done(self) {
            return Ok(());
        }
        let deadline = self.now().saturating_add(patience);
        loop {
            self.adapter.session.lock().pause(LOOK_EVERY)?;
            self.sample()?;
            if done(self) || self.now() >= deadline {
                return Ok(());
            }
        }
    }
}
