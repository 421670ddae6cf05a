//! Choosing files by number or name.

use std::{fmt, ops::RangeInclusive, str::FromStr};

use crate::{TapeFile, printable};

/// A file number (`3`), a range (`3-5`, `3-`), or a name in any case, where `*` matches anything.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Choice {
    text: String,
    numbers: Option<RangeInclusive<u64>>,
}

impl Choice {
    /// Whether `file` is one of those chosen.
    pub fn matches(&self, file: &TapeFile) -> bool {
        match &self.numbers {
            Some(numbers) => numbers.contains(&file.number),
            None => {
                file.name.as_ref().is_some_and(|name| fits(&self.text.to_uppercase(), &name.to_uppercase()))
            }
        }
    }

    /// Whether no file after this number can match.
    pub(super) fn ends_by(&self, number: u64) -> bool {
        self.numbers.as_ref().is_some_and(|numbers| *numbers.end() <= number)
    }
}

fn fits(pattern: &str, name: &str) -> bool {
    let Some((head, rest)) = pattern.split_once('*') else { return pattern == name };
    let (middle, tail) = rest.rsplit_once('*').unwrap_or(("", rest));
    let inner = name.strip_prefix(head).and_then(|name| name.strip_suffix(tail));
    inner
        .and_then(|inner| middle.split('*').try_fold(inner, |inner, part| Some(inner.split_once(part)?.1)))
        .is_some()
}

impl FromStr for Choice {
    type Err = std::convert::Infallible;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let text = text.trim();
        let (first, last) = text.split_once('-').unwrap_or((text, text));
        let last = if last.is_empty() { Some(u64::MAX) } else { last.parse().ok() };
        Ok(Self {
            text: text.to_owned(),
            numbers: first.parse().ok().zip(last).map(|(first, last)| first..=last),
        })
    }
}

impl fmt::Display for Choice {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(&printable(&self.text))
    }
}
