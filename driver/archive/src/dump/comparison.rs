//! Reading the reel as far as the image goes, to show that it is the same reel and where the image ends.

use tapebridge_tape::{Direction, Found, ReadAhead, Tape};

use super::{
    Phase, Reporter,
    draft::Draft,
    gauge::Gauge,
    identity::{CONVINCING, Identity, RECOGNISABLE},
    long_gaps::{GapKind, GapRule},
    rereading::Rereading,
};
use crate::{
    error::{Error, Result},
    fingerprint::Kind,
    report::Compared,
    same_block::{Image, MISHAP, Segment, Sighting, Source, Trail},
};

/// How far past its last trouble a finished image is compared with the reel.
const CHECKED_BEYOND: usize = 64;
/// How many more items are read while it is not clear whether the image has ended.
const MOST_LOOK_AHEAD: usize = 16;
/// A trail is reviewed once it is this long, if its account is settled.
const LONG_TRAIL: usize = 256;
/// A disk loses no less than this at a time.
const SECTOR: usize = 512;

/// Where comparing stopped.
pub enum Reached {
    /// As far as it was meant to go.
    Place(Trail),
    /// The safe limit past the marker, which on another drive may come sooner.
    EndOfTape(Trail),
    /// This block, of which the image had lost a part in a power cut. The draft now ends before it.
    LostSector(Found),
}

pub struct Comparison<'a> {
    reel: Rereading<'a>,
    /// `None` if the reel is known to be the right one.
    identity: Option<Identity>,
    /// The items that the image's report vouches for.
    vouched: usize,
    /// How many items at the end of the image need not be read.
    spared: usize,
    is_finished: bool,
    /// Clean readings in a row that the image does not have.
    strangers: usize,
    has_surprises: bool,
}

impl<'a> Comparison<'a> {
    /// From load point.
    pub fn new(draft: &'a mut Draft, gauge: &'a mut Gauge, vouched: usize, is_finished: bool) -> Self {
        let (image, rule) = (draft.sightings(), GapRule::of(draft.sightings(), gauge.gaps()));
        let is_trouble = |&address: &usize| {
            image[address].is_bad()
                || image[address].doubtful
                || draft.history(address).is_disputed
                || rule.kind(image, address) != GapKind::Usual
        };
        let needed = (0..image.len()).rfind(is_trouble).unwrap_or(0) + CHECKED_BEYOND;
        let spared = if is_finished { image.len().saturating_sub(needed) } else { 0 };
        let start = Trail::new(Source::OnePass, gauge.gaps(), 0, Direction::Forward);
        let comparison = Self::from_trail(draft, gauge, start);
        Self { identity: Some(Identity::default()), vouched, spared, is_finished, ..comparison }
    }

    /// From wherever retries have left the head.
    pub fn from_trail(draft: &'a mut Draft, gauge: &'a mut Gauge, trail: Trail) -> Self {
        let reel = Rereading::new(draft, gauge, Source::OnePass, Some(trail));
        Self {
            reel,
            identity: None,
            vouched: usize::MAX,
            spared: 0,
            is_finished: false,
            strangers: 0,
            has_surprises: false,
        }
    }

    fn end(&self) -> usize {
        // After a contradiction every block is worth comparing.
        let is_in_doubt = self.identity.as_ref().is_some_and(|identity| identity.is_contradicted);
        self.reel.draft.len() - if is_in_doubt { 0 } else { self.spared.min(self.reel.draft.len()) }
    }

    /// Changes the draft, but no file.
    pub fn run(mut self, tape: &mut Tape, reporter: &mut Reporter<'_>) -> Result<(Reached, Compared)> {
        let (total, mut blocks) = (self.reel.draft.store.held.blocks, 0);
        tape.set_read_ahead(if self.is_finished {
            ReadAhead::Items(self.end() as u64)
        } else {
            ReadAhead::Reel
        });
        let (mut look_ahead, mut at_limit, mut lost_sector) = (0, false, None);
        while self.reel.place() < self.end() || self.is_end_in_doubt() && look_ahead < MOST_LOOK_AHEAD {
            look_ahead += usize::from(self.reel.place() >= self.end());
            reporter.show(self.reel.draft, Phase::Checking, blocks.min(total), Some(total));
            match tape.read()? {
                Found::NoBurst => return Err(Error::NoBurst),
                Found::EndOfTape => {
                    at_limit = self.reel.place() < self.end();
                    break;
                }
                Found::Block(block) if block.is_good() && self.has_lost_sector(&block.data)? => {
                    lost_sector = Some(Found::Block(block));
                    break;
                }
                found @ (Found::Block(_) | Found::Mark) => {
                    blocks += u64::from(found != Found::Mark);
                    self.follow(tape, found)?;
                }
                nothing => {
                    self.reel.follow(tape, nothing, Direction::Forward)?;
                    break;
                }
            }
        }
        let (place, read) = (self.reel.place(), self.reel.draft.blocks_before(self.reel.place()));
        if lost_sector.is_some() {
            // What follows the hole is read again, so nothing is put in or added before that.
            self.weigh()?;
            self.reel.draft.forget_from(place)?;
        } else {
            self.review()?;
        }
        let matched = self.identity.as_ref().map_or(0, |identity| identity.matched);
        if at_limit && matched == 0 {
            return Err(Error::WrongReel { block: read });
        } else if lost_sector.is_none() && self.identity.is_some_and(|identity| !identity.suffices()) {
            return Err(Error::UnprovenReel);
        }
        let reached = match lost_sector {
            Some(found) => Reached::LostSector(found),
            None if at_limit => Reached::EndOfTape(self.reel.trail),
            None => Reached::Place(self.reel.trail),
        };
        Ok((reached, Compared { blocks: total, read: read.min(total), matched: matched.min(total) }))
    }

    fn is_end_in_doubt(&self) -> bool {
        !self.is_finished && self.reel.trail.places_within(2 * MISHAP).start < self.reel.draft.len()
    }

    fn follow(&mut self, tape: &mut Tape, found: Found) -> Result<()> {
        let (place, cost) = (self.reel.place(), self.reel.trail.cost());
        let is_clean = matches!(&found, Found::Block(block) if block.is_good());
        self.reel.follow(tape, found, Direction::Forward)?;
        self.has_surprises |= self.reel.trail.cost() > cost;
        if self.reel.place() != place {
            self.strangers = 0;
        } else if is_clean && self.identity.is_some() {
            self.strangers += 1;
        }
        let ahead = &self.reel.draft.sightings()[place..];
        let has_room =
            ahead.first().and_then(|next| next.gap).is_some_and(|gap| self.reel.gauge.gaps().is_long(gap));
        if self.strangers >= CONVINCING && !has_room && ahead.iter().any(|item| !item.is_bad()) {
            return Err(Error::WrongReel { block: self.reel.draft.blocks_before(place) });
        }
        let is_due = self.has_surprises || self.reel.trail.len() > LONG_TRAIL;
        if is_due && self.reel.trail.is_settled() && self.reel.trail.is_tied() || self.reel.is_full() {
            let end = self.end();
            self.review()?;
            if self.end() > end + CHECKED_BEYOND {
                tape.set_read_ahead(ReadAhead::Items((self.end() - self.reel.place()) as u64));
            }
        }
        Ok(())
    }

    fn weigh(&mut self) -> Result<Vec<Segment>> {
        let segments = self.reel.judge(0)?;
        self.identity
            .iter_mut()
            .try_for_each(|identity| identity.weigh(self.reel.draft, self.reel.gauge.gaps(), &segments))?;
        Ok(segments)
    }

    fn review(&mut self) -> Result<()> {
        let segments = self.weigh()?;
        let mended = self.reel.mend(&segments)?;
        let moved = self.reel.close(mended)?;
        self.vouched = moved(self.vouched);
        self.has_surprises = false;
        Ok(())
    }

    /// Whether the saved block at the head is the one read, but for sectors that never reached the disk.
    fn has_lost_sector(&mut self, read: &[u8]) -> Result<bool> {
        let place = self.reel.place();
        let is_as_long =
            |saved: &Sighting| saved.kind() == Kind::Good && saved.fingerprint.length as usize == read.len();
        let is_stored_so = self.reel.draft.stored_items.is_some();
        if place < self.vouched
            || read.len() < SECTOR
            || !is_stored_so
            || !self.reel.draft.sightings().get(place).is_some_and(is_as_long)
        {
            return Ok(false);
        }
        let saved = self.reel.draft.data(place)?;
        let has_hole = saved != read
            && saved.iter().zip(read).all(|(saved, read)| saved == read || *saved == 0)
            && saved.split(|&byte| byte != 0).any(|zeros| zeros.len() >= SECTOR);
        if !has_hole || saved.iter().filter(|&&byte| byte != 0).count() >= RECOGNISABLE {
            return Ok(has_hole);
        }
        // Any block of its length would fit a saved one that is all hole.
        if self.reel.trail.is_settled() && self.reel.trail.is_tied() {
            self.review()?;
        }
        Ok(self.reel.place() == place && self.identity.as_ref().is_some_and(Identity::is_conclusive))
    }
}
