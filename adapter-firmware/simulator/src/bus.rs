//! A cable with drives on it and no adapter: whatever plays the host sets its lines and moves time on.

use std::io::{self, Write};

use tapebridge_protocol::Cable;

use crate::{
    CableFault, Error, Fault, FaultKind, Model, Quirk, Reel, Tally,
    deck::Deck,
    formatter::Formatter,
    harness::Harness,
    pertec::PertecDrive,
    stc::StcDrive,
    trace::Trace,
    units::NEVER,
    wiring::{
        pertec::FDBY,
        stc::{BUSY, OSC},
        when,
    },
};

/// A drive to put on the cable, online and at load point.
#[non_exhaustive]
pub struct DriveSetup {
    /// Which drive.
    pub model: Model,
    /// Its reel. A drive that follows a switch has it set to the reel's density.
    pub reel: Reel,
    /// Its address: 0 to 7 on Pertec, 0 to 3 on STC.
    pub unit: u8,
    /// Whether the reel has a write ring.
    pub ring: bool,
    /// Whether the tape is threaded.
    pub loaded: bool,
    /// What goes wrong on the reel.
    pub faults: Vec<Fault>,
    /// How the drive differs from its model.
    pub quirks: Vec<Quirk>,
    /// Chooses which frames the faults spoil.
    pub seed: u64,
    /// The test at which a 2920's internal diagnostics fail, and its return code.
    pub failing_test: Option<(u8, u8)>,
}

impl DriveSetup {
    /// Unit 0, with no ring and no faults.
    pub fn new(model: Model, reel: Reel) -> Self {
        Self {
            model,
            reel,
            unit: 0,
            ring: false,
            loaded: true,
            faults: Vec::new(),
            quirks: Vec::new(),
            seed: 0,
            failing_test: None,
        }
    }

    fn check(&self, cable: Cable) -> Result<(), Error> {
        let units = if cable == Cable::Pertec { 8 } else { 4 };
        if !self.model.cables().contains(&cable) {
            Err(Error::NoSuchCable(self.model.name()))
        } else if self.unit >= units {
            Err(Error::NoSuchUnit { unit: self.unit, units })
        } else if let Some(quirk) = self.quirks.iter().find(|quirk| !quirk.applies(self.model, cable)) {
            Err(Error::MisplacedQuirk { quirk: quirk.name(), model: self.model.name(), cable })
        } else {
            Ok(())
        }
    }
}

/// A drive as the cable sees it.
pub(crate) trait Interface: Send {
    fn input(&mut self, now: u64, lines: u64);
    /// Does the one thing that is due at `next_event`.
    fn step(&mut self, now: u64);
    fn next_event(&self) -> u64;
    fn output(&self) -> u64;
    fn formatter(&mut self) -> &mut Formatter;
    /// Makes working out the status lines the next event.
    fn forget_status(&mut self);

    /// `input`, or `step` if there is none; then the outputs and the next event, in one virtual call.
    fn react(&mut self, now: u64, input: Option<u64>) -> (u64, u64) {
        match input {
            Some(lines) => self.input(now, lines),
            None => self.step(now),
        }
        (self.output(), self.next_event())
    }
}

struct Slot {
    drive: Box<dyn Interface>,
    unit: u8,
    output: u64,
    next: u64,
}

/// The cable and its drives. Times are nanoseconds; sets of lines are as in [`wires`](crate::wires).
pub struct Bus {
    cable: Cable,
    slots: Vec<Slot>,
    harness: Option<Harness>,
    trace: Option<Trace>,
    now: u64,
    next: u64,
    host: u64,
    /// The drives' outputs, ORed.
    drives: u64,
    /// The same at the host's end, with the oscillator left out.
    seen: u64,
}

impl Bus {
    /// A cable with these drives and faults.
    pub fn new(cable: Cable, drives: Vec<DriveSetup>, faults: &[CableFault]) -> Result<Self, Error> {
        let harness = Harness::new(cable, faults)?;
        let mut slots = Vec::new();
        for setup in drives {
            setup.check(cable)?;
            let unit = setup.unit;
            let formatter = Formatter::new(cable, setup);
            let drive: Box<dyn Interface> = match cable {
                Cable::Pertec => Box::new(PertecDrive::new(formatter, unit)),
                Cable::Stc => Box::new(StcDrive::new(formatter, unit)),
            };
            slots.push(Slot { drive, unit, output: 0, next: 0 });
        }
        let mut bus =
            Self { cable, slots, harness, trace: None, now: 0, next: 0, host: 0, drives: 0, seen: 0 };
        bus.set_host(0);
        bus.advance(0);
        Ok(bus)
    }

    /// Writes every later change of the lines, as the host sees them, to `out` as VCD.
    pub fn trace(&mut self, out: Box<dyn Write + Send>) -> io::Result<()> {
        self.trace = Some(Trace::new(self.cable, out)?);
        self.gather();
        Ok(())
    }

    /// Which cable this is.
    pub fn cable(&self) -> Cable {
        self.cable
    }

    /// The time.
    pub fn now(&self) -> u64 {
        self.now
    }

    /// When a drive next does something by itself; `u64::MAX` for never.
    pub fn next_event(&self) -> u64 {
        self.next
    }

    /// Makes the host assert exactly these lines, now.
    #[inline(always)]
    pub fn set_host(&mut self, lines: u64) {
        self.host = lines;
        let lines = self.harness.as_ref().map_or(lines, |harness| harness.at_drives(lines));
        for slot in &mut self.slots {
            (slot.output, slot.next) = slot.drive.react(self.now, Some(lines));
        }
        self.gather();
    }

    /// Runs the drives up to `time`. To see every edge, go no further than [`next_event`](Self::next_event).
    #[inline]
    pub fn advance(&mut self, time: u64) {
        while self.next <= time {
            self.step();
        }
        self.now = self.now.max(time);
    }

    /// Runs the next event alone.
    #[inline(always)]
    pub(crate) fn step(&mut self) {
        self.now = self.now.max(self.next);
        if let Some(slot) = self.slots.iter_mut().find(|slot| slot.next <= self.now) {
            (slot.output, slot.next) = slot.drive.react(self.now, None);
        }
        self.gather();
    }

    #[inline(always)]
    fn gather(&mut self) {
        (self.drives, self.next) = match &self.slots[..] {
            [only] => (only.output, only.next),
            slots => slots
                .iter()
                .fold((0, NEVER), |(lines, next), slot| (lines | slot.output, next.min(slot.next))),
        };
        self.seen = self.at_host(self.drives & !when(self.cable == Cable::Stc, OSC));
        if let Some(trace) = &mut self.trace {
            trace.record(self.now, self.seen | self.host);
        }
    }

    fn at_host(&self, drives: u64) -> u64 {
        self.harness.as_ref().map_or(drives, |harness| harness.at_host(drives))
    }

    /// The lines that are asserted at the host's end, by anyone.
    ///
    /// OSC is worked out from the time (2.5 MHz), so it causes no events and traces show it idle.
    pub fn levels(&self) -> u64 {
        self.host | if self.now % 400 < 200 { self.at_host(self.drives) } else { self.seen }
    }

    pub(crate) fn steady_levels(&self) -> u64 {
        self.seen
    }

    /// Whether the adapter's terminators have their supply.
    pub fn is_powered(&self) -> bool {
        self.harness.as_ref().is_none_or(|harness| harness.powered)
    }

    fn decks(&mut self) -> impl Iterator<Item = (u8, &mut Deck)> {
        self.slots.iter_mut().map(|slot| (slot.unit, &mut slot.drive.formatter().deck))
    }

    /// What all the drives have counted.
    pub fn tally(&mut self) -> Tally {
        self.decks().fold(Tally::default(), |sum, (_, deck)| sum.plus(&deck.tally))
    }

    /// The reel on a unit.
    pub fn reel(&mut self, unit: u8) -> Option<&mut Reel> {
        self.decks().find(|(other, _)| *other == unit).map(|(_, deck)| &mut deck.reel)
    }

    /// How many blocks and marks lie behind a unit's head.
    pub fn items_passed(&mut self, unit: u8) -> Option<u64> {
        self.decks().find(|(other, _)| *other == unit).map(|(_, deck)| deck.cursor.items)
    }

    /// Whether every tape is at rest, with no command in progress.
    pub fn is_stopped(&mut self) -> bool {
        let now = self.now;
        // A write does not know when the tape will stop until it has its last byte.
        let busy = if self.cable == Cable::Pertec { FDBY } else { BUSY };
        self.drives & busy == 0 && self.decks().all(|(_, deck)| deck.capstan.rests_at <= now)
    }

    /// Does what an operator does with a drive that is offline: rewinds, threads, and puts it online.
    pub fn reload(&mut self) {
        let now = self.now;
        self.decks()
            .filter(|(_, deck)| !deck.online || !deck.loaded || deck.machine_check.is_some())
            .for_each(|(_, deck)| deck.load(now, 0));
        for slot in &mut self.slots {
            slot.drive.forget_status();
            slot.next = 0;
        }
        self.gather();
    }

    /// Does what an operator does with the REWIND key.
    pub fn press_rewind(&mut self, unit: u8) {
        let now = self.now;
        self.decks().filter(|(other, _)| *other == unit).for_each(|(_, deck)| deck.rewind(now));
        self.reload();
    }

    /// Makes every tape move at this speed, as if its drive were a faster model of the same make.
    pub fn set_ips(&mut self, ips: u64) {
        self.decks().for_each(|(_, deck)| deck.capstan.ips = Some(ips.max(1)));
    }

    /// The first unit that has `lost-packet` faults, and their blocks.
    pub(crate) fn lost_packets(&mut self) -> (u8, Vec<u64>) {
        let mut units =
            self.decks().map(|(unit, deck)| (unit, deck.faults.blocks_with(FaultKind::LostPacket)));
        units.find(|(_, blocks)| !blocks.is_empty()).unwrap_or_default()
    }

    /// How many blocks lie behind a unit's head.
    pub(crate) fn blocks_passed(&mut self, unit: u8) -> u64 {
        self.decks().find(|(other, _)| *other == unit).map_or(0, |(_, deck)| deck.cursor.blocks)
    }

    /// Whether an `unplug` fault has struck since the last call.
    pub(crate) fn take_unplugged(&mut self) -> bool {
        self.decks().fold(false, |any, (_, deck)| std::mem::take(&mut deck.unplugged) | any)
    }

    /// Flushes the trace, and reports any failure to write it or to store a reel.
    pub fn flush(&mut self) -> io::Result<()> {
        let failure = self.decks().find_map(|(_, deck)| deck.failure.take());
        failure.map_or(Ok(()), Err)?;
        self.trace.as_mut().map_or(Ok(()), Trace::flush)
    }
}
