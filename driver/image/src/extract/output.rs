//! Writing records as bytes, or as lines of UTF-8.

use std::io::{self, Write};

use crate::{Charset, text::Decoder};

/// Output is gathered to this size before it is written.
const WRITE_SIZE: usize = 128 << 10;

pub struct Output<W> {
    out: W,
    pending: Vec<u8>,
    written: u64,
    failure: Option<io::Error>,
    decoder: Option<Decoder>,
    trim: bool,
    /// The text is ASCII with its own line ends, so records add none.
    stream: bool,
    /// The bits of a byte that say which control character it is.
    code_bits: u8,
    /// Blanks, and then perhaps a carriage return, that are dropped if the line ends next.
    held_blanks: u64,
    held_return: bool,
}

impl<W: Write> Output<W> {
    /// With no `charset`, bytes are copied.
    pub fn new(out: W, charset: Option<Charset>, trim: bool, stream: bool) -> Self {
        Self {
            out,
            pending: Vec::new(),
            written: 0,
            failure: None,
            decoder: charset.map(Decoder::new),
            trim,
            stream,
            code_bits: if charset == Some(Charset::ASCII_7) { 0x7F } else { 0xFF },
            held_blanks: 0,
            held_return: false,
        }
    }

    /// The first failure to write since the last call.
    pub fn check(&mut self) -> io::Result<()> {
        self.failure.take().map_or(Ok(()), Err)
    }

    /// Writes what is left, and returns the bytes written in all.
    pub fn finish(&mut self) -> io::Result<u64> {
        self.release();
        self.flush();
        self.check().map(|()| self.written)
    }

    #[inline]
    pub fn piece(&mut self, piece: &[u8], ends_record: bool) {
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
        let code_bits = self.code_bits;
        let is_control = |byte: &u8| matches!(byte & code_bits, b'\0' | b'\r' | b'\n');
        for run in text.split_inclusive(is_control) {
            let (body, last) = match run {
                [body @ .., last] if is_control(last) => (body, Some(last & code_bits)),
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
