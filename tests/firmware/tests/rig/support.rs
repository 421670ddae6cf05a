use std::time::Duration;

use tapebridge_protocol::{
    Action, Cable, Control, Cycle, Ending, Link, PertecOut, Reply, Request, StcOut, Transfer,
    frame::{Decoder, Encoder},
};
use tapebridge_rig::{Edge, MS, Options, Rig};
use tapebridge_simulator::{Bus, Density, DriveSetup, Model, Recorded, Reel};
use tapebridge_tape::{Adapter, Block, Found, Profile, Tape};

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
    assert!(rig.bench().stack_used() <= 20 * 1024);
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

/// A session without the driver, for cycles that it would not send or would not show.
pub struct Raw {
    rig: Rig,
    encoder: Encoder,
    decoder: Decoder,
}

impl Raw {
    pub fn new(rig: &Rig) -> Self {
        let mut raw = Self { rig: rig.clone(), encoder: Encoder::new(1), decoder: Decoder::new(1) };
        raw.rig.control(Control::Resync(1), &mut [0; 64]).unwrap();
        raw.next(|reply| assert_eq!(reply, Reply::Hello(1)));
        raw
    }

    fn next(&mut self, take: impl FnOnce(Reply<'_>)) {
        while self.decoder.frame().is_none() {
            let mut byte = [0];
            assert_eq!(self.rig.receive(&mut byte, Duration::from_secs(1)), Ok(1));
            self.decoder.feed(&byte);
        }
        take(Reply::parse(self.decoder.frame().unwrap().unwrap()).unwrap());
        self.decoder.advance();
    }

    /// Arms writing and queues a cycle.
    pub fn submit(&mut self, cycle: Cycle, data: &[u8]) {
        let mut bytes = Vec::new();
        let data = data.chunks(1024).map(Request::WriteData);
        for request in [Request::Arm(true), Request::Cycle(cycle)].into_iter().chain(data) {
            request.encode(&mut self.encoder, |piece| bytes.extend(piece));
        }
        self.rig.send(&bytes).unwrap();
    }

    /// Ends the running cycle.
    pub fn abort(&mut self) {
        let mut bytes = Vec::new();
        Request::Abort.encode(&mut self.encoder, |piece| bytes.extend(piece));
        self.rig.send(&bytes).unwrap();
        self.ending();
    }

    pub fn ending(&mut self) -> (Ending, Vec<u8>) {
        let (mut data, mut ending) = (Vec::new(), None);
        while ending.is_none() {
            self.next(|reply| match reply {
                Reply::Data(bytes) => data.extend(bytes),
                Reply::Ending(last) => ending = Some(last),
                _ => {}
            });
        }
        (ending.unwrap(), data)
    }

    pub fn run(&mut self, cycle: Cycle, data: &[u8]) -> (Ending, Vec<u8>) {
        self.submit(cycle, data);
        self.ending()
    }
}
