//! Electrical rules.

use std::collections::{BTreeMap, BTreeSet};

use crate::{
    budget,
    netlist::{Circuit, GROUND, LOGIC, Part, Pin, SUPPLY, Sheet},
    parts::{Function, Role},
};

type Nets<'a> = BTreeMap<&'a str, Vec<(&'a Part, &'a Pin)>>;

/// Every broken rule, in words. A sound circuit has none.
pub fn faults(circuit: &Circuit) -> Vec<String> {
    let nets = circuit.nets();
    [floating_inputs, clashing_outputs, five_volts, terminations, enables, back_feeding, overloads]
        .iter()
        .flat_map(|rule| rule(circuit, &nets))
        .collect()
}

fn is_rail(net: &str) -> bool {
    net == GROUND || net.starts_with('+')
}

fn is_header(part: &Part) -> bool {
    matches!(part.kind.function, Function::Header(_))
}

fn has(pins: &[(&Part, &Pin)], role: Role) -> bool {
    pins.iter().any(|(_, pin)| pin.role == role)
}

fn is_pulled(circuit: &Circuit, net: &str, to: impl Fn(&str) -> bool) -> bool {
    circuit.resistors().iter().any(|&(end, rail, _)| end == net && to(rail))
}

/// The Pico drives nothing in reset, so its outputs do not count as drivers here.
fn floating_inputs(circuit: &Circuit, nets: &Nets<'_>) -> Vec<String> {
    let is_held = |net: &str| {
        let driven = |(part, pin): &(&Part, &Pin)| {
            part.kind.function != Function::Pico && matches!(pin.role, Role::Output | Role::TriState)
        };
        is_rail(net) || nets[net].iter().any(driven) || is_pulled(circuit, net, is_rail)
    };
    let mut found = Vec::new();
    for part in &circuit.parts {
        for pin in &part.pins {
            let sound = match pin.role {
                Role::Input => pin.net.as_deref().is_some_and(is_held),
                Role::Power => pin.net.as_deref().is_some_and(is_rail),
                _ => true,
            };
            if !sound {
                found.push(format!("{} {} is floating", part.reference, pin.name));
            }
        }
    }
    found
}

/// Open collectors may share a net, and so may a GPIO and one tri-state output that the Pico controls.
fn clashing_outputs(_: &Circuit, nets: &Nets<'_>) -> Vec<String> {
    let is_switched = |part: &Part| {
        part.net("OE_N").is_some_and(|enable| {
            nets[enable]
                .iter()
                .any(|(part, pin)| part.kind.function == Function::Pico && pin.role == Role::Output)
        })
    };
    let clashes = |net: &str, pins: &[(&Part, &Pin)]| {
        let count = |role| pins.iter().filter(|(_, pin)| pin.role == role).count();
        let switched = pins.iter().any(|(part, pin)| pin.role == Role::TriState && is_switched(part));
        let outside =
            is_rail(net) || has(pins, Role::OpenCollector) || pins.iter().any(|(part, _)| is_header(part));
        let gpios = count(Role::Bidirectional);
        let drivers = count(Role::Output) + count(Role::TriState) + gpios + usize::from(outside);
        drivers > 1 + usize::from(switched && gpios == 1) || (is_rail(net) && has(pins, Role::OpenCollector))
    };
    nets.iter()
        .filter(|(net, pins)| clashes(net, pins))
        .map(|(net, _)| format!("{net} has two drivers"))
        .collect()
}

/// The nets that passive parts join to `start`, without passing through ground.
fn reach<'a>(circuit: &'a Circuit, start: impl Iterator<Item = &'a str>) -> BTreeSet<&'a str> {
    let mut paths: Vec<_> = circuit.resistors().iter().flat_map(|&(a, b, _)| [(a, b), (b, a)]).collect();
    for part in &circuit.parts {
        match (part.kind.function, part.net("A").zip(part.net("K")), part.net("1").zip(part.net("2"))) {
            (Function::Diode, Some(forward), _) => paths.push(forward),
            (Function::Fuse(_), _, Some((a, b))) => paths.extend([(a, b), (b, a)]),
            _ => {}
        }
    }
    let mut reached = BTreeSet::new();
    let mut next: Vec<_> = start.collect();
    while let Some(net) = next.pop() {
        if net != GROUND && reached.insert(net) {
            next.extend(paths.iter().filter(|(from, _)| *from == net).map(|(_, to)| *to));
        }
    }
    reached
}

/// Any pin of a header or of a 5 V chip counts as a source: even a TTL input sources current.
fn five_volts(circuit: &Circuit, _: &Nets<'_>) -> Vec<String> {
    let sources = circuit.parts.iter().filter(|part| is_header(part) || part.net("VCC") == Some(SUPPLY));
    let live = reach(circuit, sources.flat_map(|part| &part.pins).filter_map(|pin| pin.net.as_deref()));
    let pins = circuit.all(Function::Pico).flat_map(|pico| &pico.pins);
    pins.filter(|pin| pin.net.as_deref().is_some_and(|net| live.contains(net)))
        .map(|pin| format!("5 V can reach the Pico's {}", pin.name))
        .collect()
}

/// StorageTek 2920 sections 4.1 and 5.1: a line is terminated where it is received, and only there.
fn terminations(circuit: &Circuit, nets: &Nets<'_>) -> Vec<String> {
    let mut found = Vec::new();
    for (net, pins) in nets.iter().filter(|(net, _)| !is_rail(net)) {
        let Some((header, _)) = pins.iter().find(|(part, _)| is_header(part)) else { continue };
        let (up, down) = if header.sheet == Sheet::Pertec { (220, 330) } else { (180, 390) };
        let wanted = if has(pins, Role::Input) { vec![(false, up), (true, down)] } else { vec![] };
        let fitted = circuit.resistors().into_iter().filter(|(end, _, _)| end == net);
        if fitted.map(|(_, rail, ohms)| (rail == GROUND, ohms)).collect::<Vec<_>>() != wanted {
            found.push(format!("{net} is wrongly terminated"));
        }
        if !has(pins, Role::Input) && !has(pins, Role::OpenCollector) {
            found.push(format!("{net} goes nowhere"));
        }
    }
    found
}

/// Each driver enable must be pulled up to the driver's own supply, and be pulled low only by a
/// gate that a pull-down holds off.
fn enables(circuit: &Circuit, nets: &Nets<'_>) -> Vec<String> {
    let is_held_off = |gate: &Part| {
        let input = |letter| gate.net(letter);
        gate.kind.function == Function::Nand
            && ["A", "B"]
                .into_iter()
                .filter_map(input)
                .any(|net| is_pulled(circuit, net, |rail| rail == GROUND))
    };
    let is_safe = |net: &str| {
        is_pulled(circuit, net, |rail| rail == SUPPLY)
            && nets[net]
                .iter()
                .all(|(part, pin)| matches!(pin.role, Role::Input | Role::Passive) || is_held_off(part))
    };
    let mut found = Vec::new();
    let run = circuit.all(Function::Pico).find_map(|pico| pico.net("RUN"));
    if !circuit.all(Function::Supervisor).any(|part| run.is_some() && part.net("RST_N") == run) {
        found.push(format!("nothing resets the Pico as {LOGIC} fails"));
    }
    for driver in circuit.all(Function::Driver) {
        for enable in ["1OE_N", "2OE_N"].into_iter().filter(|enable| !driver.net(enable).is_some_and(is_safe))
        {
            found.push(format!(
                "{} {enable} is not released while the Pico is off or in reset",
                driver.reference
            ));
        }
    }
    found
}

/// The drive pulls up every line that the adapter drives.
fn back_feeding(circuit: &Circuit, nets: &Nets<'_>) -> Vec<String> {
    let pulled_by_drive = nets
        .iter()
        .filter(|(_, pins)| has(pins, Role::OpenCollector) && pins.iter().any(|(part, _)| is_header(part)));
    let fed = reach(circuit, pulled_by_drive.map(|(net, _)| *net));
    [SUPPLY, LOGIC]
        .iter()
        .filter(|rail| fed.contains(*rail))
        .map(|rail| format!("the drive can feed {rail}"))
        .collect()
}

fn overloads(circuit: &Circuit, nets: &Nets<'_>) -> Vec<String> {
    let mut found = Vec::new();
    for (net, pins) in nets {
        let load = budget::sink_ma(circuit, net, pins);
        let outputs = pins.iter().filter(|(_, pin)| matches!(pin.role, Role::Output | Role::OpenCollector));
        for (part, _) in outputs.filter(|(part, _)| load > f64::from(part.kind.sink_ma)) {
            found.push(format!("{} cannot sink the {load:.0} mA on {net}", part.reference));
        }
    }
    let worst =
        budget::supply_ma(circuit, Some(Sheet::Pertec)).max(budget::supply_ma(circuit, Some(Sheet::Stc)));
    // A fuse should carry no more than three quarters of its rating.
    let carries =
        |part: &Part| matches!(part.kind.function, Function::Fuse(ma) if worst <= 0.75 * f64::from(ma));
    if !nets.get(SUPPLY).is_some_and(|pins| pins.iter().any(|(part, _)| carries(part))) {
        found.push(format!("{SUPPLY} has no fuse fit for {worst:.0} mA"));
    }
    found
}
