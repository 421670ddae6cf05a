//! Moving along a reel whose image is at hand, and placing what is read on the way.

use std::ops::Range;

use tapebridge_tape::{Direction, Error as TapeError, Found, ReadAhead, Stop, Tape};

use super::{
    head::{Behind, Head},
    index::Index,
    pass::Reading,
};
use crate::{
    error::{Error, Result},
    nrzi::Corrector,
    print::{Kind, Print},
    report::Method,
};

/// Limits on the readings that wait to be placed.
const MOST_HELD: usize = 512;
const MOST_HELD_BYTES: usize = 8 << 20;
/// A block is a landmark if it differs from this many before it.
const UNLIKE: usize = 32;

/// A reading that may be of a bad block.
pub struct Held {
    pub reading: Reading,
    pub direction: Direction,
    pub method: Method,
}

pub struct Walk {
    pub index: Index,
    pub head: Head,
    pub held: Vec<Held>,
    /// The addresses whose failed readings are wanted too.
    pub wanted: Range<u64>,
    /// How the drive is set to read.
    pub method: Method,
    /// The last place that was likely, if no mark can have gone by uncounted since.
    last_place: Option<u64>,
    corrector: Corrector,
}

impl Walk {
    pub fn new(index: Index, at: u64) -> Self {
        let (held, corrector) = Default::default();
        Self {
            index,
            head: Head::at(at),
            held,
            wanted: 0..0,
            method: Method::Reread,
            last_place: None,
            corrector,
        }
    }

    pub fn reading(&mut self, block: tapebridge_tape::Block) -> Reading {
        Reading::new(block, &mut self.corrector)
    }

    /// Follows the head over a block, or else a mark. If that loses it, the reading is handed back.
    pub fn pass(&mut self, reading: Option<Reading>, direction: Direction) -> Result<Option<Reading>> {
        let print = reading.as_ref().map_or(Print::MARK, |reading| Print::of(reading.item()));
        self.last_place = self.head.place().filter(|_| reading.is_some());
        self.head.read(&mut self.index, print, direction)?;
        if self.head.place().is_none() {
            self.held.clear();
            return Ok(reading);
        }
        let mut matters = false;
        for address in self.head.addresses(self.held.len()).flatten() {
            let wanted = self.wanted.contains(&address) || print.kind == Kind::Good && !self.is_full();
            matters |= wanted && self.index.bad(address)?.is_some();
        }
        match reading.filter(|_| matters) {
            Some(reading) => self.held.push(Held { reading, direction, method: self.method }),
            None => self.head.release(self.held.len()),
        }
        Ok(None)
    }

    pub fn is_full(&self) -> bool {
        let bytes: usize = self.held.iter().map(|held| held.reading.block.data.len()).sum();
        self.held.len() >= MOST_HELD || bytes >= MOST_HELD_BYTES
    }

    /// Takes the readings whose address is beyond doubt, and drops those that never will be.
    pub fn take_placed(&mut self) -> Vec<(u64, Held)> {
        let mut placed = Vec::new();
        for at in (0..self.held.len()).rev() {
            if self.head.agrees_on(at) {
                let address = self.head.addresses(at).next().flatten();
                let held = self.release(at);
                placed.extend(address.map(|address| (address, held)));
            }
        }
        placed.reverse();
        placed
    }

    pub fn release(&mut self, at: usize) -> Held {
        self.head.release(at);
        self.held.remove(at)
    }

    /// Gives up the place, so that only load point can give it back.
    pub fn lose(&mut self) {
        (self.head, self.last_place) = (Head::lost(), None);
        self.held.clear();
    }

    /// Reads forward until the head is likely to be at `address`, or is lost.
    pub fn read_to(&mut self, tape: &mut Tape, address: u64) -> Result<()> {
        let (address, mut asked) = (address.min(self.index.len()), 0);
        while let Some(place) = self.head.place().filter(|&place| place < address) {
            if asked == 0 {
                asked = address - place;
                tape.set_read_ahead(ReadAhead::Items(asked));
            }
            asked -= 1;
            let reading = match tape.read()? {
                Found::Block(block) => Some(self.reading(block)),
                Found::Mark => None,
                Found::EndOfTape => break,
                _ => {
                    self.lose();
                    break;
                }
            };
            self.pass(reading, Direction::Forward)?;
        }
        Ok(())
    }

    /// Reads in reverse until the head is likely to be at `address` or behind it, or is lost.
    /// Returns false if the drive will not read in reverse.
    pub fn read_back_to(&mut self, tape: &mut Tape, address: u64) -> Result<bool> {
        while self.head.place().is_some_and(|place| place > address) {
            let reading = match tape.read_reverse() {
                Ok(Found::Block(block)) => Some(self.reading(block)),
                Ok(Found::Mark) => None,
                Ok(_) => {
                    self.backed(0, Behind::LoadPoint)?;
                    continue;
                }
                Err(TapeError::Rejected { .. } | TapeError::Unsupported { .. }) => {
                    self.backed(0, Behind::More)?;
                    return Ok(false);
                }
                Err(error) => return Err(error.into()),
            };
            self.pass(reading, Direction::Reverse)?;
        }
        Ok(true)
    }

    /// Spaces back until the head is likely to be at `address` or behind it, or is lost.
    pub fn space_back_to(&mut self, tape: &mut Tape, address: u64) -> Result<()> {
        while let Some(place) = self.head.place().filter(|&place| place > address) {
            self.space_back(tape, place - address)?;
        }
        Ok(())
    }

    fn space_back(&mut self, tape: &mut Tape, count: u64) -> Result<()> {
        let spaced = tape.space(Direction::Reverse, count)?;
        let behind = match spaced.stop {
            Stop::Mark => Behind::Mark,
            Stop::LoadPoint => Behind::LoadPoint,
            _ => Behind::More,
        };
        self.backed(spaced.count, behind)
    }

    fn backed(&mut self, count: u64, behind: Behind) -> Result<()> {
        self.head.backed(&mut self.index, count, behind)?;
        if self.head.place().is_none() {
            self.lose();
        }
        Ok(())
    }

    /// Removes all doubt, by counting to the nearer of a landmark ahead and the mark or load point behind.
    pub fn confirm(&mut self, tape: &mut Tape) -> Result<()> {
        let mut from = self.head.place().unwrap_or(0);
        // The first landmark may itself fail to read.
        for _ in 0..4 {
            let Some(place) = self.head.place() else { return Ok(()) };
            let Some(landmark) = self.landmark_ahead(from)? else { break };
            from = landmark.max(place) + 1;
            self.read_to(tape, from)?;
            if (0..self.held.len()).all(|at| self.head.agrees_on(at)) {
                return Ok(());
            }
            from = self.head.place().unwrap_or(from);
        }
        if self.head.place().is_some() {
            self.space_back(tape, u64::MAX)?;
        }
        // The count has been made; what doubt is left rests on noise that nothing has shown.
        self.head.trust_the_likeliest();
        Ok(())
    }

    fn landmark_ahead(&mut self, from: u64) -> Result<Option<u64>> {
        let start = self.index.file_start(from)?;
        let mut recent = std::collections::VecDeque::new();
        for address in from.saturating_sub(UNLIKE as u64)..from + (from - start).max(UNLIKE as u64) {
            let Some(print) = self.index.get(address)?.map(|entry| entry.print) else { break };
            let distinct = print.kind == Kind::Mark || print.kind == Kind::Good && !recent.contains(&print);
            if address >= from && distinct {
                return Ok(Some(address));
            }
            recent.push_front(print);
            recent.truncate(UNLIKE);
        }
        Ok(None)
    }

    /// Finds a lost head again at the mark behind it. Returns false if which mark that is would be a guess.
    pub fn restart_at_mark(&mut self, tape: &mut Tape) -> Result<bool> {
        let Some(place) = self.last_place.take() else { return Ok(false) };
        let start = self.index.file_start(place)?;
        match tape.space(Direction::Reverse, u64::MAX)?.stop {
            Stop::Mark if start > 0 => self.head = Head::at(start - 1),
            Stop::LoadPoint => self.head = Head::at(0),
            _ => return Ok(false),
        }
        Ok(true)
    }

    /// Puts the head after the last item of the image, for certain.
    pub fn go_to_end(&mut self, tape: &mut Tape) -> Result<()> {
        let end = self.index.len();
        self.read_to(tape, end)?;
        if !self.head.is_sure() {
            self.restart_at_load_point(tape)?;
            self.read_to(tape, end)?;
        }
        if self.head.is_sure() && self.head.place() == Some(end) { Ok(()) } else { Err(Error::PlaceInDoubt) }
    }

    pub fn restart_at_load_point(&mut self, tape: &mut Tape) -> Result<()> {
        self.lose();
        tape.rewind()?;
        self.head = Head::at(0);
        Ok(())
    }
}
