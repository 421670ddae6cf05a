//! Records of 36-bit words that have a checksum and a sequence number, as BACKUP and DUMPER write them.
//!
//! Both programs write a record again after an error, under the same number. So a doubtful record
//! is held until the next sound one shows whether it is needed.

use std::{
    collections::VecDeque,
    hash::{DefaultHasher, Hash, Hasher},
    marker::PhantomData,
};

use tapebridge_image::Packing;

use super::words::{PACKINGS, PAGE_WORDS};
use crate::{
    Cause, Error,
    output::Output,
    tape::{Block, Tape},
};

/// The most doubtful records that are held, and the most sound ones that are known again.
const MEMORY: usize = 256;
const MOST_RECORDS_IN_A_BLOCK: usize = 32;

/// What a record means for the numbering.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// It opens a save set or a reel, and may start the numbers afresh.
    Opening,
    Ordinary,
    /// It and the rest of its block only fill the block out.
    Filler,
    /// It ends the save set.
    Closing,
}

pub trait RecordLayout {
    const HEADER_WORDS: usize;

    /// `None` if the header makes no sense.
    fn role(words: &[u64]) -> Option<Role>;

    fn sequence(words: &[u64]) -> u64;

    fn passes_checksum(words: &[u64]) -> bool;

    /// Whether a sound record starts a save set, and so continues none.
    fn starts_save_set(words: &[u64]) -> bool;
}

pub struct Record {
    /// The header and a page.
    pub words: Vec<u64>,
    /// How many of the words were on the tape. The rest are zeros.
    pub present: usize,
    pub doubt: Option<Cause>,
    /// How many records are missing before it.
    pub lost: u64,
    pub block: u64,
}

fn frames<L: RecordLayout>(pair_frames: usize) -> usize {
    (L::HEADER_WORDS + PAGE_WORDS) / 2 * pair_frames
}

/// The packing in which `block` starts with a sound record, and the frames that a record takes.
pub fn packing_of<L: RecordLayout>(block: &[u8]) -> Option<(Packing, usize)> {
    PACKINGS.into_iter().map(|(packing, pair)| (packing, frames::<L>(pair))).find(|&(packing, frames)| {
        // Some controllers add a frame or two.
        block.len() >= frames && block.len() % frames < 5 && {
            let words = packing.words(&block[..frames]);
            L::role(&words).is_some() && L::sequence(&words) < 1 << 24 && L::passes_checksum(&words)
        }
    })
}

pub struct Records<'a, 'tape, L> {
    tape: &'a mut Tape<'tape>,
    packing: Packing,
    frames: usize,
    ready: VecDeque<Record>,
    doubtful: Vec<Record>,
    /// A spoilt block that nothing has yet made up for.
    spoilt: Option<u64>,
    last: Option<u64>,
    /// Numbers that may go unused here: those of fillers, and one for a tape mark.
    slack: u64,
    recent: VecDeque<u64>,
    is_closed: bool,
    layout: PhantomData<L>,
}

impl<'a, 'tape, L: RecordLayout> Records<'a, 'tape, L> {
    pub fn new(tape: &'a mut Tape<'tape>) -> Self {
        let found = tape.sample().into_iter().find_map(|block| packing_of::<L>(&block.data));
        let (packing, frames) = found.unwrap_or((Packing::CoreDump, frames::<L>(10)));
        let (ready, doubtful, recent) = Default::default();
        let (spoilt, last, layout) = (None, None, PhantomData);
        Self {
            tape,
            packing,
            frames,
            ready,
            doubtful,
            spoilt,
            last,
            slack: 0,
            recent,
            is_closed: false,
            layout,
        }
    }

    /// Says what is wrong with the end, once all the records have been taken.
    pub fn finish(self, out: &mut Output) -> Result<(), Error> {
        match self.spoilt {
            _ if !self.is_closed => out.lacks_end(),
            Some(block) => out.lost_near(block),
            None => Ok(()),
        }
    }

    /// Whether a trailer label or another save set shows that nothing more belongs to this one.
    pub fn ends_in_order(&mut self) -> bool {
        let has_trailer = self
            .tape
            .ending()
            .and_then(|file| file.label.as_ref())
            .is_some_and(|label| label.trailer_blocks.is_some() && !label.continued);
        self.spoilt.is_none()
            && (has_trailer || self.sequel().is_some_and(|words| L::starts_save_set(&words)))
    }

    fn runs_on(&mut self) -> bool {
        !self.is_closed && self.sequel().is_some_and(|words| !L::starts_save_set(&words))
    }

    /// The first sound record after the tape mark.
    fn sequel(&mut self) -> Option<Vec<u64>> {
        let wanted = Some((self.packing, self.frames));
        let sound = self.tape.sequel().into_iter().find(|block| packing_of::<L>(&block.data) == wanted)?;
        Some(self.packing.words(&sound.data[..self.frames]))
    }

    fn take_block(&mut self, block: &Block) {
        let length = L::HEADER_WORDS + PAGE_WORDS;
        if block.bad && !block.is_scrap() {
            self.spoilt = Some(block.number);
        }
        let count = block.data.len().div_ceil(self.frames);
        for (index, frames) in block.data.chunks(self.frames).enumerate() {
            let mut words = self.packing.words(frames);
            let present = frames.len() * length / self.frames;
            if present < L::HEADER_WORDS {
                break;
            }
            words.resize(length, 0);
            let is_whole = present == length;
            let doubt =
                block.doubt().or((is_whole && !L::passes_checksum(&words)).then_some(Cause::Checksum));
            let record = Record { words, present, doubt, lost: 0, block: block.number };
            match L::role(&record.words) {
                Some(Role::Filler) if !block.bad => {
                    return self.slack = (count - index).min(MOST_RECORDS_IN_A_BLOCK) as u64;
                }
                Some(role) if doubt.is_none() && is_whole => self.take_sound(record, role),
                role => {
                    self.spoilt = Some(block.number);
                    if self.doubtful.len() == MEMORY {
                        self.use_doubtful(u64::MAX);
                    }
                    self.doubtful.extend(role.map(|_| record));
                }
            }
        }
    }

    fn take_sound(&mut self, record: Record, role: Role) {
        let sequence = L::sequence(&record.words);
        let mut hasher = DefaultHasher::new();
        (sequence, &record.words[L::HEADER_WORDS..]).hash(&mut hasher);
        let fingerprint = hasher.finish();
        if role == Role::Opening {
            self.use_doubtful(u64::MAX);
            self.recent.clear();
            self.last = None;
        } else if self.recent.contains(&fingerprint) {
            return;
        }
        self.recent.truncate(MEMORY);
        self.recent.push_front(fingerprint);
        self.use_doubtful(sequence);
        self.pass_on(record);
        self.spoilt = None;
    }

    /// Passes on the doubtful records whose numbers fit before `limit`.
    fn use_doubtful(&mut self, limit: u64) {
        let held = std::mem::take(&mut self.doubtful);
        let reach = (held.len() + MOST_RECORDS_IN_A_BLOCK) as u64;
        for record in held {
            let sequence = L::sequence(&record.words);
            let last = self.last.unwrap_or(if limit == u64::MAX { 0 } else { limit.saturating_sub(reach) });
            if sequence < limit && (last + 1..=last + reach).contains(&sequence) {
                self.pass_on(record);
            }
        }
    }

    fn pass_on(&mut self, mut record: Record) {
        let sequence = L::sequence(&record.words);
        let gap = self.last.replace(sequence).map_or(0, |last| sequence.saturating_sub(last + 1));
        let slack = std::mem::take(&mut self.slack);
        record.lost = if gap > slack || self.spoilt.is_some() { gap } else { 0 };
        self.is_closed = L::role(&record.words) == Some(Role::Closing);
        self.ready.push_back(record);
    }
}

impl<L: RecordLayout> Iterator for Records<'_, '_, L> {
    type Item = Record;

    fn next(&mut self) -> Option<Record> {
        while self.ready.is_empty() {
            if let Some(block) = self.tape.next_block() {
                self.take_block(&block);
            } else if self.runs_on() {
                self.tape.run_on();
                self.slack += 1;
            } else {
                self.use_doubtful(u64::MAX);
                break;
            }
        }
        self.ready.pop_front()
    }
}
