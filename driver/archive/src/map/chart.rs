//! An image and its report, boiled down to what a drawing can show.

use std::{collections::BTreeMap, path::Path};

use tapebridge_image::{Item, ItemRef, Survey, Volume};
use tapebridge_tape::{Density, Tracks};

use crate::{
    Report,
    error::{Named, Result},
    flags::{self, Items},
    report::{Cause, LogicalEnd, Outcome, account::Odometer},
};

/// Things closer together than this part of the reel are drawn as one.
pub const CELLS: usize = 600;
/// How many files are drawn and listed by name.
const NAMED_FILES: usize = 400;

#[derive(Clone, Copy, Default)]
pub struct Cell {
    pub mark: bool,
    pub worst: Option<Outcome>,
    /// The worst outcome that blames each track.
    pub tracks: [Option<Outcome>; 9],
}

pub struct File {
    pub number: u64,
    pub name: Option<String>,
    pub created: Option<String>,
    pub first_block: u64,
    pub blocks: u64,
    pub bytes: u64,
    pub bad_blocks: u64,
    pub from_feet: f64,
    pub to_feet: f64,
}

#[derive(Default)]
pub struct Chart {
    pub held: Odometer,
    pub density: Option<Density>,
    pub feet: f64,
    pub logical_end: Option<LogicalEnd>,
    pub volume: Option<Volume>,
    pub files: Vec<File>,
    pub file_count: u64,
    pub cells: Vec<Cell>,
    pub outcomes: BTreeMap<Outcome, u64>,
    pub tracks: [u64; 9],
    pub digest: String,
}

impl Chart {
    pub fn of(image: &Path, report: Option<&Report>, density: Option<Density>) -> Result<Self> {
        let mut chart = Self { density, cells: vec![Cell::default(); CELLS], ..Self::default() };
        let (mut items, mut digest) = (Items::open(image, report)?, tapebridge_image::Digest::new());
        while let Some((item, _)) = items.take()? {
            chart.held.pass((&item).into());
            digest.item(&item);
        }
        items.warn_of_damage();
        chart.digest = report
            .filter(|report| report.has_figures())
            .map_or(digest.finish(), |report| report.digest.clone());
        (chart.feet, chart.logical_end) = (chart.held.feet(density), chart.held.logical_end(density));
        chart.list_files(image, report)?;
        chart.plot(Items::open(image, report)?)?;
        Ok(chart)
    }

    fn list_files(&mut self, image: &Path, report: Option<&Report>) -> Result<()> {
        let mut survey = Survey::new(flags::open(image, report)?);
        for file in survey.by_ref() {
            let file = file.reading(image)?;
            self.file_count += 1;
            self.files.extend((self.files.len() < NAMED_FILES).then(|| File {
                number: file.number,
                name: file.name.filter(|name| !name.is_empty()),
                created: file.created.map(|date| date.to_string()),
                first_block: file.first_block,
                blocks: file.tally.blocks,
                bytes: file.tally.bytes,
                bad_blocks: 0,
                from_feet: 0.0,
                to_feet: 0.0,
            }));
        }
        self.volume = survey.volume().cloned();
        Ok(())
    }

    fn plot(&mut self, mut items: Items<'_>) -> Result<()> {
        let (mut passed, mut file) = (Odometer::default(), 0);
        while let Some((item, event)) = items.take()? {
            let (block, from) = (passed.blocks, passed.feet(self.density));
            passed.pass(ItemRef::from(&item));
            let to = passed.feet(self.density);
            let cell =
                &mut self.cells[(((from + to) / 2.0 / self.feet * CELLS as f64) as usize).min(CELLS - 1)];
            let Item::Block { bad, .. } = item else {
                cell.mark = true;
                continue;
            };
            while self.files.get(file).is_some_and(|file| file.first_block + file.blocks <= block) {
                file += 1;
            }
            if let Some(file) = self.files.get_mut(file).filter(|file| file.first_block <= block) {
                file.from_feet = if file.first_block == block { from } else { file.from_feet };
                file.to_feet = to;
                file.bad_blocks += u64::from(bad);
            }
            // An overrun that was made good says nothing of the tape.
            let event = event.filter(|event| bad || event.cause != Cause::Overrun);
            let Some(outcome) =
                event.as_ref().map(|event| event.outcome).or(bad.then_some(Outcome::Unreadable))
            else {
                continue;
            };
            *self.outcomes.entry(outcome).or_default() += 1;
            cell.worst = cell.worst.max(Some(outcome));
            for (track, name) in Tracks::NAMES.iter().enumerate() {
                if event.as_ref().is_some_and(|event| event.dead_tracks.iter().any(|dead| dead == name)) {
                    self.tracks[track] += 1;
                    cell.tracks[track] = cell.tracks[track].max(Some(outcome));
                }
            }
        }
        Ok(())
    }
}
