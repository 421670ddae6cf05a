//! One pass and the image side by side, in the order of the tape, by the cheapest account.

use std::ops::Range;

use tapebridge_tape::Direction;

use super::{
    Likeness, Sighting,
    trail::{Accounts, Placing, Step},
};
use crate::fingerprint::Kind;

/// A reading, a saved item, or both. With neither it is an anchor: a gap where the head is known to be.
#[derive(Clone, Copy)]
pub struct Row {
    /// The reading, and its step.
    pub read: Option<(usize, Sighting)>,
    pub saved: Option<Sighting>,
    /// That of the saved item, or else of the next one.
    pub address: usize,
    /// Of whichever is bad to the other, if there are both.
    pub likeness: Option<Likeness>,
    /// How much more it costs to place the reading otherwise.
    pub margin: u32,
    /// The gap between this reading and the one before it on the tape, if that was measured.
    pub gap: Option<f32>,
}

impl Row {
    pub fn reading(&self) -> Option<Sighting> {
        self.read.map(|read| read.1)
    }

    /// Whether it is at an end, or its reading is plainly of its saved item.
    pub fn is_tied(&self) -> bool {
        self.is_anchor() || self.likeness == Some(Likeness::Equal)
    }

    pub fn saved_gap(&self) -> Option<f32> {
        self.saved?.gap
    }

    pub fn has_bad_saved(&self) -> bool {
        self.saved.is_some_and(|saved| saved.is_bad())
    }

    pub fn has_clean_reading(&self) -> bool {
        self.reading().is_some_and(|reading| reading.kind() == Kind::Good)
    }

    pub fn is_anchor(&self) -> bool {
        self.read.is_none() && self.saved.is_none()
    }
}

/// The steps in which the tape went one way, and the account has it do so.
pub fn passes(steps: &[Step], accounts: &Accounts<'_>) -> Vec<Range<usize>> {
    let sides = |number: usize| match accounts.best[number - accounts.steps().start].placing {
        Placing::On(address, _) => address..address + 1,
        Placing::Before(gap) | Placing::Anchor(gap) => gap..gap,
    };
    let mut passes: Vec<Range<usize>> = Vec::new();
    for number in accounts.steps() {
        let goes_on = |pass: &&mut Range<usize>| {
            let (last, next) = (sides(pass.end - 1), sides(number));
            steps[number].direction == steps[pass.start].direction
                && if steps[number].direction == Direction::Forward {
                    last.end <= next.start
                } else {
                    next.end <= last.start
                }
        };
        match passes.last_mut().filter(goes_on) {
            Some(pass) => pass.end += 1,
            None => passes.push(number..number + 1),
        }
    }
    passes
}

pub fn lay_out(steps: &[Step], pass: Range<usize>, accounts: &Accounts<'_>, saved: &[Sighting]) -> Vec<Row> {
    let forward = steps[pass.start].direction == Direction::Forward;
    let mut numbers: Vec<usize> = pass.clone().collect();
    if !forward {
        numbers.reverse();
    }
    let mut rows = Vec::with_capacity(numbers.len());
    let mut next_address = None;
    for number in numbers {
        let placing = accounts.best[number - accounts.steps().start].placing;
        let (Placing::On(address, _) | Placing::Before(address) | Placing::Anchor(address)) = placing;
        let address = address as usize;
        let unseen = |address| Row {
            read: None,
            saved: Some(saved[address]),
            address,
            likeness: None,
            margin: 0,
            gap: None,
        };
        rows.extend((next_address.unwrap_or(address)..address).map(unseen));
        let reading = steps[number].reading;
        let gap_step =
            if forward { Some(number) } else { Some(number + 1).filter(|next| pass.contains(next)) };
        let mut row = Row {
            read: reading.map(|reading| (number, reading)),
            saved: None,
            address,
            likeness: None,
            margin: accounts.margin(number..number + 1, |_, other| other == placing),
            gap: gap_step.and_then(|step| steps[step].reading?.gap),
        };
        next_address = Some(address);
        match (placing, reading) {
            (Placing::On(_, likeness), Some(reading)) => {
                // The saved block may have been made good since the reading was placed.
                let both_clean = !reading.is_bad() && !saved[address].is_bad();
                let is_equal = both_clean && reading.fingerprint == saved[address].fingerprint;
                row.saved = Some(saved[address]);
                row.likeness = Some(if is_equal { Likeness::Equal } else { likeness });
                next_address = Some(address + 1);
            }
            // The pass starts somewhere in a gap, which anchors nothing.
            (Placing::Before(_), None) => continue,
            _ => {}
        }
        rows.push(row);
    }
    rows
}

/// One of the two things in a row.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Side {
    Read,
    Saved,
}

impl Side {
    pub fn bad_in(row: &Row) -> Self {
        if row.reading().is_some_and(|reading| reading.is_bad()) { Self::Read } else { Self::Saved }
    }

    pub fn other(self) -> Self {
        if self == Self::Read { Self::Saved } else { Self::Read }
    }

    pub fn of(self, row: &Row) -> Option<Sighting> {
        if self == Self::Read { row.reading() } else { row.saved }
    }
}
