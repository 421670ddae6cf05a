//! Options that work before or after any subcommand.

#[derive(clap::Args)]
pub struct Options {
    /// Print results as JSON
    #[arg(long, global = true)]
    pub json: bool,
}
