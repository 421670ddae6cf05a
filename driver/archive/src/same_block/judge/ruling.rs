//! The ruling on one reading.

use super::{Footing, Judge, PROOF, PROOF_OF_NEWNESS, Ruling, Standing, is_sure};
use crate::{
    error::Result,
    fingerprint::{Kind, NOISE_LENGTH},
    same_block::{
        Image, Likeness, Sighting, Source,
        costs::MISHAP,
        trail::{Placing, Twins},
    },
};

/// How many steps on each side may have read the same block.
const SAME_VISIT: usize = 256;

impl<I: Image> Judge<'_, I> {
    pub(super) fn rule(&mut self, index: usize, footing: Footing) -> Result<Ruling> {
        let Footing { standing, at_open_end, .. } = footing;
        let may_pass_end = !footing.has_stray_twin && !footing.lacks_a_mark;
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
            (Kind::Good, Kind::Bad, _) if self.touches_clean_block(row.address) => Ruling::InDoubt,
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
                let is_placed = is_hemmed_in && (is_as_long || !at_open_end) || is_sure(&row);
                if_sure(
                    is_placed && (is_as_long || !self.fits_bad_neighbour(row.address, reading)),
                    Ruling::Replaces,
                )
            }
            _ => Ruling::InDoubt,
        })
    }

    /// Whether a bad block beside an address is just as long as a very short reading.
    fn fits_bad_neighbour(&self, address: usize, reading: Sighting) -> bool {
        let saved = self.fragments.image.sightings();
        let mut beside = [address.wrapping_sub(1), address + 1].into_iter().filter_map(|at| saved.get(at));
        // Longer blocks are told apart by their contents.
        (reading.fingerprint.length as usize) < NOISE_LENGTH
            && beside.any(|other| other.is_bad() && other.fingerprint.length == reading.fingerprint.length)
    }

    /// How much more it costs to have a reading elsewhere than beyond the image, or than within it.
    pub(super) fn end_margin(&self, step: usize, beyond: bool) -> u32 {
        let end = Placing::Before(self.length as u32);
        self.accounts.margin(step..step + 1, |_, placing| (placing == end) == beyond)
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
