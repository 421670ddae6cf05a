//! A window on the image file, so that parsers can ask for bytes by offset.

use std::{
    fs::File,
    io::{self, Read, Seek, SeekFrom},
    os::unix::fs::FileExt,
    sync::{Arc, Mutex, PoisonError},
};

use crate::{Cause, Error};

/// Small enough to stay in the processor's cache, large enough to hide the system call.
const READ_AHEAD: usize = 128 << 10;
/// Enough for a trailer and the headers that follow it.
const GLANCE: usize = 128;
/// From this length up, stepping over a block is cheaper than copying it.
const WORTH_SKIPPING: usize = 8 << 10;

pub trait Stream: Read + Seek + Send {}
impl<T: Read + Seek + Send> Stream for T {}

#[derive(Clone)]
pub enum Input {
    File(Arc<File>),
    Stream(Arc<Mutex<dyn Stream>>),
}

pub struct Source {
    input: Input,
    size: u64,
    window: Vec<u8>,
    window_offset: u64,
    filled: usize,
    read_ahead: usize,
    /// The caller wants lengths, and seldom data.
    pub skimming: bool,
}

impl Source {
    pub fn new(input: Input) -> io::Result<Self> {
        let size = match &input {
            Input::File(file) => file.metadata()?.len(),
            Input::Stream(stream) => {
                stream.lock().unwrap_or_else(PoisonError::into_inner).seek(SeekFrom::End(0))?
            }
        };
        Ok(Self::sized(input, size))
    }

    /// Another window on the same file.
    pub fn fork(&self) -> Self {
        Self::sized(self.input.clone(), self.size)
    }

    fn sized(input: Input, size: u64) -> Self {
        Self {
            input,
            size,
            window: Vec::new(),
            window_offset: 0,
            filled: 0,
            read_ahead: GLANCE,
            skimming: true,
        }
    }

    pub fn size(&self) -> u64 {
        self.size
    }

    /// Fails unless the file has `needed` bytes for the item at `offset`.
    #[inline]
    pub fn require(&self, offset: u64, needed: u64) -> Result<(), Error> {
        let left = self.size.saturating_sub(offset);
        if needed > left { Err(Cause::Truncated { needed, left }.at(offset)) } else { Ok(()) }
    }

    /// The fixed-size header at `offset`.
    #[inline]
    pub fn header<const N: usize>(&mut self, offset: u64) -> Result<[u8; N], Error> {
        if self.size.saturating_sub(offset) < N as u64 {
            self.require(offset, N as u64)?;
        }
        let mut header = [0; N];
        header.copy_from_slice(self.bytes(offset, N)?);
        Ok(header)
    }

    /// Announces a block with its framing, so that it is fetched in one piece or not at all.
    #[inline]
    pub fn expect(&mut self, offset: u64, length: usize) -> io::Result<()> {
        if self.skimming && length >= WORTH_SKIPPING {
            self.read_ahead = GLANCE;
            return Ok(());
        }
        self.at_least(offset, length).map(drop)
    }

    /// `length` bytes at `offset`, or fewer where the file ends.
    #[inline]
    pub fn bytes(&mut self, offset: u64, length: usize) -> io::Result<&[u8]> {
        self.at_least(offset, length).map(|bytes| &bytes[..length.min(bytes.len())])
    }

    /// Like [`bytes`](Self::bytes), with whatever else is at hand after them.
    #[inline]
    pub fn at_least(&mut self, offset: u64, length: usize) -> io::Result<&[u8]> {
        let end = (offset + length as u64).min(self.size);
        if offset < self.window_offset || end.max(offset) > self.window_offset + self.filled as u64 {
            self.refill(offset, length)?;
        }
        Ok(&self.window[(offset - self.window_offset) as usize..self.filled])
    }

    #[cold]
    fn refill(&mut self, offset: u64, length: usize) -> io::Result<()> {
        let wanted = ((length + self.read_ahead) as u64).min(self.size.saturating_sub(offset)) as usize;
        self.read_ahead = (self.read_ahead * 4).min(READ_AHEAD);
        let mut kept = 0;
        if (self.window_offset..self.window_offset + self.filled as u64).contains(&offset) {
            let from = (offset - self.window_offset) as usize;
            self.window.copy_within(from..self.filled, 0);
            kept = self.filled - from;
        }
        (self.window_offset, self.filled) = (offset, kept);
        if self.window.len() < wanted {
            self.window.reserve_exact(wanted - self.window.len());
            self.window.resize(wanted, 0);
        }
        let (space, from) = (&mut self.window[kept..wanted], offset + kept as u64);
        match &self.input {
            Input::File(file) => file.read_exact_at(space, from)?,
            Input::Stream(stream) => {
                let mut stream = stream.lock().unwrap_or_else(PoisonError::into_inner);
                stream.seek(SeekFrom::Start(from))?;
                stream.read_exact(space)?;
            }
        }
        self.filled = wanted;
        Ok(())
    }
}
