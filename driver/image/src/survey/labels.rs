//! What ANSI and IBM standard labels say of a reel and of its files.

use std::{fmt, ops::RangeInclusive};

use serde::Serialize;

use super::{
    card::{Card, Group},
    date::Date,
};
use crate::{Charset, RecordFormat};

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

/// What the label at the load point says of the reel. Its text is [`printable`](crate::printable).
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Volume {
    /// The kind of label.
    pub standard: Standard,
    /// The volume serial.
    pub serial: String,
    /// The owner or installation; often empty.
    pub owner: String,
    /// Its `UVL` labels, whole.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub user_labels: Vec<String>,
}

/// What a file's header and trailer labels say of it. Its text is [`printable`](crate::printable).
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
    /// The serial of the first reel of its set.
    #[serde(skip)]
    pub(crate) set: String,
    /// Its `UHL` and `UTL` labels, whole.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub user_labels: Vec<String>,
    /// Where the trailer differs from the header, which is the one believed.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub disagreements: Vec<Disagreement>,
    /// ANSI's carriage control `M`: the line ends are in the data.
    #[serde(skip)]
    pub(crate) has_own_line_ends: bool,
    /// ANSI's buffer offset.
    #[serde(skip)]
    pub(crate) block_prefix: usize,
    /// Written on seven tracks through the data converter.
    #[serde(skip)]
    pub(crate) converted: bool,
}

/// A field in which a trailer label differs from its header.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Disagreement {
    /// What the field is, such as `name`.
    pub field: &'static str,
    /// What the header says.
    pub header: String,
    /// What the trailer says.
    pub trailer: String,
}

impl fmt::Display for Disagreement {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{} {} in the header, {} in the trailer", self.field, self.header, self.trailer)
    }
}

/// The fields that a trailer must repeat, each with its label's number and its columns.
const REPEATED_FIELDS: [(&str, u32, RangeInclusive<usize>); 6] = [
    ("name", 1, 5..=21),
    ("section", 1, 28..=31),
    ("sequence", 1, 32..=35),
    ("record format", 2, 5..=5),
    ("block length", 2, 6..=10),
    ("record length", 2, 11..=15),
];

impl Volume {
    /// From a `VOL1` label.
    pub(super) fn new(card: &Card) -> Self {
        let (standard, owner) =
            if card.is_ansi() { (Standard::Ansi, 38..=51) } else { (Standard::Ibm, 42..=51) };
        Self { standard, serial: card.text(5..=10), owner: card.text(owner), user_labels: Vec::new() }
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
            set: String::new(),
            user_labels: Vec::new(),
            disagreements: Vec::new(),
            has_own_line_ends: false,
            block_prefix: 0,
            converted: false,
        }
    }

    /// Takes in a header or trailer. A trailer repeats its header, so it only fills gaps.
    pub(super) fn add(&mut self, card: &Card) {
        if card.number == 1 && self.sequence.is_none() {
            self.set = card.text(22..=27);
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

    /// Notes where two sound labels of one number differ. Many systems leave a field blank or zero
    /// in one of them.
    pub(super) fn compare(&mut self, header: &Card, trailer: &Card) {
        let given = |text: &str| text.chars().any(|character| character != '0');
        for (field, _, columns) in
            REPEATED_FIELDS.into_iter().filter(|(_, number, _)| *number == header.number)
        {
            if header.agrees_with(trailer, columns.clone()) {
                continue;
            }
            let (header, trailer) = (header.text(columns.clone()), trailer.text(columns));
            if given(&header)
                && given(&trailer)
                && header.trim_start_matches('0') != trailer.trim_start_matches('0')
            {
                self.disagreements.push(Disagreement { field, header, trailer });
            }
        }
    }

    fn add_format(&mut self, card: &Card) {
        let letter = card.text(5..=5);
        self.block_length = card.figure(6..=10);
        self.record_length = card.figure(11..=15);
        self.record_format = letter.parse().ok();
        if card.is_ansi() {
            self.block_prefix = card.figure(51..=52).unwrap_or(0) as usize;
            self.has_own_line_ends = card.text(37..=37) == "M";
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
