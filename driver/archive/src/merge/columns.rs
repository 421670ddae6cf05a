//! The items of the merged reel so far, and every copy of each.

use std::collections::HashMap;

use crate::{
    error::Result,
    fingerprint::{Fingerprint, Kind},
    report::{Cause, Event, LongGap},
    same_block::{Contents, Image, Sighting},
    spool::{Spool, Spooled},
};

/// A block or tape mark as one image has it.
#[derive(Clone, Copy)]
pub struct Copy {
    pub image: u8,
    /// A clean block whose place is in doubt has that of a bad one.
    pub fingerprint: Fingerprint,
    /// It may be out of order, or a second copy of a neighbour.
    pub is_unplaced: bool,
    /// It is flagged for that alone.
    pub was_clean: bool,
    pub(super) data: Spooled,
    pub(super) event: Option<Spooled>,
}

#[derive(Default)]
pub struct Column {
    /// In the order in which the images were added. A mark that took a bad block's place has only marks.
    pub copies: Vec<Copy>,
    /// The gap before it, if an image's report says that it is long.
    pub long_gap: Option<LongGap>,
    /// A bit for each image that goes past it.
    pub passed_by: u64,
}

impl Copy {
    pub fn sighting(self) -> Sighting {
        Sighting { doubtful: self.is_unplaced, ..Sighting::unmeasured(self.fingerprint) }
    }
}

impl Column {
    /// The copy that stands for them all: the first clean one, or else the longest.
    pub fn best(&self) -> Copy {
        let rank = |copy: &&Copy| {
            (
                copy.fingerprint.kind == Kind::Bad,
                (copy.fingerprint.kind == Kind::Bad).then_some(u32::MAX - copy.fingerprint.length),
            )
        };
        *self.copies.iter().min_by_key(rank).expect("a column is made from a copy")
    }

    pub fn images(&self) -> u64 {
        self.copies.iter().fold(0, |images, copy| images | 1 << copy.image)
    }
}

pub struct Columns {
    pub columns: Vec<Column>,
    sightings: Vec<Sighting>,
    /// The address of each clean block, or `None` if there are several.
    addresses: HashMap<Fingerprint, Option<usize>>,
    spool: Spool,
    /// Clean data is put by only once.
    spooled: HashMap<Fingerprint, Spooled>,
}

impl Columns {
    pub fn new() -> Self {
        let (columns, sightings, addresses, spooled) = Default::default();
        Self { columns, sightings, addresses, spool: Spool::new(), spooled }
    }

    pub fn keep(
        &mut self,
        image: usize,
        fingerprint: Fingerprint,
        data: &[u8],
        event: Option<&Event>,
    ) -> Result<Copy> {
        let data = match self.spooled.get(&fingerprint) {
            Some(&spooled) => spooled,
            None => self.spool.put(data)?,
        };
        self.spooled.insert(fingerprint, data);
        let is_unplaced = event.is_some_and(|event| event.cause == Cause::Unplaced && event.outcome.is_bad());
        let event = event.map(|event| self.spool.put_event(event)).transpose()?;
        Ok(Copy { image: image as u8, fingerprint, is_unplaced, was_clean: false, data, event })
    }

    /// A clean copy, flagged because nothing shows where it belongs.
    pub fn unplaced(&mut self, copy: Copy) -> Result<Copy> {
        let data = self.data(copy)?;
        let flagged =
            self.keep(copy.image.into(), Fingerprint::block(&data, true), &data, Some(&Event::unplaced(0)))?;
        Ok(Copy { was_clean: true, ..flagged })
    }

    pub fn data(&mut self, copy: Copy) -> Result<Vec<u8>> {
        self.spool.get(copy.data)
    }

    pub fn event(&mut self, copy: Copy) -> Result<Option<Event>> {
        copy.event.map(|event| self.spool.event(event)).transpose()
    }

    pub fn contents_of(&mut self, copy: Copy) -> Result<Contents> {
        let is_bad = copy.fingerprint.kind == Kind::Bad;
        let event = if is_bad { self.event(copy)? } else { None };
        Ok(Contents::saved(self.data(copy)?, is_bad, event.as_ref()))
    }

    /// Whether an unplaced block stands where other images have a clean one of its length instead.
    pub fn has_rival(&self, address: usize) -> bool {
        let own = &self.columns[address];
        let is_rival = |other: &Column| {
            let (best, length) = (other.best().fingerprint, own.best().fingerprint.length);
            best.kind == Kind::Good && best.length == length && other.images() & own.images() == 0
        };
        own.best().was_clean
            && [address.wrapping_sub(1), address + 1]
                .into_iter()
                .filter_map(|at| self.columns.get(at))
                .any(is_rival)
    }

    pub fn set(&mut self, columns: Vec<Column>) {
        self.sightings = columns.iter().map(|column| column.best().sighting()).collect();
        self.addresses.clear();
        for (address, sighting) in self.sightings.iter().enumerate() {
            self.addresses
                .entry(sighting.fingerprint)
                .and_modify(|only| *only = None)
                .or_insert(Some(address));
        }
        self.columns = columns;
    }
}

impl Image for Columns {
    fn sightings(&self) -> &[Sighting] {
        &self.sightings
    }

    fn contents(&mut self, address: usize) -> Result<Contents> {
        self.contents_of(self.columns[address].best())
    }

    fn far_twin(&self, fingerprint: Fingerprint, _: usize) -> Option<usize> {
        self.addresses.get(&fingerprint).copied().flatten()
    }
}
