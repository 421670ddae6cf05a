//! `tapebridge selftest`

use tapebridge_tape::checkup::{Checkup, Diagnostics, Hazard, Test};

use super::{
    checks::{Checks, Grade},
    doctor,
};
use crate::{confirm::confirm, connect::Connection, exit::Outcome, options::Options};

#[derive(clap::Args)]
pub struct Arguments {
    /// Answer yes to every question
    #[arg(long, short)]
    yes: bool,
    /// Run all the internal diagnostics, one of which unloads the tape and threads it again
    #[arg(long, requires = "scratch")]
    all: bool,
    /// The reel is a scratch reel: run the internal diagnostics too, which overwrite it
    #[arg(long)]
    scratch: bool,
}

pub fn run(arguments: &Arguments, options: &Options) -> anyhow::Result<Outcome> {
    let connection = Connection::open(options)?;
    let mut checkup = Checkup::new(&connection.adapter, &connection.profile, options.cable, options.unit)?;
    let mut checks = Checks::new(options.json);
    doctor::survey(&mut checks, &mut checkup)?;
    if checks.has_fault() {
        return checks.finish();
    } else if checkup.tests().is_empty() {
        let reason = format!("the {} profile has none on this cable", connection.profile.name());
        checks.add("drive-tests", Grade::Skipped, reason, "")?;
        return checks.finish();
    }
    let has_ring = !checkup.look()?.0.write_protected;
    if let Some(hazard) = checkup.hazard()? {
        let risk = match hazard {
            _ if has_ring => {
                "The drive does not show that the ring is out. With a faulty cable, a test could move the tape or write on it."
            }
            Hazard::AwayFromLoadPoint => {
                "The tape is away from load point. With a faulty cable, a test could move it."
            }
            _ => "This drive has no wrap test. With a faulty cable, a test could move or unload the tape.",
        };
        confirm(&format!("{risk} Go on?"), arguments.yes)?;
    }
    for (test, verdict) in checkup.run_tests(has_ring)? {
        checks.verdict(test, verdict)?;
    }
    let which = if arguments.all { Diagnostics::All } else { Diagnostics::Loaded };
    if checkup.has_diagnostics(which) {
        match objection(arguments, has_ring, checks.has_fault()) {
            Some((reason, hint)) => {
                checks.add(&Test::InternalDiagnostics.to_string(), Grade::Skipped, reason, hint)?
            }
            None => checks.verdict(Test::InternalDiagnostics, checkup.run_diagnostics(which)?)?,
        }
    }
    connection.finish()?;
    checks.finish()
}

/// Why the internal diagnostics must not run, with a hint. Asks, if nothing else rules them out.
fn objection(arguments: &Arguments, has_ring: bool, failed: bool) -> Option<(&'static str, &'static str)> {
    if failed {
        return Some(("an earlier test failed", ""));
    } else if !has_ring || !arguments.scratch {
        return Some(("they overwrite the reel", "mount a scratch reel with a ring, and add --scratch"));
    }
    let unloading = if arguments.all { ", and unload it and thread it again" } else { "" };
    let question = format!("The internal diagnostics OVERWRITE the reel{unloading}. Run them?");
    confirm(&question, arguments.yes).err().map(|_| ("not confirmed", ""))
}
