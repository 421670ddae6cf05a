//! One stretch of memory shared by write data from the host and replies to it.
//!
//! The RP2040 cannot hold a long block in each direction at once, so the larger part goes to
//! whichever direction needs it, and changes hands only while both are empty.

use core::ops::Range;

use tapebridge_protocol::{
    Reply,
    frame::{self, Encoder, OVERHEAD},
};

use crate::MEMORY;

/// The smaller part: enough for sense data, a mode byte or a queue's worth of endings.
pub const SMALL: usize = 4096;

#[derive(Clone, Copy)]
struct Ring {
    base: usize,
    capacity: usize,
    head: usize,
    length: usize,
}

impl Ring {
    const fn new(base: usize, capacity: usize) -> Self {
        Self { base, capacity, head: 0, length: 0 }
    }

    // The Cortex-M0+ has no division instruction.
    const fn wrap(&self, index: usize) -> usize {
        if index >= self.capacity { index - self.capacity } else { index }
    }

    fn push(&mut self, memory: &mut [u8], bytes: &[u8]) {
        let tail = self.wrap(self.head + self.length);
        let (first, second) = bytes.split_at(bytes.len().min(self.capacity - tail));
        memory[self.base + tail..][..first.len()].copy_from_slice(first);
        if !second.is_empty() {
            memory[self.base..][..second.len()].copy_from_slice(second);
        }
        self.length += bytes.len();
    }

    /// The bytes at these offsets from the oldest, as far as they are contiguous.
    fn bytes<'a>(&self, memory: &'a [u8], places: Range<usize>) -> &'a [u8] {
        let start = self.wrap(self.head + places.start);
        &memory[self.base + start..][..places.len().min(self.capacity - start)]
    }

    fn pop(&mut self, count: usize) {
        let count = count.min(self.length);
        self.head = self.wrap(self.head + count);
        self.length -= count;
    }
}

pub struct Buffer<'a> {
    memory: &'a mut [u8; MEMORY],
    writes: Ring,
    replies: Ring,
    encoder: Encoder,
}

impl<'a> Buffer<'a> {
    pub fn new(memory: &'a mut [u8; MEMORY]) -> Self {
        let replies = Ring::new(SMALL, memory.len() - SMALL);
        Self { memory, writes: Ring::new(0, SMALL), replies, encoder: Encoder::new(0) }
    }

    pub fn into_memory(self) -> &'a mut [u8; MEMORY] {
        self.memory
    }

    /// The size of the larger part.
    pub fn large(&self) -> usize {
        self.memory.len() - SMALL
    }

    pub fn is_for_writing(&self) -> bool {
        self.writes.capacity > SMALL
    }

    /// Gives the larger part to the other direction, if both are empty.
    pub fn turn_round(&mut self) -> bool {
        let empty = self.writes.length + self.replies.length == 0;
        if empty {
            let (writes, replies) = (self.replies.capacity, self.writes.capacity);
            self.writes = Ring::new(0, writes);
            self.replies = Ring::new(writes, replies);
        }
        empty
    }

    pub fn start_session(&mut self, encoder: Encoder) {
        self.replies.length = 0;
        self.encoder = encoder;
    }

    pub fn encoder(&self) -> &Encoder {
        &self.encoder
    }

    pub fn push_write_data(&mut self, data: &[u8]) -> bool {
        let fits = self.writes.length + data.len() <= self.writes.capacity;
        if fits {
            self.writes.push(self.memory, data);
        }
        fits
    }

    pub fn write_data_length(&self) -> usize {
        self.writes.length
    }

    /// The oldest write data, as far as it is contiguous.
    pub fn write_data(&self) -> &[u8] {
        self.writes.bytes(self.memory, 0..self.writes.length)
    }

    pub fn pop_write_data(&mut self, count: usize) {
        self.writes.pop(count);
    }

    pub fn keep_write_data(&mut self, count: usize) {
        self.writes.length = self.writes.length.min(count);
    }

    pub fn reply_capacity(&self) -> usize {
        self.replies.capacity
    }

    pub fn reply_room(&self) -> usize {
        self.replies.capacity - self.replies.length
    }

    /// Queues a reply whose payload is `length` bytes, if that leaves `reserve` bytes free.
    pub fn push_reply(&mut self, reply: &Reply<'_>, length: usize, reserve: usize) -> bool {
        let fits = OVERHEAD + length + reserve <= self.reply_room();
        if fits {
            reply.encode(&mut self.encoder, |bytes| self.replies.push(self.memory, bytes));
        }
        fits
    }

    pub fn reply_length(&self) -> usize {
        self.replies.length
    }

    /// The reply bytes at these offsets from the oldest, as far as they are contiguous.
    pub fn replies(&self, places: Range<usize>) -> &[u8] {
        self.replies.bytes(self.memory, places)
    }

    /// The length of the frame that starts at this offset.
    pub fn reply_length_at(&self, place: usize) -> usize {
        let byte =
            |offset| self.memory[self.replies.base + self.replies.wrap(self.replies.head + place + offset)];
        frame::length([0, 0, 0, byte(3), byte(4)])
    }

    pub fn pop_replies(&mut self, count: usize) {
        self.replies.pop(count);
    }
}
