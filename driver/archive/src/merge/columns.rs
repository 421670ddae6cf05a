//! The items of the merged reel, and which images have each.

use super::align::{Key, Step, align};
use crate::print::Kind;

/// This many clean blocks in a row that differ are another recording, not misreadings.
const LONGEST_DISPUTE: usize = 8;

#[derive(Clone, Copy)]
pub struct Column {
    /// That of the best copy so far.
    pub key: Key,
    /// A bit for each image that has it.
    pub images: u64,
}

/// An item of the reel so far, of the new image, or of both.
type Pair = (Option<Column>, Option<Key>);

/// Adds an image, or says why it is of another reel.
pub fn add(columns: &[Column], keys: &[Key], image: usize) -> Result<Vec<Column>, String> {
    let steps = align(&columns.iter().map(|column| column.key).collect::<Vec<_>>(), keys);
    let (mut left, mut right) = (columns.iter().copied(), keys.iter().copied());
    let pair = |step| {
        (
            (step != Step::Right).then(|| left.next()).flatten(),
            (step != Step::Left).then(|| right.next()).flatten(),
        )
    };
    let pairs: Vec<Pair> = steps.into_iter().map(pair).collect();

    let mut settled = Vec::with_capacity(pairs.len());
    // Marks are all alike, so those that agree after the last block that does prove nothing.
    let is_block = |pair: &Pair| pair.1.is_some_and(|key| key.print.kind != Kind::Mark);
    let (body, tail) = pairs
        .split_at(pairs.iter().rposition(|pair| agrees(pair) && is_block(pair)).map_or(0, |last| last + 1));
    let mut stretches = body.chunk_by(|a, b| agrees(a) == agrees(b)).chain([tail]).peekable();
    while let Some(stretch) = stretches.next() {
        let parted = || format!("it parts from the others after {} blocks and marks", settled.len());
        let stretch = face_to_face(stretch, stretches.peek().is_none()).ok_or_else(parted)?;
        if stretch.iter().filter(|pair| conflicts(pair)).count() >= LONGEST_DISPUTE {
            return Err(parted());
        }
        settled.extend(stretch);
    }
    judge(&settled)?;
    let merged = |(column, key): Pair| match (column, key) {
        (Some(column), Some(key)) => Some(Column {
            key: if column.key.print.kind == Kind::Bad && key.print.kind == Kind::Good {
                key
            } else {
                column.key
            },
            images: column.images | 1 << image,
        }),
        _ => column.or(key.map(|key| Column { key, images: 1 << image })),
    };
    Ok(settled.into_iter().filter_map(merged).collect())
}

fn keys((column, key): &Pair) -> Option<(Key, Key)> {
    Some((column.as_ref()?.key, (*key)?))
}

fn agrees(pair: &Pair) -> bool {
    keys(pair).is_some_and(|(a, b)| a.print == b.print)
}

fn conflicts(pair: &Pair) -> bool {
    keys(pair).is_some_and(|(a, b)| a.print != b.print && [a, b].map(|key| key.print.kind) == [Kind::Good; 2])
}

/// If each side has sound items there that the other lacks, they are rival readings of the same
/// tape, and keeping both would double them. This pairs them off, if they can be.
fn face_to_face(stretch: &[Pair], at_end: bool) -> Option<Vec<Pair>> {
    let sound = |key: &Key| key.print.kind != Kind::Bad;
    let only_left = stretch.iter().any(|pair| matches!(pair, (Some(column), None) if sound(&column.key)));
    let only_right = stretch.iter().any(|pair| matches!(pair, (None, Some(key)) if sound(key)));
    if !(only_left && only_right) {
        return Some(stretch.to_vec());
    }
    let (mut left, mut right) =
        (stretch.iter().filter_map(|pair| pair.0), stretch.iter().filter_map(|pair| pair.1));
    let pairs =
        std::iter::from_fn(|| Some((left.next(), right.next())).filter(|pair| !matches!(pair, (None, None))));
    let fits = |pair: &Pair| {
        keys(pair).map_or(at_end, |(a, b)| (a.print.kind == Kind::Mark) == (b.print.kind == Kind::Mark))
    };
    pairs.map(|pair| fits(&pair).then_some(pair)).collect()
}

fn judge(pairs: &[Pair]) -> Result<(), String> {
    let blocks = || pairs.iter().filter_map(keys).filter(|(a, _)| a.print.kind != Kind::Mark);
    let differing = pairs.iter().filter(|pair| conflicts(pair)).count();
    let one_bad = |a: &Key, b: &Key| a.print.kind == Kind::Bad || b.print.kind == Kind::Bad;
    let agreeing = blocks().filter(|(a, b)| a.print == b.print || one_bad(a, b) && a.resembles(b)).count();
    let has_data = |key: Key| key.print.length > 0;
    let comparable = pairs.iter().any(|pair| pair.0.is_some_and(|column| has_data(column.key)))
        && pairs.iter().any(|pair| pair.1.is_some_and(has_data));
    let shared = &pairs[..pairs.iter().rposition(|pair| keys(pair).is_some()).unwrap_or(0)];
    let is_good = |key: Option<Key>| key.is_some_and(|key| key.print.kind == Kind::Good);
    let missed = shared
        .iter()
        .filter(|pair| keys(pair).is_none() && is_good(pair.1.or(pair.0.map(|column| column.key))))
        .count();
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
