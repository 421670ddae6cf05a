//! The adapter's hardware as the engine sees it: latches, queues and byte handshakes on a [`Bus`].

use std::collections::VecDeque;

use tapebridge_engine::{Handshake, Levels, Port, frame};
use tapebridge_protocol::{AdapterStatus, Cable, PertecIn, PertecOut, StcIn, StcOut, board_test::Step};

use crate::{
    bus::Bus,
    units::{MS, NEVER, US},
    wiring::{frame_from, frame_onto, line, pertec, stc, when},
};

/// Frames in each direction's queue, like a DMA ring.
const QUEUE: usize = 4096;
/// What setting or reading the slow lines costs. Far less than real shift registers, so that only
/// the engine's own delays keep it within the drives' rules.
const ACCESS: u64 = 30;
/// From TREQ to data, and from data to TRAK; from a trailing edge to the answer.
const REFLEX: u64 = 50;
const SETUP: u64 = 100;
const STOP_WIDTH: u64 = 1_500;
const SHORT_WAITS: u64 = 12 * MS;
/// The firmware polls all the time, which would be slow to model. These polls are enough to time a block.
const WAKING_FRAMES: [u32; 3] = [1, 64, 512];

/// Pairs each bit of a protocol word with the cable line of the same name.
struct Names(Vec<(u32, u64)>);

impl Names {
    fn new(cable: Cable, names: impl Iterator<Item = (&'static str, u32)>) -> Self {
        Self(names.filter_map(|(name, bit)| Some((bit, line(cable, name)?))).collect())
    }

    fn lines(&self, word: u32) -> u64 {
        self.0.iter().fold(0, |lines, &(bit, line)| lines | when(word & bit != 0, line))
    }

    fn word(&self, lines: u64) -> u32 {
        self.0.iter().fold(0, |word, &(bit, line)| word | if lines & line != 0 { bit } else { 0 })
    }
}

macro_rules! names {
    ($cable:expr, $flags:ty) => {
        Names::new($cable, <$flags>::all().iter_names().map(|(name, flag)| (name, flag.bits())))
    };
}

pub struct SimPort {
    pub bus: Bus,
    outputs: Names,
    inputs: Names,
    /// The lines with latches, and those that wake the engine.
    latched: u64,
    busy: u64,
    connected: bool,
    slow: u64,
    fast: u64,
    /// What the handshake will do to `fast` next: when, and to what.
    reflexes: [(u64, u64); 2],
    last_levels: u64,
    last_edge: u64,
    pulses: u64,
    handshake: Option<Handshake>,
    received: VecDeque<u16>,
    /// The frames received in this handshake.
    captured: u32,
    to_send: VecDeque<u16>,
    /// Pertec: the frame on the write lines has not been strobed yet.
    showing: bool,
    lost: bool,
    /// Set by anything that gives the engine more to do.
    pub stirred: bool,
}

impl SimPort {
    pub fn new(bus: Bus) -> Self {
        let cable = bus.cable();
        let (outputs, inputs, latched, busy) = match cable {
            Cable::Pertec => {
                use pertec::*;
                (
                    names!(cable, PertecOut),
                    names!(cable, PertecIn),
                    FDBY | FHER | FCER | FFMK | FID,
                    FDBY | FFBY,
                )
            }
            Cable::Stc => {
                (names!(cable, StcOut), names!(cable, StcIn), stc::BUSY | stc::BLOCK | stc::ENDATP, stc::BUSY)
            }
        };
        Self {
            last_levels: bus.steady_levels(),
            bus,
            outputs,
            inputs,
            latched,
            busy,
            connected: false,
            slow: 0,
            fast: 0,
            reflexes: [(NEVER, 0); 2],
            last_edge: 0,
            pulses: 0,
            handshake: None,
            received: VecDeque::new(),
            captured: 0,
            to_send: VecDeque::new(),
            showing: false,
            lost: false,
            stirred: false,
        }
    }

    /// Runs to `time`, or with `wake` only until the engine should look at the cable.
    pub fn run(&mut self, time: u64, wake: bool) {
        loop {
            let (reflex_at, fast) = self.reflexes[0];
            if reflex_at.min(self.bus.next_event()) > time {
                return self.bus.advance(time);
            }
            if self.bus.next_event() <= reflex_at {
                self.bus.step();
            } else {
                self.bus.advance(reflex_at);
                self.reflexes = [self.reflexes[1], (NEVER, 0)];
                self.set_fast(fast);
            }
            let captured = self.captured;
            let changed = self.observe() & self.busy != 0;
            if wake && (changed || self.captured != captured && WAKING_FRAMES.contains(&self.captured)) {
                return;
            }
        }
    }

    #[inline(always)]
    fn set_fast(&mut self, lines: u64) {
        self.fast = lines;
        self.bus.set_host(when(self.connected, self.slow | self.fast));
    }

    /// Reacts to the drive's edges, and returns which lines had them.
    #[inline(always)]
    fn observe(&mut self) -> u64 {
        let levels = self.bus.steady_levels();
        let changed = std::mem::replace(&mut self.last_levels, levels) ^ levels;
        self.pulses |= changed & levels;
        self.last_edge = self.bus.now();
        match (self.bus.cable(), self.handshake) {
            (_, None) => {}
            (Cable::Pertec, Some(handshake)) => self.pertec_edges(handshake, levels, changed),
            (Cable::Stc, Some(handshake)) => self.stc_edges(handshake, levels, changed),
        }
        changed
    }

    #[inline(always)]
    fn capture(&mut self, frame: u16) {
        self.captured = self.captured.saturating_add(1);
        if self.received.len() < QUEUE { self.received.push_back(frame) } else { self.lost = true }
    }

    #[inline(always)]
    fn pertec_edges(&mut self, handshake: Handshake, levels: u64, changed: u64) {
        use pertec::*;
        if changed & levels & FRSTR != 0 && matches!(handshake, Handshake::Read | Handshake::Loopback) {
            let flags =
                when(levels & FID != 0, frame::GATED.into()) | when(levels & FDBY != 0, frame::BUSY.into());
            self.capture(frame_from(levels, FRD7) | flags as u16);
        } else if changed & !levels & FDWDS != 0
            && matches!(handshake, Handshake::Write | Handshake::Loopback)
        {
            self.lost |= !self.showing;
            self.showing = false;
            self.show_next(REFLEX + SETUP);
        }
    }

    fn show_next(&mut self, delay: u64) {
        if let Some(next) = self.to_send.pop_front() {
            let lines = frame_onto(next, pertec::FWD7) | when(next & frame::LAST != 0, pertec::FLWD);
            self.reflexes[0] = (self.bus.now() + delay, lines);
            self.showing = true;
        }
    }

    #[inline(always)]
    fn stc_edges(&mut self, handshake: Handshake, levels: u64, changed: u64) {
        use stc::*;
        let now = self.bus.now();
        match handshake {
            Handshake::Space if changed & levels & BLOCK != 0 => {
                self.reflexes = [(now + REFLEX + SETUP, STOP), (now + REFLEX + SETUP + STOP_WIDTH, 0)];
            }
            _ if changed & TREQ == 0 => {}
            Handshake::Read | Handshake::Write if levels & TREQ == 0 => {
                self.reflexes = [(now + SETUP, 0), (NEVER, 0)]
            }
            Handshake::Read => {
                self.capture(frame_from(levels, DATA7) | when(levels & BUSY != 0, frame::BUSY.into()) as u16);
                self.reflexes[0] = (now + REFLEX + SETUP, TRAK);
            }
            Handshake::Write => match self.to_send.pop_front() {
                Some(next) => {
                    let data = when(levels & RECV != 0, frame_onto(next, DATA7));
                    let answer = if next & frame::LAST != 0 { STOP } else { TRAK };
                    self.reflexes = [(now + REFLEX, data), (now + REFLEX + SETUP, data | answer)];
                }
                None => self.lost = true,
            },
            _ => {}
        }
    }

    fn spend(&mut self, duration: u64) {
        self.run(self.bus.now() + duration, false);
    }

    /// Whether the cable will be still until `time`, with the engine's short waits long over.
    pub fn is_quiet_until(&self, time: u64) -> bool {
        self.bus.next_event().min(self.reflexes[0].0) > time && self.bus.now() > self.last_edge + SHORT_WAITS
    }
}

impl Port for SimPort {
    fn now_us(&mut self) -> u64 {
        self.bus.now() / US
    }

    fn delay_ns(&mut self, duration: u32) {
        self.spend(duration.into());
    }

    fn connect(&mut self, cable: Option<Cable>) {
        self.connected = cable == Some(self.bus.cable());
        self.slow = 0;
        self.end();
    }

    fn drive(&mut self, lines: u32) {
        self.spend(ACCESS);
        self.slow = self.outputs.lines(lines);
        self.set_fast(self.fast);
        self.observe();
        self.stirred = true;
    }

    fn sense(&mut self) -> Levels {
        self.spend(ACCESS);
        let levels = when(self.connected, self.bus.levels());
        let power = if self.bus.is_powered() { AdapterStatus::TERMINATOR_POWER.bits() } else { 0 };
        let (multiplex, data) = match self.bus.cable() {
            Cable::Pertec => (0, frame_from(levels, pertec::FRD7)),
            Cable::Stc => (frame_from(levels, stc::ERRMX0), frame_from(levels, stc::DATA7)),
        };
        Levels { lines: self.inputs.word(levels) | power, multiplex, data }
    }

    /// The drives are always attached, so only the command lines that a drive ignores ever come here.
    fn test_step(&mut self, cable: Cable, step: &Step) -> Levels {
        self.drive(if step.enabled { step.lines.into() } else { 0 });
        self.spend(3 * US);
        let mut levels = self.sense();
        if cable == Cable::Pertec {
            // The last of `PERTEC_EXTRAS`: this is a full board.
            levels.multiplex = 0b1000;
        }
        self.drive(0);
        levels
    }

    fn is_busy(&mut self) -> bool {
        self.connected && self.last_levels & self.busy & self.latched != 0
    }

    fn take_pulses(&mut self) -> u32 {
        self.inputs.word(when(self.connected, std::mem::take(&mut self.pulses) & self.latched))
    }

    fn begin(&mut self, handshake: Handshake) {
        self.handshake = Some(handshake).filter(|_| self.connected);
    }

    fn receive(&mut self, frames: &mut [u16]) -> usize {
        let front = self.received.as_slices().0;
        let count = frames.len().min(front.len());
        frames[..count].copy_from_slice(&front[..count]);
        self.received.drain(..count);
        self.stirred |= count > 0;
        count
    }

    fn send(&mut self, frames: &[u16]) -> usize {
        let count = frames.len().min(QUEUE - self.to_send.len());
        self.to_send.extend(&frames[..count]);
        if self.bus.cable() == Cable::Pertec && !self.showing {
            self.show_next(0);
        }
        self.stirred |= count > 0;
        count
    }

    fn end(&mut self) -> bool {
        let whole = !self.lost && !self.showing && self.to_send.is_empty();
        (self.handshake, self.lost, self.showing) = (None, false, false);
        self.reflexes = [(NEVER, 0); 2];
        self.received.clear();
        self.captured = 0;
        self.to_send.clear();
        self.set_fast(0);
        whole
    }
}
