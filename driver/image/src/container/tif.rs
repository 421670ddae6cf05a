//! The Tape Image Format of well logs. Each item has a header of three 32-bit words: 0 for a block
//! or 1 for a tape mark, the offset of the header before, and the offset of the header after.

use std::io;

use super::{Extras, Found, Source};
use crate::{Cause, Error, MAX_BLOCK};

const HEADER: usize = 12;

#[derive(Clone, Copy, Debug)]
pub struct Parser {
    pub big_endian: bool,
    previous: u64,
}

pub struct Header {
    is_mark: bool,
    previous: u64,
    next: u64,
}

impl Parser {
    pub fn new(big_endian: bool) -> Self {
        Self { big_endian, previous: 0 }
    }

    pub fn next(
        &mut self,
        source: &mut Source,
        offset: &mut u64,
        extras: &mut Extras,
    ) -> Result<Option<Found>, Error> {
        let mut at = *offset;
        while at < source.size() {
            let header = self.parse(&source.header(at)?, at).ok_or_else(|| Cause::BadHeader.at(at))?;
            source.require(at, header.next - at)?;
            let data = at + HEADER as u64;
            let length = (header.next - data) as usize;
            if length > MAX_BLOCK {
                return Err(Cause::TooLong.at(at));
            }
            extras.check_back_pointer(header.previous, self.previous);
            self.previous = at;
            at = header.next;
            if header.is_mark {
                *offset = at;
                return Ok(Some(Found::Mark));
            }
            // A block with no data was never on a tape.
            if length > 0 {
                source.expect(data, length)?;
                *offset = at;
                return Ok(Some(Found::InPlace { offset: data, length, bad: false }));
            }
        }
        Ok(None)
    }

    /// The header that `bytes` are, if they can be one at offset `at`.
    pub fn parse(&self, bytes: &[u8; HEADER], at: u64) -> Option<Header> {
        let word = if self.big_endian { u32::from_be_bytes } else { u32::from_le_bytes };
        let words = bytes.as_chunks().0;
        let [kind, previous, next] = [0, 1, 2].map(|index| u64::from(word(words[index])));
        let data = at + HEADER as u64;
        let sound = kind == 0 && next >= data || kind == 1 && next == data;
        sound.then_some(Header { is_mark: kind == 1, previous, next })
    }

    /// A parser to go on from `bytes` at offset `at`, if the next header points back to them.
    pub fn restarted(&self, bytes: &[u8], at: u64) -> Option<Self> {
        let header = self.parse(bytes.first_chunk()?, at)?;
        let following = bytes.get((header.next - at) as usize..)?;
        let agrees =
            following.is_empty() || self.parse(following.first_chunk()?, header.next)?.previous == at;
        agrees.then_some(Self { previous: header.previous, ..*self })
    }
}

/// The offsets of the last header written and of the next.
#[derive(Clone, Copy, Debug, Default)]
pub struct Place {
    previous: u32,
    next: u32,
}

/// Appends a block, or a tape mark if there is no `data`.
pub fn put_item(out: &mut Vec<u8>, data: &[u8], place: Place) -> io::Result<Place> {
    let full = || io::Error::new(io::ErrorKind::FileTooLarge, "a TIF image cannot pass 4 GiB");
    let next = place.next.checked_add((HEADER + data.len()) as u32).ok_or_else(full)?;
    out.extend([data.is_empty().into(), place.previous, next].into_iter().flat_map(u32::to_le_bytes));
    out.extend_from_slice(data);
    Ok(Place { previous: place.next, next })
}
