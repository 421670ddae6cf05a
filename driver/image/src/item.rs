//! What a reel holds: blocks and tape marks.

/// The longest block, in bytes: the most that a standard SIMH length word can say.
pub const MAX_BLOCK: usize = (1 << 24) - 1;

/// One thing on a reel.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Item {
    /// The frames between two gaps.
    Block {
        /// One byte per frame. Empty in a bad block from which nothing was recovered.
        data: Vec<u8>,
        /// The block was read with an error, so its data is doubtful.
        bad: bool,
    },
    /// A tape mark.
    Mark,
}

/// An [`Item`] whose data is borrowed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ItemRef<'a> {
    /// The frames between two gaps.
    Block {
        /// One byte per frame. Empty in a bad block from which nothing was recovered.
        data: &'a [u8],
        /// The block was read with an error, so its data is doubtful.
        bad: bool,
    },
    /// A tape mark.
    Mark,
}

impl<'a> From<&'a Item> for ItemRef<'a> {
    fn from(item: &'a Item) -> Self {
        match item {
            Item::Block { data, bad } => Self::Block { data, bad: *bad },
            Item::Mark => Self::Mark,
        }
    }
}

impl From<ItemRef<'_>> for Item {
    fn from(item: ItemRef<'_>) -> Self {
        match item {
            ItemRef::Block { data, bad } => Self::Block { data: data.to_vec(), bad },
            ItemRef::Mark => Self::Mark,
        }
    }
}
