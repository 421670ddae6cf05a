//! The control and status lines as bits of a word, 1 for asserted (low on the cable).
//!
//! Names follow StorageTek 2920 Tables 4-1, 4-2, 5-1 and 5-2. "Out" is from adapter to drive.
//! The data lines and their handshakes belong to the adapter's port and are not here.

use crate::wire::wire_enum;

wire_enum! {
    /// The two interfaces.
    pub enum Cable {
        /// The industry standard interface: two 50-way ribbons.
        Pertec = 0,
        /// The Storage Technology standard interface: two 60-way ribbons.
        Stc = 1,
    }
}

bitflags::bitflags! {
    /// Pertec lines that the adapter drives.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct PertecOut: u32 {
        /// Command bit: erase.
        const FERASE = 1 << 0;
        /// Command bit: write file mark.
        const FWFM = 1 << 1;
        /// Command bit: write.
        const FWRT = 1 << 2;
        /// Command bit: reverse.
        const FREV = 1 << 3;
        /// Command bit: edit.
        const FEDIT = 1 << 4;
        /// Command bit: long gap.
        const FLGAP = 1 << 5;
        /// Command bit: high speed.
        const FHISP = 1 << 6;
        /// Command bit: other read threshold (P1 pin 44; Spare 1 on the 2920).
        const FTHR = 1 << 7;
        /// Unit address, low bit.
        const FTAD1 = 1 << 8;
        /// Unit address, middle bit.
        const FTAD0 = 1 << 9;
        /// Formatter address: the unit's high bit.
        const FFAD = 1 << 10;
        /// Strobe: take the command.
        const FGO = 1 << 11;
        /// Strobe: rewind.
        const FREW = 1 << 12;
        /// Strobe: go offline and unload.
        const FOFL = 1 << 13;
        /// Strobe: load and go online (P1 pin 16; Spare 2 on the 2920).
        const FLOL = 1 << 14;
        /// Formatter enable. Dropping it ends a command.
        const FFEN = 1 << 15;
    }

    /// Pertec lines that the drive drives.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct PertecIn: u32 {
        /// Formatter busy.
        const FFBY = 1 << 0;
        /// Data busy.
        const FDBY = 1 << 1;
        /// Hard error: a pulse.
        const FHER = 1 << 2;
        /// Corrected error: a pulse.
        const FCER = 1 << 3;
        /// Tape mark: a pulse.
        const FFMK = 1 << 4;
        /// Identification burst, or in NRZI the check-character gate.
        const FID = 1 << 5;
        /// Ready.
        const FRDY = 1 << 6;
        /// Online.
        const FONL = 1 << 7;
        /// Rewinding.
        const FRWD = 1 << 8;
        /// No write ring.
        const FFPT = 1 << 9;
        /// At load point.
        const FLDP = 1 << 10;
        /// At or past the end-of-tape marker.
        const FEOT = 1 << 11;
        /// P2 pin 26: GCR or NRZI, by drive.
        const FGCR = 1 << 12;
        /// P2 pin 40: high speed, GCR or 3200 bpi, by drive.
        const FHSPD = 1 << 13;
        /// Read strobe.
        const FRSTR = 1 << 14;
        /// Write strobe.
        const FDWDS = 1 << 15;
    }

    /// STC lines that the adapter drives.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct StcOut: u32 {
        /// Command, low bit.
        const CMD3 = 1 << 0;
        /// Command, bit of weight 2.
        const CMD2 = 1 << 1;
        /// Command, bit of weight 4.
        const CMD1 = 1 << 2;
        /// Command, high bit.
        const CMD0 = 1 << 3;
        /// Density select: GCR.
        const DS0 = 1 << 4;
        /// Density select: NRZI.
        const DS1 = 1 << 5;
        /// Multiplex select, low bit.
        const SLX0 = 1 << 6;
        /// Multiplex select, middle bit.
        const SLX1 = 1 << 7;
        /// Multiplex select, high bit.
        const SLX2 = 1 << 8;
        /// Unit address, low bit.
        const AD0 = 1 << 9;
        /// Unit address, high bit.
        const AD1 = 1 << 10;
        /// Strobe: take the command.
        const START = 1 << 11;
        /// Strobe: end any command and leave diagnostic mode.
        const RESET = 1 << 12;
    }

    /// STC lines that the drive drives.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct StcIn: u32 {
        /// A command is in progress.
        const BUSY = 1 << 0;
        /// Transfer request.
        const TREQ = 1 << 1;
        /// The host owns the data bus.
        const RECV = 1 << 2;
        /// Block sensed: a pulse.
        const BLOCK = 1 << 3;
        /// End of data: a pulse.
        const ENDATP = 1 << 4;
        /// Tape mark.
        const TMS = 1 << 5;
        /// Command rejected; multiplex byte 2 says why.
        const REJECT = 1 << 6;
        /// Operation incomplete.
        const OPINC = 1 << 7;
        /// The host was too slow.
        const OVRNS = 1 << 8;
        /// Data check; multiplex byte 1 says why.
        const DATACHK = 1 << 9;
        /// Corrected error.
        const CRERR = 1 << 10;
        /// Parity error on the data bus.
        const BUPER = 1 << 11;
        /// Error in the drive's microprogram memory.
        const ROMPS = 1 << 12;
        /// Identification burst.
        const IDBRST = 1 << 13;
        /// Online.
        const ONLS = 1 << 14;
        /// Ready.
        const RDYS = 1 << 15;
        /// Rewinding.
        const REWS = 1 << 16;
        /// No write ring.
        const FPTS = 1 << 17;
        /// At load point.
        const BOTS = 1 << 18;
        /// At or past the end-of-tape marker.
        const EOTS = 1 << 19;
        /// In write status.
        const WRTS = 1 << 20;
        /// GCR.
        const HDNS = 1 << 21;
        /// NRZI on the Telex 9250; reserved on the 2920.
        const NRZI = 1 << 22;
        /// Slave status change.
        const SSC = 1 << 23;
        /// The drive's oscillator.
        const OSC = 1 << 24;
    }

    /// What the adapter adds to the status word of either cable.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct AdapterStatus: u32 {
        /// The write jumper is off, so the board withholds the strobe of any command that could write.
        const WRITE_BLOCKED = 1 << 28;
        /// The adapter lost read data, or the drive left write data untaken. Not the tape's fault.
        const OVERRUN = 1 << 29;
        /// A read ended with neither data nor a tape mark.
        const EMPTY = 1 << 30;
        /// The terminators have their 5 V.
        const TERMINATOR_POWER = 1 << 31;
    }
}

impl PertecOut {
    /// The eight lines that FGO latches.
    pub const COMMAND: Self = Self::from_bits_retain(0xff);
    /// The three lines that pick a unit.
    pub const ADDRESS: Self = Self::from_bits_retain(0x700);

    /// The address of a unit, 0 to 7 (StorageTek 2920 Table 5-5).
    pub const fn unit(unit: u8) -> Self {
        Self::from_bits_retain((unit as u32 & 7) << 8)
    }
}

impl StcOut {
    /// The four lines of the command code.
    pub const COMMAND: Self = Self::from_bits_retain(0xf);
    /// The three multiplex select lines.
    pub const SELECT: Self = Self::from_bits_retain(0x1c0);
    /// The two lines that pick a unit.
    pub const ADDRESS: Self = Self::from_bits_retain(0x600);

    /// A command code, 0 to 15 (StorageTek 2920 Table 4-4).
    pub const fn command(code: u8) -> Self {
        Self::from_bits_retain(code as u32 & 0xf)
    }

    /// A multiplex select code, 0 to 7 (StorageTek 2920 Table 4-6).
    pub const fn select(code: u8) -> Self {
        Self::from_bits_retain((code as u32 & 7) << 6)
    }

    /// The address of a unit, 0 to 3 (StorageTek 2920 Table 4-3).
    pub const fn unit(unit: u8) -> Self {
        Self::from_bits_retain((unit as u32 & 3) << 9)
    }
}

impl core::fmt::Display for Cable {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.pad(if *self == Self::Stc { "stc" } else { "pertec" })
    }
}
