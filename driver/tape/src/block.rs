//! What a read finds.

use tapebridge_protocol::MAX_BLOCK;

use crate::{Check, Findings, session::Completed};

/// What the head came to. Each variant says where the tape is afterwards.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Found {
    /// A block, good or bad. The tape is past it.
    Block(Block),
    /// A tape mark. The tape is past it.
    Mark,
    /// Nothing in the longest gap a tape may have. The position is unchanged.
    Blank,
    /// No identification burst at load point: the reel is blank, or in a density the drive cannot
    /// read. The position is unchanged.
    NoBurst,
    /// Nothing before the safe limit past the end-of-tape marker. The position is unchanged.
    EndOfTape,
    /// In reverse: load point.
    LoadPoint,
}

/// The two characters that follow an NRZI block. Bit 8 is the parity track.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CheckCharacters {
    /// The cyclic redundancy check.
    pub crc: u16,
    /// The longitudinal redundancy check.
    pub lrc: u16,
}

/// One reading of a block, in the order it was recorded even if it was read in reverse.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Block {
    /// The bytes. A bad block may have none.
    pub data: Vec<u8>,
    /// What was wrong with it.
    pub findings: Findings,
    /// Its check characters, in NRZI on a drive that passes them.
    pub check_characters: Option<CheckCharacters>,
    /// A bit for each frame with even parity; empty if there is none.
    even: Vec<u8>,
}

impl Block {
    pub(crate) fn new(
        completed: Completed,
        mut findings: Findings,
        reverse: bool,
        trust_checks: bool,
    ) -> Self {
        let Completed { ending, mut data, mut even } = completed;
        findings.note(data.len() != ending.length as usize, Check::Overrun);
        findings.note(even.iter().any(|&bits| bits != 0), Check::Parity);
        findings.note(ending.length == 0, Check::NoData);
        data.truncate(MAX_BLOCK as usize);
        if reverse {
            data.reverse();
            let backwards = std::mem::take(&mut even);
            for offset in (0..data.len()).filter(|&offset| is_set(&backwards, data.len() - 1 - offset)) {
                even.resize(data.len().div_ceil(8), 0);
                even[offset / 8] |= 1 << (offset % 8);
            }
        }
        let [first, second] = ending.gated;
        let check_characters = match ending.gated_count {
            // A CRC of all zeros leaves nothing on the tape to strobe on.
            1 => Some(CheckCharacters { crc: 0, lrc: second }),
            2 if reverse => Some(CheckCharacters { crc: second, lrc: first }),
            2 => Some(CheckCharacters { crc: first, lrc: second }),
            _ => None,
        };
        // A real LRC has odd parity, so zeros are a drive's stand-ins.
        let check_characters = check_characters.filter(|checks| trust_checks && checks.crc | checks.lrc != 0);
        Self { data, findings, check_characters, even }
    }

    /// Whether the data can be trusted: read without error, or corrected by the drive.
    pub fn is_good(&self) -> bool {
        !self.findings.is_failure()
    }

    /// Whether the frame at this offset came with even parity.
    pub fn failed_parity(&self, offset: usize) -> bool {
        is_set(&self.even, offset)
    }

    /// The nine-bit frames as they came, bit 8 being the parity track.
    pub fn frames(&self) -> impl ExactSizeIterator<Item = u16> {
        self.data.iter().enumerate().map(|(offset, &byte)| frame(byte, self.failed_parity(offset)))
    }
}

/// A byte and its parity bit.
pub fn frame(byte: u8, even: bool) -> u16 {
    u16::from(byte) | u16::from(byte.count_ones().is_multiple_of(2) != even) << 8
}

fn is_set(bits: &[u8], index: usize) -> bool {
    bits.get(index / 8).is_some_and(|byte| byte >> (index % 8) & 1 == 1)
}
