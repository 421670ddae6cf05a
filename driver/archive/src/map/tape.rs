//! The middle of the map: the tape from load point on, and its nine tracks.

use tapebridge_tape::Tracks;

use super::{
    LEFT, PAPER, RIGHT,
    chart::{CELLS, Chart},
    grouped,
    svg::{FAINT, INK, Pen, RULE, Svg, pen},
};
use crate::report::Outcome;

const START: f64 = LEFT + 62.0;
const END: f64 = RIGHT - 96.0;
const BAND: f64 = 46.0;
const LANE: f64 = 13.0;
const SMALL: Pen = pen(11.0, FAINT);

pub const OXIDE: &str = "#4a3125";
const FILE_COLOURS: [&str; 2] = ["#80553c", "#a67a4e"];
/// The tracks as they lie across the tape (Honeywell MTS500, section 2, bit weights); 8 is parity.
const ACROSS: [usize; 9] = [4, 6, 0, 1, 2, 8, 3, 7, 5];

pub fn file_colour(index: usize) -> &'static str {
    FILE_COLOURS[index % 2]
}

pub fn colour(outcome: Outcome) -> &'static str {
    match outcome {
        Outcome::Corrected => "#3d85c6",
        Outcome::Recovered => "#1f9470",
        Outcome::Reconstructed => "#e69500",
        Outcome::Unreadable => "#cf2e3b",
    }
}

/// Each outcome has a shape too, for print and for the colour-blind.
pub fn symbol(svg: &mut Svg, x: f64, y: f64, outcome: Outcome) {
    let fill = colour(outcome);
    match outcome {
        Outcome::Corrected => svg.disc(x, y, 3.2, fill),
        Outcome::Recovered => svg.rect(x - 3.6, y - 3.6, 7.2, 7.2, fill),
        Outcome::Reconstructed => {
            svg.polygon(x, y, &[(0.0, -5.5), (5.5, 0.0), (0.0, 5.5), (-5.5, 0.0)], fill)
        }
        Outcome::Unreadable => svg.polygon(x, y, &[(-5.5, -5.0), (5.5, -5.0), (0.0, 5.5)], fill),
    }
}

fn across(cell: usize) -> f64 {
    START + (END - START) * (cell as f64 + 0.5) / CELLS as f64
}

fn along(chart: &Chart, feet: f64) -> f64 {
    START + (END - START) * feet / chart.feet.max(f64::MIN_POSITIVE)
}

/// Draws from `top` down, and returns where it ends.
pub fn draw(svg: &mut Svg, chart: &Chart, top: f64) -> f64 {
    let band_top = top + 44.0;
    band(svg, chart, band_top);
    let mut bottom = band_top + BAND + 8.0;
    if chart.tracks != [0; 9] {
        bottom = tracks(svg, chart, bottom + 16.0);
    }
    scale(svg, chart, bottom);
    if let Some(end) = chart.logical_end {
        let x = along(chart, end.feet.min(chart.feet));
        svg.dashes(x, top, bottom);
        let (pen, offset) =
            if x > START + 200.0 { (pen(11.0, INK).right(), -6.0) } else { (pen(11.0, INK), 6.0) };
        svg.text(x + offset, top + 9.0, pen, "logical end");
    }
    bottom + 26.0
}

fn band(svg: &mut Svg, chart: &Chart, top: f64) {
    svg.text(LEFT, top - 10.0, SMALL, "trouble");
    svg.text(LEFT, top + BAND / 2.0 + 4.0, SMALL, "files");
    svg.rect(START, top, END - START, BAND, OXIDE);
    let name = pen(11.0, "#fff").bold().centred();
    for (index, file) in chart.files.iter().enumerate().filter(|(_, file)| file.blocks > 0) {
        let (from, to) = (along(chart, file.from_feet), along(chart, file.to_feet));
        svg.rect(from, top, (to - from).max(0.5), BAND, file_colour(index));
        let number = file.number.to_string();
        let labels = file.name.iter().map(|name| format!("{number} {name}")).chain([number.clone()]);
        if let Some(label) = labels.into_iter().find(|label| name.width(label) + 3.0 < to - from) {
            svg.text((from + to) / 2.0, top + BAND / 2.0 + 4.0, name, &label);
        }
    }
    for (cell, _) in chart.cells.iter().enumerate().filter(|(_, cell)| cell.mark) {
        svg.rect(across(cell) - 0.5, top, 1.0, BAND, PAPER);
        svg.rect(across(cell) - 0.5, top + BAND, 1.0, 5.0, INK);
    }
    // The worst goes on top.
    for &outcome in chart.outcomes.keys() {
        for (cell, _) in chart.cells.iter().enumerate().filter(|(_, cell)| cell.worst == Some(outcome)) {
            svg.rect(
                across(cell) - 0.8,
                top - 9.0,
                1.6,
                if outcome.is_bad() { 21.0 } else { 9.0 },
                colour(outcome),
            );
            symbol(svg, across(cell), top - 14.0, outcome);
        }
    }
}

fn tracks(svg: &mut Svg, chart: &Chart, top: f64) -> f64 {
    svg.text(LEFT, top + 4.5 * LANE + 3.0, SMALL, "tracks");
    svg.text(END + 12.0, top - 6.0, SMALL, "errors");
    let most = chart.tracks.into_iter().max().unwrap_or(1);
    for (lane, track) in ACROSS.into_iter().enumerate() {
        let (y, count) = (top + lane as f64 * LANE, chart.tracks[track]);
        svg.rect(START, y, END - START, LANE - 2.0, "#efe8da");
        svg.text(START - 7.0, y + 9.0, pen(10.0, FAINT).right(), Tracks::NAMES[track]);
        for (index, cell) in chart.cells.iter().enumerate() {
            if let Some(outcome) = cell.tracks[track] {
                svg.rect(across(index) - 1.2, y, 2.4, LANE - 2.0, colour(outcome));
            }
        }
        if count > 0 {
            let length = (44.0 * count as f64 / most as f64).max(1.0);
            svg.rect(END + 12.0, y + 1.0, length, LANE - 4.0, if count == most { INK } else { "#a89f90" });
            svg.text(END + 16.0 + length, y + 9.0, pen(10.0, INK), &grouped(count));
        }
    }
    top + 9.0 * LANE + 4.0
}

fn scale(svg: &mut Svg, chart: &Chart, y: f64) {
    svg.rect(START, y, END - START, 1.0, RULE);
    svg.text(LEFT, y + 18.0, SMALL, "feet");
    let steps = (-2..9).flat_map(|power| [1.0, 2.0, 5.0].map(|digit| digit * 10f64.powi(power)));
    let step = steps.into_iter().find(|step| chart.feet / step <= 12.0).unwrap_or(chart.feet);
    for tick in 0..=(chart.feet / step) as u32 {
        let feet = f64::from(tick) * step;
        svg.rect(along(chart, feet) - 0.5, y, 1.0, 5.0, FAINT);
        let label = if step < 1.0 { format!("{feet:.2}") } else { grouped(feet as u64) };
        svg.text(along(chart, feet), y + 18.0, SMALL.centred(), &label);
    }
}
