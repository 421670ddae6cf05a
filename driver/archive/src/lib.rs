//! Whole-reel jobs.

pub mod writing;
