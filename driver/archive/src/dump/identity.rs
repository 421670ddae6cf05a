//! Whether the mounted reel is the one in the image.
//!
//! One clean block that differs settles it. Bad blocks do not: a bad copy may be unlike its block,
//! and many reels start with the same labels or bootstrap. So the more doubt, the more proof it takes.

use std::collections::HashSet;

use super::pass::Reading;
use crate::print::{Kind, Print, resemble};

/// A bad block shorter than this may be wrong throughout, and so resemble nothing.
pub const RECOGNISABLE: usize = 64;
/// More different blocks than the labels and bootstrap that reels have in common.
const CONVINCING: usize = 8;

/// What the blocks compared so far have shown.
#[derive(Default)]
pub struct Evidence {
    /// The saved blocks that the reel resembles, up to [`CONVINCING`] different ones.
    alike: HashSet<Print>,
    /// How many of those it takes.
    needed: usize,
}

impl Evidence {
    pub fn compare(&mut self, saved: Print, saved_data: &[u8], reading: &Reading) {
        let read = reading.data();
        if saved_data.len() >= RECOGNISABLE || saved.kind == Kind::Good && reading.is_good() {
            self.needed = self.needed.max(1);
        }
        // A dropout or an overrun ends a block early.
        let shorter = saved_data.len().min(read.len());
        if resemble(saved_data, read) || shorter >= RECOGNISABLE && saved_data[..shorter] == read[..shorter] {
            self.alike.insert(saved);
        } else if read.len() >= RECOGNISABLE || reading.is_good() && saved_data.len() >= RECOGNISABLE {
            self.needed = CONVINCING;
        }
    }

    /// Whether no further block can raise a doubt, short of a clean one that differs.
    pub fn is_conclusive(&self) -> bool {
        self.alike.len() >= CONVINCING
    }

    pub fn has_match(&self) -> bool {
        !self.alike.is_empty()
    }

    pub fn suffices(&self) -> bool {
        self.alike.len() >= self.needed
    }
}
