//! A profile as TOML, and the checks that point to the line of a mistake.

use std::{collections::BTreeMap, ops::Range};

use serde::{Deserialize, Deserializer, de::IntoDeserializer};
use tapebridge_protocol::{Action, Cable, Pace, PertecOut};
use toml::Spanned;

use super::{Code, Family, Pin, Profile, ProfileError, is_write};
use crate::{Command, Density, Effect};

type Commands = BTreeMap<Spanned<String>, Spanned<String>>;

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
struct File {
    name: Spanned<String>,
    description: Option<Spanned<String>>,
    basis: Option<Spanned<String>>,
    extends: Option<Spanned<String>>,
    cables: Option<Spanned<Vec<Word<CableName>>>>,
    densities: Option<Spanned<Vec<Density>>>,
    speeds: Option<Spanned<Vec<f64>>>,
    sense: Option<Word<Family>>,
    stops_on_blank_tape: Option<bool>,
    cache: Option<Spanned<bool>>,
    buffers_writes: Option<bool>,
    abort: Option<bool>,
    #[serde(default)]
    pertec: Pertec,
    #[serde(default)]
    stc: Stc,
}

#[derive(Deserialize, Default)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
struct Pertec {
    next_command: Option<Word<PaceName>>,
    check_characters: Option<bool>,
    density_lines: Option<Spanned<Commands>>,
    high_speed_line: Option<bool>,
    long_gap_line: Option<bool>,
    threshold_line: Option<bool>,
    pin_26: Option<Word<Pin>>,
    pin_40: Option<Word<Pin>>,
    #[serde(default)]
    commands: Commands,
}

#[derive(Deserialize, Default)]
#[serde(deny_unknown_fields)]
struct Stc {
    #[serde(default)]
    commands: Commands,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
enum CableName {
    Pertec,
    Stc,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
enum PaceName {
    Formatter,
    Grace,
    SameKind,
    AtOnce,
}

/// One of a fixed set of words, in any case.
struct Word<T>(T);

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Word<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let word = String::deserialize(deserializer)?.trim().to_ascii_lowercase();
        T::deserialize(word.into_deserializer()).map(Self)
    }
}

type Mistake = (Range<usize>, String);

/// `root` is true for the one profile that extends nothing.
pub fn parse(text: &str, root: bool) -> Result<Profile, ProfileError> {
    let file =
        toml::from_str(text).map_err(|error| (error.span().unwrap_or_default(), error.message().to_owned()));
    file.and_then(|file| build(file, root)).map_err(|(span, message)| ProfileError::Mistake {
        line: 1 + text.bytes().take(span.start).filter(|&byte| byte == b'\n').count(),
        message: message.chars().map(|letter| if letter.is_control() { ' ' } else { letter }).collect(),
    })
}

fn checked<T>(value: Spanned<T>, is_sound: impl Fn(&T) -> bool, rule: &str) -> Result<T, Mistake> {
    if is_sound(value.get_ref()) { Ok(value.into_inner()) } else { Err((value.span(), rule.to_owned())) }
}

fn set<T>(field: &mut T, value: Option<T>) {
    if let Some(value) = value {
        *field = value;
    }
}

fn build(file: File, root: bool) -> Result<Profile, Mistake> {
    let base_span = file.extends.as_ref().map_or(0..0, Spanned::span);
    let mut profile = match file.extends {
        None if root => Profile::blank(),
        None => Profile::generic(),
        Some(base) => Profile::built_in(base.get_ref()).map_err(|error| (base.span(), error.to_string()))?,
    };
    let is_text = |text: &String| !text.is_empty() && !text.contains(char::is_control);
    let text = |value| checked(value, is_text, "a name, description or basis is one line of text");
    profile.name = text(file.name)?;
    profile.description = file.description.map_or_else(|| Ok(profile.name.clone()), text)?;
    profile.basis = file.basis.map_or_else(|| Ok("not stated".into()), text)?;
    if let Some(cables) = file.cables {
        let cables = checked(cables, |cables| !cables.is_empty(), "a drive has at least one cable")?;
        profile.cables = cables
            .iter()
            .map(|name| if matches!(name.0, CableName::Stc) { Cable::Stc } else { Cable::Pertec })
            .collect();
    }
    if let Some(densities) = file.densities {
        profile.densities = checked(densities, |list| !list.is_empty(), "a drive has at least one density")?;
    }
    if let Some(speeds) = file.speeds {
        let is_sound = |list: &Vec<f64>| {
            list.len() <= 2 && list.is_sorted() && list.iter().all(|ips| (5.0..=300.0).contains(ips))
        };
        profile.speeds =
            checked(speeds, is_sound, "speeds are one or two figures from 5 to 300 ips, the lower first")?;
    }
    set(&mut profile.family, file.sense.map(|word| word.0));
    set(&mut profile.stops_on_blank_tape, file.stops_on_blank_tape);
    set(&mut profile.cache, file.cache.as_ref().map(|cache| *cache.get_ref()));
    set(&mut profile.buffers_writes, file.buffers_writes);
    set(&mut profile.aborts, file.abort);
    if let Some(Word(name)) = file.pertec.next_command {
        profile.pace_needs_same_kind = matches!(name, PaceName::Grace | PaceName::SameKind);
        profile.pace = match name {
            PaceName::Formatter => Pace::Formatter,
            PaceName::Grace => Pace::Grace,
            PaceName::SameKind | PaceName::AtOnce => Pace::AtOnce,
        };
    }
    set(&mut profile.check_characters, file.pertec.check_characters);
    set(&mut profile.high_speed_line, file.pertec.high_speed_line);
    set(&mut profile.long_gap_line, file.pertec.long_gap_line);
    set(&mut profile.threshold_line, file.pertec.threshold_line);
    set(&mut profile.pin_26, file.pertec.pin_26.map(|word| word.0));
    set(&mut profile.pin_40, file.pertec.pin_40.map(|word| word.0));
    let lines_span = file.pertec.density_lines.as_ref().map_or(base_span.clone(), Spanned::span);
    if let Some(table) = file.pertec.density_lines {
        profile.density_lines = density_lines(table.into_inner(), &profile.densities)?;
    }
    if profile.density_lines.iter().any(|&(_, lines)| lines & modifier_lines(&profile) != 0) {
        return Err((
            lines_span,
            "a line that chooses the density cannot choose speed, gap or threshold too".into(),
        ));
    }
    for (cable, commands) in [(Cable::Pertec, file.pertec.commands), (Cable::Stc, file.stc.commands)] {
        add_commands(&mut profile.commands[cable as usize], cable, commands)?;
    }
    let lacks = |cable: &Cable| {
        let sense = if *cable == Cable::Pertec { Command::ReadControllerSense } else { Command::Clear };
        [sense, Command::ReadSense, Command::SetMode].iter().any(|&command| !profile.has(*cable, command))
    };
    if profile.cache && (profile.family != Family::Stk2920 || profile.cables.iter().any(lacks)) {
        let rule = "a cache needs the sense and mode commands of the stk2925: extend that profile, or set cache = false";
        return Err((file.cache.map_or(base_span, |cache| cache.span()), rule.into()));
    }
    Ok(profile)
}

fn modifier_lines(profile: &Profile) -> u32 {
    let mut lines = PertecOut::empty();
    lines.set(PertecOut::FHISP, profile.high_speed_line);
    lines.set(PertecOut::FLGAP, profile.long_gap_line);
    lines.set(PertecOut::FTHR, profile.threshold_line);
    lines.bits()
}

fn density_lines(table: Commands, densities: &[Density]) -> Result<Vec<(Density, u32)>, Mistake> {
    let allowed = (PertecOut::FHISP | PertecOut::FLGAP | PertecOut::FTHR).bits();
    let mut listed: Vec<(Density, u32)> = Vec::new();
    for (name, spelling) in table {
        let density = name.get_ref().parse().ok().filter(|density| densities.contains(density));
        let density = density.ok_or_else(|| {
            (name.span(), format!("{:?} is not one of the drive's densities", name.get_ref()))
        })?;
        let code = Code::parse(Cable::Pertec, spelling.get_ref())
            .ok()
            .filter(|code| {
                code.action == Action::Command && code.prefix.is_none() && code.lines & !allowed == 0
            })
            .ok_or_else(|| (spelling.span(), "only HISP, LGAP and THR can choose a density".to_owned()))?;
        if let Some((twin, _)) =
            listed.iter().find(|(other, lines)| *other == density || *lines == code.lines)
        {
            return Err((spelling.span(), format!("{density} cannot be told from {twin}")));
        }
        listed.push((density, code.lines));
    }
    Ok(listed)
}

fn add_commands(
    table: &mut BTreeMap<Command, Code>,
    cable: Cable,
    commands: Commands,
) -> Result<(), Mistake> {
    let mut commands = Vec::from_iter(commands);
    commands.sort_by_key(|(name, _)| name.span().start);
    let mut given: Vec<(Command, Range<usize>)> = Vec::new();
    for (name, spelling) in commands {
        let unknown = || (name.span(), format!("there is no command called {:?}", name.get_ref()));
        let command = name.get_ref().parse().map_err(|_| unknown())?;
        if given.iter().any(|earlier| earlier.0 == command) {
            return Err((name.span(), format!("{command} is given twice")));
        }
        let code = code(cable, command, spelling.get_ref()).map_err(|message| (spelling.span(), message))?;
        table.remove(&command);
        table.extend(code.map(|code| (command, code)));
        given.push((command, spelling.span()));
    }
    // A drive cannot tell two commands on the same lines apart, unless their fixed bytes differ.
    let identity = |command: Command| table.get(&command).map(|code| (*code, command.fixed_data(cable)));
    for (command, span) in given.into_iter().rev().filter(|given| table.contains_key(&given.0)) {
        if let Some(twin) =
            table.keys().find(|&&other| other != command && identity(other) == identity(command))
        {
            return Err((span, format!("{command} has the same lines as {twin}")));
        }
    }
    Ok(())
}

/// `None` takes away an inherited command.
fn code(cable: Cable, command: Command, spelling: &str) -> Result<Option<Code>, String> {
    if spelling.trim().eq_ignore_ascii_case("none") {
        return Ok(None);
    }
    let code = Code::parse(cable, spelling)?;
    let handles_reel = matches!(command, Command::Rewind | Command::Unload | Command::Load);
    let streamed = command.passes_blocks() || matches!(command, Command::Write | Command::WriteMark);
    let reverse_line = code.lines & PertecOut::FREV.bits() != 0;
    // These are sent without a question, and some of them in a dump.
    let unasked = matches!(command.effect(), Effect::Moves | Effect::Unloads)
        || Density::selected_by(command).is_some()
        || matches!(
            command,
            Command::NoOperation | Command::Clear | Command::ReadSense | Command::ReadControllerSense
        );
    let harmless = !(unasked && code.looks_like_write(cable))
        && (command.effect() == Effect::Writes || !code.is_known_to_write(cable));
    let chooses_density = Density::selected_by(command).is_some() && code.is_write_like_density(cable);
    if !harmless && !chooses_density {
        Err(format!("{command} must not use the lines of a write"))
    } else if command.records() && !is_write(cable, code.lines) {
        Err(format!("{command} must use the lines of a write"))
    } else if code.action != Action::Command && !handles_reel {
        Err("only rewind, unload and load can use REW, OFL or LOL".into())
    } else if streamed && code.prefix.is_some() {
        Err(format!("{command} must be a single command"))
    } else if cable == Cable::Pertec && streamed && reverse_line != command.is_reverse() {
        Err(format!("{command} must {} REV", if reverse_line { "not use" } else { "use" }))
    } else {
        Ok(Some(code))
    }
}
