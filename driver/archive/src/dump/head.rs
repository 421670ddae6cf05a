//! Where the head is, worked out from what it reads and not from the drive's count.
//!
//! A drive may miss a block when it backs up, miss a bad one in either direction, or take noise for
//! a block. So the head has a *guess* for every place it could be after such mishaps, and each
//! reading rules out the guesses where the image has something else. Among different blocks one or
//! two readings leave a single guess. Among identical ones it takes a tape mark, a different block
//! or load point. A reading counts as that of a block only when every guess that is left says so.

use std::cmp::Ordering;

use tapebridge_tape::Direction;

use super::index::Index;
use crate::{
    error::Result,
    print::{Kind, NOISE_LENGTH, Print},
};

/// The most blocks in a row that a reverse read is taken to miss.
const SLIP_AT_ONCE: u64 = 8;
/// The most that the drive is taken to miss in reverse before the place is next certain.
const SLIP_IN_ALL: u64 = 24;
/// The most blocks in a row that are taken to come or go in other ways.
const NOISE_AT_ONCE: u64 = 2;
const NOISE_IN_ALL: u64 = 3;

struct Guess {
    /// The items behind the head.
    at: u64,
    /// The mishaps that this guess needs. Slips are common enough to leave doubt; of two ways to
    /// the same place, the one with more noise is dropped.
    noise: u64,
    slips: u64,
    /// The address of each reading that is being held; `None` if it is noise or cannot be told.
    placed: Vec<Option<u64>>,
}

/// The guesses, likeliest first. With none, the head is lost.
pub struct Head(Vec<Guess>);

impl Head {
    /// A head whose place is certain.
    pub fn at(at: u64) -> Self {
        Self(vec![Guess { at, noise: 0, slips: 0, placed: Vec::new() }])
    }

    pub fn lost() -> Self {
        Self(Vec::new())
    }

    /// The likeliest place.
    pub fn place(&self) -> Option<u64> {
        self.0.first().map(|guess| guess.at)
    }

    /// Whether every other place would need more noise.
    pub fn is_sure(&self) -> bool {
        !self.0.is_empty() && self.0[1..].iter().all(|guess| guess.noise > 0)
    }

    /// Gives up the guesses that need more noise than another.
    pub fn trust_the_likeliest(&mut self) {
        self.0.retain(|guess| guess.noise == 0);
    }

    /// The addresses that a held reading may have, likeliest first.
    pub fn addresses(&self, held: usize) -> impl Iterator<Item = Option<u64>> {
        self.0.iter().map(move |guess| guess.placed[held])
    }

    pub fn agrees_on(&self, held: usize) -> bool {
        self.0.windows(2).all(|pair| pair[0].placed[held] == pair[1].placed[held])
    }

    pub fn release(&mut self, held: usize) {
        for guess in &mut self.0 {
            guess.placed.remove(held);
        }
    }

    /// Follows a read, and holds the reading after any others.
    pub fn read(&mut self, index: &mut Index, print: Print, direction: Direction) -> Result<()> {
        let before = std::mem::take(&mut self.0);
        self.follow(&before, index, print, direction, fit)?;
        if self.0.is_empty() {
            // Marks are the fixed points, so one is taken to have misread only when nothing else will do.
            self.follow(&before, index, print, direction, fit_weak_mark)?;
        }
        self.rank();
        Ok(())
    }

    fn follow(
        &mut self,
        guesses: &[Guess],
        index: &mut Index,
        print: Print,
        direction: Direction,
        fit: fn(Print, Print) -> Option<u64>,
    ) -> Result<()> {
        let forward = direction == Direction::Forward;
        let reach = match print.kind {
            _ if forward => NOISE_AT_ONCE,
            Kind::Mark => SLIP_IN_ALL,
            _ => SLIP_AT_ONCE,
        };
        for guess in guesses {
            let placing = |address| [&guess.placed[..], &[address]].concat();
            if print.may_be_noise() {
                self.add(Guess { noise: guess.noise + 1, placed: placing(None), ..*guess });
            }
            for missed in 0..=reach {
                let address = if forward { guess.at + missed } else { guess.at.wrapping_sub(1 + missed) };
                let Some(saved) = index.get(address)?.map(|entry| entry.print) else { break };
                if let Some(noise) = fit(print, saved) {
                    self.add(Guess {
                        at: address + u64::from(forward),
                        noise: guess.noise + noise + if forward { missed } else { 0 },
                        slips: guess.slips + if forward { 0 } else { missed },
                        placed: placing(Some(address)),
                    });
                }
                if saved.kind == Kind::Mark || forward && saved.kind == Kind::Good {
                    break;
                }
            }
        }
        Ok(())
    }

    /// Follows a move back over `count` blocks by the drive's count, and then over what stopped it.
    pub fn backed(&mut self, index: &mut Index, count: u64, stop: Behind) -> Result<()> {
        for guess in std::mem::take(&mut self.0) {
            let start = index.file_start(guess.at)?;
            let blocks = guess.at - start;
            let passed = match stop {
                Behind::More => count.saturating_sub(NOISE_AT_ONCE)..=blocks.min(count + SLIP_IN_ALL),
                _ if (stop == Behind::Mark) == (start > 0) => blocks..=blocks,
                _ => continue,
            };
            for passed in
                passed.filter(|&passed| passed + NOISE_AT_ONCE >= count && passed <= count + SLIP_IN_ALL)
            {
                self.add(Guess {
                    at: guess.at - passed - u64::from(stop == Behind::Mark),
                    noise: guess.noise + count.saturating_sub(passed),
                    slips: guess.slips + passed.saturating_sub(count),
                    placed: guess.placed.clone(),
                });
            }
        }
        self.rank();
        Ok(())
    }

    fn add(&mut self, new: Guess) {
        let Some(old) = self.0.iter_mut().find(|old| old.at == new.at) else { return self.0.push(new) };
        match new.noise.cmp(&old.noise) {
            Ordering::Less => *old = new,
            Ordering::Greater => {}
            Ordering::Equal => {
                old.slips = old.slips.min(new.slips);
                for (old, new) in old.placed.iter_mut().zip(new.placed) {
                    *old = old.filter(|&old| Some(old) == new);
                }
            }
        }
    }

    fn rank(&mut self) {
        self.0.sort_by_key(|guess| (guess.noise, guess.slips));
        let Some(&Guess { noise, slips, .. }) = self.0.first() else { return };
        for guess in &mut self.0 {
            (guess.noise, guess.slips) = (guess.noise - noise, guess.slips.saturating_sub(slips));
        }
        self.0.retain(|guess| guess.noise <= NOISE_IN_ALL && guess.slips <= SLIP_IN_ALL);
    }
}

/// What ended a move back.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Behind {
    /// Nothing: there may be more blocks.
    More,
    Mark,
    LoadPoint,
}

/// Whether a reading can be of a saved item, and if so whether that takes a mishap.
fn fit(reading: Print, saved: Print) -> Option<u64> {
    match (reading.kind, saved.kind) {
        _ if reading == saved => Some(0),
        (Kind::Mark, _) => None,
        // A weak mark reads as a scrap of a block.
        (_, Kind::Mark) => reading.may_be_noise().then_some(1),
        (Kind::Good, Kind::Good) => None,
        (Kind::Bad, Kind::Good) => Some(u64::from(
            reading.may_be_noise() && reading.length > 0 && saved.length as usize >= NOISE_LENGTH,
        )),
        _ => Some(0),
    }
}

fn fit_weak_mark(reading: Print, saved: Print) -> Option<u64> {
    (reading.kind == Kind::Mark && saved.may_be_noise()).then_some(1)
}
