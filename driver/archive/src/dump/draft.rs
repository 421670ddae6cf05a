//! The image as it is being mended: what is stored, and the changes that wait to be written.

use std::collections::BTreeMap;

use tapebridge_image::{Format, ItemRef};

use super::{store::Store, target::Tries};
use crate::{
    candidates::Candidates,
    error::{Error, Named, Result},
    fingerprint::{Fingerprint, Kind},
    report::Event,
    same_block::{Contents, Image, Sighting},
    spool::{Spool, Spooled},
};

/// How far from the likeliest place a lost head is looked for.
const FARTHEST_TWIN: usize = 2048;

/// Names a block for as long as the draft lasts, whatever is put in before it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct BlockId(u32);

/// What this run has done with an item.
#[derive(Clone, Copy, Default)]
pub struct History {
    pub passes: u16,
    pub tries: Tries,
    /// How often it has been read again for the sake of the gap before it, or because it is a doubtful mark.
    pub second_looks: u16,
    /// A pass found something just before it that the image lacks, and that could not be placed.
    pub is_disputed: bool,
}

#[derive(Clone, Copy)]
pub(super) struct Entry {
    pub id: BlockId,
    /// Its number among the stored blocks, and where its record starts.
    pub stored: Option<(u32, u64)>,
    pub history: History,
}

pub(super) struct Change {
    pub event: Option<Spooled>,
    pub data: Option<Spooled>,
    /// The block as it is stored.
    pub was: Fingerprint,
    pub is_journaled: bool,
}

/// An item that the image lacks.
pub struct Addition {
    pub sighting: Sighting,
    pub data: Vec<u8>,
    pub event: Option<Event>,
}

pub enum Splice {
    Insert(Addition),
    Remove,
}

pub struct Draft {
    pub store: Store,
    pub candidates: Candidates,
    /// The most that any item has had.
    pub most_passes: u16,
    pub(super) sightings: Vec<Sighting>,
    pub(super) entries: Vec<Entry>,
    pub(super) changes: BTreeMap<BlockId, Change>,
    pub(super) spool: Spool,
    /// How many items at the start are the stored ones; `None` if some have been put in or taken out.
    pub(super) stored_items: Option<usize>,
    next_id: u32,
}

pub fn not_plain(store: &Store) -> Error {
    Error::NotResumable { path: store.path.clone(), format: Format::Simh }
}

/// The bytes that an item takes in a SIMH image.
pub(super) fn record_length(fingerprint: Fingerprint) -> u64 {
    if fingerprint.kind == Kind::Mark { 4 } else { 8 + u64::from(fingerprint.length).next_multiple_of(2) }
}

impl Draft {
    /// A draft with none of the store's items yet.
    pub fn new(store: Store, candidates: Candidates) -> Self {
        let (sightings, entries, changes) = Default::default();
        Self {
            store,
            candidates,
            most_passes: 0,
            sightings,
            entries,
            changes,
            spool: Spool::new(),
            stored_items: Some(0),
            next_id: 0,
        }
    }

    /// Reads the store's items in.
    pub fn load(&mut self) -> Result<()> {
        let mut reader = self.store.reader()?;
        let (mut block, mut offset) = (0, 0);
        for _ in 0..self.store.held.items() {
            let fingerprint =
                Fingerprint::of(reader.read().reading(&self.store.path)?.unwrap_or(ItemRef::Mark));
            self.push_stored(Sighting::unmeasured(fingerprint), block, offset);
            block += u64::from(fingerprint.kind != Kind::Mark);
            offset += record_length(fingerprint);
            // Rewriting would lose gaps and private records, and appending would mix two layouts.
            if reader.offset() != offset || reader.extras().big_endian {
                return Err(not_plain(&self.store));
            }
        }
        Ok(())
    }

    fn new_entry(&mut self, stored: Option<(u32, u64)>, passes: u16) -> Entry {
        self.next_id += 1;
        Entry { id: BlockId(self.next_id), stored, history: History { passes, ..History::default() } }
    }

    fn push_stored(&mut self, sighting: Sighting, block: u64, offset: u64) {
        let entry = self.new_entry(Some((block as u32, offset)), 0);
        self.sightings.push(sighting);
        self.entries.push(entry);
        self.stored_items = Some(self.entries.len());
    }

    /// Stores what the first pass has read. Every change must have been saved.
    pub fn append(&mut self, sighting: Sighting, item: ItemRef<'_>, event: Option<&Event>) -> Result<()> {
        let (block, offset) = (self.store.held.blocks, self.store.end);
        self.store.append(item, event)?;
        self.push_stored(sighting, block, offset);
        self.count_pass(self.len() - 1);
        Ok(())
    }

    pub fn count_pass(&mut self, address: usize) {
        let passes = &mut self.entries[address].history.passes;
        *passes = passes.saturating_add(1);
        self.most_passes = self.most_passes.max(*passes);
    }

    /// Takes the image to end before an address. Nothing may have been put in or taken out.
    pub fn forget_from(&mut self, address: usize) -> Result<()> {
        self.sightings.truncate(address);
        self.entries.truncate(address);
        self.stored_items = self.stored_items.map(|count| count.min(address));
        self.store.count(address as u64)
    }

    pub fn len(&self) -> usize {
        self.sightings.len()
    }

    pub fn id(&self, address: usize) -> BlockId {
        self.entries[address].id
    }

    pub fn history(&self, address: usize) -> History {
        self.entries[address].history
    }

    pub fn history_mut(&mut self, address: usize) -> &mut History {
        &mut self.entries[address].history
    }

    pub fn sighting_mut(&mut self, address: usize) -> Option<&mut Sighting> {
        self.sightings.get_mut(address)
    }

    pub fn blocks_before(&self, address: usize) -> u64 {
        self.sightings[..address].iter().filter(|item| item.kind() != Kind::Mark).count() as u64
    }

    /// How many items at the end are of this kind.
    pub fn trailing(&self, kind: Kind) -> usize {
        self.sightings.iter().rev().take_while(|item| item.kind() == kind).count()
    }

    pub fn data(&mut self, address: usize) -> Result<Vec<u8>> {
        let entry = self.entries[address];
        match (self.changes.get(&entry.id).and_then(|change| change.data), entry.stored) {
            (Some(data), _) => self.spool.get(data),
            (None, Some((_, offset))) => {
                self.store.data_at(offset, self.sightings[address].fingerprint.length)
            }
            (None, None) => Ok(Vec::new()),
        }
    }

    pub fn known_event(&mut self, address: usize) -> Result<Option<Event>> {
        let (entry, fingerprint) = (self.entries[address], self.sightings[address].fingerprint);
        match (self.changes.get(&entry.id), entry.stored) {
            (Some(change), _) => change.event.map(|event| self.spool.event(event)).transpose(),
            (None, Some((block, _))) if fingerprint.kind != Kind::Mark => {
                self.store.event(block.into(), fingerprint)
            }
            _ => Ok(None),
        }
    }

    /// The event of a bad block.
    pub fn event(&mut self, address: usize) -> Result<Event> {
        Ok(self.known_event(address)?.unwrap_or_else(|| Event::unreadable(0)))
    }

    /// Gives a block a new event and perhaps better data. The event's outcome says whether it is flagged.
    pub fn change(&mut self, address: usize, event: &Event, data: Option<&[u8]>) -> Result<()> {
        let sighting = &mut self.sightings[address];
        let unchanged = Change { event: None, data: None, was: sighting.fingerprint, is_journaled: false };
        let change = self.changes.entry(self.entries[address].id).or_insert(unchanged);
        change.event = Some(self.spool.put_event(event)?);
        change.is_journaled = false;
        if let Some(data) = data {
            change.data = Some(self.spool.put(data)?);
            sighting.fingerprint = Fingerprint::block(data, event.outcome.is_bad());
        }
        Ok(())
    }

    /// Puts items in before addresses, and takes out those at others. Returns, for each old gap,
    /// the new address of what followed it.
    pub fn splice(&mut self, mut splices: Vec<(usize, Splice)>) -> Result<impl Fn(usize) -> usize + use<>> {
        splices.sort_by_key(|(address, splice)| (*address, matches!(splice, Splice::Remove)));
        let (mut shifts, mut shift) = (Vec::new(), 0);
        let length = self.len();
        for (old_address, splice) in splices {
            let address = old_address.saturating_add_signed(shift);
            if old_address < length {
                self.stored_items = None;
            }
            match splice {
                Splice::Insert(addition) => {
                    self.insert(address, addition)?;
                    shift += 1;
                    shifts.push((old_address, shift));
                }
                Splice::Remove => {
                    self.remove(address);
                    shift -= 1;
                    shifts.push((old_address + 1, shift));
                }
            }
        }
        let moved = move |address: usize| {
            let before = shifts.partition_point(|&(from, _)| from <= address);
            address.saturating_add_signed(before.checked_sub(1).map_or(0, |last| shifts[last].1))
        };
        self.candidates.renumber(&moved);
        Ok(moved)
    }

    fn insert(&mut self, address: usize, Addition { sighting, data, event }: Addition) -> Result<()> {
        let beside = &self.entries[address.saturating_sub(1)..self.len().min(address + 1)];
        let passes = beside.iter().map(|entry| entry.history.passes).max().unwrap_or(1);
        let mut entry = self.new_entry(None, passes);
        entry.history.tries = Tries::after_first_reading();
        let event = event.map(|event| self.spool.put_event(&event)).transpose()?;
        let change = Change {
            event,
            data: Some(self.spool.put(&data)?),
            was: sighting.fingerprint,
            is_journaled: false,
        };
        self.changes.insert(entry.id, change);
        self.sightings.insert(address, sighting);
        self.entries.insert(address, entry);
        Ok(())
    }

    fn remove(&mut self, address: usize) {
        self.sightings.remove(address);
        self.changes.remove(&self.entries.remove(address).id);
    }
}

impl Image for Draft {
    fn sightings(&self) -> &[Sighting] {
        &self.sightings
    }

    fn contents(&mut self, address: usize) -> Result<Contents> {
        let is_bad = self.sightings[address].is_bad();
        let event = if is_bad { self.known_event(address)? } else { None };
        Ok(Contents::saved(self.data(address)?, is_bad, event.as_ref()))
    }

    fn far_twin(&self, fingerprint: Fingerprint, address: usize) -> Option<usize> {
        let near = address.saturating_sub(FARTHEST_TWIN)..self.len().min(address + FARTHEST_TWIN);
        let mut twins = near.filter(|&near| self.sightings[near].fingerprint == fingerprint);
        twins.next().filter(|_| twins.next().is_none())
    }
}
