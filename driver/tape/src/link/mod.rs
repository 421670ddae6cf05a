//! The ways to reach an adapter: over USB, or from a recording.

mod recording;
mod usb;

pub use recording::{Recorder, Replay};
pub use usb::{Plugged, UsbLink, adapters};
