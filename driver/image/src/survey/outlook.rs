//! Looking ahead to the end of a file, to settle what the blocks at hand cannot: whether a tape mark
//! is the last, whether a scrap is noise, and what a lost header said.

use super::{
    card::{Card, Group},
    groups::MOST_LABELS,
    items::{Glimpse, Items, Lookout},
};
use crate::{Error, container::SHORTEST_REAL_BLOCK};

/// After more tape marks than this in a row, a file is over whatever follows.
const MOST_FALSE_MARKS: u64 = 3;

/// Counts of a file's blocks, from its start.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Extent {
    pub blocks: u64,
    /// Blocks short enough to be noise.
    pub short_blocks: u64,
    /// The greatest length of which every other sound block is a multiple; zero if there is none.
    pub common_length: usize,
}

impl Extent {
    #[inline]
    pub fn add(&mut self, length: usize, bad: bool) {
        self.blocks += 1;
        if length < SHORTEST_REAL_BLOCK {
            self.short_blocks += u64::from(length > 0);
        } else if !bad && length != self.common_length {
            self.common_length = greatest_common_divisor(length, self.common_length);
        }
    }

    fn long_blocks(self) -> u64 {
        self.blocks - self.short_blocks
    }
}

fn greatest_common_divisor(a: usize, b: usize) -> usize {
    if b == 0 { a } else { greatest_common_divisor(b, a % b) }
}

#[derive(Debug)]
pub struct Outlook {
    /// All of the file's data.
    pub extent: Extent,
    pub trailers: Vec<Card>,
}

impl Outlook {
    /// Goes from the item at hand, after the blocks `so_far` and then some `marks`.
    /// The data runs on past a tape mark only
    /// if the next label is the trailer that belongs to `header`.
    pub fn find(
        items: &mut Items,
        mut so_far: Extent,
        mut marks: u64,
        header: Option<&Card>,
    ) -> Result<Self, Error> {
        let labelled = items.is_labelled();
        let mut ahead = items.look()?;
        // The extents at the first mark, and at the last that ended a run of long blocks.
        let (mut at_first_mark, mut at_last_mark) = ((marks > 0).then_some(so_far), so_far);
        loop {
            let is_own = |card: &Card| {
                header.is_some_and(|header| card.closes(header) && card.created() == header.created())
            };
            let (length, bad) = match ahead.next()? {
                Glimpse::Mark if labelled && marks < MOST_FALSE_MARKS => {
                    if marks == 0 {
                        at_last_mark = so_far;
                    }
                    at_first_mark.get_or_insert(so_far);
                    marks += 1;
                    continue;
                }
                Glimpse::Label(card) if marks == 0 && is_own(&card) => {
                    return Self::closed_by(so_far, card, ahead);
                }
                Glimpse::Label(card) if marks > 0 && card.group == Group::Trailer && card.number > 0 => {
                    let adjacent = at_first_mark
                        .is_some_and(|first: Extent| first.long_blocks() == so_far.long_blocks());
                    if adjacent || is_own(&card) {
                        return Self::closed_by(at_last_mark, card, ahead);
                    }
                    break;
                }
                Glimpse::Label(card) if card.number == 1 && (at_first_mark.is_some() || header.is_none()) => {
                    break;
                }
                Glimpse::Label(card) => (card.length, card.bad),
                Glimpse::Block { length, bad } => (length, bad),
                Glimpse::Mark | Glimpse::End => break,
            };
            if length >= SHORTEST_REAL_BLOCK {
                if marks > 0 && header.is_none() {
                    break;
                }
                marks = 0;
            }
            so_far.add(length, bad);
        }
        Ok(Self { extent: at_first_mark.unwrap_or(so_far), trailers: Vec::new() })
    }

    fn closed_by(extent: Extent, first: Card, mut ahead: Lookout<'_>) -> Result<Self, Error> {
        let mut trailers = vec![first];
        while trailers.len() < MOST_LABELS
            && let Glimpse::Label(card) = ahead.past_scraps()?
            && card.group == Group::Trailer
        {
            trailers.push(card);
        }
        Ok(Self { extent, trailers })
    }

    /// Whether a sound trailer counts this many blocks.
    pub fn counts(&self, blocks: u64) -> bool {
        self.trailers
            .iter()
            .any(|card| card.number == 1 && !card.bad && card.block_count().is_some() && card.counts(blocks))
    }
}
