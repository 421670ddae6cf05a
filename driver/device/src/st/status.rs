//! The ioctls that only look.

use super::{Behind, FileNumber, St};
use crate::{DeviceStatus, Error, Result};

impl St {
    /// `MTIOCGET`. It clears the count of soft errors.
    pub fn status(&mut self) -> Result<DeviceStatus> {
        self.operation(|st| {
            st.flush()?;
            let drive = st.look()?;
            st.count_rewrites();
            let tape = st.tape()?;
            let (past_marker, recorded_density) = (tape.is_past_end(), tape.density());
            let block = st.position().map(|at| at.block).or((st.place.behind == Behind::Mark).then_some(0));
            Ok(DeviceStatus {
                drive,
                file: st.show_file_number(),
                block: block.filter(|_| !st.place.hide_block),
                end_of_data: st.place.end_reported,
                end_of_medium: st.place.recording && past_marker,
                block_size: st.block_size,
                density: if drive.load_point { st.write_density } else { recorded_density },
                buffered: st.buffered,
                soft_errors: std::mem::take(&mut st.soft_errors),
            })
        })
    }

    fn show_file_number(&mut self) -> Option<u64> {
        let file = self.position()?.file;
        match self.place.file_number {
            FileNumber::Counted => Some(file),
            FileNumber::Hidden => None,
            FileNumber::OneShort | FileNumber::ShownOneShort => {
                self.place.file_number = FileNumber::ShownOneShort;
                file.checked_sub(1)
            }
        }
    }

    pub(super) fn count_rewrites(&mut self) {
        if let Some(tape) = &self.tape {
            self.soft_errors += tape.rewrites().saturating_sub(self.rewrites_counted);
            self.rewrites_counted = tape.rewrites();
        }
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
