//! Parts, and the nets on their pins.

use std::collections::{BTreeMap, BTreeSet};

use crate::parts::{Function, Kind, Role};

/// Ground, common to USB, the brick and the drive.
pub const GROUND: &str = "GND";
/// The Pico's own 3.3 V, from USB. It feeds all the logic and the cable drivers.
pub const LOGIC: &str = "+3V3";
/// The converter's 5 V. It feeds the terminators.
pub const SUPPLY: &str = "+5V";

/// Whether a net is ground or a supply.
pub fn is_rail(net: &str) -> bool {
    net == GROUND || net.starts_with('+')
}

/// Which parts are fitted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Build {
    /// All of them.
    Full,
    /// Those that the Pertec cable needs.
    PertecOnly,
}

impl Build {
    /// Both.
    pub const ALL: [Self; 2] = [Self::Full, Self::PertecOnly];

    /// Its name in file names.
    pub fn name(self) -> &'static str {
        if self == Self::Full { "full" } else { "pertec-only" }
    }
}

/// One pin of a part.
#[derive(Clone, Debug)]
pub struct Pin {
    /// Its number on the package.
    pub number: usize,
    /// Its name in the datasheet, or its number.
    pub name: String,
    /// What it does electrically.
    pub role: Role,
    /// The net it is on, if any.
    pub net: Option<String>,
    /// Millimetres right and up from the board's lower left corner.
    pub at: (f64, f64),
}

/// One component.
#[derive(Clone, Debug)]
pub struct Part {
    /// Its designator, such as `U3`.
    pub reference: String,
    /// Its marking on the schematic.
    pub value: String,
    /// What it does, and its limits.
    pub kind: Kind,
    /// Its pins in numerical order.
    pub pins: Vec<Pin>,
    pub(crate) fields: BTreeMap<String, String>,
    pub(crate) footprint: String,
    pub(crate) is_surface_mounted: bool,
    pub(crate) is_on_top: bool,
    pub(crate) at: (f64, f64),
    pub(crate) degrees: f64,
}

impl Part {
    /// The net on the pin of this name.
    pub fn net(&self, pin: &str) -> Option<&str> {
        self.pins.iter().find(|each| each.name == pin)?.net.as_deref()
    }

    /// Its job in this circuit.
    pub fn purpose(&self) -> &str {
        self.field("Purpose")
    }

    /// Whether it is one of the four cable headers.
    pub fn is_header(&self) -> bool {
        self.kind.function == Function::Header
    }

    pub(crate) fn field(&self, name: &str) -> &str {
        self.fields.get(name).map_or("", String::as_str)
    }

    pub(crate) fn only_for_stc(&self) -> bool {
        self.field("Build") == "STC"
    }

    pub(crate) fn prefix(&self) -> &str {
        self.reference.trim_end_matches(|letter: char| letter.is_ascii_digit())
    }

    /// The nets on the inputs that decide an output. A register counts its clocks among them.
    pub(crate) fn inputs_to(&self, output: &Pin) -> Vec<&str> {
        let gate = output.name.strip_suffix('Y');
        let decides = |input: &str| match self.kind.function {
            Function::Latch if input.starts_with('D') => input[1..] == output.name[1..],
            Function::ShiftOut if output.name == "SOUT" => input == "SER" || input == "SRCLK",
            _ if input.starts_with(|letter: char| letter.is_ascii_digit()) => {
                gate.is_none_or(|gate| input.starts_with(gate))
            }
            _ => true,
        };
        let inputs = self.pins.iter().filter(|pin| pin.role == Role::Input && decides(&pin.name));
        inputs.filter_map(|pin| pin.net.as_deref()).collect()
    }
}

/// Every net, with the pins on it.
pub type Nets<'a> = BTreeMap<&'a str, Vec<(&'a Part, &'a Pin)>>;

/// A whole board.
#[derive(Clone, Debug)]
pub struct Circuit {
    /// Its components.
    pub parts: Vec<Part>,
    /// The copper layers that have tracks.
    pub track_layers: BTreeSet<String>,
}

impl Circuit {
    /// Every net, with the pins on it.
    pub fn nets(&self) -> Nets<'_> {
        let mut nets = Nets::new();
        for part in &self.parts {
            for pin in &part.pins {
                if let Some(net) = &pin.net {
                    nets.entry(net.as_str()).or_default().push((part, pin));
                }
            }
        }
        nets
    }

    /// The parts that do one thing.
    pub fn all(&self, function: Function) -> impl Iterator<Item = &Part> {
        self.parts.iter().filter(move |part| part.kind.function == function)
    }

    /// The first part with this purpose.
    pub fn find(&self, purpose: &str) -> Option<&Part> {
        self.parts.iter().find(|part| part.purpose() == purpose)
    }

    /// Each wired GPIO's number and pin.
    pub fn gpios(&self) -> impl Iterator<Item = (u8, &Pin)> {
        let pins = self.all(Function::Pico).flat_map(|pico| &pico.pins).filter(|pin| pin.net.is_some());
        pins.filter_map(|pin| Some((pin.name.strip_prefix("GP")?.parse().ok()?, pin)))
    }

    /// Every resistor from a signal to a rail: the signal, the rail and the ohms.
    pub fn pulls(&self) -> Vec<(&str, &str, u32)> {
        let both_ways = self.resistors().flat_map(|(_, a, b, ohms)| [(a, b, ohms), (b, a, ohms)]);
        both_ways.filter(|&(net, rail, _)| !is_rail(net) && is_rail(rail)).collect()
    }

    /// Every resistor in a signal's way: the part, the net before it, the net after it and the ohms.
    /// Pin 1 is the end that is driven.
    pub fn series_resistors(&self) -> impl Iterator<Item = (&Part, &str, &str, u32)> {
        self.resistors().filter(|&(_, from, to, _)| !is_rail(from) && !is_rail(to))
    }

    pub(crate) fn resistors(&self) -> impl Iterator<Item = (&Part, &str, &str, u32)> {
        self.parts.iter().filter_map(|part| match part.kind.function {
            Function::Resistor { ohms } => Some((part, part.net("1")?, part.net("2")?, ohms)),
            _ => None,
        })
    }

    /// The time constant in nanoseconds of the series resistor and capacitor that meet at a net.
    pub fn filter_ns(&self, net: &str) -> u32 {
        let ohms: u32 = self.series_resistors().filter(|each| each.2 == net).map(|each| each.3).sum();
        let on_net = self.parts.iter().filter(|part| [part.net("1"), part.net("2")].contains(&Some(net)));
        let capacitors = on_net.filter_map(|part| match part.kind.function {
            Function::Capacitor { picofarads } => Some(picofarads),
            _ => None,
        });
        ohms * capacitors.sum::<u32>() / 1000
    }
}
