//! Enough of a block or tape mark to recognise it.

use tapebridge_image::ItemRef;
use xxhash_rust::xxh3::xxh3_64_with_seed;

/// A block shorter than this may be noise in a gap (IBM 3410 maintenance manual, Appendix C).
pub const NOISE_LENGTH: usize = 12;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    Mark,
    Good,
    Bad,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Fingerprint {
    pub kind: Kind,
    pub length: u32,
    /// Of the data and the error flag. Journals store it, so the function is fixed.
    pub hash: u64,
}

impl Fingerprint {
    pub const MARK: Self = Self { kind: Kind::Mark, length: 0, hash: 0 };

    pub fn block(data: &[u8], bad: bool) -> Self {
        let kind = if bad { Kind::Bad } else { Kind::Good };
        Self { kind, length: data.len() as u32, hash: xxh3_64_with_seed(data, bad.into()) }
    }

    pub fn of<'a>(item: impl Into<ItemRef<'a>>) -> Self {
        match item.into() {
            ItemRef::Block { data, bad } => Self::block(data, bad),
            ItemRef::Mark => Self::MARK,
        }
    }

    /// Whether it is a bad block so short that it may be noise in a gap. One with no data is not:
    /// the drive waited out a block that it could not decode.
    pub fn may_be_noise(self) -> bool {
        self.kind == Kind::Bad && (1..NOISE_LENGTH).contains(&(self.length as usize))
    }
}
