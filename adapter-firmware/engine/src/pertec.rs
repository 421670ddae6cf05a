//! The Pertec cable.
//!
//! The host sets an address and eight command lines and pulses FGO. The drive answers with FFBY,
//! gets the tape up to speed, and raises FDBY. Inside FDBY it strobes the bytes at its own pace and
//! pulses FHER, FCER and FFMK. When FDBY falls a streamer wants its next command at once; FFBY falls
//! only when the tape has stopped. Rewind, unload and load have strobes of their own and raise
//! neither. The only way to end a command early is to drop FFEN.

use tapebridge_protocol::{Action, Cycle, Pace, PertecIn, PertecOut};

use crate::port::Port;

/// Address before any strobe (StorageTek 2920 section 5.2.1).
const SETTLE_NS: u32 = 1_200;
/// The manuals ask for 1 us before FGO, a strobe of 1 us and no hold to speak of. Two open hosts have
/// run on other drives: Pertexus sets the lines up 5 us before and holds them 5 us after, and Guzis's
/// controller has a strobe of 3 us and holds them for the whole command. So does this.
const SETUP_NS: u32 = 5_000;
const STROBE_NS: u32 = 3_000;
const HOLD_NS: u32 = 5_000;
/// Telex 9250 Figure 4-22 wants FOFL within 20 us of rewinding status and no wider than 1.2 us
/// when the two are used together; the others want at least 1 us.
const PAIRED_STROBE_NS: u32 = 1_050;
/// FFEN low (Cipher F880, IFEN: 2 us).
const RESET_NS: u32 = 4_000;
/// From FREW or FOFL to its status (Telex 9250 Figures 4-20 and 4-21: 60 us).
pub const STATUS_US: u64 = 100;
/// From FGO to FFBY the manuals allow 1 us; this much means that nothing is listening.
pub const ANSWER_US: u64 = 10_000;
/// Longer than the 3 ms in which a Telex 9250 stops, and far shorter than the F880's 12 ms at 25 ips.
const GRACE_US: u64 = 3_500;

fn idle(lines: u32) -> u32 {
    lines & PertecOut::ADDRESS.bits() | PertecOut::FFEN.bits()
}

/// Whether the cycle may start, given the status and how long it has waited. A unit that
/// `takes_early_commands` has obeyed one during FFBY, and is given no more grace.
pub fn is_free(
    cycle: &Cycle,
    status: u32,
    new_address: bool,
    takes_early_commands: bool,
    waited_us: u64,
) -> bool {
    let status = PertecIn::from_bits_retain(status);
    let stopped = !status.intersects(PertecIn::FFBY | PertecIn::FDBY);
    let between_blocks = !status.contains(PertecIn::FDBY);
    match (cycle.action, cycle.pace) {
        _ if new_address => stopped,
        (Action::Sample | Action::Reset | Action::Probe, _) => true,
        (Action::Command, Pace::AtOnce) => between_blocks,
        (Action::Command, Pace::Grace) if takes_early_commands || waited_us >= GRACE_US => between_blocks,
        _ => stopped,
    }
}

pub fn address(port: &mut impl Port, lines: u32, first: bool) {
    // FFEN must not change together with the address (StorageTek 2920 section 5.2.1).
    if first {
        port.drive(lines & PertecOut::ADDRESS.bits());
        port.delay_ns(SETTLE_NS);
    }
    port.drive(idle(lines));
    port.delay_ns(SETTLE_NS);
}

/// A command's lines stay asserted until [`release`].
pub fn strobe(port: &mut impl Port, cycle: &Cycle) {
    let (strobe, width_ns) = match cycle.action {
        Action::Rewind => (PertecOut::FREW, STROBE_NS),
        Action::Offline => (PertecOut::FOFL, STROBE_NS),
        Action::RewindOffline => (PertecOut::FREW | PertecOut::FOFL, PAIRED_STROBE_NS),
        Action::Load => (PertecOut::FLOL, STROBE_NS),
        _ => (PertecOut::FGO, STROBE_NS),
    };
    let idle = idle(cycle.lines);
    let command = if strobe == PertecOut::FGO { idle | cycle.lines } else { idle };
    if command != idle {
        port.drive(command);
        port.delay_ns(SETUP_NS);
    }
    port.pulse(command | strobe.bits(), width_ns, command);
    if cycle.action == Action::Probe {
        port.delay_ns(HOLD_NS);
        port.drive(idle);
    }
}

/// Lets the command lines go, so that noise on FGO cannot repeat a write.
pub fn release(port: &mut impl Port, lines: u32) {
    if lines & PertecOut::COMMAND.bits() != 0 {
        port.drive(idle(lines));
    }
}

pub fn reset(port: &mut impl Port, lines: u32) {
    port.drive(lines & PertecOut::ADDRESS.bits());
    port.delay_ns(RESET_NS);
    port.drive(idle(lines));
}
