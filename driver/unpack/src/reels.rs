//! Taking blocks from a set of reels, on a thread of their own so that reading overlaps writing.

use std::{sync::mpsc, thread};

use tapebridge_image::{BlockState, Choice, Error, OpenFile, ReelSet};

use crate::{
    ArchiveFormat, formats,
    tape::{Block, Piece, SAMPLE_BLOCKS, SAMPLE_BYTES},
};

const BATCH_BYTES: usize = 256 << 10;
/// With fewer the two threads take turns and hardly overlap.
const BATCHES_AHEAD: usize = 8;

/// The format of the archive in a file, judged by its next few blocks, which this takes.
pub fn identify(file: &mut OpenFile) -> Result<Option<ArchiveFormat>, Error> {
    let (mut blocks, mut bytes) = (Vec::new(), 0);
    while blocks.len() < SAMPLE_BLOCKS && bytes < SAMPLE_BYTES {
        let Some(block) = next_block(file)? else { break };
        bytes += block.data.len();
        blocks.push(block);
    }
    Ok(formats::recognise(&blocks.iter().collect::<Vec<_>>()).map(|(format, _)| format))
}

fn next_block(file: &mut OpenFile) -> Result<Option<Block>, Error> {
    // A trailer's count proves noise. Otherwise the archive is the better judge.
    let is_counted = file.description().label.is_some();
    while let Some(block) = file.next_block()? {
        let (bad, is_gap) = match block.state {
            BlockState::Noise if is_counted => continue,
            BlockState::Good | BlockState::Noise => (false, false),
            state => (true, state == BlockState::Missing),
        };
        return Ok(Some(Block {
            data: block.data.to_vec(),
            bad,
            is_gap,
            number: block.number,
            reel: block.reel,
        }));
    }
    Ok(None)
}

/// Gives `consume` the chosen files, and returns its result with the choices that matched none.
pub fn read<T>(
    reels: &mut ReelSet,
    choices: &[Choice],
    consume: impl FnOnce(&mut dyn Iterator<Item = Piece>) -> T,
) -> (T, Result<Vec<Choice>, Error>) {
    let (sender, receiver) = mpsc::sync_channel(BATCHES_AHEAD);
    thread::scope(|scope| {
        let reader = scope.spawn(move || {
            let mut batches = Batches { sender, pieces: Vec::new(), bytes: 0, is_wanted: true };
            let result = send_files(reels, choices, &mut batches);
            batches.flush();
            result
        });
        let result = consume(&mut receiver.into_iter().flatten());
        (result, reader.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    })
}

struct Batches {
    sender: mpsc::SyncSender<Vec<Piece>>,
    pieces: Vec<Piece>,
    bytes: usize,
    is_wanted: bool,
}

impl Batches {
    fn add(&mut self, piece: Piece) {
        self.bytes += piece.bytes() + size_of::<Piece>();
        self.pieces.push(piece);
        if self.bytes >= BATCH_BYTES {
            self.flush();
        }
    }

    fn flush(&mut self) {
        // A batch with a huge block takes as many places in the queue as its size is worth.
        let places = (std::mem::take(&mut self.bytes) / BATCH_BYTES).clamp(1, BATCHES_AHEAD);
        self.is_wanted = (0..places).all(|_| self.sender.send(std::mem::take(&mut self.pieces)).is_ok());
    }
}

fn send_files(reels: &mut ReelSet, choices: &[Choice], batches: &mut Batches) -> Result<Vec<Choice>, Error> {
    let mut unmatched = choices.to_vec();
    while batches.is_wanted
        && let Some(mut file) = reels.open_file()?
    {
        let description = file.description();
        if !choices.is_empty() && !choices.iter().any(|choice| choice.matches(description)) {
            continue;
        }
        unmatched.retain(|choice| !choice.matches(description));
        batches.add(Piece::Start(Box::new(description.clone())));
        // A gap at either end is no block: the archive simply starts late or stops early.
        let (mut gap, mut has_started) = (None, false);
        while batches.is_wanted
            && let Some(block) = next_block(&mut file)?
        {
            if block.is_gap {
                gap = has_started.then_some(block);
            } else {
                has_started = true;
                gap.take().into_iter().chain([block]).for_each(|block| batches.add(Piece::Block(block)));
            }
        }
        if batches.is_wanted {
            batches.add(Piece::End(Box::new(file.finish()?)));
        }
    }
    Ok(unmatched)
}
