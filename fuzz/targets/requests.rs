//! From the host to the real engine, on a reel with a ring: only `Arm` lets anything be written.

use std::time::Duration;

use tapebridge_protocol::{Control, Link, Reply, frame::Decoder};
use tapebridge_simulator::Bus;

use super::{
    bench::{Bench, frame},
    script::Script,
};

const ARM: (u8, &[u8]) = (3, b"WRITE");
const MOST_STEPS: usize = 64;

struct Host {
    bench: Bench,
    sequence: u16,
    replies: Decoder,
}

impl Host {
    fn join(mut bench: Bench) -> Self {
        let session = bench.sim.new_session();
        bench.sim.control(Control::Resync(session), &mut [0; 64]).unwrap();
        let mut host = Self { bench, sequence: session as u16, replies: Decoder::new(session) };
        host.listen(100);
        host
    }

    /// Whatever it is sent, the adapter's own frames are sound.
    fn listen(&mut self, milliseconds: u64) {
        let (sim, mut buffer) = (&mut self.bench.sim, [0; 4096]);
        let until = sim.now() + Duration::from_millis(milliseconds);
        while let Some(left) = until.checked_sub(sim.now()).filter(|left| !left.is_zero()) {
            let count = sim.receive(&mut buffer, left).unwrap();
            let mut input = &buffer[..count];
            while !input.is_empty() {
                input = &input[self.replies.feed(input)..];
                if let Some(frame) = self.replies.frame() {
                    Reply::parse(frame.unwrap()).unwrap();
                }
                self.replies.advance();
            }
        }
    }

    /// Outlasts the adapter's patience with a silent host. Returns whether the reel was written on.
    fn finish(mut self, armed: bool) -> bool {
        self.listen(2500);
        assert!(armed || !self.bench.is_written(), "the engine wrote while unarmed");
        self.bench.is_written()
    }
}

/// A drive, then the bytes for bulk OUT.
pub fn bytes(input: &[u8]) -> bool {
    let mut script = Script(input);
    let mut host = Host::join(Bench::new(&mut script));
    host.bench.sim.send(script.0).unwrap();
    let is_arm = |bytes: &[u8]| bytes == frame(ARM.0, u16::from_le_bytes([bytes[1], bytes[2]]), ARM.1);
    host.finish(script.0.windows(14).any(|bytes| bytes[0] == ARM.0 && is_arm(bytes)))
}

/// A drive, then steps: a frame that is given its number and CRC, a wait, or a new session.
pub fn framed(input: &[u8]) -> bool {
    let mut script = Script(input);
    let (mut host, mut armed) = (Host::join(Bench::new(&mut script)), false);
    for _ in 0..MOST_STEPS {
        match script.byte() % 11 {
            _ if script.is_over() => break,
            0 => host.listen(u64::from(script.byte()).pow(2) / 20),
            8 => host.bench.sim.idle(Duration::from_millis(u64::from(script.byte()) * 10)),
            9 => host.bench.sim.with_bus(Bus::reload),
            10 => host = Host::join(host.bench),
            kind => {
                let payload = script.short();
                armed |= (kind, payload) == ARM;
                host.bench.sim.send(&frame(kind, host.sequence, payload)).unwrap();
                host.sequence = host.sequence.wrapping_add(1);
            }
        }
    }
    host.finish(armed)
}
