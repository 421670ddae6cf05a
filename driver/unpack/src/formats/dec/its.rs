//! ITS DUMP: each file is a header and its words, in blocks of 1,024 words, up to a tape mark.
//!
//! A header's first word has minus its length in the left half. The reel's own header comes before
//! that of the first file.

use tapebridge_image::Packing;

use super::{
    marked::{self, Marked},
    words::{PACKINGS, core_dump, left, right, sixbit},
};
use crate::{
    Cause, Error, MemberKind, Timestamp,
    formats::Format,
    name::Name,
    output::{Draft, Header, Layout, Output},
    tape::{Block, Tape},
};

const BLOCK_WORDS: usize = 1024;
const LONGEST_HEADER: usize = 16;
const REEL_HEADER_WORDS: usize = 4;

pub struct ItsDump;

impl Format for ItsDump {
    fn opens(&self, block: &[u8]) -> bool {
        Reader::of(block).is_some()
    }

    /// The reel's header may have a block to itself.
    fn shows_later(&self, blocks: &[&Block]) -> bool {
        matches!(blocks, [short, next, ..] if short.data.len() <= 6 * LONGEST_HEADER && self.opens(&next.data))
    }

    fn unpack(&self, tape: &mut Tape, out: &mut Output) -> Result<(), Error> {
        let sample = tape.sample();
        let found =
            sample.iter().enumerate().find_map(|(index, block)| Some((index, Reader::of(&block.data)?)));
        let Some((index, mut reader)) = found else { return out.lacks_start() };
        for block in (0..index).filter_map(|_| tape.next_block()) {
            reader.header(&block.data);
        }
        marked::unpack(reader, tape, out)
    }
}

struct Reader {
    packing: Packing,
    pair_frames: usize,
    /// The year (from 1900), month and day on which the reel was written.
    written: Option<[i64; 3]>,
    /// No word of the file so far has its last bit set.
    could_be_text: bool,
}

/// The header at the start of `words`.
fn counted(words: &[u64]) -> Option<&[u64]> {
    let first = *words.first()?;
    let length = (0o1_000_000 - left(first)) as usize;
    words.get(..length).filter(|_| right(first) == 0 && (4..=LONGEST_HEADER).contains(&length))
}

impl Reader {
    fn of(block: &[u8]) -> Option<Self> {
        PACKINGS.into_iter().find_map(|(packing, pair_frames)| {
            let mut reader = Self { packing, pair_frames, written: None, could_be_text: true };
            let fits = block.len() <= reader.full_length() + 1;
            reader.header(block).filter(|_| fits).map(|_| reader)
        })
    }

    fn date(&self, word: u64) -> Option<Timestamp> {
        let field = |shift: u32, bits: u32| (word >> shift & ((1 << bits) - 1)) as i64;
        let (mut year, month, day) = (field(27, 9), field(23, 4), field(18, 5));
        // The oldest tapes keep one bit of the year: it is the latest that is not after the dump.
        if let Some(written) = self.written.filter(|_| year < 2) {
            year |= written[0] & !1;
            year -= if [year, month, day] > written { 2 } else { 0 };
        }
        Timestamp::from_date(1900 + year, month, day, right(word) as i64 / 2)
    }
}

fn name(directory: u64, first: u64, second: u64) -> Name {
    let [directory, first, second] = [directory, first, second].map(sixbit);
    Name::new(format!("{directory};{first} {second}"), [directory, format!("{first}.{second}")])
}

impl Marked for Reader {
    fn header(&mut self, block: &[u8]) -> Option<(Header, usize)> {
        let words = self.packing.words(&block[..block.len().min((LONGEST_HEADER + 2) * self.pair_frames)]);
        let mut fields = counted(&words)?;
        let mut length = fields.len();
        let date = sixbit(fields[2]);
        let is_dated = date.len() == 6 && date.bytes().all(|code| code.is_ascii_digit());
        let next = counted(&words[length..]).filter(|next| next.len() > REEL_HEADER_WORDS);
        if length == REEL_HEADER_WORDS || is_dated && next.is_some() {
            self.written = is_dated.then(|| [0, 2, 4].map(|at| date[at..at + 2].parse().unwrap_or(0)));
            fields = next?;
            length += fields.len();
        }
        if fields[1] == 0 || fields[2] == 0 && fields[3] == 0 {
            return None;
        }
        let mut header = Header::file(name(fields[1], fields[2], fields[3]), Layout::Words);
        header.modified = fields.get(5).and_then(|&word| self.date(word));
        if left(fields[4]) != 0
            && let Some(&[first, second, directory]) = words.get(length..length + 3)
        {
            let target = name(directory, first, second);
            header.kind = MemberKind::SymbolicLink;
            header.link = Some((target.shown, format!("../{}", target.parts.join("/"))));
        }
        Some((header, length))
    }

    fn full_length(&self) -> usize {
        BLOCK_WORDS / 2 * self.pair_frames
    }

    fn could_end(&self, length: usize) -> bool {
        // An image may have padded an odd length.
        let odd = (self.pair_frames).div_ceil(2);
        length > 0 && [0, odd, odd + odd % 2].contains(&(length % self.pair_frames))
    }

    fn bytes(&self, frames: &[u8], header_words: usize) -> Vec<u8> {
        let whole = frames.len() * 2 / self.pair_frames;
        core_dump(&self.packing.words(frames)[header_words.min(whole)..whole])
    }

    /// Text is filled out to a word with control-C. The tools that move ITS files to other systems
    /// give NULs there, and so does this, with a note from which the words can be had back.
    fn add(&mut self, mut bytes: Vec<u8>, doubt: Option<Cause>, is_last: bool, draft: &mut Draft) {
        self.could_be_text |= draft.length() == 0;
        self.could_be_text &= bytes.iter().skip(4).step_by(5).all(|frame| frame & 1 == 0);
        if let Some(last) = bytes.last_chunk_mut::<5>().filter(|_| is_last && self.could_be_text) {
            let word = Packing::CoreDump.words(last)[0];
            let count = (0..5).take_while(|place| word >> (1 + 7 * place) & 0x7F == 3).count();
            if count > 0 {
                last.copy_from_slice(&core_dump(&[word >> (1 + 7 * count) << (1 + 7 * count)]));
                draft.note(&format!(
                    "the control-C padding of its last word ({count} of 5 characters) is written as NULs"
                ));
            }
        }
        draft.push(&bytes, doubt);
    }
}
