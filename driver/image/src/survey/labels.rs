//! ANSI and IBM standard labels: 80-character blocks before and after each file's data.
//!
//! Columns are counted from 1, as the standards count them. A field that does not parse is absent.

use std::{fmt, ops::RangeInclusive, sync::LazyLock};

use serde::Serialize;

use super::date::Date;
use crate::{Charset, RecordFormat, printable};

pub const LABEL_LENGTH: usize = 80;

/// Whose rules a reel's labels follow.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Standard {
    /// ANSI X3.27, in ASCII.
    Ansi,
    /// IBM standard labels, in EBCDIC or seven-track BCD.
    Ibm,
    /// A Multics standard tape.
    Multics,
    /// GE and Honeywell GCOS.
    Gcos,
}

impl fmt::Display for Standard {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Self::Ansi => "ANSI",
            Self::Ibm => "IBM",
            Self::Multics => "Multics",
            Self::Gcos => "GCOS",
        })
    }
}

/// What the label at the load point says of the reel. Its text is [`printable`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Volume {
    /// The kind of label.
    pub standard: Standard,
    /// The volume serial.
    pub serial: String,
    /// The owner or installation; often empty.
    pub owner: String,
}

/// What a file's header and trailer labels say of it. Its text is [`printable`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Label {
    /// The character set that the labels are written in.
    pub charset: Charset,
    /// The file's place in its set of reels, from 1.
    pub sequence: Option<u64>,
    /// Which part of the file this reel holds, from 1.
    pub section: Option<u64>,
    /// The last day on which the file was not to be overwritten.
    pub expires: Option<Date>,
    /// The system that wrote the file; often empty.
    pub system: String,
    /// The record format.
    pub record_format: Option<RecordFormat>,
    /// The longest block.
    pub block_length: Option<u64>,
    /// The length of fixed records, or the longest of others.
    pub record_length: Option<u64>,
    /// The block count in the trailer.
    pub trailer_blocks: Option<u64>,
    /// The trailer says that the file goes on to another reel.
    pub continued: bool,
    /// ANSI's buffer offset.
    #[serde(skip)]
    pub(crate) block_prefix: usize,
    /// Written on seven tracks through the data converter.
    #[serde(skip)]
    pub(crate) converted: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Group {
    Volume,
    Header,
    Trailer,
}

/// One label, decoded.
pub struct Card {
    pub group: Group,
    /// `1` for `HDR1`; zero for a user label.
    pub number: u32,
    pub charset: Charset,
    text: [char; LABEL_LENGTH],
}

impl Card {
    pub fn parse(block: &[u8]) -> Option<Self> {
        static CODES: LazyLock<[(Charset, [char; 256]); 3]> = LazyLock::new(|| {
            [Charset::ASCII, Charset::EBCDIC, Charset::BCD].map(|charset| (charset, charset.table()))
        });
        let bytes: &[u8; LABEL_LENGTH] = block.first_chunk()?;
        CODES.iter().filter(|(charset, _)| !charset.is_six_bit() || bytes.is_ascii()).find_map(
            |(charset, table)| {
                let text = bytes.map(|byte| table[usize::from(byte)]);
                let (group, number) = match (&text[..3], text[3].to_digit(10).filter(|&number| number > 0)) {
                    (['V', 'O', 'L'], Some(number)) => (Group::Volume, number),
                    (['H', 'D', 'R'], Some(number)) => (Group::Header, number),
                    (['E', 'O', 'F' | 'V'], Some(number)) => (Group::Trailer, number),
                    (['U', 'V', 'L'], _) => (Group::Volume, 0),
                    (['U', 'H', 'L'], _) => (Group::Header, 0),
                    (['U', 'T', 'L'], _) => (Group::Trailer, 0),
                    _ => return None,
                };
                Some(Self { group, number, charset: *charset, text })
            },
        )
    }

    fn is_ansi(&self) -> bool {
        self.charset == Charset::ASCII
    }

    fn columns(&self, columns: RangeInclusive<usize>) -> String {
        self.text[columns.start() - 1..*columns.end()].iter().collect()
    }

    fn text(&self, columns: RangeInclusive<usize>) -> String {
        printable(self.columns(columns).trim_matches([' ', '\0']))
    }

    fn figure(&self, columns: RangeInclusive<usize>) -> Option<u64> {
        self.text(columns).parse().ok()
    }

    pub fn volume(&self) -> Volume {
        let (standard, owner) =
            if self.is_ansi() { (Standard::Ansi, 38..=51) } else { (Standard::Ibm, 42..=51) };
        Volume { standard, serial: self.text(5..=10), owner: self.text(owner) }
    }

    /// Initialising a reel leaves a `HDR1` of zeros, which stands for no file.
    pub fn is_dummy(&self) -> bool {
        self.text[4..].iter().all(|character| matches!(character, '0' | ' ')) && self.text[4] == '0'
    }

    pub fn name(&self) -> Option<String> {
        Some(self.text(5..=21)).filter(|name| !name.is_empty())
    }

    pub fn created(&self) -> Option<Date> {
        Date::from_label(&self.columns(42..=47))
    }

    /// Whether the trailer's count is `blocks`, as far as its digits go.
    pub fn counts(&self, blocks: u64) -> bool {
        self.block_count().is_none_or(|count| count == blocks || count == blocks % 1_000_000)
    }

    fn block_count(&self) -> Option<u64> {
        let millions = self.figure(77..=80).filter(|_| !self.is_ansi()).unwrap_or(0);
        Some(millions * 1_000_000 + self.figure(55..=60)?)
    }
}

impl Label {
    pub(super) fn new(charset: Charset) -> Self {
        Self {
            charset,
            sequence: None,
            section: None,
            expires: None,
            system: String::new(),
            record_format: None,
            block_length: None,
            record_length: None,
            trailer_blocks: None,
            continued: false,
            block_prefix: 0,
            converted: false,
        }
    }

    /// Takes in a header or trailer. A trailer repeats its header, so it only fills gaps.
    pub(super) fn add(&mut self, card: &Card) {
        if card.number == 1 && self.sequence.is_none() {
            self.section = card.figure(28..=31);
            self.sequence = card.figure(32..=35);
            self.expires = Date::from_label(&card.columns(48..=53));
            self.system = card.text(61..=73);
        }
        if card.number == 1 && card.group == Group::Trailer {
            self.trailer_blocks = card.block_count();
            self.continued = card.text(3..=3) == "V";
        }
        if card.number == 2 && self.record_format.is_none() {
            self.add_format(card);
        }
    }

    fn add_format(&mut self, card: &Card) {
        let letter = card.text(5..=5);
        self.block_length = card.figure(6..=10);
        self.record_length = card.figure(11..=15);
        self.record_format = letter.parse().ok();
        if card.is_ansi() {
            self.block_prefix = card.figure(51..=52).unwrap_or(0) as usize;
        } else if self.record_format.is_some() {
            let blocking = card.text(39..=39).replace('R', "BS");
            self.record_format =
                format!("{letter}{blocking}{}", card.text(37..=37)).parse().ok().or(self.record_format);
            self.converted = card.charset.is_six_bit() && card.text(35..=36) == "C";
            if self.block_length == Some(0) {
                self.block_length = card.figure(71..=80).or(Some(0));
            }
        }
    }
}
