//! The map by which `tapebridge board-test` turns a line that fails into the nets and pins to look at.

use std::collections::BTreeSet;

use crate::{
    netlist::{Circuit, Nets, Part, Pin, is_rail},
    parts::{Function, Role},
    tables::NOTICE,
};

const LEGEND: &str = "\
# net NAME PIN...: the pins on a signal net.
# ribbon CABLE LINE LINE: what a straight ribbon between the cable's two headers joins. - is no line.
# drives CABLE SIGNAL LINE NET...: a signal that pulls a line low, and the nets that it needs.
# senses CABLE LINE NET...: the nets that bring a line to the Pico.";

pub struct Tracer<'a> {
    circuit: &'a Circuit,
    nets: Nets<'a>,
}

impl<'a> Tracer<'a> {
    pub fn new(circuit: &'a Circuit) -> Self {
        Self { circuit, nets: circuit.nets() }
    }

    /// Each signal that pulls a cable line low, with the nets that it needs.
    pub fn drivers(&self, line: &'a str) -> Vec<(&'a str, BTreeSet<&'a str>)> {
        let outputs = self.nets[line].iter().filter(|(_, pin)| pin.role == Role::OpenDrain);
        let enables = outputs.flat_map(|(driver, pin)| driver.inputs_to(pin)).filter(|net| !is_rail(net));
        let trace = |enable: &'a str| {
            let mut needed = BTreeSet::from([line]);
            self.upstream(enable, &mut needed);
            (enable.trim_start_matches("TX_").trim_end_matches("_N"), needed)
        };
        enables.map(trace).collect()
    }

    /// Adds a net and all that decides its level, as far back as the Pico, a supervisor or a cable line.
    fn upstream(&self, net: &'a str, found: &mut BTreeSet<&'a str>) {
        let pins = &self.nets[net];
        if is_rail(net) || !found.insert(net) || pins.iter().any(|(part, _)| part.is_header()) {
            return;
        }
        let gates = pins.iter().filter(|(part, pin)| {
            pin.role.drives()
                && !matches!(part.kind.function, Function::Pico | Function::Selector | Function::Supervisor)
        });
        let resistors = self.circuit.series_resistors().filter(|each| each.2 == net).map(|each| each.1);
        for input in gates.flat_map(|(part, pin)| part.inputs_to(pin)).chain(resistors) {
            self.upstream(input, found);
        }
    }

    /// Adds the nets from this one to the Pico, and those that clock or steer it on its way.
    fn downstream(&self, net: &'a str, found: &mut BTreeSet<&'a str>) {
        found.insert(net);
        for (_, _, to, _) in self.circuit.series_resistors().filter(|each| each.1 == net) {
            self.downstream(to, found);
        }
        for (part, pin) in self.nets[net].iter().filter(|(_, pin)| pin.role == Role::Input) {
            let gate = &pin.name[..1];
            let (output, controls): (_, &[_]) = match part.kind.function {
                Function::ShiftIn => (part.net("Q7"), &["CLK", "LOAD_N"]),
                Function::Selector => (part.net(&format!("{gate}Y")), &["S", "OE_N"]),
                Function::Schmitt => (part.net(&format!("{gate}Y")), &[]),
                _ => continue,
            };
            for control in controls.iter().filter_map(|name| part.net(name)) {
                self.upstream(control, found);
            }
            if let Some(output) = output.filter(|output| self.reaches_pico(output)) {
                self.downstream(output, found);
            }
        }
    }

    fn reaches_pico(&self, net: &str) -> bool {
        let passes_on = [Function::Pico, Function::Selector, Function::ShiftIn];
        self.nets[net].iter().any(|(part, pin)| !pin.role.drives() && passes_on.contains(&part.kind.function))
    }

    fn line(&self, cable: &str, line: &'a str) -> String {
        let joined = |nets: BTreeSet<&str>| Vec::from_iter(nets).join(" ");
        let mut rows = String::new();
        for (signal, needed) in self.drivers(line) {
            rows += &format!("drives {cable} {signal} {line} {}\n", joined(needed));
        }
        let mut needed = BTreeSet::new();
        self.downstream(line, &mut needed);
        if needed.len() > 1 {
            rows += &format!("senses {cable} {line} {}\n", joined(needed));
        }
        rows
    }
}

/// `U17.3(74LVTH125)` for a chip, and `J1.8` for anything else.
fn describe((part, pin): &(&Part, &Pin)) -> String {
    let value = if part.prefix() == "U" { format!("({})", part.value) } else { String::new() };
    format!("{}.{}{value}", part.reference, pin.number)
}

pub fn map(circuit: &Circuit) -> String {
    let tracer = Tracer::new(circuit);
    let mut map = format!("# {NOTICE}\n{LEGEND}\n");
    let is_logic = |pins: &[(&Part, &Pin)]| {
        pins.iter().any(|(part, pin)| part.is_header() || pin.role.drives() || pin.role == Role::Input)
    };
    for (net, pins) in tracer.nets.iter().filter(|(net, pins)| !is_rail(net) && is_logic(pins)) {
        map += &format!("net {net} {}\n", pins.iter().map(describe).collect::<Vec<_>>().join(" "));
    }
    for (cable, headers) in [("pertec", ["Pertec P1", "Pertec P2"]), ("stc", ["STC 1", "STC 2"])] {
        let [first, second] = headers.map(|name| circuit.find(name).into_iter().flat_map(|part| &part.pins));
        for pair in first.zip(second).map(|(a, b)| [a, b].map(|pin| pin.net.as_deref().unwrap_or("-"))) {
            let lines: Vec<_> = pair.into_iter().filter(|&net| net != "-" && !is_rail(net)).collect();
            if !lines.is_empty() {
                map += &format!("ribbon {cable} {} {}\n", pair[0], pair[1]);
            }
            map.extend(lines.into_iter().map(|line| tracer.line(cable, line)));
        }
    }
    map
}
