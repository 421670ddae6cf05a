//! The manual's tables of parts and connectors.

use crate::{
    checks::{is_received, is_sent},
    netlist::{Circuit, GROUND, Part, Pin},
    order,
    parts::{Function, Role},
};

pub const NOTICE: &str = "Generated from the KiCad board by `adapter-firmware/board/export`.";

pub fn table(headings: &[&str], rows: impl IntoIterator<Item = Vec<String>>) -> String {
    let rows: String = rows.into_iter().map(|row| format!("| {} |\n", row.join(" | "))).collect();
    format!("| {} |\n|{}\n{rows}", headings.join(" | "), " --- |".repeat(headings.len()))
}

pub fn parts(circuit: &Circuit) -> String {
    let purchases = order::purchases(circuit);
    let list = |surface_mounted: bool| {
        let rows =
            purchases.iter().filter(|same| same[0].is_surface_mounted == surface_mounted).map(|same| {
                let counts = [same.len(), same.iter().filter(|part| !part.only_for_stc()).count()];
                let fields = ["Maker", "MPN", "LCSC", "Cost"].map(|name| same[0].field(name).to_owned());
                [same[0].value.clone()]
                    .into_iter()
                    .chain(counts.map(|count| count.to_string()))
                    .chain(fields)
                    .collect()
            });
        table(&["Value", "Full", "Pertec only", "Maker", "Order number", "LCSC", "US$ each"], rows)
    };
    let cost = |part: &Part| part.field("Cost").parse::<f64>().unwrap_or(0.0);
    let full: f64 = circuit.parts.iter().map(cost).sum();
    let pertec: f64 = circuit.parts.iter().filter(|part| !part.only_for_stc()).map(cost).sum();
    format!(
        "# Adapter parts\n\n{NOTICE}\n\nThe parts come to about ${full:.0} for the full build and ${pertec:.0} for \
         the Pertec-only one. The prices are estimates for small quantities, not quotations.\n\n\
         ## Fitted by you\n\n{}\n## Fitted by the assembler\n\n{}",
        list(false),
        list(true)
    )
}

pub fn connectors(circuit: &Circuit) -> String {
    let nets = circuit.nets();
    let mut page = format!(
        "# Adapter connectors\n\n{NOTICE}\nPins that are not listed are ground. `U3.5` is pin 5 of U3. \
         In and out are as the adapter sees them.\nOn the STC headers, pin 2*n*-1 is the manuals' A*n*.\n"
    );
    let row = |owner: &Part, pin: &Pin| {
        let pins = pin.net.as_deref().map_or(&[][..], |net| &nets[net]);
        let direction = match pin.role {
            _ if pins.is_empty() => "",
            Role::Power => "power",
            Role::Bidirectional => "both",
            Role::Output => "out",
            _ if !owner.is_header() || !is_sent(pins) => "in",
            _ if is_received(pins) => "both",
            _ => "out",
        };
        let others = pins.iter().filter(|(part, _)| part.reference != owner.reference);
        let others: Vec<_> = others.map(|(part, pin)| format!("{}.{}", part.reference, pin.number)).collect();
        let goes_to = if pin.role == Role::Power { "all the logic".to_owned() } else { others.join(", ") };
        let name = if owner.is_header() { String::new() } else { format!(" ({})", pin.name) };
        let net = pin.net.as_deref().unwrap_or("not connected");
        vec![format!("{}{name}", pin.number), net.to_owned(), direction.to_owned(), goes_to]
    };
    for part in circuit.all(Function::Header).chain(circuit.all(Function::Pico)) {
        let rows =
            part.pins.iter().filter(|pin| pin.net.as_deref() != Some(GROUND)).map(|pin| row(part, pin));
        let name = if part.is_header() { part.purpose() } else { &part.value };
        let table = table(&["Pin", "Signal", "Direction", "Goes to"], rows);
        page += &format!("\n## {}: {name}\n\n{table}", part.reference);
    }
    page
}
