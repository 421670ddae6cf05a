//! The archive formats, each behind [`Format`].

mod dec;
mod ibm;
mod unix;

use std::fmt;

use serde::Serialize;

use crate::{
    Error,
    output::Output,
    tape::{Block, Tape},
};

/// The formats whose members can be unpacked.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum ArchiveFormat {
    /// A partitioned dataset unloaded by IEBCOPY.
    Iebcopy,
    /// CMS TAPE DUMP.
    CmsTapeDump,
    /// CMS VMFPLC2.
    Vmfplc2,
    /// A VMS BACKUP save set.
    VmsBackup,
    /// A TOPS-10 BACKUP save set.
    Tops10Backup,
    /// A TOPS-20 or TENEX DUMPER save set.
    Tops20Dumper,
    /// ITS DUMP.
    ItsDump,
    /// Files behind DOS-11 headers.
    Dos11,
    /// Unix `tar`.
    Tar,
    /// Unix `cpio`.
    Cpio,
    /// A Unix `dump` of a file system.
    Dump,
}

impl fmt::Display for ArchiveFormat {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Self::Iebcopy => "IEBCOPY unload",
            Self::CmsTapeDump => "CMS TAPE DUMP",
            Self::Vmfplc2 => "VMFPLC2",
            Self::VmsBackup => "VMS BACKUP",
            Self::Tops10Backup => "TOPS-10 BACKUP",
            Self::Tops20Dumper => "TOPS-20 DUMPER",
            Self::ItsDump => "ITS DUMP",
            Self::Dos11 => "DOS-11",
            Self::Tar => "tar",
            Self::Cpio => "cpio",
            Self::Dump => "dump",
        })
    }
}

pub trait Format: Sync {
    /// Whether `block` could open a file of this format.
    fn opens(&self, block: &[u8]) -> bool;

    /// Whether the first blocks of a file show this format, although the very first does not.
    fn shows_later(&self, blocks: &[&Block]) -> bool {
        blocks.iter().any(|block| self.opens(&block.data))
    }

    /// Reads the archive that starts at the tape's next block, and hands in its members.
    fn unpack(&self, tape: &mut Tape, out: &mut Output) -> Result<(), Error>;
}

/// Those with the surest signs come first.
const FORMATS: [(ArchiveFormat, &dyn Format); 11] = [
    (ArchiveFormat::VmsBackup, &dec::VmsBackup),
    (ArchiveFormat::Iebcopy, &ibm::Iebcopy),
    (ArchiveFormat::Vmfplc2, &ibm::Vmfplc2),
    (ArchiveFormat::CmsTapeDump, &ibm::TapeDump),
    (ArchiveFormat::Dump, &unix::Dump),
    (ArchiveFormat::Tar, &unix::Tar),
    (ArchiveFormat::Tops20Dumper, &dec::Dumper),
    (ArchiveFormat::Tops10Backup, &dec::Tops10Backup),
    (ArchiveFormat::Cpio, &unix::Cpio),
    (ArchiveFormat::ItsDump, &dec::ItsDump),
    (ArchiveFormat::Dos11, &dec::Dos11),
];

/// Judges a file by its first blocks. The very first counts most, since archives hold other archives.
pub fn recognise(blocks: &[&Block]) -> Option<(ArchiveFormat, &'static dyn Format)> {
    let first = blocks.first()?;
    let opening = || FORMATS.into_iter().find(|(_, format)| format.opens(&first.data));
    opening().or_else(|| FORMATS.into_iter().find(|(_, format)| format.shows_later(blocks)))
}

/// Whether the file's first block opens an archive of any format.
fn opens_any(blocks: &[&Block]) -> bool {
    blocks.first().is_some_and(|first| FORMATS.iter().any(|(_, format)| format.opens(&first.data)))
}

/// Whole numbers in a block. One that lies past the end reads as zero.
trait Fields {
    fn array<const N: usize>(&self, at: usize) -> [u8; N];

    fn byte(&self, at: usize) -> u8 {
        self.array::<1>(at)[0]
    }

    fn be16(&self, at: usize) -> u16 {
        u16::from_be_bytes(self.array(at))
    }

    fn be32(&self, at: usize) -> u32 {
        u32::from_be_bytes(self.array(at))
    }

    fn le16(&self, at: usize) -> u16 {
        u16::from_le_bytes(self.array(at))
    }

    fn le32(&self, at: usize) -> u32 {
        u32::from_le_bytes(self.array(at))
    }
}

impl Fields for [u8] {
    fn array<const N: usize>(&self, at: usize) -> [u8; N] {
        self.get(at..).and_then(<[u8]>::first_chunk).copied().unwrap_or([0; N])
    }
}

fn is_zeros(bytes: &[u8]) -> bool {
    bytes.iter().all(|&byte| byte == 0)
}
