//! The current and timing budgets.

use crate::{
    netlist::{Circuit, GROUND, LOGIC, Part, Pin, SUPPLY, Sheet},
    parts::{DRIVER, Function, Kind, LATCH, NAND, PICO, Role, SCHMITT, SELECTOR, SHIFT_IN, SHIFT_OUT},
    tables::{NOTICE, table},
};

/// The supply at the top of its tolerance. An asserted line is taken to be at 0 V.
const VOLTS: f64 = 5.25;
/// What a driver's input sources when held low.
const TTL_INPUT_MA: f64 = 1.0;
/// One cycle of the RP2040 at 125 MHz.
const CYCLE_NS: u32 = 8;

fn milliamps(ohms: u32) -> f64 {
    1000.0 * VOLTS / f64::from(ohms)
}

/// What an output must sink to hold this net low, the drive's own terminator included.
pub fn sink_ma(circuit: &Circuit, net: &str, pins: &[(&Part, &Pin)]) -> f64 {
    let pull_ups = circuit.resistors().into_iter().filter(|&(end, rail, _)| end == net && rail != GROUND);
    let others = pins.iter().map(|(part, pin)| match (part.kind.function, pin.role) {
        (Function::Header(_), _) => milliamps(if part.sheet == Sheet::Pertec { 220 } else { 180 }),
        (Function::Driver, Role::Input) => TTL_INPUT_MA,
        _ => 0.0,
    });
    pull_ups.map(|(_, _, ohms)| milliamps(ohms)).chain(others).sum()
}

fn chips_ma(circuit: &Circuit, rail: &str) -> f64 {
    let powered = circuit.parts.iter().filter(|part| part.net("VCC").or(part.net("3V3")) == Some(rail));
    powered.map(|part| f64::from(part.kind.supply_ma)).sum()
}

/// The draw on the 5 V supply with every line of one cable asserted, or of neither.
pub fn supply_ma(circuit: &Circuit, asserted: Option<Sheet>) -> f64 {
    let resistors = circuit.parts.iter().map(|part| {
        let legs = part.pins.iter().filter(|pin| pin.name.starts_with('R'));
        match part.kind.function {
            Function::Terminator { up, down } => legs
                .map(|leg| {
                    milliamps(if leg.net.is_some() && asserted == Some(part.sheet) { up } else { up + down })
                })
                .sum(),
            Function::Resistors(ohms) if part.net("COM") == Some(SUPPLY) => milliamps(ohms),
            _ => 0.0,
        }
    });
    chips_ma(circuit, SUPPLY) + resistors.sum::<f64>()
}

/// A path through parts, and through this many cycles of a PIO program.
fn path(name: &str, parts: &[&Kind], cycles: (u32, u32), limit: &str) -> Vec<String> {
    let least: u32 = parts.iter().map(|kind| kind.delay_ns.0).sum();
    let most: u32 = parts.iter().map(|kind| kind.delay_ns.1).sum();
    let names: Vec<_> = parts.iter().map(|kind| kind.value.replace("Raspberry Pi Pico", "pad")).collect();
    let pio = if cycles.0 == cycles.1 { cycles.0.to_string() } else { format!("{}-{}", cycles.0, cycles.1) };
    let total = format!("{}-{}", least + cycles.0 * CYCLE_NS, most + cycles.1 * CYCLE_NS);
    vec![name.to_owned(), names.join(", "), pio, total, limit.to_owned()]
}

fn timing() -> String {
    let strobe = [&SCHMITT, &SELECTOR, &PICO];
    let answer = [&SCHMITT, &SELECTOR, &PICO, &PICO, &SCHMITT, &DRIVER];
    let data = [&SCHMITT, &SELECTOR, &PICO, &PICO, &LATCH, &DRIVER];
    let rows = [
        path("FRSTR asserted to data sampled", &strobe, (7, 8), "within a 150 ns strobe (Table 5-7)"),
        path("FDWDS released to next data", &data, (5, 6), "300 at most (Table 5-7)"),
        path("FDWDS released to FLWD", &answer, (8, 9), "300 at most (Table 5-7)"),
        path("TREQ asserted to TRAK or STOP", &answer, (16, 17), "100 to 275 (Table 4-14)"),
        path("TREQ released to TRAK released", &answer, (4, 5), "275 at most (Table 4-14)"),
        path("BLOCK to STOP", &answer, (10, 11), "2000 at most (section 4.4.10.2)"),
        path(
            "RECV to data on the bus",
            &[&SCHMITT, &NAND, &DRIVER],
            (0, 0),
            "90 before TRAK (section 4.2.9)",
        ),
        path(
            "Shift clock to status bit at the PIO",
            &[&PICO, &SHIFT_IN, &PICO],
            (3, 3),
            "72, when it is sampled",
        ),
        path(
            "Shift latch to a command line",
            &[&PICO, &SHIFT_OUT, &DRIVER],
            (0, 0),
            "none; the spread is skew",
        ),
    ];
    table(&["Path", "Parts", "PIO cycles", "Total, ns", "Limit, ns"], rows)
}

pub fn page(circuit: &Circuit) -> String {
    let nets = circuit.nets();
    let row = |what: &str, ma: f64, limit: &str| vec![what.to_owned(), format!("{ma:.0}"), limit.to_owned()];
    let sink = |net: &str| sink_ma(circuit, net, &nets[net]);
    let driver = DRIVER.sink_ma.to_string();
    let currents = [
        row("5 V supply, no line asserted", supply_ma(circuit, None), "3500"),
        row("5 V supply, every Pertec line asserted", supply_ma(circuit, Some(Sheet::Pertec)), "3500"),
        row("5 V supply, every STC line asserted", supply_ma(circuit, Some(Sheet::Stc)), "3500"),
        row("USB: the Pico and the 3.3 V logic", chips_ma(circuit, LOGIC), "250"),
        row("A driver on a Pertec line", sink("FGO"), &driver),
        row("A driver on an STC command line", sink("START"), &driver),
        row("A driver on the STC data bus", sink("DATA0"), &driver),
    ];
    let limits = [&PICO, &SCHMITT, &NAND, &SELECTOR, &LATCH, &SHIFT_OUT, &SHIFT_IN, &DRIVER].map(|kind| {
        let delay = format!("{}-{}", kind.delay_ns.0, kind.delay_ns.1);
        vec![kind.value.to_owned(), delay, kind.sink_ma.to_string(), kind.supply_ma.to_string()]
    });
    format!(
        "# Adapter budgets\n\n{NOTICE}\n\n## Current\n\nAt {VOLTS} V, with asserted lines at 0 V and every chip at \
         its greatest supply current.\n\n{}\n## Timing\n\nAt the adapter's headers. A ribbon adds about 3 ns a foot \
         there and back. PIO cycles are {CYCLE_NS} ns and include the input synchroniser, except in the first row, \
         where the data passes through it too. Limits are from the StorageTek 2920 manual.\n\n{}\n## Figures used\n\n\
         [The adapter](../adapter.md#what-is-unconfirmed) says which of these were confirmed.\n\n{}",
        table(&["Load", "mA", "Limit, mA"], currents),
        timing(),
        table(&["Part", "Delay, ns", "Sinks, mA", "Draws, mA"], limits),
    )
}
