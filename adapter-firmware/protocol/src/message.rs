//! The messages on the bulk endpoints.

use crate::{
    Cycle, Ending, Malformed,
    frame::{Encoder, Frame, MAX_PAYLOAD},
    usb::MAGIC,
    wire::{Fields, join},
};

/// Arming takes a word, not a bit, so that no slip can do it.
const ARM_KEY: &[u8] = b"WRITE";

/// Every value in turn, so that USB stuffs about as many bits as it does in a tape's data.
static FILLER: [u8; MAX_PAYLOAD] = {
    let mut bytes = [0; MAX_PAYLOAD];
    let mut index = 0;
    while index < MAX_PAYLOAD {
        bytes[index] = index as u8;
        index += 1;
    }
    bytes
};

/// From host to adapter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Request<'a> {
    /// Queue a cycle.
    Cycle(Cycle),
    /// Part of the last cycle's write data: at most [`MAX_PAYLOAD`](crate::frame::MAX_PAYLOAD) bytes.
    WriteData(&'a [u8]),
    /// Allow or forbid commands that can write. A session starts unarmed.
    Arm(bool),
    /// Show that the host is there. Answered with [`Reply::Alive`].
    KeepAlive,
    /// Skip every queued cycle and repetition, and let the running one end in its gap.
    Stop,
    /// As `Stop`, but also reset the running cycle unless it is writing a block.
    Abort,
    /// Version 2, for measuring USB: send this many bytes of [`Reply::Filler`].
    Fill {
        /// Zero asks for no answer.
        length: u32,
        /// Make the request as long as a frame can be.
        padded: bool,
    },
}

impl<'a> Request<'a> {
    /// Passes the frame to `put`, in pieces.
    pub fn encode(&self, encoder: &mut Encoder, put: impl FnMut(&[u8])) {
        match *self {
            Self::Cycle(cycle) => encoder.encode(0x01, &cycle.to_bytes(), put),
            Self::WriteData(data) => encoder.encode(0x02, data, put),
            Self::Arm(armed) => encoder.encode(0x03, if armed { ARM_KEY } else { &[] }, put),
            Self::KeepAlive => encoder.encode(0x04, &[], put),
            Self::Stop => encoder.encode(0x05, &[], put),
            Self::Abort => encoder.encode(0x06, &[], put),
            Self::Fill { length, padded } => {
                let mut payload = FILLER;
                payload[..4].copy_from_slice(&length.to_le_bytes());
                encoder.encode(0x08, &payload[..if padded { MAX_PAYLOAD } else { 4 }], put)
            }
        }
    }

    /// Reads a frame from the host.
    pub fn parse(frame: Frame<'a>) -> Result<Self, Malformed> {
        Ok(match frame.kind {
            0x01 => Self::Cycle(Cycle::parse(Fields(frame.payload))?),
            0x02 => Self::WriteData(frame.payload),
            0x03 => Self::Arm(frame.payload == ARM_KEY),
            0x04 => Self::KeepAlive,
            0x05 => Self::Stop,
            0x06 => Self::Abort,
            0x08 => Self::Fill { length: Fields(frame.payload).u32()?, padded: frame.payload.len() > 4 },
            _ => return Err(Malformed::Kind),
        })
    }
}

/// From adapter to host.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reply<'a> {
    /// The first frame of a session, with its number. Whatever came before is stale.
    Hello(u32),
    /// Part of the block being read.
    Data(&'a [u8]),
    /// Which frames of the last `Data` had even parity: a bit each, low bit first.
    Parity(&'a [u8]),
    /// A cycle has ended.
    Ending(Ending),
    /// The answer to [`Request::KeepAlive`].
    Alive,
    /// The host's last frame was not understood, and the session is over.
    Fault(Malformed),
    /// Part of the answer to [`Request::Fill`]: this many bytes that mean nothing.
    Filler(u16),
}

impl<'a> Reply<'a> {
    /// Passes the frame to `put`, in pieces.
    pub fn encode(&self, encoder: &mut Encoder, put: impl FnMut(&[u8])) {
        match *self {
            Self::Hello(session) => encoder.encode(0x81, &join![8; MAGIC, session.to_le_bytes()], put),
            Self::Data(data) => encoder.encode(0x82, data, put),
            Self::Parity(bits) => encoder.encode(0x83, bits, put),
            Self::Ending(ending) => encoder.encode(0x84, &ending.to_bytes()[..ending.payload_length()], put),
            Self::Alive => encoder.encode(0x85, &[], put),
            Self::Fault(cause) => encoder.encode(0x86, &[cause as u8], put),
            Self::Filler(length) => {
                encoder.encode(0x88, &FILLER[..usize::from(length).min(MAX_PAYLOAD)], put)
            }
        }
    }

    /// Reads a frame from the adapter.
    pub fn parse(frame: Frame<'a>) -> Result<Self, Malformed> {
        let mut fields = Fields(frame.payload);
        Ok(match frame.kind {
            0x81 if fields.array()? == MAGIC => Self::Hello(fields.u32()?),
            0x82 => Self::Data(frame.payload),
            0x83 => Self::Parity(frame.payload),
            0x84 => Self::Ending(Ending::parse(fields)?),
            0x85 => Self::Alive,
            0x86 => Self::Fault(fields.u8()?.try_into()?),
            0x88 => Self::Filler(frame.payload.len() as u16),
            _ => return Err(Malformed::Kind),
        })
    }
}
