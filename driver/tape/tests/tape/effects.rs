//! What `Tape` makes of a drive that does not do as its profile says. `tests/drives` has the rest.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

use tapebridge_protocol::{
    Control, Reply,
    frame::{Decoder, Encoder},
};
use tapebridge_simulator::{Bus, Density, Model, Quirk, Simulator};
use tapebridge_tape::{
    Adapter, Cable, Check, Command, Direction, Error, Link, LinkError, Profile, ReadAhead,
};

use crate::bench::{MARK, Setup, block, blocks, every_drive, recorded, setup, setup_at};

impl Setup {
    fn quirk(mut self, quirk: Quirk) -> Self {
        self.drive.quirks.push(quirk);
        self
    }

    fn simulator(self) -> Simulator {
        Simulator::new(Bus::new(self.cable, vec![self.drive], &[]).unwrap(), self.usb)
    }
}

/// Passes on an adapter's replies without their timing, as version 1 does, and sets a flag at a time.
struct Clockless {
    sim: Simulator,
    alarm: (Duration, Arc<AtomicBool>),
    codec: (Decoder, Encoder),
    unread: Vec<u8>,
}

impl Clockless {
    fn new(sim: &Simulator, alarm: (Duration, Arc<AtomicBool>)) -> Self {
        Self { sim: sim.clone(), alarm, codec: (Decoder::new(0), Encoder::new(0)), unread: Vec::new() }
    }
}

impl Link for Clockless {
    fn new_session(&mut self) -> u32 {
        let session = self.sim.new_session();
        self.codec = (Decoder::new(session), Encoder::new(session));
        session
    }

    fn control(&mut self, request: Control, answer: &mut [u8]) -> Result<usize, LinkError> {
        self.sim.control(request, answer)
    }

    fn send(&mut self, bytes: &[u8]) -> Result<(), LinkError> {
        self.sim.send(bytes)
    }

    fn receive(&mut self, bytes: &mut [u8], timeout: Duration) -> Result<usize, LinkError> {
        let count = if self.unread.is_empty() { self.sim.receive(bytes, timeout)? } else { 0 };
        let (mut input, (decoder, encoder)) = (&bytes[..count], &mut self.codec);
        while !input.is_empty() {
            input = &input[decoder.feed(input)..];
            if let Some(frame) = decoder.frame() {
                let mut reply = Reply::parse(frame.unwrap()).unwrap();
                if let Reply::Ending(ending) = &mut reply {
                    ending.timing = None;
                }
                reply.encode(encoder, |piece| self.unread.extend(piece));
            }
            decoder.advance();
        }
        self.alarm.1.store(self.sim.now() >= self.alarm.0, Ordering::Relaxed);
        let count = self.unread.len().min(bytes.len());
        bytes[..count].copy_from_slice(self.unread.drain(..count).as_slice());
        Ok(count)
    }

    fn now(&mut self) -> Duration {
        self.sim.now()
    }
}

#[test]
fn repositions_are_seen_without_the_adapters_timing() {
    let items = blocks(60, 500);
    let sim = setup(Model::F880, Cable::Pertec, &items).simulator();
    let slow = Profile::parse(b"name = 'slow'\npertec.next-command = 'formatter'").unwrap();
    let adapter = Adapter::new(Clockless::new(&sim, (Duration::MAX, Arc::default()))).unwrap();
    let mut tape = adapter.tape(&slow, Cable::Pertec, 0).unwrap();
    tape.set_read_ahead(ReadAhead::Reel);
    assert_eq!(Vec::from_iter(std::iter::from_fn(|| recorded(tape.read().unwrap()))), items);
    assert!((5..10).contains(&sim.tally().repositions), "{}", sim.tally().repositions);
}

#[test]
fn an_interrupt_ends_a_read_or_search_of_blank_tape() {
    for quirks in [&[][..], &[Quirk::LateBusy]] {
        for command in [Command::ReadForward, Command::SearchForward] {
            let mut blank = setup(Model::Generic, Cable::Pertec, &[]);
            blank.drive.quirks = quirks.to_vec();
            let (mut sim, flag) = (blank.simulator(), Arc::<AtomicBool>::default());
            let adapter = Adapter::new(Clockless::new(&sim, (Duration::from_secs(1), flag.clone()))).unwrap();
            let mut tape = adapter.tape(&Profile::generic(), Cable::Pertec, 0).unwrap();
            tape.set_interrupt(flag);
            assert!(matches!(tape.send(command, &[]), Err(Error::Interrupted)));
            sim.idle(Duration::from_millis(10));
            assert!(sim.now() < Duration::from_secs(4) && sim.with_bus(Bus::is_stopped));
        }
    }
}

#[test]
fn no_density_is_claimed_at_load_point_and_one_for_writing_leaves_reading_alone() {
    for (model, cable) in every_drive() {
        let mut bench = setup_at(model, cable, Density::Pe, &blocks(3, 80)).ring().open();
        let other = model.densities().iter().find(|&&density| density != Density::Pe).unwrap();
        bench.tape.set_write_density(other.bpi().try_into().ok()).unwrap();
        assert_eq!(bench.tape.density(), None);
        assert_eq!(bench.read_all(), blocks(3, 80));
        assert!(bench.tape.density().is_none_or(|density| density.bpi() == 1600));
        bench.tape.rewind().unwrap();
        assert_eq!(bench.tape.density(), None);
        // The plain formatter follows its switch.
        match bench.write(&[block(9, 80)]) {
            Err(Error::WrongDensity { .. }) if model == Model::Generic => {}
            written => {
                assert_eq!((written.ok(), bench.tape.density().map(u32::from)), (Some(()), Some(other.bpi())))
            }
        }
    }
}

#[test]
fn a_reader_that_may_stop_the_tape_has_an_odd_length_settled_at_once() {
    let items = [block(1, 80), MARK, block(2, 500), block(3, 300), block(4, 80), MARK];
    for (model, cable) in every_drive() {
        for mode in [ReadAhead::Off, ReadAhead::File] {
            let mut bench =
                setup(model, cable, &items).fault("dead-track@0:3").fault("dead-track@2:3").open();
            bench.tape.set_read_ahead(mode);
            assert_eq!(bench.read_all(), items);

            let mut bench = setup(model, cable, &items).quirk(Quirk::Miscorrects).fault("bad@2").open();
            bench.tape.set_read_ahead(mode);
            bench.tape.space_marks(Direction::Forward, 1).unwrap();
            assert_eq!(bench.read().as_ref(), Some(&items[2]));
            assert!(bench.read_block().findings.has(Check::OddLength));
            assert_eq!(bench.read_all(), items[4..]);
        }
    }
}

#[test]
fn under_a_dirty_head_only_the_first_blocks_of_a_length_are_in_doubt() {
    let mut dirty = setup(Model::Stk2922, Cable::Stc, &blocks(20, 200));
    for block in 0..20 {
        dirty = dirty.fault(&format!("dead-track@{block}:3"));
    }
    let mut bench = dirty.open();
    bench.tape.set_read_ahead(ReadAhead::Reel);
    assert_eq!(bench.read_all()[4..], blocks(20, 200)[4..]);
}

#[test]
fn a_2925_with_a_failed_write_is_freed_under_any_stc_profile() {
    for name in ["generic", "stk2922"] {
        let mut bench = setup(Model::Stk2925, Cable::Stc, &[]).ring().fault("bad@1").open();
        bench.tape.send(Command::Write, b"kept").unwrap();
        bench.tape.send(Command::Write, b"stranded").unwrap();
        drop(bench.tape);
        bench.sim.idle(Duration::from_secs(10));
        let adapter = Adapter::new(bench.sim.clone()).unwrap();
        let mut tape = adapter.tape(&Profile::built_in(name).unwrap(), Cable::Stc, 0).unwrap();
        tape.sense().unwrap();
        assert!(tape.has_cache());
        assert_eq!(tape.read_cache().unwrap(), [Some(b"stranded".to_vec())]);
        tape.rewind().unwrap();
    }
}
