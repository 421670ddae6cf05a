//! What a checkup can find.

use std::fmt;

use super::line::{Line, Lines};

/// What is wrong with a cable or drive.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum FaultKind {
    /// The line is never asserted at its far end.
    Open,
    /// The line is always asserted.
    Stuck,
    /// The line is open or stuck: either has the same effect.
    Dead,
    /// The two lines are exchanged, or touch.
    Crossed,
    /// Each ribbon is in the other's socket.
    Swapped,
    /// A ribbon is upside down.
    Reversed,
    /// The adapter's terminators have no 5 V.
    Unpowered,
    /// Nothing answers at the unit's address. The lines are those that could cause this.
    Absent,
    /// The drive failed a test of its own, or answered in a way that no one line explains.
    Drive,
}

/// One thing that is wrong.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct Fault {
    /// What is wrong.
    pub kind: FaultKind,
    /// Where. Several lines mean one of them, except with [`FaultKind::Crossed`].
    pub lines: Vec<Line>,
    /// What was seen.
    pub evidence: String,
}

impl Fault {
    pub(super) fn new(kind: FaultKind, lines: &[Line], evidence: impl Into<String>) -> Self {
        Self { kind, lines: lines.to_vec(), evidence: evidence.into() }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let lines = |joint| self.lines.iter().map(Line::to_string).collect::<Vec<_>>().join(joint);
        match self.kind {
            FaultKind::Open => write!(f, "{} is open: ", lines(" or ")),
            FaultKind::Stuck => write!(f, "{} is stuck low: ", lines(" or ")),
            FaultKind::Dead => write!(f, "{} is open or stuck low: ", lines(" or ")),
            FaultKind::Crossed => write!(f, "{} are crossed or touch: ", lines(" and ")),
            FaultKind::Swapped => f.write_str("the two ribbons are swapped: "),
            FaultKind::Reversed => f.write_str("a ribbon is reversed: "),
            FaultKind::Unpowered | FaultKind::Absent | FaultKind::Drive => Ok(()),
        }?;
        f.write_str(&self.evidence)
    }
}

/// The result of a test that has just one thing to report.
pub(super) fn found(
    kind: FaultKind,
    lines: &[Line],
    evidence: impl Into<String>,
) -> crate::Result<Vec<Fault>> {
    Ok(vec![Fault::new(kind, lines, evidence)])
}

/// Patterns that were put on some lines, and what arrived.
#[derive(Default)]
pub(super) struct Echoes(Vec<(Lines, Lines)>);

impl Echoes {
    pub fn push(&mut self, sent: Lines, seen: Lines) {
        self.0.push((sent, seen));
    }

    /// Blames each line that ever arrived wrong. `test` names the test in the evidence.
    pub fn faults(&self, test: &str) -> Vec<Fault> {
        let wrong: Lines = self.0.iter().flat_map(|(sent, seen)| sent ^ seen).collect();
        let always =
            |holds: &dyn Fn(&Lines, &Lines) -> bool| self.0.iter().all(|(sent, seen)| holds(sent, seen));
        let mut faults = Vec::new();
        let mut explained = Lines::new();
        for &line in &wrong {
            let follows = |other: &&Line| {
                let exchanged = |sent: &Lines, seen: &Lines| seen.contains(&line) == sent.contains(other);
                let touching = |sent: &Lines, seen: &Lines| {
                    seen.contains(&line) == (sent.contains(other) || sent.contains(&line))
                };
                **other != line && (always(&exchanged) || always(&touching))
            };
            faults.push(if explained.contains(&line) {
                continue;
            } else if always(&|_, seen| !seen.contains(&line)) {
                Fault::new(FaultKind::Open, &[line], format!("it never arrives in the {test}"))
            } else if always(&|_, seen| seen.contains(&line)) {
                Fault::new(FaultKind::Stuck, &[line], format!("it is asserted throughout the {test}"))
            } else if let Some(&other) = wrong.iter().find(follows) {
                explained.insert(other);
                Fault::new(FaultKind::Crossed, &[line, other], format!("one follows the other in the {test}"))
            } else {
                Fault::new(FaultKind::Dead, &[line], format!("it is wrong now and then in the {test}"))
            });
        }
        faults
    }
}
