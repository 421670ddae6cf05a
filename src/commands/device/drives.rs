//! The connection behind the tape devices, made when it is needed and again after an unplug.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use tapebridge_archive::report::Simulated;
use tapebridge_device::Drives;
use tapebridge_tape::{Error, Tape};

use crate::{connect::Connection, options::Options};

#[derive(clap::Args)]
pub struct Buffering {
    /// Let a write return before its block is on the tape, so that a streaming drive keeps going.
    /// A write error then comes from a later call
    #[arg(long, env = "TAPEBRIDGE_BUFFER_WRITES", value_parser = clap::builder::FalseyValueParser::new())]
    pub buffer_writes: bool,
}

pub struct Connector {
    options: Options,
    connection: Mutex<Option<Connection>>,
}

impl Connector {
    pub fn new(options: &Options, connection: Option<Connection>) -> Arc<Self> {
        Arc::new(Self { options: options.clone(), connection: Mutex::new(connection) })
    }

    pub fn measured(&self) -> Option<Simulated> {
        self.connection().as_ref()?.measured()
    }

    fn connection(&self) -> MutexGuard<'_, Option<Connection>> {
        self.connection.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn tape_error(error: anyhow::Error) -> Error {
    error.downcast().unwrap_or_else(|error| Error::Usb(format!("{error:#}")))
}

impl Drives for Connector {
    fn tape(&self, unit: u8) -> Result<Tape, Error> {
        let mut connection = self.connection();
        match connection.as_ref().map(|open| open.tape_at(unit).map_err(tape_error)) {
            // A simulated adapter would come back with its reel rewound, which no real one does.
            Some(Err(error)) if error.is_fatal() && self.options.is_real() => *connection = None,
            Some(result) => return result,
            None => {}
        }
        connection
            .insert(Connection::open(&self.options).map_err(tape_error)?)
            .tape_at(unit)
            .map_err(tape_error)
    }

    fn release(&self) {
        self.connection().take_if(|_| self.options.is_real());
    }

    fn is_on_adapter(&self, serial: &str) -> bool {
        let chosen = self.options.adapter.as_deref();
        self.options.is_real() && chosen.is_none_or(|chosen| chosen.trim().eq_ignore_ascii_case(serial))
    }

    fn closed(&self) -> Result<(), String> {
        self.connection().as_ref().map_or(Ok(()), Connection::finish).map_err(|error| format!("{error:#}"))
    }
}
