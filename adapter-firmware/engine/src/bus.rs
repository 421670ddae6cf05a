//! The port and the cable that it is connected to.

use tapebridge_protocol::{Cable, PertecIn, PertecOut, StcIn, StcOut};

use crate::{data::Capture, port::Port};

/// What outlives a run: the hardware, and what it was last told.
pub struct Bus<P> {
    pub port: P,
    pub capture: Capture,
    pub armed: bool,
    cable: Option<Cable>,
    pub address: Option<u32>,
    pub follows_mode_set: bool,
    /// The addressed Pertec unit has obeyed a command that came during FFBY.
    pub takes_early_commands: bool,
}

impl<P: Port> Bus<P> {
    pub const fn new(port: P) -> Self {
        Self {
            port,
            capture: Capture::new(),
            armed: false,
            cable: None,
            address: None,
            follows_mode_set: false,
            takes_early_commands: false,
        }
    }

    pub fn connect(&mut self, cable: Option<Cable>) {
        if self.cable != cable {
            self.port.connect(cable);
            self.cable = cable;
            self.address = None;
            self.follows_mode_set = false;
        }
    }
}

/// The lines that play the same part on both cables.
pub struct Roles {
    pub address: u32,
    pub busy: u32,
    pub mark: u32,
    pub end_of_tape: u32,
}

pub const fn roles(cable: Cable) -> Roles {
    match cable {
        Cable::Pertec => Roles {
            address: PertecOut::ADDRESS.bits(),
            busy: PertecIn::FDBY.bits(),
            mark: PertecIn::FFMK.bits(),
            end_of_tape: PertecIn::FEOT.bits(),
        },
        Cable::Stc => Roles {
            address: StcOut::ADDRESS.bits(),
            busy: StcIn::BUSY.bits(),
            mark: StcIn::TMS.bits(),
            end_of_tape: StcIn::EOTS.bits(),
        },
    }
}
