//! Putting members into a directory, where no name or link leads outside and nothing is replaced.
//!
//! Every directory on the way to a member is made here or seen to be a real one, so no link is
//! ever followed. The file system itself says which names clash, since some ignore case.

use std::{
    collections::HashMap,
    fs,
    hash::{DefaultHasher, Hash, Hasher},
    io::{self, ErrorKind},
    path::{Path, PathBuf},
};

use filetime::FileTime;
use tapebridge_image::printable;
use tempfile::NamedTempFile;

use crate::{Error, Timestamp};

/// With room for suffixes, these fit the file systems of Linux, macOS and Windows.
const LONGEST_PART: usize = 230;
const LONGEST_DIRECTORY: usize = 640;

pub struct Directory {
    root: PathBuf,
    /// Where each directory went, by its parent and its name on the tape.
    directories: HashMap<(PathBuf, String), PathBuf>,
    /// How many times this run has used each name, by [`fingerprint`].
    uses: HashMap<u64, u32>,
    dates: Vec<(PathBuf, Timestamp)>,
    /// Roughly the memory that the tables take.
    pub remembered: usize,
}

impl Directory {
    pub fn create(root: &Path) -> Result<Self, Error> {
        fs::create_dir_all(root)
            .map_err(|error| if root.exists() { ErrorKind::NotADirectory.into() } else { error })
            .map_err(|source| Error::Write { path: root.to_owned(), source })?;
        let (directories, uses, dates) = Default::default();
        Ok(Self { root: root.to_owned(), directories, uses, dates, remembered: 0 })
    }

    pub fn would_shorten(parts: &[&str]) -> bool {
        let directories: usize = parts.iter().rev().skip(1).map(|part| part.len() + 1).sum();
        directories > LONGEST_DIRECTORY + 1 || parts.iter().any(|part| part.len() > LONGEST_PART)
    }

    /// Like the other methods, it takes the archive's own directory as the first of `parts`, and
    /// gives the path within the root.
    pub fn directory(&mut self, parts: &[&str], modified: Option<Timestamp>) -> Result<PathBuf, Error> {
        let mut path = PathBuf::new();
        for part in parts {
            if path.as_os_str().len() + part.len().min(LONGEST_PART) > LONGEST_DIRECTORY {
                break;
            }
            let key = (path, (*part).to_owned());
            path = match self.directories.get(&key) {
                Some(known) => known.clone(),
                None => {
                    let made = self.claim(&key.0, part, "", |path| {
                        let is_there = || fs::symlink_metadata(path).is_ok_and(|found| found.is_dir());
                        fs::create_dir(path).or_else(|error| if is_there() { Ok(()) } else { Err(error) })
                    })?;
                    self.remembered += 2 * made.as_os_str().len() + 128;
                    self.directories.insert(key, made.clone());
                    made
                }
            };
        }
        if let Some(modified) = modified {
            self.remembered += path.as_os_str().len() + 48;
            self.dates.push((path.clone(), modified));
        }
        Ok(path)
    }

    pub fn file(
        &mut self,
        parts: &[&str],
        suffix: &str,
        file: NamedTempFile,
        modified: Option<Timestamp>,
    ) -> Result<PathBuf, Error> {
        if let Some(modified) = modified {
            // A file system that cannot keep the date is no reason to lose the file.
            let _ = filetime::set_file_handle_times(file.as_file(), None, Some(file_time(modified)));
        }
        let mut temporary = Some(file.into_temp_path());
        self.place(parts, suffix, |path| {
            temporary.take().ok_or(ErrorKind::NotFound)?.persist_noclobber(path).map_err(|failure| {
                temporary = Some(failure.path);
                failure.error
            })
        })
    }

    /// Gives a member another name, or a copy where the file system has no links.
    pub fn hard_link(&mut self, parts: &[&str], suffix: &str, original: &Path) -> Result<PathBuf, Error> {
        let (root, original) = (self.root.clone(), self.root.join(original));
        self.place(parts, suffix, |path| match fs::hard_link(&original, path) {
            Err(error) if error.kind() != ErrorKind::AlreadyExists => {
                let copy = NamedTempFile::with_prefix_in(".tapebridge-", &root)?.into_temp_path();
                fs::copy(&original, &copy)?;
                Ok(copy.persist_noclobber(path)?)
            }
            other => other,
        })
    }

    /// Makes the link if it is sure to stay inside the archive's directory, and the system can.
    pub fn symbolic_link(
        &mut self,
        parts: &[&str],
        target: &str,
        modified: Option<Timestamp>,
    ) -> Result<Option<PathBuf>, Error> {
        let depth = self.directory(&parts[..parts.len() - 1], None)?.iter().count() - 1;
        // After a name, `..` could be climbing out of another link.
        let steps = || target.split('/').filter(|step| !matches!(*step, "" | "."));
        let climbs = steps().take_while(|step| *step == "..").count();
        let stays_inside = climbs <= depth && steps().skip(climbs).all(|step| step != "..");
        if !stays_inside || target.is_empty() || target.starts_with('/') {
            return Ok(None);
        }
        match self.place(parts, "", |path| make_symbolic_link(target, path)) {
            Ok(path) => {
                if let Some(time) = modified.map(file_time) {
                    let _ = filetime::set_symlink_file_times(self.root.join(&path), time, time);
                }
                Ok(Some(path))
            }
            Err(Error::Write { source, .. }) if source.kind() != ErrorKind::AlreadyExists => Ok(None),
            Err(error) => Err(error),
        }
    }

    /// Dates the directories, now that nothing more will be put in them.
    pub fn finish(self) {
        for (path, modified) in self.dates {
            let _ = filetime::set_file_mtime(self.root.join(path), file_time(modified));
        }
    }

    fn place(
        &mut self,
        parts: &[&str],
        suffix: &str,
        make: impl FnMut(&Path) -> io::Result<()>,
    ) -> Result<PathBuf, Error> {
        let parent = self.directory(&parts[..parts.len() - 1], None)?;
        self.claim(&parent, parts[parts.len() - 1], suffix, make)
    }

    /// Makes something under `name`, or under `name~2` and so on if this run has taken that.
    fn claim(
        &mut self,
        parent: &Path,
        name: &str,
        suffix: &str,
        mut make: impl FnMut(&Path) -> io::Result<()>,
    ) -> Result<PathBuf, Error> {
        let name = harmless(name);
        let mut path = parent.join(format!("{name}{suffix}"));
        let plain = fingerprint(&path);
        loop {
            let Err(source) = make(&self.root.join(&path)) else {
                self.uses.entry(fingerprint(&path)).or_insert(1);
                self.remembered += 32;
                return Ok(path);
            };
            if source.kind() != ErrorKind::AlreadyExists || !self.uses.contains_key(&fingerprint(&path)) {
                return Err(Error::Write { path: self.root.join(path), source });
            }
            let uses = self.uses.entry(plain).or_insert(1);
            *uses += 1;
            path = parent.join(format!("{name}~{uses}{suffix}"));
        }
    }
}

#[cfg(unix)]
fn make_symbolic_link(target: &str, path: &Path) -> io::Result<()> {
    std::os::unix::fs::symlink(target, path)
}

#[cfg(not(unix))]
fn make_symbolic_link(_: &str, _: &Path) -> io::Result<()> {
    Err(ErrorKind::Unsupported.into())
}

fn file_time(time: Timestamp) -> FileTime {
    FileTime::from_unix_time(time.unix_seconds(), 0)
}

fn fingerprint(path: &Path) -> u64 {
    let mut hasher = DefaultHasher::new();
    path.to_string_lossy().to_lowercase().hash(&mut hasher);
    hasher.finish()
}

/// One step of a path, which is no more than a name on this system.
fn harmless(name: &str) -> String {
    let mut name = printable(name).replace(['/', '\u{FFFD}'], "_");
    name.truncate(name.floor_char_boundary(LONGEST_PART));
    if matches!(&*name, "" | "." | "..") {
        return "_".repeat(name.len().max(1));
    }
    if cfg!(windows) { harmless_on_windows(&name) } else { name }
}

fn harmless_on_windows(name: &str) -> String {
    let name = name.replace(['\\', ':', '<', '>', '"', '|', '?', '*'], "_");
    let stem = name.split('.').next().unwrap_or_default().trim_end().to_uppercase();
    let is_port = (stem.starts_with("COM") || stem.starts_with("LPT"))
        && stem.chars().count() == 4
        && stem.ends_with(char::is_numeric);
    let is_device = is_port || ["CON", "PRN", "AUX", "NUL", "CONIN$", "CONOUT$"].contains(&&*stem);
    format!("{}{name}{}", if is_device { "_" } else { "" }, if name.ends_with(['.', ' ']) { "_" } else { "" })
}

#[test]
fn windows_gets_no_device_drive_or_stream() {
    let names = ["aux.c", "COM1", "c:x", "..\\up", "end.", "common"].map(harmless_on_windows);
    assert_eq!(names, ["_aux.c", "_COM1", "c_x", ".._up", "end._", "common"]);
}
