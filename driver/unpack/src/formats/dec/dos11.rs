//! DOS-11, as RSTS and RSX also write it: a header block of seven words, then blocks of 512 bytes.

use super::marked::{self, Marked};
use crate::{
    Error, Timestamp,
    formats::{Fields, Format},
    name::Name,
    output::{Header, Layout, Output},
    tape::{Block, SHORTEST_BLOCK, Tape},
};

const BLOCK: usize = 512;
const RADIX_50: &[u8; 40] = b" ABCDEFGHIJKLMNOPQRSTUVWXYZ$.%0123456789";

pub struct Dos11;

impl Format for Dos11 {
    fn opens(&self, block: &[u8]) -> bool {
        parse(block).is_some()
    }

    fn shows_later(&self, blocks: &[&Block]) -> bool {
        matches!(blocks, [noise, header, ..] if noise.is_scrap() && self.opens(&header.data))
    }

    fn unpack(&self, tape: &mut Tape, out: &mut Output) -> Result<(), Error> {
        // Disk images and the like use the header with longer blocks, of several lengths.
        let is_standard = tape.sample().iter().all(|block| block.bad || block.data.len() <= BLOCK);
        marked::unpack(Reader { is_standard }, tape, out)
    }
}

struct Reader {
    is_standard: bool,
}

impl Marked for Reader {
    fn header(&mut self, block: &[u8]) -> Option<(Header, usize)> {
        Some((parse(block)?, block.len()))
    }

    fn full_length(&self) -> usize {
        BLOCK
    }

    fn could_end(&self, length: usize) -> bool {
        !self.is_standard && (SHORTEST_BLOCK..BLOCK).contains(&length)
    }

    fn bytes(&self, block: &[u8], header_length: usize) -> Vec<u8> {
        block[header_length..].to_vec()
    }
}

/// The words are the name (two) and extension in RADIX-50, the owner, the protection, the date and,
/// but on the oldest tapes, three more letters of the name.
fn parse(block: &[u8]) -> Option<Header> {
    if !matches!(block.len(), 12 | 14) {
        return None;
    }
    let word = |index: usize| block.le16(2 * index);
    let letters = |index: usize| -> Option<String> {
        let word = usize::from(word(index));
        [word / 1600, word / 40 % 40, word % 40]
            .iter()
            .map(|&code| RADIX_50.get(code).copied().map(char::from))
            .collect()
    };
    let stem = letters(0)? + &letters(1)? + &letters(6).unwrap_or_default();
    let (stem, extension) = (stem.trim_end(), letters(2)?);
    if stem.is_empty() || stem.starts_with(' ') || word(3) == 0 || word(4) > 0xFF {
        return None;
    }
    let file = format!("{stem}.{extension}").trim_end().trim_end_matches('.').to_owned();
    let owner = format!("{:o},{:o}", word(3) >> 8, word(3) & 0xFF);
    let date = i64::from(word(5) & 0x7FFF);
    Some(Header {
        modified: Timestamp::from_ordinal(1970 + date / 1000, date % 1000, 0),
        ..Header::file(Name::new(format!("[{owner}]{file}"), [owner, file]), Layout::Dec)
    })
}
