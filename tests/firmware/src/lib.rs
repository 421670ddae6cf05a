//! The emulator rig. The UF2 file runs on `rp2040-emu`, whose pins are wired through the circuit's
//! netlist to the simulator's drive models. A [`Rig`] is a `Link`, so the real driver sits on top.
//!
//! Times are in nanoseconds. Sets of cable lines are as in `tapebridge_simulator::wires`.

mod bench;
mod cable;
mod chip;
mod fabric;
mod gates;
mod host;
mod levels;
mod logic;
mod pads;
mod rig;
mod trace;
mod usb;
pub mod workbench;

pub use bench::{Bench, Corner, Options, board};
pub use chip::FLASH_ID;
pub use rig::{Endpoints, Rig};
pub use trace::{Edge, Trace};

/// A microsecond.
pub const US: u64 = 1_000;
/// A millisecond.
pub const MS: u64 = 1_000_000;
/// A cycle of the RP2040 at 125 MHz.
const CYCLE: u64 = 8;
