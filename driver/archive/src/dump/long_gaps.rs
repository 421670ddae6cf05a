//! Which gaps are too long to pass over without a second look, and which of those may hide a block.

use crate::{
    fingerprint::Kind,
    same_block::{Gaps, Sighting},
};

/// How far to look for the length that blocks have hereabouts.
const NEARBY: usize = 4;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum GapKind {
    Usual,
    /// It is long, as erase commands and load points leave them.
    Erased,
    /// It is too short for that, or just right for a block like its neighbours.
    Suspect,
}

#[derive(Clone, Copy)]
pub struct GapRule {
    gaps: Gaps,
    /// What the reel's writer added to the gap before a tape mark, as many do.
    before_marks: Option<f32>,
}

impl GapRule {
    pub fn of(image: &[Sighting], gaps: Gaps) -> Self {
        let before_marks = image.iter().filter(|item| item.kind() == Kind::Mark).filter_map(|mark| mark.gap);
        let long = before_marks.filter(|&gap| gap >= gaps.shortest_erased);
        // One long gap is no habit. The shortest of several is, since a hidden block only adds to it.
        let habit = long.clone().reduce(f32::min).filter(|_| long.count() >= 2);
        Self { gaps, before_marks: habit.map(|gap| gap - gaps.typical) }
    }

    /// The gap before an address.
    pub fn kind(&self, image: &[Sighting], address: usize) -> GapKind {
        let Some(mut gap) = image.get(address).and_then(|item| item.gap) else { return GapKind::Usual };
        if image[address].kind() == Kind::Mark && gap >= self.gaps.shortest_erased {
            gap -= self.before_marks.unwrap_or(0.0);
        }
        let neighbours = &image[address.saturating_sub(NEARBY)..image.len().min(address + NEARBY)];
        let would_fit = |neighbour: &Sighting| {
            (2.0 * self.gaps.typical + neighbour.extent - gap).abs() <= self.gaps.tolerance(gap)
        };
        if !self.gaps.is_long(gap) {
            GapKind::Usual
        } else if address > 0 && gap < self.gaps.shortest_erased || neighbours.iter().any(would_fit) {
            GapKind::Suspect
        } else {
            GapKind::Erased
        }
    }

    /// Whether a tape mark has only one gap's worth of tape round it, as noise would.
    pub fn is_crowded_mark(&self, image: &[Sighting], address: usize) -> bool {
        let Some([before, mark, after]) = image.get(address.wrapping_sub(1)..address + 2) else {
            return false;
        };
        let room = mark.gap.zip(after.gap).map(|(gap, next)| gap + next);
        mark.kind() == Kind::Mark
            && !before.is_bad()
            && !after.is_bad()
            && room.is_some_and(|room| room < 1.5 * self.gaps.typical)
    }
}
