//! JSON for a list of files that may be too long to hold in memory.

use std::io::{self, Write};

use serde::Serialize;

/// Prints `{"files": [...], ...}` a file at a time.
pub struct JsonListing<W: Write> {
    out: W,
    started: bool,
}

impl<W: Write> JsonListing<W> {
    pub fn new(out: W) -> Self {
        Self { out, started: false }
    }

    pub fn file(&mut self, file: &impl Serialize) -> io::Result<()> {
        let before = if std::mem::replace(&mut self.started, true) { "," } else { "{\n  \"files\": [" };
        let text = serde_json::to_string_pretty(file)?;
        write!(self.out, "{before}\n    {}", text.replace('\n', "\n    "))
    }

    /// Ends the list, and adds the fields of `summary`, which must have some.
    pub fn finish(mut self, summary: &impl Serialize) -> io::Result<()> {
        let before = if self.started { "\n  ]" } else { "{\n  \"files\": []" };
        writeln!(self.out, "{before},{}", serde_json::to_string_pretty(summary)?.trim_start_matches('{'))?;
        self.out.flush()
    }
}
