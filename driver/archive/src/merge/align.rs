//! Lining up two lists of blocks and marks by their contents.
//!
//! This is the cheapest edit between them, with a gap costing much to open and little to lengthen.
//! A bad block pairs with any block, the more gladly the more they are alike. Either list may end
//! early at no cost. Long lists are searched only near the diagonal, and from one run of blocks that
//! each list has just once to the next.

use std::{collections::HashMap, ops::Range};

use tapebridge_image::ItemRef;
use xxhash_rust::xxh3::xxh3_64;

use crate::print::{Kind, NOISE_LENGTH, Print};

const ALIKE: i64 = -40;
const SAME_LENGTH: i64 = -37;
const OTHER_LENGTH: i64 = -30;
const SCRAP_FOR_BLOCK: i64 = 20;
const TWO_SCRAPS: i64 = 0;
const NOISE: i64 = 24;
const CONFLICT: i64 = 40;
const OPEN_GAP: i64 = 60;
const WIDEN_GAP: i64 = 1;
const NEVER: i64 = i64::MAX / 2;

/// About how many cells a search may take, a byte each.
const CELLS: usize = 32 << 20;
/// Fewer blocks in a row than this could be unique by accident, their twins being bad.
const ANCHOR_RUN: usize = 8;

#[derive(Clone, Copy)]
pub struct Key {
    pub print: Print,
    /// A byte of hash for each eighth of the data.
    sketch: [u8; 8],
}

impl Key {
    pub fn of(item: ItemRef<'_>) -> Self {
        let mut sketch = [0; 8];
        if let ItemRef::Block { data, .. } = item {
            sketch = std::array::from_fn(|part| {
                xxh3_64(&data[data.len() * part / 8..data.len() * (part + 1) / 8]) as u8
            });
        }
        Self { print: Print::of(item), sketch }
    }

    pub fn resembles(&self, other: &Self) -> bool {
        self.print.length == other.print.length
            && self.sketch.iter().zip(other.sketch).filter(|(own, other)| *own == other).count() >= 4
    }
}

/// The lists that have the next item.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    Both,
    Left,
    Right,
}

/// A bad block with no data at all is more likely a real one than noise.
fn is_scrap(print: Print) -> bool {
    print.may_be_noise() && print.length > 0
}

fn pairing(left: &Key, right: &Key) -> i64 {
    let (a, b) = (left.print, right.print);
    let scrap = |scrap: Print, block: Print| is_scrap(scrap) && block.length as usize >= NOISE_LENGTH;
    match (a.kind, b.kind) {
        // Pairing these must not be worth shifting a run of identical blocks.
        _ if is_scrap(a) && is_scrap(b) => TWO_SCRAPS,
        _ if a == b => ALIKE,
        (Kind::Mark, _) | (_, Kind::Mark) => NEVER,
        (Kind::Good, Kind::Good) => CONFLICT,
        _ if left.resembles(right) => ALIKE,
        _ if a.length == b.length => SAME_LENGTH,
        _ if scrap(a, b) || scrap(b, a) => SCRAP_FOR_BLOCK,
        _ => OTHER_LENGTH,
    }
}

pub fn align(left: &[Key], right: &[Key]) -> Vec<Step> {
    let direct = search(left, right, true);
    let mut anchors = anchors(left, right);
    if anchors.iter().all(|&(i, j)| i.abs_diff(j) < reach(left.len()) / 2) {
        return direct.1;
    }
    anchors.push((left.len(), right.len()));
    let (mut from, mut cost, mut steps) = ((0, 0), 0, Vec::new());
    for to in anchors {
        let part = search(&left[from.0..to.0], &right[from.1..to.1], to.0 == left.len());
        (from, cost) = (to, cost + part.0);
        steps.extend(part.1);
    }
    if cost < direct.0 { steps } else { direct.1 }
}

fn reach(rows: usize) -> usize {
    (CELLS / 2 / rows.max(1)).clamp(16, 4096)
}

/// The longest rising chain of places where both lists have the same run of unique blocks.
fn anchors(left: &[Key], right: &[Key]) -> Vec<(usize, usize)> {
    let unique = |keys: &[Key]| {
        let mut places = HashMap::new();
        for (at, key) in keys.iter().enumerate().filter(|(_, key)| key.print.kind == Kind::Good) {
            places.entry(key.print.hash).and_modify(|place| *place = None).or_insert(Some(at));
        }
        places
    };
    let (in_left, in_right) = (unique(left), unique(right));
    let twin =
        |key: &Key| in_left.get(&key.print.hash).copied()?.and(in_right.get(&key.print.hash).copied()?);
    let pairs: Vec<_> = left.iter().enumerate().filter_map(|(i, key)| Some((i, twin(key)?))).collect();
    let runs = pairs.chunk_by(|a, b| a.0 + b.1 == a.1 + b.0).flat_map(|run| run.chunks_exact(ANCHOR_RUN));
    let found: Vec<_> = runs.map(|run| run[0]).collect();
    let (mut ends, mut before) = (Vec::<usize>::new(), Vec::new());
    for (index, &(_, j)) in found.iter().enumerate() {
        let length = ends.partition_point(|&end| found[end].1 < j);
        before.push(length.checked_sub(1).map(|shorter| ends[shorter]));
        if length == ends.len() { ends.push(index) } else { ends[length] = index }
    }
    let chain = std::iter::successors(ends.last().copied(), |&index| before[index]);
    let mut chain: Vec<_> = chain.map(|index| found[index]).collect();
    chain.reverse();
    chain
}

/// The cheapest ways to a cell: any, and those that end in a gap of each list.
#[derive(Clone, Copy)]
struct Costs {
    any: i64,
    left: i64,
    right: i64,
}

const UNREACHED: Costs = Costs { any: NEVER, left: NEVER, right: NEVER };
const STEPS: [Step; 3] = [Step::Both, Step::Left, Step::Right];
/// Beside the step in a cell's trace: each list's gap there goes on from the cell before.
const WIDENED: [u8; 3] = [0, 4, 8];

/// Returns the cost and the steps. It ends where either list does; the rest of the other is a gap.
fn search(left: &[Key], right: &[Key], free_end: bool) -> (i64, Vec<Step>) {
    let reach = reach(left.len());
    let columns =
        |row: usize| -> Range<usize> { row.saturating_sub(reach)..(row + reach).min(right.len()) + 1 };
    let opening = |key: &Key| if is_scrap(key.print) { NOISE } else { OPEN_GAP };
    // A gap that opened cheaply on noise must not then take in blocks cheaply.
    let widening = |keys: &[Key], at: usize| {
        if at > 0 && is_scrap(keys[at - 1].print) { opening(&keys[at]) } else { WIDEN_GAP }
    };
    let (mut above, mut trace, mut end) = (Vec::<Costs>::new(), Vec::<Vec<u8>>::new(), (NEVER, 0, 0));
    for i in 0..=left.len().min(right.len() + reach) {
        let (mut row, mut traced) = (Vec::<Costs>::new(), Vec::with_capacity(columns(i).len()));
        let up = |j: usize| {
            above.get(j.wrapping_sub(columns(i.saturating_sub(1)).start)).copied().unwrap_or(UNREACHED)
        };
        for j in columns(i) {
            let gap = |from: Costs, open: i64, keys: &[Key], at: usize| match at.checked_sub(1) {
                Some(at) => (from.any + opening(&keys[at]), false).min((open + widening(keys, at), true)),
                None => (NEVER, false),
            };
            let beside = row.last().copied().unwrap_or(UNREACHED);
            let (down, across) = (gap(up(j), up(j).left, left, i), gap(beside, beside.right, right, j));
            let paired = match (i, j) {
                (0, 0) => 0,
                (0, _) | (_, 0) => NEVER,
                _ => up(j - 1).any.saturating_add(pairing(&left[i - 1], &right[j - 1])),
            };
            let (any, step) = (paired, 0).min((down.0, 1)).min((across.0, 2));
            row.push(Costs { any: any.min(NEVER), left: down.0.min(NEVER), right: across.0.min(NEVER) });
            traced.push(step | (WIDENED[1] * u8::from(down.1)) | (WIDENED[2] * u8::from(across.1)));
            if i == left.len() || j == right.len() {
                let rest = (left.len() - i + right.len() - j) as i64;
                end = end.min((
                    any + if free_end || rest == 0 { 0 } else { OPEN_GAP + rest * WIDEN_GAP },
                    i,
                    j,
                ));
            }
        }
        above = row;
        trace.push(traced);
    }
    let (cost, mut i, mut j) = end;
    let mut steps = [vec![Step::Left; left.len() - i], vec![Step::Right; right.len() - j]].concat();
    let mut in_gap = None;
    while (i, j) != (0, 0) {
        let cell = trace[i][j - columns(i).start];
        let step = in_gap.unwrap_or(usize::from(cell & 3));
        in_gap = (cell & WIDENED[step] != 0).then_some(step);
        steps.push(STEPS[step]);
        i -= usize::from(STEPS[step] != Step::Right);
        j -= usize::from(STEPS[step] != Step::Left);
    }
    steps.reverse();
    (cost, steps)
}
