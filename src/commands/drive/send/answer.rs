//! Showing and saving what the drive sent back.

use std::{io::BufWriter, path::Path};

use anyhow::Context;
use tapebridge_image::{Format, NewFile, Writer, printable_path};
use tapebridge_tape::{Sent, Stop};

use super::READ_CACHE;
use crate::{
    connect,
    exit::usage,
    options::Options,
    output::{counted, say},
};

const SHOWN_BYTES: usize = 256;

/// One answer from the drive.
#[derive(serde::Serialize)]
pub struct Answer {
    pub command: String,
    /// What a read, space or search came to.
    pub found: Option<Found>,
    #[serde(serialize_with = "as_hex")]
    pub data: Vec<u8>,
    pub bad: bool,
    pub status: Vec<String>,
}

#[derive(Clone, Copy, PartialEq, serde::Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Found {
    TapeMark,
    LoadPoint,
    EndOfTape,
    BlankTape,
    Nothing,
}

impl Found {
    fn words(self) -> String {
        match self {
            Self::TapeMark => "tape mark",
            Self::LoadPoint => "load point",
            Self::EndOfTape => "end of tape",
            Self::BlankTape => "blank tape",
            Self::Nothing => "nothing",
        }
        .into()
    }
}

fn hex(bytes: &[u8], between: &str) -> String {
    bytes.iter().map(|byte| format!("{byte:02X}")).collect::<Vec<_>>().join(between)
}

fn as_hex<S: serde::Serializer>(bytes: &[u8], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(&hex(bytes, ""))
}

impl Answer {
    pub fn new(command: impl ToString, sent: Sent) -> Self {
        let found = sent.stop.map(|stop| match stop {
            Stop::Mark => Found::TapeMark,
            Stop::LoadPoint => Found::LoadPoint,
            Stop::EndOfTape => Found::EndOfTape,
            _ => Found::BlankTape,
        });
        let (bad, status) = (sent.findings.is_failure(), sent.findings.words());
        Self { command: command.to_string(), found, data: sent.data, bad, status }
    }

    /// What comes out of the cache cannot be had again, so unless it is `saved` all of it is shown.
    pub fn print(&self, saved: bool) -> std::io::Result<()> {
        let shown = if self.command == READ_CACHE && !saved { usize::MAX } else { SHOWN_BYTES };
        let length = (!self.data.is_empty()).then(|| counted(self.data.len() as u64, "byte"));
        let words: Vec<String> =
            length.into_iter().chain(self.found.map(Found::words)).chain(self.status.clone()).collect();
        say!("{}: {}", self.command, if words.is_empty() { "done".into() } else { words.join(", ") })?;
        self.data.chunks(16).take(shown / 16).try_for_each(|row| say!("  {}", hex(row, " ")))?;
        if self.data.len() > shown { say!("  ... (--json and --output give all of it)") } else { Ok(()) }
    }
}

pub fn create(path: &Path, options: &Options) -> anyhow::Result<(NewFile, Format)> {
    connect::check_distinct(options, path, false)?;
    let format = Format::from_extension(path).ok_or_else(|| {
        usage(format!("the name {} does not show an image format", printable_path(path)), "end it in .tap")
    })?;
    Ok((
        NewFile::create(path, false).with_context(|| format!("cannot create {}", printable_path(path)))?,
        format,
    ))
}

pub fn save(file: NewFile, format: Format, answers: &[Answer]) -> anyhow::Result<()> {
    let mut writer = Writer::new(BufWriter::new(file.as_file()), format);
    for answer in answers {
        if !answer.data.is_empty() {
            writer.write_block(&answer.data, answer.bad)?;
        }
        if answer.found == Some(Found::TapeMark) {
            writer.write_mark()?;
        }
    }
    writer.finish()?.into_inner().map_err(|error| error.into_error())?;
    Ok(file.commit()?)
}
