//! The serial number: the flash chip's unique ID, since the RP2040 has none.

use rp2040_hal::pac::{IO_QSPI, XIP_SSI};

const READ_UNIQUE_ID: u32 = 0x4b;
/// The command and four dummy bytes come before the ID.
const PREAMBLE: usize = 5;

/// Reads the ID as 16 hexadecimal digits. Flash cannot be read afterwards; nothing runs from it.
pub fn read(ssi: XIP_SSI, io: IO_QSPI) -> [u8; 16] {
    ssi.ssienr().write(|w| w.ssi_en().clear_bit());
    // SAFETY: eight-bit frames of plain SPI, both ways, to the one chip.
    unsafe {
        ssi.ctrlr0().write(|w| w.bits(0).dfs_32().bits(7));
        ssi.ser().write(|w| w.bits(1));
    }
    ssi.ssienr().write(|w| w.ssi_en().set_bit());
    // Left to itself the controller would deselect the chip between bytes.
    let select = io.gpio_qspiss().gpio_ctrl();
    select.modify(|_, w| w.outover().low());
    let exchange = || {
        // SAFETY: any byte is valid, and the chip ignores all but the first.
        ssi.dr0().write(|w| unsafe { w.bits(READ_UNIQUE_ID) });
        while ssi.sr().read().rfne().bit_is_clear() {}
        ssi.dr0().read().bits() as usize
    };
    for _ in 0..PREAMBLE {
        exchange();
    }
    let mut digits = [0; 16];
    for pair in digits.chunks_exact_mut(2) {
        let byte = exchange();
        pair.copy_from_slice(&[byte >> 4, byte].map(|nibble| b"0123456789ABCDEF"[nibble & 0xf]));
    }
    select.modify(|_, w| w.outover().normal());
    digits
}
