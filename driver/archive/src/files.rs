//! The files that go with an image, and passing between its format and SIMH.

use std::{
    fs::{self, File},
    io::{self, BufWriter, ErrorKind, Read},
    path::{Path, PathBuf},
};

use sha2::{Digest, Sha256};
use tapebridge_image::{
    ConvertError, ConvertOptions, Format, ImageFile, NewFile, Reader, Writer, convert, same_file,
};

use crate::error::{Error, Named, Result};

pub const REPORT: &str = ".json";
pub const JOURNAL: &str = ".journal";
/// Clean readings that could not be placed.
pub const CANDIDATES: &str = ".candidates";
/// The SIMH image behind one in another format.
pub const MASTER: &str = ".simh";

pub const WRITE_SIZE: usize = 256 << 10;

pub fn beside(image: &Path, suffix: &str) -> PathBuf {
    let mut name = image.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

/// Every file that a dump or merge into `image` may write: itself, its report, its journal, its
/// candidates and, for a format other than SIMH, its master.
pub fn companions(image: &Path, format: Format) -> Vec<PathBuf> {
    let suffixes =
        ["", REPORT, JOURNAL, CANDIDATES].into_iter().chain((format != Format::Simh).then_some(MASTER));
    suffixes.map(|suffix| beside(image, suffix)).collect()
}

pub fn master_of(image: &Path, format: Format) -> PathBuf {
    if format == Format::Simh { image.to_owned() } else { beside(image, MASTER) }
}

/// A name beside `path` that nothing has.
pub fn unused(path: &Path, suffix: &str) -> PathBuf {
    let numbered = (2..).map(|number| beside(path, &format!("{suffix}{number}")));
    std::iter::once(beside(path, suffix)).chain(numbered).find(|name| !exists(name)).unwrap_or_default()
}

pub fn exists(path: &Path) -> bool {
    fs::symlink_metadata(path).is_ok()
}

pub fn remove(path: &Path) -> Result<()> {
    match fs::remove_file(path) {
        Err(error) if error.kind() != ErrorKind::NotFound => Err(error).writing(path),
        _ => Ok(()),
    }
}

/// Refuses an image that one of the files beside it is a link to, since that would overwrite it.
pub fn check_apart(image: &Path, format: Format) -> Result<()> {
    let paths = companions(image, format);
    let twin = (1..paths.len()).find(|&at| paths[..at].iter().any(|other| same_file(other, &paths[at])));
    twin.map_or(Ok(()), |at| Err(Error::SameFile(paths[at].clone())))
}

pub fn sha256(path: &Path) -> Result<String> {
    // A pipe or a device may never end.
    if !fs::metadata(path).reading(path)?.is_file() {
        return Err(io::Error::other("not a regular file")).reading(path);
    }
    sha256_of(File::open(path).reading(path)?, path)
}

/// The same of an image that may be compressed or piped, as it was before that.
pub fn input_sha256(image: &Path) -> Result<String> {
    sha256_of(ImageFile::open(image).reading(image)?, image)
}

/// The name by which to find the files beside an image: `reel.tap` for `reel.tap.gz`, unless that
/// has a report of its own.
pub fn dumped_as(image: &Path) -> PathBuf {
    let is_suffix = |suffix: &str| image.extension().is_some_and(|found| found.eq_ignore_ascii_case(suffix));
    let compressed =
        ["gz", "bz2", "xz", "zst", "zip"].into_iter().any(is_suffix) && ImageFile::is_wrapped(image);
    if compressed && !exists(&beside(image, REPORT)) { image.with_extension("") } else { image.to_owned() }
}

fn sha256_of(mut file: impl Read, path: &Path) -> Result<String> {
    let mut hash = Sha256::new();
    let mut buffer = vec![0; WRITE_SIZE];
    loop {
        match file.read(&mut buffer) {
            Ok(0) => return Ok(hash.finalize().iter().map(|byte| format!("{byte:02x}")).collect()),
            Ok(count) => hash.update(&buffer[..count]),
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) => return Err(error).reading(path),
        }
    }
}

/// Writes a file that replaces `path` whole, or not at all.
pub fn replace<T>(path: &Path, fill: impl FnOnce(&mut BufWriter<&File>) -> Result<T>) -> Result<T> {
    let file = NewFile::create(path, true).writing(path)?;
    let mut out = BufWriter::with_capacity(WRITE_SIZE, file.as_file());
    let value = fill(&mut out)?;
    out.into_inner().map_err(io::IntoInnerError::into_error).writing(path)?;
    commit(file, path)?;
    Ok(value)
}

/// Puts a new file in the place of `path`.
pub fn commit(file: NewFile, path: &Path) -> Result<()> {
    if let Ok(old) = fs::metadata(path) {
        // Not every file system has permissions to keep.
        let _ = file.as_file().set_permissions(old.permissions());
    }
    file.commit().writing(path)
}

/// Writes `image` from its master. Returns whether error flags had to be left behind.
pub fn export(master: &Path, image: &Path, format: Format) -> Result<bool> {
    let mut options = ConvertOptions::default();
    options.clear_errors = !format.has_error_flag();
    let mut reader = Reader::open_as(master, Format::Simh).reading(master)?;
    replace(image, |out| match convert(&mut reader, &mut Writer::new(out, format), options) {
        Ok(converted) => Ok(converted.cleared_blocks + converted.dropped_blocks > 0),
        Err(ConvertError::Read(error)) => Err(error).reading(master),
        Err(ConvertError::Write(error)) => Err(error).writing(image),
        Err(unfit) => Err(Error::Unfit { reason: unfit.to_string(), master: master.to_owned() }),
    })
}
