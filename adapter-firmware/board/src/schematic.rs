//! The schematic as SVG, a sheet to a file. Pins with the same net label are joined.

use crate::{
    netlist::{Circuit, GROUND, Part, Pin, Sheet},
    parts::{Function, Role},
    tables::references,
};

const COLUMNS: usize = 4;
const CELL: usize = 360;
const ROW: usize = 17;
const MARGIN: usize = 20;
/// Room for the title of a sheet, and for that of a symbol.
const HEADING: usize = 64;
const CAPTION: usize = 44;
/// The body of a symbol, from the left of its cell.
const LEFT: usize = 120;
const RIGHT: usize = 240;
const STUB: usize = 26;

const STYLE: &str = "text{font:12px 'DejaVu Sans Mono',monospace;fill:#111}\
    .title{font-size:20px;font-weight:bold}.part{font-weight:bold}.note{fill:#555}.number{font-size:9px;fill:#555}\
    .net{fill:#04a}.cable{fill:#060;font-weight:bold}.rail{fill:#b00}\
    path{fill:none;stroke:#111;stroke-width:1.2}.body{fill:#fffbe6}";

type Row<'a> = (Option<&'a Pin>, Option<&'a Pin>);

struct Page<'a> {
    circuit: &'a Circuit,
    svg: String,
}

pub fn draw(circuit: &Circuit, sheet: Sheet) -> String {
    let mut parts: Vec<_> = circuit.parts.iter().filter(|part| part.sheet == sheet).collect();
    // Bypass capacitors on one rail are drawn once.
    let is_capacitor = |part: &Part| part.kind.function == Function::Capacitor;
    parts.sort_by_key(|part| is_capacitor(part).then(|| (part.kind.value, part.net("1"))));
    let alike =
        |a: &&Part, b: &&Part| is_capacitor(a) && a.kind.value == b.kind.value && a.net("1") == b.net("1");

    let mut page = Page { circuit, svg: String::new() };
    let mut bottoms = [HEADING + MARGIN; COLUMNS];
    for group in parts.chunk_by(alike) {
        let column = (0..COLUMNS).min_by_key(|&column| bottoms[column]).unwrap_or(0);
        bottoms[column] += page.symbol(group, MARGIN + column * CELL, bottoms[column]) + MARGIN;
    }
    page.text("title", "start", MARGIN, 34, &format!("tapebridge adapter: {}", sheet.title()));
    let key =
        "Equal labels are joined, across all sheets. Green: cable line, low-true. Red: supply. x: left open.";
    page.text("note", "start", MARGIN, 54, key);
    let (width, height) = (2 * MARGIN + COLUMNS * CELL, bottoms.into_iter().max().unwrap_or(0));
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 {width} {height}\" width=\"{width}\" \
         height=\"{height}\">\n<style>{STYLE}</style>\n<rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>\n{}</svg>\n",
        page.svg
    )
}

/// Connectors are drawn as they are built; chips with each input opposite its output.
fn rows(part: &Part) -> Vec<Row<'_>> {
    let pins = &part.pins;
    let named = |name: &str| pins.iter().find(|pin| pin.name == name);
    let layout = match part.kind.function {
        Function::Header(_) => return pins.chunks(2).map(|pair| (pair.first(), pair.last())).collect(),
        Function::Pico => {
            return pins.iter().zip(pins.iter().rev()).take(20).map(|(l, r)| (Some(l), Some(r))).collect();
        }
        Function::Schmitt => "1A:1Y 2A:2Y 3A:3Y 4A:4Y 5A:5Y 6A:6Y",
        Function::Supervisor => ":RST_N",
        Function::Nand => "A:Y B:",
        Function::Selector => "1I0:1Y 1I1: 2I0:2Y 2I1: 3I0:3Y 3I1: 4I0:4Y 4I1: S: OE_N:",
        Function::Latch => "D0:Q0 D1:Q1 D2:Q2 D3:Q3 D4:Q4 D5:Q5 D6:Q6 D7:Q7 LE: OE_N:",
        Function::ShiftOut => "SER:Q0 SRCLK:Q1 RCLK:Q2 CLR_N:Q3 OE_N:Q4 :Q5 :Q6 :Q7 :SOUT",
        Function::ShiftIn => "D7:Q7 D6:Q7_N D5: D4: D3: D2: D1: D0: SER: LOAD_N: CLK: INH:",
        Function::Driver => "1OE_N: 1A1:1Y1 1A2:1Y2 1A3:1Y3 1A4:1Y4 2OE_N: 2A1:2Y1 2A2:2Y2 2A3:2Y3 2A4:2Y4",
        Function::Terminator { .. } => "R1:UP R2: R3: R4: R5: R6: R7: R8:DOWN",
        Function::Jack => ":TIP :SLEEVE :SWITCH",
        Function::Diode => "A:K",
        Function::Fuse(_) | Function::Capacitor => "1:2",
        Function::Resistors(_) if pins.len() == 2 => "COM:R",
        Function::Resistors(_) => "R1: R2: R3: R4: R5: R6: R7: R8: R9:COM",
    };
    let pairs = layout.split_whitespace().filter_map(|row| row.split_once(':'));
    let power = pins.iter().any(|pin| pin.role == Role::Power).then_some(("VCC", "GND"));
    pairs.chain(power).map(|(left, right)| (named(left), named(right))).collect()
}

impl Page<'_> {
    /// Draws a part and returns its height.
    fn symbol(&mut self, group: &[&Part], x: usize, y: usize) -> usize {
        let part = group[0];
        let middle = x + CELL / 2;
        self.text("part", "middle", middle, y + 16, &format!("{} {}", references(group), part.kind.value));
        self.text("note", "middle", middle, y + 32, part.purpose);
        let rows = rows(part);
        let (top, height) = (y + CAPTION - 4, (rows.len() + 1) * ROW);
        let outline = match part.kind.function {
            _ if rows.len() > 1 => None,
            Function::Capacitor => Some("h56m0-10v20m8-20v20m0-10h56"),
            Function::Diode => Some("h52m0-9v18l16-9zm16 0v18m0-9h52"),
            Function::Fuse(_) => Some("h120m-80-6h40v12h-40z"),
            _ => Some("h40m0-6h40v12h-40zm40 6h40"),
        };
        self.svg += &match outline {
            Some(shape) => format!("<path d=\"M{} {}{shape}\"/>\n", x + LEFT, top + ROW),
            None => format!(
                "<path class=\"body\" d=\"M{} {top}H{}v{height}H{}z\"/>\n",
                x + LEFT,
                x + RIGHT,
                x + LEFT
            ),
        };
        for (row, (left, right)) in (1..).zip(rows) {
            for (pin, on_left) in [(left, true), (right, false)] {
                if let Some(pin) = pin {
                    self.pin(pin, on_left, outline.is_none(), x, top + row * ROW);
                }
            }
        }
        CAPTION + height
    }

    fn pin(&mut self, pin: &Pin, on_left: bool, boxed: bool, x: usize, y: usize) {
        let (stub, label, name, outward, inward) = if on_left {
            (x + LEFT - STUB, x + LEFT - STUB - 3, x + LEFT + 4, "end", "start")
        } else {
            (x + RIGHT, x + RIGHT + STUB + 3, x + RIGHT - 4, "start", "end")
        };
        self.svg += &format!("<path d=\"M{stub} {y}h{STUB}\"/>");
        let number = pin.number.to_string();
        self.text("number", "middle", stub + STUB / 2, y - 2, &number);
        if boxed && pin.name != number {
            self.text("name", inward, name, y + 4, &pin.name);
        }
        let mut headers =
            self.circuit.parts.iter().filter(|part| matches!(part.kind.function, Function::Header(_)));
        let class = match pin.net.as_deref() {
            None => "note",
            Some(net) if net == GROUND || net.starts_with('+') => "rail",
            _ if headers.any(|header| header.pins.iter().any(|contact| contact.net == pin.net)) => "cable",
            _ => "net",
        };
        self.text(class, outward, label, y + 4, pin.net.as_deref().unwrap_or("x"));
    }

    fn text(&mut self, class: &str, anchor: &str, x: usize, y: usize, text: &str) {
        self.svg +=
            &format!("<text class=\"{class}\" text-anchor=\"{anchor}\" x=\"{x}\" y=\"{y}\">{text}</text>\n");
    }
}
