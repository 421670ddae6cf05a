//! What each step of an account costs. The unit is a quarter of a mishap.
//!
//! A cost that is too low only leaves more in doubt. One that is too high can hide the true account,
//! so a measurement counts against a step only where nothing nearby was read badly.

use std::ops::Range;

use super::{Gaps, Likeness, Sighting};
use crate::fingerprint::{Kind, NOISE_LENGTH};

/// The drive missed a block or mark, or an earlier pass did.
pub const MISHAP: u32 = 4;
/// The drive took noise, or a part of a block, for a block or mark.
const LESSER_MISHAP: u32 = 2;
/// The second piece of a block that was split.
const SECOND_PIECE: u32 = 1;
/// The tape was measured, and has no room for what the account needs.
const NO_ROOM: u32 = 2 * MISHAP;
/// The reading is the same as just one block nearby, and the account says that it is another.
pub const COINCIDENCE: u32 = MISHAP;
/// Many items in a row were missed.
pub const JUMP: u32 = 10;
/// The reading is beyond the end of the image. It is not free, or an account could gain by hurrying there.
const BEYOND: u32 = 1;
/// A block's preamble and postamble, as a share of a nominal gap.
const FRAMING: f32 = 0.1;
/// How far to look for the length that blocks have hereabouts.
const NEARBY: usize = 4;

/// A reading, and the image that it is being placed in.
pub struct Scene<'a> {
    pub saved: &'a [Sighting],
    pub gaps: Gaps,
    /// The reel may go on beyond the image.
    pub may_go_on: bool,
    pub reading: &'a Sighting,
    /// The reading before it, if the tape has not turned round since.
    pub previous: Option<&'a Sighting>,
}

pub fn pairing(reading: &Sighting, saved: &Sighting, likeness: Likeness) -> u32 {
    let (one, other) = (reading.fingerprint, saved.fingerprint);
    let has_mark = one.kind == Kind::Mark || other.kind == Kind::Mark;
    let is_noise_for_block = [(one, other), (other, one)]
        .iter()
        .any(|(scrap, block)| scrap.may_be_noise() && !(1..NOISE_LENGTH).contains(&(block.length as usize)));
    match likeness {
        Likeness::Equal => 0,
        _ if has_mark => MISHAP,
        // Of two clean readings, one is then wrong.
        Likeness::Agrees if !reading.is_bad() && !saved.is_bad() => MISHAP - 1,
        Likeness::Agrees => 0,
        Likeness::Part | Likeness::Contains => LESSER_MISHAP,
        Likeness::TooLittle if is_noise_for_block => MISHAP + 1,
        Likeness::TooLittle if one.length == 0 || other.length == 0 => 0,
        Likeness::TooLittle if one.length == other.length && one.length as usize >= NOISE_LENGTH => 1,
        Likeness::TooLittle => MISHAP - 1,
        // Less than missing one block and finding another, so that the two stay face to face.
        Likeness::Contradicts => 2 * MISHAP - 1,
    }
}

impl Scene<'_> {
    fn clean_lengths(&self, address: usize) -> impl Iterator<Item = u32> {
        let near = &self.saved[address.saturating_sub(NEARBY)..self.saved.len().min(address + NEARBY + 1)];
        near.iter().filter(|near| near.kind() == Kind::Good).map(|near| near.fingerprint.length)
    }

    /// Whether a sighting near `address` may be no block or mark of its own.
    fn may_be_spurious(&self, sighting: &Sighting, address: usize) -> bool {
        let length = sighting.fingerprint.length;
        let odd_length = || length > 0 && !self.clean_lengths(address).any(|usual| usual == length);
        sighting.doubtful || sighting.is_bad() && odd_length()
    }

    /// Whether it is in doubt where a block begins and ends.
    fn is_misshapen(&self, sighting: &Sighting, address: usize) -> bool {
        sighting.is_bad()
            && (sighting.fingerprint.length == 0
                || self.gaps.has_run_on(sighting)
                || self.may_be_spurious(sighting, address))
    }

    /// What it costs that only one pass has `sighting`, which lies beside `matched` ones.
    fn unmatched<'a>(
        &self,
        sighting: &Sighting,
        matched: impl IntoIterator<Item = &'a Sighting>,
        address: usize,
    ) -> u32 {
        let is_other_piece = |neighbour: &Sighting| {
            let together = sighting.fingerprint.length + neighbour.fingerprint.length;
            neighbour.is_bad()
                && neighbour.fingerprint.length > 0
                && self.clean_lengths(address).any(|usual| together <= usual)
        };
        match sighting.kind() {
            _ if !self.may_be_spurious(sighting, address) => MISHAP,
            // If it is no block, every pass goes without it, and that must not add up to proof that it is one.
            Kind::Bad if sighting.doubtful => 0,
            Kind::Bad if matched.into_iter().any(is_other_piece) => SECOND_PIECE,
            Kind::Bad if !sighting.fingerprint.may_be_noise() => MISHAP - 1,
            _ => LESSER_MISHAP,
        }
    }

    /// The drive did not see these saved items.
    pub fn unseen(&self, addresses: Range<usize>) -> u32 {
        let beside = |address: usize| {
            let seen =
                [address.wrapping_sub(1), address + 1].into_iter().filter(|at| !addresses.contains(at));
            seen.filter_map(|at| self.saved.get(at))
        };
        addresses.clone().map(|address| self.unmatched(&self.saved[address], beside(address), address)).sum()
    }

    /// The saved items on both sides of the gap before `address`.
    fn around(&self, address: usize) -> &[Sighting] {
        &self.saved[address.saturating_sub(1)..self.saved.len().min(address + 1)]
    }

    /// The reading is of something in the gap before `address`, which the image lacks.
    pub fn extra(&self, address: usize, follows_extra: bool) -> u32 {
        let cost = self.unmatched(self.reading, self.previous.filter(|_| !follows_extra), address);
        let Some(next) = self.saved.get(address) else {
            return if self.may_go_on && cost >= MISHAP - 1 { BEYOND } else { cost };
        };
        let sides = || self.around(address).iter();
        let is_plain = sides().all(|side| side.kind() != Kind::Mark && !self.is_misshapen(side, address));
        let may_hide_tape =
            |side: &Sighting| side.is_bad() && (side.fingerprint.length == 0 || self.gaps.has_run_on(side));
        let is_further_than = |gap: f32| {
            self.reading.gap.is_some_and(|come| self.gaps.is_long(come) && come > gap + self.gaps.typical)
        };
        match next.gap.filter(|_| cost == MISHAP) {
            Some(gap) if is_further_than(gap) && !sides().any(may_hide_tape) => MISHAP + NO_ROOM,
            Some(gap) if self.gaps.is_long(gap) => MISHAP - 1,
            Some(_) if is_plain && self.reading.kind() != Kind::Mark => MISHAP + NO_ROOM,
            _ => cost,
        }
    }

    /// What the measured gap says against having come straight over `unseen` to this reading.
    pub fn misfit(&self, unseen: Range<usize>) -> u32 {
        let (Some(gap), Some(previous)) = (self.reading.gap, self.previous) else { return 0 };
        let Some(gaps_passed) = self.saved.get(unseen.start..=unseen.end) else { return 0 };
        let near = &self.saved[unseen.start.saturating_sub(1)..=unseen.end];
        let is_misshapen = |item: &Sighting| self.is_misshapen(item, unseen.start);
        let readings = || [previous, self.reading].into_iter();

        // A bad reading may have run on over a neighbour.
        let overrun = |reading: &Sighting| match reading.is_bad() {
            true if is_misshapen(reading) => reading.extent,
            true => (reading.extent - reading.fingerprint.length as f32).max(0.0),
            false => 0.0,
        };
        let most_room = gap + readings().map(overrun).sum::<f32>();
        let may_be_spurious = |address: usize| self.may_be_spurious(&self.saved[address], address);
        // A drive that stops in every gap takes as long to reach noise as to reach a block, so what may
        // be noise needs no room however it measured.
        let least_gap = |address: usize| match self.saved[address].gap {
            _ if unseen.contains(&address) && may_be_spurious(address) => 0.0,
            gap => gap.map_or(self.gaps.typical, |gap| gap.min(self.gaps.typical)),
        };
        let least_extent =
            |address: usize| if may_be_spurious(address) { 0.0 } else { self.saved[address].extent };
        let least_needed: f32 =
            (unseen.start..=unseen.end).map(least_gap).chain(unseen.clone().map(least_extent)).sum();
        if !unseen.is_empty() && most_room + self.gaps.tolerance(least_needed) < least_needed {
            return NO_ROOM;
        } else if readings().chain(near).any(is_misshapen) {
            return 0;
        }

        let extent = |saved: &Sighting| {
            saved.extent + if saved.gap.is_none() { FRAMING * self.gaps.nominal } else { 0.0 }
        };
        let extents: f32 = self.saved[unseen.clone()].iter().map(extent).sum();
        let measured: Option<f32> = gaps_passed.iter().map(|saved| saved.gap).sum();
        let expected = extents + measured.unwrap_or(self.gaps.typical * gaps_passed.len() as f32);
        let differs =
            (gap - expected).abs() > self.gaps.tolerance(expected) + self.gaps.unevenness(unseen.len());
        match measured {
            Some(_) if differs && gap > expected => NO_ROOM,
            // The image's long gap may have been a hesitation of the drive's.
            Some(_) if differs => MISHAP,
            None if differs
                && self.gaps.is_long(gap)
                && gap > expected
                && gap < self.gaps.shortest_erased =>
            {
                MISHAP
            }
            _ => 0,
        }
    }
}
