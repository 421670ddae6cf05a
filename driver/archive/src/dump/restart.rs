//! Resuming a dump that was made in the wrong density.
//!
//! Its image has no good block, so nothing in it can be compared with the reel or built on. It is
//! kept under another name, and the dump starts afresh.

use std::{fs, path::Path};

use tapebridge_image::printable_path;
use tapebridge_tape::Tape;

use super::{DumpOptions, start, store};
use crate::{
    Report,
    error::{Named, Result},
    files, flags,
};

/// Acts only on a resume that names a new density. The new `report` takes over the old one's note and stop.
pub fn set_aside_if_unread(
    tape: &mut Tape,
    image: &Path,
    options: &DumpOptions,
    report: &mut Report,
) -> Result<()> {
    if !options.resume || options.density.is_none() {
        return Ok(());
    }
    let is_unread = |old: &Report| {
        let old_density = old.settings.as_ref().and_then(|settings| settings.density);
        old.blocks > 0 && old.bad_blocks == old.blocks && old_density != options.density
    };
    // A report that cannot be used is for an ordinary resume to deal with.
    let Some(old) = flags::checked_report(image, is_unread).ok().flatten().filter(is_unread) else {
        return Ok(());
    };
    let _lock = store::lock(image)?;
    start::go_to_load_point(tape)?;
    let aside = files::unused(image, ".unread");
    let new_names = files::companions(&aside, options.format);
    for (old_name, new_name) in files::companions(image, options.format).iter().zip(&new_names) {
        if files::exists(old_name) {
            // An unused name may still have files beside it.
            let new_name = files::unused(new_name, "");
            fs::rename(old_name, &new_name).writing(&new_name)?;
        }
    }
    log::warn!(
        "the image has no good block, so the dump starts again; the old one is now {}",
        printable_path(&aside)
    );
    report.note = report.note.take().or(old.note);
    report.stop = report.stop.or(old.stop);
    Ok(())
}
