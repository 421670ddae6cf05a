//! The adapter's engine: it takes requests from the host, runs Pertec and STC bus cycles through a
//! [`Port`], and queues the replies. The same code runs on the RP2040 and in the simulator.
//!
//! The owner moves bytes with [`Engine::accept`] and [`Engine::outgoing`], passes on control
//! requests, and calls [`Engine::poll`] as often as it can. Nothing here blocks or allocates.
//!
//! This crate is part of the firmware, and has no stable API.

#![no_std]
#![forbid(unsafe_code)]

mod board_test;
mod buffer;
mod bus;
mod data;
mod interlock;
mod pertec;
mod port;
mod queue;
mod requests;
mod resend;
mod run;
mod stc;
mod stopwatch;

pub use port::{Handshake, Levels, Port, frame};
use tapebridge_protocol::{
    Identity, Reply,
    frame::{Decoder, Encoder},
};

use crate::{
    buffer::Buffer,
    bus::Bus,
    queue::Queue,
    resend::{Dispatch, Intake},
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

/// What a session of version 2 adds.
struct Resending {
    intake: Intake,
    dispatch: Dispatch,
    /// A frame was damaged, and the next one known to start is in the host's next transfer.
    skipping: bool,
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
    /// Filler that the host has asked for and has yet to get.
    filler: usize,
    resending: Option<Resending>,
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
            filler: 0,
            resending: None,
        }
    }

    /// The answer to every control request.
    pub fn identity(&self) -> Identity {
        Identity::new(FIRMWARE, queue::DEPTH as u8, self.buffer.large() as u32)
    }

    /// Starts a session of version 1. A command in progress runs to its gap, unreported.
    pub fn resync(&mut self, session: u32) {
        self.start_session(session, Encoder::new(session), None);
        self.decoder = Decoder::new(session);
    }

    /// The same for version 2.
    pub fn open(&mut self, session: u32) {
        let resending =
            Resending { intake: Intake::new(session), dispatch: Dispatch::new(session), skipping: false };
        self.start_session(session, Encoder::keyed(session), Some(resending));
        self.decoder = Decoder::keyed(session);
    }

    fn start_session(&mut self, number: u32, encoder: Encoder, resending: Option<Resending>) {
        let since = self.bus.port.now_us();
        self.end_session(Session::Draining { number, since });
        self.buffer.start_session(encoder);
        self.queue.reports_timing = resending.is_some();
        self.resending = resending;
    }

    /// Ends the session on a bus reset, suspend or unplug. A command in progress runs to its gap,
    /// and then the cable is released.
    pub fn detach(&mut self) {
        self.end_session(Session::Detached);
        self.buffer.start_session(Encoder::new(0));
        self.resending = None;
    }

    fn end_session(&mut self, next: Session) {
        self.queue.abandon(&mut self.bus, &mut self.buffer);
        self.announced = 0;
        self.filler = 0;
        self.session = next;
    }

    /// Whether no cycle is running, queued or owed to the drive, and no filler is owed to the host.
    pub fn is_idle(&self) -> bool {
        self.queue.is_idle() && !self.queue.needs_reset() && self.filler == 0
    }

    /// Whether the host has allowed commands that write.
    pub fn is_armed(&self) -> bool {
        self.bus.armed
    }

    /// Takes a packet from bulk OUT and returns how many of its bytes. In version 1 that may be fewer
    /// than all: offer the rest again after a poll.
    pub fn accept(&mut self, packet: &[u8]) -> usize {
        if self.resending.is_none() {
            return self.accept_in_order(packet);
        }
        if matches!(self.session, Session::Open | Session::Broken) {
            self.accept_in_any_order(packet);
        }
        packet.len()
    }

    /// The next bytes for bulk IN. More may follow once these are [`sent`](Self::sent).
    pub fn outgoing(&mut self) -> &[u8] {
        match &mut self.resending {
            Some(Resending { intake, dispatch, .. }) => dispatch.outgoing(&mut self.buffer, intake),
            None => self.buffer.replies(0..self.buffer.reply_length()),
        }
    }

    /// Passes over the first `count` bytes of [`outgoing`](Self::outgoing).
    pub fn sent(&mut self, count: usize) {
        match &mut self.resending {
            Some(resending) => resending.dispatch.sent(count),
            None => self.buffer.pop_replies(count),
        }
    }

    /// Does whatever can be done now. During a block each call moves up to 256 bytes.
    pub fn poll(&mut self) {
        self.queue.poll(&mut self.bus, &mut self.buffer);
        if let Some(resending) = &mut self.resending {
            resending.dispatch.poll(&self.buffer, || self.bus.port.now_us());
        }
        match self.session {
            Session::Open if self.filler > 0 => self.send_filler(),
            Session::Open if self.resending.is_none() => {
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

    /// The number that the next reply will carry.
    pub fn next_reply(&self) -> u16 {
        self.buffer.encoder().sequence()
    }

    /// The hardware.
    pub fn port(&mut self) -> &mut P {
        &mut self.bus.port
    }

    /// Gives back what [`new`](Self::new) took.
    pub fn into_parts(self) -> (P, &'a mut [u8; MEMORY]) {
        (self.bus.port, self.buffer.into_memory())
    }
}
