//! TPC framing: a 16-bit length, then the block padded to even length.

use super::{Found, Source};
use crate::Error;

pub const MARK: [u8; 2] = [0; 2];
/// Only as the last word of the file; anywhere else it is a length.
const END_OF_MEDIUM: u16 = 0xFFFF;

pub fn next(source: &mut Source, offset: &mut u64) -> Result<Option<Found>, Error> {
    let at = *offset;
    let length = u16::from_le_bytes(source.header(at)?);
    if length == END_OF_MEDIUM && at + 2 == source.size() {
        return Ok(None);
    }
    source.require(at, 2 + u64::from(length))?;
    source.expect(at, 2 + usize::from(length))?;
    // The last block's pad byte may be missing.
    *offset = (at + 2 + u64::from(length).next_multiple_of(2)).min(source.size());
    Ok(Some(match length {
        0 => Found::Mark,
        _ => Found::InPlace { offset: at + 2, length: length.into(), bad: false },
    }))
}

pub fn put_block(out: &mut Vec<u8>, data: &[u8]) {
    out.extend_from_slice(&(data.len() as u16).to_le_bytes());
    out.extend_from_slice(data);
    if data.len() % 2 == 1 {
        out.push(0);
    }
}
