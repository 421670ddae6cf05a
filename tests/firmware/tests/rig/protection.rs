//! The board's own guards: the supervisor, the write jumper and the lamp.

use tapebridge_protocol::{AdapterStatus, Cable, Fate, Transfer};
use tapebridge_rig::{MS, Options, US};
use tapebridge_simulator::{Density, Model};
use tapebridge_tape::Error;

use crate::support::*;

on_each_cable!(a_brown_out_releases_the_cable, without_the_jumper_a_reel_is_read_but_not_written);

fn a_brown_out_releases_the_cable(cable: Cable) {
    let mut drive = drive(Model::Stk2921, Density::Pe, &blocks(&[2000]));
    drive.unit = 1;
    let rig = plug(cable, drive, Options::default());
    let mut raw = Raw::new(&rig);
    let mut read = transfer(cable, Transfer::Read, 2000);
    read.lines |= unit(cable, 1);
    raw.submit(read, &[]);
    run_into_block(&rig);
    for (volts, is_driven) in [(4.6, true), (4.3, false)] {
        let mut bench = rig.bench();
        bench.set_supply(volts);
        bench.run(25 * US);
        assert_eq!(bench.asserted() != 0, is_driven, "at {volts} V");
    }
    assert_eq!(raw.ending().0.lines & AdapterStatus::TERMINATOR_POWER.bits(), 0);
}

fn without_the_jumper_a_reel_is_read_but_not_written(cable: Cable) {
    let items = blocks(&[80]);
    let options = Options { no_jumper: true, ..Options::default() };
    let (rig, mut tape) = open_with(cable, with_ring(drive(Model::Stk2922, Density::Pe, &items)), options);
    assert_found(tape.read(), &items[0]);
    let refusal = tape.allow_writing(true).and_then(|()| tape.write_mark());
    assert!(matches!(refusal, Err(Error::WriteBlocked)), "{refusal:?}");
    drop(tape);
    assert_eq!(Raw::new(&rig).run(transfer(cable, Transfer::Write, 4), b"data").0.fate, Fate::Unarmed);
    assert!(recorded(&rig) == items);
    assert_clean(&rig);
}

#[test]
fn the_lamp_is_lit_while_writing_is_armed() {
    let rig = plug(Cable::Pertec, with_ring(drive(Model::Stk2922, Density::Pe, &[])), Options::default());
    let mut raw = Raw::new(&rig);
    assert!(!rig.bench().is_lamp_lit());
    raw.submit(transfer(Cable::Pertec, Transfer::Write, 4), b"data");
    rig.bench().run(MS);
    assert!(rig.bench().is_lamp_lit());
    Raw::new(&rig);
    assert!(!rig.bench().is_lamp_lit());
}
