//! The circuit's netlist as logic with delays.

use std::{
    cmp::Reverse,
    collections::{BTreeSet, BinaryHeap},
};

use tapebridge_board::{Circuit, Part, is_rail, parts::Function};

use crate::{
    CYCLE, Corner,
    gates::{Gate, Outputs, pin_names},
    levels::idle_levels,
};

/// A GPIO input reaches the PIO and the processor through two flip-flops.
const SYNCHRONISER: u64 = 2 * CYCLE;

#[derive(Default)]
struct Net {
    name: String,
    level: bool,
    /// Its level when nothing drives it.
    idle: bool,
    is_rail: bool,
    lows: u8,
    highs: u8,
    /// The drive is pulling it low.
    pulled: bool,
    /// The chips that read it, each with its input's bit.
    readers: Vec<(usize, u32)>,
    /// Its line on a header, if it has one.
    line: u64,
}

struct Chip {
    reference: String,
    gate: Gate,
    /// The net on each output.
    nets: Vec<Option<usize>>,
    delay: u64,
    powered: bool,
    /// A resistor, perhaps with a capacitor: it swallows a pulse shorter than its delay.
    is_passive: bool,
    /// The sequence number of its last event.
    latest: u64,
    promised: Outputs,
    outputs: Outputs,
}

/// The Pico is chip 0. Its synchroniser has an index of its own among the events.
const PICO: usize = 0;
const PICO_INPUTS: usize = usize::MAX;

/// The board. Only the Pico's pins and the cable lines can be reached from outside.
pub struct Logic {
    nets: Vec<Net>,
    chips: Vec<Chip>,
    /// When, in what order, which chip, and its new outputs.
    events: BinaryHeap<Reverse<(u64, u64, usize, Outputs)>>,
    sequence: u64,
    pads: u32,
    /// The GPIO levels as the chip sees them.
    pub gpio: u32,
    /// The marked lines that the board is pulling low.
    pub asserted: u64,
    pub faults: BTreeSet<String>,
}

impl Logic {
    /// A board without USB power, whose terminators have `supply` volts.
    pub fn new(now: u64, circuit: &Circuit, corner: Corner, supply: f64) -> Self {
        let net = |(name, idle): (&str, bool)| Net {
            name: name.to_owned(),
            level: idle,
            idle,
            is_rail: is_rail(name),
            ..Net::default()
        };
        let mut logic = Self {
            nets: circuit.nets().into_keys().zip(idle_levels(circuit, supply)).map(net).collect(),
            chips: Vec::new(),
            events: BinaryHeap::new(),
            sequence: 0,
            pads: 0,
            gpio: 0,
            asserted: 0,
            faults: BTreeSet::new(),
        };
        let at_corner =
            |(least, most): (u32, u32)| u64::from(if corner == Corner::Fast { least } else { most });
        let gpios = (0..30).map(|gpio| format!("GP{gpio}")).collect::<Vec<_>>().join(" ");
        for pico in circuit.all(Function::Pico) {
            logic.pads = logic.add(pico, (&gpios, &gpios), at_corner(pico.kind.delay_ns));
            logic.gpio = logic.pads;
        }
        for part in &circuit.parts {
            if let Some(names) = pin_names(part.kind.function) {
                logic.add(part, names, at_corner(part.kind.delay_ns));
            }
        }
        for (resistor, _, output, _) in circuit.series_resistors() {
            // The Schmitt trigger's thresholds are reached after 0.7 to 1.7 time constants.
            let constant = circuit.filter_ns(output);
            logic.add(resistor, ("1", "2"), at_corner((constant * 7 / 10, constant * 17 / 10)));
        }
        logic.set_usb_power(now, false);
        logic
    }

    /// Returns the levels of the chip's inputs.
    fn add(&mut self, part: &Part, (inputs, outputs): (&str, &str), delay: u64) -> u32 {
        let mut levels = 0;
        for (bit, pin) in inputs.split(' ').enumerate() {
            if let Some(net) = part.net(pin).map(|name| self.find(name)) {
                self.nets[net].readers.push((self.chips.len(), 1 << bit));
                levels |= u32::from(self.nets[net].level) << bit;
            }
        }
        self.chips.push(Chip {
            reference: part.reference.clone(),
            gate: Gate::new(part.kind.function, levels),
            nets: outputs.split(' ').map(|pin| part.net(pin).map(|name| self.find(name))).collect(),
            delay,
            powered: false,
            is_passive: matches!(part.kind.function, Function::Resistor { .. }),
            latest: 0,
            promised: Outputs::default(),
            outputs: Outputs::default(),
        });
        levels
    }

    pub fn find(&self, name: &str) -> usize {
        self.nets.binary_search_by(|net| net.name.as_str().cmp(name)).expect("the net is in the circuit")
    }

    /// Makes a net show as `line` in `asserted`.
    pub fn mark(&mut self, net: usize, line: u64) {
        self.nets[net].line = line;
    }

    /// Powers the logic, or leaves its outputs off.
    pub fn set_usb_power(&mut self, now: u64, on: bool) {
        for chip in 1..self.chips.len() {
            self.chips[chip].powered = on || self.chips[chip].is_passive;
            self.react(now, chip, 0);
        }
    }

    /// Takes the terminators' rail to so many volts.
    pub fn set_supply(&mut self, now: u64, circuit: &Circuit, volts: f64) {
        for (net, idle) in idle_levels(circuit, volts).into_iter().enumerate() {
            self.nets[net].idle = idle;
            self.resolve(now, net);
        }
    }

    pub fn set_gpio(&mut self, now: u64, outputs: Outputs) {
        self.promise(now, PICO, outputs);
    }

    /// The drive pulls a line low, or lets it go.
    pub fn pull(&mut self, now: u64, net: usize, low: bool) {
        self.nets[net].pulled = low;
        self.resolve(now, net);
    }

    pub fn next_event(&self) -> u64 {
        self.events.peek().map_or(u64::MAX, |event| event.0.0)
    }

    /// Runs the next event.
    pub fn step(&mut self) {
        let Some(Reverse((now, sequence, chip, new))) = self.events.pop() else { return };
        if chip == PICO_INPUTS {
            self.gpio = new.high;
            return;
        } else if self.chips[chip].is_passive && self.chips[chip].latest != sequence {
            return;
        }
        let old = std::mem::replace(&mut self.chips[chip].outputs, new);
        let mut changed = (old.low ^ new.low) | (old.high ^ new.high);
        while changed != 0 {
            let bit = changed.trailing_zeros();
            changed &= changed - 1;
            let Some(index) = self.chips[chip].nets[bit as usize] else { continue };
            let (net, one) = (&mut self.nets[index], |set: u32| (set >> bit & 1) as u8);
            net.lows = net.lows + one(new.low) - one(old.low);
            net.highs = net.highs + one(new.high) - one(old.high);
            if net.highs > 0 && net.lows + net.highs > 1 {
                self.faults.insert(format!("{} had two drivers at once", net.name));
            }
            self.asserted = if net.lows > 0 { self.asserted | net.line } else { self.asserted & !net.line };
            self.resolve(now, index);
        }
    }

    fn resolve(&mut self, now: u64, index: usize) {
        let net = &mut self.nets[index];
        let level =
            if net.is_rail { net.idle } else { net.lows == 0 && !net.pulled && (net.highs > 0 || net.idle) };
        if std::mem::replace(&mut net.level, level) == level {
            return;
        }
        for reader in 0..net.readers.len() {
            let (chip, bit) = self.nets[index].readers[reader];
            if chip == PICO {
                self.pads ^= bit;
                let time = now + self.chips[PICO].delay + SYNCHRONISER;
                self.schedule(time, PICO_INPUTS, Outputs { low: 0, high: self.pads });
            } else {
                self.react(now, chip, bit);
            }
        }
    }

    fn react(&mut self, now: u64, index: usize, changed: u32) {
        let chip = &mut self.chips[index];
        let outputs = chip.gate.react(now, changed);
        if std::mem::take(&mut chip.gate.hurried) && chip.powered {
            self.faults.insert(format!("{} was clocked too soon", chip.reference));
        }
        let outputs = if chip.powered { outputs } else { Outputs::default() };
        self.promise(now, index, outputs);
    }

    fn promise(&mut self, now: u64, chip: usize, outputs: Outputs) {
        if std::mem::replace(&mut self.chips[chip].promised, outputs) != outputs {
            self.schedule(now + self.chips[chip].delay, chip, outputs);
            self.chips[chip].latest = self.sequence;
        }
    }

    fn schedule(&mut self, time: u64, chip: usize, outputs: Outputs) {
        self.sequence += 1;
        self.events.push(Reverse((time, self.sequence, chip, outputs)));
    }
}
