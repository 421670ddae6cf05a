//! Requests to the tape device, on a reel with a ring: only a device opened for writing writes.

use std::{io::Cursor, sync::Arc};

use tapebridge_device::{
    Drives, St,
    cuse::{self, Call, Device, LARGEST_PIECE},
    rmt::{self, Request},
};
use tapebridge_tape::{Adapter, Error, Tape};

use super::{bench::Bench, script::Script};

const MOST_REQUESTS: usize = 24;
const ACCESS_MODE: i32 = 3;

impl Drives for Bench {
    fn tape(&self, unit: u8) -> Result<Tape, Error> {
        Adapter::new(self.sim.clone())?.tape(self.profile, self.cable, unit)
    }
}

/// A drive, then what a client sends.
pub fn rmt(input: &[u8]) -> bool {
    let mut script = Script(input);
    let bench = Arc::new(Bench::new(&mut script));
    let (mut rest, mut may_write) = (script.0, false);
    for _ in 0..MOST_REQUESTS {
        match rmt::parse(&mut rest) {
            Ok(Some(Request::Open { flags, .. })) => may_write |= flags & ACCESS_MODE != 0,
            Ok(Some(Request::Read(count))) => assert!(count <= rmt::LARGEST_COUNT),
            Ok(Some(_)) => {}
            _ => break,
        }
    }
    let (requests, mut replies) = (Cursor::new(script.0[..script.0.len() - rest.len()].to_vec()), Vec::new());
    let served = rmt::serve(requests, &mut replies, |unit| St::new(bench.clone(), unit), &Arc::default());
    assert!(matches!(replies.first(), None | Some(b'A' | b'E')));
    assert!(may_write || !bench.is_written());
    served.is_ok() && bench.is_written()
}

/// A drive, then messages that are given right headers: an opcode, a body, and pages of write data.
pub fn cuse(input: &[u8]) -> bool {
    assert_eq!(cuse::parse(input).is_some(), input.len() >= 40);
    let mut script = Script(input);
    let bench = Arc::new(Bench::new(&mut script));
    let (mut device, mut may_write) = (Device::new(St::new(bench.clone(), 0)), false);
    for _ in 0..MOST_REQUESTS {
        if script.is_over() {
            break;
        }
        let (opcode, rewinds) = (script.pick(&[14, 15, 16, 18, 36, 39, 4096, 20]), script.byte() % 2 == 1);
        let mut body = script.short().to_vec();
        body.resize(body.len() + 4096 * script.maybe([1, 31, 32, 33]).unwrap_or(0), 0);
        let header = [40 + body.len() as u32, opcode, 0, 0, 0, 0, 0, 0, 0, 0].map(u32::to_ne_bytes);
        let call = cuse::parse(&[header.as_flattened(), &body].concat()).unwrap().call;
        let answer = device.answer(&call, rewinds);
        match (call, answer) {
            (Call::Open { flags }, _) => may_write |= flags & ACCESS_MODE != 0,
            (Call::Read { room, .. }, Some(Ok(data))) => assert!(data.len() <= room && room <= LARGEST_PIECE),
            (Call::Write { data, .. }, Some(Ok(reply))) => {
                assert!(u32::from_ne_bytes(*reply.first_chunk().unwrap()) as usize <= data.len())
            }
            _ => {}
        }
    }
    drop(device);
    assert!(may_write || !bench.is_written());
    bench.is_written()
}
