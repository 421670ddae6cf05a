//! Adding one more image to the merged reel, by the rule for the same block.

use tapebridge_tape::{Density, Direction};

use super::columns::{Column, Columns, Copy};
use crate::{
    dump::nominal_gap_inches,
    error::Result,
    fingerprint::{Fingerprint, Kind},
    report::LongGap,
    same_block::{Gaps, Image, Judged, Likeness, Ruling, Segment, Source, Trail},
};

/// Images carry no measurements, so these are never consulted.
const UNMEASURED: Gaps = Gaps { nominal: 0.0, typical: 0.0, longest_usual: 0.0, shortest_erased: 0.0 };
/// A trail is judged once it is this long, if its account is settled.
const LONG_TRAIL: usize = 4096;

/// A copy, and what the rule says of it.
pub struct Placed {
    /// How many items of its image are before it.
    pub index: usize,
    pub copy: Copy,
    pub address: usize,
    pub ruling: Ruling,
    pub likeness: Option<Likeness>,
}

/// An image beside the merged reel so far.
#[derive(Default)]
pub struct LinedUp {
    pub placed: Vec<Placed>,
    /// The addresses of bad blocks that are only parts of clean ones in the image.
    spurious: Vec<usize>,
    /// Those that may be second copies of blocks that the image adds.
    now_doubtful: Vec<usize>,
}

pub fn line_up(columns: &mut Columns, copies: &[Copy]) -> Result<LinedUp> {
    let mut lined_up = LinedUp::default();
    let mut trail = Trail::new(Source::OtherImage, UNMEASURED, 0, Direction::Forward);
    let (mut first_index, mut first_step) = (0, trail.len());
    for (index, &copy) in copies.iter().enumerate() {
        let contents = columns.contents_of(copy)?;
        trail.read(columns, copy.sighting(), &contents, Direction::Forward)?;
        if index + 1 == copies.len() || trail.len() > LONG_TRAIL && trail.is_settled() && trail.is_tied() {
            let index_of = |step: usize| first_index + step - first_step;
            let segments = trail.judge(columns, 0, &mut |columns, step, _, _| {
                columns.contents_of(copies[index_of(step)]).map(Some)
            })?;
            for Segment { readings, spurious, now_doubtful, .. } in segments {
                lined_up.now_doubtful.extend(now_doubtful);
                lined_up.spurious.extend(spurious);
                lined_up.placed.extend(
                    readings.into_iter().map(|judged| place(&judged, index_of(judged.step), copies, columns)),
                );
            }
            trail.cut(|address| address);
            first_index = index + 1;
            first_step = trail.len();
        }
    }
    Ok(lined_up)
}

fn place(judged: &Judged, index: usize, copies: &[Copy], columns: &Columns) -> Placed {
    let Judged { address, ruling, likeness, .. } = *judged;
    let copy = copies[index];
    // It may be one more block than the reel so far has, so it cannot be passed off as a copy.
    if judged.may_be_beyond
        && likeness.is_some()
        && ruling != Ruling::Replaces
        && !has_later_clean(columns, address)
    {
        return Placed { index, copy, address: address + 1, ruling: Ruling::InDoubt, likeness: None };
    }
    Placed { index, copy, address, ruling, likeness }
}

fn has_later_clean(columns: &Columns, address: usize) -> bool {
    columns.sightings()[address + 1..].iter().any(|later| later.kind() == Kind::Good)
}

fn is_confirmed(column: &Column) -> bool {
    column.copies.len() >= 2 && column.best().fingerprint.kind == Kind::Good
}

/// Where a copy goes.
enum Home {
    /// With the copies at its address.
    Joins,
    /// In a column of its own, before its address.
    Own(Copy),
    /// Nowhere: it holds nothing that the merged reel lacks.
    Nowhere,
}

fn home(columns: &mut Columns, placed: &Placed) -> Result<Home> {
    let &Placed { copy, address, .. } = placed;
    Ok(match (placed.ruling, copy.fingerprint.kind) {
        (Ruling::Copy | Ruling::Replaces | Ruling::Disagrees, _) => Home::Joins,
        (Ruling::Redundant, _) => Home::Nowhere,
        // Other images have already borne each other out on what is there.
        (Ruling::InDoubt, Kind::Bad)
            if placed.likeness == Some(Likeness::TooLittle) && is_confirmed(&columns.columns[address]) =>
        {
            Home::Nowhere
        }
        (Ruling::InDoubt, Kind::Good) => {
            // The bad block there stays flagged in its place, and its neighbours have the same data.
            let near =
                &columns.sightings()[address.saturating_sub(4)..columns.sightings().len().min(address + 5)];
            let is_familiar = near.iter().any(|near| near.fingerprint == copy.fingerprint);
            let may_be_that_block = placed.likeness.is_some_and(|likeness| likeness != Likeness::Contradicts);
            if is_familiar && may_be_that_block { Home::Nowhere } else { Home::Own(columns.unplaced(copy)?) }
        }
        (Ruling::InDoubt, Kind::Bad) => Home::Own(Copy { is_unplaced: true, ..copy }),
        _ => Home::Own(copy),
    })
}

/// What is left of a long gap once an item is put in it, if that could hold another like it.
/// A gap that has hidden one block is not taken for an erase gap.
fn rest_of(gap: LongGap, item: Fingerprint, density: Density) -> Option<LongGap> {
    let (item, usual) =
        (f64::from(item.length) / f64::from(density.bpi()), f64::from(nominal_gap_inches(density)));
    let inches = gap.inches - item - usual;
    (inches > 1.6 * usual + item / 2.0).then_some(LongGap { inches, suspect: true, ..gap })
}

/// `long_gaps` are those of the image's report.
pub fn add(
    columns: &mut Columns,
    lined_up: LinedUp,
    image: usize,
    long_gaps: &[LongGap],
    density: Density,
) -> Result<()> {
    let homes = lined_up.placed.iter().map(|placed| home(columns, placed)).collect::<Result<Vec<_>>>()?;
    for &address in &lined_up.now_doubtful {
        columns.columns[address].copies.iter_mut().for_each(|copy| copy.is_unplaced = true);
    }
    let mut old = std::mem::take(&mut columns.columns).into_iter().enumerate().peekable();
    let mut merged: Vec<Column> = Vec::new();
    for (placed, home) in lined_up.placed.iter().zip(homes) {
        let mut long_gap = long_gaps.iter().find(|gap| gap.address() == placed.index).copied();
        while let Some((address, mut unseen)) = old.next_if(|(address, _)| *address < placed.address) {
            unseen.passed_by |= 1 << image;
            long_gap = long_gap.and_then(|gap| rest_of(gap, unseen.best().fingerprint, density));
            merged.extend(lined_up.spurious.binary_search(&address).is_err().then_some(unseen));
        }
        let mut column = match home {
            Home::Nowhere => continue,
            Home::Joins => {
                let Some((_, mut column)) = old.next() else { continue };
                column.copies.retain(|copy| {
                    (copy.fingerprint.kind == Kind::Mark) == (placed.copy.fingerprint.kind == Kind::Mark)
                });
                column.copies.push(placed.copy);
                column
            }
            Home::Own(copy) => {
                let passed_by = old.peek_mut().map_or(0, |(_, next)| {
                    if !copy.fingerprint.may_be_noise() {
                        next.long_gap = next.long_gap.and_then(|gap| rest_of(gap, copy.fingerprint, density));
                    }
                    next.passed_by
                });
                Column { copies: vec![copy], long_gap: None, passed_by }
            }
        };
        column.passed_by |= 1 << image;
        column.long_gap = column.long_gap.or(long_gap);
        merged.push(column);
    }
    merged.extend(
        old.filter(|(address, _)| lined_up.spurious.binary_search(address).is_err())
            .map(|(_, column)| column),
    );
    columns.set(merged);
    Ok(())
}
