//! P2 pin 16, which in NRZI gates the check characters, and which some drives hold through a whole block.
//!
//! The adapter sets aside the one or two frames that come under the pin at either end of a block. If
//! three or more come under it from the start it passes them all as data, and still counts them.

use crate::{block::frame, session::Completed};

/// What a reel whose blocks come wholly under the pin has turned out to be.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum HeldGate {
    #[default]
    Undecided,
    /// Every frame is data.
    NoChecks,
    /// NRZI: the check characters have come as data.
    Nrzi,
}

/// What the frames under the pin say about a block.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Gated {
    Nothing,
    CheckCharacters,
    /// They fit no reading, so data may have been lost or gained.
    Stray,
}

impl HeldGate {
    /// Leaves only data in `completed`, and only check characters in its ending.
    pub fn separate(
        &mut self,
        completed: &mut Completed,
        reverse: bool,
        failed: bool,
        is_first: bool,
    ) -> Gated {
        let (count, length) = (usize::from(completed.ending.gated_count), completed.ending.length as usize);
        let passed_on = completed.ending.timing.is_some();
        if count == 0 {
            return Gated::Nothing;
        } else if passed_on && count == length.min(u16::MAX.into()) {
            return self.separate_held(completed, reverse, failed);
        } else if count <= 2 {
            return Gated::CheckCharacters;
        }
        completed.ending.gated_count = 0;
        // At load point they are the identification burst, which has nothing but the parity track.
        let is_burst = completed.even.is_empty()
            && completed.data.get(..count).is_some_and(|burst| burst.iter().all(|&byte| byte == 0));
        if is_first && passed_on && is_burst {
            completed.data.drain(..count);
            completed.ending.length -= count as u32;
            return Gated::Nothing;
        }
        if is_first && !passed_on && length > 0 { Gated::Nothing } else { Gated::Stray }
    }

    fn separate_held(&mut self, completed: &mut Completed, reverse: bool, failed: bool) -> Gated {
        completed.ending.gated_count = 0;
        if *self == Self::NoChecks || completed.data.len() != completed.ending.length as usize {
            return Gated::Nothing;
        }
        let mut frames = frames_of(completed);
        if reverse {
            frames.reverse();
        }
        let checks = check_count(&frames);
        if *self == Self::Undecided && !failed {
            *self = if checks.is_some() { Self::Nrzi } else { Self::NoChecks };
        }
        if *self != Self::Nrzi {
            return Gated::Nothing;
        }
        // The checks of a block that failed cannot prove themselves, so they are not passed on.
        if let (Some(count), &[.., crc, lrc]) = (checks, &frames[..]) {
            completed.ending.gated_count = count as u16;
            completed.ending.gated = if reverse && count == 2 { [lrc, crc] } else { [crc, lrc] };
        }
        frames.truncate(frames.len().saturating_sub(checks.unwrap_or(2)));
        if reverse {
            frames.reverse();
        }
        set_frames(completed, &frames);
        if checks.is_some() || failed { Gated::CheckCharacters } else { Gated::Stray }
    }
}

fn frames_of(completed: &Completed) -> Vec<u16> {
    let is_even =
        |offset: usize| completed.even.get(offset / 8).is_some_and(|bits| bits >> (offset % 8) & 1 == 1);
    completed.data.iter().enumerate().map(|(offset, &byte)| frame(byte, is_even(offset))).collect()
}

fn set_frames(completed: &mut Completed, frames: &[u16]) {
    let even_bits = |eight: &[u16]| {
        eight.iter().rev().fold(0, |bits, frame| bits << 1 | u8::from(frame.count_ones() % 2 == 0))
    };
    completed.data = frames.iter().map(|&frame| frame as u8).collect();
    completed.even = frames.chunks(8).map(even_bits).collect();
    if completed.even.iter().all(|&bits| bits == 0) {
        completed.even.clear();
    }
    completed.ending.length = frames.len() as u32;
}

/// How many of the last frames are the check characters of the rest. A CRC of zero is not strobed, and
/// the Telex 9250 sends two zeros in place of both.
fn check_count(frames: &[u16]) -> Option<usize> {
    let crc = |data: &[u16]| {
        let step =
            |crc: u16, frame: &u16| (crc ^ frame) >> 1 ^ if (crc ^ frame) & 1 == 1 { 0x13c } else { 0 };
        data.iter().fold(0, step) ^ 0x1d7
    };
    let lrc_fits = frames.iter().fold(0, |lrc, frame| lrc ^ frame) == 0;
    match frames {
        [_, .., 0, 0] => Some(2),
        [data @ .., check, _] if lrc_fits && !data.is_empty() && crc(data) == *check => Some(2),
        [data @ .., _] if lrc_fits && crc(data) == 0 => Some(1),
        _ => None,
    }
}
