//! Showing and saving what the drive sent back.

use std::{io::BufWriter, path::Path};

use anyhow::Context;
use tapebridge_image::{Format, NewFile, Writer};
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
    pub found: Option<&'static str>,
    #[serde(serialize_with = "as_hex")]
    pub data: Vec<u8>,
    pub damaged: bool,
    pub findings: Vec<String>,
}

fn hex(bytes: &[u8], between: &str) -> String {
    bytes.iter().map(|byte| format!("{byte:02X}")).collect::<Vec<_>>().join(between)
}

fn as_hex<S: serde::Serializer>(bytes: &[u8], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(&hex(bytes, ""))
}

pub const MARK: &str = "tape mark";

impl Answer {
    pub fn new(command: impl ToString, sent: Sent) -> Self {
        let found = sent.stop.map(|stop| match stop {
            Stop::Mark => MARK,
            Stop::LoadPoint => "load point",
            Stop::EndOfTape => "end of tape",
            _ => "blank tape",
        });
        let (damaged, findings) = (sent.findings.is_failure(), sent.findings.words());
        Self { command: command.to_string(), found, data: sent.data, damaged, findings }
    }

    /// What comes out of the cache cannot be had again, so unless it is `saved` all of it is shown.
    pub fn print(&self, saved: bool) -> std::io::Result<()> {
        let shown = if self.command == READ_CACHE && !saved { usize::MAX } else { SHOWN_BYTES };
        let length = (!self.data.is_empty()).then(|| counted(self.data.len() as u64, "byte"));
        let words: Vec<String> =
            length.into_iter().chain(self.found.map(String::from)).chain(self.findings.clone()).collect();
        say!("{}: {}", self.command, if words.is_empty() { "done".into() } else { words.join(", ") })?;
        self.data.chunks(16).take(shown / 16).try_for_each(|row| say!("  {}", hex(row, " ")))?;
        if self.data.len() > shown { say!("  ... (--json and --output give all of it)") } else { Ok(()) }
    }
}

pub fn create(path: &Path, options: &Options) -> anyhow::Result<(NewFile, Format)> {
    connect::check_distinct(options, path, false)?;
    let format = Format::from_extension(path).ok_or_else(|| {
        usage(format!("the name {} does not show an image format", path.display()), "end it in .tap")
    })?;
    Ok((NewFile::create(path, false).with_context(|| format!("cannot create {}", path.display()))?, format))
}

pub fn save(file: NewFile, format: Format, answers: &[Answer]) -> anyhow::Result<()> {
    let mut writer = Writer::new(BufWriter::new(file.as_file()), format);
    for answer in answers {
        if !answer.data.is_empty() {
            writer.write_block(&answer.data, answer.damaged)?;
        }
        if answer.found == Some(MARK) {
            writer.write_mark()?;
        }
    }
    writer.finish()?.into_inner().map_err(|error| error.into_error())?;
    Ok(file.commit()?)
}
