//! Reading KiCad's files.

use std::{collections::BTreeMap, fs, io};

use crate::{
    PROJECT,
    expression::List,
    netlist::{Circuit, Part, Pin},
    parts::Kind,
};

fn fields(item: &List<'_>) -> BTreeMap<String, String> {
    item.all("property").map(|field| (field.word(1).to_owned(), field.word(2).to_owned())).collect()
}

/// A missing angle is zero.
fn numbers(item: &List<'_>, name: &'static str) -> [f64; 3] {
    [1, 2, 3].map(|index| item.inner(name, index).parse().unwrap_or(0.0))
}

pub fn board(text: &str) -> Result<Circuit, String> {
    let board = List::parse(text)?;
    let origin = board.all("setup").next().map_or([0.0; 3], |setup| numbers(setup, "aux_axis_origin"));
    let parts = board.all("footprint").map(|footprint| part(footprint, origin));
    let mut parts = parts.collect::<Result<Vec<_>, _>>()?;
    parts.sort_by_key(|part| (part.prefix().to_owned(), part.reference.len(), part.reference.clone()));
    let tracks = board.all("segment").chain(board.all("arc"));
    Ok(Circuit { parts, track_layers: tracks.map(|track| track.inner("layer", 1).to_owned()).collect() })
}

fn part(footprint: &List<'_>, [origin_x, origin_y, _]: [f64; 3]) -> Result<Part, String> {
    let mut fields = fields(footprint);
    let reference = fields.remove("Reference").unwrap_or_default();
    let value = fields.remove("Value").unwrap_or_default();
    let kind = Kind::of(&reference, &value)
        .ok_or_else(|| format!("{reference} is a {value}, which parts.rs does not describe"))?;
    // KiCad's y runs down the page, and a board house's runs up.
    let [x, y, degrees] = numbers(footprint, "at");
    let at = (x - origin_x, origin_y - y);
    let (sine, cosine) = degrees.to_radians().sin_cos();
    let mut pins = BTreeMap::new();
    for pad in footprint.all("pad") {
        let Ok(number) = pad.word(1).parse() else { continue };
        let (name, role) = kind.pin(number);
        let net = pad.inner("net", 2);
        let is_wired = !net.is_empty() && !net.starts_with("unconnected-");
        // A net that stays on one sheet has the sheet's name in front.
        let net = net.rsplit('/').next().filter(|_| is_wired).map(str::to_owned);
        let [right, down, _] = numbers(pad, "at");
        let at = (at.0 + right * cosine + down * sine, at.1 + right * sine - down * cosine);
        pins.insert(number, Pin { number, name, role, net, at });
    }
    Ok(Part {
        reference,
        value,
        kind,
        fields,
        footprint: footprint.word(1).to_owned(),
        is_surface_mounted: footprint.inner("attr", 1) == "smd",
        is_on_top: footprint.inner("layer", 1) == "F.Cu",
        at,
        degrees,
        pins: pins.into_values().collect(),
    })
}

/// The fields that differ between the schematic and the board. KiCad's parity check ignores them, and
/// the parts list is made from the board's.
pub fn schematic_differences(circuit: &Circuit) -> io::Result<Vec<String>> {
    let mut drawn = BTreeMap::new();
    for entry in fs::read_dir(PROJECT)? {
        let path = entry?.path();
        if path.extension().is_some_and(|extension| extension == "kicad_sch") {
            let text = fs::read_to_string(path)?;
            for symbol in List::parse(&text).map_err(io::Error::other)?.all("symbol").map(fields) {
                drawn.insert(symbol.get("Reference").cloned().unwrap_or_default(), symbol);
            }
        }
    }
    let mut found = Vec::new();
    for part in &circuit.parts {
        for name in ["Purpose", "Build", "Maker", "MPN", "LCSC", "Cost"] {
            let in_schematic = drawn.get(&part.reference).and_then(|symbol| symbol.get(name));
            if in_schematic.map_or("", String::as_str) != part.field(name) {
                found.push(format!("{} has another {name} in the schematic", part.reference));
            }
        }
    }
    Ok(found)
}
