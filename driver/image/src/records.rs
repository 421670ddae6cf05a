//! Records within blocks: IBM's F, V and U formats and ANSI's F, D and S.

use std::{fmt, str::FromStr};

use serde::{Serialize, Serializer};

use crate::UnknownName;

/// ANSI fills the end of a block with circumflexes.
const ANSI_PAD: u8 = b'^';
/// IBM pads shorter blocks to this length, so that they are not taken for noise.
pub(crate) const IBM_SHORTEST_BLOCK: usize = 18;

/// A record format as a label or JCL spells it: `F`, `V`, `U`, `D` or `S`, then any of `B`
/// (blocked), `S` (spanned) and `A` or `M` (printer control).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RecordFormat {
    pub(crate) kind: Kind,
    blocked: bool,
    spanned: bool,
    control: Option<char>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Fixed,
    /// IBM: binary descriptor words before each block and each record or segment.
    Variable,
    Undefined,
    /// ANSI: four decimal digits before each record.
    Decimal,
    /// ANSI: five decimal digits before each segment.
    Segmented,
}

const LETTERS: [(char, Kind); 5] = [
    ('F', Kind::Fixed),
    ('V', Kind::Variable),
    ('U', Kind::Undefined),
    ('D', Kind::Decimal),
    ('S', Kind::Segmented),
];

impl RecordFormat {
    pub(crate) const fn plain(kind: Kind) -> Self {
        Self { kind, blocked: false, spanned: false, control: None }
    }

    /// Whether this is `F` with any modifiers, and so needs a record length.
    pub(crate) fn is_fixed(self) -> bool {
        self.kind == Kind::Fixed
    }
}

impl fmt::Display for RecordFormat {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let kind = LETTERS.iter().find(|(_, kind)| *kind == self.kind).map(|(letter, _)| *letter);
        let letters = [kind, self.blocked.then_some('B'), self.spanned.then_some('S'), self.control];
        formatter.pad(&letters.into_iter().flatten().collect::<String>())
    }
}

impl Serialize for RecordFormat {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl FromStr for RecordFormat {
    type Err = UnknownName;

    fn from_str(name: &str) -> Result<Self, UnknownName> {
        let upper = name.to_ascii_uppercase();
        let mut letters = upper.chars().peekable();
        let first = letters.next();
        let format = LETTERS.iter().find(|(letter, _)| Some(*letter) == first).map(|&(_, kind)| Self {
            kind,
            blocked: letters.next_if_eq(&'B').is_some(),
            spanned: letters.next_if_eq(&'S').is_some(),
            control: letters.next_if(|letter| matches!(letter, 'A' | 'M')),
        });
        let unknown = || UnknownName::new("record format", name, "F, FB, V, VB, VS, VBS, U, D, S");
        format.filter(|_| letters.next().is_none()).ok_or_else(unknown)
    }
}

/// Cuts blocks into records. A spanned record is passed on piece by piece, so it can be any length.
///
/// Bytes that do not follow the format are passed on as a record of their own, never dropped.
#[derive(Debug)]
pub(crate) struct Deblocker {
    pub kind: Kind,
    /// For fixed records; zero makes each block one record.
    pub record_length: usize,
    /// ANSI's buffer offset: bytes at the start of each block that are not data.
    pub prefix: usize,
    pub ansi_padding: bool,
    pub inside_record: bool,
}

/// How well a block followed the record format.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Shape {
    Sound,
    /// It ends in part of a fixed record.
    Uneven,
    Malformed,
}

/// A record, or a piece of one, with its descriptor.
struct Segment {
    descriptor: usize,
    length: usize,
    first: bool,
    last: bool,
}

impl Deblocker {
    pub fn new(kind: Kind) -> Self {
        Self { kind, record_length: 0, prefix: 0, ansi_padding: false, inside_record: false }
    }

    /// Calls `take` with each piece of a record, and whether the record ends with it.
    #[inline]
    pub fn split(&mut self, block: &[u8], take: &mut impl FnMut(&[u8], bool)) -> Shape {
        let Some(block) = block.get(self.prefix..) else {
            return self.pass_on(block, take);
        };
        match self.kind {
            _ if block.is_empty() => Shape::Sound,
            Kind::Fixed if self.record_length > 0 => self.fixed(block, take),
            Kind::Fixed | Kind::Undefined => {
                take(block, true);
                Shape::Sound
            }
            Kind::Variable => self.variable(block, take),
            Kind::Decimal => self.segments(block, decimal_record, is_ansi_padding, take),
            Kind::Segmented => self.segments(block, decimal_segment, is_ansi_padding, take),
        }
    }

    #[inline]
    fn fixed(&self, mut block: &[u8], take: &mut impl FnMut(&[u8], bool)) -> Shape {
        if self.ansi_padding {
            let data = block.iter().rposition(|&byte| byte != ANSI_PAD).map_or(0, |last| last + 1);
            block = &block[..data.next_multiple_of(self.record_length).min(block.len())];
        }
        block.chunks(self.record_length).for_each(|record| take(record, true));
        if block.len().is_multiple_of(self.record_length) { Shape::Sound } else { Shape::Uneven }
    }

    fn variable(&mut self, block: &[u8], take: &mut impl FnMut(&[u8], bool)) -> Shape {
        let length = match *block {
            // With the top bit set, the descriptor is a 31-bit length.
            [high @ 0x80..=0xFF, second, third, low, ..] => {
                u32::from_be_bytes([high & 0x7F, second, third, low]) as usize
            }
            [high, low, _, _, ..] => u16::from_be_bytes([high, low]).into(),
            _ => 0,
        };
        // Some systems wrote blocks of up to 64 KiB with the plain 16-bit form.
        let length = if block.starts_with(&(block.len() as u16).to_be_bytes()) && length > block.len() {
            block.len()
        } else {
            length
        };
        if length < 4
            || length > block.len()
                && ibm_segment(&block[4..]).is_none_or(|first| first.length > block.len() - 4)
        {
            return self.pass_on(block, take);
        }
        let (records, excess) = block.split_at(length.min(block.len()));
        // DOS/360 fills out a block of spanned records with a null segment.
        let shape =
            self.segments(&records[4..], ibm_segment, |rest| rest[0] == 0x80 && is_zeros(&rest[1..]), take);
        if length > block.len() || block.len() > IBM_SHORTEST_BLOCK && !is_zeros(excess) {
            return self.pass_on(excess, take);
        }
        shape
    }

    #[inline]
    fn segments(
        &mut self,
        mut rest: &[u8],
        describe: impl Fn(&[u8]) -> Option<Segment>,
        is_padding: impl Fn(&[u8]) -> bool,
        take: &mut impl FnMut(&[u8], bool),
    ) -> Shape {
        let mut shape = Shape::Sound;
        while !rest.is_empty() && !is_padding(rest) {
            let fits = |segment: &Segment| (segment.descriptor..=rest.len()).contains(&segment.length);
            let Some(segment) = describe(rest).filter(fits) else {
                return self.pass_on(rest, take);
            };
            if segment.first == self.inside_record {
                shape = self.pass_on(&[], take);
            }
            take(&rest[segment.descriptor..segment.length], segment.last);
            self.inside_record = !segment.last;
            rest = &rest[segment.length..];
        }
        shape
    }

    /// Ends any record left open, and gives `bytes` as they are.
    fn pass_on(&mut self, bytes: &[u8], take: &mut impl FnMut(&[u8], bool)) -> Shape {
        self.finish(take);
        if !bytes.is_empty() {
            take(bytes, true);
        }
        Shape::Malformed
    }

    /// Ends any record left open, and says whether there was one.
    pub fn finish(&mut self, take: &mut impl FnMut(&[u8], bool)) -> bool {
        let unfinished = std::mem::take(&mut self.inside_record);
        if unfinished {
            take(&[], true);
        }
        unfinished
    }
}

fn is_zeros(bytes: &[u8]) -> bool {
    bytes.iter().all(|&byte| byte == 0)
}

fn is_ansi_padding(bytes: &[u8]) -> bool {
    bytes.iter().all(|&byte| byte == ANSI_PAD) || is_zeros(bytes)
}

fn ibm_segment(bytes: &[u8]) -> Option<Segment> {
    const MORE_FOLLOWS: u8 = 1;
    const CONTINUES: u8 = 2;
    let &[high, low, code, _] = bytes.first_chunk()?;
    let length = u16::from_be_bytes([high, low]).into();
    (code <= 3).then_some(Segment {
        descriptor: 4,
        length,
        first: code & CONTINUES == 0,
        last: code & MORE_FOLLOWS == 0,
    })
}

fn decimal_record(bytes: &[u8]) -> Option<Segment> {
    let digit = |byte: &u8| byte.is_ascii_digit().then(|| usize::from(byte - b'0'));
    let length = bytes.get(..4)?.iter().try_fold(0, |length, byte| Some(length * 10 + digit(byte)?))?;
    Some(Segment { descriptor: 4, length, first: true, last: true })
}

fn decimal_segment(bytes: &[u8]) -> Option<Segment> {
    let (first, last) = match bytes.first()? {
        b'0' => (true, true),
        b'1' => (true, false),
        b'2' => (false, false),
        b'3' => (false, true),
        _ => return None,
    };
    Some(Segment { descriptor: 5, first, last, ..decimal_record(&bytes[1..])? })
}
