//! The lines of each cable and their pins, read from StorageTek 2920 Tables 4-1, 4-2, 5-1 and 5-2.
//!
//! A set of lines is a `u64` in which bit N stands for entry N of [`wires`], 1 for asserted.

use tapebridge_protocol::Cable;

/// Who pulls a line low.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    /// The adapter.
    Host,
    /// The selected drive.
    Drive,
    /// Either: the STC data bus.
    Both,
}

/// One signal line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Wire {
    /// Its name in the 2920 manual, without spaces or hyphens.
    pub name: &'static str,
    /// 1 for the 2920's J7 (Cipher P1), 2 for its J6 (Cipher P2).
    pub connector: u8,
    /// The signal pin: 1 to 50 on Pertec; on STC, 1 to 30 in row A.
    pub pin: u8,
    /// Who drives it.
    pub source: Source,
}

/// The lines of a cable.
pub fn wires(cable: Cable) -> &'static [Wire] {
    match cable {
        Cable::Pertec => pertec::WIRES,
        Cable::Stc => stc::WIRES,
    }
}

/// The set that holds just the line of this name, in any case.
pub fn line(cable: Cable, name: &str) -> Option<u64> {
    wires(cable).iter().position(|wire| wire.name.eq_ignore_ascii_case(name)).map(|index| 1 << index)
}

/// Nine adjacent lines as a frame, given the first of them.
pub(crate) const fn frame_from(lines: u64, first: u64) -> u16 {
    (lines >> first.trailing_zeros()) as u16 & 0x1ff
}

pub(crate) const fn frame_onto(frame: u16, first: u64) -> u64 {
    (frame as u64 & 0x1ff) << first.trailing_zeros()
}

/// `lines` if `asserted`, else none.
pub(crate) const fn when(asserted: bool, lines: u64) -> u64 {
    if asserted { lines } else { 0 }
}

macro_rules! wires {
    ($($source:ident: $($name:ident $connector:literal $pin:literal),+;)+) => {
        #[allow(clippy::upper_case_acronyms)]
        enum Index { $($($name,)+)+ }
        $($(
            #[allow(dead_code)] // Most data lines are reached by their offset from the first.
            pub const $name: u64 = 1 << Index::$name as u32;
        )+)+
        pub const WIRES: &[super::Wire] = &[$($(
            super::Wire { name: stringify!($name), connector: $connector, pin: $pin, source: super::Source::$source },
        )+)+];
    };
}

// Data bit 7 is the least significant, so it comes first.
pub(crate) mod pertec {
    wires! {
        Host: FWD7 1 24, FWD6 1 28, FWD5 1 32, FWD4 1 6, FWD3 1 26, FWD2 1 30, FWD1 1 12, FWD0 1 10, FWDP 1 22;
        Host: FLWD 1 4, FGO 1 8, FREW 1 20, FOFL 2 24, FLOL 1 16, FFEN 2 18, FTAD0 1 46, FTAD1 2 46, FFAD 2 48;
        Host: FREV 1 18, FWRT 1 34, FWFM 1 42, FEDIT 1 38, FERASE 1 40, FLGAP 1 36, FHISP 2 50, FTHR 1 44;
        Drive: FRD7 2 8, FRD6 2 10, FRD5 2 20, FRD4 2 6, FRD3 1 50, FRD2 1 48, FRD1 2 3, FRD0 2 2, FRDP 2 1;
        Drive: FRSTR 2 34, FDWDS 2 36, FFBY 1 2, FDBY 2 38, FHER 2 12, FCER 2 42, FFMK 2 14, FID 2 16;
        Drive: FONL 2 44, FRDY 2 28, FRWD 2 30, FFPT 2 32, FLDP 2 4, FEOT 2 22, FGCR 2 26, FHSPD 2 40;
    }
}

pub(crate) mod stc {
    wires! {
        Both: DATA7 1 19, DATA6 1 18, DATA5 1 17, DATA4 1 16, DATA3 1 15, DATA2 1 14, DATA1 1 13, DATA0 1 12;
        Both: DATAP 1 11;
        Host: AD0 1 1, AD1 1 2, CMD0 1 3, CMD1 1 4, CMD2 1 5, CMD3 1 6, DS0 1 7, DS1 1 23;
        Host: START 1 8, STOP 1 9, TRAK 1 10, RESET 1 20, SLX0 1 22, SLX1 1 21, SLX2 1 24;
        Drive: ERRMX0 2 2, ERRMX1 2 3, ERRMX2 2 4, ERRMX3 2 5, ERRMX4 2 6, ERRMX5 2 7, ERRMX6 2 8, ERRMX7 2 9;
        Drive: ERRMXP 2 1, SSC 1 25, OSC 1 26, EOTS 1 27, BOTS 1 28, FPTS 1 29, REWS 1 30;
        Drive: BUSY 2 10, TREQ 2 11, RECV 2 12, IDBRST 2 13, OPINC 2 14, ENDATP 2 15, TMS 2 16, REJECT 2 17;
        Drive: OVRNS 2 18, DATACHK 2 19, ROMPS 2 20, CRERR 2 21, BLOCK 2 22, NRZI 2 23, BUPER 2 24;
        Drive: ONLS 2 25, HDNS 2 26, RDYS 2 27, WRTS 2 28;
    }
}
