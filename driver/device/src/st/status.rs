//! The ioctls that only look.

use super::{Behind, St};
use crate::{DeviceStatus, Error, Result};

impl St {
    /// `MTIOCGET`.
    pub fn status(&mut self) -> Result<DeviceStatus> {
        self.operation(|st| {
            st.flush()?;
            let drive = st.look()?;
            let (position, place) = (st.position(), &st.place);
            let block = position.map(|at| at.block).or((place.behind == Behind::Mark).then_some(0));
            let device = DeviceStatus {
                drive,
                file: position.map(|at| at.file).filter(|_| !place.hide_file),
                block: block.filter(|_| !place.hide_block),
                end_of_data: place.end_reported,
                block_size: st.block_size,
                density: None,
                buffered: st.buffered,
                soft_errors: st.corrected,
            };
            let (chosen, earlier) = (st.density.filter(|_| drive.load_point), st.rewrites_at_open);
            let tape = st.tape()?;
            let soft_errors = device.soft_errors + tape.rewrites().saturating_sub(earlier);
            Ok(DeviceStatus { density: chosen.or(tape.density()), soft_errors, ..device })
        })
    }

    /// `MTIOCPOS`: the blocks and marks behind the head.
    pub fn tell(&mut self) -> Result<u64> {
        self.operation(|st| {
            st.flush()?;
            st.look()?;
            st.position().map(|at| at.address).ok_or(Error::PositionUnknown)
        })
    }
}
