//! The checks on this side of the cable: permissions, the adapter and CUSE.

use std::{fs::File, io::ErrorKind, path::Path};

use tapebridge_tape::Error;

use crate::{
    commands::drive::{
        adapters::firmware_version,
        checks::{Checks, Grade},
    },
    connect::{self, Connection},
    hints,
    options::Options,
};

const RULE_DIRECTORIES: [&str; 4] =
    ["/etc/udev/rules.d", "/usr/lib/udev/rules.d", "/usr/local/lib/udev/rules.d", "/lib/udev/rules.d"];

/// Returns the open adapter, unless a check has failed.
pub fn check(checks: &mut Checks, options: &Options) -> anyhow::Result<Option<Connection>> {
    // A mistake on the command line is no finding.
    connect::profile(options)?;
    let opened = Connection::open(options);
    if options.is_real() {
        udev_rules(checks)?;
    }
    let connection = match opened.map_err(anyhow::Error::downcast::<Error>) {
        Ok(connection) => Some(connection),
        Err(Ok(error)) => {
            let (check, hint) = match error {
                Error::NoAdapter => {
                    ("adapter", "plug it in with a data cable, and see whether `lsusb` shows it".into())
                }
                Error::Permission(_) => ("permissions", hints::after(&error)),
                _ => ("adapter", hints::after(&error)),
            };
            checks.add(check, Grade::Fault, error.to_string(), &hint)?;
            None
        }
        Err(Err(other)) => return Err(other),
    };
    if let Some(connection) = &connection {
        if options.is_real() {
            checks.ok("permissions", "you can open the adapter")?;
        }
        let identity = connection.adapter.identity();
        let firmware = firmware_version(identity);
        let versions = format!("firmware {firmware}, protocol {}", identity.protocol);
        if firmware == env!("CARGO_PKG_VERSION") {
            checks.ok("adapter", versions)?;
        } else {
            let hint = concat!("it works, but this program came with firmware ", env!("CARGO_PKG_VERSION"));
            checks.add("adapter", Grade::Note, versions, hint)?;
        }
    }
    cuse(checks)?;
    Ok(connection)
}

fn udev_rules(checks: &mut Checks) -> anyhow::Result<()> {
    let files =
        RULE_DIRECTORIES.iter().filter_map(|directory| Path::new(directory).read_dir().ok()).flatten();
    match files.flatten().find(|file| file.file_name().to_string_lossy().ends_with("tapebridge.rules")) {
        Some(file) => checks.ok("udev", file.path().display().to_string()),
        None => {
            let hint = "install the package, or copy the rules from udev/ to /etc/udev/rules.d";
            checks.add("udev", Grade::Note, "no rules are installed, so only root can open an adapter", hint)
        }
    }
}

/// Only `serve` needs CUSE, so its absence is no fault.
fn cuse(checks: &mut Checks) -> anyhow::Result<()> {
    match File::options().read(true).write(true).open("/dev/cuse").map_err(|error| error.kind()) {
        Ok(_) => checks.ok("cuse", "`serve` can make tape devices"),
        Err(ErrorKind::PermissionDenied) => checks.ok("cuse", "`serve` can make tape devices, as root"),
        Err(_) => {
            let hint = "`modprobe cuse` as root; `dump`, `write` and `rmt` work without it";
            checks.add("cuse", Grade::Note, "/dev/cuse is missing, so `serve` cannot make tape devices", hint)
        }
    }
}
