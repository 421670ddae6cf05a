//! AWS and HET framing. A block is one or more chunks, each behind a six-byte header: its length,
//! the previous chunk's length, and two bytes of flags. HET compresses a block before cutting it up.

use super::{Extras, Found, Source, compression::Method};
use crate::{Cause, Error, Format, MAX_BLOCK};

const HEADER: u64 = 6;
const FIRST: u8 = 0x80;
const MARK: u8 = 0x40;
const LAST: u8 = 0x20;
const ZLIB: u8 = 0x01;
const BZIP2: u8 = 0x02;
/// In the second flag byte.
const BUS_TECH_ZLIB: u8 = 0x80;

#[derive(Clone, Debug)]
pub struct Parser {
    pub format: Format,
    pub previous: u16,
}

impl Parser {
    #[inline]
    pub fn next(
        &mut self,
        source: &mut Source,
        offset: &mut u64,
        joined: &mut Vec<u8>,
        extras: &mut Extras,
    ) -> Result<Found, Error> {
        let start = *offset;
        let (mut at, mut previous, mut block_method) = (start, self.previous, None);
        joined.clear();
        let found = loop {
            source.require(start, at - start + HEADER)?;
            let [low, high, back_low, back_high, flags, more_flags] = source.header(at)?;
            let length = u16::from_le_bytes([low, high]);
            let opens = at == start;
            let back = u16::from_le_bytes([back_low, back_high]);
            if (flags & (FIRST | MARK) != 0) != opens
                || back != previous && !stands_alone(source, at, back == 0, extras)?
            {
                return Err(Cause::ChunkOutOfSequence.at(start));
            }
            extras.check_back_pointer(back.into(), previous.into());
            let data = at + HEADER;
            (at, previous) = (data + u64::from(length), length);
            source.require(start, at - start)?;
            if flags & MARK != 0 {
                break Found::Mark;
            }
            let method = method(flags, more_flags).map_err(|cause| cause.at(start))?;
            let length = usize::from(length);
            if opens && flags & LAST != 0 && method.is_none() {
                source.expect(data, length)?;
                break Found::InPlace { offset: data, length, bad: false };
            }
            if !opens && method != block_method {
                return Err(Cause::Compression.at(start));
            }
            if joined.len() + length > MAX_BLOCK {
                return Err(Cause::TooLong.at(start));
            }
            block_method = method;
            joined.extend_from_slice(source.bytes(data, length)?);
            if flags & LAST != 0 {
                break Found::Gathered(method);
            }
        };
        if block_method.is_some() {
            self.format = Format::Het;
        }
        (*offset, self.previous) = (at, previous);
        Ok(found)
    }

    /// A parser to go on from `bytes`, if they open with the header of an item that the next header
    /// points back to.
    pub fn restarted(&self, bytes: &[u8], extras: &Extras) -> Option<Self> {
        let &[low, high, back_low, back_high, _, _] = bytes.first_chunk().filter(|_| opens_item(bytes))?;
        let length = u16::from_le_bytes([low, high]);
        let previous = u16::from_le_bytes([back_low, back_high]);
        let following = bytes.get(HEADER as usize + usize::from(length)..)?;
        let lacks_pointers = extras.missing_back_pointers > 0;
        (points_back(following, length) || lacks_pointers && opens_item(following))
            .then_some(Self { previous, ..*self })
    }
}

/// Whether the header at `at` can be believed although it does not point back to the one before.
/// A pointer that is `unset` says nothing; any other counts against the header, so the next header
/// must speak for it.
#[cold]
fn stands_alone(source: &mut Source, at: u64, unset: bool, extras: &Extras) -> Result<bool, Error> {
    let header: [u8; HEADER as usize] = source.header(at)?;
    let length = u16::from_le_bytes([header[0], header[1]]);
    let continues = length > 0 && header[4] & !(LAST | ZLIB | BZIP2) == 0 && header[5] & !BUS_TECH_ZLIB == 0;
    if at == 0 || !(continues || opens_item(&header)) {
        return Ok(false);
    }
    if unset || header[4] == MARK || extras.wrong_back_pointers > 0 {
        return Ok(true);
    }
    let (next, size) = (at + HEADER + u64::from(length), source.size());
    let following = source.bytes(next, HEADER as usize)?;
    Ok(opens_item(following)
        && next + HEADER + u64::from(u16::from_le_bytes([following[0], following[1]])) <= size)
}

/// Whether `bytes` open with the header of a tape mark or a block, with no flag out of place.
pub fn opens_item(bytes: &[u8]) -> bool {
    match *bytes {
        [0, 0, _, _, flags, more_flags, ..] if flags == MARK => more_flags == 0,
        [_, _, _, _, flags, more_flags, ..] => {
            flags & !(LAST | ZLIB | BZIP2) == FIRST && more_flags & !BUS_TECH_ZLIB == 0
        }
        _ => false,
    }
}

/// Whether what follows a chunk of `length` bytes is the end of the file or a header that agrees.
pub fn points_back(following: &[u8], length: u16) -> bool {
    following.get(2..4).is_none_or(|back| back == length.to_le_bytes())
}

fn method(flags: u8, more_flags: u8) -> Result<Option<Method>, Cause> {
    match flags & (ZLIB | BZIP2) {
        0 => Ok((more_flags & BUS_TECH_ZLIB != 0).then_some(Method::Zlib)),
        ZLIB => Ok(Some(Method::Zlib)),
        BZIP2 => Ok(Some(Method::Bzip2)),
        _ => Err(Cause::Compression),
    }
}

/// Appends a block and returns the length of its last chunk.
pub fn put_block(out: &mut Vec<u8>, stored: &[u8], compressed: bool, mut previous: u16) -> u16 {
    let chunks = stored.chunks(u16::MAX.into());
    let last = chunks.len() - 1;
    for (index, chunk) in chunks.enumerate() {
        let flag = |set: bool, flag: u8| if set { flag } else { 0 };
        let flags = flag(index == 0, FIRST) | flag(index == last, LAST) | flag(compressed, ZLIB);
        out.extend_from_slice(&header(chunk.len() as u16, previous, flags));
        out.extend_from_slice(chunk);
        previous = chunk.len() as u16;
    }
    previous
}

pub fn mark(previous: u16) -> [u8; 6] {
    header(0, previous, MARK)
}

fn header(length: u16, previous: u16, flags: u8) -> [u8; 6] {
    let ([low, high], [back_low, back_high]) = (length.to_le_bytes(), previous.to_le_bytes());
    [low, high, back_low, back_high, flags, 0]
}
