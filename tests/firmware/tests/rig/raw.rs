use std::time::Duration;

use tapebridge_protocol::{
    Control, Cycle, Ending, Link, Reply, Request,
    frame::{Decoder, Encoder},
};
use tapebridge_rig::Rig;

/// A session without the driver, for cycles that it would not send or would not show.
pub struct Raw {
    rig: Rig,
    encoder: Encoder,
    decoder: Decoder,
}

impl Raw {
    pub fn new(rig: &Rig) -> Self {
        let mut raw = Self { rig: rig.clone(), encoder: Encoder::new(1), decoder: Decoder::new(1) };
        raw.rig.control(Control::Resync(1), &mut [0; 64]).unwrap();
        raw.next(|reply| assert_eq!(reply, Reply::Hello(1)));
        raw
    }

    fn next(&mut self, take: impl FnOnce(Reply<'_>)) {
        while self.decoder.frame().is_none() {
            let mut byte = [0];
            assert_eq!(self.rig.receive(&mut byte, Duration::from_secs(1)), Ok(1));
            self.decoder.feed(&byte);
        }
        take(Reply::parse(self.decoder.frame().unwrap().unwrap()).unwrap());
        self.decoder.advance();
    }

    /// Arms writing and queues a cycle.
    pub fn submit(&mut self, cycle: Cycle, data: &[u8]) {
        let mut bytes = Vec::new();
        let data = data.chunks(1024).map(Request::WriteData);
        for request in [Request::Arm(true), Request::Cycle(cycle)].into_iter().chain(data) {
            request.encode(&mut self.encoder, |piece| bytes.extend(piece));
        }
        self.rig.send(&bytes).unwrap();
    }

    /// Ends the running cycle.
    pub fn abort(&mut self) {
        let mut bytes = Vec::new();
        Request::Abort.encode(&mut self.encoder, |piece| bytes.extend(piece));
        self.rig.send(&bytes).unwrap();
        self.ending();
    }

    pub fn ending(&mut self) -> (Ending, Vec<u8>) {
        let (mut data, mut ending) = (Vec::new(), None);
        while ending.is_none() {
            self.next(|reply| match reply {
                Reply::Data(bytes) => data.extend(bytes),
                Reply::Ending(last) => ending = Some(last),
                _ => {}
            });
        }
        (ending.unwrap(), data)
    }

    pub fn run(&mut self, cycle: Cycle, data: &[u8]) -> (Ending, Vec<u8>) {
        self.submit(cycle, data);
        self.ending()
    }
}
