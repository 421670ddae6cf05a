//! A full-speed USB host that behaves as the driver's libusb link does: blocking calls, and a
//! reader that keeps one transfer waiting on bulk IN.

use std::{
    cell::{RefCell, RefMut},
    collections::VecDeque,
    io::Read,
    rc::Rc,
    time::Duration,
};

use send_wrapper::SendWrapper;
use tapebridge_protocol::{Control, Link, LinkError};
use tapebridge_simulator::Bus;

use crate::{
    Bench, MS, Options, US,
    usb::{RESUME, Refusal, SUSPENDED},
};

const PACKET: usize = 64;
const READ_SIZE: usize = 16 * 1024;
/// From a call, or the end of the reader's last transfer, to its first token.
const LATENCY: u64 = MS;
/// For one packet.
const PATIENCE: u64 = 5_000 * MS;
const ADDRESS: u8 = 7;

/// A pipe is twice the endpoint, plus one for OUT.
const CONTROL_IN: usize = 0;
const CONTROL_OUT: usize = 1;
const BULK_IN: usize = 2;
const BULK_OUT: usize = 3;

/// The time on the wire at 12 Mbit/s. A transaction has 13 bytes besides its data (USB 2.0 Table 5-9).
fn wire(bytes: usize) -> u64 {
    bytes as u64 * 8_000 / 12
}

struct Host {
    bench: Bench,
    address: u8,
    toggles: [bool; 4],
    sessions: u32,
    /// The reader's open transfer, its finished ones, and when it submits the next.
    transfer: Vec<u8>,
    unread: VecDeque<u8>,
    reader_resumes: u64,
    empty_packets: u32,
}

impl Host {
    /// Waits for a place in a frame that has room for a whole packet.
    fn await_slot(&mut self) {
        let phase = self.bench.now() % MS;
        if phase + wire(PACKET + 13) > MS {
            self.bench.run(MS - phase + wire(6));
        }
    }

    /// One token. Returns the length of the packet that moved, if one did.
    fn transaction(&mut self, pipe: usize, packet: &mut [u8]) -> Result<Option<usize>, LinkError> {
        self.await_slot();
        self.bench.run(wire(4));
        let now = self.bench.now();
        let sent = (pipe % 2 == 1).then_some(packet.len());
        match self.bench.usb().token(now, self.address, pipe) {
            Ok(ready) => {
                let length = sent.unwrap_or(ready);
                let packet = packet.get_mut(..length).filter(|_| length <= ready).ok_or(LinkError::Failed)?;
                self.bench.run(wire(length + 9));
                self.bench.usb().transfer(pipe, packet, self.toggles[pipe]);
                self.toggles[pipe] ^= true;
                Ok(Some(length))
            }
            Err(Refusal::Nak) => {
                self.bench.run(wire(sent.unwrap_or(0) + 9));
                Ok(None)
            }
            Err(Refusal::Stall) => Err(LinkError::Failed),
            Err(Refusal::Silence) => Err(LinkError::Unplugged),
        }
    }

    /// Repeats a token until a packet moves. Bulk OUT takes turns with the reader.
    fn packet(&mut self, pipe: usize, packet: &mut [u8]) -> Result<usize, LinkError> {
        let deadline = self.bench.now() + PATIENCE;
        while self.bench.now() < deadline {
            if pipe == BULK_OUT {
                self.poll_reader()?;
            }
            if let Some(length) = self.transaction(pipe, packet)? {
                return Ok(length);
            }
        }
        Err(LinkError::TimedOut)
    }

    /// Gives bulk IN a token, unless the reader is between transfers. Only a short packet or a full
    /// buffer ends a transfer: there is no time-out to hide a missing empty packet.
    fn poll_reader(&mut self) -> Result<bool, LinkError> {
        if self.bench.now() < self.reader_resumes {
            return Ok(false);
        }
        let mut packet = [0; PACKET];
        if let Some(length) = self.transaction(BULK_IN, &mut packet)? {
            self.transfer.extend(&packet[..length]);
            self.empty_packets += u32::from(length == 0);
            if length < PACKET || self.transfer.len() == READ_SIZE {
                self.unread.extend(self.transfer.drain(..));
                self.reader_resumes = self.bench.now() + LATENCY;
            }
        }
        Ok(true)
    }

    fn read_until(&mut self, deadline: u64, done: impl Fn(&Self) -> bool) -> Result<(), LinkError> {
        while self.bench.now() < deadline && !done(self) {
            if !self.poll_reader()? {
                self.bench.run(self.reader_resumes.min(deadline) - self.bench.now());
            }
        }
        Ok(())
    }

    fn control(
        &mut self,
        kind: u8,
        (request, value, index): (u8, u16, u16),
        answer: &mut [u8],
    ) -> Result<usize, LinkError> {
        self.bench.run(LATENCY);
        self.await_slot();
        self.bench.run(wire(8 + 13));
        let [value, index, length] = [value, index, answer.len() as u16].map(u16::to_le_bytes);
        let setup = [kind, request, value[0], value[1], index[0], index[1], length[0], length[1]];
        let now = self.bench.now();
        self.bench.usb().setup(now, self.address, setup).map_err(|_| LinkError::Unplugged)?;
        self.toggles[..2].fill(true);
        let mut filled = 0;
        loop {
            let length = self.packet(CONTROL_IN, &mut answer[filled..])?;
            filled += length;
            if length < PACKET || filled == answer.len() {
                break;
            }
        }
        if !answer.is_empty() {
            self.packet(CONTROL_OUT, &mut [])?;
        }
        Ok(filled)
    }
}

/// The bench with a host on its USB port. Clones are the same rig.
#[derive(Clone)]
pub struct Rig(SendWrapper<Rc<RefCell<Host>>>);

impl Rig {
    /// An adapter on this cable, not yet plugged into USB.
    pub fn new(bus: Bus, options: Options) -> Self {
        let bench = Bench::new(bus, options);
        let host = Host {
            bench,
            address: 0,
            toggles: [false; 4],
            sessions: 0,
            transfer: Vec::new(),
            unread: VecDeque::new(),
            reader_resumes: 0,
            empty_packets: 0,
        };
        Self(SendWrapper::new(Rc::new(RefCell::new(host))))
    }

    /// Everything but the host.
    pub fn bench(&self) -> RefMut<'_, Bench> {
        RefMut::map(self.0.borrow_mut(), |host| &mut host.bench)
    }

    /// How many empty packets have come on bulk IN.
    pub fn empty_packets(&self) -> u32 {
        self.0.borrow().empty_packets
    }

    /// Makes any control request that has no data from the host.
    pub fn request(&self, kind: u8, setup: (u8, u16, u16), length: usize) -> Result<Vec<u8>, LinkError> {
        let (mut host, mut answer) = (self.0.borrow_mut(), vec![0; length]);
        let length = host.control(kind, setup, &mut answer)?;
        match (kind, setup) {
            (0, (5, address, _)) => host.address = address as u8,
            (0, (9, ..)) | (1, (11, ..)) => host.toggles = [false; 4],
            (2, (1, 0, endpoint)) => host.toggles[if endpoint == 0x81 { BULK_IN } else { BULK_OUT }] = false,
            _ => {}
        }
        answer.truncate(length);
        Ok(answer)
    }

    /// Waits for the device, resets the bus, and gives it an address and its configuration.
    pub fn enumerate(&self) -> Result<(), LinkError> {
        let mut host = self.0.borrow_mut();
        host.address = 0;
        let bench = &mut host.bench;
        let deadline = bench.now() + PATIENCE;
        while !bench.usb().is_attached() && bench.now() < deadline {
            bench.run(100 * US);
        }
        let now = bench.now();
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
        let mut host = self.0.borrow_mut();
        host.sessions += 1;
        host.sessions.wrapping_mul(0x9e37_79b9)
    }

    fn control(&mut self, request: Control, answer: &mut [u8]) -> Result<usize, LinkError> {
        self.0.borrow_mut().control(Control::REQUEST_TYPE, request.to_setup(), answer)
    }

    fn send(&mut self, bytes: &[u8]) -> Result<(), LinkError> {
        let mut host = self.0.borrow_mut();
        let start = host.bench.now() + LATENCY;
        host.read_until(start, |_| false)?;
        bytes.to_vec().chunks_mut(PACKET).try_for_each(|packet| host.packet(BULK_OUT, packet).map(drop))
    }

    fn receive(&mut self, bytes: &mut [u8], timeout: Duration) -> Result<usize, LinkError> {
        let mut host = self.0.borrow_mut();
        let deadline = host.bench.now() + timeout.as_nanos() as u64;
        host.read_until(deadline, |host| !host.unread.is_empty())?;
        host.unread.read(bytes).map_err(|_| LinkError::Failed)
    }

    fn now(&mut self) -> Duration {
        Duration::from_nanos(self.bench().now())
    }
}
