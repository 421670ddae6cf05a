//! Unix dump: maps of the inodes, then the directories, then the other files in the order of their inodes.
//!
//! Each inode has a header, which says which of its next records are on the tape and which are
//! holes. A long file has more such headers. Every header has a checksum and its record's number.

mod header;
mod names;

use std::collections::BTreeSet;

use super::{
    LONGEST_PATH,
    framing::{RECORD, either_way, has_header},
    kind_of,
    stream::Stream,
};
use crate::{
    Cause, Error, MemberKind,
    formats::{Fields, Format},
    name::{Name, unix_text},
    output::{Draft, Header, Output},
    tape::{Block, Tape},
};
use header::{Kind, Record, Variant};
use names::Names;

/// The most that is read of a directory or a map.
const LARGEST_TABLE: u64 = 16 << 20;

pub struct Dump;

impl Format for Dump {
    fn opens(&self, block: &[u8]) -> bool {
        either_way(&block[..block.len().min(2 * RECORD)], |bytes| Variant::of(bytes).is_some())
    }

    fn shows_later(&self, blocks: &[&Block]) -> bool {
        has_header(blocks, |bytes| Variant::find(bytes).is_some())
    }

    fn unpack(&self, tape: &mut Tape, out: &mut Output) -> Result<(), Error> {
        let Some(stream) = Stream::new(tape, |bytes| Variant::find(bytes).into_iter().collect()) else {
            return out.lacks_start();
        };
        let (names, directories, dumped, seen) = Default::default();
        let mut reader =
            Reader { stream, names, directories, dumped, seen, open: None, numbering: None, has_loss: false };
        let mut next = Some(0);
        while let Some(offset) = next {
            next = reader.step(offset, out)?;
        }
        reader.close(Cause::CutShort, out)?;
        reader.deliver_directories(out)?;
        reader.report_lost(out)
    }
}

/// The inode whose data is being read.
struct Open {
    record: Record,
    draft: Draft,
    /// Where the first block after its latest header starts, in the stream and in the file.
    exposed: Option<(u64, u64)>,
    /// Where its place became uncertain, because a header with its map of holes was lost.
    unmapped: Option<u64>,
    /// The [place](Record::place) that its next header should have.
    next_place: Option<u32>,
}

struct Reader<'a, 'tape> {
    stream: Stream<'a, 'tape, Variant>,
    names: Names,
    /// They wait until all their names are known.
    directories: Vec<(Record, Draft)>,
    /// A bit for each inode on the dump, if the map was sound.
    dumped: Vec<u8>,
    seen: BTreeSet<u32>,
    open: Option<Open>,
    /// What a header's number exceeds its place in the stream by.
    numbering: Option<u32>,
    has_loss: bool,
}

impl Reader<'_, '_> {
    /// Deals with what is at `offset`, and says where to go on.
    fn step(&mut self, offset: u64, out: &mut Output) -> Result<Option<u64>, Error> {
        let length = self.stream.framing.record;
        self.stream.expected = offset;
        let bytes = self.stream.get(offset, length).into_owned();
        let Some(record) = self.stream.framing.parse(&bytes) else { return self.find_next(offset, out) };
        let numbering = record.place().wrapping_sub((offset / length as u64) as u32);
        if self.numbering.replace(numbering).is_some_and(|expected| expected != numbering) {
            return self.find_next(offset, out);
        }
        let start = offset + length as u64;
        let is_same_file = self.open.as_ref().is_some_and(|open| open.record.inode == record.inode);
        if !(record.kind == Kind::More && is_same_file) {
            self.close(Cause::Missing, out)?;
        }
        match record.kind {
            Kind::Volume if record.volume > 1 => self.later_volume(record, start, out),
            Kind::Volume => Ok(Some(start)),
            Kind::End => {
                self.seen.insert(u32::MAX);
                Ok(None)
            }
            Kind::DumpedMap | Kind::UsedMap => {
                let end = start + (record.count * length) as u64;
                self.stream.expected = end;
                if record.kind == Kind::DumpedMap && end - start <= LARGEST_TABLE {
                    let map = self.stream.get(start, record.count * length).into_owned();
                    self.dumped = if self.stream.doubt(start..end).is_none() { map } else { Vec::new() };
                }
                Ok(Some(end))
            }
            Kind::Inode | Kind::More => self.read_data(record, offset, out).map(Some),
        }
    }

    fn header(&self, record: &Record) -> Header {
        super::header(Name::default(), kind_of(record.mode), record.mode, record.modified)
    }

    fn named_header(&self, record: &Record, out: &mut Output) -> Result<Header, Error> {
        let mut header = self.header(record);
        for (index, (name, is_doubtful)) in self.names.of(record.inode).enumerate() {
            header.is_doubtful |= is_doubtful;
            if index == 0 {
                header.name = name;
            } else if header.kind != MemberKind::Directory {
                out.remember(name.memory())?;
                header.aliases.push(name);
            }
        }
        Ok(header)
    }

    fn begin(&mut self, record: Record, out: &mut Output) -> Result<Open, Error> {
        let header = self.header(&record);
        let draft = match header.kind {
            MemberKind::Directory | MemberKind::SymbolicLink => out.readable_draft(&header),
            _ => {
                let header = self.named_header(&record, out)?;
                out.draft(&header)
            }
        };
        out.remember(16)?;
        self.seen.insert(record.inode);
        Ok(Open { record, draft, exposed: None, unmapped: None, next_place: None })
    }

    /// Reads the records that the header at `offset` maps, and says where they end.
    fn read_data(&mut self, record: Record, offset: u64, out: &mut Output) -> Result<u64, Error> {
        let length = self.stream.framing.record as u64;
        let mut open = match self.open.take() {
            Some(open) => open,
            None => Open {
                unmapped: (record.kind == Kind::More).then_some(0),
                ..self.begin(record.clone(), out)?
            },
        };
        let (mut at, block_end) = (offset + length, self.stream.block_end(offset));
        let end = at + length * record.map.iter().filter(|&&present| present != 0).count() as u64;
        self.stream.expected = end;
        let (first_byte, header_doubt) = (open.draft.length(), self.stream.doubt(offset..at));
        open.exposed = None;
        let next_place = record.place().wrapping_add(((end - offset) / length) as u32);
        if open.next_place.replace(next_place).is_some_and(|place| place != record.place()) {
            open.unmapped.get_or_insert(first_byte);
        }
        for &present in &record.map {
            if present == 0 {
                open.draft.fill_to((open.draft.length() + length).min(record.size), None);
                continue;
            }
            if at >= block_end {
                open.exposed.get_or_insert((at, open.draft.length()));
            }
            self.stream.copy(at..at + length, &mut open.draft);
            at += length;
            if at > self.stream.end() {
                break;
            }
        }
        if header_doubt.is_some() && !open.draft.has_faults() {
            open.draft.flag_from(first_byte, Cause::Header);
        }
        self.open = Some(open);
        Ok(end)
    }

    /// A volume that is read without the one before starts in the middle of a file.
    fn later_volume(&mut self, record: Record, start: u64, out: &mut Output) -> Result<Option<u64>, Error> {
        out.damage(format!(
            "this is volume {} of a dump, and the one before is missing; files with no name go by their inodes",
            record.volume
        ))?;
        self.stream.framing.volume = record.volume;
        let mut open = self.begin(record, out)?;
        let found = self.stream.next_header(start, &mut open.draft);
        if open.draft.length() > 0 {
            self.open = Some(Open { unmapped: Some(0), ..open });
        }
        self.numbering = None;
        if found.is_none() {
            out.lacks_end()?;
        }
        Ok(found)
    }

    /// There is no header at `offset`, or not the right one.
    fn find_next(&mut self, offset: u64, out: &mut Output) -> Result<Option<u64>, Error> {
        let length = self.stream.framing.record as u64;
        let (is_explained, block) =
            (self.stream.doubt(offset..offset + length).is_some(), self.stream.block_number(offset));
        let is_past_end = offset + length > self.stream.end();
        self.numbering = None;
        self.has_loss = true;
        if let Some(open) = self.open.as_mut().filter(|_| !is_explained)
            && let Some((in_stream, in_file)) = open.exposed.take()
        {
            let earlier = self.stream.header_within(in_stream..offset);
            if earlier.is_some() || !is_past_end {
                open.draft.flag_from(in_file, Cause::Shifted);
            }
            if earlier.is_some() {
                return out.lost_near(block).map(|()| earlier);
            }
        }
        if is_past_end {
            return out.lacks_end().map(|()| None);
        }
        out.lost_near(block)?;
        let found = match self.open.as_mut().filter(|open| open.draft.length() < open.record.size) {
            // The lost header was the file's own, so its data follows.
            Some(open) if is_explained => {
                open.unmapped.get_or_insert(open.draft.length());
                self.stream.next_header(offset + length, &mut open.draft)
            }
            _ => {
                let header = Header::unknown(block);
                let mut passed = out.draft(&header);
                let found = self.stream.next_header(offset, &mut passed);
                if passed.length() > 0 {
                    out.deliver(header, passed)?;
                }
                found
            }
        };
        if found.is_none() {
            out.lacks_end()?;
        }
        Ok(found)
    }

    fn close(&mut self, shortfall: Cause, out: &mut Output) -> Result<(), Error> {
        let Some(Open { record, mut draft, unmapped, .. }) = self.open.take() else { return Ok(()) };
        let kind = kind_of(record.mode);
        let size = if kind == MemberKind::Special { 0 } else { record.size };
        // If the records make up the whole length there was no hole, and they are in their places.
        let is_whole = draft.length() == size.next_multiple_of(self.stream.framing.record as u64);
        if let Some(start) = unmapped.filter(|_| !is_whole) {
            draft.flag_from(start, Cause::Shifted);
        }
        draft.end_at(size, shortfall);
        if kind == MemberKind::Directory {
            let data = draft.first_bytes(LARGEST_TABLE).map_err(|error| out.scratch_error(error))?;
            let memory = self.names.add(&self.stream.framing, record.inode, &data, draft.has_faults());
            out.remember(memory + size_of::<(Record, Draft)>())?;
            self.directories.push((Record { map: Vec::new(), ..record }, draft.without_bytes()));
            return Ok(());
        }
        self.deliver_directories(out)?;
        let mut header = self.named_header(&record, out)?;
        if kind == MemberKind::SymbolicLink {
            let target = draft.first_bytes(LONGEST_PATH as u64).map_err(|error| out.scratch_error(error))?;
            header.link_to(kind, unix_text(&target));
        }
        // Inode 1 of the older file systems only holds the disk's bad blocks.
        if record.inode == 1 && size == 0 { Ok(()) } else { out.deliver(header, draft) }
    }

    fn deliver_directories(&mut self, out: &mut Output) -> Result<(), Error> {
        std::mem::take(&mut self.directories).into_iter().try_for_each(|(record, draft)| {
            let header = self.named_header(&record, out)?;
            out.deliver(header, draft)
        })
    }

    /// Names the files that the map promised, and whose place on the tape has gone by.
    fn report_lost(&self, out: &mut Output) -> Result<(), Error> {
        let reached = self.seen.last().copied().filter(|_| self.has_loss).unwrap_or(0);
        let is_dumped = |inode: u32| self.dumped.byte((inode as usize - 1) / 8) >> ((inode - 1) % 8) & 1 == 1;
        let lost = self
            .names
            .inodes()
            .filter(|&inode| inode < reached && is_dumped(inode) && !self.seen.contains(&inode));
        lost.flat_map(|inode| self.names.of(inode))
            .try_for_each(|(name, _)| out.deliver_lost(Header { name, ..Header::default() }))
    }
}
