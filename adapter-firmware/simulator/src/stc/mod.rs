//! A drive's STC interface: the lines it watches, the rules it holds the host to, and its outputs.

mod commands;
mod handshake;
mod status;

use std::collections::VecDeque;

use commands::Purpose;
use handshake::{DATA, Handshake};

use crate::{
    bus::Interface,
    formatter::Formatter,
    model::Maker,
    pass::Report,
    quirk::Quirk,
    units::{NEVER, SECOND, US},
    wiring::{stc::*, when},
};

const ADDRESS: u64 = AD0 | AD1;
const COMMAND: u64 = CMD0 | CMD1 | CMD2 | CMD3 | DS0 | DS1;

/// Lines before START, and START's time off (StorageTek 2920 section 4.4.1.1).
const SETUP: u64 = 90;
/// Status after the address or SLX (sections 4.2.1 and 4.2.8).
const SETTLE: u64 = 150;
/// STOP after BLOCK, and its width (section 4.4.10.2).
const STOP_WITHIN: u64 = 2 * US;
const STOP_WIDTH: u64 = US;

/// One moment in the course of a command.
enum Step {
    Assert(u64),
    Release(u64),
    /// BUSY rises and the command, with these lines, begins.
    Begin(u64),
    Transfer(Box<Handshake>, Purpose),
    /// A block has passed; space on unless STOP has come.
    Space {
        reverse: bool,
        file: bool,
    },
    /// BUSY falls.
    End(Report),
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Mode {
    Functional,
    /// After DMS: the next command means something else.
    Diagnostic,
    /// StorageTek 2920 Table 4-11, after this many NOPs.
    Sequencer(usize),
    /// Table 4-12, showing this on the multiplex bus.
    Wrap(u16),
}

pub struct StcDrive {
    formatter: Formatter,
    address: u64,
    input: u64,
    mode: Mode,
    script: VecDeque<(u64, Step)>,
    /// The lines that the script drives.
    dynamic: u64,
    /// The status lines, and when they next change by themselves.
    status: (u64, u64),
    selected: bool,
    /// What it asserts at other addresses: the Telex has one oscillator for all four units.
    unselected: u64,
    settles_at: u64,
    setup_from: u64,
    data_changed_at: u64,
    reset_at: u64,
    /// Until then it is starting up again after a reset.
    deaf_until: u64,
    /// When BLOCK last rose during a space, and whether STOP has answered in time.
    block: Option<(u64, bool)>,
    stop_at: Option<u64>,
    /// Which drive status byte is on show, and whether the last command was SNS.
    sense_index: usize,
    sensing: bool,
    /// The last two frames of Write No Motion.
    kept: [u16; 2],
    status_changed: bool,
    began_past_end: bool,
    last_state: (bool, bool),
}

impl StcDrive {
    pub fn new(formatter: Formatter, unit: u8) -> Self {
        // StorageTek 2920 Table 4-3.
        let address = when(unit & 1 != 0, AD0) | when(unit & 2 != 0, AD1);
        Self {
            last_state: (true, formatter.deck.loaded),
            unselected: when(formatter.deck.model.maker() == Maker::Telex, OSC),
            // Section 4.3.13: it has just gone online.
            status_changed: formatter.deck.quirks.has(Quirk::CommonAttention),
            formatter,
            address,
            input: 0,
            mode: Mode::Functional,
            script: VecDeque::new(),
            dynamic: 0,
            status: (0, 0),
            selected: address == 0,
            settles_at: 0,
            setup_from: 0,
            data_changed_at: 0,
            reset_at: 0,
            deaf_until: 0,
            block: None,
            stop_at: None,
            sense_index: 0,
            sensing: false,
            kept: [0; 2],
            began_past_end: false,
        }
    }

    fn has(&self, quirk: Quirk) -> bool {
        self.formatter.deck.quirks.has(quirk)
    }

    fn check(&mut self, holds: bool, now: u64, rule: &'static str) {
        self.formatter.deck.tally.check(holds, now, rule);
    }

    #[inline(never)]
    fn control(&mut self, now: u64, changed: u64) {
        let input = self.input;
        let was_selected = std::mem::replace(&mut self.selected, input & ADDRESS == self.address);
        let starting = matches!(self.script.front(), Some((_, Step::Begin(_))));
        if changed & ADDRESS != 0 && was_selected {
            let quiet = self.dynamic & BUSY == 0 && (input | changed) & START == 0;
            self.check(quiet, now, "the address changed during a command");
        }
        self.check(
            !starting || changed & (COMMAND | START) == 0,
            now,
            "START or the command changed before BUSY",
        );
        if changed & (ADDRESS | SLX0 | SLX1 | SLX2) != 0 {
            self.settles_at = now + SETTLE;
        }
        if changed & (ADDRESS | COMMAND) != 0 || changed & !input & START != 0 {
            self.setup_from = now;
        }
        if changed & RESET != 0 {
            self.reset(now, input & RESET != 0);
        }
        // Section 4.3.18. The Telex's formatter answers for its offline units.
        let deck = &self.formatter.deck;
        let listening = self.selected
            && now >= self.deaf_until
            && (deck.online || deck.model.maker() != Maker::StorageTek);
        if changed & input & START != 0 && listening && self.script.is_empty() && input & RESET == 0 {
            self.check(now - self.setup_from >= SETUP, now, "START came within 90 ns of its lines");
            self.script.push_back((now + US, Step::Begin(input)));
        }
        self.refresh(now);
    }

    /// Section 4.2.7. The drive stays busy until RESET is released.
    fn reset(&mut self, now: u64, asserted: bool) {
        if !asserted {
            self.check(now - self.reset_at >= US, now, "RESET was too short");
            return self.script.push_back((now + 100 * US, Step::End(Report::default())));
        }
        self.reset_at = now;
        let writing = matches!(self.script.front(), Some((_, Step::Transfer(_, Purpose::Write(_)))));
        self.check(!writing, now, "a write was cut short by RESET");
        if !self.script.is_empty() {
            self.formatter.deck.abort(now);
        }
        self.script.clear();
        self.formatter.cache.release();
        self.end_sense();
        self.mode = Mode::Functional;
        self.block = None;
        self.dynamic = when(!self.has(Quirk::SlowReset), BUSY);
        self.deaf_until = if self.has(Quirk::SlowReset) { now + SECOND } else { 0 };
    }

    fn end_sense(&mut self) {
        if self.sense_index >= 87 {
            self.formatter.cache.clear_history();
        }
        self.sense_index = 0;
        self.sensing = false;
    }

    #[inline(always)]
    fn answer(&mut self, now: u64, changed: u64) {
        if let Some((time, Step::Transfer(handshake, _))) = self.script.front_mut() {
            let tally = &mut self.formatter.deck.tally;
            *time = handshake.answer(now, self.input, self.data_changed_at, tally).unwrap_or(*time);
        } else if changed & self.input & STOP != 0
            && let Some((block_at, _)) = self.block
        {
            let in_time = now.wrapping_sub(block_at) <= STOP_WITHIN;
            self.check(in_time, now, "STOP came too late after BLOCK");
            self.block = Some((block_at, in_time));
            self.stop_at = Some(now);
        } else if changed & STOP != 0
            && let Some(stop_at) = self.stop_at.take()
        {
            self.check(now - stop_at >= STOP_WIDTH, now, "STOP was too short");
        } else {
            self.check(changed & self.input == 0, now, "TRAK or STOP came without TREQ or BLOCK");
        }
    }

    #[inline(always)]
    fn play(&mut self, now: u64) {
        if let Some((time, Step::Transfer(handshake, _))) = self.script.front_mut()
            && let Some(next) = handshake.step(now, &mut self.dynamic, &mut self.formatter.deck.tally)
        {
            *time = next;
            return;
        }
        self.play_next(now);
    }

    /// Kept out of line, so that the edges of each byte run in one small function.
    #[inline(never)]
    fn play_next(&mut self, now: u64) {
        match self.script.pop_front().map(|(_, step)| step) {
            Some(Step::Assert(lines)) => {
                self.dynamic |= lines;
                if lines == BLOCK {
                    self.block = Some((now, false));
                }
            }
            Some(Step::Release(lines)) => self.dynamic &= !lines,
            Some(Step::Begin(lines)) => self.begin(now, lines),
            Some(Step::Transfer(handshake, purpose)) => self.transferred(now, *handshake, purpose),
            Some(Step::Space { reverse, file }) => self.space_on(now, reverse, file),
            Some(Step::End(report)) => {
                self.formatter.report = report;
                self.dynamic &= RECV;
            }
            None => {}
        }
        self.refresh(now);
    }
}

impl Interface for StcDrive {
    #[inline(always)]
    fn input(&mut self, now: u64, lines: u64) {
        let changed = std::mem::replace(&mut self.input, lines) ^ lines;
        if changed & DATA != 0 {
            self.data_changed_at = now;
            let allowed = lines & DATA == 0 || !self.selected || self.dynamic & RECV != 0;
            self.check(allowed, now, "the host drove the data bus without RECV");
        }
        if changed & (TRAK | STOP) != 0 && self.selected {
            self.answer(now, changed & (TRAK | STOP));
        }
        if changed & !(DATA | TRAK | STOP) != 0 {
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
        if self.selected {
            return self.status.0 | self.dynamic | OSC;
        }
        self.unselected | when(self.has(Quirk::CommonAttention), self.status.0 & SSC)
    }

    fn formatter(&mut self) -> &mut Formatter {
        &mut self.formatter
    }

    fn forget_status(&mut self) {
        self.status.1 = 0;
    }
}
