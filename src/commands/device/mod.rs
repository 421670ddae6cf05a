//! Subcommands that use the drive as a tape device.

use crate::{exit::Outcome, options::Options};

#[derive(clap::Subcommand)]
pub enum Command {}

impl Command {
    pub fn run(self, _options: &Options) -> anyhow::Result<Outcome> {
        match self {}
    }
}
