//! Whole operations through the real driver.

use tapebridge_protocol::{
    Action, AdapterStatus, Cable, Cycle, Fate, PertecIn, PertecOut, StcIn, StcOut, Transfer,
};
use tapebridge_rig::{Corner, Edge, Options};
use tapebridge_simulator::{Bus, CableFault, Density, Fault, FaultKind, Model, Source, wires};
use tapebridge_tape::{Check, Direction, ReadAhead, Stop};

use crate::support::*;

on_each_cable!(
    writes_and_reads_back_each_length,
    spaces_and_reads_in_reverse,
    reports_a_hard_error_and_a_corrected_one,
    senses_every_line_from_the_drive,
    works_a_telex_at_800_bpi_on_the_last_unit,
);

fn writes_and_reads_back_each_length(cable: Cable) {
    let items = blocks(&[1, 2, 3, 80, 32_768, 0]);
    let (rig, mut tape) = open(cable, with_ring(drive(Model::Stk2922, Density::Gcr, &[])));
    tape.allow_writing(true).unwrap();
    for item in &items {
        if item.is_empty() { tape.write_mark() } else { tape.write_block(item) }.unwrap();
    }
    tape.rewind().unwrap();
    assert!(recorded(&rig) == items);
    assert_eq!(tape.rewrites(), 0);
    tape.set_read_ahead(ReadAhead::File);
    for item in &items {
        assert_found(tape.read(), item);
    }
    assert_clean(&rig);
}

fn spaces_and_reads_in_reverse(cable: Cable) {
    let items = blocks(&[80, 81, 300, 0, 82]);
    let (rig, mut tape) = open(cable, drive(Model::Stk2922, Density::Pe, &items));
    assert_eq!(tape.space(Direction::Forward, 2).unwrap().stop, Stop::Count);
    assert_eq!(rig.bench().bus.items_passed(0), Some(2));
    assert_eq!(tape.space(Direction::Forward, 5).unwrap().stop, Stop::Mark);
    assert_found(tape.read_reverse(), &items[3]);
    assert_found(tape.read_reverse(), &items[2]);
    assert_eq!(tape.space(Direction::Reverse, 1).unwrap().stop, Stop::Count);
    assert_found(tape.read_reverse(), &items[0]);
    assert_eq!(rig.bench().bus.items_passed(0), Some(0));
    assert_clean(&rig);
}

fn reports_a_hard_error_and_a_corrected_one(cable: Cable) {
    let items = blocks(&[500, 500, 500, 500]);
    let mut drive = drive(Model::Stk2922, Density::Pe, &items);
    drive.faults = vec![
        Fault::new(FaultKind::Bad, 0),
        Fault::new(FaultKind::DeadTrack(1), 1),
        Fault::new(FaultKind::DeadTrack(8), 2),
    ];
    let (rig, mut tape) = open(cable, drive);
    tape.set_read_ahead(ReadAhead::Off);
    let bad = block(tape.read().unwrap());
    assert!(!bad.is_good() && bad.findings.checks.contains(&Check::Uncorrectable), "{:?}", bad.findings);
    assert!(bad.data.len() == 500 && bad.data != items[0]);
    for (item, track) in items[1..].iter().zip(["1", "P"]) {
        let corrected = block(tape.read().unwrap());
        assert!(corrected.is_good() && corrected.findings.checks.contains(&Check::Corrected));
        assert_eq!(corrected.findings.dead_tracks.names().collect::<Vec<_>>(), [track]);
        assert_eq!(&corrected.data, item);
    }
    assert_found(tape.read(), &items[3]);
    assert_clean(&rig);
}

/// Shorts one wire at a time on a cable with no drive, and expects that line and no other.
fn senses_every_line_from_the_drive(cable: Cable) {
    let rig = plug_into(Bus::new(cable, Vec::new(), &[]).unwrap(), Options::default());
    let mut raw = Raw::new(&rig);
    for wire in wires(cable).iter().filter(|wire| wire.source != Source::Host) {
        let mut bus = Bus::new(cable, Vec::new(), &[stuck(wire.name)]).unwrap();
        bus.advance(rig.bench().now());
        rig.bench().bus = bus;
        let mut sample = Cycle::new(cable, Action::Sample, 0);
        sample.start_ms = 1;
        let (ending, _) = raw.run(sample, &[]);
        let track = |prefix| wire.name.strip_prefix(prefix).filter(|track| track.len() == 1);
        let bit = |track: &str, order: &str| 1u16 << order.find(track).unwrap();
        let status = match cable {
            Cable::Pertec => PertecIn::from_name(wire.name).map(|line| line.bits()),
            Cable::Stc => StcIn::from_name(wire.name).map(|line| line.bits()),
        };
        let data = track("DATA").or(track("FRD")).filter(|_| status.is_none());
        let expected = (
            status.unwrap_or(0) | AdapterStatus::TERMINATOR_POWER.bits(),
            data.map_or(0, |track| bit(track, "76543210P")),
            track("ERRMX").map_or(0, |track| bit(track, "01234567P")),
        );
        assert_eq!((ending.lines, ending.data_lines, ending.multiplex()[0]), expected, "{}", wire.name);
    }
}

fn stuck(line: &str) -> CableFault {
    format!("stuck:{line}").parse().unwrap()
}

/// NRZI brings the check characters under FID; the unit exercises every address line.
fn works_a_telex_at_800_bpi_on_the_last_unit(cable: Cable) {
    let items = blocks(&[80, 0, 200]);
    let mut drive = drive(Model::Telex9250Type2, Density::Nrzi, &items);
    (drive.model, drive.unit) = if cable == Cable::Pertec { (drive.model, 7) } else { (Model::Telex9250, 3) };
    let (rig, mut tape) = open_with(cable, drive, Options { corner: Corner::Fast, ..Options::default() });
    for item in &items {
        assert_found(tape.read(), item);
    }
    tape.unload().unwrap();
    assert!(!tape.status().unwrap().ready);
    assert_clean(&rig);
}

#[test]
fn nrzi_check_characters_are_kept_apart_from_the_data() {
    let (rig, mut tape) = open(Cable::Pertec, drive(Model::Generic, Density::Nrzi, &[b"123456789".to_vec()]));
    let block = block(tape.read().unwrap());
    assert_eq!(block.data, b"123456789");
    // As readtape and SIMH's HP 2100 simulator work them out.
    assert_eq!(block.check_characters.map(|checks| (checks.crc, checks.lrc)), Some((0x0eb, 0x0da)));
    assert_clean(&rig);
}

/// The driver would not send this write, so the cycle is built here.
#[test]
fn a_reject_code_comes_over_the_multiplex_bus() {
    let rig = plug(Cable::Stc, drive(Model::Stk2922, Density::Pe, &[]), Options::default());
    let write_mark = Cycle::new(Cable::Stc, Action::Command, StcOut::command(0b1100).bits());
    let (ending, _) = Raw::new(&rig).run(write_mark, &[]);
    assert_ne!(ending.lines & StcIn::REJECT.bits(), 0);
    // StorageTek 2920 Table 4-10: file protected.
    assert_eq!(ending.multiplex()[2] & 0o77, 0o5);
    assert_clean(&rig);
}

#[test]
fn loopback_holds_a_byte_while_it_reads() {
    let rig = plug(Cable::Pertec, drive(Model::Stk2922, Density::Pe, &[]), Options::default());
    let mut raw = Raw::new(&rig);
    // StorageTek 2920 section 5.7.1.5.
    let lines = PertecOut::FEDIT | PertecOut::FREV | PertecOut::FWRT | PertecOut::FWFM | PertecOut::FERASE;
    let mut cycle = Cycle::new(Cable::Pertec, Action::Command, lines.bits());
    (cycle.transfer, cycle.length) = (Transfer::Loopback, 1);
    for byte in [0x00, 0xff, 0xa5, 0x5b] {
        let (ending, data) = raw.run(cycle, &[byte]);
        assert_eq!((ending.fate, data), (Fate::Done, vec![byte]));
        assert_eq!(ending.status() & (AdapterStatus::OVERRUN.bits() | PertecIn::FHER.bits()), 0);
        assert_eq!(rig.bench().asserted(), tapebridge_simulator::line(Cable::Pertec, "FFEN").unwrap());
    }
    assert_clean(&rig);
}

#[test]
fn each_command_line_reaches_its_own_pin() {
    let pertec =
        (PertecOut::COMMAND | PertecOut::ADDRESS).iter_names().map(|(name, line)| (name, line.bits()));
    let stc =
        (StcOut::all() - StcOut::START - StcOut::RESET).iter_names().map(|(name, line)| (name, line.bits()));
    for (cable, strobe, lines) in
        [(Cable::Pertec, "FGO", pertec.collect::<Vec<_>>()), (Cable::Stc, "START", stc.collect())]
    {
        let rig = plug_into(Bus::new(cable, Vec::new(), &[]).unwrap(), Options::default());
        let mut raw = Raw::new(&rig);
        let named =
            |names: &[&str]| names.iter().filter_map(|name| tapebridge_simulator::line(cable, name)).sum();
        for (name, line) in lines {
            rig.bench().trace.clear();
            raw.submit(Cycle::new(cable, Action::Command, line), &[]);
            rig.bench().run(tapebridge_rig::MS);
            let at_strobe = rig.bench().trace.levels(Edge::Rise(strobe));
            assert_eq!(at_strobe, [named(&[name, strobe, "FFEN"])], "{name}");
            raw.abort();
        }
    }
}
