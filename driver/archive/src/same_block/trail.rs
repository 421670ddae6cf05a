//! Every likely account of how the readings so far line up with an image.
//!
//! After each reading there are a few places where the head may be, each with the cost of the
//! cheapest account that ends there, and links to the places before it. An account is a path along
//! the links. How sure a conclusion is, is how much more the cheapest path without it costs.

use std::ops::Range;

use tapebridge_tape::Direction;

use super::{
    Contents, Gaps, Image, Likeness, Sighting, compare,
    costs::{self, COINCIDENCE, JUMP, MISHAP, Scene},
};
use crate::{
    error::Result,
    fingerprint::{Fingerprint, Kind},
};

/// Accounts that cost this much more than the best are dropped.
pub const WIDEST_MARGIN: u32 = 3 * MISHAP;
const MOST_PLACES: usize = 48;
/// More unseen items in a row than this are found only by what comes after them.
const MOST_UNSEEN: usize = 4;
/// A block that is alone within this many items is a landmark.
pub const NEIGHBOURHOOD: usize = 64;

/// Where the readings come from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Source {
    /// A drive that goes to and fro, and may turn out to be anywhere.
    Retries,
    /// One pass from load point.
    OnePass,
    /// Another image, whose clean blocks may be wrong.
    OtherImage,
}

#[derive(Clone, Copy)]
struct Place {
    /// The items of the image that are behind the head.
    at: u32,
    /// The last reading was of something that the image lacks, so the head is somewhere in a gap.
    in_gap: bool,
    cost: u32,
}

/// What an account takes a step for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Placing {
    /// A reading of the item at this address.
    On(u32, Likeness),
    /// Something in the gap before this address.
    Before(u32),
    /// No reading: the head is known to be in the gap before this address.
    Anchor(u32),
}

#[derive(Clone, Copy)]
pub struct Link {
    from: u8,
    to: u8,
    cost: u16,
    pub placing: Placing,
}

pub struct Step {
    pub reading: Option<Sighting>,
    pub direction: Direction,
    /// Likeliest first.
    places: Box<[Place]>,
    links: Box<[Link]>,
}

pub struct Trail {
    pub source: Source,
    pub gaps: Gaps,
    /// The first has only places: those from which the trail starts.
    pub(super) steps: Vec<Step>,
}

/// The cheapest account, and what the others cost.
pub struct Accounts<'a> {
    steps: &'a [Step],
    /// For each place after each step, the least that the rest of the trail costs.
    remaining: Vec<Vec<u32>>,
    first: usize,
    /// The cheapest account's link at each step from `first` on.
    pub best: Vec<Link>,
}

/// A link from a place to one that may not exist yet.
struct Proposal {
    from: usize,
    to: Place,
    placing: Placing,
}

impl Trail {
    /// A trail from a place that is certain.
    pub fn new(source: Source, gaps: Gaps, at: usize, direction: Direction) -> Self {
        let places = [Place { at: at as u32, in_gap: false, cost: 0 }].into();
        let mut trail =
            Self { source, gaps, steps: vec![Step { reading: None, direction, places, links: [].into() }] };
        trail.anchor(direction);
        trail
    }

    fn places(&self) -> &[Place] {
        self.steps.last().map_or(&[], |step| &step.places)
    }

    /// The likeliest number of items behind the head.
    pub fn place(&self) -> usize {
        self.places()[0].at as usize
    }

    /// What the likeliest account costs.
    pub fn cost(&self) -> u32 {
        self.places()[0].cost
    }

    /// The least and the greatest such number that needs less than `margin` more.
    pub fn places_within(&self, margin: u32) -> Range<usize> {
        let limit = self.places()[0].cost + margin;
        let likely =
            || self.places().iter().filter(|place| place.cost < limit).map(|place| place.at as usize);
        likely().min().unwrap_or(0)..likely().max().unwrap_or(0) + 1
    }

    /// Whether more readings could hardly change the account of those so far.
    pub fn is_settled(&self) -> bool {
        self.places().get(1).is_none_or(|rival| rival.cost >= self.places()[0].cost + 2 * MISHAP)
    }

    /// The number that the next step will have.
    pub fn len(&self) -> usize {
        self.steps.len()
    }

    /// The addresses at which some account places the last reading.
    pub fn last_addresses(&self) -> impl Iterator<Item = usize> {
        let links = self.steps.last().into_iter().flat_map(|step| &step.links);
        links.filter_map(|link| {
            if let Placing::On(address, _) = link.placing { Some(address as usize) } else { None }
        })
    }

    /// Forgets the readings, and keeps the places. `moved` gives the new number of an old place, for
    /// an image that has gained or lost items.
    pub fn cut(&mut self, moved: impl Fn(usize) -> usize) {
        let was_placed = self.is_tied();
        let Some(mut last) = self.steps.pop() else { return };
        last.places.iter_mut().for_each(|place| place.at = moved(place.at as usize) as u32);
        let direction = last.direction;
        last.links = [].into();
        self.steps = vec![last];
        if was_placed {
            self.anchor(direction);
        }
    }

    /// Whether the likeliest account has the last step on an item that it is plainly of, or at an end.
    pub fn is_tied(&self) -> bool {
        let mut to_best =
            self.steps.last().into_iter().flat_map(|step| &step.links).filter(|link| link.to == 0);
        to_best.any(|link| matches!(link.placing, Placing::On(_, Likeness::Equal) | Placing::Anchor(_)))
    }

    /// Marks where a pass starts, so that it has a near side.
    fn anchor(&mut self, direction: Direction) {
        let stays = |(from, &to): (usize, &Place)| Proposal {
            from,
            to,
            placing: if to.in_gap { Placing::Before(to.at) } else { Placing::Anchor(to.at) },
        };
        let proposals = self.places().iter().enumerate().map(stays).collect();
        self.push(None, direction, proposals);
    }

    /// Starts again from anywhere near, after a command that the drive did not finish.
    pub fn lose_count(&mut self, items: usize) {
        let near = self.place().saturating_sub(2 * MOST_UNSEEN)..=items.min(self.place() + 2 * MOST_UNSEEN);
        let mut places: Vec<_> = near.map(|at| Place { at: at as u32, in_gap: true, cost: 0 }).collect();
        places.sort_by_key(|place| (place.at as usize).abs_diff(self.place()));
        self.steps = vec![Step {
            reading: None,
            direction: Direction::Reverse,
            places: places.into(),
            links: [].into(),
        }];
    }

    /// Follows a command that found nothing more: load point in reverse, or blank tape.
    pub fn reach_end(&mut self, image: &impl Image, direction: Direction) {
        let saved = image.sightings();
        let nothing = Sighting::unmeasured(Fingerprint::MARK);
        let scene = Scene {
            saved,
            gaps: self.gaps,
            may_go_on: self.source != Source::Retries,
            reading: &nothing,
            previous: None,
        };
        let end = if direction == Direction::Forward { saved.len() } else { 0 };
        let arrives = |(from, place): (usize, &Place)| {
            let unseen = end.min(place.at as usize)..end.max(place.at as usize);
            let cost =
                if unseen.len() > MOST_UNSEEN { MOST_UNSEEN as u32 * MISHAP } else { scene.unseen(unseen) };
            let to = Place { at: end as u32, in_gap: false, cost: place.cost + cost };
            Proposal { from, to, placing: Placing::Anchor(end as u32) }
        };
        let proposals = self.places().iter().enumerate().map(arrives).collect();
        self.push(None, direction, proposals);
        self.anchor(if direction == Direction::Forward { Direction::Reverse } else { Direction::Forward });
    }

    /// Follows a reading.
    pub fn read(
        &mut self,
        image: &mut impl Image,
        reading: Sighting,
        contents: &Contents,
        direction: Direction,
    ) -> Result<()> {
        let forward = direction == Direction::Forward;
        let twin = self.twin(image, reading.fingerprint, forward);
        let count = image.sightings().len();
        let mut likenesses: Vec<(usize, Option<Likeness>)> = Vec::new();
        let mut proposals: Vec<Proposal> = Vec::new();
        let mut least = u32::MAX / 2;
        let previous = self
            .steps
            .iter()
            .rev()
            .take_while(|step| step.direction == direction)
            .take(2)
            .find_map(|step| step.reading);
        for (from, place) in self.places().iter().enumerate() {
            let at = place.at as usize;
            let near = (0..=MOST_UNSEEN)
                .map(|unseen| if forward { at + unseen } else { at.wrapping_sub(1 + unseen) });
            let far = twin
                .filter(|&twin| !near.clone().any(|address| address == twin))
                .filter(|&twin| self.source == Source::Retries || twin > at);
            for address in near.clone().filter(|&address| address < count).chain(far) {
                let scene = Scene {
                    saved: image.sightings(),
                    gaps: self.gaps,
                    may_go_on: self.source != Source::Retries,
                    reading: &reading,
                    previous: previous.as_ref(),
                };
                let unseen = if forward { at..address } else { address + 1..at };
                let mut cost = place.cost
                    + match Some(address) == far {
                        true => JUMP,
                        false if place.in_gap => scene.unseen(unseen),
                        false => scene.unseen(unseen.clone()) + scene.misfit(unseen),
                    };
                if cost > least + WIDEST_MARGIN + COINCIDENCE {
                    continue;
                }
                let known = likenesses.iter().find(|known| known.0 == address).map(|known| known.1);
                let likeness = known
                    .map_or_else(|| self.likeness(image, address, &reading, contents, twin.is_some()), Ok)?;
                likenesses.push((address, likeness));
                let Some(likeness) = likeness else { continue };
                cost += costs::pairing(&reading, &image.sightings()[address], likeness);

                least = least.min(cost);
                let to = Place { at: (address + usize::from(forward)) as u32, in_gap: false, cost };
                proposals.push(Proposal { from, to, placing: Placing::On(address as u32, likeness) });
            }
            let scene = Scene {
                saved: image.sightings(),
                gaps: self.gaps,
                may_go_on: self.source != Source::Retries,
                reading: &reading,
                previous: previous.as_ref(),
            };
            let is_mark_due = reading.kind() == Kind::Mark && twin.is_some() && near.clone().next() == twin;
            let coincidence = if is_mark_due { COINCIDENCE } else { 0 };
            let ends = (forward && at < count && count - at <= MOST_UNSEEN).then_some(count);
            for gap in std::iter::once(at).chain(ends) {
                let cost = place.cost + scene.unseen(at..gap) + scene.extra(gap, place.in_gap) + coincidence;
                least = least.min(cost);
                let to = Place { at: gap as u32, in_gap: true, cost };
                proposals.push(Proposal { from, to, placing: Placing::Before(gap as u32) });
            }
        }
        // A bad block that agrees with it is a twin too, and so is the reading before it.
        let is_repeated = likenesses.iter().any(|known| known.1 == Some(Likeness::Agrees))
            || previous.is_some_and(|previous| previous.fingerprint == reading.fingerprint);
        if reading.kind() == Kind::Good && twin.is_some() && !is_repeated {
            let elsewhere = proposals
                .iter_mut()
                .filter(|other| !matches!(other.placing, Placing::On(_, Likeness::Equal)));
            elsewhere.for_each(|other| other.to.cost += COINCIDENCE);
        }
        self.push(Some(reading), direction, proposals);
        Ok(())
    }

    /// The only clean block nearby that is the same as a reading; or for a mark, the next mark.
    fn twin(&self, image: &impl Image, fingerprint: Fingerprint, forward: bool) -> Option<usize> {
        let (saved, place) = (image.sightings(), self.place());
        let (start, end) = (place.saturating_sub(NEIGHBOURHOOD), saved.len().min(place + NEIGHBOURHOOD));
        let is_same = |address: &usize| saved[*address].fingerprint == fingerprint;
        match fingerprint.kind {
            Kind::Bad => None,
            Kind::Mark if forward => (place..end).find(is_same),
            Kind::Mark => (start..place).rfind(is_same),
            Kind::Good => match only_twin(saved, fingerprint, place) {
                Twins::None => image.far_twin(fingerprint, place),
                Twins::One(address) => Some(address),
                Twins::Several => None,
            },
        }
    }

    /// `None` if the reading cannot be of the item at `address`.
    fn likeness(
        &self,
        image: &mut impl Image,
        address: usize,
        reading: &Sighting,
        contents: &Contents,
        has_twin: bool,
    ) -> Result<Option<Likeness>> {
        let (read, saved) = (reading.fingerprint, image.sightings()[address].fingerprint);
        let holds_little = |block: Fingerprint| block.may_be_noise() || block.length == 0;
        Ok(match (read.kind, saved.kind) {
            (Kind::Mark, Kind::Mark) => Some(Likeness::Equal),
            (Kind::Good, Kind::Good) if read == saved => Some(Likeness::Equal),
            (Kind::Mark, Kind::Bad) => holds_little(saved).then_some(Likeness::TooLittle),
            (Kind::Bad, Kind::Mark) => holds_little(read).then_some(Likeness::TooLittle),
            (Kind::Good, Kind::Good)
                if self.source == Source::OtherImage && !has_twin && read.length == saved.length =>
            {
                Some(compare(contents, &image.contents(address)?))
                    .filter(|&likeness| likeness == Likeness::Agrees)
            }
            (Kind::Mark | Kind::Good, Kind::Mark | Kind::Good) => None,
            (Kind::Bad, _) if read.length == 0 => Some(Likeness::TooLittle),
            (Kind::Bad, Kind::Bad) if read.length > saved.length => {
                Some(compare(&image.contents(address)?, contents))
            }
            (Kind::Bad, _) => Some(compare(contents, &image.contents(address)?)),
            (Kind::Good, Kind::Bad) => Some(compare(&image.contents(address)?, contents)),
        })
    }

    fn push(&mut self, reading: Option<Sighting>, direction: Direction, proposals: Vec<Proposal>) {
        let is_at = |place: &Place, other: &Place| (place.at, place.in_gap) == (other.at, other.in_gap);
        let mut places: Vec<Place> = Vec::new();
        for Proposal { to, .. } in &proposals {
            match places.iter_mut().find(|place| is_at(place, to)) {
                Some(place) => place.cost = place.cost.min(to.cost),
                None => places.push(*to),
            }
        }
        places.sort_by_key(|place| place.cost);
        let limit = places[0].cost + WIDEST_MARGIN;
        places.retain(|place| place.cost <= limit);
        places.truncate(MOST_PLACES);
        let link = |Proposal { from, to, placing }| {
            let index = places.iter().position(|place| is_at(place, &to)).filter(|_| to.cost <= limit)?;
            let cost = (to.cost - self.places()[from].cost) as u16;
            Some(Link { from: from as u8, to: index as u8, cost, placing })
        };
        let links = proposals.into_iter().filter_map(link).collect();
        self.steps.push(Step { reading, direction, places: places.into(), links });
    }

    /// Weighs the accounts of the steps from `first` on.
    pub(super) fn accounts(&self, first: usize) -> Accounts<'_> {
        let (steps, first) = (&self.steps[..], first.max(1));
        let mut remaining = vec![vec![0; self.places().len()]];
        let (mut best, mut place) = (Vec::new(), 0);
        for number in (first..steps.len()).rev() {
            let (before, step) = (&steps[number - 1].places, &steps[number]);
            let mut costs = vec![u32::MAX / 2; before.len()];
            for link in &step.links {
                let cost = &mut costs[usize::from(link.from)];
                *cost =
                    (*cost).min(u32::from(link.cost) + remaining[remaining.len() - 1][usize::from(link.to)]);
            }
            remaining.push(costs);
            let into_place = step.links.iter().filter(|link| link.to == place);
            if let Some(&link) =
                into_place.min_by_key(|link| before[usize::from(link.from)].cost + u32::from(link.cost))
            {
                place = link.from;
                best.push(link);
            }
        }
        remaining.reverse();
        best.reverse();
        Accounts { steps, remaining, first, best }
    }
}

/// The clean blocks near a place that are the same as a reading.
pub enum Twins {
    None,
    One(usize),
    Several,
}

pub fn only_twin(saved: &[Sighting], fingerprint: Fingerprint, place: usize) -> Twins {
    let near = place.saturating_sub(NEIGHBOURHOOD)..saved.len().min(place + NEIGHBOURHOOD);
    let mut twins = near.filter(|&address| saved[address].fingerprint == fingerprint);
    match (twins.next(), twins.next()) {
        (None, _) => Twins::None,
        (Some(address), None) => Twins::One(address),
        _ => Twins::Several,
    }
}

impl Accounts<'_> {
    /// How much more the cheapest account costs that takes no `excluded` link in these steps.
    pub fn margin(&self, steps: Range<usize>, excluded: impl Fn(&Step, Placing) -> bool) -> u32 {
        let mut costs: Vec<u32> = self.steps[steps.start - 1].places.iter().map(|place| place.cost).collect();
        for step in &self.steps[steps.clone()] {
            let mut next = vec![u32::MAX / 2; step.places.len()];
            for link in step.links.iter().filter(|link| !excluded(step, link.placing)) {
                let cost = &mut next[usize::from(link.to)];
                *cost = (*cost).min(costs[usize::from(link.from)] + u32::from(link.cost));
            }
            costs = next;
        }
        let totals =
            costs.iter().zip(&self.remaining[steps.end - self.first]).map(|(past, future)| past + future);
        let least = self.steps[self.steps.len() - 1].places[0].cost;
        totals.min().map_or(WIDEST_MARGIN, |total| (total - least).min(WIDEST_MARGIN))
    }

    /// The steps that were weighed.
    pub fn steps(&self) -> Range<usize> {
        self.first..self.steps.len()
    }
}
