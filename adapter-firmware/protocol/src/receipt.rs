//! Version 2's receipts, by which each end tells the other which frames it has and which it lacks.
//!
//! A sender keeps each frame until a receipt covers it. Receipts stand outside the numbering and are
//! never sent again: a later one says all that a lost one did.

use crate::{
    frame::{Encoder, Frame, OVERHEAD},
    wire::{Fields, join},
};

/// How long an end waits for a receipt before it asks for one.
pub const RECEIPT_WAIT_MS: u32 = 10;

const KIND: u8 = 0x07;
const PAYLOAD: usize = 11;
const ANSWER: u8 = 1;
const NO_ROOM: u8 = 2;

/// One end's view of both directions.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Receipt {
    /// Every frame before this number has arrived.
    pub expected: u16,
    /// Every frame before this number has been sent. USB keeps order, so any of them that has not
    /// come before this receipt is lost.
    pub sent: u16,
    /// Bit N asks for frame `expected` + N again. The adapter keeps no frame that follows a gap, so
    /// its bit 0 asks for all from `expected` on.
    pub wanted: u64,
    /// Asks for a receipt in return.
    pub answer: bool,
    /// The adapter dropped frame `expected` only because it had no room for it yet.
    pub no_room: bool,
}

impl Receipt {
    /// The length of its frame.
    pub const FRAME_LENGTH: usize = OVERHEAD + PAYLOAD;

    /// A receipt that asks for nothing.
    pub const fn new(expected: u16, sent: u16) -> Self {
        Self { expected, sent, wanted: 0, answer: false, no_room: false }
    }

    /// Its frame, in the session of this encoder.
    pub fn to_frame(self, encoder: &Encoder) -> [u8; Self::FRAME_LENGTH] {
        let flags = u8::from(self.answer) * ANSWER + u8::from(self.no_room) * NO_ROOM;
        let payload = join![PAYLOAD; self.sent.to_le_bytes(), self.wanted.to_le_bytes(), [flags]];
        let mut frame = [0; Self::FRAME_LENGTH];
        let mut filled = 0;
        encoder.aside(self.expected).encode(KIND, &payload, |piece| {
            frame[filled..][..piece.len()].copy_from_slice(piece);
            filled += piece.len();
        });
        frame
    }

    /// The receipt in a frame from either end, if it holds one.
    pub fn parse(frame: Frame<'_>) -> Option<Self> {
        let mut fields = Fields(frame.payload);
        if frame.kind != KIND {
            return None;
        }
        let sent = fields.u16().ok()?;
        let wanted = u64::from_le_bytes(fields.array().ok()?);
        let flags = fields.u8().ok()?;
        let (answer, no_room) = (flags & ANSWER != 0, flags & NO_ROOM != 0);
        Some(Self { expected: frame.sequence, sent, wanted, answer, no_room })
    }
}

/// How many frames `number` comes after `base`; `None` if it comes before. Numbers wrap, and neither
/// end holds half as many frames as there are numbers.
pub fn frames_ahead(number: u16, base: u16) -> Option<usize> {
    usize::try_from(number.wrapping_sub(base).cast_signed()).ok()
}
