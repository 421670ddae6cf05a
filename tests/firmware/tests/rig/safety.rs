//! What the drive sees when the adapter or its host starts, stops or fails.

use tapebridge_protocol::{AdapterStatus, Cable, PertecOut, Transfer};
use tapebridge_rig::{Bench, MS, Options, Rig, US};
use tapebridge_simulator::{Bus, Density, Model, line};
use tapebridge_tape::{Adapter, Error};

use crate::support::*;

on_each_cable!(
    nothing_is_asserted_before_the_first_command,
    a_host_that_dies_in_a_read_leaves_the_drive_stopped,
    a_write_outlives_a_suspend_or_a_bus_reset,
    a_host_that_dies_in_a_write_leaves_only_whole_blocks,
    the_bootloader_waits_for_the_end_of_a_write,
    a_panic_a_crash_a_hang_or_a_power_cut_releases_the_cable,
    a_stalled_processor_is_reported_as_an_overrun,
    a_missing_supply_is_named,
);

fn nothing_is_asserted_before_the_first_command(cable: Cable) {
    let drive = with_ring(drive(Model::Stk2922, Density::Pe, &[]));
    let rig = Rig::new(Bus::new(cable, vec![drive], &[]).unwrap(), Options::default());
    rig.bench().run(MS);
    rig.bench().set_power(true);
    rig.enumerate().unwrap();
    let adapter = Adapter::new(rig.clone()).unwrap();
    rig.bench().run(10 * MS);
    assert_eq!(rig.bench().trace.ever_asserted, 0);
    assert_clean(&rig);

    // The first command turns the drivers on. The registers woke full, and none of that may show.
    let mut tape = adapter.tape(&tapebridge_tape::Profile::generic(), cable, 0).unwrap();
    assert!(tape.status().unwrap().ready);
    let allowed: u64 = ["FFEN", "SLX0", "SLX1"].iter().filter_map(|name| line(cable, name)).sum();
    assert_eq!(rig.bench().trace.ever_asserted, allowed);
    assert_clean(&rig);
}

/// The reel holds more than the adapter does, and the read would go on to the end of it.
fn a_host_that_dies_in_a_read_leaves_the_drive_stopped(cable: Cable) {
    let items = blocks(&[32_768; 12]);
    let rig = plug(cable, drive(Model::Stk2922, Density::Gcr, &items), Options::default());
    let mut read = transfer(cable, Transfer::Read, 128 * 1024);
    read.repeat = 1000;
    read.lines |= if cable == Cable::Pertec { PertecOut::FHISP.bits() } else { 0 };
    Raw::new(&rig).submit(read, &[]);
    run_into_block(&rig);
    run_until_stopped(&rig, 500 * MS);
    let passed = rig.bench().bus.items_passed(0).unwrap();
    assert!((1..=3).contains(&passed), "{passed} blocks passed");

    assert_found(reopen(&rig, Model::Stk2922, 0).read(), &items[passed as usize]);
    assert_clean(&rig);
}

/// These blocks would never fill the buffer. One passes every 13 ms, so about 150 do in 2 s.
#[test]
fn a_silent_host_stops_the_reading_after_2_s() {
    let rig =
        plug(Cable::Pertec, drive(Model::Stk2921, Density::Pe, &blocks(&[80; 400])), Options::default());
    let mut read = transfer(Cable::Pertec, Transfer::Read, 80);
    read.repeat = 1000;
    Raw::new(&rig).submit(read, &[]);
    run_into_block(&rig);
    run_until_stopped(&rig, 2100 * MS);
    let passed = rig.bench().bus.items_passed(0).unwrap();
    assert!((100..200).contains(&passed), "{passed} blocks passed");
    assert_clean(&rig);
}

fn a_write_outlives_a_suspend_or_a_bus_reset(cable: Cable) {
    let items = blocks(&[8000, 8001]);
    let rig = plug(cable, with_ring(drive(Model::Stk2921, Density::Pe, &[])), Options::default());
    for (index, item) in items.iter().enumerate() {
        let mut raw = Raw::new(&rig);
        raw.submit(transfer(cable, Transfer::Write, item.len() as u32), item);
        raw.submit(transfer(cable, Transfer::Write, 4), b"lost");
        run_into_block(&rig);
        if index == 0 {
            rig.suspend()
        } else {
            rig.enumerate().unwrap()
        }
        run_until_stopped(&rig, 300 * MS);
        assert!(recorded(&rig) == items[..=index]);
        assert_eq!(rig.bench().asserted(), 0);
        if index == 0 {
            rig.resume();
        }
    }
    assert_clean(&rig);
}

/// One block is on its way to the tape, and only half of the next ever comes.
fn a_host_that_dies_in_a_write_leaves_only_whole_blocks(cable: Cable) {
    let items = blocks(&[8000, 8000]);
    let rig = plug(cable, with_ring(drive(Model::Stk2921, Density::Pe, &[])), Options::default());
    let mut raw = Raw::new(&rig);
    raw.submit(transfer(cable, Transfer::Write, 8000), &items[0]);
    run_into_block(&rig);
    raw.submit(transfer(cable, Transfer::Write, 8000), &items[1][..4000]);
    run_until_stopped(&rig, 300 * MS);
    assert_found(reopen(&rig, Model::Stk2921, 0).read_reverse(), &items[0]);
    assert!(recorded(&rig) == items[..1]);
    assert_clean(&rig);
}

/// The block takes 100 ms, which is far longer than the firmware's farewell.
fn the_bootloader_waits_for_the_end_of_a_write(cable: Cable) {
    let items = blocks(&[8000]);
    let mut rig = plug(cable, with_ring(drive(Model::Stk2921, Density::Pe, &[])), Options::default());
    Raw::new(&rig).submit(transfer(cable, Transfer::Write, 8000), &items[0]);
    run_into_block(&rig);
    Adapter::enter_bootloader(&mut rig).unwrap();
    run_until_stopped(&rig, 300 * MS);
    assert!(rig.bench().is_in_bootloader());
    assert!(recorded(&rig) == items);
    assert_clean(&rig);
}

/// The drive is left in mid-block, so it rightly counts broken rules here.
fn a_panic_a_crash_a_hang_or_a_power_cut_releases_the_cable(cable: Cable) {
    type Mishap = fn(&mut Bench);
    let mishaps: [(Mishap, u64, u32); 4] = [
        (Bench::provoke_panic, 200 * US, 1),
        (Bench::crash, 2 * US, 1),
        (Bench::hang, 51 * MS, 1),
        (|bench| bench.set_power(false), 100, 0),
    ];
    let items = blocks(&[6000, 80]);
    for (mishap, within, resets) in mishaps {
        for (kind, data) in [(Transfer::Read, &[][..]), (Transfer::Write, &items[0])] {
            let mut drive = with_ring(drive(Model::Stk2921, Density::Pe, &items));
            drive.unit = 1;
            let rig = plug(cable, drive, Options::default());
            let mut cycle = transfer(cable, kind, 6000);
            cycle.lines |= unit(cable, 1);
            Raw::new(&rig).submit(cycle, data);
            run_into_block(&rig);
            assert_ne!(rig.bench().asserted(), 0);
            mishap(&mut rig.bench());
            rig.bench().run(within);
            assert_eq!(rig.bench().asserted(), 0);

            rig.bench().trace.ever_asserted = 0;
            rig.bench().run(60 * MS);
            run_until_stopped(&rig, 200 * MS);
            assert_eq!(rig.bench().watchdog_resets, resets);
            if resets == 0 {
                rig.bench().set_power(true);
            }
            rig.enumerate().unwrap();
            assert_eq!(rig.bench().trace.ever_asserted, 0);
            assert!(reopen(&rig, Model::Stk2921, 1).status().unwrap().ready);
        }
    }
}

/// Nothing in the firmware takes this long, but if it did, no block may pass as good.
fn a_stalled_processor_is_reported_as_an_overrun(cable: Cable) {
    let items = blocks(&[20_000, 20_000]);
    let rig = plug(cable, with_ring(drive(Model::Stk2921, Density::Gcr, &items[..1])), Options::default());
    let mut raw = Raw::new(&rig);
    for (kind, data) in [(Transfer::Read, &[][..]), (Transfer::Write, &items[1])] {
        raw.submit(transfer(cable, kind, 20_000), data);
        run_into_block(&rig);
        rig.bench().stall(20 * MS);
        assert_ne!(raw.ending().0.pulses & AdapterStatus::OVERRUN.bits(), 0, "{kind:?}");
    }
    let written = &recorded(&rig)[1];
    assert!(written.len() < 20_000 && items[1].starts_with(&written[..written.len() - 1]));
    assert_clean(&rig);
}

fn a_missing_supply_is_named(cable: Cable) {
    let options = Options { no_supply: true, ..Options::default() };
    let (rig, mut tape) = open_with(cable, drive(Model::Stk2922, Density::Pe, &blocks(&[80])), options);
    assert!(matches!(tape.read(), Err(Error::NoTerminatorPower)));
    assert_eq!(rig.bench().trace.ever_asserted, 0);
    assert_clean(&rig);
}
