//! Parts, and the nets on their pins.

use std::collections::BTreeMap;

use crate::parts::{Function, Kind, Role};

/// Ground, common to USB, the 5 V supply and the drive.
pub const GROUND: &str = "GND";
/// The Pico's own 3.3 V, from USB. It feeds all the logic.
pub const LOGIC: &str = "+3V3";
/// The fused external 5 V. It feeds the terminators and the cable drivers.
pub const SUPPLY: &str = "+5V";

/// A page of the schematic.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sheet {
    /// The Pico, the supply and the output enables.
    Core,
    /// The data lines and strobes on their way in.
    Receivers,
    /// The status lines on their way in.
    Status,
    /// Everything on its way out.
    Drivers,
    /// The Pertec headers and terminators.
    Pertec,
    /// The STC headers and terminators.
    Stc,
}

impl Sheet {
    pub(crate) const ALL: [Self; 6] =
        [Self::Core, Self::Receivers, Self::Status, Self::Drivers, Self::Pertec, Self::Stc];

    pub(crate) fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }

    pub(crate) fn title(self) -> &'static str {
        match self {
            Self::Core => "Pico, power and output enables",
            Self::Receivers => "Receivers for data and strobes",
            Self::Status => "Status shift register",
            Self::Drivers => "Output registers and cable drivers",
            Self::Pertec => "Pertec headers and terminators",
            Self::Stc => "STC headers and terminators",
        }
    }
}

/// One pin of a part.
#[derive(Clone, Debug)]
pub struct Pin {
    /// Its number on the package.
    pub number: usize,
    /// Its name in the datasheet.
    pub name: String,
    /// What it does electrically.
    pub role: Role,
    /// The net it is on, if any.
    pub net: Option<String>,
}

/// One component.
#[derive(Clone, Debug)]
pub struct Part {
    /// Its designator, such as `U3`.
    pub reference: String,
    /// What to buy.
    pub kind: &'static Kind,
    /// Its job in this circuit.
    pub purpose: &'static str,
    /// Where it is drawn.
    pub sheet: Sheet,
    /// Its pins in numerical order.
    pub pins: Vec<Pin>,
}

impl Part {
    /// The net on the pin of this name.
    pub fn net(&self, pin: &str) -> Option<&str> {
        self.pins.iter().find(|each| each.name == pin)?.net.as_deref()
    }

    /// Puts every pin of this name on `net`.
    ///
    /// # Panics
    /// If the part has no such pin.
    pub fn wire(&mut self, pin: impl AsRef<str>, net: impl AsRef<str>) -> &mut Self {
        let pin = pin.as_ref();
        assert!(self.pins.iter().any(|each| each.name == pin), "{} has no pin {pin}", self.reference);
        for each in self.pins.iter_mut().filter(|each| each.name == pin) {
            each.net = Some(net.as_ref().to_owned());
        }
        self
    }
}

/// A whole board.
#[derive(Clone, Debug, Default)]
pub struct Circuit {
    /// Its components.
    pub parts: Vec<Part>,
}

impl Circuit {
    pub(crate) fn add(&mut self, sheet: Sheet, kind: &'static Kind, purpose: &'static str) -> &mut Part {
        let index = self.parts.len();
        let number = 1 + self.parts.iter().filter(|part| part.kind.prefix == kind.prefix).count();
        let pins = (1..).zip(kind.pins()).map(|(number, (name, role))| Pin { number, name, role, net: None });
        let reference = format!("{}{number}", kind.prefix);
        self.parts.push(Part { reference, kind, purpose, sheet, pins: pins.collect() });
        &mut self.parts[index]
    }

    /// Every net, with the pins on it.
    pub fn nets(&self) -> BTreeMap<&str, Vec<(&Part, &Pin)>> {
        let mut nets = BTreeMap::<_, Vec<_>>::new();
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

    /// Each wired GPIO's number and net.
    pub fn gpios(&self) -> impl Iterator<Item = (u8, &Pin)> {
        let pins = self.all(Function::Pico).flat_map(|pico| &pico.pins).filter(|pin| pin.net.is_some());
        pins.filter_map(|pin| Some((pin.name.strip_prefix("GP")?.parse().ok()?, pin)))
    }

    /// Every resistor, alone or in a network: its two nets and its resistance in ohms.
    pub fn resistors(&self) -> Vec<(&str, &str, u32)> {
        let mut found = Vec::new();
        for part in &self.parts {
            let legs = match part.kind.function {
                Function::Resistors(ohms) => vec![("COM", ohms)],
                Function::Terminator { up, down } => vec![("UP", up), ("DOWN", down)],
                _ => continue,
            };
            for net in part.pins.iter().filter(|pin| pin.name.starts_with('R')).flat_map(|pin| &pin.net) {
                found.extend(
                    legs.iter().filter_map(|&(leg, ohms)| Some((net.as_str(), part.net(leg)?, ohms))),
                );
            }
        }
        found
    }
}
