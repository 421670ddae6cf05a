//! Runs the board test's steps, as far as what it sees allows.

use heapless::Vec;
use tapebridge_protocol::{
    AdapterStatus, Cable, Fate, Reply,
    board_test::{self, DATA, MULTIPLEX, Needs, Sample},
};

use crate::{buffer::Buffer, bus::Bus, data::RESERVE, port::Port};

const MOST_STEPS: usize = 40;

/// Takes about a millisecond, and leaves both cables released.
pub fn run<P: Port>(bus: &mut Bus<P>, buffer: &mut Buffer<'_>, cable: Cable) -> Fate {
    bus.connect(Some(cable));
    let mut samples = Vec::<Sample, MOST_STEPS>::new();
    let mut shown = Needs::Nothing;
    for step in board_test::steps(cable) {
        if step.needs > shown {
            let is_blocked = |sample: &Sample| *sample as u32 & AdapterStatus::WRITE_BLOCKED.bits() != 0;
            let allowed = match step.needs {
                Needs::Ribbon => board_test::shows_ribbon(cable, &samples),
                Needs::WriteBlock => samples.iter().all(is_blocked),
                _ => false,
            };
            if !allowed {
                break;
            }
            shown = step.needs;
        }
        let levels = bus.port.test_step(cable, step);
        let sample = Sample::from(levels.lines)
            | Sample::from(levels.multiplex) << MULTIPLEX
            | Sample::from(levels.data) << DATA;
        if samples.push(sample).is_err() {
            break;
        }
    }
    bus.connect(None);
    let bytes: Vec<u8, { MOST_STEPS * size_of::<Sample>() }> =
        samples.iter().flat_map(|sample| sample.to_le_bytes()).collect();
    buffer.push_reply(&Reply::Data(&bytes), bytes.len(), RESERVE);
    if shown == Needs::Nothing { Fate::NotReady } else { Fate::Done }
}
