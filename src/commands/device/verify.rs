//! `tapebridge verify`

use std::{io, path::PathBuf};

use tapebridge_archive::{
    FileNumbers,
    report::Simulated,
    writing::{self, DifferenceKind, Plan, Verified},
};
use tapebridge_image::{Format, Reader, Survey, printable_path};
use tapebridge_tape::{Density, Tape};

use super::report::{amount, explain, progress};
use crate::{
    connect::{Connection, check_distinct},
    exit::{Outcome, failure, usage},
    input,
    options::Options,
    output::{counted, grouped, json, note, say},
};

/// How many differences are shown to a person.
const SHOWN: usize = 10;

/// An image, and the density of its reel.
#[derive(clap::Args)]
pub struct Source {
    /// The image, in any format
    pub image: PathBuf,
    /// Read the image as simh, e11, tpc, aws, het, p7b, tif or faketape [default: by its content]
    #[arg(long, visible_alias = "format", value_name = "FORMAT")]
    from: Option<Format>,
    /// The reel's density: 800, 1600, 3200 or 6250 [default: the drive's]
    #[arg(long, value_name = "BPI")]
    pub density: Option<Density>,
}

impl Source {
    /// Reads the whole image, so that nothing in it is a surprise once the tape is moving.
    pub fn plan(&self, options: &Options) -> anyhow::Result<Plan> {
        check_distinct(options, &self.image, true)?;
        let mut reader = input::open(&self.image, self.from)?;
        let plan = Plan::of(&mut reader).map_err(|error| {
            let hint = error.damage().map_or("", |_| "`tapebridge convert` copies what can be read of it");
            failure(format!("{}: {error}", printable_path(&self.image)), hint)
        })?;
        input::warn_of_extras(&reader, &self.image);
        Ok(plan)
    }

    pub fn reader(&self) -> anyhow::Result<Reader> {
        input::reopen(&self.image, self.from)
    }

    /// A job is not clean if bad blocks in its image may have looked good.
    pub fn qualify(&self, outcome: Outcome) -> anyhow::Result<Outcome> {
        Ok(if input::lost_flags(&self.reader()?, &self.image).is_some() { Outcome::Damaged } else { outcome })
    }

    pub fn tape(&self, connection: &Connection) -> anyhow::Result<Tape> {
        let mut tape = connection.tape()?;
        let Some(density) = self.density else { return Ok(tape) };
        tape.set_density(Some(density)).map_err(|error| {
            let known: Vec<String> = connection.profile.densities().iter().map(Density::to_string).collect();
            usage(error.to_string(), format!("the drive has {}", known.join(", ")))
        })?;
        if !tape.selects_density(density) {
            note!("warning: this drive cannot be told its density: set {density} on its panel");
        }
        Ok(tape)
    }
}

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    source: Source,
    /// Pay no heed to what the reel holds after the end of the image
    #[arg(long)]
    ignore_rest: bool,
}

#[derive(serde::Serialize)]
struct Summary<'a> {
    #[serde(flatten)]
    verified: &'a Verified,
    error: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    simulated: Option<Simulated>,
}

pub fn run(arguments: &Arguments, options: &Options) -> anyhow::Result<Outcome> {
    let plan = arguments.source.plan(options)?;
    let connection = Connection::open(options)?;
    let mut tape = arguments.source.tape(&connection)?;
    tape.wait_until_ready()?;
    let verified = compare(&mut tape, &arguments.source, &plan, !arguments.ignore_rest)?;
    if options.json {
        let error = verified.failure.as_ref().map(ToString::to_string);
        json(&Summary { verified: &verified, error, simulated: connection.measured() })?;
    } else {
        print(&verified)?;
    }
    let outcome = arguments.source.qualify(outcome(verified)?)?;
    tape.rewind()?;
    connection.finish()?;
    Ok(outcome)
}

pub fn compare(tape: &mut Tape, source: &Source, plan: &Plan, to_the_end: bool) -> anyhow::Result<Verified> {
    let mut verified =
        writing::verify(tape, &mut source.reader()?, to_the_end, progress("Verifying", plan.amount));
    let mut files = FileNumbers::new(Survey::new(source.reader()?));
    for difference in &mut verified.differences {
        // If the image cannot be read, `failure` says so.
        difference.file = files.of_block(difference.block).unwrap_or(None);
    }
    Ok(verified)
}

pub fn outcome(verified: Verified) -> anyhow::Result<Outcome> {
    match verified.failure {
        Some(failure) => Err(explain(failure)),
        None if verified.matches && verified.bad_blocks == 0 => Ok(Outcome::Clean),
        None => Ok(Outcome::Damaged),
    }
}

pub fn print(verified: &Verified) -> io::Result<()> {
    for difference in verified.differences.iter().take(SHOWN) {
        let file = difference.file.map(|file| format!(" (file {file})")).unwrap_or_default();
        say!("Block {}{file}: {}.", grouped(difference.block), difference.kind)?;
    }
    let (compared, differences) = (amount(verified.amount), counted(verified.difference_count, "difference"));
    if verified.matches {
        say!("The reel matches the image: {compared}.")?;
    } else if verified.complete && verified.difference_count > 0 {
        say!("The reel differs from the image: {differences} in {compared}.")?;
    } else {
        say!("The comparison stopped after {compared}, with {differences}.")?;
    }
    if matches!(&verified.differences[..], [only] if only.kind == DifferenceKind::ReelGoesOn) {
        note!("hint: a reel that was used before keeps its old data there; --ignore-rest passes over it");
    }
    if verified.bad_blocks > 0 {
        note!("warning: the image flags {} as bad", counted(verified.bad_blocks, "block"));
    }
    if verified.corrected > 0 {
        note!("warning: the drive had to correct {}; clean the head", counted(verified.corrected, "block"));
    }
    Ok(())
}
