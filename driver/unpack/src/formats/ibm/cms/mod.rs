//! CMS TAPE DUMP and VMFPLC2. Every block starts with 02 and four letters.
//!
//! A file's records run on through its data blocks, and the last is padded. VMFPLC2 describes the
//! file in a block before its data, and TAPE DUMP in one after.

mod status;

use crate::{
    Cause, Error,
    formats::{Fields, Format, is_zeros},
    output::{Draft, Header, Output},
    tape::{Block, Tape},
};
use status::Status;

const TAG: usize = 5;
const PLC_HEADER: &[u8] = b"\x02\xD7\xD3\xC3\xC8";
const PLC_DATA: &[u8] = b"\x02\xD7\xD3\xC3\xC4";
const CMS: &[u8] = b"\x02\xC3\xD4\xE2";
const CMS_NAME: &[u8] = b"\x02\xC3\xD4\xE2\xD5";
const DISK_BLOCK: usize = 800;
const PLC_BLOCK: usize = 5 * DISK_BLOCK;
const LONGEST_BLOCK: usize = 65_535;
/// No header is longer, but for the older TAPE DUMP's.
const LONGEST_HEADER: usize = 100;

/// Adds a data block. If it is spoilt, it takes the place of one with `full` bytes.
fn add_data(draft: &mut Draft, block: &Block, has_tag: bool, full: Option<usize>) {
    let start = draft.length();
    let data = block.data.get(TAG..).unwrap_or_default();
    let doubt = block.doubt().or((!has_tag).then_some(Cause::Checksum));
    draft.push(&data[..data.len().min(full.unwrap_or(usize::MAX))], doubt);
    draft.fill_to(start + full.unwrap_or(0) as u64, Some(Cause::Missing));
    if block.is_gap {
        draft.flag_onward(Cause::Shifted);
    }
}

fn deliver_unnamed(block: u64, draft: Draft, out: &mut Output) -> Result<(), Error> {
    out.lost_near(block)?;
    out.deliver(Header::unknown(block), draft)
}

/// Crosses a tape mark if what follows is in the same format.
fn run_on(tape: &mut Tape, goes_on: impl Fn(&[u8]) -> bool) -> Option<Block> {
    tape.sequel().first().filter(|block| goes_on(&block.data))?;
    tape.run_on();
    tape.next_block()
}

pub struct Vmfplc2;

/// A file, or data with no header.
struct Open {
    status: Option<Status>,
    draft: Draft,
    /// The bytes that the header says are on the tape.
    promised: u64,
    first_block: u64,
    has_surplus: bool,
}

impl Format for Vmfplc2 {
    fn opens(&self, block: &[u8]) -> bool {
        block.starts_with(PLC_HEADER) || block.starts_with(PLC_DATA)
    }

    fn unpack(&self, tape: &mut Tape, out: &mut Output) -> Result<(), Error> {
        let (mut open, mut pads_with_zeros): (Option<Open>, _) = (None, None);
        while let Some(block) = tape.next_block().or_else(|| run_on(tape, |data| data.starts_with(PLC_DATA)))
        {
            let has_tag = block.data.starts_with(PLC_DATA);
            let is_whole =
                open.as_ref().is_none_or(|open| open.promised > 0 && open.draft.length() >= open.promised);
            let unnamed = |out: &Output| {
                let draft = out.readable_draft(&Header::default());
                Open { status: None, draft, promised: 0, first_block: block.number, has_surplus: false }
            };
            if let Some((mut status, promised)) = plc_header(&block.data) {
                status.header.is_doubtful = block.bad;
                let next = Open {
                    status: Some(status),
                    promised: if block.bad { 0 } else { promised },
                    ..unnamed(out)
                };
                close(open.replace(next), Cause::Missing, &mut pads_with_zeros, out)?;
                continue;
            }
            if !has_tag && block.data.len() <= LONGEST_HEADER && (is_whole || !block.data.is_empty()) {
                // Noise, or what is left of a header. The counts will tell.
                if is_whole && !block.is_scrap() {
                    close(open.take(), Cause::Missing, &mut pads_with_zeros, out)?;
                    out.lost_near(block.number)?;
                }
                continue;
            }
            if let Some(open) = open.as_mut().filter(|_| is_whole) {
                // After a file that ends on a full block, VM/370's VMFPLC2 writes a stale one.
                if open.promised.is_multiple_of(PLC_BLOCK as u64)
                    && !std::mem::replace(&mut open.has_surplus, true)
                {
                    continue;
                }
            }
            if is_whole {
                close(open.take(), Cause::Missing, &mut pads_with_zeros, out)?;
            }
            let open = open.get_or_insert_with(|| unnamed(out));
            let length = block.data.len().saturating_sub(TAG);
            let is_spoilt = block.bad || !has_tag || !length.is_multiple_of(DISK_BLOCK);
            let rest = open.promised.checked_sub(open.draft.length()).filter(|&rest| rest > 0);
            let full = rest.filter(|_| is_spoilt).map(|rest| rest.min(PLC_BLOCK as u64) as usize);
            add_data(&mut open.draft, &block, has_tag, full);
        }
        let shortfall = if tape.is_cut_short() { Cause::CutShort } else { Cause::Missing };
        close(open, shortfall, &mut pads_with_zeros, out)
    }
}

fn plc_header(block: &[u8]) -> Option<(Status, u64)> {
    let table = block.strip_prefix(PLC_HEADER).filter(|table| table.len() >= 48)?;
    let status = Status::parse(table, &table[24..26], &table[16..], &table[20..], &table[48..])?;
    let disk_blocks = u64::from(table.be32(40)) + 5 * u64::from(table.be32(44));
    let promised = (disk_blocks * DISK_BLOCK as u64).max(status.fixed_size().unwrap_or(0));
    Some((status, if disk_blocks == 0 { 0 } else { promised }))
}

/// `pads_with_zeros` is whether every file so far has been padded so.
fn close(
    open: Option<Open>,
    shortfall: Cause,
    pads_with_zeros: &mut Option<bool>,
    out: &mut Output,
) -> Result<(), Error> {
    let Some(Open { status, mut draft, promised, first_block, has_surplus }) = open else { return Ok(()) };
    let Some(status) = status else { return deliver_unnamed(first_block, draft, out) };
    let size = status.size_in(&mut draft).map_err(|error| out.scratch_error(error))?;
    if let Some(size) = size.filter(|_| !draft.has_faults() && !status.header.is_doubtful) {
        let mut padding = draft.split_off(size).map_err(|error| out.scratch_error(error))?;
        let is_clean =
            is_zeros(&padding.first_bytes(PLC_BLOCK as u64).map_err(|error| out.scratch_error(error))?);
        // A stale block can stand in for a lost one, and then only the padding gives it away.
        let may_be_stale = promised > 0 && promised.is_multiple_of(PLC_BLOCK as u64) && !has_surplus;
        if may_be_stale && !is_clean && *pads_with_zeros == Some(true) {
            draft.flag_from(0, Cause::Shifted);
        }
        *pads_with_zeros = Some(is_clean && *pads_with_zeros != Some(false));
    }
    status.trim(&mut draft, size, shortfall);
    out.deliver(status.header, draft)
}

pub struct TapeDump;

impl Format for TapeDump {
    fn opens(&self, block: &[u8]) -> bool {
        block.len() > TAG && block.starts_with(CMS)
    }

    fn unpack(&self, tape: &mut Tape, out: &mut Output) -> Result<(), Error> {
        let is_data = |block: &Block| block.data.starts_with(CMS) && !block.data.starts_with(CMS_NAME);
        let longest = tape
            .sample()
            .into_iter()
            .filter(|block| is_data(block) && !block.bad)
            .map(|block| block.data.len())
            .max();
        let mut full = longest.unwrap_or(0).saturating_sub(TAG).max(DISK_BLOCK);
        let mut open: Option<(u64, Draft)> = None;
        while let Some(block) =
            tape.next_block().or_else(|| open.as_ref().and_then(|_| run_on(tape, |data| self.opens(data))))
        {
            let new = || (block.number, out.readable_draft(&Header::default()));
            if let Some(mut status) = name_block(&block.data) {
                status.header.is_doubtful = block.bad;
                let (first_block, draft) = open.take().unwrap_or_else(new);
                finish_dumped(status, draft, first_block, full as u64, out)?;
            } else if block.data.starts_with(CMS_NAME) || block.bad && block.data.len() == TAG + 82 {
                let (first_block, draft) = open.take().unwrap_or_else(new);
                deliver_unnamed(first_block, draft, out)?;
            } else if is_data(&block) || !(1..=LONGEST_HEADER).contains(&block.data.len()) {
                let is_sound = is_data(&block) && !block.bad;
                if is_sound {
                    full = full.max(block.data.len().saturating_sub(TAG));
                }
                // Only a file's last block may be short.
                let is_last = tape.peek(0).is_none_or(|next| !is_data(next));
                let (_, draft) = open.get_or_insert_with(new);
                add_data(
                    draft,
                    &block,
                    is_data(&block),
                    (!is_sound || !is_last).then_some(full.min(LONGEST_BLOCK)),
                );
            }
        }
        open.map_or(Ok(()), |(first_block, draft)| deliver_unnamed(first_block, draft, out))
    }
}

fn name_block(block: &[u8]) -> Option<Status> {
    let table = block.strip_prefix(CMS_NAME).filter(|table| table.len() >= 82)?;
    // The older layout has a whole block, with other entries where the extension would be.
    let extension = if table.len() < DISK_BLOCK { &table[24..] } else { &[] };
    Status::parse(&table[64..], &table[80..82], &table[20..], table, extension)
}

/// `draft` has all since the last name, so it starts with another file if that one's name was lost.
fn finish_dumped(
    mut status: Status,
    mut draft: Draft,
    first_block: u64,
    full: u64,
    out: &mut Output,
) -> Result<(), Error> {
    let on_old_disk = (full == DISK_BLOCK as u64 && status.disk_blocks > 0).then_some(status.disk_blocks);
    let blocks = status.fixed_size().map(|size| size.div_ceil(full)).max(on_old_disk);
    let surplus = blocks.map_or(0, |blocks| draft.length().div_ceil(full).saturating_sub(blocks));
    if surplus > 0 && !status.header.is_doubtful {
        let own = draft.split_off(surplus * full).map_err(|error| out.scratch_error(error))?;
        deliver_unnamed(first_block, std::mem::replace(&mut draft, own), out)?;
        status.header.is_doubtful = true;
    }
    let size = status.size_in(&mut draft).map_err(|error| out.scratch_error(error))?;
    // With no count to go by, the records may be another file's if they end a whole block early, or
    // if a lost block could have been a name.
    status.header.is_doubtful |=
        blocks.is_none() && (draft.lacks_bytes() || size.is_some_and(|size| draft.length() - size > full));
    if let Some(size) = size.filter(|_| surplus > 0) {
        draft.truncate(size);
    }
    status.trim(&mut draft, size, Cause::Missing);
    out.deliver(status.header, draft)
}
