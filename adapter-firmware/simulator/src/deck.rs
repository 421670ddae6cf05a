//! The transport and its read and write circuits: everything about a drive that is not its cable.
//!
//! A command is worked out whole when it starts, and returned as a [`Pass`] for the interface to
//! play out in time.

use std::io;

use tapebridge_protocol::Cable;

use crate::{
    DriveSetup,
    capstan::{Capstan, Heading},
    fault::{FaultKind, Faults, Verdict},
    model::{Maker, Model},
    reel::{Cursor, Density, Placed, Recorded, Reel},
    signal::Signal,
    tally::Tally,
    units::{FOOT, INCH, NEVER, US},
};

/// Reject codes (StorageTek 2920 Table 4-10; Telex 9250 Figure 4-32).
pub mod reject {
    pub const NOT_READY: u8 = 0o1;
    pub const NO_TRAK: u8 = 0o3;
    pub const NO_RING: u8 = 0o5;
    pub const ILLEGAL: u8 = 0o7;
    pub const NO_BURST: u8 = 0o11;
    pub const OFFLINE: u8 = 0o13;
    pub const CACHE_EMPTY: u8 = 0o20;
    pub const DROPPED_READY: u8 = 0o21;
    pub const AT_LOAD_POINT: u8 = 0o23;
    pub const BLANK: u8 = 0o25;
    pub const SPEED_CHANGES: u8 = 0o26;
    pub const WRONG_DENSITY: u8 = 0o30;
    pub const LOOP_OFF_LOAD_POINT: u8 = 0o31;
    pub const READ_BACK: u8 = 0o33;

    /// Whether the code also sets Operation Incomplete.
    pub fn is_incomplete(code: u8) -> bool {
        ![0, NOT_READY, NO_RING, ILLEGAL, OFFLINE, AT_LOAD_POINT, SPEED_CHANGES, LOOP_OFF_LOAD_POINT]
            .contains(&code)
    }
}

/// How a command went.
#[derive(Clone, Copy, Default)]
pub struct Report {
    pub verdict: Verdict,
    pub mark: bool,
    /// Zero for none.
    pub reject: u8,
    /// A reverse command ran into load point.
    pub load_point: bool,
    pub overrun: bool,
    pub bus_parity: bool,
}

impl Report {
    pub fn data_check(&self) -> bool {
        self.verdict.hard || self.load_point || self.overrun || self.bus_parity
    }
}

/// A command's course in time.
#[derive(Default)]
pub struct Pass {
    pub at_speed: u64,
    /// When the first byte is due.
    pub data_at: u64,
    /// The average time between bytes.
    pub byte_time: u64,
    pub end: u64,
    /// The identification burst goes by before the data.
    pub burst: bool,
    pub block: Option<Signal>,
    pub report: Report,
}

impl Pass {
    /// A command that moves no tape.
    pub fn at_rest(now: u64) -> Self {
        let (at_speed, data_at, end) = (now + 100 * US, now + 200 * US, now + 220 * US);
        Self { at_speed, data_at, byte_time: 4 * US, end, ..Self::default() }
    }

    pub fn rejected(now: u64, code: u8) -> Self {
        Self { report: Report { reject: code, ..Report::default() }, ..Self::at_rest(now) }
    }
}

/// The drive's status lines, whatever the cable calls them.
#[derive(Clone, Copy)]
pub struct State {
    pub online: bool,
    pub ready: bool,
    pub rewinding: bool,
    pub protected: bool,
    pub load_point: bool,
    pub past_end: bool,
}

pub struct Deck {
    pub model: Model,
    cable: Cable,
    pub reel: Reel,
    pub capstan: Capstan,
    pub cursor: Cursor,
    pub tally: Tally,
    /// The density that the circuits are set to.
    pub density: Density,
    /// The density for the next write from load point.
    pub selected: Density,
    pub(crate) faults: Faults,
    pub ring: bool,
    pub online: bool,
    pub loaded: bool,
    /// The fault that has stopped the drive, as a 2920's test and return code.
    pub machine_check: Option<(u8, u8)>,
    rewinds_until: u64,
    /// When the tape leaves the supply reel, unless something stops it.
    runs_off_at: u64,
    /// The place to go back to if the command is stopped before this time.
    undo: (Cursor, u64),
    pub unplugged: bool,
    /// The host machine's failure to store the reel.
    pub failure: Option<io::Error>,
}

impl Deck {
    pub fn new(cable: Cable, setup: DriveSetup) -> Self {
        let selected = setup.reel.density;
        // The 2920 and the Telex show PE until they have read the burst; the others follow a switch.
        let senses_density = matches!(setup.model.maker(), Maker::StorageTek | Maker::Telex);
        Self {
            model: setup.model,
            cable,
            capstan: Capstan::new(setup.model),
            cursor: Cursor::default(),
            tally: Tally::default(),
            density: if senses_density { Density::Pe } else { selected },
            selected,
            faults: Faults::new(&setup.faults, setup.seed),
            ring: setup.ring,
            online: true,
            loaded: setup.loaded,
            machine_check: None,
            reel: setup.reel,
            rewinds_until: 0,
            runs_off_at: NEVER,
            undo: (Cursor::default(), 0),
            unplugged: false,
            failure: None,
        }
    }

    pub fn state(&mut self, now: u64) -> State {
        if now >= self.runs_off_at {
            self.tally.violation(now, "the tape was pulled off the reel");
            self.runs_off_at = NEVER;
            self.loaded = false;
        }
        let place = self.capstan.place_at(now);
        let rewinding = self.loaded && now < self.rewinds_until;
        State {
            online: self.online,
            ready: self.online && self.loaded && !rewinding && self.machine_check.is_none(),
            rewinding,
            protected: self.loaded && !self.ring,
            load_point: self.loaded && place == 0 && !rewinding,
            past_end: self.loaded && place >= self.reel.end_marker,
        }
    }

    /// The next moment at which `state` changes by itself.
    pub fn next_change(&self, now: u64) -> u64 {
        let crossings = [0, self.reel.end_marker].map(|place| self.capstan.crossing(place, now));
        let times = crossings.into_iter().chain([self.rewinds_until, self.runs_off_at]);
        times.filter(|&time| time > now).min().unwrap_or(NEVER)
    }

    pub fn is_writing(&self) -> bool {
        self.capstan.heading() == Some(Heading::Writing)
    }

    pub fn is_reversing(&self) -> bool {
        self.capstan.heading() == Some(Heading::Reverse)
    }

    /// Returns false if the drive lacks the density or the tape is not at load point.
    pub fn select_density(&mut self, density: Density) -> bool {
        let allowed = self.model.densities().contains(&density) && (!self.loaded || self.capstan.head() == 0);
        if allowed {
            self.selected = density;
            self.density = density;
        }
        allowed
    }

    pub fn rewind(&mut self, now: u64) {
        if self.capstan.head() > 0 {
            self.rewinds_until = self.capstan.rewind(now, &mut self.tally);
        }
        self.cursor = Cursor::default();
    }

    pub fn unload(&mut self, now: u64) {
        self.rewind(now);
        self.online = false;
        self.loaded = false;
    }

    /// Threads the tape and goes online, ready at load point after `duration`.
    pub fn load(&mut self, now: u64, duration: u64) {
        self.rewind(now);
        self.rewinds_until = self.rewinds_until.max(now + duration);
        self.online = true;
        self.loaded = true;
        self.machine_check = None;
    }

    /// Stops the tape where it is.
    pub fn abort(&mut self, now: u64) {
        if now >= self.rewinds_until {
            if now < self.undo.1 {
                self.cursor = self.undo.0;
            }
            self.runs_off_at = NEVER;
            self.capstan.stop(now, self.density, &mut self.tally);
        }
    }

    pub(crate) fn stored<T>(&mut self, result: io::Result<T>) -> Option<T> {
        result.map_err(|error| self.failure = Some(error)).ok()
    }

    /// The mishaps that keep the next block from being reached.
    pub(crate) fn mishap(&mut self, now: u64) -> Option<Pass> {
        self.unplugged |= self.faults.take(self.cursor.blocks, FaultKind::Unplug);
        if self.faults.take(self.cursor.blocks, FaultKind::Offline) {
            self.online = false;
        }
        if self.faults.take(self.cursor.blocks, FaultKind::MachineCheck) {
            // The example in StorageTek 2920 section 4.4.17.3.2. The F880 also goes offline (IRDY).
            self.machine_check = Some((0x32, 0x11));
            self.online &= self.model != Model::F880;
        }
        (self.unplugged || !self.online || self.machine_check.is_some())
            .then(|| Pass::rejected(now, reject::DROPPED_READY))
    }

    pub(crate) fn start(&mut self, now: u64, heading: Heading, target: u64) -> Pass {
        let burst = self.capstan.head() == 0 && self.density.has_burst();
        let at_speed = self.capstan.start(now, heading, target, self.density, &mut self.tally);
        let ips = self.capstan.motion(self.density).ips;
        let data_at = self.capstan.time_at(target) + self.density.preamble() / ips;
        self.undo = (self.cursor, 0);
        Pass { at_speed, data_at, byte_time: self.density.pitch() / ips, burst, ..Pass::default() }
    }

    /// Runs on to `place`, or off the reel if that comes first.
    pub(crate) fn run_to(&mut self, pass: &mut Pass, place: u64) {
        let tail = self.reel.end_marker + Reel::TRAILER;
        pass.end = self.capstan.run_to(place.min(tail), self.density, &mut self.tally);
        if place >= tail {
            self.runs_off_at = self.capstan.time_at(tail);
            pass.report.reject = reject::DROPPED_READY;
            pass.block = None;
        }
    }

    /// Passes the next block or mark. With `checked`, reads it; otherwise only spaces over it.
    pub fn pass(&mut self, now: u64, reverse: bool, checked: bool) -> Pass {
        if !self.state(now).ready {
            return Pass::rejected(now, reject::NOT_READY);
        }
        if reverse && self.capstan.head() == 0 {
            return Pass::rejected(now, reject::AT_LOAD_POINT);
        }
        self.tally.check(reverse || !self.is_writing(), now, "a forward read followed a write");
        let next = if reverse { self.behind() } else { self.ahead() };
        if !reverse
            && matches!(next, Some(Placed { item: Recorded::Block { .. }, .. }))
            && let Some(pass) = self.mishap(now)
        {
            return pass;
        }
        if self.capstan.head() == 0
            && let Some(pass) = self.identify(now)
        {
            return pass;
        }
        let head = self.capstan.head();
        let heading = if reverse { Heading::Reverse } else { Heading::Forward };
        let limit = self.limit(reverse);
        let near =
            next.as_ref().map(|next| if reverse { next.after.edge.min(head) } else { next.start.max(head) });
        match (next, near) {
            (Some(next), Some(near)) if near.abs_diff(head) <= limit.abs_diff(head) => {
                let mut pass = self.start(now, heading, near);
                self.cross(&mut pass, next, reverse, checked);
                pass
            }
            _ => {
                let mut pass = self.start(now, heading, limit);
                pass.burst &= !self.reel.is_blank();
                pass.report.load_point = limit == 0;
                // The F880 stops past the marker without a word.
                pass.report.reject = if limit == 0 || self.model == Model::F880 { 0 } else { reject::BLANK };
                self.run_to(&mut pass, limit);
                self.capstan.break_stream();
                pass
            }
        }
    }

    /// Where a read stops if it finds nothing.
    fn limit(&self, reverse: bool) -> u64 {
        let head = self.capstan.head();
        match self.model.patience(self.cable, self.density) {
            patience if reverse => head.saturating_sub(patience.unwrap_or(head)),
            Some(patience) => head + patience,
            // Cipher F880, READ.
            None if self.model == Model::F880 => head.max(self.reel.end_marker + 15 * FOOT),
            None => self.reel.end_marker + Reel::TRAILER,
        }
    }

    fn ahead(&mut self) -> Option<Placed> {
        let next = self.reel.after(self.cursor);
        self.stored(next)?
    }

    fn behind(&mut self) -> Option<Placed> {
        loop {
            let next = self.reel.before(self.cursor);
            let next = self.stored(next)??;
            if next.item == Recorded::Mark || !self.faults.take(next.before.blocks, FaultKind::Slip) {
                return Some(next);
            }
            self.cursor = next.before;
        }
    }

    /// Sets the density from the burst. Returns the pass if that is as far as the command gets.
    fn identify(&mut self, now: u64) -> Option<Pass> {
        match self.model.maker() {
            Maker::StorageTek if self.reel.is_blank() || !self.reel.density.has_burst() => {
                let mut pass = self.start(now, Heading::Forward, 4 * INCH);
                self.run_to(&mut pass, 3 * INCH);
                self.capstan.break_stream();
                pass.report.reject = reject::NO_BURST;
                return Some(pass);
            }
            Maker::Telex if self.reel.is_blank() => self.density = Density::Nrzi,
            Maker::StorageTek | Maker::Telex => self.density = self.reel.density,
            Maker::Cipher | Maker::Generic => {}
        }
        None
    }

    fn cross(&mut self, pass: &mut Pass, placed: Placed, reverse: bool, checked: bool) {
        self.undo.1 = pass.data_at;
        self.cursor = if reverse { placed.before } else { placed.after };
        match placed.item {
            Recorded::Mark => pass.report.mark = true,
            Recorded::Block { data, bad } => {
                self.tally.blocks_passed += 1;
                let (signal, verdict) = match checked {
                    true => self.read_block(placed.before.blocks, data, bad, reverse),
                    false => Default::default(),
                };
                pass.block = Some(signal);
                pass.report.verdict = verdict;
            }
        }
        self.run_to(pass, if reverse { placed.start } else { placed.after.edge });
        self.capstan.passed(pass.end, placed.after.edge, self.density, &mut self.tally);
    }

    pub(crate) fn read_block(
        &mut self,
        block: u64,
        data: Vec<u8>,
        bad: bool,
        reverse: bool,
    ) -> (Signal, Verdict) {
        if self.density != self.reel.density || data.is_empty() {
            return (Signal::default(), Verdict { hard: true, ..Verdict::default() });
        }
        let mut signal = Signal::new(data);
        if self.density == Density::Nrzi {
            signal = signal.with_checks();
        }
        signal.reversed = reverse;
        let mut verdict = self.faults.read(block, self.density, &mut signal);
        if bad {
            // Whoever made the image could not get this block to check either.
            signal.checks = signal.checks.map(|checks| [checks[0] ^ 0x0c3, checks[1] ^ 0x018]);
            verdict = Verdict { hard: true, corrected: false, ..verdict };
        }
        (signal, verdict)
    }
}
