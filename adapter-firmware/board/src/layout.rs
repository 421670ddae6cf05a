//! Rules of layout that KiCad's own check cannot know, so that a later edit keeps to them.

use crate::{
    netlist::{Circuit, Nets, Part, Pin, is_rail},
    parts::Function,
};

const BYPASS_MM: f64 = 5.0;
const PROTECTION_MM: f64 = 15.0;
const TERMINATOR_MM: f64 = 22.0;

fn apart(a: &Pin, b: &Pin) -> f64 {
    (a.at.0 - b.at.0).hypot(a.at.1 - b.at.1)
}

pub fn faults(circuit: &Circuit, nets: &Nets<'_>) -> Vec<String> {
    let inner = circuit.track_layers.iter().filter(|layer| layer.starts_with("In"));
    let mut found: Vec<_> = inner.map(|layer| format!("a track cuts the ground plane on {layer}")).collect();
    for chip in &circuit.parts {
        let Some(supply) = chip.pins.iter().find(|pin| pin.name == "VCC") else { continue };
        let is_beside = |capacitor: &Part| {
            capacitor.pins.iter().any(|pin| pin.net == supply.net && apart(pin, supply) <= BYPASS_MM)
        };
        if !circuit.find(&format!("bypass for {}", chip.reference)).is_some_and(is_beside) {
            found
                .push(format!("{} has no capacitor within {BYPASS_MM} mm of its supply pin", chip.reference));
        }
    }
    for (_, pins) in nets.iter().filter(|(net, _)| !is_rail(net)) {
        let Some((_, contact)) = pins.iter().find(|(part, _)| part.is_header()) else { continue };
        for (part, pin) in pins {
            let limit = match part.kind.function {
                Function::Protection => PROTECTION_MM,
                _ if part.purpose() == "terminator" => TERMINATOR_MM,
                _ => continue,
            };
            if apart(pin, contact) > limit {
                found.push(format!("{} is more than {limit} mm from its header pin", part.reference));
            }
        }
    }
    found
}
