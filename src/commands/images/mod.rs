//! Subcommands that work on an image and need no drive.

mod block;
mod convert;
mod extract;
mod listing;
mod ls;
mod members;
mod reels;

use crate::{exit::Outcome, options::Options};

#[derive(clap::Subcommand)]
pub enum Command {
    /// List the volume and files in an image, or show one block
    Ls(ls::Arguments),
    /// Copy the files in an image, or in a set of reels, into a directory
    Extract(extract::Arguments),
    /// Copy an image into another container format
    Convert(convert::Arguments),
}

impl Command {
    pub fn run(self, options: &Options) -> anyhow::Result<Outcome> {
        match self {
            Self::Ls(arguments) => ls::run(&arguments, options),
            Self::Extract(arguments) => extract::run(&arguments, options),
            Self::Convert(arguments) => convert::run(&arguments, options),
        }
    }
}
