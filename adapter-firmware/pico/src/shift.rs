//! The slow lines, through the shift registers.

use rp2040_hal::pac::PIO1;
use tapebridge_protocol::{AdapterStatus, PertecIn, StcIn};

use crate::{
    machine::{Machine, op},
    pins,
};

/// From one latch pulse to the next when words are sent back to back: 142 cycles.
const SEND_NS: u32 = 1136;

/// The status register holds POWER_GOOD, WRITE_BLOCKED and nine Pertec lines; then four bits for the
/// board test and a spare; then the STC lines.
const PERTEC_BITS: u32 = 11;
const EXTRA_BITS: u32 = 5;
const STC_BITS: u32 = 30;
const MULTIPLEX_BITS: u32 = 9;
const OWN_BITS: u32 = 2;
const POWER: u32 = 0b10;
const WRITE_BLOCKED: u32 = 0b01;
/// In a request: load the status register first.
const LOAD: u32 = 1 << 26;

const _: () = assert!(pins::SHIFT_LATCH == pins::SHIFT_CLOCK + 1);

/// The command and status registers.
pub struct Shift(Machine<PIO1>);

impl Shift {
    pub fn new(block: PIO1) -> Self {
        // A word's top five bits are one less than the number of status bits to read, and the next
        // says whether to load them first. Five more say how many to pass over afterwards, at twice
        // the speed. Or the first five are 0, followed by 16 command lines and the cycles to wait
        // before latching them. Every word is answered when it is done.
        let program = pio::pio_asm!(
            ".wrap_target",
            "top:",
            "   pull",
            "   out x, 5",
            "   jmp !x, send",
            "   out y, 1",
            "   jmp !y, status_bit",
            "   mov pins, null [3]",
            "   mov pins, ~null [4]",
            "status_bit:",
            "   in pins, 1",
            "   set pins, 1 [3]",
            "   set pins, 0 [3]",
            "   jmp x--, status_bit",
            "   out y, 5",
            "   jmp skipped",
            "skip:",
            "   set pins, 1 [1]",
            "   set pins, 0 [1]",
            "skipped:",
            "   jmp y--, skip",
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

    fn request(&self, bits: u32) {
        self.0.put((bits - 1) << 27 | LOAD);
    }

    /// Asks for the adapter's own bits and then the first `bits` of the STC lines, as two answers.
    fn request_stc(&self, bits: u32) {
        self.0.put((OWN_BITS - 1) << 27 | LOAD | (PERTEC_BITS + EXTRA_BITS - OWN_BITS) << 21);
        self.0.put((bits - 1) << 27);
    }

    /// The slow Pertec lines, and the adapter's own.
    pub fn pertec(&mut self) -> u32 {
        self.request(PERTEC_BITS);
        let levels = self.answer();
        let low = !levels;
        (low & PertecIn::FFBY.bits())
            | ((low >> 1 & 0xff) * PertecIn::FRDY.bits())
            | own_status(levels >> (PERTEC_BITS - OWN_BITS))
    }

    /// The same for STC, and the multiplex bus.
    pub fn stc(&mut self) -> (u32, u16) {
        self.request_stc(STC_BITS);
        let own = own_status(self.answer());
        let low = !self.answer();
        let lines = ((low & 1) * StcIn::RECV.bits()) | ((low >> 1 & 0xf_ffff) * StcIn::TMS.bits());
        (lines | own, (low >> 21 & 0x1ff) as u16)
    }

    /// The multiplex bus alone. It comes first among the STC lines.
    pub fn multiplex(&mut self) -> u16 {
        self.request_stc(MULTIPLEX_BITS);
        let powered = self.answer() & POWER != 0;
        let bits = self.answer();
        if powered { !bits as u16 & 0x1ff } else { 0 }
    }

    /// The board test's `PERTEC_EXTRAS`: three low-true outputs, then a high-true strap.
    pub fn extras(&mut self) -> u16 {
        self.request(PERTEC_BITS + EXTRA_BITS - 1);
        (self.answer() as u16 ^ 0b0111) & 0b1111
    }
}

/// The adapter's status, given the first `OWN_BITS` of the register.
fn own_status(levels: u32) -> u32 {
    let flag = |bit: u32, flag: AdapterStatus| if levels & bit != 0 { flag.bits() } else { 0 };
    flag(POWER, AdapterStatus::TERMINATOR_POWER) | flag(WRITE_BLOCKED, AdapterStatus::WRITE_BLOCKED)
}
