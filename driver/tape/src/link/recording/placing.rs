//! Which block each recorded command passed.
//!
//! Counting commands is not enough, because a drive can miss a faint block or mark, and can take
//! noise for a block. So the head is followed along every path that might explain what it saw, each
//! at a cost for the faults that it assumes, as Viterbi's algorithm does. A reading counts as one of a
//! block only if all the cheapest paths agree on that. Otherwise it is never given out.

use std::{collections::BTreeMap, ops::Range};

use tapebridge_protocol::{Cable, Fate};

use super::exchange::{Exchange, Motion, Sighting, Written};
use crate::{Direction, status::roles};

/// A gap, by the number of items between it and load point. An item has the number of the gap before it.
pub type Place = i64;

pub const LOAD_POINT: Place = 0;
/// Where the distance from load point is not known, counting starts afresh at a multiple of this.
const FAR: Place = 1 << 32;

/// A failed reading that does not look like its block.
const UNLIKE: u32 = 1;
const MISSED_IN_REVERSE: u32 = 2;
/// Dearer than a miss, so that passing the last block again is not taken for finding a new one.
const NEW_ITEM: u32 = 3;
const NOISE: u32 = 3;
const MISSED_FORWARD: u32 = 4;
/// A clean reading of a block that the first pass did not see.
const FOUND_LATER: u32 = MISSED_FORWARD;
/// A failed reading that is too long for noise, and belongs to no item.
const FRAGMENT: u32 = 6;
/// A clean reading that differs from another of its block.
const WRONG_DATA: u32 = 9;
/// A mark that belongs to no item, or a clean reading of a block close by that is out of its turn.
const STRAY: u32 = 10;
/// Paths that cost this much more than the cheapest are given up.
const MARGIN: u32 = 16;
const MOST_MISSED_AT_ONCE: u32 = 3;
/// How many items on each side are close by.
const CLOSE_BY: Place = 8;
/// After this many commands the cheapest path is taken, which bounds the memory.
const MOST_UNSETTLED: usize = 8192;

/// A block, a tape mark, or a place where a forward command found nothing.
pub struct Item {
    /// The best sight of it: a clean one if there was any.
    pub sighting: Sighting,
    /// The exchanges that passed it.
    pub passes: Vec<usize>,
}

/// One way to explain one exchange.
#[derive(Clone, Copy)]
struct Step {
    from: Place,
    to: Place,
    passed: Option<Place>,
}

/// The reel as the exchanges so far show it.
pub struct RecordedReel {
    cable: Cable,
    pub items: BTreeMap<Place, Item>,
    /// For a gap in which a block was read clean after the first pass, the exchange that did.
    pub found_later: BTreeMap<Place, usize>,
    /// Where the head was before each exchange that is settled, and after the last.
    pub places: Vec<Place>,
    /// The cost of the cheapest path to each place where the head may be now.
    costs: BTreeMap<Place, u32>,
    /// For each exchange that is not settled, the last steps of those paths.
    steps: Vec<Vec<Step>>,
}

impl RecordedReel {
    pub fn new(cable: Cable) -> Self {
        Self {
            cable,
            items: BTreeMap::new(),
            found_later: BTreeMap::new(),
            places: vec![FAR],
            costs: [(FAR, 0)].into(),
            steps: Vec::new(),
        }
    }

    /// How many exchanges have been placed.
    pub fn placed(&self) -> usize {
        self.places.len() - 1
    }

    /// Places one more exchange, and those after it up to the next write, which changes the reel.
    pub fn place_until_next_write(&mut self, exchanges: &[Exchange]) {
        let first = self.placed();
        for (index, exchange) in exchanges.iter().enumerate().skip(first) {
            match exchange.told.motion {
                Motion::Write(_) if index > first => break,
                Motion::Write(written) => self.write(exchange, written),
                _ => self.follow(index, exchanges),
            }
        }
        self.settle(exchanges);
    }

    fn write(&mut self, exchange: &Exchange, written: Written) {
        let mut head = self.places[self.placed()];
        if !matches!(exchange.ending.fate, Fate::Unarmed | Fate::NotReady | Fate::StillBusy) {
            let erased: Vec<_> =
                self.items.range(head..stretch_of(head).end).map(|(&place, _)| place).collect();
            erased.iter().for_each(|place| drop(self.items.remove(place)));
            self.found_later.retain(|&gap, _| gap < head);
            if written != Written::Gap {
                let sighting = if written == Written::Mark { Sighting::Mark } else { Sighting::Unread };
                self.items.insert(head, Item { sighting, passes: Vec::new() });
                head += 1;
            }
        }
        self.places.push(head);
        self.costs = [(head, 0)].into();
    }

    fn follow(&mut self, index: usize, exchanges: &[Exchange]) {
        let mut ways = Vec::new();
        for (&from, &cost) in &self.costs {
            self.explain(index, &exchanges[index], from, |to, passed, more| {
                ways.push((Step { from, to, passed }, cost + more));
            });
        }
        let cheapest = ways.iter().map(|&(_, cost)| cost).min().unwrap_or(0);
        self.costs.clear();
        for &(step, cost) in ways.iter().filter(|(_, cost)| cost - cheapest <= MARGIN) {
            let least = self.costs.entry(step.to).or_insert(u32::MAX);
            *least = (cost - cheapest).min(*least);
        }
        ways.retain(|(step, cost)| self.costs.get(&step.to) == Some(&(cost - cheapest)));
        let is_new = |step: &Step| step.passed.is_some_and(|place| !self.items.contains_key(&place));
        let found_new = ways.iter().any(|(step, cost)| *cost == cheapest && is_new(step));
        self.steps.push(ways.into_iter().map(|(step, _)| step).collect());
        if found_new || self.steps.len() == MOST_UNSETTLED {
            self.settle(exchanges);
        }
    }

    /// Offers each place where the exchange may have left the head, with the item passed and the cost.
    fn explain(
        &self,
        index: usize,
        exchange: &Exchange,
        from: Place,
        mut offer: impl FnMut(Place, Option<Place>, u32),
    ) {
        let roles = roles(self.cable);
        let has = |mask: u32| exchange.ending.lines & mask != 0;
        let at_load_point = has(roles.load_point) && has(roles.online);
        let direction = exchange.told.motion.direction();
        match exchange.told.motion {
            Motion::Rewind if exchange.ending.fate == Fate::Done => offer(LOAD_POINT, None, 0),
            Motion::Pass { is_reverse } if !is_reverse || exchange.sighting != Sighting::Nothing => {
                self.explain_pass(exchange.sighting, direction, from, offer);
            }
            Motion::Pass { .. } if at_load_point => {
                offer(LOAD_POINT, None, MISSED_IN_REVERSE * from.clamp(0, MARGIN.into()) as u32);
            }
            _ if at_load_point => offer(LOAD_POINT, None, 0),
            Motion::Search => offer(FAR * (index as Place + 2), None, 0),
            _ => offer(from, None, 0),
        }
    }

    fn explain_pass(
        &self,
        seen: Sighting,
        direction: Direction,
        from: Place,
        mut offer: impl FnMut(Place, Option<Place>, u32),
    ) {
        let mut head = from;
        let mut missed = 0;
        let cost_of_miss = if direction == Direction::Reverse { MISSED_IN_REVERSE } else { MISSED_FORWARD };
        while missed <= MOST_MISSED_AT_ONCE {
            let (place, beyond) = next_item(head, direction);
            let Some(item) = self.items.get(&place) else {
                if head == from && place >= LOAD_POINT {
                    return offer(beyond, Some(place), NEW_ITEM);
                }
                break;
            };
            if let Some(cost) = misfit(item.sighting, seen) {
                offer(beyond, Some(place), missed * cost_of_miss + cost);
            }
            missed += u32::from(item.sighting != Sighting::Nothing);
            head = beyond;
        }
        let cost = match seen {
            Sighting::Failed(outline) if !outline.may_be_noise() => FRAGMENT,
            Sighting::Unread | Sighting::Failed(_) => NOISE,
            _ if self.is_unseen_block(seen, from) => FOUND_LATER,
            _ => STRAY,
        };
        offer(from, None, cost);
    }

    /// Whether it is a clean reading that is of no item close to this gap.
    fn is_unseen_block(&self, seen: Sighting, gap: Place) -> bool {
        let mut close_by = self.items.range(gap - CLOSE_BY..gap + CLOSE_BY);
        matches!(seen, Sighting::Clean(_)) && close_by.all(|(_, item)| item.sighting != seen)
    }

    /// Follows the cheapest paths back, and gives each item the exchanges that they agree passed it.
    fn settle(&mut self, exchanges: &[Exchange]) {
        let mut on_cheapest: Vec<_> =
            self.costs.iter().filter(|(_, cost)| **cost == 0).map(|(&place, _)| place).collect();
        let mut head = on_cheapest[0];
        self.costs = [(head, 0)].into();
        let mut settled = Vec::new();
        for mut steps in self.steps.drain(..).rev() {
            steps.retain(|step| on_cheapest.contains(&step.to));
            let agreed = Some(steps[0])
                .filter(|first| steps.iter().all(|step| (step.to, step.passed) == (first.to, first.passed)));
            settled.push((head, agreed));
            head = steps.iter().find(|step| step.to == head).map_or(head, |step| step.from);
            on_cheapest = steps.iter().map(|step| step.from).collect();
        }
        for (after, agreed) in settled.into_iter().rev() {
            let index = self.placed();
            self.places.push(after);
            let seen = exchanges[index].sighting;
            match agreed {
                Some(Step { passed: Some(place), .. }) => self.add_pass(place, index, seen),
                Some(Step { from, to, .. }) if from == to && self.is_unseen_block(seen, to) => {
                    self.found_later.entry(to).or_insert(index);
                }
                _ => {}
            }
        }
    }

    fn add_pass(&mut self, place: Place, index: usize, seen: Sighting) {
        let item = self.items.entry(place).or_insert(Item { sighting: seen, passes: Vec::new() });
        if misfit(item.sighting, seen).is_none() {
            return;
        }
        item.passes.push(index);
        if matches!((item.sighting, seen), (Sighting::Unread, _) | (Sighting::Failed(_), Sighting::Clean(_)))
        {
            item.sighting = seen;
        }
    }
}

/// The next item in a direction, and the gap beyond it.
pub fn next_item(head: Place, direction: Direction) -> (Place, Place) {
    if direction == Direction::Reverse { (head - 1, head - 1) } else { (head, head + 1) }
}

/// The places that are counted from the same start.
fn stretch_of(place: Place) -> Range<Place> {
    let start = (place + FAR / 2) / FAR * FAR;
    start - FAR / 2..start + FAR / 2
}

/// The cost of taking what was `seen` for an item that is `known`; `None` if it cannot be.
fn misfit(known: Sighting, seen: Sighting) -> Option<u32> {
    use Sighting::*;
    match (known, seen) {
        (Nothing, Nothing) | (Mark, Mark) => Some(0),
        (Nothing | Mark, _) | (_, Nothing | Mark) => None,
        (Unread, _) | (_, Unread) => Some(0),
        (Clean(known), Clean(seen)) => Some(if known == seen { 0 } else { WRONG_DATA }),
        (Clean(known) | Failed(known), Clean(seen) | Failed(seen)) => {
            Some(if known.resembles(&seen) { 0 } else { UNLIKE })
        }
    }
}
