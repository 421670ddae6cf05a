//! Subcommands that use the drive as a tape device.

mod drives;
mod mt;
mod report;
mod rmt;
mod serve;
mod verify;
mod write;

pub use rmt::with_implied_rmt;

use crate::{exit::Outcome, options::Options};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Write an image onto a reel, replacing what the reel holds
    Write(write::Arguments),
    /// Read a reel and compare it with an image
    Verify(verify::Arguments),
    /// Move the tape or write tape marks, as mt(1) does
    Mt(mt::Arguments),
    /// Create /dev/tb0 and /dev/ntb0, for mt, tar, dd and cpio
    Serve(serve::Arguments),
    /// Speak the remote tape protocol on standard input and output, for tar and cpio without root
    Rmt(rmt::Arguments),
}

impl Command {
    pub fn run(self, options: &Options) -> anyhow::Result<Outcome> {
        match self {
            Self::Write(arguments) => write::run(&arguments, options),
            Self::Verify(arguments) => verify::run(&arguments, options),
            Self::Mt(arguments) => mt::run(&arguments, options),
            Self::Serve(arguments) => serve::run(&arguments, options),
            Self::Rmt(arguments) => rmt::run(&arguments, options),
        }
    }
}
