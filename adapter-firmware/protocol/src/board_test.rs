//! The board test: a fixed list of steps that the adapter runs for [`Action::BoardTest`](crate::Action).
//!
//! A straight ribbon between a cable's two headers joins outputs to inputs. The first steps assert only
//! lines that no drive acts on by themselves. The adapter goes on to the strobes only if it has seen
//! those come back through the ribbon. The host chooses no line, and gets a [`Sample`] for each step run.

use crate::{Cable, PertecIn, PertecOut, StcIn, StcOut};

/// The spare bits of the STC command register, which pull inputs low: their names and values.
pub const TEST_DRIVERS: [(&str, u16); 3] = [("TEST_RECV", RECV), ("TEST_ODD", ODD), ("TEST_EVEN", EVEN)];
const RECV: u16 = 1 << 13;
const ODD: u16 = 1 << 14;
const EVEN: u16 = 1 << 15;

/// What the inputs show, 1 for asserted. The status word is in bits 0 to 31, the multiplex bus starts
/// at [`MULTIPLEX`] and the data lines at [`DATA`]. It is sent as eight bytes, low byte first.
pub type Sample = u64;
/// The first bit of the multiplex bus in a sample.
pub const MULTIPLEX: u8 = 32;
/// The first bit of the data lines in a sample.
pub const DATA: u8 = 48;
/// What a Pertec sample has in place of the multiplex bus, from its first bit up.
pub const PERTEC_EXTRAS: [&str; 4] = ["FTAD1", "FOFL", "FFEN", "STC_FITTED"];

/// So many lines must come back before a ribbon is taken to be there.
pub const ECHOES_NEEDED: usize = 4;

/// When a step may run. The list is in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Needs {
    /// Always: a drive would ignore it.
    Nothing,
    /// Only with the ribbon.
    Ribbon,
    /// Only with the ribbon, and with the write jumper off so that the strobe should not get out.
    WriteBlock,
}

/// One state of the outputs. Everything else is released.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Step {
    /// When it may run.
    pub needs: Needs,
    /// Whether the cable's drivers are enabled.
    pub enabled: bool,
    /// Command lines to assert for a moment beforehand.
    pub first: u16,
    /// `PertecOut`, or `StcOut` and [`TEST_DRIVERS`].
    pub lines: u16,
    /// The write data lines: the byte, and parity as bit 8.
    pub frame: u16,
    /// TRAK; on Pertec, the test driver.
    pub acknowledge: bool,
    /// FLWD or STOP.
    pub last: bool,
    /// The bit of the sample by which this step shows that the ribbon is there.
    pub echo: Option<u8>,
}

const REST: Step = Step {
    needs: Needs::Nothing,
    enabled: true,
    first: 0,
    lines: 0,
    frame: 0,
    acknowledge: false,
    last: false,
    echo: None,
};
const LOOPED: Step = Step { needs: Needs::Ribbon, ..REST };

const fn harmless(lines: u32, frame: u16, echo: u64) -> Step {
    Step { lines: lines as u16, frame, echo: Some(echo.trailing_zeros() as u8), ..REST }
}

const fn command(line: PertecOut, echo: PertecIn) -> Step {
    harmless(line.bits(), 0, echo.bits() as u64)
}

const fn data(bit: u8, echo: PertecIn) -> Step {
    harmless(0, 1 << bit, echo.bits() as u64)
}

const fn to_multiplex(line: StcOut, bit: u8) -> Step {
    harmless(line.bits(), 0, 1 << (MULTIPLEX + bit))
}

const fn to_status(line: StcOut, echo: StcIn) -> Step {
    harmless(line.bits(), 0, echo.bits() as u64)
}

const fn looped(lines: u32) -> Step {
    Step { lines: lines as u16, ..LOOPED }
}

const fn bus(bit: u8) -> Step {
    Step { lines: RECV, frame: 1 << bit, ..LOOPED }
}

const fn blocked(command: u32, strobe: u32) -> Step {
    Step { needs: Needs::WriteBlock, first: command as u16, lines: (command | strobe) as u16, ..REST }
}

/// FFEN is asserted only by itself, so a formatter would ignore even the strobes.
static PERTEC: [Step; 31] = [
    REST,
    command(PertecOut::FERASE, PertecIn::FHSPD),
    command(PertecOut::FWFM, PertecIn::FCER),
    command(PertecOut::FWRT, PertecIn::FRSTR),
    command(PertecOut::FEDIT, PertecIn::FDBY),
    command(PertecOut::FLGAP, PertecIn::FDWDS),
    command(PertecOut::FTHR, PertecIn::FONL),
    data(1, PertecIn::FRDY),
    data(2, PertecIn::FFPT),
    data(4, PertecIn::FGCR),
    data(5, PertecIn::FRWD),
    data(6, PertecIn::FHER),
    data(8, PertecIn::FEOT),
    Step { frame: 1 << 0, ..REST },
    Step { frame: 1 << 3, ..REST },
    Step { frame: 1 << 7, ..REST },
    Step { lines: PertecOut::FREV.bits() as u16, ..REST },
    Step { lines: PertecOut::FHISP.bits() as u16, ..REST },
    Step { acknowledge: true, ..REST },
    Step { enabled: false, lines: PertecOut::FERASE.bits() as u16, frame: 1 << 1, ..REST },
    Step { last: true, ..LOOPED },
    looped(PertecOut::FTAD1.bits()),
    looped(PertecOut::FTAD0.bits()),
    looped(PertecOut::FFAD.bits()),
    looped(PertecOut::FGO.bits()),
    looped(PertecOut::FREW.bits()),
    looped(PertecOut::FOFL.bits()),
    looped(PertecOut::FLOL.bits()),
    looped(PertecOut::FFEN.bits()),
    LOOPED,
    blocked(PertecOut::FWRT.bits(), PertecOut::FGO.bits()),
];

static STC: [Step; 33] = [
    REST,
    to_multiplex(StcOut::CMD0, 1),
    to_multiplex(StcOut::CMD1, 2),
    to_multiplex(StcOut::CMD2, 3),
    to_multiplex(StcOut::CMD3, 4),
    to_multiplex(StcOut::DS0, 5),
    to_status(StcOut::DS1, StcIn::NRZI),
    to_status(StcOut::SLX0, StcIn::BLOCK),
    to_status(StcOut::SLX1, StcIn::CRERR),
    to_status(StcOut::SLX2, StcIn::BUPER),
    Step { lines: ODD, ..REST },
    Step { lines: EVEN, ..REST },
    Step { enabled: false, lines: StcOut::CMD3.bits() as u16, ..REST },
    looped(StcOut::AD0.bits()),
    looped(StcOut::AD1.bits()),
    looped(StcOut::START.bits()),
    looped(StcOut::RESET.bits()),
    Step { acknowledge: true, ..LOOPED },
    Step { last: true, ..LOOPED },
    looped(RECV as u32),
    bus(0),
    bus(1),
    bus(2),
    bus(3),
    bus(4),
    bus(5),
    bus(6),
    bus(8),
    // The ribbon joins DATA0 to RECV, so once let out it holds the bus on by itself.
    Step { first: RECV, frame: 1 << 7, ..LOOPED },
    // Without RECV the bus must stay off.
    Step { frame: 1, ..LOOPED },
    LOOPED,
    // WRT and WTM (StorageTek 2920 Table 4-4): one for each decoder.
    blocked(StcOut::command(0b0110).bits(), StcOut::START.bits()),
    blocked(StcOut::command(0b1100).bits(), StcOut::START.bits()),
];

/// The steps for a cable. The first asserts nothing.
pub fn steps(cable: Cable) -> &'static [Step] {
    match cable {
        Cable::Pertec => &PERTEC,
        Cable::Stc => &STC,
    }
}

/// Whether these samples of the first steps show the ribbon: enough lines were each asserted in their
/// own step and in no other.
pub fn shows_ribbon(cable: Cable, samples: &[Sample]) -> bool {
    let proofs =
        || steps(cable).iter().zip(samples).filter(|(step, _)| step.echo.is_some() || **step == REST);
    let came_back =
        |bit: u8| proofs().all(|(step, sample)| (sample >> bit & 1 == 1) == (step.echo == Some(bit)));
    proofs().filter(|(step, _)| step.echo.is_some_and(came_back)).count() >= ECHOES_NEEDED
}
