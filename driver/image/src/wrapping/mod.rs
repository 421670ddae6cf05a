//! Images as archives hand them out: compressed, in a zip file, or through a pipe.
//!
//! The parsers need to seek, so whatever is not a plain file is first copied into a temporary one.

mod piped;
mod spool;
mod streams;
mod zip;

use std::{
    fmt,
    fs::File,
    io::{self, Read, Seek},
    path::{Path, PathBuf},
};

use serde::Serialize;

pub use piped::is_piped;

use crate::{Cause, Error, files::open_regular};
use spool::Allowance;

/// Enough for a compressed image inside a zip file that was compressed again.
const MOST_LAYERS: usize = 3;

/// A way of compressing a whole file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Compression {
    /// gzip.
    Gzip,
    /// bzip2.
    Bzip2,
    /// xz.
    Xz,
    /// Zstandard.
    Zstd,
    /// A zip file.
    Zip,
}

impl Compression {
    /// By the magic number that `start` opens with.
    fn of(start: &[u8]) -> Option<Self> {
        match start {
            [0x1F, 0x8B, 8, ..] => Some(Self::Gzip),
            [b'B', b'Z', b'h', b'1'..=b'9', ..] => Some(Self::Bzip2),
            [0xFD, b'7', b'z', b'X', ..] => Some(Self::Xz),
            // The second is a frame to be skipped, which pzstd puts first.
            [0x28, 0xB5, 0x2F, 0xFD, ..] | [0x50..=0x5F, 0x2A, 0x4D, 0x18, ..] => Some(Self::Zstd),
            [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => Some(Self::Zip),
            _ => None,
        }
    }

    fn of_file(mut file: &File) -> io::Result<Option<Self>> {
        let mut start = Vec::new();
        file.rewind()?;
        file.take(4).read_to_end(&mut start)?;
        file.rewind()?;
        Ok(Self::of(&start))
    }
}

impl fmt::Display for Compression {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Self::Gzip => "gzip",
            Self::Bzip2 => "bzip2",
            Self::Xz => "xz",
            Self::Zstd => "zstd",
            Self::Zip => "zip",
        })
    }
}

/// Why no image could be had from a compressed file or a pipe.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum UnwrapError {
    /// Nothing could be decompressed.
    #[error("the {0} file is cut short or corrupt, and nothing in it can be read")]
    Undecodable(Compression),
    /// More came out than is allowed.
    #[error("it comes to more than the limit of {} MiB; unpack it to a file first", limit >> 20)]
    TooLarge {
        /// The limit in bytes.
        limit: u64,
    },
    /// The file needs something that is not built in, such as a password.
    #[error("{0}; unpack it to a file first")]
    Unsupported(String),
    /// The zip file holds no image, or several. The names are [printable](crate::printable).
    #[error("{trouble}; choose a member as FILE.zip/MEMBER, from: {members}")]
    WhichMember {
        /// What is wrong.
        trouble: &'static str,
        /// The first of its members.
        members: String,
    },
    /// Standard input is a terminal.
    #[error("standard input is a terminal; pipe an image into it")]
    Terminal,
    /// The temporary copy could not be made.
    #[error("cannot make a temporary copy in {directory}: {0}", directory = crate::printable_path(&std::env::temp_dir()))]
    Temporary(io::Error),
}

/// The bytes of an image, however it came.
///
/// A path may name a plain file; one compressed by gzip, bzip2, xz or zstd; a zip file that holds one
/// image; `FILE.zip/MEMBER`; or a [pipe](is_piped). Compression is known by content. A pipe is read
/// once and kept, so it can be opened again.
#[derive(Debug)]
pub struct ImageFile {
    pub(crate) file: File,
    /// What the image would be called if it were unpacked.
    pub(crate) name: PathBuf,
    /// The outermost compression.
    pub(crate) compression: Option<Compression>,
    pub(crate) flaw: Option<Cause>,
    pub(crate) stored_size: u64,
}

impl ImageFile {
    /// Opens the image, decompressing it into a temporary file if need be.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        let (holder, member) = split_member(path).unzip();
        let file = if is_piped(path) { piped::open(path)? } else { open_regular(holder.unwrap_or(path))? };
        let stored_size = file.metadata()?.len();
        let image = Self { file, name: path.to_owned(), compression: None, flaw: None, stored_size };
        image.unwrapped(member, MOST_LAYERS, &mut Allowance::for_compressed(stored_size))
    }

    /// Whether the file at `path` is compressed, or a member of a zip file, or a pipe.
    pub fn is_wrapped(path: impl AsRef<Path>) -> bool {
        let path = path.as_ref();
        let compression = || open_regular(path).and_then(|file| Compression::of_file(&file));
        is_piped(path) || split_member(path).is_some() || matches!(compression(), Ok(Some(_)))
    }

    fn unwrapped(
        self,
        member: Option<&Path>,
        layers: usize,
        allowance: &mut Allowance,
    ) -> Result<Self, Error> {
        match Compression::of_file(&self.file)? {
            None => Ok(self),
            Some(_) if layers == 0 => {
                Err(UnwrapError::Unsupported(format!("it is compressed more than {MOST_LAYERS} times over"))
                    .into())
            }
            Some(Compression::Zip) => zip::image_in(&self, member, layers - 1, allowance),
            Some(compression) => {
                let spooled = streams::decompress(compression, &self.file, allowance)?;
                self.inner(compression, self.name.with_extension(""), spooled)?.unwrapped(
                    None,
                    layers - 1,
                    allowance,
                )
            }
        }
    }

    /// What came out of this file.
    fn inner(&self, compression: Compression, name: PathBuf, spooled: spool::Spooled) -> Result<Self, Error> {
        let flaw = match spooled.ending {
            spool::Ending::Sound => self.flaw,
            _ if spooled.file.metadata()?.len() == 0 => {
                return Err(UnwrapError::Undecodable(compression).into());
            }
            spool::Ending::Unfinished => self.flaw.or(Some(Cause::CompressedFileUnfinished(compression))),
            spool::Ending::Corrupt => Some(Cause::CompressedFileCorrupt(compression)),
        };
        let compression = self.compression.or(Some(compression));
        Ok(Self { file: spooled.file, name, compression, flaw, stored_size: self.stored_size })
    }
}

impl Read for ImageFile {
    fn read(&mut self, space: &mut [u8]) -> io::Result<usize> {
        self.file.read(space)
    }
}

/// The zip file and the member, if `path` leads through one as if it were a directory.
pub(crate) fn split_member(path: &Path) -> Option<(&Path, &Path)> {
    let holder = path.ancestors().find(|ancestor| ancestor.exists()).filter(|holder| *holder != path)?;
    let compression = Compression::of_file(&open_regular(holder).ok()?).ok()?;
    let member = path.strip_prefix(holder).ok()?;
    (compression == Some(Compression::Zip) && member != Path::new("")).then_some((holder, member))
}
