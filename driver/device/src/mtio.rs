//! The numbers and layouts of Linux's `<sys/mtio.h>`.

use tapebridge_tape::{Density, Status};

use crate::{Error, Result};

/// What `MTIOCTOP` can ask for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Op {
    /// `MTNOP`: only finish buffered writes.
    Nothing,
    /// `MTFSF`: to just after the n-th tape mark ahead.
    ForwardFiles(u32),
    /// `MTFSFM`: to just before it.
    ForwardToMark(u32),
    /// `MTBSF`: to the load-point side of the n-th tape mark behind.
    BackFiles(u32),
    /// `MTBSFM`: to its other side.
    BackToMark(u32),
    /// `MTFSR`.
    ForwardBlocks(u32),
    /// `MTBSR`.
    BackBlocks(u32),
    /// `MTWEOF`.
    WriteMarks(u32),
    /// `MTWEOFI`: as `MTWEOF`, but under buffered writing it does not wait for them.
    QueueMarks(u32),
    /// `MTREW`.
    Rewind,
    /// `MTOFFL` and `MTUNLOAD`.
    Unload,
    /// `MTLOAD`.
    Load,
    /// `MTEOM`: to the end of what is recorded, ready to append.
    EndOfData,
    /// `MTERASE` with a count of 0: one fixed gap.
    EraseGap,
    /// `MTERASE`: from here to the end of the reel, then rewind.
    Erase,
    /// `MTSEEK`: to an address that counts blocks and marks from load point.
    Seek(u32),
    /// `MTSETBLK`: 0 for variable blocks.
    BlockSize(u32),
    /// `MTSETDENSITY`: `None` for the drive's default.
    Density(Option<Density>),
    /// `MTSETDRVBUFFER`: whether a write may return before its block is on the tape.
    BufferWrites(bool),
}

/// SCSI-2 density codes, and the `GMT_D_` bit of each.
const DENSITIES: [(Density, u32, u32); 4] = [
    (Density::Nrzi, 1, 0x0020_0000),
    (Density::Pe, 2, 0x0040_0000),
    (Density::Gcr, 3, 0x0080_0000),
    (Density::DoublePe, 6, 0),
];

impl Op {
    /// The operation that a `struct mtop` holds. A negative count spaces the other way.
    pub fn decode(code: i32, count: i32) -> Result<Self> {
        let natural = || u32::try_from(count).map_err(|_| Error::Invalid("a count cannot be negative"));
        let distance = count.unsigned_abs();
        Ok(match code {
            0 | 8 => Self::Nothing,
            1 | 2 if (code == 1) == (count >= 0) => Self::ForwardFiles(distance),
            1 | 2 => Self::BackFiles(distance),
            3 | 4 if (code == 3) == (count >= 0) => Self::ForwardBlocks(distance),
            3 | 4 => Self::BackBlocks(distance),
            5 => Self::WriteMarks(natural()?),
            6 => Self::Rewind,
            7 | 31 => Self::Unload,
            // st turns only the spacing round, and not the step over one mark that follows it.
            10 if count < 0 => Self::ForwardFiles(distance + 1),
            11 if count < 0 => Self::BackFiles(distance + 1),
            10 => Self::BackToMark(distance),
            11 => Self::ForwardToMark(distance),
            12 => Self::EndOfData,
            13 if count == 0 => Self::EraseGap,
            13 => Self::Erase,
            20 => Self::BlockSize(natural()?),
            21 => Self::Density(density(natural()?)?),
            22 => Self::Seek(natural()?),
            24 => drive_buffer(count as u32)?,
            30 => Self::Load,
            // No compression and partition 0 are how things are.
            32 | 33 if count == 0 => Self::Nothing,
            35 => Self::QueueMarks(natural()?),
            _ => return Err(Error::NoSuchOperation),
        })
    }

    /// Whether it changes what is on the tape.
    pub fn writes(self) -> bool {
        matches!(self, Self::WriteMarks(_) | Self::QueueMarks(_) | Self::EraseGap | Self::Erase)
    }
}

fn density(code: u32) -> Result<Option<Density>> {
    let known = DENSITIES.iter().find(|known| known.1 == code || known.0.bpi() == code);
    match known {
        None if code != 0 => {
            Err(Error::Invalid("a density code is 1 (800 bpi), 2 (1600), 3 (6250) or 6 (3200)"))
        }
        _ => Ok(known.map(|known| known.0)),
    }
}

/// `MTSETDRVBUFFER`, whose top four bits choose among st's settings. Of its many options, only
/// `MT_ST_BUFFER_WRITES` and `MT_ST_ASYNC_WRITES` mean anything here.
fn drive_buffer(word: u32) -> Result<Op> {
    const DRIVE_BUFFER: u32 = 0;
    const OPTIONS: u32 = 1;
    const WRITE_THRESHOLD: u32 = 2;
    const SET_OPTIONS: u32 = 3;
    const CLEAR_OPTIONS: u32 = 4;
    const DEFAULT_BLOCK_SIZE: u32 = 5;
    const OTHER_DEFAULT: u32 = 6;
    const TIMEOUT: u32 = 7;
    const ALL_BITS: u32 = 0x0fff_ffff;
    let (value, buffering) = (word & ALL_BITS, word & 0b11 != 0);
    match word >> 28 {
        DRIVE_BUFFER => Ok(Op::BufferWrites(value & 0b111 != 0)),
        OPTIONS => Ok(Op::BufferWrites(buffering)),
        SET_OPTIONS if buffering => Ok(Op::BufferWrites(true)),
        CLEAR_OPTIONS if buffering => Ok(Op::BufferWrites(false)),
        DEFAULT_BLOCK_SIZE if value != ALL_BITS => Ok(Op::BlockSize(value)),
        OTHER_DEFAULT => other_default(value),
        SET_OPTIONS | CLEAR_OPTIONS | DEFAULT_BLOCK_SIZE | WRITE_THRESHOLD | TIMEOUT => Ok(Op::Nothing),
        _ => Err(Error::NoSuchOperation),
    }
}

/// `MT_ST_DEF_OPTIONS`. A setting here outlasts the reel, so it is its own default.
fn other_default(word: u32) -> Result<Op> {
    const DENSITY: u32 = 1;
    const COMPRESSION: u32 = 2;
    const DRIVE_BUFFER: u32 = 3;
    const NO_DEFAULT: u32 = 0x000f_ffff;
    match (word >> 20, word & NO_DEFAULT) {
        (DENSITY..=DRIVE_BUFFER, NO_DEFAULT) | (COMPRESSION, 0) => Ok(Op::Nothing),
        (DENSITY, code) => density(code).map(Op::Density),
        (DRIVE_BUFFER, mode) => drive_buffer(mode),
        _ => Err(Error::NoSuchOperation),
    }
}

/// What `MTIOCGET` tells.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct DeviceStatus {
    /// The drive's own status.
    pub drive: Status,
    /// Tape marks behind the head, if known.
    pub file: Option<u64>,
    /// Blocks since the last of those, if known.
    pub block: Option<u64>,
    /// An operation has run into the end of what is recorded.
    pub end_of_data: bool,
    /// Writing has passed the end-of-tape marker. Reading there sets only the drive's own line.
    pub end_of_medium: bool,
    /// 0 for variable blocks.
    pub block_size: u32,
    /// The density, if known. At load point it is the one that was set for writing.
    pub density: Option<Density>,
    /// Whether writes are buffered.
    pub buffered: bool,
    /// Blocks that the drive corrected or that were written again, since the last status.
    pub soft_errors: u64,
}

impl DeviceStatus {
    /// `mt_gstat`.
    fn flags(&self) -> u32 {
        let loaded = self.drive.online && (self.drive.ready || self.drive.rewinding);
        let at_start = self.block == Some(0);
        let flags = [
            (0x8000_0000, at_start && self.file != Some(0)),
            (0x4000_0000, at_start && self.file == Some(0)),
            (0x2000_0000, self.end_of_medium),
            (0x0800_0000, self.end_of_data),
            (0x0400_0000, loaded && self.drive.write_protected),
            (0x0100_0000, loaded),
            (0x0004_0000, !loaded),
            (0x0001_0000, self.buffered),
        ];
        flags.iter().filter(|flag| flag.1).map(|flag| flag.0).sum()
    }

    /// As this machine's `struct mtget`.
    pub fn to_mtget(&self) -> Vec<u8> {
        self.mtget(size_of::<libc::c_long>())
    }

    /// As a `struct mtget` whose `long`s have this many bytes.
    pub(crate) fn mtget(&self, width: usize) -> Vec<u8> {
        // mt-st shows the numbers and flags only for a SCSI drive.
        const MT_ISSCSI2: u32 = 0x72;
        let (code, flag) = DENSITIES
            .iter()
            .find(|known| Some(known.0) == self.density)
            .map_or((0, 0), |known| (known.1, known.2));
        let longs = [
            MT_ISSCSI2,
            0,
            code << 24 | self.block_size,
            self.flags() | flag,
            self.soft_errors.min(0xffff) as u32,
        ];
        let number = |count: Option<u64>| count.and_then(|count| i32::try_from(count).ok()).unwrap_or(-1);
        let numbers = [self.file, self.block].map(|count| number(count).to_ne_bytes());
        longs.into_iter().flat_map(|value| long(value, width)).chain(numbers.into_iter().flatten()).collect()
    }
}

/// A C `long` of 4 or 8 bytes.
pub(crate) fn long(value: u32, width: usize) -> Vec<u8> {
    if width == 4 { value.to_ne_bytes().into() } else { u64::from(value).to_ne_bytes().into() }
}
