//! `ls --members` and `extract --unpack`: the files inside a reel's archives.

mod printer;

use std::path::{Path, PathBuf};

use tapebridge_archive::verdict::{Checksum, MemberDamage};
use tapebridge_image::{Choice, ExtractError, ExtractOptions, Extracted, Extractor, Mode, ReelSet, TapeFile};
use tapebridge_unpack::{ArchiveFormat, Error, Finding, Pattern, Unmatched};

use super::{
    extract,
    reels::{Extent, Reels},
};
use crate::{
    exit::{Outcome, failure},
    input::{self, Input},
    output::note,
};
use printer::Printer;

pub struct Request<'a> {
    pub input: &'a Input,
    pub later_reels: &'a [PathBuf],
    pub patterns: &'a [Pattern],
    /// Where and how to write. With none, the members are only listed.
    pub extraction: Option<(&'a Path, ExtractOptions)>,
    pub json: bool,
}

pub fn run(request: &Request) -> anyhow::Result<Outcome> {
    let (mut set, mut reels) = Reels::open(request.input, request.later_reels, Checksum::Compare, None)?;
    let options = request.options();
    let mut printer = Printer::new(request);
    let (mut damage, mut others) = (MemberDamage::default(), Vec::new());
    let writes_others = request.extraction.is_some() && request.patterns.is_empty();
    let mut take = |finding: Finding<'_>| {
        damage.add(finding);
        match finding {
            Finding::OtherFile(file) if writes_others => others.push(file.number),
            Finding::OtherFile(file) | Finding::FileWithProblems(file) => reels.evidence().add_file(file),
            _ => {}
        }
        printer.print(finding)
    };
    let result = match &request.extraction {
        Some((directory, _)) => tapebridge_unpack::unpack(&mut set, directory, &options, &mut take),
        None => tapebridge_unpack::list(&mut set, &options, &mut take),
    };
    let mut files = Vec::new();
    let result = result
        .map_err(|error| explain(error, reels.image_in_hand(&set)))
        .and_then(|unmatched| request.write_others(&others, &mut files).map(|()| unmatched))
        .and_then(check_choices);
    for file in &files {
        reels.evidence().add_file(&file.file);
        printer.line(format_args!("{}", extract::describe(file)))?;
        input::problems(&file.file).for_each(|line| note!("{}: {line}", file.output));
    }
    damage.reasons().for_each(|reason| reels.evidence().add(reason));
    let is_all = options.files.is_empty();
    let judgement =
        reels.judge(&set, if is_all && result.is_ok() { Extent::Whole } else { Extent::FilesAdded });
    let printed = printer.finish(&files, set.surveys(), result.is_ok().then_some(&judgement));
    reels.warn(&set);
    result?;
    printed?;
    Ok(judgement.verdict.into())
}

impl Request<'_> {
    fn options(&self) -> tapebridge_unpack::Options {
        let mut options = tapebridge_unpack::Options::default();
        options.members = self.patterns.to_vec();
        if let Some((_, extraction)) = &self.extraction {
            options.files = extraction.files.clone();
            options.text = extraction.mode == Mode::Text;
            options.charset = extraction.charset;
            options.trim = extraction.trim;
        }
        options
    }

    /// Writes the files that hold no archive, in a second pass.
    fn write_others(&self, numbers: &[u64], written: &mut Vec<Extracted>) -> anyhow::Result<()> {
        let Some((directory, options)) = self.extraction.as_ref().filter(|_| !numbers.is_empty()) else {
            return Ok(());
        };
        let mut options = options.clone();
        let runs = numbers.chunk_by(|number, next| number + 1 == *next);
        options.files = runs
            .map(|run| format!("{}-{}", run[0], run[run.len() - 1]).parse::<Choice>())
            .collect::<Result<_, _>>()?;
        let (set, reels) = Reels::open(self.input, self.later_reels, Checksum::Skip, None)?;
        let mut extractor = Extractor::of_set(set, directory, options);
        let result = extractor.by_ref().try_for_each(|file| file.map(|file| written.push(file)));
        result.map_err(|error| extract::explain(error, reels.image_in_hand(extractor.reels())))
    }
}

/// The archive in `file`, for plain `ls`. `reels` is a second reading of the image that has not yet passed it.
pub fn archive_in(
    file: &TapeFile,
    reels: &mut ReelSet,
) -> Result<Option<ArchiveFormat>, tapebridge_image::Error> {
    while let Some(mut open) = reels.open_file()? {
        if open.description().first_block >= file.first_block
            && open.description().tape_file >= file.tape_file
        {
            return tapebridge_unpack::identify(&mut open);
        }
    }
    Ok(None)
}

fn check_choices(unmatched: Unmatched) -> anyhow::Result<()> {
    match (unmatched.files.first(), unmatched.members.first()) {
        (Some(choice), _) => Err(extract::no_such_file(choice)),
        (_, Some(pattern)) => Err(failure(
            format!("no member matches `{pattern}`"),
            "`tapebridge ls --members` shows the names",
        )),
        _ => Ok(()),
    }
}

fn explain(error: Error, image: &Path) -> anyhow::Error {
    match error {
        Error::Write { path, source } => extract::explain(ExtractError::Write { path, source }, image),
        Error::Report(error) => error.into(),
        other => anyhow::Error::new(other).context(input::cannot_read(image)),
    }
}
