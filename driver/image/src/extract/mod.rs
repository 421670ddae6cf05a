//! Copying a reel's files into a directory.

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
    Charset, Contents, Error, Packing, RecordFormat, Survey, TapeFile, printable_path,
    survey::{Clues, Visitor},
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
    survey: Survey,
    writer: FileWriter,
    unmatched: Vec<Choice>,
    done: bool,
}

struct FileWriter {
    directory: PathBuf,
    options: ExtractOptions,
    gcos: Option<(Packing, Charset)>,
    current: Option<(String, Pipeline<File>)>,
}

impl Extractor {
    /// Prepares to extract into `directory`, which is made when the first file needs it.
    pub fn new(survey: Survey, directory: impl AsRef<Path>, options: ExtractOptions) -> Self {
        let unmatched = options.files.clone();
        let writer =
            FileWriter { directory: directory.as_ref().to_owned(), options, gcos: None, current: None };
        Self { survey, writer, unmatched, done: false }
    }

    /// The survey, for the volume and any damage. It stops after the last file that can be chosen.
    pub fn survey(&self) -> &Survey {
        &self.survey
    }

    /// The choices that no file has matched so far.
    pub fn unmatched(&self) -> &[Choice] {
        &self.unmatched
    }

    fn next_file(&mut self) -> Result<Option<Extracted>, ExtractError> {
        while !self.done {
            let Some(mut file) = self.survey.next_file(&mut self.writer)? else { break };
            let choices = &self.writer.options.files;
            self.done = !choices.is_empty() && choices.iter().all(|choice| choice.ends_by(file.number));
            if let Some((output, pipeline)) = &mut self.writer.current {
                let output_bytes = pipeline
                    .finish(&mut file.problems)
                    .map_err(cannot_write(&self.writer.directory, output))?;
                self.unmatched.retain(|choice| !choice.matches(&file));
                let extracted =
                    Extracted { output: output.clone(), output_bytes, recipe: pipeline.recipe, file };
                self.writer.current = None;
                return Ok(Some(extracted));
            }
        }
        Ok(None)
    }
}

impl Iterator for Extractor {
    type Item = Result<Extracted, ExtractError>;

    fn next(&mut self) -> Option<Self::Item> {
        let result = self.next_file();
        self.done |= result.is_err();
        if let Some((unfinished, _)) = self.writer.current.take() {
            // The error in hand says more than a failure to tidy up would.
            let _ = fs::remove_file(self.writer.directory.join(unfinished));
        }
        result.transpose()
    }
}

impl Visitor for FileWriter {
    type Error = ExtractError;

    fn wants(&mut self, file: &TapeFile, clues: &Clues) -> Result<bool, ExtractError> {
        if file.contents == Some(Contents::Gcos) {
            self.gcos = Some((clues.packing, clues.charset));
        }
        let choices = &self.options.files;
        if !choices.is_empty() && !choices.iter().any(|choice| choice.matches(file)) {
            return Ok(false);
        }
        let name = output_name(file, self.options.mode);
        let out = fs::create_dir_all(&self.directory)
            .map_err(
                |error| if self.directory.exists() { io::ErrorKind::NotADirectory.into() } else { error },
            )
            .and_then(|()| File::create_new(self.directory.join(&name)))
            .map_err(cannot_write(&self.directory, &name))?;
        let recipe = Recipe::choose(&self.options, file, clues, self.gcos);
        self.current = Some((name, Pipeline::new(out, recipe, &self.options, file, clues)));
        Ok(true)
    }

    fn block(&mut self, data: &[u8]) -> Result<(), ExtractError> {
        let Some((name, pipeline)) = &mut self.current else { return Ok(()) };
        pipeline.block(data).map_err(cannot_write(&self.directory, name))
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
