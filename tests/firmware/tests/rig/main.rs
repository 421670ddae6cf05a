//! The firmware on the bench. Lines that start `measured:` are the figures in `docs/firmware.md`.

mod reels;
mod safety;
mod support;
mod timing;
mod usb;
