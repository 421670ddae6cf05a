//! What a dump knows that is not yet in its image or report, kept so that it outlives a crash.
//!
//! The file is a row of records, each a checksum, two 32-bit lengths, an [`Entry`] as JSON, and any
//! new data for the block. The last record for a block counts. It names the block's contents before
//! and after, so it can be applied twice, and is never applied to another image.

use std::{
    fs::{File, OpenOptions},
    os::unix::fs::FileExt,
    path::{Path, PathBuf},
};

use serde::{Deserialize, Serialize};
use tapebridge_image::MAX_BLOCK;
use xxhash_rust::xxh3::xxh3_64;

use crate::{
    error::{Named, Result},
    fingerprint::Fingerprint,
    report::Event,
    table::Table,
};

const HEADER: usize = 16;
/// Far more than any reel holds, and few enough for a sparse table.
const MOST_BLOCKS: u64 = 1 << 32;

#[derive(Serialize, Deserialize)]
struct Entry {
    event: Event,
    was: u64,
    now: u64,
}

/// What is known of a block in the image.
pub struct Known {
    pub event: Event,
    /// Data that is to replace it.
    pub patch: Option<Vec<u8>>,
}

pub struct Journal {
    path: PathBuf,
    /// Made at the first record.
    file: Option<File>,
    end: u64,
    /// For each block, one more than the offset of its last record.
    latest: Table<1>,
    pub has_patches: bool,
}

impl Journal {
    /// Opens a journal, if there is one, up to its first torn record.
    pub fn open(path: &Path) -> Result<Self> {
        let file = path.exists().then(|| OpenOptions::new().read(true).write(true).open(path));
        let mut journal = Self::over(path, file.transpose().writing(path)?);
        while let Some((entry, _, length)) = journal.record(journal.end)? {
            journal.index(&entry, length)?;
        }
        Ok(journal)
    }

    pub fn clear(&mut self) -> Result<()> {
        if let Some(file) = &self.file {
            file.set_len(0).and_then(|()| file.sync_data()).writing(&self.path)?;
        }
        let file = self.file.take();
        *self = Self::over(&self.path, file);
        Ok(())
    }

    fn over(path: &Path, file: Option<File>) -> Self {
        Self { path: path.to_owned(), file, end: 0, latest: Table::new(), has_patches: false }
    }

    /// Records the event of a block that is in the image as `fingerprint`, and any better data for it.
    pub fn put(&mut self, event: &Event, fingerprint: Fingerprint, patch: Option<&[u8]>) -> Result<()> {
        let now = patch.map_or(fingerprint, |data| Fingerprint::block(data, event.outcome.is_bad()));
        let entry = Entry { event: event.clone(), was: fingerprint.hash, now: now.hash };
        let (json, data) = (serde_json::to_vec(&entry).expect("plain data"), patch.unwrap_or_default());
        let lengths = [json.len(), data.len()].map(|length| (length as u32).to_le_bytes());
        let mut record = [&[0; 8], lengths.as_flattened(), &json, data].concat();
        let sum = xxh3_64(&record[8..]);
        record[..8].copy_from_slice(&sum.to_le_bytes());
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(File::create_new(&self.path).writing(&self.path)?),
        };
        file.write_all_at(&record, self.end).writing(&self.path)?;
        self.index(&entry, record.len() as u64)
    }

    pub fn sync(&self) -> Result<()> {
        self.file.as_ref().map_or(Ok(()), File::sync_data).writing(&self.path)
    }

    fn index(&mut self, entry: &Entry, length: u64) -> Result<()> {
        self.latest.set(entry.event.block, [self.end + 1])?;
        self.has_patches |= entry.was != entry.now;
        self.end += length;
        Ok(())
    }

    /// What is known of a block, provided that it is still what the record was about.
    pub fn get(&mut self, block: u64, fingerprint: impl FnOnce() -> Fingerprint) -> Result<Option<Known>> {
        let Some(offset) = self.latest.get(block)?[0].checked_sub(1) else { return Ok(None) };
        let Some((Entry { event, was, now }, data, _)) = self.record(offset)? else { return Ok(None) };
        let hash = fingerprint().hash;
        Ok((hash == now || hash == was).then(|| Known { event, patch: (hash != now).then_some(data) }))
    }

    /// The record at an offset, and its length; `None` if it is not whole.
    fn record(&self, offset: u64) -> Result<Option<(Entry, Vec<u8>, u64)>> {
        let Some(file) = &self.file else { return Ok(None) };
        let read = |length: usize| {
            let mut bytes = vec![0; length];
            match file.read_exact_at(&mut bytes, offset) {
                Err(error) if error.kind() == std::io::ErrorKind::UnexpectedEof => Ok(None),
                result => result.map(|()| Some(bytes)).reading(&self.path),
            }
        };
        let Some(header) = read(HEADER)? else { return Ok(None) };
        let [json, data] =
            [8, 12].map(|at| u32::from_le_bytes([0, 1, 2, 3].map(|byte| header[at + byte])) as usize);
        if json.max(data) > MAX_BLOCK {
            return Ok(None);
        }
        let record = read(HEADER + json + data)?;
        let Some(mut record) = record.filter(|record| xxh3_64(&record[8..]).to_le_bytes() == record[..8])
        else {
            return Ok(None);
        };
        let entry = serde_json::from_slice::<Entry>(&record[HEADER..HEADER + json]).ok();
        record.drain(..HEADER + json);
        let length = (HEADER + json + data) as u64;
        Ok(entry.filter(|entry| entry.event.block < MOST_BLOCKS).map(|entry| (entry, record, length)))
    }
}
