//! What can go wrong with an image.

use std::io;

use serde::{Serialize, Serializer};

use crate::{Compression, MAX_BLOCK, Unfit, UnwrapError};

/// Why an image could not be read or written.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The file system failed; the image itself may be sound.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// The container's framing is broken. Every item before the damage was delivered.
    #[error(transparent)]
    Damaged(#[from] Damage),
    /// The content fits no format.
    #[error("not a tape image in any known format{}", looks_like.map(|kind| format!(": it looks like {kind}")).unwrap_or_default())]
    Unrecognised {
        /// What the file seems to be instead, such as `a gzip file`.
        looks_like: Option<&'static str>,
    },
    /// The format cannot hold the block. Nothing of it was written.
    #[error(transparent)]
    Unfit(#[from] Unfit),
    /// No image could be had from a compressed file or a pipe.
    #[error(transparent)]
    Unwrap(#[from] UnwrapError),
}

/// Where and how an image's framing is broken.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, thiserror::Error)]
#[error("the image is damaged at offset {offset}: {cause}")]
#[non_exhaustive]
pub struct Damage {
    /// Where in the file the unreadable item starts.
    pub offset: u64,
    /// What is wrong with it.
    pub cause: Cause,
}

/// The ways in which framing breaks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Cause {
    /// The file ends inside an item.
    #[error("the file is cut short ({needed} bytes needed, {left} left)")]
    Truncated {
        /// Bytes that the item takes, at least.
        needed: u64,
        /// Bytes from the item's start to the end of the file.
        left: u64,
    },
    /// The length words before and after a block disagree.
    #[error("the length words before and after the block differ")]
    LengthsDiffer,
    /// A block is longer than [`MAX_BLOCK`], as stored or once decompressed.
    #[error("the block is longer than the limit of {MAX_BLOCK} bytes")]
    TooLong,
    /// A SIMH marker word that the format forbids.
    #[error("{0:08X} is not a legal marker")]
    IllegalMarker(u32),
    /// An AWS or HET header does not follow from the one before it.
    #[error("a chunk header is out of sequence")]
    ChunkOutOfSequence,
    /// Compressed data is corrupt, or its method is unknown.
    #[error("the block does not decompress")]
    Compression,
    /// A P7B image does not open with the record-start bit.
    #[error("the first frame lacks the record-start bit")]
    NoRecordStart,
    /// The blocks so far have expanded to more than a reel holds, and more than real data can.
    #[error("the image expands past the limit of 288 MiB plus 2,048 times its size")]
    Expansion,
    /// A TIF or FakeTape header fails its own checks.
    #[error("what should be a block's header is not one")]
    BadHeader,
    /// The rest of the file is one short pattern, over and over.
    #[error("the last whole block is followed by {bytes} bytes of filler, and no closing tape marks")]
    Filler {
        /// How long it is.
        bytes: u64,
    },
    /// The file ends in too few bytes to be anything.
    #[error("the closing tape marks are followed by stray bytes")]
    StrayBytes,
    /// A length that no drive wrote reaches past the end of the file.
    #[error(
        "what follows the last whole block is not a block: it claims {needed} bytes, and {left} are left"
    )]
    WildLength {
        /// Bytes that the item would take.
        needed: u64,
        /// Bytes from its start to the end of the file.
        left: u64,
    },
    /// The compressed file that holds the image ends too soon, or in something else.
    #[error("the {0} file that holds it does not end properly")]
    CompressedFileUnfinished(Compression),
    /// The compressed file fails its own check, which does not say where. Every block was flagged.
    #[error("the {0} file that holds it is corrupt, so every block is doubtful")]
    CompressedFileCorrupt(Compression),
}

impl Serialize for Cause {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl Cause {
    pub(crate) fn at(self, offset: u64) -> Error {
        Damage { offset, cause: self }.into()
    }
}

impl Error {
    /// The damage, if that is what this error is.
    pub fn damage(&self) -> Option<&Damage> {
        match self {
            Self::Damaged(damage) => Some(damage),
            _ => None,
        }
    }
}

impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        match error {
            Error::Io(error) => error,
            other => Self::new(io::ErrorKind::InvalidData, other),
        }
    }
}
