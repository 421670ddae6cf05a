//! Subcommands that look at the adapter, the cable and the drive.

mod adapters;
mod checks;
mod doctor;
mod selftest;
mod send;
mod sense;
pub mod status;

use crate::{exit::Outcome, options::Options};

#[derive(clap::Subcommand)]
pub enum Command {
    /// List the adapters that are plugged in
    Adapters(adapters::Args),
    /// Show the drive's status, without moving the tape
    Status,
    /// Find faults in the set-up and the cable, without moving the tape
    Doctor(doctor::Args),
    /// Run the drive's own tests
    Selftest(selftest::Args),
    /// Read the drive's sense bytes and say what they mean, or explain typed ones
    Sense(sense::Args),
    /// Send commands of the drive's manual, one by one
    Send(send::Args),
}

impl Command {
    pub fn run(self, options: &Options) -> anyhow::Result<Outcome> {
        match self {
            Self::Adapters(args) => adapters::run(&args, options),
            Self::Doctor(args) => doctor::run(&args, options),
            Self::Selftest(args) => selftest::run(&args, options),
            Self::Status => status::run(options),
            Self::Sense(args) => sense::run(&args, options),
            Self::Send(args) => send::run(&args, options),
        }
    }
}
