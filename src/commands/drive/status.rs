//! `tapebridge status`

use std::fmt;

use tapebridge_tape::{Error, Status};

use crate::{
    connect::Connection,
    exit::Outcome,
    options::Options,
    output::{json, say},
};

#[derive(serde::Serialize)]
pub struct DriveStatus<'a> {
    drive: &'a str,
    cable: String,
    unit: u8,
    #[serde(flatten)]
    status: Status,
}

impl<'a> DriveStatus<'a> {
    pub fn new(connection: &'a Connection, options: &Options, status: Status) -> Self {
        Self {
            drive: connection.profile.name(),
            cable: options.cable.to_string(),
            unit: options.unit,
            status,
        }
    }
}

impl fmt::Display for DriveStatus<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "Unit {} on the {} cable, as {}: {}",
            self.unit,
            self.cable,
            self.drive,
            describe(self.status)
        )
    }
}

pub fn run(options: &Options) -> anyhow::Result<Outcome> {
    let connection = Connection::open(options)?;
    let status = connection.tape()?.status()?;
    let shown = DriveStatus::new(&connection, options, status);
    if !status.terminator_power {
        return Err(Error::NoTerminatorPower.into());
    } else if options.json {
        json(&shown)?;
    } else {
        say!("{shown}")?;
    }
    connection.finish()?;
    if status.online { Ok(Outcome::Clean) } else { Err(Error::Offline(options.unit).into()) }
}

pub fn describe(status: Status) -> String {
    if !status.online {
        return "offline, or not there".into();
    }
    let loaded = status.ready || status.rewinding;
    let facts = [
        (true, "online"),
        (status.ready, "ready"),
        (status.rewinding, "rewinding"),
        (!loaded, "not ready"),
        (status.load_point, "at load point"),
        (status.end_of_tape, "past the end-of-tape marker"),
        (loaded && status.write_protected, "no write ring"),
        (loaded && !status.write_protected, "write ring fitted"),
        (status.write_blocked, "the adapter's write jumper is off"),
        (status.high_speed == Some(true), "high speed"),
    ];
    let mut words: Vec<String> = facts.iter().filter(|fact| fact.0).map(|fact| fact.1.into()).collect();
    // At load point the drive has not read the reel's density yet.
    words.extend(
        status.density.filter(|_| status.ready && !status.load_point).map(|density| density.to_string()),
    );
    words.join(", ")
}
