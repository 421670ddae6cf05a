//! The board's nets, from the map that is generated from its KiCad files.

use std::sync::LazyLock;

use tapebridge_protocol::Cable;

const MAP: &str = include_str!("map.txt");

pub type Name = &'static str;

/// The words of each row of this kind, after the kind.
fn rows(kind: &str) -> impl Iterator<Item = &'static [Name]> {
    static ROWS: LazyLock<Vec<Vec<Name>>> =
        LazyLock::new(|| MAP.lines().map(|row| row.split(' ').collect()).collect());
    ROWS.iter().filter(move |row| row[0] == kind).map(|row| &row[1..])
}

/// The pins on a net, such as `J1.8` and `U17.11(74LVTH125)`.
pub fn pins(net: &str) -> Vec<Name> {
    rows("net").find(|row| row[0] == net).map_or_else(Vec::new, |row| row[1..].to_vec())
}

/// What the ribbon joins a cable line to: another line, `GND`, or `-` for nothing.
pub fn partner(line: &str) -> Name {
    let pair = rows("ribbon").find(|row| row[1..].contains(&line));
    pair.map_or("-", |row| if row[1] == line { row[2] } else { row[1] })
}

/// A signal that pulls a line low.
pub struct Driver {
    pub signal: Name,
    pub line: Name,
    pub nets: Vec<Name>,
}

/// A line that the Pico can read.
pub struct Receiver {
    pub line: Name,
    pub partner: Name,
    pub nets: Vec<Name>,
}

/// One cable's side of the board, with a ribbon between its headers.
pub struct Map {
    pub drivers: Vec<Driver>,
    pub receivers: Vec<Receiver>,
}

impl Map {
    pub fn of(cable: Cable) -> Self {
        let cable = cable.to_string();
        let own = |kind| rows(kind).filter(|row| row[0] == cable);
        let driver = |row: &[Name]| Driver { signal: row[1], line: row[2], nets: row[3..].to_vec() };
        let receiver =
            |row: &[Name]| Receiver { line: row[1], partner: partner(row[1]), nets: row[2..].to_vec() };
        Self {
            drivers: own("drives").map(driver).collect(),
            receivers: own("senses").map(receiver).collect(),
        }
    }

    /// The drivers that can pull a receiver low.
    pub fn drivers_of(&self, receiver: &Receiver) -> impl Iterator<Item = &Driver> {
        self.drivers.iter().filter(|driver| [receiver.line, receiver.partner].contains(&driver.line))
    }
}
