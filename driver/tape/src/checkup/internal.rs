//! A StorageTek 2920's own diagnostics (its manual, sections 4.4.4.6, 4.4.4.7 and 5.7.1.1).

use tapebridge_protocol::Cable;

use super::{Checkup, FaultKind, Verdict, fault::found};
use crate::{Command, Error, FaultCode, Result};

/// Which of the drive's internal diagnostics to run. Both write on the reel, and fail if it has no ring.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Diagnostics {
    /// Those that leave the tape loaded.
    Loaded,
    /// All of them. One unloads the tape and threads it again.
    All,
}

impl Diagnostics {
    fn command(self) -> Command {
        if self == Self::All { Command::AllDiagnostics } else { Command::LoadedDiagnostics }
    }
}

impl Checkup {
    /// Whether the drive can run these diagnostics.
    pub fn has_diagnostics(&self, which: Diagnostics) -> bool {
        self.has_wrap_tests() && self.drive.has(which.command())
    }

    /// Runs the drive's internal diagnostics. **They overwrite the reel.**
    pub fn run_diagnostics(&mut self, which: Diagnostics) -> Result<Verdict> {
        let command = which.command();
        if !self.has_diagnostics(which) {
            return Err(self.drive.unsupported(format!("{command} command")));
        }
        self.judge(true, |checkup| {
            let drive = &mut checkup.drive;
            let ending = drive.attempt(command, &[], |_| {})?.ending;
            drive.check_fate(command, &ending)?;
            if let Some(reject) = drive.findings(&ending).reject {
                return Err(Error::Rejected { command, reject });
            }
            // The last test and its return code (section 5.7.1.6 and Table 4-15).
            let result: Vec<u16> = match drive.cable {
                Cable::Pertec => drive
                    .sense_bytes(Command::ReadExtendedSense)?
                    .into_iter()
                    .skip(2)
                    .map(u16::from)
                    .collect(),
                Cable::Stc => drive.drive_status_bytes(7)?.into_iter().skip(5).collect(),
            };
            match result[..] {
                [_, 0, ..] => Ok(Vec::new()),
                [test, code, ..] => {
                    let fault = FaultCode::from_test(test as u8, code as u8);
                    found(FaultKind::Drive, &[], format!("fault code {:03X}", fault.number()))
                }
                _ => Err(Error::NoAnswer(Command::ReadExtendedSense)),
            }
        })
    }
}
