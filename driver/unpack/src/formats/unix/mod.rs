//! Unix archives: streams of bytes, cut into blocks with no regard to what they hold.

mod chain;
mod cpio;
mod dump;
mod framing;
mod stream;
mod tar;

pub use cpio::Cpio;
pub use dump::Dump;
pub use tar::Tar;

use crate::{
    MemberKind, Timestamp,
    name::Name,
    output::{Header, Layout},
};

/// The longest name or link target.
const LONGEST_PATH: usize = 4096;

/// What the type bits of a mode stand for.
fn kind_of(mode: u32) -> MemberKind {
    match mode & 0o170_000 {
        0o040_000 => MemberKind::Directory,
        0o120_000 => MemberKind::SymbolicLink,
        0o100_000 | 0o110_000 | 0 => MemberKind::File,
        _ => MemberKind::Special,
    }
}

fn header(name: Name, kind: MemberKind, mode: u32, modified: i64) -> Header {
    Header {
        kind,
        mode: Some(mode),
        modified: Timestamp::from_unix(modified),
        ..Header::file(name, Layout::Unix)
    }
}
