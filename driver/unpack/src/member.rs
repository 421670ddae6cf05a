//! What is reported of an archive and its members.

use std::{fmt, path::PathBuf};

use serde::{Serialize, Serializer};
use tapebridge_image::grouped;

use crate::{ArchiveFormat, Timestamp};

/// An archive, which may run on through several tape files and reels.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Archive {
    /// The number of the file in which it starts.
    pub file: u64,
    /// The name in that file's label.
    pub name: Option<String>,
    /// Its format.
    pub format: ArchiveFormat,
}

/// What sort of thing a member is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum MemberKind {
    /// A file with contents.
    #[default]
    File,
    /// A directory.
    Directory,
    /// Another name for an earlier member: a hard link or an alias.
    HardLink,
    /// A symbolic link.
    SymbolicLink,
    /// A device, pipe or socket. It is listed and not made.
    Special,
    /// A file whose contents the archive's writer left out. It is listed and not made.
    NotSaved,
}

/// One entry of an archive.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Member {
    /// The number of the file in which its archive starts.
    pub file: u64,
    /// Its name as its own system spells it. It may hold control characters.
    pub name: String,
    /// What it is.
    pub kind: MemberKind,
    /// Its length in bytes, before any conversion to text.
    pub size: u64,
    /// When it was last written.
    pub modified: Option<Timestamp>,
    /// The name that a link stands for. It may hold control characters.
    pub link: Option<String>,
    /// Its record format, such as `F 80`.
    pub records: Option<String>,
    /// The length of each disk block, for a format in which the bytes do not show them.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub block_lengths: Vec<u16>,
    /// Where it was written, within the directory.
    #[serde(serialize_with = "with_slashes")]
    pub output: Option<PathBuf>,
    /// The bytes that are missing or doubtful. Empty if the member is sound.
    pub damage: Vec<Fault>,
    /// What else is worth knowing. None of it is damage.
    pub notes: Vec<String>,
}

impl Member {
    /// Whether any of it is missing or doubtful.
    pub fn is_damaged(&self) -> bool {
        !self.damage.is_empty()
    }

    pub(crate) fn is_partial(&self) -> bool {
        self.damage
            .iter()
            .any(|fault| matches!(fault.cause, Cause::Missing | Cause::CutShort | Cause::Shifted))
    }
}

fn with_slashes<S: Serializer>(path: &Option<PathBuf>, serializer: S) -> Result<S::Ok, S::Error> {
    path.as_ref()
        .map(|path| path.to_string_lossy().replace(std::path::MAIN_SEPARATOR, "/"))
        .serialize(serializer)
}

/// Bytes of a member that are missing or doubtful, counted before any conversion to text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Fault {
    /// The offset of the first byte.
    pub start: u64,
    /// The offset after the last byte. It equals `start` if the length is not known.
    pub end: u64,
    /// What is wrong with them.
    pub cause: Cause,
}

/// Why bytes cannot be trusted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Cause {
    /// They come from a block that was read with an error.
    BadBlock,
    /// They fail the format's own checksum.
    Checksum,
    /// They are not on the tape. Zeros keep their place.
    Missing,
    /// The archive ends before them.
    CutShort,
    /// Something was lost or added at an unknown place among them.
    Shifted,
    /// They follow a scrap that was taken for noise, in a format that cannot prove it.
    AfterNoise,
    /// The member's header is lost or doubtful, and with it the name or length.
    Header,
    /// The archive's writer could not read them from its disk.
    SourceError,
}

impl fmt::Display for Fault {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.start, self.end) {
            (0, 0) => write!(formatter, "all of it: ")?,
            (start, end) if start == end => write!(formatter, "from byte {}: ", grouped(start))?,
            (start, end) => write!(formatter, "bytes {} to {}: ", grouped(start), grouped(end - 1))?,
        }
        formatter.write_str(match self.cause {
            Cause::BadBlock => "read from a bad block",
            Cause::Checksum => "the checksum is wrong",
            Cause::Missing => "missing",
            Cause::CutShort => "missing, because the archive is cut short",
            Cause::Shifted => "data was lost at an unknown place, so these may be wrong or out of place",
            Cause::AfterNoise => "out of place if a scrap that was taken for noise was a block",
            Cause::Header => "the header is lost or doubtful, so the name or length may be wrong",
            Cause::SourceError => "the disk could not be read when the tape was written",
        })
    }
}

/// Something about an archive that belongs to no one member.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Notice {
    /// The number of the file in which the archive starts.
    pub file: u64,
    /// What happened.
    pub text: String,
    /// Whether members may be lost by it.
    pub is_damage: bool,
}
