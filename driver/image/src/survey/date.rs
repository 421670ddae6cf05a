//! Dates in labels, which count days from the start of the year.

use std::fmt;

use serde::{Serialize, Serializer};

/// A day, shown as `1978-01-21`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Date {
    year: u16,
    month: u16,
    day: u16,
}

impl Date {
    pub(super) fn from_ordinal(year: u16, mut day: u16) -> Option<Self> {
        let leap = year.is_multiple_of(4) && (!year.is_multiple_of(100) || year.is_multiple_of(400));
        for (month, days) in (1..).zip([31, 28 + u16::from(leap), 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]) {
            if day <= days {
                return (day > 0).then_some(Self { year, month, day });
            }
            day -= days;
        }
        None
    }

    /// Whether a job that started on this day could have been running on the `later` one.
    pub(crate) fn is_within_a_night_of(self, later: Self) -> bool {
        let next_month = if self.month == 12 { (self.year + 1, 1) } else { (self.year, self.month + 1) };
        later == self
            || later == Self { day: self.day + 1, ..self }
            || self.day >= 28 && later.day == 1 && (later.year, later.month) == next_month
    }

    /// Reads `cyyddd`, where the century is blank for 1900 and `0` for 2000.
    pub(super) fn from_label(field: &str) -> Option<Self> {
        let (year, day): (u16, u16) = (field.get(1..3)?.parse().ok()?, field.get(3..)?.parse().ok()?);
        let century = match field.chars().next()?.to_digit(10) {
            Some(digit) => 2000 + 100 * digit as u16,
            // No reel is older than 1950, but old systems still running leave the century blank.
            None if year < 50 => 2000,
            None => 1900,
        };
        Self::from_ordinal(century + year, day)
    }
}

impl fmt::Display for Date {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{:04}-{:02}-{:02}", self.year, self.month, self.day)
    }
}

impl Serialize for Date {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}
