//! Whether the firmware keeps up with the drive, and with the next command.

use tapebridge_protocol::{Cable, PertecOut, Transfer};
use tapebridge_rig::{
    Edge::{Fall, Rise},
    MS, Options, Rig, US,
};
use tapebridge_simulator::{Density, Model};
use tapebridge_tape::{Check, ReadAhead};

use crate::support::*;

on_each_cable!(
    streams_reads_at_625_kb_a_second,
    reinstructs_within_100_us,
    streams_writes_at_625_kb_a_second,
    takes_write_data_faster_than_the_tape,
    keeps_up_with_the_2925s_cache,
    keeps_up_when_every_frame_fails_parity,
);

fn reinstructs(rig: &Rig, cable: Cable) -> Vec<u64> {
    // FGO counts from its trailing edge, where the command is taken.
    let (end, next) =
        if cable == Cable::Pertec { (Fall("FDBY"), Fall("FGO")) } else { (Fall("BUSY"), Rise("START")) };
    rig.bench().trace.delays(end, next, None)
}

fn streams_reads_at_625_kb_a_second(cable: Cable) {
    // More than the adapter can hold.
    let items = blocks(&[200_000, 32_768, 0]);
    let (rig, mut tape) = open(cable, drive(Model::Stk2922, Density::Gcr, &items));
    tape.set_read_ahead(ReadAhead::File);
    rig.bench().trace.clear();
    assert_found(tape.read(), &items[0]);
    let delivered = rig.bench().now();
    for item in &items[1..] {
        assert_found(tape.read(), item);
    }
    let strobes = rig.bench().trace.times(Rise(if cable == Cable::Pertec { "FRSTR" } else { "TREQ" }));
    assert!(200_000 * MS / (strobes[199_999] - strobes[0]) >= 625);
    // One of the host's transfers takes 26 ms to fill. Any more, and the adapter was falling behind.
    measure(&format!("{cable:?} last byte to the host"), &[delivered - strobes[199_999]], 1, 0..=30 * MS);
    assert_eq!(rig.bench().bus.tally().repositions, 0);
    assert_clean(&rig);
}

/// The bytes left over from a block's last whole reply are checksummed in the gap, so the lengths
/// lie on both sides of a multiple of 256. The 2925 ends a command straight after its last byte.
fn reinstructs_within_100_us(cable: Cable) {
    let items = blocks(&(499..560).chain([767; 20]).chain([1, 0]).collect::<Vec<_>>());
    for model in [Model::Stk2922, Model::Stk2925] {
        let (rig, mut tape) = open(cable, drive(model, Density::Gcr, &items));
        // The first read comes after the driver's questions to the drive, which are not timed.
        tape.set_read_ahead(ReadAhead::Off);
        assert_found(tape.read(), &items[0]);
        run_until_stopped(&rig, 500 * MS);
        let repositions = rig.bench().bus.tally().repositions;
        tape.set_read_ahead(ReadAhead::File);
        rig.bench().trace.clear();
        for item in &items[1..] {
            assert_found(tape.read(), item);
        }
        let what = format!("{model:?} on {cable:?}, end of a read to the next");
        measure(&what, &reinstructs(&rig, cable), items.len() - 2, 0..=100 * US);
        // One is for the pause after the first read.
        assert!(rig.bench().bus.tally().repositions <= repositions + 1);
        assert_clean(&rig);
    }
}

fn streams_writes_at_625_kb_a_second(cable: Cable) {
    // Twice what the adapter can hold.
    let items = blocks(&[32_768; 12]);
    let (rig, mut tape) = open(cable, with_ring(drive(Model::Stk2922, Density::Gcr, &[])));
    tape.allow_writing(true).unwrap();
    rig.bench().trace.clear();
    for item in &items {
        tape.write_block(item).unwrap();
    }
    tape.flush().unwrap();
    assert!(recorded(&rig) == items);
    // Before the tape moves, the driver asks an STC drive what it is.
    let pauses = reinstructs(&rig, cable);
    let between_writes = &pauses[pauses.len() - (items.len() - 1)..];
    // Table 2-4: 0.5 ms in GCR at 100 ips.
    measure(&format!("{cable:?} end of a write to the next"), between_writes, 11, 0..=500 * US);
    assert_eq!(rig.bench().bus.tally().repositions, 0);
    assert_clean(&rig);
}

/// The second block crosses USB while the first goes to the tape.
fn takes_write_data_faster_than_the_tape(cable: Cable) {
    let items = blocks(&[65_536, 60_000]);
    let rig = plug(cable, with_ring(drive(Model::Stk2922, Density::Gcr, &[])), Options::default());
    let mut raw = Raw::new(&rig);
    let mut submit = |item: &[u8]| {
        let mut write = transfer(cable, Transfer::Write, item.len() as u32);
        write.lines |= if cable == Cable::Pertec { PertecOut::FHISP.bits() } else { 0 };
        raw.submit(write, item);
    };
    submit(&items[0]);
    run_into_block(&rig);
    let start = rig.bench().now();
    submit(&items[1]);
    let rate = 60_000 * MS / (rig.bench().now() - start);
    println!("measured: {cable:?} write data over USB: {rate} kB/s");
    assert!(rate > 625);
    let busy = if cable == Cable::Pertec { "FDBY" } else { "BUSY" };
    assert!(rig.bench().trace.times(Fall(busy)).is_empty(), "the first block is over");
    assert_clean(&rig);
}

/// How many of these Pertec strobes, or of TREQ, came at the 2925's full rate (Tables 5-8 and 4-14).
fn at_full_rate(rig: &Rig, strobe: &str) -> usize {
    let bench = rig.bench();
    let (strobe, period) = if bench.bus.cable() == Cable::Pertec { (strobe, US) } else { ("TREQ", 800) };
    bench.trace.delays(Rise(strobe), Rise(strobe), None).iter().filter(|&&time| time <= period).count()
}

/// The 2925 fills and empties its cache at 1 MB/s or more, which is more than USB carries.
fn keeps_up_with_the_2925s_cache(cable: Cable) {
    let items = blocks(&[65_536, 65_536]);
    let (rig, mut tape) = open(cable, with_ring(drive(Model::Stk2925, Density::Gcr, &[])));
    tape.allow_writing(true).unwrap();
    for item in &items {
        tape.write_block(item).unwrap();
    }
    tape.rewind().unwrap();
    assert!(recorded(&rig) == items);
    assert_eq!(tape.rewrites(), 0);
    assert!(at_full_rate(&rig, "FDWDS") >= 65_535);

    tape.set_read_ahead(ReadAhead::Off);
    rig.bench().trace.clear();
    assert_found(tape.read(), &items[0]);
    assert!(at_full_rate(&rig, "FRSTR") >= 65_535);
    let first = rig.bench().trace.times(Rise(if cable == Cable::Pertec { "FRSTR" } else { "TREQ" }))[0];
    let rate = 65_536 * MS / (rig.bench().now() - first);
    println!("measured: {cable:?} read data over USB: {rate} kB/s");
    println!("measured: stack: {} bytes", rig.bench().stack_used());
    assert!(rate > 625);
    assert_clean(&rig);
}

/// Such frames take the engine's slow path, and a damaged reel is when every one of them matters.
fn keeps_up_when_every_frame_fails_parity(cable: Cable) {
    let zeros = vec![0; 65_536];
    let fault = if cable == Cable::Pertec { "open:FRDP" } else { "open:DATAP" };
    let rig = plug_faulty(cable, drive(Model::Stk2925, Density::Gcr, std::slice::from_ref(&zeros)), fault);
    // This profile asks for no sense bytes, which the broken wire would spoil.
    let mut tape = reopen(&rig, Model::Generic, 0);
    tape.set_read_ahead(ReadAhead::Off);
    let block = block(tape.read().unwrap());
    assert_eq!(block.findings.checks, [Check::Parity]);
    assert!(block.data == zeros && (0..zeros.len()).all(|offset| block.failed_parity(offset)));
    assert!(at_full_rate(&rig, "FRSTR") >= 65_535);
    assert_clean(&rig);
}
