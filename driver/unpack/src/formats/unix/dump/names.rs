//! Names for inodes, from the directories that open a dump.

use std::collections::BTreeMap;

use super::header::{Machine, Variant};
use crate::{
    formats::Fields,
    name::{Name, unix_text},
};

const ROOT: u32 = 2;
const DEEPEST: usize = 128;
/// No entry crosses a multiple of this.
const CHUNK: usize = 512;

struct Link {
    parent: u32,
    name: Box<str>,
    is_doubtful: bool,
}

#[derive(Default)]
pub struct Names(BTreeMap<u32, Vec<Link>>);

impl Names {
    /// Takes in a directory, and says how much memory that took.
    pub fn add(&mut self, variant: &Variant, parent: u32, data: &[u8], is_doubtful: bool) -> usize {
        let mut memory = 0;
        for mut rest in data.chunks(CHUNK) {
            while let Some((inode, name, length)) = entry(variant, rest) {
                let name = unix_text(name);
                if inode != 0 && !matches!(&*name, "" | "." | "..") {
                    memory += name.len() + 112;
                    let links = self.0.entry(inode).or_insert_with(|| Vec::with_capacity(1));
                    links.push(Link { parent, name: name.into(), is_doubtful });
                }
                rest = &rest[length..];
            }
        }
        memory
    }

    pub fn inodes(&self) -> impl Iterator<Item = u32> {
        self.0.keys().copied()
    }

    /// Each of an inode's names, of which there is at least one, with whether it is in doubt.
    pub fn of(&self, inode: u32) -> impl Iterator<Item = (Name, bool)> {
        let links = self.0.get(&inode).filter(|_| inode != ROOT);
        let nameless = links.is_none().then(|| match inode {
            ROOT => (Name::unix("."), false),
            _ => (Name::new(format!("inode {inode}"), [format!("inode-{inode}")]), false),
        });
        links.into_iter().flatten().map(|link| self.path(link)).chain(nameless)
    }

    fn path<'a>(&'a self, mut link: &'a Link) -> (Name, bool) {
        let (mut parts, mut is_doubtful) = (vec![link.name.to_string()], link.is_doubtful);
        while link.parent != ROOT {
            let Some(above) = self.0.get(&link.parent).filter(|_| parts.len() < DEEPEST) else {
                parts.push(format!("inode-{}", link.parent));
                break;
            };
            link = &above[0];
            parts.push(link.name.to_string());
            is_doubtful |= link.is_doubtful;
        }
        parts.reverse();
        (Name::new(parts.join("/"), parts), is_doubtful)
    }
}

/// The inode, name and length of the entry at the start of `bytes`.
fn entry<'a>(variant: &Variant, bytes: &'a [u8]) -> Option<(u32, &'a [u8], usize)> {
    if variant.is_old {
        return Some((variant.short(bytes, 0), bytes.get(2..16)?, 16));
    }
    let (inode, fixed) = match variant.machine {
        Machine::Pdp11 => (variant.short(bytes, 0), 6),
        _ => (variant.long(bytes, 0), 8),
    };
    let length = variant.short(bytes, fixed - 4) as usize;
    // 4.4BSD took the first byte of the name's length for the file's type.
    let name_length = if bytes.byte(fixed - 1) == 0 { bytes.byte(fixed - 2) } else { bytes.byte(fixed - 1) };
    Some((inode, bytes.get(..length)?.get(fixed..)?.get(..name_length.into())?, length))
}
