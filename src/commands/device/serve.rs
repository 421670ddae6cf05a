//! `tapebridge serve`

use std::{io::ErrorKind, sync::Arc};

use anyhow::Context;
use tapebridge_device::{Drives, St, cuse::Server};
use tapebridge_tape::{Error, units};

use super::drives::{Buffering, Connector};
use crate::{
    connect::{Connection, usb},
    exit::{Outcome, failure, usage},
    interrupt,
    options::Options,
    output::say,
};

#[derive(clap::Args)]
pub struct Arguments {
    /// Serve these units, a pair of devices each [default: --unit]
    #[arg(long, env = "TAPEBRIDGE_UNITS", value_delimiter = ',', value_name = "N,...")]
    units: Vec<u8>,
    /// Add this to the unit in the devices' names, to keep a second adapter's apart
    #[arg(long, default_value_t = 0, value_name = "N", value_parser = clap::value_parser!(u8).range(..=248))]
    offset: u8,
    #[command(flatten)]
    buffering: Buffering,
}

pub fn run(arguments: &Arguments, options: &Options) -> anyhow::Result<Outcome> {
    let mut served = if arguments.units.is_empty() { vec![options.unit] } else { arguments.units.clone() };
    served.sort_unstable();
    served.dedup();
    if let Some(&unit) = served.iter().find(|&&unit| unit >= units(options.cable)) {
        return Err(usage(Error::NoSuchUnit { unit, units: units(options.cable) }.to_string(), ""));
    }
    let stop = interrupt::flag();
    usb::never_borrow();
    let connection = match Connection::open(options) {
        // It is claimed at the first open instead.
        Err(error) if matches!(error.downcast_ref(), Some(Error::InUse(_))) => None,
        other => Some(other?),
    };
    let drives: Arc<dyn Drives> = Connector::new(options, connection);
    let st = |unit| St::new(Arc::clone(&drives), unit).buffer_writes(arguments.buffering.buffer_writes);
    let pairs = served.iter().map(|&unit| (unit + arguments.offset, st(unit)));
    let server = Server::create(Arc::clone(&drives), pairs).map_err(|error| {
        const RMT: &str = "`tapebridge rmt` serves tar and cpio without root or CUSE";
        let (what, hint) = match error.kind() {
            ErrorKind::NotFound | ErrorKind::PermissionDenied => {
                ("cannot open /dev/cuse", format!("run `modprobe cuse` and this command as root; {RMT}"))
            }
            ErrorKind::AlreadyExists => {
                ("cannot start", "use it, stop the other server, or add --offset 8".into())
            }
            _ => ("cannot create the devices", RMT.into()),
        };
        failure(format!("{what}: {error}"), hint)
    })?;
    let nodes: Vec<String> = server.names().map(|name| format!("/dev/{name}")).collect();
    if options.json {
        say!("{}", serde_json::json!({ "ready": nodes }))?;
    } else {
        say!("ready: {}", nodes.join(" "))?;
    }
    server.run(&stop).context("the connection to the kernel failed")?;
    drop(server);
    drives.closed().map_err(|message| failure(message, ""))?;
    Ok(Outcome::Clean)
}
