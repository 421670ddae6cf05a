//! The names of the tape devices.

use std::fmt;

/// `tb0`, `ntb0` and so on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Name {
    /// The number at its end.
    pub number: u8,
    /// Whether closing rewinds the tape. If not, the name starts with `n`.
    pub rewinds: bool,
}

impl Name {
    /// Reads a name, with or without `/dev/` before it.
    pub fn parse(text: &str) -> Option<Self> {
        let text = text.strip_prefix("/dev/").unwrap_or(text);
        let number = text.trim_start_matches(|letter: char| !letter.is_ascii_digit()).parse().ok()?;
        let name = Self { number, rewinds: !text.starts_with('n') };
        (name.to_string() == text).then_some(name)
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}tb{}", if self.rewinds { "" } else { "n" }, self.number)
    }
}
