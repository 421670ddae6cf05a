//! Subcommands that look at the adapter, the cable and the drive.

mod adapters;
mod board_test;
mod checks;
mod doctor;
mod learn;
mod selftest;
mod send;
mod sense;
pub mod status;

use crate::{exit::Outcome, options::Options};

#[derive(clap::Subcommand)]
pub enum Command {
    /// List the adapters that are plugged in
    Adapters(adapters::Arguments),
    /// Test the adapter's board, with ribbons between its own headers and no drive
    BoardTest(board_test::Arguments),
    /// Show the drive's status, without moving the tape
    Status,
    /// Find faults in the set-up and the cable, without moving the tape
    Doctor(doctor::Arguments),
    /// Measure an unknown drive on a spare reel, and write a profile for it
    Learn(learn::Arguments),
    /// Run the drive's own tests
    Selftest(selftest::Arguments),
    /// Read the drive's sense bytes and say what they mean, or explain typed ones
    Sense(sense::Arguments),
    /// Send commands of the drive's manual, one by one
    Send(send::Arguments),
}

impl Command {
    pub fn run(self, options: &Options) -> anyhow::Result<Outcome> {
        match self {
            Self::Adapters(arguments) => adapters::run(&arguments, options),
            Self::BoardTest(arguments) => board_test::run(&arguments, options),
            Self::Doctor(arguments) => doctor::run(&arguments, options),
            Self::Learn(arguments) => learn::run(&arguments, options),
            Self::Selftest(arguments) => selftest::run(&arguments, options),
            Self::Status => status::run(options),
            Self::Sense(arguments) => sense::run(&arguments, options),
            Self::Send(arguments) => send::run(&arguments, options),
        }
    }
}
