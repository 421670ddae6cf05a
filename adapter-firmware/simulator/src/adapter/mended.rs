//! The simulated adapter as the driver sees it, behind the same resending as a real one.

use std::{
    sync::{Arc, Mutex, MutexGuard},
    time::Duration,
};

use tapebridge_protocol::{Control, Link, LinkError, Offering, host::MendingLink};

use super::{Adapter, Endpoints, Usb, lock};
use crate::{Bus, Noise, Tally};

/// A simulated adapter. Clones share it, so one can be the driver's [`Link`] while another looks on.
///
/// Time passes only inside [`Link::receive`] and [`Link::control`]: the host is infinitely fast,
/// apart from [`Usb::latency`].
#[derive(Clone)]
pub struct Simulator {
    endpoints: Endpoints,
    link: Arc<Mutex<MendingLink<Endpoints>>>,
}

impl Simulator {
    /// An adapter on this cable.
    pub fn new(bus: Bus, usb: Usb) -> Self {
        let endpoints = Endpoints::new(bus, usb);
        Self { link: Arc::new(Mutex::new(MendingLink::new(endpoints.clone(), Offering::AnyTime))), endpoints }
    }

    fn adapter(&self) -> MutexGuard<'_, Adapter> {
        lock(&self.endpoints.0)
    }

    /// The adapter as libusb sees it. A driver on this link speaks version 1, as the first did.
    pub fn endpoints(&self) -> Endpoints {
        self.endpoints.clone()
    }

    /// Spoils packets both ways from now on, or stops.
    pub fn set_noise(&self, noise: Option<Noise>) {
        self.adapter().noise = noise;
    }

    /// Looks at or works on the cable and its drives.
    pub fn with_bus<T>(&self, look: impl FnOnce(&mut Bus) -> T) -> T {
        look(&mut self.adapter().port().bus)
    }

    /// What the drives have counted.
    pub fn tally(&self) -> Tally {
        self.with_bus(Bus::tally)
    }

    /// Lets time pass with the host neither sending nor reading.
    pub fn idle(&self, duration: Duration) {
        self.adapter().idle(duration);
    }

    /// Pulls the USB plug, and with it the adapter's power.
    pub fn unplug(&self) {
        let mut adapter = self.adapter();
        adapter.power_off();
        adapter.inbound.clear();
    }

    /// Plugs the adapter in again, if it is out.
    pub fn replug(&self) {
        self.adapter().unplugged = false;
    }
}

impl Link for Simulator {
    fn new_session(&mut self) -> u32 {
        lock(&self.link).new_session()
    }

    fn control(&mut self, request: Control, answer: &mut [u8]) -> Result<usize, LinkError> {
        lock(&self.link).control(request, answer)
    }

    fn send(&mut self, bytes: &[u8]) -> Result<(), LinkError> {
        lock(&self.link).send(bytes)
    }

    fn receive(&mut self, bytes: &mut [u8], timeout: Duration) -> Result<usize, LinkError> {
        lock(&self.link).receive(bytes, timeout)
    }

    fn now(&mut self) -> Duration {
        self.endpoints.now()
    }

    fn resends(&mut self) -> u64 {
        lock(&self.link).resends()
    }
}
