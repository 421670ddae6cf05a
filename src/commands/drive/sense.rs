//! `tapebridge sense`

use std::io::{self, Read};

use clap::builder::{PossibleValuesParser, TypedValueParser};
use tapebridge_tape::{DecodeError, Radix, Sense, SenseKind, SensePart};

use super::status::DriveStatus;
use crate::{
    connect::{self, Connection},
    exit::{Outcome, usage},
    options::Options,
    output::{json, say},
};

/// Many times the longest sense data, however it is spelled.
const LONGEST_INPUT: u64 = 64 * 1024;
const KINDS: [&str; 7] = ["multiplex", "drive-status", "sense", "controller", "extended", "reject", "fault"];

#[derive(clap::Args)]
#[group(skip)]
pub struct Arguments {
    /// Explain these bytes or this code, without a drive; `-` reads them from standard input
    #[arg(long, num_args = 1.., value_name = "VALUE")]
    decode: Vec<String>,
    /// What the values are [default: by how many there are]
    #[arg(long = "as", requires = "decode", ignore_case = true, value_name = "KIND")]
    #[arg(value_parser = PossibleValuesParser::new(KINDS).try_map(|kind| kind.parse::<SenseKind>()))]
    kind: Option<SenseKind>,
    /// The values are octal, as STC reject codes are by default
    #[arg(long, requires = "decode")]
    octal: bool,
    /// The values are hexadecimal, as all others are by default
    #[arg(long, requires = "decode", conflicts_with = "octal")]
    hex: bool,
}

#[derive(serde::Serialize)]
struct Summary<'a> {
    #[serde(flatten)]
    drive: Option<DriveStatus<'a>>,
    trouble: Vec<String>,
    #[serde(flatten)]
    sense: Sense,
}

pub fn run(arguments: &Arguments, options: &Options) -> anyhow::Result<Outcome> {
    if arguments.decode.is_empty() {
        let connection = Connection::open(options)?;
        let mut tape = connection.tape()?;
        let (status, sense) = (tape.status()?, tape.sense()?);
        print(Some(DriveStatus::new(&connection, options, status)), sense, options)?;
        connection.finish()?;
    } else {
        print(None, decode(arguments, options)?, options)?;
    }
    Ok(Outcome::Clean)
}

fn decode(arguments: &Arguments, options: &Options) -> anyhow::Result<Sense> {
    let mut text = arguments.decode.join(" ");
    if text == "-" {
        let mut bytes = Vec::new();
        if io::stdin().take(LONGEST_INPUT + 1).read_to_end(&mut bytes)? as u64 > LONGEST_INPUT {
            return Err(usage(
                format!("standard input is longer than {LONGEST_INPUT} bytes"),
                "give only the sense bytes",
            ));
        }
        text = String::from_utf8_lossy(&bytes).into_owned();
    }
    let radix = arguments.octal.then_some(Radix::Octal).or(arguments.hex.then_some(Radix::Hex));
    Sense::decode(&text, arguments.kind, radix, &connect::profile(options)?, options.cable).map_err(|error| {
        let hint = match error {
            DecodeError::Count(_) => "say what they are with --as KIND",
            DecodeError::Layout { .. } => "name the drive with --drive",
            DecodeError::Number { .. } => "--hex or --octal sets the base",
            _ => "",
        };
        usage(error.to_string(), hint)
    })
}

fn print(drive: Option<DriveStatus<'_>>, sense: Sense, options: &Options) -> io::Result<()> {
    let trouble = sense.trouble();
    if options.json {
        return json(&Summary { drive, trouble, sense });
    }
    drive.map_or(Ok(()), |drive| say!("{drive}"))?;
    if sense.parts.is_empty() {
        trouble.iter().try_for_each(|words| say!("{words}"))?;
    } else if trouble.is_empty() {
        say!("No trouble is reported.")?;
    } else {
        say!("Trouble: {}", trouble.join(", "))?;
    }
    sense.parts.iter().try_for_each(print_part)?;
    sense.notes.iter().try_for_each(|note| say!("Note: {note}"))
}

fn print_part(part: &SensePart) -> io::Result<()> {
    let width = if matches!(part.kind, SenseKind::Multiplex | SenseKind::DriveStatus) { 3 } else { 2 };
    say!("\n{} bytes, in hex:", part.kind)?;
    for row in part.bytes.chunks(16) {
        say!("  {}", row.iter().map(|byte| format!("{byte:0width$X}")).collect::<Vec<_>>().join(" "))?;
    }
    for facts in part.facts.chunk_by(|one, next| one.byte == next.byte) {
        let meanings: Vec<&str> = facts.iter().map(|fact| fact.meaning.as_str()).collect();
        say!("  byte {}: {}", facts[0].byte, meanings.join("; "))?;
    }
    Ok(())
}
