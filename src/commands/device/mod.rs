//! Subcommands that use the drive as a tape device.

mod drives;
mod mt;
mod report;
mod rmt;
mod serve;
mod verify;
mod write;

pub use rmt::arguments;

use crate::{exit::Outcome, options::Options};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Write an image onto a reel, replacing what the reel holds
    Write(write::Args),
    /// Read a reel and compare it with an image
    Verify(verify::Args),
    /// Move the tape or write tape marks, as mt(1) does
    Mt(mt::Args),
    /// Create /dev/tb0 and /dev/ntb0, for mt, tar, dd and cpio
    Serve(serve::Args),
    /// Speak the remote tape protocol on standard input and output, for tar and cpio without root
    Rmt(rmt::Args),
}

impl Command {
    pub fn run(self, options: &Options) -> anyhow::Result<Outcome> {
        match self {
            Self::Write(args) => write::run(&args, options),
            Self::Verify(args) => verify::run(&args, options),
            Self::Mt(args) => mt::run(&args, options),
            Self::Serve(args) => serve::run(&args, options),
            Self::Rmt(args) => rmt::run(&args, options),
        }
    }
}
