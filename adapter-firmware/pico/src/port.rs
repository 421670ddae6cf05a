//! The engine's port on this board.

use rp2040_hal::{
    Timer,
    pac::{DMA, IO_BANK0, PADS_BANK0, PIO0, PIO1},
};
use tapebridge_engine::{Handshake, Levels, Port};
use tapebridge_protocol::{AdapterStatus, Cable, PertecIn, StcIn, board_test::Step};

use crate::{
    gpio::{self, DATA_PINS, Gpio, rose},
    machine::{Machine, op},
    pins,
    programs::Programs,
    ring::Ring,
    shift::Shift,
};

/// Longer than any path from a pin through the board and back.
const SETTLE_NS: u32 = 80;
/// Longer than the STOP that answers BLOCK.
const STOP_NS: u32 = 1_700;
/// For a 4.7 kilohm pull-up to lift a few feet of ribbon, in the board test.
const RIBBON_NS: u32 = 3_000;

const PERTEC_LEVELS: [(u8, u32); 7] = [
    (pins::GATE, PertecIn::FID.bits()),
    (pins::ACTIVE, PertecIn::FDBY.bits()),
    (pins::ERROR, PertecIn::FHER.bits()),
    (pins::MARK, PertecIn::FFMK.bits()),
    (pins::CORRECTED, PertecIn::FCER.bits()),
    (pins::STROBE, PertecIn::FRSTR.bits()),
    (pins::DEMAND, PertecIn::FDWDS.bits()),
];
const PERTEC_PULSES: &[(u8, u32)] = PERTEC_LEVELS.split_at(5).0;

const STC_LEVELS: [(u8, u32); 4] = [
    (pins::ACTIVE, StcIn::BUSY.bits()),
    (pins::DEMAND, StcIn::BLOCK.bits()),
    (pins::ERROR, StcIn::ENDATP.bits()),
    (pins::STROBE, StcIn::TREQ.bits()),
];
const STC_PULSES: &[(u8, u32)] = STC_LEVELS.split_at(3).0;

#[inline(always)]
fn gather(map: &[(u8, u32)], is_set: impl Fn(u8) -> bool) -> u32 {
    map.iter().fold(0, |lines, &(pin, line)| if is_set(pin) { lines | line } else { lines })
}

/// The adapter's hardware.
pub struct Board {
    timer: Timer,
    gpio: Gpio,
    shift: Shift,
    machine: Machine<PIO0>,
    programs: Programs,
    ring: Ring,
    cable: Option<Cable>,
    handshake: Option<Handshake>,
}

impl Board {
    /// Takes blocks that are fresh out of reset. Both cables stay released.
    pub fn new(timer: Timer, io: IO_BANK0, pads: &PADS_BANK0, fast: PIO0, slow: PIO1, dma: DMA) -> Self {
        let machine = Machine::new(fast);
        machine.registers().sm_shiftctrl().write(|w| w.in_shiftdir().clear_bit().out_shiftdir().set_bit());
        // SAFETY: the pin numbers and counts fit their fields.
        machine.registers().sm_pinctrl().write(|w| unsafe {
            w.set_base().bits(pins::ACK).set_count().bits(2);
            w.out_base().bits(pins::DATA).out_count().bits(DATA_PINS).in_base().bits(pins::DATA)
        });
        machine.execute(op!("set pins, 0"));
        machine.execute(op!("set pindirs, 3"));
        let shift = Shift::new(slow);
        let (gpio, ring) = (Gpio::new(io, pads), Ring::new(dma));
        Self { timer, gpio, shift, machine, programs: Programs::new(), ring, cable: None, handshake: None }
    }

    /// Turns the data pins outwards, with nothing asserted, and lets the write lines follow them.
    fn open_write_lines(&mut self) {
        gpio::set(pins::READ_OFF, true);
        self.delay_ns(SETTLE_NS);
        for opcode in [op!("mov pins, null"), op!("mov osr, ~null"), op!("out pindirs, 9")] {
            self.machine.execute(opcode);
        }
        self.delay_ns(SETTLE_NS);
        gpio::set(pins::WRITE_OPEN, true);
    }

    /// Leaves `frame` on the write lines and turns the data pins inwards.
    fn close_write_lines(&mut self, frame: u16) {
        self.machine.put(frame.into());
        self.machine.execute(op!("pull"));
        self.machine.execute(op!("out pins, 9"));
        self.delay_ns(SETTLE_NS);
        gpio::set(pins::WRITE_OPEN, false);
        self.delay_ns(SETTLE_NS);
        self.machine.execute(op!("mov osr, null"));
        self.machine.execute(op!("out pindirs, 9"));
        self.delay_ns(SETTLE_NS);
        gpio::set(pins::READ_OFF, false);
        self.delay_ns(SETTLE_NS);
    }

    #[inline(always)]
    fn levels(&mut self) -> Levels {
        // The pins first: status is valid only once BUSY has fallen.
        let pins = gpio::levels();
        let is_set = |pin: u8| pins & 1 << pin != 0;
        let data = (pins >> pins::DATA & 0x1ff) as u16;
        if self.cable == Some(Cable::Stc) {
            let (lines, multiplex) = self.shift.stc();
            Levels { lines: lines | gather(&STC_LEVELS, is_set), multiplex, data }
        } else {
            Levels { lines: self.shift.pertec() | gather(&PERTEC_LEVELS, is_set), multiplex: 0, data }
        }
    }

    fn run(&mut self, handshake: Handshake) {
        let (program, strobe) = match (self.cable, handshake) {
            (Some(Cable::Pertec), Handshake::Read) => &self.programs.pertec_read,
            (Some(Cable::Pertec), Handshake::Write) => &self.programs.pertec_write,
            (Some(Cable::Stc), Handshake::Read) => &self.programs.stc_read,
            (Some(Cable::Stc), Handshake::Write) => &self.programs.stc_write,
            (Some(Cable::Stc), Handshake::Space) => &self.programs.stc_space,
            _ => return,
        };
        if handshake == Handshake::Read {
            self.ring.listen();
        }
        self.machine.run(program, *strobe);
    }
}

impl Port for Board {
    fn now_us(&mut self) -> u64 {
        self.timer.get_counter().ticks()
    }

    fn delay_ns(&mut self, duration: u32) {
        // A turn is three cycles, or 24 ns, and 43/1024 is just over 1/24.
        let turns = ((duration * 43) >> 10) + 1;
        // SAFETY: only counts a register down.
        unsafe { core::arch::asm!("2: subs {0}, #1", "bne 2b", inout(reg) turns => _, options(nostack)) }
    }

    fn connect(&mut self, cable: Option<Cable>) {
        gpio::disable_drivers();
        self.end();
        // The registers wake with random contents, so they are cleared before any driver is on.
        self.open_write_lines();
        self.close_write_lines(0);
        self.shift.drive(0);
        gpio::set(pins::PERTEC_ON, cable == Some(Cable::Pertec));
        gpio::set(pins::STC_ON, cable == Some(Cable::Stc));
        self.delay_ns(SETTLE_NS);
        self.cable = cable;
    }

    fn drive(&mut self, lines: u32) {
        self.shift.drive(lines);
    }

    fn pulse(&mut self, during: u32, width_ns: u32, after: u32) {
        self.shift.pulse(during, width_ns, after);
    }

    fn multiplex(&mut self) -> u16 {
        self.shift.multiplex()
    }

    fn sense(&mut self) -> Levels {
        // Without power every line looks asserted.
        let levels = self.levels();
        if levels.lines & AdapterStatus::TERMINATOR_POWER.bits() != 0 { levels } else { Levels::default() }
    }

    fn test_step(&mut self, cable: Cable, step: &Step) -> Levels {
        gpio::set(if cable == Cable::Pertec { pins::PERTEC_ON } else { pins::STC_ON }, step.enabled);
        self.open_write_lines();
        self.close_write_lines(step.frame);
        self.shift.drive(step.first.into());
        self.delay_ns(RIBBON_NS);
        self.shift.drive(step.lines.into());
        self.machine.execute(op!("set pins, 0") | u16::from(step.acknowledge) | u16::from(step.last) << 1);
        self.delay_ns(RIBBON_NS);
        let mut levels = self.levels();
        if cable == Cable::Pertec {
            levels.multiplex = self.shift.extras();
        }
        self.machine.execute(op!("set pins, 0"));
        self.shift.drive(0);
        levels
    }

    fn is_busy(&mut self) -> bool {
        gpio::levels() & 1 << pins::ACTIVE != 0
    }

    fn take_pulses(&mut self) -> u32 {
        let edges = self.gpio.take_edges();
        let is_set = |pin| edges & rose(pin) != 0;
        match self.cable {
            Some(Cable::Stc) => gather(STC_PULSES, is_set),
            _ => gather(PERTEC_PULSES, is_set),
        }
    }

    fn begin(&mut self, handshake: Handshake) {
        self.end();
        self.handshake = Some(handshake);
        if handshake == Handshake::Write {
            self.open_write_lines();
        }
        self.run(handshake);
    }

    fn receive(&mut self, frames: &mut [u16]) -> usize {
        if self.handshake == Some(Handshake::Write) { 0 } else { self.ring.receive(frames) }
    }

    fn send(&mut self, frames: &[u16]) -> usize {
        match (self.handshake, frames) {
            (Some(Handshake::Write), _) => self.ring.send(frames),
            (Some(Handshake::Loopback), &[frame]) => {
                self.open_write_lines();
                self.close_write_lines(frame);
                self.machine.execute(op!("set pins, 2"));
                self.run(Handshake::Read);
                1
            }
            _ => 0,
        }
    }

    fn end(&mut self) -> bool {
        let Some(handshake) = self.handshake.take() else { return true };
        if handshake == Handshake::Space {
            self.delay_ns(STOP_NS);
        }
        self.machine.park();
        self.machine.execute(op!("set pins, 0"));
        let kept_up = self.ring.stop() & !self.machine.take_overflow();
        let finished =
            handshake != Handshake::Write || (self.machine.take(), self.machine.take()) == (Some(0), None);
        self.machine.clear();
        if handshake == Handshake::Loopback {
            self.open_write_lines();
        }
        if matches!(handshake, Handshake::Write | Handshake::Loopback) {
            self.close_write_lines(0);
        }
        kept_up && finished
    }
}
