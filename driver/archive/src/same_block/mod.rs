//! The one rule for when two readings are of the same block. Retrying, resuming and merging all use it.
//!
//! A drive never calls wrong data clean, but on damaged tape it may miss a block, split one, join
//! two, or take noise for a block or mark. So neither its count nor a bad block's place in a list
//! says which block a reading is of. Two kinds of evidence do:
//!
//! - **Contents.** [`compare`] says how far a bad reading witnesses for or against another reading.
//! - **Place.** A [`Trail`] keeps every account of how the readings so far line up with the image,
//!   and what each costs in mishaps. A gap that was measured makes some mishaps all but impossible.
//!
//! [`Trail::judge`] puts the two together. A clean reading replaces a bad one only if the bad one
//! does not contradict it, and one of these holds:
//!
//! 1. Their contents agree, and any account in which that block was not read so needs more than one
//!    further mishap. If the bad one holds too little to agree, it must need nearly two.
//! 2. The readings on both sides are placed as surely as that, and between them the new pass read
//!    clean every block that the image has clean. The new pass is then simply the better of the two,
//!    so it may also add blocks that the image lacks.
//!
//! Everything else is [`Ruling::InDoubt`].

mod contents;
mod costs;
mod fragments;
mod judge;
mod rows;
mod trail;

pub use contents::{Contents, Likeness, compare};
pub use costs::MISHAP;
pub use judge::{Judged, Ruling, Segment};
pub use trail::{Source, Trail};

use crate::{
    error::Result,
    fingerprint::{Fingerprint, Kind},
};

/// A block or tape mark as one pass saw it. Lengths of tape are in frames, that is, in bytes' worth.
#[derive(Clone, Copy, Debug)]
pub struct Sighting {
    pub fingerprint: Fingerprint,
    /// The gap on the way to it, if that was measured. In an image it is the gap before it.
    pub gap: Option<f32>,
    /// The gap was worked out or measured later, so a miscount may have put it in the wrong place.
    pub is_gap_inferred: bool,
    /// The tape that it takes: as measured, or else its length.
    pub extent: f32,
    /// It is a tape mark that may be something else, or a bad block that may be a second copy of another.
    pub doubtful: bool,
}

impl Sighting {
    pub fn unmeasured(fingerprint: Fingerprint) -> Self {
        Self {
            fingerprint,
            gap: None,
            is_gap_inferred: false,
            extent: fingerprint.length as f32,
            doubtful: false,
        }
    }

    pub fn kind(&self) -> Kind {
        self.fingerprint.kind
    }

    pub fn is_bad(&self) -> bool {
        self.kind() == Kind::Bad
    }
}

/// What is known of a reel so far. An *address* counts its blocks and marks from load point.
pub trait Image {
    fn sightings(&self) -> &[Sighting];

    fn contents(&mut self, address: usize) -> Result<Contents>;

    /// The address of a clean block, if the image has it once and not near `address`.
    fn far_twin(&self, fingerprint: Fingerprint, address: usize) -> Option<usize>;
}

/// What the gaps of a reel are like, in frames.
#[derive(Clone, Copy, Debug)]
pub struct Gaps {
    /// By the standard for the density.
    pub nominal: f32,
    pub typical: f32,
    /// A longer one is unusual, and has room for a block.
    pub longest_usual: f32,
    /// One this long may have been made by an erase command.
    pub shortest_erased: f32,
}

impl Gaps {
    pub fn is_long(&self, gap: f32) -> bool {
        gap > self.longest_usual
    }

    /// Whether it is only part of a gap, the rest being beyond some noise.
    pub fn is_short(&self, gap: f32) -> bool {
        gap < self.typical - 0.27 * self.nominal
    }

    /// Whether a bad block took more tape than its data accounts for.
    pub fn has_run_on(&self, sighting: &Sighting) -> bool {
        let length = sighting.fingerprint.length as f32;
        sighting.is_bad() && sighting.extent > length + self.tolerance(length)
    }

    /// How much more this many gaps may differ, from each other or in another mode of the drive's.
    pub fn unevenness(&self, count: usize) -> f32 {
        0.15 * self.nominal * count as f32
    }

    /// How far two measurements of the same tape may differ. Drives keep their speed to about 4%.
    pub fn tolerance(&self, length: f32) -> f32 {
        0.45 * self.nominal + 0.04 * length
    }
}
