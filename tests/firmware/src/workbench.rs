//! What a builder can do to a board: fit its jumper and its test ribbons, and solder it badly.

use tapebridge_board::{
    Circuit, GROUND, LOGIC, is_rail,
    parts::{Function, Role},
};
use tapebridge_protocol::Cable;

/// What can be wrong with one net.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Defect {
    /// A cable line has a dry joint at its header pin. Any other net has one at the pin that drives it.
    Open,
    /// It is shorted to ground.
    Low,
    /// It is shorted to 3.3 V.
    High,
}

/// Joins two nets. The result keeps a rail's name, and ground wins over any other rail.
pub fn short(circuit: &mut Circuit, a: &str, b: &str) {
    let (kept, lost) = if b == GROUND || (is_rail(b) && a != GROUND) { (b, a) } else { (a, b) };
    if !is_rail(lost) {
        let pins = circuit.parts.iter_mut().flat_map(|part| &mut part.pins);
        for pin in pins.filter(|pin| pin.net.as_deref() == Some(lost)) {
            pin.net = Some(kept.to_owned());
        }
    }
}

/// Fits the jumper that allows writing.
pub fn fit_jumper(circuit: &mut Circuit) {
    let jumper = circuit.find("allows writing").expect("the board has a jumper");
    let [a, b] = ["1", "2"].map(|pin| jumper.net(pin).expect("the jumper is wired").to_owned());
    short(circuit, &a, &b);
}

/// The purposes of a cable's two headers.
pub(crate) fn headers(cable: Cable) -> [&'static str; 2] {
    if cable == Cable::Pertec { ["Pertec P1", "Pertec P2"] } else { ["STC 1", "STC 2"] }
}

/// Joins a cable's headers pin to pin, if they are fitted.
pub fn fit_ribbon(circuit: &mut Circuit, cable: Cable) {
    let pins = circuit.find(headers(cable)[0]).map_or(0, |header| header.pins.len());
    for index in 0..pins {
        let ends = headers(cable).map(|header| circuit.find(header)?.pins[index].net.clone());
        if let [Some(a), Some(b)] = ends {
            short(circuit, &a, &b);
        }
    }
}

/// The nets that carry logic levels to a chip or a header.
pub fn signal_nets(circuit: &Circuit) -> Vec<String> {
    let nets = circuit.nets().into_iter().filter(|(net, pins)| {
        let mut readers = pins.iter().filter(|(_, pin)| pin.name != "SENSE");
        !is_rail(net)
            && readers.any(|(part, pin)| part.is_header() || pin.role.drives() || pin.role == Role::Input)
    });
    // A net that ends on spare pads, in a Pertec-only build, carries nothing.
    let is_read =
        |function| !matches!(function, Function::Pico | Function::Resistor { .. } | Function::Other);
    let series: Vec<_> = circuit.series_resistors().map(|(_, from, ..)| from).collect();
    nets.filter(|(net, pins)| {
        series.contains(net) || pins.iter().any(|(part, _)| is_read(part.kind.function))
    })
    .map(|(net, _)| net.to_owned())
    .collect()
}

/// Gives a net a defect.
pub fn spoil(circuit: &mut Circuit, net: &str, defect: Defect) {
    match defect {
        Defect::Low => short(circuit, GROUND, net),
        Defect::High => short(circuit, LOGIC, net),
        Defect::Open => {
            let pins = circuit.parts.iter_mut().flat_map(|part| {
                let is_header = part.is_header();
                let is_resistor = matches!(part.kind.function, Function::Resistor { .. });
                let on_net = part.pins.iter_mut().filter(|pin| pin.net.as_deref() == Some(net));
                on_net.map(move |pin| ((is_header, pin.role.drives(), is_resistor), pin))
            });
            // The first of equals, so that a net with no driver loses the resistor that feeds it.
            if let Some((_, source)) = pins.min_by_key(|(rank, _)| std::cmp::Reverse(*rank)) {
                source.net = None;
            }
        }
    }
}
