//! A tape drive as Linux's st(4) presents one.
//!
//! [`St`] holds the semantics. [`cuse`] serves it as `/dev/tb0` and `/dev/ntb0`, and [`rmt`] over
//! the remote tape protocol.

pub mod cuse;
mod error;
mod mtio;
mod name;
pub mod rmt;
mod st;

pub use error::{Error, Result};
pub use mtio::{DeviceStatus, Op};
pub use name::Name;
pub use st::{Drives, Open, St};
