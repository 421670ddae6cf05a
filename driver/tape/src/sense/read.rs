//! Fetching sense bytes from a drive, and using them to name the cause of a failure.

use tapebridge_protocol::{Cable, Malformed, StcOut};

use super::{Sense, SenseKind, join_halves, storagetek::CONTROLLER};
use crate::{
    CacheMode, Check, Command, Density, Error, Result, Tape,
    drive::{Drive, Make},
    profile::Family,
    session::Completed,
};

const WRITE_ERROR: u8 = 0x80;

/// The StorageTek 2925's 32 bytes of controller sense (2920 manual, Table 5-13).
pub struct ControllerSense([u8; 32]);

impl ControllerSense {
    pub fn mode(&self) -> CacheMode {
        if self.is_cache_data() { CacheMode::CacheData } else { self.tape_mode() }
    }

    /// The mode to go back to from cache-data mode. We take the manual's "sync mode" for long-record.
    pub fn tape_mode(&self) -> CacheMode {
        if self.0[0] & 1 != 0 { CacheMode::LongRecord } else { CacheMode::Buffered }
    }

    pub fn is_cache_data(&self) -> bool {
        self.0[0] & 2 != 0
    }

    /// Whether a failed write is waiting to be dealt with.
    pub fn write_error(&self) -> bool {
        self.0[1] & WRITE_ERROR != 0
    }

    pub fn position_lost(&self) -> bool {
        self.0[1] & 0x10 != 0
    }

    pub fn retries(&self) -> u8 {
        self.0[1] & 0x0f
    }

    pub fn records_left(&self) -> u8 {
        self.0[2]
    }

    /// As on the multiplex bus, bit 8 being P.
    pub fn dead_tracks(&self) -> u16 {
        u16::from(self.0[6]) | u16::from(self.0[1] & 0x20 != 0) << 8
    }
}

/// Whether drive status byte 1 shows a cache. Without one, bytes 56 on repeat the first (section 4.4.17.1).
fn shows_cache(bytes: &[u16]) -> bool {
    bytes[1] & 3 == 3
}

fn widen(bytes: Vec<u8>) -> Vec<u16> {
    bytes.into_iter().map(u16::from).collect()
}

impl Tape {
    /// Reads and decodes all that the drive will tell, without moving the tape.
    ///
    /// On STC this clears the last command's errors, and on a StorageTek 2925 its counters. Pertec's
    /// extended sense looks like a write, so with a ring fitted it arms the adapter for that command.
    pub fn sense(&mut self) -> Result<Sense> {
        self.settle()?;
        self.drive.sense()
    }
}

impl Drive {
    pub fn sense(&mut self) -> Result<Sense> {
        let multiplex = self.sample()?.multiplex();
        if !self.status.online || !self.status.terminator_power {
            return Err(self.why_not_ready());
        }
        // A drive with a failed write in its cache takes nothing else until all its bytes are read.
        if self.profile.family == Family::None {
            self.identify()?;
        }
        let mut sense = Sense::default();
        let (family, cable) = (self.profile.family, self.cable);
        if cable == Cable::Stc {
            sense.add(
                SenseKind::Multiplex,
                multiplex.into(),
                family,
                cable,
                self.status.density == Some(Density::Nrzi),
            );
            if let Some(bytes) = self.all_drive_status_bytes()? {
                sense.add(SenseKind::DriveStatus, bytes, family, cable, false);
            }
            return Ok(sense);
        }
        for (command, kind) in [
            (Command::ReadSense, SenseKind::Sense),
            (Command::ReadControllerSense, SenseKind::Controller),
            (Command::ReadExtendedSense, SenseKind::Extended),
        ] {
            match self.has(command).then(|| self.sense_bytes(command).map(widen)) {
                Some(Ok(halves)) if family == Family::F880 => {
                    sense.add(kind, join_halves(&halves), family, cable, false)
                }
                Some(Ok(bytes)) => sense.add(kind, bytes, family, cable, false),
                // What has been read is still worth having. A wrong profile fails at the first.
                Some(Err(error)) if !error.is_fatal() && !sense.parts.is_empty() => {
                    sense.notes.push(error.to_string())
                }
                Some(Err(error)) => return Err(error),
                None => {}
            }
        }
        if sense.parts.is_empty() {
            sense
                .notes
                .push(format!("the {} profile has no sense commands on this cable", self.profile.name()));
        }
        Ok(sense)
    }

    fn all_drive_status_bytes(&mut self) -> Result<Option<Vec<u16>>> {
        let count = match self.profile.family {
            _ if !self.has(Command::ReadSense) => return Ok(None),
            Family::Stk2920 => CONTROLLER + if self.profile.cache { 32 } else { 0 },
            Family::Telex9250 => 3,
            _ => return Ok(None),
        };
        let mut bytes = self.drive_status_bytes(count)?;
        if !shows_cache(&bytes) {
            bytes.truncate(CONTROLLER);
        } else if count == CONTROLLER && matches!(self.identify()?, Make::Series2920 { cache: true, .. }) {
            bytes = self.drive_status_bytes(CONTROLLER + 32)?;
        }
        Ok(Some(bytes))
    }

    pub fn controller_sense(&mut self) -> Result<ControllerSense> {
        let bytes = if self.cable == Cable::Pertec {
            self.sense_bytes(Command::ReadControllerSense)?
        } else {
            let bytes = self.drive_status_bytes(CONTROLLER + 32)?;
            bytes[CONTROLLER..].iter().map(|&byte| if shows_cache(&bytes) { byte as u8 } else { 0 }).collect()
        };
        let mut bytes: [u8; 32] =
            bytes.try_into().map_err(|_| Error::NoAnswer(Command::ReadControllerSense))?;
        // The manual does not say when the error bit is cleared, so alone it may be old. On STC the
        // sequence has just ended with CLR, which a drive with a failure in hand rejects.
        let rejects = self.cable == Cable::Stc && self.last.lines & self.roles.gave_up != 0;
        if bytes[2] == 0 && !rejects {
            bytes[1] &= !WRITE_ERROR;
        }
        // Bytes 66 and 69, which reading clears. The first figures are from before this program.
        let counted =
            |(retries, blocks): (u64, u64)| (retries + u64::from(bytes[10]), blocks + u64::from(bytes[13]));
        self.own_retries = Some(self.own_retries.map_or((0, 0), counted));
        Ok(ControllerSense(bytes))
    }

    /// Runs a Pertec sense command, arming for it if need be.
    pub fn sense_bytes(&mut self, command: Command) -> Result<Vec<u8>> {
        let completed = self.service(command, &[])?;
        self.sound_bytes(command, completed)
    }

    fn sound_bytes(&self, command: Command, completed: Completed) -> Result<Vec<u8>> {
        self.fate(command, &completed.ending)?;
        let mut findings = self.findings(&completed.ending);
        // The F880's manual promises no parity with its half bytes.
        findings.note(!completed.even.is_empty() && self.profile.family != Family::F880, Check::Parity);
        findings.note(completed.data.is_empty(), Check::NoData);
        if findings.is_failure() { Err(Error::Failed { command, findings }) } else { Ok(completed.data) }
    }

    /// Steps through the STC drive status bytes: SNS, NOP, SNS, NOP ... CLR.
    pub fn drive_status_bytes(&mut self, count: usize) -> Result<Vec<u16>> {
        // Half a sequence would leave the drive in the middle of it.
        for command in [Command::ReadSense, Command::NoOperation, Command::Clear] {
            self.code(command)?;
        }
        let mut bytes = vec![self.sample()?.multiplex()[3]];
        let pairs = (1..count).flat_map(|_| [Command::ReadSense, Command::NoOperation]);
        let commands: Vec<Command> = pairs.chain([Command::Clear]).collect();
        // The select lines stay as they are for the whole sequence (2920 manual, section 4.4.17.1).
        let (select, mut chained) = (self.code(Command::ReadSense)?.lines & StcOut::SELECT.bits(), false);
        for batch in commands.chunks(usize::from(self.identity.queue)) {
            for &command in batch {
                let mut cycle = self.cycle(command, 0)?;
                cycle.lines |= select;
                cycle.chained = std::mem::replace(&mut chained, true);
                cycle.reset_if_abandoned = command != Command::Clear;
                self.submit(cycle, &[])?;
            }
            for &command in batch {
                let ending = self.take(None)?.ending;
                if let Err(error) = self.fate(command, &ending) {
                    self.drain()?;
                    self.reset()?;
                    return Err(error);
                }
                bytes.extend((command == Command::ReadSense).then(|| ending.multiplex()[3]));
            }
        }
        if bytes.len() == count { Ok(bytes) } else { Err(Error::Protocol(Malformed::Order)) }
    }

    /// Asks a drive that has stopped or failed for a fault of its own, which then replaces `error`.
    pub fn with_cause(&mut self, error: Error) -> Error {
        let worth_asking = match &error {
            Error::NotReady | Error::DroppedReady => !self.status.rewinding,
            Error::Failed { findings, .. } => self.cable == Cable::Pertec && findings.has(Check::HardError),
            _ => false,
        };
        if !worth_asking || !self.status.online || self.outstanding > 0 {
            return error;
        }
        // Nothing here arms the adapter, because this may be in the middle of a dump.
        match self.own_fault() {
            Ok(Some(fault)) => fault,
            _ => error,
        }
    }

    fn own_fault(&mut self) -> Result<Option<Error>> {
        let mut sense = Sense::default();
        let (family, cable) = (self.profile.family, self.cable);
        let mut fetch = |command| {
            let completed = self.attempt(command, &[], |_| {})?;
            self.sound_bytes(command, completed).map(widen)
        };
        let causes = match (family, cable) {
            (Family::Stk2920, Cable::Stc) => {
                sense.add(SenseKind::DriveStatus, self.drive_status_bytes(7)?, family, cable, false);
                Vec::new()
            }
            (Family::Stk2920, Cable::Pertec) if fetch(Command::ReadSense)?[0] & 0x10 != 0 => {
                // Extended sense looks like a write, so with a ring the adapter may hold it back.
                if let Ok(bytes) = fetch(Command::ReadExtendedSense) {
                    sense.add(SenseKind::Extended, bytes, family, cable, false);
                }
                Vec::from_iter(sense.fault.is_none().then(|| "its code is on the panel".to_owned()))
            }
            (Family::Telex9250, Cable::Pertec) => {
                sense.add(SenseKind::Sense, fetch(Command::ReadSense)?, family, cable, false);
                sense
                    .parts
                    .remove(0)
                    .facts
                    .into_iter()
                    .filter(|fact| fact.byte == 1)
                    .map(|fact| fact.meaning)
                    .collect()
            }
            _ => Vec::new(),
        };
        Ok((sense.fault.is_some() || !causes.is_empty())
            .then_some(Error::DriveFault { code: sense.fault, causes }))
    }
}
