//! The chip, the board and the drive on one clock.

use std::collections::BTreeSet;

use tapebridge_board::{Build, Circuit};
use tapebridge_simulator::Bus;

use crate::{
    CYCLE, MS, Trace,
    cable::Ribbons,
    chip::{self, Chip},
    gates::Outputs,
    logic::Logic,
    usb::Controller,
    workbench,
};

const UF2: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../target/tapebridge-pico.uf2");

/// No test needs this long, and the driver's own time-outs would take hours to emulate.
const LONGEST_RUN: u64 = 10_000 * MS;

const SUPPLY_VOLTS: f64 = 5.0;

/// Which end of their range the delays are at.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Corner {
    /// Every part at its slowest, and a cycle too many for each taken branch.
    #[default]
    Slow,
    /// Every part at its fastest.
    Fast,
}

/// How the bench is set up.
#[derive(Clone, Copy, Debug, Default)]
pub struct Options {
    /// The delays.
    pub corner: Corner,
    /// An RP2040 from before revision B2, behind a busy hub.
    pub early_silicon: bool,
    /// The 5 V supply is off.
    pub no_supply: bool,
    /// The write jumper is off.
    pub no_jumper: bool,
}

/// The board that the tests run on: the full one, unless the variable `BOARD` names another build.
pub fn board() -> Circuit {
    let name = std::env::var("BOARD").unwrap_or_else(|_| Build::Full.name().to_owned());
    let build = Build::ALL.into_iter().find(|build| build.name() == name);
    tapebridge_board::circuit(build.expect("BOARD is full or pertec-only"))
}

/// Everything but the host.
pub struct Bench {
    /// The cable and its drives.
    pub bus: Bus,
    /// What has happened on the cable.
    pub trace: Trace,
    /// How many times the watchdog has reset the chip.
    pub watchdog_resets: u32,
    options: Options,
    flash: Vec<u8>,
    chip: Chip,
    powered: bool,
    hung: bool,
    circuit: Circuit,
    logic: Logic,
    ribbons: Ribbons,
    now: u64,
    /// When the board or the drive next does something.
    next_event: u64,
    /// When the processor starts its next instruction.
    next_instruction: u64,
}

impl Bench {
    /// A bench without USB power.
    pub(crate) fn new(bus: Bus, options: Options) -> Self {
        let flash = chip::flash(&std::fs::read(UF2).expect("adapter-firmware/pico/build-uf2 has been run"));
        let mut circuit = board();
        if !options.no_jumper {
            workbench::fit_jumper(&mut circuit);
        }
        let mut logic =
            Logic::new(0, &circuit, options.corner, if options.no_supply { 0.0 } else { SUPPLY_VOLTS });
        Self {
            ribbons: Ribbons::plug(&circuit, &mut logic, bus.cable()),
            trace: Trace::new(bus.cable()),
            chip: Chip::boot(0, &flash, options),
            bus,
            watchdog_resets: 0,
            options,
            flash,
            powered: false,
            hung: false,
            circuit,
            logic,
            now: 0,
            next_event: 0,
            next_instruction: 0,
        }
    }

    /// The time.
    pub fn now(&self) -> u64 {
        self.now
    }

    /// Connects or cuts USB power.
    pub fn set_power(&mut self, on: bool) {
        self.powered = on;
        self.logic.set_usb_power(self.now, on);
        self.reset();
    }

    /// Takes the terminators' rail to so many volts.
    pub fn set_supply(&mut self, volts: f64) {
        self.logic.set_supply(self.now, &self.circuit, volts);
    }

    /// Moves the running Pico to another board, which has no drive. That is quicker than a new bench.
    pub fn swap_board(&mut self, circuit: Circuit) {
        self.logic = Logic::new(self.now, &circuit, self.options.corner, SUPPLY_VOLTS);
        self.logic.set_usb_power(self.now, self.powered);
        self.logic.set_gpio(self.now, self.chip.fabric.pads.outputs(&self.chip.fabric.bus));
        self.ribbons = Ribbons::default();
        self.circuit = circuit;
    }

    /// Whether the Pico's own lamp, on GPIO 25, is lit.
    pub fn is_lamp_lit(&self) -> bool {
        self.chip.fabric.pads.outputs(&self.chip.fabric.bus).high & 1 << 25 != 0
    }

    fn reset(&mut self) {
        self.logic.faults.append(&mut self.chip.fabric.usb.faults);
        self.chip = Chip::boot(self.now, &self.flash, self.options);
        self.logic.set_gpio(self.now, Outputs::default());
        (self.hung, self.next_event, self.next_instruction) = (false, self.now, self.now);
    }

    /// Stops the processor, as an endless loop would. The PIOs and the DMA go on.
    pub fn hang(&mut self) {
        self.hung = true;
    }

    /// Stops the processor for a while.
    pub fn stall(&mut self, duration: u64) {
        self.next_instruction += duration.next_multiple_of(CYCLE);
    }

    /// Makes the processor run an undefined instruction.
    pub fn crash(&mut self) {
        self.chip.core.regs.set_pc(0x40);
    }

    /// Makes the firmware panic: the USB controller reports a packet longer than its buffer.
    pub fn provoke_panic(&mut self) {
        self.usb().report_giant_packet();
    }

    /// Pulls lines low for a moment, unknown to the drive.
    pub fn glitch(&mut self, lines: u64, duration: u64) {
        for (noise, duration) in [(lines, duration), (0, 0)] {
            self.ribbons.noise = noise;
            self.ribbons.carry(self.now, &mut self.logic, &mut self.bus, &mut self.trace);
            self.run(duration);
        }
    }

    /// The most stack that the firmware has used, in bytes.
    pub fn stack_used(&self) -> u32 {
        0x2004_2000 - self.chip.lowest_stack
    }

    /// Whether the firmware has called the boot ROM's UF2 bootloader.
    pub fn is_in_bootloader(&self) -> bool {
        self.chip.is_in_bootloader()
    }

    /// The frequency that the firmware has set the system clock to.
    pub fn clock_hz(&self) -> u32 {
        self.chip.fabric.bus.sys_clk_hz()
    }

    /// The lines that the board is asserting.
    pub fn asserted(&self) -> u64 {
        self.logic.asserted
    }

    /// Every rule broken so far: the drive's, the board's and the USB controller's.
    pub fn violations(&mut self) -> BTreeSet<String> {
        let rules =
            self.bus.tally().broken_rules.into_iter().map(|(when, rule)| format!("{rule}, at {when:?}"));
        rules.chain(self.logic.faults.union(&self.chip.fabric.usb.faults).cloned()).collect()
    }

    pub(crate) fn usb(&mut self) -> &mut Controller {
        &mut self.chip.fabric.usb
    }

    /// Lets time pass.
    pub fn run(&mut self, duration: u64) {
        let end = self.now + duration.next_multiple_of(CYCLE);
        assert!(end < LONGEST_RUN, "the firmware or the driver is stuck");
        self.next_event = self.now;
        while self.now < end {
            if self.next_event <= self.now {
                self.catch_up();
            }
            if self.next_instruction <= self.now {
                self.instruction();
            }
            if self.chip.is_quiet() {
                let wake = self.next_event.min(self.next_instruction).min(end);
                self.now = wake.next_multiple_of(CYCLE).max(self.now + CYCLE);
            } else {
                let outputs = self.chip.tick();
                self.now += CYCLE;
                self.logic.set_gpio(self.now, outputs);
                self.next_event = self.next_event.min(self.logic.next_event());
            }
        }
        self.catch_up();
        self.bus.advance(self.now);
    }

    fn instruction(&mut self) {
        if self.powered && !self.hung {
            self.next_instruction = self.now + CYCLE * self.chip.execute(self.now);
        } else {
            self.chip.fabric.now = self.now;
            self.next_instruction = self.now + 128 * CYCLE;
        }
        if self.chip.fabric.has_watchdog_fired() {
            self.watchdog_resets += 1;
            self.reset();
        }
    }

    /// Brings the board and the drive up to the chip's time, an edge at a time.
    fn catch_up(&mut self) {
        loop {
            self.next_event = self.logic.next_event().min(self.bus.next_event());
            if self.next_event > self.now {
                return;
            }
            let time = self.next_event.max(self.bus.now());
            if self.logic.next_event() <= time {
                self.logic.step();
            }
            self.ribbons.carry(time, &mut self.logic, &mut self.bus, &mut self.trace);
            self.chip.set_inputs(self.logic.gpio);
        }
    }
}
