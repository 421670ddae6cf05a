//! The firmware on the bench. Lines that start `measured:` are the figures in `docs/firmware.md`.

mod lines;
mod link;
mod noise;
mod raw;
mod reels;
mod safety;
mod streaming;
mod support;
mod timing;
mod usb;
mod whole_path;
