//! A function for each parser, which takes any bytes and panics if the parser misbehaves.
//!
//! `fuzz/run` gives them to libFuzzer, and `tests/fuzz_cases.rs` runs them on `fuzz/cases`.

mod bench;
mod device;
mod endings;
mod files;
mod images;
mod replies;
mod requests;
mod script;

use tapebridge_image::Format;

/// Returns whether the input was sound enough to do its work, which shows that a seed still is.
pub type Target = fn(&[u8]) -> bool;

pub const ALL: &[(&str, Target)] = &[
    ("request-bytes", requests::bytes),
    ("requests", |input| requests::framed(input, 1) & requests::framed(input, 2)),
    ("replies", replies::spoilt),
    ("endings", endings::forged),
    ("recording", files::recording),
    ("simh", |bytes| images::container(bytes, Format::Simh)),
    ("e11", |bytes| images::container(bytes, Format::E11)),
    ("tpc", |bytes| images::container(bytes, Format::Tpc)),
    ("aws", |bytes| images::container(bytes, Format::Aws)),
    ("het", |bytes| images::container(bytes, Format::Het)),
    ("p7b", |bytes| images::container(bytes, Format::P7b)),
    ("tif", |bytes| images::container(bytes, Format::Tif)),
    ("faketape", |bytes| images::container(bytes, Format::FakeTape)),
    ("compressed", images::compressed),
    ("labels", images::labels),
    ("reel-set", images::reel_set),
    ("report", files::report),
    ("resume", files::resume),
    ("profile", files::profile),
    ("sense", files::sense),
    ("rmt", device::rmt),
    ("cuse", device::cuse),
];
