//! Copying a reel's files into a directory.

mod output;
mod pipeline;
mod recipe;
mod select;

use std::{
    fs::{self, File},
    io,
    path::{Path, PathBuf},
};

use serde::Serialize;

pub use recipe::{Recipe, likely_reading};
pub use select::Choice;

use crate::{
    Charset, Contents, Error, OpenFile, Packing, RecordFormat, ReelSet, Survey, TapeFile, printable_path,
};
use pipeline::Pipeline;

/// What goes into an extracted file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Mode {
    /// The records' bytes, with the blocking removed.
    #[default]
    Records,
    /// The blocks as they are.
    Raw,
    /// A line of UTF-8 for each record.
    Text,
}

/// What to extract, and how. Whatever is left unset comes from the labels or the contents.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ExtractOptions {
    /// What goes into each file.
    pub mode: Mode,
    /// The files wanted; all if empty.
    pub files: Vec<Choice>,
    /// The record format.
    pub record_format: Option<RecordFormat>,
    /// The length of fixed records. Alone, it implies that format.
    pub record_length: Option<usize>,
    /// Bytes at the start of each block that are not data: ANSI's buffer offset.
    pub block_prefix: Option<usize>,
    /// How the frames are packed.
    pub packing: Option<Packing>,
    /// The character set of text.
    pub charset: Option<Charset>,
    /// Drop blanks from the end of each line of text.
    pub trim: bool,
    /// Make each bad block as long as the sound ones, with zeros, so that later data stays in place.
    pub fill_bad_blocks: bool,
}

/// A file that has been written.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Extracted {
    /// Its name in the directory: its number in four digits, then the harmless part of its name.
    pub output: String,
    /// Its length in bytes.
    pub output_bytes: u64,
    /// How it was made.
    pub recipe: Recipe,
    /// What it was on the reel, with any problems met on the way.
    #[serde(flatten)]
    pub file: TapeFile,
}

/// Why extraction stopped. No part of the file in hand is left behind.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ExtractError {
    /// The image could not be read.
    #[error(transparent)]
    Read(#[from] Error),
    /// A file could not be written, or was there already.
    #[error("cannot write {}", printable_path(path))]
    Write {
        /// The file.
        path: PathBuf,
        /// The reason.
        source: io::Error,
    },
}

/// Writes the chosen files of a reel one by one. It never replaces a file or follows a link.
pub struct Extractor {
    reels: ReelSet,
    writer: FileWriter,
    unmatched: Vec<Choice>,
    done: bool,
}

struct FileWriter {
    directory: PathBuf,
    options: ExtractOptions,
    gcos: Option<(Packing, Charset)>,
}

impl Extractor {
    /// Prepares to extract into `directory`, which is made when the first file needs it.
    pub fn new(survey: Survey, directory: impl AsRef<Path>, options: ExtractOptions) -> Self {
        Self::of_set(survey.into(), directory, options)
    }

    /// The same for a set of reels, whose files are joined.
    pub fn of_set(reels: ReelSet, directory: impl AsRef<Path>, options: ExtractOptions) -> Self {
        let unmatched = options.files.clone();
        let writer = FileWriter { directory: directory.as_ref().to_owned(), options, gcos: None };
        Self { reels, writer, unmatched, done: false }
    }

    /// The first reel's survey, for the volume and any damage. It stops after the last file that can
    /// be chosen.
    pub fn survey(&self) -> &Survey {
        &self.reels.surveys()[0]
    }

    /// All the reels.
    pub fn reels(&self) -> &ReelSet {
        &self.reels
    }

    /// The choices that no file has matched so far.
    pub fn unmatched(&self) -> &[Choice] {
        &self.unmatched
    }

    fn next_file(&mut self) -> Result<Option<Extracted>, ExtractError> {
        while !self.done {
            let Some(open) = self.reels.open_file()? else { break };
            let (file, clues) = (open.description(), open.clues());
            if file.contents == Some(Contents::Gcos) {
                self.writer.gcos = Some((clues.packing, clues.charset));
            }
            let choices = &self.writer.options.files;
            self.done = !choices.is_empty() && choices.iter().all(|choice| choice.ends_by(file.number));
            if choices.is_empty() || choices.iter().any(|choice| choice.matches(file)) {
                self.unmatched.retain(|choice| !choice.matches(file));
                return self.writer.write(open).map(Some);
            }
            open.finish()?;
        }
        Ok(None)
    }
}

impl Iterator for Extractor {
    type Item = Result<Extracted, ExtractError>;

    fn next(&mut self) -> Option<Self::Item> {
        self.next_file().inspect_err(|_| self.done = true).transpose()
    }
}

impl FileWriter {
    fn write(&self, open: OpenFile<'_>) -> Result<Extracted, ExtractError> {
        let name = output_name(open.description(), self.options.mode);
        let path = self.directory.join(&name);
        let out = fs::create_dir_all(&self.directory)
            .map_err(
                |error| if self.directory.exists() { io::ErrorKind::NotADirectory.into() } else { error },
            )
            .and_then(|()| File::create_new(&path))
            .map_err(cannot_write(&self.directory, &name))?;
        // The error in hand says more than a failure to tidy up would.
        self.fill(open, out, name).inspect_err(|_| drop(fs::remove_file(path)))
    }

    fn fill(&self, mut open: OpenFile<'_>, out: File, output: String) -> Result<Extracted, ExtractError> {
        let (file, clues) = (open.description(), open.clues());
        let recipe = Recipe::choose(&self.options, file, clues, self.gcos);
        let mut pipeline = Pipeline::new(out, recipe, &self.options, file, clues);
        open.follow_archive();
        while let Some(block) = open.next_block()? {
            pipeline.block(block).map_err(cannot_write(&self.directory, &output))?;
        }
        let mut file = open.finish()?;
        let output_bytes =
            pipeline.finish(&mut file.problems).map_err(cannot_write(&self.directory, &output))?;
        Ok(Extracted { output, output_bytes, recipe: pipeline.recipe, file })
    }
}

fn cannot_write(directory: &Path, name: &str) -> impl FnOnce(io::Error) -> ExtractError {
    move |source| ExtractError::Write { path: directory.join(name), source }
}

/// The number makes the name unique, and keeps it from being `..`, hidden or an option.
fn output_name(file: &TapeFile, mode: Mode) -> String {
    let harmless = |character: char| character.is_alphanumeric() || "._-+$#@".contains(character);
    let name =
        file.name.as_ref().map(|name| format!("-{}", name.replace(|character| !harmless(character), "_")));
    let name = name.unwrap_or_default();
    let extension = match (mode, file.contents) {
        (Mode::Raw, _) => ".raw",
        (Mode::Text, _) => ".txt",
        _ if !name.is_empty() => "",
        (_, Some(Contents::Tar)) => ".tar",
        (_, Some(Contents::Cpio)) => ".cpio",
        _ => ".bin",
    };
    format!("{:04}{name}{extension}", file.number)
}
