//! One drive with the manners of st(4): opening, closing, status, and what an error leaves behind.

mod backspace;
mod end;
mod motion;
mod place;
mod read;
mod status;
mod write;

use std::sync::{Arc, atomic::AtomicBool};

use place::{Ahead, Behind, FileNumber, Place};
use tapebridge_tape::{Density, Error as TapeError, Position, Tape};

use crate::{Error, Result};

/// Where an [`St`] gets its drive.
pub trait Drives: Send + Sync {
    /// The drive at a unit. It claims the adapter if need be, or claims it again if it has failed.
    fn tape(&self, unit: u8) -> Result<Tape, TapeError>;

    /// Lets go of the adapter. Every [`Tape`] on it has been dropped.
    fn release(&self) {}

    /// Whether the adapter with this serial number is the one in use.
    fn is_on_adapter(&self, _serial: &str) -> bool {
        false
    }

    /// A device has been closed. An error here is an error of the close.
    fn closed(&self) -> Result<(), String> {
        Ok(())
    }
}

/// How a device is opened.
#[derive(Clone, Copy, Debug)]
pub struct Open {
    read: bool,
    write: bool,
    wait: bool,
    rewinds: bool,
}

impl Open {
    /// From the flags of open(2), and whether closing is to rewind. With `O_NONBLOCK` the drive
    /// need not be ready.
    pub fn new(flags: i32, rewinds: bool) -> Self {
        let access = flags & libc::O_ACCMODE;
        Self {
            read: access == libc::O_RDONLY || access == libc::O_RDWR,
            write: access == libc::O_WRONLY || access == libc::O_RDWR,
            wait: flags & libc::O_NONBLOCK == 0,
            rewinds,
        }
    }
}

/// One drive, as st(4) presents it. It keeps its place and its settings from one open to the next.
pub struct St {
    drives: Arc<dyn Drives>,
    unit: u8,
    tape: Option<Tape>,
    open: Option<Open>,
    place: Place,
    block_size: u32,
    /// Only for writing: some programs set a density at every open, whatever the reel's is.
    write_density: Option<Density>,
    /// How many more reads go without reading ahead.
    single_reads: u8,
    buffered: bool,
    interrupt: Arc<AtomicBool>,
    /// An error has left the head somewhere that the client does not expect, so writing is refused.
    lost: bool,
    /// That happened during this open, so reading is refused too.
    broken: bool,
    deferred: Option<String>,
    /// Blocks corrected or written again since the last status.
    soft_errors: u64,
    /// How many of the tape's rewrites have gone into that.
    rewrites_counted: u64,
}

impl St {
    /// The drive at a unit. Nothing is claimed until it is opened.
    pub fn new(drives: Arc<dyn Drives>, unit: u8) -> Self {
        Self {
            drives,
            unit,
            tape: None,
            open: None,
            place: Place::default(),
            block_size: 0,
            write_density: None,
            single_reads: 0,
            buffered: false,
            interrupt: Arc::default(),
            lost: false,
            broken: false,
            deferred: None,
            soft_errors: 0,
            rewrites_counted: 0,
        }
    }

    /// Lets writes return before their blocks are on the tape, so that a streamer keeps going.
    pub fn buffer_writes(mut self, buffered: bool) -> Self {
        self.buffered = buffered;
        self
    }

    /// Shares a flag that, while set, ends spacing, erasing and waiting with `EINTR`. Reads, writes
    /// and closing marks always finish.
    pub fn set_interrupt(&mut self, flag: Arc<AtomicBool>) {
        self.interrupt = flag;
    }

    /// Whether it is open.
    pub(crate) fn is_open(&self) -> bool {
        self.open.is_some()
    }

    /// open(2).
    pub fn open(&mut self, how: Open) -> Result<()> {
        if self.is_open() {
            return Err(Error::Busy);
        }
        // An adapter that was unplugged while idle may be back.
        if self.tape.as_mut().is_some_and(|tape| tape.status().is_err()) {
            self.detach();
        }
        let mut status = self.look()?;
        if how.wait {
            status = self.interruptibly(Tape::wait_until_ready)?;
            self.look()?;
        }
        if how.write && status.online && status.ready && status.write_protected {
            return Err(Error::Protected);
        }
        self.open = Some(how);
        self.broken = false;
        Ok(())
    }

    /// close(2): ends what was written with two marks, and leaves the tape where the client thinks
    /// it is, or at load point. The device is closed even if that fails.
    pub fn close(&mut self) -> Result<()> {
        let how = self.open.ok_or(Error::NotOpen)?;
        // The client has had its error, and a tape that may be stuck is best left alone.
        let result = if self.broken { Ok(()) } else { self.guarded(|st| st.tidy(how)) };
        self.open = None;
        self.place.owed_marks = 0;
        if !self.place.end_reported && self.place.file_number != FileNumber::Hidden {
            self.place.file_number = FileNumber::Counted;
        }
        if let Some(Err(error)) = self.tape.as_mut().map(|tape| tape.allow_writing(false)) {
            log::debug!("disarming unit {}: {error}", self.unit);
        }
        result.and(self.drives.closed().map_err(Error::NotSaved))
    }

    fn tidy(&mut self, how: Open) -> Result<()> {
        if self.tape.is_none() {
            return Ok(());
        }
        self.write_closing_marks()?;
        if !how.rewinds {
            self.leave_write_mode()?;
            self.unhold()?;
            self.tape()?.settle()?;
            return Ok(self.tape()?.leave_blank()?);
        }
        match self.rewind() {
            // The drive goes on by itself; or it has been unloaded.
            Err(Error::Tape(TapeError::Interrupted | TapeError::Offline(_) | TapeError::NotReady)) => Ok(()),
            other => other,
        }
    }

    /// Makes the next read, write or ioctl fail, for an error that could not be returned in time.
    pub(crate) fn defer(&mut self, error: &Error) {
        self.deferred = Some(error.explained());
    }

    /// Drops the drive so that the adapter can be released. The next operation takes it up again.
    pub(crate) fn detach(&mut self) {
        self.count_rewrites();
        self.tape = None;
        self.rewrites_counted = 0;
        self.place = Place::default();
    }

    fn tape(&mut self) -> Result<&mut Tape> {
        let tape = match self.tape.take() {
            Some(tape) => tape,
            None => {
                let mut tape = self.drives.tape(self.unit)?;
                tape.set_interrupt(Arc::default());
                tape.set_write_density(self.write_density)?;
                tape
            }
        };
        Ok(self.tape.insert(tape))
    }

    fn interruptibly<T>(&mut self, work: impl FnOnce(&mut Tape) -> Result<T, TapeError>) -> Result<T> {
        let flag = Arc::clone(&self.interrupt);
        let tape = self.tape()?;
        tape.set_interrupt(flag);
        let result = work(tape);
        tape.set_interrupt(Arc::default());
        Ok(result?)
    }

    /// Takes the drive's status, and notices if the operator has rewound or changed the reel.
    fn look(&mut self) -> Result<tapebridge_tape::Status> {
        let status = self.tape()?.status()?;
        if status.load_point || !status.ready {
            if self.place.owed_marks > 0 {
                return Err(TapeError::PositionLost.into());
            }
            self.place = Place::default();
            self.lost &= !status.load_point;
        }
        Ok(status)
    }

    /// Where the client thinks the tape is.
    fn position(&self) -> Option<Position> {
        match &self.place.held {
            Some(held) => held.before,
            None => self.tape.as_ref()?.position(),
        }
    }

    fn behind(&self) -> Behind {
        match self.position() {
            None => self.place.behind,
            Some(at) if at.address == 0 => Behind::Nothing,
            Some(at) if at.block == 0 => Behind::Mark,
            Some(_) => Behind::Block,
        }
    }

    /// Notes that the head is where the client has just asked for it, whatever went wrong before.
    fn place_is_found(&mut self) {
        self.lost = false;
        self.broken = false;
    }

    /// Runs a read, write or ioctl.
    fn operation<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if !self.is_open() {
            return Err(Error::NotOpen);
        } else if let Some(message) = self.deferred.take() {
            return Err(Error::Earlier(message));
        }
        self.guarded(work)
    }

    /// Runs work, and forgets whatever its error puts in doubt.
    fn guarded<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let result = work(self);
        let Err(Error::Tape(error) | Error::WritesLost { cause: error, .. }) = &result else { return result };
        let place_holds = self.tape.is_none()
            || matches!(
                error,
                TapeError::Interrupted
                    | TapeError::NoRing
                    | TapeError::WriteBlocked
                    | TapeError::EndOfTape
                    | TapeError::WriteFailed { .. }
                    | TapeError::BlockLength { .. }
                    | TapeError::Unsupported { .. }
            );
        if !place_holds {
            self.place = Place::default();
            self.lost = true;
            self.broken = true;
        }
        if error.is_fatal() {
            self.detach();
        }
        result
    }
}
