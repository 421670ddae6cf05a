//! What has been learnt, and the profile file that says so.

use std::fmt::{Display, Write};

use tapebridge_protocol::Cable;

use crate::Command;

/// One key of a profile, and what was found out about it.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct Measurement {
    /// The key, with its tables: `pertec.pin-26`.
    pub key: String,
    /// Its value as TOML. `None` if it was not measured, and is left as in `generic`.
    pub value: Option<String>,
    /// What was seen, or why nothing could be.
    pub evidence: String,
}

/// What [`learn`](crate::learn()) found out.
#[derive(Clone, Debug)]
pub struct Learnt {
    pub(super) cable: Cable,
    measurements: Vec<Measurement>,
}

impl Learnt {
    pub(super) fn new(cable: Cable) -> Self {
        Self { cable, measurements: Vec::new() }
    }

    pub(super) fn measured(&mut self, key: &str, value: impl Display, evidence: impl Display) {
        let value = Some(value.to_string());
        self.measurements.push(Measurement { key: key.into(), value, evidence: evidence.to_string() });
    }

    pub(super) fn unmeasured(&mut self, key: &str, why: &str) {
        self.measurements.push(Measurement { key: key.into(), value: None, evidence: why.into() });
    }

    pub(super) fn command_key(&self, command: Command) -> String {
        format!("{}.commands.{command}", self.cable)
    }

    /// Each key that was tried.
    pub fn measurements(&self) -> &[Measurement] {
        &self.measurements
    }

    /// The text of a profile with this name, in which a comment says how each value was measured.
    pub fn profile(&self, name: &str) -> String {
        let name = toml::Value::from(name.replace(char::is_control, " "));
        let mut text = format!(
            "# Written by `tapebridge learn`, which only reads. What is not measured is as in `generic`.\n\
             name = {name}\n\
             basis = \"measured by tapebridge learn on one reel; nothing about writing\"\n\
             extends = \"generic\"\n\
             cables = [\"{}\"]\n",
            self.cable
        );
        for Measurement { key, value, evidence } in &self.measurements {
            // Writing to a string cannot fail.
            let _ = match value {
                Some(value) => write!(text, "\n# Measured: {evidence}.\n{key} = {value}\n"),
                None => write!(text, "\n# Not measured: {key}; {evidence}.\n"),
            };
        }
        text
    }
}
