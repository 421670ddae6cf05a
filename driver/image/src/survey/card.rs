//! One ANSI or IBM standard label: an 80-character block before or after a file's data.
//!
//! Columns are counted from 1, as the standards count them. A field that does not parse is absent.

use std::{array, ops::RangeInclusive, sync::LazyLock};

use super::date::Date;
use crate::{Charset, printable, words::printable_character};

pub const LABEL_LENGTH: usize = 80;
const NAME_LENGTH: usize = 17;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Group {
    Volume,
    Header,
    Trailer,
}

/// One label, decoded.
#[derive(Clone, Debug)]
pub struct Card {
    pub group: Group,
    /// `1` for `HDR1`; zero for a user label.
    pub number: u32,
    pub charset: Charset,
    /// The length of its block.
    pub length: usize,
    /// Its block was read with an error.
    pub bad: bool,
    /// Each pair of its bytes was exchanged.
    pub swapped: bool,
    /// Its name field as recorded, by which a block can be ruled out as its trailer at a glance.
    recorded_name: [u8; 8],
    text: Box<[char; LABEL_LENGTH]>,
}

impl Card {
    /// The label that a block of `length` bytes is, given its `start`.
    pub fn parse(start: &[u8], length: usize, bad: bool) -> Option<Self> {
        static CODES: LazyLock<[(Charset, [char; 256]); 4]> = LazyLock::new(|| {
            [Charset::ASCII, Charset::EBCDIC, Charset::BCD, Charset::ASCII_7]
                .map(|charset| (charset, charset.table()))
        });
        let bytes: &[u8; LABEL_LENGTH] = start.first_chunk()?;
        let recorded_name = array::from_fn(|index| bytes[4 + index]);
        let read = |(charset, table): &(Charset, [char; 256]), swapped: bool| {
            let character = |column: usize| table[usize::from(bytes[column ^ usize::from(swapped)])];
            let digit = character(3).to_digit(10).filter(|&number| number > 0);
            let (group, number) = match (array::from_fn(character), digit) {
                (['V', 'O', 'L'], Some(number)) => (Group::Volume, number),
                (['H', 'D', 'R'], Some(number)) => (Group::Header, number),
                (['E', 'O', 'F' | 'V'], Some(number)) => (Group::Trailer, number),
                (['U', 'V', 'L'], _) => (Group::Volume, 0),
                (['U', 'H', 'L'], _) => (Group::Header, 0),
                (['U', 'T', 'L'], _) => (Group::Trailer, 0),
                _ => return None,
            };
            let text = Box::new(array::from_fn(character));
            (!charset.is_six_bit() || bytes.is_ascii()).then_some(Self {
                group,
                number,
                charset: *charset,
                length,
                bad,
                swapped,
                recorded_name,
                text,
            })
        };
        [false, true].into_iter().find_map(|swapped| CODES.iter().find_map(|code| read(code, swapped)))
    }

    pub fn is(&self, group: Group, number: u32) -> bool {
        (self.group, self.number) == (group, number)
    }

    #[inline]
    pub fn has_name_like(&self, block: &[u8]) -> bool {
        block.get(4..12) == Some(&self.recorded_name)
    }

    /// Whether this is the first trailer of the file that `header` opens.
    pub fn closes(&self, header: &Self) -> bool {
        self.is(Group::Trailer, 1) && self.name() == header.name()
    }

    pub fn is_ansi(&self) -> bool {
        self.charset.is_ascii()
    }

    pub fn columns(&self, columns: RangeInclusive<usize>) -> String {
        self.text[columns.start() - 1..*columns.end()].iter().collect()
    }

    pub fn text(&self, columns: RangeInclusive<usize>) -> String {
        let field = &self.text[columns.start() - 1..*columns.end()];
        let is_fill = |character: &&char| matches!(character, ' ' | '\0');
        let field = &field[field.iter().take_while(is_fill).count()..];
        let field = &field[..field.len() - field.iter().rev().take_while(is_fill).count()];
        field.iter().map(|&character| printable_character(character)).collect()
    }

    pub fn agrees_with(&self, other: &Self, columns: RangeInclusive<usize>) -> bool {
        columns.into_iter().all(|column| self.text[column - 1] == other.text[column - 1])
    }

    pub fn figure(&self, columns: RangeInclusive<usize>) -> Option<u64> {
        self.text(columns).parse().ok()
    }

    pub fn whole(&self) -> String {
        self.text(1..=LABEL_LENGTH)
    }

    /// Initialising a reel leaves a `HDR1` of zeros, which stands for no file.
    pub fn is_dummy(&self) -> bool {
        self.text[4..].iter().all(|character| matches!(character, '0' | ' ')) && self.text[4] == '0'
    }

    pub fn name(&self) -> Option<String> {
        Some(self.text(5..=21)).filter(|name| !name.is_empty())
    }

    /// What a `HDR4` or `EOF4` adds to a `name` that filled its field, after ansitape(5). Other
    /// systems use the label for other things, so it must look like one word and a version.
    pub fn rest_of_name(&self, name: &str) -> Option<String> {
        // A length may come first, as a byte.
        let rest = self.columns(5..=67);
        let rest = rest.trim_end_matches([' ', '\0']);
        let rest = rest.strip_prefix(char::is_control).unwrap_or(rest);
        let fits = self.is_ansi() && self.number == 4 && name.chars().count() == NAME_LENGTH;
        (fits && !rest.contains(' ') && self.text(70..=80).is_empty()).then(|| printable(rest))
    }

    pub fn created(&self) -> Option<Date> {
        Date::from_label(&self.columns(42..=47))
    }

    /// Whether the trailer's count is `blocks`, as far as its digits go.
    pub fn counts(&self, blocks: u64) -> bool {
        self.block_count().is_none_or(|count| count == blocks || count == blocks % 1_000_000)
    }

    pub fn block_count(&self) -> Option<u64> {
        let millions = self.figure(77..=80).filter(|_| !self.is_ansi()).unwrap_or(0);
        Some(millions * 1_000_000 + self.figure(55..=60)?)
    }
}

/// Whether a block is a header label, in any code and of any length.
pub fn is_header_label(block: &[u8]) -> bool {
    Card::parse(block, block.len(), false).is_some_and(|card| card.group == Group::Header)
}
