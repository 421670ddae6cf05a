//! What the drive sees when the adapter or its host starts, stops or fails.

use tapebridge_protocol::{AdapterStatus, Cable, PertecIn, PertecOut, StcIn, StcOut, Transfer};
use tapebridge_rig::{Bench, MS, Options, Rig, US};
use tapebridge_simulator::{Bus, Density, Model, line};
use tapebridge_tape::{Adapter, Error};

use crate::support::*;

on_each_cable!(
    nothing_is_asserted_before_the_first_command,
    a_host_that_dies_in_a_read_leaves_the_drive_stopped,
    a_write_outlives_a_suspend_or_a_bus_reset,
    a_crash_a_hang_or_a_power_cut_releases_the_cable,
    a_stalled_processor_is_reported_as_an_overrun,
    a_missing_supply_is_named,
    ringing_is_not_a_strobe,
    a_broken_last_word_line_is_reported,
    every_pulse_is_latched,
);

/// Runs until the tape has stood still, with no command in progress, for 20 ms.
fn run_until_stopped(rig: &Rig, patience: u64) {
    let mut bench = rig.bench();
    let busy: u64 = ["FFBY", "BUSY"].iter().filter_map(|name| line(bench.bus.cable(), name)).sum();
    let (deadline, mut still) = (bench.now() + patience, 0);
    while still < 20 {
        assert!(bench.now() < deadline, "the tape is still moving");
        bench.run(MS);
        still = if bench.bus.is_stopped() && bench.bus.levels() & busy == 0 { still + 1 } else { 0 };
    }
}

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

fn a_crash_a_hang_or_a_power_cut_releases_the_cable(cable: Cable) {
    type Mishap = fn(&mut Bench);
    let mishaps: [(Mishap, u64, u32); 3] =
        [(Bench::crash, 2_000, 1), (Bench::hang, 51 * MS, 1), (|bench| bench.set_power(false), 100, 0)];
    for (mishap, within, resets) in mishaps {
        let mut drive = drive(Model::Stk2921, Density::Pe, &blocks(&[6000, 80]));
        drive.unit = 1;
        let rig = plug(cable, drive, Options::default());
        let mut read = transfer(cable, Transfer::Read, 6000);
        read.lines |= if cable == Cable::Pertec { PertecOut::unit(1).bits() } else { StcOut::unit(1).bits() };
        Raw::new(&rig).submit(read, &[]);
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
}

fn ringing_is_not_a_strobe(cable: Cable) {
    let items = blocks(&[2000, 2000]);
    let rig = plug(cable, with_ring(drive(Model::Stk2921, Density::Pe, &items[..1])), Options::default());
    let strobes = ["FRSTR", "FDWDS", "TREQ"].iter().filter_map(|name| line(cable, name)).sum();
    let mut raw = Raw::new(&rig);
    for (kind, sent, received) in
        [(Transfer::Read, &[][..], &items[0][..]), (Transfer::Write, &items[1], &[])]
    {
        raw.submit(transfer(cable, kind, 2000), sent);
        run_into_block(&rig);
        for _ in 0..1000 {
            rig.bench().run(US);
            rig.bench().glitch(strobes, 40);
        }
        assert!(raw.ending().1 == received);
    }
    assert!(recorded(&rig) == items);
    assert_clean(&rig);
}

fn a_broken_last_word_line_is_reported(cable: Cable) {
    let fault = if cable == Cable::Pertec { "open:FLWD" } else { "open:STOP" }.parse().unwrap();
    let drive = with_ring(drive(Model::Stk2921, Density::Pe, &[]));
    let rig = plug_into(Bus::new(cable, vec![drive], &[fault]).unwrap(), Options::default());
    let mut write = transfer(cable, Transfer::Write, 4);
    write.silence_ms = 100;
    let (ending, _) = Raw::new(&rig).run(write, b"data");
    // The Pertec drive goes on strobing, which the adapter sees. The STC drive gives up, and says so
    // (StorageTek 2920 section 4.4.7.1.1).
    let overrun = if cable == Cable::Pertec { AdapterStatus::OVERRUN.bits() } else { StcIn::OVRNS.bits() };
    assert_ne!(ending.status() & overrun, 0);
}

/// Pulses far shorter than any in the manuals, while the drive is busy with something else.
fn every_pulse_is_latched(cable: Cable) {
    let pertec = (PertecIn::FHER | PertecIn::FCER | PertecIn::FFMK | PertecIn::FID).iter_names();
    let pulses: Vec<_> = match cable {
        Cable::Pertec => pertec.map(|(name, line)| (name, line.bits())).collect(),
        Cable::Stc => vec![("BLOCK", StcIn::BLOCK.bits()), ("ENDATP", StcIn::ENDATP.bits())],
    };
    let rig = plug(cable, with_ring(drive(Model::Stk2921, Density::Pe, &[])), Options::default());
    let mut raw = Raw::new(&rig);
    let mut write = |pulse: u64| {
        raw.submit(transfer(cable, Transfer::Write, 1000), &[0; 1000]);
        run_into_block(&rig);
        rig.bench().glitch(pulse, 24);
        raw.ending().0.pulses
    };
    // The first block brings the identification burst.
    write(0);
    let quiet = write(0);
    for (name, bit) in pulses {
        assert_eq!(write(line(cable, name).unwrap()) ^ quiet, bit, "{name}");
    }
    assert_clean(&rig);
}
