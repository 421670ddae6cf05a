//! Framing: `kind:u8 sequence:u16 length:u16 payload crc:u32`, little-endian.
//!
//! The CRC is CRC-32/ISO-HDLC over everything before it. Each direction numbers its frames,
//! starting from the low half of the session number.

use crc::{CRC_32_ISO_HDLC, Crc};

use crate::{Malformed, wire::join};

const HEADER: usize = 5;
const TRAILER: usize = 4;

/// The bytes that a frame adds to its payload.
pub const OVERHEAD: usize = HEADER + TRAILER;

/// The longest payload.
pub const MAX_PAYLOAD: usize = 1024;

static CRC: Crc<u32> = Crc::<u32>::new(&CRC_32_ISO_HDLC);

/// Numbers and checksums the frames of one direction.
#[derive(Debug)]
pub struct Encoder {
    sequence: u16,
}

impl Encoder {
    /// Starts a session.
    pub const fn new(session: u32) -> Self {
        Self { sequence: session as u16 }
    }

    /// The number that the next frame will carry.
    pub const fn sequence(&self) -> u16 {
        self.sequence
    }

    pub(crate) fn encode(&mut self, kind: u8, payload: &[u8], mut put: impl FnMut(&[u8])) {
        debug_assert!(payload.len() <= MAX_PAYLOAD);
        let header = join![HEADER; [kind], self.sequence.to_le_bytes(), (payload.len() as u16).to_le_bytes()];
        self.sequence = self.sequence.wrapping_add(1);
        let mut crc = CRC.digest();
        crc.update(&header);
        crc.update(payload);
        put(&header);
        put(payload);
        put(&crc.finalize().to_le_bytes());
    }
}

/// A frame whose length, checksum and number are right.
#[derive(Clone, Copy, Debug)]
pub struct Frame<'a> {
    pub(crate) kind: u8,
    pub(crate) payload: &'a [u8],
    /// The frame's number. An [`Ending`](crate::Ending) names its cycle by this.
    pub sequence: u16,
}

/// Gathers the frames of one direction from bytes that arrive in any pieces.
pub struct Decoder {
    bytes: [u8; OVERHEAD + MAX_PAYLOAD],
    filled: usize,
    sequence: u16,
    verdict: Option<Result<(), Malformed>>,
}

impl Decoder {
    /// Starts a session.
    pub const fn new(session: u32) -> Self {
        Self { bytes: [0; OVERHEAD + MAX_PAYLOAD], filled: 0, sequence: session as u16, verdict: None }
    }

    /// Takes bytes up to the end of the current frame and returns how many it took.
    pub fn feed(&mut self, input: &[u8]) -> usize {
        let mut taken = 0;
        while self.verdict.is_none() && taken < input.len() {
            let end = if self.filled < HEADER { HEADER } else { OVERHEAD + self.payload_length() };
            let count = (end - self.filled).min(input.len() - taken);
            self.bytes[self.filled..][..count].copy_from_slice(&input[taken..][..count]);
            self.filled += count;
            taken += count;
            if self.filled == HEADER && self.payload_length() > MAX_PAYLOAD {
                self.verdict = Some(Err(Malformed::Length));
            } else if self.filled == end && end > HEADER {
                self.verdict = Some(self.check());
            }
        }
        taken
    }

    /// The current frame, once it is whole. An error is final.
    pub fn frame(&self) -> Option<Result<Frame<'_>, Malformed>> {
        Some(self.verdict?.map(|()| Frame {
            kind: self.bytes[0],
            sequence: self.sequence,
            payload: &self.bytes[HEADER..self.filled - TRAILER],
        }))
    }

    /// Drops the current frame, if it is whole, and goes on to the next.
    pub fn advance(&mut self) {
        if self.verdict == Some(Ok(())) {
            self.sequence = self.sequence.wrapping_add(1);
            self.filled = 0;
            self.verdict = None;
        }
    }

    fn payload_length(&self) -> usize {
        usize::from(u16::from_le_bytes([self.bytes[3], self.bytes[4]]))
    }

    fn check(&self) -> Result<(), Malformed> {
        let (covered, crc) = self.bytes[..self.filled].split_at(self.filled - TRAILER);
        if CRC.checksum(covered).to_le_bytes() != crc {
            Err(Malformed::Checksum)
        } else if covered[1..3] != self.sequence.to_le_bytes() {
            Err(Malformed::Sequence)
        } else {
            Ok(())
        }
    }
}
