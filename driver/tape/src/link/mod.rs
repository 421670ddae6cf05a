//! The ways to reach an adapter: over USB, or from a recording.

mod recording;
mod transfers;
mod usb;
mod usb_link;

pub use recording::{Recorder, Replay};
pub use usb::{Plugged, adapters};
pub use usb_link::UsbLink;
