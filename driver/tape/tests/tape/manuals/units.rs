//! Several drives on one cable.

use tapebridge_simulator::{Density, Model, Reel};
use tapebridge_tape::{Cable, Command, Direction, Found, Profile, ReadAhead, Tape};

use super::rig::*;

/// A full cable of mixed makes. Each reel is about 50 ft of blocks that hold its unit number.
fn full(cable: Cable, models: &[Model]) -> (Rig, Vec<Tape>) {
    let drives = (0..).zip(models).map(|(unit, &model)| {
        let mut setup = drive(model, true, &[]);
        setup.unit = unit;
        setup.reel = Reel::new(Density::Pe);
        (0..900).for_each(|_| setup.reel.push_block(&[unit; 20], false).unwrap());
        setup
    });
    let rig = Rig::with(drives.collect(), cable, models[0].name(), &[]);
    let open = |(unit, model): (u8, &Model)| {
        rig.adapter.tape(&Profile::built_in(model.name()).unwrap(), cable, unit).unwrap()
    };
    let tapes = (0..).zip(models).map(open).collect();
    (rig, tapes)
}

fn cables() -> [(Cable, Vec<Model>); 2] {
    [
        (Cable::Pertec, Model::ALL.to_vec()),
        (Cable::Stc, vec![Model::Stk2921, Model::Stk2922, Model::Stk2925, Model::Telex9250]),
    ]
}

#[track_caller]
fn read_own(tape: &mut Tape) {
    assert!(matches!(tape.read().unwrap(), Found::Block(block) if block.data == [tape.unit(); 20]));
}

#[test]
fn each_unit_answers_to_its_manuals_address() {
    for (cable, models) in cables() {
        // Cipher F880, address line decoding table; StorageTek 2920 Table 4-3.
        let (columns, addresses) = match cable {
            Cable::Pertec => {
                ("FFAD FTAD0 FTAD1", &["000", "001", "010", "011", "100", "101", "110", "111"][..])
            }
            Cable::Stc => ("AD1 AD0", &["00", "01", "10", "11"][..]),
        };
        let (mut rig, mut tapes) = full(cable, &models);
        assert_eq!(tapes.len(), addresses.len());
        for (tape, &address) in tapes.iter_mut().zip(addresses) {
            assert_eq!(tape.send(Command::ReadForward, &[]).unwrap().data, [tape.unit(); 20]);
            let strobes = rig.strobes();
            assert!(!strobes.is_empty() && strobes.iter().all(|strobe| strobe.bits(columns) == address));
        }
        rig.assert_no_violations();
    }
}

#[test]
fn one_unit_reads_and_writes_while_another_rewinds() {
    for (cable, models) in cables() {
        let (rig, mut tapes) = full(cable, &models);
        for index in 0..tapes.len() {
            let [rewinder, worker] = tapes.get_disjoint_mut([index, (index + 1) % models.len()]).unwrap();
            rewinder.rewind().unwrap();
            worker.rewind().unwrap();
            rewinder.space(Direction::Forward, 899).unwrap();
            rewinder.start_rewind().unwrap();
            read_own(worker);
            assert!(rewinder.status().unwrap().rewinding, "unit {index}");
            assert!(rewinder.wait_until_ready().unwrap().load_point);
            read_own(rewinder);
        }
        let [writer, rewinder] = tapes.get_disjoint_mut([0, 1]).unwrap();
        rewinder.space(Direction::Forward, 890).unwrap();
        rewinder.start_rewind().unwrap();
        writer.allow_writing(true).unwrap();
        writer.write_block(b"meanwhile").unwrap();
        writer.flush().unwrap();
        assert!(rewinder.status().unwrap().rewinding);
        assert_eq!(rig.on_reel(), [block(&[0; 20]), block(b"meanwhile")]);
        assert_eq!(rig.sim.with_bus(|bus| bus.reel(1).unwrap().writes()), 0);
        rig.assert_no_violations();
    }
}

#[test]
fn units_that_read_ahead_in_turn_keep_their_own_blocks_and_places() {
    for (cable, models) in cables() {
        let (rig, mut tapes) = full(cable, &models);
        tapes.iter_mut().for_each(|tape| tape.set_read_ahead(ReadAhead::File));
        for _ in 0..5 {
            tapes.iter_mut().for_each(read_own);
        }
        for tape in &mut tapes {
            tape.settle().unwrap();
            assert_eq!(rig.sim.with_bus(|bus| bus.items_passed(tape.unit())), Some(5));
        }
        rig.assert_no_violations();
    }
}
