//! Finding a place again for certain, since what comes next may be a write.
//!
//! A drive can miss a faint block or mark, most often in reverse, and can take noise for a block. So
//! its count is checked by reading the block before the place. If that block has a twin nearby, or
//! reads otherwise, the count is made again from a tape mark, and failing that from load point.

use super::{
    Direction, Stop, Tape,
    place::{Place, Print},
    read::print_of,
};
use crate::{Command, Error, Found, Result};

/// A block is recognised only if it differs from this many neighbours on each side.
const NEIGHBOURS: i64 = 3;

/// What counting forward to a goal came to.
#[derive(PartialEq, Eq)]
enum Arrival {
    Elsewhere,
    /// The count fits, and there was no block to compare.
    Counted,
    Recognised,
}

impl Tape {
    /// Backs over `count` blocks, and makes sure of the place even if the position is unknown.
    /// Returns false, and does not move, unless it has passed those blocks and the item before them.
    pub fn retrace(&mut self, count: u64) -> Result<bool> {
        self.settle()?;
        let wanted = self.place.address.saturating_sub_unsigned(count);
        let in_this_file = self.place.marks.last().is_none_or(|&mark| mark < wanted);
        let known = in_this_file && self.place.print(wanted.saturating_sub(1)).is_some();
        if known && count > 0 {
            self.return_to(wanted)?;
        }
        Ok(known)
    }

    /// Whether the item at this address behind the head is a block that the tape would know again.
    /// Going back to just after any other means counting from the start of its file.
    pub fn remembers_block(&self, address: u64) -> bool {
        matches!(i64::try_from(address).ok().and_then(|at| self.place.print(at)), Some(Print::Block { .. }))
    }

    /// Fails if the operator has rewound the tape, or changed the reel, since the last command.
    pub(super) fn check_undisturbed(&mut self) -> Result<()> {
        let before = self.drive.status;
        if !self.wrote_last && (before.load_point || before.rewinding || !before.ready) {
            return Ok(());
        }
        match self.status()? {
            status if status.load_point || status.rewinding => Err(Error::PositionLost),
            status if status.is_usable() => Ok(()),
            _ => Err(self.drive.with_cause(self.drive.why_not_ready())),
        }
    }

    /// Backs up to just after the item before `wanted`.
    pub(super) fn return_to(&mut self, wanted: i64) -> Result<()> {
        let goal = self.place.at(wanted);
        let recognisable = self.is_unlike_neighbours(wanted - 1);
        self.check_undisturbed()?;
        if (goal.anchored || !goal.marks.is_empty()) && !recognisable {
            return self.recount(&goal);
        }
        // Without a mark or load point behind, the drive's count and the landmark are all there is.
        while self.place.address > wanted {
            if self.space(Direction::Reverse, (self.place.address - wanted) as u64)?.stop == Stop::LoadPoint {
                break;
            }
        }
        let seen = match self.step_back(Command::ReadReverse)? {
            Found::Block(block) => Some(print_of(&block)),
            Found::Mark => Some(Print::Mark),
            _ => None,
        };
        let agrees = seen == goal.last() || matches!(goal.last(), None | Some(Print::Unknown));
        if agrees && seen.is_none() {
            Ok(())
        } else if !agrees || self.place.address != wanted - 1 {
            self.recount(&goal)
        } else if matches!(self.read_one()?, Found::Block(_) | Found::Mark) {
            Ok(())
        } else {
            self.lost()
        }
    }

    /// Whether the item at an address is a block that was read, and has no twin close by.
    pub(super) fn is_unlike_neighbours(&self, address: i64) -> bool {
        let own = self.place.print(address);
        let first = if self.place.anchored { 0 } else { i64::MIN };
        let neighbours =
            (address - NEIGHBOURS).max(first)..(address + NEIGHBOURS + 1).min(self.place.address);
        matches!(own, Some(Print::Block { .. }))
            && neighbours.filter(|&other| other != address).all(|other| match self.place.print(other) {
                // A bad block ahead cannot read as the landmark; an unknown one behind might.
                None | Some(Print::Unknown) => other > address,
                print => print != own,
            })
    }

    /// Goes back to a mark, or else to load point, and counts forward from there. Spacing shows
    /// no contents, so on arrival the `goal` gives back what was known of them.
    pub(super) fn recount(&mut self, goal: &Place) -> Result<()> {
        let needs_landmark = matches!(goal.last(), Some(Print::Block { .. })) && self.may_be_written();
        if let Some(&mark) = goal.marks.last()
            && let Some(as_expected) = self.back_over_mark(mark)?
            && match self.count_up_to(goal)? {
                Arrival::Recognised => as_expected || goal.last_names_its_file(),
                Arrival::Counted => as_expected && !needs_landmark,
                Arrival::Elsewhere => false,
            }
        {
            self.place = goal.clone();
            return Ok(());
        }
        self.recount_from_load_point(goal)
    }

    pub(super) fn recount_from_load_point(&mut self, goal: &Place) -> Result<()> {
        if !goal.anchored {
            return self.lost();
        }
        self.rewind()?;
        if self.count_up_to(goal)? == Arrival::Elsewhere {
            return self.lost();
        }
        self.place = goal.clone();
        Ok(())
    }

    /// Returns whether no more blocks went by than should have, as they do if a mark is missed; or
    /// `None` if the mark was not found.
    fn back_over_mark(&mut self, mark: i64) -> Result<Option<bool>> {
        let mut as_expected = true;
        while let Some(&next) = self.place.marks.last().filter(|&&next| next >= mark) {
            let blocks = (self.place.address - next - 1).unsigned_abs();
            // Noise may pass for blocks in reverse, but not for this many.
            let spaced = self.space(Direction::Reverse, 2 * blocks + 1000)?;
            if spaced.stop != Stop::Mark {
                return Ok(None);
            }
            as_expected &= spaced.count <= blocks + if self.may_be_written() { 0 } else { 3 + blocks / 4 };
        }
        Ok(Some(as_expected))
    }

    fn count_up_to(&mut self, goal: &Place) -> Result<Arrival> {
        let landmark = goal.last().filter(|landmark| matches!(landmark, Print::Block { .. }));
        let spaced_to = goal.address - i64::from(landmark.is_some());
        while self.place.address < spaced_to {
            let stop = self.space(Direction::Forward, (spaced_to - self.place.address) as u64)?.stop;
            if !matches!(stop, Stop::Count | Stop::Mark) {
                break;
            }
        }
        if self.place.address != spaced_to || self.place.marks != goal.marks {
            return Ok(Arrival::Elsewhere);
        }
        let Some(landmark @ Print::Block { length, .. }) = landmark else { return Ok(Arrival::Counted) };
        Ok(match self.read_one()? {
            Found::Block(block) if print_of(&block) == landmark => Arrival::Recognised,
            Found::Block(block) if block.is_good() => Arrival::Elsewhere,
            Found::Block(block) if block.data.len() == length || !self.may_be_written() => Arrival::Counted,
            _ => Arrival::Elsewhere,
        })
    }

    /// Without a ring, noise and a landmark that no longer reads are not worth a pass from load point.
    fn may_be_written(&self) -> bool {
        !self.drive.status.write_protected
    }

    /// Reads, rather than spaces, so that the item can serve as a landmark again.
    fn read_one(&mut self) -> Result<Found> {
        self.prepare_motion()?;
        self.pass_one(Command::ReadForward)
    }

    fn lost(&mut self) -> Result<()> {
        self.lose_place();
        Err(Error::PositionLost)
    }
}
