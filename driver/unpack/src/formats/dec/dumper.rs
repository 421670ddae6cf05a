//! TOPS-20 and TENEX DUMPER: records of a six-word header and a page, up to fifteen in a block.
//!
//! A file is a header record with its name and descriptor block (FDB), a record for each page that
//! exists, and a trailer with the FDB again. The names in comments are those of DEC's DUMPER.MAC.

use super::{
    numbered::{Record, RecordLayout, Records, Role, packing_of},
    words::{
        PAGE_WORDS, WORD_BYTES, WORD_MASK, asciz, bit, bytes_of, core_dump, left, right, rotate_left,
        universal_time, words_for,
    },
};
use crate::{
    Cause, Error, MemberKind, Timestamp,
    formats::Format,
    name::Name,
    output::{Draft, Header, Layout, Output},
    tape::Tape,
};

// Words of the header.
const CHECKSUM: usize = 0;
const FLAGS: usize = 1;
const REEL: usize = 2;
const PAGE: usize = 3;
const TYPE: usize = 4;
const SEQUENCE: usize = 5;
const BODY: usize = 6;

// Types of record, which are negated on the tape.
const DATA: u64 = 0;
const START: u64 = 1;
const FILE_START: u64 = 2;
const FILE_END: u64 = 3;
const END: u64 = 4;
const DIRECTORY: u64 = 5;
const CONTINUE: u64 = 6;
const FILLER: u64 = 7;
const TO_NEXT_REEL: u64 = 8;

/// FL.NCK, with the bits that are always set beside it.
const NO_CHECKSUM: u64 = bit(0) | 0o170_000 << 18;
/// PG.CON: this is not really the end.
const GOES_ON: u64 = bit(0);
/// FB%OFF: the contents are on an archive tape.
const OFFLINE: u64 = bit(13);
const FDB_IN_FILE_START: usize = BODY + 0o200;

pub struct Dumper;

fn kind(words: &[u64]) -> u64 {
    words[TYPE].wrapping_neg() & WORD_MASK
}

impl RecordLayout for Dumper {
    const HEADER_WORDS: usize = BODY;

    fn role(words: &[u64]) -> Option<Role> {
        match kind(words) {
            START | CONTINUE => Some(Role::Opening),
            END if words[PAGE] & GOES_ON == 0 => Some(Role::Closing),
            FILLER => Some(Role::Filler),
            DATA | FILE_START | FILE_END | END | DIRECTORY | TO_NEXT_REEL => Some(Role::Ordinary),
            _ => None,
        }
    }

    fn sequence(words: &[u64]) -> u64 {
        words[SEQUENCE]
    }

    /// Versions differ: most add with an end-around carry, and some rotate as they add.
    fn passes_checksum(words: &[u64]) -> bool {
        let carried = words.iter().fold(0, |sum, word| ((sum + word) & WORD_MASK) + ((sum + word) >> 36));
        let rotated = || words[1..].iter().fold(0, |sum, word| (rotate_left(sum) + word) & WORD_MASK);
        carried == WORD_MASK
            || words[FLAGS] & NO_CHECKSUM == NO_CHECKSUM
            || rotated() ^ words[CHECKSUM] == WORD_MASK
    }

    fn starts_save_set(words: &[u64]) -> bool {
        kind(words) == START && right(words[REEL]) <= 1
    }
}

impl Format for Dumper {
    fn opens(&self, block: &[u8]) -> bool {
        packing_of::<Self>(block).is_some()
    }

    fn unpack(&self, tape: &mut Tape, out: &mut Output) -> Result<(), Error> {
        let mut records = Records::<Self>::new(tape);
        let mut reader = Reader { open: None, reel: None, is_tenex: false };
        for record in &mut records {
            reader.take(record, out)?;
        }
        // Only the last save set on a reel has an end record, and on a labelled reel not even that.
        if reader.open.is_none() && records.ends_in_order() {
            return Ok(());
        }
        reader.close(Some(Cause::CutShort), out)?;
        records.finish(out)
    }
}

/// What the FDB says of a file.
#[derive(Clone, Copy)]
struct Descriptor {
    byte_size: u64,
    byte_count: u64,
    pages: u64,
    is_offline: bool,
    written: u64,
}

impl Descriptor {
    fn parse(fdb: &[u64]) -> Option<Self> {
        let (byte_size, pages) = (fdb[0o11] >> 24 & 0o77, right(fdb[0o11]));
        let written = if fdb[0o14] == 0 { fdb[5] } else { fdb[0o14] };
        let (byte_size, byte_count) =
            if byte_size == 0 { (36, pages * PAGE_WORDS as u64) } else { (byte_size, fdb[0o12]) };
        let descriptor = Self { byte_size, byte_count, pages, is_offline: fdb[1] & OFFLINE != 0, written };
        fdb[..0o20].iter().any(|&word| word != 0).then_some(descriptor)
    }

    fn has_bytes(&self) -> bool {
        matches!(self.byte_size, 7 | 8)
    }
}

struct Open {
    header: Header,
    draft: Draft,
    descriptor: Option<Descriptor>,
    /// The size of the bytes that are written one to a byte. With none, words are written.
    byte_size: Option<u64>,
    /// Newer tapes number the files.
    number: u64,
    next_page: u64,
    pages: u64,
    /// Records have been lost since its last page, so a gap is no hole.
    has_loss: bool,
}

struct Reader {
    open: Option<Open>,
    reel: Option<u64>,
    is_tenex: bool,
}

impl Reader {
    fn take(&mut self, record: Record, out: &mut Output) -> Result<(), Error> {
        let (words, is_sound) = (&record.words, record.doubt.is_none());
        let mut has_loss = record.lost > 0;
        if has_loss {
            out.lost_near(record.block)?;
        }
        if is_sound || self.reel.is_none() {
            let (reel, last) = (right(words[REEL]), self.reel.replace(right(words[REEL])));
            if kind(words) != START && last.is_none_or(|last| reel != last && reel != last + 1) {
                has_loss = true;
                out.lacks_start()?;
            }
        }
        if let Some(open) = self.open.as_mut().filter(|_| has_loss) {
            open.has_loss = true;
            let is_same_file = match open.number {
                0 => kind(words) == DATA && right(words[PAGE]) == open.next_page + record.lost,
                number => !is_sound || number == file_number(words) || kind(words) == CONTINUE,
            };
            if !is_same_file {
                self.close(Some(Cause::Missing), out)?;
            }
        }
        match kind(words) {
            // Later formats start with their number, where TENEX has the save set's name.
            START | CONTINUE => self.is_tenex = !(1..0o100).contains(&words[BODY]),
            FILE_START => self.start_file(&record, out)?,
            DATA => self.add_page(&record, out),
            FILE_END if words[PAGE] & GOES_ON == 0 => {
                if let Some(open) = self
                    .open
                    .as_mut()
                    .filter(|open| is_sound && (open.descriptor.is_none() || open.header.is_doubtful))
                {
                    open.descriptor = Descriptor::parse(&words[BODY..]);
                }
                self.close(None, out)?
            }
            _ => {}
        }
        Ok(())
    }

    fn start_file(&mut self, record: &Record, out: &mut Output) -> Result<(), Error> {
        let name = name(&asciz(&record.words[BODY..FDB_IN_FILE_START]));
        // Older versions repeat the header at the start of the next reel.
        if self.open.as_ref().is_some_and(|open| open.header.name == name && record.lost == 0) {
            return Ok(());
        }
        self.close(Some(Cause::Missing), out)?;
        let descriptor = Descriptor::parse(&record.words[FDB_IN_FILE_START..]);
        let is_doubtful = record.doubt.is_some() || record.present < FDB_IN_FILE_START + 0o20;
        self.begin(Header { name, is_doubtful, ..Header::default() }, descriptor, record, out);
        Ok(())
    }

    fn begin(&mut self, mut header: Header, descriptor: Option<Descriptor>, record: &Record, out: &Output) {
        let byte_size = descriptor.filter(Descriptor::has_bytes).map(|descriptor| descriptor.byte_size);
        header.layout = if byte_size.is_some() { Layout::Dec } else { Layout::Words };
        let (draft, number) = (out.draft(&header), file_number(&record.words));
        let has_loss = header.is_doubtful;
        self.open =
            Some(Open { header, draft, descriptor, byte_size, number, next_page: 0, pages: 0, has_loss });
    }

    fn add_page(&mut self, record: &Record, out: &Output) {
        if self.open.is_none() {
            self.begin(Header::unknown(record.block), None, record, out);
        }
        let Some(open) = &mut self.open else { return };
        let mut page = right(record.words[PAGE]);
        // A doubtful record's own word for its place could put it anywhere.
        if record.doubt.is_some() && !(open.next_page..=open.next_page + record.lost).contains(&page) {
            page = open.next_page;
            open.has_loss = true;
        }
        let words = &record.words[BODY..record.present];
        let (bytes, per_word) = match open.byte_size {
            Some(size) => (bytes_of(words, size).collect(), 36 / size),
            None => (core_dump(words), WORD_BYTES),
        };
        let page_bytes = per_word * PAGE_WORDS as u64;
        open.draft.put(page * page_bytes, &bytes, record.doubt, open.has_loss.then_some(Cause::Missing));
        open.draft.fill_to((page + 1) * page_bytes, Some(Cause::Missing));
        open.next_page = page + 1;
        open.pages += 1;
        open.has_loss &= record.doubt.is_some();
    }

    /// `shortfall` is why the trailer was not reached.
    fn close(&mut self, shortfall: Option<Cause>, out: &mut Output) -> Result<(), Error> {
        let Some(Open { mut header, mut draft, descriptor, byte_size, pages, has_loss, .. }) =
            self.open.take()
        else {
            return Ok(());
        };
        let Some(descriptor) = descriptor else {
            header.is_doubtful = true;
            return out.deliver(header, draft);
        };
        header.records = Some(format!("{}-bit", descriptor.byte_size));
        header.modified = match descriptor.written {
            time if self.is_tenex => Timestamp::from_dec(left(time) * 86_400 + right(time)),
            time => universal_time(time),
        };
        let size = match byte_size {
            Some(_) => descriptor.byte_count,
            None => words_for(descriptor.byte_count, descriptor.byte_size) * WORD_BYTES,
        };
        let lacks_pages = (has_loss || pages < descriptor.pages).then_some(Cause::Missing);
        match shortfall.or(lacks_pages) {
            _ if descriptor.is_offline && pages == 0 => header.kind = MemberKind::NotSaved,
            Some(_) if header.is_doubtful && draft.length() < size => draft.end_at(size, Cause::CutShort),
            Some(cause) => draft.end_at(size, cause),
            // Any pages still wanting are a hole.
            None => draft.fill_to(size, None),
        }
        if draft.length() >= size + WORD_BYTES * PAGE_WORDS as u64 {
            draft.note("whole pages lie beyond its byte count, and are left out");
        }
        draft.truncate(size);
        out.deliver(header, draft)
    }
}

fn file_number(words: &[u64]) -> u64 {
    left(words[PAGE]) & 0o177_777
}

/// Drops attributes such as `;P777700`, but not TENEX's version number. Control-V quotes a character.
fn name(text: &str) -> Name {
    let is_attribute = |&(at, _): &(usize, &str)| {
        !text[..at].ends_with('\x16') && text[at + 1..].starts_with(|next: char| next.is_ascii_alphabetic())
    };
    let end = text.match_indices(';').find(is_attribute).map_or(text.len(), |(at, _)| at);
    Name::dec(&text[..end].replace('\x16', ""))
}
