//! Subcommands that work on an image and need no drive.

use crate::{exit::Outcome, options::Options};

#[derive(clap::Subcommand)]
pub enum Command {}

impl Command {
    pub fn run(self, _options: &Options) -> anyhow::Result<Outcome> {
        match self {}
    }
}
