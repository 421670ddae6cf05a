//! Whole operations through the real driver.

use tapebridge_protocol::Cable;
use tapebridge_rig::{Corner, Edge, MS, Options};
use tapebridge_simulator::{Density, Fault, FaultKind, Model};
use tapebridge_tape::{Check, Direction, Error, ReadAhead, Stop};

use crate::support::*;

on_each_cable!(
    dumps_a_reel_byte_for_byte,
    writes_and_reads_back_each_length,
    spaces_and_reads_in_reverse,
    reports_a_hard_error_and_a_corrected_one,
    works_a_telex_at_800_bpi_on_the_last_unit,
);

/// The job behind `tapebridge dump`, with its defaults: it reads on until the tape is blank.
fn dumps_a_reel_byte_for_byte(cable: Cable) {
    let mut items = blocks(&[80, 80, 0, 10_240, 10_240, 18, 4097, 0, 80, 0, 0]);
    items.insert(3, (0..=255).collect());
    let (rig, mut tape) = open(cable, drive(Model::Stk2922, Density::Gcr, &items));
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("reel.tap");
    let dumped = tapebridge_archive::dump(&mut tape, &path, &Default::default(), &mut ()).unwrap();
    assert!(dumped.error.is_none(), "{:?}", dumped.error);
    assert_eq!((dumped.report.blocks, dumped.report.marks, dumped.report.bad_blocks), (8, 4, 0));
    assert!(std::fs::read(path).unwrap() == simh(&items));
    assert_eq!(rig.bench().bus.reel(0).unwrap().writes(), 0);
    assert_clean(&rig);
}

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

/// With FPTS broken the driver cannot see that the ring is missing, so the drive has to refuse.
#[test]
fn a_reject_code_comes_over_the_multiplex_bus() {
    let rig = plug_faulty(Cable::Stc, drive(Model::Stk2922, Density::Pe, &[]), "open:FPTS");
    let mut tape = reopen(&rig, Model::Stk2922, 0);
    tape.allow_writing(true).unwrap();
    let refusal = tape.erase_gap();
    // StorageTek 2920 Table 4-10: file protected.
    assert!(matches!(refusal, Err(Error::Rejected { reject, .. }) if reject.code() == 0o5), "{refusal:?}");
    assert_clean(&rig);
}

/// Dropping FFEN resets a drive, so it must outlast idle spells and a change of program.
#[test]
fn the_f880_stays_enabled_until_the_host_leaves() {
    let items = blocks(&[80, 300]);
    let (rig, mut tape) = open(Cable::Pertec, with_ring(drive(Model::F880, Density::Pe, &items[..1])));
    assert_found(tape.read(), &items[0]);
    drop(tape);
    rig.bench().run(50 * MS);
    let mut tape = reopen(&rig, Model::F880, 0);
    tape.allow_writing(true).unwrap();
    tape.write_block(&items[1]).unwrap();
    tape.flush().unwrap();
    assert!(recorded(&rig) == items);
    assert_eq!(rig.bench().trace.times(Edge::Change("FFEN")).len(), 1);
    rig.suspend();
    rig.bench().run(MS);
    assert_eq!(rig.bench().asserted(), 0);
    assert_clean(&rig);
}
