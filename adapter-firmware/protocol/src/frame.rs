//! Framing: `kind:u8 sequence:u16 length:u16 payload crc:u32`, little-endian.
//!
//! The CRC is CRC-32/ISO-HDLC over everything before it. Each direction numbers its frames,
//! starting from the low half of the session number. In a session of version 2 the CRC is also
//! XORed with a key that comes from that number.

use crc::{CRC_32_ISO_HDLC, Crc};

use crate::{Malformed, wire::join};

/// The bytes before the payload.
pub const HEADER: usize = 5;
const TRAILER: usize = 4;

/// The bytes that a frame adds to its payload.
pub const OVERHEAD: usize = HEADER + TRAILER;

/// The longest payload.
pub const MAX_PAYLOAD: usize = 1024;

static CRC: Crc<u32> = Crc::<u32>::new(&CRC_32_ISO_HDLC);

/// Version 2 looks for frames among damaged bytes. The key keeps it from finding those of another
/// session, and those of a recording that is being read from a tape or written to one.
pub(crate) const fn key(session: u32) -> u32 {
    session | 1
}

/// The length of the whole frame that has this header.
pub const fn length(header: [u8; HEADER]) -> usize {
    OVERHEAD + u16::from_le_bytes([header[3], header[4]]) as usize
}

/// Numbers and checksums the frames of one direction.
#[derive(Debug)]
pub struct Encoder {
    sequence: u16,
    key: u32,
}

impl Encoder {
    /// Starts a session.
    pub const fn new(session: u32) -> Self {
        Self { sequence: session as u16, key: 0 }
    }

    /// Starts a session of version 2.
    pub const fn keyed(session: u32) -> Self {
        Self { sequence: session as u16, key: key(session) }
    }

    /// An encoder for one frame that stands outside the numbering.
    pub(crate) const fn aside(&self, sequence: u16) -> Self {
        Self { sequence, key: self.key }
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
        put(&(crc.finalize() ^ self.key).to_le_bytes());
    }
}

/// A frame whose length and checksum are right.
#[derive(Clone, Copy, Debug)]
pub struct Frame<'a> {
    pub(crate) kind: u8,
    pub(crate) payload: &'a [u8],
    /// The frame's number. An [`Ending`](crate::Ending) names its cycle by this.
    pub sequence: u16,
}

impl<'a> Frame<'a> {
    /// Checks the CRC of one whole frame.
    pub(crate) fn check(bytes: &'a [u8], key: u32) -> Result<Self, Malformed> {
        let (covered, crc) = bytes.split_at(bytes.len() - TRAILER);
        if (CRC.checksum(covered) ^ key).to_le_bytes() == crc {
            Ok(Self::split(bytes))
        } else {
            Err(Malformed::Checksum)
        }
    }

    pub(crate) fn split(bytes: &'a [u8]) -> Self {
        Self {
            kind: bytes[0],
            sequence: u16::from_le_bytes([bytes[1], bytes[2]]),
            payload: &bytes[HEADER..bytes.len() - TRAILER],
        }
    }
}

/// Gathers the frames of one direction from bytes that arrive in any pieces.
pub struct Decoder {
    bytes: [u8; OVERHEAD + MAX_PAYLOAD],
    filled: usize,
    /// The number that the next frame must have, if it is checked here.
    sequence: Option<u16>,
    key: u32,
    verdict: Option<Result<(), Malformed>>,
}

impl Decoder {
    /// Starts a session, in which each frame must follow the last.
    pub const fn new(session: u32) -> Self {
        Self::with(Some(session as u16), 0)
    }

    /// Starts a session of version 2, in which frames may come in any order.
    pub const fn keyed(session: u32) -> Self {
        Self::with(None, key(session))
    }

    const fn with(sequence: Option<u16>, key: u32) -> Self {
        Self { bytes: [0; OVERHEAD + MAX_PAYLOAD], filled: 0, sequence, key, verdict: None }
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

    /// The current frame, once it is whole. An error stays until [`discard`](Self::discard).
    pub fn frame(&self) -> Option<Result<Frame<'_>, Malformed>> {
        Some(self.verdict?.map(|()| Frame::split(&self.bytes[..self.filled])))
    }

    /// Drops the current frame, if it is whole, and goes on to the next.
    pub fn advance(&mut self) {
        if self.verdict == Some(Ok(())) {
            self.sequence = self.sequence.map(|sequence| sequence.wrapping_add(1));
            self.discard();
        }
    }

    /// Whether it holds no part of a frame.
    pub const fn is_empty(&self) -> bool {
        self.filled == 0
    }

    /// Drops whatever it holds. The next byte starts a frame.
    pub fn discard(&mut self) {
        self.filled = 0;
        self.verdict = None;
    }

    fn payload_length(&self) -> usize {
        usize::from(u16::from_le_bytes([self.bytes[3], self.bytes[4]]))
    }

    fn check(&self) -> Result<(), Malformed> {
        let frame = Frame::check(&self.bytes[..self.filled], self.key)?;
        if self.sequence.is_none_or(|sequence| sequence == frame.sequence) {
            Ok(())
        } else {
            Err(Malformed::Sequence)
        }
    }
}
