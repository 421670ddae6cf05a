//! Subcommands that get the data off a reel and account for it.

mod dump;
mod map;
mod merge;
mod summary;

use tapebridge_archive::Error;

use crate::{
    exit::{Outcome, failure, usage},
    options::Options,
};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Read a reel into an image, with a report beside it
    Dump(dump::Arguments),
    /// Make one image from several dumps of a reel
    Merge(merge::Arguments),
    /// Draw a reel, its files and its damage as SVG
    Map(map::Arguments),
}

impl Command {
    pub fn run(self, options: &Options) -> anyhow::Result<Outcome> {
        match self {
            Self::Dump(arguments) => dump::run(&arguments, options),
            Self::Merge(arguments) => merge::run(&arguments, options),
            Self::Map(arguments) => map::run(&arguments, options),
        }
    }
}

/// Adds what to try next.
fn explain(error: Error) -> anyhow::Error {
    let hint = match error {
        Error::Tape(error) => return error.into(),
        Error::SameFile(_) => return usage(error.to_string(), "use another name"),
        _ if error.is_disk_full() => "make room, or move the image and the files beside it to a larger disk",
        Error::Temporary(_) => "set TMPDIR to a directory with room",
        Error::Exists(_) => "add --force to replace it",
        Error::BadReport { .. } => "mend it and save it as UTF-8, or move it away",
        Error::NewerReport { .. } => "update tapebridge",
        Error::NotResumable { .. } => "name its format with --format, or `convert` it first",
        Error::Unfit { .. } => "keep that image; `convert --lossy` changes blocks to fit",
        Error::NoBurst => {
            "an 800 bpi or seven-track reel has no burst, and needs a drive that reads NRZI; if the burst is worn away, \
             a Telex 9250 can be forced to a density with its keyboard command 06"
        }
        Error::WrongReel { .. } | Error::UnprovenReel | Error::PlaceInDoubt => {
            "the image is as it was; if this is the right reel, dump it under another name and `merge` the two"
        }
        Error::DifferentReels { .. } => "nothing was written; `ls` shows what each image holds",
        _ => "",
    };
    failure(error.to_string(), hint)
}
