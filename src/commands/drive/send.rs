//! `tapebridge send`

mod answer;

use std::{fs::File, io::Read, path::PathBuf};

use answer::{Answer, Found, create, save};
use anyhow::Context;
use tapebridge_image::{printable_path, same_file};
use tapebridge_tape::{CacheMode, Command, Density, Effect, Error, Gap, Sent, Tape};

use crate::{
    confirm::confirm,
    connect::{self, Connection},
    exit::{Outcome, failure, usage},
    options::Options,
    output::{json, say},
};

const READ_CACHE: &str = "read-cache";
/// More than any adapter can write as one block.
const LONGEST_INPUT: u64 = 1 << 24;

#[derive(clap::Args)]
#[group(skip)]
pub struct Arguments {
    /// Commands that --list shows, each with its bytes in hex if it takes any; or read-cache
    #[arg(value_name = "COMMAND[=HEX]", value_parser = parse_step, required_unless_present = "list")]
    steps: Vec<Step>,
    /// List the drive's commands on this cable, with their lines
    #[arg(long, conflicts_with = "steps")]
    list: bool,
    /// The bytes for commands that take some and are given none
    #[arg(short, long, value_name = "FILE")]
    input: Option<PathBuf>,
    /// Save the blocks and tape marks that the drive sends back as a new image
    #[arg(short, long, value_name = "IMAGE")]
    output: Option<PathBuf>,
    /// The density to start a reel in
    #[arg(long, value_name = "BPI")]
    density: Option<Density>,
    /// The longest gap between blocks written at high speed
    #[arg(long, value_name = "nominal|medium|long")]
    gap: Option<Gap>,
    /// Write, erase or run the servos without asking
    #[arg(short, long)]
    yes: bool,
}

#[derive(Clone)]
enum Step {
    Send(Command, Vec<u8>),
    ReadCache,
}

fn parse_step(text: &str) -> Result<Step, String> {
    let (name, data) = text.split_once('=').unwrap_or((text, ""));
    if text.eq_ignore_ascii_case(READ_CACHE) {
        return Ok(Step::ReadCache);
    }
    let command =
        name.parse().map_err(|_| "there is no such command; `tapebridge send --list` shows the drive's")?;
    if let (Command::SetMode, Ok(mode)) = (command, data.parse::<CacheMode>()) {
        return Ok(Step::Send(command, vec![mode.byte()]));
    }
    let digits: Option<Vec<u32>> =
        data.trim_start_matches("0x").chars().map(|digit| digit.to_digit(16)).collect();
    match digits.as_deref().map(<[u32]>::as_chunks) {
        Some((pairs, [])) => {
            Ok(Step::Send(command, pairs.iter().map(|[high, low]| (high << 4 | low) as u8).collect()))
        }
        _ => Err("the bytes after = are pairs of hexadecimal digits".into()),
    }
}

pub fn run(arguments: &Arguments, options: &Options) -> anyhow::Result<Outcome> {
    if arguments.list {
        return list(options);
    }
    let steps = with_input(arguments, options)?;
    let output = arguments.output.as_ref().map(|path| create(path, options)).transpose()?;
    let connection = Connection::open(options)?;
    let mut tape = connection.tape()?;
    prepare(&mut tape, &steps, arguments)?;
    let mut answers = Vec::new();
    let sent = send_all(&mut tape, &steps, &mut answers);
    drop(tape);
    // What came back is saved and shown even if a later command failed.
    let output = output.filter(|_| sent.is_ok() || !answers.is_empty());
    let saved = output.map(|(file, format)| save(file, format, &answers)).transpose();
    if options.json {
        json(&answers)?;
    } else {
        answers.iter().try_for_each(|answer| answer.print(matches!(saved, Ok(Some(())))))?;
    }
    saved.context("cannot save what the drive sent")?;
    sent?;
    connection.finish()?;
    Ok(if answers.iter().any(|answer| answer.bad) { Outcome::Damaged } else { Outcome::Clean })
}

fn with_input(arguments: &Arguments, options: &Options) -> anyhow::Result<Vec<Step>> {
    let mut steps = arguments.steps.clone();
    let Some(path) = &arguments.input else { return Ok(steps) };
    connect::check_distinct(options, path, true)?;
    if arguments.output.as_ref().is_some_and(|output| same_file(path, output)) {
        return Err(usage("--input and --output name the same file", "use another name"));
    }
    let mut bytes = Vec::new();
    connect::refuse_named_pipe(path)
        .and_then(|()| File::open(path))
        .and_then(|file| file.take(LONGEST_INPUT).read_to_end(&mut bytes))
        .with_context(|| format!("cannot read {}", printable_path(path)))?;
    for step in &mut steps {
        match step {
            Step::Send(command, data) if data.is_empty() && command.takes_data(options.cable) => {
                data.clone_from(&bytes)
            }
            _ => {}
        }
    }
    Ok(steps)
}

/// Checks every step and asks the one question, before anything is sent.
fn prepare(tape: &mut Tape, steps: &[Step], arguments: &Arguments) -> anyhow::Result<()> {
    let mut risks: Vec<String> = Vec::new();
    for step in steps {
        let Step::Send(command, data) = step else { continue };
        tape.check_send(*command, data).map_err(|error| match error {
            Error::CommandData { most: 1.., .. } => {
                usage(error.to_string(), format!("give them as {command}=HEX, or with --input FILE"))
            }
            Error::Unsupported { .. } => usage(
                error.to_string(),
                "check --drive and --cable; `tapebridge send --list` shows the commands",
            ),
            _ => usage(error.to_string(), ""),
        })?;
        risks.extend(
            risk(*command).map(|risk| format!("{command} {risk}.")).filter(|risk| !risks.contains(risk)),
        );
    }
    if !risks.is_empty() {
        confirm(&format!("{} Go on with the reel on unit {}?", risks.join(" "), tape.unit()), arguments.yes)?;
    }
    if arguments.density.is_some() {
        tape.set_density(arguments.density)?;
    }
    tape.allow_writing(steps.iter().any(Step::writes))?;
    Ok(arguments.gap.map_or(Ok(()), |gap| tape.set_gap(gap))?)
}

fn risk(command: Command) -> Option<&'static str> {
    use Command::*;
    Some(match command {
        EraseSecure => "erases everything from here to the end of the reel",
        LoadedDiagnostics | AllDiagnostics => "overwrites the reel from load point",
        DiagnosticMode | SupplyMarginTest | ResetMarginTests => {
            "asserts the write line, and the manual does not rule out writing"
        }
        WriteEdit => "overwrites the next block",
        CycleServos => "runs the tape to and fro for five seconds",
        _ if command.effect() == Effect::Writes => "alters the tape, and what lies beyond is lost",
        _ => return None,
    })
}

impl Step {
    fn writes(&self) -> bool {
        matches!(self, Self::Send(command, _) if command.effect() == Effect::Writes)
    }
}

fn send_all(tape: &mut Tape, steps: &[Step], answers: &mut Vec<Answer>) -> anyhow::Result<()> {
    let sent = steps.iter().try_for_each(|step| match step {
        Step::Send(command, data) => {
            tape.send(*command, data).map(|sent| answers.push(Answer::new(command, sent)))
        }
        Step::ReadCache => read_cache(tape, answers),
    });
    // A 2925 says that a write has worked before it has tried.
    let late = if steps.iter().any(Step::writes) { tape.check_cache() } else { Ok(()) };
    if let Err(error @ Error::LeftInCache(_)) = &late
        && !matches!(sent, Err(Error::LeftInCache(_)))
    {
        read_cache(tape, answers)?;
        return Err(failure(
            error.to_string(),
            "they are not safely on the tape, and have been read back as read-cache",
        ));
    }
    Ok(sent.and(late)?)
}

fn read_cache(tape: &mut Tape, answers: &mut Vec<Answer>) -> Result<(), Error> {
    let items = tape.read_cache()?;
    let answer = |found, data| Answer { found, data, ..Answer::new(READ_CACHE, Sent::default()) };
    answers.extend(items.is_empty().then(|| answer(Some(Found::Nothing), Vec::new())));
    answers.extend(
        items
            .into_iter()
            .map(|item| answer(item.is_none().then_some(Found::TapeMark), item.unwrap_or_default())),
    );
    Ok(())
}

#[derive(serde::Serialize)]
struct Listed {
    command: String,
    lines: String,
    effect: &'static str,
    takes_data: bool,
}

fn list(options: &Options) -> anyhow::Result<Outcome> {
    let (profile, cable) = (connect::profile(options)?, options.cable);
    let listed = Command::all().filter_map(|command| {
        let effect = match command.effect() {
            Effect::None => "none",
            Effect::Moves => "moves",
            Effect::Unloads => "unloads",
            _ => "writes",
        };
        let lines = profile.lines(cable, command)?;
        Some(Listed { command: command.to_string(), lines, effect, takes_data: command.takes_data(cable) })
    });
    if options.json {
        json(&listed.collect::<Vec<_>>())?;
        return Ok(Outcome::Clean);
    }
    say!("{:33}{:9}LINES", "COMMAND", "EFFECT")?;
    for Listed { command, lines, effect, takes_data } in listed {
        let command = command + if takes_data { "=HEX" } else { "" };
        say!("{command:33}{effect:9}{}", if lines.is_empty() { "none" } else { &lines })?;
    }
    Ok(Outcome::Clean)
}
