//! The formats of IBM's mainframes.

mod cms;
mod iebcopy;

pub use cms::{TapeDump, Vmfplc2};
pub use iebcopy::Iebcopy;

use tapebridge_image::Charset;

/// An EBCDIC name without the blanks that pad it.
fn text(bytes: &[u8]) -> String {
    Charset::EBCDIC.decode(bytes).trim_end().to_owned()
}

/// Two decimal digits in one byte.
fn packed(byte: u8) -> Option<i64> {
    (byte >> 4 < 10 && byte & 15 < 10).then(|| i64::from(byte >> 4) * 10 + i64::from(byte & 15))
}

/// Seconds into the day, from packed decimal.
fn time_of_day(hour: u8, minute: u8, second: u8) -> Option<i64> {
    Some(packed(hour)? * 3600 + packed(minute)? * 60 + packed(second)?)
}
