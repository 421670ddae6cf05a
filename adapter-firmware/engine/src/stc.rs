//! The STC cable.
//!
//! The host sets an address and a four-bit command and holds START until the drive raises BUSY.
//! Each byte is an interlocked handshake, TREQ against TRAK, with STOP in place of TRAK for the last
//! byte of a write. Spacing goes on until STOP answers a BLOCK pulse. When BUSY falls the status
//! lines are valid, and SLX0 and SLX1 pick one of four bytes for the error multiplex bus. RESET ends
//! any command.
//!
//! Two readings are ours: EOTS follows the sensor during BUSY, although StorageTek 2920 section
//! 4.4.1.4 promises nothing then; and SLX must stay put through a command that it qualifies.

use tapebridge_protocol::{Action, Cycle, StcIn, StcOut};

use crate::port::Port;

/// Lines before START need 90 ns (StorageTek 2920 section 4.4.1.1). Status follows the address, and
/// ERRMX follows SLX, in 150 ns (sections 4.2.1 and 4.2.8), to which 40 ft of cable adds 130 ns there
/// and back.
const SETTLE_NS: u32 = 400;
/// StorageTek 2920 section 4.2.7: 1 us.
const RESET_NS: u32 = 2_000;
/// The manuals set no limit from START to BUSY; this much means that nothing is listening.
pub const ANSWER_US: u64 = 100_000;

pub fn is_free(cycle: &Cycle, status: u32, new_address: bool) -> bool {
    status & StcIn::BUSY.bits() == 0 || !(new_address || cycle.action == Action::Command)
}

pub fn address(port: &mut impl Port, lines: u32) {
    port.drive(lines & StcOut::ADDRESS.bits());
    port.delay_ns(SETTLE_NS);
}

pub fn start(port: &mut impl Port, lines: u32) {
    port.drive(lines);
    port.delay_ns(SETTLE_NS);
    port.drive(lines | StcOut::START.bits());
}

pub fn release_start(port: &mut impl Port, lines: u32) {
    port.drive(lines & (StcOut::ADDRESS | StcOut::SELECT).bits());
}

pub fn reset(port: &mut impl Port, lines: u32) {
    let address = lines & StcOut::ADDRESS.bits();
    port.drive(address | StcOut::RESET.bits());
    port.delay_ns(RESET_NS);
    port.drive(address);
}

/// Reads the four multiplex bytes, or the last three if the first is known.
pub fn multiplex(port: &mut impl Port, lines: u32, mut first: Option<u16>) -> [u8; 8] {
    let mut bytes = [0; 8];
    for (select, byte) in (0..).zip(bytes.chunks_exact_mut(2)) {
        let value = first.take().unwrap_or_else(|| {
            port.drive(lines & StcOut::ADDRESS.bits() | StcOut::select(select).bits());
            port.delay_ns(SETTLE_NS);
            port.multiplex()
        });
        byte.copy_from_slice(&value.to_le_bytes());
    }
    bytes
}
