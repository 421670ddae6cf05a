//! The list of checks that `doctor` and `selftest` print, with what to try after each fault.

use tapebridge_tape::checkup::{Fault, FaultKind, Test, Verdict};

use crate::{
    exit::Outcome,
    output::{json, say},
};

#[derive(Clone, Copy, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Grade {
    Ok,
    Skipped,
    Note,
    Fault,
}

#[derive(serde::Serialize)]
struct Check {
    check: String,
    result: Grade,
    message: String,
    #[serde(skip_serializing_if = "String::is_empty")]
    hint: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    fault: Option<Fault>,
}

/// Prints each check as it is made, or all of them at the end as JSON.
pub struct Checks {
    as_json: bool,
    made: Vec<Check>,
}

impl Checks {
    pub fn new(as_json: bool) -> Self {
        Self { as_json, made: Vec::new() }
    }

    pub fn add(
        &mut self,
        check: &str,
        result: Grade,
        message: impl Into<String>,
        hint: &str,
    ) -> anyhow::Result<()> {
        self.push(Check {
            check: check.into(),
            result,
            message: message.into(),
            hint: hint.into(),
            fault: None,
        })
    }

    pub fn ok(&mut self, check: &str, message: impl Into<String>) -> anyhow::Result<()> {
        self.add(check, Grade::Ok, message, "")
    }

    pub fn fault(&mut self, check: &str, result: Grade, fault: Fault) -> anyhow::Result<()> {
        let (message, hint) = (fault.to_string(), remedy(&fault));
        self.push(Check { check: check.into(), result, message, hint, fault: Some(fault) })
    }

    pub fn verdict(&mut self, test: Test, verdict: Verdict) -> anyhow::Result<()> {
        let check = &test.to_string();
        match verdict {
            Verdict::Passed => self.ok(check, "passed"),
            Verdict::Failed(faults) => {
                faults.into_iter().try_for_each(|fault| self.fault(check, Grade::Fault, fault))
            }
            Verdict::SkippedForRing => {
                let hint = "mount a reel with no ring and fit jumper JP1; on a 2920, `tapebridge selftest` takes a ring";
                self.add(check, Grade::Skipped, "its commands look like writes", hint)
            }
            _ => self.add(check, Grade::Skipped, "an earlier test failed", ""),
        }
    }

    fn push(&mut self, check: Check) -> anyhow::Result<()> {
        if !self.as_json {
            let grade = match check.result {
                Grade::Ok => "ok",
                Grade::Skipped => "skipped",
                Grade::Note => "note",
                Grade::Fault => "FAULT",
            };
            say!("{grade:8}{:21}{}", check.check, check.message)?;
            if !check.hint.is_empty() && self.made.last().is_none_or(|last| last.hint != check.hint) {
                say!("{:8}hint: {}", "", check.hint)?;
            }
        }
        self.made.push(check);
        Ok(())
    }

    pub fn has_fault(&self) -> bool {
        self.made.iter().any(|check| check.result == Grade::Fault)
    }

    pub fn finish(self) -> anyhow::Result<Outcome> {
        let healthy = !self.has_fault();
        if self.as_json {
            json(&serde_json::json!({ "healthy": healthy, "checks": self.made }))?;
        }
        Ok(if healthy { Outcome::Clean } else { Outcome::CutShort })
    }
}

fn remedy(fault: &Fault) -> String {
    match fault.kind {
        FaultKind::Open => "reseat that ribbon at both ends, then switch off and measure the wire from end to end",
        FaultKind::Stuck => {
            "look for a bent pin or a short to the ground beside it; unplug the drive's end to see which side holds it"
        }
        FaultKind::Dead => "switch off, then measure that wire from end to end and against ground",
        FaultKind::Crossed => "compare those pins at both ends of the cable, and look for a solder bridge",
        FaultKind::Swapped => "exchange the ribbons at one end: the adapter's first connector goes to a 2920's J7",
        FaultKind::Reversed => "switch off, and turn the plug so that the stripe is at pin 1 at both ends",
        FaultKind::Unpowered => "connect the adapter's 12 V supply and check its fuse",
        FaultKind::Absent if fault.lines.is_empty() => "load a reel and press ONLINE",
        FaultKind::Absent => {
            let lines: Vec<String> = fault.lines.iter().map(ToString::to_string).collect();
            return format!(
                "switch the drive on, load a reel and press ONLINE; check both ribbons, --cable and --unit; \
                 then suspect {}",
                lines.join(", ")
            );
        }
        _ => "check --drive; `tapebridge sense` and the drive's panel may say more",
    }
    .into()
}
