//! Asking an STC drive what it is. SNS, NOP and CLR mean the same in both makers' manuals, so unlike
//! any question on Pertec this is safe whatever the profile says.

use tapebridge_protocol::{Cable, Fate};

use super::Drive;
use crate::{Command, Density, Error, Result, reject};

/// What drive status bytes 1 and 2 say (StorageTek 2920 Table 4-16; Telex 9250 Figure 4-33).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Make {
    /// A StorageTek 2920, and the density that its panel fixes, if any.
    Series2920 { two_speeds: bool, cache: bool, panel: Option<Density> },
    /// A StorageTek 19xx, or a drive that imitates one, as the Telex does.
    Series1900,
    /// The bytes are like neither's, or the profile has no commands to ask with.
    Unknown,
}

impl Make {
    fn decode(model: u16, switches: u16) -> Self {
        if model & 0xc0 != 0xc0 {
            return Self::Unknown;
        } else if model & 0x08 == 0 {
            return Self::Series1900;
        }
        let panel = match switches >> 4 & 3 {
            0b10 => Some(Density::Pe),
            0b11 => Some(Density::Gcr),
            _ => None,
        };
        Self::Series2920 { two_speeds: model & 1 == 1, cache: model & 3 == 3, panel }
    }
}

impl Drive {
    /// Asks. This clears the last command's errors.
    pub fn make(&mut self) -> Result<Make> {
        let can_ask =
            [Command::ReadSense, Command::NoOperation, Command::Clear].map(|command| self.has(command));
        if self.cable != Cable::Stc || can_ask.contains(&false) {
            return Ok(Make::Unknown);
        }
        match self.drive_status_bytes(3) {
            Ok(bytes) => {
                let make = Make::decode(bytes[1], bytes[2]);
                // With a faulty command line the question may have started a test.
                if make == Make::Unknown {
                    self.reset()?;
                }
                Ok(make)
            }
            Err(Error::NoAnswer(_)) => Ok(Make::Unknown),
            Err(error) => Err(error),
        }
    }

    /// Asks, and gives the profile a cache if the drive has one.
    pub fn identify(&mut self) -> Result<Make> {
        let make = self.make()?;
        if matches!(make, Make::Series2920 { cache: true, .. }) && !self.profile.cache {
            log::warn!(
                "the drive says that it has a cache, which the {} profile lacks; treating it as --drive stk2925 would",
                self.profile.name()
            );
            self.profile.add_cache();
        }
        Ok(make)
    }

    /// One stuck command line turns a read into a write. If the reel has a ring, this first sends a
    /// command that such a line spoils and that cannot write, where the profile has one.
    pub fn prove_read_lines(&mut self) -> Result<()> {
        let question = if self.cable == Cable::Stc { Command::Clear } else { Command::ReadSense };
        if !self.has_ring() || self.armed || !self.has(question) {
            return Ok(());
        }
        let shown = self.sample()?.multiplex()[3];
        let ending = self.attempt(question, &[], |cycle| cycle.sense_on = 0)?.ending;
        if !self.status.online {
            return Err(Error::WentOffline(question));
        }
        let heard = match self.cable {
            // A drive that takes no command takes no write.
            _ if ending.fate == Fate::NoAnswer => true,
            // With FWRT stuck it is Read Extended Sense.
            Cable::Pertec => ending.length == 8,
            // With CMD0 stuck CLR is a backspace, which is rejected at load point. So is everything by a
            // 2925 with a failed write in hand, which the caller is about to look for.
            Cable::Stc if ending.lines & self.roles.gave_up != 0 => {
                self.profile.cache
                    && self.findings(&ending).reject.is_some_and(|why| why.code() != reject::AT_LOAD_POINT)
            }
            // With CMD2 stuck it is SNS, which moves on to the next status byte.
            Cable::Stc => ending.multiplex()[3] & 0xc3 == shown & 0xc3,
        };
        if heard {
            return Ok(());
        }
        self.reset()?;
        Err(Error::Unproven(Command::ReadForward))
    }
}
