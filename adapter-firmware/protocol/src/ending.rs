//! How a cycle ended.

use crate::{
    Malformed,
    wire::{Fields, join, wire_enum},
};

wire_enum! {
    /// What became of a cycle. Anything but `Done` halts the queue.
    #[non_exhaustive]
    pub enum Fate {
        /// The drive ended the command; its status says how well.
        Done = 0,
        /// Not started: an earlier cycle halted, or the host asked for a stop.
        Skipped = 1,
        /// Not started: the host has been silent.
        HostSilent = 2,
        /// Not started: it could write, and writing is not armed.
        Unarmed = 3,
        /// Not started: a required status line is not asserted.
        NotReady = 4,
        /// Not started: the drive stayed busy.
        StillBusy = 5,
        /// The drive did not acknowledge the strobe, or never got to its data.
        NoAnswer = 6,
        /// Aborted: the drive was busy for too long without moving a byte.
        Silence = 7,
        /// Aborted: the same, past the end-of-tape marker.
        PastEnd = 8,
        /// Aborted: the block is longer than the cycle allows.
        TooLong = 9,
        /// Aborted at the host's request.
        Aborted = 10,
    }
}

/// The status at the end of one repetition of a cycle.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Ending {
    /// The sequence number of the frame that carried the cycle.
    pub tag: u16,
    /// What became of it.
    pub fate: Fate,
    /// No more repetitions of this cycle follow.
    pub last: bool,
    /// Chained cycles after this one will be skipped.
    pub halted: bool,
    /// `detail` holds eight Pertec sense bytes.
    pub sensed: bool,
    /// The status word at the end.
    pub lines: u32,
    /// The pulses latched since the strobe, and the adapter's own findings.
    pub pulses: u32,
    /// Data bytes moved.
    pub length: u32,
    /// How long FDBY or BUSY lasted.
    pub active_us: u32,
    /// STC: multiplex bytes 0 to 3 as 16-bit words, bit 8 being P. Pertec: see `sensed`.
    pub detail: [u8; 8],
    /// The level of the read data lines at the end, bit 8 being P.
    pub data_lines: u16,
    /// How many frames came under FID, which in NRZI gates the check characters.
    pub gated_count: u16,
    /// The last two of them in order of arrival, bit 8 being P. A single one is the second.
    pub gated: [u16; 2],
}

const LAST: u8 = 1;
const HALTED: u8 = 2;
const SENSED: u8 = 4;

impl Ending {
    /// The length of the payload.
    pub const LENGTH: usize = 36;

    /// An ending with no status.
    pub const fn new(tag: u16, fate: Fate) -> Self {
        Self {
            tag,
            fate,
            last: false,
            halted: false,
            sensed: false,
            lines: 0,
            pulses: 0,
            length: 0,
            active_us: 0,
            detail: [0; 8],
            data_lines: 0,
            gated_count: 0,
            gated: [0; 2],
        }
    }

    /// The word that a cycle's masks are tested against.
    pub const fn status(&self) -> u32 {
        self.lines | self.pulses
    }

    /// The four STC multiplex bytes.
    pub fn multiplex(&self) -> [u16; 4] {
        core::array::from_fn(|byte| u16::from_le_bytes([self.detail[2 * byte], self.detail[2 * byte + 1]]))
    }

    pub(crate) fn to_bytes(self) -> [u8; Self::LENGTH] {
        let flags =
            u8::from(self.last) * LAST + u8::from(self.halted) * HALTED + u8::from(self.sensed) * SENSED;
        join![Self::LENGTH;
            self.tag.to_le_bytes(),
            [self.fate as u8, flags],
            self.lines.to_le_bytes(),
            self.pulses.to_le_bytes(),
            self.length.to_le_bytes(),
            self.active_us.to_le_bytes(),
            self.detail,
            self.data_lines.to_le_bytes(),
            self.gated_count.to_le_bytes(),
            self.gated[0].to_le_bytes(),
            self.gated[1].to_le_bytes(),
        ]
    }

    pub(crate) fn parse(mut fields: Fields<'_>) -> Result<Self, Malformed> {
        let (tag, fate, flags) = (fields.u16()?, fields.u8()?.try_into()?, fields.u8()?);
        Ok(Self {
            tag,
            fate,
            last: flags & LAST != 0,
            halted: flags & HALTED != 0,
            sensed: flags & SENSED != 0,
            lines: fields.u32()?,
            pulses: fields.u32()?,
            length: fields.u32()?,
            active_us: fields.u32()?,
            detail: fields.array()?,
            data_lines: fields.u16()?,
            gated_count: fields.u16()?,
            gated: [fields.u16()?, fields.u16()?],
        })
    }
}
