//! What the read head comes to next, once faults and defects have had their say.

use std::ops::Range;

use crate::{
    damage::{Conditions, Disturbance},
    deck::Deck,
    decoder::{self, LEAST_GAP, Recording, Seen},
    fault::{FaultKind, Symptom, Verdict},
    reel::{Cursor, Density, Placed, Recorded},
    signal::Signal,
};

/// Something that the formatter takes for a block or a tape mark.
pub struct Sighting {
    /// The stretch of tape that the command passes for it.
    pub place: Range<u64>,
    pub seen: Seen,
    /// Where that leaves the head among the recorded items.
    pub cursor: Cursor,
}

/// The head has stopped in a dropout within the block after the cursor.
#[derive(Clone)]
pub struct Stranded {
    place: u64,
    /// The frames that the dropout hides.
    lost: Range<usize>,
}

impl Deck {
    /// The next thing that the formatter sees, as far as `limit`. The cursor moves on over whatever
    /// it does not see.
    pub(crate) fn look(&mut self, reverse: bool, checked: bool, limit: u64) -> Option<Sighting> {
        if let Some(stranded) = self.stranded.take() {
            return self.rest_of_block(&stranded, reverse);
        }
        loop {
            let next = self.next_item(self.cursor, reverse)?;
            let too_far = if reverse { next.after.edge < limit } else { next.start > limit };
            if too_far {
                return None;
            } else if let Some(noise) = self.noise_before(&next, reverse) {
                return Some(noise);
            } else if !reverse && matches!(next.item, Recorded::Block { .. }) && self.has_mishap() {
                return None;
            }
            let sighting = self.sight(next, reverse, checked);
            if !matches!(sighting.seen, Seen::Nothing) {
                return Some(self.run_on(sighting, reverse, checked));
            }
            self.cursor = sighting.cursor;
        }
    }

    fn next_item(&mut self, cursor: Cursor, reverse: bool) -> Option<Placed> {
        let next = if reverse { self.reel.before(cursor) } else { self.reel.after(cursor) };
        self.stored(next)?
    }

    fn conditions(&self, item: u64, reverse: bool) -> Conditions {
        let passes = self.passes.get(item as usize).copied().unwrap_or(0);
        Conditions { reverse, fast: self.capstan.fast, other_threshold: self.other_threshold, passes }
    }

    /// The gap at a cursor, if there is an item on both sides of it.
    fn gap_at(&mut self, cursor: Cursor) -> Option<(Range<u64>, Placed)> {
        let ahead = self.next_item(cursor, false).filter(|_| cursor.items > 0)?;
        Some((cursor.edge..ahead.start, ahead))
    }

    fn noise_in(&mut self, gap: &Range<u64>, reverse: bool) -> Vec<Disturbance> {
        let conditions = self.conditions(self.cursor.items, reverse);
        self.reel.surface.as_mut().map_or(Vec::new(), |surface| surface.noise(gap, conditions))
    }

    fn noise_before(&mut self, next: &Placed, reverse: bool) -> Option<Sighting> {
        if self.reel.surface.is_none() && !self.faults.has(self.cursor.blocks, Symptom::Noise) {
            return None;
        }
        let (gap, ahead) = match self.gap_at(self.cursor) {
            Some(found) => found,
            None if reverse => return None,
            None => (next.start - self.density.gap()..next.start, self.next_item(self.cursor, false)?),
        };
        let head = self.capstan.head();
        let is_ahead = |place: &Range<u64>| if reverse { place.start < head } else { place.start >= head };
        let middle = gap.start.midpoint(gap.end);
        let (start, tracks) = if matches!(ahead.item, Recorded::Block { .. })
            && is_ahead(&(middle..middle))
            && self.faults.show(self.cursor.blocks, Symptom::Noise)
        {
            (middle, 0x1ff)
        } else {
            let noise = self.noise_in(&gap, reverse);
            let speck = noise.iter().find(|noise| noise.place != gap && is_ahead(&noise.place))?;
            (speck.place.start, speck.tracks)
        };
        let mut seen = decoder::noise(tracks, &mut self.faults.random);
        let mut frames = 0;
        if let Seen::Block(signal, _) = &mut seen {
            signal.reversed = reverse;
            frames = signal.len() as u64;
        }
        Some(Sighting { place: start..start + self.density.span(frames), seen, cursor: self.cursor })
    }

    /// Passes the head over one item.
    fn sight(&mut self, placed: Placed, reverse: bool, checked: bool) -> Sighting {
        let Placed { item, start, before, after } = placed;
        let place = start..after.edge;
        let conditions = self.conditions(before.items, reverse);
        let dropouts =
            self.reel.surface.as_mut().map_or(Vec::new(), |surface| surface.dropouts(&place, conditions));
        self.count_pass(before.items..after.items);
        let block = before.blocks;
        let seen = match item {
            Recorded::Mark if reverse && self.faults.take(block, FaultKind::FaintMark) => Seen::Nothing,
            Recorded::Mark if checked && self.faults.take(block, FaultKind::WeakMark) => {
                Seen::Mark { doubtful: true }
            }
            Recorded::Mark => decoder::mark(&dropouts, &mut self.faults.random),
            _ if reverse && self.faults.take(block, FaultKind::Slip) => Seen::Nothing,
            _ if self.faults.show(block, Symptom::Missed) => Seen::Nothing,
            Recorded::Block { data, bad } => {
                let (signal, verdict) = match checked {
                    true => self.read_block(block, data, bad, reverse),
                    false => (Signal { reversed: reverse, ..Signal::new(data) }, Verdict::default()),
                };
                let correctable = self.density.correctable_tracks(self.knows_track(reverse));
                let recording = Recording { place: place.clone(), density: self.density, correctable };
                if signal.len() >= 2 && self.faults.show(block, Symptom::Split) {
                    let lost = (signal.len() / 8).min((LEAST_GAP / self.density.pitch()) as usize);
                    let first = (signal.len() - lost) / 2;
                    Seen::Split(signal, first..first + lost)
                } else {
                    recording.read(signal, verdict, &dropouts, &mut self.faults.random)
                }
            }
        };
        let Seen::Split(signal, lost) = seen else {
            return Sighting { place, seen, cursor: if reverse { before } else { after } };
        };
        let rest = start + self.density.preamble() + lost.start as u64 * self.density.pitch();
        let (place, frames) =
            if reverse { (rest..place.end, lost.end..signal.len()) } else { (start..rest, 0..lost.start) };
        self.stranded = Some(Stranded { place: rest, lost });
        Sighting { place, seen: Seen::error(signal.part(frames)), cursor: before }
    }

    fn rest_of_block(&mut self, stranded: &Stranded, reverse: bool) -> Option<Sighting> {
        let Placed { item: Recorded::Block { data, .. }, start, before, after } =
            self.next_item(self.cursor, false)?
        else {
            return None;
        };
        let signal = Signal { reversed: reverse, ..Signal::new(data) };
        let (place, frames, cursor) = match reverse {
            true => (start..stranded.place, 0..stranded.lost.start, before),
            false => (stranded.place..after.edge, stranded.lost.end..signal.len(), after),
        };
        Some(Sighting { place, seen: Seen::error(signal.part(frames)), cursor })
    }

    /// A block runs on into the next item if noise fills the gap between them.
    fn run_on(&mut self, mut sighting: Sighting, reverse: bool, checked: bool) -> Sighting {
        while self.stranded.is_none()
            && let Seen::Block(signal, verdict) = &mut sighting.seen
            && self.is_bridged(sighting.cursor, reverse)
            && let Some(next) = self.next_item(sighting.cursor, reverse)
        {
            let next = self.sight(next, reverse, checked);
            let more = if let Seen::Block(more, _) = next.seen { more } else { Signal::default() };
            *signal = if reverse { more.joined(signal) } else { signal.joined(&more) };
            signal.reversed = reverse;
            *verdict = Verdict::HARD;
            sighting.place =
                sighting.place.start.min(next.place.start)..sighting.place.end.max(next.place.end);
            sighting.cursor = next.cursor;
        }
        sighting
    }

    fn is_bridged(&mut self, cursor: Cursor, reverse: bool) -> bool {
        let block = cursor.blocks.wrapping_sub(1);
        if self.reel.surface.is_none() && !self.faults.has(block, Symptom::Joined) {
            return false;
        }
        let Some((gap, _)) = self.gap_at(cursor) else { return false };
        let follows_block = self.next_item(cursor, true).is_some_and(|behind| behind.item != Recorded::Mark);
        follows_block && self.faults.show(block, Symptom::Joined)
            || self.noise_in(&gap, reverse).iter().any(|noise| noise.place == gap)
    }

    /// Takes back the pass of a command that was stopped short of these items.
    pub(crate) fn uncount_pass(&mut self, items: Range<u64>) {
        for passes in self.passes.iter_mut().take(items.end as usize).skip(items.start as usize) {
            *passes = passes.saturating_sub(1);
        }
        self.tally.most_passes = self.passes.iter().max().map_or(0, |&most| most.into());
    }

    /// Notes that these items have been over the head once more.
    pub(crate) fn count_pass(&mut self, items: Range<u64>) {
        let items = items.start as usize..items.end as usize;
        self.passes.resize(self.passes.len().max(items.end), 0);
        for passes in &mut self.passes[items] {
            *passes = passes.saturating_add(1);
            self.tally.most_passes = self.tally.most_passes.max(u64::from(*passes));
        }
    }
}

impl Density {
    /// PE rebuilds one track from parity, and GCR two (StorageTek 2920 section 4.3.16). NRZI can
    /// rebuild one if it knows which.
    pub(crate) fn correctable_tracks(self, track_known: bool) -> u32 {
        match self {
            Self::Nrzi => u32::from(track_known),
            Self::Gcr => 2,
            _ => 1,
        }
    }
}
