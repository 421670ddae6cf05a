//! The st layer, CUSE calls and rmt, on simulated drives.

mod bench;
mod conformance;
mod ends;
mod faults;
mod model;
mod parsers;
mod pieces;
mod remote;
