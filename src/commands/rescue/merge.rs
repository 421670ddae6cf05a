//! `tapebridge merge`

use std::path::PathBuf;

use tapebridge_archive::{MOST_MERGED, MergeOptions, merge};
use tapebridge_image::Format;

use super::{explain, summary};
use crate::{exit::Outcome, options::Options};

#[derive(clap::Args)]
pub struct Arguments {
    /// Dumps of one reel, in any format; where copies tie, the first counts
    #[arg(value_name = "IN", required = true, num_args = 1..=MOST_MERGED)]
    inputs: Vec<PathBuf>,
    /// The image to write; its report goes in OUT.json
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    /// Write simh, e11, tpc, aws, het, p7b, tif or faketape [default: by OUT's extension, or else simh]
    #[arg(long)]
    format: Option<Format>,
    /// Replace OUT if it exists
    #[arg(long)]
    force: bool,
    /// Keep this text in the report [default: the notes of the dumps]
    #[arg(long, value_name = "TEXT")]
    note: Option<String>,
}

pub fn run(arguments: &Arguments, options: &Options) -> anyhow::Result<Outcome> {
    let (image, mut wanted) = (&arguments.output, MergeOptions::default());
    wanted.format = arguments.format.or_else(|| Format::from_extension(image)).unwrap_or(Format::Simh);
    (wanted.force, wanted.note) = (arguments.force, arguments.note.clone());
    let report = merge(&arguments.inputs, image, &wanted).map_err(explain)?;
    summary::print(&report, image, options)?;
    Ok(report.verdict.into())
}
