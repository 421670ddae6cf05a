//! The write interlock: which cycles may run while the host has not armed writing.
//!
//! A few commands look like writes and write nothing: extended sense, mode set and the loop tests.
//! The engine cannot know which drive is listening, so they pass unarmed only while the drive itself
//! says that the reel has no write ring.

use tapebridge_protocol::{Action, AdapterStatus, Cable, Cycle, PertecIn, PertecOut, StcIn, StcOut};

// StorageTek 2920 Table 4-4.
const DMS: StcOut = StcOut::command(0b0010);
const WRT: StcOut = StcOut::command(0b0110);
const LWR: StcOut = StcOut::command(0b0111);
const FSF: StcOut = StcOut::command(0b1010);
const FSB: StcOut = StcOut::command(0b1011);
const WTM: StcOut = StcOut::command(0b1100);
const ERG: StcOut = StcOut::command(0b1101);

#[derive(PartialEq, Eq)]
enum Risk {
    Harmless,
    Service,
    Writes,
}

fn risk(cycle: &Cycle, follows_mode_set: bool) -> Risk {
    if !matches!(cycle.action, Action::Command | Action::Probe) {
        return Risk::Harmless;
    }
    match cycle.cable {
        Cable::Pertec => {
            let lines = PertecOut::from_bits_retain(cycle.lines);
            if !lines.contains(PertecOut::FWRT) {
                Risk::Harmless
            } else if lines.contains(PertecOut::FREV) && lines.intersects(PertecOut::FWFM | PertecOut::FEDIT)
            {
                Risk::Service
            } else {
                Risk::Writes
            }
        }
        Cable::Stc => {
            let lines = StcOut::from_bits_retain(cycle.lines);
            // After DMS, WRT with SLX 001 or 111 moves no tape (StorageTek 2920 section 4.4.4).
            let no_motion = [StcOut::select(1), StcOut::select(7)].contains(&(lines & StcOut::SELECT));
            match lines & StcOut::COMMAND {
                WRT if follows_mode_set && no_motion => Risk::Service,
                // And these two run the diagnostics, which overwrite the reel (sections 4.4.4.6 and 4.4.4.7).
                FSF | FSB if follows_mode_set => Risk::Writes,
                DMS | LWR => Risk::Service,
                WRT | WTM | ERG => Risk::Writes,
                _ => Risk::Harmless,
            }
        }
    }
}

/// Whether the cycle could alter the tape, if allowed to run.
pub fn may_write(cycle: &Cycle) -> bool {
    risk(cycle, false) != Risk::Harmless
}

/// Whether the cycle is STC's Diagnostic Mode Set, which changes the meaning of the next command.
pub fn is_mode_set(cycle: &Cycle) -> bool {
    cycle.cable == Cable::Stc
        && cycle.action == Action::Command
        && cycle.lines & StcOut::COMMAND.bits() == DMS.bits()
}

/// Whether the write jumper forbids the cycle, armed or not. The board would withhold its strobe anyway.
pub fn is_blocked(cycle: &Cycle, status: u32) -> bool {
    status & AdapterStatus::WRITE_BLOCKED.bits() != 0 && may_write(cycle)
}

pub fn allows_unarmed(cycle: &Cycle, status: u32, follows_mode_set: bool) -> bool {
    let no_ring = match cycle.cable {
        Cable::Pertec => PertecIn::FFPT.bits(),
        Cable::Stc => StcIn::FPTS.bits(),
    };
    match risk(cycle, follows_mode_set) {
        Risk::Harmless => true,
        Risk::Service => status & no_ring != 0,
        Risk::Writes => false,
    }
}
