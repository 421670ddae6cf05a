//! The blocks of a reel's files, with a bounded view of what comes next.

use std::collections::VecDeque;

use tapebridge_image::{Problem, TapeFile};

use crate::Cause;

/// ANSI and IBM both take a shorter block for noise.
pub const SHORTEST_BLOCK: usize = 18;
/// How many blocks a file is judged by.
pub const SAMPLE_BLOCKS: usize = 16;
pub const SAMPLE_BYTES: usize = 1 << 20;
const LOOKAHEAD_BLOCKS: usize = 1 << 14;
const LOOKAHEAD_BYTES: usize = 8 << 20;

#[derive(Clone, Debug, Default)]
pub struct Block {
    pub data: Vec<u8>,
    pub bad: bool,
    /// It is bad and empty, and stands for any number of blocks.
    pub is_gap: bool,
    /// From 0 at the load point.
    pub number: u64,
    pub reel: usize,
}

impl Block {
    pub fn doubt(&self) -> Option<Cause> {
        self.bad.then_some(Cause::BadBlock)
    }

    /// Whether it is short enough to be noise. An empty bad block is a loss.
    pub fn is_scrap(&self) -> bool {
        self.data.len() < SHORTEST_BLOCK && !(self.bad && self.data.is_empty())
    }
}

/// The length that most of the sound blocks have; the longest of those that tie.
pub fn usual_length<'a>(blocks: impl IntoIterator<Item = &'a Block>) -> usize {
    let blocks: Vec<_> = blocks.into_iter().filter(|block| !block.is_scrap()).collect();
    let votes = |length| blocks.iter().filter(|block| !block.bad && block.data.len() == length).count();
    blocks.iter().map(|block| block.data.len()).max_by_key(|&length| (votes(length), length)).unwrap_or(0)
}

/// Each file comes as a start, its blocks and an end.
#[derive(Debug)]
pub enum Piece {
    Start(Box<TapeFile>),
    Block(Block),
    End(Box<TapeFile>),
}

pub struct Tape<'a> {
    source: &'a mut dyn Iterator<Item = Piece>,
    ahead: VecDeque<Piece>,
    bytes_ahead: usize,
    file: TapeFile,
    reel: usize,
    last_block: u64,
    /// Files with problems that an archive has run on from.
    pub passed: Vec<TapeFile>,
}

impl<'a> Tape<'a> {
    pub fn new(source: &'a mut dyn Iterator<Item = Piece>) -> Self {
        let (ahead, file) = (VecDeque::new(), TapeFile::default());
        Self { source, ahead, bytes_ahead: 0, file, reel: 0, last_block: 0, passed: Vec::new() }
    }

    /// Starts the next file. The one before must have been closed.
    pub fn open_file(&mut self) -> Option<TapeFile> {
        let Piece::Start(file) = self.take()? else { return None };
        self.file = *file;
        Some(self.file.clone())
    }

    /// Passes over the rest of the file.
    pub fn close_file(&mut self) -> Option<TapeFile> {
        loop {
            if let Piece::End(file) = self.take()? {
                return Some(*file);
            }
        }
    }

    /// The number of the last block taken.
    pub fn block_number(&self) -> u64 {
        self.last_block
    }

    /// The file's next block.
    pub fn next_block(&mut self) -> Option<Block> {
        self.peek(0)?;
        let Piece::Block(block) = self.take()? else { return None };
        self.reel = block.reel;
        self.last_block = block.number;
        Some(block)
    }

    /// A block still to come, as far as the file and the view reach. Ask for them in order.
    pub fn peek(&mut self, index: usize) -> Option<&Block> {
        match self.piece(index)? {
            Piece::Block(block) => Some(block),
            _ => None,
        }
    }

    /// The next few blocks of the file.
    pub fn sample(&mut self) -> Vec<&Block> {
        self.sample_from(0)
    }

    /// All that is known of the file, once its blocks have been taken.
    pub fn ending(&mut self) -> Option<&TapeFile> {
        match self.piece(0)? {
            Piece::End(file) => Some(file),
            _ => None,
        }
    }

    /// Whether the image breaks off in the file, or the file goes on to a reel that is not here.
    pub fn is_cut_short(&mut self) -> bool {
        self.ending().is_none_or(|file| {
            file.problems.iter().any(|problem| matches!(problem, Problem::CutShort | Problem::EndMissing))
        })
    }

    /// How many blocks the labels or the container show to be lost, they do not say where.
    pub fn blocks_lacking(&mut self) -> u64 {
        let lack = |problem: &Problem| match *problem {
            Problem::WrongBlockCount { trailer, found } => trailer.saturating_sub(found),
            Problem::DoubtfulFraming => 1,
            _ => 0,
        };
        self.ending().map_or(0, |file| file.problems.iter().map(lack).sum())
    }

    /// At the end of a file, the first blocks of the next, if an archive could run on into it: it
    /// has no labels of its own, and at most two tape marks or a change of reel comes between.
    pub fn sequel(&mut self) -> Vec<&Block> {
        let (tape_file, reel) = (self.file.tape_file, self.reel);
        let is_adjacent = match self.piece(1) {
            Some(Piece::Start(next)) if next.label.is_none() => {
                (1..=2).contains(&next.tape_file.wrapping_sub(tape_file))
            }
            _ => return Vec::new(),
        };
        let mut blocks = self.sample_from(2);
        blocks.retain(|block| is_adjacent || block.reel != reel);
        blocks
    }

    /// Moves into the [`sequel`](Self::sequel).
    pub fn run_on(&mut self) {
        let passed = self.close_file().filter(|file| !file.problems.is_empty());
        self.passed.extend(passed);
        self.open_file();
    }

    fn sample_from(&mut self, first: usize) -> Vec<&Block> {
        let (mut count, mut bytes) = (0, 0);
        while count < SAMPLE_BLOCKS && bytes < SAMPLE_BYTES {
            let Some(block) = self.peek(first + count) else { break };
            bytes += block.data.len();
            count += 1;
        }
        let pieces = self.ahead.iter().skip(first).take(count);
        pieces.filter_map(|piece| if let Piece::Block(block) = piece { Some(block) } else { None }).collect()
    }

    fn piece(&mut self, index: usize) -> Option<&Piece> {
        while self.ahead.len() <= index.min(LOOKAHEAD_BLOCKS) && self.bytes_ahead < LOOKAHEAD_BYTES {
            let piece = self.source.next()?;
            self.bytes_ahead += piece.bytes();
            self.ahead.push_back(piece);
        }
        self.ahead.get(index)
    }

    fn take(&mut self) -> Option<Piece> {
        self.piece(0)?;
        self.ahead.pop_front().inspect(|piece| self.bytes_ahead -= piece.bytes())
    }
}

impl Piece {
    pub fn bytes(&self) -> usize {
        if let Self::Block(block) = self { block.data.len() } else { 0 }
    }
}
