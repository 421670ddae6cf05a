//! The subcommands, grouped by what they work on.

mod device;
mod drive;
mod help;
mod images;
mod rescue;

pub use device::with_implied_rmt;

use crate::{exit::Outcome, options::Options};

#[derive(clap::Subcommand)]
pub enum Command {
    #[command(flatten)]
    Rescue(rescue::Command),
    #[command(flatten)]
    Device(device::Command),
    #[command(flatten)]
    Drive(drive::Command),
    #[command(flatten)]
    Images(images::Command),
    #[command(flatten)]
    Help(help::Command),
}

impl Command {
    pub fn run(self, options: &Options) -> anyhow::Result<Outcome> {
        match self {
            Self::Rescue(command) => command.run(options),
            Self::Device(command) => command.run(options),
            Self::Drive(command) => command.run(options),
            Self::Images(command) => command.run(options),
            Self::Help(command) => command.run(),
        }
    }
}
