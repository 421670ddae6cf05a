//! `tapebridge doctor`

mod computer;
mod usb_rate;
mod watch;

use std::time::Duration;

use tapebridge_tape::checkup::{Checkup, FaultKind, Hazard};

use super::{
    checks::{Checks, Grade},
    status::describe,
};
use crate::{connect::Connection, exit::Outcome, options::Options};

#[derive(clap::Args)]
pub struct Arguments {
    /// Show the lines as they change, until Ctrl-C
    #[arg(long)]
    watch: bool,
    /// Stop watching after this long
    #[arg(long, requires = "watch", value_name = "N")]
    seconds: Option<u32>,
}

pub fn run(arguments: &Arguments, options: &Options) -> anyhow::Result<Outcome> {
    if arguments.watch {
        return watch::run(arguments.seconds.map(|seconds| Duration::from_secs(seconds.into())), options);
    }
    let mut checks = Checks::new(options.json);
    let Some(connection) = computer::check(&mut checks, options)? else { return checks.finish() };
    usb_rate::check(&mut checks, &connection)?;
    let mut checkup = Checkup::new(&connection.adapter, &connection.profile, options.cable, options.unit)?;
    survey(&mut checks, &mut checkup)?;
    if !checks.has_fault() {
        test_drive(&mut checks, &mut checkup, &connection)?;
    }
    if !checks.has_fault() && checkup.look()?.0.load_point {
        check_model(&mut checks, &mut checkup, &connection)?;
    }
    connection.finish()?;
    checks.finish()
}

/// Reports what the idle lines show.
pub fn survey(checks: &mut Checks, checkup: &mut Checkup) -> anyhow::Result<()> {
    let survey = checkup.survey()?;
    let has = |kind: FaultKind| survey.faults.iter().any(|fault| fault.kind == kind);
    if !has(FaultKind::Unpowered) {
        checks.ok("terminators", "powered")?;
    }
    if survey.faults.iter().all(|fault| fault.kind == FaultKind::Absent) {
        checks.ok("idle-lines", "none is in an impossible state")?;
    }
    for fault in survey.faults {
        let check = match fault.kind {
            FaultKind::Unpowered => "terminators",
            FaultKind::Absent => "units",
            _ => "idle-lines",
        };
        checks.fault(check, Grade::Fault, fault)?;
    }
    for (unit, status) in survey.units {
        checks.ok("units", format!("unit {unit}: {}", describe(status)))?;
    }
    survey.doubts.into_iter().try_for_each(|doubt| checks.fault("idle-lines", Grade::Note, doubt))
}

fn check_model(checks: &mut Checks, checkup: &mut Checkup, connection: &Connection) -> anyhow::Result<()> {
    let Some(better) = checkup.better_profile()? else { return Ok(()) };
    let (profile, hint) = (connection.profile.name(), format!("use --drive {better}"));
    // `generic` makes no claim that could be wrong.
    let grade = if connection.profile.base() == "generic" { Grade::Note } else { Grade::Fault };
    checks.add(
        "model",
        grade,
        format!("the drive says that it is an {better}, and the profile is {profile}"),
        &hint,
    )
}

fn test_drive(checks: &mut Checks, checkup: &mut Checkup, connection: &Connection) -> anyhow::Result<()> {
    let (reason, hint) = match checkup.hazard()? {
        None | Some(Hazard::Ring) => {
            let verdicts = checkup.run_tests(false)?;
            return verdicts.into_iter().try_for_each(|(test, verdict)| checks.verdict(test, verdict));
        }
        Some(Hazard::AwayFromLoadPoint) => {
            ("the tape is away from load point".into(), "rewind, or run `tapebridge selftest`")
        }
        _ => (
            format!("the {} profile has no wrap tests", connection.profile.name()),
            if checkup.tests().is_empty() { "" } else { "`tapebridge selftest` runs the tests that it has" },
        ),
    };
    checks.add("drive-tests", Grade::Skipped, reason, hint)
}
