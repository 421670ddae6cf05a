//! JSON for a list of files that may be too long to hold in memory.

use std::io::{self, Write};

use serde::Serialize;

/// Prints `{"files": [...], ...}` a file at a time.
pub struct JsonListing<W: Write> {
    out: W,
    key: &'static str,
    started: bool,
}

impl<W: Write> JsonListing<W> {
    pub fn new(out: W) -> Self {
        Self::of("files", out)
    }

    /// With another name for the list.
    pub fn of(key: &'static str, out: W) -> Self {
        Self { out, key, started: false }
    }

    pub fn file(&mut self, file: &impl Serialize) -> io::Result<()> {
        let before = if std::mem::replace(&mut self.started, true) { ",".into() } else { self.opening() };
        let text = serde_json::to_string_pretty(file)?;
        write!(self.out, "{before}\n    {}", text.replace('\n', "\n    "))
    }

    fn opening(&self) -> String {
        format!("{{\n  \"{}\": [", self.key)
    }

    /// Ends the list, and adds the fields of `summary`, which must have some.
    pub fn finish(mut self, summary: &impl Serialize) -> io::Result<()> {
        let before = if self.started { "\n  ]".into() } else { self.opening() + "]" };
        writeln!(self.out, "{before},{}", serde_json::to_string_pretty(summary)?.trim_start_matches('{'))?;
        self.out.flush()
    }
}
