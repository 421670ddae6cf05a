//! The two tables that an assembler wants. They hold the surface-mounted parts; the buyer fits the rest.

use crate::netlist::{Circuit, Part};

/// The parts to buy, with those that have one order number together.
pub fn purchases(circuit: &Circuit) -> Vec<Vec<&Part>> {
    let mut parts: Vec<_> = circuit.parts.iter().filter(|part| !part.field("MPN").is_empty()).collect();
    parts.sort_by_key(|part| (part.prefix(), part.field("MPN")));
    parts.chunk_by(|a, b| a.field("MPN") == b.field("MPN")).map(<[_]>::to_vec).collect()
}

fn row(cells: &[&str]) -> String {
    let cells: Vec<_> = cells.iter().map(|cell| format!("\"{}\"", cell.replace('"', "\"\""))).collect();
    cells.join(",") + "\n"
}

pub fn bill(circuit: &Circuit) -> String {
    let mut table = row(&[
        "Comment",
        "Designator",
        "Footprint",
        "LCSC Part #",
        "Quantity",
        "Manufacturer",
        "MPN",
        "Value",
    ]);
    for same in purchases(circuit).iter().filter(|same| same[0].is_surface_mounted) {
        let references: Vec<_> = same.iter().map(|part| part.reference.as_str()).collect();
        let [maker, number, stock] = ["Maker", "MPN", "LCSC"].map(|name| same[0].field(name));
        let footprint = same[0].footprint.rsplit(':').next().unwrap_or_default();
        let quantity = same.len().to_string();
        // An assembler looks the comment up when there is no stock number.
        table += &row(&[
            number,
            &references.join(","),
            footprint,
            stock,
            &quantity,
            maker,
            number,
            &same[0].value,
        ]);
    }
    table
}

pub fn placement(circuit: &Circuit) -> String {
    let mut table = row(&["Designator", "Mid X", "Mid Y", "Layer", "Rotation"]);
    for part in purchases(circuit).iter().flatten().filter(|part| part.is_surface_mounted) {
        let [x, y] = [part.at.0, part.at.1].map(|millimetres| format!("{millimetres:.3}mm"));
        let side = if part.is_on_top { "Top" } else { "Bottom" };
        table += &row(&[&part.reference, &x, &y, side, &part.degrees.rem_euclid(360.0).to_string()]);
    }
    table
}
