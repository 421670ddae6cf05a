//! TPC framing: a 16-bit length, then the block padded to even length. Some writers leave the pad out.

use std::collections::HashSet;

use super::{Found, Source, oddities::LONGEST_TPC_MARK_RUN};
use crate::Error;

pub const MARK: [u8; 2] = [0; 2];
/// Only as the last word of the file; anywhere else it is a length.
const END_OF_MEDIUM: u16 = 0xFFFF;
/// How many blocks are read each way to see whether odd ones are padded.
const TRIAL_BLOCKS: usize = 256;
/// A run of this many tape marks is fill, and ends a trial.
const TRIAL_MARKS: u64 = 1 << 16;

#[derive(Clone, Copy, Debug, Default)]
pub struct Parser {
    /// Unknown until a block of odd length.
    pub padded: Option<bool>,
}

/// How the blocks that follow an odd one read, with or without pads.
#[derive(Default)]
struct Trial {
    blocks: usize,
    lengths: HashSet<usize>,
    /// The walk met a pad that is not zero.
    strange_pad: bool,
    /// It ran off the end of the file, or through zeros that are no tape marks.
    lost: bool,
}

impl Parser {
    #[inline]
    pub fn next(&mut self, source: &mut Source, offset: &mut u64) -> Result<Option<Found>, Error> {
        let at = *offset;
        let length = u16::from_le_bytes(source.header(at)?);
        if length == END_OF_MEDIUM && at + 2 == source.size() {
            return Ok(None);
        }
        source.require(at, 2 + u64::from(length))?;
        let odd = length % 2 == 1;
        if odd && self.padded.is_none() {
            self.padded = Some(is_padded(source, at)?);
        }
        source.expect(at, 2 + usize::from(length))?;
        let pad = u64::from(odd && self.padded == Some(true));
        // The last block's pad byte may be missing.
        *offset = (at + 2 + u64::from(length) + pad).min(source.size());
        Ok(Some(match length {
            0 => Found::Mark,
            _ => Found::InPlace { offset: at + 2, length: length.into(), bad: false },
        }))
    }
}

/// Pads are the standard, so they are taken to be there unless reading without them goes clearly better.
#[cold]
fn is_padded(source: &mut Source, odd_block: u64) -> Result<bool, Error> {
    let with = trial(source, odd_block, true)?;
    if !with.lost && !with.strange_pad {
        return Ok(true);
    }
    let without = trial(source, odd_block, false)?;
    let better = match (with.lost, without.lost) {
        (true, false) => without.blocks > 1 || with.blocks == 1,
        (true, true) => without.blocks > 2 * with.blocks + 4,
        (false, false) => without.blocks > 2 * with.blocks || without.lengths.len() * 2 < with.lengths.len(),
        (false, true) => false,
    };
    Ok(!better)
}

fn trial(source: &mut Source, mut offset: u64, padded: bool) -> Result<Trial, Error> {
    let (mut parser, mut trial, mut marks) = (Parser { padded: Some(padded) }, Trial::default(), 0);
    while offset < source.size() && trial.blocks < TRIAL_BLOCKS && marks < TRIAL_MARKS && !trial.lost {
        match parser.next(source, &mut offset) {
            Ok(Some(Found::InPlace { offset: start, length, .. })) => {
                trial.strange_pad |= offset > start + length as u64 && source.bytes(offset - 1, 1)? != [0];
                trial.lost = std::mem::take(&mut marks) > LONGEST_TPC_MARK_RUN;
                trial.blocks += 1;
                trial.lengths.insert(length);
            }
            Ok(Some(_)) => marks += 1,
            Ok(None) => break,
            // Zero fill may be of any length.
            Err(Error::Damaged(_)) if marks > LONGEST_TPC_MARK_RUN && offset + 1 == source.size() => break,
            Err(Error::Damaged(_)) => trial.lost = true,
            Err(error) => return Err(error),
        }
    }
    Ok(trial)
}

pub fn put_block(out: &mut Vec<u8>, data: &[u8]) {
    out.extend_from_slice(&(data.len() as u16).to_le_bytes());
    out.extend_from_slice(data);
    if data.len() % 2 == 1 {
        out.push(0);
    }
}
