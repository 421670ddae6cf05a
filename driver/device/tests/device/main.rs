//! The st layer, CUSE calls and rmt, on simulated drives.

mod backing;
mod bench;
mod conformance;
mod ends;
mod faults;
mod parsers;
mod pieces;
mod plain_tape;
mod random_calls;
mod remote;
mod status;
