//! IEBCOPY's unload of a partitioned dataset: two records that describe it, its directory, and then
//! its members' disk blocks.
//!
//! The data has no names. Each block has its disk address, which is looked up in the directory, and
//! one of no length ends a member. Addresses run on without a break, which shows most losses.

mod library;
mod records;

use crate::{
    Cause, Error,
    formats::{Fields, Format},
    name::Name,
    output::{Draft, Header, Output},
    tape::{Block, Tape},
};
use library::{Address, COUNT, Library, is_directory, is_first_record};
use records::{Record, Records, is_spanned};

/// The flags of a count field that mark a note list, which repeats addresses within a load module.
const NOTE_LIST: u8 = 0xE0;

pub struct Iebcopy;

impl Format for Iebcopy {
    fn opens(&self, block: &[u8]) -> bool {
        is_spanned(block) && block.get(8..).is_some_and(is_first_record)
    }

    fn shows_later(&self, blocks: &[&Block]) -> bool {
        let holds_directory =
            |block: &[u8]| is_spanned(block) && block.len() >= 284 && is_directory(&block[8..]);
        blocks.iter().take(4).any(|block| self.opens(&block.data) || holds_directory(&block.data))
    }

    fn unpack(&self, tape: &mut Tape, out: &mut Output) -> Result<(), Error> {
        let mut records = Records::new(tape);
        let mut reader = Reader::default();
        while let Some(record) = records
            .next()
            .or_else(|| (!reader.is_complete()).then(|| records.run_on())?)
            .or_else(|| records.remainder())
        {
            reader.take(&record, out)?;
        }
        if records.has_loss {
            out.lost_near(records.tape.block_number())?;
        }
        let shortfall = if records.tape.is_cut_short() { Cause::CutShort } else { Cause::Missing };
        reader.close(Some(shortfall), out)?;
        reader.finish(records.tape.blocks_lacking(), out)
    }
}

struct Open {
    header: Header,
    draft: Draft,
    last: Option<(Address, u64)>,
    /// The first place at which the last block of a track could have been lost unseen.
    unproved: Option<u64>,
}

#[derive(Default)]
struct Reader {
    library: Library,
    open: Option<Open>,
    /// Members wait for the trailer label, whose count is the only sign of such a loss.
    done: Vec<Open>,
    is_in_data: bool,
    /// Something has been lost since the last disk block.
    has_loss: bool,
    /// How many losses have been placed.
    losses: u64,
    /// The latest track, and the bytes seen on it.
    track: (u32, u64),
}

impl Reader {
    fn is_complete(&self) -> bool {
        self.open.is_none()
            && self.library.has_whole_directory
            && self.library.entries.values().all(|entry| entry.is_seen)
    }

    fn take(&mut self, record: &Record, out: &mut Output) -> Result<(), Error> {
        let bytes = &record.bytes[..];
        if record.follows_loss {
            self.has_loss = true;
            out.lost_near(record.block)?;
        }
        if !self.is_in_data && self.library.is_description(bytes) {
            return out.remember(self.library.add_description(bytes, record.doubt.is_some()));
        }
        let mut rest = bytes;
        while let Some((count, after)) = rest.split_at_checked(COUNT) {
            let (key, length) = (usize::from(count.byte(9)), usize::from(count.be16(10)));
            let (block, after) = after.split_at(after.len().min(key + length));
            rest = after;
            let data = block.get(key..).unwrap_or_default();
            let address = self.library.address(count).filter(|(_, record)| *record > 0);
            match address.filter(|_| data.len() == length || record.is_cut) {
                _ if count[0] & NOTE_LIST == NOTE_LIST && record.doubt.is_none() => self.pass_note_list(),
                Some(address) => self.add_block(address, data, length, record, out)?,
                None if length == 0 && record.doubt.is_none() && !self.has_loss => self.close(None, out)?,
                None => {
                    self.has_loss = true;
                    return out.lost_near(record.block);
                }
            }
        }
        Ok(())
    }

    fn pass_note_list(&mut self) {
        if let Some(open) = &mut self.open {
            open.last = None;
            open.draft.note("its note list is left out");
        }
    }

    fn add_block(
        &mut self,
        address: Address,
        data: &[u8],
        length: usize,
        record: &Record,
        out: &mut Output,
    ) -> Result<(), Error> {
        self.is_in_data = true;
        let has_loss = std::mem::take(&mut self.has_loss);
        let last = self.open.as_ref().and_then(|open| open.last);
        let follows = last.is_none_or(|((track, number), _)| {
            let is_next_track = address.0 == track + 1 || !self.library.has_extents() && address.0 > track;
            address == (track, number.wrapping_add(1)) || is_next_track && address.1 == 1
        });
        let is_first = self.library.entries.get(&address).is_some_and(|entry| !entry.is_seen);
        let owner = |address| self.library.entries.range(..=address).next_back().map(|(first, _)| *first);
        let is_elsewhere = last.is_some_and(|(last, _)| address < last || owner(address) != owner(last));
        if (has_loss || !follows) && is_elsewhere || is_first && self.open.is_some() {
            self.losses += 1;
            self.close(Some(Cause::Missing), out)?;
        }
        let mut open = match self.open.take() {
            Some(open) => open,
            None => self.begin(address, record, out),
        };
        if let Some(((track, number), last_length)) = open.last {
            let start = open.draft.length();
            if has_loss && address.0 != track || !follows {
                let lost = if address.0 == track {
                    address.1.saturating_sub(number).saturating_sub(1)
                } else {
                    address.1.saturating_sub(1).max(1)
                };
                open.draft.fill_to(start + u64::from(lost) * last_length, Some(Cause::Missing));
                self.losses += u64::from(lost);
                // Only full blocks of fixed records on one track can be counted for certain.
                if address.0 != track || !self.library.is_fixed() || lost == 0 {
                    open.draft.flag_onward(Cause::Shifted);
                }
            } else if address.0 != track {
                let least = if self.library.is_fixed() { last_length } else { 0 };
                if self.track.1 + least <= self.library.track_length() || self.library.track_length() == 0 {
                    open.unproved.get_or_insert(start);
                }
            }
        }
        self.track = (address.0, length as u64 + if self.track.0 == address.0 { self.track.1 } else { 0 });
        open.last = Some((address, length as u64));
        let end = open.draft.length() + length as u64;
        open.draft.push(data, record.doubt);
        open.draft.fill_to(end, Some(Cause::Missing));
        if length > 0 && open.header.records.as_deref() == Some("U") {
            out.remember(4)?;
            open.header.block_lengths.push(length as u16);
        }
        self.open = Some(open);
        // A length of zero in a bad block may be no end at all.
        if length == 0 { self.close(record.doubt, out) } else { Ok(()) }
    }

    /// Starts the member to which a block belongs.
    fn begin(&mut self, address: Address, record: &Record, out: &Output) -> Open {
        let has_extents = self.library.has_extents();
        let mut unseen = self.library.entries.iter_mut().filter(|(_, entry)| !entry.is_seen);
        let found = match has_extents {
            true => {
                self.library.entries.range_mut(..=address).next_back().filter(|(_, entry)| !entry.is_seen)
            }
            // Members come in the order of their addresses, of which only the record number can be checked.
            false => unseen.next().filter(|(first, _)| first.1 == address.1),
        };
        let is_start = found.as_ref().is_some_and(|(first, _)| **first == address || !has_extents);
        let mut header = match found {
            Some((_, entry)) => {
                entry.is_seen = true;
                std::mem::take(&mut entry.header)
            }
            None => Header { is_doubtful: true, ..self.library.header(Name::unknown(record.block)) },
        };
        header.is_doubtful |= !has_extents;
        let mut draft = out.draft(&header);
        if !is_start && !header.is_doubtful {
            self.losses += 1;
            draft.flag_onward(Cause::Shifted);
        }
        Open { header, draft, last: None, unproved: None }
    }

    /// `doubt` is why the member may go on.
    fn close(&mut self, doubt: Option<Cause>, out: &mut Output) -> Result<(), Error> {
        let Some(mut open) = self.open.take() else { return Ok(()) };
        if let Some(cause) = doubt {
            open.draft.flag_from(open.draft.length(), cause);
        }
        open.draft.park();
        out.remember(2 * size_of::<Open>())?;
        self.done.push(open);
        Ok(())
    }

    fn finish(self, blocks_lacking: u64, out: &mut Output) -> Result<(), Error> {
        let unseen: Vec<_> = self.library.entries.values().filter(|entry| !entry.is_seen).collect();
        let has_unplaced_loss = blocks_lacking > self.losses + unseen.len() as u64;
        for Open { header, mut draft, unproved, .. } in self.done {
            if let Some(start) = unproved.filter(|_| has_unplaced_loss) {
                draft.flag_from(start, Cause::Shifted);
            }
            out.deliver(header, draft)?;
        }
        unseen.into_iter().try_for_each(|entry| out.deliver_lost(entry.header.clone()))?;
        if self.library.is_incomplete() {
            out.damage("IEBCOPY marked this unload as incomplete")?;
        }
        if self.library.has_whole_directory {
            Ok(())
        } else {
            out.damage("the library's directory is incomplete")
        }
    }
}
