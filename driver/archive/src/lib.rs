//! Whole-reel jobs.
//!
//! [`dump()`] reads a reel into an image and accounts for it in a [`Report`]. [`merge()`] makes one
//! image of several dumps, and [`map()`] draws one. [`verdict`] says whether an image is whole.

mod dump;
mod error;
mod file_numbers;
mod files;
mod flags;
mod map;
mod merge;
mod nrzi;
mod print;
pub mod report;
mod table;
pub mod verdict;
mod vote;
pub mod writing;

pub use dump::{DumpOptions, Dumped, Observer, Phase, Progress, StopAt, dump};
pub use error::Error;
pub use file_numbers::FileNumbers;
pub use files::companions;
pub use flags::restore_flags;
pub use map::{Map, MapOptions, draw_map, map};
pub use merge::{MOST_MERGED, MergeOptions, merge};
pub use report::Report;
