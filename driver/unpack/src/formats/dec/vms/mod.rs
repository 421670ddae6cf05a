//! VMS BACKUP: blocks of records. A file is a record of its attributes, then records of its disk blocks.

mod blocks;

use crate::{
    Cause, Error, MemberKind, Timestamp,
    formats::{Fields, Format},
    name::Name,
    output::{Draft, Header, Layout, Output},
    tape::Tape,
};
use blocks::{Blocks, HEADER, SetBlock};
use tapebridge_image::Charset;

const RECORD_HEADER: usize = 16;
const DISK_BLOCK: u64 = 512;
/// Where a block's header names the file that the block starts in.
const NAME_IN_HEADER: usize = 92;
const LONGEST_NAME_IN_HEADER: usize = 127;

// Types of record.
const SUMMARY: u16 = 1;
const FILE: u16 = 3;
const FILE_DATA: u16 = 4;
const DISK_DATA: u16 = 6;
/// A flag of a record.
const BAD_DATA: u32 = 1;

// Types of attribute.
const GROUP_SIZE: u16 = 0x0E;
const FILE_NAME: u16 = 0x2A;
const CHARACTERISTICS: u16 = 0x33;
const RECORD_ATTRIBUTES: u16 = 0x34;
const CREATED: u16 = 0x36;
const REVISED: u16 = 0x37;
/// A characteristic.
const IS_DIRECTORY: u32 = 0x2000;

pub struct VmsBackup;

impl Format for VmsBackup {
    fn opens(&self, block: &[u8]) -> bool {
        blocks::is_data(block)
    }

    fn unpack(&self, tape: &mut Tape, out: &mut Output) -> Result<(), Error> {
        let group_size =
            tape.sample().iter().find(|block| !block.bad).and_then(|block| group_size(&block.data));
        let mut blocks = Blocks::new(tape, group_size);
        let (mut open, mut is_first) = (None, true);
        while let Some(block) = blocks.next() {
            if block.is_rebuilt {
                out.remark(format!("block {} of the save set was rebuilt from its XOR block", block.number))?;
                blocks.group_size = blocks.group_size.or(self::group_size(&block.bytes));
            }
            match block.follows_loss {
                true if is_first => out.lacks_start()?,
                true => out.lost_near(block.place)?,
                false => {}
            }
            is_first = false;
            read_block(&block, &mut open, out)?;
        }
        let ends_in_order = blocks.ends_in_order();
        let is_whole = open.as_ref().is_none_or(|open: &Open| !open.is_partly_read());
        if let Some(open) = &mut open {
            open.has_loss |= !ends_in_order;
        }
        close(open, Cause::CutShort, out)?;
        if ends_in_order && is_whole { Ok(()) } else { out.lacks_end() }
    }
}

struct Record<'a> {
    kind: u16,
    flags: u32,
    /// The number of its first disk block.
    address: u64,
    body: &'a [u8],
}

fn records(block: &[u8]) -> impl Iterator<Item = Record<'_>> {
    let mut rest = block.get(HEADER..).unwrap_or_default();
    std::iter::from_fn(move || {
        let (head, after) = rest.split_at_checked(RECORD_HEADER)?;
        let length = head.le16(0).into();
        let (body, after) = after.split_at(after.len().min(length));
        rest = after;
        Some(Record { kind: head.le16(2), flags: head.le32(4), address: head.le32(8).into(), body })
    })
}

/// The value of an attribute. They follow a word that gives the structure level.
fn attribute(body: &[u8], wanted: u16) -> Option<&[u8]> {
    let mut rest = body.get(2..)?;
    loop {
        let (value, after) = rest.get(4..)?.split_at_checked(rest.le16(0).into())?;
        if rest.le16(2) == wanted {
            return Some(value);
        }
        rest = after;
    }
}

fn group_size(block: &[u8]) -> Option<u32> {
    let summary = records(block).next().filter(|record| record.kind == SUMMARY)?;
    Some(attribute(summary.body, GROUP_SIZE)?.le16(0).into())
}

struct Open {
    header: Header,
    draft: Draft,
    /// Up to the end-of-file mark, if the attributes were read and have one.
    size: Option<u64>,
    is_directory: bool,
    has_loss: bool,
}

impl Open {
    fn new(header: Header, size: Option<u64>, out: &Output) -> Self {
        Self { draft: out.draft(&header), header, size, is_directory: false, has_loss: false }
    }

    fn is_partly_read(&self) -> bool {
        self.size.is_some_and(|size| (1..size).contains(&self.draft.length()))
    }
}

fn read_block(block: &SetBlock, open: &mut Option<Open>, out: &mut Output) -> Result<(), Error> {
    // After a doubtful block, the records that it seemed to hold may not have been all.
    let mut is_adrift = block.follows_loss || open.as_ref().is_some_and(|open| open.has_loss);
    if let Some(open) = open {
        open.has_loss |= block.follows_loss;
    }
    for record in records(&block.bytes) {
        match record.kind {
            FILE => {
                let Some(mut next) = describe(record.body, out) else { continue };
                next.header.is_doubtful = block.doubt.is_some();
                // A file's record is written again when it goes on to another reel.
                if !open
                    .as_ref()
                    .is_some_and(|open| open.header.name == next.header.name && open.is_partly_read())
                {
                    close(open.replace(next), Cause::Missing, out)?;
                }
                is_adrift = false;
            }
            FILE_DATA | DISK_DATA => {
                if std::mem::take(&mut is_adrift) || open.is_none() {
                    find_owner(block, record.kind, open, out)?;
                }
                if let Some(open) = open {
                    add_data(open, &record, block);
                }
            }
            _ => {}
        }
    }
    if block.doubt.is_some() {
        open.iter_mut().for_each(|open| open.has_loss = true);
        out.lost_near(block.place)?;
    }
    Ok(())
}

/// Opens the file that the block's header names, unless that is open already.
fn find_owner(block: &SetBlock, kind: u16, open: &mut Option<Open>, out: &mut Output) -> Result<(), Error> {
    let length = usize::from(block.bytes[NAME_IN_HEADER]).min(LONGEST_NAME_IN_HEADER);
    let name = Charset::ASCII.decode(&block.bytes[NAME_IN_HEADER + 1..][..length]);
    let header = match kind {
        DISK_DATA => Header::file(Name::plain("disk-image"), Layout::Binary),
        _ if name.is_empty() => Header::unknown(block.place),
        _ => Header { is_doubtful: true, ..Header::file(Name::dec(&name), Layout::Binary) },
    };
    let is_same = |open: &Open| {
        open.header.name == header.name
            || length == LONGEST_NAME_IN_HEADER && open.header.name.shown.starts_with(&name)
    };
    if open.as_ref().is_some_and(is_same) {
        return Ok(());
    }
    let next = Open { has_loss: block.follows_loss, ..Open::new(header, None, out) };
    close(open.replace(next), Cause::Missing, out)
}

fn add_data(open: &mut Open, record: &Record, block: &SetBlock) {
    let is_file = record.kind == FILE_DATA;
    let offset = record.address.saturating_sub(is_file.into()) * DISK_BLOCK;
    // A doubtful record's own word for its place could put it anywhere.
    if block.doubt.is_some() && offset != open.draft.length() {
        return;
    }
    let doubt = block.doubt.or((record.flags & BAD_DATA != 0).then_some(Cause::SourceError));
    open.draft.put(offset, record.body, doubt, (is_file || open.has_loss).then_some(Cause::Missing));
    open.has_loss = false;
    if block.is_rebuilt {
        open.draft.note("part of it was rebuilt from an XOR block");
    }
}

fn close(open: Option<Open>, shortfall: Cause, out: &mut Output) -> Result<(), Error> {
    let Some(Open { mut header, mut draft, size, is_directory, has_loss }) = open else { return Ok(()) };
    if is_directory {
        // `[A]B.DIR;1` is the directory `[A.B]`.
        header.kind = MemberKind::Directory;
        let stem = header.name.parts.pop().map(|last| last.split('.').next().unwrap_or_default().to_owned());
        header.name.parts.extend(stem.filter(|stem| stem != "000000"));
        return out.deliver(header, draft);
    }
    match size {
        // BACKUP saves only the attributes of a file marked NOBACKUP, or unchanged since the last backup.
        Some(1..) if draft.length() == 0 && !has_loss => header.kind = MemberKind::NotSaved,
        Some(size) if !header.is_doubtful => draft.end_at(size, shortfall),
        Some(size) => draft.end_at(size, Cause::CutShort),
        None if has_loss => draft.flag_from(draft.length(), Cause::CutShort),
        None => {}
    }
    out.deliver(header, draft)
}

fn describe(body: &[u8], out: &Output) -> Option<Open> {
    let name = Name::dec(&Charset::ASCII.decode(attribute(body, FILE_NAME)?));
    let attributes = attribute(body, RECORD_ATTRIBUTES).unwrap_or_default();
    let (layout, records) = record_format(attributes);
    let time = |kind| Timestamp::from_dec(u64::from_le_bytes(attribute(body, kind)?.array(0)) / 10_000_000);
    let header = Header {
        modified: time(REVISED).or(time(CREATED)),
        records: Some(records),
        ..Header::file(name, layout)
    };
    // The number of the block that holds the end has its high word first.
    let last_block = u64::from(attributes.le32(8).rotate_left(16)).checked_sub(1);
    let size = last_block.map(|blocks| blocks * DISK_BLOCK + u64::from(attributes.le16(12)));
    let is_directory =
        attribute(body, CHARACTERISTICS).is_some_and(|flags| flags.le32(0) & IS_DIRECTORY != 0);
    Some(Open { is_directory, ..Open::new(header, size, out) })
}

/// How RMS laid out the file, and a name for that.
fn record_format(attributes: &[u8]) -> (Layout, String) {
    const CARRIAGE_CONTROL: u8 = 7;
    const WITHIN_BLOCKS: u8 = 8;
    let (organisation, format, flags) =
        (attributes.byte(0) >> 4, attributes.byte(0) & 15, attributes.byte(1));
    let length = if attributes.le16(2) == 0 { attributes.le16(16) } else { attributes.le16(2) };
    let records = |length, control_bytes| Layout::VmsRecords {
        length,
        control_bytes,
        spans_blocks: flags & WITHIN_BLOCKS == 0,
    };
    let (layout, name) = match (organisation, format) {
        (1, _) => (Layout::Binary, "relative"),
        (2.., _) => (Layout::Binary, "indexed"),
        // Programs are fixed records of 512 bytes with no carriage control.
        (_, 1) if length == 0 || length == 512 && flags & CARRIAGE_CONTROL == 0 => (Layout::Binary, "fixed"),
        (_, 1) => (records(Some(length), 0), "fixed"),
        (_, 2) => (records(None, 0), "variable"),
        (_, 3) => (records(None, if attributes.byte(15) == 0 { 2 } else { attributes.byte(15) }), "VFC"),
        (_, 4) => (Layout::Dec, "stream"),
        (_, 5) => (Layout::VmsStream(b'\n'), "stream-LF"),
        (_, 6) => (Layout::VmsStream(b'\r'), "stream-CR"),
        _ => (Layout::Binary, "undefined"),
    };
    (layout, if name == "fixed" { format!("fixed {length}") } else { name.to_owned() })
}
