//! The drive's status lines, the same for both cables.

use tapebridge_protocol::{AdapterStatus, Cable, PertecIn, StcIn};

use crate::{Density, Profile, profile::Pin};

/// The state of a drive.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct Status {
    /// A drive answers at this address and is under remote control. If not, the rest means nothing.
    pub online: bool,
    /// Tape is loaded and not rewinding.
    pub ready: bool,
    /// The tape is rewinding.
    pub rewinding: bool,
    /// The reel has no write ring.
    pub write_protected: bool,
    /// The tape is at load point.
    pub load_point: bool,
    /// The tape is at or past the end-of-tape marker.
    pub end_of_tape: bool,
    /// The density, where the cable shows it. At load point many drives have yet to find it out.
    pub density: Option<Density>,
    /// Whether the drive is at its higher speed, where the cable shows it.
    pub high_speed: Option<bool>,
    /// The adapter's terminators have their 5 V. If not, the rest means nothing.
    pub terminator_power: bool,
}

/// The lines that play the same part on both cables, as masks over the status word.
pub(crate) struct Roles {
    pub online: u32,
    pub ready: u32,
    pub rewinding: u32,
    pub protected: u32,
    pub load_point: u32,
    pub end_of_tape: u32,
    pub mark: u32,
    /// FDBY or BUSY.
    pub busy: u32,
    /// The drive refused or gave up. Pertec has only its one error line for that.
    pub gave_up: u32,
    /// Any kind of error, corrected or not.
    pub trouble: u32,
}

pub(crate) fn roles(cable: Cable) -> Roles {
    match cable {
        Cable::Pertec => Roles {
            online: PertecIn::FONL.bits(),
            ready: PertecIn::FRDY.bits(),
            rewinding: PertecIn::FRWD.bits(),
            protected: PertecIn::FFPT.bits(),
            load_point: PertecIn::FLDP.bits(),
            end_of_tape: PertecIn::FEOT.bits(),
            mark: PertecIn::FFMK.bits(),
            busy: PertecIn::FDBY.bits(),
            gave_up: PertecIn::FHER.bits(),
            trouble: (PertecIn::FHER | PertecIn::FCER).bits(),
        },
        Cable::Stc => Roles {
            online: StcIn::ONLS.bits(),
            ready: StcIn::RDYS.bits(),
            rewinding: StcIn::REWS.bits(),
            protected: StcIn::FPTS.bits(),
            load_point: StcIn::BOTS.bits(),
            end_of_tape: StcIn::EOTS.bits(),
            mark: StcIn::TMS.bits(),
            busy: StcIn::BUSY.bits(),
            gave_up: StcIn::REJECT.bits(),
            trouble: (StcIn::REJECT
                | StcIn::DATACHK
                | StcIn::CRERR
                | StcIn::OVRNS
                | StcIn::BUPER
                | StcIn::ROMPS)
                .bits(),
        },
    }
}

impl Status {
    pub(crate) fn decode(lines: u32, cable: Cable, profile: &Profile) -> Self {
        let has = |mask: u32| lines & mask != 0;
        let pins =
            [(profile.pin_26, has(PertecIn::FGCR.bits())), (profile.pin_40, has(PertecIn::FHSPD.bits()))];
        let pin = |meaning: Pin| pins.iter().find(|pin| pin.0 == meaning).map(|pin| pin.1);
        let (gcr, nrzi, high_speed) = match cable {
            Cable::Pertec => (pin(Pin::Gcr), pin(Pin::Nrzi), pin(Pin::HighSpeed)),
            Cable::Stc => {
                let nrzi = profile.family.has_nrzi_line() && has(StcIn::NRZI.bits());
                (Some(has(StcIn::HDNS.bits())), Some(nrzi), None)
            }
        };
        let mut possible = profile.densities().iter().copied().filter(|density| match density {
            Density::Gcr => gcr != Some(false),
            _ if gcr == Some(true) => false,
            Density::Nrzi => nrzi != Some(false),
            // No STC drive has it.
            Density::DoublePe if cable == Cable::Stc => false,
            _ => nrzi != Some(true),
        });
        let roles = roles(cable);
        let online = has(roles.online);
        Self {
            online,
            ready: has(roles.ready),
            rewinding: has(roles.rewinding),
            write_protected: has(roles.protected),
            load_point: has(roles.load_point),
            end_of_tape: has(roles.end_of_tape),
            density: possible.next().filter(|_| online && possible.next().is_none()),
            high_speed: high_speed.filter(|_| online),
            terminator_power: has(AdapterStatus::TERMINATOR_POWER.bits()),
        }
    }
}
