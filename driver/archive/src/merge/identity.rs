//! Whether an image is of the same reel as those before it.

use super::adding::{LinedUp, Placed};
use crate::{
    fingerprint::Kind,
    same_block::{Likeness, Ruling, Sighting},
};

/// This many clean blocks in a row that differ are another recording, not misreadings.
const LONGEST_DISPUTE: usize = 8;
/// So are this many at the end, where no block that agrees follows them.
const LONGEST_LAST_DISPUTE: usize = 3;

/// Says why not, if it is not.
pub fn check(saved: &[Sighting], lined_up: &LinedUp) -> Result<(), String> {
    let agrees = |placed: &Placed| {
        // Marks are all alike, so they prove nothing.
        placed.copy.fingerprint.kind != Kind::Mark
            && placed.ruling != Ruling::Disagrees
            && matches!(
                placed.likeness,
                Some(Likeness::Equal | Likeness::Agrees | Likeness::Part | Likeness::Contains)
            )
    };
    let (mut agreeing, mut differing, mut missed, mut next_address) = (0, 0, 0, 0);
    for run in lined_up.placed.split_inclusive(agrees).chain([&[][..]]) {
        let closing = run.last().filter(|last| agrees(last));
        let end = closing.map_or(saved.len(), |closing| closing.address);
        let between = &run[..run.len() - usize::from(closing.is_some())];
        // A clean block that faces a bad one with too little in it to tell is not known to differ.
        let untold = |kind: Kind| {
            let is_untold = |placed: &&Placed| {
                placed.likeness == Some(Likeness::TooLittle) && placed.copy.fingerprint.kind == kind
            };
            between.iter().filter(is_untold).count()
        };
        let own = between.iter().filter(|placed| placed.copy.fingerprint.kind == Kind::Good).count()
            - untold(Kind::Good);
        let others = saved[next_address.min(end)..end]
            .iter()
            .filter(|item| item.kind() == Kind::Good)
            .count()
            .saturating_sub(untold(Kind::Bad));
        if own.min(others) >= if closing.is_some() { LONGEST_DISPUTE } else { LONGEST_LAST_DISPUTE }
            && agreeing > 0
        {
            return Err(format!("it parts from the others after {next_address} blocks and marks"));
        }
        differing += own.min(others);
        missed += if closing.is_some() { own.abs_diff(others) } else { 0 };
        agreeing += usize::from(closing.is_some());
        next_address = end + 1;
    }
    let comparable = saved.iter().any(|item| item.fingerprint.length > 0)
        && lined_up.placed.iter().any(|placed| placed.copy.fingerprint.length > 0);
    if comparable && agreeing == 0 {
        Err("it has no block in common with the others".into())
    } else if differing > agreeing || differing >= 3 && differing * 4 > agreeing {
        Err(format!("{differing} clean blocks differ, and only {agreeing} agree"))
    } else if missed > agreeing {
        Err(format!("{missed} clean blocks are in only one of them, and only {agreeing} agree"))
    } else {
        Ok(())
    }
}
