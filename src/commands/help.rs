//! `tapebridge completions` and `tapebridge man`

use std::{
    fs,
    io::{self, Write},
    path::PathBuf,
};

use anyhow::Context;
use clap::CommandFactory;
use tapebridge_image::printable_path;

use crate::{Cli, exit::Outcome};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Print a shell's completion script
    Completions {
        /// Which shell
        shell: clap_complete::Shell,
    },
    /// Write the man pages into a directory
    Man {
        /// Where they go; it is created if missing
        directory: PathBuf,
    },
}

impl Command {
    pub fn run(self) -> anyhow::Result<Outcome> {
        match self {
            Self::Completions { shell } => {
                // The generator panics if it cannot write.
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Cli::command(), "tapebridge", &mut script);
                io::stdout().write_all(&script)?;
            }
            Self::Man { directory } => fs::create_dir_all(&directory)
                .and_then(|()| clap_mangen::generate_to(Cli::command(), &directory))
                .with_context(|| format!("cannot write the man pages in {}", printable_path(&directory)))?,
        }
        Ok(Outcome::Clean)
    }
}
