//! FLEX-ES FakeTape. Each item has a header of three numbers, each of four hexadecimal digits in
//! ASCII: the length of the item before, its own length, and the exclusive or of the two. An item of
//! no length is a tape mark.

use super::{Extras, Found, Source};
use crate::{Cause, Error};

const HEADER: usize = 12;

#[derive(Clone, Copy, Debug, Default)]
pub struct Parser {
    previous: u16,
}

pub struct Header {
    previous: u16,
    length: u16,
}

impl Parser {
    pub fn next(
        &mut self,
        source: &mut Source,
        offset: &mut u64,
        extras: &mut Extras,
    ) -> Result<Found, Error> {
        let at = *offset;
        let header = parse(&source.header(at)?).ok_or_else(|| Cause::BadHeader.at(at))?;
        let (data, length) = (at + HEADER as u64, usize::from(header.length));
        source.require(at, (HEADER + length) as u64)?;
        source.expect(data, length)?;
        extras.check_back_pointer(header.previous.into(), self.previous.into());
        self.previous = header.length;
        *offset = data + length as u64;
        Ok(if length == 0 { Found::Mark } else { Found::InPlace { offset: data, length, bad: false } })
    }

    /// A parser to go on from `bytes`, if they open with a header that the next one points back to.
    pub fn restarted(bytes: &[u8]) -> Option<Self> {
        // Noughts in the data would pass for a tape mark after a tape mark.
        let header = parse(bytes.first_chunk()?).filter(|header| header.previous > 0 || header.length > 0)?;
        let following = bytes.get(HEADER + usize::from(header.length)..)?;
        (following.is_empty() || parse(following.first_chunk()?)?.previous == header.length)
            .then_some(Self { previous: header.previous })
    }
}

pub fn parse(bytes: &[u8; HEADER]) -> Option<Header> {
    let number = |at: usize| {
        let mut digits = bytes[at..at + 4].iter().map(|&digit| char::from(digit).to_digit(16));
        digits.try_fold(0, |number: u16, digit| Some(number << 4 | digit? as u16))
    };
    let (previous, length) = (number(0)?, number(4)?);
    (number(8)? == previous ^ length).then_some(Header { previous, length })
}

pub fn header(length: u16, previous: u16) -> String {
    format!("{previous:04X}{length:04X}{:04X}", previous ^ length)
}

/// Appends a block and returns its length.
pub fn put_item(out: &mut Vec<u8>, data: &[u8], previous: u16) -> u16 {
    let length = data.len() as u16;
    out.extend_from_slice(header(length, previous).as_bytes());
    out.extend_from_slice(data);
    length
}
