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
pub struct Print {
    pub kind: Kind,
    pub length: u32,
    /// Of the data and the error flag. Journals store it, so the function is fixed.
    pub hash: u64,
}

impl Print {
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

    /// Whether one pass may see it and the next not.
    pub fn may_be_noise(self) -> bool {
        self.kind == Kind::Bad && (self.length as usize) < NOISE_LENGTH
    }
}

/// Whether two readings, at least one of them bad, look like the same block.
pub fn resemble(a: &[u8], b: &[u8]) -> bool {
    let differences = || a.iter().zip(b).map(|(a, b)| a ^ b);
    let on_one_track = || differences().fold(0, |tracks, bits| tracks | bits).count_ones() <= 1;
    a.len() == b.len()
        && !a.is_empty()
        && (differences().filter(|&bits| bits != 0).count() * 2 <= a.len() || on_one_track())
}
