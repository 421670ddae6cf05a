//! Choosing a density, and checking that a write has got it.

use tapebridge_protocol::{Cable, PertecIn};

use super::Tape;
use crate::{
    Command, Density, Error, Result,
    drive::Make,
    profile::{Family, Pin},
    status::possible_densities,
};

/// What the drive shows of the density that was asked for.
enum Shown {
    Same,
    /// Another, for this reason.
    Other(String),
    Nothing,
}

impl Tape {
    /// The density of the reel, as far as the cable, the blocks or [`set_density`](Self::set_density)
    /// tell. At load point it is unknown: there a drive shows its default, or the last reel's.
    pub fn density(&self) -> Option<Density> {
        let status = self.drive.status;
        let chosen = self.drive.modifiers.density.filter(|_| !self.write_checks.density_unconfirmed);
        status.density.or(self.seen_density).or(chosen).filter(|_| status.is_usable() && !status.load_point)
    }

    /// Chooses the density for the next read or write from load point. A drive that cannot be told
    /// (see [`selects_density`](Self::selects_density)) is taken to be set to it already. A write fails
    /// with [`Error::WrongDensity`] if the drive shows another.
    pub fn set_density(&mut self, density: Option<Density>) -> Result<()> {
        self.check_has_density(density)?;
        self.choose_density(density);
        Ok(())
    }

    /// As [`set_density`](Self::set_density), but reading is left as it is.
    pub fn set_write_density(&mut self, density: Option<Density>) -> Result<()> {
        self.check_has_density(density)?;
        self.modes.write_density = density;
        Ok(())
    }

    /// Whether the host can choose this density, as against the operator on the drive's panel. On STC
    /// that holds only for writing: a read goes by the reel's identification burst.
    pub fn selects_density(&self, density: Density) -> bool {
        self.drive.cable == Cable::Stc
            || self.drive.has(density.select_command())
            || self.drive.profile.density_lines(density).is_some()
    }

    fn check_has_density(&self, density: Option<Density>) -> Result<()> {
        let stc_lacks = self.drive.cable == Cable::Stc && density == Some(Density::DoublePe);
        match density.filter(|density| stc_lacks || !self.drive.profile.densities().contains(density)) {
            Some(lacking) => Err(self.drive.unsupported(lacking)),
            None => Ok(()),
        }
    }

    pub(super) fn choose_density(&mut self, density: Option<Density>) {
        self.modes.density = density;
        self.drive.modifiers.density = density;
    }

    /// At load point, tells the drive this density.
    pub(super) fn apply_density(&mut self, density: Option<Density>) -> Result<()> {
        if !self.drive.status.load_point {
            return Ok(());
        }
        self.drive.modifiers.density = density;
        self.write_checks.density_unconfirmed = false;
        if let Some(density) = density.filter(|density| self.drive.has(density.select_command())) {
            match self.drive.select_density(density) {
                // Reading back needs no second code that looks like a write.
                Err(Error::Unarmed) if self.modes.selected == Some(density) => {}
                completed => self.drive.verify(density.select_command(), &completed?.ending)?,
            }
            self.modes.selected = Some(density);
        }
        Ok(())
    }

    /// At load point, tells the drive the density to write. A 2920 on STC has said, as `make`, if its
    /// panel overrules the host, and then nothing need be written to find that out.
    pub(super) fn apply_write_density(&mut self, make: Make) -> Result<()> {
        if !self.drive.status.load_point {
            return Ok(());
        }
        let wanted = self.modes.write_density.or(self.modes.density);
        if let (Some(wanted), Make::Series2920 { panel: Some(panel), .. }) = (wanted, make)
            && wanted != panel
        {
            let evidence = format!("the drive says that its panel is set to {panel}, so nothing was written");
            return Err(Error::WrongDensity { wanted, evidence });
        }
        self.write_checks.density_to_check = wanted;
        self.apply_density(wanted)
    }

    /// Once the first write has moved the tape, compares the drive's density with the one asked for.
    pub(super) fn check_density(&mut self) -> Result<()> {
        let moved = !self.drive.status.load_point;
        let Some(wanted) = self.write_checks.density_to_check.take_if(|_| moved) else { return Ok(()) };
        let shown = match self.shown_by_pins(wanted) {
            Shown::Nothing if self.drive.profile.family == Family::Telex9250 => {
                self.shown_by_telex_sense(wanted)?
            }
            shown => shown,
        };
        self.write_checks.density_unconfirmed = !matches!(shown, Shown::Same);
        match shown {
            Shown::Same => {}
            Shown::Nothing => {
                log::warn!("the cable does not show whether the drive is writing {wanted}: look at its panel")
            }
            Shown::Other(evidence) => {
                self.stop_writing()?;
                return Err(Error::WrongDensity { wanted, evidence });
            }
        }
        Ok(())
    }

    fn shown_by_pins(&self, wanted: Density) -> Shown {
        let drive = &self.drive;
        let possible = Vec::from_iter(possible_densities(drive.last.lines, drive.cable, &drive.profile));
        if !possible.contains(&wanted) {
            let other = if let [only] = possible[..] { only.to_string() } else { "another density".into() };
            return Shown::Other(format!("the drive shows that it is writing {other}"));
        } else if possible.len() == 1 {
            return Shown::Same;
        }
        let pins = PertecIn::from_bits_retain(drive.last.lines);
        let [pin_26, pin_40] = [PertecIn::FGCR, PertecIn::FHSPD].map(|pin| pins.contains(pin));
        match (drive.profile.pin_26, drive.profile.pin_40, wanted) {
            // The F880 sets it at 3200 bpi, where FHISP is left off.
            (_, Pin::HighSpeed, Density::DoublePe) if pin_40 => Shown::Same,
            (_, Pin::HighSpeed, Density::DoublePe) => {
                Shown::Other("P2 pin 40 shows that the drive is not writing it".into())
            }
            (_, Pin::HighSpeed, Density::Pe) if drive.profile.family == Family::F880 => {
                // Only at low speed is there anything to see. 3200 bpi needs a command of its own.
                if pin_40 && !drive.modifiers.high_speed {
                    Shown::Other("P2 pin 40 shows that the drive is writing 3200 bpi".into())
                } else {
                    Shown::Same
                }
            }
            (Pin::Unknown, _, Density::Pe) if pin_26 => {
                Shown::Other("P2 pin 26 is set, which no known drive does at that density".into())
            }
            (Pin::Unknown, _, Density::Pe) if !pin_40 => Shown::Same,
            (
                Pin::Unknown,
                Pin::Unknown | Pin::HighSpeed,
                Density::Gcr | Density::Nrzi | Density::DoublePe,
            ) if !pin_26 && !pin_40 => Shown::Other(
                "P2 pins 26 and 40 are both clear, as known drives have them only at 1600 bpi".into(),
            ),
            _ => Shown::Nothing,
        }
    }

    /// Its type 1 interface has no pin for NRZI, but sense byte 3 tells (Telex 9250 section 4.20).
    fn shown_by_telex_sense(&mut self, wanted: Density) -> Result<Shown> {
        if !self.drive.has(Command::ReadSense) {
            return Ok(Shown::Nothing);
        }
        self.stop_writing()?;
        let actual = match self.drive.sense_bytes(Command::ReadSense)?.get(3).map(|byte| byte & 0b11) {
            Some(0b00) => Density::Pe,
            Some(0b01) => Density::Nrzi,
            Some(0b10) => Density::Gcr,
            _ => return Ok(Shown::Nothing),
        };
        self.seen_density = Some(actual);
        Ok(if actual == wanted {
            Shown::Same
        } else {
            Shown::Other(format!("the drive's sense bytes show that it is writing {actual}"))
        })
    }
}
