//! Moving a block between the port's nine-bit frames and the host's bytes.

use tapebridge_protocol::{Ending, Reply, Timing, frame::OVERHEAD};

use crate::{
    buffer::Buffer,
    port::{Port, frame},
};

/// Data bytes in a reply. Checksumming one is the longest the engine goes without watching the cable.
const CHUNK: usize = 256;
const CHUNK_ON_WIRE: usize = OVERHEAD + CHUNK + OVERHEAD + CHUNK / 8;

/// Frames moved in one call to the port.
const BATCH: usize = 64;

/// Batches moved in one poll, so that USB gets its turn.
const BATCHES: usize = 4;
/// And as many again while they come full: the reply buffer holds far more than the port does.
const MOST_BATCHES: usize = 2 * BATCHES;

/// Reply space that data never takes, so that every cycle can report its end.
pub const RESERVE: usize = OVERHEAD + Ending::LENGTH + Timing::LENGTH;

/// The reply space a block can need if every frame fails parity.
pub const fn wire_size(block: u32) -> usize {
    (block as usize).div_ceil(CHUNK) * CHUNK_ON_WIRE + RESERVE
}

/// Each byte with its odd parity bit, marked as having come under FDBY or BUSY.
static GOOD_FRAMES: [u16; 256] = {
    let mut frames = [0; 256];
    let mut byte = 0;
    while byte < frames.len() {
        frames[byte] = frame::BUSY | byte as u16 | if byte.count_ones() % 2 == 0 { frame::PARITY } else { 0 };
        byte += 1;
    }
    frames
};

/// Gathers the frames of a block into replies.
pub struct Capture {
    bytes: [u8; CHUNK],
    even: [u8; CHUNK / 8],
    filled: usize,
    any_even: bool,
    /// No frame of this block has yet come without FID.
    all_gated: bool,
    /// Whether the host gets the data.
    pub keep: bool,
    /// The host was too slow, and the rest of the block is being dropped.
    pub overrun: bool,
}

impl Capture {
    pub const fn new() -> Self {
        Self {
            bytes: [0; CHUNK],
            even: [0; CHUNK / 8],
            filled: 0,
            any_even: false,
            all_gated: false,
            keep: false,
            overrun: false,
        }
    }

    pub fn start(&mut self, keep: bool) {
        self.clear();
        self.all_gated = true;
        self.keep = keep;
        self.overrun = false;
    }

    /// Takes some of what the port has received. Returns false once it has nothing left.
    pub fn pump(&mut self, port: &mut impl Port, buffer: &mut Buffer<'_>, ending: &mut Ending) -> bool {
        let mut frames = [0; BATCH];
        for batch in 1..=MOST_BATCHES {
            let room = BATCH.min(CHUNK - self.filled);
            let count = port.receive(&mut frames[..room]);
            if count == 0 {
                return false;
            }
            if self.all_gated {
                self.admit_gated(&mut frames[..count], ending);
            }
            let mut filled = self.filled;
            for &received in &frames[..count] {
                if received != GOOD_FRAMES[usize::from(received as u8)] {
                    if received & (frame::BUSY | frame::GATED) != frame::BUSY {
                        set_aside_rarely(received, ending);
                        continue;
                    }
                    // Kept in line: with a dead track every other frame comes this way.
                    self.even[filled % CHUNK / 8] |= 1 << (filled % 8);
                    self.any_even = true;
                }
                self.bytes[filled % CHUNK] = received as u8;
                filled += 1;
            }
            ending.length = ending.length.saturating_add((filled - self.filled) as u32);
            self.filled = filled;
            if self.filled == CHUNK {
                self.flush(buffer);
            }
            if batch >= BATCHES && count < room {
                break;
            }
        }
        true
    }

    /// Some drives hold FID through a whole block, so the frames that a block begins with under it are
    /// counted and taken for data. If it falls after one or two, those were the check characters of an
    /// NRZI block in reverse, and are taken back.
    fn admit_gated(&mut self, frames: &mut [u16], ending: &mut Ending) {
        let ungated =
            frames.iter().position(|received| received & (frame::BUSY | frame::GATED) == frame::BUSY);
        let (leading, rest) = frames.split_at_mut(ungated.unwrap_or(frames.len()));
        for received in leading.iter_mut() {
            set_aside(*received, ending);
            *received &= !frame::GATED;
        }
        self.all_gated = rest.is_empty();
        if !self.all_gated && ending.gated_count <= 2 {
            leading.fill(0);
            ending.length = 0;
            self.clear();
        }
    }

    /// The block, if it was just eight bytes with good parity.
    pub fn sense_bytes(&self) -> Option<[u8; 8]> {
        self.bytes[..self.filled].try_into().ok().filter(|_| !self.any_even)
    }

    pub fn flush(&mut self, buffer: &mut Buffer<'_>) {
        if self.keep && !self.overrun && self.filled > 0 {
            let even = &self.even[..self.filled.div_ceil(8)];
            let reserve = RESERVE + if self.any_even { OVERHEAD + even.len() } else { 0 };
            self.overrun = !buffer.push_reply(&Reply::Data(&self.bytes[..self.filled]), self.filled, reserve);
            if self.any_even && !self.overrun {
                buffer.push_reply(&Reply::Parity(even), even.len(), RESERVE);
            }
        }
        self.clear();
    }

    fn clear(&mut self) {
        self.filled = 0;
        if core::mem::take(&mut self.any_even) {
            self.even.fill(0);
        }
    }
}

/// Takes a frame that is not data: a check character, or a strobe outside FDBY, which the
/// identification burst can cause.
fn set_aside(received: u16, ending: &mut Ending) {
    if received & frame::BUSY != 0 {
        ending.gated = [ending.gated[1], received & (frame::PARITY | 0xff)];
        ending.gated_count = ending.gated_count.saturating_add(1);
    }
}

/// Keeps that out of the loop that every frame goes through.
#[cold]
#[inline(never)]
fn set_aside_rarely(received: u16, ending: &mut Ending) {
    set_aside(received, ending);
}

/// Gives the port some of the `unsent` bytes left of a block. Returns false once it takes no more.
pub fn feed(port: &mut impl Port, buffer: &mut Buffer<'_>, unsent: &mut usize) -> bool {
    let mut frames = [0; BATCH];
    for _ in 0..BATCHES {
        let data = buffer.write_data();
        let count = data.len().min(BATCH).min(*unsent);
        if count == 0 {
            return false;
        }
        for (slot, &byte) in frames.iter_mut().zip(&data[..count]) {
            *slot = GOOD_FRAMES[usize::from(byte)] & !frame::BUSY;
        }
        if count == *unsent {
            frames[count - 1] |= frame::LAST;
        }
        let taken = port.send(&frames[..count]);
        buffer.pop_write_data(taken);
        *unsent -= taken;
        if taken < count {
            return false;
        }
    }
    true
}
