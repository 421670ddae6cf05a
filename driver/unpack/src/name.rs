//! Members' names, and choosing by them.

use std::{fmt, str::FromStr};

use tapebridge_image::{Charset, printable};

/// A name as its own system spells it, and as directories and a file name.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Name {
    pub shown: String,
    /// Not yet safe for a file system.
    pub parts: Vec<String>,
}

impl Name {
    pub fn new<P: Into<String>>(shown: impl Into<String>, parts: impl IntoIterator<Item = P>) -> Self {
        let parts = parts.into_iter().map(Into::into).filter(|part: &String| !matches!(&**part, "" | "."));
        Self { shown: shown.into(), parts: parts.collect() }
    }

    pub fn plain(name: &str) -> Self {
        Self::new(name, [name])
    }

    pub fn unix(path: &str) -> Self {
        Self::new(path, path.split('/'))
    }

    /// For data whose header is lost.
    pub fn unknown(block: u64) -> Self {
        Self::plain(&format!("unnamed-at-block-{block}"))
    }

    /// Roughly the memory that it takes.
    pub fn memory(&self) -> usize {
        2 * self.shown.len() + 48 * (self.parts.len() + 2)
    }

    /// `DEVICE:[A.B]FILE` or `DEVICE:<A.B>FILE`.
    pub fn dec(name: &str) -> Self {
        let (place, file) = name.split_once([']', '>']).unwrap_or(("", name));
        // VMS calls the top of a disk 000000.
        let directories = place.split([':', '[', '<', '.']).filter(|part| *part != "000000");
        Self::new(name, directories.chain([file]))
    }
}

/// The text before the first NUL: UTF-8 if it can be, and otherwise Latin-1.
pub fn unix_text(bytes: &[u8]) -> String {
    let bytes = bytes.split(|&byte| byte == 0).next().unwrap_or_default();
    str::from_utf8(bytes).map_or_else(|_| Charset::ASCII.decode(bytes), str::to_owned)
}

/// Chooses members, in any case. `*` matches any characters and `?` matches one.
///
/// It is tried on the whole name, on the path, on each directory above it and on each part. A
/// DEC version number may be left off.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Pattern {
    typed: String,
    folded: Vec<char>,
}

impl Pattern {
    pub(crate) fn matches(&self, name: &Name) -> bool {
        let separator = if name.shown.contains('>') { ['.', ';'] } else { [';'; 2] };
        let fits = |text: &str| {
            let unversioned =
                text.rsplit_once(separator).filter(|(_, version)| version.parse::<u32>().is_ok());
            self.fits(text) || unversioned.is_some_and(|(text, _)| self.fits(text))
        };
        let path = name.parts.join("/");
        fits(&name.shown)
            || fits(&path)
            || name.parts.iter().any(|part| fits(part))
            || path.match_indices('/').any(|(at, _)| self.fits(&path[..at]))
    }

    fn fits(&self, text: &str) -> bool {
        let text = folded(text);
        let (mut in_pattern, mut in_text, mut last_star) = (0, 0, None);
        while let Some(&character) = text.get(in_text) {
            match (self.folded.get(in_pattern), &mut last_star) {
                (Some('*'), _) => {
                    in_pattern += 1;
                    last_star = Some((in_pattern, in_text));
                }
                (Some(&wanted), _) if wanted == '?' || wanted == character => {
                    in_pattern += 1;
                    in_text += 1;
                }
                (_, Some((after_star, swallowed))) => {
                    *swallowed += 1;
                    in_pattern = *after_star;
                    in_text = *swallowed;
                }
                _ => return false,
            }
        }
        self.folded[in_pattern..].iter().all(|&wanted| wanted == '*')
    }
}

fn folded(text: &str) -> Vec<char> {
    text.trim_start_matches("./").trim_matches('/').to_lowercase().chars().collect()
}

impl FromStr for Pattern {
    type Err = std::convert::Infallible;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        Ok(Self { typed: text.to_owned(), folded: folded(text) })
    }
}

impl fmt::Display for Pattern {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(&printable(&self.typed))
    }
}
