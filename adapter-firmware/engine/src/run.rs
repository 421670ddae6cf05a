//! One repetition of a cycle, from waiting for the cable to the ending status.

use tapebridge_protocol::{
    Action, AdapterStatus, Cable, Cycle, Ending, Fate, PertecIn, PertecOut, StcIn, StcOut, Transfer,
};

use crate::{
    board_test,
    buffer::Buffer,
    bus::{Bus, roles},
    data, interlock, pertec,
    port::{Handshake, Port},
    stc,
    stopwatch::Stopwatch,
};

/// How often to look for the end-of-tape marker and check time-outs: 0.1 in of tape at 100 ips.
const WATCH_US: u64 = 1_000;
/// For a drive to obey a reset. The slowest documented is the Cipher F880, at 50 ms.
const RESET_US: u64 = 2_000_000;
/// For a microprocessor in the drive to notice a reset or to put up a wrap test's answer.
const NOTICE_US: u64 = 2_000;
/// An abort waits this long for FDBY, before which the documented drives ignore it. The slowest to
/// start is the Cipher F880, at 2.3 s with a change of speed.
const DOOMED_US: u64 = 2_500_000;
/// More than noise or a stuck line gives.
const WRITE_STROBE_EDGES: u8 = 5;
/// Polls' worth of write data queued before the strobe.
const HEAD_START: usize = 4;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    /// Waiting for the last command to be over.
    Clearing,
    /// Strobed; waiting for FDBY or BUSY. `answered` is whether FFBY has been seen.
    Starting {
        answered: bool,
    },
    /// FDBY or BUSY is up.
    Active,
    /// Waiting at least `least_us`, then for these lines to fall, but no longer than `most_us`.
    Settling {
        lines: u32,
        least_us: u64,
        most_us: u64,
    },
    Over,
}

pub struct Run {
    pub cycle: Cycle,
    pub ending: Ending,
    /// Bytes of this cycle's write data still in the buffer.
    pub unsent: usize,
    /// What the drive sent, if it was eight good bytes.
    pub sense_bytes: Option<[u8; 8]>,
    phase: Phase,
    phase_since: u64,
    last_watch: u64,
    last_progress: u64,
    watched_length: u32,
    past_end_since: Option<u64>,
    /// How often FDWDS has been seen to change during a command that does not write.
    write_strobe_edges: u8,
    handshaking: bool,
    stopwatch: Stopwatch,
    /// An abort is waiting for FDBY.
    doomed: bool,
}

impl Run {
    pub const fn new(cycle: Cycle, tag: u16, now: u64) -> Self {
        Self {
            cycle,
            ending: Ending::new(tag, Fate::Done),
            unsent: cycle.write_length() as usize,
            sense_bytes: None,
            phase: Phase::Clearing,
            phase_since: now,
            last_watch: now,
            last_progress: now,
            watched_length: 0,
            past_end_since: None,
            write_strobe_edges: 0,
            handshaking: false,
            stopwatch: Stopwatch::start(now),
            doomed: false,
        }
    }

    /// Does what can be done now. Returns true when `ending` is complete.
    pub fn poll<P: Port>(&mut self, bus: &mut Bus<P>, buffer: &mut Buffer<'_>) -> bool {
        let now = bus.port.now_us();
        let waited = now - self.phase_since;
        match self.phase {
            Phase::Clearing => self.clear(bus, buffer, waited),
            Phase::Starting { answered } => self.start(bus, buffer, answered, waited),
            Phase::Active => self.transfer(bus, buffer, now),
            Phase::Settling { lines, least_us, most_us } => {
                if waited >= most_us || (waited >= least_us && bus.port.sense().lines & lines == 0) {
                    self.finish(bus, buffer);
                }
            }
            Phase::Over => {}
        }
        self.phase == Phase::Over
    }

    /// Gives the run up if the drive has not been strobed yet.
    pub fn withdraw(&mut self) {
        if self.phase == Phase::Clearing {
            self.ending.fate = Fate::Skipped;
            self.phase = Phase::Over;
        }
    }

    /// Resets the drive, unless that would leave part of a block or mark on the tape.
    pub fn interrupt(&mut self, port: &mut impl Port) {
        let under_way = matches!(self.phase, Phase::Starting { .. } | Phase::Active);
        let erases = self.cycle.cable == Cable::Pertec && self.cycle.lines & PertecOut::FERASE.bits() != 0;
        if under_way && (erases || !interlock::may_write(&self.cycle)) {
            // FFEN is ignored until then (StorageTek 2920 section 5.2.5; Cipher F880, IFEN).
            self.doomed = self.cycle.cable == Cable::Pertec && self.phase != Phase::Active;
            if !self.doomed {
                self.abort(port, Fate::Aborted);
            }
        }
    }

    fn enter(&mut self, port: &mut impl Port, phase: Phase) {
        self.phase = phase;
        self.phase_since = port.now_us();
    }

    fn clear<P: Port>(&mut self, bus: &mut Bus<P>, buffer: &mut Buffer<'_>, waited: u64) {
        let cycle = self.cycle;
        if cycle.action == Action::BoardTest {
            self.ending.fate = board_test::run(bus, buffer, cycle.cable);
            self.phase = Phase::Over;
            return;
        }
        bus.connect(Some(cycle.cable));
        let address = cycle.lines & roles(cycle.cable).address;
        let new_address = bus.address != Some(address);
        let status = bus.port.sense().lines;
        let free = match cycle.cable {
            Cable::Pertec => pertec::is_free(&cycle, status, new_address, bus.takes_early_commands, waited),
            Cable::Stc => stc::is_free(&cycle, status, new_address),
        };
        if !free && waited < micros(cycle.start_ms) {
            return;
        }
        if !free && !matches!(cycle.action, Action::Sample | Action::Reset) {
            return self.refuse(status, Fate::StillBusy);
        }
        if new_address {
            match cycle.cable {
                Cable::Pertec => pertec::address(&mut bus.port, address, bus.address.is_none()),
                Cable::Stc => stc::address(&mut bus.port, address),
            }
            bus.address = Some(address);
            bus.takes_early_commands = false;
            bus.follows_mode_set = false;
            if cycle.action == Action::Sample {
                return self.finish(bus, buffer);
            }
            // The new unit may be busy in its turn.
            return self.clear(bus, buffer, waited);
        }
        if status & cycle.require != cycle.require {
            self.refuse(status, Fate::NotReady);
        } else if interlock::is_blocked(&cycle, status)
            || (!bus.armed && !interlock::allows_unarmed(&cycle, status, bus.follows_mode_set))
        {
            self.refuse(status, Fate::Unarmed);
        } else {
            // STC status is promised only between commands (StorageTek 2920 section 4.4.1.4).
            self.past_end_since = (status & roles(cycle.cable).end_of_tape != 0).then_some(self.phase_since);
            if cycle.cable == Cable::Pertec && cycle.action == Action::Command {
                self.ending.pulses = status & PertecIn::FFBY.bits();
            }
            self.strobe(bus, buffer);
        }
    }

    fn refuse(&mut self, status: u32, fate: Fate) {
        self.ending.fate = fate;
        self.ending.lines = status;
        self.phase = Phase::Over;
    }

    fn strobe<P: Port>(&mut self, bus: &mut Bus<P>, buffer: &mut Buffer<'_>) {
        let cycle = self.cycle;
        if cycle.action == Action::Sample {
            return self.finish(bus, buffer);
        }
        bus.follows_mode_set = false;
        self.begin_handshake(bus, buffer);
        let port = &mut bus.port;
        port.take_pulses();
        match (cycle.cable, cycle.action) {
            (_, Action::Reset) => return self.abort(port, Fate::Done),
            (Cable::Stc, _) => stc::start(port, cycle.lines),
            (Cable::Pertec, _) => pertec::strobe(port, &cycle),
        }
        let phase = match cycle.action {
            Action::Command => Phase::Starting { answered: false },
            Action::Probe => Phase::Settling {
                lines: PertecIn::FFBY.bits(),
                least_us: NOTICE_US,
                most_us: micros(cycle.start_ms),
            },
            _ => Phase::Settling { lines: 0, least_us: pertec::STATUS_US, most_us: pertec::STATUS_US },
        };
        self.enter(port, phase);
        self.stopwatch = Stopwatch::start(self.phase_since);
        if cycle.action == Action::Command {
            self.start(bus, buffer, false, 0);
        }
    }

    fn begin_handshake<P: Port>(&mut self, bus: &mut Bus<P>, buffer: &mut Buffer<'_>) {
        let handshake = match self.cycle.transfer {
            Transfer::Read | Transfer::Skim => Handshake::Read,
            Transfer::Write => Handshake::Write,
            Transfer::Space => Handshake::Space,
            Transfer::Loopback => Handshake::Loopback,
            _ => return,
        };
        bus.capture.start(self.cycle.transfer != Transfer::Skim);
        bus.port.begin(handshake);
        self.handshaking = true;
        for _ in 0..HEAD_START {
            if self.unsent == 0 || !data::feed(&mut bus.port, buffer, &mut self.unsent) {
                break;
            }
        }
    }

    fn start<P: Port>(&mut self, bus: &mut Bus<P>, buffer: &mut Buffer<'_>, answered: bool, waited: u64) {
        let cycle = self.cycle;
        let busy = roles(cycle.cable).busy;
        // Levels before pulses: a whole FDBY between the two must not look like none.
        let status = bus.port.sense().lines;
        self.ending.pulses |= bus.port.take_pulses() | status & busy;
        let started = self.ending.pulses & busy != 0;
        if cycle.cable == Cable::Stc && (started || waited >= stc::ANSWER_US) {
            stc::release_start(&mut bus.port, cycle.lines);
        }
        let formatter_busy = cycle.cable == Cable::Pertec && status & PertecIn::FFBY.bits() != 0;
        let answer_us = if cycle.cable == Cable::Stc { stc::ANSWER_US } else { pertec::ANSWER_US };
        if started && self.doomed {
            self.abort(&mut bus.port, Fate::Aborted);
        } else if started {
            bus.takes_early_commands |=
                cycle.cable == Cable::Pertec && self.ending.pulses & PertecIn::FFBY.bits() != 0;
            self.enter(&mut bus.port, Phase::Active);
            self.last_progress = self.phase_since;
        } else if formatter_busy {
            self.phase = Phase::Starting { answered: true };
            if let Some(fate) = self.watch_start(status, waited) {
                self.ending.active_us = u32::try_from(waited).unwrap_or(u32::MAX);
                self.abort(&mut bus.port, fate);
            }
        } else if answered || waited >= answer_us {
            // Density selection and the like raise FFBY alone.
            if !answered || cycle.transfer != Transfer::None {
                self.ending.fate = Fate::NoAnswer;
            }
            self.finish(bus, buffer);
        }
        if self.phase != Phase::Over {
            self.move_data(bus, buffer);
        }
    }

    /// A drive may raise FDBY only when it has found a block, so the tape can be moving already.
    fn watch_start(&mut self, status: u32, waited: u64) -> Option<Fate> {
        let now = self.phase_since + waited;
        if self.past_end_since.is_none() && status & PertecIn::FEOT.bits() != 0 {
            self.past_end_since = Some(now);
        }
        // If the marker had passed before the strobe, this may be a reposition: `start_ms` bounds it.
        let passed_marker = self.past_end_since.filter(|&since| since > self.phase_since);
        if self.doomed && waited >= DOOMED_US {
            Some(Fate::Aborted)
        } else if passed_marker.is_some_and(|since| now - since >= micros(self.cycle.past_end_ms)) {
            Some(Fate::PastEnd)
        } else {
            (waited >= micros(self.cycle.start_ms)).then_some(Fate::NoAnswer)
        }
    }

    /// Returns whether there is more to move at once.
    fn move_data<P: Port>(&mut self, bus: &mut Bus<P>, buffer: &mut Buffer<'_>) -> bool {
        match self.cycle.transfer {
            Transfer::Read | Transfer::Skim | Transfer::Loopback => {
                bus.capture.pump(&mut bus.port, buffer, &mut self.ending)
            }
            Transfer::Write => {
                let more = data::feed(&mut bus.port, buffer, &mut self.unsent);
                self.ending.length = self.cycle.length - self.unsent as u32;
                more
            }
            _ => false,
        }
    }

    fn transfer<P: Port>(&mut self, bus: &mut Bus<P>, buffer: &mut Buffer<'_>, now: u64) {
        let busy = bus.port.is_busy();
        let more = self.move_data(bus, buffer);
        // Write data is counted as it is queued, which says nothing of the tape.
        if self.cycle.transfer != Transfer::Write {
            self.stopwatch.count(now, self.ending.length);
        }
        if !busy && (!more || self.cycle.transfer == Transfer::Write) {
            if !matches!(self.cycle.transfer, Transfer::None | Transfer::Loopback) {
                self.ending.timing = Some(self.stopwatch.stop(now));
            }
            self.ending.active_us = u32::try_from(now - self.phase_since).unwrap_or(u32::MAX);
            self.finish(bus, buffer);
        } else if now - self.last_watch >= WATCH_US
            && let Some(fate) = self.watch(&mut bus.port, now)
        {
            self.ending.active_us = u32::try_from(now - self.phase_since).unwrap_or(u32::MAX);
            self.abort(&mut bus.port, fate);
        }
    }

    fn watch(&mut self, port: &mut impl Port, now: u64) -> Option<Fate> {
        self.last_watch = now;
        if self.watched_length != self.ending.length {
            self.watched_length = self.ending.length;
            self.last_progress = now;
        }
        let status = port.sense().lines;
        if self.is_writing_unasked(port, status) {
            self.ending.pulses |= PertecIn::FDWDS.bits();
            return Some(Fate::Aborted);
        }
        if self.past_end_since.is_none() && status & roles(self.cycle.cable).end_of_tape != 0 {
            self.past_end_since = Some(now);
        }
        let silent_past_end = self.past_end_since.map(|since| now - since.max(self.last_progress));
        if self.ending.length > self.cycle.length {
            Some(Fate::TooLong)
        } else if silent_past_end.is_some_and(|silent| silent >= micros(self.cycle.past_end_ms)) {
            Some(Fate::PastEnd)
        } else {
            (now - self.last_progress >= micros(self.cycle.silence_ms)).then_some(Fate::Silence)
        }
    }

    /// With FWRT stuck a read is a write that never ends, and only the write strobe shows it.
    fn is_writing_unasked(&mut self, port: &mut impl Port, status: u32) -> bool {
        let reads = self.cycle.cable == Cable::Pertec && self.cycle.lines & PertecOut::FWRT.bits() == 0;
        if !reads || status & PertecIn::FFPT.bits() != 0 {
            return false;
        }
        // A millisecond is a whole number of bytes, so each look comes a little later than the last.
        port.delay_ns((self.last_watch as u32 >> 10 & 7) * 800);
        let asserted = port.sense().lines & PertecIn::FDWDS.bits() != 0;
        self.write_strobe_edges += u8::from(asserted != (self.write_strobe_edges % 2 == 1));
        self.write_strobe_edges >= WRITE_STROBE_EDGES
    }

    fn abort(&mut self, port: &mut impl Port, fate: Fate) {
        match self.cycle.cable {
            Cable::Pertec => pertec::reset(port, self.cycle.lines),
            Cable::Stc => stc::reset(port, self.cycle.lines),
        }
        self.ending.fate = fate;
        let lines = roles(self.cycle.cable).busy;
        self.enter(port, Phase::Settling { lines, least_us: NOTICE_US, most_us: RESET_US });
    }

    fn finish<P: Port>(&mut self, bus: &mut Bus<P>, buffer: &mut Buffer<'_>) {
        let cycle = self.cycle;
        let mut found = AdapterStatus::empty();
        if self.handshaking {
            if self.ending.fate != Fate::Done {
                self.move_data(bus, buffer);
            }
            self.sense_bytes = bus.capture.sense_bytes().filter(|_| self.ending.length == 8);
            bus.capture.flush(buffer);
            found.set(AdapterStatus::OVERRUN, !bus.port.end() || bus.capture.overrun || self.unsent > 0);
        }
        let levels = bus.port.sense();
        let ending = &mut self.ending;
        ending.lines = levels.lines;
        ending.data_lines = levels.data;
        ending.pulses |= bus.port.take_pulses();
        if matches!(cycle.transfer, Transfer::Read | Transfer::Skim) {
            found.set(
                AdapterStatus::EMPTY,
                ending.length == 0 && ending.status() & roles(cycle.cable).mark == 0,
            );
            if ending.length > cycle.length && ending.fate == Fate::Done {
                ending.fate = Fate::TooLong;
            }
        }
        ending.pulses |= found.bits();
        if cycle.cable == Cable::Pertec && cycle.action == Action::Command {
            pertec::release(&mut bus.port, cycle.lines);
        }
        if cycle.cable == Cable::Stc {
            let shows_byte_0 = cycle.action == Action::Command && cycle.lines & StcOut::SELECT.bits() == 0;
            ending.detail =
                stc::multiplex(&mut bus.port, cycle.lines, shows_byte_0.then_some(levels.multiplex));
            if cycle.action == Action::Command {
                let accepted = ending.fate == Fate::Done && ending.lines & StcIn::REJECT.bits() == 0;
                bus.follows_mode_set = accepted && interlock::is_mode_set(&cycle);
            }
        }
        self.phase = Phase::Over;
    }
}

fn micros(milliseconds: u32) -> u64 {
    u64::from(milliseconds) * 1000
}
