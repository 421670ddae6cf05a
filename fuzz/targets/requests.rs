//! From the host to the real engine, on a reel with a ring: only `Arm` lets anything be written.

use std::time::Duration;

use tapebridge_protocol::{Control, Link, Offering, Receipt, Reply, frame::Decoder};
use tapebridge_simulator::{Bus, Endpoints};

use super::{
    bench::{Bench, frame},
    script::Script,
};

const ARM: (u8, &[u8]) = (3, b"WRITE");
const RECEIPT: u8 = 7;
const MOST_STEPS: usize = 64;

struct Host {
    bench: Bench,
    link: Endpoints,
    sequence: u16,
    key: u32,
    replies: Decoder,
}

impl Host {
    fn join(bench: Bench, version: u8) -> Self {
        let mut link = bench.sim.endpoints();
        let session = link.new_session();
        let (request, replies, key) = match version {
            1 => (Control::Resync(session), Decoder::new(session), 0),
            _ => (Control::Open(session, Offering::AnyTime), Decoder::keyed(session), session | 1),
        };
        link.control(request, &mut [0; 64]).unwrap();
        let mut host = Self { bench, link, sequence: session as u16, key, replies };
        host.listen(100);
        host
    }

    /// Whatever it is sent, the adapter's own frames are sound.
    fn listen(&mut self, milliseconds: u64) {
        let (sim, mut buffer) = (&mut self.link, [0; 4096]);
        let mut confirmed = None;
        let until = sim.now() + Duration::from_millis(milliseconds);
        while let Some(left) = until.checked_sub(sim.now()).filter(|left| !left.is_zero()) {
            let count = sim.receive(&mut buffer, left).unwrap();
            let mut input = &buffer[..count];
            while !input.is_empty() {
                input = &input[self.replies.feed(input)..];
                if let Some(frame) = self.replies.frame().map(Result::unwrap)
                    && Receipt::parse(frame).is_none()
                {
                    Reply::parse(frame).unwrap();
                    confirmed = Some(frame.sequence.wrapping_add(1));
                }
                self.replies.advance();
            }
        }
        if let Some(confirmed) = confirmed.filter(|_| self.key != 0) {
            self.send(RECEIPT, confirmed, &[&self.sequence.to_le_bytes()[..], &[0; 9]].concat());
        }
    }

    fn send(&mut self, kind: u8, sequence: u16, payload: &[u8]) {
        let mut frame = frame(kind, sequence, payload);
        let crc = frame.last_chunk_mut().unwrap();
        *crc = (u32::from_le_bytes(*crc) ^ self.key).to_le_bytes();
        self.link.send(&frame).unwrap();
    }

    /// Outlasts the adapter's patience with a silent host. Returns whether the reel was written on.
    fn finish(mut self, armed: bool) -> bool {
        self.listen(2500);
        assert!(armed || !self.bench.is_written(), "the engine wrote while unarmed");
        self.bench.is_written()
    }
}

/// A drive, then the bytes for bulk OUT in version 1.
pub fn bytes(input: &[u8]) -> bool {
    let mut script = Script(input);
    let mut host = Host::join(Bench::new(&mut script), 1);
    host.link.send(script.0).unwrap();
    let is_arm = |bytes: &[u8]| bytes == frame(ARM.0, u16::from_le_bytes([bytes[1], bytes[2]]), ARM.1);
    host.finish(script.0.windows(14).any(|bytes| bytes[0] == ARM.0 && is_arm(bytes)))
}

/// A drive, then steps: a frame that is given its number and CRC, a wait, or a new session.
pub fn framed(input: &[u8], version: u8) -> bool {
    let mut script = Script(input);
    let (mut host, mut armed) = (Host::join(Bench::new(&mut script), version), false);
    for _ in 0..MOST_STEPS {
        match script.byte() % 14 {
            _ if script.is_over() => break,
            0 => host.listen(u64::from(script.byte()).pow(2) / 20),
            8 => host.bench.sim.idle(Duration::from_millis(u64::from(script.byte()) * 10)),
            9 => host.bench.sim.with_bus(Bus::reload),
            10 => host = Host::join(host.bench, version),
            // A receipt, or a frame out of turn.
            11 => {
                let (kind, number) = (script.byte() % 9, host.sequence.wrapping_add(script.byte().into()));
                let payload = script.short();
                armed |= (kind, payload) == ARM;
                host.send(kind, number.wrapping_sub(128), payload);
            }
            12 => host.link.send(&[script.byte(); 70][..usize::from(script.byte() % 70)]).unwrap(),
            step => {
                let (kind, payload) = (step.min(8), script.short());
                armed |= (kind, payload) == ARM;
                host.send(kind, host.sequence, payload);
                host.sequence = host.sequence.wrapping_add(1);
            }
        }
    }
    host.finish(armed)
}
