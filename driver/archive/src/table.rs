//! An array that moves to a temporary file when it grows, so that no reel is too long for memory.

use std::io::{self, BufReader, Read, Seek, SeekFrom, Write};

use tempfile::SpooledTempFile;

use crate::error::{Error, Result};

/// What any one list may keep in memory.
pub const IN_MEMORY: usize = 4 << 20;

/// Rows of `N` words. A row that was never set is zeros.
pub struct Table<const N: usize> {
    file: SpooledTempFile,
    rows: u64,
}

impl<const N: usize> Table<N> {
    const WIDTH: u64 = 8 * N as u64;

    pub fn new() -> Self {
        Self { file: SpooledTempFile::new(IN_MEMORY), rows: 0 }
    }

    pub fn set(&mut self, row: u64, words: [u64; N]) -> Result<()> {
        self.file.seek(SeekFrom::Start(row * Self::WIDTH)).map_err(Error::Temporary)?;
        self.file.write_all(words.map(u64::to_le_bytes).as_flattened()).map_err(Error::Temporary)?;
        self.rows = self.rows.max(row + 1);
        Ok(())
    }

    pub fn get(&mut self, row: u64) -> Result<[u64; N]> {
        Ok(self.range(row, row + 1)?.first().copied().unwrap_or([0; N]))
    }

    /// Those of the rows from `start` up to `end` that exist.
    pub fn range(&mut self, start: u64, end: u64) -> Result<Vec<[u64; N]>> {
        let count = end.min(self.rows).saturating_sub(start);
        let mut read = || -> io::Result<_> {
            self.file.seek(SeekFrom::Start(start * Self::WIDTH))?;
            let mut rows = BufReader::with_capacity((count * Self::WIDTH) as usize, &mut self.file);
            let mut words = [[0; 8]; N];
            (0..count)
                .map(|_| rows.read_exact(words.as_flattened_mut()).map(|()| words.map(u64::from_le_bytes)))
                .collect()
        };
        if count == 0 { Ok(Vec::new()) } else { read().map_err(Error::Temporary) }
    }
}
