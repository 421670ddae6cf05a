//! `tapebridge convert`: the same reel in another container.

use std::{
    io::{self, BufWriter, ErrorKind},
    path::PathBuf,
    thread,
};

use anyhow::Context;
use serde::Serialize;
use tapebridge_archive::verdict::{Checksum, Judgement, Reason};
use tapebridge_image::{
    ConvertError, ConvertOptions, Converted, Extras, Format, NewFile, Parity, Reader, Survey, Unfit, Writer,
    convert, printable_path, same_file,
};

use crate::{
    exit::{Outcome, failure, usage},
    input::{self, Mending},
    options::Options,
    output::{counted, json, note, say},
};

const WRITE_SIZE: usize = 256 << 10;

#[derive(clap::Args)]
pub struct Arguments {
    /// The image to read: plain, compressed, FILE.zip/MEMBER, or - for standard input
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// The image to write
    #[arg(value_name = "OUT")]
    output: PathBuf,
    /// Write simh, e11, tpc, aws, het, p7b, tif or faketape [default: by OUT's extension]
    #[arg(long)]
    format: Option<Format>,
    /// Read IN as this format [default: by its content]
    #[arg(long, value_name = "FORMAT")]
    from: Option<Format>,
    /// Replace OUT if it exists
    #[arg(long)]
    force: bool,
    /// Write bad blocks as good ones, for simulators that stop at an error flag
    #[arg(long)]
    clear_errors: bool,
    /// Change blocks that the format cannot hold: clear their flag, split them or drop their top bit
    #[arg(long)]
    lossy: bool,
    /// Set the parity bit of seven-track frames: odd, even or none
    #[arg(long)]
    parity: Option<Parity>,
    #[command(flatten)]
    mending: Mending,
}

#[derive(Serialize)]
struct Summary<'a> {
    from: Format,
    format: Format,
    #[serde(flatten)]
    converted: &'a Converted,
    extras: Extras,
    #[serde(flatten)]
    judgement: &'a Judgement,
}

pub fn run(arguments: &Arguments, options: &Options) -> anyhow::Result<Outcome> {
    let output = &arguments.output;
    let format = arguments.format.or_else(|| Format::from_extension(output)).ok_or_else(|| {
        let hint = "end it in .tap, .e11, .tpc, .aws, .het, .p7b, .tif or .fkt, or give --format";
        usage(format!("the name {} does not say which format to write", printable_path(output)), hint)
    })?;
    let (mut reader, mut evidence) =
        input::open_with_evidence(&arguments.input, arguments.from, &arguments.mending, Checksum::Compare)?;
    if same_file(&arguments.input, output) {
        return Err(usage("the input and the output are the same file", "give the output another name"));
    }
    let cannot_write = |error: io::Error| match error.kind() {
        ErrorKind::AlreadyExists => {
            failure(format!("{} already exists", printable_path(output)), "add --force to replace it")
        }
        _ => failure(format!("cannot write {}: {error}", printable_path(output)), ""),
    };
    let mut file = NewFile::create(output, arguments.force).map_err(cannot_write)?;
    let mut writer = Writer::new(BufWriter::with_capacity(WRITE_SIZE, &mut file), format);
    let mut allowed = ConvertOptions::default();
    (allowed.clear_errors, allowed.lossy) = (arguments.clear_errors, arguments.lossy);
    allowed.parity = arguments.parity;
    allowed.swap_bytes = arguments.mending.swap_bytes;
    let is_doubted_beside = !evidence.reasons().is_empty();
    let survey = Survey::new(input::fork(&reader, &evidence));
    let (converted, surveyed) = thread::scope(|scope| {
        let surveying = scope.spawn(|| evidence.add_all(survey));
        (convert(&mut reader, &mut writer, allowed), surveying.join())
    });
    let converted = converted.map_err(|error| match error {
        ConvertError::Write(error) => cannot_write(error.into()),
        ConvertError::Read(error) => anyhow::Error::new(error).context(input::cannot_read(&arguments.input)),
        ConvertError::Unfit { reason, .. } => failure(error.to_string(), remedy(reason)),
        _ => failure(error.to_string(), "nothing was written"),
    })?;
    surveyed
        .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        .with_context(|| input::cannot_read(&arguments.input))?;
    writer.finish().map_err(|error| cannot_write(error.into()))?;
    file.commit().map_err(cannot_write)?;

    warn(&converted, &reader);
    // Salvaging and setting parity can flag blocks that the image does not.
    if converted.tally.bad_blocks > 0 {
        evidence.add(Reason::BadBlocks { count: converted.tally.bad_blocks });
    }
    let altered = converted.split_blocks + converted.masked_blocks + converted.dropped_blocks;
    if altered > 0 {
        evidence.add(Reason::AlteredBlocks { count: altered });
    }
    let judgement = evidence.judge();
    let has_changed = judgement.reasons.iter().any(|reason| matches!(reason, Reason::Changed { .. }));
    if is_doubted_beside || has_changed {
        note!(
            "warning: the copy has no report, so by itself it may pass as whole; keep the original and its report"
        );
    }
    if options.json {
        json(&Summary {
            from: reader.format(),
            format,
            converted: &converted,
            extras: reader.extras(),
            judgement: &judgement,
        })?;
    } else {
        let (blocks, marks) =
            (counted(converted.written_blocks, "block"), counted(converted.marks, "tape mark"));
        say!("{}: {blocks} and {marks}, from {} to {format}", printable_path(output), reader.format())?;
        say!("Verdict: {judgement}.")?;
    }
    Ok(judgement.verdict.into())
}

fn remedy(reason: Unfit) -> String {
    let remedy = match reason {
        Unfit::ErrorFlag(_) => {
            "write SIMH to keep the flag, or add --clear-errors to pass the block off as good"
        }
        Unfit::TooLong { .. } => "write SIMH to keep the block whole, or add --lossy to split it",
        Unfit::EightBit => "write another format, or add --lossy to drop the top bit of each byte",
        _ => "add --lossy to leave the block out",
    };
    format!("{remedy}; nothing was written")
}

fn warn(converted: &Converted, reader: &Reader) {
    let changes = [
        (converted.tally.bad_blocks, "bad block", "on the reel"),
        (converted.cleared_blocks, "bad block", "written as good"),
        (converted.split_blocks, "block", "split to fit"),
        (converted.masked_blocks, "block", "written without the top bit of each byte"),
        (converted.dropped_blocks, "block", "left out"),
    ];
    for (count, noun, what) in changes.into_iter().filter(|(count, ..)| *count > 0) {
        note!("warning: {} {what}", counted(count, noun));
    }
    for extra in input::passed_over(reader) {
        note!("note: not copied: {extra}");
    }
    for warning in reader.extras().warnings() {
        note!("warning: {warning}");
    }
    input::report_damage(reader, "");
}
