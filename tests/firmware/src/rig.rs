//! The bench with a host on its USB port, as the driver and the tests see it.

use std::{
    cell::{RefCell, RefMut},
    io::Read,
    rc::Rc,
    time::Duration,
};

use send_wrapper::SendWrapper;
use tapebridge_protocol::{Control, Link, LinkError, Offering, host::MendingLink};
use tapebridge_simulator::{Bus, Noise};

use crate::{
    Bench, MS, Options, US,
    host::{Host, PATIENCE},
    usb::{RESUME, SUSPENDED},
};

const ADDRESS: u8 = 7;

/// The adapter's endpoints, with nothing to mend what the bus loses. A driver on this link speaks
/// version 1, as the first did.
#[derive(Clone)]
pub struct Endpoints(SendWrapper<Rc<RefCell<Host>>>);

/// The bench with a host on its USB port. Clones are the same rig.
#[derive(Clone)]
pub struct Rig {
    endpoints: Endpoints,
    link: SendWrapper<Rc<RefCell<MendingLink<Endpoints>>>>,
}

impl Rig {
    /// An adapter on this cable, not yet plugged into USB.
    pub fn new(bus: Bus, options: Options) -> Self {
        Self::on(Host::new(Bench::new(bus, options), false), Offering::AnyTime)
    }

    /// The same on a Raspberry Pi 4, where a driver should ask for [`Offering::EarlyInFrame`].
    pub fn on_vl805(bus: Bus, offering: Offering) -> Self {
        Self::on(Host::new(Bench::new(bus, Options::default()), true), offering)
    }

    fn on(host: Host, offering: Offering) -> Self {
        let endpoints = Endpoints(SendWrapper::new(Rc::new(RefCell::new(host))));
        let link = MendingLink::new(endpoints.clone(), offering);
        Self { endpoints, link: SendWrapper::new(Rc::new(RefCell::new(link))) }
    }

    fn host(&self) -> RefMut<'_, Host> {
        self.endpoints.0.borrow_mut()
    }

    /// Everything but the host.
    pub fn bench(&self) -> RefMut<'_, Bench> {
        RefMut::map(self.host(), |host| &mut host.bench)
    }

    /// The adapter as libusb sees it.
    pub fn endpoints(&self) -> Endpoints {
        self.endpoints.clone()
    }

    /// How many empty packets have come on bulk IN.
    pub fn empty_packets(&self) -> u32 {
        self.host().empty_packets
    }

    /// Spoils bulk packets both ways from now on.
    pub fn set_noise(&self, noise: Noise) {
        self.host().noise = Some(noise);
    }

    /// Puts the host's data toggle for a bulk endpoint out of step with the adapter's.
    pub fn flip_toggle(&self, endpoint: u8) {
        self.host().flip_toggle(endpoint);
    }

    /// Makes any control request that has no data from the host.
    pub fn request(&self, kind: u8, setup: (u8, u16, u16), length: usize) -> Result<Vec<u8>, LinkError> {
        self.host().control(kind, setup, length)
    }

    /// Waits for the device, resets the bus, and gives it an address and its configuration.
    pub fn enumerate(&self) -> Result<(), LinkError> {
        let mut host = self.host();
        host.forget_device();
        let on_vl805 = host.is_vl805;
        let bench = &mut host.bench;
        let deadline = bench.now() + PATIENCE;
        while !bench.usb().is_attached() && bench.now() < deadline {
            bench.run(100 * US);
        }
        let now = bench.now();
        bench.usb().on_vl805 = on_vl805;
        bench.usb().reset_bus(now + 10 * MS);
        bench.run(10 * MS);
        bench.usb().quiet_since = None;
        bench.run(10 * MS);
        drop(host);
        self.request(0x80, (6, 0x100, 0), 64)?;
        self.request(0, (5, ADDRESS.into(), 0), 0)?;
        self.request(0, (9, 1, 0), 0).map(drop)
    }

    /// Stops the frames until the device has seen a suspend.
    pub fn suspend(&self) {
        let mut bench = self.bench();
        bench.usb().quiet_since = Some(bench.now());
        bench.run(3 * MS);
        bench.usb().raise(SUSPENDED);
    }

    /// Wakes the bus.
    pub fn resume(&self) {
        let mut bench = self.bench();
        bench.usb().raise(RESUME);
        bench.run(20 * MS);
        bench.usb().quiet_since = None;
    }
}

impl Link for Rig {
    fn new_session(&mut self) -> u32 {
        self.link.borrow_mut().new_session()
    }

    fn control(&mut self, request: Control, answer: &mut [u8]) -> Result<usize, LinkError> {
        self.link.borrow_mut().control(request, answer)
    }

    /// Returns once the bytes have crossed the bus. The driver's own link has a thread to see to that.
    fn send(&mut self, bytes: &[u8]) -> Result<(), LinkError> {
        let mut link = self.link.borrow_mut();
        link.send(bytes)?;
        let mut last = self.host().packets_queued;
        while !link.has_failed() && (link.has_unsent() || self.host().packets_sent() < last) {
            let unsent = link.has_unsent();
            link.exchange(Duration::from_micros(100));
            last = if unsent { self.host().packets_queued } else { last };
        }
        Ok(())
    }

    fn receive(&mut self, bytes: &mut [u8], timeout: Duration) -> Result<usize, LinkError> {
        self.link.borrow_mut().receive(bytes, timeout)
    }

    fn now(&mut self) -> Duration {
        self.endpoints.now()
    }

    fn resends(&mut self) -> u64 {
        self.link.borrow_mut().resends()
    }
}

impl Link for Endpoints {
    fn new_session(&mut self) -> u32 {
        let mut host = self.0.borrow_mut();
        host.sessions += 1;
        host.sessions.wrapping_mul(0x9e37_79b9)
    }

    fn control(&mut self, request: Control, answer: &mut [u8]) -> Result<usize, LinkError> {
        let answered =
            self.0.borrow_mut().control(Control::REQUEST_TYPE, request.to_setup(), answer.len())?;
        answered.as_slice().read(answer).map_err(|_| LinkError::Failed)
    }

    fn send(&mut self, bytes: &[u8]) -> Result<(), LinkError> {
        self.0.borrow_mut().queue(bytes);
        Ok(())
    }

    fn receive(&mut self, bytes: &mut [u8], timeout: Duration) -> Result<usize, LinkError> {
        let mut host = self.0.borrow_mut();
        let deadline = host.bench.now() + timeout.as_nanos() as u64;
        while host.unread.is_empty() && host.bench.now() < deadline {
            host.serve_bulk(deadline)?;
        }
        host.unread.read(bytes).map_err(|_| LinkError::Failed)
    }

    fn now(&mut self) -> Duration {
        Duration::from_nanos(self.0.borrow().bench.now())
    }
}
