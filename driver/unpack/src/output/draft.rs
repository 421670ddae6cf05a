//! A member's bytes and faults while they are gathered.

use std::{
    fs::{File, OpenOptions},
    io::{self, BufRead, BufReader, Read, Seek, SeekFrom, Write},
    ops::Range,
    path::Path,
    rc::Rc,
};

use tempfile::{NamedTempFile, TempPath};

use crate::{Cause, Fault};

const BUFFER: usize = 256 << 10;
const MOST_FAULTS: usize = 1000;
/// The most zeros that stand in for holes and losses in one member.
const MOST_ZEROS: u64 = 4 << 30;

/// Bytes go to memory and then to a temporary file. A failure to write is kept until the bytes
/// are asked for, so that the formats need not handle it.
pub struct Draft {
    /// Where the temporary file goes. With none, bytes are only counted.
    directory: Option<Rc<Path>>,
    mode: Option<u32>,
    /// The last bytes. The file holds those before them, but for any zeros at its end.
    buffer: Vec<u8>,
    file: Option<File>,
    path: Option<TempPath>,
    error: Option<io::Error>,
    length: u64,
    onward: Option<Cause>,
    pub(super) zeros: u64,
    pub(super) faults: Vec<Fault>,
    pub(super) notes: Vec<String>,
}

impl Draft {
    pub(super) fn new(directory: Option<Rc<Path>>, mode: Option<u32>) -> Self {
        let (buffer, faults, notes) = Default::default();
        Self {
            directory,
            mode,
            buffer,
            file: None,
            path: None,
            error: None,
            length: 0,
            onward: None,
            zeros: 0,
            faults,
            notes,
        }
    }

    pub fn length(&self) -> u64 {
        self.length
    }

    pub fn has_faults(&self) -> bool {
        !self.faults.is_empty()
    }

    pub fn lacks_bytes(&self) -> bool {
        self.faults.iter().any(|fault| fault.cause == Cause::Missing)
    }

    pub fn push(&mut self, bytes: &[u8], doubt: Option<Cause>) {
        self.grow(bytes.len() as u64, doubt);
        if self.directory.is_some() {
            self.buffer.extend_from_slice(bytes);
            if self.buffer.len() >= BUFFER {
                self.spill();
            }
        }
    }

    /// Adds zeros up to `length`: a hole in the file if there is no `doubt`.
    pub fn fill_to(&mut self, length: u64, doubt: Option<Cause>) {
        let count = length.saturating_sub(self.length);
        if count > MOST_ZEROS - self.zeros {
            return self.flag(self.length..length, Cause::Missing);
        }
        self.zeros += count;
        if count < 4096 {
            return self.push(&[0; 4096][..count as usize], doubt);
        }
        self.spill();
        self.grow(count, doubt);
    }

    /// Puts bytes at an offset. What is there already stays; `gap` is the doubt about any gap.
    pub fn put(&mut self, offset: u64, bytes: &[u8], doubt: Option<Cause>, gap: Option<Cause>) {
        self.fill_to(offset, gap);
        match self.length.checked_sub(offset) {
            Some(overlap) => self.push(&bytes[overlap.min(bytes.len() as u64) as usize..], doubt),
            None => self.flag(offset..offset + bytes.len() as u64, Cause::Missing),
        }
    }

    /// Drops what lies past `length`, and the doubts about it.
    pub fn truncate(&mut self, length: u64) {
        if let Some(excess) = self.length.checked_sub(length) {
            self.buffer.truncate((self.buffer.len() as u64).saturating_sub(excess) as usize);
            self.length = length;
            self.faults.retain(|fault| fault.start < length || fault.cause == Cause::Header);
            self.faults.iter_mut().for_each(|fault| fault.end = fault.end.min(length));
        }
    }

    /// Makes the length `size`. A shortfall that is `Missing` is filled; any other is only reported.
    pub fn end_at(&mut self, size: u64, shortfall: Cause) {
        if self.length >= size {
            self.truncate(size);
        } else if shortfall == Cause::Missing {
            self.fill_to(size, Some(shortfall));
        } else {
            self.flag(self.length..size, shortfall);
        }
    }

    pub fn flag(&mut self, range: Range<u64>, cause: Cause) {
        let is_full = self.faults.len() >= MOST_FAULTS;
        match self.faults.last_mut() {
            Some(last)
                if is_full || last.cause == cause && (last.start..=last.end).contains(&range.start) =>
            {
                last.start = last.start.min(range.start);
                last.end = last.end.max(range.end);
            }
            _ => self.faults.push(Fault { start: range.start, end: range.end, cause }),
        }
    }

    /// Flags everything from `start` to the present end.
    pub fn flag_from(&mut self, start: u64, cause: Cause) {
        self.flag(start.min(self.length)..self.length, cause);
    }

    /// Flags whatever is added from now on, however much that is.
    pub fn flag_onward(&mut self, cause: Cause) {
        self.onward = self.onward.or(Some(cause));
        self.flag_from(self.length, cause);
    }

    pub fn note(&mut self, note: &str) {
        if self.notes.len() < MOST_FAULTS && self.notes.last().is_none_or(|last| last != note) {
            self.notes.push(note.to_owned());
        }
    }

    /// Frees the memory and the file handle of a draft that has to wait.
    pub fn park(&mut self) {
        self.spill();
        self.buffer = Vec::new();
        self.file = None;
    }

    pub fn reader(&mut self) -> io::Result<Box<dyn BufRead + '_>> {
        if self.path.is_none() && self.error.is_none() && self.buffer.len() as u64 == self.length {
            return Ok(Box::new(&self.buffer[..]));
        }
        let file = self.whole_file()?;
        file.rewind()?;
        Ok(Box::new(BufReader::with_capacity(64 << 10, file)))
    }

    /// Up to `limit` bytes from the start.
    pub fn first_bytes(&mut self, limit: u64) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.reader()?.take(limit).read_to_end(&mut bytes)?;
        Ok(bytes)
    }

    /// Moves what lies from `start` on into a draft of its own.
    pub fn split_off(&mut self, start: u64) -> io::Result<Self> {
        let mut tail = self.sibling();
        let mut reader = self.reader()?;
        io::copy(&mut reader.by_ref().take(start), &mut io::sink())?;
        io::copy(&mut reader, &mut tail)?;
        drop(reader);
        for fault in self.faults.iter().filter(|fault| fault.end > start) {
            tail.flag(fault.start.saturating_sub(start)..fault.end - start, fault.cause);
        }
        self.truncate(start);
        Ok(tail)
    }

    /// Keeps only the length, faults and notes.
    pub fn without_bytes(self) -> Self {
        Self { directory: None, buffer: Vec::new(), file: None, path: None, ..self }
    }

    /// An empty draft that is kept in the same way.
    pub(super) fn sibling(&self) -> Self {
        Self::new(self.directory.clone(), self.mode)
    }

    pub(super) fn into_file(mut self) -> io::Result<NamedTempFile> {
        self.whole_file()?;
        let parts = self.file.zip(self.path).ok_or(io::ErrorKind::NotFound)?;
        Ok(NamedTempFile::from_parts(parts.0, parts.1))
    }

    fn grow(&mut self, count: u64, doubt: Option<Cause>) {
        if let Some(cause) = doubt.or(self.onward).filter(|_| count > 0) {
            self.flag(self.length..self.length + count, cause);
        }
        self.length += count;
    }

    fn spill(&mut self) {
        if !self.buffer.is_empty() && self.error.is_none() {
            self.error = self.write_buffer().err();
        }
        self.buffer.clear();
    }

    fn write_buffer(&mut self) -> io::Result<()> {
        let (start, is_new) = (self.length - self.buffer.len() as u64, self.path.is_none());
        let buffer = std::mem::take(&mut self.buffer);
        let file = self.open()?;
        if start > 0 || !is_new {
            file.seek(SeekFrom::Start(start))?;
        }
        file.write_all(&buffer)?;
        self.buffer = buffer;
        Ok(())
    }

    fn whole_file(&mut self) -> io::Result<&mut File> {
        let (length, is_all_in_buffer) = (self.length, self.path.is_none() && self.zeros == 0);
        self.spill();
        self.error.take().map_or(Ok(()), Err)?;
        let file = self.open()?;
        if !is_all_in_buffer {
            file.set_len(length)?;
        }
        Ok(file)
    }

    fn open(&mut self) -> io::Result<&mut File> {
        let mut options = OpenOptions::new();
        options.read(true).write(true);
        let file = match (self.file.take(), &self.path) {
            (Some(file), _) => file,
            (None, Some(path)) => options.open(path)?,
            (None, None) => {
                // The owner can always read the file, and it is never set-user-ID.
                #[cfg(unix)]
                if let Some(mode) = self.mode {
                    std::os::unix::fs::OpenOptionsExt::mode(&mut options, mode & 0o777 | 0o600);
                }
                let directory = self.directory.as_ref().ok_or(io::ErrorKind::NotFound)?;
                let (file, path) = tempfile::Builder::new()
                    .prefix(".tapebridge-")
                    .make_in(directory, |path| options.create_new(true).open(path))?
                    .into_parts();
                self.path = Some(path);
                file
            }
        };
        Ok(self.file.insert(file))
    }
}

impl Write for Draft {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.push(bytes, None);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
