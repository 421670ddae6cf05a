//! The `tapebridge` command line. It parses and prints; the libraries do the work.

// These macros panic on a closed pipe; `output` has the replacements.
#![warn(clippy::print_stdout, clippy::print_stderr)]

mod commands;
mod confirm;
mod connect;
mod exit;
mod hints;
mod input;
mod interrupt;
mod logger;
mod options;
mod output;

use std::process::ExitCode;

use clap::Parser;

const AFTER_HELP: &str = "\
Try it with no hardware: tapebridge dump --sim demo demo.tap

Exit status: 0 done and clean, 1 failed or cut short, 2 wrong usage, 3 done but some data is damaged or differs.";

/// Read and write half-inch tape on Pertec and STC drives over USB.
#[derive(Parser)]
#[command(name = "tapebridge", version, after_help = AFTER_HELP)]
struct Cli {
    #[command(subcommand)]
    command: commands::Command,
    #[command(flatten)]
    options: options::Options,
}

fn main() -> ExitCode {
    let arguments = commands::with_implied_rmt(std::env::args_os().collect());
    let mut cli = Cli::parse_from(&arguments);
    cli.options.add_leading_values(&arguments);
    logger::install(cli.options.verbose);
    exit::finish(cli.command.run(&cli.options))
}
