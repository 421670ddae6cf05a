//! Finding what is wrong with a cable or drive.
//!
//! A broken command line turns one command into another, perhaps a write. So the tests go in an
//! order in which, with the tape at load point, no single fault can make the next command move it.

mod fault;
mod internal;
mod line;
mod pertec;
mod stc;
mod survey;

pub use fault::{Fault, FaultKind};
pub use internal::Diagnostics;
pub use line::Line;
pub use survey::Survey;
use tapebridge_protocol::{Action, Cable, Cycle, Fate, Transfer};

use crate::{
    Adapter, Command, Error, Profile, Result, Status,
    drive::{Drive, Make},
    profile::Family,
    session::Completed,
};

/// Ample for any test command, and short enough that a drive which has misheard does not run far.
const PATIENCE_MS: u32 = 500;

/// A test that the drive takes part in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::Display, serde::Serialize)]
#[serde(rename_all = "kebab-case")]
#[strum(serialize_all = "kebab-case")]
#[non_exhaustive]
pub enum Test {
    /// The drive takes a harmless command.
    Answer,
    /// The drive asserts each status line in turn.
    StatusSequencer,
    /// The drive obeys a reset, and answers at its own address alone.
    ResetAndAddress,
    /// The drive shows the command lines that it receives.
    CommandWrap,
    /// The drive sends back the bytes that it is given.
    DataLoopback,
    /// The drive passes a block from its write circuits to its read circuits.
    LoopWriteToRead,
    /// The drive's own diagnostics.
    InternalDiagnostics,
}

/// How a test went.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Verdict {
    /// It found nothing wrong.
    Passed,
    /// It found these faults.
    Failed(Vec<Fault>),
    /// It takes a command that looks like a write, and the reel has a ring.
    SkippedForRing,
    /// It would not be safe after an earlier test's failure.
    SkippedAfterFailure,
}

/// Why the drive's tests are not certain to leave the reel alone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Hazard {
    /// The drive has no wrap test to prove the command lines before they are relied on.
    NoWrapTest,
    /// The tape is away from load point, where a misheard command would move it.
    AwayFromLoadPoint,
    /// The drive does not show that the ring is out, and some tests take commands that look like writes.
    Ring,
}

type Stage = (Test, fn(&mut Checkup) -> Result<Vec<Fault>>);

/// A drive under examination. Each method leaves it in functional mode.
pub struct Checkup {
    drive: Drive,
    /// Units that the survey could not tell from this one.
    twins: Vec<u8>,
}

impl Checkup {
    /// Sends nothing to the drive.
    pub fn new(adapter: &Adapter, profile: &Profile, cable: Cable, unit: u8) -> Result<Self> {
        Ok(Self { drive: Drive::new(adapter, profile, cable, unit)?, twins: Vec::new() })
    }

    /// The unit's status and the lines that are asserted now.
    pub fn look(&mut self) -> Result<(Status, Vec<Line>)> {
        let idle = self.idle_at(self.drive.unit)?;
        Ok((self.drive.status, idle.ever.into_iter().collect()))
    }

    /// The tests that [`run_tests`](Self::run_tests) would run.
    pub fn tests(&self) -> Vec<Test> {
        self.stages().iter().map(|stage| stage.0).collect()
    }

    /// The worst reason to ask before [`run_tests`](Self::run_tests), if there is one.
    pub fn hazard(&mut self) -> Result<Option<Hazard>> {
        self.drive.sample()?;
        let status = self.drive.status;
        let loaded = status.ready || status.rewinding;
        Ok(if !self.has_wrap_tests() {
            Some(Hazard::NoWrapTest)
        } else if loaded && !status.load_point {
            Some(Hazard::AwayFromLoadPoint)
        } else {
            (!status.write_protected).then_some(Hazard::Ring)
        })
    }

    /// Runs the tests that move no tape, after a [`survey`](Self::survey) that found no fault.
    /// Commands that look like writes go to a reel with a ring only if `despite_ring` is set and a wrap
    /// test can prove their lines first: with CMD3 open, LWR is WRT. Away from load point, where drives
    /// reject it, the loop test is left out.
    pub fn run_tests(&mut self, despite_ring: bool) -> Result<Vec<(Test, Verdict)>> {
        let despite_ring = despite_ring && self.has_wrap_tests();
        self.drive.sample()?;
        let away = self.drive.status.ready && !self.drive.status.load_point;
        let mut verdicts = Vec::new();
        let mut failed = false;
        for (test, stage) in
            self.stages().into_iter().filter(|stage| !away || stage.0 != Test::LoopWriteToRead)
        {
            let verdict =
                if failed { Verdict::SkippedAfterFailure } else { self.judge(despite_ring, stage)? };
            failed |= matches!(verdict, Verdict::Failed(_));
            verdicts.push((test, verdict));
        }
        Ok(verdicts)
    }

    /// Asks an STC drive what it is, and returns the name of the built-in profile that fits it if the
    /// one in use does not. From load point no single faulty line can make this move the tape.
    pub fn better_profile(&mut self) -> Result<Option<&'static str>> {
        // CLR goes first, as in the other tests.
        if self.drive.cable != Cable::Stc || !self.drive.has(Command::Clear) {
            return Ok(None);
        }
        let cleared = self.drive.attempt(Command::Clear, &[], |_| {})?.ending;
        if cleared.fate != Fate::Done || self.drive.findings(&cleared).is_failure() {
            return Ok(None);
        }
        let make = self.drive.make();
        let profile = &self.drive.profile;
        let described =
            (profile.family == Family::Stk2920).then_some((profile.speeds.len() == 2, profile.cache));
        Ok(match make {
            Ok(Make::Series2920 { two_speeds, cache, .. }) if described != Some((two_speeds, cache)) => {
                Some(if cache {
                    "stk2925"
                } else if two_speeds {
                    "stk2922"
                } else {
                    "stk2921"
                })
            }
            Err(error) if error.is_fatal() => return Err(error),
            _ => None,
        })
    }

    fn has_wrap_tests(&self) -> bool {
        self.drive.profile.family == Family::Stk2920 && self.drive.has(Command::StatusSequencer)
    }

    fn stages(&self) -> Vec<Stage> {
        let mut stages = match self.drive.cable {
            Cable::Pertec if self.has_wrap_tests() => pertec::STAGES.to_vec(),
            Cable::Stc if self.has_wrap_tests() => stc::STAGES.to_vec(),
            Cable::Stc if self.drive.has(Command::Clear) => stc::STAGES[..1].to_vec(),
            // Read Sense proves FREV, without which the Telex 9250's loop command is a security erase.
            Cable::Pertec if self.drive.has(Command::ReadSense) => vec![pertec::PLAIN_ANSWER],
            _ => Vec::new(),
        };
        if self.drive.has(Command::LoopWriteToRead) {
            stages.push((Test::LoopWriteToRead, Self::loop_write_to_read));
        }
        stages
    }

    /// Runs a test, and then resets the drive out of whatever mode the test left it in.
    fn judge(&mut self, armed: bool, test: impl FnOnce(&mut Self) -> Result<Vec<Fault>>) -> Result<Verdict> {
        self.drive.armed = armed;
        let result = test(self);
        let tidied = self.drive.disarm().and_then(|()| self.drive.reset());
        match (result, tidied) {
            (Err(Error::Unarmed), Ok(_)) => Ok(Verdict::SkippedForRing),
            (Err(error), _) | (_, Err(error)) => Err(error),
            (Ok(faults), Ok(_)) => {
                Ok(if faults.is_empty() { Verdict::Passed } else { Verdict::Failed(faults) })
            }
        }
    }

    fn cycle(&self, action: Action, lines: u32) -> Cycle {
        let mut cycle = self.drive.bare(action, lines);
        (cycle.silence_ms, cycle.past_end_ms) = (PATIENCE_MS, PATIENCE_MS);
        cycle.reset_if_abandoned = true;
        cycle
    }

    fn transfer(&self, lines: u32, transfer: Transfer, length: usize) -> Cycle {
        let mut cycle = self.cycle(Action::Command, lines);
        (cycle.transfer, cycle.length) = (transfer, length as u32);
        cycle
    }

    /// Runs a cycle, and fails only if it never reached the drive.
    fn send(&mut self, cycle: Cycle, data: &[u8]) -> Result<Completed> {
        let completed = self.drive.exchange(cycle, data)?;
        match completed.ending.fate {
            Fate::Unarmed => Err(Error::Unarmed),
            Fate::StillBusy => Err(Error::StillBusy),
            Fate::Skipped | Fate::HostSilent => Err(Error::Interrupted),
            _ => Ok(completed),
        }
    }

    /// As `send`, but only if the drive is still in the mode that the last cycle left it in.
    fn follow(&mut self, mut cycle: Cycle, data: &[u8]) -> Result<Completed> {
        cycle.chained = true;
        self.send(cycle, data)
    }

    /// With the drive in a test mode, finds the twins that have changed with it.
    fn check_address(&mut self) -> Result<Vec<Fault>> {
        let mut faults = Vec::new();
        for twin in self.twins.clone() {
            if self.idle_at(twin)?.always == self.idle_at(self.drive.unit)?.always {
                faults.push(self.address_fault(twin, "even in a test mode"));
            }
        }
        Ok(faults)
    }

    fn loop_write_to_read(&mut self) -> Result<Vec<Fault>> {
        let block: Vec<u8> = (0..=u8::MAX).collect();
        let lines = self.drive.code(Command::LoopWriteToRead)?.lines;
        let ending = self.send(self.transfer(lines, Transfer::Write, block.len()), &block)?.ending;
        let findings = self.drive.findings(&ending);
        match ending.fate {
            Fate::Done if findings.has(crate::Check::Overrun) && self.drive.cable == Cable::Pertec => {
                fault::found(FaultKind::Stuck, &[Line::FLWD], "the drive takes only the start of a block")
            }
            Fate::Done if !findings.is_failure() => Ok(Vec::new()),
            Fate::Done => {
                // Telex 9250 section 7.8, command D0: there is no loop test in NRZI.
                let is_telex = self.drive.profile.family == Family::Telex9250;
                let excuse =
                    if is_telex { " (a healthy drive may refuse it while set to 800 bpi)" } else { "" };
                fault::found(FaultKind::Drive, &[], format!("the looped block failed: {findings}{excuse}"))
            }
            Fate::Silence if self.drive.cable == Cable::Pertec => {
                // The loopback test, where there is one, has proved FLWD.
                let suspects = &[Line::FDWDS, Line::FLWD][..if self.has_wrap_tests() { 1 } else { 2 }];
                fault::found(FaultKind::Open, suspects, "the drive never reaches the end of a block")
            }
            _ => fault::found(FaultKind::Drive, &[], "the drive did not finish the loop command"),
        }
    }
}

/// Bytes whose frames assert each of the nine data lines alone: the parity of zero is 1.
const PATTERNS: [u8; 9] = [0, 1, 2, 4, 8, 16, 32, 64, 128];
