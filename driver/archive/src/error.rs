//! Why a dump, merge or map failed.

use std::{
    io,
    path::{Path, PathBuf},
};

use tapebridge_image::{Format, printable_path};

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A failure of a whole-reel job. Damage to a block is not one.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs)] // The messages say it.
pub enum Error {
    #[error("{0}")]
    Tape(tapebridge_tape::Error),
    #[error("cannot read {}: {cause}", printable_path(path))]
    Read { path: PathBuf, cause: tapebridge_image::Error },
    #[error("cannot write {}: {cause}", printable_path(path))]
    Write { path: PathBuf, cause: io::Error },
    #[error("cannot use a temporary file: {0}")]
    Temporary(io::Error),
    #[error("{} already exists", printable_path(.0))]
    Exists(PathBuf),
    #[error("another dump is writing {}", printable_path(.0))]
    InUse(PathBuf),
    #[error("{} is both an input and an output", printable_path(.0))]
    SameFile(PathBuf),
    #[error("{} is not a usable report: {reason}", printable_path(path))]
    BadReport { path: PathBuf, reason: String },
    #[error("{} is a report of version {version}, which is newer than this program", printable_path(path))]
    NewerReport { path: PathBuf, version: u32 },
    #[error("{} is not of the image as it is now", printable_path(.0))]
    StaleReport(PathBuf),
    #[error("{} is not a plain {format} image, so it cannot be continued", printable_path(path))]
    NotResumable { path: PathBuf, format: Format },
    #[error("the reel does not fit the format: {reason}; it is saved whole in {}", printable_path(master))]
    Unfit { reason: String, master: PathBuf },
    #[error(
        "the drive found no identification burst at load point: the reel is blank, or in a density \
         that the drive cannot read"
    )]
    NoBurst,
    #[error("nothing was found on the reel, so {} was not replaced", printable_path(.0))]
    BlankReel(PathBuf),
    #[error("the mounted reel is not the one in the image: they differ at block {block}")]
    WrongReel { block: u64 },
    #[error("too little of the mounted reel matches the image to show that it is the same reel")]
    UnprovenReel,
    #[error("the blocks read do not show for certain where the image ends on the reel")]
    PlaceInDoubt,
    #[error("{} is of a different reel: {reason}", printable_path(path))]
    DifferentReels { path: PathBuf, reason: String },
    #[error("at most {} images can be merged at once", crate::MOST_MERGED)]
    TooManyImages,
}

impl From<tapebridge_tape::Error> for Error {
    fn from(error: tapebridge_tape::Error) -> Self {
        Self::Tape(error)
    }
}

/// Puts a file's name on a failure.
pub trait Named<T> {
    fn reading(self, path: &Path) -> Result<T>;
    fn writing(self, path: &Path) -> Result<T>;
}

impl<T, E: Into<tapebridge_image::Error>> Named<T> for Result<T, E> {
    fn reading(self, path: &Path) -> Result<T> {
        self.map_err(|cause| Error::Read { path: path.to_owned(), cause: cause.into() })
    }

    fn writing(self, path: &Path) -> Result<T> {
        self.map_err(|cause| match io::Error::from(cause.into()) {
            cause if cause.kind() == io::ErrorKind::AlreadyExists => Error::Exists(path.to_owned()),
            cause => Error::Write { path: path.to_owned(), cause },
        })
    }
}
