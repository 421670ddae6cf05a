//! How a controller spread bytes, characters and 36-bit words over frames.

use std::{fmt, str::FromStr};

use serde::Serialize;

use super::{Charset, parity::DATA_BITS};
use crate::UnknownName;

const WORD_BITS: u32 = 36;
/// ASCII's SUB stands for a nine-bit character that is no byte.
const SUBSTITUTE: u8 = 0x1A;

/// How data lies in a block's frames. Bits run from the most significant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Packing {
    /// A byte in each frame.
    Bytes,
    /// Seven tracks: a six-bit character in each frame, of either parity.
    SixBit,
    /// Seven tracks through IBM's data converter: three bytes in four frames.
    Converted,
    /// Honeywell binary mode on nine tracks: two words in nine frames.
    Binary,
    /// Honeywell binary mode on seven tracks: a word in six frames.
    Binary7,
    /// Honeywell nine-bit mode: a word in four frames, each character without its top bit.
    Nine,
    /// PDP-10 core-dump mode: a word in five frames, with four bits in the last.
    CoreDump,
}

const NAMES: &[(&str, Packing)] = &[
    ("bytes", Packing::Bytes),
    ("six-bit", Packing::SixBit),
    ("converted", Packing::Converted),
    ("binary", Packing::Binary),
    ("binary7", Packing::Binary7),
    ("nine", Packing::Nine),
    ("core-dump", Packing::CoreDump),
];

impl Packing {
    /// Whether the frames hold 36-bit words.
    pub fn has_words(self) -> bool {
        !matches!(self, Self::Bytes | Self::SixBit | Self::Converted)
    }

    pub(crate) fn is_seven_track(self) -> bool {
        matches!(self, Self::SixBit | Self::Converted | Self::Binary7)
    }

    /// Whether a block of this many frames ends inside a word.
    pub(crate) fn ends_inside_word(self, frames: usize) -> bool {
        match self {
            Self::Bytes | Self::SixBit | Self::Converted => false,
            Self::Binary => !matches!(frames % 9, 0 | 5),
            Self::Binary7 => !frames.is_multiple_of(6),
            Self::Nine => !frames.is_multiple_of(4),
            Self::CoreDump => !frames.is_multiple_of(5),
        }
    }

    /// The block as 36-bit words, the last filled with zeros. Empty unless the packing
    /// [has words](Self::has_words).
    pub fn words(self, frames: &[u8]) -> Vec<u64> {
        let mut words = Vec::new();
        self.each_word(frames, |word| words.push(word));
        words
    }

    /// The block as character codes, one to a byte. A word gives six for a six-bit `charset`;
    /// otherwise four of nine bits, or in core-dump mode five of seven.
    pub fn characters(self, frames: &[u8], charset: Charset) -> Vec<u8> {
        let mut codes = Vec::new();
        self.unpack(frames, Some(charset), &mut codes);
        codes
    }

    /// Fills `out` with character codes or, with no `charset`, with bytes: eight for each word,
    /// least significant first.
    pub(crate) fn unpack(self, frames: &[u8], charset: Option<Charset>, out: &mut Vec<u8>) {
        out.clear();
        match (self, charset) {
            (Self::Bytes, _) => out.extend_from_slice(frames),
            (Self::SixBit, _) => out.extend(frames.iter().map(|frame| frame & DATA_BITS)),
            (Self::Converted, _) => {
                // Bits left over are the converter's fill, not the start of a byte.
                for group in frames.chunks(4) {
                    let bytes = (joined(group, 4, 6, DATA_BITS) as u32).to_be_bytes();
                    out.extend_from_slice(&bytes[1..][..group.len() * 6 / 8]);
                }
            }
            (_, None) => self.each_word(frames, |word| out.extend_from_slice(&word.to_le_bytes())),
            (_, Some(charset)) => {
                let width = match self {
                    _ if charset.is_six_bit() => 6,
                    Self::CoreDump => 7,
                    _ => 9,
                };
                self.each_word(frames, |word| {
                    let codes = (1..=WORD_BITS / width)
                        .map(|place| word >> (WORD_BITS - place * width) & ((1 << width) - 1));
                    out.extend(codes.map(|code| u8::try_from(code).unwrap_or(SUBSTITUTE)));
                });
            }
        }
    }

    fn each_word(self, frames: &[u8], mut take: impl FnMut(u64)) {
        match self {
            Self::Bytes | Self::SixBit | Self::Converted => {}
            Self::Binary => {
                for pair in frames.chunks(9) {
                    take(joined(pair, 5, 8, 0xFF) >> 4);
                    // The fifth frame is shared. If it is the last, its low half is only fill.
                    if pair.len() > 5 {
                        take(joined(&pair[4..], 5, 8, 0xFF) & ((1 << WORD_BITS) - 1));
                    }
                }
            }
            Self::Binary7 => frames.chunks(6).for_each(|group| take(joined(group, 6, 6, DATA_BITS))),
            Self::Nine => frames.chunks(4).for_each(|group| take(joined(group, 4, 9, 0xFF))),
            Self::CoreDump => {
                for group in frames.chunks(5) {
                    take(
                        joined(group, 4, 8, 0xFF) << 4
                            | group.get(4).map_or(0, |last| u64::from(last & 0x0F)),
                    );
                }
            }
        }
    }
}

/// The first `count` frames side by side in fields of `width` bits, with zeros for any missing.
fn joined(frames: &[u8], count: usize, width: u32, mask: u8) -> u64 {
    (0..count)
        .fold(0, |bits, index| bits << width | frames.get(index).map_or(0, |frame| u64::from(frame & mask)))
}

impl fmt::Display for Packing {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(NAMES.iter().find(|(_, packing)| packing == self).map_or("", |(name, _)| name))
    }
}

impl FromStr for Packing {
    type Err = UnknownName;

    fn from_str(name: &str) -> Result<Self, UnknownName> {
        UnknownName::choose("packing", name, NAMES)
    }
}
