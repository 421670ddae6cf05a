//! Options that work before or after any subcommand.

use std::{ffi::OsString, path::PathBuf};

use clap::builder::{PossibleValuesParser, TypedValueParser};
use tapebridge_simulator::{CableFault, Damage, Fault, Model, Quirk};
use tapebridge_tape::{Cable, Density, Speed};

const DRIVE: &str = "Drive options";
const SIMULATOR: &str = "Simulator options";

#[derive(clap::Args, Clone)]
pub struct Options {
    /// generic, stk2921, stk2922, stk2925, f880, telex9250 (or -type2, -type3), qualstar1052, qualstar1260, m2444, m990, kennedy9610, cdc92185, or a profile file
    #[arg(long, global = true, env = "TAPEBRIDGE_DRIVE", default_value = "generic", value_name = "MODEL", help_heading = DRIVE)]
    pub drive: OsString,
    /// The cable that the drive is on
    #[arg(long, global = true, env = "TAPEBRIDGE_CABLE", default_value = "pertec", ignore_case = true, help_heading = DRIVE)]
    #[arg(value_parser = PossibleValuesParser::new(["pertec", "stc"]).map(parse_cable))]
    pub cable: Cable,
    /// The drive's address: 0 to 7 on Pertec, 0 to 3 on STC
    #[arg(long, global = true, env = "TAPEBRIDGE_UNIT", default_value_t = 0, value_name = "N", help_heading = DRIVE)]
    pub unit: u8,
    /// Which adapter, if there are several
    #[arg(long, global = true, env = "TAPEBRIDGE_ADAPTER", value_name = "SERIAL", help_heading = DRIVE)]
    pub adapter: Option<String>,
    /// Tape speed, on a drive that has two
    #[arg(long, global = true, value_name = "low|high", help_heading = DRIVE)]
    pub speed: Option<Speed>,
    /// Save the USB traffic of this run
    #[arg(long, global = true, value_name = "FILE", help_heading = DRIVE)]
    pub record: Option<PathBuf>,
    /// Leave the reel's data out of the recording, so that it can be sent with a bug report
    #[arg(long, global = true, requires = "record", help_heading = DRIVE)]
    pub blank_data: bool,
    /// Play a recording back in place of an adapter
    #[arg(long, global = true, value_name = "FILE", conflicts_with = "sim", help_heading = DRIVE)]
    pub replay: Option<PathBuf>,

    #[command(flatten)]
    pub sim: Sim,

    /// Print results as JSON
    #[arg(long, global = true)]
    pub json: bool,
    /// Say more about what is happening
    #[arg(short, long, global = true)]
    pub verbose: bool,
}

#[derive(clap::Args, Clone)]
#[group(skip)]
pub struct Sim {
    /// Use a simulated adapter and drive, with this reel mounted and no write ring
    #[arg(id = "sim", long = "sim", global = true, value_name = "IMAGE|demo", help_heading = SIMULATOR)]
    pub image: Option<PathBuf>,
    /// Fit the ring; IMAGE is created if missing and holds what was written
    #[arg(id = "sim-writable", long = "sim-writable", global = true, help_heading = SIMULATOR)]
    pub writable: bool,
    /// The reel's density [default: the model's highest]
    #[arg(id = "sim-density", long = "sim-density", global = true, value_name = "BPI", help_heading = SIMULATOR)]
    pub density: Option<Density>,
    /// The host's delay in answering [default: 1]
    #[arg(id = "sim-latency", long = "sim-latency", global = true, value_name = "MS", help_heading = SIMULATOR)]
    #[arg(value_parser = parse_latency)]
    pub latency: Option<f64>,
    /// What USB carries [default: 800]
    #[arg(id = "sim-link", long = "sim-link", global = true, value_name = "KB/S", help_heading = SIMULATOR)]
    #[arg(value_parser = clap::value_parser!(u16).range(50..=1216))]
    pub link: Option<u16>,
    /// From load point to the end-of-tape marker [default: 2400, or more if IMAGE needs it]
    #[arg(id = "sim-length", long = "sim-length", global = true, value_name = "FEET", help_heading = SIMULATOR)]
    pub length: Option<u32>,
    /// The model to simulate [default: the one that --drive names or extends]
    #[arg(id = "sim-drive", long = "sim-drive", global = true, value_name = "MODEL", help_heading = SIMULATOR)]
    pub model: Option<Model>,
    /// Give the reel uneven gaps, and physical defects on about PERCENT of its blocks and gaps
    #[arg(id = "sim-damage", long = "sim-damage", global = true, value_name = "SEED:PERCENT", help_heading = SIMULATOR)]
    pub damage: Option<Damage>,
    /// transient, missed, short, silent, split, joined or noise (ARG reads); bad, flaky, forward, dead-track (ARG 0-7 or P), slip, offline, unplug, lost-packet, machine-check, faint-mark, weak-mark or bad-mark
    #[arg(id = "sim-fault", long = "sim-fault", global = true, value_name = "KIND@BLOCK[:ARG]", help_heading = SIMULATOR)]
    pub faults: Vec<Fault>,
    /// panel-density, single-gap, holds-ident, miscorrects, slow-retry, or another in the manual's page on the simulator
    #[arg(id = "sim-quirk", long = "sim-quirk", global = true, value_name = "NAME", help_heading = SIMULATOR)]
    pub quirks: Vec<Quirk>,
    /// open:LINE, stuck:LINE, crossed:LINE:LINE, swapped, reversed or unpowered
    #[arg(id = "sim-cable-fault", long = "sim-cable-fault", global = true, value_name = "FAULT", help_heading = SIMULATOR)]
    pub cable_faults: Vec<CableFault>,
    /// Write every change of every cable line as VCD
    #[arg(id = "sim-trace", long = "sim-trace", global = true, value_name = "FILE", help_heading = SIMULATOR)]
    pub trace: Option<PathBuf>,
}

impl Sim {
    /// Whether any option is given that means nothing without `--sim`.
    pub fn is_qualified(&self) -> bool {
        let Self {
            image: _,
            writable,
            density,
            latency,
            link,
            length,
            model,
            damage,
            faults,
            quirks,
            cable_faults,
            trace,
        } = self;
        let given = [
            density.is_some(),
            latency.is_some(),
            link.is_some(),
            length.is_some(),
            model.is_some(),
            damage.is_some(),
            trace.is_some(),
        ];
        *writable
            || given.contains(&true)
            || !faults.is_empty()
            || !quirks.is_empty()
            || !cable_faults.is_empty()
    }
}

/// What precedes the subcommand.
#[derive(clap::Parser)]
#[command(allow_external_subcommands = true)]
struct Leading {
    #[command(flatten)]
    options: Options,
}

impl Options {
    /// If a repeatable option is on both sides of the subcommand, clap keeps only the later values.
    pub fn add_leading_values(&mut self, arguments: &[OsString]) {
        fn add<T: PartialEq>(kept: &mut Vec<T>, mut leading: Vec<T>) {
            leading.retain(|value| !kept.contains(value));
            kept.splice(..0, leading);
        }
        if let Ok(Leading { options }) = clap::Parser::try_parse_from(arguments) {
            add(&mut self.sim.faults, options.sim.faults);
            add(&mut self.sim.quirks, options.sim.quirks);
            add(&mut self.sim.cable_faults, options.sim.cable_faults);
        }
    }

    /// Whether the adapter is a real one on USB.
    pub fn is_real(&self) -> bool {
        self.sim.image.is_none() && self.replay.is_none()
    }
}

pub fn parse_cable(name: String) -> Cable {
    if name.eq_ignore_ascii_case("stc") { Cable::Stc } else { Cable::Pertec }
}

/// Much more than a second and the adapter would rightly take the host for dead.
fn parse_latency(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|ms| (0.0..=1000.0).contains(ms)).ok_or("expected 0 to 1000 milliseconds")
}
