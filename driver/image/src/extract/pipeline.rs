//! From one file's blocks to its output: unpack the frames, remove the blocking, decode the text.

use std::io::{self, Write};

use super::{ExtractOptions, Mode, Recipe};
use crate::{
    Charset, Contents, Packing, Problem, TapeFile,
    records::{Deblocker, Kind, Shape},
    survey::Clues,
    text::{Decoder, parity},
};

/// Output is gathered to this size before it is written.
const WRITE_SIZE: usize = 128 << 10;
const MULTICS_HEADER_CHARACTERS: usize = 32;

pub struct Pipeline<W> {
    pub recipe: Recipe,
    options: ExtractOptions,
    clues: Clues,
    block_prefix: usize,
    ansi: bool,
    skip_header: bool,
    /// Made from the first block, which may change the recipe.
    deblocker: Option<Deblocker>,
    codes: Vec<u8>,
    output: Output<W>,
    uneven: u64,
    malformed: u64,
    parity_errors: u64,
}

impl<W: Write> Pipeline<W> {
    pub fn new(out: W, recipe: Recipe, options: &ExtractOptions, file: &TapeFile, clues: &Clues) -> Self {
        let label = file.label.as_ref().filter(|_| options.mode != Mode::Raw);
        Self {
            recipe,
            options: options.clone(),
            clues: clues.clone(),
            block_prefix: match options.mode {
                Mode::Raw => 0,
                _ => options.block_prefix.or(label.map(|label| label.block_prefix)).unwrap_or(0),
            },
            ansi: label.is_some_and(|label| label.charset == Charset::ASCII),
            skip_header: options.mode != Mode::Raw && file.contents == Some(Contents::Dos11),
            deblocker: None,
            codes: Vec::new(),
            output: Output {
                out,
                pending: Vec::new(),
                written: 0,
                failure: None,
                decoder: recipe.charset.map(Decoder::new),
                trim: options.trim,
                stream: false,
                held_blanks: 0,
                held_return: false,
            },
            uneven: 0,
            malformed: 0,
            parity_errors: 0,
        }
    }

    pub fn block(&mut self, frames: &[u8]) -> io::Result<()> {
        if std::mem::take(&mut self.skip_header) {
            return Ok(());
        }
        let Recipe { packing, charset, .. } = self.recipe;
        let mut codes = frames;
        if packing != Packing::Bytes {
            self.parity_errors += u64::from(packing.is_seven_track() && parity::wrong_frames(frames) > 0);
            packing.unpack(frames, charset, &mut self.codes);
            codes = &self.codes;
        }
        if self.clues.contents == Some(Contents::Multics)
            && packing == self.clues.packing
            && charset == Some(Charset::ASCII)
        {
            codes = multics_data(packing, frames, codes);
        }
        let deblocker = self.deblocker.get_or_insert_with(|| {
            self.output.stream =
                charset.is_some() && self.recipe.find_lines(&self.options, &self.clues, codes);
            Deblocker {
                record_length: self.recipe.record_length.unwrap_or(0),
                prefix: self.block_prefix,
                ansi_padding: self.ansi,
                ..Deblocker::new(self.recipe.record_format.map_or(Kind::Undefined, |format| format.kind))
            }
        });
        match deblocker.split(codes, &mut |piece, ends| self.output.piece(piece, ends)) {
            Shape::Sound => {}
            Shape::Uneven => self.uneven += 1,
            Shape::Malformed => self.malformed += 1,
        }
        self.output.failure.take().map_or(Ok(()), Err)
    }

    /// Writes what is left, adds to `problems`, and returns the bytes written.
    pub fn finish(&mut self, problems: &mut Vec<Problem>) -> io::Result<u64> {
        let take = &mut |piece: &[u8], ends| self.output.piece(piece, ends);
        let unfinished = self.deblocker.as_mut().is_some_and(|deblocker| deblocker.finish(take));
        let found = [
            (self.parity_errors > 0).then_some(Problem::ParityErrors { count: self.parity_errors }),
            (self.malformed > 0).then_some(Problem::MalformedBlocks { count: self.malformed }),
            (self.uneven > 0).then_some(Problem::UnevenBlocks { count: self.uneven }),
            unfinished.then_some(Problem::UnfinishedRecord),
        ];
        problems.extend(found.into_iter().flatten());
        self.output.release();
        self.output.flush();
        self.output.failure.take().map_or(Ok(self.output.written), Err)
    }
}

/// The characters in use between a Multics record's header and trailer. The left half of the
/// header's fifth word counts their bits.
fn multics_data<'a>(packing: Packing, frames: &[u8], codes: &'a [u8]) -> &'a [u8] {
    let bits = packing.words(&frames[..frames.len().min(36)]).get(4).map(|word| (word >> 18) as usize);
    bits.and_then(|bits| codes.get(MULTICS_HEADER_CHARACTERS..)?.get(..bits / 9)).unwrap_or(codes)
}

struct Output<W> {
    out: W,
    pending: Vec<u8>,
    written: u64,
    failure: Option<io::Error>,
    decoder: Option<Decoder>,
    trim: bool,
    /// The text is ASCII with its own line ends, so records add none.
    stream: bool,
    /// Blanks, and then perhaps a carriage return, that are dropped if the line ends next.
    held_blanks: u64,
    held_return: bool,
}

impl<W: Write> Output<W> {
    #[inline]
    fn piece(&mut self, piece: &[u8], ends_record: bool) {
        if self.stream {
            return self.stream_text(piece);
        }
        if self.trim {
            self.trimmed(piece);
        } else {
            self.put(piece);
        }
        if ends_record && self.decoder.is_some() {
            self.end_line();
        }
    }

    /// Drops the NULs that fill out blocks, and turns CR LF into LF.
    fn stream_text(&mut self, text: &[u8]) {
        for run in text.split_inclusive(|byte| matches!(byte, b'\0' | b'\r' | b'\n')) {
            let (body, last) = match run {
                [body @ .., last @ (b'\0' | b'\r' | b'\n')] => (body, Some(*last)),
                body => (body, None),
            };
            if self.held_return && (!body.is_empty() || last == Some(b'\r')) {
                self.release();
            }
            if self.trim {
                self.trimmed(body)
            } else {
                self.put(body)
            }
            match last {
                Some(b'\n') => self.end_line(),
                Some(b'\r') => self.held_return = true,
                _ => {}
            }
        }
    }

    fn trimmed(&mut self, piece: &[u8]) {
        let is_blank = |byte: &&u8| self.decoder.as_ref().is_some_and(|decoder| decoder.is_blank(**byte));
        let blanks = piece.iter().rev().take_while(is_blank).count();
        if blanks < piece.len() {
            self.release();
            self.put(&piece[..piece.len() - blanks]);
        }
        self.held_blanks += blanks as u64;
    }

    fn release(&mut self) {
        for _ in 0..std::mem::take(&mut self.held_blanks) {
            self.push(b' ');
        }
        if std::mem::take(&mut self.held_return) {
            self.push(b'\r');
        }
    }

    #[inline]
    fn end_line(&mut self) {
        (self.held_blanks, self.held_return) = (0, false);
        self.push(b'\n');
    }

    #[inline]
    fn push(&mut self, byte: u8) {
        self.pending.push(byte);
        if self.pending.len() >= WRITE_SIZE {
            self.flush();
        }
    }

    #[inline]
    fn put(&mut self, bytes: &[u8]) {
        for part in bytes.chunks(WRITE_SIZE) {
            match &self.decoder {
                Some(decoder) => decoder.append(part, &mut self.pending),
                None => self.pending.extend_from_slice(part),
            }
            if self.pending.len() >= WRITE_SIZE {
                self.flush();
            }
        }
    }

    #[cold]
    fn flush(&mut self) {
        if self.failure.is_none() {
            self.failure = self.out.write_all(&self.pending).err();
        }
        self.written += self.pending.len() as u64;
        self.pending.clear();
    }
}
