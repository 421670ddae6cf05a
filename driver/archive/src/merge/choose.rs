//! The best that can be made of several copies of one block.

use std::cmp::Reverse;

use crate::{
    report::{Cause, Event, Method, Outcome},
    vote::{Ballot, vote},
};

/// A block as one image has it.
pub struct Version {
    pub data: Vec<u8>,
    pub bad: bool,
    pub event: Option<Event>,
}

pub struct Chosen {
    pub data: Vec<u8>,
    /// Its outcome says whether the block is flagged.
    pub event: Option<Event>,
}

/// There must be a copy.
pub fn choose(block: u64, copies: &[Version]) -> Chosen {
    let mut event = Event::unreadable(block);
    for copy in copies {
        event.take_in(copy.event.as_ref());
    }
    let clean = || copies.iter().filter(|copy| !copy.bad);
    let support = |copy: &Version| clean().filter(|other| other.data == copy.data).count();
    let Some(best) = clean().min_by_key(|copy| Reverse(support(copy))) else {
        return piece_together(event, copies);
    };
    let data = best.data.clone();
    if support(best) < clean().count() {
        // One of them is wrong although it read clean, so only a majority can be believed.
        let outcome =
            if support(best) * 2 > clean().count() { Outcome::Recovered } else { Outcome::Unreadable };
        event.settle(outcome, Method::Merge);
        event.cause = Cause::Disagreement;
        event.status.push("clean copies disagree".into());
    } else if clean().count() < copies.len() {
        event.settle(Outcome::Recovered, Method::Merge);
    } else {
        return Chosen { data, event: best.event.clone().map(|own| Event { block, ..own }) };
    }
    Chosen { data, event: Some(event) }
}

fn piece_together(mut event: Event, copies: &[Version]) -> Chosen {
    if copies.iter().any(|copy| copy.event.as_ref().is_some_and(|event| event.cause == Cause::Unplaced)) {
        event.cause = Cause::Unplaced;
    }
    let longest = copies.iter().map(|copy| copy.data.len()).max().unwrap_or(0);
    let mut copies: Vec<_> = copies.iter().filter(|copy| copy.data.len() == longest).collect();
    let doubtful_frames = |event: &Event| {
        event.bad_frames.iter().map(|[first, last]| u64::from(last.saturating_sub(*first)) + 1).sum()
    };
    copies.sort_by_key(|copy| copy.event.as_ref().map_or(u64::MAX, doubtful_frames));
    let ballots: Vec<_> = copies.iter().map(|copy| Ballot::saved(&copy.data, copy.event.as_ref())).collect();
    // Two copies with no parity to go by can only tie.
    let decides = copies.len() > 2 || copies.iter().any(|copy| copy.event.is_some());
    let Some(vote) = vote(&ballots).filter(|vote| vote.contested && decides) else {
        if let Some(own) = &copies[0].event {
            (event.outcome, event.method, event.bad_frames) =
                (own.outcome, own.method, own.bad_frames.clone());
        }
        return Chosen { data: copies[0].data.clone(), event: Some(event) };
    };
    event.settle(Outcome::Reconstructed, Method::Vote);
    event.set_bad_frames(vote.doubtful.into_iter());
    Chosen { data: vote.data, event: Some(event) }
}
