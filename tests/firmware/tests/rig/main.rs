//! The firmware on the bench. Lines that start `measured:` are the figures in `docs/firmware.md`.

mod board_test;
mod lines;
mod link;
mod noise;
mod protection;
mod raw;
mod reels;
mod safety;
mod streaming;
mod support;
mod timing;
mod usb;
mod whole_path;
