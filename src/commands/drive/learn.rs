//! `tapebridge learn`

use std::{io::Write, path::PathBuf};

use anyhow::Context;
use tapebridge_image::{NewFile, printable_path};
use tapebridge_tape::{Density, Error, Measurement, Profile, learn};

use crate::{
    confirm::confirm,
    connect::{Connection, check_distinct},
    exit::{Outcome, failure},
    interrupt,
    options::Options,
    output::{json, say},
};

#[derive(clap::Args)]
pub struct Arguments {
    /// The profile to write
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// The spare reel's density [default: as measured]
    #[arg(long, value_name = "BPI")]
    density: Option<Density>,
    /// Replace FILE if it exists
    #[arg(long)]
    force: bool,
    /// Do not ask first
    #[arg(short, long)]
    yes: bool,
}

#[derive(serde::Serialize)]
struct Summary<'a> {
    profile: String,
    measurements: &'a [Measurement],
}

pub fn run(arguments: &Arguments, options: &Options) -> anyhow::Result<Outcome> {
    let (path, shown) = (&arguments.output, printable_path(&arguments.output));
    check_distinct(options, path, false)?;
    if !arguments.force && path.symlink_metadata().is_ok() {
        return Err(failure(format!("{shown} exists"), "add --force to replace it"));
    }
    let cannot = || format!("cannot write {shown}");
    let file = NewFile::create(path, arguments.force).with_context(cannot)?;
    let connection = Connection::open(options)?;
    let mut tape = connection.adapter.tape(&Profile::generic(), options.cable, options.unit)?;
    tape.set_interrupt(interrupt::flag());
    if !tape.wait_until_ready()?.write_protected {
        return Err(explain(Error::HasRing));
    }
    let question = format!(
        "This reads the start of the reel on unit {} several times, stops it by force and unloads it. Is it a spare reel?",
        options.unit
    );
    confirm(&question, arguments.yes)?;

    let learnt = learn(tape, arguments.density).map_err(explain)?;
    let name = path.file_stem().map_or("learnt".into(), |stem| stem.to_string_lossy());
    file.as_file().write_all(learnt.profile(&name).as_bytes()).with_context(cannot)?;
    file.commit().with_context(cannot)?;
    connection.finish()?;
    if options.json {
        json(&Summary { profile: path.to_string_lossy().into(), measurements: learnt.measurements() })?;
        return Ok(Outcome::Clean);
    }
    for Measurement { key, value, evidence, .. } in learnt.measurements() {
        match value {
            Some(value) => say!("{key} = {value}: {evidence}")?,
            None => say!("{key} was not measured: {evidence}")?,
        }
    }
    say!("Wrote {shown}; give it to --drive.")?;
    Ok(Outcome::Clean)
}

fn explain(error: Error) -> anyhow::Error {
    let hint = match error {
        Error::HasRing => "unload it and take the ring out, so that nothing can be written",
        Error::TooFewBlocks(_) => {
            "mount a spare reel with data on it, at a density that the drive is set to read"
        }
        error => return error.into(),
    };
    failure(error.to_string(), hint)
}
