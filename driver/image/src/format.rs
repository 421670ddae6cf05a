//! The container formats, and what each can hold.

use std::{fmt, path::Path, str::FromStr};

use serde::{Deserialize, Serialize};

use crate::{MAX_BLOCK, container::p7b, printable};

/// Hercules, the reader that matters for AWS and HET, stops here.
const HERCULES_MAX_BLOCK: usize = 2 << 20;

/// A way of keeping blocks and tape marks in a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Format {
    /// SIMH: a length word on each side of a block padded to even length. Keeps error flags.
    Simh,
    /// Ersatz-11: SIMH without the padding.
    E11,
    /// TPC: a 16-bit length before each block.
    Tpc,
    /// AWS: chunks with six-byte headers, as Hercules uses.
    Aws,
    /// HET: AWS with compressed blocks.
    Het,
    /// P7B: seven-track frames. Bit 6 is the parity track, which some images keep and some clear;
    /// it is read and written as part of the data.
    P7b,
    /// The Tape Image Format of well logs: headers that give the offsets of their neighbours.
    Tif,
    /// FLEX-ES FakeTape: lengths in hexadecimal digits.
    FakeTape,
}

/// Why a format cannot hold a block.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Unfit {
    /// The format has no error flag.
    #[error("{0} cannot flag a block as bad")]
    ErrorFlag(Format),
    /// The block is longer than [`Format::max_block`].
    #[error("{format} cannot hold a block of {length} bytes (its limit is {})", format.max_block())]
    TooLong {
        /// The format.
        format: Format,
        /// The block's length in bytes.
        length: usize,
    },
    /// A good block has no data.
    #[error("{0} cannot hold a good block with no data")]
    Empty(Format),
    /// A byte has its top bit set, and the format is for seven tracks.
    #[error("P7B holds seven-track frames, and this block has eight-bit bytes")]
    EightBit,
    /// The block would be read back as a tape mark.
    #[error("P7B would read this block back as a tape mark")]
    LikeMark,
}

/// A name that is none of the choices.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("unknown {kind} `{name}`; choose from {choices}")]
pub struct UnknownName {
    kind: &'static str,
    name: String,
    choices: String,
}

impl UnknownName {
    pub(crate) fn new(kind: &'static str, name: &str, choices: impl Into<String>) -> Self {
        Self { kind, name: printable(name), choices: choices.into() }
    }

    /// The value that `name` stands for, in any case.
    pub(crate) fn choose<T: Copy>(kind: &'static str, name: &str, choices: &[(&str, T)]) -> Result<T, Self> {
        let found = choices.iter().find(|(choice, _)| choice.eq_ignore_ascii_case(name));
        let names = || choices.iter().map(|(choice, _)| *choice).collect::<Vec<_>>().join(", ");
        found.map(|(_, value)| *value).ok_or_else(|| Self::new(kind, name, names()))
    }
}

impl Format {
    /// Every format.
    pub const ALL: &[Self] =
        &[Self::Simh, Self::E11, Self::Tpc, Self::Aws, Self::Het, Self::P7b, Self::Tif, Self::FakeTape];

    /// The format that a file's name suggests: `.tap` or `.simh`; `.e11`, `.tpe` or `.e11.tap`;
    /// `.tpc`; `.aws`; `.het`; `.p7b` or `.bcd`; `.tif`; `.fkt`.
    pub fn from_extension(path: &Path) -> Option<Self> {
        let name = path.file_name()?.to_string_lossy().to_ascii_lowercase();
        match name.rsplit_once('.')? {
            (stem, "tap") if stem.ends_with(".e11") => Some(Self::E11),
            (_, "tap") => Some(Self::Simh),
            (_, "tpe") => Some(Self::E11),
            (_, "bcd") => Some(Self::P7b),
            (_, "fkt") => Some(Self::FakeTape),
            (_, extension) => extension.parse().ok(),
        }
    }

    /// The longest block that is written in this format.
    pub fn max_block(self) -> usize {
        match self {
            Self::Simh | Self::E11 | Self::P7b | Self::Tif => MAX_BLOCK,
            Self::Tpc | Self::FakeTape => usize::from(u16::MAX),
            Self::Aws | Self::Het => HERCULES_MAX_BLOCK,
        }
    }

    /// Whether the format can say that a block is bad.
    pub fn has_error_flag(self) -> bool {
        matches!(self, Self::Simh | Self::E11)
    }

    /// Whether the format can hold this block so that it reads back the same, and if not, why.
    pub fn check(self, data: &[u8], bad: bool) -> Result<(), Unfit> {
        if bad && !self.has_error_flag() {
            Err(Unfit::ErrorFlag(self))
        } else if data.len() > self.max_block() {
            Err(Unfit::TooLong { format: self, length: data.len() })
        } else if data.is_empty() && !bad {
            Err(Unfit::Empty(self))
        } else if self == Self::P7b && !data.is_ascii() {
            Err(Unfit::EightBit)
        } else if self == Self::P7b && p7b::is_mark(data) {
            Err(Unfit::LikeMark)
        } else {
            Ok(())
        }
    }

    fn name(self) -> &'static str {
        match self {
            Self::Simh => "SIMH",
            Self::E11 => "E11",
            Self::Tpc => "TPC",
            Self::Aws => "AWS",
            Self::Het => "HET",
            Self::P7b => "P7B",
            Self::Tif => "TIF",
            Self::FakeTape => "FakeTape",
        }
    }
}

impl fmt::Display for Format {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.name())
    }
}

impl FromStr for Format {
    type Err = UnknownName;

    fn from_str(name: &str) -> Result<Self, UnknownName> {
        let wanted = if name.eq_ignore_ascii_case("tap") { "simh" } else { name };
        let found = Self::ALL.iter().find(|format| format.name().eq_ignore_ascii_case(wanted));
        found
            .copied()
            .ok_or_else(|| UnknownName::new("format", name, "simh, e11, tpc, aws, het, p7b, tif, faketape"))
    }
}
