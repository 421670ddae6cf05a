//! Reading a drive's sense bytes.

use tapebridge_protocol::{Cable, Malformed};

use crate::{Command, Error, Result, drive::Drive};

/// The StorageTek 2925's 32 bytes of controller sense (2920 manual, Table 5-13).
pub struct ControllerSense(pub [u8; 32]);

impl ControllerSense {
    pub fn write_error(&self) -> bool {
        self.0[1] & 0x80 != 0
    }

    pub fn retries(&self) -> u8 {
        self.0[1] & 0x0f
    }

    pub fn records_left(&self) -> u8 {
        self.0[2]
    }

    pub fn dead_tracks(&self) -> u8 {
        self.0[6]
    }
}

/// On STC the controller sense is drive status bytes 56 to 87 (2920 manual, Table 4-15).
const CONTROLLER_SENSE: std::ops::Range<usize> = 56..88;

impl Drive {
    pub fn controller_sense(&mut self) -> Result<ControllerSense> {
        let bytes = match self.cable {
            Cable::Pertec => self.sense_bytes(Command::ReadControllerSense)?,
            Cable::Stc => self.drive_status_bytes(CONTROLLER_SENSE.end)?[CONTROLLER_SENSE]
                .iter()
                .map(|&byte| byte as u8)
                .collect(),
        };
        bytes.try_into().map(ControllerSense).map_err(|_| Error::NoAnswer(Command::ReadControllerSense))
    }

    /// Runs a Pertec sense command.
    pub fn sense_bytes(&mut self, command: Command) -> Result<Vec<u8>> {
        let completed = self.run(command, &[])?;
        let mut findings = self.findings(&completed.ending);
        findings.note(!completed.even.is_empty(), crate::Check::Parity);
        findings.note(completed.data.is_empty(), crate::Check::NoData);
        if findings.is_failure() { Err(Error::Failed { command, findings }) } else { Ok(completed.data) }
    }

    /// Steps through the STC drive status bytes: SNS, NOP, SNS, NOP ... CLR.
    pub fn drive_status_bytes(&mut self, count: usize) -> Result<Vec<u16>> {
        let mut bytes = vec![self.sample()?.multiplex()[3]];
        let pairs = (1..count).flat_map(|_| [Command::ReadSense, Command::NoOperation]);
        let commands: Vec<Command> = pairs.chain([Command::Clear]).collect();
        let mut chained = false;
        for batch in commands.chunks(usize::from(self.identity.queue)) {
            for &command in batch {
                let mut cycle = self.cycle(command, 0)?;
                cycle.chained = std::mem::replace(&mut chained, true);
                cycle.reset_if_abandoned = command != Command::Clear;
                self.submit(cycle, &[])?;
            }
            for &command in batch {
                let ending = self.take(None)?.ending;
                if let Err(error) = self.check_fate(command, &ending) {
                    self.drain()?;
                    self.reset()?;
                    return Err(error);
                }
                bytes.extend((command == Command::ReadSense).then(|| ending.multiplex()[3]));
            }
        }
        if bytes.len() == count { Ok(bytes) } else { Err(Error::Protocol(Malformed::Order)) }
    }
}
