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
    /// The adapter's write jumper is off.
    pub write_blocked: bool,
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

/// The level of the Pertec pin that has this meaning, if either has.
fn pin(lines: u32, profile: &Profile, meaning: Pin) -> Option<bool> {
    let pins = [(profile.pin_26, PertecIn::FGCR), (profile.pin_40, PertecIn::FHSPD)];
    pins.iter().find(|(given, _)| *given == meaning).map(|(_, line)| lines & line.bits() != 0)
}

/// Those of the profile's densities that the status lines allow.
pub(crate) fn possible_densities(
    lines: u32,
    cable: Cable,
    profile: &Profile,
) -> impl Iterator<Item = Density> {
    let has = |line: StcIn| lines & line.bits() != 0;
    let [gcr, nrzi, double] = match cable {
        Cable::Pertec => [Pin::Gcr, Pin::Nrzi, Pin::DoublePe].map(|meaning| pin(lines, profile, meaning)),
        // No STC drive has 3200 bpi.
        Cable::Stc => [has(StcIn::HDNS), profile.family.has_nrzi_line() && has(StcIn::NRZI), false].map(Some),
    };
    profile.densities().iter().copied().filter(move |density| match density {
        Density::Gcr => gcr != Some(false) && (gcr, nrzi) != (None, Some(true)),
        _ if gcr == Some(true) => false,
        Density::Nrzi => nrzi != Some(false),
        _ if nrzi == Some(true) => false,
        Density::DoublePe => double != Some(false),
        _ => double != Some(true),
    })
}

impl Status {
    pub(crate) fn decode(lines: u32, cable: Cable, profile: &Profile) -> Self {
        let has = |mask: u32| lines & mask != 0;
        let mut possible = possible_densities(lines, cable, profile);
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
            high_speed: pin(lines, profile, Pin::HighSpeed).filter(|_| online && cable == Cable::Pertec),
            write_blocked: has(AdapterStatus::WRITE_BLOCKED.bits()),
            terminator_power: has(AdapterStatus::TERMINATOR_POWER.bits()),
        }
    }

    /// Online, ready and believable.
    pub(crate) fn is_usable(self) -> bool {
        self.online && self.ready && self.terminator_power
    }
}
