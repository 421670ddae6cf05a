//! Archives in which each header says where the next one is: tar and cpio.
//!
//! They number nothing, so the only proof that no block is missing from a member is that a header
//! follows it. A member is therefore handed in only when the next one has been seen.

use std::{collections::BTreeMap, ops::Range};

use super::{
    framing::{Framing, RECORD},
    stream::Stream,
};
use crate::{
    Cause, Error, MemberKind,
    formats::is_zeros,
    name::unix_text,
    output::{Draft, Header, Output},
};

/// A file's device and inode numbers.
pub type Identity = (u64, u64);

pub enum Entry {
    Member(Box<Placement>),
    /// A header that stands for no member, with where the next one is.
    Other(u64),
    /// The end of the archive, with where its padding starts.
    End(u64),
}

/// A member, and where it lies in the stream.
pub struct Placement {
    pub header: Header,
    pub data: Range<u64>,
    pub next: u64,
    /// How much of the member is on earlier reels.
    pub earlier: u64,
    /// The sum of its bytes.
    pub sum: Option<u32>,
    /// Given if the file has several names, of which only the last comes with the data.
    pub identity: Option<Identity>,
}

pub trait Chain: Framing + Sized {
    /// What is at `offset`, if it is sound.
    fn entry(stream: &mut Stream<Self>, offset: u64) -> Option<Entry>;
}

/// A member that waits for the header after it.
struct Unconfirmed {
    header: Header,
    draft: Draft,
    /// The part of its data that lies beyond its header's block.
    exposed: Range<u64>,
    /// Where that part starts in the member.
    exposed_offset: u64,
    /// It is itself an archive, so the headers in it prove nothing.
    is_nested: bool,
    identity: Option<Identity>,
}

struct Walk<'a, 'tape, C> {
    stream: Stream<'a, 'tape, C>,
    last: Option<Unconfirmed>,
    without_data: BTreeMap<Identity, Header>,
}

pub fn unpack<C: Chain>(stream: Option<Stream<C>>, out: &mut Output) -> Result<(), Error> {
    let Some(stream) = stream else { return out.lacks_start() };
    let mut walk = Walk { stream, last: None, without_data: BTreeMap::new() };
    let mut next = Some(0);
    while let Some(offset) = next {
        next = walk.step(offset, out)?;
        match walk.stream.noise.take() {
            Some((block, true)) => {
                out.damage(format!("block {block} is noise, or all that is left of some members"))?
            }
            Some((block, false)) => out.remark(format!("block {block} was taken for noise"))?,
            None => {}
        }
    }
    walk.confirm(out)?;
    // These are empty, unless the name that came with the data was lost.
    walk.without_data.into_values().try_for_each(|mut header| {
        header.is_doubtful |= out.is_archive_damaged();
        out.deliver_empty(header)
    })
}

impl<C: Chain> Walk<'_, '_, C> {
    /// Deals with what is at `offset`, and says where to go on.
    fn step(&mut self, offset: u64, out: &mut Output) -> Result<Option<u64>, Error> {
        self.stream.expected = offset;
        let Some(entry) = C::entry(&mut self.stream, offset) else { return self.find_next(offset, out) };
        // Where headers are aligned, a lost block often brings a later one to the expected place.
        if self.stream.framing.alignment() == RECORD {
            let last_block = offset.saturating_sub(self.stream.block_length());
            if let Some(earlier) = self.swallowed_header(last_block) {
                return self.go_back(earlier, out);
            }
        }
        match entry {
            Entry::Member(placement) => {
                self.confirm(out)?;
                let next = placement.next;
                self.read_member(offset, *placement, out)?;
                Ok(Some(next))
            }
            Entry::Other(next) => self.confirm(out).map(|()| Some(next)),
            Entry::End(after) => self.after_end(after, out),
        }
    }

    fn read_member(&mut self, offset: u64, placement: Placement, out: &mut Output) -> Result<(), Error> {
        let Placement { mut header, data, next, earlier, sum, identity } = placement;
        self.stream.expected = next;
        header.is_doubtful |= self.stream.doubt(offset..data.start).is_some();
        let exposed = self.stream.block_end(offset).clamp(data.start, data.end)..data.end;
        let is_nested = data.end - data.start >= 2 * RECORD as u64 && self.stream.is_header_at(data.start);
        let holds_target = header.kind == MemberKind::SymbolicLink && header.link.is_none();
        let mut draft = if holds_target || sum.is_some() || identity.is_some() {
            out.readable_draft(&header)
        } else {
            out.draft(&header)
        };
        draft.fill_to(earlier, Some(Cause::Missing));
        let exposed_offset = draft.length() + (exposed.start - data.start);
        let size = draft.length() + (data.end - data.start);
        self.stream.copy(data, &mut draft);
        draft.end_at(size, Cause::CutShort);
        if holds_target {
            let target =
                draft.first_bytes(super::LONGEST_PATH as u64).map_err(|error| out.scratch_error(error))?;
            header.link_to(MemberKind::SymbolicLink, unix_text(&target));
        } else if let Some(sum) = sum.filter(|_| !draft.has_faults())
            && sum != sum_of(&mut draft).map_err(|error| out.scratch_error(error))?
        {
            draft.flag_from(0, Cause::Checksum);
        }
        self.last = Some(Unconfirmed { header, draft, exposed, exposed_offset, is_nested, identity });
        Ok(())
    }

    fn confirm(&mut self, out: &mut Output) -> Result<(), Error> {
        let Some(Unconfirmed { mut header, draft, identity, .. }) = self.last.take() else { return Ok(()) };
        let Some(identity) = identity else { return out.deliver(header, draft) };
        if let Some(earlier) = self.without_data.remove(&identity) {
            header.aliases = earlier.aliases;
            header.aliases.push(std::mem::replace(&mut header.name, earlier.name));
        }
        if draft.length() > 0 || draft.has_faults() {
            return out.deliver(header, draft);
        }
        out.remember(header.aliases.last().unwrap_or(&header.name).memory() + size_of::<Header>())?;
        self.without_data.insert(identity, header);
        Ok(())
    }

    /// The last member's exposed part has lost a block, or may have.
    fn distrust_last(&mut self) {
        if let Some(last) = self.last.as_mut().filter(|last| !last.exposed.is_empty()) {
            last.draft.flag_from(last.exposed_offset, Cause::Shifted);
        }
    }

    /// A header, from `start` on, that was taken for the last member's data.
    fn swallowed_header(&mut self, start: u64) -> Option<u64> {
        let exposed = &self.last.as_ref().filter(|last| !last.is_nested)?.exposed;
        self.stream.header_within(exposed.start.max(start)..exposed.end)
    }

    /// Where the next header would be after the commonest loss. It is all that tells the header from
    /// those of an archive inside the last member.
    fn header_one_block_before(&mut self, offset: u64) -> Option<u64> {
        let exposed = &self.last.as_ref()?.exposed;
        let earlier =
            offset.checked_sub(self.stream.block_length()).filter(|earlier| *earlier >= exposed.start)?;
        self.stream.header_within(earlier..earlier + 1)
    }

    fn go_back(&mut self, header: u64, out: &mut Output) -> Result<Option<u64>, Error> {
        self.distrust_last();
        self.confirm(out)?;
        self.stream.is_closed = false;
        out.lost_near(self.stream.block_number(header))?;
        Ok(Some(header))
    }

    /// There is no header at `offset`.
    fn find_next(&mut self, offset: u64, out: &mut Output) -> Result<Option<u64>, Error> {
        let header_length = self.stream.framing.header_length().min(RECORD) as u64;
        let is_explained = self.stream.doubt(offset..offset + header_length).is_some();
        if !is_explained {
            if let Some(earlier) = self.swallowed_header(0).or_else(|| self.header_one_block_before(offset)) {
                return self.go_back(earlier, out);
            }
            // A member that is cut short is sound up to the cut, unless it ran into the closing zeros.
            let (end, closing) = (self.stream.end(), 2 * RECORD);
            if offset <= end || is_zeros(&self.stream.get(end.saturating_sub(closing as u64), closing)) {
                self.distrust_last();
            }
        }
        self.confirm(out)?;
        if self.stream.get(offset, 1).is_empty() {
            return out.lacks_end().map(|()| None);
        }
        let block = self.stream.block_number(offset);
        let header = Header::unknown(block);
        let mut passed = out.draft(&header);
        let found = self.stream.next_header(offset, &mut passed);
        if found == Some(offset) {
            // It looks like a header, but its fields make no sense.
            return out.lost_near(block).map(|()| Some(offset + self.stream.framing.alignment() as u64));
        }
        if passed.length() > 0 {
            out.deliver(header, passed)?;
        }
        out.lost_near(block).map(|()| found)
    }

    /// Old versions fill out the last block with what the one before held, headers and all.
    fn padding_end(&mut self, start: u64) -> u64 {
        let (end, length) =
            (self.stream.block_end(start - 1).max(start), self.stream.framing.header_length());
        let has_new_header = (start..end).step_by(self.stream.framing.alignment()).any(|at| {
            self.stream.is_header_at(at) && {
                let header = self.stream.get(at, length.min((end - at) as usize)).into_owned();
                let earlier = at.checked_sub(self.stream.block_length());
                earlier.is_none_or(|earlier| *self.stream.get(earlier, header.len()) != header)
            }
        });
        if has_new_header { start } else { end }
    }

    /// Looks at what follows the end: padding, another archive, or the rest of this one.
    fn after_end(&mut self, offset: u64, out: &mut Output) -> Result<Option<u64>, Error> {
        self.stream.is_closed = true;
        let offset = self.padding_end(offset);
        if self.stream.get(offset, 1).is_empty() {
            return Ok(None);
        }
        if let Some(earlier) = self.swallowed_header(0) {
            return self.go_back(earlier, out);
        }
        let block = self.stream.block_number(offset);
        let header = Header::unknown(block);
        let mut passed = out.draft(&header);
        let found = self.stream.next_header(offset, &mut passed);
        match (found, passed.length()) {
            (None, 0) => {}
            (Some(next), 0) if self.stream.block_end(next - 1) == next => {
                out.remark(format!("the archive ends and another starts at block {}; if those zeros replaced data, members are lost", self.stream.block_number(next)))?
            }
            _ => {
                // The end was a member's zeros, or this is older data. Nothing tells them apart.
                self.distrust_last();
                self.confirm(out)?;
                if passed.length() > 0 {
                    out.deliver(header, passed)?;
                }
                out.damage(format!("the archive seems to end at block {block}, but more data follows"))?;
            }
        }
        self.stream.is_closed = found.is_none();
        self.confirm(out).map(|()| found)
    }
}

fn sum_of(draft: &mut Draft) -> std::io::Result<u32> {
    std::io::Read::bytes(draft.reader()?).try_fold(0_u32, |sum, byte| Ok(sum.wrapping_add(byte?.into())))
}
