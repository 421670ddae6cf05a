//! Getting a draft's changes on the disk.
//!
//! Better data for a block goes in the journal. The journal names blocks by their numbers, so an
//! image that has gained or lost items is written anew instead, and so is its journal.

use std::io::{BufWriter, IntoInnerError};

use tapebridge_image::{Format, ItemRef, NewFile, Writer};

use super::draft::{Draft, record_length};
use crate::{
    error::{Named, Result},
    files,
    fingerprint::Kind,
    report::Event,
};

impl Draft {
    /// Makes what has been gained at these addresses safe from a crash, without rewriting the image.
    pub fn journal(&mut self, addresses: std::ops::Range<usize>) -> Result<()> {
        for address in addresses {
            let entry = self.entries[address];
            let Some(change) = self.changes.get_mut(&entry.id).filter(|change| !change.is_journaled) else {
                continue;
            };
            change.is_journaled = true;
            let data = change.data.map(|data| self.spool.get(data)).transpose()?;
            match (entry.stored, change.event, data) {
                (Some((block, _)), Some(event), data) => {
                    let event = Event { block: block.into(), ..self.spool.event(event)? };
                    self.store.journal.put(&event, change.was, data.as_deref())?;
                }
                (None, _, Some(data)) if self.sightings[address].kind() == Kind::Good => {
                    self.candidates.add(&data, Some(address))?;
                }
                _ => {}
            }
        }
        self.candidates.sync()?;
        self.store.journal.sync()
    }

    /// Brings the image and its journal up to the draft, so that more can be appended.
    pub fn save(&mut self) -> Result<()> {
        let Some(stored_items) = self.stored_items else {
            // If there is no room for a new image, the gains are then not lost with it.
            self.journal(0..self.len())?;
            return self.rewrite();
        };
        self.journal(0..stored_items)?;
        for address in stored_items..self.len() {
            let (block, offset) = (self.store.held.blocks, self.store.end);
            let event = self.known_event(address)?.map(|event| Event { block, ..event });
            let data = self.data(address)?;
            self.store.append(item(self.sightings[address].kind(), &data), event.as_ref())?;
            self.changes.remove(&self.entries[address].id);
            self.entries[address].stored = Some((block as u32, offset));
            self.stored_items = Some(address + 1);
        }
        Ok(())
    }

    fn rewrite(&mut self) -> Result<()> {
        let path = self.store.path.clone();
        let mut events = Vec::new();
        let copy = NewFile::create(&path, true).writing(&path)?;
        let mut out = BufWriter::with_capacity(files::WRITE_SIZE, copy.as_file());
        let mut writer = Writer::new(&mut out, Format::Simh);
        for address in 0..self.len() {
            let data = self.data(address)?;
            writer.write_item(item(self.sightings[address].kind(), &data)).writing(&path)?;
            if let Some(event) = self.known_event(address)? {
                events.push((address, self.spool.put_event(&event)?));
            }
        }
        out.into_inner().map_err(IntoInnerError::into_error).writing(&path)?;
        self.store.replace_with(copy)?;

        let (mut block, mut offset) = (0, 0);
        for (entry, sighting) in self.entries.iter_mut().zip(&self.sightings) {
            entry.stored = Some((block, offset));
            block += u32::from(sighting.kind() != Kind::Mark);
            offset += record_length(sighting.fingerprint);
        }
        self.changes.clear();
        self.stored_items = Some(self.len());
        for (address, event) in events {
            let block = self.entries[address].stored.map_or(0, |stored| stored.0.into());
            let event = Event { block, ..self.spool.event(event)? };
            self.store.journal.put(&event, self.sightings[address].fingerprint, None)?;
        }
        self.store.journal.sync()
    }
}

fn item(kind: Kind, data: &[u8]) -> ItemRef<'_> {
    if kind == Kind::Mark { ItemRef::Mark } else { ItemRef::Block { data, bad: kind == Kind::Bad } }
}
