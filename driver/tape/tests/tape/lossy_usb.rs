//! A bus that loses, repeats or garbles packets, a host that stalls, and adapters and drivers of version 1.

use std::time::Duration;

use tapebridge_protocol::{Control, Offering, Reply, frame::Encoder, host::MendingLink};
use tapebridge_simulator::{Density, Endpoints, Model, Noise, Recorded};
use tapebridge_tape::{Adapter, Cable, Error, Link, LinkError, Profile, ReadAhead, UsbRate};

use crate::bench::{Bench, MARK, block, blocks, every_drive, setup, setup_at};

fn random_items(seed: u64) -> Vec<Recorded> {
    let mut random = fastrand::Rng::with_seed(seed);
    let item = |index| match random.u8(..8) {
        0 if index > 0 => MARK,
        1..4 => block(seed + index, random.usize(18..200)),
        _ => block(seed + index, random.usize(200..20_000)),
    };
    (0..20).map(item).chain([MARK]).collect()
}

fn read_ahead(bench: &mut Bench, count: usize) -> Vec<Recorded> {
    bench.tape.set_read_ahead(ReadAhead::Items(count as u64));
    (0..count).map_while(|_| bench.read()).collect()
}

/// Writes the items and reads them back. Returns how often the reel was written on and passed over.
fn write_and_read(bench: &mut Bench, items: &[Recorded]) -> (u64, u64) {
    bench.write(items).unwrap();
    assert!(bench.on_reel() == items);
    bench.tape.rewind().unwrap();
    assert!(read_ahead(bench, items.len()) == items);
    bench.assert_no_violations();
    (bench.sim.with_bus(|bus| bus.reel(0).unwrap().writes()), bench.sim.tally().blocks_passed)
}

#[test]
fn one_packet_in_a_hundred_costs_no_byte_no_second_write_and_no_second_pass() {
    for (seed, (model, cable)) in (0..20).zip(every_drive().cycle()) {
        println!("seed {seed}");
        let items = random_items(seed);
        let [mut quiet, mut noisy] = [(); 2].map(|()| {
            let mut setup = setup(model, cable, &[]).ring();
            setup.usb.latency = Duration::from_millis([1, 1, 1, 4, 50][seed as usize % 5]);
            setup.open()
        });
        noisy.sim.set_noise(Some(Noise::new(100, seed)));
        assert_eq!(write_and_read(&mut noisy, &items), write_and_read(&mut quiet, &items));
        assert_eq!(quiet.adapter.resends(), 0);
        assert!(noisy.adapter.resends() >= 10);
    }
}

#[test]
fn even_one_packet_in_ten_is_mended_from_the_greeting_on() {
    for seed in 0..20 {
        let bench = setup(Model::Stk2922, Cable::Stc, &[]).ring().open();
        bench.sim.set_noise(Some(Noise::new(10, seed)));
        let mut bench = bench.reopen();
        bench.tape.allow_writing(true).unwrap();
        write_and_read(&mut bench, &[blocks(6, 3000), vec![MARK]].concat());
    }
}

/// The long block is far more than the adapter holds, so it is lost unless the link keeps its pace.
#[test]
fn gcr_streams_through_one_packet_in_a_hundred() {
    let items = [blocks(30, 32_768), vec![block(99, 2_000_000)]].concat();
    let mut bench = setup_at(Model::Stk2922, Cable::Pertec, Density::Gcr, &items).open();
    bench.sim.set_noise(Some(Noise::new(100, 7)));
    assert!(read_ahead(&mut bench, items.len()) == items);
    assert_eq!(bench.sim.tally().repositions, 0);
}

/// A recording holds sound frames, perhaps with the very numbers that are due.
#[test]
fn frames_within_a_blocks_data_are_never_taken_for_replies() {
    let mut bench = setup(Model::Stk2922, Cable::Pertec, &[]).ring().open();
    let (mut encoder, mut data) = (Encoder::new(0x9e37_79b9), Vec::new());
    (0..2000).for_each(|_| Reply::Data(b"wrong").encode(&mut encoder, |piece| data.extend(piece)));
    bench.sim.set_noise(Some(Noise::new(30, 1)));
    write_and_read(&mut bench, &vec![Recorded::Block { data, bad: false }; 3]);
}

#[test]
fn lost_packet_strikes_its_own_block_once_whichever_way_it_travels() {
    let items = blocks(6, 900);
    for (model, cable) in every_drive() {
        let mut bench = setup(model, cable, &items).fault("lost-packet@3").open();
        for (index, item) in items.iter().enumerate() {
            assert_eq!(bench.read().as_ref(), Some(item));
            assert_eq!(bench.adapter.resends() > 0, index >= 3);
        }
        let mut bench = setup(model, cable, &[]).ring().fault("lost-packet@3").open();
        for index in 0..items.len() {
            bench.write(&items[index..=index]).unwrap();
            assert_eq!(bench.adapter.resends(), u64::from(index >= 3));
        }
        for (fault, resends) in [("lost-packet@5", 1), ("lost-packet@6", 0)] {
            let mut queued = setup(model, cable, &[]).ring().fault(fault).open();
            write_and_read(&mut queued, &items);
            assert_eq!(queued.adapter.resends(), resends);
        }
    }
}

#[test]
fn a_stall_of_150_ms_causes_no_reposition() {
    for (length, stall_ms) in [(32_768, 150), (32_768, 175), (20_000, 150), (8192, 150), (512, 150)] {
        let items = blocks(400_000 / length as u64, length);
        let mut setup = setup_at(Model::Stk2922, Cable::Pertec, Density::Gcr, &items);
        setup.usb.bytes_per_frame = 1100;
        let mut bench = setup.open();
        bench.tape.set_read_ahead(ReadAhead::Items(items.len() as u64));
        for (index, item) in items.iter().enumerate() {
            assert_eq!(bench.read().as_ref(), Some(item));
            if index == 1 {
                bench.sim.idle(Duration::from_millis(stall_ms));
            }
        }
        assert_eq!(bench.sim.tally().repositions, 0, "{length}");
    }
}

#[test]
fn after_a_long_block_a_stalled_host_is_left_room_for_another() {
    let items = [vec![block(1, 120_000)], blocks(3, 30_000), vec![block(2, 120_000)]].concat();
    let mut bench = setup_at(Model::Stk2922, Cable::Pertec, Density::Gcr, &items).open();
    bench.tape.set_read_ahead(ReadAhead::Items(5));
    assert_eq!(bench.read().as_ref(), items.first());
    bench.sim.idle(Duration::from_secs(1));
    assert!((1..5).all(|index| bench.read().as_ref() == items.get(index)));
}

#[test]
fn an_adapter_of_version_1_still_reads_and_writes() {
    for (model, cable) in every_drive() {
        let mut setup = setup(model, cable, &[]).ring();
        setup.usb.protocol = 1;
        let mut bench = setup.open();
        assert_eq!(bench.adapter.identity().protocol, 1);
        assert_eq!(bench.adapter.measure_usb().unwrap(), None);
        write_and_read(&mut bench, &random_items(1));
    }
}

#[test]
fn with_version_1_a_lost_packet_is_an_error_and_never_wrong_data() {
    let mut setup = setup(Model::Stk2922, Cable::Pertec, &blocks(2, 900)).fault("lost-packet@0");
    setup.usb.protocol = 1;
    assert!(matches!(setup.open().tape.read(), Err(Error::Protocol(_))));
}

#[test]
fn a_link_that_knows_only_version_1_works_with_new_firmware() {
    let mut bench = setup(Model::Stk2922, Cable::Stc, &[]).ring().open();
    let mut answer = [0; 64];
    bench.sim.control(Control::Identify, &mut answer).unwrap();
    assert_eq!(answer[..6], *b"TAPE\x01\x00", "the first driver refuses any other version");
    let (profile, sim) = (bench.tape.profile().clone(), bench.sim.clone());
    drop(bench);
    let adapter = Adapter::new(sim.endpoints()).unwrap();
    let mut bench = Bench { tape: adapter.tape(&profile, Cable::Stc, 0).unwrap(), adapter, sim };
    bench.tape.allow_writing(true).unwrap();
    write_and_read(&mut bench, &random_items(2));
}

/// Fails one transfer in so many, and loses its bytes, as a bus error does.
struct BusErrors {
    endpoints: Endpoints,
    random: fastrand::Rng,
    one_in: u32,
    from: Duration,
}

impl BusErrors {
    fn strike(&mut self) -> Result<(), LinkError> {
        let strikes = self.endpoints.now() >= self.from && self.random.u32(..self.one_in) == 0;
        if strikes { Err(LinkError::Failed) } else { Ok(()) }
    }
}

impl Link for BusErrors {
    fn new_session(&mut self) -> u32 {
        self.endpoints.new_session()
    }

    fn control(&mut self, request: Control, answer: &mut [u8]) -> Result<usize, LinkError> {
        self.endpoints.control(request, answer)
    }

    fn send(&mut self, bytes: &[u8]) -> Result<(), LinkError> {
        self.strike().and_then(|()| self.endpoints.send(bytes))
    }

    fn receive(&mut self, bytes: &mut [u8], timeout: Duration) -> Result<usize, LinkError> {
        self.endpoints.receive(bytes, timeout).and_then(|count| self.strike().map(|()| count))
    }

    fn now(&mut self) -> Duration {
        self.endpoints.now()
    }
}

#[test]
fn bus_errors_are_mended_and_a_broken_bus_is_not_called_an_unplug() {
    for one_in in [20, 1] {
        let Bench { sim, .. } = setup(Model::Stk2922, Cable::Stc, &blocks(40, 8000)).open();
        let (random, from) = (fastrand::Rng::with_seed(1), Duration::from_millis(300));
        let link = MendingLink::new(
            BusErrors { endpoints: sim.endpoints(), random, one_in, from },
            Offering::AnyTime,
        );
        let mut tape =
            Adapter::new(link).unwrap().tape(&Profile::built_in("stk2922").unwrap(), Cable::Stc, 0).unwrap();
        let read: Result<Vec<_>, _> = (0..40).map(|_| tape.read().map(crate::bench::recorded)).collect();
        match read {
            Ok(read) => assert!(one_in > 1 && read.into_iter().flatten().eq(blocks(40, 8000))),
            Err(error) => assert!(one_in == 1 && matches!(error, Error::Link(LinkError::Failed)), "{error}"),
        }
    }
}

/// As under `serve`, where nothing is said for hours.
#[test]
fn bus_errors_far_apart_on_an_idle_link_are_not_a_broken_bus() {
    let Bench { sim, .. } = setup(Model::Stk2922, Cable::Stc, &[]).open();
    let (random, from) = (fastrand::Rng::with_seed(1), Duration::from_secs(1));
    let errors = BusErrors { endpoints: sim.endpoints(), random, one_in: 5, from };
    let (mut link, mut bytes) = (MendingLink::new(errors, Offering::AnyTime), [0; 64]);
    link.control(Control::Resync(7), &mut bytes).unwrap();
    for _ in 0..60 {
        link.receive(&mut bytes, Duration::from_secs(1)).unwrap();
    }
}

#[test]
fn the_rate_test_finds_what_the_bus_carries_whatever_the_latency() {
    for (bytes_per_frame, latency) in [(50, 1), (300, 1), (800, 1), (800, 50), (1216, 1)] {
        let mut setup = setup(Model::Stk2922, Cable::Pertec, &[]).ring();
        setup.usb.bytes_per_frame = bytes_per_frame;
        setup.usb.latency = Duration::from_millis(latency);
        let mut bench = setup.open();
        bench.write(&blocks(1, 80)).unwrap();
        let UsbRate { read, write, .. } = bench.adapter.measure_usb().unwrap().unwrap();
        // Framing and receipts take the rest.
        let expected = bytes_per_frame as u32 * 880..=bytes_per_frame as u32 * 1000;
        assert!(expected.contains(&read) && expected.contains(&write), "{read} and {write} of {expected:?}");
    }
}

/// Each is the top speed times the density that runs at it.
#[test]
fn each_drive_needs_its_top_rate() {
    let needed = |name| UsbRate::needed_by(&Profile::built_in(name).unwrap());
    let rates = [Some(312_500), Some(625_000), Some(160_000), Some(312_500), None];
    assert_eq!(["stk2921", "stk2922", "f880", "telex9250", "generic"].map(needed), rates);
}
