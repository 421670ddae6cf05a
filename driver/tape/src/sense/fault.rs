//! The fault codes on a drive's panel.

use std::fmt;

use serde::Serialize;

/// A StorageTek 2920's three hexadecimal digits, or a Cipher F880's lamps as a binary number.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct FaultCode {
    #[serde(skip)]
    number: u16,
    /// As the panel shows it.
    code: String,
    meaning: String,
}

/// The Cipher F880's lamps, from the least significant (its Figure 22).
pub const LAMPS: [&str; 5] = ["LOAD", "UNLOAD", "ON-LINE", "TEST", "HI-DEN"];

impl FaultCode {
    /// StorageTek 2920 sections 4.4.17.3.2 and 5.7.1.6: the two overlap, and are added.
    pub(crate) fn from_test(test: u8, result: u8) -> Self {
        let meaning = match test_name(test) {
            Some(name) => format!("test {test:02X}, {name}, returned {result:02X}"),
            None => DICTIONARY.into(),
        };
        Self::storagetek(u16::from(test) * 0x10 + u16::from(result), meaning)
    }

    /// The sum alone leaves the test in doubt, so this names the nearest.
    pub(crate) fn from_panel(number: u16) -> Self {
        let tests = [number.saturating_sub(1) >> 4, number.saturating_sub(0x11) >> 4];
        let nearest = tests.into_iter().find_map(|test| Some((test, test_name(test as u8)?)));
        Self::storagetek(
            number,
            nearest.map_or(DICTIONARY.into(), |(test, name)| format!("probably test {test:02X}, {name}")),
        )
    }

    fn storagetek(number: u16, meaning: String) -> Self {
        Self { number, code: format!("{number:03X}"), meaning }
    }

    /// Cipher F880 Tables 6 and 7.
    pub(crate) fn from_lamps(number: u16) -> Self {
        let lit: Vec<&str> =
            (0..).zip(LAMPS).filter(|(bit, _)| number >> bit & 1 == 1).map(|lamp| lamp.1).collect();
        let meaning = match number {
            3 => "more than 3,700 ft of tape went by after load point",
            4 => "the tension arm swung too far during loading",
            5 => "a command came before the last one had ended",
            6 => "a write was sent to a reel without a ring",
            7 => "a command was sent that the drive does not define",
            8 => "the supply hub failed to lock",
            10 => "the digital-to-analog converter failed to zero at power-up",
            12 => "the reel is not seated on the hub, or the write ring sensor has failed",
            13 => "the supply hub did not stay unlocked during unloading",
            14 => "the tape went more than 18 ft past the end-of-tape marker",
            17 => "the tension arm went beyond its limits",
            18 => "the tape speed was more than 10% out",
            23 => "there is no reel to load",
            27 => "the door or the cover is open",
            29 => "the reel is upside down",
            30 => "no load point marker was found in the first 35 ft",
            31 => "the tape failed to load in four retries; look at the leader",
            _ => "a code that the F880 does not use",
        };
        Self { number, code: lit.join("+"), meaning: meaning.into() }
    }

    /// The code as a number.
    pub fn number(&self) -> u16 {
        self.number
    }

    /// What is known of it.
    pub fn meaning(&self) -> &str {
        &self.meaning
    }
}

impl fmt::Display for FaultCode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "fault code {} ({})", self.code, self.meaning)
    }
}

const DICTIONARY: &str = "not from a test; see StorageTek's Fault Code Dictionary";

/// StorageTek 2920 Table 9-2.
fn test_name(test: u8) -> Option<&'static str> {
    Some(match test {
        0x12 => "memory and PROM checksum",
        0x13 | 0x14 => "interface card",
        0x15 => "keyboard",
        0x16 => "link between cache and interface card",
        0x17 | 0x62 => "cache",
        0x18 => "servo registers",
        0x1b => "data path card",
        0x1d => "write card",
        0x1f => "swing arms",
        0x22..=0x29 | 0x2c | 0x2e => "loop write-to-read",
        0x32 => "unload and load",
        0x34 | 0x35 => "tape motion",
        0x36 => "rewind",
        0x42 => "PE amplitude, the first test that needs a write ring",
        0x52 => "PE amplitude",
        0x43 | 0x53 => "GCR amplitude",
        0x48 | 0x58 => "PE write",
        0x49 | 0x59 => "PE read forward",
        0x4a | 0x5a => "PE read reverse",
        0x4b | 0x5b => "PE positioning",
        0x4c | 0x5c => "GCR write",
        0x4d | 0x5d => "GCR read forward",
        0x4e | 0x5e => "GCR read reverse",
        0x4f | 0x5f => "GCR positioning",
        0x64 => "early end of tape",
        _ => return None,
    })
}
