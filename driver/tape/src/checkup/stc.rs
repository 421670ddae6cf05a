//! The tests of a StorageTek 2920 on the STC cable (its manual, section 4.4.4).
//!
//! CLR goes first. With CMD0 or CMD1 stuck it is a backward command, which the drive rejects at load
//! point. If it is accepted, no fault in CMD2 or CMD3 can make more of a command than NOP, CLR, DMS
//! or SNS. NOP would not do: with CMD1 stuck it reads forward.

use tapebridge_protocol::{Action, AdapterStatus, Cable, Ending, Fate, StcIn, Transfer};

use super::{
    Checkup, Fault,
    FaultKind::{Dead, Drive, Open, Stuck},
    Stage, Test,
    fault::{Echoes, found},
    line::{self, DATA_BUS, Line, Line::*, Lines, MULTIPLEX_BUS, word},
};
use crate::{Result, block::frame, drive::Make};

pub const STAGES: [Stage; 5] = [
    (Test::Answer, answer),
    (Test::StatusSequencer, sequencer),
    (Test::ResetAndAddress, address),
    (Test::CommandWrap, wrap),
    (Test::DataLoopback, loopback),
];

// Table 4-4.
const NOP: &[Line] = &[];
const CLR: &[Line] = &[CMD3];
const DMS: &[Line] = &[CMD2];
const RDF: &[Line] = &[CMD1];
const BSF: &[Line] = &[CMD0];
const BSB: &[Line] = &[CMD0, CMD3];
const REW: &[Line] = &[CMD0, CMD1, CMD2];
const WRITE_NO_MOTION: &[Line] = &[CMD1, CMD2, SLX0];

/// Table 4-11: what the second to the sixteenth NOP assert. The 36 multiplex bits follow.
#[rustfmt::skip]
const SEQUENCE: [&[Line]; 15] = [
    &[IDBRST], &[FPTS], &[REWS], &[RECV], &[OPINC], &[], &[TMS], &[OVRNS], &[DATACHK], &[ROMPS], &[CRERR], &[],
    &[HDNS], &[RDYS], &[WRTS],
];
/// Table 4-8: the diagnostic latch, the tachometer and online, which may go on showing in the other bytes.
const LIVE_BITS: [u16; 4] = [0, 1, 0x100, 1];
const MULTIPLEX_STEPS: usize = 4 * MULTIPLEX_BUS.len();

/// Table 4-12: the line that each multiplex bit shows.
const WRAP: line::Bus = [SLX1, SLX0, DS1, DS0, CMD3, CMD2, CMD1, CMD0, SLX2];

/// The status lines other than those that go on in the test modes, and SSC, which may be another unit's.
fn shown(ending: &Ending) -> Lines {
    &line::in_status(Cable::Stc, ending.lines) - &[ONLS, OSC, SSC].into()
}

fn command(checkup: &mut Checkup, lines: &[Line]) -> Result<Ending> {
    Ok(checkup.send(checkup.cycle(Action::Command, word(lines)), &[])?.ending)
}

fn next(checkup: &mut Checkup, lines: &[Line]) -> Result<Ending> {
    Ok(checkup.follow(checkup.cycle(Action::Command, word(lines)), &[])?.ending)
}

fn answer(checkup: &mut Checkup) -> Result<Vec<Fault>> {
    // Section 4.2.7: a reset raises BUSY. Nothing else ends the wrap test, so it is proved now.
    let resets = checkup.drive.reset()?.pulses & StcIn::BUSY.bits() != 0;
    let cleared = command(checkup, CLR)?;
    match (cleared.fate, resets) {
        (Fate::NoAnswer, true) => {
            found(Dead, &[START], "the drive shows busy for a reset but not for a command")
        }
        (Fate::NoAnswer, false) => {
            found(Open, &[BUSY], "the drive shows busy for neither a reset nor a command")
        }
        (Fate::Done, false) if checkup.has_wrap_tests() => unless_other_make(
            checkup,
            Fault::new(Open, &[RESET], "the drive shows busy for a command but not for a reset"),
        ),
        (Fate::Done, _) if !shown(&cleared).contains(&REJECT) => Ok(Vec::new()),
        _ if !shown(&cleared).is_superset(&[FPTS, BOTS].into()) => {
            found(Stuck, &[CMD0, CMD1], "CLR is taken for a command that moves tape")
        }
        // With CMD1 stuck BSF is a write, which is rejected for another reason: there is no ring.
        _ if command(checkup, BSF)?.multiplex()[2] as u8 == cleared.multiplex()[2] as u8 => {
            found(Stuck, &[CMD0], "CLR is taken for BSB")
        }
        _ => found(Stuck, &[CMD1], "CLR is taken for RDB"),
    }
}

/// A healthy Telex fails the 2920's tests, as if a line were at fault.
fn unless_other_make(checkup: &mut Checkup, fault: Fault) -> Result<Vec<Fault>> {
    checkup.drive.reset()?;
    if checkup.drive.make()? != Make::Series1900 {
        return Ok(vec![fault]);
    }
    found(
        Drive,
        &[],
        "its status byte says that it is no StorageTek 2920; if it is a Telex, use --drive telex9250",
    )
}

/// Starts the sequencer, or says why it would not start.
fn start_sequencer(checkup: &mut Checkup) -> Result<Vec<Fault>> {
    let before = checkup.drive.sample()?.multiplex()[3];
    let after = command(checkup, DMS)?.multiplex()[3];
    match shown(&next(checkup, NOP)?) {
        lines if lines.is_empty() => Ok(Vec::new()),
        lines if lines.contains(&REJECT) => {
            unless_other_make(checkup, Fault::new(Stuck, &[CMD2], "NOP is taken for DMS"))
        }
        _ if before != after => found(Stuck, &[CMD3], "DMS is taken for SNS"),
        _ => found(Open, &[CMD2], "DMS is taken for NOP"),
    }
}

fn sequencer(checkup: &mut Checkup) -> Result<Vec<Fault>> {
    let faults = start_sequencer(checkup)?;
    if !faults.is_empty() {
        return Ok(faults);
    }
    let mut echoes = Echoes::default();
    for lines in SEQUENCE {
        echoes.push(lines.iter().copied().collect(), shown(&next(checkup, NOP)?));
    }
    // A faulty select line hides a byte, so a bit counts if it shows in any. The wrap test sees to those lines.
    let mut bits = [0; MULTIPLEX_BUS.len()];
    for step in 0..MULTIPLEX_STEPS {
        let select = [NOP, &[SLX0], &[SLX1], &[SLX1, SLX0]][step / bits.len()];
        for (byte, shown) in next(checkup, select)?.multiplex().into_iter().enumerate() {
            bits[step % bits.len()] |=
                if byte == step / bits.len() { shown } else { shown & !LIVE_BITS[byte] };
        }
    }
    for (line, bits) in MULTIPLEX_BUS.into_iter().zip(bits) {
        echoes.push([line].into(), line::on_bus(MULTIPLEX_BUS, bits));
    }
    Ok(echoes.faults("status sequencer"))
}

fn address(checkup: &mut Checkup) -> Result<Vec<Fault>> {
    let mut faults = start_sequencer(checkup)?;
    next(checkup, NOP)?;
    faults.extend(checkup.check_address()?);
    if shown(&checkup.drive.reset()?).contains(&IDBRST) {
        faults.push(Fault::new(Drive, &[], "a reset does not end the status sequencer"));
    }
    Ok(faults)
}

fn wrap(checkup: &mut Checkup) -> Result<Vec<Fault>> {
    let faults = start_sequencer(checkup)?;
    if !faults.is_empty() {
        return Ok(faults);
    }
    for _ in 0..SEQUENCE.len() + MULTIPLEX_STEPS {
        next(checkup, NOP)?;
    }
    let mut echoes = Echoes::default();
    // With CLR's line, none of these would move the tape from load point if it were obeyed.
    for pattern in WRAP.map(|line| vec![CMD3, line]).into_iter().chain([Vec::new()]) {
        // The manual does not promise the echo in any byte but the one that the pattern selects.
        let byte = usize::from(pattern.contains(&SLX0)) + 2 * usize::from(pattern.contains(&SLX1));
        let echo = next(checkup, &pattern)?.multiplex()[byte];
        echoes.push(pattern.into_iter().collect(), line::on_bus(WRAP, echo));
    }
    let faults = echoes.faults("wrap test");
    checkup.drive.reset()?;
    if faults.is_empty() { load_point_lines(checkup) } else { Ok(faults) }
}

fn write_no_motion(checkup: &mut Checkup, bytes: &[u8]) -> Result<Ending> {
    command(checkup, DMS)?;
    let cycle = checkup.transfer(word(WRITE_NO_MOTION), Transfer::Write, bytes.len());
    Ok(checkup.follow(cycle, bytes)?.ending)
}

fn went_wrong(ending: &Ending) -> bool {
    ending.fate != Fate::Done || !shown(ending).is_disjoint(&[REJECT, OVRNS].into())
}

fn handshake(checkup: &mut Checkup) -> Result<Vec<Fault>> {
    // A single byte goes with STOP alone.
    let ending = write_no_motion(checkup, &[0])?;
    if ending.pulses & AdapterStatus::OVERRUN.bits() != 0 {
        return found(Open, &[TREQ], "the drive never asks for a byte");
    } else if shown(&ending).contains(&REJECT) {
        return found(Dead, &[STOP], "the drive does not see the last byte of a block");
    } else if went_wrong(&ending) {
        return found(Stuck, &[TRAK, STOP], "the drive never sees the handshake released");
    }
    checkup.drive.reset()?;
    if went_wrong(&write_no_motion(checkup, &[0, 0])?) {
        return found(Open, &[TRAK], "the drive takes the last byte of a block but no other");
    }
    checkup.drive.reset().map(|_| Vec::new())
}

fn loopback(checkup: &mut Checkup) -> Result<Vec<Fault>> {
    let faults = handshake(checkup)?;
    if !faults.is_empty() {
        return Ok(faults);
    }
    let mut echoes = Echoes::default();
    for byte in super::PATTERNS {
        // Outside diagnostic mode RDF would read the tape (Table 4-8: byte 1, bit 0).
        if write_no_motion(checkup, &[byte; 2])?.multiplex()[1] & 1 == 0 {
            return found(Drive, &[], "the drive left diagnostic mode after Write No Motion");
        }
        // The drive sends until it is stopped, so the cycle ends in a reset.
        let read = checkup.follow(checkup.transfer(word(RDF), Transfer::Read, 2), &[])?;
        let Some(&echo) = read.data.first() else { return found(Drive, &[], "Read No Motion gave no byte") };
        let even = read.even.first().is_some_and(|bits| bits & 1 == 1);
        echoes.push(line::on_bus(DATA_BUS, frame(byte, false)), line::on_bus(DATA_BUS, frame(echo, even)));
    }
    Ok(echoes.faults("data loopback"))
}

/// Two lines that the sequencer leaves out are raised by commands that move nothing at load point
/// (section 4.3.13, and reject code 23 in Table 4-10).
fn load_point_lines(checkup: &mut Checkup) -> Result<Vec<Fault>> {
    let mut faults = Vec::new();
    for (lines, raised, name) in [(REW, SSC, "a rewind"), (BSB, REJECT, "a backspace")] {
        let mut cycle = checkup.cycle(Action::Command, word(lines));
        cycle.require = (StcIn::BOTS | StcIn::RDYS).bits();
        let ending = checkup.send(cycle, &[])?.ending;
        if ending.fate == Fate::Done && !line::in_status(Cable::Stc, ending.lines).contains(&raised) {
            faults.push(Fault::new(Open, &[raised], format!("{name} at load point does not raise it")));
        }
    }
    Ok(faults)
}
