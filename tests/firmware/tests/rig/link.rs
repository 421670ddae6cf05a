//! The link at speed, and on a bus that misbehaves.

use std::time::Duration;

use tapebridge_protocol::{Cable, Link, Offering, usb};
use tapebridge_rig::{Edge::Rise, MS, Options, Rig};
use tapebridge_simulator::{Bus, Density, Model, Noise};
use tapebridge_tape::{Adapter, Check, Profile, ReadAhead};

use crate::support::*;

on_each_cable!(sustains_781_kb_a_second_with_a_dead_track, a_host_may_stall_for_150_ms);

/// Track P is lost on the cable, so that every reply brings its parity bits: the most that USB can be
/// asked to carry. The block is five times what the adapter can hold.
fn sustains_781_kb_a_second_with_a_dead_track(cable: Cable) {
    let items = blocks(&[1 << 20]);
    let fault = if cable == Cable::Pertec { "open:FRDP" } else { "open:DATAP" };
    let rig = plug_faulty(cable, drive(Model::Stk2922, Density::Gcr, &items), fault);
    rig.bench().bus.set_ips(125);
    // This profile asks for no sense bytes, which the broken wire would spoil.
    let mut tape = reopen(&rig, Model::Generic, 0);
    rig.bench().trace.clear();
    let block = block(tape.read().unwrap());
    let delivered = rig.bench().now();
    assert_eq!(block.findings.checks, [Check::Parity]);
    assert!(block.data == items[0]);
    let is_flagged_rightly =
        |(offset, byte): (usize, &u8)| block.failed_parity(offset) == (byte.count_ones() % 2 == 0);
    assert!(block.data.iter().enumerate().all(is_flagged_rightly));
    let strobes = rig.bench().trace.times(Rise(if cable == Cable::Pertec { "FRSTR" } else { "TREQ" }));
    let last = strobes[(1 << 20) - 1];
    assert!((1 << 20) * MS / (last - strobes[0]) >= 781);
    // Any more, and the adapter was falling behind.
    measure(&format!("{cable:?} last byte at 781 kB/s to the host"), &[delivered - last], 1, 0..=5 * MS);
    assert_clean(&rig);
}

/// The host gives no token at all meanwhile, so not even its queued transfers help.
fn a_host_may_stall_for_150_ms(cable: Cable) {
    let length = if cable == Cable::Pertec { 32_768 } else { 10_240 };
    let items = [blocks(&vec![length; 300_000 / length]), vec![Vec::new()]].concat();
    let (rig, mut tape) = open(cable, drive(Model::Stk2922, Density::Gcr, &items));
    tape.set_read_ahead(ReadAhead::File);
    for (index, item) in items.iter().enumerate() {
        assert_found(tape.read(), item);
        if index == 0 {
            rig.bench().run(165 * MS);
        }
    }
    assert_eq!(rig.bench().bus.tally().repositions, 0);
    assert_clean(&rig);
}

#[test]
fn writes_and_dumps_exactly_with_one_packet_in_a_hundred_spoilt() {
    let items = blocks(&[80, 20_000, 1, 32_768, 0, 9_000, 513, 30_000, 0, 0]);
    let (mut rig, mut tape) = open(Cable::Pertec, with_ring(drive(Model::Stk2922, Density::Gcr, &[])));
    rig.set_noise(Noise::new(100, 1));
    tape.allow_writing(true).unwrap();
    for item in &items {
        if item.is_empty() { tape.write_mark() } else { tape.write_block(item) }.unwrap();
    }
    tape.rewind().unwrap();
    assert!(recorded(&rig) == items);
    assert_eq!(tape.rewrites(), 0);
    let (while_writing, before) = (rig.resends(), rig.bench().bus.tally());

    tape.set_read_ahead(ReadAhead::Items(items.len() as u64));
    for item in &items {
        assert_found(tape.read(), item);
    }
    let after = rig.bench().bus.tally();
    assert_eq!(after.repositions, before.repositions);
    assert!(while_writing >= 5 && rig.resends() >= while_writing + 5);
    assert_clean(&rig);
}

#[test]
fn data_toggles_out_of_step_cost_only_a_resend() {
    let items = blocks(&[3000; 2]);
    let mut rig = plug(Cable::Pertec, drive(Model::Stk2922, Density::Gcr, &items), Options::default());
    // The first costs the greeting, and the second the receipt for it.
    rig.flip_toggle(usb::ENDPOINT_IN);
    rig.flip_toggle(usb::ENDPOINT_OUT);
    let began = rig.bench().now();
    let mut tape = reopen(&rig, Model::Stk2922, 0);
    assert!(rig.bench().now() - began < 100 * MS);
    for (item, endpoint) in items.iter().zip([usb::ENDPOINT_IN, usb::ENDPOINT_OUT]) {
        // The last receipt goes first, so that the packet that bulk OUT loses is a request.
        assert_eq!(rig.receive(&mut [0], Duration::from_millis(3)), Ok(0));
        rig.flip_toggle(endpoint);
        assert_found(tape.read(), item);
    }
    assert!(rig.resends() >= 2);
    assert_clean(&rig);
}

/// Every bulk OUT buffer's first look shows a torn length, which version 1 could not survive.
#[test]
fn a_driver_of_version_1_reads_and_writes() {
    let items = blocks(&[5000, 63]);
    let rig = plug(Cable::Stc, with_ring(drive(Model::Stk2922, Density::Gcr, &[])), Options::default());
    let adapter = Adapter::new(rig.endpoints()).unwrap();
    assert_eq!(adapter.identity().protocol, 1);
    let mut tape = adapter.tape(&Profile::built_in("stk2922").unwrap(), Cable::Stc, 0).unwrap();
    tape.allow_writing(true).unwrap();
    items.iter().for_each(|item| tape.write_block(item).unwrap());
    tape.rewind().unwrap();
    items.iter().for_each(|item| assert_found(tape.read(), item));
    assert_clean(&rig);
}

fn on_vl805(offering: Offering) -> Rig {
    let drive = drive(Model::Stk2922, Density::Gcr, &blocks(&[8000]));
    let rig = Rig::on_vl805(Bus::new(Cable::Pertec, vec![drive], &[]).unwrap(), offering);
    rig.bench().set_power(true);
    rig.enumerate().unwrap();
    rig
}

#[test]
fn no_packet_is_offered_late_in_a_frame_if_the_host_asks_or_is_of_version_1() {
    let read =
        |adapter: Adapter| adapter.tape(&Profile::generic(), Cable::Pertec, 0).unwrap().read().unwrap();
    let [asked, old, unasked] = [Offering::EarlyInFrame, Offering::AnyTime, Offering::AnyTime].map(on_vl805);
    read(Adapter::new(asked.clone()).unwrap());
    read(Adapter::new(old.endpoints()).unwrap());
    read(Adapter::new(unasked.clone()).unwrap());
    assert_clean(&asked);
    assert_clean(&old);
    assert!(unasked.bench().violations().iter().any(|violation| violation.contains("RP2040-E15")));
}

#[test]
fn doctors_rate_test_finds_what_the_bus_carries() {
    let plain = plug(Cable::Pertec, drive(Model::Stk2922, Density::Gcr, &[]), Options::default());
    // A frame holds at most 19 packets (USB 2.0 Table 5-9).
    for (host, rig, least) in
        [("any host", plain, 781_250), ("VL805", on_vl805(Offering::EarlyInFrame), 625_000)]
    {
        let rate = Adapter::new(rig.clone()).unwrap().measure_usb().unwrap().unwrap();
        println!("measured: rate test, {host}: {rate:?}");
        assert!(rate.fastest_drive() >= least && rate.read.max(rate.write) <= 19 * 64 * 1000);
        assert_eq!(rig.bench().trace.ever_asserted, 0);
        assert_clean(&rig);
    }
}
