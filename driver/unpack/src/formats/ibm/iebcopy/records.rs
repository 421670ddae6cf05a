//! The unload's logical records, joined from the segments of its variable spanned blocks.

use std::collections::VecDeque;

use crate::{
    Cause,
    formats::Fields,
    tape::{Block, Tape},
};

const MORE_FOLLOWS: u8 = 1;
const CONTINUES: u8 = 2;
const LONGEST_RECORD: usize = 1 << 20;

#[derive(Default)]
pub struct Record {
    pub bytes: Vec<u8>,
    pub doubt: Option<Cause>,
    /// Something before it could not be read.
    pub follows_loss: bool,
    /// Its end is lost.
    pub is_cut: bool,
    pub block: u64,
}

pub struct Records<'a, 'tape> {
    pub tape: &'a mut Tape<'tape>,
    ready: VecDeque<Record>,
    unfinished: Option<Record>,
    /// Something since the last record could not be read.
    pub has_loss: bool,
}

/// Whether a block starts with a block descriptor word and a segment descriptor word that fit.
pub fn is_spanned(block: &[u8]) -> bool {
    let (length, first) = (block.be16(0), block.be16(4));
    (4..=length.saturating_sub(4)).contains(&first) && block.be16(2) == 0 && block.be16(6) & 0xFCFF == 0
}

impl<'a, 'tape> Records<'a, 'tape> {
    pub fn new(tape: &'a mut Tape<'tape>) -> Self {
        Self { tape, ready: VecDeque::new(), unfinished: None, has_loss: false }
    }

    fn take(&mut self, block: &Block) {
        if block.data.len() < 8 || !is_spanned(&block.data) {
            // The disk addresses will show whether a scrap was more than noise.
            if !block.is_scrap() {
                self.break_off();
            }
            return;
        }
        let length = usize::from(block.data.be16(0));
        let mut rest = &block.data[4..length.min(block.data.len())];
        while !rest.is_empty() {
            let (stated, flags) = (usize::from(rest.be16(0)), rest.byte(2));
            if stated < 4 || rest.len() < 4 {
                return self.break_off();
            }
            let (segment, after) = rest.split_at(stated.min(rest.len()));
            rest = after;
            if (flags & CONTINUES != 0) != self.unfinished.is_some() {
                self.break_off();
                if flags & CONTINUES != 0 {
                    continue;
                }
            }
            let follows_loss = std::mem::take(&mut self.has_loss);
            let record = self.unfinished.get_or_insert(Record {
                follows_loss,
                block: block.number,
                ..Record::default()
            });
            record.bytes.extend(&segment[4..]);
            record.doubt = record.doubt.or(block.doubt());
            if segment.len() < stated || record.bytes.len() > LONGEST_RECORD {
                return self.break_off();
            }
            if flags & MORE_FOLLOWS == 0 {
                self.ready.extend(self.unfinished.take());
            }
        }
        if block.data.len() < length {
            self.break_off();
        }
    }

    fn break_off(&mut self) {
        self.ready.extend(self.unfinished.take().map(|record| Record { is_cut: true, ..record }));
        self.has_loss = true;
    }

    /// Crosses a tape mark, if blocks of the same kind follow that open no archive of their own.
    pub fn run_on(&mut self) -> Option<Record> {
        let sequel = self.tape.sequel();
        sequel.first().filter(|block| is_spanned(&block.data) && !crate::formats::opens_any(&sequel))?;
        self.tape.run_on();
        self.next()
    }

    /// What there is of a record that the last block left open.
    pub fn remainder(&mut self) -> Option<Record> {
        self.unfinished.as_ref()?;
        self.break_off();
        self.ready.pop_front()
    }
}

impl Iterator for Records<'_, '_> {
    type Item = Record;

    fn next(&mut self) -> Option<Record> {
        while self.ready.is_empty() {
            let block = self.tape.next_block()?;
            self.take(&block);
        }
        self.ready.pop_front()
    }
}
