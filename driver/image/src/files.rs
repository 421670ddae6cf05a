//! Writing files without harming the ones already there.

use std::{
    fs::{self, File},
    io::{self, ErrorKind, Write},
    os::unix::fs::MetadataExt,
    path::{Path, PathBuf},
};

use tempfile::NamedTempFile;

use crate::wrapping::split_member;

/// Whether two paths lead to one file, through any kind of link. Paths that do not exist yet are
/// the same if they name the same place in the same directory. A member of a zip file counts as
/// that file.
pub fn same_file(a: impl AsRef<Path>, b: impl AsRef<Path>) -> bool {
    let [a, b] = [a.as_ref(), b.as_ref()].map(|path| split_member(path).map_or(path, |(zip, _)| zip));
    let identity = |path: &Path| fs::metadata(path).ok().map(|found| (found.dev(), found.ino()));
    match (identity(a), identity(b)) {
        (None, None) => {
            let directory = identity(directory_of(a));
            a.file_name() == b.file_name() && directory.is_some() && directory == identity(directory_of(b))
        }
        (a, b) => a == b,
    }
}

fn directory_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// A file that appears under its name whole, or not at all.
///
/// Writes are unbuffered and go to a temporary file beside the target, which is removed if this is
/// dropped before [`commit`](Self::commit).
#[derive(Debug)]
pub struct NewFile {
    temporary: NamedTempFile,
    target: PathBuf,
    overwrite: bool,
}

impl NewFile {
    /// Starts a file. Without `overwrite`, an existing one is an [`ErrorKind::AlreadyExists`]
    /// error, both now and at the commit. Only a regular file is ever replaced; a symbolic link to
    /// one is followed.
    pub fn create(path: impl AsRef<Path>, overwrite: bool) -> io::Result<Self> {
        let mut target = path.as_ref().to_path_buf();
        if fs::symlink_metadata(&target).is_ok() {
            if !target.is_file() {
                return Err(not_a_regular_file());
            }
            if !overwrite {
                return Err(io::Error::new(ErrorKind::AlreadyExists, "the file already exists"));
            }
            target = fs::canonicalize(target)?;
        }
        // Unlike `tempfile_in`, this gives the usual permissions, and errors without the temporary name.
        let temporary = tempfile::Builder::new()
            .prefix(".tapebridge-")
            .make_in(directory_of(&target), |path| File::create_new(path))?;
        Ok(Self { temporary, target, overwrite })
    }

    /// The temporary file.
    pub fn as_file(&self) -> &File {
        self.temporary.as_file()
    }

    /// Puts the data on the disk, then gives the file its name.
    pub fn commit(self) -> io::Result<()> {
        self.as_file().sync_all()?;
        if self.overwrite {
            self.temporary.persist(&self.target)?;
        } else {
            self.temporary.persist_noclobber(&self.target)?;
        }
        // Some file systems cannot sync a directory; the file is complete either way.
        let _ = File::open(directory_of(&self.target)).and_then(|directory| directory.sync_all());
        Ok(())
    }
}

impl Write for NewFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.temporary.as_file_mut().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.temporary.flush()
    }
}

pub(crate) fn open_regular(path: &Path) -> io::Result<File> {
    // Asked before opening, which on a named pipe would wait for ever.
    if fs::metadata(path)?.is_file() { File::open(path) } else { Err(not_a_regular_file()) }
}

fn not_a_regular_file() -> io::Error {
    io::Error::new(ErrorKind::InvalidInput, "not a regular file")
}
