//! The queue of cycles: when the next one starts, and when the rest are skipped.

use heapless::Deque;
use tapebridge_protocol::{Action, Cycle, Ending, Fate, HOST_SILENCE_MS, Pace, PertecOut, Reply, Transfer};

use crate::{
    buffer::Buffer,
    bus::Bus,
    data::{RESERVE, wire_size},
    interlock,
    port::Port,
    run::Run,
};

pub const DEPTH: usize = 64;

/// A sense command sends eight bytes; anything much longer is not one.
const SENSE_LIMIT: u32 = 64;

/// Few tapes have longer blocks than this, and room for it leaves 180 ms of slack at 625 kB/s.
const LEAST_ROOM: u32 = 64 * 1024;

struct Entry {
    cycle: Cycle,
    tag: u16,
    begun: bool,
    cancelled: bool,
}

pub struct Queue {
    entries: Deque<Entry, DEPTH>,
    run: Option<Run>,
    /// The running cycle has no entry: its session is over, or the engine started it.
    orphaned: bool,
    /// The ending that the running sense command will add to.
    awaiting_sense: Option<Ending>,
    /// An ending that is framed only once the next read has been started, later in the same poll.
    held_ending: Option<Ending>,
    halted: bool,
    starved: bool,
    /// The longest block of this session.
    longest_block: u32,
    /// Whether the session's version has timing in its endings.
    pub reports_timing: bool,
    /// The reset that takes the drive out of a special mode.
    pending_reset: Option<Cycle>,
    /// When the host was last heard; `None` between sessions.
    pub heard_at: Option<u64>,
}

impl Queue {
    pub const fn new() -> Self {
        Self {
            entries: Deque::new(),
            run: None,
            orphaned: false,
            awaiting_sense: None,
            held_ending: None,
            halted: false,
            starved: false,
            longest_block: 0,
            reports_timing: false,
            pending_reset: None,
            heard_at: None,
        }
    }

    pub fn is_idle(&self) -> bool {
        self.run.is_none() && self.entries.is_empty()
    }

    pub fn needs_reset(&self) -> bool {
        self.pending_reset.is_some()
    }

    pub fn push(&mut self, cycle: Cycle, tag: u16) -> bool {
        self.entries.push_back(Entry { cycle, tag, begun: false, cancelled: false }).is_ok()
    }

    /// Skips everything not yet strobed; with `abort`, resets the drive too.
    pub fn cancel(&mut self, port: &mut impl Port, abort: bool) {
        self.entries.iter_mut().for_each(|entry| entry.cancelled = true);
        if let Some(run) = self.run.as_mut().filter(|run| !self.orphaned || run.cycle.action != Action::Reset)
        {
            run.withdraw();
            if abort {
                run.interrupt(port);
            }
        }
    }

    /// Forgets the session. The running cycle goes on unreported, so that the tape stops in a gap.
    pub fn abandon<P: Port>(&mut self, bus: &mut Bus<P>, buffer: &mut Buffer<'_>) {
        self.cancel(&mut bus.port, false);
        self.entries.clear();
        self.orphaned = self.run.is_some();
        self.awaiting_sense = None;
        self.halted = false;
        self.longest_block = 0;
        self.heard_at = None;
        bus.armed = false;
        bus.capture.keep = false;
        buffer.keep_write_data(self.run.as_ref().map_or(0, |run| run.unsent));
    }

    pub fn poll<P: Port>(&mut self, bus: &mut Bus<P>, buffer: &mut Buffer<'_>) {
        self.run_cycles(bus, buffer);
        self.send_held_ending(buffer);
    }

    fn run_cycles<P: Port>(&mut self, bus: &mut Bus<P>, buffer: &mut Buffer<'_>) {
        // Twice, so that the next command goes out in the poll that saw the last one end.
        for _ in 0..2 {
            if self.run.is_none() {
                self.start_next(bus.port.now_us(), buffer);
            }
            let Some(run) = self.run.as_mut() else { return };
            if !run.poll(bus, buffer) {
                return;
            }
            self.conclude(bus.port.now_us(), buffer);
        }
    }

    fn start_next(&mut self, now: u64, buffer: &mut Buffer<'_>) {
        let silent = self.heard_at.is_none_or(|heard| now - heard >= u64::from(HOST_SILENCE_MS) * 1000);
        if silent && let Some(reset) = self.pending_reset.take() {
            self.run = Some(Run::new(reset, 0, now));
            self.orphaned = true;
            self.halted = true;
            return;
        }
        let Some(entry) = self.entries.front_mut() else { return };
        let cycle = &entry.cycle;
        // A write starts only with all of its data in hand, so that no block is ever cut short.
        if buffer.write_data_length() < cycle.write_length() as usize || buffer.reply_room() < RESERVE {
            return;
        }
        let skipped = if entry.cancelled || (self.halted && (cycle.chained || entry.begun)) {
            Some(Fate::Skipped)
        } else {
            (silent && (entry.begun || !interlock::may_write(cycle))).then_some(Fate::HostSilent)
        };
        if let Some(fate) = skipped {
            buffer.pop_write_data(cycle.write_length() as usize);
            let ending = Ending::new(entry.tag, fate);
            return self.report(ending, buffer);
        }
        if matches!(cycle.transfer, Transfer::Read | Transfer::Loopback) {
            let likely =
                if cycle.room_follows_blocks { self.longest_block.max(LEAST_ROOM) } else { u32::MAX };
            // Once the host has fallen behind, let it catch up fully: one long pause wears the tape
            // less than a reposition after every block.
            let needed = if self.starved { usize::MAX } else { wire_size(cycle.room.min(likely)) };
            let held = if self.held_ending.is_some() { RESERVE } else { 0 };
            self.starved = buffer.reply_room() - held < needed.min(buffer.reply_capacity());
            if self.starved {
                return;
            }
        }
        entry.begun = true;
        self.halted = false;
        self.run = Some(Run::new(*cycle, entry.tag, now));
    }

    fn conclude(&mut self, now: u64, buffer: &mut Buffer<'_>) {
        let Some(run) = self.run.take() else { return };
        buffer.pop_write_data(run.unsent);
        let Run { cycle, ending, .. } = run;
        let strobed =
            !matches!(ending.fate, Fate::Skipped | Fate::Unarmed | Fate::NotReady | Fate::StillBusy);
        if strobed && cycle.action != Action::Sample {
            self.pending_reset =
                cycle.reset_if_abandoned.then(|| Cycle::new(cycle.cable, Action::Reset, cycle.lines));
        }
        if core::mem::take(&mut self.orphaned) {
            return;
        }
        if let Some(mut first) = self.awaiting_sense.take() {
            if let Some(bytes) = run.sense_bytes.filter(|_| ending.fate == Fate::Done) {
                first.detail = bytes;
                first.sensed = true;
            }
            self.report(first, buffer);
        } else if ending.fate == Fate::Done && ending.status() & cycle.sense_on != 0 {
            self.awaiting_sense = Some(ending);
            self.run = Some(Run::new(sense_cycle(&cycle), ending.tag, now));
        } else {
            self.report(ending, buffer);
        }
    }

    /// Sends the ending of the first entry, and decides whether the queue goes on.
    fn report(&mut self, mut ending: Ending, buffer: &mut Buffer<'_>) {
        let Some(Entry { cycle, .. }) = self.entries.front_mut() else { return };
        self.longest_block = self.longest_block.max(ending.length);
        ending.timing = ending.timing.filter(|_| self.reports_timing);
        let status = ending.status();
        self.halted =
            ending.fate != Fate::Done || status & cycle.halt_on != 0 || status & cycle.expect != cycle.expect;
        cycle.repeat -= 1;
        ending.halted = self.halted;
        ending.last = self.halted || cycle.repeat == 0;
        if ending.last {
            self.entries.pop_front();
        }
        self.send_held_ending(buffer);
        self.held_ending = Some(ending);
        // Framing it would lengthen the gap. A read has no data to send in the poll that starts it.
        let reads_next = self.entries.front().is_some_and(|next| {
            next.cycle.transfer == Transfer::Read && next.cycle.action == Action::Command
        });
        if !reads_next || buffer.reply_room() < 2 * RESERVE {
            self.send_held_ending(buffer);
        }
    }

    fn send_held_ending(&mut self, buffer: &mut Buffer<'_>) {
        if let Some(ending) = &self.held_ending {
            buffer.push_reply(&Reply::Ending(*ending), ending.payload_length(), 0);
            self.held_ending = None;
        }
    }
}

fn sense_cycle(after: &Cycle) -> Cycle {
    let lines = after.lines & PertecOut::ADDRESS.bits() | after.sense_lines;
    let mut cycle = Cycle::new(after.cable, Action::Command, lines);
    cycle.transfer = Transfer::Skim;
    cycle.pace = Pace::AtOnce;
    cycle.length = SENSE_LIMIT;
    cycle.start_ms = after.start_ms;
    cycle
}
