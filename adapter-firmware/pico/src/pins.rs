//! The GPIO map. Each name is that of a net in the circuit, whose tests compare the two.

/// The first of nine low-true data pins, `D0_N` to `D8_N`: bits 0 to 8 of a frame, in or out.
pub const DATA: u8 = 0;
/// FID.
pub const GATE: u8 = 9;
/// FDBY or BUSY.
pub const ACTIVE: u8 = 10;
/// FRSTR or TREQ.
pub const STROBE: u8 = 11;
/// FDWDS or BLOCK.
pub const DEMAND: u8 = 12;
/// FHER or ENDATP.
pub const ERROR: u8 = 13;
/// FFMK.
pub const MARK: u8 = 14;
/// FCER.
pub const CORRECTED: u8 = 15;
/// TRAK. With the Pertec cable on, the board test's driver.
pub const ACK: u8 = 16;
/// FLWD or STOP.
pub const LAST: u8 = 17;
/// Clocks both shift registers.
pub const SHIFT_CLOCK: u8 = 18;
/// Rises to put the command register on the cable.
pub const SHIFT_LATCH: u8 = 19;
/// Data for the command register; while low, the status register loads.
pub const SHIFT_OUT: u8 = 20;
/// Data from the status register.
pub const SHIFT_IN: u8 = 21;
/// While high the write lines follow the data pins; while low they hold.
pub const WRITE_OPEN: u8 = 22;
/// The Pico's own lamp: lit while writing is armed.
pub const LAMP: u8 = 25;
/// Takes the receivers off the data pins.
pub const READ_OFF: u8 = 26;
/// Enables the Pertec drivers.
pub const PERTEC_ON: u8 = 27;
/// Enables the STC drivers and selects the STC receivers.
pub const STC_ON: u8 = 28;
