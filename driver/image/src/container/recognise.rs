//! Telling the containers apart by content.
//!
//! None has a magic number, so each parser is tried on the start of the file. SIMH, AWS, TIF and
//! FakeTape repeat every length and so prove themselves. Almost anything parses as TPC or P7B, so those must also
//! look like a reel. The file's name only settles what the content leaves open.

use std::{cmp::Reverse, collections::HashSet, io};

use super::{Extras, Found, Parser, Source, aws, faketape, simh, tif, tpc};
use crate::{Cause, Error, Format, text::parity};

/// How many blocks settle a format that repeats its lengths.
const CHECKED_BLOCKS: u64 = 16;
/// How many blocks show a pattern in one that does not.
const PATTERN_BLOCKS: u64 = 256;
/// A longer run of tape marks is more likely the zeros in some other kind of file.
const LONGEST_MARK_RUN: u64 = 64;
/// Where a walk through nothing but tape marks gives up.
const MARK_RUN_LIMIT: u64 = 1 << 20;
/// A file that ends inside its first item is believed only if that item is no longer than this.
pub const LONGEST_USUAL_ITEM: u64 = 128 << 10;
/// A sector of zeros, read as TPC.
const SECTOR_OF_MARKS: u64 = 256;
/// Drives take anything shorter for noise.
pub const SHORTEST_REAL_BLOCK: usize = 12;

const OTHER_FILES: &[(usize, &[u8], &str)] = &[
    (0, b"\x1f\x8b\x08", "a gzip file"),
    (0, b"BZh", "a bzip2 file"),
    (0, b"\xfd7zXZ\0", "an xz file"),
    (0, b"\x28\xb5\x2f\xfd", "a Zstandard file"),
    (0, b"PK\x03\x04", "a zip file"),
    (0, b"7z\xbc\xaf", "a 7-Zip file"),
    (0, b"\x1f\x9d\x90", "a file from Unix compress"),
    (0, b"Rar!\x1a\x07", "a RAR file"),
    (0, b"II*\0", "a TIFF picture"),
    (0, b"MM\0*", "a TIFF picture"),
    (0, b"\x7fELF", "a program"),
    (0, b"C64-TAPE-RAW", "a Commodore cassette image"),
    (257, b"ustar", "a tar file"),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Fit {
    No,
    /// Believed only if the file's name says so too.
    Possible,
    Likely,
    Strong,
    Proven,
}

/// What a parser made of the start of the file.
#[derive(Default)]
struct Walk {
    blocks: u64,
    marks: u64,
    /// The longest run of tape marks that a block follows.
    longest_mark_run: u64,
    /// The tape marks since the last block.
    closing_marks: u64,
    extras: Extras,
    reached_end: bool,
    damage: Option<Cause>,
}

struct Candidate {
    parser: Parser,
    fit: Fit,
    items: u64,
}

/// The parser for a file of unknown format, and the other formats that would read it differently.
pub fn recognise(source: &mut Source, named: Option<Format>) -> Result<(Parser, Vec<Format>), Error> {
    if source.size() == 0 {
        return Ok((parser_for(source, named.unwrap_or(Format::Simh))?, Vec::new()));
    }
    let alignments: &[u64] = if named == Some(Format::E11) { &[1, 2, 4] } else { &[2, 1, 4] };
    let chunked = if named == Some(Format::Het) { Format::Het } else { Format::Aws };
    let mut candidates = vec![
        try_simh(source, alignments)?,
        try_aws(source, chunked)?,
        try_tif(source)?,
        try_faketape(source)?,
    ];
    if candidates.iter().all(|candidate| candidate.fit < Fit::Proven) {
        if let Some(kind) =
            other_file(source)?.filter(|_| candidates.iter().all(|found| found.fit < Fit::Strong))
        {
            return Err(Error::Unrecognised { looks_like: Some(kind) });
        }
        let p7b = try_p7b(source)?;
        candidates.extend([try_tpc(source, p7b.fit >= Fit::Likely)?, p7b]);
    }
    let is_named = |candidate: &Candidate| Some(candidate.parser.format()) == named;
    candidates
        .retain(|candidate| candidate.fit >= if is_named(candidate) { Fit::Possible } else { Fit::Likely });
    candidates.sort_by_key(|candidate| {
        let proof = if candidate.fit == Fit::Proven { candidate.items } else { 0 };
        Reverse((candidate.fit, proof, is_named(candidate)))
    });
    let mut candidates = candidates.into_iter();
    let best = candidates.next().ok_or(Error::Unrecognised { looks_like: None })?;
    let rivals =
        candidates.filter(|other| other.fit >= best.fit).map(|other| other.parser.format()).collect();
    Ok((best.parser, rivals))
}

/// The parser for a file whose format is given.
pub fn parser_for(source: &mut Source, format: Format) -> io::Result<Parser> {
    Ok(match format {
        Format::Simh => try_simh(source, &[2, 4])?.parser,
        Format::E11 => try_simh(source, &[1])?.parser,
        Format::Tpc => Parser::Tpc(tpc::Parser::default()),
        Format::Tif => try_tif(source)?.parser,
        Format::FakeTape => Parser::FakeTape(faketape::Parser::default()),
        Format::Aws | Format::Het => Parser::Aws(aws::Parser { format, previous: 0 }),
        Format::P7b => Parser::P7b,
    })
}

fn other_file(source: &mut Source) -> io::Result<Option<&'static str>> {
    let start = source.bytes(0, 512)?;
    let found = OTHER_FILES
        .iter()
        .find(|(at, magic, _)| start.get(*at..).is_some_and(|there| there.starts_with(magic)));
    Ok(found.map(|(_, _, kind)| *kind))
}

/// Parses from the start until `enough`, given each block's length and any gathered data, says so.
fn walk(
    source: &mut Source,
    parser: &mut Parser,
    mut enough: impl FnMut(&Walk, usize, &[u8]) -> bool,
) -> io::Result<Walk> {
    let (mut walk, mut offset, mut scratch) = (Walk::default(), 0, Vec::new());
    while walk.closing_marks < MARK_RUN_LIMIT {
        let length = match parser.next(source, &mut offset, &mut scratch, &mut walk.extras) {
            Ok(Some(Found::Mark)) => {
                walk.closing_marks += 1;
                walk.marks += 1;
                continue;
            }
            Ok(Some(Found::InPlace { length, .. })) => length,
            Ok(Some(Found::Gathered(_))) => scratch.len(),
            Ok(None) => return Ok(Walk { reached_end: true, ..walk }),
            Err(Error::Damaged(damage)) => return Ok(Walk { damage: Some(damage.cause), ..walk }),
            Err(error) => return Err(error.into()),
        };
        walk.longest_mark_run = walk.longest_mark_run.max(std::mem::take(&mut walk.closing_marks));
        walk.blocks += 1;
        if enough(&walk, length, &scratch) {
            break;
        }
    }
    Ok(walk)
}

/// The fit of a format that repeats its lengths, given how many items bore that out.
fn checked_fit(walk: &Walk, checked: u64) -> Fit {
    match (checked, walk.damage) {
        (0, None) => Fit::Likely,
        (0, Some(Cause::Truncated { needed, .. })) if needed <= LONGEST_USUAL_ITEM => Fit::Possible,
        (0, Some(_)) => Fit::No,
        (1, Some(_)) => Fit::Strong,
        _ => Fit::Proven,
    }
}

fn try_simh(source: &mut Source, alignments: &[u64]) -> io::Result<Candidate> {
    let mut attempt = |big_endian: bool| -> io::Result<Candidate> {
        let mut parser = Parser::Simh(simh::Parser::new(alignments, big_endian));
        let walk = walk(source, &mut parser, |walk, _, _| walk.blocks == CHECKED_BLOCKS)?;
        let mut fit = checked_fit(&walk, walk.blocks);
        // Lower-case text reads as a run of private markers.
        if walk.blocks == 0 && walk.extras.private_items > 0 {
            fit = if walk.reached_end { Fit::Possible } else { Fit::No };
        }
        // The padding at the start is to be learnt again.
        if walk.extras.padding_changes > 0 {
            parser = Parser::Simh(simh::Parser::new(alignments, big_endian));
        }
        Ok(Candidate { parser, fit, items: walk.blocks })
    };
    let (little, big) = (attempt(false)?, attempt(true)?);
    Ok(if big.items > little.items { big } else { little })
}

fn try_aws(source: &mut Source, format: Format) -> io::Result<Candidate> {
    let mut parser = parser_for(source, format)?;
    let walk = walk(source, &mut parser, |walk, _, _| walk.blocks == CHECKED_BLOCKS)?;
    let items = walk.blocks + walk.marks;
    // The parser overlooks stray flag bits, which would let too much pass for a first header.
    let fit = match checked_fit(&walk, items) {
        _ if !aws::opens_item(source.bytes(0, 6)?) => Fit::No,
        // The first header has only a zero to repeat.
        Fit::Strong => Fit::Likely,
        fit => fit,
    };
    Ok(Candidate { parser: parser_for(source, parser.format())?, fit, items })
}

fn try_tif(source: &mut Source) -> io::Result<Candidate> {
    let mut attempt = |big_endian| {
        let parser = Parser::Tif(tif::Parser::new(big_endian));
        let walk = walk(source, &mut parser.clone(), |walk, _, _| walk.blocks == CHECKED_BLOCKS)?;
        // Small numbers and zeros pass for a header, so only those that point back are evidence.
        let unchecked = walk.extras.missing_back_pointers + walk.extras.wrong_back_pointers;
        let items = (walk.blocks + walk.marks).saturating_sub(unchecked);
        let fit = match checked_fit(&walk, items) {
            Fit::Strong => Fit::Possible,
            _ if items == 0 && walk.damage.is_none() => Fit::No,
            fit => fit,
        };
        io::Result::Ok(Candidate { parser, fit, items })
    };
    let (little, big) = (attempt(false)?, attempt(true)?);
    Ok(if big.items > little.items { big } else { little })
}

fn try_faketape(source: &mut Source) -> io::Result<Candidate> {
    let parser = parser_for(source, Format::FakeTape)?;
    let walk = walk(source, &mut parser.clone(), |walk, _, _| walk.blocks == CHECKED_BLOCKS)?;
    // A row of noughts reads as tape marks.
    let fit = match checked_fit(&walk, walk.blocks) {
        Fit::Likely if !walk.reached_end => Fit::Possible,
        fit => fit,
    };
    Ok(Candidate { parser, fit, items: walk.blocks })
}

/// A TPC image ends exactly on an item, and a reel uses the same few lengths over and over.
/// The walk stops at that pattern unless another format has `contested` the file.
fn try_tpc(source: &mut Source, contested: bool) -> io::Result<Candidate> {
    let mut lengths = HashSet::new();
    let repeats =
        |walk: &Walk, lengths: &HashSet<usize>| walk.blocks >= 3 && lengths.len() as u64 * 2 <= walk.blocks;
    let parser = parser_for(source, Format::Tpc)?;
    let walk = walk(source, &mut parser.clone(), |walk, length, _| {
        lengths.insert(length);
        !contested && walk.blocks == PATTERN_BLOCKS && repeats(walk, &lengths)
    })?;
    // Text read as TPC gives lengths made of two printing characters.
    let textual = |length: &usize| {
        (*length as u16).to_le_bytes().iter().all(|byte| matches!(byte, b'\n' | b' '..=b'~'))
    };
    let fit = match walk.damage {
        _ if walk.longest_mark_run > LONGEST_MARK_RUN => Fit::Possible,
        // Zeros fill out the last sector or more, but many other files end in zeros too.
        _ if walk.closing_marks > LONGEST_MARK_RUN => {
            let one_sector = walk.closing_marks <= SECTOR_OF_MARKS + 2 && walk.marks > walk.closing_marks;
            let real = lengths.iter().any(|length| *length >= SHORTEST_REAL_BLOCK && !textual(length));
            if real && (repeats(&walk, &lengths) || one_sector) { Fit::Likely } else { Fit::Possible }
        }
        None if walk.blocks == 0 => Fit::Likely,
        _ if walk.marks == 0 && !walk.reached_end && lengths.iter().all(textual) => Fit::Possible,
        None => Fit::Strong,
        Some(_) if repeats(&walk, &lengths) => Fit::Likely,
        Some(_) => Fit::Possible,
    };
    Ok(Candidate { parser, fit, items: walk.blocks })
}

/// A P7B image has blocks of a believable length, and tape marks or frames of one parity.
fn try_p7b(source: &mut Source) -> io::Result<Candidate> {
    let (mut long, mut regular) = (0, 0);
    let walk = walk(source, &mut Parser::P7b, |walk, length, frames| {
        long += u64::from(length >= SHORTEST_REAL_BLOCK);
        regular += u64::from(parity::wrong_frames(frames) == 0);
        walk.blocks == PATTERN_BLOCKS
    })?;
    let most = |count: u64| count * 4 >= walk.blocks * 3;
    let fit = match walk.damage {
        Some(_) if walk.blocks + walk.marks == 0 => Fit::No,
        _ if most(long) && most(regular) && walk.blocks > 1 => Fit::Strong,
        _ if most(long) && (walk.marks > 0 || most(regular)) => Fit::Likely,
        _ => Fit::Possible,
    };
    Ok(Candidate { parser: Parser::P7b, fit, items: walk.blocks })
}
