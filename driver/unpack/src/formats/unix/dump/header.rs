//! dump's header record, in the layouts of the PDP-11 and of the 32-bit systems.

use super::super::framing::{Framing, RECORD};
use crate::formats::Fields;

const OLD_MAGIC: u32 = 60_011;
const NEW_MAGIC: u32 = 60_012;
/// What the words of a header add up to.
const CHECKSUM: u32 = 84_446;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Volume,
    Inode,
    /// A map of the inodes that are on the dump.
    DumpedMap,
    /// More of the last inode's data.
    More,
    End,
    /// A map of the inodes that are in use.
    UsedMap,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Machine {
    /// The Seventh Edition and 2BSD: 16-bit words, and the high one first in a long number.
    Pdp11,
    LittleEndian,
    BigEndian,
}

/// What stays the same through one dump.
#[derive(Clone, Copy, Debug)]
pub struct Variant {
    pub machine: Machine,
    /// Inodes are 64 bytes long, and directory entries 16.
    pub is_old: bool,
    pub record: usize,
    /// When the dump was made, which tells its headers from those of a dump that it holds.
    date: u32,
    pub volume: u32,
}

#[derive(Clone, Debug)]
pub struct Record {
    pub kind: Kind,
    pub volume: u32,
    /// Its place among all the dump's records.
    pub number: u32,
    pub inode: u32,
    pub mode: u32,
    pub size: u64,
    pub modified: i64,
    pub count: usize,
    /// For each of `count` records of a file, whether it is on the tape. The others are holes.
    pub map: Vec<u8>,
}

impl Record {
    /// Its number, not counting the headers of later volumes, which are left out of the stream.
    pub fn place(&self) -> u32 {
        self.number.wrapping_sub(self.volume)
    }
}

impl Variant {
    /// The variant of the first header in `bytes`.
    pub fn find(bytes: &[u8]) -> Option<Self> {
        let mut headers = (0..bytes.len()).step_by(RECORD).filter_map(|at| {
            let variant = Self::of(&bytes[at..])?;
            Some((at, variant, variant.parse(&bytes[at..])?.number))
        });
        let (start, mut variant, first) = headers.next()?;
        // The Seventh Edition's records are half as long as the others. The numbers show which these are.
        let length = headers.take(3).find_map(|(at, _, number)| {
            [RECORD, 2 * RECORD]
                .into_iter()
                .find(|length| length * number.wrapping_sub(first) as usize == at - start)
        });
        variant.record = length.unwrap_or(variant.record);
        Some(variant)
    }

    /// The variant of a header at the start of `bytes`.
    pub fn of(bytes: &[u8]) -> Option<Self> {
        let layouts = [
            (Machine::LittleEndian, bytes.le32(24)),
            (Machine::BigEndian, bytes.be32(24)),
            (Machine::Pdp11, bytes.le16(18).into()),
        ];
        let known = layouts.into_iter().filter(|(_, magic)| [OLD_MAGIC, NEW_MAGIC].contains(magic));
        known.flat_map(|layout| [(layout, 2 * RECORD), (layout, RECORD)]).find_map(
            |((machine, magic), record)| {
                let mut variant = Self { machine, is_old: magic == OLD_MAGIC, record, date: 0, volume: 0 };
                variant.date = variant.date_in(bytes);
                variant.volume = variant.parse(bytes)?.volume;
                Some(variant)
            },
        )
    }

    pub fn short(&self, bytes: &[u8], at: usize) -> u32 {
        if self.machine == Machine::BigEndian { bytes.be16(at) } else { bytes.le16(at) }.into()
    }

    pub fn long(&self, bytes: &[u8], at: usize) -> u32 {
        match self.machine {
            Machine::Pdp11 => bytes.le32(at).rotate_left(16),
            Machine::LittleEndian => bytes.le32(at),
            Machine::BigEndian => bytes.be32(at),
        }
    }

    fn int(&self, bytes: &[u8], at: usize) -> u32 {
        if self.machine == Machine::Pdp11 { self.short(bytes, at) } else { self.long(bytes, at) }
    }

    fn date_in(&self, bytes: &[u8]) -> u32 {
        self.long(bytes, if self.machine == Machine::Pdp11 { 2 } else { 4 })
    }

    pub fn parse(&self, bytes: &[u8]) -> Option<Record> {
        let bytes = bytes.get(..self.record)?;
        let is_pdp11 = self.machine == Machine::Pdp11;
        let (int, [volume, number, inode, magic, dinode]) =
            if is_pdp11 { (2, [10, 12, 16, 18, 22]) } else { (4, [12, 16, 20, 24, 32]) };
        if ![OLD_MAGIC, NEW_MAGIC].contains(&self.int(bytes, magic)) || self.date_in(bytes) != self.date {
            return None;
        }
        let sum = (0..self.record).step_by(int).fold(0_u32, |sum, at| sum.wrapping_add(self.int(bytes, at)));
        if if is_pdp11 { sum as u16 != CHECKSUM as u16 } else { sum != CHECKSUM } {
            return None;
        }
        let kinds = [Kind::Volume, Kind::Inode, Kind::DumpedMap, Kind::More, Kind::End, Kind::UsedMap];
        let kind = *kinds.get(self.int(bytes, 0).checked_sub(1)? as usize)?;
        let is_small = is_pdp11 || self.is_old;
        let (modified, count_at) =
            if is_small { (dinode + 56, dinode + 64) } else { (dinode + 24, dinode + 128) };
        let count = self.int(bytes, count_at) as usize;
        let has_map = matches!(kind, Kind::Inode | Kind::More);
        let size = match (self.long(bytes, dinode + 8), self.long(bytes, dinode + 12)) {
            // Big-endian systems differ on which half comes first, but no reel holds 4 GiB.
            (0, low) if !is_small && self.machine == Machine::BigEndian => low,
            (low, _) => low,
        };
        Some(Record {
            kind,
            volume: self.int(bytes, volume),
            number: self.long(bytes, number),
            inode: if is_small { self.short(bytes, inode) } else { self.long(bytes, inode) },
            mode: self.short(bytes, dinode),
            size: size.into(),
            modified: (self.long(bytes, modified) as i32).into(),
            count,
            map: if has_map { bytes[count_at + int..].get(..count)?.to_vec() } else { Vec::new() },
        })
    }
}

impl Framing for Variant {
    fn alignment(&self) -> usize {
        self.record
    }

    fn header_length(&self) -> usize {
        self.record
    }

    fn is_header(&self, bytes: &[u8]) -> bool {
        self.parse(bytes).is_some()
    }

    fn volume_header(&self, block: &[u8]) -> Option<usize> {
        let header = self.parse(block)?;
        (header.kind == Kind::Volume && header.volume == self.volume.wrapping_add(1)).then_some(self.record)
    }

    fn next_volume(&mut self) {
        self.volume = self.volume.wrapping_add(1);
    }
}
