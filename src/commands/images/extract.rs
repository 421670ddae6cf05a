//! `tapebridge extract`: a reel's files into a directory.

use std::{
    io::{self, ErrorKind},
    num::NonZeroUsize,
    path::{Path, PathBuf},
};

use serde::Serialize;
use tapebridge_archive::verdict::{Checksum, Judgement};
use tapebridge_image::{
    Choice, Contents, Damage, ExtractError, ExtractOptions, Extracted, Extractor, Mode, Packing, Recipe,
    RecordFormat, Survey, Volume, printable_path,
};
use tapebridge_unpack::Pattern;

use super::{
    listing::JsonListing,
    members,
    reels::{Extent, ReelSummary, Reels},
};
use crate::{
    exit::{Outcome, failure, usage},
    input::{self, Input},
    options::Options,
    output::{self, counted, note, say},
};

#[derive(clap::Args)]
#[command(override_usage = "tapebridge extract [OPTIONS] <IMAGE>... <DIR>")]
pub struct Arguments {
    #[command(flatten)]
    input: Input,
    /// Any later reels of the set, in order; then the directory, which is made if missing. Nothing in
    /// it is ever replaced
    // One list, since clap cannot find the last of several arguments among options.
    #[arg(value_name = "DIR", required = true)]
    later_reels_and_directory: Vec<PathBuf>,
    /// Only these files: numbers as `ls` shows them, ranges such as 3-5, or names with `*`
    #[arg(long = "file", visible_alias = "files", value_name = "FILES", value_delimiter = ',')]
    files: Vec<Choice>,
    /// Write the members of archives and backups, each archive in a directory of its own
    #[arg(long, conflicts_with = "raw")]
    unpack: bool,
    /// Only these members: a name, a path or a directory, with `*` and `?`. May be repeated
    #[arg(long = "member", value_name = "PATTERN", requires = "unpack")]
    patterns: Vec<Pattern>,
    /// Write the blocks as they are
    #[arg(long, conflicts_with_all = ["text", "recfm", "lrecl", "block_prefix", "packing", "charset"])]
    raw: bool,
    /// Write a line of UTF-8 for each record
    #[arg(long)]
    text: bool,
    /// Drop blanks from the end of each line
    #[arg(long, requires = "text")]
    trim: bool,
    /// The record format, whatever the label says: F, FB, V, VB, VS, VBS, U, D or S
    #[arg(long, visible_alias = "record-format", value_name = "FORMAT")]
    recfm: Option<RecordFormat>,
    /// The length of fixed records, whatever the label says
    #[arg(long, visible_alias = "record-length", value_name = "LENGTH")]
    lrecl: Option<NonZeroUsize>,
    /// Bytes to skip at the start of each block (ANSI's buffer offset)
    #[arg(long, value_name = "BYTES")]
    block_prefix: Option<usize>,
    /// Fill out each bad block with zeros to the length of the others, so that later data stays in place
    #[arg(long)]
    fill_bad_blocks: bool,
}

#[derive(Serialize)]
struct Summary<'a> {
    volume: Option<&'a Volume>,
    damage: Option<&'a Damage>,
    /// Each reel of a set of several.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    reels: Vec<ReelSummary<'a>>,
    /// `None` if extraction failed.
    #[serde(flatten)]
    judgement: Option<&'a Judgement>,
}

impl Arguments {
    fn directory_and_later_reels(&self) -> (&PathBuf, &[PathBuf]) {
        self.later_reels_and_directory.split_last().expect("clap requires DIR")
    }

    fn options(&self) -> ExtractOptions {
        let mut options = ExtractOptions::default();
        options.mode = match (self.raw, self.text) {
            (true, _) => Mode::Raw,
            (_, true) => Mode::Text,
            _ => Mode::Records,
        };
        options.files = self.files.clone();
        options.record_format = self.recfm;
        options.record_length = self.lrecl.map(usize::from);
        options.block_prefix = self.block_prefix;
        options.packing = self.input.packing;
        options.charset = self.input.charset;
        options.trim = self.trim;
        options.fill_bad_blocks = self.fill_bad_blocks;
        options
    }
}

pub fn run(arguments: &Arguments, options: &Options) -> anyhow::Result<Outcome> {
    if arguments.input.charset.is_some() && !arguments.text {
        return Err(usage("--charset says how to read text", "add --text"));
    }
    let (directory, later_reels) = arguments.directory_and_later_reels();
    if arguments.unpack {
        let (input, patterns, extraction) =
            (&arguments.input, &arguments.patterns, Some((&**directory, arguments.options())));
        return members::run(&members::Request {
            input,
            later_reels,
            patterns,
            extraction,
            json: options.json,
        });
    }
    let (set, mut reels) = Reels::open(&arguments.input, later_reels, Checksum::Compare, None)?;
    let mut extractor = Extractor::of_set(set, directory, arguments.options());
    let mut listing = options.json.then(|| JsonListing::new(io::stdout()));
    let (mut written, mut printed, mut stopped) = (0, Ok(()), None);
    for extracted in &mut extractor {
        let Ok(extracted) = extracted.map_err(|error| stopped = Some(error)) else { break };
        // Losing the listing is no reason to stop writing the files.
        printed = printed.and_then(|()| match &mut listing {
            Some(listing) => output::printed(listing.file(&extracted)),
            None => say!("{}", describe(&extracted)),
        });
        input::problems(&extracted.file).for_each(|line| note!("{}: {line}", extracted.output));
        if is_shifted(&extracted) && !arguments.fill_bad_blocks {
            note!("hint: --fill-bad-blocks keeps the data after a short bad block in its place");
        }
        reels.evidence().add_file(&extracted.file);
        written += 1;
    }
    let (set, survey) = (extractor.reels(), extractor.survey());
    let is_all = arguments.files.is_empty();
    let extent = if is_all && stopped.is_none() { Extent::Whole } else { Extent::FilesAdded };
    let judgement = reels.judge(set, extent);
    if let Some(listing) = listing {
        let failed = stopped.is_some() || !extractor.unmatched().is_empty();
        let summary = Summary {
            volume: survey.volume(),
            damage: set.surveys().iter().find_map(Survey::damage),
            reels: reels.summaries(set),
            judgement: (!failed).then_some(&judgement),
        };
        printed = printed.and_then(|()| output::printed(listing.finish(&summary)));
    }
    reels.warn(set);
    if let Some(error) = stopped {
        return Err(explain(error, reels.image_in_hand(set)));
    }
    if let Some(choice) = extractor.unmatched().first() {
        return Err(no_such_file(choice));
    }
    if written == 0 {
        note!("the image holds no files");
    }
    printed?;
    if !options.json {
        say!("Verdict{}: {judgement}.", if is_all { "" } else { " on the files chosen" })?;
    }
    Ok(judgement.verdict.into())
}

/// Whether an archive has bad blocks that may have moved its later members.
fn is_shifted(Extracted { file, .. }: &Extracted) -> bool {
    matches!(file.contents, Some(Contents::Tar | Contents::Cpio | Contents::Dump))
        && file.tally.bad_blocks > 0
        && file.tally.min_block < file.tally.max_block
}

/// `0001-PAYROLL.txt: 2,673 bytes from 1 block (FB 80, cp037)`
pub fn describe(extracted: &Extracted) -> String {
    let Recipe { packing, record_format, record_length, charset, guessed, .. } = extracted.recipe;
    let length = record_length.map(|length| format!(" {length}")).unwrap_or_default();
    let parts = [
        record_format.map(|format| format!("{format}{length}{}", if guessed { " guessed" } else { "" })),
        (packing != Packing::Bytes).then(|| packing.to_string()),
        charset.map(|charset| charset.to_string()),
    ];
    let how = parts.into_iter().flatten().collect::<Vec<_>>().join(", ");
    let reels: Vec<String> = extracted.file.reels.iter().map(usize::to_string).collect();
    let reels = match &reels[..] {
        [] => String::new(),
        [only] => format!(" on reel {only}"),
        several => format!(" on reels {}", several.join(", ")),
    };
    format!(
        "{}: {} from {}{reels}{}{}",
        extracted.output,
        counted(extracted.output_bytes, "byte"),
        counted(extracted.file.tally.blocks, "block"),
        if how.is_empty() { how } else { format!(" ({how})") },
        if extracted.file.is_damaged() { ", damaged" } else { "" },
    )
}

pub fn no_such_file(choice: &Choice) -> anyhow::Error {
    failure(format!("the image has no file `{choice}`"), "`tapebridge ls` shows the numbers and names")
}

pub fn explain(error: ExtractError, image: &Path) -> anyhow::Error {
    match error {
        ExtractError::Write { path, source } if source.kind() == ErrorKind::AlreadyExists => failure(
            format!("{} already exists", printable_path(&path)),
            "extract into another directory; nothing was replaced",
        ),
        ExtractError::Write { path, source } if source.kind() == ErrorKind::NotADirectory => failure(
            format!("cannot write {}: {source}", printable_path(&path)),
            "the last argument is the directory for the files",
        ),
        ExtractError::Write { path, source } => {
            failure(format!("cannot write {}: {source}", printable_path(&path)), "")
        }
        other => anyhow::Error::new(other).context(input::cannot_read(image)),
    }
}
