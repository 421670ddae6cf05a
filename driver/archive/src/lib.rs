//! Whole-reel jobs.
//!
//! [`dump()`] reads a reel into an image and accounts for it in a [`Report`].

#![allow(dead_code)] // Until retries and resuming use the rest.

mod dump;
mod error;
mod files;
mod nrzi;
mod print;
pub mod report;
mod table;
pub mod writing;

pub use dump::{DumpOptions, Dumped, Observer, Phase, Progress, StopAt, dump};
pub use error::Error;
pub use files::companions;
pub use report::Report;
