//! Whether an image is all that was on its reel.
//!
//! Every command gathers [`Reason`]s to think that it is not, from the image and from the report
//! beside it, in an [`Evidence`]. [`Verdict::of`] alone turns reasons into a verdict.
//!
//! ```no_run
//! use std::path::Path;
//! use tapebridge_archive::verdict::{Verdict, judge};
//!
//! let judgement = judge(Path::new("reel.tap"))?;
//! if judgement.verdict != Verdict::Whole {
//!     println!("{judgement}");
//! }
//! # Ok::<(), tapebridge_archive::Error>(())
//! ```

mod evidence;
mod members;
mod reason;

use std::{fmt, path::Path};

pub(crate) use evidence::reasons_beside;
pub use evidence::{Checksum, Evidence};
pub use members::{DamagedMember, MemberDamage};
pub use reason::Reason;
pub(crate) use reason::add_once;
use serde::Serialize;
use tapebridge_image::{Reader, Survey, printable};

use crate::error::{Named, Result};

/// What an image is worth. Where several apply, the latest in this list counts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Verdict {
    /// Nothing is known to be wrong, doubtful or missing.
    Whole,
    /// It holds nothing.
    Blank,
    /// Some of it is wrong, doubtful or missing.
    Damaged,
    /// Reading stopped before the recording did.
    #[default]
    Incomplete,
}

impl Verdict {
    /// The verdict that these reasons lead to.
    pub fn of(reasons: &[Reason]) -> Self {
        reasons.iter().map(Reason::verdict).max().unwrap_or(Self::Whole)
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Self::Whole => "whole",
            Self::Blank => "blank",
            Self::Damaged => "damaged",
            Self::Incomplete => "incomplete",
        })
    }
}

/// A verdict with its reasons. It displays as one line.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Judgement {
    /// The verdict.
    pub verdict: Verdict,
    /// Why it is not whole, the gravest first.
    pub reasons: Vec<Reason>,
}

impl Judgement {
    pub(crate) fn of(mut reasons: Vec<Reason>) -> Self {
        // Commands find the same reasons in different orders.
        reasons.sort_by_cached_key(|reason| {
            (std::cmp::Reverse(reason.verdict()), reason.shows_in_image(), reason.to_string())
        });
        Self { verdict: Verdict::of(&reasons), reasons }
    }

    /// The damaged members that are named, and how many there are in all.
    pub fn damaged_members(&self) -> (&[DamagedMember], u64) {
        let found = self.reasons.iter().find_map(|reason| match reason {
            Reason::DamagedMembers { count, named } => Some((&named[..], *count)),
            _ => None,
        });
        found.unwrap_or_default()
    }
}

impl fmt::Display for Judgement {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}", self.verdict)?;
        if self.reasons.is_empty() {
            return Ok(());
        }
        let reasons: Vec<_> = self.reasons.iter().map(Reason::to_string).collect();
        // A reason may quote a label or a report.
        write!(formatter, " ({})", printable(&reasons.join("; ")))
    }
}

/// Reads all of an image, and the report beside it if there is one.
pub fn judge(image: &Path) -> Result<Judgement> {
    let mut reader = Reader::open_input(image, None).reading(image)?;
    let mut evidence = Evidence::beside(image, Checksum::Compare);
    evidence.restore_flags(&mut reader);
    evidence.add_all(Survey::new(reader)).reading(image)?;
    Ok(evidence.judge())
}
