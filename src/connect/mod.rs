//! From the options to an open adapter: real, simulated or replayed.

mod demo;
mod simulated;
pub mod usb;

use std::{
    fs::{self, File},
    io::{self, ErrorKind},
    os::unix::fs::FileTypeExt,
    path::Path,
};

use anyhow::Context;
use simulated::Simulated;
use tapebridge_archive::report;
use tapebridge_image::{printable_path, same_file};
use tapebridge_simulator::Tally;
use tapebridge_tape::{Adapter, Link, Profile, ProfileError, Recorder, Replay, Tape, units};

use crate::{
    exit::{failure, usage},
    interrupt,
    options::Options,
    output::note,
};

pub const SIMULATED_SERIAL: &str = "SIMULATED";

/// An open adapter, and the drive that the options name.
pub struct Connection {
    pub adapter: Adapter,
    pub profile: Profile,
    /// The blocks come from a recording that has none of the reel's data.
    pub is_blanked: bool,
    options: Options,
    simulated: Option<Simulated>,
}

impl Connection {
    pub fn open(options: &Options) -> anyhow::Result<Self> {
        let profile = profile(options)?;
        let Linked { link, simulated, is_blanked } = link(options, &profile)?;
        Ok(Self { adapter: Adapter::boxed(link)?, profile, is_blanked, options: options.clone(), simulated })
    }

    /// The drive at `--unit`, at `--speed`, stopping on Ctrl-C.
    pub fn tape(&self) -> anyhow::Result<Tape> {
        self.tape_at(self.options.unit)
    }

    /// As [`tape`](Self::tape), for any unit.
    pub fn tape_at(&self, unit: u8) -> anyhow::Result<Tape> {
        let mut tape = self.adapter.tape(&self.profile, self.options.cable, unit)?;
        tape.set_interrupt(interrupt::flag());
        if let Some(density) =
            self.options.sim.density.filter(|density| self.profile.densities().contains(density))
        {
            // A write would otherwise take the profile's density and not the one asked of the simulator.
            if self.options.sim.writable {
                tape.set_density(Some(density))?;
            }
        }
        if let Some(speed) = self.options.speed {
            tape.set_speed(speed)?;
        }
        Ok(tape)
    }

    /// What the simulated drive has counted.
    pub fn tally(&self) -> Option<Tally> {
        self.simulated.as_ref().map(Simulated::tally)
    }

    /// The same, as reports give it.
    pub fn measured(&self) -> Option<report::Simulated> {
        let (tally, mut measured) = (self.tally()?, report::Simulated::default());
        measured.tape_seconds = tally.tape_time.as_secs_f64();
        measured.ideal_seconds = tally.ideal_time.as_secs_f64();
        (measured.repositions, measured.violations) = (tally.repositions, tally.violations);
        (measured.feet_moved, measured.blocks_passed) = (tally.feet_moved, tally.blocks_passed);
        Some(measured)
    }

    /// Saves a simulated reel that was written on, and the trace. Dropping does too, but can only warn.
    pub fn finish(&self) -> anyhow::Result<()> {
        self.simulated.as_ref().map_or(Ok(()), Simulated::save)
    }
}

/// The link alone, with no session started on it.
pub fn bare_link(options: &Options) -> anyhow::Result<Box<dyn Link>> {
    Ok(link(options, &profile(options)?)?.link)
}

/// The files that the options read or write.
fn files(options: &Options) -> impl Iterator<Item = (&'static str, &Path)> {
    let mounted = options.sim.image.as_deref().filter(|image| *image != Path::new(demo::NAME));
    let profile = Some(Path::new(&options.drive)).filter(|path| path.is_file());
    let named = [
        ("--sim", mounted),
        ("--drive", profile),
        ("--replay", options.replay.as_deref()),
        ("--record", options.record.as_deref()),
        ("--sim-trace", options.sim.trace.as_deref()),
    ];
    named.into_iter().filter_map(|(option, path)| Some((option, path?)))
}

/// Refuses a subcommand's own file if an option names it too. An `input` may be the mounted reel,
/// as long as that has no ring.
pub fn check_distinct(options: &Options, path: &Path, input: bool) -> anyhow::Result<()> {
    let shareable = |option: &str| input && option == "--sim" && !options.sim.writable;
    match files(options).find(|(option, other)| !shareable(option) && same_file(path, other)) {
        Some((option, _)) => {
            Err(usage(format!("{} is also the file of {option}", printable_path(path)), "use another name"))
        }
        None => Ok(()),
    }
}

/// The profile that `--drive` names, checked against `--cable` and `--unit`.
pub fn profile(options: &Options) -> anyhow::Result<Profile> {
    let path = Path::new(&options.drive);
    let profile = match Profile::built_in(&options.drive.to_string_lossy()) {
        Ok(profile) => profile,
        Err(unknown) => refuse_named_pipe(path)
            .map_err(ProfileError::Io)
            .and_then(|()| Profile::open(path))
            .map_err(|error| match error {
                ProfileError::Io(error) if error.kind() == ErrorKind::NotFound => {
                    usage(unknown.to_string(), "--drive also takes the path of a profile file")
                }
                error => usage(format!("{}: {error}", printable_path(path)), ""),
            })?,
    };
    let (cable, unit) = (options.cable, options.unit);
    if !profile.cables().contains(&cable) {
        let hint = format!("use --cable {}", profile.cables()[0]);
        return Err(usage(format!("the {} has no {cable} cable", profile.name()), hint));
    } else if unit >= units(cable) {
        return Err(usage(tapebridge_tape::Error::NoSuchUnit { unit, units: units(cable) }.to_string(), ""));
    }
    Ok(profile)
}

struct Linked {
    link: Box<dyn Link>,
    simulated: Option<Simulated>,
    is_blanked: bool,
}

fn link(options: &Options, profile: &Profile) -> anyhow::Result<Linked> {
    for (index, (option, path)) in files(options).enumerate() {
        if let Some((other, _)) = files(options).take(index).find(|(_, other)| same_file(path, other)) {
            return Err(usage(format!("{option} and {other} name the same file"), "use another name"));
        }
    }
    if options.sim.image.is_none() && options.sim.is_qualified() {
        return Err(usage("the --sim-... options need --sim", "add --sim IMAGE or --sim demo"));
    }
    let simulated =
        options.sim.image.as_deref().map(|image| Simulated::mount(image, options, profile)).transpose()?;
    let mut is_blanked = false;
    let link: Box<dyn Link> = match (&simulated, &options.replay) {
        (Some(simulated), _) => Box::new(simulated.link()),
        (None, Some(path)) => {
            let replay = fs::metadata(path).and_then(|found| match found.is_file() {
                true => Replay::new(Box::new(File::open(path)?)),
                false => Err(io::Error::other("not a regular file")),
            });
            let replay = replay.with_context(|| format!("cannot replay {}", printable_path(path)))?;
            is_blanked = replay.is_blanked();
            if is_blanked {
                note!(
                    "warning: the recording's data was blanked, so the blocks that it gives are not the reel's"
                );
            }
            Box::new(replay)
        }
        (None, None) => Box::new(usb::open(options)?),
    };
    let Some(path) = &options.record else { return Ok(Linked { link, simulated, is_blanked }) };
    let start = if options.blank_data { Recorder::blanked } else { Recorder::new };
    let recorder = start(link, Box::new(create_log(path, b"tapebridge usb")?));
    let link = Box::new(recorder.with_context(|| format!("cannot write {}", printable_path(path)))?);
    Ok(Linked { link, simulated, is_blanked })
}

/// Creates a recording or trace. It replaces an earlier one, known by its `signature`, and nothing else.
fn create_log(path: &Path, signature: &[u8]) -> anyhow::Result<File> {
    let mut start = Vec::new();
    if path.is_file() {
        let _ = File::open(path)
            .and_then(|file| std::io::Read::read_to_end(&mut std::io::Read::take(file, 64), &mut start));
    }
    if !start.is_empty() && !start.starts_with(signature) {
        return Err(failure(
            format!("{} exists and holds something else", printable_path(path)),
            "remove it or use another name",
        ));
    }
    refuse_named_pipe(path)
        .and_then(|()| File::create(path))
        .with_context(|| format!("cannot create {}", printable_path(path)))
}

/// Opening one waits for its other end, perhaps for ever. A shell's pipe, such as `/dev/stdin`, has
/// no name to resolve to, and does not wait.
pub fn refuse_named_pipe(path: &Path) -> io::Result<()> {
    match fs::canonicalize(path).and_then(fs::metadata) {
        Ok(found) if found.file_type().is_fifo() => Err(io::Error::other("it is a named pipe")),
        _ => Ok(()),
    }
}
