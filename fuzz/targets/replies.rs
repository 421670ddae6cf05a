//! From a lying adapter to the driver: no panic, and no hang on the link's clock.

use std::{collections::VecDeque, io::Read, time::Duration};

use tapebridge_archive::{DumpOptions, dump};
use tapebridge_protocol::{Control, frame::OVERHEAD};
use tapebridge_simulator::Simulator;
use tapebridge_tape::{
    Adapter, CacheMode, Command, Density, Direction, Link, LinkError, ReadAhead, Result, Speed, Tape,
    checkup::{Checkup, Diagnostics},
};

use super::{
    bench::{Bench, frame},
    script::Script,
};

const MOST_STEPS: usize = 12;
const MOST_LIES: usize = 16;
/// More than every step's time-outs together.
const HUNG: Duration = Duration::from_secs(12 * 3600);
const ENDING: u8 = 0x84;

enum Lie {
    /// Changes the bytes at an offset of the payload.
    Flip(usize, Vec<u8>),
    /// Sets some bits of one byte and clears others, in every ending from here on.
    Stick {
        offset: usize,
        set: u8,
        clear: u8,
    },
    Drop,
    /// Puts in a frame of this kind.
    Insert(u8, Vec<u8>),
    /// Puts in bytes that are not framed.
    Noise(Vec<u8>),
}

/// Spoils the simulator's replies, and gives them right numbers and CRCs again.
struct Liar {
    sim: Simulator,
    /// What to flip in the adapter's identity.
    identity: Vec<u8>,
    /// Each with the count of replies to let by first.
    lies: VecDeque<(u8, Lie)>,
    stuck: Vec<(usize, u8, u8)>,
    sequence: u16,
    honest: Vec<u8>,
    unread: VecDeque<u8>,
}

fn flip(bytes: &mut [u8], offset: usize, masks: &[u8]) {
    bytes.iter_mut().skip(offset).zip(masks).for_each(|(byte, mask)| *byte ^= mask);
}

impl Liar {
    fn new(sim: Simulator, script: &mut Script<'_>) -> Self {
        let (identity, mut lies) = (script.short().to_vec(), VecDeque::new());
        while !script.is_over() && lies.len() < MOST_LIES {
            let (after, kind, offset) = (script.byte(), script.byte(), script.byte());
            let lie = match kind % 8 {
                0..3 => Lie::Flip((offset % 36).into(), script.short().into()),
                3 | 4 => {
                    Lie::Stick { offset: (offset % 36).into(), set: script.byte(), clear: script.byte() }
                }
                5 => Lie::Drop,
                6 => Lie::Insert(0x80 | (offset % 8), script.short().into()),
                _ => Lie::Noise(script.short().into()),
            };
            lies.push_back((after, lie));
        }
        Self { sim, identity, lies, stuck: vec![], sequence: 0, honest: vec![], unread: VecDeque::new() }
    }

    fn put(&mut self, kind: u8, payload: &[u8]) {
        self.unread.extend(frame(kind, self.sequence, payload));
        self.sequence = self.sequence.wrapping_add(1);
    }

    fn spoil(&mut self, kind: u8, mut payload: Vec<u8>) {
        while let Some((_, lie)) = self.lies.pop_front_if(|(after, _)| *after == 0) {
            match lie {
                Lie::Flip(offset, masks) => flip(&mut payload, offset, &masks),
                Lie::Stick { offset, set, clear } => self.stuck.push((offset, set, clear)),
                Lie::Drop => return,
                Lie::Insert(kind, payload) => self.put(kind, &payload),
                Lie::Noise(bytes) => self.unread.extend(bytes),
            }
        }
        if let Some((after, _)) = self.lies.front_mut() {
            *after -= 1;
        }
        for &(offset, set, clear) in self.stuck.iter().filter(|_| kind == ENDING) {
            payload[offset] = payload[offset] & !clear | set;
        }
        self.put(kind, &payload);
    }
}

impl Link for Liar {
    fn new_session(&mut self) -> u32 {
        let session = self.sim.new_session();
        self.sequence = session as u16;
        session
    }

    fn control(&mut self, request: Control, answer: &mut [u8]) -> Result<usize, LinkError> {
        self.sim.control(request, answer).inspect(|_| flip(answer, 0, &self.identity))
    }

    fn send(&mut self, bytes: &[u8]) -> Result<(), LinkError> {
        self.sim.send(bytes)
    }

    fn receive(&mut self, bytes: &mut [u8], timeout: Duration) -> Result<usize, LinkError> {
        if self.unread.is_empty() {
            let count = self.sim.receive(bytes, timeout)?;
            self.honest.extend(&bytes[..count]);
        }
        while let [kind, _, _, low, high, ..] = self.honest[..]
            && let length = usize::from(u16::from_le_bytes([low, high]))
            && self.honest.len() >= OVERHEAD + length
        {
            let payload = self.honest.drain(..OVERHEAD + length).skip(5).take(length).collect();
            self.spoil(kind, payload);
        }
        Ok(self.unread.read(bytes).unwrap())
    }

    fn now(&mut self) -> Duration {
        let now = self.sim.now();
        // Dropping a tape talks to the adapter, and a second panic would hide the first.
        assert!(now < HUNG || std::thread::panicking(), "the driver has hung");
        now
    }
}

/// A drive, the steps of two bytes each, what is wrong with the identity, and then the lies.
pub fn spoilt(input: &[u8]) -> bool {
    let mut script = Script(input);
    let (bench, steps) = (Bench::new(&mut script), script.short());
    let Ok(adapter) = Adapter::new(Liar::new(bench.sim.clone(), &mut script)) else { return false };
    let Ok(mut tape) = adapter.tape(bench.profile, bench.cable, 0) else { return false };
    let mut failures = 0;
    for &[step, argument] in steps.as_chunks().0.iter().take(MOST_STEPS) {
        let result = match step % 24 {
            0 => check_up(&adapter, &bench, argument),
            step => operate(&mut tape, step, argument),
        };
        failures += usize::from(result.is_err_and(|error| !error.to_string().is_empty()));
    }
    failures == 0 && !steps.is_empty()
}

fn check_up(adapter: &Adapter, bench: &Bench, argument: u8) -> Result<()> {
    let mut checkup = Checkup::new(adapter, bench.profile, bench.cable, 0)?;
    match argument % 4 {
        0 => checkup.survey().map(drop),
        1 if checkup.has_diagnostics(Diagnostics::Loaded) => {
            checkup.run_diagnostics(Diagnostics::Loaded).map(drop)
        }
        other => checkup.run_tests(other == 2).map(drop),
    }
}

pub fn operate(tape: &mut Tape, step: u8, argument: u8) -> Result<()> {
    let (mut choice, count) = (Script(std::slice::from_ref(&argument)), u64::from(argument / 2 % 4));
    let direction = [Direction::Forward, Direction::Reverse][usize::from(argument % 2)];
    tape.allow_writing(matches!(step, 1..=5))?;
    match step {
        1 => tape.write_block(&[argument; 40]).and_then(|()| tape.write_block(&[1; 30])),
        2 => tape.write_mark().and_then(|()| tape.flush()),
        3 => tape.erase_gap(),
        4 => tape.erase_to_end(),
        5 => choice.maybe(Command::all()).map_or(Ok(()), |command| {
            let data = vec![0; command.takes_data(tape.cable()).into()];
            tape.send(command, &data).map(drop)
        }),
        6 => tape.rewind(),
        7 => tape.space(direction, count).map(drop),
        8 => tape.space_marks(direction, count).map(drop),
        9 => tape.search(direction).map(drop),
        10 => tape.seek(u64::from(argument % 8)).map(drop),
        11 => tape.read_reverse().map(drop),
        12 => tape.sense().map(|sense| drop(sense.trouble())),
        13 => tape.wait_until_ready().map(drop),
        14 => tape.unload().and_then(|()| tape.load()),
        15 => tape.set_density(choice.maybe([Density::Nrzi, Density::Pe, Density::DoublePe, Density::Gcr])),
        16 => tape.set_speed(choice.pick(&[Speed::Low, Speed::High])),
        17 => tape.set_cache_mode(choice.pick(&[
            CacheMode::Buffered,
            CacheMode::LongRecord,
            CacheMode::CacheData,
        ])),
        18 => tape.check_cache().and(tape.read_cache().map(drop)),
        19 => tape.settle(),
        20 => {
            let (directory, mut options) = (tempfile::tempdir().unwrap(), DumpOptions::default());
            options.retries = count as u32;
            let dumped = dump(tape, &directory.path().join("reel.tap"), &options, &mut ());
            match dumped.map(|dumped| dumped.error) {
                Ok(Some(tapebridge_archive::Error::Tape(error)))
                | Err(tapebridge_archive::Error::Tape(error)) => Err(error),
                _ => Ok(()),
            }
        }
        _ => {
            tape.set_read_ahead(choice.pick(&[ReadAhead::Off, ReadAhead::File, ReadAhead::Reel]));
            tape.read().map(drop)
        }
    }
}
