//! The adapter's circuit, as read from its KiCad board. The schematic beside that is the source, and
//! KiCad's parity check holds the board to it. The checks, the tables, the parts and placement files,
//! the board test's map and the emulator rig's wiring all come from what [`circuit`] returns.

mod budget;
mod checks;
mod expression;
mod kicad;
mod layout;
mod netlist;
mod order;
pub mod parts;
mod paths;
mod spice;
mod tables;

use std::{fs, sync::OnceLock};

pub use checks::faults;
pub use kicad::schematic_differences;
pub use netlist::{Build, Circuit, GROUND, LOGIC, Part, Pin, SUPPLY, is_rail};

/// The root of the repository.
pub const ROOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../..");
const PROJECT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/kicad");

/// The parts of the board that this build fits.
///
/// # Panics
/// If the board file cannot be read, or holds a part that [`parts`] does not know.
pub fn circuit(build: Build) -> Circuit {
    static FULL: OnceLock<Circuit> = OnceLock::new();
    let read = || {
        let path = format!("{PROJECT}/tapebridge.kicad_pcb");
        let text = fs::read_to_string(&path).map_err(|error| error.to_string());
        text.and_then(|text| kicad::board(&text)).unwrap_or_else(|error| panic!("{path}: {error}"))
    };
    let mut circuit = FULL.get_or_init(read).clone();
    circuit.parts.retain(|part| build == Build::Full || !part.only_for_stc());
    circuit
}

/// The generated files, each with its path from [`ROOT`].
pub fn documents() -> Vec<(String, String)> {
    let full = circuit(Build::Full);
    let mut files = vec![
        ("docs/adapter/parts.md".to_owned(), tables::parts(&full)),
        ("docs/adapter/connectors.md".to_owned(), tables::connectors(&full)),
        ("docs/adapter/budgets.md".to_owned(), budget::page(&full)),
        ("driver/tape/src/board_test/map.txt".to_owned(), paths::map(&full)),
        ("adapter-firmware/board/spice/board.cir".to_owned(), spice::board(&full)),
        ("adapter-firmware/board/spice/inputs.cir".to_owned(), spice::inputs(&full)),
    ];
    for build in Build::ALL {
        let path = |file| format!("adapter-firmware/board/order/{}-{file}.csv", build.name());
        files.push((path("bom"), order::bill(&circuit(build))));
        files.push((path("placement"), order::placement(&circuit(build))));
    }
    files
}
