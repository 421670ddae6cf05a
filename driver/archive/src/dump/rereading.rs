//! Moving along a reel whose image is at hand, and following what is read on the way.

use std::collections::BTreeMap;

use tapebridge_tape::{Block, Direction, Error as TapeError, Found, ReadAhead, Tape};

use super::{draft::Draft, gauge::Gauge, pass::Reading};
use crate::{
    error::Result,
    fingerprint::{Fingerprint, Kind},
    nrzi::Corrector,
    report::Method,
    same_block::{Contents, Image, Segment, Sighting, Source, Trail},
};

/// A trail with nothing of interest on it is cut once it is this long.
const LONG_TRAIL: usize = 1024;
/// Beyond this, failed readings are not kept for the vote.
const MOST_HELD_BYTES: usize = 32 << 20;

/// A reading that the image may have a use for.
pub struct HeldReading {
    pub reading: Reading,
    pub direction: Direction,
    pub method: Method,
    /// It has been counted as a try.
    pub is_counted: bool,
}

/// Whether the drive did as it was asked.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reversal {
    Read,
    Unsupported,
}

pub struct Rereading<'a> {
    pub draft: &'a mut Draft,
    pub gauge: &'a mut Gauge,
    pub trail: Trail,
    /// By their steps.
    pub held: BTreeMap<usize, HeldReading>,
    /// How the drive is set to read.
    pub method: Method,
    pub source: Source,
    /// No block has come with NRZI check characters.
    pub hides_check_characters: bool,
    held_bytes: usize,
    corrector: Corrector,
}

impl<'a> Rereading<'a> {
    /// Without a trail, the head is after the image's last item.
    pub fn new(draft: &'a mut Draft, gauge: &'a mut Gauge, source: Source, trail: Option<Trail>) -> Self {
        let mut trail =
            trail.unwrap_or_else(|| Trail::new(source, gauge.gaps(), draft.len(), Direction::Reverse));
        trail.source = source;
        let (held, corrector) = Default::default();
        Self {
            draft,
            gauge,
            trail,
            held,
            method: Method::Reread,
            source,
            hides_check_characters: true,
            held_bytes: 0,
            corrector,
        }
    }

    pub fn place(&self) -> usize {
        self.trail.place()
    }

    pub fn is_full(&self) -> bool {
        self.held_bytes >= MOST_HELD_BYTES
    }

    /// Forgets the readings so far.
    pub fn cut(&mut self, moved: impl Fn(usize) -> usize) {
        self.trail.cut(moved);
        self.held.clear();
        self.held_bytes = 0;
    }

    /// Rules on the readings from a step on.
    pub fn judge(&mut self, first: usize) -> Result<Vec<Segment>> {
        let held = &self.held;
        self.trail.judge(self.draft, first, &mut |draft, step, reading, address| {
            contents(held, draft, step, reading, address)
        })
    }

    pub fn contents(&mut self, step: usize, reading: Sighting, address: usize) -> Result<Option<Contents>> {
        contents(&self.held, self.draft, step, reading, address)
    }

    /// Follows the head over what the tape has just found.
    pub fn follow(&mut self, tape: &Tape, found: Found, direction: Direction) -> Result<()> {
        let before = self.place();
        match found {
            Found::Block(block) => self.follow_block(tape, block, direction)?,
            Found::Mark => self.follow_item(tape, Fingerprint::MARK, &Contents::default(), direction)?,
            _ => self.trail.reach_end(self.draft, direction),
        }
        self.count_pass(before);
        Ok(())
    }

    fn follow_item(
        &mut self,
        tape: &Tape,
        fingerprint: Fingerprint,
        contents: &Contents,
        direction: Direction,
    ) -> Result<()> {
        let sighting = self.gauge.measure(tape, fingerprint);
        self.trail.gaps = self.gauge.gaps();
        self.trail.read(self.draft, sighting, contents, direction)
    }

    fn follow_block(&mut self, tape: &Tape, block: Block, direction: Direction) -> Result<()> {
        self.hides_check_characters &= block.check_characters.is_none();
        let reading = Reading::new(block, &mut self.corrector);
        let (step, fingerprint) = (self.trail.len(), Fingerprint::of(reading.item()));
        self.follow_item(tape, fingerprint, &reading.contents(), direction)?;
        let saved = || self.trail.last_addresses().map(|address| self.draft.sightings()[address]);
        let is_wanted = match reading.is_good() {
            true => {
                saved().any(|saved| saved.is_bad()) || saved().all(|saved| saved.fingerprint != fingerprint)
            }
            false => !self.is_full(),
        };
        if is_wanted {
            self.held_bytes += reading.block.data.len();
            self.held
                .insert(step, HeldReading { reading, direction, method: self.method, is_counted: false });
        }
        Ok(())
    }

    /// Counts a pass over the items between an earlier place and the present one.
    fn count_pass(&mut self, from: usize) {
        for address in from.min(self.place())..from.max(self.place()) {
            self.draft.count_pass(address);
        }
    }

    /// Reads forward until the head is likely to be at `address`, or there is nothing more.
    pub fn read_to(&mut self, tape: &mut Tape, address: usize) -> Result<()> {
        // Noise, and blocks that the image lacks, can leave it short.
        for _ in 0..MOST_TOP_UPS {
            let count = address.saturating_sub(self.place());
            if count == 0 {
                break;
            }
            tape.set_read_ahead(ReadAhead::Items(count as u64));
            for _ in 0..count {
                let found = tape.read()?;
                let is_item = matches!(found, Found::Block(_) | Found::Mark);
                if found != Found::EndOfTape {
                    self.follow(tape, found, Direction::Forward)?;
                }
                if !is_item {
                    return Ok(());
                }
            }
        }
        Ok(())
    }

    /// Reads in reverse until the head is likely to be at `address` or behind it. If that is 0 and
    /// `to_load_point` is set, it goes on over the first gap.
    pub fn read_back_to(&mut self, tape: &mut Tape, address: usize, to_load_point: bool) -> Result<Reversal> {
        let mut at_load_point = false;
        for _ in 0..MOST_TOP_UPS {
            let count = self.place().saturating_sub(address) + usize::from(to_load_point && !at_load_point);
            if count == 0 {
                break;
            }
            let mut followed = Ok(());
            let read = tape.read_back(count as u64, |found, tape| {
                at_load_point = found == Found::LoadPoint;
                if followed.is_ok() {
                    followed = self.follow(tape, found, Direction::Reverse);
                }
                if self.held.is_empty() && self.trail.len() > LONG_TRAIL {
                    self.cut(|address| address);
                }
            });
            followed?;
            match read {
                Err(TapeError::Rejected { .. } | TapeError::Unsupported { .. }) => {
                    return Ok(Reversal::Unsupported);
                }
                read => read?,
            }
        }
        Ok(Reversal::Read)
    }

    /// The same by spacing, which shows of each block only that it is one.
    pub fn space_back_to(&mut self, tape: &mut Tape, address: usize) -> Result<()> {
        for _ in 0..MOST_TOP_UPS {
            self.space_back(tape, self.place().saturating_sub(address))?;
        }
        Ok(())
    }

    fn space_back(&mut self, tape: &mut Tape, count: usize) -> Result<()> {
        let mut followed = Ok(());
        tape.space_back(count as u64, |found, tape| {
            let before = self.place();
            match found {
                _ if followed.is_err() => {}
                Found::Block(_) => {
                    let unread = Sighting::unmeasured(Fingerprint::block(&[], true));
                    followed = self.trail.read(self.draft, unread, &Contents::default(), Direction::Reverse);
                    self.count_pass(before);
                }
                found => followed = self.follow(tape, found, Direction::Reverse),
            }
        })?;
        followed
    }

    /// Goes back over whatever the count has left between the head and load point.
    pub fn find_load_point(&mut self, tape: &mut Tape, reverse_works: bool) -> Result<()> {
        if reverse_works {
            self.read_back_to(tape, 0, true).map(drop)
        } else {
            self.space_back(tape, MOST_TOP_UPS)
        }
    }

    pub fn rewind(&mut self, tape: &mut Tape) -> Result<()> {
        let before = self.place();
        tape.rewind()?;
        self.cut(|address| address);
        self.trail = Trail::new(self.source, self.gauge.gaps(), 0, Direction::Forward);
        self.count_pass(before);
        Ok(())
    }
}

/// How many times a move may be lengthened because it fell short.
const MOST_TOP_UPS: usize = 8;

/// A clean reading that is not held is the same as a saved block near it.
fn contents(
    held: &BTreeMap<usize, HeldReading>,
    draft: &mut Draft,
    step: usize,
    reading: Sighting,
    address: usize,
) -> Result<Option<Contents>> {
    if let Some(held) = held.get(&step) {
        return Ok(Some(held.reading.contents()));
    } else if reading.kind() != Kind::Good {
        return Ok(None);
    }
    let mut outwards =
        (0..draft.len()).flat_map(|distance| [address.wrapping_sub(distance + 1), address + distance]);
    let is_same = |&address: &usize| {
        draft.sightings().get(address).is_some_and(|saved| saved.fingerprint == reading.fingerprint)
    };
    outwards.find(is_same).map(|twin| draft.contents(twin)).transpose()
}
