//! Recognising what a file holds from its first blocks.

use std::fmt;

use serde::Serialize;

use super::{
    date::Date,
    guess::{self, Guess},
    labels::{Standard, Volume},
};
use crate::{
    Charset, Packing, printable,
    records::{Deblocker, IBM_SHORTEST_BLOCK, Kind, Shape},
    text::swap_pairs,
};

const MULTICS_HEADER: u64 = 0o670_314_355_245;
/// `GE  600 BTL ` in Honeywell BCD.
const GCOS_LABEL: [u64; 2] = [0o272_520_200_600, 0o002_022_634_320];
pub const DOS11_BLOCK_LENGTH: usize = 512;
pub const DOS11_HEADER_LENGTH: usize = 14;
/// DOS/BATCH had no third word of the name.
const SHORT_DOS11_HEADER_LENGTH: usize = 12;
const RADIX_50: &[u8; 40] = b" ABCDEFGHIJKLMNOPQRSTUVWXYZ$.%0123456789";

/// What a file appears to hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Contents {
    /// A Unix `tar` archive.
    Tar,
    /// A Unix `cpio` archive.
    Cpio,
    /// A Unix `dump` of a file system.
    Dump,
    /// A file behind a DOS-11 header.
    Dos11,
    /// A VMS BACKUP save set.
    VmsBackup,
    /// A TOPS-10 BACKUP save set.
    Tops10Backup,
    /// Multics standard records.
    Multics,
    /// A GCOS label.
    Gcos,
    /// Text in ASCII.
    AsciiText,
    /// Text in EBCDIC.
    EbcdicText,
    /// Text in a six-bit code.
    BcdText,
    /// Records behind IBM's descriptor words.
    VariableRecords,
    /// Six-bit frames that are not text.
    SevenTrack,
}

impl Contents {
    /// Whether the program that wrote this made every block a multiple of one length.
    pub(crate) fn has_uniform_blocks(self) -> bool {
        use Contents::*;
        matches!(self, Tar | Cpio | Dump | Dos11 | VmsBackup | Tops10Backup | Multics)
    }
}

impl fmt::Display for Contents {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Self::Tar => "tar",
            Self::Cpio => "cpio",
            Self::Dump => "dump",
            Self::Dos11 => "DOS-11",
            Self::VmsBackup => "VMS BACKUP",
            Self::Tops10Backup => "TOPS-10 BACKUP",
            Self::Multics => "Multics",
            Self::Gcos => "GCOS label",
            Self::AsciiText => "ASCII text",
            Self::EbcdicText => "EBCDIC text",
            Self::BcdText => "BCD text",
            Self::VariableRecords => "IBM variable records",
            Self::SevenTrack => "seven-track data",
        })
    }
}

/// What the start of a file gives away.
#[derive(Clone, Debug)]
pub struct Clues {
    pub contents: Option<Contents>,
    pub name: Option<String>,
    pub created: Option<Date>,
    pub volume: Option<Volume>,
    /// The likeliest way to read the block as text.
    pub charset: Charset,
    pub packing: Packing,
    /// IBM descriptor words account for the blocks.
    pub variable: bool,
    /// The first few sound blocks.
    pub sample: Vec<Vec<u8>>,
}

impl Default for Clues {
    fn default() -> Self {
        let (charset, packing) = (Charset::ASCII, Packing::Bytes);
        Self {
            contents: None,
            name: None,
            created: None,
            volume: None,
            charset,
            packing,
            variable: false,
            sample: Vec::new(),
        }
    }
}

impl Clues {
    fn of(contents: Contents) -> Self {
        Self { contents: Some(contents), ..Self::default() }
    }

    /// What a system's own header in `block` says, if it has one.
    pub fn from_header(block: &[u8]) -> Option<Self> {
        [unix, dos11, vms_backup, tops10_backup, honeywell].iter().find_map(|recognise| recognise(block))
    }

    /// The same, for an archive whose header reads only with each pair of bytes exchanged.
    pub fn from_swapped_header(block: &[u8]) -> Option<Self> {
        let mut space = Vec::new();
        let swapped = swap_pairs(block, &mut space);
        // A tar header's sum is the same either way round, and its digits may be too.
        let surely = swapped.get(257..262) == Some(b"ustar");
        unix(swapped).or_else(|| vms_backup(swapped)).filter(|_| surely || Self::from_header(block).is_none())
    }
}

/// The records of each block, if IBM's descriptor words account for them all.
fn variable_records(blocks: &[Vec<u8>]) -> Option<Vec<Vec<u8>>> {
    let exact = |block: &Vec<u8>| block.len() > 8 && block[..4] == ((block.len() as u32) << 16).to_be_bytes();
    let (first, rest) = blocks.split_first()?;
    if !exact(first) || !rest.iter().all(|block| exact(block) || block.len() <= IBM_SHORTEST_BLOCK) {
        return None;
    }
    let (mut deblocker, mut sound) = (Deblocker::new(Kind::Variable), false);
    let records = blocks.iter().map(|block| {
        let mut records = Vec::new();
        sound |= deblocker.split(block, &mut |piece, _| records.extend_from_slice(piece)) == Shape::Sound;
        records
    });
    Some(records.collect()).filter(|_| sound)
}

/// A guess from blocks that have no header. `nine_track` rules out the six-bit codes.
pub fn guess_from(blocks: &[Vec<u8>], nine_track: bool) -> Clues {
    let records = variable_records(blocks);
    let variable = records.is_some();
    let Guess { charset, is_text, varied } =
        guess::charset(records.as_deref().unwrap_or(blocks), nine_track || variable);
    let contents = match charset {
        _ if !is_text && variable => Some(Contents::VariableRecords),
        _ if !is_text => (charset.is_six_bit() && varied).then_some(Contents::SevenTrack),
        Charset::ASCII | Charset::ASCII_7 => Some(Contents::AsciiText),
        Charset::EBCDIC => Some(Contents::EbcdicText),
        _ => Some(Contents::BcdText),
    };
    let packing = if charset.is_six_bit() { Packing::SixBit } else { Packing::Bytes };
    Clues { contents, charset, packing, variable, ..Clues::default() }
}

fn unix(block: &[u8]) -> Option<Clues> {
    let tests =
        [(is_tar as fn(&[u8]) -> bool, Contents::Tar), (is_cpio, Contents::Cpio), (is_dump, Contents::Dump)];
    tests.into_iter().find(|(test, _)| test(block)).map(|(_, contents)| Clues::of(contents))
}

/// Early archives have no magic number, but every header has its checksum.
pub fn is_tar(block: &[u8]) -> bool {
    let Some(header) = block.first_chunk::<512>() else { return false };
    let field = &header[148..156];
    let sum = |bytes: &[u8]| bytes.iter().map(|&byte| u32::from(byte)).sum::<u32>();
    let stated = u32::from_str_radix(String::from_utf8_lossy(field).trim_matches([' ', '\0']), 8);
    stated == Ok(sum(header) - sum(field) + sum(&[b' '; 8]))
}

fn is_cpio(block: &[u8]) -> bool {
    let portable = [b"070707", b"070701", b"070702"].iter().any(|magic| block.starts_with(*magic));
    let binary = block
        .first_chunk()
        .is_some_and(|&magic| [u16::from_le_bytes(magic), u16::from_be_bytes(magic)].contains(&0o070_707));
    block.len() >= 76 && (binary || portable && block[..76].iter().all(u8::is_ascii_hexdigit))
}

fn is_dump(block: &[u8]) -> bool {
    const MAGICS: [u32; 3] = [60_011, 60_012, 0x1954_0119];
    let Some(&[.., a, b, c, d]) = block.first_chunk::<28>() else { return false };
    // Seventh Edition's header has 16-bit fields, which puts its magic number earlier.
    let seventh_edition = block[..2] == [1, 0] && block[18..20] == 60_011_u16.to_le_bytes();
    seventh_edition
        || MAGICS.iter().any(|magic| [magic.to_le_bytes(), magic.to_be_bytes()].contains(&[a, b, c, d]))
}

/// Seven words: name (two) and extension in RADIX-50, owner, protection, date, and more name.
pub fn dos11(header: &[u8]) -> Option<Clues> {
    if ![SHORT_DOS11_HEADER_LENGTH, DOS11_HEADER_LENGTH].contains(&header.len()) {
        return None;
    }
    let word = |index: usize| header.as_chunks().0.get(index).copied().map_or(0, u16::from_le_bytes);
    let letters = |index: usize| -> Option<String> {
        let word = usize::from(word(index));
        [word / 1600, word / 40 % 40, word % 40]
            .iter()
            .map(|&code| RADIX_50.get(code).map(|&letter| char::from(letter)))
            .collect()
    };
    let (name, extension) = (letters(0)? + &letters(1)? + &letters(6)?, letters(2)?);
    let (name, extension) = (name.trim_end(), extension.trim_end());
    let believable = !name.is_empty() && !name.contains([' ', '%']) && word(3) != 0 && word(4) <= 0xFF;
    believable.then(|| Clues {
        name: Some(format!("{name}.{extension}").trim_end_matches('.').to_owned()),
        created: Date::from_ordinal(1970 + (word(5) & 0x7FFF) / 1000, (word(5) & 0x7FFF) % 1000),
        ..Clues::of(Contents::Dos11)
    })
}

/// A 256-byte block header: its own size, the subsystem 1, the block's size and the set's name.
fn vms_backup(block: &[u8]) -> Option<Clues> {
    let header: &[u8; 256] = block.first_chunk()?;
    if header[..2] != [0, 1] || header[4..6] != [1, 0] || header[40..44] != (block.len() as u32).to_le_bytes()
    {
        return None;
    }
    let name = header[49..80].get(..header[48].into()).filter(|name| !name.is_empty());
    Some(Clues {
        name: name.map(|name| printable(&Charset::ASCII.decode(name))),
        ..Clues::of(Contents::VmsBackup)
    })
}

/// Records of 32 header words and 512 more, opening with a type from 1 to 8 and small counts.
fn tops10_backup(block: &[u8]) -> Option<Clues> {
    const RECORD_WORDS: usize = 32 + 512;
    let layouts = [
        (Packing::CoreDump, RECORD_WORDS * 5),
        (Packing::Binary7, RECORD_WORDS * 6),
        (Packing::Binary, RECORD_WORDS * 9 / 2),
    ];
    layouts
        .into_iter()
        .filter(|(_, frames)| !block.is_empty() && block.len().is_multiple_of(*frames))
        .find_map(|(packing, _)| {
            let header = packing.words(&block[..45]);
            let (kind, sequence, reel, data, other) = (header[0], header[1], header[2], header[5], header[6]);
            let believable =
                (1..=8).contains(&kind) && sequence < 1 << 24 && reel < 1 << 10 && data + other <= 512;
            believable.then(|| Clues { packing, ..Clues::of(Contents::Tops10Backup) })
        })
}

fn honeywell(block: &[u8]) -> Option<Clues> {
    const MULTICS_LABEL_FLAGS: u64 = 0o600_000_000_000;
    let start = &block[..block.len().min(144)];
    [Packing::Binary, Packing::Binary7].into_iter().find_map(|packing| {
        let words = packing.words(&start[..start.len().min(36)]);
        let volume = |standard, charset: Charset, serial, owner| {
            let codes = packing.characters(start, charset);
            let field = |range| {
                codes.get(range).map(|codes| printable(charset.decode(codes).trim_matches([' ', '\0'])))
            };
            Some(Volume { standard, serial: field(serial)?, owner: field(owner)?, user_labels: Vec::new() })
        };
        if words.starts_with(&GCOS_LABEL) {
            let volume = volume(Standard::Gcos, Charset::HONEYWELL, 18..24, 12..18);
            return Some(Clues { volume, packing, charset: Charset::HONEYWELL, ..Clues::of(Contents::Gcos) });
        }
        (words.first() == Some(&MULTICS_HEADER)).then(|| {
            let is_label =
                words.get(5).is_some_and(|flags| flags & MULTICS_LABEL_FLAGS == MULTICS_LABEL_FLAGS);
            let volume = volume(Standard::Multics, Charset::ASCII, 64..96, 32..64).filter(|_| is_label);
            Clues { volume, packing, ..Clues::of(Contents::Multics) }
        })
    })
}
