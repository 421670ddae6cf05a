//! `tapebridge rmt`

use std::{
    ffi::OsString,
    fs::File,
    io,
    os::{fd::AsFd, unix::ffi::OsStrExt},
    sync::Arc,
};

use tapebridge_device::{Drives, St, rmt};

use super::drives::{Buffering, Connector};
use crate::{
    connect::{self, Connection},
    exit::{Outcome, usage},
    interrupt,
    options::Options,
};

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    buffering: Buffering,
    /// What tar and cpio pass to a remote shell: HOST [-l USER] COMMAND. They are ignored
    #[arg(value_name = "RSH-ARGUMENT")]
    _rsh_arguments: Vec<OsString>,
    #[arg(short = 'l', hide = true)]
    _user: Option<OsString>,
}

/// The program's arguments, with `rmt` put in if it has been started as a remote shell to this
/// machine (`tar --rsh-command`), or through a link whose name ends in `rmt`.
pub fn with_implied_rmt(mut given: Vec<OsString>) -> Vec<OsString> {
    let is_rmt = |word: &OsString| word.as_bytes().ends_with(b"rmt");
    let as_shell = matches!(&given[..], [_, host, .., command] if host == "localhost" && is_rmt(command));
    if as_shell || given.first().is_some_and(is_rmt) {
        given.insert(1, "rmt".into());
    }
    given
}

pub fn run(arguments: &Arguments, options: &Options) -> anyhow::Result<Outcome> {
    connect::profile(options)?;
    if options.sim.image.as_ref().is_some_and(|image| image.as_os_str() == "-" || image == "/dev/stdin") {
        return Err(usage("rmt takes its requests from standard input", "give --sim a file"));
    }
    // A real adapter is claimed when a device is opened, so that the client hears why it cannot be.
    let connection = (!options.is_real()).then(|| Connection::open(options)).transpose()?;
    let drives: Arc<dyn Drives> = Connector::new(options, connection);
    let st = |unit| St::new(Arc::clone(&drives), unit).buffer_writes(arguments.buffering.buffer_writes);
    // Standard output would cut each reply in two at its last newline.
    let output = File::from(io::stdout().as_fd().try_clone_to_owned()?);
    rmt::serve(io::stdin(), output, st, &interrupt::flag())?;
    Ok(Outcome::Clean)
}
