//! A reel's items as a survey sees them: one at hand, and a way to look further.

use super::{
    card::{Card, Group, LABEL_LENGTH},
    file::Tally,
};
use crate::{
    Error, Reader,
    container::{Outline, Scout},
    records::IBM_SHORTEST_BLOCK,
};

/// How many scraps in a row are looked past.
const MOST_SCRAPS: usize = 64;

#[derive(Debug)]
pub struct Items {
    pub reader: Reader,
    /// An item that has been looked at but not taken.
    ahead: Option<Outline>,
    labels: Labels,
    pub tally: Tally,
    pub marks: u64,
    pub marks_in_a_row: u64,
    /// The items ended at damage to the image.
    pub cut_short: bool,
    abandoned: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Labels {
    Ignored,
    NoneYet,
    Seen,
}

impl Labels {
    /// A block as a label. Until a reel has shown a label, only a `VOL1` may be overlong.
    fn card<'a>(
        self,
        item: Outline,
        start: impl FnOnce() -> Result<&'a [u8], Error>,
    ) -> Result<Option<Card>, Error> {
        let (Outline::Block { length: length @ LABEL_LENGTH.., bad }, Self::NoneYet | Self::Seen) =
            (item, self)
        else {
            return Ok(None);
        };
        let believed =
            |card: &Card| length == LABEL_LENGTH || self == Self::Seen || card.is(Group::Volume, 1);
        Ok(Card::parse(start()?, length, bad).filter(believed))
    }
}

impl Items {
    pub fn new(reader: Reader) -> Self {
        Self {
            reader,
            ahead: None,
            labels: Labels::NoneYet,
            tally: Tally::default(),
            marks: 0,
            marks_in_a_row: 0,
            cut_short: false,
            abandoned: false,
        }
    }

    pub fn ignore_labels(&mut self) {
        self.labels = Labels::Ignored;
    }

    pub fn is_labelled(&self) -> bool {
        self.labels == Labels::Seen
    }

    /// After a failure to read, gives nothing more.
    pub fn abandon(&mut self) {
        self.ahead = None;
        self.abandoned = true;
    }

    #[inline]
    pub fn peek(&mut self) -> Result<Option<Outline>, Error> {
        if self.ahead.is_none() && !self.abandoned {
            match self.reader.advance() {
                Err(Error::Damaged(_)) => self.cut_short = true,
                other => self.ahead = other?,
            }
        }
        Ok(self.ahead)
    }

    #[inline]
    pub fn take(&mut self) {
        match self.ahead.take() {
            Some(Outline::Block { length, bad }) => {
                self.tally.add(length, bad);
                self.marks_in_a_row = 0;
            }
            Some(Outline::Mark) => {
                self.marks += 1;
                self.marks_in_a_row += 1;
            }
            None => {}
        }
    }

    /// Takes the item at hand, which is a label.
    pub fn take_label(&mut self) {
        self.labels = Labels::Seen;
        self.take();
    }

    /// The item at hand as a label.
    pub fn card(&mut self) -> Result<Option<Card>, Error> {
        self.ahead.map_or(Ok(None), |item| self.labels.card(item, || self.reader.data(LABEL_LENGTH)))
    }

    /// Whether the block at hand is the start of a label, and no more.
    pub fn is_cut_label(&mut self) -> Result<bool, Error> {
        let (Some(Outline::Block { length: length @ 4..LABEL_LENGTH, bad }), Labels::NoneYet | Labels::Seen) =
            (self.ahead, self.labels)
        else {
            return Ok(false);
        };
        let mut filled = [0; LABEL_LENGTH];
        filled[..length].copy_from_slice(self.reader.data(length)?);
        Ok(Card::parse(&filled, length, bad).is_some_and(|card| card.number > 0))
    }

    /// Whether the next item is a label that passes `test`.
    pub fn next_is(&mut self, test: impl FnOnce(&Card) -> bool) -> Result<bool, Error> {
        self.peek()?;
        Ok(self.card()?.is_some_and(|card| test(&card)))
    }

    /// Looks at the items from the one at hand, or from the next if none is.
    pub fn look(&mut self) -> Result<Lookout<'_>, Error> {
        let card = self.card()?;
        let first = self.ahead.map(|item| Glimpse::new(Some(item), card));
        Ok(Lookout { first, labels: self.labels, scout: self.reader.scout() })
    }

    /// Looks at the items after the one at hand.
    pub fn look_past(&mut self) -> Lookout<'_> {
        Lookout { first: None, labels: self.labels, scout: self.reader.scout() }
    }
}

/// An item seen from afar.
pub enum Glimpse {
    Mark,
    Label(Card),
    Block { length: usize, bad: bool },
    End,
}

impl Glimpse {
    fn new(item: Option<Outline>, card: Option<Card>) -> Self {
        match (item, card) {
            (_, Some(card)) => Self::Label(card),
            (Some(Outline::Block { length, bad }), _) => Self::Block { length, bad },
            (Some(Outline::Mark), _) => Self::Mark,
            (None, _) => Self::End,
        }
    }

    pub fn is_trailer(&self) -> bool {
        matches!(self, Self::Label(card) if card.group == Group::Trailer && card.number > 0)
    }

    /// Whether it is shorter than any block that a system with labels wrote.
    fn is_scrap(&self) -> bool {
        matches!(self, Self::Block { length: ..IBM_SHORTEST_BLOCK, .. })
    }
}

pub struct Lookout<'a> {
    first: Option<Glimpse>,
    labels: Labels,
    pub scout: Scout<'a>,
}

impl Lookout<'_> {
    pub fn next(&mut self) -> Result<Glimpse, Error> {
        if let Some(first) = self.first.take() {
            return Ok(first);
        }
        let Some(item) = self.scout.next()? else { return Ok(Glimpse::End) };
        Ok(Glimpse::new(Some(item), self.labels.card(item, || self.scout.data(LABEL_LENGTH))?))
    }

    pub fn past_scraps(&mut self) -> Result<Glimpse, Error> {
        self.past(Glimpse::is_scrap)
    }

    pub fn past_marks(&mut self) -> Result<Glimpse, Error> {
        self.past(|glimpse| matches!(glimpse, Glimpse::Mark))
    }

    pub fn past_scraps_and_marks(&mut self) -> Result<Glimpse, Error> {
        self.past(|glimpse| glimpse.is_scrap() || matches!(glimpse, Glimpse::Mark))
    }

    /// Whether only labels and scraps come before the next tape mark, and no trailer after it. If one
    /// does, the labels are a file's data.
    pub fn is_group_of_labels(&mut self) -> Result<bool, Error> {
        Ok(match self.past(|glimpse| glimpse.is_scrap() || matches!(glimpse, Glimpse::Label(_)))? {
            Glimpse::Mark => {
                !matches!(self.past_scraps()?, Glimpse::Label(card) if card.is(Group::Trailer, 1))
            }
            Glimpse::End => true,
            _ => false,
        })
    }

    fn past(&mut self, passed: impl Fn(&Glimpse) -> bool) -> Result<Glimpse, Error> {
        for _ in 0..MOST_SCRAPS {
            let glimpse = self.next()?;
            if !passed(&glimpse) {
                return Ok(glimpse);
            }
        }
        self.next()
    }
}
