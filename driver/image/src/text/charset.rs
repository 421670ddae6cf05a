//! Character sets.

use std::{fmt, str::FromStr};

use serde::{Serialize, Serializer};

use super::ebcdic::{self, CODE_PAGES};
use crate::UnknownName;

/// IBM's code as it lies on tape. Even parity cannot record octal 00, so blank is written as 20;
/// both read as blank. The rare symbols are SIMH's ASCII stand-ins.
const BCD: &str = " 1234567890#@:>{ /STUVWXYZ|,%~\\\"-JKLMNOPQR!$*];_&ABCDEFGHI?.)[<}";
const BCD_FORTRAN: &str = " 1234567890=':>{ /STUVWXYZ|,(~\\\"-JKLMNOPQR!$*];_+ABCDEFGHI?.)[<}";
const HONEYWELL: &str = "0123456789[#@:>? ABCDEFGHI&.](<\\^JKLMNOPQR-$*);'+/STUVWXYZ_,%=\"!";
const BURROUGHS: &str = "0123456789#@?:>≥+ABCDEFGHI.[&(<←×JKLMNOPQR$*-);≤ /STUVWXYZ,%≠=]\"";

/// A character set, named as on the command line: `ascii`, `cp037`, `bcd` and so on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Charset(Code);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Code {
    Ascii,
    SevenBitAscii,
    Ebcdic(u16),
    SixBit { name: &'static str, characters: &'static str },
}

impl Charset {
    /// ASCII. Bytes above 127 are read as Latin-1, so that none is lost.
    pub const ASCII: Self = Self(Code::Ascii);
    /// ASCII whose top bit is to be dropped: always set, as Prime wrote it, or a parity bit.
    pub const ASCII_7: Self = Self(Code::SevenBitAscii);
    /// EBCDIC code page 037. Parse a name such as `cp500` for the others.
    pub const EBCDIC: Self = Self(Code::Ebcdic(37));
    /// IBM seven-track BCD, with the commercial symbols.
    pub const BCD: Self = Self(Code::SixBit { name: "bcd", characters: BCD });
    /// IBM seven-track BCD, with the Fortran (H) symbols.
    pub const BCD_FORTRAN: Self = Self(Code::SixBit { name: "bcd-fortran", characters: BCD_FORTRAN });
    /// GE and Honeywell six-bit BCD.
    pub const HONEYWELL: Self = Self(Code::SixBit { name: "honeywell", characters: HONEYWELL });
    /// Burroughs B5500 internal code.
    pub const BURROUGHS: Self = Self(Code::SixBit { name: "burroughs", characters: BURROUGHS });

    /// Every character set.
    pub fn all() -> impl Iterator<Item = Self> {
        let plain = CODE_PAGES.iter().map(|page| page.number);
        let pages = plain.chain(CODE_PAGES.iter().filter_map(|page| page.euro_number));
        let others = [Self::ASCII, Self::BCD, Self::BCD_FORTRAN, Self::HONEYWELL, Self::BURROUGHS];
        others.into_iter().chain(pages.map(|number| Self(Code::Ebcdic(number)))).chain([Self::ASCII_7])
    }

    /// Whether a character is six bits. Such a set ignores the top two bits of each byte.
    pub fn is_six_bit(self) -> bool {
        matches!(self.0, Code::SixBit { .. })
    }

    pub(crate) fn is_ascii(self) -> bool {
        matches!(self.0, Code::Ascii | Code::SevenBitAscii)
    }

    /// The text that `bytes` stand for, one character each, control characters included.
    pub fn decode(self, bytes: &[u8]) -> String {
        let table = self.table();
        bytes.iter().map(|&byte| table[usize::from(byte)]).collect()
    }

    pub(crate) fn table(self) -> [char; 256] {
        match self.0 {
            Code::Ascii => std::array::from_fn(|byte| char::from(byte as u8)),
            Code::SevenBitAscii => std::array::from_fn(|byte| char::from(byte as u8 & 0x7F)),
            Code::Ebcdic(number) => ebcdic::table(number),
            Code::SixBit { characters, .. } => {
                let mut repeated = characters.chars().cycle();
                std::array::from_fn(|_| repeated.next().unwrap_or_default())
            }
        }
    }
}

impl fmt::Display for Charset {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            Code::Ascii => formatter.pad("ascii"),
            Code::SevenBitAscii => formatter.pad("ascii7"),
            Code::Ebcdic(number) => formatter.pad(&format!("cp{number:03}")),
            Code::SixBit { name, .. } => formatter.pad(name),
        }
    }
}

impl Serialize for Charset {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl FromStr for Charset {
    type Err = UnknownName;

    /// Takes any case, and a code page as `cp037`, `IBM-037` or `37`.
    fn from_str(name: &str) -> Result<Self, UnknownName> {
        let lower = name.trim().to_ascii_lowercase().replace('_', "-");
        let digits =
            ["cp", "ibm", "ebcdic", "-"].iter().fold(&*lower, |rest, prefix| rest.trim_start_matches(prefix));
        let wanted = match (&*lower, digits.parse::<u16>()) {
            ("ebcdic", _) => return Ok(Self::EBCDIC),
            ("latin1" | "latin-1", _) => return Ok(Self::ASCII),
            (_, Ok(number)) => Self(Code::Ebcdic(number)).to_string(),
            _ => lower,
        };
        Self::all().find(|charset| charset.to_string() == wanted).ok_or_else(|| {
            let names: Vec<String> = Self::all().map(|charset| charset.to_string()).collect();
            UnknownName::new("character set", name, names.join(", "))
        })
    }
}

/// Turns bytes into UTF-8 in bulk.
pub(crate) struct Decoder {
    characters: [char; 256],
    /// The ASCII code of each byte's character, or 0xFF if it has none.
    ascii: [u8; 256],
}

impl Decoder {
    pub fn new(charset: Charset) -> Self {
        let characters = charset.table();
        Self {
            characters,
            ascii: characters.map(|character| if character.is_ascii() { character as u8 } else { 0xFF }),
        }
    }

    pub fn is_blank(&self, byte: u8) -> bool {
        self.ascii[usize::from(byte)] == b' '
    }

    #[inline]
    pub fn append(&self, bytes: &[u8], out: &mut Vec<u8>) {
        // Nearly all text is ASCII, which takes one look-up a byte and no branch.
        let start = out.len();
        out.extend(bytes.iter().map(|&byte| self.ascii[usize::from(byte)]));
        if out[start..].is_ascii() {
            return;
        }
        out.truncate(start);
        for &byte in bytes {
            match self.ascii[usize::from(byte)] {
                0xFF => out.extend_from_slice(
                    self.characters[usize::from(byte)].encode_utf8(&mut [0; 4]).as_bytes(),
                ),
                code => out.push(code),
            }
        }
    }
}
