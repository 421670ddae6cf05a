//! The adapter's circuit. [`circuit`] is the one source: the checks, the KiCad netlist, the parts
//! list, the tables, the drawings and the emulator rig's wiring all come from what it returns.

mod budget;
mod checks;
mod circuit;
mod kicad;
mod netlist;
pub mod parts;
mod schematic;
mod tables;

pub use checks::faults;
pub use circuit::circuit;
pub use netlist::{Circuit, GROUND, LOGIC, Part, Pin, SUPPLY, Sheet};

/// The generated documents, each with its file name in `docs/adapter/`.
pub fn documents(circuit: &Circuit) -> Vec<(String, String)> {
    let mut files = vec![
        ("tapebridge.net".to_owned(), kicad::netlist(circuit)),
        ("parts.csv".to_owned(), tables::parts_csv(circuit)),
        ("parts.md".to_owned(), tables::parts(circuit)),
        ("connectors.md".to_owned(), tables::connectors(circuit)),
        ("budgets.md".to_owned(), budget::page(circuit)),
    ];
    files.extend(Sheet::ALL.map(|sheet| (format!("{}.svg", sheet.name()), schematic::draw(circuit, sheet))));
    files
}
