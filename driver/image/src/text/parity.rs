//! The parity track of a seven-track reel, which an image keeps in bit 6 or leaves clear.

use std::str::FromStr;

use crate::UnknownName;

pub const DATA_BITS: u8 = 0o77;
const PARITY_BIT: u8 = 0o100;

/// What to put in the parity bit of seven-track frames.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Parity {
    /// Odd, as in binary mode.
    Odd,
    /// Even, as in BCD mode.
    Even,
    /// Nothing: the bit is cleared.
    None,
}

impl Parity {
    pub(crate) fn apply(self, frame: u8) -> u8 {
        let data = frame & DATA_BITS;
        match (self, data.count_ones() % 2) {
            (Self::Odd, 0) | (Self::Even, 1) => data | PARITY_BIT,
            _ => data,
        }
    }
}

impl FromStr for Parity {
    type Err = UnknownName;

    fn from_str(name: &str) -> Result<Self, UnknownName> {
        UnknownName::choose("parity", name, &[("odd", Self::Odd), ("even", Self::Even), ("none", Self::None)])
    }
}

/// Whether no frame uses more than the six data bits.
pub fn is_stripped(frames: &[u8]) -> bool {
    frames.iter().fold(0, |seen, frame| seen | frame) <= DATA_BITS
}

/// How many frames disagree with the parity of the rest. A reel may change parity between blocks,
/// but not within one.
pub fn wrong_frames(frames: &[u8]) -> usize {
    if is_stripped(frames) {
        return 0;
    }
    let odd = frames.iter().filter(|frame| frame.count_ones() % 2 == 1).count();
    odd.min(frames.len() - odd)
}
