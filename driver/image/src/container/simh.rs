//! SIMH and E11 framing, after Supnik's "SIMH Magtape Representation and Handling" (2022).
//!
//! A block lies between two copies of a 32-bit word: four bits of class, then the length.

use std::io;

use super::{Extras, Found, Source};
use crate::{Cause, Error, Format, MAX_BLOCK};

pub const MARK: [u8; 4] = [0; 4];
const END_OF_MEDIUM: u32 = 0xFFFF_FFFF;
const GAP: u32 = 0xFFFF_FFFE;
const HALF_GAP: u32 = 0xFFFE_FFFF;
const CLASS_SHIFT: u32 = 28;
const GOOD: u32 = 0x0;
const PRIVATE_MARKER: u32 = 0x7;
const BAD: u32 = 0x8;
const RESERVED_MARKER: u32 = 0xF;

/// The multiples that blocks are found padded to.
const ALIGNMENTS: [u64; 3] = [2, 1, 4];
/// How far to look for a second block that bears out a change of padding.
const CONFIRMING_RECORDS: usize = 1000;

#[derive(Clone, Debug)]
pub struct Parser {
    /// The multiples that blocks may be padded to, likeliest first. Only a block whose length is
    /// not a multiple tells them apart, and the first such block can come at any time.
    alignments: Vec<u64>,
    pub big_endian: bool,
    /// Blocks of odd length since the padding last changed.
    witnesses: u64,
    /// The padding at the start of the image, once it has changed.
    first_alignment: Option<u64>,
}

impl Parser {
    pub fn new(alignments: &[u64], big_endian: bool) -> Self {
        Self { alignments: alignments.to_vec(), big_endian, witnesses: 0, first_alignment: None }
    }

    pub fn is_padded_to_four(&self) -> bool {
        self.alignments == [4]
    }

    pub fn format(&self) -> Format {
        if self.first_alignment.unwrap_or(self.alignments[0]) == 1 { Format::E11 } else { Format::Simh }
    }

    #[inline]
    pub fn next(
        &mut self,
        source: &mut Source,
        offset: &mut u64,
        extras: &mut Extras,
    ) -> Result<Option<Found>, Error> {
        let mut at = *offset;
        while at < source.size() {
            let header = source.header(at)?;
            let word = self.word(header);
            let (class, length) = (word >> CLASS_SHIFT, word as usize & ((1 << CLASS_SHIFT) - 1));
            match (word, class) {
                (0, _) => {
                    *offset = at + 4;
                    return Ok(Some(Found::Mark));
                }
                (_, GOOD | BAD) if length > MAX_BLOCK => return Err(Cause::TooLong.at(at)),
                (_, GOOD | BAD) => {
                    source.expect(at, length + 12)?;
                    *offset = self.record_end(source, at, header, length as u64, extras)?;
                    return Ok(Some(Found::InPlace { offset: at + 4, length, bad: class == BAD }));
                }
                (END_OF_MEDIUM, _) => {
                    extras.bytes_after_end = source.size() - at - 4;
                    break;
                }
                (GAP | HALF_GAP, _) => {
                    let step = if word == GAP { 4 } else { 2 };
                    extras.gap_bytes += step;
                    at += step;
                }
                (0xFFFE_0000..HALF_GAP, _) => return Err(Cause::IllegalMarker(word).at(at)),
                (_, PRIVATE_MARKER | RESERVED_MARKER) => {
                    extras.private_items += 1;
                    at += 4;
                }
                _ => {
                    at = self.record_end(source, at, header, length as u64, extras)?;
                    extras.private_items += 1;
                }
            }
        }
        Ok(None)
    }

    /// Whether `bytes` open with a good block between matching length words.
    pub fn starts_block(&self, bytes: &[u8]) -> bool {
        let Some(&header) = bytes.first_chunk() else { return false };
        let length = u64::from(self.word(header));
        let trailer =
            |alignment: &u64| bytes.get(4 + length.next_multiple_of(*alignment) as usize..)?.first_chunk();
        length > 0 && self.alignments.iter().any(|alignment| trailer(alignment) == Some(&header))
    }

    fn word(&self, bytes: [u8; 4]) -> u32 {
        if self.big_endian { u32::from_be_bytes(bytes) } else { u32::from_le_bytes(bytes) }
    }

    /// Finds the trailing length word, and rules out the paddings that do not lead to it.
    #[inline]
    fn record_end(
        &mut self,
        source: &mut Source,
        at: u64,
        header: [u8; 4],
        length: u64,
        extras: &mut Extras,
    ) -> Result<u64, Error> {
        let padded = |alignment: u64| (length + alignment - 1) & !(alignment - 1);
        for index in 0..self.alignments.len() {
            let stored = padded(self.alignments[index]);
            if source.bytes(at + 4 + stored, 4)? == header {
                if !length.is_multiple_of(4) {
                    self.witnesses += length % 2;
                    self.alignments.retain(|&alignment| padded(alignment) == stored);
                }
                return Ok(at + stored + 8);
            }
        }
        self.repadded_end(source, at, header, length, extras)
    }

    /// Finds the trailing length word under another padding, as where two images were joined. A
    /// block that lost or gained a byte looks the same, unless the next such block agrees.
    #[cold]
    fn repadded_end(
        &mut self,
        source: &mut Source,
        at: u64,
        header: [u8; 4],
        length: u64,
        extras: &mut Extras,
    ) -> Result<u64, Error> {
        let usual = self.alignments[0];
        for alignment in ALIGNMENTS {
            let end = at + length.next_multiple_of(alignment) + 8;
            if source.bytes(end - 4, 4)? == header && self.is_confirmed(source, end, usual, alignment)? {
                // If one block alone had the old padding, it may be the one that lost a byte.
                extras.doubtful_items += u64::from(std::mem::replace(&mut self.witnesses, 1) < 2);
                self.first_alignment.get_or_insert(usual);
                self.alignments = vec![alignment];
                extras.padding_changes += 1;
                return Ok(end);
            }
        }
        source.require(at, length.next_multiple_of(usual) + 8)?;
        Err(Cause::LengthsDiffer.at(at))
    }

    /// Whether the first block from `at` that tells the two paddings apart has the `new` one.
    fn is_confirmed(&self, source: &mut Source, mut at: u64, old: u64, new: u64) -> io::Result<bool> {
        for _ in 0..CONFIRMING_RECORDS {
            let Some(&header) = source.bytes(at, 4)?.first_chunk() else { break };
            at += 4;
            if header == MARK {
                continue;
            }
            let length = u64::from(self.word(header) & ((1 << CLASS_SHIFT) - 1));
            at += length.next_multiple_of(new) + 4;
            if source.bytes(at - 4, 4)? != header {
                break;
            }
            if length.next_multiple_of(new) != length.next_multiple_of(old) {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

pub fn put_block(out: &mut Vec<u8>, data: &[u8], bad: bool, padded: bool) {
    let word = (data.len() as u32 | if bad { BAD << CLASS_SHIFT } else { GOOD }).to_le_bytes();
    out.extend_from_slice(&word);
    out.extend_from_slice(data);
    if padded && data.len() % 2 == 1 {
        out.push(0);
    }
    out.extend_from_slice(&word);
}
