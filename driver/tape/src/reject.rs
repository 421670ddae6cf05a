//! Reject codes in plain words.

use std::fmt;

use tapebridge_protocol::Cable;

use crate::profile::Family;

/// Why a drive refused or gave up a command. The numbers are the same on both cables.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
pub struct Reject {
    code: u8,
    meaning: &'static str,
    #[serde(skip)]
    cable: Cable,
}

pub(crate) const NOT_READY: u8 = 0o1;
pub(crate) const NO_RING: u8 = 0o5;
pub(crate) const NO_BURST: u8 = 0o11;
pub(crate) const AT_LOAD_POINT: u8 = 0o23;
pub(crate) const BLANK: u8 = 0o25;

const UNLISTED: &str = "a code that this drive's profile does not list";
const RESERVED: &str = "a code that the 2920 reserves";

impl Reject {
    pub(crate) fn new(code: u8, family: Family, cable: Cable) -> Self {
        let own = match family {
            Family::Stk2920 => storagetek(code),
            Family::Telex9250 => telex(code),
            Family::None | Family::F880 => None,
        };
        Self { code, cable, meaning: own.or_else(|| shared(code)).unwrap_or(UNLISTED) }
    }

    pub(crate) fn is_listed(&self) -> bool {
        ![UNLISTED, RESERVED].contains(&self.meaning)
    }

    /// The code.
    pub fn code(&self) -> u8 {
        self.code
    }

    /// What it means.
    pub fn meaning(&self) -> &'static str {
        self.meaning
    }
}

impl fmt::Display for Reject {
    /// Each manual's own base: octal for STC, hexadecimal for Pertec.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.cable, self.code) {
            (Cable::Stc, ..8) => write!(f, "{} (STC reject code {})", self.meaning, self.code),
            (Cable::Stc, _) => write!(f, "{} (STC reject code {:o} octal)", self.meaning, self.code),
            (Cable::Pertec, _) => write!(f, "{} (reject code {:02X} hex)", self.meaning, self.code),
        }
    }
}

/// Where StorageTek 2920 Table 4-10 and Telex 9250 Figure 4-32 agree.
fn shared(code: u8) -> Option<&'static str> {
    Some(match code {
        NOT_READY => "the drive is not ready",
        0o3 => "the first byte of a write did not come within 75 ms",
        NO_RING => "the reel has no write ring",
        0o6 => "the drive did not go into erase status",
        0o10 => "the drive did not go into read status",
        NO_BURST => "no PE or GCR identification burst could be read",
        0o14 => "the drive did not go into write status",
        0o17 => "noise or data was seen on tape that should have been erased",
        0o21 => "the drive dropped ready",
        AT_LOAD_POINT => "the tape is already at load point",
        0o24 => "the ARA burst just written lacks some of its nine tracks",
        BLANK => "blank tape: nothing in 25 ft, or 15 ft in GCR",
        0o30 => "the drive is not in the density asked for",
        0o32 => "the tape did not move",
        0o33 => "the check after a write found data in the gap",
        0o35 => "the drive could not find the bad block it had just written",
        0o36 => "the ARA burst could not be read",
        0o37 => "the check after a write found no data",
        _ => return None,
    })
}

fn storagetek(code: u8) -> Option<&'static str> {
    Some(match code {
        0o2 => "an internal interface error in the cache",
        0o7 => "an illegal command or sequence of commands",
        0o20 => "the cache holds no block to read",
        0o26 => "a second speed change came before the tape had moved",
        0o31 => "loop write-to-read needs the tape at load point or unloaded",
        0o4 | 0o12 | 0o13 | 0o15 | 0o16 | 0o22 | 0o27 | 0o34 => RESERVED,
        _ => return None,
    })
}

fn telex(code: u8) -> Option<&'static str> {
    Some(match code {
        0o2 => "a parity error in the formatter's microprogram",
        0o4 => "an unimplemented word in the formatter's microprogram",
        NO_BURST => {
            "no PE or GCR identification burst could be read, or the reel is NRZI and the drive is not"
        }
        0o12 => "the drive did not drop write inhibit",
        0o13 => "the drive is not online",
        0o15 => "load point was not found when backing over the burst just written",
        0o16 => "the drive did not go into backward status",
        0o22 => "the identification burst just written is on the wrong track",
        0o27 => "the drive stayed ready during a rewind",
        0o34 => "no gap follows the ARA burst",
        _ => return None,
    })
}
