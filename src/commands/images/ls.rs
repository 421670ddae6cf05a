//! `tapebridge ls`: the reel at a glance.

use std::io::{self, BufWriter, Write};

use anyhow::Context;
use serde::Serialize;
use tapebridge_archive::verdict::{Checksum, Judgement};
use tapebridge_image::{Damage, Extras, Format, ReelSet, Survey, Tally, TapeFile, Volume};
use tapebridge_unpack::{ArchiveFormat, Pattern};

use super::{block, listing::JsonListing, members};
use crate::{
    exit::{Outcome, usage},
    input::{self, Input},
    options::Options,
    output::{counted, grouped, note},
};

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    input: Input,
    /// List the members of archives and backups
    #[arg(long, conflicts_with = "block")]
    members: bool,
    /// List only these members: a name, a path or a directory, with `*` and `?`. May be repeated
    #[arg(long = "member", value_name = "PATTERN", conflicts_with = "block")]
    patterns: Vec<Pattern>,
    /// Show this block in hex beside its text; blocks count from 0 at the load point
    #[arg(long, value_name = "N")]
    block: Option<u64>,
    /// Show the block in octal
    #[arg(long, requires = "block")]
    octal: bool,
    /// Show the block in hex, even if it holds words or seven-track frames
    #[arg(long, requires = "block", conflicts_with = "octal")]
    hex: bool,
}

#[derive(Serialize)]
struct Listed {
    #[serde(flatten)]
    file: TapeFile,
    #[serde(skip_serializing_if = "Option::is_none")]
    archive: Option<ArchiveFormat>,
}

#[derive(Serialize)]
struct Summary<'a> {
    format: Format,
    also_fits: &'a [Format],
    extras: Extras,
    volume: Option<&'a Volume>,
    #[serde(flatten)]
    tally: Tally,
    marks: u64,
    damage: Option<&'a Damage>,
    #[serde(flatten)]
    judgement: &'a Judgement,
}

pub fn run(arguments: &Arguments, options: &Options) -> anyhow::Result<Outcome> {
    let input = &arguments.input;
    if let Some(number) = arguments.block {
        return block::show(
            input,
            number,
            (arguments.octal || arguments.hex).then_some(arguments.octal),
            options,
        );
    }
    if input.charset.is_some() || input.packing.is_some() {
        return Err(usage(
            "--charset and --packing say how to show a block",
            "choose the block with --block N",
        ));
    }
    if arguments.members || !arguments.patterns.is_empty() {
        let (patterns, json) = (&arguments.patterns, options.json);
        return members::run(&members::Request { input, later_reels: &[], patterns, extraction: None, json });
    }
    let (reader, mut evidence) = input.open(Checksum::Skip)?;
    let mut second_reading = ReelSet::from(input.survey(input::fork(&reader, &evidence)));
    let mut survey = input.survey(reader);
    let mut out = BufWriter::new(io::stdout().lock());
    let mut next_file = |survey: &mut Survey| {
        let file = survey.next().transpose().with_context(|| input::cannot_read(&input.image))?;
        match &file {
            Some(file) => evidence.add_file(file),
            None => evidence.add_totals(survey),
        }
        let listed = file.map(|file| {
            members::archive_in(&file, &mut second_reading).map(|archive| Listed { file, archive })
        });
        listed.transpose().with_context(|| input::cannot_read(&input.image))
    };
    let judgement;
    if options.json {
        let mut listing = JsonListing::new(out);
        while let Some(file) = next_file(&mut survey)? {
            listing.file(&file)?;
        }
        judgement = evidence.judge();
        listing.finish(&summary(&survey, &judgement))?;
    } else {
        let (mut files, mut has_archive) = (0, false);
        let mut ahead = next_file(&mut survey)?;
        print_heading(&mut out, survey.volume(), ahead.is_some())?;
        while let Some(file) = ahead {
            print_file(&mut out, &file)?;
            files += 1;
            has_archive |= file.archive.is_some();
            ahead = next_file(&mut survey)?;
        }
        judgement = evidence.judge();
        if has_archive {
            writeln!(
                out,
                "\n`tapebridge ls --members` lists the files inside, and `tapebridge extract --unpack` writes them."
            )?;
        }
        print_totals(&mut out, &survey, files, &judgement)?;
    }
    for warning in survey.reader().extras().warnings() {
        note!("warning: {warning}");
    }
    input::report_damage(survey.reader(), "");
    Ok(judgement.verdict.into())
}

fn summary<'a>(survey: &'a Survey, judgement: &'a Judgement) -> Summary<'a> {
    Summary {
        format: survey.reader().format(),
        also_fits: survey.reader().also_fits(),
        extras: survey.reader().extras(),
        volume: survey.volume(),
        tally: survey.tally(),
        marks: survey.marks(),
        damage: survey.damage(),
        judgement,
    }
}

fn print_heading(out: &mut impl Write, volume: Option<&Volume>, has_files: bool) -> io::Result<()> {
    match volume {
        Some(Volume { standard, serial, owner, user_labels, .. }) => {
            let owner = if owner.is_empty() { String::new() } else { format!(", owner {owner}") };
            writeln!(out, "Volume {serial} ({standard} labels){owner}")?;
            user_labels.iter().try_for_each(|label| writeln!(out, "      user label: {label}"))?;
            writeln!(out)?;
        }
        None => writeln!(out, "No volume label\n")?,
    }
    if has_files {
        print_row(
            out,
            [
                "File", "Name", "Created", "Expires", "Records", "Start", "Blocks", "Sizes", "Bytes",
                "Contents",
            ],
        )?;
    }
    Ok(())
}

fn print_row(out: &mut impl Write, cells: [&str; 10]) -> io::Result<()> {
    let [number, name, created, expires, records, start, blocks, sizes, bytes, contents] = cells;
    let row = format!(
        "{number:>4}  {name:17}  {created:10}  {expires:10}  {records:9} {start:>6} {blocks:>7} {sizes:>10} {bytes:>11}  {contents}"
    );
    writeln!(out, "{}", row.trim_end())
}

fn print_file(out: &mut impl Write, Listed { file, archive }: &Listed) -> io::Result<()> {
    fn cell(value: Option<impl ToString>) -> String {
        value.map_or_else(|| "-".into(), |value| value.to_string())
    }
    let label = file.label.as_ref();
    let records = label.and_then(|label| {
        let length = label.record_length.filter(|&length| length > 0).map(|length| format!(" {length}"));
        Some(format!("{}{}", label.record_format?, length.unwrap_or_default()))
    });
    let Tally { blocks, bytes, min_block, max_block, .. } = file.tally;
    let sizes =
        if min_block == max_block { max_block.to_string() } else { format!("{min_block}-{max_block}") };
    let cells = [
        file.number.to_string(),
        cell(file.name.as_ref()),
        cell(file.created),
        cell(label.and_then(|label| label.expires)),
        cell(records),
        cell((blocks > 0).then_some(file.first_block)),
        grouped(blocks),
        cell((blocks > 0).then_some(sizes)),
        grouped(bytes),
        archive.map_or_else(|| cell(file.contents), |archive| archive.to_string())
            + if file.byte_swapped { ", byte-swapped" } else { "" },
    ];
    print_row(out, cells.each_ref().map(String::as_str))?;
    if let Some(section) = label.and_then(|label| label.section).filter(|&section| section > 1) {
        writeln!(out, "      part {section} of a file that starts on an earlier reel")?;
    }
    if label.is_some_and(|label| label.continued) {
        writeln!(out, "      goes on to another reel")?;
    }
    for text in label.iter().flat_map(|label| &label.user_labels) {
        writeln!(out, "      user label: {text}")?;
    }
    input::problems(file).try_for_each(|line| writeln!(out, "      {line}"))
}

fn print_totals(out: &mut impl Write, survey: &Survey, files: u64, judgement: &Judgement) -> io::Result<()> {
    let Summary { format, extras, tally, marks, .. } = summary(survey, judgement);
    let variant = [
        (extras.big_endian, ", big-endian"),
        (extras.padded_to_four, ", padded to four bytes"),
        (extras.unpadded, ", unpadded"),
    ];
    let mut variant: String =
        variant.into_iter().filter_map(|(applies, words)| applies.then_some(words)).collect();
    variant.extend(extras.compression.map(|compression| format!(", compressed by {compression}")));
    let bad =
        if tally.bad_blocks > 0 { format!(" ({} bad)", grouped(tally.bad_blocks)) } else { String::new() };
    writeln!(
        out,
        "{}{format} image{variant}: {}, {}{bad}, {}, {}",
        if files > 0 { "\n" } else { "" },
        counted(files, "file"),
        counted(tally.blocks, "block"),
        counted(marks, "tape mark"),
        counted(tally.bytes, "byte"),
    )?;
    for extra in input::passed_over(survey.reader()) {
        writeln!(out, "Passed over {extra}")?;
    }
    if survey.noise_after_files() > 0 {
        writeln!(
            out,
            "Passed over {} after the last file",
            counted(survey.noise_after_files(), "noise block")
        )?;
    }
    writeln!(out, "Verdict: {judgement}.")?;
    out.flush()
}
