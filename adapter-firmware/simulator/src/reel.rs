//! The tape itself: blocks and marks at places along it.
//!
//! They are kept as a doubly linked list in a temporary file, so a full reel costs no memory.

use std::io::{self, Read, Seek, SeekFrom, Write};

use tempfile::SpooledTempFile;

use crate::{
    Damage, Error,
    damage::{ERASE_GAP, Surface},
    units::{FOOT, INCH, MIL},
};

/// A recording format.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Density {
    /// 800 bpi.
    Nrzi = 800,
    /// 1600 bpi.
    Pe = 1600,
    /// 3200 bpi.
    DoublePe = 3200,
    /// 6250 bpi.
    Gcr = 6250,
}

impl Density {
    /// Bytes per inch.
    pub fn bpi(self) -> u32 {
        self as u32
    }

    pub(crate) fn pitch(self) -> u64 {
        INCH / self as u64
    }

    pub(crate) fn gap(self) -> u64 {
        if self == Self::Gcr { 300 * MIL } else { 600 * MIL }
    }

    /// From load point to the first block: the identification burst, and in GCR the ARA burst.
    pub(crate) fn lead_in(self) -> u64 {
        if self == Self::Gcr { 10 * INCH } else { 3500 * MIL }
    }

    pub(crate) fn has_burst(self) -> bool {
        matches!(self, Self::Pe | Self::Gcr)
    }

    /// The length of the preamble. The postamble is the same; in NRZI the two stand for the check characters.
    pub(crate) fn preamble(self) -> u64 {
        self.pitch()
            * match self {
                Self::Nrzi => 4,
                Self::Pe | Self::DoublePe => 41,
                Self::Gcr => 62,
            }
    }

    pub(crate) fn span(self, bytes: u64) -> u64 {
        2 * self.preamble() + bytes * self.pitch()
    }
}

/// What is recorded at one place.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Recorded {
    /// A block. One that is `bad` always reads with an error, and with this data.
    Block {
        /// Its bytes.
        data: Vec<u8>,
        /// Whether it is damaged for good.
        bad: bool,
    },
    /// A tape mark.
    Mark,
}

/// A place between two items.
#[derive(Clone, Copy, Default)]
pub(crate) struct Cursor {
    offset: u64,
    /// Blocks and marks before this place.
    pub items: u64,
    /// Blocks before this place.
    pub blocks: u64,
    /// Where the item before it ends.
    pub edge: u64,
}

/// An item, where it lies, and the places on either side of it.
pub(crate) struct Placed {
    pub item: Recorded,
    pub start: u64,
    pub before: Cursor,
    pub after: Cursor,
}

const HEADER: usize = 24;
const TRAILER: usize = 8;
const BAD: u64 = 1 << 32;
const MARK: u64 = 1 << 33;
const IN_MEMORY: usize = 4 << 20;

/// A reel of tape.
pub struct Reel {
    store: SpooledTempFile,
    end: Cursor,
    pub(crate) density: Density,
    pub(crate) end_marker: u64,
    pub(crate) writes: u64,
    pub(crate) surface: Option<Surface>,
    /// Tape that is to be left blank before the next item that is pushed.
    erased: u64,
}

impl Reel {
    /// Telex 9250 section 3.1: the marker is at least this far from the end of the tape.
    pub(crate) const TRAILER: u64 = 25 * FOOT;

    /// A blank reel with 2,400 ft between load point and the end-of-tape marker.
    pub fn new(density: Density) -> Self {
        let store = SpooledTempFile::new(IN_MEMORY);
        let end_marker = 2400 * FOOT;
        Self { store, end: Cursor::default(), density, end_marker, writes: 0, surface: None, erased: 0 }
    }

    /// Gives uneven gaps and physical defects to whatever is pushed from now on.
    pub fn set_damage(&mut self, damage: Damage) {
        self.surface = Some(Surface::new(damage));
    }

    /// Makes all of the defects so far get worse with every pass, not only some.
    pub fn shed_throughout(&mut self) {
        self.surface.iter_mut().for_each(Surface::shed_throughout);
    }

    /// Lengthens the next gap as an erase command does.
    pub fn push_erase_gap(&mut self) {
        self.erased += ERASE_GAP;
    }

    /// Records a block after everything else.
    pub fn push_block(&mut self, data: &[u8], bad: bool) -> io::Result<()> {
        self.push(Some((data, bad)))
    }

    /// Records a tape mark after everything else.
    pub fn push_mark(&mut self) -> io::Result<()> {
        self.push(None)
    }

    fn push(&mut self, block: Option<(&[u8], bool)>) -> io::Result<()> {
        let at = self.end;
        let start = std::mem::take(&mut self.erased)
            + match self.surface.as_mut().filter(|_| at.items > 0) {
                Some(surface) => at.edge + surface.next_gap(self.density, block.is_none()),
                None => self.next_start(at, 0),
            };
        self.record_at(at, start, block)?;
        if let Some(surface) = &mut self.surface {
            surface.wear(if at.items == 0 { start } else { at.edge }..start, start..self.end.edge);
        }
        Ok(())
    }

    /// How many blocks are recorded.
    pub fn blocks(&self) -> u64 {
        self.end.blocks
    }

    /// How many feet of tape the recording takes.
    pub fn recorded_feet(&self) -> f64 {
        self.end.edge as f64 / FOOT as f64
    }

    /// Moves the end-of-tape marker. The recording may run past it, but not off the tape.
    pub fn set_length(&mut self, feet: u32) -> Result<(), Error> {
        let marker = u64::from(feet.min(1_000_000)) * FOOT;
        if feet == 0 || self.end.edge >= marker + Self::TRAILER {
            return Err(Error::ReelTooShort { feet, needed: self.recorded_feet().ceil().max(1.0) as u64 });
        }
        self.end_marker = marker;
        Ok(())
    }

    /// How many commands have written on it.
    pub fn writes(&self) -> u64 {
        self.writes
    }

    /// Everything recorded, from load point on.
    pub fn contents(&mut self) -> impl Iterator<Item = io::Result<Recorded>> {
        let mut cursor = Cursor::default();
        std::iter::from_fn(move || {
            let placed = self.after(cursor).transpose()?;
            cursor = placed.as_ref().map_or(self.end, |placed| placed.after);
            Some(placed.map(|placed| placed.item))
        })
    }

    pub(crate) fn is_blank(&self) -> bool {
        self.end.items == 0
    }

    /// Where an item recorded at `at` would start, if no sooner than `least`.
    pub(crate) fn next_start(&self, at: Cursor, least: u64) -> u64 {
        least.max(if at.items == 0 { self.density.lead_in() } else { at.edge + self.density.gap() })
    }

    /// Records a block, or else a mark. What lay beyond `at` is gone.
    pub(crate) fn record(
        &mut self,
        at: Cursor,
        least: u64,
        block: Option<(&[u8], bool)>,
    ) -> io::Result<Cursor> {
        self.record_at(at, self.next_start(at, least), block)
    }

    fn record_at(&mut self, at: Cursor, start: u64, block: Option<(&[u8], bool)>) -> io::Result<Cursor> {
        let (data, bad) = block.unwrap_or_default();
        let word = data.len() as u64 | if bad { BAD } else { 0 } | if block.is_none() { MARK } else { 0 };
        let header = [word, start, at.edge].map(u64::to_le_bytes);
        self.store.seek(SeekFrom::Start(at.offset))?;
        self.store.write_all(&[header.as_flattened(), data, &header[0]].concat())?;
        self.end = self.past(at, word, start);
        Ok(self.end)
    }

    /// Replaces the block at `at` and keeps what follows, if the new one is as long as the old.
    pub(crate) fn edit(&mut self, at: Cursor, data: &[u8]) -> io::Result<Option<Cursor>> {
        match self.after(at)? {
            Some(Placed { item: Recorded::Block { data: old, .. }, start, .. })
                if old.len() == data.len() =>
            {
                let end = self.end;
                let after = self.record_at(at, start, Some((data, false)));
                self.end = end;
                after.map(Some)
            }
            _ => Ok(None),
        }
    }

    pub(crate) fn erase_from(&mut self, at: Cursor) {
        self.end = at;
    }

    pub(crate) fn after(&mut self, at: Cursor) -> io::Result<Option<Placed>> {
        if at.offset >= self.end.offset {
            return Ok(None);
        }
        let (item, [word, start, _]) = self.load(at.offset)?;
        Ok(Some(Placed { item, start, before: at, after: self.past(at, word, start) }))
    }

    pub(crate) fn before(&mut self, at: Cursor) -> io::Result<Option<Placed>> {
        if at.items == 0 {
            return Ok(None);
        }
        let mut trailer = [0; TRAILER];
        self.store.seek(SeekFrom::Start(at.offset - TRAILER as u64))?;
        self.store.read_exact(&mut trailer)?;
        let offset = at.offset - stored_length(u64::from_le_bytes(trailer));
        let (item, [word, start, edge]) = self.load(offset)?;
        let before =
            Cursor { offset, items: at.items - 1, blocks: at.blocks - u64::from(word & MARK == 0), edge };
        Ok(Some(Placed { item, start, before, after: at }))
    }

    fn past(&self, at: Cursor, word: u64, start: u64) -> Cursor {
        Cursor {
            offset: at.offset + stored_length(word),
            items: at.items + 1,
            blocks: at.blocks + u64::from(word & MARK == 0),
            edge: start + self.density.span(u64::from(word as u32)),
        }
    }

    fn load(&mut self, offset: u64) -> io::Result<(Recorded, [u64; 3])> {
        let mut header = [[0; 8]; 3];
        self.store.seek(SeekFrom::Start(offset))?;
        self.store.read_exact(header.as_flattened_mut())?;
        let header @ [word, ..] = header.map(u64::from_le_bytes);
        if word & MARK != 0 {
            return Ok((Recorded::Mark, header));
        }
        let mut data = vec![0; word as u32 as usize];
        self.store.read_exact(&mut data)?;
        Ok((Recorded::Block { data, bad: word & BAD != 0 }, header))
    }
}

fn stored_length(word: u64) -> u64 {
    (HEADER + TRAILER) as u64 + u64::from(word as u32)
}
