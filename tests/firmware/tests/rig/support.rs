use std::ops::RangeInclusive;

use tapebridge_protocol::{Action, Cable, Cycle, PertecOut, StcOut, Transfer};
use tapebridge_rig::{Edge, MS, Options, Rig};
use tapebridge_simulator::{Bus, Density, DriveSetup, Model, Recorded, Reel, line};
use tapebridge_tape::{Adapter, Block, Found, Profile, Tape};

pub use crate::raw::Raw;

/// Runs a test that takes a cable once for each.
macro_rules! on_each_cable {
    ($($test:ident),+ $(,)?) => {
        mod pertec {
            $(#[test] fn $test() { super::$test(tapebridge_protocol::Cable::Pertec) })+
        }
        mod stc {
            $(#[test] fn $test() { super::$test(tapebridge_protocol::Cable::Stc) })+
        }
    };
}
pub(crate) use on_each_cable;

pub fn blocks(lengths: &[usize]) -> Vec<Vec<u8>> {
    let mut random = fastrand::Rng::with_seed(1);
    lengths.iter().map(|&length| (0..length).map(|_| random.u8(..)).collect()).collect()
}

/// SIMH's container: a mark is a zero word, and a block is padded to even between two copies of its length.
pub fn simh(items: &[Vec<u8>]) -> Vec<u8> {
    let record = |item: &Vec<u8>| {
        let length = (item.len() as u32).to_le_bytes();
        if item.is_empty() {
            length.to_vec()
        } else {
            [&length, &item[..], &[0][..item.len() % 2], &length].concat()
        }
    };
    items.iter().flat_map(record).collect()
}

/// A drive with these blocks on its reel. An empty one stands for a tape mark.
pub fn drive(model: Model, density: Density, items: &[Vec<u8>]) -> DriveSetup {
    let mut reel = Reel::new(density);
    for item in items {
        if item.is_empty() { reel.push_mark() } else { reel.push_block(item, false) }.unwrap();
    }
    DriveSetup::new(model, reel)
}

pub fn with_ring(mut drive: DriveSetup) -> DriveSetup {
    drive.ring = true;
    drive
}

/// An adapter that has been plugged in and has enumerated.
pub fn plug(cable: Cable, drive: DriveSetup, options: Options) -> Rig {
    plug_into(Bus::new(cable, vec![drive], &[]).unwrap(), options)
}

pub fn plug_into(bus: Bus, options: Options) -> Rig {
    let rig = Rig::new(bus, options);
    rig.bench().set_power(true);
    rig.enumerate().unwrap();
    rig
}

/// The same, on a cable with this fault.
pub fn plug_faulty(cable: Cable, drive: DriveSetup, fault: &str) -> Rig {
    plug_into(Bus::new(cable, vec![drive], &[fault.parse().unwrap()]).unwrap(), Options::default())
}

pub fn open_with(cable: Cable, drive: DriveSetup, options: Options) -> (Rig, Tape) {
    let (model, unit) = (drive.model, drive.unit);
    let rig = plug(cable, drive, options);
    let tape = reopen(&rig, model, unit);
    (rig, tape)
}

pub fn open(cable: Cable, drive: DriveSetup) -> (Rig, Tape) {
    open_with(cable, drive, Options::default())
}

pub fn reopen(rig: &Rig, model: Model, unit: u8) -> Tape {
    let cable = rig.bench().bus.cable();
    Adapter::new(rig.clone()).unwrap().tape(&Profile::built_in(model.name()).unwrap(), cable, unit).unwrap()
}

pub fn block(found: Found) -> Block {
    let Found::Block(block) = found else { panic!("expected a block, found {found:?}") };
    block
}

/// Checks that the read found this block, clean, or a mark if it is empty.
#[track_caller]
pub fn assert_found(found: tapebridge_tape::Result<Found>, item: &[u8]) {
    match found.unwrap() {
        Found::Mark => assert!(item.is_empty(), "found a mark"),
        Found::Block(block) => {
            assert_eq!(block.findings, Default::default());
            assert!(block.data == item, "{} bytes differ from the {} expected", block.data.len(), item.len());
        }
        other => panic!("found {other:?}"),
    }
}

/// What is on unit 0's reel, in the form that `drive` takes.
pub fn recorded(rig: &Rig) -> Vec<Vec<u8>> {
    let item = |item: std::io::Result<Recorded>| match item.unwrap() {
        Recorded::Block { data, .. } => data,
        Recorded::Mark => Vec::new(),
    };
    rig.bench().bus.reel(0).unwrap().contents().map(item).collect()
}

#[track_caller]
pub fn assert_clean(rig: &Rig) {
    assert_eq!(rig.bench().violations(), Default::default());
    assert_eq!(rig.bench().watchdog_resets, 0);
    // What the linker script reserves.
    assert!(rig.bench().stack_used() <= 14 * 1024);
}

/// A read or a write on unit 0.
pub fn transfer(cable: Cable, transfer: Transfer, length: u32) -> Cycle {
    let lines = match (cable, transfer == Transfer::Write) {
        (Cable::Pertec, false) => 0,
        (Cable::Pertec, true) => PertecOut::FWRT.bits(),
        (Cable::Stc, false) => StcOut::command(0b0100).bits(),
        (Cable::Stc, true) => StcOut::command(0b0110).bits(),
    };
    let mut cycle = Cycle::new(cable, Action::Command, lines);
    (cycle.transfer, cycle.length, cycle.room) = (transfer, length, length);
    cycle
}

/// The address lines of a unit.
pub fn unit(cable: Cable, unit: u8) -> u32 {
    if cable == Cable::Pertec { PertecOut::unit(unit).bits() } else { StcOut::unit(unit).bits() }
}

/// Runs until a hundred more bytes have crossed the cable.
pub fn run_into_block(rig: &Rig) {
    let mut bench = rig.bench();
    let strobes = if bench.bus.cable() == Cable::Pertec { "FRSTR FDWDS" } else { "TREQ" };
    let deadline = bench.now() + 1000 * MS;
    bench.trace.clear();
    while bench.trace.times(Edge::Rise(strobes)).len() < 100 {
        assert!(bench.now() < deadline, "no block came");
        bench.run(MS);
    }
}

/// Runs until the tape has stood still, with no command in progress, for 20 ms.
pub fn run_until_stopped(rig: &Rig, patience: u64) {
    let mut bench = rig.bench();
    let busy: u64 = ["FFBY", "BUSY"].iter().filter_map(|name| line(bench.bus.cable(), name)).sum();
    let (deadline, mut still) = (bench.now() + patience, 0);
    while still < 20 {
        assert!(bench.now() < deadline, "the tape is still moving");
        bench.run(MS);
        still = if bench.bus.is_stopped() && bench.bus.levels() & busy == 0 { still + 1 } else { 0 };
    }
}

/// Prints the range of these times, and checks it.
#[track_caller]
pub fn measure(what: &str, times: &[u64], at_least: usize, allowed: RangeInclusive<u64>) {
    assert!(times.len() >= at_least, "{what}: seen only {} times", times.len());
    let (least, most) = (times.iter().min().unwrap(), times.iter().max().unwrap());
    println!("measured: {what}: {least} to {most} ns in {}", times.len());
    assert!(allowed.contains(least) && allowed.contains(most), "{what}: {least} to {most} ns");
}
