//! Following the frames of a session from outside, to see which cycle each reply belongs to.

use std::collections::VecDeque;

use tapebridge_protocol::{
    Cycle, Ending, MAX_BLOCK, Malformed, Reply, Request,
    frame::{Decoder, Encoder, MAX_PAYLOAD},
};

/// Several times what any adapter holds.
const MOST_QUEUED: usize = 1024;
const MOST_WRITE_DATA: usize = 32 << 20;
/// An adapter ends a block that is too long within this many bytes.
const LONGEST_READ: usize = MAX_BLOCK as usize + (1 << 16);

/// A cycle that has repetitions still to end.
#[derive(Clone)]
pub struct Queued {
    pub tag: u16,
    /// `repeat` counts down.
    pub cycle: Cycle,
    pub write_data: Vec<u8>,
    /// The host has asked for a stop since it was queued.
    pub is_cancelled: bool,
}

/// The adapter's queue, as the frames in both directions show it.
#[derive(Clone, Default)]
pub struct Queue {
    pub cycles: VecDeque<Queued>,
    /// The last ending halted it.
    pub is_halted: bool,
    write_bytes: usize,
}

impl Queue {
    fn take_request(&mut self, request: Request<'_>, tag: u16) -> Result<(), Malformed> {
        match request {
            Request::Cycle(cycle) => {
                self.cycles.push_back(Queued { tag, cycle, write_data: Vec::new(), is_cancelled: false });
            }
            Request::WriteData(data) => {
                self.cycles.back_mut().ok_or(Malformed::Order)?.write_data.extend_from_slice(data);
                self.write_bytes += data.len();
            }
            Request::Stop | Request::Abort => {
                self.cycles.iter_mut().for_each(|queued| queued.is_cancelled = true)
            }
            _ => {}
        }
        let fits = self.cycles.len() <= MOST_QUEUED && self.write_bytes <= MOST_WRITE_DATA;
        if fits { Ok(()) } else { Err(Malformed::Order) }
    }

    /// Counts one repetition of the first cycle as ended, and returns that cycle.
    pub fn end_first(&mut self, ending: &Ending) -> Result<Queued, Malformed> {
        let first =
            self.cycles.front_mut().filter(|first| first.tag == ending.tag).ok_or(Malformed::Order)?;
        first.cycle.repeat -= 1;
        self.is_halted = ending.halted;
        if !ending.last {
            return if first.cycle.repeat > 0 { Ok(first.clone()) } else { Err(Malformed::Order) };
        }
        self.write_bytes -= first.write_data.len();
        self.cycles.pop_front().ok_or(Malformed::Order)
    }
}

/// The host's side of a session.
pub struct Requests {
    decoder: Decoder,
    next_sequence: u16,
    pub queue: Queue,
}

impl Requests {
    pub fn new(session: u32) -> Self {
        Self { decoder: Decoder::new(session), next_sequence: session as u16, queue: Queue::default() }
    }

    /// A copy that goes on from the last whole frame.
    pub fn fork(&self) -> Self {
        Self { queue: self.queue.clone(), ..Self::new(self.next_sequence.into()) }
    }

    /// Queues what the bytes ask for, and shows each request to `see` once it is in the queue.
    pub fn feed(
        &mut self,
        mut bytes: &[u8],
        mut see: impl FnMut(Request<'_>, &Queue),
    ) -> Result<(), Malformed> {
        while !bytes.is_empty() {
            bytes = &bytes[self.decoder.feed(bytes)..];
            let Some(frame) = self.decoder.frame().transpose()? else { break };
            let request = Request::parse(frame)?;
            self.queue.take_request(request, frame.sequence)?;
            see(request, &self.queue);
            self.next_sequence = frame.sequence.wrapping_add(1);
            self.decoder.advance();
        }
        Ok(())
    }
}

/// What the adapter sent for one repetition of a cycle.
pub struct Answer {
    pub ending: Ending,
    /// In the order in which it came.
    pub data: Vec<u8>,
    /// The frames that had even parity; empty if none had.
    pub even: Vec<bool>,
}

impl Answer {
    pub fn without_data(ending: Ending) -> Self {
        Self { ending, data: Vec::new(), even: Vec::new() }
    }

    pub fn encode(&self, encoder: &mut Encoder, mut put: impl FnMut(&[u8])) {
        let mut parities = self.even.chunks(MAX_PAYLOAD);
        for data in self.data.chunks(MAX_PAYLOAD) {
            Reply::Data(data).encode(encoder, &mut put);
            if let Some(even) = parities.next().filter(|even| even.contains(&true)) {
                let pack =
                    |byte: &[bool]| byte.iter().rev().fold(0, |bits, &even| bits << 1 | u8::from(even));
                Reply::Parity(&even.chunks(8).map(pack).collect::<Vec<_>>()).encode(encoder, &mut put);
            }
        }
        Reply::Ending(self.ending).encode(encoder, put);
    }
}

/// What a frame from the adapter completes.
pub enum Heard<'a> {
    Ended(Queued, Answer),
    /// A reply that is not about a cycle.
    Other(Reply<'a>),
}

/// Both sides of a session.
pub struct Traffic {
    pub requests: Requests,
    session: u32,
    /// Until the session's `Hello` has come, the last bytes received.
    before_hello: Option<VecDeque<u8>>,
    decoder: Decoder,
    is_in_frame: bool,
    next_sequence: u16,
    data: Vec<u8>,
    even: Vec<bool>,
    last_chunk: usize,
}

impl Traffic {
    pub fn new(session: u32) -> Self {
        Self {
            requests: Requests::new(session),
            session,
            before_hello: Some(VecDeque::new()),
            decoder: Decoder::new(session.wrapping_add(1)),
            is_in_frame: false,
            next_sequence: (session as u16).wrapping_add(1),
            data: Vec::new(),
            even: Vec::new(),
            last_chunk: 0,
        }
    }

    /// Whether the replies so far leave nothing half said.
    pub fn is_between_answers(&self) -> bool {
        self.before_hello.is_none() && !self.is_in_frame && self.data.is_empty()
    }

    /// An encoder for the replies that would come next.
    pub fn next_replies(&self) -> Encoder {
        Encoder::new(self.next_sequence.into())
    }

    /// Takes received bytes up to the end of one frame, and returns how many.
    pub fn feed(&mut self, bytes: &[u8], hear: impl FnOnce(Heard<'_>)) -> Result<usize, Malformed> {
        if self.before_hello.is_some() {
            return Ok(self.look_for_hello(bytes, hear));
        }
        let taken = self.decoder.feed(bytes);
        self.is_in_frame = true;
        let Some(frame) = self.decoder.frame().transpose()? else { return Ok(taken) };
        match Reply::parse(frame)? {
            Reply::Data(data) if self.data.len() + data.len() <= LONGEST_READ => {
                self.last_chunk = self.data.len();
                self.data.extend_from_slice(data);
            }
            Reply::Parity(bits) if bits.len() == (self.data.len() - self.last_chunk).div_ceil(8) => {
                self.even.resize(self.last_chunk, false);
                let frames = 0..self.data.len() - self.last_chunk;
                self.even.extend(frames.map(|frame| bits[frame / 8] >> (frame % 8) & 1 == 1));
            }
            Reply::Data(_) | Reply::Parity(_) => return Err(Malformed::Order),
            Reply::Ending(ending) => {
                let queued = self.requests.queue.end_first(&ending)?;
                if !self.even.is_empty() {
                    self.even.resize(self.data.len(), false);
                }
                self.last_chunk = 0;
                let answer = Answer {
                    ending,
                    data: std::mem::take(&mut self.data),
                    even: std::mem::take(&mut self.even),
                };
                hear(Heard::Ended(queued, answer));
            }
            other => hear(Heard::Other(other)),
        }
        self.next_sequence = frame.sequence.wrapping_add(1);
        self.is_in_frame = false;
        self.decoder.advance();
        Ok(taken)
    }

    /// What comes before it was meant for an earlier session.
    fn look_for_hello(&mut self, bytes: &[u8], hear: impl FnOnce(Heard<'_>)) -> usize {
        let mut hello = Vec::new();
        Reply::Hello(self.session).encode(&mut Encoder::new(self.session), |piece| hello.extend(piece));
        let window = self.before_hello.get_or_insert_default();
        let found = bytes.iter().position(|&byte| {
            window.push_back(byte);
            window.drain(..window.len().saturating_sub(hello.len()));
            *window == hello
        });
        let Some(last) = found else { return bytes.len() };
        self.before_hello = None;
        hear(Heard::Other(Reply::Hello(self.session)));
        last + 1
    }
}
