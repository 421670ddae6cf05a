//! `tapebridge mt`

use tapebridge_archive::report::Simulated;
use tapebridge_device::{DeviceStatus, Error, Op, Open, St};
use tapebridge_tape::Status;

use super::drives::Connector;
use crate::{
    commands::drive::status,
    connect::Connection,
    exit::{Outcome, usage},
    interrupt,
    options::Options,
    output::{json, say},
};

const HELP: &str = "\
Operations, with a count of 1 unless one is given:
  status, tell          show the drive and the position
  rewind                to load point
  offline               rewind and unload (also rewoffl, eject)
  load                  thread and go online, on a drive that can
  fsf N, bsf N          forward or back over N tape marks
  fsfm N, bsfm N        the same, but stop on the near side of the last
  fsr N, bsr N          forward or back over N blocks
  asf N                 to the start of file N, counted from 0
  seek N                to the place that `tell` called N
  eod                   to the end of the data, ready to append (also eom, seod)
  weof N                write N tape marks (also eof)
  erase                 erase from here to the end of the reel; `erase 0` erases one gap
  setdensity BPI        for a write from load point later in the same command; or a SCSI code
  nop                   nothing

A negative count spaces the other way.
Several operations may follow each other: tapebridge mt rewind fsf 2 status";

/// The operations that take a negative count, with their numbers in `<sys/mtio.h>`.
const SPACING: [(&str, i32); 6] =
    [("fsf", 1), ("bsf", 2), ("fsr", 3), ("bsr", 4), ("bsfm", 10), ("fsfm", 11)];

#[derive(clap::Args)]
#[command(after_help = HELP)]
pub struct Arguments {
    /// An operation, and its count if it takes one
    #[arg(required = true, value_name = "OP [N]", allow_negative_numbers = true)]
    words: Vec<String>,
}

#[derive(Clone, Copy, PartialEq)]
enum Step {
    Do(Op),
    Status,
    Tell,
}

#[derive(serde::Serialize)]
struct Summary {
    file: Option<u64>,
    block: Option<u64>,
    address: Option<u64>,
    end_of_data: bool,
    #[serde(flatten)]
    status: Status,
    error: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    simulated: Option<Simulated>,
}

fn parse(words: &[String]) -> anyhow::Result<Vec<Step>> {
    let wrong = |message: String| usage(message, "`tapebridge mt --help` lists the operations");
    let (mut words, mut steps) = (words.iter().peekable(), Vec::new());
    while let Some(name) = words.next() {
        let spacing = SPACING.iter().find(|known| known.0 == name);
        if let (Some(&(_, code)), Some(Ok(count @ ..0))) = (spacing, words.peek().map(|word| word.parse())) {
            words.next();
            steps.push(Step::Do(Op::decode(code, count)?));
            continue;
        }
        let mut given = || {
            let word =
                words.next_if(|word| word.starts_with(|first: char| first.is_ascii_digit() || first == '-'));
            word.map(|word| number(word).ok_or_else(|| wrong(format!("{word:?} is not a count")))).transpose()
        };
        let needed = || wrong(format!("{name} needs a number"));
        let op = match name.as_str() {
            "status" | "tell" => {
                steps.push(if name == "tell" { Step::Tell } else { Step::Status });
                continue;
            }
            "nop" => Op::Nothing,
            "rewind" => Op::Rewind,
            "offline" | "rewoffl" | "eject" => Op::Unload,
            "load" => Op::Load,
            "eod" | "eom" | "seod" => Op::EndOfData,
            "fsf" => Op::ForwardFiles(given()?.unwrap_or(1)),
            "bsf" => Op::BackFiles(given()?.unwrap_or(1)),
            "fsfm" => Op::ForwardToMark(given()?.unwrap_or(1)),
            "bsfm" => Op::BackToMark(given()?.unwrap_or(1)),
            "fsr" => Op::ForwardBlocks(given()?.unwrap_or(1)),
            "bsr" => Op::BackBlocks(given()?.unwrap_or(1)),
            "weof" | "eof" | "weofi" => Op::WriteMarks(given()?.unwrap_or(1)),
            "erase" if given()? == Some(0) => Op::EraseGap,
            "erase" => Op::Erase,
            "seek" => Op::Seek(given()?.ok_or_else(needed)?),
            "asf" => {
                steps.push(Step::Do(Op::Rewind));
                Op::ForwardFiles(given()?.unwrap_or(0))
            }
            "setdensity" => {
                const MTSETDENSITY: i32 = 21;
                let code = given()?.ok_or_else(needed)?.try_into().unwrap_or(i32::MAX);
                Op::decode(MTSETDENSITY, code).map_err(|error| wrong(error.to_string()))?
            }
            "setblk" | "defblksize" | "defdensity" | "drvbuffer" | "stoptions" | "stsetoptions"
            | "stclearoptions" => {
                let hint = "run `tapebridge serve`, and use mt(1) on /dev/ntb0";
                return Err(usage(
                    format!("{name} would end with this command, so it would do nothing"),
                    hint,
                ));
            }
            "retension" | "compression" | "defcompression" | "lock" | "unlock" | "fss" | "bss" | "wset"
            | "setpartition" | "mkpartition" | "partseek" => {
                return Err(wrong(format!("an open-reel drive has no {name} operation")));
            }
            _ => return Err(wrong(format!("{name:?} is not an operation"))),
        };
        steps.push(Step::Do(op));
    }
    Ok(steps)
}

fn number(word: &str) -> Option<u32> {
    word.strip_prefix("0x").map_or_else(|| word.parse(), |digits| u32::from_str_radix(digits, 16)).ok()
}

pub fn run(arguments: &Arguments, options: &Options) -> anyhow::Result<Outcome> {
    let steps = parse(&arguments.words)?;
    let drives = Connector::new(options, Some(Connection::open(options)?));
    let mut st = St::new(drives.clone(), options.unit);
    st.set_interrupt(interrupt::flag());
    let writes = steps.iter().any(|step| matches!(step, Step::Do(op) if op.writes()));
    let access = if writes { libc::O_RDWR } else { libc::O_RDONLY };
    st.open(Open::new(access | libc::O_NONBLOCK, false)).map_err(explain)?;
    let done = steps.iter().try_for_each(|&step| perform(step, &mut st, options));
    let (device, address) = (st.status(), st.tell().ok());
    let closed = st.close().map_err(explain);
    let result = done.and(closed);
    if let (true, Ok(device)) = (options.json, device) {
        let (DeviceStatus { file, block, end_of_data, .. }, status) = (device, drive_status(&device));
        let error = result.as_ref().err().map(|error| format!("{error:#}"));
        let simulated = drives.measured();
        json(&Summary { file, block, address, end_of_data, status, error, simulated })?;
    }
    result.map(|()| Outcome::Clean)
}

fn perform(step: Step, st: &mut St, options: &Options) -> anyhow::Result<()> {
    match step {
        Step::Do(op) => st.operate(op).map_err(explain)?,
        Step::Tell => {
            let address = st.tell().map_err(explain)?;
            if !options.json {
                say!("At block {address}.")?;
            }
        }
        Step::Status => {
            let device = st.status().map_err(explain)?;
            if !device.drive.terminator_power {
                return Err(tapebridge_tape::Error::NoTerminatorPower.into());
            } else if !device.drive.online {
                return Err(tapebridge_tape::Error::Offline(options.unit).into());
            } else if !options.json {
                say!("{}", describe(&device))?;
            }
        }
    }
    Ok(())
}

/// The drive's lines, with the density that the device gives.
fn drive_status(device: &DeviceStatus) -> Status {
    let mut status = device.drive;
    status.density = device.density;
    status
}

fn describe(device: &DeviceStatus) -> String {
    let known = |number: Option<u64>| number.map_or("unknown".into(), |number| number.to_string());
    let end = if device.end_of_data { ", at the end of the data" } else { "" };
    let status = status::describe(drive_status(device));
    format!("File {}, block {}{end}: {status}", known(device.file), known(device.block))
}

/// Brings out the drive's own errors, which have hints.
fn explain(error: Error) -> anyhow::Error {
    match error {
        Error::Tape(error) => error.into(),
        Error::Protected => tapebridge_tape::Error::NoRing.into(),
        other => other.into(),
    }
}
