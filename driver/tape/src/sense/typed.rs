//! Bytes and codes that somebody has typed from a panel or a log.

use tapebridge_protocol::Cable;

use super::{FaultCode, Sense, SenseKind, fault::LAMPS, join_halves, storagetek};
use crate::{Profile, Reject, profile::Family};

/// The base of typed numbers that do not show their own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Radix {
    /// Base 8.
    Octal = 8,
    /// Base 16.
    Hex = 16,
}

/// Why typed text cannot be decoded.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs)] // The messages say it.
pub enum DecodeError {
    #[error("{word:?} is not {} number from 0 to {largest}", if *radix == Radix::Hex { "a hexadecimal" } else { "an octal" })]
    Number { word: String, radix: Radix, largest: String },
    #[error("{0:?} is not one of the lamps {lamps}", lamps = LAMPS.join(", "))]
    Lamp(String),
    #[error("no kind of sense data has {0} bytes")]
    Count(usize),
    #[error("{kind} takes 1 to {most} values, not {count}")]
    Length { kind: SenseKind, most: usize, count: usize },
    #[error("the {drive} profile has no layout for {kind}")]
    Layout { kind: SenseKind, drive: String },
}

impl Sense {
    /// Decodes typed bytes or a typed code. Without `kind`, it goes by how many values there are.
    ///
    /// `0x`, `$` or a closing `h` marks a number as hexadecimal, and `0o` or a closing `o` or `q` as
    /// octal. Others are in `radix`, or else hexadecimal, except that an STC reject code is octal.
    pub fn decode(
        text: &str,
        kind: Option<SenseKind>,
        radix: Option<Radix>,
        profile: &Profile,
        cable: Cable,
    ) -> Result<Self, DecodeError> {
        let text = text.to_ascii_lowercase();
        let words = words(&text, radix);
        let family = profile.family;
        let kind =
            kind.or_else(|| guess(&words, radix, family, cable)).ok_or(DecodeError::Count(words.len()))?;
        let most = match kind {
            SenseKind::Fault if family == Family::F880 => return lamps(&text),
            _ => longest(kind, family)
                .ok_or_else(|| DecodeError::Layout { kind, drive: profile.name().into() })?,
        };
        if !(1..=most).contains(&words.len()) {
            return Err(DecodeError::Length { kind, most, count: words.len() });
        }
        let mut sense = Self::default();
        let largest = match kind {
            SenseKind::Reject => return reject(words[0], radix, family, cable),
            SenseKind::Fault => 0xfff,
            SenseKind::Multiplex | SenseKind::DriveStatus => 0x1ff,
            _ => 0xff,
        };
        let values = words.iter().map(|word| number(word, radix.unwrap_or(Radix::Hex), largest));
        let mut values = values.collect::<Result<Vec<_>, _>>()?;
        if kind == SenseKind::Fault {
            sense.fault = Some(FaultCode::from_panel(values[0]));
            return Ok(sense);
        } else if family == Family::F880 && values.len() == most {
            values = join_halves(&values);
        }
        // Multiplex bytes do not show NRZI, but only there does the Telex call P, 6 and 7 dead together.
        let nrzi = family == Family::Telex9250 && values[0] == 0x1c0;
        sense.add(kind, values, family, cable, nrzi);
        Ok(sense)
    }
}

/// Splits at spaces and punctuation, and a long run of hexadecimal digits into pairs.
fn words(text: &str, radix: Option<Radix>) -> Vec<&str> {
    let words = text.split(|letter: char| letter.is_whitespace() || ",;:[]()\u{feff}".contains(letter));
    let pieces = words.filter(|word| !word.is_empty()).flat_map(|word| {
        let is_run = radix != Some(Radix::Octal)
            && word.len() >= 8
            && word.len().is_multiple_of(2)
            && word.bytes().all(|digit| digit.is_ascii_hexdigit());
        let step = if is_run { 2 } else { word.len() };
        (0..word.len()).step_by(step).map(move |start| &word[start..start + step])
    });
    pieces.collect()
}

/// The digits, and their base if the word shows it.
fn marked(word: &str) -> (&str, Option<Radix>) {
    let hex = word.strip_prefix("0x").or(word.strip_prefix('$')).or(word.strip_suffix('h'));
    let octal = word.strip_prefix("0o").or(word.strip_suffix(['o', 'q']));
    let found = hex.map(|digits| (digits, Some(Radix::Hex)));
    found.or(octal.map(|digits| (digits, Some(Radix::Octal)))).unwrap_or((word, None))
}

fn number(word: &str, radix: Radix, largest: u16) -> Result<u16, DecodeError> {
    let (digits, own) = marked(word);
    let radix = own.unwrap_or(radix);
    u16::from_str_radix(digits, radix as u32).ok().filter(|&value| value <= largest).ok_or_else(|| {
        let largest = if radix == Radix::Hex { format!("{largest:X}") } else { format!("{largest:o}") };
        DecodeError::Number { word: word.chars().take(40).collect(), radix, largest }
    })
}

fn guess(words: &[&str], radix: Option<Radix>, family: Family, cable: Cable) -> Option<SenseKind> {
    let is_panel_code = |word: &str| {
        let (digits, own) = marked(word);
        digits.len() == 3 && !digits.starts_with('0') && own.or(radix) != Some(Radix::Octal)
    };
    Some(match words.len() {
        1..=7 if family == Family::F880 => SenseKind::Fault,
        1 if family != Family::Telex9250 && is_panel_code(words[0]) => SenseKind::Fault,
        1 => SenseKind::Reject,
        4 => SenseKind::Multiplex,
        8 => SenseKind::Sense,
        32 => SenseKind::Controller,
        56 if cable == Cable::Pertec => SenseKind::Extended,
        3 | 56 | 88 => SenseKind::DriveStatus,
        128 | 256 => SenseKind::Extended,
        _ => return None,
    })
}

/// How many values a kind has on drives of this family.
fn longest(kind: SenseKind, family: Family) -> Option<usize> {
    use {Family::*, SenseKind::*};
    Some(match (kind, family) {
        (Extended, F880 | Telex9250) => 256,
        (_, F880) => return Option::None,
        (Reject, _) | (Fault, Stk2920 | None) => 1,
        (Multiplex, _) => 4,
        (Sense, Stk2920 | Telex9250) => 8,
        (Controller, Stk2920) => 32,
        (Extended, Stk2920) => storagetek::CONTROLLER,
        (DriveStatus, Stk2920 | Telex9250) => 88,
        _ => return Option::None,
    })
}

/// The manuals print the same codes in octal for STC and in hexadecimal for Pertec.
fn reject(word: &str, radix: Option<Radix>, family: Family, cable: Cable) -> Result<Sense, DecodeError> {
    let read = |radix| number(word, radix, 0xff).map(|code| Reject::new(code as u8, family, cable));
    let [usual, other] =
        if cable == Cable::Stc { [Radix::Octal, Radix::Hex] } else { [Radix::Hex, Radix::Octal] };
    let first = read(radix.unwrap_or(usual));
    let second = read(other)
        .ok()
        .filter(|second| radix.is_none() && second.is_listed() && first.as_ref() != Ok(second));
    let mut notes = Vec::new();
    let name = if other == Radix::Hex { "hexadecimal" } else { "octal" };
    let reject = match (first, second) {
        (Ok(first), Some(second)) if first.is_listed() => {
            notes.push(format!("read as {name} it would be: {}", second.meaning()));
            first
        }
        (_, Some(second)) => {
            notes.push(format!("{word} is a known code only in {name}, so it was read as that"));
            second
        }
        (first, None) => first?,
    };
    if family == Family::None && !reject.is_listed() {
        for (maker, family) in [("StorageTek 2920", Family::Stk2920), ("Telex 9250", Family::Telex9250)] {
            let own = Some(Reject::new(reject.code(), family, cable)).filter(Reject::is_listed);
            notes.extend(own.map(|own| format!("on a {maker}: {}", own.meaning())));
        }
    }
    Ok(Sense { reject: Some(reject), notes, ..Sense::default() })
}

fn lamps(text: &str) -> Result<Sense, DecodeError> {
    let text = text.replace("on line", "online").replace("hi den", "hiden").replace('-', "");
    let mut names = text.split([' ', ',', '+']).filter(|name| !name.is_empty()).peekable();
    names.peek().ok_or(DecodeError::Count(0))?;
    let number = names.try_fold(0, |number, name| {
        let bit = LAMPS.iter().position(|lamp| lamp.replace('-', "").eq_ignore_ascii_case(name));
        bit.map(|bit| number | 1 << bit).ok_or_else(|| DecodeError::Lamp(name.chars().take(40).collect()))
    })?;
    Ok(Sense { fault: Some(FaultCode::from_lamps(number)), ..Sense::default() })
}
