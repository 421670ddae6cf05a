//! TOPS-10 BACKUP: records of a 32-word header and a page.
//!
//! A file's first record has its name and attributes. Every one has the file's path in short form
//! and the place of its data, so a file outlives the loss of any record. The names in comments are
//! those of DEC's BACKRS.MAC.

use super::{
    numbered::{Record, RecordLayout, Records, Role, packing_of},
    words::{
        PAGE_WORDS, WORD_BYTES, WORD_MASK, asciz, bit, bytes_of, core_dump, left, right, rotate_left,
        universal_time, words_for,
    },
};
use crate::{
    Cause, Error,
    formats::Format,
    name::Name,
    output::{Draft, Header, Layout, Output},
    tape::Tape,
};

// Words of the header.
const TYPE: usize = 0;
const SEQUENCE: usize = 1;
const REEL: usize = 2;
const FLAGS: usize = 3;
const CHECKSUM: usize = 4;
const DATA_WORDS: usize = 5;
const SKIPPED_WORDS: usize = 6;
const PATH_CHECKSUM: usize = 0o14;
const FILE_WORD: usize = 0o15;
const SHORT_PATH: std::ops::Range<usize> = 0o16..0o32;

// Types of record.
const LABEL: u64 = 1;
const START: u64 = 2;
const END: u64 = 3;
const FILE: u64 = 4;
const CONTINUE: u64 = 8;

const LAST_OF_FILE: u64 = bit(0);
const NO_CHECKSUM: u64 = bit(2);
const FIRST_OF_FILE: u64 = bit(3);
const DISK_ERRORS: u64 = bit(4) | bit(5) | bit(6) | bit(7);

pub struct Tops10Backup;

impl RecordLayout for Tops10Backup {
    const HEADER_WORDS: usize = 32;

    fn role(words: &[u64]) -> Option<Role> {
        let fits = words[DATA_WORDS] + words[SKIPPED_WORDS] <= PAGE_WORDS as u64 && words[REEL] < 1 << 10;
        match words[TYPE] {
            _ if !fits => None,
            LABEL | START | CONTINUE => Some(Role::Opening),
            END => Some(Role::Closing),
            4..=7 => Some(Role::Ordinary),
            _ => None,
        }
    }

    fn sequence(words: &[u64]) -> u64 {
        words[SEQUENCE]
    }

    fn passes_checksum(words: &[u64]) -> bool {
        let add = |sum: u64, (index, word)| {
            rotate_left((sum + if index == CHECKSUM { 0 } else { word }) & WORD_MASK)
        };
        words[FLAGS] & NO_CHECKSUM != 0 || words.iter().copied().enumerate().fold(0, add) == words[CHECKSUM]
    }

    fn starts_save_set(words: &[u64]) -> bool {
        words[TYPE] == START
    }
}

impl Format for Tops10Backup {
    fn opens(&self, block: &[u8]) -> bool {
        packing_of::<Self>(block).is_some()
    }

    fn unpack(&self, tape: &mut Tape, out: &mut Output) -> Result<(), Error> {
        let mut records = Records::<Self>::new(tape);
        let (mut open, mut reel): (Option<Open>, Option<u64>) = (None, None);
        for record in &mut records {
            let kind = record.words[TYPE];
            if record.lost > 0 {
                out.lost_near(record.block)?;
            }
            if kind != LABEL && (record.doubt.is_none() || reel.is_none()) {
                let (number, last) = (record.words[REEL], reel.replace(record.words[REEL]));
                if kind != START && last.is_none_or(|last| number != last && number != last + 1) {
                    out.lacks_start()?;
                }
            }
            match kind {
                FILE => open = file_record(open, &record, out)?,
                START | END if record.doubt.is_none() => close(open.take(), Cause::Missing, out)?,
                _ => {}
            }
        }
        close(open, Cause::CutShort, out)?;
        records.finish(out)
    }
}

struct Open {
    header: Header,
    draft: Draft,
    /// In bytes of output, if the first record was read.
    size: Option<u64>,
    path_checksum: u64,
}

fn file_record(mut open: Option<Open>, record: &Record, out: &mut Output) -> Result<Option<Open>, Error> {
    let (words, flags) = (&record.words, record.words[FLAGS]);
    let data_start = Tops10Backup::HEADER_WORDS + words[SKIPPED_WORDS] as usize;
    let offset = words[FILE_WORD] * WORD_BYTES;
    let first =
        (flags & FIRST_OF_FILE != 0).then(|| describe(&words[Tops10Backup::HEADER_WORDS..data_start]));
    let goes_on = open.as_ref().is_some_and(|open| match &first {
        // The first record may be written again at the start of the next reel.
        Some((header, _)) => header.name == open.header.name && record.lost == 0,
        None if record.doubt.is_some() && record.lost == 0 => true,
        None => {
            open.path_checksum == words[PATH_CHECKSUM] && (record.lost == 0 || is_within_reach(open, record))
        }
    });
    if !goes_on {
        close(open.take(), Cause::Missing, out)?;
    }
    let mut open = open.unwrap_or_else(|| {
        let (mut header, size) = first.unwrap_or_else(|| (short_header(record), None));
        header.is_doubtful = size.is_none() || record.doubt.is_some() || record.present < data_start;
        Open { draft: out.draft(&header), header, size, path_checksum: words[PATH_CHECKSUM] }
    });
    let data = data_start..data_start + words[DATA_WORDS] as usize;
    if !data.is_empty() {
        // A doubtful record's own word for its place could put it anywhere.
        let offset = if record.doubt.is_some() && !is_within_reach(&open, record) {
            open.draft.length()
        } else {
            offset
        };
        let doubt = record.doubt.or((flags & DISK_ERRORS != 0).then_some(Cause::SourceError));
        let present = record.present.clamp(data.start, data.end);
        open.draft.put(offset, &core_dump(&words[data.start..present]), doubt, Some(Cause::Missing));
        open.draft.fill_to(offset + data.len() as u64 * WORD_BYTES, Some(Cause::Missing));
    }
    let is_complete = open.size.is_some_and(|size| open.draft.length() >= size);
    if flags & LAST_OF_FILE != 0 && (record.doubt.is_none() || is_complete) {
        return close(Some(open), Cause::Missing, out).map(|()| None);
    }
    Ok(Some(open))
}

/// Whether the records that were lost could have held all the data before this one.
fn is_within_reach(open: &Open, record: &Record) -> bool {
    let gap = (record.words[FILE_WORD] * WORD_BYTES).checked_sub(open.draft.length());
    gap.is_some_and(|gap| gap <= record.lost * PAGE_WORDS as u64 * WORD_BYTES)
}

fn close(open: Option<Open>, shortfall: Cause, out: &mut Output) -> Result<(), Error> {
    let Some(Open { header, mut draft, size, .. }) = open else { return Ok(()) };
    // A doubtful length is no reason to drop data, or to make any up.
    match size {
        Some(size) if !header.is_doubtful => draft.end_at(size, shortfall),
        Some(size) if draft.length() < size => draft.end_at(size, Cause::CutShort),
        _ => {}
    }
    out.deliver(header, draft)
}

/// Blocks that each start with a word of their type and length.
fn blocks(mut words: &[u64]) -> impl Iterator<Item = (u64, &[u64])> {
    std::iter::from_fn(move || {
        let (block, rest) = words.split_at((right(*words.first()?) as usize).min(words.len()));
        words = rest;
        block.split_first().map(|(head, body)| (left(*head), body))
    })
}

/// The header and the size that a file's first record gives.
fn describe(overhead: &[u64]) -> (Header, Option<u64>) {
    let (mut header, mut size) = (Header::file(Name::default(), Layout::Words), None);
    for (kind, body) in blocks(overhead) {
        match (kind, body) {
            // O$NAME
            (1, _) => header.name = name(blocks(body).map(|(kind, text)| (kind, asciz(text)))),
            // O$FILE: A$WRIT, A$LENG and A$BSIZ
            (2, &[_, _, written, _, _, length, byte_size, ..]) => {
                header.modified = universal_time(written);
                header.records = Some(format!("{byte_size}-bit"));
                size = Some(words_for(length, byte_size) * WORD_BYTES);
            }
            _ => {}
        }
    }
    (header, size)
}

/// From F$PTH, where each part starts with characters that give its type and its length in words.
fn short_header(record: &Record) -> Header {
    let mut rest = &record.words[SHORT_PATH];
    let name = name(std::iter::from_fn(|| {
        let (part, after) = rest.split_at_checked((rest.first()? >> 22 & 0x7F) as usize)?;
        rest = after;
        let mut codes = bytes_of(part, 7);
        Some((codes.next()?.into(), codes.skip(1).take_while(|&code| code != 0).map(char::from).collect()))
    }));
    Header::file(if name.parts.is_empty() { Name::unknown(record.block) } else { name }, Layout::Words)
}

/// `DSKB:[1,4,SUB]NAME.EXT`, as far as there are parts.
fn name(parts: impl Iterator<Item = (u64, String)>) -> Name {
    let (mut device, mut directories, mut file) = (String::new(), Vec::new(), String::new());
    for (kind, text) in parts.filter(|(_, text)| !text.is_empty()) {
        match kind {
            1 => device = text,
            2 => file = text,
            3 | 5 => file = format!("{file}.{text}"),
            0o40 if text.chars().all(|character| matches!(character, '0'..='7' | '_')) => {
                directories.push(text.replace('_', ","))
            }
            0o40.. => directories.push(text),
            _ => {}
        }
    }
    let colon = if device.is_empty() { "" } else { ":" };
    let place = if directories.is_empty() { String::new() } else { format!("[{}]", directories.join(",")) };
    Name::new(format!("{device}{colon}{place}{file}"), [device].into_iter().chain(directories).chain([file]))
}
