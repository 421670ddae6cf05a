//! The tests of a StorageTek 2920 on the Pertec cable (its manual, section 5.7).
//!
//! Read Sense goes first. With any one command line wrong it is still harmless at load point, and
//! if it works then FEDIT, FREV and FERASE arrive and FWRT and FWFM are not stuck.

use tapebridge_protocol::{Action, AdapterStatus, Cable, Ending, Fate, Transfer};

use super::{
    Checkup, Fault,
    FaultKind::{Dead, Drive, Open, Stuck},
    Stage, Test,
    fault::{Echoes, found},
    line::{self, Line, Line::*, Lines, READ_BUS, WRITE_BUS, word},
};
use crate::{Command, Result, block::frame};

pub const STAGES: [Stage; 5] = [
    (Test::Answer, answer),
    (Test::StatusSequencer, sequencer),
    (Test::ResetAndAddress, reset_and_address),
    (Test::CommandWrap, wrap),
    (Test::DataLoopback, loopback),
];

pub const PLAIN_ANSWER: Stage = (Test::Answer, plain_answer);

const SENSE: [Line; 3] = [FEDIT, FREV, FERASE];
const SENSE_LENGTH: u32 = 8;
const EXTENDED_SENSE_LENGTH: u32 = 56;

/// Section 5.7.1.3: what the second to the thirteenth FGO assert. The fourteenth ends the test.
const SEQUENCE: [Line; 12] = [FID, FDBY, FHER, FFMK, FCER, FEOT, FLDP, FFPT, FHSPD, FGCR, FRDY, FRWD];

/// Section 5.7.1.4: each command line, and the status line that shows it.
const WRAP: [(Line, Line); 11] = [
    (FERASE, FID),
    (FWFM, FDBY),
    (FWRT, FHER),
    (FREV, FFMK),
    (FEDIT, FCER),
    (FLGAP, FLDP),
    (FHISP, FFPT),
    (FTHR, FHSPD),
    (FLOL, FGCR),
    (FOFL, FRDY),
    (FREW, FRWD),
];

/// The status lines other than FONL, which stays asserted in the test modes.
fn shown(ending: &Ending) -> Lines {
    &line::in_status(Cable::Pertec, ending.lines) - &[FONL].into()
}

fn pulsed(ending: &Ending, line: Line) -> bool {
    line::in_status(Cable::Pertec, ending.status()).contains(&line)
}

fn read(checkup: &mut Checkup, command: Command) -> Result<Ending> {
    let cycle = checkup.transfer(checkup.drive.code(command)?.lines, Transfer::Skim, 1024);
    Ok(checkup.send(cycle, &[])?.ending)
}

fn plain(checkup: &mut Checkup, command: Command) -> Result<Ending> {
    let cycle = checkup.cycle(Action::Command, checkup.drive.code(command)?.lines);
    Ok(checkup.send(cycle, &[])?.ending)
}

fn probe(checkup: &mut Checkup, lines: &[Line]) -> Result<Lines> {
    Ok(shown(&checkup.follow(checkup.cycle(Action::Probe, word(lines)), &[])?.ending))
}

fn is_wrapping(ending: &Ending) -> bool {
    shown(ending).is_superset(&[FID, FCER].into())
}

fn no_answer() -> Result<Vec<Fault>> {
    found(Dead, &[FGO, FFEN], "the drive is online but takes no command")
}

fn plain_answer(checkup: &mut Checkup) -> Result<Vec<Fault>> {
    match read(checkup, Command::ReadSense)? {
        ending if ending.fate == Fate::Done && ending.length == SENSE_LENGTH => Ok(Vec::new()),
        _ if plain(checkup, Command::ReadSense)?.fate == Fate::NoAnswer => no_answer(),
        ending => {
            found(Drive, &[], format!("Read Sense gave {} bytes and not {SENSE_LENGTH}", ending.length))
        }
    }
}

fn answer(checkup: &mut Checkup) -> Result<Vec<Fault>> {
    let ending = read(checkup, Command::ReadSense)?;
    match (ending.fate, ending.length) {
        (Fate::Done, SENSE_LENGTH) => Ok(Vec::new()),
        (Fate::Done, EXTENDED_SENSE_LENGTH) => {
            found(Stuck, &[FWRT], "Read Sense is taken for Read Extended Sense")
        }
        _ if is_wrapping(&ending) => found(Open, &[FREV], "Read Sense is taken for the wrap test"),
        (Fate::Done, 0) if pulsed(&ending, FHER) => edit_or_erase(checkup),
        (Fate::Done, 0) => found(Open, &[FRSTR], "Read Sense ends without a byte"),
        (Fate::NoAnswer, _) if plain(checkup, Command::ReadSense)?.fate == Fate::NoAnswer => no_answer(),
        // FFBY came without FDBY, as it does for the density command that FWFM would make of this.
        (Fate::NoAnswer, _) if pulsed(&plain(checkup, Command::StatusSequencer)?, FHER) => {
            found(Stuck, &[FWFM], "Read Sense is taken for Select GCR")
        }
        (Fate::NoAnswer, _) => found(Open, &[FDBY], "Read Sense raises FFBY alone"),
        (_, length) => found(Drive, &[], format!("Read Sense gave {length} bytes and not {SENSE_LENGTH}")),
    }
}

/// Without FEDIT the loopback command is Loop Write To Read; without FERASE it is refused.
fn edit_or_erase(checkup: &mut Checkup) -> Result<Vec<Fault>> {
    let evidence = "Read Sense ends in a hard error";
    let status = &checkup.drive.status;
    if !status.write_protected || !status.load_point || status.write_blocked {
        return found(Open, &[FEDIT, FERASE], evidence);
    }
    let cycle = checkup.transfer(checkup.drive.code(Command::DataLoopback)?.lines, Transfer::Loopback, 1);
    let refused = pulsed(&checkup.send(cycle, &[0])?.ending, FHER);
    found(Open, &[if refused { FERASE } else { FEDIT }], evidence)
}

fn sequencer(checkup: &mut Checkup) -> Result<Vec<Fault>> {
    let entered = plain(checkup, Command::StatusSequencer)?;
    if is_wrapping(&entered) {
        return found(Stuck, &[FERASE], "the status sequencer is taken for the wrap test");
    } else if pulsed(&entered, FHER) {
        return found(Stuck, &[FREV], "the status sequencer is refused");
    } else if !shown(&entered).is_empty() {
        return found(Drive, &[], "the drive did not start its status sequencer");
    } else if entered.fate == Fate::NoAnswer {
        return found(Open, &[FFBY], "the drive obeys a command without showing busy");
    }
    let mut echoes = Echoes::default();
    for line in SEQUENCE {
        // The command is ignored, but this one would do no harm if it were not.
        echoes.push([line].into(), probe(checkup, &SENSE)?);
    }
    probe(checkup, &SENSE)?;
    Ok(echoes.faults("status sequencer"))
}

/// Only a reset ends the wrap test, so the reset is tried on the sequencer, which also ends by itself.
fn reset_and_address(checkup: &mut Checkup) -> Result<Vec<Fault>> {
    plain(checkup, Command::StatusSequencer)?;
    probe(checkup, &SENSE)?;
    let faults = checkup.check_address()?;
    if !shown(&checkup.drive.reset()?).contains(&SEQUENCE[0]) {
        return Ok(faults);
    }
    for _ in SEQUENCE {
        probe(checkup, &SENSE)?;
    }
    found(Stuck, &[FFEN], "dropping it does not reset the drive")
}

fn wrap(checkup: &mut Checkup) -> Result<Vec<Fault>> {
    if !is_wrapping(&plain(checkup, Command::CommandWrap)?) {
        return found(Drive, &[], "the drive did not start its wrap test");
    }
    // FWRT is left for the loopback test, so that this one can run on a reel with a ring.
    let mut patterns = vec![vec![FREV, FERASE], vec![FEDIT, FERASE], vec![FEDIT], vec![FEDIT, FWFM, FERASE]];
    patterns.extend([FLGAP, FHISP, FTHR, FLOL, FOFL, FREW].map(|line| [&SENSE[..], &[line]].concat()));
    let mut echoes = Echoes::default();
    for pattern in patterns {
        let shown = probe(checkup, &pattern)?;
        let received = WRAP.iter().filter(|(_, status)| shown.contains(status)).map(|&(command, _)| command);
        echoes.push(pattern.into_iter().collect(), received.collect());
    }
    Ok(echoes.faults("wrap test"))
}

fn loopback(checkup: &mut Checkup) -> Result<Vec<Fault>> {
    if read(checkup, Command::ReadExtendedSense)?.length == SENSE_LENGTH {
        return found(Open, &[FWRT], "Read Extended Sense is taken for Read Sense");
    }
    let cycle = checkup.transfer(checkup.drive.code(Command::DataLoopback)?.lines, Transfer::Loopback, 1);
    let mut echoes = Echoes::default();
    let mut wrong_byte = None;
    for byte in super::PATTERNS {
        let completed = checkup.send(cycle, &[byte])?;
        if completed.ending.fate != Fate::Done || completed.data.len() != 1 {
            return found(Open, &[FLWD], "the drive does not stop after the last byte");
        } else if completed.ending.pulses & AdapterStatus::OVERRUN.bits() != 0 {
            return found(Open, &[FDWDS], "the drive takes a byte without a strobe");
        }
        let (sent, seen) = (frame(byte, false), frame(completed.data[0], !completed.even.is_empty()));
        // One wrong bit, which the drive's parity check will notice if it reaches the drive.
        wrong_byte = wrong_byte.or((sent != seen).then_some(byte));
        echoes.push(line::on_bus(READ_BUS, sent), line::on_bus(READ_BUS, seen));
    }
    let mut faults = echoes.faults("data loopback");
    let Some(byte) = wrong_byte else { return Ok(faults) };
    let cycle = checkup.transfer(checkup.drive.code(Command::LoopWriteToRead)?.lines, Transfer::Write, 1);
    let on_the_way_out = pulsed(&checkup.send(cycle, &[byte])?.ending, FHER);
    let write_line = |line: &Line| READ_BUS.iter().position(|other| other == line).map(|bit| WRITE_BUS[bit]);
    for fault in &mut faults {
        let write_lines: Vec<Line> = fault.lines.iter().filter_map(write_line).collect();
        if let [first, second] = write_lines[..] {
            // An exchange keeps parity, so it could be on either bus.
            fault.evidence += &format!("; or else {first} and {second} do");
        } else if on_the_way_out {
            fault.lines = write_lines;
        }
    }
    Ok(faults)
}
