//! A file's blocks as one run of bytes, in which a spoilt block keeps its place.
//!
//! A block of the wrong length may be noise, what is left of a whole block, or just short. The
//! reader says where it expects the next header, and the reading that puts one there is taken.

use std::{borrow::Cow, collections::VecDeque, ops::Range};

use super::framing::{Framing, RECORD, is_plausible, swapped};
use crate::{
    Cause,
    formats::opens_any,
    output::Draft,
    tape::{Block, Tape, usual_length},
};

/// How far back a header is looked for, when lost blocks have brought it forward.
const LOOKBACK: u64 = 1 << 20;
/// The most that is filled in for one short block.
const LONGEST_FILL: usize = 128 << 10;
/// Past this many more odd blocks, where a header falls says nothing of the first.
const MOST_ODD_BLOCKS: usize = 16;

struct Span {
    start: u64,
    data: Vec<u8>,
    doubt: Option<Cause>,
    block: u64,
}

impl Span {
    fn end(&self) -> u64 {
        self.start + self.data.len() as u64
    }
}

pub struct Stream<'a, 'tape, F> {
    tape: &'a mut Tape<'tape>,
    pub framing: F,
    window: VecDeque<Span>,
    end: u64,
    usual_length: usize,
    /// The blocks were written in whatever lengths came, as from a pipe.
    is_irregular: bool,
    is_swapped: bool,
    reel: Option<usize>,
    /// Where the next header should be.
    pub expected: u64,
    /// The archive has ended, so it does not run on past a tape mark.
    pub is_closed: bool,
    /// Nothing before this is searched again, which bounds the work.
    searched: u64,
    /// The last block that was passed over as noise, and whether it is long enough to have been more.
    pub noise: Option<(u64, bool)>,
}

impl<'a, 'tape, F: Framing> Stream<'a, 'tape, F> {
    /// Takes whichever framing, in whichever byte order, finds the most headers in the first blocks.
    pub fn new(tape: &'a mut Tape<'tape>, framings: impl Fn(&[u8]) -> Vec<F>) -> Option<Self> {
        let sample = tape.sample();
        let usual_length = usual_length(sample.iter().copied());
        let is_irregular =
            sample.iter().filter(|block| is_plausible(block) && block.data.len() != usual_length).count() > 2;
        let mut bytes = Vec::new();
        for block in sample.iter().filter(|block| block.data.len() >= usual_length.min(RECORD)) {
            bytes.extend(&block.data);
            bytes.resize(bytes.len().next_multiple_of(RECORD), 0);
        }
        let readings =
            [(true, swapped(&bytes)), (false, bytes)].into_iter().flat_map(|(is_swapped, bytes)| {
                let score =
                    move |framing: &F, bytes: &[u8]| (framing.is_header(bytes), framing.count_headers(bytes));
                framings(&bytes)
                    .into_iter()
                    .map(move |framing| (score(&framing, &bytes), is_swapped, framing))
            });
        let (_, is_swapped, framing) = readings.max_by_key(|(score, ..)| *score)?;
        Some(Self {
            tape,
            framing,
            window: VecDeque::new(),
            end: 0,
            usual_length,
            is_irregular,
            is_swapped,
            reel: None,
            expected: 0,
            is_closed: false,
            searched: 0,
            noise: None,
        })
    }

    pub fn block_length(&self) -> u64 {
        self.usual_length as u64
    }

    /// Up to `length` bytes: fewer at the end of the stream.
    pub fn get(&mut self, start: u64, length: usize) -> Cow<'_, [u8]> {
        let end = start + length as u64;
        while self.end < end && self.load(start).is_some() {}
        let mut pieces = self.pieces(start..end).map(|(bytes, _)| bytes);
        match pieces.next().unwrap_or_default() {
            first if first.len() == length => Cow::Borrowed(first),
            first => Cow::Owned(first.iter().chain(pieces.flatten()).copied().collect()),
        }
    }

    /// Any doubt about bytes that have been got.
    pub fn doubt(&self, range: Range<u64>) -> Option<Cause> {
        self.pieces(range).find_map(|(_, doubt)| doubt)
    }

    /// Where the block that holds `offset` ends: the first place after it where one could be lost.
    pub fn block_end(&self, offset: u64) -> u64 {
        self.spans_from(offset).next().map_or(offset, Span::end)
    }

    pub fn block_number(&self, offset: u64) -> u64 {
        self.spans_from(offset).next().map_or(self.tape.block_number(), |span| span.block)
    }

    /// Adds as much of `range` as there is to `draft`.
    pub fn copy(&mut self, mut range: Range<u64>, draft: &mut Draft) {
        while !range.is_empty() {
            self.pieces(range.clone()).for_each(|(bytes, doubt)| draft.push(bytes, doubt));
            range.start = range.start.max(self.end);
            if range.is_empty() || self.load(range.start).is_none() {
                break;
            }
        }
    }

    /// The end of what has been read, which is the stream's once a read has come up short.
    pub fn end(&self) -> u64 {
        self.end
    }

    /// The first header in a range that has been read already.
    pub fn header_within(&mut self, range: Range<u64>) -> Option<u64> {
        let oldest = self.window.front().map_or(0, |span| span.start).max(self.searched);
        let alignment = self.framing.alignment();
        let start = range.start.max(oldest).next_multiple_of(alignment as u64);
        let end = range.end.min(self.end);
        let found = (start..end).step_by(alignment).find(|&at| self.is_header_at(at))?;
        self.searched = end;
        Some(found)
    }

    /// The first header from `start` on. What is passed over goes into `passed`, less any zeros
    /// at its end.
    pub fn next_header(&mut self, start: u64, passed: &mut Draft) -> Option<u64> {
        let (mut at, mut copied, before) = (start, start, passed.length());
        let step = self.framing.alignment();
        let mut data_end = start;
        let found = loop {
            let bytes = self.get(at, step);
            let (is_end, is_data) = (bytes.is_empty(), bytes.iter().any(|&byte| byte != 0));
            if is_end || is_data && self.is_header_at(at) {
                break (!is_end).then_some(at);
            }
            let (rest_of_span, _) = self.pieces(at..u64::MAX).next().unwrap_or_default();
            let zeros = rest_of_span.iter().take_while(|&&byte| byte == 0).count();
            at += (zeros / step * step).max(step) as u64;
            if is_data {
                data_end = at;
            }
            if at - copied >= LOOKBACK / 2 {
                self.copy(copied..at, passed);
                copied = at;
            }
        };
        self.copy(copied..at.min(self.end), passed);
        if found.is_none() || data_end == start {
            passed.truncate(before + (data_end - start));
        }
        found
    }

    pub fn is_header_at(&mut self, offset: u64) -> bool {
        let length = self.framing.header_length();
        self.get(offset, length);
        let mut pieces = self.pieces(offset..offset + length as u64).map(|(bytes, _)| bytes);
        match (pieces.next(), pieces.next()) {
            (Some(only), None) => self.framing.is_header(only),
            (Some(first), Some(second)) => self
                .framing
                .is_header(&[first, second].into_iter().chain(pieces).collect::<Vec<_>>().concat()),
            _ => false,
        }
    }

    fn spans_from(&self, offset: u64) -> impl Iterator<Item = &Span> {
        self.window.range(self.window.partition_point(|span| span.end() <= offset)..)
    }

    fn pieces(&self, range: Range<u64>) -> impl Iterator<Item = (&[u8], Option<Cause>)> {
        self.spans_from(range.start).take_while(move |span| span.start < range.end).map(move |span| {
            let (start, end) = (range.start.max(span.start), range.end.min(span.end()));
            (&span.data[(start - span.start) as usize..(end.max(start) - span.start) as usize], span.doubt)
        })
    }

    /// Reads one more block, and forgets those long before `in_use`.
    fn load(&mut self, in_use: u64) -> Option<()> {
        while self.window.pop_front_if(|span| span.end() + LOOKBACK < in_use).is_some() {}
        let is_new_file = self.tape.peek(0).is_none();
        if is_new_file {
            self.run_on()?;
        }
        let mut block = self.tape.next_block()?;
        let place = self.place_for(&block);
        if place == 0 && (block.bad || !block.data.is_empty()) {
            let held_header = self.expected < self.end + self.block_length();
            self.noise = Some((block.number, held_header && !block.is_scrap()));
        }
        if self.is_swapped {
            block.data = swapped(&block.data);
        }
        // An overlong block may have gained its bytes anywhere.
        let doubt = block.doubt().or((block.data.len() > place).then_some(Cause::Shifted));
        let fill = place.saturating_sub(block.data.len());
        block.data.truncate(place);
        let is_new_reel = self.reel.replace(block.reel).is_some_and(|reel| reel != block.reel);
        if (is_new_reel || is_new_file)
            && let Some(header) = self.framing.volume_header(&block.data)
        {
            self.framing.next_volume();
            block.data.drain(..header.min(block.data.len()));
        }
        for (data, doubt) in [(block.data, doubt), (vec![0; fill], Some(Cause::Missing))] {
            if !data.is_empty() {
                let span = Span { start: self.end, data, doubt, block: block.number };
                self.end = span.end();
                self.window.push_back(span);
            }
        }
        Some(())
    }

    /// Crosses a false tape mark, or the end of a reel.
    fn run_on(&mut self) -> Option<()> {
        if self.is_closed {
            return None;
        }
        let sequel = self.tape.sequel();
        let first = &sequel.first()?.data;
        let first = if self.is_swapped { Cow::Owned(swapped(first)) } else { Cow::Borrowed(&first[..]) };
        let goes_on = if self.framing.volume_header(&first).is_some() {
            true
        } else if self.framing.is_header(&first) {
            self.expected == self.end
        } else {
            usual_length(sequel.iter().copied()) == self.usual_length && !opens_any(&sequel)
        };
        self.is_closed = !goes_on;
        goes_on.then(|| self.tape.run_on())
    }

    /// How many bytes of the stream a block stands for.
    fn place_for(&mut self, block: &Block) -> usize {
        let (length, usual) = (block.data.len(), self.usual_length);
        if length == usual
            || !block.bad && length >= RECORD && self.tape.peek(0).is_none_or(|next| next.reel != block.reel)
        {
            return length;
        }
        // A long block cannot be what is left of one, and a reel's first may have held a volume header.
        if is_plausible(block) && (length > usual || self.reel.is_some_and(|reel| reel != block.reel)) {
            return length;
        }
        let whole = if usual > LONGEST_FILL { length.next_multiple_of(RECORD) } else { usual };
        // If the header would be in the part that is lost, another could turn up in its place by chance.
        let can_be_tested = self.expected >= self.end + whole as u64;
        let could_be_noise = (1..RECORD).contains(&length) || can_be_tested;
        let readings = [
            (self.is_irregular && is_plausible(block)).then_some(length),
            block.is_scrap().then_some(0),
            Some(whole),
            could_be_noise.then_some(0),
            // Two blocks run together when the gap between them is missed.
            (length > whole).then(|| length / whole.max(1) * whole),
            (!block.bad && can_be_tested).then_some(length),
        ];
        let mut readings = readings.into_iter().flatten();
        let likeliest = readings.clone().next().unwrap_or(whole);
        let proved = readings.find(|&place| self.would_find_header(place));
        self.is_irregular |= proved == Some(length);
        proved.unwrap_or(likeliest)
    }

    /// Whether the expected header turns up in later blocks, if the one in hand takes `place` bytes.
    fn would_find_header(&mut self, place: usize) -> bool {
        let Some(mut skip) = self.expected.checked_sub(self.end + place as u64) else { return false };
        let (mut bytes, mut index, mut odd_blocks) = (Vec::new(), 0, 0);
        while bytes.len() < self.framing.header_length() && odd_blocks < MOST_ODD_BLOCKS {
            let Some(block) = self.tape.peek(index) else { break };
            if skip < block.data.len() as u64 {
                let data = if self.is_swapped { &swapped(&block.data) } else { &block.data };
                bytes.extend(data[skip as usize..].iter().take(self.framing.header_length()));
            }
            skip = skip.saturating_sub(block.data.len() as u64);
            index += 1;
            odd_blocks += usize::from(block.data.len() != self.usual_length);
        }
        self.framing.is_header(&bytes)
    }
}
