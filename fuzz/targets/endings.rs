//! From an adapter that turns to making up its endings, the same few for ever.
//!
//! Made-up blocks look like an endless reel, which only Ctrl-C can end. Nothing else may go on.

use std::{
    collections::VecDeque,
    io::Read,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    time::Duration,
};

use tapebridge_protocol::{
    Control, Cycle, Ending, Fate, Reply, Request, Transfer,
    frame::{Decoder, Encoder},
};
use tapebridge_simulator::Simulator;
use tapebridge_tape::{Link, LinkError, Tape};

use super::{bench::Bench, replies::operate, script::Script};

/// More endings than any loop of the driver's should take, after which Ctrl-C is pressed.
const PATIENCE: usize = 5000;

/// The one step that rightly takes more, and passes no block.
const ERASE_TO_END: u8 = 4;

struct Forger {
    sim: Simulator,
    forging: Arc<AtomicBool>,
    interrupt: Arc<AtomicBool>,
    endings: Vec<Ending>,
    forged: usize,
    requests: Decoder,
    replies: (Decoder, Encoder),
    queue: VecDeque<(u16, Cycle)>,
    /// How many cycles of the queue have been told to stop.
    stopped: usize,
    unread: VecDeque<u8>,
    added_time: Duration,
}

impl Forger {
    fn put(&mut self, reply: Reply<'_>) {
        reply.encode(&mut self.replies.1, |piece| self.unread.extend(piece));
    }

    fn forge(&mut self, tag: u16, mut cycle: Cycle) {
        let mut ending = self.endings[self.forged % self.endings.len()];
        self.forged += 1;
        self.interrupt.fetch_or(self.forged > PATIENCE, Relaxed);
        assert!(self.forged < 3 * PATIENCE || std::thread::panicking(), "Ctrl-C does not stop the driver");
        let status = ending.status();
        cycle.repeat -= 1;
        ending.halted |= ending.fate != Fate::Done || status & cycle.halt_on != 0 || self.stopped > 0;
        (ending.tag, ending.last) = (tag, ending.halted || cycle.repeat == 0);
        self.stopped = self.stopped.saturating_sub(1);
        if !ending.last {
            self.queue.push_front((tag, cycle));
        }
        if matches!(cycle.transfer, Transfer::Read | Transfer::Loopback) && ending.length > 0 {
            self.put(Reply::Data(&vec![ending.detail[0]; ending.length as usize]));
        }
        self.put(Reply::Ending(ending));
        self.added_time += Duration::from_secs(1);
    }
}

impl Link for Forger {
    fn new_session(&mut self) -> u32 {
        let session = self.sim.new_session();
        (self.requests, self.replies) =
            (Decoder::new(session), (Decoder::new(session), Encoder::new(session)));
        session
    }

    fn control(&mut self, request: Control, answer: &mut [u8]) -> Result<usize, LinkError> {
        self.sim.control(request, answer)
    }

    fn send(&mut self, bytes: &[u8]) -> Result<(), LinkError> {
        let (forging, mut rest) = (self.forging.load(Relaxed), bytes);
        while !rest.is_empty() {
            rest = &rest[self.requests.feed(rest)..];
            let frame = self.requests.frame().unwrap().unwrap();
            match Request::parse(frame).expect("the driver's own requests are sound") {
                Request::Cycle(cycle) if forging => self.queue.push_back((frame.sequence, cycle)),
                Request::Stop | Request::Abort => self.stopped = self.queue.len(),
                Request::KeepAlive if forging => self.put(Reply::Alive),
                _ => {}
            }
            self.requests.advance();
        }
        if forging { Ok(()) } else { self.sim.send(bytes) }
    }

    fn receive(&mut self, bytes: &mut [u8], timeout: Duration) -> Result<usize, LinkError> {
        if !self.forging.load(Relaxed) {
            let count = self.sim.receive(bytes, timeout)?;
            let (mut rest, (decoder, encoder)) = (&bytes[..count], &mut self.replies);
            while !rest.is_empty() {
                rest = &rest[decoder.feed(rest)..];
                if let Some(frame) = decoder.frame() {
                    Reply::parse(frame.unwrap()).unwrap().encode(encoder, |piece| self.unread.extend(piece));
                }
                decoder.advance();
            }
        } else if let Some((tag, cycle)) = self.queue.pop_front() {
            self.forge(tag, cycle);
        } else if self.unread.is_empty() {
            self.added_time += timeout;
        }
        Ok(self.unread.read(bytes).unwrap())
    }

    fn now(&mut self) -> Duration {
        self.sim.now() + self.added_time
    }
}

fn ending(script: &mut Script<'_>) -> Ending {
    let fate = script.byte();
    let mut ending = Ending::new(0, Fate::try_from(fate % 16).unwrap_or(Fate::Done));
    (ending.halted, ending.sensed) = (fate & 16 != 0, fate & 32 != 0);
    [ending.lines, ending.pulses] =
        [(); 2].map(|()| u32::from(script.word()) | u32::from(script.word()) << 16);
    (ending.length, ending.active_us) = (script.byte().into(), u32::from(script.byte()).pow(4));
    ending.detail = [(); 8].map(|()| script.byte());
    ending
}

/// A drive, steps of two bytes that the simulator answers, one step that it does not, and endings.
pub fn forged(input: &[u8]) -> bool {
    let mut script = Script(input);
    let (bench, steps, last) = (Bench::new(&mut script), script.short(), [script.byte(), script.byte()]);
    let mut endings = vec![ending(&mut script)];
    while !script.is_over() && endings.len() < 4 {
        endings.push(ending(&mut script));
    }
    let [forging, interrupt] = [(); 2].map(|()| Arc::new(AtomicBool::new(false)));
    let link = Forger {
        sim: bench.sim.clone(),
        forging: forging.clone(),
        interrupt: interrupt.clone(),
        endings,
        forged: 0,
        requests: Decoder::new(0),
        replies: (Decoder::new(0), Encoder::new(0)),
        queue: VecDeque::new(),
        stopped: 0,
        unread: VecDeque::new(),
        added_time: Duration::ZERO,
    };
    let mut tape = bench.tape(link).unwrap();
    tape.set_interrupt(interrupt.clone());
    for &[step, argument] in steps.as_chunks().0.iter().take(4) {
        let _ = operate(&mut tape, step % 24, argument);
    }
    if tape.settle().is_err() {
        return false;
    }
    forging.store(true, Relaxed);
    let place = |tape: &Tape| tape.position().map(|position| position.address);
    let before = place(&tape);
    let result = operate(&mut tape, last[0] % 24, last[1]);
    if let (true, Some(before), Some(after)) = (interrupt.load(Relaxed), before, place(&tape)) {
        assert!(after.abs_diff(before) > 100 || last[0] % 24 == ERASE_TO_END, "the driver has hung");
    }
    result.is_ok()
}
