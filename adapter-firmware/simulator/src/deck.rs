//! The transport: the state of a drive and its reel, apart from its cable.

use std::{io, time::Duration};

use tapebridge_protocol::Cable;

use crate::{
    DriveSetup,
    capstan::{Capstan, Heading},
    fault::{FaultKind, Faults},
    model::{Maker, Model},
    pass::Pass,
    quirk::{Quirk, Quirks},
    read_head::Correction,
    reel::{Cursor, Density, Reel},
    reject,
    sighting::Stranded,
    tally::Tally,
    units::{MS, NEVER},
};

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
    pub cable: Cable,
    pub quirks: Quirks,
    pub reel: Reel,
    pub capstan: Capstan,
    pub cursor: Cursor,
    pub tally: Tally,
    /// The density that the circuits are set to.
    pub density: Density,
    /// The density for the next write from load point.
    pub selected: Density,
    pub(crate) faults: Faults,
    pub correction: Correction,
    pub other_threshold: bool,
    pub(crate) stranded: Option<Stranded>,
    /// How often each block and mark has been over the head.
    pub(crate) passes: Vec<u16>,
    pub ring: bool,
    pub online: bool,
    pub loaded: bool,
    /// The fault that has stopped the drive, as a 2920's test and return code.
    pub machine_check: Option<(u8, u8)>,
    rewinds_from: u64,
    rewinds_until: u64,
    /// When the tape leaves the supply reel, unless something stops it.
    runs_off_at: u64,
    /// The place to go back to if the command is stopped before this time.
    pub undo: (Cursor, u64),
    /// The tape time and the blocks passed before the command, which is counted when it starts.
    tally_before: (Duration, u64),
    pub unplugged: bool,
    /// The host machine's failure to store the reel.
    pub failure: Option<io::Error>,
}

impl Deck {
    pub fn new(cable: Cable, setup: DriveSetup) -> Self {
        let selected = setup.reel.density;
        let quirks = Quirks::new(&setup.quirks);
        // The 2920 and the Telex show PE until they have read the burst; the others follow a switch.
        let senses_density = matches!(setup.model.maker(), Maker::StorageTek | Maker::Telex);
        Self {
            model: setup.model,
            cable,
            capstan: Capstan::new(setup.model, quirks),
            quirks,
            cursor: Cursor::default(),
            tally: Tally::default(),
            density: if senses_density { Density::Pe } else { selected },
            selected,
            faults: Faults::new(&setup.faults, setup.seed),
            correction: Correction::Off,
            other_threshold: false,
            stranded: None,
            passes: Vec::new(),
            ring: setup.ring,
            online: true,
            loaded: setup.loaded,
            machine_check: None,
            reel: setup.reel,
            rewinds_from: 0,
            rewinds_until: 0,
            runs_off_at: NEVER,
            undo: (Cursor::default(), 0),
            tally_before: Default::default(),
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
        let rewinding = self.loaded && (self.rewinds_from..self.rewinds_until).contains(&now);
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
        let times = crossings.into_iter().chain([self.rewinds_from, self.rewinds_until, self.runs_off_at]);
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
            self.rewinds_from = now + if self.quirks.has(Quirk::SlowRewind) { 300 * MS } else { 0 };
            self.rewinds_until = self.capstan.rewind(self.rewinds_from, &mut self.tally);
        }
        self.count_pass(0..self.cursor.items);
        self.cursor = Cursor::default();
        self.correction = Correction::Off;
        self.stranded = None;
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
                let (here, there) = (self.undo.0.items, self.cursor.items);
                self.uncount_pass(here.min(there)..here.max(there));
                self.cursor = self.undo.0;
                (self.tally.tape_time, self.tally.blocks_passed) = self.tally_before;
                self.stranded = None;
            }
            self.runs_off_at = NEVER;
            self.capstan.stop(now, self.density, &mut self.tally);
        }
    }

    pub(crate) fn stored<T>(&mut self, result: io::Result<T>) -> Option<T> {
        result.map_err(|error| self.failure = Some(error)).ok()
    }

    /// The whole command, if a mishap keeps the next block from being reached.
    pub(crate) fn mishap(&mut self, now: u64) -> Option<Pass> {
        self.has_mishap().then(|| Pass::rejected(now, reject::DROPPED_READY))
    }

    pub(crate) fn has_mishap(&mut self) -> bool {
        self.unplugged |= self.faults.take(self.cursor.blocks, FaultKind::Unplug);
        if self.faults.take(self.cursor.blocks, FaultKind::Offline) {
            self.online = false;
        }
        if self.faults.take(self.cursor.blocks, FaultKind::MachineCheck) {
            // The example in StorageTek 2920 section 4.4.17.3.2. The F880 also goes offline (IRDY).
            self.machine_check = Some((0x32, 0x11));
            self.online &= self.model != Model::F880;
        }
        self.has_stopped()
    }

    pub(crate) fn has_stopped(&self) -> bool {
        self.unplugged || !self.online || self.machine_check.is_some()
    }

    pub(crate) fn start(&mut self, now: u64, heading: Heading, target: u64) -> Pass {
        let burst = self.capstan.head() == 0 && self.density.has_burst();
        let at_speed = self.capstan.start(now, heading, target, self.density, &mut self.tally);
        let ips = self.capstan.motion(self.density).ips;
        let data_at = self.capstan.time_at(target) + self.density.preamble() / ips;
        self.undo = (self.cursor, 0);
        self.tally_before = (self.tally.tape_time, self.tally.blocks_passed);
        if heading == Heading::Writing {
            self.stranded = None;
        }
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
}
