//! What the driver does with an adapter that is old, stale or lying.

use std::time::Duration;

use tapebridge_protocol::{
    Control, Fate, Reply,
    frame::{Decoder, Encoder},
};
use tapebridge_simulator::{Bus, DriveSetup, Model, Simulator, Usb};
use tapebridge_tape::{Adapter, Cable, Direction, Error, Link, LinkError, Profile, ReadAhead};

use crate::bench::{MARK, blocks, every_drive, recorded, reel};

fn simulator(model: Model, cable: Cable) -> Simulator {
    let items = [blocks(5, 300), vec![MARK], blocks(200, 300)].concat();
    let mut drive = DriveSetup::new(model, reel(model.densities()[0], &items));
    drive.ring = true;
    drive.reel.set_length(100).unwrap();
    Simulator::new(Bus::new(cable, vec![drive], &[]).unwrap(), Usb::default())
}

/// Rewrites each reply, and gives it a right checksum and number again.
struct Liar<F> {
    sim: Simulator,
    lie: F,
    protocol: u8,
    /// What the kernel still held for the last client.
    unread: Vec<u8>,
    codec: (Decoder, Encoder),
}

type Replies<'a> = Vec<Reply<'a>>;

fn liar<F: for<'a> FnMut(Reply<'a>) -> Replies<'a> + Send>(sim: Simulator, lie: F) -> Liar<F> {
    Liar { sim, lie, protocol: 1, unread: Vec::new(), codec: (Decoder::new(0), Encoder::new(0)) }
}

impl<F: for<'a> FnMut(Reply<'a>) -> Replies<'a> + Send> Link for Liar<F> {
    fn new_session(&mut self) -> u32 {
        let session = self.sim.new_session();
        self.codec = (Decoder::new(session), Encoder::new(session));
        session
    }

    fn control(&mut self, request: Control, answer: &mut [u8]) -> Result<usize, LinkError> {
        self.sim.control(request, answer).inspect(|_| answer[4] = self.protocol)
    }

    fn send(&mut self, bytes: &[u8]) -> Result<(), LinkError> {
        self.sim.send(bytes)
    }

    fn receive(&mut self, bytes: &mut [u8], timeout: Duration) -> Result<usize, LinkError> {
        let count = if self.unread.is_empty() { self.sim.receive(bytes, timeout)? } else { 0 };
        let (mut input, (decoder, encoder)) = (&bytes[..count], &mut self.codec);
        while !input.is_empty() {
            input = &input[decoder.feed(input)..];
            for reply in
                decoder.frame().map_or(vec![], |frame| (self.lie)(Reply::parse(frame.unwrap()).unwrap()))
            {
                reply.encode(encoder, |piece| self.unread.extend(piece));
            }
            decoder.advance();
        }
        let count = self.unread.len().min(bytes.len());
        bytes[..count].copy_from_slice(self.unread.drain(..count).as_slice());
        Ok(count)
    }

    fn now(&mut self) -> Duration {
        let now = self.sim.now();
        assert!(now < Duration::from_secs(24 * 3600), "the driver has hung");
        now
    }
}

#[test]
fn another_protocol_version_is_named() {
    let mut link = liar(simulator(Model::Generic, Cable::Pertec), |reply| vec![reply]);
    link.protocol = 9;
    assert!(matches!(Adapter::new(link), Err(Error::Version { adapter: 9, driver: 2 })));
}

#[test]
fn a_killed_clients_replies_are_not_taken_for_new_ones() {
    let (mut sim, profile) = (simulator(Model::Stk2922, Cable::Stc), Profile::built_in("stk2922").unwrap());
    let mut killed = Adapter::new(sim.clone()).unwrap().tape(&profile, Cable::Stc, 0).unwrap();
    killed.set_read_ahead(ReadAhead::Reel);
    killed.read().unwrap();
    std::mem::forget(killed);
    let mut stale = vec![0; 5000];
    sim.idle(Duration::from_millis(100));
    let count = sim.receive(&mut stale, Duration::from_secs(1)).unwrap();
    assert!(count > 300);

    let mut link = liar(sim.clone(), |reply| vec![reply]);
    link.unread = stale[..count].to_vec();
    let mut tape = Adapter::new(link).unwrap().tape(&profile, Cable::Stc, 0).unwrap();
    assert_eq!(tape.position(), None);
    tape.rewind().unwrap();
    assert_eq!(recorded(tape.read().unwrap()), blocks(1, 300).pop());
    assert_eq!(sim.tally().broken_rules, []);
}

#[test]
fn an_adapter_that_goes_quiet_is_a_time_out() {
    let link = liar(simulator(Model::Generic, Cable::Pertec), |reply| {
        Vec::from_iter(matches!(reply, Reply::Hello(_)).then_some(reply))
    });
    let opened = Adapter::new(link).unwrap().tape(&Profile::generic(), Cable::Pertec, 0);
    assert!(matches!(opened, Err(Error::Link(LinkError::TimedOut))));
}

#[test]
fn a_block_with_a_piece_missing_is_not_passed_as_good() {
    let link = liar(simulator(Model::Generic, Cable::Pertec), |reply| match reply {
        Reply::Data(data) if data.len() < 256 => vec![],
        _ => vec![reply],
    });
    let mut tape = Adapter::new(link).unwrap().tape(&Profile::generic(), Cable::Pertec, 0).unwrap();
    assert!(!matches!(tape.read(), Ok(tapebridge_tape::Found::Block(block)) if block.is_good()));
}

fn spoil<'a>(random: &mut fastrand::Rng, reply: Reply<'a>) -> Replies<'a> {
    let Reply::Ending(mut ending) = reply else { return vec![reply; random.usize(..3)] };
    match random.u8(..9) {
        0 => ending.lines = random.u32(..),
        1 => ending.pulses = random.u32(..),
        2 => ending.lines ^= 1 << random.u8(..25),
        3 => ending.length = [0, 1, u32::MAX][random.usize(..3)],
        4 => ending.active_us = [0, u32::MAX][random.usize(..2)],
        5 => (ending.detail, ending.sensed) = (random.u64(..).to_le_bytes(), true),
        6 => (ending.gated_count, ending.gated) = (random.u16(..), [random.u16(..), random.u16(..)]),
        7 if ending.last => (ending.fate, ending.halted) = (Fate::try_from(random.u8(..11)).unwrap(), true),
        _ => return vec![Reply::Data(&[7; 100]), Reply::Parity(&[0xff; 13]), Reply::Ending(ending)],
    }
    vec![Reply::Ending(ending)]
}

/// The link's clock catches a hang.
#[test]
fn no_reply_hangs_or_crashes_the_driver() {
    let (mut succeeded, mut failed) = (0, 0);
    for (seed, (model, cable)) in (0..400).zip(every_drive().cycle()) {
        println!("seed {seed}");
        let (mut lies, mut random) = (fastrand::Rng::with_seed(seed), fastrand::Rng::with_seed(!seed));
        let odds = [2, 10, 50][random.usize(..3)];
        let link = liar(simulator(model, cable), move |reply| {
            if lies.u8(..odds) == 0 { spoil(&mut lies, reply) } else { vec![reply] }
        });
        let profile = Profile::built_in(model.name()).unwrap();
        let Ok(mut tape) = Adapter::new(link).and_then(|adapter| adapter.tape(&profile, cable, 0)) else {
            continue;
        };
        tape.set_read_ahead([ReadAhead::Off, ReadAhead::Reel][random.usize(..2)]);
        for _ in 0..20 {
            let direction = [Direction::Forward, Direction::Reverse][random.usize(..2)];
            let result = match random.u8(..9) {
                0 => tape.rewind(),
                1 => tape.space(direction, 3).map(drop),
                2 => tape.space_marks(direction, 1).map(drop),
                3 => tape.read_reverse().map(drop),
                4 => tape.allow_writing(true).and_then(|()| tape.write_block(&[1; 300])),
                5 => tape.settle(),
                _ => tape.read().map(drop),
            };
            *if result.is_ok() { &mut succeeded } else { &mut failed } += 1;
        }
    }
    assert!(succeeded > 1000 && failed > 100, "{succeeded} succeeded and {failed} failed");
}
