//! How a command ends: its exit status, and its error with a hint.

use std::{io, process::ExitCode};

use tapebridge_archive::verdict::Verdict;

use crate::{hints, output::note};

/// The end of a command that has already printed its results.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    Clean = 0,
    CutShort = 1,
    Damaged = 3,
}

impl From<Verdict> for Outcome {
    fn from(verdict: Verdict) -> Self {
        if verdict == Verdict::Whole { Self::Clean } else { Self::Damaged }
    }
}

const WRONG_USAGE: u8 = 2;

/// An error in the command line's own words, with what to try next.
#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub struct Failure {
    message: String,
    hint: String,
    status: u8,
}

/// An error that exits with status 1. An empty hint is not printed.
pub fn failure(message: impl Into<String>, hint: impl Into<String>) -> anyhow::Error {
    Failure { message: message.into(), hint: hint.into(), status: Outcome::CutShort as u8 }.into()
}

/// An error that exits with status 2. An empty hint is not printed.
pub fn usage(message: impl Into<String>, hint: impl Into<String>) -> anyhow::Error {
    Failure { message: message.into(), hint: hint.into(), status: WRONG_USAGE }.into()
}

pub fn finish(result: anyhow::Result<Outcome>) -> ExitCode {
    let error = match result {
        Ok(outcome) => return ExitCode::from(outcome as u8),
        Err(error) => error,
    };
    if !is_closed_pipe(&error) {
        print_error(&error);
    }
    ExitCode::from(error.downcast_ref::<Failure>().map_or(Outcome::CutShort as u8, |failure| failure.status))
}

pub fn print_error(error: &anyhow::Error) {
    note!("error: {error:#}");
    let hint = error.downcast_ref::<Failure>().map(|failure| failure.hint.clone());
    let hint = hint.or_else(|| error.chain().find_map(|cause| cause.downcast_ref().map(hints::after)));
    if let Some(hint) = hint.filter(|hint| !hint.is_empty()) {
        note!("hint: {hint}");
    }
}

fn is_closed_pipe(error: &anyhow::Error) -> bool {
    error.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
}
