//! What can go wrong, as facts. What to try next is for the caller to say.

use tapebridge_protocol::{LinkError, Malformed};

use crate::{Command, Density, FaultCode, Findings, Reject};

/// The result of anything that involves an adapter.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A failure of the adapter, the drive, or a request made of them. Damage to a block is not one.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs)] // The messages say it.
pub enum Error {
    #[error("no adapter is plugged in")]
    NoAdapter,
    #[error("no adapter has the serial number {0:?}")]
    NoSuchAdapter(String),
    #[error("several adapters are plugged in: {}", .0.join(", "))]
    SeveralAdapters(Vec<String>),
    #[error("you have no permission to open the adapter ({0})")]
    Permission(String),
    #[error("adapter {0} is in use by another program")]
    InUse(String),
    #[error("USB failed: {0}")]
    Usb(String),
    #[error("the device has an adapter's name but does not answer like one")]
    NotAnAdapter,
    #[error("the adapter speaks protocol version {adapter} and this program speaks {driver}")]
    Version { adapter: u16, driver: u16 },
    #[error(transparent)]
    Link(#[from] LinkError),
    #[error("the adapter and the driver lost step: {0}")]
    Protocol(Malformed),

    #[error("the adapter's terminators have no power")]
    NoTerminatorPower,
    #[error("there is no unit {unit}: this cable has {units}, counted from 0")]
    NoSuchUnit { unit: u8, units: u8 },
    #[error("no drive is online as unit {0}")]
    Offline(u8),
    #[error("the drive is online but not ready")]
    NotReady,
    #[error("the drive dropped ready")]
    DroppedReady,
    #[error("the drive has a fault: {}", code.iter().map(FaultCode::to_string).chain(causes.clone()).collect::<Vec<_>>().join(", "))]
    DriveFault { code: Option<FaultCode>, causes: Vec<String> },
    #[error("the drive went offline when it was sent the command {0}")]
    WentOffline(Command),
    #[error("the drive stays busy")]
    StillBusy,
    #[error("the drive did not answer the command {0}")]
    NoAnswer(Command),
    #[error("the drive never finished the command {0}, and was reset")]
    Stalled(Command),
    #[error("the drive did not stop when it was reset, and the tape may still be moving")]
    NotStopped,
    #[error("the drive was told to unload, and is still online")]
    NotUnloaded,
    #[error("the drive stays in diagnostic mode after a reset")]
    StillInDiagnosticMode,
    #[error("the drive's signals do not add up: {0}")]
    Signals(&'static str),
    #[error("{wanted} was asked for, but {evidence}")]
    WrongDensity { wanted: Density, evidence: String },
    #[error("the drive rejected the command {command}: {reject}")]
    Rejected { command: Command, reject: Reject },
    #[error("the command {command} failed: {findings}")]
    Failed { command: Command, findings: Findings },
    #[error("the {drive} profile has no {what} on this cable")]
    Unsupported { drive: String, what: String },
    #[error("the command {command} takes {}", byte_counts(*least, *most))]
    CommandData { command: Command, least: usize, most: usize },
    #[error("the command {0} needs the tape at load point")]
    AwayFromLoadPoint(Command),
    #[error("the drive took the mode byte {0:02X} hex, but its sense bytes show another mode")]
    ModeNotTaken(u8),
    #[error("the drive is in cache-data mode, in which nothing reaches the tape")]
    CacheDataMode,
    #[error("a write failed, and left {0} of the blocks and marks in the drive's cache")]
    LeftInCache(u8),

    #[error("writing has not been allowed")]
    Unarmed,
    #[error("the adapter's write jumper is off")]
    WriteBlocked,
    #[error(
        "the command {0} was not sent: the reel has a ring, and a test shows that the drive might take it for a write"
    )]
    Unproven(Command),
    #[error("the drive began to write when it was told to read, and was stopped: FWRT is stuck")]
    WroteUnasked,
    #[error("the reel has a write ring")]
    HasRing,
    #[error("the reel begins with only {0} good blocks, too few to measure the drive by")]
    TooFewBlocks(usize),
    #[error("the reel has no write ring")]
    NoRing,
    #[error("a block of {length} bytes cannot be written: the adapter takes 1 to {limit}")]
    BlockLength { length: usize, limit: usize },
    #[error("a block on the tape is longer than {} bytes", tapebridge_protocol::MAX_BLOCK)]
    EndlessBlock,
    #[error("the tape would not take a write in {attempts} attempts: {findings}")]
    WriteFailed { attempts: u32, findings: Findings },
    #[error("a write failed ({0}), and its place is not certain enough to erase it and try again")]
    WriteFailedInDoubt(Findings),
    #[error("a write failed ({0}) on a drive that buffers writes, so earlier blocks may be missing too")]
    BufferedWriteFailed(Findings),
    #[error(
        "a write failed, and the drive's cache does not hold the blocks it was given, so what reached the tape is unknown"
    )]
    CacheMismatch,
    #[error("the tape is as far past the end-of-tape marker as is safe")]
    EndOfTape,
    #[error("the tape is not where it was expected to be")]
    PositionLost,
    #[error("interrupted")]
    Interrupted,
}

fn byte_counts(least: usize, most: usize) -> String {
    match most {
        0 => "no data".into(),
        1 => "one byte".into(),
        _ => format!("{least} to {most} bytes"),
    }
}

impl Error {
    /// Whether the [`Adapter`](crate::Adapter) is of no more use and must be opened again.
    pub fn is_fatal(&self) -> bool {
        matches!(self, Self::Link(_) | Self::Protocol(_))
    }
}

/// Text that names none of a type's values.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("expected {expected}")]
pub struct UnknownName {
    pub(crate) expected: &'static str,
}
