//! Noticing that a Pertec streamer stops and backs up after every block, and doing what may end that.
//!
//! FDBY rises only once the tape is up to speed, so the time from its fall to its next rise is short
//! while the drive streams, however long the gap. On STC the adapter never waits, and BUSY hides that time.

use std::time::Duration;

use tapebridge_protocol::{Cable, Ending, Fate, Pace};

use super::Tape;
use crate::{Result, session::Completed};

/// The quickest reposition is the 2922's, at 62 ms. A start/stop drive takes about as long to stop and
/// start as 0.75 in takes to pass at full speed, which is 30 ms at 25 ips.
const SHORTEST_REPOSITION: Duration = Duration::from_millis(45);
const START_STOP_INCHES: f64 = 1.0;
/// So many blocks running are a habit.
const HABIT: u32 = 6;

#[derive(Default)]
pub struct Pacing {
    /// When the last block ended by the adapter's clock, if the next command was already queued.
    last_end_us: Option<u32>,
    adapter_has_clock: bool,
    repositions: u32,
    nothing_helps: bool,
}

impl Tape {
    /// Takes the next ending of a stream of reads or writes.
    pub(super) fn take_streamed(&mut self) -> Result<Completed> {
        let watched = self.drive.cable == Cable::Pertec && !self.has_cache() && !self.has_unknown_buffer();
        let began = (watched && !self.pacing.adapter_has_clock).then(|| self.drive.now());
        let completed = self.take_passing()?;
        if watched && let Some(lost) = self.time_lost(&completed.ending, began) {
            let slowest =
                self.drive.profile.speeds.first().map(|ips| Duration::from_secs_f64(START_STOP_INCHES / ips));
            let repositioned = lost >= slowest.unwrap_or_default().max(SHORTEST_REPOSITION);
            self.pacing.repositions =
                if repositioned { self.pacing.repositions.saturating_add(1) } else { 0 };
            if self.pacing.repositions == HABIT && !self.pacing.nothing_helps {
                // A link that fails now must not take this block with it; the next command will say so.
                let _ = self.adapt(lost);
            }
        }
        Ok(completed)
    }

    /// How long the tape was not up to speed before this block. An adapter with protocol version 1 has
    /// no clock, so the time since the host `began` to wait has to do.
    fn time_lost(&mut self, ending: &Ending, began: Option<Duration>) -> Option<Duration> {
        let previous = self.pacing.last_end_us.take();
        let more_queued = self.drive.outstanding > 0 && ending.fate == Fate::Done;
        let active = Duration::from_micros(ending.active_us.into());
        self.pacing.adapter_has_clock |= ending.timing.is_some();
        if let Some(began) = began.filter(|_| !self.pacing.adapter_has_clock) {
            return more_queued.then(|| self.drive.now().saturating_sub(began).saturating_sub(active));
        }
        let timing = ending.timing?;
        let end_us = timing.strobe_us.wrapping_add(timing.end_us);
        self.pacing.last_end_us = more_queued.then_some(end_us);
        Some(Duration::from_micros(end_us.wrapping_sub(previous?).into()).saturating_sub(active))
    }

    fn adapt(&mut self, lost: Duration) -> Result<()> {
        let remedy = if self.drive.profile.pace != Pace::AtOnce && !self.drive.needs_formatter_pace {
            self.drive.profile.pace = Pace::AtOnce;
            self.drive.profile.pace_needs_same_kind = true;
            "each command now goes out as soon as the last block ends"
        } else if self.may_slow_down() {
            self.drive.modifiers.high_speed = false;
            "it now runs at its low speed"
        } else {
            self.pacing.nothing_helps = true;
            "that wears the tape, unless it is a slow start/stop drive; try a lower speed or a less busy USB port"
        };
        log::warn!(
            "the drive repositions after every block, losing {} ms each time; {remedy}",
            lost.as_millis()
        );
        self.pacing.repositions = 0;
        // What is queued would go on in the old way.
        if self.pacing.nothing_helps { Ok(()) } else { self.drive.stop() }
    }
}
