//! dump, after dump(5) and dumprestor.h of the Seventh Edition and the BSDs.

use super::{padded, put};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum System {
    SeventhEdition,
    Bsd29,
    Bsd211,
    Bsd41,
    Bsd43,
    Bsd44,
    SunOs,
}

use System::*;
pub const SYSTEMS: [System; 7] = [SeventhEdition, Bsd29, Bsd211, Bsd41, Bsd43, Bsd44, SunOs];

/// An inode's number, mode and size.
type Inode = (u32, u32, usize);

enum Record {
    Header { kind: u32, inode: Inode, map: Vec<u8> },
    Data(Vec<u8>),
}

impl System {
    fn record_length(self) -> usize {
        if self == SeventhEdition { 512 } else { 1024 }
    }

    fn short(self, value: u32) -> Vec<u8> {
        if self == SunOs { (value as u16).to_be_bytes() } else { (value as u16).to_le_bytes() }.into()
    }

    fn long(self, value: u32) -> Vec<u8> {
        let halves = [self.short(value >> 16), self.short(value)];
        if matches!(self, Bsd41 | Bsd43 | Bsd44) { value.to_le_bytes().into() } else { halves.concat() }
    }

    fn int(self, value: u32) -> Vec<u8> {
        if matches!(self, SeventhEdition | Bsd29 | Bsd211) { self.short(value) } else { self.long(value) }
    }

    fn has_long_names(self) -> bool {
        !matches!(self, SeventhEdition | Bsd29 | Bsd41)
    }

    fn directory(self, entries: &[(u32, &str)]) -> Vec<u8> {
        let entry = |&(inode, name): &(u32, &str)| {
            let length =
                if self == Bsd44 { vec![8, name.len() as u8] } else { self.short(name.len() as u32) };
            match self.has_long_names() {
                true => padded(&[self.int(inode), self.short(32), length, name.into()].concat(), 32),
                false => padded(&[self.short(inode), name.into()].concat(), 16),
            }
        };
        entries.iter().flat_map(entry).collect()
    }

    fn encode(self, record: &Record, volume: u32, number: u32) -> Vec<u8> {
        let (kind, (inode, mode, size), map) = match record {
            Record::Data(data) => return padded(data, self.record_length()),
            Record::Header { kind, inode, map } => (*kind, *inode, map),
        };
        let magic = if self.has_long_names() { 60_012 } else { 60_011 };
        let dates = [self.long(600_000_000), self.long(0)].concat();
        let start =
            [self.int(kind), dates, self.int(volume), self.long(number), self.int(inode), self.int(magic)]
                .concat();
        let (mut dinode, size_at, time_at) = match self {
            SunOs => (vec![0; 128], 12, 24),
            Bsd43 | Bsd44 => (vec![0; 128], 8, 24),
            _ => (vec![0; 64], 8, 56),
        };
        put(&mut dinode, 0, &self.short(mode));
        put(&mut dinode, size_at, &self.long(size as u32));
        put(&mut dinode, time_at, &self.long(478_533_906));
        let header = [&start[..], &self.int(0), &dinode, &self.int(map.len() as u32), map].concat();
        let mut header = padded(&header, self.record_length());
        let value = |word: &[u8]| {
            let push = |value: u32, byte: &u8| value << 8 | u32::from(*byte);
            if self == SunOs { word.iter().fold(0, push) } else { word.iter().rev().fold(0, push) }
        };
        let rest = header.chunks(self.int(0).len()).map(value).fold(84_446, u32::wrapping_sub);
        put(&mut header, start.len(), &self.int(rest));
        header
    }

    fn records(self, a: &[u8], b: &[u8]) -> Vec<Record> {
        let root = self.directory(&[(2, "."), (2, ".."), (3, "sub"), (0, "gone"), (4, "a")]);
        let sub = self.directory(&[(3, "."), (2, ".."), (5, "b"), (5, "c")]);
        let plain = |kind, map| Record::Header { kind, inode: (0, 0, 0), map };
        let mut records = vec![plain(1, vec![]), plain(3, vec![0]), Record::Data(vec![0b11110])];
        let is_present = |data: &[u8]| data.iter().any(|&byte| byte != 0);
        for (number, mode, data) in
            [(2, 0o040_755, &root[..]), (3, 0o040_755, &sub), (4, 0o100_644, a), (5, 0o100_644, b)]
        {
            for (index, part) in data.chunks(4 * self.record_length()).enumerate() {
                let pieces = part.chunks(self.record_length());
                let map = pieces.clone().map(|data| is_present(data).into()).collect();
                records.push(Record::Header {
                    kind: if index == 0 { 2 } else { 4 },
                    inode: (number, mode, data.len()),
                    map,
                });
                records.extend(pieces.filter(|data| is_present(data)).map(|data| Record::Data(data.into())));
            }
        }
        records.extend([(); 4].map(|()| plain(5, vec![])));
        records
    }

    /// `/a` is inode 4, and `/sub/b` and `/sub/c` are both inode 5. Records of zeros become holes.
    pub fn dump(self, a: &[u8], b: &[u8]) -> Vec<u8> {
        self.records(a, b)
            .iter()
            .zip(0..)
            .flat_map(|(record, number)| self.encode(record, 1, number))
            .collect()
    }

    /// The same dump, with a second volume that starts `cut` bytes in, inside `a`.
    pub fn volumes(self, a: &[u8], b: &[u8], cut: usize) -> [Vec<u8>; 2] {
        let mut records = self.records(a, b);
        records.insert(
            cut / self.record_length(),
            Record::Header { kind: 1, inode: (4, 0o100_644, a.len()), map: vec![] },
        );
        let later = records.iter().zip(0..).flat_map(|(record, number)| self.encode(record, 2, number));
        [self.dump(a, b)[..cut].to_vec(), later.skip(cut).collect()]
    }
}
