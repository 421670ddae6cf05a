//! What can go wrong, in words and as the number that st(4) would give.

use tapebridge_tape::{Error as TapeError, Findings};

/// The result of an operation on a tape device.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why an operation on a tape device failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs)] // The messages say it.
pub enum Error {
    #[error(transparent)]
    Tape(#[from] TapeError),
    #[error("the drive is already open")]
    Busy,
    #[error("the drive is not open for that")]
    NotOpen,
    #[error("the drive was opened only for reading")]
    ReadOnly,
    #[error("the reel has no write ring")]
    Protected,
    #[error("this drive has no such operation")]
    NoSuchOperation,
    #[error("{0}")]
    Invalid(&'static str),
    #[error("the block has {length} bytes and the read took only {room}")]
    ShortBuffer { length: usize, room: usize },
    #[error("the block has {length} bytes, but the block size is set to {expected}")]
    WrongSize { length: usize, expected: usize },
    #[error("a block is unreadable: {0}")]
    BadBlock(Findings),
    #[error("stopped by a tape mark")]
    Mark,
    #[error("stopped at load point")]
    LoadPoint,
    #[error("nothing more is recorded on the reel")]
    EndOfData,
    #[error("the data goes on past the end-of-tape marker, further than it is safe to move the tape")]
    CutOff,
    #[error("the tape has passed the end-of-tape marker")]
    EndOfTape,
    #[error("the position is unknown until the next rewind")]
    PositionUnknown,
    #[error("the place on the tape was lost in an earlier error; rewind, or go to the end with eom")]
    PlaceLost,
    #[error("{count} blocks or marks that had been accepted never reached the tape")]
    WritesLost {
        count: usize,
        #[source]
        cause: TapeError,
    },
    #[error("an earlier call failed too late to say so: {0}")]
    Earlier(String),
    #[error("{0}")]
    NotSaved(String),
}

impl Error {
    /// The `errno` that st(4) gives for it.
    pub fn errno(&self) -> i32 {
        match self {
            Self::Busy | Self::Tape(TapeError::InUse(_)) => libc::EBUSY,
            Self::NotOpen => libc::EBADF,
            Self::ReadOnly
            | Self::Tape(TapeError::NoRing | TapeError::WriteBlocked | TapeError::Permission(_)) => {
                libc::EACCES
            }
            Self::Protected => libc::EROFS,
            Self::NoSuchOperation => libc::ENOSYS,
            Self::Invalid(_) | Self::Tape(TapeError::BlockLength { .. } | TapeError::Unsupported { .. }) => {
                libc::EINVAL
            }
            Self::ShortBuffer { .. } => libc::ENOMEM,
            Self::EndOfTape => libc::ENOSPC,
            Self::Tape(TapeError::Interrupted) => libc::EINTR,
            Self::Tape(TapeError::Offline(_) | TapeError::NotReady) => libc::ENOMEDIUM,
            Self::Tape(TapeError::NoAdapter | TapeError::NoSuchAdapter(_) | TapeError::NoSuchUnit { .. }) => {
                libc::ENXIO
            }
            _ => libc::EIO,
        }
    }

    /// The message with its cause, on one line.
    pub(crate) fn explained(&self) -> String {
        match self {
            Self::WritesLost { cause, .. } => format!("{self}: {cause}"),
            _ => self.to_string(),
        }
    }

    /// A client sees only the number, so the words go to the log. Those that programs meet in the
    /// ordinary way are shown only on request.
    pub(crate) fn log(&self, device: impl std::fmt::Display) {
        let ordinary = matches!(
            self,
            Self::Busy
                | Self::Mark
                | Self::LoadPoint
                | Self::EndOfData
                | Self::EndOfTape
                | Self::NoSuchOperation
                | Self::Tape(TapeError::Interrupted)
        );
        let level = if ordinary { log::Level::Debug } else { log::Level::Warn };
        log::log!(level, "{device}: {}", self.explained());
    }
}
