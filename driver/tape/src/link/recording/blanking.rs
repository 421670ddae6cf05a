//! Taking the reel's data out of a session's frames as they are recorded.
//!
//! A block that is read becomes zeros of its length. A clean one starts with a serial number that the
//! same data always gets, so that a driver can still tell blocks apart. The number is spelt on one
//! track, so a failed reading looks like its block with that track dead, and does not contradict it.
//! Everything else that the drive said stays.

use std::{
    collections::HashMap,
    hash::{BuildHasher, RandomState},
};

use tapebridge_protocol::{Action, Request, frame::Encoder};

use super::{
    exchange::{Motion, Sighting},
    traffic::{Answer, Heard, Queue, Queued, Traffic},
};
use crate::Direction;

/// Stands in for an NRZI check character, which would give away something of its block.
const CHECK_CHARACTER: u16 = 0x100;
/// A command that allows for more than this is taken to read the tape, whatever else it looks like.
const LONGEST_SENSE: u32 = 1024;
/// More different blocks than this share numbers, which bounds the memory.
const MOST_NUMBERED: usize = 1 << 20;

/// Gives back each direction's bytes without the data. What it cannot follow, it leaves out.
#[derive(Default)]
pub struct Blanker {
    session: Option<Session>,
    numbering: Numbering,
}

struct Session {
    traffic: Traffic,
    requests: Encoder,
    replies: Encoder,
}

#[derive(Default)]
struct Numbering {
    hasher: RandomState,
    numbers: HashMap<u64, u32>,
    /// The drive's data lines may still hold the end of a block.
    follows_block: bool,
}

impl Blanker {
    pub fn start_session(&mut self, number: u32) {
        self.session = Some(Session {
            traffic: Traffic::new(number),
            requests: Encoder::new(number),
            replies: Encoder::new(number),
        });
    }

    pub fn sent(&mut self, bytes: &[u8]) -> Vec<u8> {
        let mut out = Vec::new();
        let Some(Session { traffic, requests, .. }) = &mut self.session else { return out };
        let blank = |request: Request<'_>, queue: &Queue| {
            let is_for_tape =
                queue.cycles.back().is_some_and(|last| Motion::of(&last.cycle) != Motion::Still);
            let put = |piece: &[u8]| out.extend(piece);
            match request {
                Request::WriteData(data) if is_for_tape => {
                    Request::WriteData(&vec![0; data.len()]).encode(requests, put)
                }
                _ => request.encode(requests, put),
            }
        };
        if traffic.requests.feed(bytes, blank).is_err() {
            self.session = None;
        }
        out
    }

    /// A block is held back until its ending has come.
    pub fn received(&mut self, mut bytes: &[u8]) -> Vec<u8> {
        let mut out = Vec::new();
        while let Some(Session { traffic, replies, .. }) = self.session.as_mut().filter(|_| !bytes.is_empty())
        {
            let fed = traffic.feed(bytes, |heard| match heard {
                Heard::Ended(queued, mut answer) => {
                    self.numbering.blank(&queued, &mut answer);
                    answer.encode(replies, |piece| out.extend(piece));
                }
                Heard::Other(reply) => reply.encode(replies, |piece| out.extend(piece)),
            });
            match fed {
                Ok(taken) => bytes = &bytes[taken..],
                Err(_) => self.session = None,
            }
        }
        out
    }
}

impl Numbering {
    fn blank(&mut self, queued: &Queued, answer: &mut Answer) {
        let cycle = &queued.cycle;
        let motion = Motion::of(cycle);
        let is_of_tape = motion != Motion::Still || cycle.length > LONGEST_SENSE;
        self.follows_block = is_of_tape || self.follows_block && cycle.action == Action::Sample;
        if self.follows_block {
            answer.ending.data_lines = 0;
        }
        if !is_of_tape {
            return;
        }
        answer.ending.gated = answer.ending.gated.map(|frame| if frame == 0 { 0 } else { CHECK_CHARACTER });
        let sighting = Sighting::of(cycle, answer);
        if sighting == Sighting::Mark {
            return;
        }
        let data = &mut answer.data;
        let is_reverse = motion.direction() == Direction::Reverse;
        if is_reverse {
            data.reverse();
        }
        let number = if matches!(sighting, Sighting::Clean(_)) { self.number_of(data) } else { 0 };
        for (bit, byte) in (0..).zip(data.iter_mut()) {
            *byte = number.checked_shr(bit).unwrap_or(0) as u8 & 1;
        }
        if is_reverse {
            data.reverse();
        }
    }

    fn number_of(&mut self, data: &[u8]) -> u32 {
        if self.numbers.len() == MOST_NUMBERED {
            self.numbers.clear();
        }
        let next = self.numbers.len() as u32 + 1;
        *self.numbers.entry(self.hasher.hash_one(data)).or_insert(next)
    }
}
