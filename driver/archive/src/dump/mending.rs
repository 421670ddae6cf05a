//! Carrying out the rulings on a rereading.

use std::ops::RangeInclusive;

use super::{
    draft::{Addition, Splice},
    rereading::Rereading,
};
use crate::{
    error::Result,
    fingerprint::{Fingerprint, Kind, NOISE_LENGTH},
    report::{Cause, Event, Method, Outcome},
    same_block::{Image, Judged, Likeness, Ruling, Segment, Sighting, Source},
};

/// A reading that starts this near the end of an image may have run on beyond it.
const JOINED_AT_END: usize = 4;
const FOUND_LATER: &str = "not seen in the first pass";

/// What is left to do once the blocks that were made good have been changed.
#[derive(Default)]
pub struct Mended {
    pub splices: Vec<(usize, Splice)>,
    /// Clean readings that are not in the image: their steps, themselves, and where they may belong.
    pub unplaced: Vec<(usize, Sighting, usize)>,
    /// The addresses before which a pass found something that the image has no place for.
    disputed: Vec<usize>,
}

impl Rereading<'_> {
    /// Replaces bad blocks as the rulings say, and lists the rest of what they call for.
    pub fn mend(&mut self, segments: &[Segment]) -> Result<Mended> {
        let mut mended = Mended::default();
        let mut changed: Vec<(usize, RangeInclusive<usize>)> = Vec::new();
        for segment in segments {
            let gaps = segment.addresses.start..=segment.addresses.end;
            // Its rulings were made on the image as it was before another pass changed it here.
            let is_stale = changed.iter().any(|(pass, other)| {
                *pass != segment.pass && other.start() <= gaps.end() && gaps.start() <= other.end()
            });
            if is_stale {
                let is_gain =
                    |judged: &&Judged| judged.reading.kind() == Kind::Good && judged.ruling != Ruling::Copy;
                let gains = segment.readings.iter().filter(is_gain);
                mended.unplaced.extend(gains.map(|judged| (judged.step, judged.reading, judged.address)));
            } else if self.mend_segment(segment, &mut mended)? == Effect::Changed {
                changed.push((segment.pass, gaps));
            }
        }
        Ok(mended)
    }

    fn mend_segment(&mut self, segment: &Segment, mended: &mut Mended) -> Result<Effect> {
        let mut effect = if segment.spurious.is_empty() { Effect::None } else { Effect::Changed };
        for &address in &segment.spurious {
            let removed = self.draft.sightings()[address];
            self.lengthen_gap(address + 1, removed.gap.unwrap_or(0.0) + removed.extent);
            mended.splices.push((address, Splice::Remove));
        }
        for &address in &segment.now_doubtful {
            let event = Event { cause: Cause::Unplaced, ..self.draft.event(address)? };
            self.draft.change(address, &event, None)?;
            self.draft.sighting_mut(address).into_iter().for_each(|block| block.doubtful = true);
        }
        let (mut follows_kept, mut noise_before) = (true, 0.0);
        for judged in &segment.readings {
            let is_tail = self.source == Source::OnePass && self.is_tail(judged);
            let is_kept = match judged.ruling {
                Ruling::Replaces if judged.reading.kind() == Kind::Mark => {
                    mended.splices.push((judged.address, Splice::Remove));
                    mended.splices.push((judged.address, Splice::Insert(mark(judged, true))));
                    true
                }
                Ruling::Replaces => {
                    // It took more tape than its block does, so something lies beside it that is yet to be found.
                    let spare = self.draft.sightings()[judged.address].extent - judged.reading.extent;
                    if spare > self.gauge.gaps().longest_usual / 2.0
                        && !segment.readings.iter().any(|other| other.ruling == Ruling::New)
                    {
                        self.dispute(&[judged.address + 1]);
                    }
                    self.replace(judged)? == Effect::Changed
                }
                Ruling::Copy if !is_tail && self.has_unplaced_long_gap(judged, noise_before) => {
                    mended.disputed.push(judged.address);
                    false
                }
                Ruling::Copy if !is_tail && self.overran_unmeasured(judged) => {
                    mended.disputed.push(judged.address + 1);
                    false
                }
                _ if is_tail => self.add_at_end(judged, mended)? == Effect::Changed,
                Ruling::New => self.add(judged, segment, mended)? == Effect::Changed,
                _ => false,
            };
            if is_kept {
                effect = Effect::Changed;
            } else if judged.ruling != Ruling::Copy && judged.reading.kind() == Kind::Good {
                mended.unplaced.push((judged.step, judged.reading, judged.address));
            }
            if !is_kept && self.is_unaccounted(judged) {
                mended.disputed.push(judged.address);
            }
            let is_saved_item = judged.ruling == Ruling::Copy || judged.ruling == Ruling::Replaces && is_kept;
            if is_saved_item && follows_kept {
                self.remeasure(judged, effect)?;
            }
            follows_kept = is_kept || is_saved_item;
            let is_mid_gap = |gap: &f32| !follows_kept && self.gauge.gaps().is_short(*gap);
            noise_before =
                judged.reading.gap.filter(is_mid_gap).map_or(0.0, |gap| gap + judged.reading.extent);
        }
        Ok(effect)
    }

    /// Whether a resumed dump came over a long gap to a reading, and the image will not remember it.
    /// `noise_before` is the part of the gap that ended with noise.
    fn has_unplaced_long_gap(&self, judged: &Judged, noise_before: f32) -> bool {
        self.source == Source::OnePass
            && judged.gap.or(self.draft.sightings()[judged.address].gap).is_none()
            && judged.reading.gap.is_some_and(|gap| self.gauge.gaps().is_long(noise_before + gap))
    }

    /// Whether a bad reading took more tape than its block does, where no pass has measured what follows.
    fn overran_unmeasured(&self, judged: &Judged) -> bool {
        let saved = self.draft.sightings();
        judged.reading.fingerprint.length == 0
            && saved.get(judged.address + 1).is_none_or(|next| next.gap.is_none())
            && judged.reading.extent - saved[judged.address].extent > self.gauge.gaps().longest_usual / 2.0
    }

    /// Whether a reading that is left out may be of a block or mark that the image lacks.
    fn is_unaccounted(&self, judged: &Judged) -> bool {
        let gaps = self.gauge.gaps();
        let may_have_room = self
            .draft
            .sightings()
            .get(judged.address)
            .and_then(|next| next.gap)
            .is_none_or(|gap| gaps.is_long(gap));
        judged.likeness.is_none()
            && judged.ruling != Ruling::Redundant
            && match judged.reading.kind() {
                Kind::Good => true,
                Kind::Mark => {
                    !judged.reading.doubtful && !judged.reading.gap.is_some_and(|gap| gaps.is_short(gap))
                }
                Kind::Bad => {
                    let follows_long_gap = judged.reading.gap.is_some_and(|gap| gaps.is_long(gap));
                    self.held.contains_key(&judged.step)
                        && (follows_long_gap && self.source == Source::OnePass
                            || !judged.reading.fingerprint.may_be_noise())
                        && may_have_room
                }
            }
    }

    /// Whether a reading of a resumed dump is, or may well be, beyond the end of its image.
    fn is_tail(&self, judged: &Judged) -> bool {
        let holds_more = judged.ruling == Ruling::InDoubt
            && judged.likeness == Some(Likeness::Contains)
            && judged.reading.is_bad();
        let has_run_on = holds_more
            || judged.reading.fingerprint.length > 0
                && self.gauge.gaps().has_run_on(&judged.reading)
                && judged.likeness.is_some();
        match judged.ruling {
            Ruling::Redundant => false,
            Ruling::New => judged.address == self.draft.len(),
            // It ran on from the last block into what follows.
            _ if has_run_on
                && judged.address + JOINED_AT_END >= self.draft.len()
                && self.draft.sightings().get(judged.address).is_some_and(|saved| {
                    !saved.is_bad() || saved.fingerprint.length < judged.reading.fingerprint.length
                }) =>
            {
                true
            }
            _ => judged.address == self.draft.len() || judged.may_be_beyond,
        }
    }

    fn lengthen_gap(&mut self, address: usize, by: f32) {
        let typical = self.gauge.gaps().typical;
        let Some(next) = self.draft.sighting_mut(address) else { return };
        let Some(gap) = next.gap else { return };
        next.gap = Some((gap + by).max(gap.min(typical)));
        next.is_gap_inferred |= by > typical / 2.0;
    }

    /// Takes the new measure of a gap, unless the old one was ordinary and still holds.
    fn remeasure(&mut self, judged: &Judged, effect: Effect) -> Result<()> {
        let gaps = self.gauge.gaps();
        // A bad reading may have taken in tape that its own measure did not show.
        let is_newly_long = judged.address > 0
            && judged.gap.is_some_and(|gap| gaps.is_long(gap))
            && self.draft.known_event(judged.address - 1)?.is_some();
        let Some(saved) = self.draft.sighting_mut(judged.address) else { return Ok(()) };
        let is_as_saved = saved.kind() == judged.reading.kind()
            && saved.fingerprint.length == judged.reading.fingerprint.length;
        if saved.gap.is_none() && is_as_saved {
            saved.extent = saved.extent.max(judged.reading.extent);
        }
        if judged.gap.is_some()
            && (effect == Effect::Changed || is_newly_long || saved.gap.is_none_or(|gap| gaps.is_long(gap)))
        {
            saved.is_gap_inferred |= saved.gap.is_none_or(|gap| !gaps.is_long(gap));
            saved.gap = judged.gap;
        }
        Ok(())
    }

    fn replace(&mut self, judged: &Judged) -> Result<Effect> {
        let saved = self.draft.sightings()[judged.address];
        let Some(contents) =
            self.contents(judged.step, judged.reading, judged.address)?.filter(|_| saved.is_bad())
        else {
            return Ok(Effect::None);
        };
        let event = self.draft.event(judged.address)?;
        let event = self.recovered(judged, event);
        self.draft.change(judged.address, &event, Some(&contents.data))?;
        // A bad reading may have run on over something on either side, which is then still to be found.
        let spare = saved.extent - judged.reading.extent;
        self.lengthen_gap(judged.address + 1, spare);
        if spare > self.gauge.gaps().tolerance(saved.extent) {
            self.lengthen_gap(judged.address, spare);
        }
        if let Some(saved) = self.draft.sighting_mut(judged.address) {
            saved.extent = judged.reading.extent;
            saved.doubtful = false;
        }
        Ok(Effect::Changed)
    }

    fn recovered(&self, judged: &Judged, mut event: Event) -> Event {
        match self.held.get(&judged.step) {
            Some(held) => held.reading.recover(&mut event, held.method),
            None => event.settle(Outcome::Recovered, Method::Reread),
        }
        if event.cause == Cause::Unplaced {
            event.cause = Cause::Media;
        }
        event
    }

    /// Adds something that the first pass did not see, if the image had room for it.
    fn add(&mut self, judged: &Judged, segment: &Segment, mended: &mut Mended) -> Result<Effect> {
        let (gaps, address) = (self.gauge.gaps(), judged.address);
        let sightings = self.draft.sightings();
        let saved_gap = sightings.get(address).and_then(|next| next.gap);
        let had_room = saved_gap.is_some_and(|gap| gaps.is_long(gap));
        // What is added is then a part of a bad block that held several, and takes no room from a gap.
        let undoes_a_join = !segment.spurious.is_empty()
            || segment
                .readings
                .iter()
                .any(|other| other.ruling == Ruling::Replaces && other.likeness == Some(Likeness::Contains));
        let mut is_beside_bad = false;
        for beside in address.saturating_sub(1)..self.draft.len().min(address + 1) {
            is_beside_bad |=
                self.draft.known_event(beside)?.is_some() || self.draft.sightings()[beside].is_bad();
        }
        let mut addition = match judged.reading.kind() {
            Kind::Mark => {
                let is_crowded = judged.reading.gap.is_some_and(|gap| gaps.is_short(gap));
                if !had_room && (is_crowded || saved_gap.is_some() && !is_beside_bad) {
                    return Ok(Effect::None);
                }
                // Noise in an erase gap has room too.
                mark(judged, !had_room || saved_gap >= Some(gaps.shortest_erased))
            }
            Kind::Bad => {
                let is_alone = segment.readings.iter().filter(|other| other.reading.is_bad()).count() == 1
                    && !is_beside_bad;

                let may_be_unseen_block = segment.unseen.iter().any(|&unseen| {
                    self.draft.sightings()[unseen].fingerprint.length == judged.reading.fingerprint.length
                });
                let is_block = !judged.reading.fingerprint.may_be_noise()
                    && !may_be_unseen_block
                    && (had_room || saved_gap.is_none() && (is_alone || address == 0 && !is_beside_bad))
                    || undoes_a_join && judged.reading.fingerprint.length as usize >= NOISE_LENGTH;
                let Some(held) = self.held.get(&judged.step).filter(|_| is_block) else {
                    return Ok(Effect::None);
                };
                Addition {
                    sighting: Sighting { doubtful: true, ..judged.reading },
                    data: held.reading.data().to_vec(),
                    event: held.reading.event(0),
                }
            }
            Kind::Good => {
                let Some(contents) = self.contents(judged.step, judged.reading, address)? else {
                    return Ok(Effect::None);
                };
                let event = self.recovered(judged, Event::unreadable(0));
                Addition { sighting: judged.reading, data: contents.data, event: Some(event) }
            }
        };
        if let Some(event) = &mut addition.event {
            event.status.insert(0, FOUND_LATER.into());
            if judged.reading.is_bad() && !had_room {
                event.cause = Cause::Unplaced;
            }
        }
        if had_room && !undoes_a_join {
            self.lengthen_gap(address, -judged.gap.unwrap_or(gaps.typical) - addition.sighting.extent);
        }
        // Whatever room is left over may be on either side of it.
        let left_over = self.draft.sightings().get(address).and_then(|next| next.gap);
        addition.sighting.gap = judged.gap.or(left_over).filter(|&gap| address > 0 || gaps.is_long(gap));
        addition.sighting.is_gap_inferred = true;
        mended.splices.push((address, Splice::Insert(addition)));
        Ok(Effect::Changed)
    }

    /// Adds what a resumed dump read beyond its image. If the image may have it already, it is flagged.
    fn add_at_end(&mut self, judged: &Judged, mended: &mut Mended) -> Result<Effect> {
        let is_sure = judged.ruling == Ruling::New;
        let addition = match self.contents(judged.step, judged.reading, judged.address)? {
            _ if judged.reading.kind() == Kind::Mark => {
                mark(&Judged { gap: judged.reading.gap, ..*judged }, !is_sure)
            }
            contents => {
                let data = contents.unwrap_or_default().data;
                let mut event = self.held.get(&judged.step).and_then(|held| held.reading.event(0));
                if !is_sure && !judged.reading.is_bad() {
                    event = Some(Event::unplaced(0));
                } else if let Some(event) = event.as_mut().filter(|_| !is_sure) {
                    event.cause = Cause::Unplaced;
                }
                let fingerprint = Fingerprint::block(&data, !is_sure || judged.reading.is_bad());
                Addition {
                    sighting: Sighting { fingerprint, doubtful: !is_sure, ..judged.reading },
                    data,
                    event,
                }
            }
        };
        mended.splices.push((self.draft.len(), Splice::Insert(addition)));
        Ok(Effect::Changed)
    }

    /// Marks gaps for another look, and for the report if that finds nothing. Returns their addresses.
    fn dispute(&mut self, gaps: &[usize]) -> Vec<usize> {
        let last = self.draft.len().checked_sub(1);
        let addresses: Vec<usize> = gaps.iter().filter_map(|&gap| Some(gap.min(last?))).collect();
        addresses.iter().for_each(|&address| self.draft.history_mut(address).is_disputed = true);
        addresses
    }

    /// Finishes what [`mend`](Self::mend) began, keeps the unplaced readings beside the image, and
    /// starts a new trail. Returns, for each old address, the new one.
    pub fn close(&mut self, mended: Mended) -> Result<impl Fn(usize) -> usize + use<>> {
        for (step, reading, address) in mended.unplaced {
            if let Some(contents) = self.contents(step, reading, address)? {
                self.draft.candidates.add(&contents.data, Some(address))?;
            }
        }
        let still_disputed = self.dispute(&mended.disputed);
        for (address, _) in mended.splices.iter().filter(|(_, splice)| matches!(splice, Splice::Insert(_))) {
            for near in address.saturating_sub(2)..self.draft.len().min(address + 3) {
                self.draft.history_mut(near).is_disputed &= still_disputed.contains(&near);
            }
        }
        let moved = self.draft.splice(mended.splices)?;
        // Load point stays before whatever is put in at the start.
        self.cut(|gap| if gap == 0 { 0 } else { moved(gap) });
        Ok(moved)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Effect {
    None,
    Changed,
}

fn mark(judged: &Judged, doubtful: bool) -> Addition {
    let sighting =
        Sighting { doubtful: doubtful || judged.reading.doubtful, gap: judged.gap, ..judged.reading };
    Addition { sighting, data: Vec::new(), event: None }
}
