//! Subcommands that get the data off a reel and account for it.

use crate::{exit::Outcome, options::Options};

#[derive(clap::Subcommand)]
pub enum Command {}

impl Command {
    pub fn run(self, _options: &Options) -> anyhow::Result<Outcome> {
        match self {}
    }
}
