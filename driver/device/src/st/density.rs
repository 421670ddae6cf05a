//! `MTSETDENSITY`, which applies only to a reel that is written from its beginning.
//!
//! Some programs set a density at every open. A drive that cannot find a reel's density by itself
//! would then fail to read any other, so the drive is told only when such a write begins.

use tapebridge_tape::Density;

use super::St;
use crate::Result;

impl St {
    pub(super) fn choose_density(&mut self, density: Option<Density>) -> Result<()> {
        self.flush()?;
        let in_force = self.density_in_force;
        let tape = self.tape()?;
        // This only checks that the drive has it.
        tape.set_density(density)?;
        tape.set_density(in_force)?;
        self.chosen_density = density;
        Ok(())
    }

    /// Puts the chosen density in force, if the next write is the first on the reel.
    pub(super) fn apply_density(&mut self) -> Result<()> {
        if self.place.recording || self.position().is_none_or(|at| at.address > 0) {
            return Ok(());
        }
        let Some(density) = self.chosen_density else { return self.withdraw_density() };
        let tape = self.tape()?;
        // Backing over the first item stops short of load point, and only there is a density taken.
        tape.rewind()?;
        tape.set_density(Some(density))?;
        if !tape.selects_density(density) {
            log::warn!("this drive cannot be told its density: set {density} on its panel");
        }
        self.density_in_force = Some(density);
        Ok(())
    }

    /// Stops telling the drive the density of the last write, because the reel may be another.
    pub(super) fn withdraw_density(&mut self) -> Result<()> {
        if self.density_in_force.take().is_some() {
            self.tape()?.set_density(None)?;
        }
        Ok(())
    }
}
