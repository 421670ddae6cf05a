//! The pins: their set-up, their levels and their edge latches.

use rp2040_hal::pac::{IO_BANK0, PADS_BANK0, SIO, io_bank0::gpio::gpio_ctrl::FUNCSEL_A, sio};

use crate::pins;

/// The length of a frame, and so the number of data pins.
pub const DATA_PINS: u8 = 9;

const SWITCHES: [u8; 5] = [pins::LAMP, pins::WRITE_OPEN, pins::READ_OFF, pins::PERTEC_ON, pins::STC_ON];

/// Each INTR register has four bits for each of eight pins. All the pulses are in this one.
const EDGES: usize = 1;
const _: () = assert!(pins::GATE / 8 == EDGES as u8 && pins::CORRECTED / 8 == EDGES as u8);

fn sio() -> &'static sio::RegisterBlock {
    // SAFETY: the block is always there, and only its stateless set, clear and input registers are used.
    unsafe { &*SIO::ptr() }
}

/// Drives one of the pins that the processor owns.
pub fn set(pin: u8, high: bool) {
    // SAFETY: any mask is valid.
    unsafe {
        if high {
            sio().gpio_out_set().write(|w| w.bits(1 << pin));
        } else {
            sio().gpio_out_clr().write(|w| w.bits(1 << pin));
        }
    }
}

/// Releases every line of both cables.
pub fn disable_drivers() {
    set(pins::PERTEC_ON, false);
    set(pins::STC_ON, false);
}

/// Every pin, 1 for asserted.
pub fn levels() -> u32 {
    sio().gpio_in().read().bits()
}

/// The bit for `pin` in what [`Gpio::take_edges`] returns.
pub const fn rose(pin: u8) -> u32 {
    8 << (pin % 8 * 4)
}

/// The edge latches.
pub struct Gpio(IO_BANK0);

impl Gpio {
    /// Gives each pin to its owner. The state machines must have set their outputs low.
    pub fn new(io: IO_BANK0, pads: &PADS_BANK0) -> Self {
        let give =
            |pin: u8, function| io.gpio(pin.into()).gpio_ctrl().write(|w| w.funcsel().variant(function));
        for pin in SWITCHES {
            set(pin, false);
            // SAFETY: any mask is valid.
            sio().gpio_oe_set().write(|w| unsafe { w.bits(1 << pin) });
            give(pin, FUNCSEL_A::SIO);
        }
        for pin in pins::DATA..pins::DATA + DATA_PINS {
            let control = io.gpio(pin.into()).gpio_ctrl();
            control.write(|w| w.funcsel().pio0().inover().invert().outover().invert());
        }
        for pin in [pins::ACK, pins::LAST] {
            give(pin, FUNCSEL_A::PIO0);
        }
        for pin in [pins::SHIFT_CLOCK, pins::SHIFT_LATCH, pins::SHIFT_OUT] {
            pads.gpio(pin.into()).modify(|_, w| w.drive()._8m_a());
            give(pin, FUNCSEL_A::PIO1);
        }
        Self(io)
    }

    /// Which pins have risen since the last call.
    pub fn take_edges(&mut self) -> u32 {
        let edges = self.0.intr(EDGES).read().bits();
        // SAFETY: writing a 1 clears a latch. Only those just seen are cleared, so no edge is lost.
        self.0.intr(EDGES).write(|w| unsafe { w.bits(edges) });
        edges
    }
}
