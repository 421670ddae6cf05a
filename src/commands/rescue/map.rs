//! `tapebridge map`

use std::{
    io::{ErrorKind, Write},
    path::PathBuf,
};

use tapebridge_archive::{Error, MapOptions, Report, draw_map};
use tapebridge_image::{NewFile, printable_path, same_file};
use tapebridge_tape::Density;

use super::{explain, summary};
use crate::{
    exit::Outcome,
    options::Options,
    output::{json, say},
};

#[derive(clap::Args)]
pub struct Arguments {
    /// The image, in any format; IMAGE.json is used if it is there
    image: PathBuf,
    /// The drawing to write
    #[arg(short, long, value_name = "OUT.svg")]
    output: PathBuf,
    /// The density, for distances [default: the report's, or else 1600]
    #[arg(long, value_name = "BPI")]
    density: Option<Density>,
    /// Replace OUT.svg if it exists
    #[arg(long)]
    force: bool,
}

pub fn run(arguments: &Arguments, options: &Options) -> anyhow::Result<Outcome> {
    let Arguments { image, output, .. } = arguments;
    if same_file(image, output) || same_file(Report::path_for(image), output) {
        return Err(explain(Error::SameFile(output.clone())));
    }
    let mut wanted = MapOptions::default();
    wanted.density = arguments.density;
    let map = draw_map(image, &wanted).map_err(explain)?;
    let written = NewFile::create(output, arguments.force)
        .and_then(|mut file| file.write_all(map.svg.as_bytes()).and_then(|()| file.commit()));
    written.map_err(|cause| match cause.kind() {
        ErrorKind::AlreadyExists => explain(Error::Exists(output.clone())),
        _ => explain(Error::Write { path: output.clone(), cause }),
    })?;
    if options.json {
        json(&serde_json::json!({ "image": image.to_string_lossy(), "map": output.to_string_lossy(),
 "verdict": map.judgement.verdict, "reasons": map.judgement.reasons }))?;
    } else {
        say!("Drew {} in {}.", printable_path(image), printable_path(output))?;
        summary::damaged_members(&map.judgement)?;
        say!("Verdict: {}.", map.judgement)?;
    }
    Ok(Outcome::Clean)
}
