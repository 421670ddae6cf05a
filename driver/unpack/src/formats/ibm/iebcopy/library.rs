//! What the first records say of the library: its record format, its disk extents and its directory.

use std::collections::BTreeMap;

use super::super::{packed, text, time_of_day};
use crate::{
    Timestamp,
    formats::Fields,
    name::Name,
    output::{Header, Layout},
};

/// The count field that comes before each disk block: a flag, MBBCCHHR, and the key and data lengths.
pub const COUNT: usize = 12;
const DIRECTORY_KEY: usize = 8;
const DIRECTORY_DATA: usize = 256;
const EXTENTS_RECORD: usize = 276;
const ALIAS: u8 = 0x80;

/// A track counted from the start of the library, and a record on it: IBM's TTR.
pub type Address = (u32, u8);

pub fn is_first_record(record: &[u8]) -> bool {
    record.get(1..4) == Some(&[0xCA, 0x6D, 0x0F])
}

pub fn is_directory(record: &[u8]) -> bool {
    usize::from(record.byte(9)) == DIRECTORY_KEY
        && usize::from(record.be16(10)) == DIRECTORY_DATA
        && record.be32(4) == 0
}

pub struct Entry {
    pub header: Header,
    pub is_seen: bool,
}

#[derive(Default)]
pub struct Library {
    /// COPYR1, or nothing if that is lost.
    description: Vec<u8>,
    /// The first cylinder, the first head and the number of tracks of each.
    extents: Vec<[u32; 3]>,
    tracks_in_cylinder: u32,
    /// These came from a bad block, so an address may lead to the wrong name.
    is_doubtful: bool,
    pub entries: BTreeMap<Address, Entry>,
    pub has_whole_directory: bool,
}

impl Library {
    /// Whether a record is one of those that come before the members.
    pub fn is_description(&self, record: &[u8]) -> bool {
        // The directory's own end may have a record to itself.
        is_first_record(record) || self.wants_extents(record) || is_directory(record) || record == [0; COUNT]
    }

    /// Takes in such a record, and says how much memory that took.
    pub fn add_description(&mut self, record: &[u8], is_doubtful: bool) -> usize {
        self.is_doubtful |= is_doubtful && !is_directory(record);
        if is_first_record(record) {
            self.description = record.to_vec();
            self.tracks_in_cylinder = record.be16(26).into();
        } else if self.wants_extents(record) {
            self.set_extents(record);
        }
        self.add_directory(record, is_doubtful || self.is_doubtful)
    }

    /// Whether IEBCOPY marked the unload as failed.
    pub fn is_incomplete(&self) -> bool {
        self.description.byte(0) >> 6 == 2
    }

    pub fn track_length(&self) -> u64 {
        self.description.be16(28).into()
    }

    pub fn is_fixed(&self) -> bool {
        self.description.byte(10) >> 6 == 2
    }

    fn wants_extents(&self, record: &[u8]) -> bool {
        self.extents.is_empty()
            && self.entries.is_empty()
            && record.len() == EXTENTS_RECORD
            && !is_directory(record)
    }

    /// Takes in COPYR2, which is from the data extent block.
    fn set_extents(&mut self, record: &[u8]) {
        for extent in record[16..].chunks_exact(16) {
            let [cylinder, head, last_cylinder, last_head, tracks] =
                [6, 8, 10, 12, 14].map(|at| u32::from(extent.be16(at)));
            self.extents.push([cylinder, head, tracks]);
            if self.tracks_in_cylinder == 0 && last_cylinder > cylinder {
                self.tracks_in_cylinder = ((tracks + head).saturating_sub(last_head + 1)
                    / (last_cylinder - cylinder))
                    .min(u16::MAX.into());
            }
        }
    }

    pub fn has_extents(&self) -> bool {
        !self.extents.is_empty()
    }

    /// Where the block with this count field lay, if that is within the library.
    pub fn address(&self, count: &[u8]) -> Option<Address> {
        let (index, cylinder, head) =
            (usize::from(count.byte(1)), u32::from(count.be16(4)), u32::from(count.be16(6)));
        if !self.has_extents() {
            // It cannot be looked up, but it still shows the order.
            return Some((cylinder << 8 | head & 0xFF | 1 << 24, count.byte(8)));
        }
        let [first_cylinder, first_head, tracks] = *self.extents.get(index)?;
        let track = (cylinder.checked_sub(first_cylinder)? * self.tracks_in_cylinder + head)
            .checked_sub(first_head)?;
        let earlier: u32 = self.extents[..index].iter().map(|[.., tracks]| tracks).sum();
        // A PDSE has one made-up extent, whose length does not fit the field.
        let is_pdse = self.description.byte(0) & 0x41 != 0;
        (track < tracks || is_pdse).then(|| (earlier.saturating_add(track).min(u32::MAX - 1), count.byte(8)))
    }

    /// A header for a member of this library.
    pub fn header(&self, name: Name) -> Header {
        let (length, format) = (self.description.be16(8), self.description.byte(10));
        let (layout, records) = match format >> 6 {
            1 => (Layout::IbmVariable, Some(format!("V {length}"))),
            2 => (
                Layout::IbmFixed(if length == 0 { self.description.be16(6) } else { length }.into()),
                Some(format!("F {length}")),
            ),
            3 => (Layout::Binary, Some("U".into())),
            _ => (Layout::Binary, None),
        };
        Header { records, ..Header::file(name, layout) }
    }

    /// Takes in a record of directory blocks, and says how much memory that took.
    fn add_directory(&mut self, record: &[u8], is_doubtful: bool) -> usize {
        let mut memory = 0;
        for block in record.chunks(COUNT + DIRECTORY_KEY + DIRECTORY_DATA).filter(|block| is_directory(block))
        {
            let data = block.get(COUNT + DIRECTORY_KEY..).unwrap_or_default();
            let mut rest = data.get(2..usize::from(data.be16(0)).min(data.len())).unwrap_or_default();
            while rest.len() >= 8 && !self.has_whole_directory {
                self.has_whole_directory = rest[..8] == [0xFF; 8];
                let Some((entry, after)) = rest.split_at_checked(12 + 2 * usize::from(rest.byte(11) & 0x1F))
                else {
                    break;
                };
                rest = after;
                if !self.has_whole_directory {
                    self.add_entry(entry, is_doubtful);
                    memory += 2 * size_of::<Entry>();
                }
            }
        }
        memory
    }

    fn add_entry(&mut self, entry: &[u8], is_doubtful: bool) {
        let mut header = self.header(Name::plain(&text(&entry[..8])));
        header.modified = ispf_date(&entry[12..]);
        header.is_doubtful = is_doubtful;
        let address = (entry.be16(8).into(), entry[10]);
        let Some(Entry { header: known, .. }) = self.entries.get_mut(&address) else {
            self.entries.insert(address, Entry { header, is_seen: false });
            return;
        };
        if entry[11] & ALIAS == 0 {
            std::mem::swap(&mut known.name, &mut header.name);
            known.modified = header.modified;
        }
        known.is_doubtful |= is_doubtful;
        known.aliases.push(header.name);
    }
}

/// When ISPF last changed a member, if the user data is its statistics.
fn ispf_date(data: &[u8]) -> Option<Timestamp> {
    let [century, year, high, low, hour, minute] = data.array(8);
    if !matches!(data.len(), 30 | 40) || century > 1 || !matches!(low & 15, 0x0C | 0x0F) {
        return None;
    }
    let day = packed(high)? * 10 + i64::from(low >> 4);
    Timestamp::from_ordinal(
        1900 + 100 * i64::from(century) + packed(year)?,
        day,
        time_of_day(hour, minute, data[3])?,
    )
}
