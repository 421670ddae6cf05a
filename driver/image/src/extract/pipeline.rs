//! From one file's blocks to its output: unpack the frames, remove the blocking, decode the text.

use std::io::{self, Write};

use super::{ExtractOptions, Mode, Recipe, output::Output};
use crate::{
    BlockState, Charset, Contents, DataBlock, MAX_BLOCK, Packing, Problem, TapeFile,
    container::SHORTEST_REAL_BLOCK,
    records::{Deblocker, Kind, Shape},
    survey::Clues,
    text::parity,
};

const MULTICS_HEADER_CHARACTERS: usize = 32;

pub struct Pipeline<W> {
    pub recipe: Recipe,
    raw: bool,
    /// The text is inside Multics standard records.
    multics: bool,
    skip_header: bool,
    /// The length of the last sound block, if bad ones are to be filled out to it.
    fill_to: Option<usize>,
    /// The blocks should all be of one length, so a longer bad one is cut to it.
    uniform: bool,
    deblocker: Deblocker,
    codes: Vec<u8>,
    output: Output<W>,
    uneven: u64,
    malformed: u64,
    parity_errors: u64,
    partial_words: u64,
}

impl<W: Write> Pipeline<W> {
    pub fn new(out: W, mut recipe: Recipe, options: &ExtractOptions, file: &TapeFile, clues: &Clues) -> Self {
        let raw = options.mode == Mode::Raw;
        let label = file.label.as_ref().filter(|_| !raw);
        let stream = recipe.find_lines(options, label, clues);
        let kind = recipe.record_format.map_or(Kind::Undefined, |format| format.kind);
        let prefix = options.block_prefix.filter(|_| !raw).or(label.map(|label| label.block_prefix));
        let labelled_length =
            label.and_then(|label| label.block_length).map(|length| (length as usize).min(MAX_BLOCK));
        let usual_length = clues.sample.iter().map(Vec::len).max().or(labelled_length).unwrap_or(0);
        // Records with lengths of their own have no place to keep.
        let fill = options.fill_bad_blocks && matches!(kind, Kind::Fixed | Kind::Undefined);
        Self {
            recipe,
            raw,
            multics: clues.contents == Some(Contents::Multics)
                && recipe.packing == clues.packing
                && recipe.charset == Some(Charset::ASCII),
            skip_header: file.contents == Some(Contents::Dos11),
            fill_to: fill.then_some(usual_length),
            uniform: kind == Kind::Fixed || file.contents.is_some_and(Contents::has_uniform_blocks),
            deblocker: Deblocker {
                record_length: recipe.record_length.unwrap_or(0),
                prefix: prefix.unwrap_or(0),
                ansi_padding: label.is_some_and(|label| label.charset.is_ascii()),
                ..Deblocker::new(kind)
            },
            codes: Vec::new(),
            output: Output::new(out, recipe.charset, options.trim, stream),
            uneven: 0,
            malformed: 0,
            parity_errors: 0,
            partial_words: 0,
        }
    }

    pub fn block(&mut self, DataBlock { data, state, .. }: DataBlock<'_>) -> io::Result<()> {
        let is_header = self.skip_header && data.len() >= SHORTEST_REAL_BLOCK;
        self.skip_header &= !is_header;
        match (state, self.fill_to) {
            (BlockState::Missing, _) => {
                // The ends of two spanned records are not to be made into one.
                self.deblocker.finish(&mut |piece, ends| self.output.piece(piece, ends));
            }
            _ if is_header || state == BlockState::Noise => self.frames(if self.raw { data } else { &[] }),
            (BlockState::Bad, Some(length)) if length > data.len() || self.uniform && length > 0 => {
                let mut filled = data.to_vec();
                filled.resize(length, 0);
                self.frames(&filled);
            }
            (BlockState::Good, Some(_)) if data.len() >= SHORTEST_REAL_BLOCK => {
                self.fill_to = Some(data.len());
                self.frames(data);
            }
            _ => self.frames(data),
        }
        self.output.check()
    }

    fn frames(&mut self, frames: &[u8]) {
        if frames.is_empty() {
            return;
        }
        let Recipe { packing, charset, .. } = self.recipe;
        let mut codes = frames;
        if packing != Packing::Bytes {
            self.parity_errors += u64::from(packing.is_seven_track() && parity::wrong_frames(frames) > 0);
            self.partial_words += u64::from(packing.ends_inside_word(frames.len()));
            packing.unpack(frames, charset, &mut self.codes);
            codes = &self.codes;
        }
        if self.multics {
            codes = multics_data(packing, frames, codes);
        }
        match self.deblocker.split(codes, &mut |piece, ends| self.output.piece(piece, ends)) {
            Shape::Sound => {}
            Shape::Uneven => self.uneven += 1,
            Shape::Malformed => self.malformed += 1,
        }
    }

    /// Writes what is left, adds to `problems`, and returns the bytes written.
    pub fn finish(&mut self, problems: &mut Vec<Problem>) -> io::Result<u64> {
        let unfinished = self.deblocker.finish(&mut |piece, ends| self.output.piece(piece, ends));
        let found = [
            (self.parity_errors > 0).then_some(Problem::ParityErrors { count: self.parity_errors }),
            (self.malformed > 0).then_some(Problem::MalformedBlocks { count: self.malformed }),
            (self.uneven > 0).then_some(Problem::UnevenBlocks { count: self.uneven }),
            (self.partial_words > 0).then_some(Problem::PartialWords { count: self.partial_words }),
            unfinished.then_some(Problem::UnfinishedRecord),
        ];
        problems.extend(found.into_iter().flatten());
        self.output.finish()
    }
}

/// The characters in use between a Multics record's header and trailer. The left half of the
/// header's fifth word counts their bits.
fn multics_data<'a>(packing: Packing, frames: &[u8], codes: &'a [u8]) -> &'a [u8] {
    let bits = packing.words(&frames[..frames.len().min(36)]).get(4).map(|word| (word >> 18) as usize);
    bits.and_then(|bits| codes.get(MULTICS_HEADER_CHARACTERS..)?.get(..bits / 9)).unwrap_or(codes)
}
