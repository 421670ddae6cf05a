//! The items of a SIMH image by address, which counts blocks and marks from load point.

use std::{
    fs::File,
    os::unix::fs::FileExt,
    path::{Path, PathBuf},
};

use tapebridge_image::{Format, ItemRef};

use super::store::Store;
use crate::{
    error::{Error, Named, Result},
    print::{Kind, Print},
    table::Table,
};

/// How many entries are fetched at once.
const WINDOW: u64 = 1024;

#[derive(Clone, Copy)]
pub struct Entry {
    pub print: Print,
    /// The blocks before it.
    pub block: u64,
    /// The address after the last mark before it, or 0.
    pub file_start: u64,
    /// Where its record starts in the image.
    pub offset: u64,
}

pub struct Index {
    rows: Table<5>,
    window: (u64, Vec<[u64; 5]>),
    image: (File, PathBuf),
}

impl Entry {
    fn packed(self) -> [u64; 5] {
        let Print { kind, length, hash } = self.print;
        [kind as u64 | u64::from(length) << 8, hash, self.block, self.file_start, self.offset]
    }

    fn unpacked([shape, hash, block, file_start, offset]: [u64; 5]) -> Self {
        let kind = [Kind::Mark, Kind::Good, Kind::Bad][shape as u8 as usize];
        Self { print: Print { kind, length: (shape >> 8) as u32, hash }, block, file_start, offset }
    }
}

impl Index {
    pub fn of(store: &Store) -> Result<Self> {
        let (mut reader, path) = (store.reader()?, &store.path);
        let (mut rows, mut next) = (Table::new(), Entry::unpacked([0; 5]));
        for address in 0..store.held.items() {
            let print = Print::of(reader.read().reading(path)?.unwrap_or(ItemRef::Mark));
            rows.set(address, Entry { print, ..next }.packed())?;
            if print.kind == Kind::Mark {
                (next.file_start, next.offset) = (address + 1, next.offset + 4);
            } else {
                next.block += 1;
                next.offset += 8 + u64::from(print.length).next_multiple_of(2);
            }
            // Rewriting would lose gaps and private records, and appending would mix two layouts.
            if reader.offset() != next.offset || reader.extras().big_endian {
                return Err(not_plain(path));
            }
        }
        Ok(Self { rows, window: (0, Vec::new()), image: (File::open(path).reading(path)?, path.clone()) })
    }

    pub fn len(&self) -> u64 {
        self.rows.len()
    }

    pub fn get(&mut self, address: u64) -> Result<Option<Entry>> {
        if address >= self.len() {
            return Ok(None);
        } else if address.wrapping_sub(self.window.0) >= self.window.1.len() as u64 {
            let start = address.saturating_sub(WINDOW / 2);
            self.window = (start, self.rows.range(start, start + WINDOW)?);
        }
        Ok(Some(Entry::unpacked(self.window.1[(address - self.window.0) as usize])))
    }

    /// The entry of a bad block.
    pub fn bad(&mut self, address: u64) -> Result<Option<Entry>> {
        Ok(self.get(address)?.filter(|entry| entry.print.kind == Kind::Bad))
    }

    /// The address of the last bad block in a range.
    pub fn last_bad(&mut self, range: std::ops::Range<u64>) -> Result<Option<u64>> {
        for address in range.rev() {
            if self.bad(address)?.is_some() {
                return Ok(Some(address));
            }
        }
        Ok(None)
    }

    /// How many items at the end are of this kind.
    pub fn trailing(&mut self, kind: Kind) -> Result<u64> {
        let mut count = 0;
        while count < self.len()
            && self.get(self.len() - 1 - count)?.is_some_and(|last| last.print.kind == kind)
        {
            count += 1;
        }
        Ok(count)
    }

    /// The address after the last mark behind a head that is at `address`, or 0.
    pub fn file_start(&mut self, address: u64) -> Result<u64> {
        Ok(match self.get(address.wrapping_sub(1))? {
            Some(behind) if behind.print.kind == Kind::Mark => address,
            Some(behind) => behind.file_start,
            None => 0,
        })
    }

    /// Notes what a block is now known to hold. Its data can then no longer be fetched.
    pub fn mend(&mut self, address: u64, entry: Entry, print: Print) -> Result<()> {
        let row = Entry { print, ..entry }.packed();
        if let Some(cached) = self.window.1.get_mut(address.wrapping_sub(self.window.0) as usize) {
            *cached = row;
        }
        self.rows.set(address, row)
    }

    pub fn data(&self, entry: Entry) -> Result<Vec<u8>> {
        let mut data = vec![0; entry.print.length as usize];
        self.image.0.read_exact_at(&mut data, entry.offset + 4).reading(&self.image.1)?;
        Ok(data)
    }
}

pub fn not_plain(path: &Path) -> Error {
    Error::NotResumable { path: path.to_owned(), format: Format::Simh }
}
