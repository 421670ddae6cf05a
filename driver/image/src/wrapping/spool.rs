//! A temporary file that takes no more than its allowance.

use std::{
    fs::File,
    io::{self, ErrorKind, Read, Write},
};

use super::UnwrapError;
use crate::container::compression::{FREE_BYTES, LARGEST_RATIO};

/// Several reels' worth, and little enough for any disk.
const MOST_BYTES: u64 = 2 << 30;
const COPY_SIZE: usize = 128 << 10;

/// How much may be written for one input, over all its layers and members.
pub struct Allowance {
    limit: u64,
    used: u64,
}

impl Allowance {
    pub fn for_pipe() -> Self {
        Self { limit: MOST_BYTES, used: 0 }
    }

    pub fn for_compressed(size: u64) -> Self {
        Self { limit: size.saturating_mul(LARGEST_RATIO).saturating_add(FREE_BYTES).min(MOST_BYTES), used: 0 }
    }
}

/// How the compressed data ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    Sound,
    /// It stops short or goes on as something else, but nothing speaks against what came out.
    Unfinished,
    /// It fails a check, so any of what came out may be wrong.
    Corrupt,
}

pub struct Spooled {
    pub file: File,
    pub ending: Ending,
}

pub struct Spool<'a> {
    pub file: File,
    allowance: &'a mut Allowance,
    space: Vec<u8>,
}

impl<'a> Spool<'a> {
    pub fn new(allowance: &'a mut Allowance) -> Result<Self, UnwrapError> {
        // Zip files of zip files could otherwise ask for millions of tiny ones.
        allowance.used += COPY_SIZE as u64 / 2;
        Ok(Self {
            file: tempfile::tempfile().map_err(UnwrapError::Temporary)?,
            allowance,
            space: vec![0; COPY_SIZE],
        })
    }

    /// Copies all of `input`. The inner result is the input's own, whose failure keeps what came before.
    pub fn fill_from(&mut self, mut input: impl Read) -> Result<io::Result<()>, UnwrapError> {
        loop {
            let count = match input.read(&mut self.space) {
                Ok(0) => return Ok(Ok(())),
                Ok(count) => count,
                Err(error) if error.kind() == ErrorKind::Interrupted => continue,
                Err(error) => return Ok(Err(error)),
            };
            self.allowance.used += count as u64;
            if self.allowance.used > self.allowance.limit {
                return Err(UnwrapError::TooLarge { limit: self.allowance.limit });
            }
            self.file.write_all(&self.space[..count]).map_err(UnwrapError::Temporary)?;
        }
    }
}
