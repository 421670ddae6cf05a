//! Whole-reel jobs.
//!
//! [`dump()`] reads a reel into an image and accounts for it in a [`Report`]. [`merge()`] makes one
//! image of several dumps, and [`map()`] draws one. [`verdict`] says whether an image is whole.

mod candidates;
mod dump;
mod error;
mod file_numbers;
mod files;
mod fingerprint;
mod flags;
mod map;
mod merge;
mod nrzi;
pub mod report;
mod same_block;
mod spool;
mod table;
pub mod verdict;
mod vote;
pub mod writing;

pub use dump::{DumpOptions, Dumped, MOST_RETRIES, Observer, Phase, Progress, StopAt, dump};
pub use error::Error;
pub use file_numbers::FileNumbers;
pub use files::companions;
pub use flags::restore_flags;
pub use map::{Map, MapOptions, draw_map, map};
pub use merge::{MOST_MERGED, MergeOptions, merge};
pub use report::Report;
