//! A drive with a reel on it.

mod backwards;
mod cached;
mod modes;
mod motion;
mod place;
mod read;
mod retrace;
mod rewrite;
mod send;
mod timing;
mod write;

use std::{
    sync::{Arc, atomic::AtomicBool},
    time::Duration,
};

pub use modes::{CacheMode, Gap, Speed};
pub use motion::{Direction, Spaced, Stop};
use place::Place;
pub use place::Position;
pub use read::ReadAhead;
pub use send::Sent;
use tapebridge_protocol::Cable;
pub use timing::Timing;

use crate::{Command, Density, Error, Profile, Result, Status, drive::Drive, profile::Family};

/// Twice what a 3,600 ft reel takes at the F880's 175 ips.
const REWIND: Duration = Duration::from_secs(500);
/// Twice what the Telex 9250 allows for threading (its Figure 4-23).
const LOADING: Duration = Duration::from_secs(60);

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
        // An adapter that lost power during a self-test could not take the drive out of diagnostic
        // mode, where a file search would start tests that write.
        if drive.cable == Cable::Stc && drive.profile.family != Family::None && ending.multiplex()[1] & 1 == 1
        {
            drive.reset()?;
        }
        let mut tape = Self {
            drive,
            place: Place::default(),
            reading: read::Stream::default(),
            writing: write::Queue::default(),
            modes: modes::Modes::default(),
            timekeeper: timing::Timekeeper::default(),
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

    /// Shares a flag that, while set, makes operations stop at the next gap with
    /// [`Error::Interrupted`]. Queued writes still finish. Clearing it is up to the caller.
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

    /// The density of the reel, as far as the cable, the blocks or [`set_density`](Self::set_density) tell.
    pub fn density(&self) -> Option<Density> {
        self.drive.status.density.or(self.seen_density).or(self.drive.modifiers.density)
    }

    /// Whether the tape has been seen to pass the end-of-tape marker.
    pub fn is_past_end(&self) -> bool {
        self.past_end.is_some()
    }

    /// Learns what a status taken between commands says about the place.
    fn observe(&mut self) {
        let status = self.drive.status;
        if !status.online || !status.ready || !status.terminator_power {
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

    /// Waits out a rewind. Fails at once if the drive is otherwise not ready.
    pub fn wait_until_ready(&mut self) -> Result<Status> {
        self.wait(REWIND, |status| status.rewinding && status.terminator_power)
    }

    fn wait(&mut self, patience: Duration, on_its_way: impl Fn(Status) -> bool) -> Result<Status> {
        let deadline = self.drive.now().saturating_add(patience);
        // Some drives drop rewinding a moment before they raise ready.
        let mut grace = 0;
        loop {
            let status = self.status()?;
            if status.online && status.ready && status.terminator_power {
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

    /// Starts rewinding and unloading. The drive goes offline.
    pub fn unload(&mut self) -> Result<()> {
        self.handle_reel(Command::Unload)
    }

    fn handle_reel(&mut self, command: Command) -> Result<()> {
        self.flush()?;
        // Whatever went wrong ahead of the caller's place no longer matters.
        self.stop_reading().or_else(|error| if error.is_fatal() { Err(error) } else { Ok(()) })?;
        let rewinding = self.status()?.rewinding;
        if command == Command::Rewind
            && (rewinding || self.drive.status.load_point)
            && self.drive.status.terminator_power
        {
            return Ok(());
        }
        self.wait_until_ready()?;
        self.lose_place();
        self.drive.run(command, &[]).map(drop)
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

impl Drop for Tape {
    /// Leaves the tape at rest in a gap with writing disarmed. It does not back over read-ahead.
    fn drop(&mut self) {
        let results = [self.flush(), self.stop_reading(), self.drive.disarm()];
        for error in results.into_iter().filter_map(Result::err) {
            log::debug!("closing unit {}: {error}", self.drive.unit);
        }
    }
}
