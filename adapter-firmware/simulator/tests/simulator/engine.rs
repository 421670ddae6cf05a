//! The engine, spoken to in raw frames with no driver in the way.

use std::time::Duration;

use tapebridge_protocol::{
    Action, Cable, Control, Cycle, Ending, Fate, Link, Malformed, PertecIn, PertecOut, Reply, Request,
    StcOut, Transfer,
    frame::{Decoder, Encoder},
};
use tapebridge_simulator::{Bus, DriveSetup, Model, Recorded, Simulator, Usb};

const SECOND: Duration = Duration::from_secs(1);

struct Host {
    sim: Simulator,
    encoder: Encoder,
    decoder: Decoder,
    data: Vec<u8>,
    fault: Option<Malformed>,
}

impl Host {
    fn new(cable: Cable, drive: DriveSetup) -> Self {
        Self::join(Simulator::new(Bus::new(cable, vec![drive], &[]).unwrap(), Usb::default()))
    }

    /// Starts a session. What the last one left unread would fail the decoder.
    fn join(mut sim: Simulator) -> Self {
        let session = sim.new_session();
        sim.control(Control::Resync(session), &mut [0; 64]).unwrap();
        let mut host = Self {
            sim,
            encoder: Encoder::new(session),
            decoder: Decoder::new(session),
            data: Vec::new(),
            fault: None,
        };
        assert_eq!(host.listen(SECOND / 10), []);
        host
    }

    fn send(&mut self, request: Request<'_>) {
        let mut bytes = Vec::new();
        request.encode(&mut self.encoder, |piece| bytes.extend_from_slice(piece));
        self.sim.send(&bytes).unwrap();
    }

    fn queue(&mut self, cycle: Cycle) {
        self.send(Request::Cycle(cycle));
        vec![0x55; cycle.write_length() as usize]
            .chunks(1024)
            .for_each(|data| self.send(Request::WriteData(data)));
    }

    /// The endings that come in this long.
    fn listen(&mut self, duration: Duration) -> Vec<Ending> {
        let (until, mut endings, mut buffer) = (self.sim.now() + duration, Vec::new(), [0; 4096]);
        while let Some(left) = until.checked_sub(self.sim.now()).filter(|left| !left.is_zero()) {
            let count = self.sim.receive(&mut buffer, left).unwrap();
            let mut input = &buffer[..count];
            while !input.is_empty() {
                input = &input[self.decoder.feed(input)..];
                match self.decoder.frame().map(|frame| Reply::parse(frame.unwrap()).unwrap()) {
                    Some(Reply::Ending(ending)) => endings.push(ending),
                    Some(Reply::Data(data)) => self.data.extend(data),
                    Some(Reply::Fault(cause)) => self.fault = Some(cause),
                    _ => {}
                }
                self.decoder.advance();
            }
        }
        endings
    }

    fn fates(&mut self, duration: Duration) -> Vec<Fate> {
        self.listen(duration).iter().map(|ending| ending.fate).collect()
    }

    fn writes(&self) -> u64 {
        self.sim.with_bus(|bus| bus.reel(0).unwrap().writes())
    }
}

fn with_ring(model: Model) -> DriveSetup {
    let mut drive = crate::drive(model);
    drive.ring = true;
    drive
}

fn read(cable: Cable) -> Cycle {
    let mut cycle =
        Cycle::new(cable, Action::Command, if cable == Cable::Stc { StcOut::CMD1.bits() } else { 0 });
    (cycle.transfer, cycle.length, cycle.room) = (Transfer::Read, 1 << 20, 1 << 16);
    cycle
}

fn write(cable: Cable, length: u32) -> Cycle {
    let lines = if cable == Cable::Stc { StcOut::command(0b0110).bits() } else { PertecOut::FWRT.bits() };
    let mut cycle = Cycle::new(cable, Action::Command, lines);
    (cycle.transfer, cycle.length) = (Transfer::Write, length);
    cycle
}

const CABLES: [Cable; 2] = [Cable::Pertec, Cable::Stc];

#[test]
fn a_write_needs_arming_and_a_new_session_starts_unarmed() {
    for cable in CABLES {
        let mut host = Host::new(cable, with_ring(Model::Stk2922));
        host.queue(write(cable, 80));
        assert_eq!((host.fates(SECOND), host.writes()), (vec![Fate::Unarmed], 0));
        host.send(Request::Arm(true));
        host.queue(write(cable, 80));
        assert_eq!(host.fates(SECOND), [Fate::Done]);
        let (writes, mut next) = (host.writes(), Host::join(host.sim));
        next.queue(write(cable, 80));
        assert_eq!((next.fates(SECOND), next.writes(), writes > 0), (vec![Fate::Unarmed], writes, true));
    }
}

/// StorageTek 2920 sections 4.4.4.6 and 4.4.4.7. After DMS they run tests that write.
#[test]
fn a_space_after_diagnostic_mode_set_needs_arming() {
    let command = |code| Cycle::new(Cable::Stc, Action::Command, StcOut::command(code).bits());
    for space in [0b1010, 0b1011] {
        let mut host = Host::new(Cable::Stc, with_ring(Model::Stk2922));
        host.send(Request::Arm(true));
        host.queue(command(0b0010));
        assert_eq!(host.fates(SECOND / 10), [Fate::Done]);
        host.send(Request::Arm(false));
        host.queue(command(space));
        assert_eq!((host.fates(SECOND), host.writes()), (vec![Fate::Unarmed], 0));
    }
}

fn random_cycle(random: &mut fastrand::Rng, cable: Cable) -> Cycle {
    let actions =
        [Action::Command, Action::Command, Action::Command, Action::Reset, Action::Rewind, Action::Probe];
    let action = actions[random.usize(..if cable == Cable::Stc { 4 } else { 6 })];
    let mut cycle =
        Cycle::new(cable, action, random.u32(..) & if cable == Cable::Stc { 0x1ff } else { 0xff });
    if action == Action::Command {
        cycle.transfer = Transfer::try_from(random.u8(..if cable == Cable::Stc { 5 } else { 6 })).unwrap();
    }
    cycle.length = if cycle.transfer == Transfer::Loopback { 1 } else { random.u32(1..4) };
    if cable == Cable::Pertec {
        (cycle.sense_on, cycle.sense_lines) = (random.u32(..), random.u32(..) & 0xfb);
    }
    (cycle.chained, cycle.reset_if_abandoned) = (random.bool(), random.bool());
    (cycle.start_ms, cycle.silence_ms) = (random.u32(..300), random.u32(..300));
    cycle
}

/// How many of many random runs leave a reel with a ring changed.
fn runs_that_write(armed: bool) -> usize {
    let drives = Model::ALL.iter().flat_map(|&model| model.cables().iter().map(move |&cable| (model, cable)));
    let runs = drives.flat_map(|drive| (0..40).map(move |seed| (drive, seed)));
    let writes = |&((model, cable), seed): &((Model, Cable), u64)| {
        let (mut random, mut host) = (fastrand::Rng::with_seed(seed), Host::new(cable, with_ring(model)));
        host.send(Request::Arm(armed));
        for _ in 0..30 {
            host.queue(random_cycle(&mut random, cable));
            host.listen(Duration::from_millis(random.u64(..200)));
            host.sim.with_bus(Bus::reload);
        }
        host.listen(SECOND);
        assert_eq!(host.fault, None);
        host.writes() > 0
    };
    runs.filter(writes).count()
}

#[test]
fn no_run_of_cycles_writes_unarmed() {
    assert_eq!(runs_that_write(false), 0);
    assert!(runs_that_write(true) > 100, "the same runs must be able to write");
}

/// The 2920's test modes put FFPT and FPTS under the host's control, so they prove nothing there.
#[test]
fn a_forged_file_protect_line_does_not_open_the_interlock() {
    let probe = |lines: PertecOut| Cycle::new(Cable::Pertec, Action::Probe, lines.bits());
    for forgery in [vec![PertecOut::FEDIT | PertecOut::FERASE, PertecOut::FHISP], vec![PertecOut::FEDIT; 9]] {
        for code in (0..32).filter(|code| code & PertecOut::FWRT.bits() != 0) {
            let mut host = Host::new(Cable::Pertec, with_ring(Model::Stk2922));
            forgery.iter().for_each(|&lines| host.queue(probe(lines)));
            assert_ne!(host.listen(SECOND / 10).last().unwrap().lines & PertecIn::FFPT.bits(), 0);
            let mut cycle = write(Cable::Pertec, 2);
            cycle.lines = code;
            (0..8).for_each(|_| host.queue(cycle));
            host.listen(10 * SECOND);
            assert_eq!(host.writes(), 0, "{code:05b}");
        }
    }
}

/// Version 2 asks for a damaged frame again, so only a sound one can be nonsense there.
#[test]
fn nonsense_ends_the_session_until_the_next_resynchronisation() {
    for (protocol, cause) in [(1, Malformed::Checksum), (2, Malformed::Order)] {
        let mut usb = Usb::default();
        usb.protocol = protocol;
        let bus = Bus::new(Cable::Pertec, vec![crate::drive(Model::Generic)], &[]).unwrap();
        let mut host = Host::join(Simulator::new(bus, usb));
        host.sim.endpoints().send(&[1, 0, 0, 0, 0, 0, 0, 0, 0]).unwrap();
        host.send(Request::WriteData(b"unannounced"));
        host.queue(read(Cable::Pertec));
        assert_eq!((host.fates(SECOND), host.fault), (vec![], Some(cause)));
        let mut next = Host::join(host.sim);
        next.queue(read(Cable::Pertec));
        assert_eq!((next.fates(SECOND), next.data), (vec![Fate::Done], vec![0; 80]));
    }
}

#[test]
fn a_client_killed_in_mid_frame_leaves_nothing_for_the_next() {
    for cable in CABLES {
        let mut host = Host::new(cable, with_ring(Model::Stk2922));
        host.queue(read(cable));
        host.send(Request::Arm(true));
        host.send(Request::Cycle(write(cable, 80)));
        host.sim.endpoints().send(&[2, 0, 0, 80]).unwrap();
        host.sim.idle(SECOND);
        let mut next = Host::join(host.sim);
        next.queue(read(cable));
        assert_eq!((next.fates(SECOND), next.writes(), next.data), (vec![Fate::Done], 0, vec![1; 80]));
    }
}

#[test]
fn the_queue_runs_by_itself_and_stops_on_its_mask() {
    let mut drive = crate::drive(Model::Stk2922);
    drive.reel.push_mark().unwrap();
    drive.reel.push_block(&[9; 80], false).unwrap();
    let mut host = Host::new(Cable::Pertec, drive);
    let mut cycle = read(Cable::Pertec);
    (cycle.repeat, cycle.halt_on, cycle.chained) = (100, PertecIn::FFMK.bits(), true);
    host.queue(cycle);
    host.queue(cycle);
    assert_eq!(host.fates(SECOND * 3 / 2), [Fate::Done, Fate::Done, Fate::Done, Fate::Done, Fate::Skipped]);
    assert_eq!(host.sim.with_bus(|bus| bus.items_passed(0)), Some(4));
}

#[test]
fn an_abort_does_not_cut_a_block_that_is_being_written() {
    for cable in CABLES {
        let mut host = Host::new(cable, with_ring(Model::Stk2921));
        host.send(Request::Arm(true));
        host.queue(write(cable, 100_000));
        assert_eq!(host.fates(SECOND / 2), []);
        host.send(Request::Abort);
        assert_eq!(host.fates(2 * SECOND), [Fate::Done]);
        let first = host.sim.with_bus(|bus| bus.reel(0).unwrap().contents().next().unwrap().unwrap());
        assert_eq!(first, Recorded::Block { data: vec![0x55; 100_000], bad: false });
    }
}

/// StorageTek 2920 section 5.2.5: FFEN is ignored until FDBY rises.
#[test]
fn an_abort_while_the_tape_is_still_starting_stops_a_security_erase() {
    let mut host = Host::new(Cable::Pertec, with_ring(Model::Stk2922));
    host.send(Request::Arm(true));
    let mut erase = read(Cable::Pertec);
    let lines = PertecOut::FEDIT | PertecOut::FWRT | PertecOut::FWFM | PertecOut::FERASE | PertecOut::FHISP;
    (erase.lines, erase.transfer) = (lines.bits(), Transfer::None);
    host.queue(erase);
    assert_eq!(host.fates(SECOND / 200), []);
    host.send(Request::Abort);
    assert_eq!(host.fates(5 * SECOND), [Fate::Aborted]);
    assert!(host.sim.with_bus(Bus::is_stopped));
    assert!(host.sim.tally().feet_moved < 3.0);
}

#[test]
fn every_wait_has_a_time_out() {
    for cable in CABLES {
        let mut nobody = crate::drive(Model::Generic);
        nobody.unit = 1;
        let mut host = Host::new(cable, nobody);
        host.queue(read(cable));
        assert_eq!(host.fates(SECOND), [Fate::NoAnswer]);
    }
    // The F880 runs on over blank tape.
    let mut host = Host::new(Cable::Pertec, crate::drive(Model::F880));
    let mut cycle = read(Cable::Pertec);
    (cycle.repeat, cycle.silence_ms) = (4, 300);
    host.queue(cycle);
    assert_eq!(host.fates(5 * SECOND).last(), Some(&Fate::Silence));
    assert!(host.sim.with_bus(Bus::is_stopped));
}

#[test]
fn a_drive_left_in_a_test_mode_is_reset_when_the_host_goes_silent() {
    let mut host = Host::new(Cable::Pertec, crate::drive(Model::Stk2922));
    let mut sequencer = Cycle::new(Cable::Pertec, Action::Command, PertecOut::FEDIT.bits());
    sequencer.reset_if_abandoned = true;
    host.queue(sequencer);
    assert_eq!(host.listen(3 * SECOND)[0].lines & PertecIn::FRDY.bits(), 0);
    host.queue(Cycle::new(Cable::Pertec, Action::Sample, 0));
    assert_ne!(host.listen(SECOND)[0].lines & PertecIn::FRDY.bits(), 0);
}
