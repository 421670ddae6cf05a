//! How a profile spells a command: `"EDIT WFM, WFM"` is a prefix and then the command itself.

use tapebridge_protocol::{Action, Cable, PertecOut, StcOut};

/// The lines of one command.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Code {
    /// The lines of a command that must go just before.
    pub prefix: Option<u32>,
    pub action: Action,
    pub lines: u32,
}

/// StorageTek 2920 Table 4-4, in order.
pub const MNEMONICS: [&str; 16] = [
    "NOP", "CLR", "DMS", "SNS", "RDF", "RDB", "WRT", "LWR", "BSF", "BSB", "FSF", "FSB", "WTM", "ERG", "REW",
    "RUN",
];

/// The lines of the STC command with this mnemonic.
pub fn mnemonic(name: &str) -> Option<StcOut> {
    MNEMONICS.iter().position(|known| *known == name).map(|code| StcOut::command(code as u8))
}

impl Code {
    pub fn parse(cable: Cable, text: &str) -> Result<Self, String> {
        let text = text.to_ascii_uppercase();
        let part = if cable == Cable::Pertec { pertec } else { stc };
        let (prefix, own) =
            text.split_once(',').map_or((None, text.as_str()), |(prefix, own)| (Some(prefix), own));
        let (action, lines) = part(own)?;
        match prefix.map(part).transpose()? {
            Some((Action::Command, prefix)) if action == Action::Command => {
                Ok(Self { prefix: Some(prefix), action, lines })
            }
            Some(_) => Err("REW, OFL and LOL cannot be part of a sequence".into()),
            None => Ok(Self { prefix: None, action, lines }),
        }
    }

    /// The inverse of `parse`.
    pub fn spell(self, cable: Cable) -> String {
        let own = match self.action {
            Action::Rewind => "REW".into(),
            Action::Offline => "OFL".into(),
            Action::RewindOffline => "REW OFL".into(),
            Action::Load => "LOL".into(),
            _ => spell(cable, self.lines),
        };
        self.prefix
            .map_or_else(|| own.clone(), |prefix| format!("{}, {own}", spell(cable, prefix)))
            .trim()
            .into()
    }

    /// Whether any drive here would alter the tape on it. `EDIT WRT` is left out: only the F880 does.
    pub fn is_known_to_write(self, cable: Cable) -> bool {
        let lines = PertecOut::from_bits_retain(self.lines);
        let select = StcOut::from_bits_retain(self.lines) & StcOut::SELECT;
        match (cable, self.prefix.map(mnemonic_of), mnemonic_of(self.lines)) {
            // With REV alone it starts the 2920's diagnostics.
            (Cable::Pertec, ..) if lines.contains(PertecOut::FREV) => {
                lines.contains(PertecOut::FWRT) && !lines.intersects(PertecOut::FWFM | PertecOut::FEDIT)
            }
            (Cable::Pertec, ..) => {
                lines.contains(PertecOut::FWRT) && lines != PertecOut::FEDIT | PertecOut::FWRT
            }
            (_, Some("DMS"), "WRT") => ![StcOut::select(1), StcOut::select(7)].contains(&select),
            (_, Some("DMS"), "FSF" | "FSB")
            | (_, Some("WRT" | "WTM" | "ERG"), _)
            | (.., "WRT" | "WTM" | "ERG") => true,
            _ => false,
        }
    }

    /// Whether it is one of the codes with WRT by which some makers choose a density: Cipher, Pertec
    /// and Kennedy, by the table in the MIPS driver for the Xylogics 772.
    pub fn is_write_like_density(self, cable: Cable) -> bool {
        let known = ["REV WRT", "REV WRT ERASE", "EDIT WRT WFM"];
        cable == Cable::Pertec && known.into_iter().any(|text| Self::parse(cable, text) == Ok(self))
    }

    /// Whether a drive could take it, or its prefix, for a write.
    pub fn looks_like_write(self, cable: Cable) -> bool {
        self.prefix.into_iter().chain([self.lines]).any(|lines| is_write(cable, lines))
    }
}

/// Whether the adapter's interlock holds these command lines back.
pub fn is_write(cable: Cable, lines: u32) -> bool {
    match cable {
        Cable::Pertec => lines & PertecOut::FWRT.bits() != 0,
        Cable::Stc => ["DMS", "WRT", "LWR", "WTM", "ERG"].contains(&mnemonic_of(lines)),
    }
}

fn spell(cable: Cable, lines: u32) -> String {
    let pertec = ["EDIT", "REV", "WRT", "WFM", "ERASE", "LGAP", "HISP", "THR"];
    let is_set = |name: &&str| match cable {
        Cable::Pertec => {
            PertecOut::from_name(&format!("F{name}")).is_some_and(|line| line.bits() & lines != 0)
        }
        Cable::Stc => StcOut::from_name(name).is_none_or(|line| line.bits() & lines != 0),
    };
    let stc = [mnemonic_of(lines), "SLX2", "SLX1", "SLX0"];
    let names = if cable == Cable::Pertec { &pertec[..] } else { &stc };
    names.iter().copied().filter(is_set).collect::<Vec<_>>().join(" ")
}

fn mnemonic_of(lines: u32) -> &'static str {
    MNEMONICS[(lines & StcOut::COMMAND.bits()) as usize]
}

fn pertec(text: &str) -> Result<(Action, u32), String> {
    let strobes = PertecOut::FREW | PertecOut::FOFL | PertecOut::FLOL;
    let mut lines = PertecOut::empty();
    for word in text.split_whitespace() {
        // Manuals write the same line as REV, FREV or IREV.
        let names = [word, word.strip_prefix(['F', 'I']).unwrap_or(word)];
        let line = names.iter().find_map(|name| PertecOut::from_name(&format!("F{name}")));
        lines |= line
            .filter(|line| line.bits().is_power_of_two() && (PertecOut::COMMAND | strobes).contains(*line))
            .ok_or_else(|| {
                format!(
                    "{word:?} is not one of REV, WRT, WFM, EDIT, ERASE, LGAP, HISP, THR, REW, OFL and LOL"
                )
            })?;
    }
    let action = match lines {
        _ if !lines.intersects(strobes) => return Ok((Action::Command, lines.bits())),
        PertecOut::FREW => Action::Rewind,
        PertecOut::FOFL => Action::Offline,
        PertecOut::FLOL => Action::Load,
        _ if lines == PertecOut::FREW | PertecOut::FOFL => Action::RewindOffline,
        _ => return Err("REW, OFL and LOL stand alone, except for \"REW OFL\"".into()),
    };
    Ok((action, 0))
}

fn stc(text: &str) -> Result<(Action, u32), String> {
    let mut words = text.split_whitespace();
    let first = words.next().unwrap_or_default();
    let mut lines =
        mnemonic(first).ok_or_else(|| format!("{first:?} is not one of {}", MNEMONICS.join(", ")))?;
    for word in words {
        let line = StcOut::from_name(word).filter(|_| word.starts_with("SLX"));
        lines |= line.ok_or_else(|| format!("{word:?} is not one of SLX0, SLX1 and SLX2"))?;
    }
    Ok((Action::Command, lines.bits()))
}
