//! Getting the files ready for a dump.

use std::path::Path;

use tapebridge_image::{Format, NewFile, Reader, Writer};
use tapebridge_tape::{Found, ReadAhead, Tape};

use super::{
    DumpOptions,
    store::{self, Store},
};
use crate::{
    Report,
    error::{Error, Named, Result},
    files, flags,
};

/// Makes an empty image and a report that says it is unfinished. Returns any item read on the way.
pub fn afresh(
    tape: &mut Tape,
    image: &Path,
    options: &DumpOptions,
    report: &Report,
) -> Result<(Store, Option<Found>)> {
    let master = files::master_of(image, options.format);
    let old: Vec<_> =
        files::companions(image, options.format).into_iter().filter(|path| files::exists(path)).collect();
    for path in &old {
        // This also refuses whatever is not a regular file.
        NewFile::create(path, options.force || options.resume).writing(path)?;
    }
    let _lock = old.contains(&master).then(|| store::lock(&master)).transpose()?;
    let empty = NewFile::create(&master, options.force).writing(&master)?;
    go_to_load_point(tape)?;
    let mut first = None;
    if old.iter().any(|path| *path == master || path == image) {
        // An image is not given up for a reel that turns out to give nothing.
        tape.set_read_ahead(ReadAhead::Reel);
        first = Some(tape.read()?);
        match first {
            Some(Found::Block(_) | Found::Mark) => {}
            Some(Found::NoBurst) => return Err(Error::NoBurst),
            _ => return Err(Error::BlankReel(image.to_owned())),
        }
    }
    let journal = files::beside(image, files::JOURNAL);
    files::remove(&journal)?;
    files::remove(&files::beside(image, files::CANDIDATES))?;
    report.save(&Report::path_for(image))?;
    empty.commit().writing(&master)?;
    Ok((Store::open(&master, &journal)?, first))
}

pub fn go_to_load_point(tape: &mut Tape) -> Result<()> {
    if !tape.wait_until_ready()?.load_point {
        log::info!("rewinding to load point");
        tape.rewind()?;
    }
    Ok(())
}

/// Opens an image that is to be resumed. Returns too whether its master had to be made.
pub fn again(image: &Path, options: &DumpOptions, old: Option<&Report>) -> Result<(Store, bool)> {
    let (format, master) = (options.format, files::master_of(image, options.format));
    let not_resumable = || Error::NotResumable { path: image.to_owned(), format };
    if old.and_then(|old| old.format).is_some_and(|written| written != format) {
        return Err(not_resumable());
    }
    let make_master = !files::exists(&master);
    if make_master {
        let (sha256, mut reader) = (files::sha256(image)?, Reader::open_as(image, format).reading(image)?);
        flags::restore_from(old.filter(|old| old.sha256 == sha256), &mut reader);
        files::replace(&master, |out| {
            let mut writer = Writer::new(out, Format::Simh);
            reader.try_for_each(|item| match item {
                Err(error) if error.damage().is_some() => Err(not_resumable()),
                item => writer.write_item(&item.reading(image)?).writing(&master),
            })
        })?;
    }
    Ok((Store::open(&master, &files::beside(image, files::JOURNAL))?, make_master))
}
