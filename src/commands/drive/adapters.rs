//! `tapebridge adapters`

use std::path::PathBuf;

use tapebridge_tape::{Adapter, Identity, Plugged};

use crate::{
    connect::{self, SIMULATED_SERIAL},
    exit::Outcome,
    hints,
    options::Options,
    output::{json, note, say},
};

#[derive(clap::Args)]
pub struct Arguments {
    /// Restart the adapter in its bootloader, to copy new firmware onto it
    #[arg(long)]
    bootloader: bool,
}

#[derive(serde::Serialize)]
struct Entry {
    serial: String,
    node: Option<PathBuf>,
    firmware: Option<String>,
    protocol: Option<u16>,
    /// Why the versions are missing.
    error: Option<String>,
}

impl Entry {
    fn new(serial: &str, node: Option<PathBuf>, identity: tapebridge_tape::Result<Identity>) -> Self {
        let error = identity.as_ref().err().map(|error| format!("{error}; {}", hints::after(error)));
        let identity = identity.ok();
        let firmware = identity.map(firmware_version);
        Self {
            serial: serial.to_owned(),
            node,
            firmware,
            protocol: identity.map(|identity| identity.protocol),
            error,
        }
    }
}

pub fn firmware_version(identity: Identity) -> String {
    identity.firmware.map(|part| part.to_string()).join(".")
}

pub fn run(arguments: &Arguments, options: &Options) -> anyhow::Result<Outcome> {
    if arguments.bootloader {
        Adapter::enter_bootloader(connect::bare_link(options)?.as_mut())?;
        note!("The adapter is restarting as a drive called RPI-RP2. Copy tapebridge-pico.uf2 onto it.");
        return Ok(Outcome::Clean);
    }
    let entries = if options.is_real() {
        let entry =
            |plugged: &Plugged| Entry::new(plugged.serial(), Some(plugged.node()), plugged.identify());
        tapebridge_tape::adapters()?.iter().map(entry).collect()
    } else {
        vec![Entry::new(SIMULATED_SERIAL, None, Adapter::identify(connect::bare_link(options)?.as_mut()))]
    };
    if options.json {
        json(&entries)?;
        return Ok(Outcome::Clean);
    }
    if entries.is_empty() {
        note!("No adapter is plugged in. Add --sim demo to any command to try it without one.");
    }
    for Entry { serial, node, firmware, protocol, error } in entries {
        let versions = firmware
            .zip(protocol)
            .map(|(firmware, protocol)| format!("firmware {firmware}, protocol {protocol}"));
        let node = node.map_or_else(String::new, |node| format!("  {}", node.display()));
        say!("{serial}{node}  {}", versions.or(error).unwrap_or_default())?;
    }
    Ok(Outcome::Clean)
}
