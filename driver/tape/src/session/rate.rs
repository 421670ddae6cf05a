//! Measuring what USB carries, with filler that goes the way of a tape's data.

use std::time::Duration;

use tapebridge_protocol::{LinkError, Request, frame::MAX_PAYLOAD};

use super::{KEEP_ALIVE, Session};
use crate::{Density, Profile, Result};

/// Each way: a tenth of a second on a good port.
const SAMPLE: usize = 128 * 1024;
const PATIENCE: Duration = Duration::from_secs(30);

/// The tape data that USB carries, in bytes a second.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct UsbRate {
    /// From the adapter.
    pub read: u32,
    /// To the adapter.
    pub write: u32,
}

impl UsbRate {
    /// The fastest drive that this keeps streaming both ways, in bytes a second. A block with a dead
    /// track takes more of USB to read, since each 256 bytes bring 41 that say which failed parity.
    pub fn fastest_drive(self) -> u32 {
        self.write.min((u64::from(self.read) * 265 / (265 + 41)) as u32)
    }

    /// A drive's bytes a second at its best speed and density, if its profile gives a speed.
    pub fn needed_by(profile: &Profile) -> Option<u32> {
        let ips = profile.speeds.last()?;
        // 3200 bpi runs at half the speed, with the same bytes a second as 1600.
        let at_full_speed = |&density| if density == Density::DoublePe { Density::Pe } else { density };
        profile
            .densities()
            .iter()
            .map(at_full_speed)
            .map(|density| (f64::from(density.bpi()) * ips) as u32)
            .max()
    }
}

impl Session {
    pub fn measure_usb(&mut self) -> Result<Option<UsbRate>> {
        if self.identity.protocol < 2 {
            return Ok(None);
        }
        self.hand_over()?;
        // The first may have to wait while the adapter turns its buffer round.
        let round_trip = self.time_filler(0, 1)?.min(self.time_filler(0, 1)?);
        let rate = |time: Duration| (SAMPLE as f64 / time.saturating_sub(round_trip).as_secs_f64()) as u32;
        let read = rate(self.time_filler(0, SAMPLE)?);
        let write = rate(self.time_filler(SAMPLE, 1)?);
        Ok(Some(UsbRate { read, write }))
    }

    /// How long it takes to send so many bytes, and then to get so many.
    fn time_filler(&mut self, sent: usize, received: usize) -> Result<Duration> {
        let padding = std::iter::repeat_n(Request::Fill { length: 0, padded: true }, sent / MAX_PAYLOAD);
        let began = self.link.now();
        self.filler_owed = received;
        self.send(padding.chain([Request::Fill { length: received as u32, padded: false }]))?;
        loop {
            self.pump(KEEP_ALIVE / 4)?;
            let taken = self.link.now().saturating_sub(began);
            if self.filler_owed == 0 {
                return Ok(taken);
            } else if taken >= PATIENCE {
                return self.fail(Ok(LinkError::TimedOut));
            }
        }
    }
}
