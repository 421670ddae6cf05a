//! `tapebridge dump`

use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use indicatif::{HumanBytes, ProgressBar, ProgressFinish, ProgressStyle};
use tapebridge_archive::{
    DumpOptions, Error, MOST_RETRIES, Observer, Phase, Progress, StopAt, companions, dump, report::Simulated,
    verdict::Reason,
};
use tapebridge_image::{Format, printable_path};
use tapebridge_tape::{Cable, Density};

use super::{explain, summary};
use crate::{
    connect::{Connection, check_distinct},
    exit::{Outcome, failure, print_error},
    options::Options,
    output::{counted, grouped, note},
};

#[derive(clap::Args)]
pub struct Arguments {
    /// The image to write; its report goes in OUT.json
    #[arg(value_name = "OUT")]
    output: PathBuf,
    /// Write simh, e11, tpc, aws, het, p7b, tif or faketape [default: by OUT's extension, or else simh]
    #[arg(long)]
    format: Option<Format>,
    /// Read all that is recorded, or only up to the logical end [default: end]
    #[arg(long, value_parser = PossibleValuesParser::new(["end", "double-mark"]).map(parse_stop))]
    stop: Option<StopAt>,
    /// Read a failed block up to N more times, after the first pass; 0 for fragile tape [default: 6]
    #[arg(long, value_name = "N", value_parser = retries())]
    retries: Option<u32>,
    /// The same for a block that overran between drive and host [default: 3]
    #[arg(long, value_name = "N", value_parser = retries())]
    overrun_retries: Option<u32>,
    /// Let no stretch of tape go over the head more than N times [default: 12, or 6 more than the retries]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=10_000))]
    max_passes: Option<u32>,
    /// Stop after N unreadable blocks in a row; 0 for no limit [default: 200]
    #[arg(long, value_name = "N")]
    max_bad_run: Option<u64>,
    /// Read at 800, 1600, 3200 or 6250 bpi [default: as the drive finds]
    #[arg(long, value_name = "BPI")]
    density: Option<Density>,
    /// Carry on with OUT, with the same options: check the reel against it, read the rest and retry its bad blocks
    #[arg(long, conflicts_with = "force")]
    resume: bool,
    /// Replace OUT if it exists
    #[arg(long)]
    force: bool,
    /// Keep this text in the report, such as what is written on the reel
    #[arg(long, value_name = "TEXT")]
    note: Option<String>,
    /// Rewind once the reel is read
    #[arg(long, conflicts_with = "unload")]
    rewind: bool,
    /// Rewind and unload once the reel is read
    #[arg(long)]
    unload: bool,
}

fn retries() -> impl TypedValueParser<Value = u32> {
    clap::value_parser!(u32).range(..=i64::from(MOST_RETRIES))
}

fn parse_stop(name: String) -> StopAt {
    if name == "end" { StopAt::End } else { StopAt::DoubleMark }
}

impl Arguments {
    /// Whatever is not given is as in the run being resumed, or else the default.
    fn dump_options(&self) -> DumpOptions {
        let mut wanted =
            if self.resume { DumpOptions::of_last_run(&self.output) } else { DumpOptions::default() };
        wanted.format = self.format.or_else(|| Format::from_extension(&self.output)).unwrap_or(Format::Simh);
        wanted.stop = self.stop;
        wanted.note = self.note.clone();
        wanted.force = self.force;
        wanted.retries = self.retries.unwrap_or(wanted.retries);
        wanted.overrun_retries = self.overrun_retries.unwrap_or(wanted.overrun_retries);
        wanted.max_passes = self.max_passes.or(wanted.max_passes);
        wanted.max_bad_run = self.max_bad_run.unwrap_or(wanted.max_bad_run);
        wanted
    }
}

pub fn run(arguments: &Arguments, options: &Options) -> anyhow::Result<Outcome> {
    let image = &arguments.output;
    let mut wanted = arguments.dump_options();
    for path in companions(image, wanted.format) {
        check_distinct(options, &path, false)?;
    }

    let connection = Connection::open(options)?;
    let mut tape = connection.tape()?;
    // The last run may have been on a drive that has a density or a speed which this one lacks.
    wanted.density =
        arguments.density.or(wanted.density.filter(|kept| tape.profile().densities().contains(kept)));
    wanted.speed = options.speed.or(wanted.speed.filter(|_| tape.has_two_speeds()));
    if let Some(kept) = wanted.speed.filter(|_| options.speed.is_none()) {
        tape.set_speed(kept)?;
    }
    tape.set_density(wanted.density)?;
    if let Some(density) = wanted.density.filter(|&density| !tape.selects_density(density)) {
        note!("warning: this drive cannot be told its density; set it to {density} on its panel");
    } else if wanted.density.is_some() && options.cable == Cable::Stc {
        note!(
            "warning: on STC a read goes by the reel's identification burst, so --density does not change it"
        );
    }
    let dumped =
        dump(&mut tape, image, &wanted, &mut Display::new(&connection)).map_err(|error| match error {
            Error::Exists(_) => {
                failure(error.to_string(), "add --resume to carry on with it, or --force to replace it")
            }
            error => explain(error),
        })?;
    if let Some((asked, found)) =
        wanted.density.zip(dumped.report.density).filter(|(asked, found)| asked != found)
    {
        note!("warning: --density {} had no effect: the drive read at {found}", asked.bpi());
    }
    let printed = summary::print(&dumped.report, image, options);
    if let Some(error) = dumped.error {
        let resumable = !matches!(error, Error::NoBurst | Error::Unfit { .. });
        print_error(&explain(error));
        if resumable {
            note!(
                "hint: what was read is safe in {}; run this again with --resume to carry on",
                printable_path(image)
            );
        }
        return Ok(Outcome::CutShort);
    }
    let complete = dumped.report.stop_reason.is_complete();
    if complete && arguments.rewind {
        tape.rewind()?;
    } else if complete && arguments.unload {
        tape.unload()?;
    }
    drop(tape);
    connection.finish()?;
    printed?;
    Ok(if complete { dumped.report.verdict.into() } else { Outcome::CutShort })
}

/// A line of progress on a terminal, and nothing elsewhere.
struct Display<'a> {
    connection: &'a Connection,
    line: ProgressBar,
}

impl<'a> Display<'a> {
    fn new(connection: &'a Connection) -> Self {
        let style =
            ProgressStyle::with_template("{spinner} {elapsed_precise} {wide_msg}").expect("a fixed template");
        let line = ProgressBar::new_spinner().with_style(style).with_finish(ProgressFinish::AndClear);
        Self { connection, line }
    }
}

impl Observer for Display<'_> {
    fn progress(&mut self, progress: &Progress) {
        if self.line.is_hidden() {
            return;
        }
        let Progress { done, marks, bytes, bad_blocks, feet, .. } = *progress;
        let total = progress.total.unwrap_or(done);
        self.line.set_message(match progress.phase {
            Phase::Checking => format!("checking the reel: {} of {}", grouped(done), counted(total, "block")),
            Phase::Retrying => format!("retrying: {} of {}", grouped(done), counted(total, "bad block")),
            _ => format!(
                "reading: {feet:.0} ft, {}, {}, {}, {} bad",
                counted(done, "block"),
                counted(marks, "tape mark"),
                HumanBytes(bytes),
                grouped(bad_blocks)
            ),
        });
        self.line.tick();
    }

    fn simulated(&mut self) -> Option<Simulated> {
        self.connection.measured()
    }

    fn reasons(&mut self) -> Vec<Reason> {
        Vec::from_iter(self.connection.is_blanked.then_some(Reason::BlankedRecording))
    }
}
