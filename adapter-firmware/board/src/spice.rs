//! The board for ngspice. `spice/models.cir` has the devices that it names.

use std::collections::BTreeSet;

use crate::{
    netlist::{Circuit, GROUND, Part, is_rail},
    parts::Function,
    paths::Tracer,
    tables::NOTICE,
};

/// One output of each kind: gated strobe, command, write data, handshake and data bus.
const OUTPUTS: [&str; 6] = ["FGO", "FWRT", "FWD0", "START", "TRAK", "DATA0"];
/// The lines that are simulated over a ribbon, as far as they have parts of their own.
const INPUTS: [&str; 4] = ["FRSTR", "FHER", "TREQ", "DATA0"];

fn node(net: &str) -> String {
    if net == GROUND { "0".to_owned() } else { net.replace('+', "P") }
}

fn nets(part: &Part) -> impl Iterator<Item = &str> {
    part.pins.iter().filter_map(|pin| pin.net.as_deref())
}

/// A part that is simulated whole.
fn device(part: &Part) -> Option<String> {
    let nodes = nets(part).map(node).collect::<Vec<_>>().join(" ");
    let model = part.value.replace([' ', '.'], "_");
    Some(match part.kind.function {
        Function::Resistor { ohms } => format!("{} {nodes} {ohms}\n", part.reference),
        Function::Capacitor { picofarads } if picofarads < 100_000_000 => {
            format!("{} {nodes} {picofarads}p\n", part.reference)
        }
        Function::Supervisor => {
            let delay = if part.net("CT").is_some() { "300m" } else { "20m" };
            let [reset, manual, sense] =
                ["RESET_N", "MR_N", "SENSE"].map(|pin| node(part.net(pin).unwrap_or(GROUND)));
            format!("X{} {reset} {manual} {sense} P3V3 {model} delay={delay}\n", part.reference)
        }
        Function::Capacitor { .. } | Function::Diode | Function::Conductor | Function::Converter => {
            format!("X{} {nodes} {}_{model}\n", part.reference, part.prefix())
        }
        _ => return None,
    })
}

/// The gates between the Pico and the chosen outputs.
fn gates(circuit: &Circuit) -> String {
    let tracer = Tracer::new(circuit);
    let mut wanted = BTreeSet::new();
    for line in OUTPUTS {
        wanted.extend(tracer.drivers(line).into_iter().flat_map(|(_, nets)| nets));
    }
    let mut lines = String::new();
    for part in &circuit.parts {
        for pin in part.pins.iter().filter(|pin| pin.role.drives()) {
            let Some(output) = pin.net.as_deref().filter(|net| wanted.contains(net)) else { continue };
            let mut inputs = part.inputs_to(pin);
            let model = match part.kind.function {
                Function::Nand => "nand",
                Function::Schmitt => "inverter",
                Function::Driver if OUTPUTS.contains(&output) => {
                    inputs.retain(|net| !is_rail(net));
                    "driver"
                }
                Function::Latch | Function::ShiftOut if pin.name != "SOUT" => {
                    inputs = Vec::from_iter(part.net("OE_N"));
                    "full_register"
                }
                _ => continue,
            };
            let inputs: Vec<_> = inputs.into_iter().map(node).collect();
            lines +=
                &format!("X{}_{} {output} {} P3V3 {model}\n", part.reference, pin.number, inputs.join(" "));
        }
    }
    lines
}

/// Every passive part, the supplies, and the way out for a line of each kind.
pub fn board(circuit: &Circuit) -> String {
    format!("* {NOTICE}\n{}{}", circuit.parts.iter().filter_map(device).collect::<String>(), gates(circuit))
}

/// The terminator and filter of each chosen input, as a subcircuit.
pub fn inputs(circuit: &Circuit) -> String {
    let subcircuit = |line: &str| {
        let filtered = format!("SLOW_{line}");
        let own = circuit.parts.iter().filter(|part| nets(part).any(|net| net == line || net == filtered));
        let devices: String = own.filter_map(device).collect();
        let received = if circuit.filter_ns(&filtered) > 0 { &filtered } else { line };
        format!(".subckt {line} {line} pin P5V P5V_BUS\n{devices}Vpin {received} pin 0\n.ends\n")
    };
    format!("* {NOTICE}\n{}", INPUTS.map(subcircuit).concat())
}
