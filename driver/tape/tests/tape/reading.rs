use std::time::Duration;

use tapebridge_simulator::{Density, Model, Recorded};
use tapebridge_tape::{
    Cable, CacheMode, Check, CheckCharacters, Error, Found, LinkError, Profile, ReadAhead,
};

use crate::bench::*;

fn varied() -> Vec<Recorded> {
    let mut items = vec![MARK];
    items.extend([1, 2, 3, 80, 255, 256, 257, 4097].map(|length| block(length as u64, length)));
    items.extend([MARK, MARK, block(9, 19), Recorded::Block { data: vec![0x13], bad: false }, MARK]);
    items
}

#[test]
fn every_drive_reads_every_density_forward_and_in_reverse() {
    for (model, cable) in every_drive() {
        for &density in model.densities().iter().filter(|&&density| density != Density::DoublePe) {
            for ahead in [ReadAhead::Off, ReadAhead::File, ReadAhead::Reel] {
                let mut bench = setup_at(model, cable, density, &varied()).open();
                bench.tape.set_read_ahead(ahead);
                assert_eq!(bench.read_all(), varied());
                assert_eq!(bench.tape.position().unwrap().address, varied().len() as u64);
                let mut backwards: Vec<_> =
                    std::iter::from_fn(|| recorded(bench.tape.read_reverse().unwrap())).collect();
                backwards.reverse();
                assert_eq!(backwards, varied());
                assert!(bench.tape.status().unwrap().load_point);
                bench.assert_no_violations();
            }
        }
    }
}

#[test]
fn the_generic_profile_reads_every_drive() {
    for (model, cable) in every_drive() {
        let mut setup = setup(model, cable, &varied());
        setup.profile = Profile::generic();
        let mut bench = setup.open();
        bench.tape.set_read_ahead(ReadAhead::Reel);
        assert_eq!(bench.read_all(), varied());
        bench.assert_no_violations();
        assert_eq!(bench.sim.tally().repositions, 0);
    }
}

#[test]
fn blocks_around_64_kib_and_the_longest_come_whole() {
    let items = [65_535, 65_536, 65_537].map(|length| block(1, length));
    for cable in [Cable::Pertec, Cable::Stc] {
        assert!(setup(Model::Stk2925, cable, &items).open().read_all() == items);
    }
    let longest = [block(2, (1 << 24) - 1)];
    assert!(setup(Model::Stk2922, Cable::Pertec, &longest).open().read_all() == longest);
}

#[test]
fn a_block_beyond_the_limit_is_an_error() {
    let mut bench = setup(Model::Stk2922, Cable::Pertec, &[block(2, (1 << 24) + 4000)]).open();
    assert!(matches!(bench.tape.read(), Err(Error::EndlessBlock)));
    assert_eq!(bench.tape.position(), None);
}

#[test]
fn the_2925_needs_long_record_mode_for_a_block_larger_than_its_cache() {
    for cable in [Cable::Pertec, Cable::Stc] {
        let items = [block(1, 300_000)];
        let mut bench = setup(Model::Stk2925, cable, &items).open();
        assert!(bench.read_block().findings.has(Check::Overrun));
        bench.tape.rewind().unwrap();
        bench.tape.set_cache_mode(CacheMode::LongRecord).unwrap();
        assert!(bench.read_all() == items);
        bench.assert_no_violations();
    }
}

#[test]
fn a_block_with_no_data_is_neither_a_mark_nor_the_end() {
    let items = [block(1, 80), Recorded::Block { data: vec![], bad: true }, block(2, 80)];
    for (model, cable) in every_drive() {
        let mut bench = setup(model, cable, &items).open();
        bench.tape.set_read_ahead(ReadAhead::Reel);
        assert_eq!(bench.read_all(), items);
        bench.assert_no_violations();
    }
}

#[test]
fn the_host_learns_which_frames_failed_parity() {
    for (model, cable) in every_drive() {
        let original = bytes(7, 1000);
        let mut bench = setup(model, cable, &[block(7, 1000)]).fault("bad@0").open();
        let forward = bench.read_block();
        let Found::Block(backward) = bench.tape.read_reverse().unwrap() else { panic!() };
        assert!(!forward.is_good() && forward.findings.has(Check::HardError));
        assert!(forward.frames().eq(backward.frames()));
        let failed: Vec<_> = (0..1000).filter(|&offset| forward.failed_parity(offset)).collect();
        assert!(!failed.is_empty());
        for (offset, frame) in forward.frames().enumerate() {
            let recorded =
                u16::from(original[offset]) | u16::from(original[offset].count_ones().is_multiple_of(2)) << 8;
            assert_eq!((frame ^ recorded).count_ones() % 2 == 1, failed.contains(&offset));
        }
    }
}

// The values that readtape and SIMH's HP 2100 simulator both give.
#[test]
fn nrzi_check_characters_come_apart_from_the_data() {
    let items = [Recorded::Block { data: b"123456789".to_vec(), bad: false }];
    let mut bench = setup_at(Model::Generic, Cable::Pertec, Density::Nrzi, &items).open();
    let forward = bench.read_block();
    assert_eq!(forward.data, b"123456789");
    assert_eq!(forward.check_characters, Some(CheckCharacters { crc: 0x0eb, lrc: 0x0da }));
    assert_eq!(bench.tape.read_reverse().unwrap(), Found::Block(forward));
    assert_eq!(bench.tape.density(), Some(tapebridge_tape::Density::Nrzi));

    // The Telex sends zeros there.
    let mut setup = setup_at(Model::Telex9250, Cable::Pertec, Density::Nrzi, &items);
    setup.profile = Profile::generic();
    let block = setup.open().read_block();
    assert_eq!((block.data.as_slice(), block.check_characters), (&b"123456789"[..], None));
}

#[test]
fn a_dead_track_is_named_on_both_cables_without_stopping_the_tape() {
    for cable in [Cable::Pertec, Cable::Stc] {
        for track in ["0", "1", "6", "7", "P"] {
            let mut bench =
                setup(Model::Stk2922, cable, &blocks(5, 80)).fault(&format!("dead-track@2:{track}")).open();
            bench.tape.set_read_ahead(ReadAhead::Reel);
            for index in 0..5 {
                let block = bench.read_block();
                assert!(block.is_good() && block.data == bytes(index, 80));
                assert_eq!(block.findings.has(Check::Corrected), index == 2);
                assert_eq!(
                    block.findings.dead_tracks.names().collect::<String>(),
                    if index == 2 { track } else { "" }
                );
            }
            assert_eq!(bench.sim.tally().repositions, 0);
            bench.assert_no_violations();
        }
    }
}

#[test]
fn reading_ahead_streams_where_one_command_per_round_trip_cannot() {
    for (model, cable) in
        [(Model::Stk2922, Cable::Pertec), (Model::Stk2922, Cable::Stc), (Model::F880, Cable::Pertec)]
    {
        let repositions = [ReadAhead::Off, ReadAhead::File, ReadAhead::Reel].map(|ahead| {
            let mut setup = setup(model, cable, &blocks(1500, 80));
            setup.usb.latency = Duration::from_millis(50);
            let mut bench = setup.open();
            bench.tape.set_read_ahead(ahead);
            assert_eq!(bench.read_all().len(), 1500);
            bench.sim.tally().repositions
        });
        assert_eq!(repositions, [1500, 0, 0]);
    }
}

#[test]
fn a_slow_link_costs_time_and_no_data() {
    for cable in [Cable::Pertec, Cable::Stc] {
        let items = [blocks(30, 32 * 1024), blocks(3, 128 * 1024)].concat();
        let mut setup = setup(Model::Stk2922, cable, &items);
        setup.usb.bytes_per_frame = 300;
        let mut bench = setup.open();
        bench.tape.set_read_ahead(ReadAhead::Reel);
        assert!(bench.read_all() == items);
        assert!(bench.sim.tally().repositions > 0);
        bench.assert_no_violations();
    }
}

#[test]
fn a_block_that_outruns_the_link_is_flagged_as_an_overrun() {
    let mut setup = setup(Model::Stk2922, Cable::Pertec, &[block(1, 600_000), block(2, 80)]);
    setup.usb.bytes_per_frame = 300;
    let mut bench = setup.open();
    bench.tape.set_read_ahead(ReadAhead::Reel);
    assert_eq!(bench.read_block().findings.checks, [Check::Overrun]);
    assert_eq!(bench.read(), Some(block(2, 80)));
}

#[test]
fn a_silent_host_stops_the_tape_in_a_gap_and_can_carry_on() {
    for (model, cable) in every_drive() {
        let items = blocks(900, 80);
        let mut bench = setup(model, cable, &items).open();
        bench.tape.set_read_ahead(ReadAhead::Reel);
        assert_eq!(bench.read(), Some(block(0, 80)));
        bench.sim.idle(Duration::from_secs(30));
        assert!(bench.sim.with_bus(|bus| bus.is_stopped()));
        assert!(model == Model::Stk2925 || bench.head() < 900);
        assert!(bench.read_all() == items[1..]);
        bench.assert_no_violations();
    }
}

#[test]
fn blank_tape_is_passed_once() {
    for (model, cable) in every_drive() {
        let mut bench = setup(model, cable, &blocks(2, 80)).open();
        assert_eq!(bench.read_all().len(), 2);
        let moved = bench.sim.tally().feet_moved;
        assert!((15.0..85.0).contains(&moved), "{moved} ft");
        assert_eq!(bench.tape.read().unwrap(), Found::Blank);
        assert_eq!(bench.sim.tally().feet_moved, moved);
    }
}

/// Cipher F880 Table 1-1: 3200 bpi runs at 50 ips, and no line shows it.
#[test]
fn an_f880_left_at_3200_bpi_reads_across_a_long_gap() {
    let mut bench = setup_at(Model::F880, Cable::Pertec, Density::DoublePe, &[]).ring().open();
    bench.write(&[block(1, 80)]).unwrap();
    while bench.sim.tally().feet_moved < 22.0 {
        bench.tape.erase_gap().unwrap();
    }
    bench.write(&[block(2, 80)]).unwrap();
    assert!(bench.sim.with_bus(|bus| bus.reel(0).unwrap().recorded_feet()) > 16.0);
    bench.tape.rewind().unwrap();
    assert_eq!(bench.read_all(), [block(1, 80), block(2, 80)]);
}

#[test]
fn a_2920_tells_of_a_missing_burst() {
    for cable in [Cable::Pertec, Cable::Stc] {
        let mut bench = setup_at(Model::Stk2922, cable, Density::Nrzi, &blocks(2, 80)).open();
        assert_eq!(bench.tape.read().unwrap(), Found::NoBurst);
    }
}

#[test]
fn data_past_the_end_marker_is_read_and_the_tape_stays_on_the_reel() {
    for (model, cable) in every_drive() {
        let per_foot = model.densities()[0].bpi() as usize * 12;
        for (feet_past, all_read) in [(-3, true), (9, true), (23, false)] {
            let items = blocks((10 + feet_past) as u64 * 4, per_foot / 5 - per_foot / 100);
            let mut bench = setup(model, cable, &items).length(10).open();
            bench.tape.set_read_ahead(ReadAhead::Reel);
            let read = bench.read_all();
            assert_eq!(
                read.len() == items.len(),
                all_read,
                "{feet_past} ft: {} of {}",
                read.len(),
                items.len()
            );
            assert!(read == items[..read.len()]);
            assert!(bench.sim.tally().feet_moved < 10.0 + 25.0 || bench.sim.tally().repositions > 0);
            assert!(bench.tape.status().unwrap().ready);
            bench.assert_no_violations();
        }
    }
}

#[test]
fn a_drive_that_drops_ready_or_an_adapter_that_vanishes_is_an_error_at_its_block() {
    for (model, cable) in every_drive() {
        for fault in ["offline@3", "unplug@3"] {
            let mut bench = setup(model, cable, &blocks(6, 2000)).fault(fault).open();
            bench.tape.set_read_ahead(ReadAhead::Reel);
            (0..3).for_each(|index| assert_eq!(bench.read(), Some(block(index, 2000))));
            match (fault, bench.tape.read().unwrap_err()) {
                ("offline@3", Error::DroppedReady) | ("unplug@3", Error::Link(LinkError::Unplugged)) => {}
                (_, error) => panic!("{fault}: {error}"),
            }
            assert_eq!(bench.tape.position(), None);
            bench.assert_no_violations();
        }
    }
}
