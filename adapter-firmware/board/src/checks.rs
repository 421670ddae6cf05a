//! Electrical rules that KiCad's own check cannot know.

use std::collections::BTreeSet;

use crate::{
    budget, layout,
    netlist::{Circuit, GROUND, LOGIC, Nets, Part, Pin, SUPPLY, is_rail},
    parts::{Function, Role},
};

/// Every broken rule, in words. A sound circuit has none.
pub fn faults(circuit: &Circuit) -> Vec<String> {
    let nets = circuit.nets();
    let rules =
        [floating_inputs, clashing_outputs, stray_supplies, cable_lines, drivers, overloads, layout::faults];
    rules.iter().flat_map(|rule| rule(circuit, &nets)).collect()
}

fn has(pins: &[(&Part, &Pin)], role: Role) -> bool {
    pins.iter().any(|(_, pin)| pin.role == role)
}

/// The Pico drives nothing in reset, and a register nothing while its cable is off.
fn floating_inputs(circuit: &Circuit, nets: &Nets<'_>) -> Vec<String> {
    let always_drives = |(part, pin): &(&Part, &Pin)| match part.kind.function {
        Function::Pico => false,
        Function::Selector => pin.role == Role::TriState,
        _ => pin.role == Role::Output,
    };
    let mut held: BTreeSet<_> = circuit.pulls().iter().map(|&(net, ..)| net).collect();
    held.extend(nets.keys().filter(|net| is_rail(net) || nets[*net].iter().any(always_drives)));
    let fed: Vec<_> = circuit.series_resistors().filter(|(_, from, ..)| held.contains(from)).collect();
    held.extend(fed.iter().map(|&(_, _, to, _)| to));
    let mut found = Vec::new();
    for part in &circuit.parts {
        for pin in &part.pins {
            let sound = match pin.role {
                Role::Input => pin.net.as_deref().is_some_and(|net| held.contains(net)),
                Role::Power => pin.net.as_deref() == Some(if pin.name == "GND" { GROUND } else { LOGIC }),
                _ => true,
            };
            if !sound {
                found.push(format!("{} {} is floating or on the wrong rail", part.reference, pin.name));
            }
        }
    }
    found
}

/// Open drains may share a net, and so may a GPIO and one tri-state output that the Pico controls.
fn clashing_outputs(circuit: &Circuit, nets: &Nets<'_>) -> Vec<String> {
    let is_switched = |part: &Part| {
        circuit.gpios().any(|(_, pin)| pin.role == Role::Output && pin.net.as_deref() == part.net("OE_N"))
    };
    let clashes = |net: &str, pins: &[(&Part, &Pin)]| {
        let count = |role| pins.iter().filter(|(_, pin)| pin.role == role).count();
        let switched = pins.iter().any(|(part, pin)| pin.role == Role::TriState && is_switched(part));
        let outside =
            is_rail(net) || has(pins, Role::OpenDrain) || pins.iter().any(|(part, _)| part.is_header());
        let gpios = count(Role::Bidirectional);
        let drivers = count(Role::Output) + count(Role::TriState) + gpios + usize::from(outside);
        drivers > 1 + usize::from(switched && gpios == 1) || (is_rail(net) && has(pins, Role::OpenDrain))
    };
    let clashing = nets.iter().filter(|(net, pins)| clashes(net, pins));
    clashing.map(|(net, _)| format!("{net} has two drivers")).collect()
}

/// Neither the brick nor the drive may reach the Pico, its rail included, through passive parts.
fn stray_supplies(circuit: &Circuit, _: &Nets<'_>) -> Vec<String> {
    let mut paths: Vec<_> = circuit.resistors().flat_map(|(_, a, b, _)| [(a, b), (b, a)]).collect();
    paths.extend(circuit.all(Function::Diode).filter_map(|diode| diode.net("A").zip(diode.net("K"))));
    let conductors = circuit.all(Function::Conductor).filter_map(|part| part.net("1").zip(part.net("2")));
    paths.extend(conductors.flat_map(|(a, b)| [(a, b), (b, a)]));

    let sockets = circuit.parts.iter().filter(|part| part.prefix() == "J");
    let mut next: Vec<_> = sockets.flat_map(|part| &part.pins).filter_map(|pin| pin.net.as_deref()).collect();
    next.push(SUPPLY);
    let mut live = BTreeSet::new();
    while let Some(net) = next.pop() {
        if net != GROUND && live.insert(net) {
            next.extend(paths.iter().filter(|(from, _)| *from == net).map(|(_, to)| *to));
        }
    }
    let pins = circuit.all(Function::Pico).flat_map(|pico| &pico.pins);
    pins.filter(|pin| pin.net.as_deref().is_some_and(|net| live.contains(net)))
        .map(|pin| format!("the brick or the drive can reach the Pico's {}", pin.name))
        .collect()
}

/// Whether the adapter sends on a line in use, and not only in the board test.
pub fn is_sent(pins: &[(&Part, &Pin)]) -> bool {
    let mut drivers = pins.iter().filter(|(_, pin)| pin.role == Role::OpenDrain);
    drivers.any(|(part, pin)| !part.inputs_to(pin).iter().any(|net| net.starts_with("TX_TEST")))
}

/// Whether it receives on a line in use. An output on the status register is there for the board test.
pub fn is_received(pins: &[(&Part, &Pin)]) -> bool {
    !is_sent(pins) || pins.iter().any(|(part, _)| part.kind.function == Function::Selector)
}

/// The ohms to the supply and to ground of a header's terminators (StorageTek 2920 sections 4.1 and 5.1).
pub fn terminator(header: &Part) -> (u32, u32) {
    if header.only_for_stc() { (180, 390) } else { (220, 330) }
}

/// A line is protected, and is terminated where it is received and only there.
fn cable_lines(circuit: &Circuit, nets: &Nets<'_>) -> Vec<String> {
    let pulls = circuit.pulls();
    let mut found = Vec::new();
    for (net, pins) in nets.iter().filter(|(net, _)| !is_rail(net)) {
        let Some((header, _)) = pins.iter().find(|(part, _)| part.is_header()) else { continue };
        let (up, down) = terminator(header);
        let wanted = if is_received(pins) { vec![(false, up), (true, down)] } else { vec![] };
        let strong = pulls.iter().filter(|&&(end, _, ohms)| end == *net && ohms < 4700);
        let mut fitted: Vec<_> = strong.map(|&(_, rail, ohms)| (rail == GROUND, ohms)).collect();
        fitted.sort_unstable();
        if fitted != wanted {
            found.push(format!("{net} is wrongly terminated"));
        }
        if !pins.iter().any(|(part, _)| part.kind.function == Function::Protection) {
            found.push(format!("{net} has no ESD protection"));
        }
    }
    found
}

/// The level that a net is sure to have while the nets in `low` are low, if there is one.
fn forced(circuit: &Circuit, nets: &Nets<'_>, low: &[&str], net: &str) -> Option<bool> {
    if is_rail(net) || low.contains(&net) {
        return Some(net == LOGIC);
    }
    let level = |net: &str| forced(circuit, nets, low, net);
    let (part, pin) = nets[net].iter().find(|(_, pin)| pin.role.drives())?;
    match part.kind.function {
        Function::Nand => part.inputs_to(pin).iter().any(|net| level(net) == Some(false)).then_some(true),
        Function::Schmitt => level(part.inputs_to(pin).first()?).map(|high| !high),
        Function::Latch | Function::ShiftOut if level(part.net("OE_N")?)? => {
            circuit.pulls().iter().find(|&&(end, ..)| end == net).map(|&(_, rail, _)| rail == LOGIC)
        }
        _ => None,
    }
}

/// A driver only pulls low, and is off when either supply is bad or the Pico is in reset.
fn drivers(circuit: &Circuit, nets: &Nets<'_>) -> Vec<String> {
    let pulls = circuit.pulls();
    let is_pulled = |net, to| pulls.iter().any(|&(end, rail, _)| end == net && rail == to);
    let gpios = circuit.gpios().filter_map(|(_, pin)| pin.net.as_deref());
    let in_reset: Vec<_> = gpios.filter(|net| is_pulled(*net, GROUND)).collect();
    let run = circuit.all(Function::Pico).find_map(|pico| pico.net("RUN"));
    let mut found = Vec::new();
    if !circuit.all(Function::Supervisor).any(|part| run.is_some() && part.net("RESET_N") == run) {
        found.push(format!("nothing resets the Pico as {LOGIC} fails"));
    }
    // The supervisor that the Pico's reset trips too, and so answers for both supplies.
    let both = circuit.all(Function::Supervisor).filter(|part| part.net("MR_N") == run);
    let power_bad: Vec<_> = both.filter_map(|part| part.net("RESET_N")).collect();
    for driver in circuit.all(Function::Driver) {
        for gate in 1..=4 {
            let mut fault = |what| found.push(format!("{} gate {gate} {what}", driver.reference));
            if driver.net(&format!("{gate}A")) != Some(GROUND) {
                fault("can drive its line high");
            }
            let Some(enable) = driver.net(&format!("{gate}OE_N")) else { continue };
            if enable != LOGIC && !is_pulled(enable, LOGIC) {
                fault("is not held off while its supply rises");
            }
            if forced(circuit, nets, &in_reset, enable) != Some(true) {
                fault("is not off while the Pico is in reset");
            }
            if forced(circuit, nets, &power_bad, enable) != Some(true) {
                fault("is not off in a brown-out");
            }
        }
    }
    found
}

fn overloads(circuit: &Circuit, nets: &Nets<'_>) -> Vec<String> {
    let mut found = Vec::new();
    for (net, pins) in nets {
        let load = budget::sink_ma(circuit, net, pins);
        let outputs = pins.iter().filter(|(_, pin)| pin.role.drives());
        for (part, _) in outputs.filter(|(part, _)| load > f64::from(part.kind.sink_ma)) {
            found.push(format!("{} cannot sink the {load:.0} mA on {net}", part.reference));
        }
    }
    for (part, a, b, ohms) in circuit.resistors() {
        let volts = budget::rail_volts(a).max(budget::rail_volts(b));
        let rating = if part.footprint.contains("_1206_") { 0.25 } else { 0.1 };
        if volts * volts / f64::from(ohms) > 0.7 * rating {
            found.push(format!("{} runs at over 70% of its rating", part.reference));
        }
    }
    found
}
