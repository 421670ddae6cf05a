//! The binary against drives that are not what their profiles say.

#[allow(dead_code)] // Only some of it is needed here.
#[path = "../cli/common.rs"]
mod common;
mod learn;
mod matrix;
mod quirks;
