//! What a drive says about itself and its last command, in plain words.

mod decoder;
mod fault;
mod read;
mod storagetek;
mod telex;
mod typed;

use decoder::Decoder;
pub use fault::FaultCode;
pub(crate) use read::ControllerSense;
use serde::Serialize;
use tapebridge_protocol::Cable;
pub use typed::{DecodeError, Radix};

use crate::{Reject, Tracks, UnknownName, profile::Family};

/// One of the things that a drive can report.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, strum::Display, strum::EnumString)]
#[serde(rename_all = "kebab-case")]
#[strum(serialize_all = "kebab-case", ascii_case_insensitive)]
#[non_exhaustive]
#[strum(parse_err_ty = UnknownName, parse_err_fn = unknown_sensekind)]
pub enum SenseKind {
    /// STC: the four multiplex bytes.
    Multiplex,
    /// STC: the drive status bytes that SNS steps through.
    DriveStatus,
    /// Pertec: the eight bytes of Read Sense.
    Sense,
    /// The StorageTek 2925's 32 bytes about its cache.
    Controller,
    /// Pertec: extended sense, or the Cipher F880's extended status.
    Extended,
    /// A reject code.
    Reject,
    /// A fault code, or the lamps that flash on a Cipher F880.
    Fault,
}

/// What one bit or field of a byte says.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Fact {
    /// The byte, counted from 0; of several, the first.
    pub byte: usize,
    /// Its bits in that byte, 0x100 being the parity line.
    pub mask: u16,
    /// Their value as a number.
    pub value: u32,
    /// Whether it means that something is wrong.
    pub trouble: bool,
    /// The meaning in words.
    pub meaning: String,
}

/// The bytes of one kind, and what they say.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct SensePart {
    /// Which bytes these are.
    pub kind: SenseKind,
    /// The bytes. On STC, 0x100 is the line ERRMX-P.
    pub bytes: Vec<u16>,
    /// The bits that are set and the fields, in order.
    pub facts: Vec<Fact>,
}

/// A drive's sense bytes and codes, decoded.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Sense {
    /// The code on the drive's panel.
    pub fault: Option<FaultCode>,
    /// Why the last command was refused or given up.
    pub reject: Option<Reject>,
    /// The tracks lost in the last command.
    pub dead_tracks: Tracks,
    /// The bytes, by kind.
    pub parts: Vec<SensePart>,
    /// What could not be read or decoded, and why.
    pub notes: Vec<String>,
}

impl Sense {
    /// Everything that means that something is wrong, each thing once.
    pub fn trouble(&self) -> Vec<String> {
        let codes =
            self.fault.iter().map(FaultCode::to_string).chain(self.reject.iter().map(Reject::to_string));
        let mut words: Vec<String> = codes.collect();
        for fact in self.parts.iter().flat_map(|part| &part.facts) {
            if fact.trouble && !words.contains(&fact.meaning) {
                words.push(fact.meaning.clone());
            }
        }
        words
    }

    /// Decodes some bytes. `nrzi` is whether the drive was in NRZI, where two STC error bits differ.
    fn add(&mut self, kind: SenseKind, bytes: Vec<u16>, family: Family, cable: Cable, nrzi: bool) {
        let mut decoder = Decoder { bytes: &bytes, facts: Vec::new(), sense: self, family, cable };
        match (kind, family) {
            (SenseKind::Multiplex, _) => decoder.multiplex(nrzi),
            (SenseKind::DriveStatus, Family::Stk2920) => storagetek::drive_status(&mut decoder),
            (SenseKind::Sense, Family::Stk2920) => storagetek::sense(&mut decoder),
            (SenseKind::Controller, Family::Stk2920) => storagetek::controller(&mut decoder, 0),
            (SenseKind::Extended, Family::Stk2920) => storagetek::extended(&mut decoder),
            (SenseKind::DriveStatus, Family::Telex9250) => telex::unit_status(&mut decoder),
            (SenseKind::Sense, Family::Telex9250) => telex::sense(&mut decoder),
            (_, Family::None) => {
                decoder.sense.notes.push(format!("the profile gives no layout for the {kind} bytes"))
            }
            _ => decoder.sense.notes.push(format!("the drive's manual does not define the {kind} bytes")),
        }
        let facts = decoder.facts;
        self.parts.push(SensePart { kind, bytes, facts });
    }
}

/// The Cipher F880 sends each byte of its extended status in two halves, the low one first.
fn join_halves(halves: &[u16]) -> Vec<u16> {
    halves.as_chunks().0.iter().map(|[low, high]| low & 0xf | (high & 0xf) << 4).collect()
}

fn unknown_sensekind(_: &str) -> UnknownName {
    UnknownName { expected: "a kind of sense data" }
}
