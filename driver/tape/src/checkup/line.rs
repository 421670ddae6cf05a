//! Every signal line by name and pin, from StorageTek 2920 Tables 4-1, 4-2, 5-1 and 5-2.

use std::{collections::BTreeSet, fmt};

use serde::ser::SerializeStruct;
use tapebridge_protocol::{Cable, Ending, PertecIn, PertecOut, StcIn, StcOut};

macro_rules! lines {
    ($($cable:ident $connector:literal: $($name:ident $pin:literal),+;)+) => {
        /// A signal line, named as in the StorageTek 2920 manual without spaces or hyphens.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        #[derive(strum::EnumIter, strum::EnumString, strum::IntoStaticStr)]
        #[non_exhaustive]
        #[allow(missing_docs)]
        #[strum(parse_err_ty = UnknownName, parse_err_fn = unknown_line)]
pub enum Line { $($($name,)+)+ }

        impl Line {
            const fn place(self) -> (Cable, u8, u8) {
                match self { $($(Self::$name => (Cable::$cable, $connector, $pin),)+)+ }
            }
        }
    };
}

lines! {
    Pertec 1: FFBY 2, FLWD 4, FWD4 6, FGO 8, FWD0 10, FWD1 12, FLOL 16, FREV 18, FREW 20, FWDP 22, FWD7 24,
        FWD3 26, FWD6 28, FWD2 30, FWD5 32, FWRT 34, FLGAP 36, FEDIT 38, FERASE 40, FWFM 42, FTHR 44, FTAD0 46,
        FRD2 48, FRD3 50;
    Pertec 2: FRDP 1, FRD0 2, FRD1 3, FLDP 4, FRD4 6, FRD7 8, FRD6 10, FHER 12, FFMK 14, FID 16, FFEN 18,
        FRD5 20, FEOT 22, FOFL 24, FGCR 26, FRDY 28, FRWD 30, FFPT 32, FRSTR 34, FDWDS 36, FDBY 38, FHSPD 40,
        FCER 42, FONL 44, FTAD1 46, FFAD 48, FHISP 50;
    Stc 1: AD0 1, AD1 2, CMD0 3, CMD1 4, CMD2 5, CMD3 6, DS0 7, START 8, STOP 9, TRAK 10, DATAP 11, DATA0 12,
        DATA1 13, DATA2 14, DATA3 15, DATA4 16, DATA5 17, DATA6 18, DATA7 19, RESET 20, SLX1 21, SLX0 22, DS1 23,
        SLX2 24, SSC 25, OSC 26, EOTS 27, BOTS 28, FPTS 29, REWS 30;
    Stc 2: ERRMXP 1, ERRMX0 2, ERRMX1 3, ERRMX2 4, ERRMX3 5, ERRMX4 6, ERRMX5 7, ERRMX6 8, ERRMX7 9, BUSY 10,
        TREQ 11, RECV 12, IDBRST 13, OPINC 14, ENDATP 15, TMS 16, REJECT 17, OVRNS 18, DATACHK 19, ROMPS 20,
        CRERR 21, BLOCK 22, NRZI 23, BUPER 24, ONLS 25, HDNS 26, RDYS 27, WRTS 28;
}

use Line::*;

use crate::UnknownName;

pub(super) type Lines = BTreeSet<Line>;

/// Nine lines in the order of a frame's bits. Data bit 7 is the least significant.
pub(super) type Bus = [Line; 9];
pub(super) const READ_BUS: Bus = [FRD7, FRD6, FRD5, FRD4, FRD3, FRD2, FRD1, FRD0, FRDP];
pub(super) const WRITE_BUS: Bus = [FWD7, FWD6, FWD5, FWD4, FWD3, FWD2, FWD1, FWD0, FWDP];
pub(super) const DATA_BUS: Bus = [DATA7, DATA6, DATA5, DATA4, DATA3, DATA2, DATA1, DATA0, DATAP];
pub(super) const MULTIPLEX_BUS: Bus =
    [ERRMX0, ERRMX1, ERRMX2, ERRMX3, ERRMX4, ERRMX5, ERRMX6, ERRMX7, ERRMXP];

impl Line {
    /// The lines of a cable, in order of connector and pin.
    pub fn of(cable: Cable) -> impl Iterator<Item = Self> {
        <Self as strum::IntoEnumIterator>::iter().filter(move |line| line.place().0 == cable)
    }

    /// Its name, as in traces.
    pub fn name(self) -> &'static str {
        self.into()
    }

    /// `P1` or `P2` on Pertec; `STC 1` or `STC 2`. The first is the 2920's J7 and the second its J6.
    pub fn connector(self) -> &'static str {
        match self.place() {
            (Cable::Pertec, 1, _) => "P1",
            (Cable::Pertec, ..) => "P2",
            (Cable::Stc, 1, _) => "STC 1",
            (Cable::Stc, ..) => "STC 2",
        }
    }

    /// Its signal pin: `1` to `50` on Pertec, `A1` to `A30` on STC.
    pub fn pin(self) -> String {
        let (cable, _, pin) = self.place();
        format!("{}{pin}", if cable == Cable::Stc { "A" } else { "" })
    }

    /// Whether the adapter can see its level.
    pub fn is_input(self) -> bool {
        [READ_BUS, DATA_BUS, MULTIPLEX_BUS].iter().any(|bus| bus.contains(&self))
            || PertecIn::from_name(self.name()).is_some()
            || StcIn::from_name(self.name()).is_some()
    }
}

impl fmt::Display for Line {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} ({} pin {})", self.name(), self.connector(), self.pin())
    }
}

impl serde::Serialize for Line {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut fields = serializer.serialize_struct("Line", 3)?;
        fields.serialize_field("name", self.name())?;
        fields.serialize_field("connector", self.connector())?;
        fields.serialize_field("pin", &self.pin())?;
        fields.end()
    }
}

/// The lines of a bus that a frame asserts.
pub(super) fn on_bus(bus: Bus, frame: u16) -> Lines {
    bus.into_iter().enumerate().filter(|(bit, _)| frame >> bit & 1 == 1).map(|(_, line)| line).collect()
}

/// The status lines that a status word asserts.
pub(super) fn in_status(cable: Cable, word: u32) -> Lines {
    let names: Vec<&str> = match cable {
        Cable::Pertec => PertecIn::from_bits_truncate(word).iter_names().map(|(name, _)| name).collect(),
        Cable::Stc => StcIn::from_bits_truncate(word).iter_names().map(|(name, _)| name).collect(),
    };
    names.into_iter().filter_map(|name| name.parse().ok()).collect()
}

/// Every line that an ending shows asserted. A multiplex line counts only if it is so in all four bytes.
pub(super) fn in_ending(cable: Cable, ending: &Ending) -> Lines {
    let mut lines = in_status(cable, ending.lines);
    lines.extend(on_bus(if cable == Cable::Pertec { READ_BUS } else { DATA_BUS }, ending.data_lines));
    if cable == Cable::Stc {
        lines.extend(on_bus(MULTIPLEX_BUS, ending.multiplex().into_iter().fold(!0, |all, byte| all & byte)));
    }
    lines
}

/// The word that makes the adapter assert these lines.
pub(super) fn word(lines: &[Line]) -> u32 {
    let bit = |line: &Line| {
        let pertec = PertecOut::from_name(line.name()).map(|flag| flag.bits());
        pertec.or(StcOut::from_name(line.name()).map(|flag| flag.bits()))
    };
    lines.iter().filter_map(bit).fold(0, |word, bit| word | bit)
}

/// The address lines, low bit first.
pub(super) fn address(cable: Cable) -> &'static [Line] {
    if cable == Cable::Pertec { &[FTAD1, FTAD0, FFAD] } else { &[AD0, AD1] }
}

fn unknown_line(_: &str) -> UnknownName {
    UnknownName { expected: "the name of a line" }
}
