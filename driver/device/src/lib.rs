//! The tape device.
