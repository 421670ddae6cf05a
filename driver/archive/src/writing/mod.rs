//! Putting an image onto a reel, and comparing a reel with an image.
//!
//! [`Plan::of`] reads the whole image and [`Plan::check`] holds it against the drive, all before the
//! tape moves. [`write()`] then streams it, and [`verify()`] reads it back.

mod plan;
mod verify;
mod write;

pub use plan::{Plan, Refusal};
pub use verify::{Difference, DifferenceKind, Verified, verify};
pub use write::{WriteStop, Written, write};

/// So much of a reel or an image.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct Amount {
    /// Blocks.
    pub blocks: u64,
    /// Tape marks.
    pub marks: u64,
    /// The bytes in the blocks.
    pub bytes: u64,
}

impl Amount {
    /// Adds a block of this length, or with `None` a tape mark.
    fn add(&mut self, length: Option<usize>) {
        self.blocks += u64::from(length.is_some());
        self.marks += u64::from(length.is_none());
        self.bytes += length.unwrap_or(0) as u64;
    }
}

/// What cut a job short.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Failure {
    /// The adapter, the drive or the tape.
    #[error(transparent)]
    Tape(#[from] tapebridge_tape::Error),
    /// The image.
    #[error(transparent)]
    Image(#[from] tapebridge_image::Error),
    /// The image is not what it was when it was checked.
    #[error("the image changed while it was being written")]
    ImageChanged,
}
