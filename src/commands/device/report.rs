//! What `write` and `verify` have in common when they report.

use indicatif::{ProgressBar, ProgressStyle};
use tapebridge_archive::writing::{Amount, Failure};

use crate::output::counted;

pub fn amount(Amount { blocks, marks, bytes, .. }: Amount) -> String {
    format!("{} and {} ({})", counted(blocks, "block"), counted(marks, "tape mark"), counted(bytes, "byte"))
}

/// Shown only on a terminal, and cleared when it is dropped.
pub fn progress(verb: &'static str, total: Amount) -> impl FnMut(Amount) {
    let style =
        ProgressStyle::with_template("{msg} {wide_bar} {decimal_bytes}/{decimal_total_bytes}, {eta} left");
    let bar = ProgressBar::new(total.bytes).with_message(verb);
    bar.set_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
    move |done| bar.set_position(done.bytes)
}

/// Brings out the drive's own errors, which have hints.
pub fn explain(failure: Failure) -> anyhow::Error {
    match failure {
        Failure::Tape(error) => error.into(),
        other => other.into(),
    }
}
