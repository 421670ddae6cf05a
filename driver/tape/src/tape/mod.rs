//! A drive with a reel on it.

mod backwards;
mod blank;
mod cached;
mod check_gate;
mod classify;
mod corrected;
mod density;
mod erase;
mod modes;
mod motion;
mod pacing;
mod place;
mod read;
mod reel;
mod retrace;
mod rewrite;
mod send;
mod timing;
mod write;
mod write_checks;

use std::{
    sync::{Arc, atomic::AtomicBool},
    time::Duration,
};

pub use blank::BlankEvidence;
pub use modes::{CacheMode, Gap, Speed};
pub use motion::{Direction, Spaced, Stop};
use place::Place;
pub use place::Position;
pub use read::ReadAhead;
pub use send::Sent;
use tapebridge_protocol::Cable;
pub use timing::Timing;

use crate::{Density, Profile, Result, Status, drive::Drive};

/// A drive, and the count of where its tape is.
///
/// Reading ahead and writing behind are invisible: every other operation first puts the tape where
/// the caller thinks it is. No forward motion goes more than 14 ft past the end-of-tape marker.
/// An error that leaves the place in doubt makes [`position`](Self::position) `None` until the tape
/// is next at load point.
pub struct Tape {
    pub(crate) drive: Drive,
    place: Place,
    reading: read::Stream,
    writing: write::Queue,
    modes: modes::Modes,
    timekeeper: timing::Timekeeper,
    pacing: pacing::Pacing,
    stalls: blank::Stalls,
    corrected: corrected::Doubts,
    gate: check_gate::HeldGate,
    write_checks: write_checks::WriteChecks,
    /// The command lines have been tried, as far as that can be done, since the reel was mounted.
    lines_proven: bool,
    /// Set while the head is out in blank tape, beyond the position.
    blank: Option<read::InBlank>,
    /// The last motion was a write, so nothing lies ahead.
    wrote_last: bool,
    /// Feet past the end-of-tape marker, if it has been passed.
    past_end: Option<f64>,
    /// The density that the blocks themselves gave away.
    seen_density: Option<Density>,
}

impl Tape {
    pub(crate) fn open(mut drive: Drive) -> Result<Self> {
        let ending = drive.sample()?;
        // An adapter that lost power during a self-test could not take the drive out of that mode.
        if drive.status.terminator_power {
            drive.leave_diagnostic_mode(&ending)?;
        }
        let mut tape = Self {
            drive,
            place: Place::default(),
            reading: read::Stream::default(),
            writing: write::Queue::default(),
            modes: modes::Modes::default(),
            timekeeper: timing::Timekeeper::default(),
            pacing: pacing::Pacing::default(),
            stalls: blank::Stalls::default(),
            corrected: corrected::Doubts::default(),
            gate: check_gate::HeldGate::default(),
            write_checks: write_checks::WriteChecks::default(),
            lines_proven: false,
            blank: None,
            wrote_last: false,
            past_end: None,
            seen_density: None,
        };
        tape.observe();
        Ok(tape)
    }

    /// The drive's profile.
    pub fn profile(&self) -> &Profile {
        &self.drive.profile
    }

    /// The cable it is on.
    pub fn cable(&self) -> Cable {
        self.drive.cable
    }

    /// Its unit number.
    pub fn unit(&self) -> u8 {
        self.drive.unit
    }

    /// Shares a flag that, while set, makes operations stop at the next gap, or after 3 s without data, with
    /// [`Error::Interrupted`](crate::Error::Interrupted). Queued writes still finish. Clearing it is up to the caller.
    pub fn set_interrupt(&mut self, flag: Arc<AtomicBool>) {
        self.drive.interrupt = flag;
    }

    /// The time on the link's clock, which is virtual under the simulator.
    pub fn clock(&self) -> Duration {
        self.drive.now()
    }

    /// The drive's status. While reading ahead or writing behind, its status at the caller's place.
    pub fn status(&mut self) -> Result<Status> {
        if self.drive.outstanding == 0 {
            self.drive.sample()?;
            self.observe();
        }
        Ok(self.drive.status)
    }

    /// Where the tape is, or `None` if that is unknown. Writes count once the drive has taken them.
    pub fn position(&self) -> Option<Position> {
        self.place.position()
    }

    /// Whether the tape has been seen to pass the end-of-tape marker.
    pub fn is_past_end(&self) -> bool {
        self.past_end.is_some()
    }

    /// Learns what a status taken between commands says about the place.
    fn observe(&mut self) {
        let status = self.drive.status;
        self.lines_proven &= status.online;
        if !status.is_usable() {
            self.lose_place();
        } else if status.load_point {
            self.reach_load_point();
        } else if status.end_of_tape {
            // Nobody knows how far past it is, so only a little more is allowed.
            self.past_end.get_or_insert(read::PAST_END_FEET - 2.0);
        }
    }

    fn reach_load_point(&mut self) {
        self.lose_place();
        self.place = Place::load_point();
        self.timekeeper = timing::Timekeeper::default();
        self.past_end = None;
        // The next reel, or the next write, may have another density.
        self.seen_density = None;
        self.gate = check_gate::HeldGate::default();
    }

    pub(crate) fn lose_place(&mut self) {
        self.place = Place::default();
        self.blank = None;
        self.wrote_last = false;
    }

    /// Finishes queued writes, and backs over whatever was read ahead.
    pub fn settle(&mut self) -> Result<()> {
        self.flush()?;
        let wanted = self.place.address;
        self.stop_reading()?;
        if self.place.address == wanted { Ok(()) } else { self.uninterrupted(|tape| tape.return_to(wanted)) }
    }

    /// Runs work that must not be left half done, whatever the interrupt flag says.
    pub fn uninterrupted<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let flag = std::mem::take(&mut self.drive.interrupt);
        let result = work(self);
        self.drive.interrupt = flag;
        result
    }
}

impl Drop for Tape {
    /// Leaves the tape at rest in a gap with writing disarmed. It does not back over read-ahead.
    fn drop(&mut self) {
        let results = [self.flush(), self.stop_reading(), self.drive.disarm()];
        for error in results.into_iter().filter_map(Result::err) {
            log::debug!("closing unit {}: {error}", self.drive.unit);
        }
    }
}
