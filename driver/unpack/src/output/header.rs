//! What an archive says of a member.

use super::Layout;
use crate::{MemberKind, Timestamp, name::Name};

#[derive(Clone, Debug, Default)]
pub struct Header {
    pub name: Name,
    /// More names for the same bytes.
    pub aliases: Vec<Name>,
    pub kind: MemberKind,
    pub modified: Option<Timestamp>,
    /// Unix permissions.
    pub mode: Option<u32>,
    /// What a link leads to: as shown, and as a path from the link's directory.
    pub link: Option<(String, String)>,
    pub layout: Layout,
    pub records: Option<String>,
    pub block_lengths: Vec<u16>,
    /// The name or length cannot be trusted.
    pub is_doubtful: bool,
}

impl Header {
    pub fn file(name: Name, layout: Layout) -> Self {
        Self { name, layout, ..Self::default() }
    }

    /// For data whose header is lost.
    pub fn unknown(block: u64) -> Self {
        Self { name: Name::unknown(block), is_doubtful: true, ..Self::default() }
    }

    pub fn link_to(&mut self, kind: MemberKind, target: String) {
        self.kind = kind;
        self.link = Some((target.clone(), target));
    }
}
