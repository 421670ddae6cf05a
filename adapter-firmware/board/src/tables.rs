//! The bill of materials and the connector tables.

use crate::{
    netlist::{Circuit, GROUND, Part, Pin},
    parts::{Function, Role},
};

pub const NOTICE: &str =
    "Generated from `adapter-firmware/board` by `cargo run -p tapebridge-board --example documents`.";

const PARTS_HEADINGS: [&str; 6] = ["Quantity", "References", "Value", "Part", "Description", "Footprint"];

pub fn table(headings: &[&str], rows: impl IntoIterator<Item = Vec<String>>) -> String {
    let rows: String = rows.into_iter().map(|row| format!("| {} |\n", row.join(" | "))).collect();
    format!("| {} |\n|{}\n{rows}", headings.join(" | "), " --- |".repeat(headings.len()))
}

/// `C3-C9` for a run of three or more.
pub fn references(parts: &[&Part]) -> String {
    let number = |part: &Part| part.reference[part.kind.prefix.len()..].parse::<u32>().ok();
    let runs = parts.chunk_by(|a, b| number(a).map(|number| number + 1) == number(b)).map(|run| match run {
        [first, _, .., last] => format!("{}-{}", first.reference, last.reference),
        _ => run.iter().map(|part| part.reference.as_str()).collect::<Vec<_>>().join(" "),
    });
    runs.collect::<Vec<_>>().join(" ")
}

fn bill(circuit: &Circuit) -> Vec<Vec<String>> {
    let mut parts: Vec<_> = circuit.parts.iter().collect();
    parts.sort_by_key(|part| (part.kind.prefix, part.kind.value));
    let line = |same: &[&Part]| {
        let kind = same[0].kind;
        let words = [kind.value, kind.order, kind.description, kind.footprint].map(str::to_owned);
        [same.len().to_string(), references(same)].into_iter().chain(words).collect()
    };
    parts.chunk_by(|a, b| a.kind.order == b.kind.order).map(line).collect()
}

pub fn parts(circuit: &Circuit) -> String {
    let rows = bill(circuit).into_iter().map(|row| row[..5].to_vec());
    format!(
        "# Adapter parts\n\n{NOTICE}\n[parts.csv](parts.csv) adds the footprints.\n\n{}",
        table(&PARTS_HEADINGS[..5], rows)
    )
}

pub fn parts_csv(circuit: &Circuit) -> String {
    let rows: String = bill(circuit).iter().map(|row| format!("\"{}\"\n", row.join("\",\""))).collect();
    format!("{}\n{rows}", PARTS_HEADINGS.join(","))
}

pub fn connectors(circuit: &Circuit) -> String {
    let nets = circuit.nets();
    let others = |owner: &Part, pin: &Pin| {
        let pins = pin.net.iter().flat_map(|net| &nets[net.as_str()]);
        let others = pins.filter(|(part, _)| part.reference != owner.reference);
        others.map(|(part, pin)| format!("{}.{}", part.reference, pin.number)).collect::<Vec<_>>().join(", ")
    };
    let mut page = format!(
        "# Adapter connectors\n\n{NOTICE}\nPins that are not listed are ground. `U3.5` is pin 5 of U3. \
         In and out are as the adapter sees them.\n"
    );
    for part in
        circuit.parts.iter().filter(|part| matches!(part.kind.function, Function::Header(_) | Function::Pico))
    {
        let rows = part.pins.iter().filter(|pin| pin.net.as_deref() != Some(GROUND)).map(|pin| {
            let on_net =
                |role| pin.net.iter().flat_map(|net| &nets[net.as_str()]).any(|(_, pin)| pin.role == role);
            let direction = match (pin.role, on_net(Role::Input), on_net(Role::OpenCollector)) {
                _ if pin.net.is_none() => "",
                (Role::Power, ..) => "power",
                _ if pin.name == "RUN" => "in",
                (Role::Bidirectional, ..) | (Role::Passive, true, true) => "both",
                (Role::Input, ..) | (Role::Passive, true, false) => "in",
                _ => "out",
            };
            let net = pin.net.as_deref().unwrap_or("not connected");
            let goes_to =
                if pin.role == Role::Power { "all 3.3 V logic".to_owned() } else { others(part, pin) };
            vec![pin.number.to_string(), pin.name.clone(), net.to_owned(), direction.to_owned(), goes_to]
        });
        let name = if part.kind.function == Function::Pico { part.kind.value } else { part.purpose };
        let table = table(&["Pin", "Name", "Signal", "Direction", "Goes to"], rows);
        page += &format!("\n## {}: {name}\n\n{table}", part.reference);
    }
    page
}
