//! The SIMH image that a dump is filling, and its journal.
//!
//! Blocks are only ever appended, each in one write. Better data for a block goes into the journal,
//! and from there into a new copy of the image that replaces the old one whole.

use std::{
    fs::{File, OpenOptions, TryLockError},
    io::{self, Seek, SeekFrom},
    os::unix::fs::FileExt,
    path::{Path, PathBuf},
    sync::mpsc::{self, RecvTimeoutError, Sender},
    thread::{self, JoinHandle},
    time::Duration,
};

use tapebridge_image::{Format, ItemRef, NewFile, Reader, Writer};

use super::journal::Journal;
use crate::{
    error::{Error, Named, Result},
    files,
    fingerprint::Fingerprint,
    report::{
        Event,
        account::{Odometer, whole},
    },
};

/// The most reading that a power cut should cost.
const SYNC_EVERY: Duration = Duration::from_secs(1);

pub struct Store {
    pub path: PathBuf,
    pub journal: Journal,
    /// The whole items in the image.
    pub held: Odometer,
    /// Where they end.
    pub end: u64,
    file: File,
    framer: Writer<Vec<u8>>,
    syncer: Option<(Sender<()>, JoinHandle<io::Result<()>>)>,
}

/// Opens an image that no other dump has open.
pub fn lock(path: &Path) -> Result<File> {
    let file = OpenOptions::new().read(true).write(true).open(path).writing(path)?;
    match file.try_lock() {
        Err(TryLockError::WouldBlock) => Err(Error::InUse(path.to_owned())),
        // Not every file system has locks.
        _ => Ok(file),
    }
}

impl Store {
    /// Opens an image, and counts its items up to any damage.
    pub fn open(path: &Path, journal: &Path) -> Result<Self> {
        let file = lock(path)?;
        let mut store = Self {
            path: path.to_owned(),
            journal: Journal::open(journal)?,
            held: Odometer::default(),
            end: 0,
            file,
            framer: Writer::new(Vec::new(), Format::Simh),
            syncer: None,
        };
        store.count(u64::MAX)?;
        Ok(store)
    }

    /// Takes the image to end after at most this many items.
    pub fn count(&mut self, most: u64) -> Result<()> {
        let mut reader = self.reader()?;
        self.held = Odometer::default();
        while self.held.items() < most
            && let Some(item) = whole(reader.read()).reading(&self.path)?
        {
            self.held.pass(item);
        }
        self.end = reader.offset();
        Ok(())
    }

    pub fn reader(&self) -> Result<Reader> {
        Reader::open_as(&self.path, Format::Simh).reading(&self.path)
    }

    /// The data of the block whose record starts at an offset.
    pub fn data_at(&self, offset: u64, length: u32) -> Result<Vec<u8>> {
        let mut data = vec![0; length as usize];
        self.file.read_exact_at(&mut data, offset + 4).reading(&self.path)?;
        Ok(data)
    }

    /// What the journal knows of a block, if it is still as `fingerprint` says.
    pub fn event(&mut self, block: u64, fingerprint: Fingerprint) -> Result<Option<Event>> {
        Ok(self.journal.get(block, || fingerprint)?.map(|known| known.event))
    }

    /// Replaces the image with a copy whose blocks are numbered differently, and empties the journal.
    pub fn replace_with(&mut self, copy: NewFile) -> Result<()> {
        self.file.seek(SeekFrom::Start(self.end)).reading(&self.path)?;
        io::copy(&mut self.file, &mut copy.as_file())
            .and_then(|_| copy.as_file().sync_data())
            .writing(&self.path)?;
        // The journal goes first: its patches must never meet the new numbers.
        self.journal.clear()?;
        files::commit(copy, &self.path)?;
        self.file = lock(&self.path)?;
        self.count(u64::MAX)
    }

    /// Removes whatever follows the last item.
    pub fn cut(&mut self) -> Result<()> {
        self.file.set_len(self.end).writing(&self.path)
    }

    pub fn append(&mut self, item: ItemRef<'_>, event: Option<&Event>) -> Result<()> {
        if let Some(event) = event {
            self.journal.put(event, Fingerprint::of(item), None)?;
        }
        self.framer.get_mut().clear();
        self.framer.write_item(item).writing(&self.path)?;
        let record = self.framer.get_ref();
        if let Err(error) = self.file.write_all_at(record, self.end) {
            // If even this fails, resuming cuts the torn record off.
            let _ = self.cut();
            return Err(error).writing(&self.path);
        }
        self.end += record.len() as u64;
        self.held.pass(item);
        Ok(())
    }

    /// Keeps the image flowing to the disk from another thread, so that the drive never waits for it.
    pub fn start_syncing(&mut self) -> Result<()> {
        let (file, (stop, stopped)) = (File::open(&self.path).writing(&self.path)?, mpsc::channel());
        let work = move || {
            while stopped.recv_timeout(SYNC_EVERY) == Err(RecvTimeoutError::Timeout) {
                file.sync_data()?;
            }
            Ok(())
        };
        self.syncer = Some((stop, thread::Builder::new().spawn(work).writing(&self.path)?));
        Ok(())
    }

    pub fn sync(&mut self) -> Result<()> {
        if let Some((stop, thread)) = self.syncer.take() {
            drop(stop);
            // The system reports a failed write only once, and it may have been to the thread.
            thread.join().unwrap_or(Ok(())).writing(&self.path)?;
        }
        self.file.sync_data().writing(&self.path)?;
        self.journal.sync()
    }

    /// Replaces the image with one that has the journal's better blocks.
    pub fn apply_patches(&mut self) -> Result<()> {
        if !self.journal.has_patches {
            return Ok(());
        }
        let (mut reader, path) = (self.reader()?, &self.path);
        files::replace(path, |out| {
            let (mut writer, mut block) = (Writer::new(&mut *out, Format::Simh), 0);
            while let Some(item) = whole(reader.read()).reading(path)? {
                let known = match item {
                    ItemRef::Block { bad: true, .. } => self.journal.get(block, || Fingerprint::of(item))?,
                    _ => None,
                };
                match known.and_then(|known| Some((known.patch?, known.event.outcome.is_bad()))) {
                    Some((data, bad)) => writer.write_block(&data, bad),
                    None => writer.write_item(item),
                }
                .writing(path)?;
                block += u64::from(item != ItemRef::Mark);
            }
            // What follows the last item is not this function's to judge.
            self.file.seek(SeekFrom::Start(reader.offset())).reading(path)?;
            io::copy(&mut self.file, out).writing(path)
        })?;
        self.journal.has_patches = false;
        self.file = lock(path)?;
        self.count(u64::MAX)
    }
}
