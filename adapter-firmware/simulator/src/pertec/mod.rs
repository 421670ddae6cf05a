//! A drive's Pertec interface: the lines it watches, the rules it holds the host to, and its outputs.

mod commands;
mod decode;
mod sense;
mod strobes;
mod timing;

use std::collections::VecDeque;

use decode::Command;
pub use strobes::due;
use strobes::{Receiver, Sender, WRITE_DATA};
use timing::{Timing, timing};

use crate::{
    bus::Interface,
    formatter::Formatter,
    model::{Maker, Model},
    quirk::Quirk,
    reel::Density,
    units::{MS, NEVER, SECOND, US},
    wiring::{pertec::*, when},
};

const ADDRESS: u64 = FFAD | FTAD0 | FTAD1;
const COMMAND: u64 = FREV | FWRT | FWFM | FEDIT | FERASE | FLGAP | FHISP | FTHR;
const STROBES: [u64; 4] = [FGO, FREW, FOFL, FLOL];

/// Telex 9250 Figure 4-23 allows 30 s.
const LOADING: u64 = 20 * SECOND;

/// One moment in the course of a command.
enum Step {
    Assert(u64),
    Release(u64),
    /// The command lines are read, late.
    Latch,
    Send(Sender),
    Receive(Receiver, Command),
    /// A file search goes on to the next block.
    Search {
        reverse: bool,
        with_data: bool,
    },
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Mode {
    Functional,
    /// StorageTek 2920 section 5.7.1.3, after this many FGOs.
    Sequencer(usize),
    /// Section 5.7.1.4, showing these status lines.
    Wrap(u64),
    /// Cipher F880: the diagnostic prefix came at this time.
    Prefixed(u64),
    /// Cipher F880: cycling its servos until any command comes.
    Cycling,
}

pub struct PertecDrive {
    formatter: Formatter,
    address: u64,
    input: u64,
    timing: Timing,
    mode: Mode,
    script: VecDeque<(u64, Step)>,
    /// The lines that the script drives.
    dynamic: u64,
    /// The status lines, and when they next change by themselves.
    status: (u64, u64),
    selected: bool,
    address_changed_at: u64,
    data_changed_at: u64,
    disabled_at: u64,
    strobe_began: [u64; 4],
    last_command: u64,
    command_overrun: bool,
}

impl PertecDrive {
    pub fn new(formatter: Formatter, unit: u8) -> Self {
        // StorageTek 2920 Table 5-5; Cipher F880, address line decoding table.
        let address = when(unit & 4 != 0, FFAD) | when(unit & 2 != 0, FTAD0) | when(unit & 1 != 0, FTAD1);
        Self {
            timing: timing(formatter.deck.model, formatter.deck.capstan.fast),
            formatter,
            address,
            input: 0,
            mode: Mode::Functional,
            script: VecDeque::new(),
            dynamic: 0,
            status: (0, 0),
            selected: address == 0,
            address_changed_at: 0,
            data_changed_at: 0,
            disabled_at: 0,
            strobe_began: [0; 4],
            last_command: 0,
            command_overrun: false,
        }
    }

    fn model(&self) -> Model {
        self.formatter.deck.model
    }

    fn has(&self, quirk: Quirk) -> bool {
        self.formatter.deck.quirks.has(quirk)
    }

    fn check(&mut self, holds: bool, now: u64, rule: &'static str) {
        self.formatter.deck.tally.check(holds, now, rule);
    }

    fn refresh(&mut self, now: u64) {
        let deck = &mut self.formatter.deck;
        let state = deck.state(now);
        let (gcr, nrzi) = (deck.density == Density::Gcr, deck.density == Density::Nrzi);
        let (pin_26, pin_40) = match deck.model {
            Model::Generic => (nrzi, false),
            Model::F880 => {
                let double = deck.density == Density::DoublePe;
                (double && deck.quirks.has(Quirk::DoubleDensityPin), deck.capstan.fast || double)
            }
            Model::Telex9250Type2 | Model::Telex9250Type3 => (nrzi, gcr),
            _ => (gcr, deck.capstan.fast),
        };
        let sequence = [0, FID, FDBY, FHER, FFMK, FCER, FEOT, FLDP, FFPT, FHSPD, FGCR, FRDY, FRWD];
        let lines = match self.mode {
            Mode::Sequencer(count) => sequence[count - 1],
            Mode::Wrap(lines) => lines,
            _ => {
                when(state.ready, FRDY)
                    | when(state.rewinding, FRWD)
                    | when(state.protected, FFPT)
                    | when(state.load_point, FLDP)
                    | when(state.past_end, FEOT)
                    | when(pin_26, FGCR)
                    | when(pin_40, FHSPD)
            }
        };
        self.status = (when(state.online, lines | FONL), deck.next_change(now));
    }

    fn control(&mut self, now: u64, changed: u64) {
        let input = self.input;
        let was_selected = std::mem::replace(&mut self.selected, input & ADDRESS == self.address);
        if changed & ADDRESS != 0 {
            self.address_changed_at = now;
            let quiet = self.dynamic & (FFBY | FDBY) == 0 && input & (FGO | FREW | FOFL) == 0;
            self.check(!was_selected || quiet, now, "the address changed during a command");
            let maker = self.model().maker();
            self.check(
                maker != Maker::StorageTek || changed & FFEN == 0 || input == 0,
                now,
                "FFEN changed with the address",
            );
        }
        if changed & FFEN != 0 {
            self.enable(now, input & FFEN != 0);
        }
        if self.selected && input & FFEN != 0 {
            let held = input & !changed & FGO != 0 || changed & FGO != 0;
            self.check(!held || changed & COMMAND == 0, now, "a command line changed during FGO");
            for (index, strobe) in STROBES.into_iter().enumerate().filter(|(_, strobe)| changed & strobe != 0)
            {
                self.strobe(now, index, strobe);
            }
        }
        self.refresh(now);
    }

    fn strobe(&mut self, now: u64, index: usize, strobe: u64) {
        let wrapping = matches!(self.mode, Mode::Wrap(_));
        if self.input & strobe != 0 {
            self.strobe_began[index] = now;
            self.check(now - self.address_changed_at >= US, now, "a strobe came within 1 us of the address");
            let others = self.input & (FREW | FOFL | FLOL) != 0 && self.input & FGO != 0;
            return self.check(wrapping || !others, now, "FGO overlapped another strobe");
        }
        if now - self.strobe_began[index] < self.timing.strobe {
            return self.check(
                false,
                now,
                if strobe == FGO { "FGO was too short" } else { "a strobe was too short" },
            );
        }
        let unpaired = self.has(Quirk::PairedUnload) && self.strobe_began[1] != self.strobe_began[2];
        let deck = &mut self.formatter.deck;
        match strobe {
            FOFL if unpaired => {}
            FGO if deck.quirks.has(Quirk::LateLatch) => self.script.push_front((now + 5 * US, Step::Latch)),
            FLOL if deck.model.maker() == Maker::Telex && !deck.online => deck.load(now, LOADING),
            FGO => self.go(now),
            FLOL => {}
            _ if wrapping || !deck.online => {}
            _ if self.dynamic & FFBY != 0 => self.check(false, now, "FREW or FOFL came during FFBY"),
            _ => self.rewind(now, strobe == FOFL),
        }
    }

    fn rewind(&mut self, now: u64, unload: bool) {
        match self.formatter.synchronise(now) {
            Ok(_) if unload => self.formatter.unload(now),
            Ok(_) => self.formatter.deck.rewind(now),
            Err(pass) => self.formatter.report = pass.report,
        }
    }

    fn enable(&mut self, now: u64, enabled: bool) {
        if enabled {
            let long_enough = now - self.disabled_at >= self.timing.disable || self.disabled_at == 0;
            return self.check(long_enough, now, "FFEN was dropped too briefly");
        }
        self.disabled_at = now;
        // Cipher F880, IFEN: it only ends a runaway.
        if self.model() != Model::F880 {
            self.mode = Mode::Functional;
        }
        self.formatter.cache.release();
        let heeds_it =
            self.dynamic & FDBY != 0 || self.model().maker() == Maker::Telex || self.has(Quirk::LateBusy);
        if !heeds_it || self.has(Quirk::NoAbort) {
            return;
        }
        let writing = matches!(self.script.front(), Some((_, Step::Receive(_, Command::Write(_)))));
        self.check(!writing, now, "a write was cut short by FFEN");
        if self.dynamic != 0 {
            self.formatter.deck.abort(now);
            self.dynamic &= FFBY | FDBY;
            // Cipher F880, IFEN: within 50 ms.
            let stopped = now + if self.model() == Model::F880 { 49 * MS } else { 100 * US };
            self.script = [(stopped, Step::Release(FDBY)), (stopped + MS, Step::Release(FFBY))].into();
        }
    }

    #[inline(always)]
    fn play(&mut self, now: u64) {
        let Some((time, step)) = self.script.front_mut() else { return };
        let next = match step {
            Step::Send(sender) => sender.step(now, &mut self.dynamic, &self.timing),
            Step::Receive(receiver, _) => {
                let input = (self.input, self.data_changed_at);
                receiver.step(now, &mut self.dynamic, input, &self.timing, &mut self.formatter.deck.tally)
            }
            _ => None,
        };
        if let Some(next) = next {
            *time = next;
            return;
        }
        self.play_next(now);
    }

    /// Kept out of line, so that the edges of each byte run in one small function.
    #[inline(never)]
    fn play_next(&mut self, now: u64) {
        match self.script.pop_front() {
            Some((_, Step::Assert(lines))) => self.dynamic |= lines,
            Some((_, Step::Release(lines))) => self.dynamic &= !lines,
            Some((_, Step::Latch)) => self.go(now),
            Some((_, Step::Receive(receiver, command))) => self.received(now, receiver, command),
            Some((_, Step::Search { reverse, with_data })) => self.search(now, reverse, with_data),
            _ => {}
        }
        self.refresh(now);
    }
}

impl Interface for PertecDrive {
    fn input(&mut self, now: u64, lines: u64) {
        let changed = std::mem::replace(&mut self.input, lines) ^ lines;
        if changed & WRITE_DATA != 0 {
            self.data_changed_at = now;
            if let Some((_, Step::Receive(receiver, _))) = self.script.front() {
                self.check(now - receiver.taken_at >= self.timing.write_hold, now, "write data was not held");
            }
        }
        if changed & !WRITE_DATA != 0 {
            self.control(now, changed);
        }
    }

    #[inline(always)]
    fn step(&mut self, now: u64) {
        if now >= self.status.1 { self.refresh(now) } else { self.play(now) }
    }

    fn next_event(&self) -> u64 {
        self.script.front().map_or(NEVER, |step| step.0).min(self.status.1)
    }

    fn output(&self) -> u64 {
        // An offline drive asserts nothing (StorageTek 2920 section 5.3.8). The Telex's formatter is
        // apart from its units, and ends the command that it has begun.
        let speaks = self.status.0 != 0 || self.model().maker() == Maker::Telex;
        when(self.selected && speaks, self.status.0 | self.dynamic)
    }

    fn formatter(&mut self) -> &mut Formatter {
        &mut self.formatter
    }

    fn forget_status(&mut self) {
        self.status.1 = 0;
    }
}
