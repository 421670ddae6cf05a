//! The pieces that the layouts are written in, and the one layout that all STC drives share.

use tapebridge_protocol::Cable;

use super::{Fact, FaultCode, Sense};
use crate::{Reject, Tracks, findings::stc_errors, profile::Family};

/// The meaning of one bit when it is set.
#[derive(Clone, Copy)]
pub enum Bit {
    Unused,
    Is(&'static str),
    Bad(&'static str),
}

use Bit::{Bad, Is, Unused};

/// Collects facts. A byte that is not there yields none, so that part of a layout can be decoded.
pub struct Decoder<'a> {
    pub bytes: &'a [u16],
    pub facts: Vec<Fact>,
    pub sense: &'a mut Sense,
    pub family: Family,
    pub cable: Cable,
}

impl Decoder<'_> {
    pub fn field(&self, byte: usize, mask: u16) -> Option<u16> {
        self.bytes.get(byte).map(|value| (value & mask) >> mask.trailing_zeros())
    }

    fn push(&mut self, byte: usize, mask: u16, value: u32, trouble: bool, meaning: String) {
        self.facts.push(Fact { byte, mask, value, trouble, meaning });
    }

    pub fn bit(&mut self, byte: usize, mask: u16, bit: Bit) {
        if let (Is(meaning) | Bad(meaning), Some(1)) = (bit, self.field(byte, mask)) {
            self.push(byte, mask, 1, matches!(bit, Bad(_)), meaning.into());
        }
    }

    /// The bits of a byte, from the most significant down.
    pub fn bits(&mut self, byte: usize, bits: [Bit; 8]) {
        (0..).zip(bits).for_each(|(index, bit)| self.bit(byte, 0x80 >> index, bit));
    }

    pub fn choice(&mut self, byte: usize, mask: u16, what: &str, choices: &[(u16, &str)]) {
        let Some(value) = self.field(byte, mask) else { return };
        let meaning = match choices.iter().find(|choice| choice.0 == value) {
            Some((_, meaning)) => format!("{what}: {meaning}"),
            None => format!("{what}: code {value}, which the manual does not list"),
        };
        self.push(byte, mask, value.into(), false, meaning);
    }

    /// A number that starts in these bits of `byte` and goes on for `more` whole bytes. Zero says nothing.
    pub fn number(&mut self, byte: usize, mask: u16, more: usize, words: impl FnOnce(u32) -> String) {
        let (Some(first), Some(rest)) = (self.field(byte, mask), self.bytes.get(byte + 1..byte + 1 + more))
        else {
            return;
        };
        let value = rest.iter().fold(u32::from(first), |value, &next| value << 8 | u32::from(next & 0xff));
        if value != 0 {
            self.push(byte, mask, value, false, words(value));
        }
    }

    pub fn count(&mut self, byte: usize, what: &str) {
        self.number(byte, 0xff, 0, |count| format!("{what}: {count}"));
    }

    /// Dead tracks, given each one's bit in the order 0 to 7, P.
    pub fn dead_tracks(&mut self, byte: usize, masks: impl IntoIterator<Item = (usize, u16)>) {
        for (track, mask) in masks {
            if self.field(byte, mask) == Some(1) {
                self.push(byte, mask, 1, true, format!("dead track {}", Tracks::NAMES[track]));
                self.sense.dead_tracks = Tracks::from_bits(self.sense.dead_tracks.bits() | 1 << track);
            }
        }
    }

    pub fn reject(&mut self, byte: usize) {
        let mask = self.family.reject_bits().into();
        if let Some(code @ 1..) = self.field(byte, mask) {
            let reject = Reject::new(code as u8, self.family, self.cable);
            self.push(byte, mask, code.into(), true, reject.to_string());
            self.sense.reject.get_or_insert(reject);
        }
    }

    /// A 2920's last test, and in the next byte its return code.
    pub fn last_test(&mut self, byte: usize) {
        let (Some(test), Some(code)) = (self.field(byte, 0xff), self.field(byte + 1, 0xff)) else { return };
        if code == 0 {
            return self.number(byte, 0xff, 0, |test| format!("last test: {test:02X}, passed"));
        }
        let fault = FaultCode::from_test(test as u8, code as u8);
        self.push(byte, 0xff, fault.number().into(), true, fault.to_string());
        self.sense.fault = Some(fault);
    }

    /// StorageTek 2920 Table 4-8; Telex 9250 Figure 4-31. On this bus bit 0 is the least significant.
    pub fn multiplex(&mut self, nrzi: bool) {
        if nrzi && self.field(0, 0x1ff) == Some(0x1c0) {
            self.push(0, 0x1c0, 7, true, "uncorrectable NRZI block".into());
        } else {
            self.dead_tracks(0, (0..9).map(|track| (track, 1 << track)));
        }
        for (mask, check) in stc_errors(nrzi).rev() {
            if self.field(1, mask) == Some(1) {
                self.push(1, mask, 1, true, check.to_string());
            }
        }
        self.bit(1, 1, Is("diagnostic mode"));
        self.reject(2);
        self.drive_status_0(3);
    }

    /// Drive status byte 0, which is also multiplex byte 3.
    pub fn drive_status_0(&mut self, byte: usize) {
        self.bit(byte, 0x100, Is("write status"));
        self.bits(
            byte,
            [
                Is("past the end-of-tape marker"),
                Is("at load point"),
                if self.family == Family::Telex9250 { Is("write inhibit") } else { Unused },
                Is("no write ring"),
                Is("last moved in reverse"),
                Is("GCR"),
                Is("ready"),
                Is("online"),
            ],
        );
    }
}
