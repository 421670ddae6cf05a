//! Models of Pertec and STC tape drives, their cables and a tapebridge adapter, in virtual time.
//!
//! A [`Bus`] is a cable with drives on it. A [`Simulator`] adds the real engine and a model of USB,
//! and is a [`Link`](tapebridge_protocol::Link) for the real driver. The drive models are a reading
//! of the manuals that shares no table with either, and they count every rule the host breaks.
//!
//! This crate serves `--sim` and the tests, and has no stable API.

mod adapter;
mod bus;
mod cache;
mod capstan;
mod damage;
mod deck;
mod decoder;
mod fault;
mod formatter;
mod harness;
mod lost_packet;
mod model;
mod noise;
mod pass;
mod pertec;
mod port;
mod quirk;
mod read_head;
mod read_quirks;
mod reel;
mod reject;
mod sighting;
mod signal;
mod stc;
mod tally;
mod trace;
mod units;
mod wiring;
mod write_head;

pub use adapter::{Endpoints, Simulator, Usb};
pub use bus::{Bus, DriveSetup};
pub use damage::Damage;
pub use fault::{Fault, FaultKind, Symptom};
pub use harness::CableFault;
pub use model::Model;
pub use noise::Noise;
pub use quirk::Quirk;
pub use reel::{Density, Recorded, Reel};
pub use tally::Tally;
pub use tapebridge_protocol::Cable;
pub use wiring::{Source, Wire, line, wires};

/// Why a simulation cannot be set up.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs)] // The messages say it.
pub enum Error {
    #[error("expected {0}")]
    Syntax(&'static str),
    #[error("the simulator has no model called {0:?}")]
    UnknownModel(String),
    #[error("the simulator has no quirk called {0:?}; the quirks are {names}", names = Quirk::all().map(Quirk::name).collect::<Vec<_>>().join(", "))]
    UnknownQuirk(String),
    #[error("the quirk {quirk} cannot apply to the {model} on the {cable} cable")]
    MisplacedQuirk { quirk: &'static str, model: &'static str, cable: Cable },
    #[error("this cable has no line called {0:?}")]
    UnknownLine(String),
    #[error("the {0} does not have this cable")]
    NoSuchCable(&'static str),
    #[error("there is no unit {unit}: this cable has {units}, counted from 0")]
    NoSuchUnit { unit: u8, units: u8 },
    #[error("a reel of {feet} ft is too short: the recording needs {needed} ft")]
    ReelTooShort { feet: u32, needed: u64 },
}
