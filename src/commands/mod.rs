//! The subcommands, grouped by what they work on.

mod images;

use crate::{exit::Outcome, options::Options};

#[derive(clap::Subcommand)]
pub enum Command {
    #[command(flatten)]
    Images(images::Command),
}

impl Command {
    pub fn run(self, options: &Options) -> anyhow::Result<Outcome> {
        match self {
            Self::Images(command) => command.run(options),
        }
    }
}
