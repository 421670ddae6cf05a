//! Filling in a report from the image itself, so that the two cannot disagree.

use std::path::Path;

use tapebridge_image::{Digest, Format, ItemRef, Reader, Survey, is_header_label};
use tapebridge_tape::{Density, Tracks};

use super::{Event, Events, LISTED, LogicalEnd, Outcome, Outcomes, Report, conclusions, now, rounded};
use crate::{
    FileNumbers,
    error::{Error, Named, Result},
    files,
    fingerprint::NOISE_LENGTH,
};

/// Counts the items of a reel as they go by.
#[derive(Clone, Copy, Default)]
pub struct Odometer {
    pub blocks: u64,
    pub marks: u64,
    pub bytes: u64,
    pub bad_blocks: u64,
    /// Blocks and marks before the logical end, and the bytes in them.
    logical_end: Option<[u64; 3]>,
    marks_in_a_row: u32,
    after_header: bool,
}

impl Odometer {
    pub fn pass(&mut self, item: ItemRef<'_>) {
        if let ItemRef::Block { data, bad } = item {
            self.blocks += 1;
            self.bytes += data.len() as u64;
            self.bad_blocks += u64::from(bad);
            self.marks_in_a_row = 0;
            // Noise or an unreadable label may lie between the last header and its mark.
            let is_scrap = data.len() < NOISE_LENGTH || bad && data.len() <= 80;
            self.after_header = is_header_label(data) || self.after_header && is_scrap;
            return;
        }
        self.marks += 1;
        self.marks_in_a_row = self.marks_in_a_row.saturating_add(1);
        // Reels may start with marks, and an empty labelled file is a pair of them.
        if self.blocks > 0 && self.marks_in_a_row == 2 + u32::from(self.after_header) {
            self.logical_end.get_or_insert([self.blocks, self.marks, self.bytes]);
        }
    }

    pub fn items(&self) -> u64 {
        self.blocks + self.marks
    }

    pub fn feet(&self, density: Option<Density>) -> f64 {
        feet(self.items(), self.bytes, density)
    }

    pub fn logical_end(&self, density: Option<Density>) -> Option<LogicalEnd> {
        let [blocks, marks, bytes] = self.logical_end?;
        Some(LogicalEnd { blocks, marks, feet: rounded(feet(blocks + marks, bytes, density)) })
    }
}

/// An unknown density is taken for 1600 bpi.
pub fn feet(items: u64, bytes: u64, density: Option<Density>) -> f64 {
    let density = density.unwrap_or(Density::Pe);
    items as f64 * density.feet(0) + bytes as f64 / f64::from(density.bpi()) / 12.0
}

/// Sets the report's figures and events. `known` gives what is known of a block by its number,
/// data and flag; a flagged block gets an event in any case.
pub fn count(
    report: &mut Report,
    image: &Path,
    mut reader: Reader,
    mut known: impl FnMut(u64, &[u8], bool) -> Result<Option<Event>>,
) -> Result<()> {
    let (mut passed, mut digest) = (Odometer::default(), Digest::new());
    (report.events, report.outcomes) = (Events::default(), Outcomes::default());
    (report.noise_blocks, report.first_noise_blocks) = (0, Vec::new());
    report.tracks = Tracks::NAMES.iter().map(|&name| (name.into(), 0)).collect();
    let mut files = FileNumbers::new(Survey::new(Reader::open_as(image, reader.format()).reading(image)?));
    while let Some(item) = whole(reader.read()).reading(image)? {
        if let ItemRef::Block { data, bad } = item {
            let block = passed.blocks;
            if (1..NOISE_LENGTH).contains(&data.len()) {
                report.noise_blocks += 1;
                report.first_noise_blocks.extend((report.noise_blocks <= LISTED as u64).then_some(block));
            }
            let event = known(block, data, bad)?.filter(|event| event.outcome.is_bad() == bad);
            if let Some(event) = event.or_else(|| bad.then(|| Event::unreadable(block))) {
                let (tape_file, feet) = (passed.marks + 1, rounded(passed.feet(report.density)));
                let file = files.of_block(block).reading(image)?;
                add(report, &Event { block, file, tape_file, feet, length: data.len() as u64, ..event })?;
            }
        }
        passed.pass(item);
        digest.item(item);
    }
    Odometer {
        blocks: report.blocks,
        marks: report.marks,
        bytes: report.bytes,
        bad_blocks: report.bad_blocks,
        ..
    } = passed;
    report.feet = rounded(passed.feet(report.density));
    report.logical_end = passed.logical_end(report.density);
    (report.digest, report.flagged_digest) = (digest.finish(), None);
    Ok(())
}

/// Takes damage for the end of the image.
pub fn whole<T>(
    item: Result<Option<T>, tapebridge_image::Error>,
) -> Result<Option<T>, tapebridge_image::Error> {
    item.or_else(|error| if error.damage().is_some() { Ok(None) } else { Err(error) })
}

fn add(report: &mut Report, event: &Event) -> Result<()> {
    let outcomes = &mut report.outcomes;
    *match event.outcome {
        Outcome::Corrected => &mut outcomes.corrected,
        Outcome::Recovered => &mut outcomes.recovered,
        Outcome::Reconstructed => &mut outcomes.reconstructed,
        Outcome::Unreadable => &mut outcomes.unreadable,
    } += 1;
    for (_, total) in report.tracks.iter_mut().filter(|(track, _)| event.dead_tracks.contains(track)) {
        *total += 1;
    }
    report.events.push(event).map_err(Error::Temporary)
}

/// Gives the verdict, draws the conclusions, writes `image` from its SIMH master if it is in another format, and saves
/// the report. The master is removed only once the image holds all that it does.
pub fn publish(report: &mut Report, image: &Path, format: Format) -> Result<()> {
    let master = files::master_of(image, format);
    (report.format, report.finished) = (Some(format), Some(now()));
    report.judge_with(&master)?;
    report.conclusions = conclusions::draw(report, &master)?;
    let exported = if master == image { Ok(false) } else { files::export(&master, image, format) };
    report.sha256 = files::sha256(if exported.is_ok() { image } else { &master })?;
    if let Ok(true) = exported {
        let mut reader = Reader::open_as(image, format).reading(image)?;
        let mut digest = Digest::new();
        while let Some(item) = reader.read().reading(image)? {
            digest.item(item);
        }
        report.flagged_digest = Some(std::mem::replace(&mut report.digest, digest.finish()));
        report.conclusions.push(format!(
            "{format} has no error flag, so to other programs the bad blocks look good, and any without data \
             are left out. The SIMH image beside it, whose name ends in {}, has the flags: keep it.",
            files::MASTER
        ));
    } else if let Err(error) = &exported {
        report.error.get_or_insert(error.to_string());
    }
    report.save(&Report::path_for(image))?;
    if !exported? && master != image && report.stop_reason.is_complete() {
        files::remove(&master)?;
    }
    Ok(())
}
