//! The real engine between a modelled USB and a modelled cable.

mod mended;

use std::{
    collections::VecDeque,
    io::Read,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use tapebridge_engine::{Engine, MEMORY, Port};
use tapebridge_protocol::{Control, Link, LinkError, VERSION, usb};

pub use self::mended::Simulator;
use crate::{Bus, Noise, lost_packet::LostPackets, port::SimPort, units::MS};

/// A full-speed USB frame.
const FRAME: u64 = MS;
/// How many frames may be skipped at once while nothing is happening.
const IDLE_FRAMES: u64 = 16;
const PACKET: usize = usb::PACKET as usize;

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
    /// The newest protocol that the adapter speaks: 1 for the first firmware.
    pub protocol: u16,
}

impl Default for Usb {
    /// 1 ms and 800 kB/s.
    fn default() -> Self {
        Self { latency: Duration::from_millis(1), bytes_per_frame: 800, protocol: VERSION }
    }
}

struct Adapter {
    /// Empty only while it is being replaced or dropped.
    engine: Option<Engine<'static, SimPort>>,
    usb: Usb,
    /// Packets, and when each sets out.
    outbound: VecDeque<(u64, Vec<u8>)>,
    /// How much of the first has crossed the bus.
    crossed: usize,
    /// Packets that have crossed it, until the engine takes them.
    arrived: VecDeque<Vec<u8>>,
    inbound: VecDeque<u8>,
    noise: Option<Noise>,
    lost_packets: LostPackets,
    unplugged: bool,
    sessions: u32,
}

/// A simulated adapter's endpoints, with nothing to mend what the bus loses.
#[derive(Clone)]
pub struct Endpoints(Arc<Mutex<Adapter>>);

impl Endpoints {
    fn new(mut bus: Bus, usb: Usb) -> Self {
        let memory = lock(&SPARE_MEMORY).pop().unwrap_or_else(|| Box::leak(Box::new([0; MEMORY])));
        Self(Arc::new(Mutex::new(Adapter {
            lost_packets: LostPackets::new(&mut bus),
            engine: Some(Engine::new(SimPort::new(bus), memory)),
            usb,
            outbound: VecDeque::new(),
            crossed: 0,
            arrived: VecDeque::new(),
            inbound: VecDeque::new(),
            noise: None,
            unplugged: false,
            sessions: 0,
        })))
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

    fn idle(&mut self, duration: Duration) {
        let until = self.now().saturating_add(nanoseconds(duration));
        while self.now() < until {
            self.frame(until, false);
        }
    }

    fn cancel_transfers(&mut self) {
        self.outbound.clear();
        self.crossed = 0;
        self.arrived.clear();
    }

    fn power_off(&mut self) {
        self.unplugged = true;
        self.cancel_transfers();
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
        let talking =
            !self.arrived.is_empty() || self.outbound.front().is_some_and(|request| request.0 <= later);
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
        let Self { engine: Some(engine), lost_packets, .. } = self else { return };
        loop {
            engine.poll();
            lost_packets.watch_tape(engine);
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
        while self.deliver()
            && let Some((_, packet)) = self.outbound.front().filter(|packet| packet.0 <= now)
        {
            let left = packet.len() - self.crossed;
            if left > budget - sent {
                self.crossed += budget - sent;
                return budget;
            }
            sent += left;
            self.crossed = 0;
            let packet = self.outbound.pop_front().unwrap_or_default().1;
            if !self.lost_packets.loses_request(&packet) {
                self.arrived.extend(Noise::pass(self.noise.as_mut(), packet));
            }
        }
        sent
    }

    /// Gives the engine what has arrived. Returns whether it took all.
    fn deliver(&mut self) -> bool {
        while let Some(mut packet) = self.arrived.pop_front() {
            let taken = self.engine().accept(&packet);
            if taken < packet.len() {
                self.arrived.push_front(packet.split_off(taken));
                return false;
            }
        }
        true
    }

    fn carry_in(&mut self, budget: usize) -> usize {
        let Self { engine: Some(engine), inbound, noise, lost_packets, .. } = self else { return 0 };
        let mut bytes = Vec::new();
        while bytes.len() < budget && !engine.outgoing().is_empty() {
            let count = engine.outgoing().len().min(budget - bytes.len());
            bytes.extend_from_slice(&engine.outgoing()[..count]);
            engine.sent(count);
        }
        if noise.is_none() && lost_packets.is_empty() {
            inbound.extend(&bytes);
        } else {
            let kept = bytes.chunks(PACKET).filter(|packet| !lost_packets.loses_reply(packet));
            inbound.extend(kept.flat_map(|packet| Noise::pass(noise.as_mut(), packet.into())).flatten());
        }
        bytes.len()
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

impl Link for Endpoints {
    fn new_session(&mut self) -> u32 {
        let mut adapter = lock(&self.0);
        adapter.sessions += 1;
        adapter.sessions.wrapping_mul(0x9e37_79b9)
    }

    fn control(&mut self, request: Control, answer: &mut [u8]) -> Result<usize, LinkError> {
        let mut adapter = lock(&self.0);
        let Usb { latency, protocol, .. } = adapter.usb;
        adapter.idle(latency);
        adapter.check_plugged()?;
        let identity = adapter.engine().identity();
        match request {
            Control::Open(..) if protocol < 2 => return Err(LinkError::Failed),
            Control::Open(session, _) => adapter.engine().open(session),
            Control::Resync(session) => adapter.engine().resync(session),
            Control::Bootloader => adapter.power_off(),
            _ => {}
        }
        if matches!(request, Control::Open(..) | Control::Resync(_)) {
            // The kernel cancels a dead client's transfers.
            adapter.cancel_transfers();
            adapter.lost_packets.start_session(request);
        }
        let mut put = |mut bytes: &[u8]| bytes.read(answer).map_err(|_| LinkError::Failed);
        if protocol < 2 { put(&identity.to_bytes()) } else { identity.answer(request, put) }
    }

    fn send(&mut self, bytes: &[u8]) -> Result<(), LinkError> {
        let mut adapter = lock(&self.0);
        // A real host would have read what came before the unplug by now.
        if adapter.inbound.is_empty() {
            adapter.check_plugged()?;
        }
        if !adapter.unplugged {
            let due = adapter.now() + nanoseconds(adapter.usb.latency);
            adapter.outbound.extend(bytes.chunks(PACKET).map(|packet| (due, packet.into())));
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
