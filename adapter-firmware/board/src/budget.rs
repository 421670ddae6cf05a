//! The current and timing budgets.

use crate::{
    checks::terminator,
    netlist::{Circuit, GROUND, LOGIC, Part, Pin, SUPPLY},
    parts::{CHIPS, Function},
    tables::{NOTICE, table},
};

/// One cycle of the RP2040 at 125 MHz.
const CYCLE_NS: u32 = 8;

/// A rail at the top of its tolerance; 0 for any other net.
pub fn rail_volts(net: &str) -> f64 {
    match net {
        LOGIC => 3.4,
        _ if net.starts_with(SUPPLY) => 5.25,
        _ => 0.0,
    }
}

fn milliamps(rail: &str, ohms: u32) -> f64 {
    1000.0 * rail_volts(rail) / f64::from(ohms)
}

/// What an output must sink to hold this net at 0 V, the drive's own terminator included.
pub fn sink_ma(circuit: &Circuit, net: &str, pins: &[(&Part, &Pin)]) -> f64 {
    let own = circuit.pulls().into_iter().filter(|&(end, ..)| end == net).map(|(_, rail, ohms)| (rail, ohms));
    let drives =
        pins.iter().filter(|(part, _)| part.is_header()).map(|(part, _)| (SUPPLY, terminator(part).0));
    own.chain(drives).map(|(rail, ohms)| milliamps(rail, ohms)).sum()
}

/// The draw on the 5 V rail. `is_asserted` is asked about each resistor to that rail.
fn supply_ma(circuit: &Circuit, is_asserted: impl Fn(u32) -> bool) -> f64 {
    let pulls = circuit.pulls();
    let to_ground = |net| pulls.iter().find(|&&(end, rail, _)| end == net && rail == GROUND);
    let pull_ups = pulls.iter().filter(|(_, rail, _)| rail.starts_with(SUPPLY));
    let draw = |&(net, rail, ohms)| {
        milliamps(rail, ohms + to_ground(net).filter(|_| !is_asserted(ohms)).map_or(0, |pull| pull.2))
    };
    pull_ups.map(draw).sum()
}

/// The draw on USB with the STC cable, which has more drivers, wholly asserted.
fn usb_ma(circuit: &Circuit) -> f64 {
    let is_active = |part: &&Part| part.kind.function != Function::Driver || part.only_for_stc();
    let chips: u32 = circuit.parts.iter().filter(is_active).map(|part| part.kind.supply_ma).sum();
    let pull_ups =
        circuit.resistors().filter(|(part, a, b, _)| part.only_for_stc() && [*a, *b].contains(&LOGIC));
    f64::from(chips) + pull_ups.map(|(.., ohms)| milliamps(LOGIC, ohms)).sum::<f64>()
}

/// A path through parts, and through this many cycles of a PIO program.
fn path(name: &str, through: &[Function], cycles: (u32, u32), limit: &str) -> Vec<String> {
    let chips = through.iter().flat_map(|function| CHIPS.iter().find(|(_, kind)| kind.function == *function));
    let least: u32 = chips.clone().map(|(_, kind)| kind.delay_ns.0).sum();
    let most: u32 = chips.clone().map(|(_, kind)| kind.delay_ns.1).sum();
    let names: Vec<_> = chips.map(|(value, _)| value.replace("Raspberry Pi Pico", "pad")).collect();
    let pio = if cycles.0 == cycles.1 { cycles.0.to_string() } else { format!("{}-{}", cycles.0, cycles.1) };
    let total = format!("{}-{}", least + cycles.0 * CYCLE_NS, most + cycles.1 * CYCLE_NS);
    vec![name.to_owned(), names.join(", "), pio, total, limit.to_owned()]
}

fn timing() -> String {
    use Function::{Driver, Latch, Nand, Pico, Schmitt, Selector, ShiftIn, ShiftOut};
    let strobe = [Schmitt, Selector, Pico];
    let answer = [Schmitt, Selector, Pico, Pico, Nand, Driver];
    let data = [Schmitt, Selector, Pico, Pico, Latch, Driver];
    let rows = [
        path("FRSTR asserted to data sampled", &strobe, (7, 8), "within a 150 ns strobe (Table 5-7)"),
        path("FDWDS released to next data", &data, (5, 6), "300 at most (Table 5-7)"),
        path("FDWDS released to FLWD", &answer, (8, 9), "300 at most (Table 5-7)"),
        path("TREQ asserted to TRAK or STOP", &answer, (16, 17), "100 to 275 (Table 4-14)"),
        path("TREQ released to TRAK released", &answer, (4, 5), "275 at most (Table 4-14)"),
        path("BLOCK, once filtered, to STOP", &answer, (10, 11), "2000 at most (section 4.4.10.2)"),
        path(
            "RECV to data on the bus",
            &[Schmitt, Nand, Latch, Driver],
            (0, 0),
            "90 before TRAK (section 4.2.9)",
        ),
        path(
            "Shift clock to status bit at the PIO",
            &[Pico, ShiftIn, Pico],
            (3, 3),
            "72, when it is sampled",
        ),
        path("Shift latch to a command line", &[Pico, ShiftOut, Driver], (0, 0), "none; the spread is skew"),
        path("Shift latch to FGO or START", &[Pico, ShiftOut, Schmitt, Nand, Driver], (0, 0), "none"),
    ];
    table(&["Path", "Parts", "PIO cycles", "Total, ns", "Limit, ns"], rows)
}

pub fn page(circuit: &Circuit) -> String {
    let nets = circuit.nets();
    let row = |what: &str, ma: f64, limit: u32| vec![what.to_owned(), format!("{ma:.0}"), limit.to_string()];
    let driver = |what: &str, net: &str| {
        let limit = nets[net]
            .iter()
            .map(|(part, _)| if part.kind.function == Function::Driver { part.kind.sink_ma } else { 0 });
        row(what, sink_ma(circuit, net, &nets[net]), limit.max().unwrap_or(0))
    };
    let currents = [
        row("5 V rail, no line asserted", supply_ma(circuit, |_| false), 3000),
        row("5 V rail, every Pertec line asserted", supply_ma(circuit, |ohms| ohms == 220), 3000),
        row("5 V rail, every STC line asserted", supply_ma(circuit, |ohms| ohms == 180), 3000),
        row("USB: the Pico, the logic and every STC driver", usb_ma(circuit), 250),
        driver("A driver on a Pertec line", "FGO"),
        driver("A driver on an STC command line", "START"),
        driver("A driver on the STC data bus", "DATA0"),
    ];
    let limits = CHIPS.map(|(value, kind)| {
        let delay = format!("{}-{}", kind.delay_ns.0, kind.delay_ns.1);
        vec![value.to_owned(), delay, kind.sink_ma.to_string(), kind.supply_ma.to_string()]
    });
    format!(
        "# Adapter budgets\n\n{NOTICE}\n\n## Current\n\nAt {} V and {} V, with asserted lines at 0 V and every chip at \
         its greatest supply current.\n\n{}\n## Timing\n\nAt the adapter's headers. A ribbon adds about 3 ns a foot \
         there and back. PIO cycles are {CYCLE_NS} ns and include the input synchroniser, except in the first row, \
         where the data passes through it too. Limits are from the StorageTek 2920 manual.\n\n{}\n## Figures used\n\n\
         [The adapter](../adapter.md#what-is-unconfirmed) says which of these were confirmed.\n\n{}",
        rail_volts(SUPPLY),
        rail_volts(LOGIC),
        table(&["Load", "mA", "Limit, mA"], currents),
        timing(),
        table(&["Part", "Delay, ns", "Sinks, mA", "Draws, mA"], limits),
    )
}
