//! The adapter's engine: it takes requests from the host, runs Pertec and STC bus cycles through a
//! [`Port`], and queues the replies. The same code runs on the RP2040 and in the simulator.
//!
//! The owner moves bytes with [`Engine::accept`] and [`Engine::outgoing`], passes on control
//! requests, and calls [`Engine::poll`] as often as it can. Nothing here blocks or allocates.
//!
//! This crate is part of the firmware, and has no stable API.

#![no_std]
#![forbid(unsafe_code)]

mod buffer;
mod bus;
mod data;
mod interlock;
mod pertec;
mod port;
mod queue;
mod run;
mod stc;
mod stopwatch;

pub use port::{Handshake, Levels, Port, frame};
use tapebridge_protocol::{Cycle, Identity, Malformed, Reply, Request, Transfer, frame::Decoder};

use crate::{
    buffer::{Buffer, SMALL},
    bus::Bus,
    data::{RESERVE, wire_size},
    queue::Queue,
};

/// The memory an engine needs: most of the RP2040's 264 KiB.
pub const MEMORY: usize = 196 * 1024;

/// How long bulk OUT is ignored after a resynchronisation, so that a dead client's last packets drain.
const DRAIN_US: u64 = 2_000;

const FIRMWARE: [u8; 3] = [
    number(env!("CARGO_PKG_VERSION_MAJOR")),
    number(env!("CARGO_PKG_VERSION_MINOR")),
    number(env!("CARGO_PKG_VERSION_PATCH")),
];

const fn number(text: &str) -> u8 {
    match u8::from_str_radix(text, 10) {
        Ok(number) => number,
        Err(_) => panic!("each part of the version must fit in a byte"),
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Session {
    /// No host: the cable is released as soon as the drive is quiet.
    Detached,
    Draining {
        number: u32,
        since: u64,
    },
    Open,
    /// The host sent nonsense, and is ignored until it resynchronises.
    Broken,
}

/// Everything an adapter does, apart from USB itself.
pub struct Engine<'a, P> {
    bus: Bus<P>,
    buffer: Buffer<'a>,
    queue: Queue,
    decoder: Decoder,
    session: Session,
    /// Write data that the last cycle announced and the host has yet to send.
    announced: usize,
}

impl<'a, P: Port> Engine<'a, P> {
    /// An engine with no session. It asserts no line before its first cycle.
    pub fn new(port: P, memory: &'a mut [u8; MEMORY]) -> Self {
        Self {
            bus: Bus::new(port),
            buffer: Buffer::new(memory),
            queue: Queue::new(),
            decoder: Decoder::new(0),
            session: Session::Detached,
            announced: 0,
        }
    }

    /// The answer to every control request.
    pub fn identity(&self) -> Identity {
        Identity::new(FIRMWARE, queue::DEPTH as u8, self.buffer.large() as u32)
    }

    /// Starts a new session. A command in progress runs to its gap, unreported.
    pub fn resync(&mut self, session: u32) {
        let since = self.bus.port.now_us();
        self.end_session(Session::Draining { number: session, since });
        self.buffer.start_session(session);
        self.decoder = Decoder::new(session);
    }

    /// Ends the session on a bus reset, suspend or unplug. A command in progress runs to its gap,
    /// and then the cable is released.
    pub fn detach(&mut self) {
        self.end_session(Session::Detached);
        self.buffer.start_session(0);
    }

    fn end_session(&mut self, next: Session) {
        self.queue.abandon(&mut self.bus, &mut self.buffer);
        self.announced = 0;
        self.session = next;
    }

    /// Whether no cycle is running, queued or owed to the drive.
    pub fn is_idle(&self) -> bool {
        self.queue.is_idle() && !self.queue.needs_reset()
    }

    /// Takes bytes from bulk OUT and returns how many. Offer the rest again after a poll.
    pub fn accept(&mut self, bytes: &[u8]) -> usize {
        let mut taken = 0;
        while self.session == Session::Open {
            taken += self.decoder.feed(&bytes[taken..]);
            if !self.take_frame() {
                return taken;
            }
        }
        bytes.len()
    }

    /// The next bytes for bulk IN. More may follow once these are [`sent`](Self::sent).
    pub fn outgoing(&self) -> &[u8] {
        self.buffer.replies()
    }

    /// Drops the first `count` bytes of [`outgoing`](Self::outgoing).
    pub fn sent(&mut self, count: usize) {
        self.buffer.pop_replies(count);
    }

    /// Does whatever can be done now. During a block each call moves up to 256 bytes.
    pub fn poll(&mut self) {
        self.queue.poll(&mut self.bus, &mut self.buffer);
        match self.session {
            Session::Open => {
                self.take_frame();
            }
            // The last session's drive must be out of any special mode first.
            Session::Draining { number, since }
                if self.bus.port.now_us() - since >= DRAIN_US && !self.queue.needs_reset() =>
            {
                self.buffer.push_reply(&Reply::Hello(number), 8, 0);
                self.session = Session::Open;
            }
            Session::Detached if self.is_idle() => self.bus.connect(None),
            _ => {}
        }
    }

    /// The hardware.
    pub fn port(&mut self) -> &mut P {
        &mut self.bus.port
    }

    /// Gives back what [`new`](Self::new) took.
    pub fn into_parts(self) -> (P, &'a mut [u8; MEMORY]) {
        (self.bus.port, self.buffer.into_memory())
    }

    /// Acts on the decoder's frame. Returns false if there is none, or it has to wait for room.
    fn take_frame(&mut self) -> bool {
        match self.act() {
            Ok(true) => self.decoder.advance(),
            Ok(false) => return false,
            Err(cause) => {
                self.end_session(Session::Broken);
                self.buffer.push_reply(&Reply::Fault(cause), 1, 0);
            }
        }
        true
    }

    fn act(&mut self) -> Result<bool, Malformed> {
        let Some(frame) = self.decoder.frame().transpose()? else { return Ok(false) };
        match Request::parse(frame)? {
            Request::Cycle(cycle) => {
                let tag = frame.sequence;
                if !self.admit(cycle, tag)? {
                    return Ok(false);
                }
            }
            Request::WriteData(data) => {
                let left = self.announced.checked_sub(data.len()).ok_or(Malformed::Order)?;
                if !self.buffer.push_write_data(data) {
                    return Ok(false);
                }
                self.announced = left;
            }
            Request::Arm(armed) => self.bus.armed = armed,
            Request::KeepAlive => {
                self.buffer.push_reply(&Reply::Alive, 0, RESERVE);
            }
            Request::Stop => self.queue.cancel(&mut self.bus.port, false),
            Request::Abort => self.queue.cancel(&mut self.bus.port, true),
            _ => return Err(Malformed::Kind),
        }
        self.queue.heard_at = Some(self.bus.port.now_us());
        Ok(true)
    }

    fn admit(&mut self, cycle: Cycle, tag: u16) -> Result<bool, Malformed> {
        let length = cycle.write_length() as usize;
        if self.announced > 0 {
            return Err(Malformed::Order);
        } else if length > self.buffer.large() {
            return Err(Malformed::Length);
        }
        let wrong_way = if self.buffer.is_for_writing() {
            cycle.transfer == Transfer::Read && wire_size(cycle.room) > SMALL
        } else {
            length > 0
        };
        let admitted =
            (!wrong_way || (self.queue.is_idle() && self.buffer.turn_round())) && self.queue.push(cycle, tag);
        if admitted {
            self.announced = length;
        }
        Ok(admitted)
    }
}
