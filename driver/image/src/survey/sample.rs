//! Judging what a file holds from several of its blocks, and from sound ones where it has any.

use super::{
    contents::{self, Clues, Contents, DOS11_BLOCK_LENGTH, DOS11_HEADER_LENGTH, guess_from},
    data::OpenData,
    items::{Glimpse, Items},
    problem::Problem,
};
use crate::{
    Error, Format,
    container::{Outline, SHORTEST_REAL_BLOCK},
    text::{parity, swap_pairs},
};

const SAMPLED_BLOCKS: usize = 4;
/// With this much in two blocks or more, a sample is enough.
const SAMPLED_BYTES: usize = 2048;
/// How many blocks are looked through for sound ones.
const SEARCHED_BLOCKS: usize = 64;
/// How much of a file that starts like seven-track data is searched for signs that it is not.
const SEVEN_TRACK_CHECK_BYTES: usize = 1 << 20;
/// Copiers have added a check word or a status word to each block, but no more than this.
pub const MOST_SURPLUS_BYTES: usize = 8;

/// Which way round the two bytes of each pair of a file's data are given.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum ByteOrder {
    /// As they are in the image.
    #[default]
    AsRecorded,
    /// Exchanged.
    Swapped,
    /// Exchanged in the files that are found [byte-swapped](crate::TapeFile::byte_swapped).
    Restored,
}

#[derive(Default)]
struct Sample {
    /// The first block, if it is bad. It may still show the header that only it has.
    bad_first: Option<Vec<u8>>,
    sound: Vec<Vec<u8>>,
    /// The first block short enough to be noise, for a file that has no others.
    scrap: Option<Vec<u8>>,
    blocks_seen: usize,
}

impl Sample {
    fn take(items: &mut Items) -> Result<Self, Error> {
        let mut sample = Self::default();
        match items.peek()? {
            Some(Outline::Block { length, bad }) => sample.add(items.reader.data(length)?, bad),
            _ => return Ok(sample),
        }
        let mut ahead = items.look_past();
        while !sample.is_full() {
            match ahead.next()? {
                Glimpse::Block { length, bad } => sample.add(ahead.scout.data(length)?, bad),
                _ => break,
            }
        }
        if sample.sound.is_empty() && sample.bad_first.is_none() {
            sample.sound.extend(sample.scrap.take());
        }
        Ok(sample)
    }

    fn add(&mut self, data: &[u8], bad: bool) {
        self.blocks_seen += 1;
        match data.len() {
            0 => {}
            1..SHORTEST_REAL_BLOCK => drop(self.scrap.get_or_insert_with(|| data.to_vec())),
            _ if !bad => self.sound.push(data.to_vec()),
            _ if self.sound.is_empty() => drop(self.bad_first.get_or_insert_with(|| data.to_vec())),
            _ => {}
        }
    }

    fn is_full(&self) -> bool {
        self.sound.len() == SAMPLED_BLOCKS
            || self.sound.len() > 1 && self.sound.iter().map(Vec::len).sum::<usize>() >= SAMPLED_BYTES
            || self.blocks_seen == SEARCHED_BLOCKS
    }

    fn swap(&mut self) {
        for block in self.sound.iter_mut().chain(&mut self.bad_first) {
            *block = swap_pairs(block, &mut Vec::new()).to_vec();
        }
    }

    /// The blocks that may open with a header. After a bad start, any block of an archive may.
    fn openers(&self) -> impl Iterator<Item = &[u8]> {
        let count = if self.bad_first.is_some() { SAMPLED_BLOCKS } else { 1 };
        self.bad_first.iter().chain(self.sound.iter().take(count)).map(Vec::as_slice)
    }

    /// How many bytes too long both a DOS-11 header and the block after it are.
    fn dos11_surplus(&self) -> Option<usize> {
        let [header, block, ..] = &self.sound[..] else { return None };
        let surplus = block
            .len()
            .checked_sub(DOS11_BLOCK_LENGTH)
            .filter(|bytes| (1..=MOST_SURPLUS_BYTES).contains(bytes))?;
        let length = header.len().checked_sub(surplus).filter(|&length| length <= DOS11_HEADER_LENGTH)?;
        contents::dos11(&header[..length]).map(|_| surplus)
    }
}

/// Sets the clues of a file whose data is ahead, and what they say of it.
pub fn look_at(items: &mut Items, open: &mut OpenData, byte_order: ByteOrder) -> Result<(), Error> {
    let (mut sample, file) = (Sample::take(items)?, &mut open.file);
    let swapped = sample.openers().find_map(Clues::from_swapped_header);
    let plain = sample.openers().find_map(Clues::from_header);
    file.byte_swapped = swapped.is_some() || plain.is_none() && open.headers.iter().any(|card| card.swapped);
    open.swapping =
        byte_order == ByteOrder::Swapped || byte_order == ByteOrder::Restored && file.byte_swapped;
    if file.byte_swapped && !open.swapping {
        file.report(Problem::ByteSwapped);
    }
    let mut known = swapped.or(plain);
    if open.swapping {
        sample.swap();
        known = sample.openers().find_map(Clues::from_header);
    }
    if let Some(bytes) = sample.dos11_surplus() {
        file.report(Problem::SurplusBytes { bytes });
    }
    let known = known.filter(|clues| file.label.is_none() || clues.contents != Some(Contents::Dos11));
    let mut blocks = sample.sound;
    if blocks.is_empty() {
        blocks.extend(sample.bad_first);
    }
    let nine_track = file.label.as_ref().is_some_and(|label| !label.charset.is_six_bit());
    let mut clues = match known {
        Some(clues) => clues,
        None if blocks.is_empty() => Clues::default(),
        None => guess(items, &blocks, nine_track)?,
    };
    file.contents = clues.contents;
    file.name = file.name.take().or(clues.name.take());
    file.created = file.created.or(clues.created);
    open.clues = Clues { sample: blocks, ..clues };
    Ok(())
}

fn guess(items: &mut Items, blocks: &[Vec<u8>], nine_track: bool) -> Result<Clues, Error> {
    let clues = guess_from(blocks, nine_track);
    if !clues.charset.is_six_bit() || items.reader.format() == Format::P7b {
        return Ok(clues);
    }
    Ok(nine_track_block(items)?.map_or(clues, |block| guess_from(&[blocks, &[block]].concat(), true)))
}

/// A block ahead that shows the file to be from nine tracks: one with eight-bit bytes, or one of many
/// whose frames have no common parity.
fn nine_track_block(items: &mut Items) -> Result<Option<Vec<u8>>, Error> {
    const LOOKED_AT: usize = 256;
    let (mut ahead, mut bytes, mut irregular_in_a_row) = (items.look_past(), 0, 0);
    while bytes < SEVEN_TRACK_CHECK_BYTES
        && let Glimpse::Block { length, bad } = ahead.next()?
    {
        bytes += length.max(LOOKED_AT);
        let data = ahead.scout.data(length)?;
        let start = &data[..length.min(LOOKED_AT)];
        if bad || length == 1 {
            continue;
        }
        irregular_in_a_row =
            if parity::wrong_frames(start) > start.len() / 4 { irregular_in_a_row + 1 } else { 0 };
        if !data.is_ascii() || irregular_in_a_row == SAMPLED_BLOCKS {
            return Ok(Some(data.to_vec()));
        }
    }
    Ok(None)
}
