//! Dates as the old systems kept them.

use std::fmt;

use serde::{Serialize, Serializer};

const DAY: i64 = 86_400;
/// 17 November 1858, from which DEC's systems count, is this many days before 1970.
const DEC_EPOCH: i64 = 40_587;
const MONTH_LENGTHS: [i64; 12] = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];

/// A time to the second, shown as `1985-03-01 14:05:00`. One that has no zone is taken for UTC.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Timestamp(i64);

impl Timestamp {
    /// Seconds from the start of 1970.
    pub fn unix_seconds(self) -> i64 {
        self.0
    }

    pub(crate) fn from_unix(seconds: i64) -> Option<Self> {
        (days_before(1900) * DAY..days_before(2200) * DAY).contains(&seconds).then_some(Self(seconds))
    }

    pub(crate) fn from_dec(seconds: u64) -> Option<Self> {
        Self::from_unix(i64::try_from(seconds).ok()? - DEC_EPOCH * DAY)
    }

    /// `day` counts from 1 on the first of January.
    pub(crate) fn from_ordinal(year: i64, day: i64, seconds: i64) -> Option<Self> {
        let valid = (1..=366).contains(&day) && (0..DAY).contains(&seconds);
        Self::from_unix((days_before(year) + day - 1) * DAY + seconds).filter(|_| valid)
    }

    pub(crate) fn from_date(year: i64, month: i64, day: i64, seconds: i64) -> Option<Self> {
        let earlier = usize::try_from(month - 1).ok()?;
        let valid = (1..=month_lengths(year).nth(earlier)?).contains(&day);
        Self::from_ordinal(year, month_lengths(year).take(earlier).sum::<i64>() + day, seconds)
            .filter(|_| valid)
    }
}

/// Days from the start of 1970 to the start of `year`.
fn days_before(year: i64) -> i64 {
    let leap_days = |year: i64| year / 4 - year / 100 + year / 400;
    365 * (year - 1970) + leap_days(year - 1) - leap_days(1969)
}

fn month_lengths(year: i64) -> impl Iterator<Item = i64> {
    let leap_day = days_before(year + 1) - days_before(year) - 365;
    MONTH_LENGTHS.into_iter().map(move |days| if days == 28 { days + leap_day } else { days })
}

impl fmt::Display for Timestamp {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (days, seconds) = (self.0.div_euclid(DAY), self.0.rem_euclid(DAY));
        let mut year = 1971 + days / 365;
        while days_before(year) > days {
            year -= 1;
        }
        let (mut month, mut day) = (1, days - days_before(year));
        for length in month_lengths(year) {
            if day < length {
                break;
            }
            day -= length;
            month += 1;
        }
        let (hour, minute, second) = (seconds / 3600, seconds / 60 % 60, seconds % 60);
        formatter.pad(&format!("{year}-{month:02}-{:02} {hour:02}:{minute:02}:{second:02}", day + 1))
    }
}

impl Serialize for Timestamp {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}
