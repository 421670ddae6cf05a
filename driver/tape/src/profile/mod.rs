//! Drives as data: which commands each has, on which lines, and what its status pins mean.

mod code;
mod file;

use std::{
    collections::BTreeMap,
    io::{self, Read},
    path::Path,
};

pub(crate) use code::{Code, is_write};
use serde::Deserialize;
use tapebridge_protocol::{Action, Cable, Pace};

use crate::{Command, Density};

macro_rules! built_in {
    ($($name:literal),+) => { &[$(($name, include_str!(concat!("../../profiles/", $name, ".toml")))),+] };
}

const BUILT_IN: &[(&str, &str)] = built_in![
    "generic",
    "stk2921",
    "stk2922",
    "stk2925",
    "f880",
    "telex9250",
    "telex9250-type2",
    "telex9250-type3",
    "qualstar1052",
    "qualstar1260",
    "m2444",
    "m990",
    "kennedy9610",
    "cdc92185"
];

const LONGEST_FILE: u64 = 64 * 1024;

/// Why a profile cannot be had.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs)] // The messages say it.
pub enum ProfileError {
    #[error("there is no drive called {0:?}; the drives are {names}", names = Profile::names().collect::<Vec<_>>().join(", "))]
    Unknown(String),
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error("a profile is at most {LONGEST_FILE} bytes")]
    TooLong,
    #[error("line {line}: {message}")]
    Mistake { line: usize, message: String },
}

/// Whose manual describes a drive's sense bytes, reject codes and diagnostics.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Family {
    None,
    Stk2920,
    Telex9250,
    F880,
}

impl Family {
    /// The 2920 reserves that pin of the STC cable (its Table 4-2).
    pub fn has_nrzi_line(self) -> bool {
        self != Self::Stk2920
    }

    /// The bits of multiplex byte 2 that hold the reject code (2920 section 4.3.15.3; Telex section 4.32).
    pub fn reject_bits(self) -> u8 {
        if self == Self::Telex9250 { 0xff } else { 0x3f }
    }
}

/// What one of the two Pertec status pins that vary between drives means.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Pin {
    /// Nobody has found out. On every known drive, pin 26 is clear at 1600 bpi and one of the two is
    /// set at any other density.
    Unknown,
    /// It says nothing of density or speed.
    Unused,
    Gcr,
    Nrzi,
    #[serde(rename = "3200")]
    DoublePe,
    HighSpeed,
}

/// A description of one kind of drive.
#[derive(Clone, Debug)]
pub struct Profile {
    name: String,
    description: String,
    basis: String,
    base: &'static str,
    cables: Vec<Cable>,
    densities: Vec<Density>,
    commands: [BTreeMap<Command, Code>; 2],
    /// Inches per second, the lower first; empty if unknown.
    pub(crate) speeds: Vec<f64>,
    pub(crate) family: Family,
    pub(crate) stops_on_blank_tape: bool,
    pub(crate) cache: bool,
    /// It answers a write before the block is on the tape, and has no known way to be asked about that.
    pub(crate) buffers_writes: bool,
    /// A reset ends a command.
    pub(crate) aborts: bool,
    /// The lines that choose a density by being asserted with every motion command.
    pub(crate) density_lines: Vec<(Density, u32)>,
    pub(crate) pace: Pace,
    /// The pace holds only for a command of the same kind as the last. Any other waits for FFBY.
    pub(crate) pace_needs_same_kind: bool,
    pub(crate) check_characters: bool,
    pub(crate) high_speed_line: bool,
    pub(crate) long_gap_line: bool,
    pub(crate) threshold_line: bool,
    pub(crate) pin_26: Pin,
    pub(crate) pin_40: Pin,
}

impl Profile {
    fn blank() -> Self {
        Self {
            name: String::new(),
            description: String::new(),
            basis: String::new(),
            base: BUILT_IN[0].0,
            cables: vec![Cable::Pertec, Cable::Stc],
            densities: Vec::new(),
            commands: Default::default(),
            speeds: Vec::new(),
            family: Family::None,
            stops_on_blank_tape: false,
            cache: false,
            buffers_writes: false,
            aborts: true,
            density_lines: Vec::new(),
            pace: Pace::Formatter,
            pace_needs_same_kind: false,
            check_characters: false,
            high_speed_line: false,
            long_gap_line: false,
            threshold_line: false,
            pin_26: Pin::Unknown,
            pin_40: Pin::Unknown,
        }
    }

    /// The names of the built-in profiles.
    pub fn names() -> impl Iterator<Item = &'static str> {
        BUILT_IN.iter().map(|(name, _)| *name)
    }

    /// The profile that uses only what all known drives share.
    pub fn generic() -> Self {
        file::parse(BUILT_IN[0].1, true).expect("the built-in profiles are tested")
    }

    /// A built-in profile, by its name in any case. `telex9250-type1` is `telex9250`.
    pub fn built_in(name: &str) -> Result<Self, ProfileError> {
        let wanted = name.trim().to_ascii_lowercase();
        let wanted = if wanted == "telex9250-type1" { "telex9250" } else { &wanted };
        match BUILT_IN.iter().position(|(known, _)| *known == wanted) {
            Some(index) => {
                Ok(Self { base: BUILT_IN[index].0, ..file::parse(BUILT_IN[index].1, index == 0)? })
            }
            None => Err(ProfileError::Unknown(name.to_owned())),
        }
    }

    /// Reads a profile from TOML in UTF-8 or UTF-16, with any line endings. It may be 64 KiB long.
    pub fn parse(bytes: &[u8]) -> Result<Self, ProfileError> {
        if bytes.len() as u64 > LONGEST_FILE {
            return Err(ProfileError::TooLong);
        }
        let encoding = match bytes {
            [1..=127, 0, ..] => encoding_rs::UTF_16LE,
            [0, 1..=127, ..] => encoding_rs::UTF_16BE,
            _ => encoding_rs::UTF_8,
        };
        // Bytes that are not UTF-8 mostly sit in comments and descriptions, where they do no harm.
        let (text, _, garbled) = encoding.decode(bytes);
        // A no-break space comes with text pasted from a web page, and cannot be seen.
        let text = text.replace("\r\n", "\n").replace('\r', "\n").replace('\u{a0}', " ");
        file::parse(&text, false).map_err(|error| match error {
            ProfileError::Mistake { line, message } if garbled => {
                ProfileError::Mistake { line, message: format!("{message} (and the file is not UTF-8)") }
            }
            other => other,
        })
    }

    /// Reads a profile from a file.
    pub fn open(path: &Path) -> Result<Self, ProfileError> {
        let mut bytes = Vec::new();
        std::fs::File::open(path)?.take(LONGEST_FILE + 1).read_to_end(&mut bytes)?;
        Self::parse(&bytes)
    }

    /// Its short name, such as `stk2922`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its maker and model.
    pub fn description(&self) -> &str {
        &self.description
    }

    /// What its facts rest on: a manual, other people's programs, or measurement.
    pub fn basis(&self) -> &str {
        &self.basis
    }

    /// The name of the built-in profile that it is, or that it extends.
    pub fn base(&self) -> &str {
        self.base
    }

    /// The cables it comes with.
    pub fn cables(&self) -> &[Cable] {
        &self.cables
    }

    /// Its densities. The first is what it writes on STC unless told otherwise.
    pub fn densities(&self) -> &[Density] {
        &self.densities
    }

    /// Whether the drive has this command on this cable.
    pub fn has(&self, cable: Cable, command: Command) -> bool {
        self.code(cable, command).is_some()
    }

    /// The lines of a command as a profile file spells them, if the drive has it on this cable.
    pub fn lines(&self, cable: Cable, command: Command) -> Option<String> {
        self.code(cable, command).map(|code| code.spell(cable))
    }

    pub(crate) fn density_lines(&self, density: Density) -> Option<u32> {
        self.density_lines.iter().find(|(listed, _)| *listed == density).map(|&(_, lines)| lines)
    }

    /// Makes `unload` pulse FREW together with FOFL.
    pub(crate) fn pair_unload(&mut self) {
        let paired = Code { prefix: None, action: Action::RewindOffline, lines: 0 };
        self.commands[Cable::Pertec as usize].insert(Command::Unload, paired);
    }

    /// Adds the cache of a StorageTek 2925 on STC, and the commands that it needs.
    pub(crate) fn add_cache(&mut self) {
        let cached = Self::built_in("stk2925").expect("the built-in profiles are tested");
        for command in [Command::SetMode, Command::ReadSense, Command::NoOperation, Command::Clear] {
            self.commands[Cable::Stc as usize]
                .extend(cached.code(Cable::Stc, command).map(|code| (command, code)));
        }
        self.family = cached.family;
        self.speeds = cached.speeds;
        self.cache = true;
    }

    pub(crate) fn code(&self, cable: Cable, command: Command) -> Option<Code> {
        self.commands[cable as usize].get(&command).copied().filter(|_| self.cables.contains(&cable))
    }
}
