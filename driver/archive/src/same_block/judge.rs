//! The rule itself: what may be concluded of each reading.

use std::ops::Range;

use tapebridge_tape::Direction;

use super::{
    Image, Likeness, Sighting, Source, Trail,
    costs::MISHAP,
    fragments::{Fragments, Readings},
    rows::{self, Row, Side},
    trail::{Accounts, NEIGHBOURHOOD, Placing, Twins, only_twin},
};
use crate::{error::Result, fingerprint::Kind};

/// The margin that a reading needs where the contents agree: more than one mishap.
const PROOF: u32 = MISHAP + 1;
/// The margin where only the place speaks for it: nearly two.
const PROOF_OF_PLACE: u32 = 2 * MISHAP - 1;
/// The margin that no one mishap, nor any two, can undo.
const FIRM: u32 = 2 * MISHAP;
/// The margin by which a reading must be beyond the image, to be sure that it is not already there.
const PROOF_OF_NEWNESS: u32 = MISHAP - 1;
/// How many steps on each side may have read the same block.
const SAME_VISIT: usize = 256;

/// What a reading is to the image.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ruling {
    /// It is another copy of the item at its address, and no better.
    Copy,
    /// It is a clean reading of the bad block at its address.
    Replaces,
    /// It and the block at its address are both clean, and nearly the same.
    Disagrees,
    /// The image lacks it. It goes before its address.
    New,
    /// It is a bad reading that holds nothing but parts of clean blocks beside it.
    Redundant,
    /// It may be the item at its address, or may go before that. Nothing shows which.
    InDoubt,
}

pub struct Judged {
    pub step: usize,
    pub reading: Sighting,
    pub address: usize,
    pub ruling: Ruling,
    /// To the item at its address, if the cheapest account has it there.
    pub likeness: Option<Likeness>,
    /// The gap before it, if that was measured and the reading before it is in the image too.
    pub gap: Option<f32>,

    /// An account that is about as good has it beyond the end of the image.
    pub may_be_beyond: bool,
}

/// The readings of one pass, from just after one that is surely placed up to and including the next.
/// Its rulings stand or fall together.
#[derive(Default)]
pub struct Segment {
    /// The step at which its pass began.
    pub pass: usize,
    /// In the order of the tape.
    pub readings: Vec<Judged>,
    /// The saved items within it.
    pub addresses: Range<usize>,
    /// Those of them that the pass did not see.
    pub unseen: Vec<usize>,
    /// Those of the unseen that were noise, or parts of blocks that the pass read clean.
    pub spurious: Vec<usize>,
    /// Bad blocks that stay, and may be second copies of blocks that the pass adds.
    pub now_doubtful: Vec<usize>,
    /// The pass found nothing beyond it: it reached load point or blank tape.
    pub ends_at_anchor: bool,
}

struct Judge<'a, I> {
    trail: &'a Trail,
    accounts: &'a Accounts<'a>,
    rows: &'a [Row],
    fragments: Fragments<'a, I>,
    /// How many items the image has.
    length: usize,
    is_reverse: bool,
}

/// How far the pass may be trusted over the image within a segment. Each implies those before it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Standing {
    Open,
    /// Both ends are surely placed, or the far one is the end of the image.
    Closed,
    /// The pass read clean all that the image has clean.
    Complete,
    /// No measurement shows the two to be of different stretches of tape.
    Replacing,
    /// Nothing that stays in the image may be another copy of a block that the pass would add.
    Adding,
}

impl Trail {
    /// Rules on the readings from step `first` on, in the order of the passes.
    pub fn judge<I: Image>(
        &self,
        image: &mut I,
        first: usize,
        readings: Readings<'_, I>,
    ) -> Result<Vec<Segment>> {
        let (accounts, length) = (self.accounts(first), image.sightings().len());
        let mut segments = Vec::new();
        for pass in rows::passes(&self.steps, &accounts) {
            let rows = rows::lay_out(&self.steps, pass.clone(), &accounts, image.sightings());
            let fragments = Fragments { rows: &rows, image, readings, gaps: self.gaps };
            let is_reverse = self.steps[pass.start].direction == Direction::Reverse;
            let mut judge =
                Judge { trail: self, accounts: &accounts, rows: &rows, fragments, length, is_reverse };
            let mut start = 0;
            for last in (0..rows.len()).filter(|&last| is_sure(&rows[last]) || last + 1 == rows.len()) {
                segments.push(Segment { pass: pass.start, ..judge.segment(start..last + 1)? });
                start = last + 1;
            }
        }
        Ok(segments)
    }
}

/// Whether a row is a fixed point, on which the rows beside it may rest.
fn is_sure(row: &Row) -> bool {
    let is_mark = |item: Sighting| item.kind() == Kind::Mark;
    let is_same_kind = row.reading().map(is_mark) == row.saved.map(is_mark);
    let may_be_no_block = row.saved.is_some_and(|saved| saved.is_bad() && saved.doubtful);
    match row.likeness.filter(|_| is_same_kind && !may_be_no_block) {
        None => row.is_anchor() && row.margin >= PROOF,
        Some(Likeness::Equal | Likeness::Agrees) => row.margin >= PROOF,
        // The rest of a block that was split or joined may be in the rows beside it.
        Some(Likeness::Part) => row.saved.is_some_and(|saved| !saved.is_bad()) && row.margin >= PROOF,
        Some(Likeness::TooLittle) => row.margin >= PROOF_OF_PLACE,
        Some(Likeness::Contains | Likeness::Contradicts) => false,
    }
}

impl<I: Image> Judge<'_, I> {
    fn segment(&mut self, rows: Range<usize>) -> Result<Segment> {
        let (first, last) = (self.rows[rows.start], self.rows[rows.end - 1]);
        let addresses = first.address..last.address + usize::from(last.saved.is_some());
        let at_open_end = !is_sure(&last) && addresses.end == self.length;
        let mut segment = Segment { addresses, ends_at_anchor: last.is_anchor(), ..Segment::default() };
        let mut standing = self.standing(rows.clone(), at_open_end);
        // A bad reading shows less surely than a clean one which block it is of.
        let is_tied = |row: &Row| row.is_anchor() || row.likeness == Some(Likeness::Equal);
        let has_doubtful = self.rows[rows.clone()]
            .iter()
            .any(|row| row.saved.is_some_and(|saved| saved.is_bad() && saved.doubtful));
        if has_doubtful
            && standing > Standing::Complete
            && !(is_tied(&self.rows[rows.start - 1]) && (is_tied(&last) || at_open_end))
        {
            standing = Standing::Complete;
        }
        // The cheapest account may be wrong if it leaves a block's twin, or a mark, unread.
        let has_stray_twin = rows.clone().any(|index| self.may_be_its_twin(index));
        if has_stray_twin {
            standing = standing.min(Standing::Complete);
        }
        let lacks_mark = |row: &Row| {
            row.saved.is_some_and(|saved| saved.kind() == Kind::Mark) && row.likeness != Some(Likeness::Equal)
        };
        let lacks_a_mark = self.rows[rows.clone()].iter().any(lacks_mark);
        let may_pass_end = !has_stray_twin && !lacks_a_mark;
        // Reaching load point in reverse does not show that the first of several like blocks was seen.
        let may_be_short_of_start = self.is_reverse
            && first.address == 0
            && rows
                .clone()
                .any(|index| self.rows[index].likeness != Some(Likeness::Equal) && self.has_twin(index));
        let (mut may_hold_a_copy, mut is_order_known) =
            (lacks_a_mark && at_open_end || may_be_short_of_start, true);
        for index in rows.clone() {
            let row = self.rows[index];
            let Some(saved) = row.saved else { continue };
            if row.read.is_none() {
                segment.unseen.push(row.address);
            }
            if standing < Standing::Replacing {
                continue;
            } else if row.read.is_none() && !may_be_short_of_start && self.fragments.is_spurious(index)? {
                segment.spurious.push(row.address);
            } else if row.read.is_none() && saved.kind() == Kind::Mark {
                // Nothing shows on which side of it the pass's blocks belong.
                may_hold_a_copy = true;
                is_order_known = false;
            } else if saved.is_bad() && !saved.fingerprint.may_be_noise() {
                let is_added = |row: &Row| row.saved.is_none();
                let is_guessed = |row: &Row| row.likeness == Some(Likeness::TooLittle) && row.margin < PROOF;
                may_hold_a_copy |= self.stays_unexplained(index, rows.clone(), is_added)?;
                is_order_known &= !self.stays_unexplained(index, rows.clone(), is_guessed)?;
            }
        }
        if !is_order_known {
            standing = Standing::Complete;
            segment.spurious.clear();
        } else if standing == Standing::Replacing
            && !may_hold_a_copy
            && self.count_is_sure(rows.clone(), at_open_end)
        {
            standing = Standing::Adding;
        } else if self.rows[rows.clone()].iter().any(|row| row.saved.is_none() && row.has_clean_reading()) {
            // They may be parts of a block that is now not to be added.
            segment.spurious.clear();
        }

        let is_kept =
            |row: &Row| row.reading().is_some_and(|reading| row.saved.is_some() || !reading.is_bad());
        let saved = self.fragments.image.sightings();
        let has_unseen = segment.unseen.iter().any(|address| {
            !saved[*address].fingerprint.may_be_noise() && !segment.spurious.contains(address)
        });
        let mut follows_kept = rows.start > 0 && is_kept(&self.rows[rows.start - 1]);
        for index in rows.clone() {
            let row = self.rows[index];
            let Some((step, reading)) = row.read else {
                follows_kept &= segment.spurious.contains(&row.address);
                continue;
            };
            // A bad reading may have taken in a part of the gap, or a block that lay in it.
            let is_sound = |row: &Row| row.reading().is_some_and(|reading| !reading.is_bad());
            let is_between_sound = is_sound(&row)
                && self.rows[..index].iter().rfind(|row| row.read.is_some()).is_some_and(is_sound);
            let is_unmeasured = row.saved.is_some_and(|saved| saved.gap.is_none());
            let is_placed = standing >= Standing::Replacing || rows.len() == 1 && is_sure(&row);
            // It takes proof to say that a gap which was long is not, with nothing found in it.
            let previous = self.rows[index.saturating_sub(1)];
            let shrinks_unproved =
                row.saved.and_then(|saved| saved.gap).is_some_and(|gap| self.trail.gaps.is_long(gap))
                    && matches!(previous.likeness, Some(Likeness::Equal | Likeness::Agrees))
                    && row.margin.min(previous.margin)
                        < if self.repeats(index.saturating_sub(1)) { FIRM } else { PROOF };
            let is_measure = is_between_sound && is_placed && !shrinks_unproved
                || is_unmeasured && standing >= Standing::Complete;
            // A long gap is worth a look even if it is not quite known where it lies.
            let is_news =
                |gap| self.trail.gaps.is_long(gap) && is_unmeasured && self.trail.source == Source::OnePass;
            segment.readings.push(Judged {
                step,
                reading,
                address: row.address,
                ruling: match self.rule(index, standing, at_open_end, may_pass_end)? {
                    // Nothing shows on which side of the unseen item it belongs.
                    Ruling::New
                        if reading.kind() == Kind::Mark && (has_unseen || lacks_a_mark && at_open_end) =>
                    {
                        Ruling::InDoubt
                    }
                    ruling => ruling,
                },
                likeness: row.likeness,
                gap: row.gap.filter(|&gap| follows_kept && (is_measure || is_news(gap))),

                may_be_beyond: at_open_end
                    && standing < Standing::Complete
                    && self.end_margin(step, false) < MISHAP,
            });
            follows_kept = is_kept(&row);
        }
        if segment
            .readings
            .iter()
            .any(|judged| judged.ruling == Ruling::New && judged.reading.kind() == Kind::Good)
        {
            let is_replaced = |address| {
                segment
                    .readings
                    .iter()
                    .any(|judged| judged.address == address && judged.ruling == Ruling::Replaces)
            };
            let unsure = self.rows[rows]
                .iter()
                .filter(|row| row.saved.is_some_and(|saved| saved.is_bad()) && row.margin < PROOF_OF_NEWNESS);
            segment.now_doubtful = unsure
                .map(|row| row.address)
                .filter(|&address| !is_replaced(address) && !segment.spurious.contains(&address))
                .collect();
        }
        Ok(segment)
    }

    fn standing(&self, rows: Range<usize>, at_open_end: bool) -> Standing {
        let ends_sure = is_sure(&self.rows[rows.end - 1]);
        let lacks_clean = |row: &Row| {
            row.saved.is_some_and(|saved| saved.kind() == Kind::Good) && row.likeness != Some(Likeness::Equal)
        };
        if rows.start == 0 || !ends_sure && !at_open_end {
            Standing::Open
        } else if self.rows[rows.start..rows.end - usize::from(ends_sure)].iter().any(lacks_clean) {
            Standing::Closed
        } else if self.parts_pieces(rows.clone()) || ends_sure && self.differ_in_length(rows) {
            Standing::Complete
        } else {
            Standing::Replacing
        }
    }

    /// Whether two bad items that lay too close together to be two blocks have each a clean reading.
    fn parts_pieces(&self, rows: Range<usize>) -> bool {
        let is_replaced =
            |row: &Row| row.saved.is_some_and(|saved| saved.is_bad()) && row.has_clean_reading();
        let is_close = |row: &Row| {
            row.saved.and_then(|saved| saved.gap).is_some_and(|gap| self.trail.gaps.is_short(gap))
        };
        self.rows[rows.start - 1..rows.end]
            .windows(2)
            .any(|pair| pair.iter().all(is_replaced) && is_close(&pair[1]))
    }

    /// Whether the pass and the image both measured the tape up to the last of these rows from the
    /// one before them, and found different lengths.
    fn differ_in_length(&self, rows: Range<usize>) -> bool {
        let (before, rows) = (self.rows[rows.start - 1], &self.rows[rows]);
        let length = |side: Side| -> Option<f32> {
            let items = || rows.iter().filter_map(|row| Some((row, side.of(row)?)));
            let gaps: Option<f32> =
                items().map(|(row, item)| if side == Side::Read { row.gap } else { item.gap }).sum();
            // A bad block at either end may have run on into what lies between.
            Some(gaps? + side.of(&before)?.extent + items().map(|(_, item)| item.extent).sum::<f32>())
        };
        let (gaps, is_bounded) = (self.trail.gaps, !rows.iter().any(Row::is_anchor));
        // A drive that stops in every gap takes a whole gap's time to reach noise, or a block's second piece.
        let is_lone_bad = |row: &&Row| {
            row.likeness.is_none() && row.reading().or(row.saved).is_some_and(|item| item.is_bad())
        };
        let slack =
            gaps.unevenness(rows.len()) + gaps.typical * rows.iter().filter(is_lone_bad).count() as f32;
        let differ = |(read, saved): (f32, f32)| (read - saved).abs() > gaps.tolerance(saved) + slack;
        is_bounded && length(Side::Read).zip(length(Side::Saved)).is_some_and(differ)
    }

    /// Where blocks repeat, a count that is out by a few looks just like a few blocks that the image
    /// lacks. So to add such a block takes a gap with room for it, or ends that are beyond doubt.
    fn count_is_sure(&self, rows: Range<usize>, at_open_end: bool) -> bool {
        let saved = self.fragments.image.sightings();
        let is_unsure = |row: &Row| {
            let Some(reading) = row.reading().filter(|_| row.saved.is_none() && row.has_clean_reading())
            else {
                return false;
            };
            let had_room = |next: &Sighting| next.gap.is_some_and(|gap| self.trail.gaps.is_long(gap));
            saved.get(row.address).is_some_and(|next| !had_room(next))
                && !matches!(only_twin(saved, reading.fingerprint, row.address), Twins::None)
        };
        let is_firm = |row: &Row| row.margin >= FIRM;
        is_firm(&self.rows[rows.start - 1]) && (at_open_end || is_firm(&self.rows[rows.end - 1]))
            || !self.rows[rows].iter().any(is_unsure)
    }

    /// Whether a saved bad block has no reading of its own in the pass, and may be a copy of one that
    /// the pass would add. It could later be made good too, and the block would be there twice.
    fn stays_unexplained(
        &mut self,
        index: usize,
        rows: Range<usize>,
        is_gain: fn(&Row) -> bool,
    ) -> Result<bool> {
        match self.rows[index].likeness {
            Some(Likeness::Contains) if self.fragments.is_covered(index)? => return Ok(false),
            Some(Likeness::Agrees | Likeness::TooLittle) => return Ok(false),
            Some(Likeness::Part) if self.rows[index].has_clean_reading() => return Ok(false),
            _ => {}
        }
        for added in rows.filter(|&row| is_gain(&self.rows[row]) && self.rows[row].has_clean_reading()) {
            let length = |item: Option<Sighting>| item.map(|item| item.fingerprint.length);
            // A drive that has lost step gives as many bytes as the block has, all of them wrong.
            let may_be_garbled = self.trail.source != Source::OtherImage
                && length(self.rows[index].saved) == length(self.rows[added].reading());
            if may_be_garbled || self.fragments.likeness(index, added)? != Likeness::Contradicts {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// How much more it costs to have a reading elsewhere than beyond the image, or than within it.
    fn end_margin(&self, step: usize, beyond: bool) -> u32 {
        let end = Placing::Before(self.length as u32);
        self.accounts.margin(step..step + 1, |_, placing| (placing == end) == beyond)
    }

    fn rule(
        &mut self,
        index: usize,
        standing: Standing,
        at_open_end: bool,
        may_pass_end: bool,
    ) -> Result<Ruling> {
        let row = self.rows[index];
        let Some((step, reading)) = row.read else { return Ok(Ruling::InDoubt) };
        let if_sure = |sure: bool, ruling: Ruling| if sure { ruling } else { Ruling::InDoubt };
        if self.may_be_its_twin(index) {
            return Ok(Ruling::InDoubt);
        }
        let Some((saved, likeness)) = row.saved.zip(row.likeness) else {
            let is_beyond =
                may_pass_end && row.address == self.length && self.end_margin(step, true) >= PROOF_OF_NEWNESS;
            return Ok(match reading.kind() {
                Kind::Bad if self.fragments.is_piece(index)? => Ruling::Redundant,
                Kind::Good => if_sure(standing == Standing::Adding || is_beyond, Ruling::New),
                // A retry that missed clean blocks may have taken any of them for this.
                _ if self.trail.source == Source::Retries => {
                    if_sure(standing >= Standing::Complete || is_beyond, Ruling::New)
                }
                _ => if_sure(standing >= Standing::Closed || is_beyond, Ruling::New),
            });
        };
        let is_hemmed_in = standing >= Standing::Replacing;
        Ok(match (reading.kind(), saved.kind(), likeness) {
            (_, _, Likeness::Equal) => Ruling::Copy,
            // Each image may have missed the other's block. A drive that is measuring would know better.
            (Kind::Good, Kind::Bad, Likeness::Contradicts) if self.trail.source == Source::OtherImage => {
                if_sure(
                    standing == Standing::Adding && matches!(self.twins(index, reading), Twins::None),
                    Ruling::New,
                )
            }
            (_, _, Likeness::Contradicts) | (Kind::Bad, Kind::Mark, _) => Ruling::InDoubt,
            (Kind::Good, Kind::Good, _) => Ruling::Disagrees,
            (Kind::Bad, Kind::Good, Likeness::Contains) => {
                if_sure(self.fragments.is_covered(index)?, Ruling::Redundant)
            }
            (Kind::Bad, _, Likeness::TooLittle) => if_sure(row.margin >= MISHAP, Ruling::Copy),
            (Kind::Bad, _, _) => Ruling::Copy,
            (Kind::Mark, Kind::Bad, _) => {
                if_sure(is_hemmed_in && saved.fingerprint.may_be_noise(), Ruling::Replaces)
            }
            // It may be no block at all, which only a full count can show.
            (Kind::Good, Kind::Bad, _) if saved.doubtful && !is_hemmed_in => Ruling::InDoubt,
            (Kind::Good, Kind::Bad, Likeness::Agrees) => {
                let is_proved =
                    is_hemmed_in || row.margin >= PROOF || self.was_read_whichever_way(step, row.address);
                if_sure(is_proved, Ruling::Replaces)
            }
            (Kind::Good, Kind::Bad, Likeness::Part) => {
                if_sure(is_hemmed_in || row.margin >= PROOF, Ruling::Replaces)
            }
            (Kind::Good, Kind::Bad, Likeness::Contains) => {
                if_sure(standing == Standing::Adding && self.fragments.is_covered(index)?, Ruling::Replaces)
            }
            (Kind::Good, Kind::Bad, _) => {
                // At the end of the image nothing follows to show that the block was not missed.
                let is_as_long = saved.fingerprint.length == reading.fingerprint.length;
                if_sure(is_hemmed_in && (is_as_long || !at_open_end) || is_sure(&row), Ruling::Replaces)
            }
            _ => Ruling::InDoubt,
        })
    }

    /// Whether the image has a clean block nearby that is the same as a row's reading.
    fn has_twin(&self, index: usize) -> bool {
        let reading = self.rows[index].reading().filter(|reading| reading.kind() == Kind::Good);
        reading.is_some_and(|reading| !matches!(self.twins(index, reading), Twins::None))
    }

    /// Whether a row's reading is of a block that the image has more than once.
    fn repeats(&self, index: usize) -> bool {
        let reading = self.rows[index].reading().filter(|reading| reading.kind() == Kind::Good);
        reading.is_some_and(|reading| matches!(self.twins(index, reading), Twins::Several))
    }

    fn twins(&self, index: usize, reading: Sighting) -> Twins {
        only_twin(self.fragments.image.sightings(), reading.fingerprint, self.rows[index].address)
    }

    /// Whether the image has just one block nearby that is the same as a clean reading placed
    /// elsewhere, and the pass does not show that to be another.
    fn may_be_its_twin(&self, index: usize) -> bool {
        let row = self.rows[index];
        let is_firmly_placed = row.likeness == Some(Likeness::Agrees) && row.margin >= FIRM;
        let is_astray = row.has_clean_reading() && row.likeness != Some(Likeness::Equal) && !is_firmly_placed;
        let Some(reading) = row.reading().filter(|_| is_astray) else { return false };
        let twin = self.twins(index, reading);
        let near = &self.rows
            [index.saturating_sub(2 * NEIGHBOURHOOD)..self.rows.len().min(index + 2 * NEIGHBOURHOOD)];
        let is_read_too = |twin| {
            near.iter().any(|row| {
                row.address == twin
                    && row.saved.is_some()
                    && row.read.is_some()
                    && row.likeness == Some(Likeness::Equal)
            })
        };
        matches!(twin, Twins::One(twin) if !is_read_too(twin))
    }

    /// Among identical blocks it need not be known which reading was of a block, so long as one was.
    fn was_read_whichever_way(&self, step: usize, address: usize) -> bool {
        let fingerprint = self.trail.steps[step].reading.map(|reading| reading.fingerprint);
        let weighed = self.accounts.steps();
        let steps = step.saturating_sub(SAME_VISIT).max(weighed.start)..weighed.end.min(step + SAME_VISIT);
        let margin = self.accounts.margin(steps, |step, placing| {
            placing == Placing::On(address as u32, Likeness::Agrees)
                && step.reading.map(|reading| reading.fingerprint) == fingerprint
        });
        margin >= PROOF
    }
}
