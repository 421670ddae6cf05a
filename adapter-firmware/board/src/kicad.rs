//! The netlist in the form that KiCad's PCB editor imports.

use crate::{netlist::Circuit, parts::Role};

pub fn netlist(circuit: &Circuit) -> String {
    let mut text = String::from(
        "(export (version \"E\")\n  (design (source \"tapebridge\") (tool \"tapebridge-board\"))\n",
    );
    text += "  (components";
    for (index, part) in circuit.parts.iter().enumerate() {
        text += &format!(
            "\n    (comp (ref {:?}) (value {:?}) (footprint {:?})\n      \
             (fields (field (name \"Part\") {:?}))\n      \
             (sheetpath (names \"/\") (tstamps \"/\")) (tstamps \"00000000-0000-0000-0000-{:012x}\"))",
            part.reference,
            part.kind.value,
            part.kind.footprint,
            part.kind.order,
            index + 1,
        );
    }
    text += ")\n  (nets";
    for (code, (net, pins)) in (1..).zip(circuit.nets()) {
        text += &format!("\n    (net (code \"{code}\") (name {net:?})");
        for (part, pin) in pins {
            let kind = match pin.role {
                Role::Input => "input",
                Role::Output => "output",
                Role::TriState => "tri_state",
                Role::OpenCollector => "open_collector",
                Role::Bidirectional => "bidirectional",
                Role::Power => "power_in",
                Role::Passive => "passive",
            };
            text += &format!(
                "\n      (node (ref {:?}) (pin \"{}\") (pinfunction {:?}) (pintype {kind:?}))",
                part.reference, pin.number, pin.name,
            );
        }
        text += ")";
    }
    text + "))\n"
}
