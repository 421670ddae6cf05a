//! What a technician would make of a report.

use std::path::Path;

use tapebridge_image::{Format, Problem, Reader, Survey, printable};

use super::{Cause, Report, StopReason};
use crate::error::{Error, Named, Result};

/// Fewer errors than this make no pattern.
const PATTERN: u64 = 3;
/// The reel is looked at in this many parts, and a stretch is two of them.
const PARTS: usize = 20;
const LISTED_FILES: usize = 5;

pub fn draw(report: &Report, master: &Path) -> Result<Vec<String>> {
    if is_all_unreadable(report) {
        return Ok(vec![all_unreadable(report)]);
    }
    let trouble = Trouble::of(report)?;
    let said = [
        ending(report),
        drive_retries(report),
        beyond_logical_end(report),
        trouble.track(report),
        trouble.stretch(report),
        trouble.overruns(),
        noise(report),
        doubtful_marks(report, master)?,
        disagreements(report),
        missed(report),
        unplaced(report),
        report.long_gaps_in_words(),
        report.candidates_in_words(),
        report.passes_in_words(),
        report.compared.map(|compared| compared.in_words()),
    ];
    Ok(said.into_iter().flatten().chain(files(master)?).chain(inferred_blank(report)).collect())
}

/// A drive in the wrong density fails every block, which says nothing of the tape.
fn is_all_unreadable(report: &Report) -> bool {
    let overran = || report.events.iter().flatten().any(|event| event.cause == Cause::Overrun);
    report.bad_blocks >= PATTERN && report.bad_blocks == report.blocks && !overran()
}

fn all_unreadable(report: &Report) -> String {
    let density = report.density.map(|density| format!(" at {density}")).unwrap_or_default();
    format!(
        "No block could be read{density}, so suspect the drive before the tape. Check the density, on \
         the drive's panel too, and the number of tracks, and clean the head. To start again, resume \
         with --density."
    )
}

fn blocks(count: u64) -> String {
    tapebridge_image::counted(count, "block")
}

/// A drive's own report of blank tape needs no comment.
fn inferred_blank(report: &Report) -> Option<String> {
    let evidence = report.blank_evidence.as_ref().filter(|_| report.blank_is_inferred)?;
    Some(format!("The rest is taken for blank tape because {}.", printable(evidence)))
}

fn drive_retries(report: &Report) -> Option<String> {
    let own = report.drive_retries?;
    Some(format!(
        "The drive read {} again by itself, {} in all. That wears the tape: set its read retries to 0.",
        blocks(own.blocks),
        tapebridge_image::counted(own.retries, "time")
    ))
}

fn ending(report: &Report) -> Option<String> {
    let said = match report.stop_reason {
        StopReason::BlankTape if report.blocks + report.marks == 0 => {
            "Nothing was found: the reel is blank, or the drive is set to the wrong density."
        }
        StopReason::BlankTape if report.logical_end.is_none() => {
            "The recording stops without closing tape marks. A clogged head looks like blank tape: if the \
             reel should hold more, clean the head and resume."
        }
        StopReason::TapeLimit => {
            "Blocks were still coming. If the drive does not show the density, resume with --density, so \
             that the distance is measured rightly. If tape is left on the reel, look for a stray marker."
        }
        StopReason::BadBlocks => {
            "The recording ends in a long run of bad blocks: an older recording in another density, a \
             clogged head, or ruined tape. To read on, resume with a higher --max-bad-run."
        }
        StopReason::EndOfTape if report.logical_end.is_none() => {
            "The recording has no logical end before the end of the tape, so it may go on on another reel."
        }
        StopReason::Merged if report.is_cut_short() => {
            "Every one of the dumps was cut short or ends sooner, so the reel holds more than this image."
        }
        _ => return None,
    };
    Some(said.into())
}

fn beyond_logical_end(report: &Report) -> Option<String> {
    let beyond = report.blocks - report.logical_end?.blocks;
    (beyond > 0).then(|| {
        format!("The reel has {} past its logical end, perhaps from an earlier use.", blocks(beyond))
    })
}

fn noise(report: &Report) -> Option<String> {
    let first = report.first_noise_blocks.first()?;
    Some(format!(
        "Kept {} of under 12 bytes, which may be noise; the first is block {first}.",
        blocks(report.noise_blocks)
    ))
}

fn doubtful_marks(report: &Report, master: &Path) -> Result<Option<String>> {
    let Some(&mark) = report.doubtful_marks.first() else { return Ok(None) };
    let mut place = "comes before any file".to_owned();
    for file in Survey::new(Reader::open_as(master, Format::Simh).reading(master)?) {
        let file = file.reading(master)?;
        // A labelled file starts with a tape file of headers.
        if file.tape_file.saturating_sub(file.label.is_some().into()) > mark {
            break;
        }
        place = match file.number {
            number if number == mark && file.label.is_none() => format!("closes tape file {number}"),
            number => format!("belongs to file {number}"),
        };
    }
    let marks = tapebridge_image::counted(report.doubtful_marks.len() as u64, "tape mark");
    Ok(Some(format!("Read {marks} with an error, which may be a damaged block; the first {place}.")))
}

fn disagreements(report: &Report) -> Option<String> {
    let found = &report.merge.as_ref()?.disagreements;
    Some(format!(
        "Clean copies disagree on {}; the first is block {}. Where no copy has a majority, the block is flagged as bad.",
        blocks(found.len() as u64),
        found.first()?
    ))
}

fn missed(report: &Report) -> Option<String> {
    let found = &report.merge.as_ref()?.missed;
    Some(format!(
        "Kept {} that not every dump saw; the first is block {}.",
        blocks(found.len() as u64),
        found.first()?
    ))
}

fn unplaced(report: &Report) -> Option<String> {
    let found = &report.merge.as_ref()?.unplaced;
    Some(format!(
        "The dumps do not show the order of {}; the first is block {}. Each was read clean and is kept, but is \
         flagged, since it may be out of order or a second copy. One more dump may settle it.",
        blocks(found.len() as u64),
        found.first()?
    ))
}

#[derive(Clone, Copy, Default)]
struct Part {
    errors: u64,
    from: f64,
    to: f64,
}

#[derive(Default)]
struct Trouble {
    errors: u64,
    with_tracks: u64,
    overruns: u64,
    parts: [Part; PARTS],
}

impl Trouble {
    fn of(report: &Report) -> Result<Self> {
        let mut trouble = Self::default();
        for event in report.events.iter() {
            let event = event.map_err(Error::Temporary)?;
            trouble.overruns += u64::from(event.cause == Cause::Overrun);
            if event.cause == Cause::Media {
                trouble.errors += 1;
                trouble.with_tracks += u64::from(!event.dead_tracks.is_empty());
                let part =
                    &mut trouble.parts[((event.feet / report.feet * PARTS as f64) as usize).min(PARTS - 1)];
                let from = if part.errors == 0 { event.feet } else { part.from };
                *part = Part { errors: part.errors + 1, from, to: event.feet };
            }
        }
        Ok(trouble)
    }

    fn track(&self, report: &Report) -> Option<String> {
        let mut totals: Vec<_> = report.tracks.iter().map(|(name, &count)| (count, name.as_str())).collect();
        totals.sort();
        let [.., (second, _), (most, name)] = totals[..] else { return None };
        // Tracks 5 and 4 lie along the edges (Honeywell MTS500, section 2, bit weights).
        let suspect = if matches!(name, "4" | "5") {
            "It runs along an edge: look for edge damage, and check the guides."
        } else {
            "Clean the head; if other reels show the same, suspect that read channel, and if not, a scratch."
        };
        (most >= PATTERN && most >= 2 * second && most * 2 > self.with_tracks).then(|| {
            format!(
                "Errors crowd on track {name}: {most} of the {} that name a track. {suspect}",
                self.with_tracks
            )
        })
    }

    fn stretch(&self, report: &Report) -> Option<String> {
        let pair = self.parts.windows(2).max_by_key(|pair| pair[0].errors + pair[1].errors)?;
        let count = pair[0].errors + pair[1].errors;
        let mut used = pair.iter().filter(|part| part.errors > 0);
        let (from, to) = (used.clone().next()?.from, used.next_back()?.to);
        let spread = self.parts.iter().filter(|part| part.errors > 0).count();
        if count >= PATTERN && count * 2 > self.errors {
            let suspect = if to < report.feet / 10.0 && to < 100.0 {
                "The start of a reel gets the most wear and handling."
            } else {
                "Look there for a crease, dirt or shed oxide."
            };
            let (from, to, errors) = (from.floor(), to.floor() + 1.0, self.errors);
            Some(format!(
                "Errors crowd on one stretch of tape: {count} of {errors} lie between {from} and {to} ft. {suspect}"
            ))
        } else {
            (spread > PARTS / 2 && self.track(report).is_none()).then(|| {
                "Errors are spread along the whole reel. Clean the tape path; if it is fouled again \
                 quickly, the tape is shedding and should be treated before another pass."
                    .into()
            })
        }
    }

    fn overruns(&self) -> Option<String> {
        (self.overruns > 0).then(|| {
            format!(
                "{} overran between drive and host. The tape is not to blame; a lower speed or a USB \
                 port of its own may help.",
                blocks(self.overruns)
            )
        })
    }
}

/// Names the files that are damaged or continued, and checks their trailers' block counts.
fn files(master: &Path) -> Result<Vec<String>> {
    let (mut said, mut damaged, mut more) = (Vec::new(), Vec::new(), 0);
    for file in Survey::new(Reader::open_as(master, Format::Simh).reading(master)?) {
        let file = file.reading(master)?;
        let name =
            file.name.clone().filter(|name| !name.is_empty()).unwrap_or(format!("file {}", file.number));
        for problem in
            file.problems.iter().filter(|problem| matches!(problem, Problem::WrongBlockCount { .. }))
        {
            said.extend((said.len() < LISTED_FILES).then(|| format!("In {name}, {problem}.")));
        }
        if file.label.as_ref().is_some_and(|label| label.continued) && said.len() < LISTED_FILES {
            said.push(format!("{name} goes on to another reel."));
        }
        if file.tally.bad_blocks > 0 && damaged.len() < LISTED_FILES {
            damaged.push(name);
        } else if file.tally.bad_blocks > 0 {
            more += 1;
        }
    }
    damaged.extend((more > 0).then(|| format!("and {more} more")));
    said.extend((!damaged.is_empty()).then(|| format!("The bad blocks are in {}.", damaged.join(", "))));
    Ok(said)
}
