//! The file status table, which is CMS's directory entry, and where it says that a file ends.

use std::io::{self, Read};

use super::super::{packed, text, time_of_day};
use crate::{
    Cause, Timestamp,
    formats::Fields,
    name::Name,
    output::{Draft, Header, Layout},
};

const VARIABLE: u8 = 0xE5;
const FIXED: u8 = 0xC6;
const AFTER_1999: u8 = 0x08;

pub struct Status {
    pub header: Header,
    records: u64,
    /// `None` for records of varying length.
    record_length: Option<u64>,
    /// Blocks of 800 bytes, on the older kind of disk.
    pub disk_blocks: u64,
}

impl Status {
    /// Both formats rearrange the table. `middle` is from the write pointer to the year, and
    /// `extension` is what the later disk format added, if that may be there.
    pub fn parse(name: &[u8], mode: &[u8], date: &[u8], middle: &[u8], extension: &[u8]) -> Option<Self> {
        let [name, kind, mode] = [&name[..8], &name[8..16], mode].map(text);
        let (format, length) = (middle.byte(10), middle.be32(12));
        if name.is_empty() || format != VARIABLE && (format != FIXED || length == 0) {
            return None;
        }
        let (short_count, long_count) = (middle.be16(6), extension.be32(8));
        let is_long = long_count > 0 && [0, u16::MAX, long_count as u16].contains(&short_count);
        let year = text(&middle[18..20]).parse().ok();
        let time = |year: Option<i64>, [month, day, hour, minute, second]: [u8; 5]| {
            // CMS is no older than 1960, and systems from before the century flag are still running.
            let century = if middle.byte(11) & AFTER_1999 != 0 || year? < 60 { 2000 } else { 1900 };
            Timestamp::from_date(
                century + year?,
                packed(month)?,
                packed(day)?,
                time_of_day(hour, minute, second)?,
            )
        };
        let [month, day, hour, minute] = date.array(0);
        let modified = time(packed(extension.byte(14)), extension.array(15))
            .or(time(year, [month, day, hour, minute, 0]));
        let (layout, letter) =
            if format == FIXED { (Layout::IbmFixed(length), 'F') } else { (Layout::CmsVariable, 'V') };
        let name = Name::new(format!("{name} {kind} {mode}"), [format!("{name}.{kind}.{mode}")]);
        Some(Self {
            header: Header {
                modified,
                records: Some(format!("{letter} {length}")),
                ..Header::file(name, layout)
            },
            records: if is_long { long_count.into() } else { short_count.into() },
            record_length: (format == FIXED).then_some(length.into()),
            disk_blocks: middle.be16(16).into(),
        })
    }

    pub fn fixed_size(&self) -> Option<u64> {
        self.record_length.map(|length| length * self.records)
    }

    /// Where the records end, if `draft` has them all.
    pub fn size_in(&self, draft: &mut Draft) -> io::Result<Option<u64>> {
        let available = draft.length();
        if let Some(size) = self.fixed_size() {
            return Ok((size <= available).then_some(size));
        }
        let (mut reader, mut size) = (draft.reader()?, 0);
        for _ in 0..self.records {
            let mut word = [0; 2];
            if size + 2 > available {
                return Ok(None);
            }
            reader.read_exact(&mut word)?;
            let length = u16::from_be_bytes(word).into();
            size += 2 + length;
            if length == 0 || io::copy(&mut reader.by_ref().take(length), &mut io::sink())? < length {
                return Ok(None);
            }
        }
        Ok(Some(size))
    }

    /// Cuts the padding from a member, or says what it lacks.
    pub fn trim(&self, draft: &mut Draft, size: Option<u64>, shortfall: Cause) {
        let is_spoilt = draft.has_faults();
        match (size, self.fixed_size()) {
            // Doubtful lengths and counts are no reason to drop data.
            _ if self.header.is_doubtful => {}
            (Some(_), None) if is_spoilt => {}
            (Some(size), _) => draft.truncate(size),
            (None, None) if is_spoilt => {}
            (None, size) => {
                // The blocks have no numbers, so any of them may be the one that is missing.
                if shortfall == Cause::Missing {
                    draft.flag_from(0, Cause::Shifted);
                }
                draft.flag(draft.length()..size.unwrap_or(draft.length()), shortfall);
            }
        }
    }
}
