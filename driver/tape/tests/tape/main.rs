//! The driver against the drive models, through the real wire bytes and the real engine.

mod bench;
mod checkup;
mod effects;
mod links;
mod lossy_usb;
mod manuals;
mod moving;
mod reading;
mod rewriting;
mod writing;
