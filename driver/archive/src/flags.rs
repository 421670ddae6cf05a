//! Reading an image with its error flags, even if its format has none and only its report does.

use std::{io, path::Path};

use tapebridge_image::{Damage, Item, Reader};

use crate::{
    Report,
    error::{Error, Named, Result},
    files,
    report::Event,
};

/// The report beside an image, if there is one and it is of this very file.
pub fn report_of(image: &Path) -> Result<Option<Report>> {
    let path = Report::path_for(image);
    if !files::exists(&path) {
        return Ok(None);
    }
    let report = Report::open(&path)?;
    if report.sha256 == files::sha256(image)? {
        return Ok(Some(report));
    }
    log::warn!("{} is not of the image as it is now, so it is not used", files::shown(&path));
    Ok(None)
}

/// Opens an image in the format that its report names, or else that its content shows.
pub fn open(image: &Path, report: Option<&Report>) -> Result<Reader> {
    match report.and_then(|report| report.format) {
        Some(format) => Reader::open_as(image, format),
        None => Reader::open(image),
    }
    .reading(image)
}

/// The items of an image as they were read from the reel, each with its event if it has one.
pub struct Items<'a> {
    reader: Reader,
    image: &'a Path,
    events: Box<dyn Iterator<Item = io::Result<Event>> + 'a>,
    next_event: Option<Event>,
    /// The flags are in the report alone.
    cleared: bool,
    block: u64,
    file: u64,
    /// What ended the items early.
    pub damage: Option<Damage>,
}

impl<'a> Items<'a> {
    pub fn new(reader: Reader, image: &'a Path, report: Option<&'a Report>) -> Self {
        let events = Box::new(report.into_iter().flat_map(|report| report.events.iter()));
        let cleared = report.is_some_and(|report| report.flagged_digest.is_some());
        Self { reader, image, events, next_event: None, cleared, block: 0, file: 1, damage: None }
    }

    pub fn take(&mut self) -> Result<Option<(Item, Option<Event>)>> {
        if self.next_event.is_none() {
            self.next_event = self.events.next().transpose().map_err(Error::Temporary)?;
        }
        let due = self.next_event.as_ref().filter(|event| event.block == self.block);
        let flagged = due.filter(|event| self.cleared && event.outcome.is_bad());
        // A format without flags cannot hold a block with no data at all.
        let item = if flagged.is_some_and(|event| event.length == 0 && event.file == self.file) {
            Some(Ok(Item::Block { data: Vec::new(), bad: true }))
        } else {
            self.reader.next()
        };
        match item {
            Some(Ok(Item::Block { data, bad })) => {
                let (bad, block) = (bad || flagged.is_some(), self.block);
                self.block += 1;
                let event = self.next_event.take_if(|event| event.block == block);
                Ok(Some((Item::Block { data, bad }, event.filter(|event| event.outcome.is_bad() == bad))))
            }
            Some(Ok(Item::Mark)) => {
                self.file += 1;
                Ok(Some((Item::Mark, None)))
            }
            Some(Err(tapebridge_image::Error::Damaged(damage))) => {
                self.damage = Some(damage);
                Ok(None)
            }
            Some(Err(error)) => Err(error).reading(self.image),
            None => Ok(None),
        }
    }

    pub fn warn_of_damage(&self) {
        if let Some(damage) = &self.damage {
            log::warn!("{}: {damage}; only what comes before is used", files::shown(self.image));
        }
    }
}
