//! A picture of a reel for its catalogue entry.

mod chart;
mod svg;
mod tape;

use std::path::Path;

use chart::{CELLS, Chart};
use svg::{FAINT, INK, Pen, RULE, Svg, escaped, pen};
use tapebridge_image::{Survey, counted, grouped};
use tapebridge_tape::Density;

use crate::{
    Report,
    error::{Named, Result},
    flags,
    report::Outcome,
    verdict::{Evidence, Judgement, Verdict},
};

const WIDTH: f64 = 960.0;
const LEFT: f64 = 36.0;
const RIGHT: f64 = WIDTH - 36.0;
const PAPER: &str = "#fcfaf4";
const BODY: Pen = pen(12.5, INK);
const HEADING: Pen = pen(10.5, FAINT).bold();
const LINE: f64 = 19.0;
const LISTED_FILES: usize = 24;
const LISTED_MEMBERS: usize = 24;
const LISTED_CONCLUSIONS: usize = 8;

/// What a map is to assume.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct MapOptions {
    /// The density for distances. `None` is the report's, or else 1600 bpi.
    pub density: Option<Density>,
}

/// A drawing of an image.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Map {
    /// The drawing.
    pub svg: String,
    /// The verdict that it shows.
    pub judgement: Judgement,
}

/// Draws an image of any format as SVG, with the trouble in its report if it has one.
pub fn map(image: &Path, options: &MapOptions) -> Result<String> {
    Ok(draw_map(image, options)?.svg)
}

/// Like [`map`], and gives the verdict too.
pub fn draw_map(image: &Path, options: &MapOptions) -> Result<Map> {
    let report = flags::report_of(image)?;
    let report = report.as_ref();
    let mut evidence = Evidence::with_checked_report(image, report);
    evidence.add_all(Survey::new(flags::open(image, report)?)).reading(image)?;
    evidence.add_members(flags::open(image, report)?);
    let judgement = evidence.judge();
    let chart = Chart::of(image, report, options.density.or(report.and_then(|report| report.density)))?;
    let name = image.file_name().unwrap_or_default().to_string_lossy();
    let title = chart.volume.as_ref().map_or(name.to_string(), |volume| format!("Volume {}", volume.serial));

    let mut svg = Svg::default();
    reel(&mut svg, &chart);
    heading(&mut svg, &chart, &title, report, judgement.verdict);
    let mut y = tape::draw(&mut svg, &chart, 178.0);
    y = legend(&mut svg, &chart, y + 18.0);
    y = files(&mut svg, &chart, y + 34.0);
    y = damaged_members(&mut svg, &judgement, y);
    y = conclusions(&mut svg, report, &judgement, y + 14.0);
    svg.rect(LEFT, y, RIGHT - LEFT, 1.0, RULE);
    let small = pen(10.0, FAINT);
    svg.text(LEFT, y + 20.0, small, &small.fit(&name, 340.0));
    svg.text(RIGHT, y + 20.0, small.right(), &small.fit(&format!("content digest {}", chart.digest), 520.0));
    let height = (y + 40.0).ceil();
    let svg = format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{WIDTH}\" height=\"{height}\" viewBox=\"0 0 {WIDTH} {height}\" \
         role=\"img\" font-family=\"Helvetica Neue, Helvetica, Arial, Liberation Sans, sans-serif\">\n<title>{}</title>\n\
         <rect x=\"0.5\" y=\"0.5\" width=\"{}\" height=\"{}\" rx=\"8\" fill=\"{PAPER}\" stroke=\"{RULE}\"/>\n{}</svg>\n",
        escaped(&title),
        WIDTH - 1.0,
        height - 1.0,
        svg.0
    );
    Ok(Map { svg, judgement })
}

/// The reel from the side, with load point outermost and a ring where each bad block is wound.
fn reel(svg: &mut Svg, chart: &Chart) {
    let (x, y, hub, pack) = (LEFT + 62.0, 92.0, 27.0, 55.0);
    let radius = |feet: f64| {
        f64::sqrt(pack * pack - (pack * pack - hub * hub) * feet / chart.feet.max(f64::MIN_POSITIVE))
    };
    svg.disc(x, y, 62.0, "#e9e3d5");
    svg.ring(x, y, 60.5, 62.0, "#bdb4a2");
    svg.disc(x, y, pack, tape::OXIDE);
    for (index, file) in chart.files.iter().enumerate().filter(|(_, file)| file.blocks > 0) {
        svg.ring(x, y, radius(file.to_feet), radius(file.from_feet), tape::file_colour(index));
    }
    for (index, cell) in chart.cells.iter().enumerate() {
        if let Some(outcome) = cell.worst.filter(|outcome| outcome.is_bad()) {
            let at = radius(chart.feet * index as f64 / CELLS as f64);
            svg.ring(x, y, at - 0.5, at + 0.5, tape::colour(outcome));
        }
    }
    svg.disc(x, y, hub, "#d5cdbb");
    svg.ring(x, y, 18.0, 20.0, "#a89f90");
    svg.disc(x, y, 18.0, PAPER);
}

fn heading(svg: &mut Svg, chart: &Chart, title: &str, report: Option<&Report>, verdict: Verdict) {
    let (x, held) = (LEFT + 150.0, chart.held);
    let large = pen(26.0, INK).bold();
    svg.text(x, 62.0, large, &large.fit(title, 520.0));
    let colour = tape::colour(match verdict {
        Verdict::Whole => Outcome::Recovered,
        Verdict::Damaged => Outcome::Unreadable,
        _ => Outcome::Reconstructed,
    });
    let words = match held.bad_blocks {
        0 => verdict.to_string(),
        bad => format!("{verdict}, {}", counted(bad, "bad block")),
    };
    svg.text(RIGHT, 60.0, pen(15.0, colour).bold().right(), &words);

    let density = chart.density.map_or("if at 1600 bpi".into(), |density| format!("at {density}"));
    let size = [
        counted(chart.file_count, "file"),
        counted(held.blocks, "block"),
        counted(held.marks, "tape mark"),
        counted(held.bytes, "byte"),
    ];
    let size = format!("{} · {} ft {density}", size.join(" · "), grouped(chart.feet.round() as u64));
    let lines = [
        Some((pen(14.0, INK), size)),
        report.map(|report| (pen(12.5, FAINT), provenance(report))),
        report.and_then(|report| {
            Some((pen(12.5, FAINT), format!("“{}”", report.note.as_ref()?.replace(char::is_whitespace, " "))))
        }),
    ];
    for (row, (pen, line)) in (0..).zip(lines.into_iter().flatten()) {
        svg.text(x, 92.0 + 23.0 * f64::from(row), pen, &pen.fit(&line, RIGHT - x + 60.0));
    }
}

fn provenance(report: &Report) -> String {
    let day = report.started.as_ref().map(|time| format!(" {time:.10}")).unwrap_or_default();
    let Some(drive) = &report.drive else {
        return format!("Made{day} by {}; {}", report.tool, report.stop_reason.words());
    };
    let simulated = if report.simulated.is_some() { "simulated " } else { "" };
    format!("Read{day} on a {simulated}{drive} drive by {}; {}", report.tool, report.stop_reason.words())
}

fn legend(svg: &mut Svg, chart: &Chart, y: f64) -> f64 {
    let (mut x, small) = (LEFT + 62.0, pen(11.5, INK));
    svg.rect(x, y - 10.0, 1.0, 12.0, INK);
    svg.text(x + 8.0, y, small, "tape mark");
    x += 96.0;
    for (&outcome, &count) in &chart.outcomes {
        let words = format!("{} {}", grouped(count), outcome.name());
        tape::symbol(svg, x, y - 4.0, outcome);
        svg.text(x + 11.0, y, small, &words);
        x += small.width(&words) + 30.0;
    }
    y
}

fn files(svg: &mut Svg, chart: &Chart, mut y: f64) -> f64 {
    const FIGURES: [f64; 5] = [520.0, 610.0, 720.0, 820.0, RIGHT];
    svg.text(LEFT, y, HEADING, "FILE");
    svg.text(LEFT + 62.0, y, HEADING, "NAME");
    for (x, heading) in FIGURES.into_iter().zip(["WRITTEN", "AT FOOT", "BLOCKS", "BYTES", "BAD BLOCKS"]) {
        svg.text(x, y, HEADING.right(), heading);
    }
    svg.rect(LEFT, y + 7.0, RIGHT - LEFT, 1.0, RULE);
    y += 6.0;
    for (index, file) in chart.files.iter().enumerate().take(LISTED_FILES) {
        y += LINE;
        svg.rect(LEFT, y - 10.0, 11.0, 11.0, tape::file_colour(index));
        svg.text(LEFT + 18.0, y, BODY, &file.number.to_string());
        svg.text(LEFT + 62.0, y, BODY, &BODY.fit(file.name.as_deref().unwrap_or("–"), 330.0));
        let start = if file.blocks > 0 { format!("{:.1}", file.from_feet) } else { "–".into() };
        let figures =
            [file.created.clone().unwrap_or("–".into()), start, grouped(file.blocks), grouped(file.bytes)];
        for (x, figure) in FIGURES.into_iter().zip(figures) {
            svg.text(x, y, BODY.right(), &figure);
        }
        match file.bad_blocks {
            0 => svg.text(RIGHT, y, pen(12.5, FAINT).right(), "0"),
            bad => {
                svg.text(RIGHT, y, pen(12.5, tape::colour(Outcome::Unreadable)).bold().right(), &grouped(bad))
            }
        }
    }
    if chart.file_count > LISTED_FILES as u64 {
        y += LINE;
        let more = grouped(chart.file_count - LISTED_FILES as u64);
        svg.text(LEFT + 62.0, y, pen(12.5, FAINT), &format!("and {more} more"));
    }
    y + 6.0
}

fn damaged_members(svg: &mut Svg, judgement: &Judgement, mut y: f64) -> f64 {
    let (named, count) = judgement.damaged_members();
    if count == 0 {
        return y;
    }
    y += 28.0;
    svg.text(LEFT, y, HEADING, "DAMAGED MEMBERS");
    svg.rect(LEFT, y + 7.0, RIGHT - LEFT, 1.0, RULE);
    y += 6.0;
    let more = (count > LISTED_MEMBERS as u64)
        .then(|| format!("and {} more", grouped(count - LISTED_MEMBERS as u64)));
    for line in named.iter().take(LISTED_MEMBERS).map(ToString::to_string).chain(more) {
        y += LINE;
        svg.text(LEFT, y, BODY, &BODY.fit(&line, RIGHT - LEFT + 100.0));
    }
    y + 6.0
}

fn conclusions(svg: &mut Svg, report: Option<&Report>, judgement: &Judgement, mut y: f64) -> f64 {
    let verdict = (judgement.verdict != Verdict::Whole).then(|| format!("Verdict: {judgement}."));
    let conclusions: Vec<_> =
        verdict.iter().chain(report.iter().flat_map(|report| &report.conclusions)).collect();
    if conclusions.is_empty() {
        return y;
    }
    y += 14.0;
    svg.text(LEFT, y, HEADING, "CONCLUSIONS");
    svg.rect(LEFT, y + 7.0, RIGHT - LEFT, 1.0, RULE);
    y += 6.0;
    for conclusion in conclusions.into_iter().take(LISTED_CONCLUSIONS) {
        svg.disc(LEFT + 5.0, y + LINE - 4.0, 2.0, FAINT);
        for line in BODY.wrap(conclusion, RIGHT - LEFT + 100.0).iter().take(3) {
            y += LINE;
            svg.text(LEFT + 18.0, y, BODY, line);
        }
    }
    y + 20.0
}
