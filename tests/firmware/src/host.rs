//! A full-speed USB host behind a high-speed hub, with transfers queued as the driver queues them.
//!
//! It has the bus to itself. It stuffs bits, and after a NAK it leaves that endpoint alone until the
//! next microframe.

use std::collections::VecDeque;

use tapebridge_protocol::{LinkError, usb::ENDPOINT_IN};
use tapebridge_simulator::Noise;

use crate::{Bench, MS, US, usb::Refusal};

const PACKET: usize = 64;
const READ_SIZE: usize = 2048;
const MICROFRAME: u64 = 125 * US;
/// From a call to its first token.
const LATENCY: u64 = MS;
/// For one packet.
pub const PATIENCE: u64 = 5_000 * MS;

/// A pipe is twice the endpoint, plus one for OUT.
const CONTROL_IN: usize = 0;
const CONTROL_OUT: usize = 1;
const BULK_IN: usize = 2;
const BULK_OUT: usize = 3;

/// The time on the wire at 12 Mbit/s. A transaction has 13 bytes besides its data (USB 2.0 Table 5-9).
fn wire(bytes: usize) -> u64 {
    bytes as u64 * 8_000 / 12
}

/// The time of a packet's data, with a zero stuffed after every six ones (USB 2.0 section 7.1.9).
fn stuffed(packet: &[u8]) -> u64 {
    let (mut ones, mut zeros_added) = (0, 0);
    for bit in packet.iter().flat_map(|byte| (0..8).map(move |bit| byte >> bit & 1)) {
        ones = if bit == 1 { ones + 1 } else { 0 };
        if ones == 6 {
            ones = 0;
            zeros_added += 1;
        }
    }
    wire(packet.len()) + zeros_added * 1_000 / 12
}

fn bulk_pipe(endpoint: u8) -> usize {
    if endpoint == ENDPOINT_IN { BULK_IN } else { BULK_OUT }
}

pub struct Host {
    pub bench: Bench,
    pub is_vl805: bool,
    pub sessions: u32,
    pub noise: Option<Noise>,
    address: u8,
    toggles: [bool; 4],
    /// Pipes whose toggle a test has put out of step.
    flipped: [bool; 4],
    /// When each pipe may have its next token.
    retry_at: [u64; 4],
    /// Packets for bulk OUT, and when each may go.
    outbound: VecDeque<(u64, Vec<u8>)>,
    pub packets_queued: u64,
    /// The read that is filling, and those that have finished.
    transfer: Vec<u8>,
    pub unread: VecDeque<u8>,
    pub empty_packets: u32,
}

impl Host {
    pub fn new(bench: Bench, is_vl805: bool) -> Self {
        Self {
            bench,
            is_vl805,
            sessions: 0,
            noise: None,
            address: 0,
            toggles: [false; 4],
            flipped: [false; 4],
            retry_at: [0; 4],
            outbound: VecDeque::new(),
            packets_queued: 0,
            transfer: Vec::new(),
            unread: VecDeque::new(),
            empty_packets: 0,
        }
    }

    pub fn forget_device(&mut self) {
        self.address = 0;
        self.outbound.clear();
    }

    pub fn flip_toggle(&mut self, endpoint: u8) {
        self.toggles[bulk_pipe(endpoint)] ^= true;
        self.flipped[bulk_pipe(endpoint)] ^= true;
    }

    pub fn packets_sent(&self) -> u64 {
        self.packets_queued - self.outbound.len() as u64
    }

    /// Submits a transfer on bulk OUT.
    pub fn queue(&mut self, bytes: &[u8]) {
        let due = self.bench.now() + LATENCY;
        for packet in bytes.chunks(PACKET).flat_map(|packet| Noise::pass(self.noise.as_mut(), packet.into()))
        {
            self.outbound.push_back((due, packet));
            self.packets_queued += 1;
        }
    }

    /// Waits for a place in a frame that has room for a whole packet, however many bits it stuffs.
    fn await_slot(&mut self) {
        let phase = self.bench.now() % MS;
        if phase + wire(13) + stuffed(&[0xff; PACKET]) > MS {
            self.bench.run(MS - phase + wire(6));
        }
    }

    /// One token, with `sent` if the pipe is OUT. `None` is a NAK.
    fn transaction(&mut self, pipe: usize, sent: &[u8]) -> Result<Option<Delivery>, LinkError> {
        self.await_slot();
        self.bench.run(wire(4));
        let (now, is_out) = (self.bench.now(), pipe % 2 == 1);
        match self.bench.usb().token(now, self.address, pipe) {
            Ok(room) if sent.len() <= room && room <= PACKET => {}
            Err(Refusal::Nak) => {
                self.bench.run(stuffed(sent) + wire(9));
                self.retry_at[pipe] = (self.bench.now() + 1).next_multiple_of(MICROFRAME);
                return Ok(None);
            }
            Ok(_) | Err(Refusal::Stall) => return Err(LinkError::Failed),
            Err(Refusal::Silence) => return Err(LinkError::Unplugged),
        }
        let (offered, data1) = self.bench.usb().peek(pipe);
        let packet = if is_out { sent.into() } else { offered };
        self.bench.run(stuffed(&packet) + wire(9));
        let in_step = data1 == self.toggles[pipe];
        if !in_step && !std::mem::take(&mut self.flipped[pipe]) {
            self.bench.usb().faults.insert(format!("pipe {pipe} had the wrong data toggle"));
        }
        // The sender always moves on, and the receiver only for a packet that it keeps (USB 2.0 section 8.6).
        if in_step || !is_out {
            self.bench.usb().complete(pipe, &packet);
        }
        self.toggles[pipe] ^= in_step || is_out;
        Ok(Some(if in_step { Delivery::Kept(packet) } else { Delivery::DroppedAsRepeat }))
    }

    /// Gives each bulk pipe a token if it is due one, and otherwise waits, but not past `deadline`.
    pub fn serve_bulk(&mut self, deadline: u64) -> Result<(), LinkError> {
        let out_at = self.outbound.front().map_or(u64::MAX, |packet| packet.0.max(self.retry_at[BULK_OUT]));
        let next = out_at.min(self.retry_at[BULK_IN]).min(deadline);
        self.bench.run(next.saturating_sub(self.bench.now()));
        if out_at <= self.bench.now() && self.transaction(BULK_OUT, &self.outbound[0].1.clone())?.is_some() {
            self.outbound.pop_front();
        }
        if self.retry_at[BULK_IN] <= self.bench.now()
            && let Some(Delivery::Kept(packet)) = self.transaction(BULK_IN, &[])?
        {
            Noise::pass(self.noise.as_mut(), packet).iter().for_each(|packet| self.take_packet(packet));
        }
        Ok(())
    }

    /// Only a short packet or a full buffer ends a transfer: no time-out hides a missing empty packet.
    fn take_packet(&mut self, packet: &[u8]) {
        self.transfer.extend(packet);
        self.empty_packets += u32::from(packet.is_empty());
        if packet.len() < PACKET || self.transfer.len() >= READ_SIZE {
            self.unread.extend(self.transfer.drain(..));
        }
    }

    /// Repeats a token on endpoint 0 until a packet moves.
    fn control_packet(&mut self, pipe: usize) -> Result<Vec<u8>, LinkError> {
        let deadline = self.bench.now() + PATIENCE;
        while self.bench.now() < deadline {
            if let Some(Delivery::Kept(packet)) = self.transaction(pipe, &[])? {
                return Ok(packet);
            }
        }
        Err(LinkError::TimedOut)
    }

    /// Makes a control request that has no data from the host, and follows what it changes.
    pub fn control(&mut self, kind: u8, setup: (u8, u16, u16), length: usize) -> Result<Vec<u8>, LinkError> {
        self.bench.run(LATENCY);
        self.await_slot();
        self.bench.run(wire(8 + 13));
        let [value, index, most] = [setup.1, setup.2, length as u16].map(u16::to_le_bytes);
        let packet = [kind, setup.0, value[0], value[1], index[0], index[1], most[0], most[1]];
        let now = self.bench.now();
        self.bench.usb().setup(now, self.address, packet).map_err(|_| LinkError::Unplugged)?;
        self.toggles[..2].fill(true);
        let mut answer = Vec::new();
        loop {
            let packet = self.control_packet(CONTROL_IN)?;
            answer.extend(&packet);
            if answer.len() > length {
                return Err(LinkError::Failed);
            } else if packet.len() < PACKET || answer.len() == length {
                break;
            }
        }
        if length > 0 {
            self.control_packet(CONTROL_OUT)?;
        }
        match (kind, setup) {
            (0, (5, address, _)) => self.address = address as u8,
            (0, (9, ..)) | (1, (11, ..)) => {
                [BULK_IN, BULK_OUT].into_iter().for_each(|pipe| self.restart(pipe))
            }
            (2, (1, 0, endpoint)) => self.restart(bulk_pipe(endpoint as u8)),
            _ => {}
        }
        Ok(answer)
    }

    fn restart(&mut self, pipe: usize) {
        self.toggles[pipe] = false;
        self.flipped[pipe] = false;
    }
}

/// What the receiver did with a packet that it acknowledged.
enum Delivery {
    Kept(Vec<u8>),
    DroppedAsRepeat,
}
