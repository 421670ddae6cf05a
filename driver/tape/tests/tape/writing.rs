use std::time::Duration;

use tapebridge_simulator::{Density, Model, Recorded};
use tapebridge_tape::{Cable, Direction, Error, Found, ReadAhead};

use crate::bench::*;

#[test]
fn every_drive_writes_what_it_is_given() {
    let mut items: Vec<_> = [1, 2, 3, 80, 32_768, 131_072].map(|length| block(length as u64, length)).into();
    items.extend([MARK, block(5, 81), MARK, MARK]);
    for (model, cable) in every_drive() {
        let mut bench = setup(model, cable, &blocks(3, 10)).ring().open();
        bench.write(&items).unwrap();
        assert!(bench.on_reel() == items);
        assert_eq!(bench.tape.read().unwrap(), Found::Blank);
        bench.tape.rewind().unwrap();
        assert!(bench.read_all() == items);
        bench.assert_no_violations();
    }
}

#[test]
fn writing_needs_permission_a_ring_and_a_possible_length() {
    for (model, cable) in every_drive() {
        let mut bench = setup(model, cable, &blocks(1, 10)).open();
        assert!(matches!(bench.tape.write_mark(), Err(Error::Unarmed)));
        bench.tape.allow_writing(true).unwrap();
        assert!(matches!(bench.tape.write_block(b"x"), Err(Error::NoRing)));
        assert!(matches!(bench.tape.erase_to_end(), Err(Error::NoRing)));
        assert!(matches!(bench.tape.write_block(&[]), Err(Error::BlockLength { .. })));
        assert!(matches!(bench.tape.write_block(&vec![0; 1 << 20]), Err(Error::BlockLength { .. })));
        assert_eq!(bench.read_all(), blocks(1, 10));
        bench.assert_no_violations();
    }
}

#[test]
fn writing_streams() {
    for (model, cable) in
        [(Model::Stk2922, Cable::Pertec), (Model::Stk2922, Cable::Stc), (Model::F880, Cable::Pertec)]
    {
        for (length, latency) in [(80, 50), (8192, 50), (32_768, 1)] {
            let mut setup = setup(model, cable, &[]).ring();
            setup.usb.latency = Duration::from_millis(latency);
            let mut bench = setup.open();
            let items = [blocks(40, length), vec![MARK], blocks(40, length), vec![MARK, MARK]].concat();
            bench.write(&items).unwrap();
            assert!(bench.on_reel() == items);
            assert_eq!(bench.sim.tally().repositions, 0, "{length} bytes");
        }
    }
}

#[test]
fn the_chosen_density_is_written() {
    for (model, cable) in every_drive().filter(|(model, _)| *model != Model::Generic) {
        for &density in model.densities() {
            let wanted = density.bpi().try_into().unwrap();
            let mut bench = setup(model, cable, &[]).ring().open();
            bench.tape.set_density(Some(wanted)).unwrap();
            bench.write(&blocks(10, 12_000)).unwrap();
            let feet = bench.sim.with_bus(|bus| bus.reel(0).unwrap().recorded_feet());
            let expected = 120_000.0 / f64::from(density.bpi()) / 12.0;
            assert!((expected..expected + 1.3).contains(&feet), "{density:?}: {feet} ft");
            assert_eq!(bench.tape.density(), Some(wanted));
            bench.tape.rewind().unwrap();
            assert_eq!(bench.read_all().len(), 10);
            bench.assert_no_violations();
        }
    }
}

#[test]
fn nothing_is_written_after_the_operator_has_rewound() {
    for (model, cable) in every_drive() {
        for was_writing in [false, true] {
            let mut bench = setup(model, cable, &blocks(3, 80)).ring().open();
            bench.read();
            if was_writing {
                bench.tape.write_block(&bytes(1, 80)).unwrap();
            }
            bench.sim.idle(Duration::from_secs(5));
            bench.sim.with_bus(|bus| bus.press_rewind(0));
            bench.sim.idle(Duration::from_secs(60));
            assert!(matches!(bench.write(&[block(9, 80)]), Err(Error::PositionLost)));
            assert_eq!(bench.on_reel()[..2], blocks(2, 80));
        }
    }
}

#[test]
fn writes_that_a_halt_held_back_do_not_go_onto_a_rewound_reel() {
    for cable in [Cable::Pertec, Cable::Stc] {
        // A corrected error halts the adapter's queue, and a failed write has to be gone back to.
        for fault in ["dead-track@1:3", "transient@1:1"] {
            let mut bench = setup(Model::Stk2921, cable, &[]).ring().fault(fault).open();
            (0..3).for_each(|seed| bench.tape.write_block(&bytes(seed, 80)).unwrap());
            bench.sim.idle(Duration::from_secs(5));
            bench.sim.with_bus(|bus| bus.press_rewind(0));
            bench.sim.idle(Duration::from_secs(60));
            assert!(matches!(bench.tape.flush(), Err(Error::PositionLost)), "{fault}");
            assert_eq!(bench.on_reel(), blocks(2, 80));
        }
    }
}

#[test]
fn spacing_past_the_marker_leaves_no_more_room_than_writing_there() {
    for (model, cable) in every_drive() {
        // 10,240 bytes at 1600 bpi take 0.59 ft, so these end 8 ft past the marker.
        let mut bench = setup_at(model, cable, Density::Pe, &blocks(30, 10_240)).ring().length(10).open();
        bench.tape.space(Direction::Forward, 30).unwrap();
        assert!(matches!(bench.write(&blocks(30, 10_240)), Err(Error::EndOfTape)));
        let feet = bench.sim.with_bus(|bus| bus.reel(0).unwrap().recorded_feet());
        assert!(feet < 10.0 + 11.0, "{feet} ft");
    }
}

/// StorageTek 2920 section 4.4.7.2.2: it may have written four records there already.
#[test]
fn a_2925_is_allowed_three_blocks_less_past_the_marker() {
    let mut bench = setup_at(Model::Stk2925, Cable::Stc, Density::Pe, &[]).ring().length(30).open();
    bench.tape.set_density(1600.try_into().ok()).unwrap();
    assert!(matches!(bench.write(&blocks(40, 32_768)), Err(Error::EndOfTape)));
    // Each takes 1.76 ft, and this drive shows the marker with the block that crosses it.
    let feet = bench.sim.with_bus(|bus| bus.reel(0).unwrap().recorded_feet());
    assert!((30.0..30.0 + 10.0 - 3.0 * 1.76).contains(&feet), "{feet} ft");
    bench.write(&[MARK, block(1, 80), block(2, 80), MARK, MARK]).unwrap();
}

#[test]
fn writing_stops_short_of_the_end_of_the_reel_with_room_for_marks() {
    for (model, cable) in every_drive() {
        let mut bench = setup(model, cable, &[]).ring().length(20).open();
        bench.tape.set_density(model.densities()[0].bpi().try_into().ok()).unwrap();
        let items = blocks(2000, 4000);
        assert!(matches!(bench.write(&items), Err(Error::EndOfTape)));
        assert!(bench.tape.is_past_end());
        let written = bench.tape.position().unwrap().address as usize;
        bench.write(&[MARK, MARK]).unwrap();
        assert!(bench.on_reel() == [&items[..written], &[MARK, MARK]].concat());
        let feet = bench.sim.with_bus(|bus| bus.reel(0).unwrap().recorded_feet());
        assert!((27.0..32.0).contains(&feet), "{feet} ft");
        bench.tape.rewind().unwrap();
        assert_eq!(bench.read_all().len(), written + 2);
        bench.assert_no_violations();
    }
}

#[test]
fn appending_after_blank_tape_leaves_no_long_gap() {
    for (model, cable) in every_drive() {
        for before in [vec![], blocks(3, 80), vec![block(1, 80), MARK]] {
            let mut bench = setup(model, cable, &before).ring().open();
            assert_eq!(bench.read_all(), before);
            bench.write(&[block(9, 90)]).unwrap();
            bench.tape.rewind().unwrap();
            assert_eq!(bench.read_all(), [before, vec![block(9, 90)]].concat());
            bench.assert_no_violations();
        }
    }
}

#[test]
fn a_write_after_reading_ahead_lands_at_the_callers_place() {
    for (model, cable) in every_drive() {
        for items in [blocks(200, 80), vec![block(1, 80); 200]] {
            let mut bench = setup(model, cable, &items).ring().fault("slip@2").fault("slip@6").open();
            bench.tape.set_read_ahead(ReadAhead::Reel);
            (0..5).for_each(|_| drop(bench.read()));
            bench.sim.idle(Duration::from_millis(700));
            bench.write(&[MARK]).unwrap();
            assert_eq!(bench.on_reel(), [&items[..5], &[MARK]].concat());
            bench.assert_no_violations();
        }
    }
}

#[test]
fn erasing_to_the_end_keeps_what_lies_before() {
    for (model, cable) in every_drive() {
        let mut bench = setup_at(model, cable, Density::Pe, &blocks(9, 80)).ring().length(40).open();
        bench.tape.space(Direction::Forward, 2).unwrap();
        bench.tape.erase_to_end().unwrap();
        assert!(bench.sim.tally().feet_moved > 2.0 * 44.0);
        assert_eq!(bench.read_all(), blocks(2, 80));
        bench.assert_no_violations();
    }
}

#[test]
fn an_erased_gap_is_invisible_to_a_reader() {
    for (model, cable) in every_drive() {
        let mut bench = setup(model, cable, &[]).ring().open();
        bench.write(&blocks(1, 80)).unwrap();
        bench.tape.erase_gap().unwrap();
        bench.write(&[Recorded::Mark]).unwrap();
        bench.tape.rewind().unwrap();
        assert_eq!(bench.read_all(), [block(0, 80), MARK]);
        bench.assert_no_violations();
    }
}
