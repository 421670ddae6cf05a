//! A faulty cable, modelled pin by pin.

use std::str::FromStr;

use tapebridge_protocol::Cable;

use crate::{
    Error,
    wiring::{Source, line, wires},
};

/// Something wrong between the adapter and the drives.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum CableFault {
    /// The named line is broken, so its receiver never sees it asserted.
    Open(String),
    /// The named line is shorted to ground, so it is always asserted.
    Stuck(String),
    /// The two named lines have changed places.
    Crossed(String, String),
    /// Each ribbon is in the other's socket at one end.
    Swapped,
    /// Both ribbons are upside down at one end.
    Reversed,
    /// The adapter's terminators have no 5 V, so they pull every line it receives low.
    Unpowered,
}

impl FromStr for CableFault {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let lower = text.trim().to_ascii_lowercase();
        Ok(match lower.split_once(':').unwrap_or((&lower, "")) {
            ("open", name) if !name.is_empty() => Self::Open(name.to_ascii_uppercase()),
            ("stuck", name) if !name.is_empty() => Self::Stuck(name.to_ascii_uppercase()),
            ("crossed", names) if let Some((first, second)) = names.split_once(':') => {
                Self::Crossed(first.to_ascii_uppercase(), second.to_ascii_uppercase())
            }
            ("swapped", "") => Self::Swapped,
            ("reversed", "") => Self::Reversed,
            ("unpowered", "") => Self::Unpowered,
            _ => {
                return Err(Error::Syntax(
                    "open:LINE, stuck:LINE, crossed:LINE:LINE, swapped, reversed or unpowered",
                ));
            }
        })
    }
}

/// How the lines at one end reach the other. Every remapping here is its own inverse, so one table
/// serves both directions.
pub struct Harness {
    /// For each line, the set of lines that it meets at the far end.
    far_end: Vec<u64>,
    grounded: u64,
    grounded_at_host: u64,
    pub powered: bool,
}

impl Harness {
    /// `None` is a sound cable.
    pub fn new(cable: Cable, faults: &[CableFault]) -> Result<Option<Self>, Error> {
        if faults.is_empty() {
            return Ok(None);
        }
        let wires = wires(cable);
        let named = |name: &str| line(cable, name).ok_or_else(|| Error::UnknownLine(name.to_owned()));
        let (swapped, reversed) =
            (faults.contains(&CableFault::Swapped), faults.contains(&CableFault::Reversed));
        let mut harness = Self { far_end: Vec::new(), grounded: 0, grounded_at_host: 0, powered: true };
        for (index, wire) in wires.iter().enumerate() {
            let connector = if swapped { 3 - wire.connector } else { wire.connector };
            let pin = if reversed { 51 - wire.pin } else { wire.pin };
            let met = wires.iter().position(|far| (far.connector, far.pin) == (connector, pin));
            let meets_ground = match cable {
                Cable::Pertec => met.is_none() && pin % 2 == 1,
                // Row A meets row B, which is all ground.
                Cable::Stc => reversed,
            };
            harness.far_end.push(met.filter(|_| !meets_ground).map_or(0, |far| 1 << far));
            harness.grounded |= u64::from(meets_ground) << index;
        }
        for fault in faults {
            match fault {
                CableFault::Open(name) => harness.far_end[named(name)?.trailing_zeros() as usize] = 0,
                CableFault::Stuck(name) => harness.grounded |= named(name)?,
                CableFault::Crossed(first, second) => harness
                    .far_end
                    .swap(named(first)?.trailing_zeros() as usize, named(second)?.trailing_zeros() as usize),
                CableFault::Unpowered => {
                    harness.powered = false;
                    let received = wires.iter().enumerate().filter(|(_, wire)| wire.source == Source::Drive);
                    harness.grounded_at_host = received.map(|(index, _)| 1 << index).sum();
                }
                CableFault::Swapped | CableFault::Reversed => {}
            }
        }
        Ok(Some(harness))
    }

    /// What the drives see when the host asserts `host`.
    #[cold]
    pub fn at_drives(&self, host: u64) -> u64 {
        let carried = self.far_end.iter().enumerate().filter(|(index, _)| host >> index & 1 == 1);
        carried.fold(self.grounded, |lines, (_, far)| lines | far)
    }

    /// What the host sees of the drives' lines.
    #[cold]
    pub fn at_host(&self, drives: u64) -> u64 {
        self.at_drives(drives) | self.grounded_at_host
    }
}
