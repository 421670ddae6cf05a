//! The quirks that change what a drive makes of a block that it fails to read.

use fastrand::Rng;

use crate::{
    deck::Deck, decoder::Seen, pass::Pass, quirk::Quirk, reel::Density, sighting::Sighting, signal::Signal,
    units::SECOND,
};

/// The most that a 2925 can be set to (StorageTek 2920 section 3.9.2.2.2), spread over 20 s.
const RETRIES: u8 = 15;
const RETRY_TIME: u64 = 20 * SECOND / RETRIES as u64;
/// A decoder that slips gains or loses up to this many frames.
const SLIP: usize = 14;

impl Deck {
    /// What the head finds next, and how many times the drive went back over it first.
    pub(crate) fn look_with_retries(
        &mut self,
        reverse: bool,
        checked: bool,
        limit: u64,
    ) -> (Option<Sighting>, u8) {
        let most = if checked && self.quirks.has(Quirk::SlowRetry) { RETRIES } else { 0 };
        let (cursor, stranded) = (self.cursor, self.stranded.clone());
        let mut retries = 0;
        loop {
            let next = self.look(reverse, checked, limit);
            let failed =
                matches!(&next, Some(Sighting { seen: Seen::Block(_, verdict), .. }) if verdict.hard);
            if !failed || retries == most {
                return (next, retries);
            }
            retries += 1;
            self.cursor = cursor;
            self.stranded = stranded.clone();
        }
    }

    pub(crate) fn spend_retries(&mut self, pass: &mut Pass, retries: u8) {
        let duration = u64::from(retries) * RETRY_TIME;
        self.capstan.dwell(duration);
        self.tally.blocks_passed += 2 * u64::from(retries);
        pass.data_at += duration;
        pass.retries = retries;
    }

    /// Lets a drive make light of a block's errors.
    pub(crate) fn misreport(&mut self, pass: &mut Pass) {
        let verdict = &mut pass.report.verdict;
        verdict.corrected &= !(self.quirks.has(Quirk::HidesCorrections) && self.density == Density::Gcr);
        let miscorrects =
            self.quirks.has(Quirk::Miscorrects) && verdict.hard && self.density != Density::Nrzi;
        let Some(signal) = pass.block.as_mut().filter(|signal| miscorrects && signal.len() > 0) else {
            return;
        };
        // The same damage gives the same wrong block each time, but the decoder slips otherwise in reverse.
        let seed =
            signal.data.iter().fold(0, |seed: u64, &byte| seed.wrapping_mul(31).wrapping_add(byte.into()));
        let slip = 2 * Rng::with_seed(seed).usize(..SLIP / 2) + 1 + usize::from(signal.reversed);
        let mut data = std::mem::take(&mut signal.data);
        data.resize(if data.len() > slip { data.len() - slip } else { data.len() + slip }, 0);
        *signal = Signal { reversed: signal.reversed, ..Signal::new(data) };
        verdict.hard = false;
        verdict.corrected = true;
        // It owns up to no more tracks than it could have corrected.
        verdict.dead_tracks &= verdict.dead_tracks.wrapping_neg();
        pass.end = pass.end.max(pass.data_at + (signal.len() as u64 + 1) * pass.byte_time);
    }
}
