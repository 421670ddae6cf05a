//! An open adapter, which several drives can share.

use std::sync::Arc;

use parking_lot::FairMutex;
use tapebridge_protocol::{Cable, Control, Identity, Link, LinkError};

use crate::{
    Error, Profile, Result, Tape,
    drive::Drive,
    session::{Session, UsbRate, identify},
};

/// An open adapter. Clones share it, and their drives take turns on the cable.
#[derive(Clone)]
pub struct Adapter {
    pub(crate) session: Arc<FairMutex<Session>>,
}

impl Adapter {
    /// Starts a session, whatever state an earlier program left the adapter in.
    pub fn new(link: impl Link + 'static) -> Result<Self> {
        Self::boxed(Box::new(link))
    }

    /// As [`new`](Self::new), for a link chosen at run time.
    pub fn boxed(link: Box<dyn Link>) -> Result<Self> {
        Ok(Self { session: Arc::new(FairMutex::new(Session::open(link)?)) })
    }

    /// Its versions and capacities.
    pub fn identity(&self) -> Identity {
        self.session.lock().identity
    }

    /// Times filler over USB in each direction, in about a quarter of a second. It sends the drives
    /// nothing, but stops any reading ahead. `None` if the adapter speaks only protocol version 1.
    pub fn measure_usb(&self) -> Result<Option<UsbRate>> {
        self.session.lock().measure_usb()
    }

    /// How many losses on USB have been mended by sending something again.
    pub fn resends(&self) -> u64 {
        self.session.lock().resends()
    }

    /// The drive at a unit. It need not be online.
    pub fn tape(&self, profile: &Profile, cable: Cable, unit: u8) -> Result<Tape> {
        Tape::open(Drive::new(self, profile, cable, unit)?)
    }

    /// Asks for an adapter's identity without disturbing it, whatever protocol version it speaks.
    pub fn identify(link: &mut dyn Link) -> Result<Identity> {
        identify(|answer| link.control(Control::Identify, answer))
    }

    /// Restarts an adapter in its bootloader, whatever protocol version it speaks.
    pub fn enter_bootloader(link: &mut dyn Link) -> Result<()> {
        Self::identify(link)?;
        match identify(|answer| link.control(Control::Bootloader, answer)) {
            // It may be gone before its answer is.
            Ok(_) | Err(Error::Link(LinkError::Unplugged)) => Ok(()),
            Err(error) => Err(error),
        }
    }
}

/// How many units a cable can address.
pub fn units(cable: Cable) -> u8 {
    if cable == Cable::Pertec { 8 } else { 4 }
}
