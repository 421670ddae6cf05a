//! The real engine between a modelled USB and a modelled cable.

use std::{
    collections::VecDeque,
    io::Read,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use tapebridge_engine::{Engine, MEMORY, Port};
use tapebridge_protocol::{Control, Link, LinkError};

use crate::{Bus, Tally, port::SimPort, units::MS};

/// A full-speed USB frame.
const FRAME: u64 = MS;
/// How many frames may be skipped at once while nothing is happening.
const IDLE_FRAMES: u64 = 16;

/// The engine borrows its memory for good, so each block is used again by the next simulator.
static SPARE_MEMORY: Mutex<Vec<&'static mut [u8; MEMORY]>> = Mutex::new(Vec::new());

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The modelled USB connection.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Usb {
    /// The host's delay in answering: how long its requests take to set out.
    pub latency: Duration,
    /// What each 1 ms frame carries, in both directions together.
    pub bytes_per_frame: usize,
}

impl Default for Usb {
    /// 1 ms and 800 kB/s.
    fn default() -> Self {
        Self { latency: Duration::from_millis(1), bytes_per_frame: 800 }
    }
}

struct Adapter {
    /// Empty only while it is being replaced or dropped.
    engine: Option<Engine<'static, SimPort>>,
    usb: Usb,
    /// Requests, and when each sets out.
    outbound: VecDeque<(u64, VecDeque<u8>)>,
    inbound: VecDeque<u8>,
    unplugged: bool,
    sessions: u32,
}

/// A simulated adapter. Clones share it, so one can be the driver's [`Link`] while another looks on.
///
/// Time passes only inside [`Link::receive`] and [`Link::control`]: the host is infinitely fast,
/// apart from [`Usb::latency`].
#[derive(Clone)]
pub struct Simulator(Arc<Mutex<Adapter>>);

impl Simulator {
    /// An adapter on this cable.
    pub fn new(bus: Bus, usb: Usb) -> Self {
        let memory = lock(&SPARE_MEMORY).pop().unwrap_or_else(|| Box::leak(Box::new([0; MEMORY])));
        Self(Arc::new(Mutex::new(Adapter {
            engine: Some(Engine::new(SimPort::new(bus), memory)),
            usb,
            outbound: VecDeque::new(),
            inbound: VecDeque::new(),
            unplugged: false,
            sessions: 0,
        })))
    }

    /// Looks at or works on the cable and its drives.
    pub fn with_bus<T>(&self, look: impl FnOnce(&mut Bus) -> T) -> T {
        look(&mut lock(&self.0).port().bus)
    }

    /// What the drives have counted.
    pub fn tally(&self) -> Tally {
        self.with_bus(Bus::tally)
    }

    /// Lets time pass with the host neither sending nor reading.
    pub fn idle(&self, duration: Duration) {
        let mut adapter = lock(&self.0);
        let until = adapter.now().saturating_add(nanoseconds(duration));
        while adapter.now() < until {
            adapter.frame(until, false);
        }
    }

    /// Pulls the USB plug, and with it the adapter's power.
    pub fn unplug(&self) {
        let mut adapter = lock(&self.0);
        adapter.power_off();
        adapter.inbound.clear();
    }

    /// Plugs the adapter in again, if it is out.
    pub fn replug(&self) {
        lock(&self.0).unplugged = false;
    }
}

fn nanoseconds(duration: Duration) -> u64 {
    u64::try_from(duration.as_nanos()).unwrap_or(u64::MAX).min(u64::MAX / 4)
}

impl Adapter {
    fn engine(&mut self) -> &mut Engine<'static, SimPort> {
        self.engine.as_mut().expect("the engine is put back as soon as it is taken")
    }

    fn port(&mut self) -> &mut SimPort {
        self.engine().port()
    }

    fn now(&mut self) -> u64 {
        self.port().bus.now()
    }

    fn power_off(&mut self) {
        self.unplugged = true;
        self.outbound.clear();
        self.engine = self.engine.take().map(|engine| {
            let (mut port, memory) = engine.into_parts();
            port.connect(None);
            Engine::new(port, memory)
        });
    }

    /// Runs to the next frame in which anything can happen, but not far past `until`.
    fn frame(&mut self, until: u64, reading: bool) {
        let next = (self.now() / FRAME + 1) * FRAME;
        let later = next + IDLE_FRAMES * FRAME;
        let talking = self.outbound.front().is_some_and(|request| request.0 <= later);
        let quiet = !talking && self.engine().outgoing().is_empty() && self.port().is_quiet_until(later);
        let end = if quiet && later <= until { later } else { next };
        while self.now() < end {
            self.port().run(end, true);
            if self.port().bus.take_unplugged() {
                // What was read before the fault still arrives, so that the fault falls at its block.
                while self.carry_in(usize::MAX) > 0 {}
                return self.power_off();
            }
            self.poll();
        }
        let sent = self.carry_out();
        if reading {
            self.carry_in(self.usb.bytes_per_frame - sent);
        }
        self.poll();
    }

    fn poll(&mut self) {
        let engine = self.engine();
        loop {
            engine.poll();
            if !std::mem::take(&mut engine.port().stirred) {
                return;
            }
        }
    }

    fn carry_out(&mut self) -> usize {
        let (now, mut sent) = (self.now(), 0);
        // Replies always get a share of the frame.
        let replying = !self.engine().outgoing().is_empty();
        let budget =
            self.usb.bytes_per_frame - if replying { self.usb.bytes_per_frame.min(128) / 2 } else { 0 };
        while let Some((due, mut bytes)) = self.outbound.pop_front_if(|request| request.0 <= now) {
            let offered = bytes.len().min(budget - sent);
            let taken = self.engine().accept(&bytes.make_contiguous()[..offered]);
            bytes.drain(..taken);
            sent += taken;
            if !bytes.is_empty() {
                self.outbound.push_front((due, bytes));
                break;
            }
        }
        sent
    }

    fn carry_in(&mut self, budget: usize) -> usize {
        let Self { engine: Some(engine), inbound, .. } = self else { return 0 };
        let mut carried = 0;
        // Twice, because the engine's ring may wrap.
        for _ in 0..2 {
            let count = engine.outgoing().len().min(budget - carried);
            inbound.extend(&engine.outgoing()[..count]);
            engine.sent(count);
            carried += count;
        }
        carried
    }

    fn check_plugged(&self) -> Result<(), LinkError> {
        if self.unplugged { Err(LinkError::Unplugged) } else { Ok(()) }
    }
}

impl Drop for Adapter {
    fn drop(&mut self) {
        lock(&SPARE_MEMORY).extend(self.engine.take().map(|engine| engine.into_parts().1));
    }
}

impl Link for Simulator {
    fn new_session(&mut self) -> u32 {
        let mut adapter = lock(&self.0);
        adapter.sessions += 1;
        adapter.sessions.wrapping_mul(0x9e37_79b9)
    }

    fn control(&mut self, request: Control, answer: &mut [u8]) -> Result<usize, LinkError> {
        let latency = lock(&self.0).usb.latency;
        self.idle(latency);
        let mut adapter = lock(&self.0);
        adapter.check_plugged()?;
        let identity = adapter.engine().identity().to_bytes();
        match request {
            Control::Resync(session) => {
                // The kernel cancels a dead client's transfers.
                adapter.outbound.clear();
                adapter.engine().resync(session);
            }
            Control::Bootloader => adapter.power_off(),
            _ => {}
        }
        identity.as_slice().read(answer).map_err(|_| LinkError::Failed)
    }

    fn send(&mut self, bytes: &[u8]) -> Result<(), LinkError> {
        let mut adapter = lock(&self.0);
        // A real host would have read what came before the unplug by now.
        if adapter.inbound.is_empty() {
            adapter.check_plugged()?;
        }
        if !adapter.unplugged {
            let due = adapter.now() + nanoseconds(adapter.usb.latency);
            adapter.outbound.push_back((due, bytes.to_vec().into()));
        }
        Ok(())
    }

    fn receive(&mut self, bytes: &mut [u8], timeout: Duration) -> Result<usize, LinkError> {
        let mut adapter = lock(&self.0);
        let until = adapter.now() + nanoseconds(timeout);
        while adapter.inbound.is_empty() && adapter.now() < until {
            adapter.check_plugged()?;
            adapter.frame(until, true);
        }
        adapter.inbound.read(bytes).map_err(|_| LinkError::Failed)
    }

    fn now(&mut self) -> Duration {
        Duration::from_nanos(lock(&self.0).now())
    }
}
