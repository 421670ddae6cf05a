//! tar: a header of 512 bytes before each member, known by its checksum.
//!
//! Reads the Seventh Edition's header, ustar, pax, and GNU's long names and volumes.

use std::ops::Range;

use super::{
    LONGEST_PATH,
    chain::{self, Chain, Entry, Placement},
    framing::{Framing, RECORD, either_way, has_header},
    stream::Stream,
};
use crate::{
    Error, MemberKind,
    formats::{Format, is_zeros},
    name::{Name, unix_text},
    output::Output,
    tape::{Block, Tape},
};

const NAME: Range<usize> = 0..100;
const MODE: Range<usize> = 100..108;
const SIZE: Range<usize> = 124..136;
const MODIFIED: Range<usize> = 136..148;
const CHECKSUM: Range<usize> = 148..156;
const TYPE: usize = 156;
const LINK: Range<usize> = 157..257;
const PREFIX: Range<usize> = 345..500;
const VOLUME_OFFSET: Range<usize> = 369..381;
const LONGEST_EXTENSION: u64 = 256 << 10;
const LARGEST_MEMBER: u64 = 1 << 48;

pub struct Tar;

impl Format for Tar {
    fn opens(&self, block: &[u8]) -> bool {
        block.get(..RECORD).is_some_and(|record| either_way(record, is_header))
    }

    fn shows_later(&self, blocks: &[&Block]) -> bool {
        has_header(blocks, |bytes| bytes.chunks(RECORD).any(is_header))
    }

    fn unpack(&self, tape: &mut Tape, out: &mut Output) -> Result<(), Error> {
        chain::unpack(Stream::new(tape, |_| vec![Extensions::default()]), out)
    }
}

/// What extended headers have said of the next member.
#[derive(Default)]
struct Extensions {
    /// Where that member's header is.
    offset: u64,
    name: Option<String>,
    link: Option<String>,
    size: Option<u64>,
    modified: Option<i64>,
    is_doubtful: bool,
    is_sparse: bool,
}

/// Octal digits, with blanks or NULs around them; or GNU's binary form.
fn number(field: &[u8]) -> Option<u64> {
    if let [0x80, rest @ ..] = field {
        return rest.iter().try_fold(0_u64, |value, &byte| value.checked_mul(256)?.checked_add(byte.into()));
    }
    let mut words = field.split(|byte| matches!(byte, b' ' | 0)).filter(|word| !word.is_empty());
    let digits = words.next().unwrap_or_default();
    digits
        .iter()
        .try_fold(0, |value, digit| matches!(digit, b'0'..=b'7').then(|| value * 8 + u64::from(digit - b'0')))
}

fn is_header(bytes: &[u8]) -> bool {
    let Some(header) = bytes.get(..RECORD) else { return false };
    let Some(stated @ 1..) = number(&header[CHECKSUM]) else { return false };
    // Some systems summed signed characters.
    let sum = |value: fn(&u8) -> i32| {
        let of = |bytes: &[u8]| bytes.iter().map(value).sum::<i32>();
        u64::try_from(of(header) - of(&header[CHECKSUM]) + 8 * i32::from(b' '))
    };
    (sum(|&byte| byte.into()) == Ok(stated) || sum(|&byte| (byte as i8).into()) == Ok(stated))
        && number(&header[SIZE]).is_some_and(|size| size < LARGEST_MEMBER)
}

fn padded(size: u64) -> u64 {
    size.next_multiple_of(RECORD as u64)
}

impl Framing for Extensions {
    fn alignment(&self) -> usize {
        RECORD
    }

    fn header_length(&self) -> usize {
        RECORD
    }

    fn is_header(&self, bytes: &[u8]) -> bool {
        is_header(bytes)
    }

    fn volume_header(&self, block: &[u8]) -> Option<usize> {
        let mut length = 0;
        while let Some(header) = block.get(length..).filter(|rest| is_header(rest)) {
            match header[TYPE] {
                b'M' => return Some(length + RECORD),
                b'V' => length += RECORD,
                b'L' => length += RECORD + padded(number(&header[SIZE])?.min(LONGEST_EXTENSION)) as usize,
                _ => break,
            }
        }
        None
    }
}

impl Chain for Extensions {
    fn entry(stream: &mut Stream<Self>, offset: u64) -> Option<Entry> {
        let record: [u8; RECORD] = stream.get(offset, RECORD).as_ref().try_into().ok()?;
        if !is_header(&record) {
            return end(stream, offset);
        }
        let mut known = std::mem::take(&mut stream.framing);
        if known.offset != offset {
            // A name that fills its field may have been whole only in a header that is lost.
            known = Self { is_doubtful: record[NAME.end - 1] != 0, ..Self::default() };
        }
        let size = number(&record[SIZE])?;
        let start = offset + RECORD as u64;
        if let kind @ (b'L' | b'K' | b'x' | b'X' | b'g' | b'V') = record[TYPE] {
            known.offset = start + padded(size);
            stream.expected = known.offset;
            known.add(kind, &stream.get(start, size.min(LONGEST_EXTENSION) as usize));
            known.is_doubtful |= stream.doubt(offset..known.offset).is_some();
            stream.framing = known;
            return Some(Entry::Other(stream.framing.offset));
        }
        // The oldest directories are known only by a slash, and may have a size but no data.
        let is_sized_directory =
            size > 0 && unix_text(&record[NAME]).ends_with('/') && stream.is_header_at(start);
        let placement = known.member(&record, start, if is_sized_directory { 0 } else { size });
        stream.framing.offset = placement.next;
        Some(Entry::Member(Box::new(placement)))
    }
}

impl Extensions {
    fn add(&mut self, kind: u8, data: &[u8]) {
        let path = |bytes: &[u8]| Some(unix_text(&bytes[..bytes.len().min(LONGEST_PATH)]));
        match kind {
            b'L' => self.name = path(data),
            b'K' => self.link = path(data),
            b'x' | b'X' => {
                for (key, value) in pax_records(data) {
                    let whole = || unix_text(value).split('.').next()?.parse::<i64>().ok();
                    match key {
                        b"path" => self.name = path(value),
                        b"linkpath" => self.link = path(value),
                        b"size" => self.size = whole().map(|size| size.unsigned_abs().min(LARGEST_MEMBER)),
                        b"mtime" => self.modified = whole(),
                        _ => self.is_sparse |= key.starts_with(b"GNU.sparse."),
                    }
                }
            }
            _ => {}
        }
    }

    fn member(self, record: &[u8; RECORD], start: u64, size: u64) -> Placement {
        let name = self.name.unwrap_or_else(|| match unix_text(&record[PREFIX]) {
            prefix if record[257..263] == *b"ustar\0" && !prefix.is_empty() => {
                format!("{prefix}/{}", unix_text(&record[NAME]))
            }
            _ => unix_text(&record[NAME]),
        });
        let mode = number(&record[MODE]).unwrap_or(0o644) as u32;
        let kind = match record[TYPE] {
            b'1' => MemberKind::HardLink,
            b'2' => MemberKind::SymbolicLink,
            b'3' | b'4' | b'6' => MemberKind::Special,
            b'5' | b'D' => MemberKind::Directory,
            _ if name.ends_with('/') && size == 0 => MemberKind::Directory,
            _ => MemberKind::File,
        };
        // Old versions give a link or a directory its size on disk, although no data follows.
        let size =
            if kind == MemberKind::File || record[TYPE] == b'D' { self.size.unwrap_or(size) } else { 0 };
        let modified = self.modified.or(number(&record[MODIFIED]).map(|time| time as i64));
        let mut header = super::header(Name::unix(&name), kind, mode, modified.unwrap_or(i64::MIN));
        // A sparse member's map is not applied, so its bytes are not where they belong.
        header.is_doubtful = self.is_doubtful || self.is_sparse || record[TYPE] == b'S';
        if matches!(kind, MemberKind::HardLink | MemberKind::SymbolicLink) {
            header.link_to(kind, self.link.unwrap_or_else(|| unix_text(&record[LINK])));
        }
        let earlier = number(&record[VOLUME_OFFSET]).filter(|_| record[TYPE] == b'M').unwrap_or(0);
        Placement {
            header,
            data: start..start + size,
            next: start + padded(size),
            earlier,
            sum: None,
            identity: None,
        }
    }
}

/// Each record is `LENGTH KEY=VALUE` and a line feed.
fn pax_records(mut data: &[u8]) -> impl Iterator<Item = (&[u8], &[u8])> {
    std::iter::from_fn(move || {
        let blank = data.iter().position(|&byte| byte == b' ')?;
        let (record, rest) = data.split_at_checked(str::from_utf8(&data[..blank]).ok()?.parse().ok()?)?;
        data = rest;
        let mut halves = record.get(blank + 1..)?.strip_suffix(b"\n")?.splitn(2, |&byte| byte == b'=');
        halves.next().zip(halves.next())
    })
}

/// Two records of zeros end an archive.
fn end(stream: &mut Stream<Extensions>, offset: u64) -> Option<Entry> {
    let after = offset + 2 * RECORD as u64;
    if !is_zeros(&stream.get(offset, RECORD)) || stream.doubt(offset..offset + RECORD as u64).is_some() {
        return None;
    }
    let was_closed = std::mem::replace(&mut stream.is_closed, true);
    if !is_zeros(&stream.get(offset, 2 * RECORD)) {
        stream.is_closed = was_closed;
        return None;
    }
    Some(Entry::End(after))
}
