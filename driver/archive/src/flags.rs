//! Reading an image with its error flags, even if its format has none and only its report does.

use std::{io, path::Path};

use tapebridge_image::{Damage, Item, LostFlag, Reader, printable_path};

use crate::{
    Report,
    error::{Error, Named, Result},
    files,
    report::Event,
};

/// The report beside an image, if there is one and it is of this very file.
pub fn report_of(image: &Path) -> Result<Option<Report>> {
    match checked_report(image, |_| true) {
        Err(stale @ Error::StaleReport(_)) => {
            log::warn!("{stale}, so it is not used");
            Ok(None)
        }
        other => other,
    }
}

/// The report beside an image. It is checked against the whole image only if that is `wanted`.
pub fn checked_report(image: &Path, wanted: impl Fn(&Report) -> bool) -> Result<Option<Report>> {
    let path = Report::path_for(&files::dumped_as(image));
    match files::exists(&path).then(|| Report::open(&path)).transpose()? {
        Some(report)
            if report.has_figures() && wanted(&report) && report.sha256 != files::input_sha256(image)? =>
        {
            Err(Error::StaleReport(path))
        }
        report => Ok(report),
    }
}

/// Gives a new `reader` of `image` the error flags that its format lacks, from the report beside
/// the image if there is one. After an error the reader is as it was.
pub fn restore_flags(reader: &mut Reader, image: &Path) -> Result<()> {
    if !reader.format().has_error_flag() {
        restore_from(checked_report(image, |report| report.flagged_digest.is_some())?.as_ref(), reader);
    }
    Ok(())
}

pub fn restore_from(report: Option<&Report>, reader: &mut Reader) {
    let lost = |event: Event| match event.length {
        _ if !event.outcome.is_bad() => None,
        0 => Some(LostFlag::left_out(event.block, event.tape_file)),
        _ => Some(LostFlag::cleared(event.block)),
    };
    if let Some(report) = report.filter(|report| report.flagged_digest.is_some()) {
        reader.restore_flags(report.events.iter().filter_map(move |event| event.map(lost).transpose()));
    }
}

/// Opens an image with its flags, in the format that its report names or else that its content shows.
pub fn open(image: &Path, report: Option<&Report>) -> Result<Reader> {
    let mut reader = Reader::open_input(image, report.and_then(|report| report.format)).reading(image)?;
    restore_from(report, &mut reader);
    Ok(reader)
}

/// The items of an image as they were read from the reel, each with its event if it has one.
pub struct Items<'a> {
    reader: Reader,
    image: &'a Path,
    events: Box<dyn Iterator<Item = io::Result<Event>> + 'a>,
    next_event: Option<Event>,
    block: u64,
    /// What ended the items early.
    damage: Option<Damage>,
}

impl<'a> Items<'a> {
    pub fn open(image: &'a Path, report: Option<&'a Report>) -> Result<Self> {
        let events = Box::new(report.into_iter().flat_map(|report| report.events.iter()));
        Ok(Self { reader: open(image, report)?, image, events, next_event: None, block: 0, damage: None })
    }

    pub fn take(&mut self) -> Result<Option<(Item, Option<Event>)>> {
        if self.next_event.is_none() {
            self.next_event = self.events.next().transpose().map_err(Error::Temporary)?;
        }
        match self.reader.next() {
            Some(Ok(item @ Item::Block { bad, .. })) => {
                let event = self.next_event.take_if(|event| event.block == self.block);
                self.block += 1;
                Ok(Some((item, event.filter(|event| event.outcome.is_bad() == bad))))
            }
            Some(Ok(Item::Mark)) => Ok(Some((Item::Mark, None))),
            Some(Err(tapebridge_image::Error::Damaged(damage))) => {
                self.damage = Some(damage);
                Ok(None)
            }
            Some(Err(error)) => Err(error).reading(self.image),
            None => Ok(None),
        }
    }

    pub fn warn_of_damage(&self) {
        for remark in self.reader.extras().remarks() {
            log::warn!("{}: {remark}", printable_path(self.image));
        }
        if let Some(damage) = &self.damage {
            log::warn!("{}: {damage}; only what comes before is used", printable_path(self.image));
        }
    }
}
