//! cpio: a header, a name and the data for each member, and at the end a member named `TRAILER!!!`.
//!
//! The header is binary in either byte order, octal ("portable"), or System V's hexadecimal.

use super::{
    LONGEST_PATH,
    chain::{self, Chain, Entry, Identity, Placement},
    framing::{Framing, either_way, has_header},
    kind_of,
    stream::Stream,
};
use crate::{
    Error, MemberKind,
    formats::{Fields, Format},
    name::{Name, unix_text},
    output::Output,
    tape::{Block, Tape},
};

/// How much of a name is looked at to tell a header from other data.
const NAME_SAMPLE: usize = 128;

pub struct Cpio;

impl Format for Cpio {
    fn opens(&self, block: &[u8]) -> bool {
        either_way(&block[..block.len().min(256)], |bytes| {
            VARIANTS.iter().any(|variant| variant.is_header(bytes))
        })
    }

    fn shows_later(&self, blocks: &[&Block]) -> bool {
        // A binary header is too slight a sign alone.
        let needed = |variant: &Variant| if variant.is_binary() { 2 } else { 1 };
        has_header(blocks, |bytes| {
            VARIANTS.iter().any(|variant| variant.count_headers(bytes) >= needed(variant))
        })
    }

    fn unpack(&self, tape: &mut Tape, out: &mut Output) -> Result<(), Error> {
        chain::unpack(Stream::new(tape, |_| VARIANTS.into()), out)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Variant {
    LittleEndian,
    BigEndian,
    Octal,
    Hexadecimal,
}

const VARIANTS: [Variant; 4] =
    [Variant::LittleEndian, Variant::BigEndian, Variant::Octal, Variant::Hexadecimal];

struct Fixed {
    identity: Identity,
    mode: u64,
    links: u64,
    modified: u64,
    name_length: usize,
    size: u64,
    sum: Option<u32>,
}

impl Variant {
    fn length(self) -> usize {
        match self {
            Self::LittleEndian | Self::BigEndian => 26,
            Self::Octal => 76,
            Self::Hexadecimal => 110,
        }
    }

    fn is_binary(self) -> bool {
        matches!(self, Self::LittleEndian | Self::BigEndian)
    }

    /// The part of the header before the name.
    fn parse(self, bytes: &[u8]) -> Option<Fixed> {
        let bytes = bytes.get(..self.length())?;
        let digits = |at: usize, length: usize, radix| {
            u64::from_str_radix(str::from_utf8(&bytes[at..at + length]).ok()?.trim_start(), radix).ok()
        };
        let fixed = match self {
            Self::LittleEndian | Self::BigEndian => {
                let word = |index: usize| {
                    u64::from(if self == Self::BigEndian {
                        bytes.be16(2 * index)
                    } else {
                        bytes.le16(2 * index)
                    })
                };
                let long = |index| word(index) << 16 | word(index + 1);
                (word(0) == 0o070_707).then(|| Fixed {
                    identity: (word(1), word(2)),
                    mode: word(3),
                    links: word(6),
                    modified: long(8),
                    name_length: word(10) as usize,
                    size: long(11),
                    sum: None,
                })?
            }
            Self::Octal if bytes.starts_with(b"070707") => Fixed {
                identity: (digits(6, 6, 8)?, digits(12, 6, 8)?),
                mode: digits(18, 6, 8)?,
                links: digits(36, 6, 8)?,
                modified: digits(48, 11, 8)?,
                name_length: digits(59, 6, 8)? as usize,
                size: digits(65, 11, 8)?,
                sum: None,
            },
            Self::Hexadecimal if bytes.starts_with(b"070701") || bytes.starts_with(b"070702") => {
                let field = |index: usize| digits(6 + 8 * index, 8, 16);
                Fixed {
                    identity: (field(7)? << 32 | field(8)?, field(0)?),
                    mode: field(1)?,
                    links: field(4)?,
                    modified: field(5)?,
                    name_length: field(11)? as usize,
                    size: field(6)?,
                    sum: (bytes[5] == b'2').then_some(field(12)? as u32),
                }
            }
            _ => return None,
        };
        (2..=LONGEST_PATH).contains(&fixed.name_length).then_some(fixed)
    }
}

impl Framing for Variant {
    fn alignment(&self) -> usize {
        match self {
            Self::LittleEndian | Self::BigEndian => 2,
            Self::Octal => 1,
            Self::Hexadecimal => 4,
        }
    }

    fn header_length(&self) -> usize {
        self.length() + NAME_SAMPLE
    }

    fn is_header(&self, bytes: &[u8]) -> bool {
        let has_magic = matches!(bytes, [b'0', b'7', ..] | [0xC7, 0x71, ..] | [0x71, 0xC7, ..]);
        has_magic
            && self.parse(bytes).is_some_and(|fixed| {
                let name = &bytes[self.length()..];
                let (text, end) =
                    (&name[..name.len().min(fixed.name_length - 1)], name.get(fixed.name_length - 1));
                // The name is most of the evidence for a binary header.
                let is_plausible = |&byte: &u8| byte >= b' ' || byte != 0 && !self.is_binary();
                end.map_or(name.len() >= NAME_SAMPLE, |&end| end == 0) && text.iter().all(is_plausible)
            })
    }
}

impl Chain for Variant {
    fn entry(stream: &mut Stream<Self>, offset: u64) -> Option<Entry> {
        let variant = stream.framing;
        let aligned = |offset: u64| offset.next_multiple_of(variant.alignment() as u64);
        let fixed = variant.parse(&stream.get(offset, variant.length()))?;
        let name_start = offset + variant.length() as u64;
        let start = aligned(name_start + fixed.name_length as u64);
        let (end, next) = (start + fixed.size, aligned(start + fixed.size));
        stream.expected = next;
        let name = stream.get(name_start, fixed.name_length);
        let name = unix_text(name.strip_suffix(&[0]).filter(|text| text.len() + 1 == fixed.name_length)?);
        if name == "TRAILER!!!" {
            return Some(Entry::End(start));
        }
        let kind = kind_of(fixed.mode as u32);
        let shares_data = variant == Variant::Hexadecimal && kind == MemberKind::File && fixed.links > 1;
        let identity = shares_data.then_some(fixed.identity);
        let header = super::header(Name::unix(&name), kind, fixed.mode as u32, fixed.modified as i64);
        let sum = fixed.sum.filter(|_| kind == MemberKind::File);
        Some(Entry::Member(Box::new(Placement { header, data: start..end, next, earlier: 0, sum, identity })))
    }
}
