//! The slow lines, through the shift registers.

use rp2040_hal::pac::PIO1;
use tapebridge_protocol::{AdapterStatus, PertecIn, StcIn};

use crate::{
    machine::{Machine, op},
    pins,
};

/// From one latch pulse to the next when words are sent back to back: 142 cycles.
const SEND_NS: u32 = 1136;

/// The status register holds the power sense and nine Pertec lines, then the STC lines.
const PERTEC_BITS: u32 = 10;
const STC_BITS: u32 = 30;
const MULTIPLEX_BITS: u32 = 9;
const POWER: u32 = 1 << (PERTEC_BITS - 1);

const _: () = assert!(pins::SHIFT_LATCH == pins::SHIFT_CLOCK + 1);

/// The command and status registers.
pub struct Shift(Machine<PIO1>);

impl Shift {
    pub fn new(block: PIO1) -> Self {
        // A word's top five bits are one less than the number of status bits to read, and the next
        // says whether to load them first. Or they are 0, followed by 16 command lines and the
        // cycles to wait before latching them. Every word is answered when it is done.
        let program = pio::pio_asm!(
            ".wrap_target",
            "top:",
            "   pull",
            "   out x, 5",
            "   jmp !x, send",
            "   out y, 1",
            "   jmp !y, status_bit",
            "   mov pins, null [5]",
            "   mov pins, ~null [5]",
            "status_bit:",
            "   in pins, 1",
            "   set pins, 1 [3]",
            "   set pins, 0 [3]",
            "   jmp x--, status_bit",
            "   push",
            ".wrap",
            "send:",
            "   set x, 15",
            "command_bit:",
            "   out pins, 1 [2]",
            "   set pins, 1 [2]",
            "   set pins, 0",
            "   jmp x--, command_bit",
            "   out y, 11",
            "linger:",
            "   jmp y--, linger",
            "   set pins, 2 [3]",
            "   set pins, 0 [1]",
            "   push",
            "   jmp top",
        );
        let machine = Machine::new(block);
        machine.registers().sm_shiftctrl().write(|w| w.in_shiftdir().clear_bit().out_shiftdir().clear_bit());
        // SAFETY: the pin numbers and counts fit their fields.
        machine.registers().sm_pinctrl().write(|w| unsafe {
            w.set_base().bits(pins::SHIFT_CLOCK).set_count().bits(2);
            w.out_base().bits(pins::SHIFT_OUT).out_count().bits(1).in_base().bits(pins::SHIFT_IN)
        });
        for opcode in
            [op!("set pins, 0"), op!("set pindirs, 3"), op!("mov osr, ~null"), op!("out pindirs, 1")]
        {
            machine.execute(opcode);
        }
        machine.run(&program.program, 0);
        Self(machine)
    }

    /// The program never waits on the outside world, so this takes 3 us at most.
    fn answer(&self) -> u32 {
        loop {
            if let Some(word) = self.0.take() {
                return word;
            }
        }
    }

    fn send(&self, lines: u32, linger_cycles: u32) {
        self.0.put((!lines & 0xffff) << 11 | linger_cycles.min(0x7ff));
    }

    /// Asserts exactly these command lines.
    pub fn drive(&mut self, lines: u32) {
        self.send(lines, 0);
        self.answer();
    }

    /// Asserts `during` for `width_ns`, timed by the PIO, and then `after`.
    pub fn pulse(&mut self, during: u32, width_ns: u32, after: u32) {
        self.send(during, 0);
        self.send(after, width_ns.saturating_sub(SEND_NS).div_ceil(8));
        self.answer();
        self.answer();
    }

    fn request(&self, bits: u32, load: bool) {
        self.0.put((bits - 1) << 27 | u32::from(load) << 26);
    }

    /// The slow Pertec lines. `None` if the terminators have no power, when every line looks asserted.
    pub fn pertec(&mut self) -> Option<u32> {
        self.request(PERTEC_BITS, true);
        let low = !self.answer();
        let lines = (low & PertecIn::FFBY.bits()) | ((low >> 1 & 0xff) * PertecIn::FRDY.bits());
        (low & POWER == 0).then_some(lines | AdapterStatus::TERMINATOR_POWER.bits())
    }

    /// The same for STC, and the multiplex bus.
    pub fn stc(&mut self) -> Option<(u32, u16)> {
        self.request(PERTEC_BITS, true);
        self.request(STC_BITS, false);
        let powered = self.answer() & POWER != 0;
        let low = !self.answer();
        let lines = ((low & 1) * StcIn::RECV.bits()) | ((low >> 1 & 0xf_ffff) * StcIn::TMS.bits());
        powered.then_some((lines | AdapterStatus::TERMINATOR_POWER.bits(), (low >> 21 & 0x1ff) as u16))
    }

    /// The multiplex bus alone. It comes first among the STC lines.
    pub fn multiplex(&mut self) -> u16 {
        self.request(PERTEC_BITS + MULTIPLEX_BITS, true);
        let bits = self.answer();
        if bits >> MULTIPLEX_BITS & POWER != 0 { !bits as u16 & 0x1ff } else { 0 }
    }
}
