//! Times taken on the cable, at the adapter's headers, against the StorageTek 2920 manual.

use std::ops::RangeInclusive;

use tapebridge_protocol::{Action, Cable, Cycle, PertecOut, Transfer};
use tapebridge_rig::{
    Corner,
    Edge::{Change, Fall, Rise},
    MS, Options, US,
};
use tapebridge_simulator::{Density, Model};
use tapebridge_tape::{Direction, ReadAhead};

use crate::support::*;

const CORNERS: [Corner; 2] = [Corner::Slow, Corner::Fast];
const WRITE_DATA: &str = "FWD0 FWD1 FWD2 FWD3 FWD4 FWD5 FWD6 FWD7 FWDP";
const BUS: &str = "DATA0 DATA1 DATA2 DATA3 DATA4 DATA5 DATA6 DATA7 DATAP";

on_each_cable!(
    streams_reads_at_625_kb_a_second,
    reinstructs_within_100_us,
    streams_writes_at_625_kb_a_second,
    takes_write_data_faster_than_the_tape,
);

#[track_caller]
fn measure(what: &str, times: &[u64], at_least: usize, allowed: RangeInclusive<u64>) {
    assert!(times.len() >= at_least, "{what}: seen only {} times", times.len());
    let (least, most) = (times.iter().min().unwrap(), times.iter().max().unwrap());
    println!("measured: {what}: {least} to {most} ns in {}", times.len());
    assert!(allowed.contains(least) && allowed.contains(most), "{what}: {least} to {most} ns");
}

fn reinstructs(rig: &tapebridge_rig::Rig, cable: Cable) -> Vec<u64> {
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
    let items = blocks(&(500..560).chain([767; 20]).chain([1, 0]).collect::<Vec<_>>());
    for model in [Model::Stk2922, Model::Stk2925] {
        let (rig, mut tape) = open(cable, drive(model, Density::Gcr, &items));
        tape.set_read_ahead(ReadAhead::File);
        rig.bench().trace.clear();
        for item in &items {
            assert_found(tape.read(), item);
        }
        let what = format!("{model:?} on {cable:?}, end of a read to the next");
        measure(&what, &reinstructs(&rig, cable), items.len() - 1, 0..=100 * US);
        assert_eq!(rig.bench().bus.tally().repositions, 0);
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
    // Table 2-4: 0.5 ms in GCR at 100 ips.
    measure(&format!("{cable:?} end of a write to the next"), &reinstructs(&rig, cable), 11, 0..=500 * US);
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
    assert_eq!(rig.bench().trace.times(Fall(busy)), [], "the first block is over");
    assert_clean(&rig);
}

#[test]
fn pertec_strobes_meet_table_5_7() {
    for corner in CORNERS {
        let items = blocks(&[4000]);
        let drive = with_ring(drive(Model::Stk2922, Density::Gcr, &[]));
        let (rig, mut tape) = open_with(Cable::Pertec, drive, Options { corner, ..Options::default() });
        tape.allow_writing(true).unwrap();
        tape.write_block(&items[0]).unwrap();
        tape.flush().unwrap();
        let after_strobe = |edge| rig.bench().trace.delays(Fall("FDWDS"), edge, Some(Fall("FDBY")));
        measure(&format!("{corner:?} FDWDS to data"), &after_strobe(Change(WRITE_DATA)), 3900, 20..=300);
        measure(&format!("{corner:?} FDWDS to FLWD"), &after_strobe(Rise("FLWD")), 1, 20..=300);
        let widths = rig.bench().trace.delays(Rise("FGO"), Fall("FGO"), None);
        measure(&format!("{corner:?} FGO"), &widths, 1, US..=10 * US);

        rig.bench().trace.clear();
        assert_found(tape.read_reverse(), &items[0]);
        measure("FRSTR", &rig.bench().trace.delays(Rise("FRSTR"), Fall("FRSTR"), None), 4000, 150..=150);
        let periods = rig.bench().trace.delays(Rise("FRSTR"), Rise("FRSTR"), None);
        assert!(periods.iter().filter(|&&period| period == US).count() > 2000, "the drive sent no bursts");
        assert_clean(&rig);
    }
}

/// The 2925 empties its cache at a steady 1 MB/s, which is more than USB carries.
#[test]
fn pertec_takes_a_whole_block_at_1_mb_a_second() {
    let items = blocks(&[65_536, 0]);
    let (rig, mut tape) = open(Cable::Pertec, drive(Model::Stk2925, Density::Gcr, &items));
    assert_found(tape.read(), &items[0]);
    let periods = rig.bench().trace.delays(Rise("FRSTR"), Rise("FRSTR"), None);
    measure("2925 FRSTR period", &periods, 65_535, US..=US);
    let first = rig.bench().trace.times(Rise("FRSTR"))[0];
    let rate = 65_536 * MS / (rig.bench().now() - first);
    println!("measured: read data over USB: {rate} kB/s; stack: {} bytes", rig.bench().stack_used());
    assert!(rate > 625);
    assert_clean(&rig);
}

#[test]
fn stc_handshakes_meet_table_4_14() {
    for corner in CORNERS {
        let items = blocks(&[4000, 80]);
        let drive = with_ring(drive(Model::Stk2925, Density::Gcr, &[]));
        let (rig, mut tape) = open_with(Cable::Stc, drive, Options { corner, ..Options::default() });
        tape.allow_writing(true).unwrap();
        for item in &items {
            tape.write_block(item).unwrap();
        }
        tape.flush().unwrap();
        let set_up = rig.bench().trace.delays(Change(BUS), Rise("TRAK STOP"), None);
        measure(&format!("{corner:?} data before TRAK"), &set_up, 4080, 90..=u64::MAX);
        tape.rewind().unwrap();
        assert_found(tape.read(), &items[0]);
        let delays = |from, to| rig.bench().trace.delays(from, to, None);
        measure(
            &format!("{corner:?} TREQ to TRAK"),
            &delays(Rise("TREQ"), Rise("TRAK STOP")),
            8080,
            100..=275,
        );
        measure(
            &format!("{corner:?} TRAK's release"),
            &delays(Fall("TREQ"), Fall("TRAK STOP")),
            8080,
            0..=275,
        );

        rig.bench().trace.clear();
        tape.space(Direction::Forward, 1).unwrap();
        // Section 4.4.10.2.
        measure(&format!("{corner:?} BLOCK to STOP"), &delays(Rise("BLOCK"), Rise("STOP")), 1, 0..=2 * US);
        measure(&format!("{corner:?} STOP"), &delays(Rise("STOP"), Fall("STOP")), 1, US..=10 * US);
        assert_clean(&rig);
    }
}

/// At least the 1 us of section 5.2.4, and at most the 1.2 us of Telex 9250 Figure 4-22.
#[test]
fn rewind_with_offline_is_a_narrow_pulse() {
    for corner in CORNERS {
        let options = Options { corner, ..Options::default() };
        let rig = plug(Cable::Pertec, drive(Model::Telex9250, Density::Pe, &[]), options);
        Raw::new(&rig).run(Cycle::new(Cable::Pertec, Action::RewindOffline, PertecOut::unit(0).bits()), &[]);
        for line in ["FOFL", "FREW"] {
            let widths = rig.bench().trace.delays(Rise(line), Fall(line), None);
            measure(&format!("{corner:?} paired {line}"), &widths, 1, US..=1200);
        }
        assert_clean(&rig);
    }
}
