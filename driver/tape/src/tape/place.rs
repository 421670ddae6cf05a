//! Counting where the tape is, and remembering enough to recognise the place again.

use std::collections::VecDeque;

/// Where the tape is, counted from load point.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Position {
    /// Tape marks behind the head.
    pub file: u64,
    /// Blocks between the last of those marks and the head.
    pub block: u64,
    /// Blocks and marks behind the head.
    pub address: u64,
}

/// Enough of an item to tell it from its neighbours.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Print {
    Mark,
    Block {
        length: usize,
        crc: u32,
    },
    /// A block that was spaced over, or read badly.
    Unknown,
}

impl Print {
    pub fn of(data: &[u8]) -> Self {
        Self::Block { length: data.len(), crc: crc32fast::hash(data) }
    }
}

/// More than the 2925's cache or the deepest read-ahead, and their neighbours.
const REMEMBERED: usize = 2048;

#[derive(Clone, Default)]
pub struct Place {
    /// Items passed since counting began, which may not have been at load point.
    pub address: i64,
    /// The addresses of the marks behind the head, as far as they are known.
    pub marks: Vec<i64>,
    /// Counting began at load point.
    pub anchored: bool,
    /// A block turned up where a mark should have been. The next mark or load point settles it.
    doubtful: bool,
    recent: VecDeque<Print>,
}

impl Place {
    pub fn load_point() -> Self {
        Self { anchored: true, ..Self::default() }
    }

    pub fn position(&self) -> Option<Position> {
        let block = self.address - self.marks.last().map_or(0, |mark| mark + 1);
        (self.anchored && !self.doubtful).then_some(Position {
            file: self.marks.len() as u64,
            block: block as u64,
            address: self.address as u64,
        })
    }

    pub fn advance(&mut self, item: Print) {
        if item == Print::Mark {
            // A mark that cannot be placed would mislead every later count.
            if self.doubtful {
                *self = Self::default();
            }
            self.marks.push(self.address);
        }
        self.address += 1;
        if self.recent.len() == REMEMBERED {
            self.recent.pop_front();
        }
        self.recent.push_back(item);
    }

    pub fn retreat_over_block(&mut self) {
        let floor = self.marks.last().map(|mark| mark + 1).or(self.anchored.then_some(0));
        if floor == Some(self.address) {
            self.doubtful = true;
        } else {
            self.rewind_to(self.address - 1);
        }
    }

    /// A mark is a fixed point, so this also makes up for blocks that were missed on the way.
    pub fn retreat_over_mark(&mut self) {
        match self.marks.last() {
            Some(&mark) => self.rewind_to(mark),
            None if self.anchored => *self = Self::default(),
            None => self.rewind_to(self.address - 1),
        }
        self.doubtful = false;
    }

    /// Forgets everything from `address` on.
    pub fn rewind_to(&mut self, address: i64) {
        let dropped = (self.address - address) as usize;
        self.recent.truncate(self.recent.len().saturating_sub(dropped));
        self.marks.truncate(self.marks.partition_point(|&mark| mark < address));
        self.address = address;
    }

    /// The place as it was at an earlier address.
    pub fn at(&self, address: i64) -> Self {
        let mut earlier = self.clone();
        earlier.rewind_to(address);
        earlier
    }

    /// The item just behind the head, if it is remembered.
    pub fn last(&self) -> Option<Print> {
        self.recent.back().copied()
    }

    /// Whether reading the last item shows which file the head is in.
    pub fn last_names_its_file(&self) -> bool {
        self.marks.last().is_some_and(|&mark| self.last_is_unlike_all_before(mark))
    }

    /// Whether the last item is a block that was read, and none remembered from before `end`
    /// is the same.
    pub fn last_is_unlike_all_before(&self, end: i64) -> bool {
        let own = self.last();
        let mut earlier = (self.address - self.recent.len() as i64..end).map(|other| self.print(other));
        matches!(own, Some(Print::Block { .. })) && earlier.all(|other| other != own)
    }

    /// The item at an address behind the head, if it is remembered.
    pub fn print(&self, address: i64) -> Option<Print> {
        let back = usize::try_from(self.address - address).ok()?;
        self.recent.get(self.recent.len().checked_sub(back)?).copied()
    }
}
