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
    /// From version 2 on, for a command that reads, spaces or writes a block. A write's bytes are not timed.
    pub timing: Option<Timing>,
}

/// When the parts of a command happened, in microseconds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Timing {
    /// The adapter's clock at the strobe. It wraps round.
    pub strobe_us: u32,
    /// From the strobe to the first data byte, or to the end if there was none.
    pub first_byte_us: u32,
    /// From the strobe to the end.
    pub end_us: u32,
    /// How long `sample_bytes` of the data took.
    pub sample_us: u32,
    /// Zero if the block was too short to time.
    pub sample_bytes: u32,
}

impl Timing {
    /// What it adds to the length of an ending.
    pub const LENGTH: usize = 20;

    /// The timing of a command without data.
    pub const fn new(strobe_us: u32, end_us: u32) -> Self {
        Self { strobe_us, first_byte_us: end_us, end_us, sample_us: 0, sample_bytes: 0 }
    }

    pub(crate) fn to_bytes(self) -> [u8; Self::LENGTH] {
        join![Self::LENGTH;
            self.strobe_us.to_le_bytes(),
            self.first_byte_us.to_le_bytes(),
            self.end_us.to_le_bytes(),
            self.sample_us.to_le_bytes(),
            self.sample_bytes.to_le_bytes(),
        ]
    }

    fn parse(mut fields: Fields<'_>) -> Result<Self, Malformed> {
        Ok(Self {
            strobe_us: fields.u32()?,
            first_byte_us: fields.u32()?,
            end_us: fields.u32()?,
            sample_us: fields.u32()?,
            sample_bytes: fields.u32()?,
        })
    }
}

const LAST: u8 = 1;
const HALTED: u8 = 2;
const SENSED: u8 = 4;
const TIMED: u8 = 8;

impl Ending {
    /// The length of the payload, without any [`Timing`].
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
            timing: None,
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

    /// The length of the payload.
    pub const fn payload_length(&self) -> usize {
        Self::LENGTH + if self.timing.is_some() { Timing::LENGTH } else { 0 }
    }

    /// The payload is the first [`payload_length`](Self::payload_length) of these.
    pub(crate) fn to_bytes(self) -> [u8; Self::LENGTH + Timing::LENGTH] {
        let flags = u8::from(self.last) * LAST
            + u8::from(self.halted) * HALTED
            + u8::from(self.sensed) * SENSED
            + u8::from(self.timing.is_some()) * TIMED;
        join![Self::LENGTH + Timing::LENGTH;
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
            self.timing.map_or([0; Timing::LENGTH], Timing::to_bytes),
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
            timing: (flags & TIMED != 0).then(|| Timing::parse(fields)).transpose()?,
        })
    }
}
