//! What the emulator leaves out of the GPIO block: function selection, inversion and edge latches
//! (RP2040 datasheet 2.19).

use rp2040_emu::Bus;

use crate::gates::Outputs;

const SIO: u32 = 5;
const PIO0: u32 = 6;
const PIO1: u32 = 7;
const USB_DEBUG: u32 = 8;

#[derive(Default)]
pub struct Pads {
    owners: [u32; 3],
    /// Pins whose output, and whose input, is inverted.
    inverted: [u32; 2],
    levels: u32,
    rose: u32,
    fell: u32,
    /// GPIO 15 shows the USB controller an idle bus: the remedy for erratum RP2040-E5.
    pub forces_idle_bus: bool,
}

impl Pads {
    /// Takes note of the control registers.
    pub fn configure(&mut self, bus: &Bus) {
        let controls = &bus.io_bank0.ctrl;
        let pins = |shift: u32, mask: u32, value: u32| -> u32 {
            (0..30).filter(|&pin| controls[pin] >> shift & mask == value).map(|pin| 1 << pin).sum()
        };
        self.owners = [SIO, PIO0, PIO1].map(|function| pins(0, 0x1f, function));
        self.inverted = [pins(8, 3, 1), pins(16, 3, 1)];
        self.forces_idle_bus = pins(0, 0x1f, USB_DEBUG) & pins(16, 3, 3) & 1 << 15 != 0;
    }

    pub fn outputs(&self, bus: &Bus) -> Outputs {
        let [sio, pio0, pio1] = self.owners;
        let levels = bus.sio.gpio_out & sio | bus.pio[0].pad_out & pio0 | bus.pio[1].pad_out & pio1;
        let enabled = bus.sio.gpio_oe & sio | bus.pio[0].pad_oe & pio0 | bus.pio[1].pad_oe & pio1;
        Outputs::push_pull(levels ^ self.inverted[0], enabled)
    }

    /// Takes the levels on the pins, and returns them as the peripherals see them.
    pub fn inputs(&mut self, levels: u32) -> u32 {
        self.rose |= levels & !self.levels;
        self.fell |= self.levels & !levels;
        self.levels = levels;
        levels ^ self.inverted[1]
    }

    /// One of the INTR registers.
    pub fn interrupts(&self, register: u32) -> u32 {
        let nibble = |pin: u32| {
            let bits = [!self.levels, self.levels, self.fell, self.rose];
            (0..4).map(|kind| (bits[kind] >> (8 * register + pin) & 1) << kind).sum::<u32>()
        };
        (0..8).map(|pin| nibble(pin) << (4 * pin)).sum()
    }

    pub fn clear_interrupts(&mut self, register: u32, bits: u32) {
        for pin in 0..8 {
            self.fell &= !((bits >> (4 * pin + 2) & 1) << (8 * register + pin));
            self.rose &= !((bits >> (4 * pin + 3) & 1) << (8 * register + pin));
        }
    }
}
