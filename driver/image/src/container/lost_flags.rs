//! Error flags that an image's format could not hold, and that were kept somewhere else.

use std::io;

use super::Outline;

/// A bad block that looks good in its image, or is not in it at all.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LostFlag {
    block: u64,
    /// The tape file of a block that was left out.
    left_out_of: Option<u64>,
}

impl LostFlag {
    /// A block whose data is in the image. Blocks count from 0, those left out included.
    pub fn cleared(block: u64) -> Self {
        Self { block, left_out_of: None }
    }

    /// A block that had no data. `tape_file` is one more than the tape marks before it.
    pub fn left_out(block: u64, tape_file: u64) -> Self {
        Self { block, left_out_of: Some(tape_file) }
    }
}

/// Follows a reader's items, and says which to flag and where to add one.
pub struct LostFlags {
    coming: Box<dyn Iterator<Item = io::Result<LostFlag>> + Send>,
    next: Option<LostFlag>,
    blocks: u64,
    marks: u64,
}

impl LostFlags {
    pub fn new(coming: impl Iterator<Item = io::Result<LostFlag>> + Send + 'static) -> Self {
        Self { coming: Box::new(coming.fuse()), next: None, blocks: 0, marks: 0 }
    }

    /// Whether the next item is a block that the image lacks.
    pub fn is_left_out(&mut self) -> io::Result<bool> {
        if self.next.is_none() {
            self.next = self.coming.next().transpose()?;
        }
        Ok(self.next == Some(LostFlag::left_out(self.blocks, self.marks + 1)))
    }

    /// The blocks from here to the next flagged one, if that is known yet.
    pub fn blocks_to_next(&self) -> Option<u64> {
        self.next.map(|flag| flag.block.saturating_sub(self.blocks))
    }

    pub fn pass(&mut self, item: Outline) -> Outline {
        let Outline::Block { length, bad } = item else {
            self.marks += 1;
            return item;
        };
        let flagged = self.next.take_if(|flag| flag.block <= self.blocks).is_some();
        self.blocks += 1;
        Outline::Block { length, bad: bad || flagged }
    }
}
