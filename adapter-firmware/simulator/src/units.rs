//! Time is in nanoseconds and tape in nano-inches, so that distance divided by ips is time.

pub const US: u64 = 1_000;
pub const MS: u64 = 1_000_000;
pub const SECOND: u64 = 1_000_000_000;
pub const NEVER: u64 = u64::MAX;

/// A thousandth of an inch.
pub const MIL: u64 = 1_000_000;
pub const INCH: u64 = 1_000_000_000;
pub const FOOT: u64 = 12 * INCH;
