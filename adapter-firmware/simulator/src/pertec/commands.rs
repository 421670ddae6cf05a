//! Turns a command latched by FGO into a script of edges.

use super::{
    COMMAND, LOADING, Mode, PertecDrive, Step,
    decode::{Command, decode},
    sense,
    strobes::{READ_DATA, Receiver, Sender},
    timing::timing,
};
use crate::{
    model::{Maker, Model},
    pass::Pass,
    quirk::Quirk,
    reel::Density,
    reject,
    signal::{Signal, odd},
    units::{SECOND, US},
    wiring::{frame_onto, pertec::*, when},
    write_head::Inscribe,
};

/// No manual gives the width of the status pulses, so they are made as short as the shortest strobe.
const PULSE: u64 = 150;

/// An NRZI tape mark is this one frame and its LRC.
const NRZI_MARK: u8 = 0x13;

/// StorageTek 2920 section 5.7.1.4.
const WRAP: [(u64, u64); 11] = [
    (FERASE, FID),
    (FWFM, FDBY),
    (FWRT, FHER),
    (FREV, FFMK),
    (FEDIT, FCER),
    (FLGAP, FLDP),
    (FHISP, FFPT),
    (FTHR, FHSPD),
    (FLOL, FGCR),
    (FOFL, FRDY),
    (FREW, FRWD),
];

impl PertecDrive {
    pub(super) fn go(&mut self, now: u64) {
        let lines = self.input;
        let maker = self.model().maker();
        let command = decode(self.model(), self.formatter.deck.quirks, lines);
        if !self.formatter.deck.online && command != Some(Command::Load) {
            return;
        }
        if self.dynamic & FDBY != 0 {
            self.command_overrun = true;
            self.script.push_front((now + PULSE, Step::Release(FHER)));
            self.dynamic |= FHER;
            return self.check(false, now, "FGO came during FDBY");
        }
        if self.dynamic & FFBY != 0 {
            if self.has(Quirk::IgnoresEarlyGo) {
                return;
            }
            let turning = (lines ^ self.last_command) & (FREV | FWRT) != 0;
            self.check(maker != Maker::Telex, now, "FGO came during FFBY");
            self.check(maker != Maker::Generic || !turning, now, "the direction or mode changed during FFBY");
        }
        self.script.clear();
        self.dynamic = FFBY;
        match (std::mem::replace(&mut self.mode, Mode::Functional), command) {
            (Mode::Sequencer(13) | Mode::Cycling, _) => self.acknowledge(now),
            (Mode::Sequencer(count), _) => self.enter(now, Mode::Sequencer(count + 1)),
            (Mode::Wrap(_), _) | (_, Some(Command::Wrap)) => {
                let echo = WRAP.iter().map(|&(command, status)| when(lines & command != 0, status)).sum();
                self.enter(now, Mode::Wrap(echo));
            }
            (Mode::Prefixed(since), _) if now - since < SECOND => self.service_aid(now),
            (_, Some(command)) => self.execute(now, command),
            (_, None) => self.refuse(now, reject::ILLEGAL, "the command is not one this drive defines"),
        }
        if !matches!(command, Some(Command::Sense | Command::ExtendedSense | Command::ControllerSense)) {
            self.last_command = lines & COMMAND;
            self.command_overrun = false;
        }
    }

    fn enter(&mut self, now: u64, mode: Mode) {
        self.mode = mode;
        self.acknowledge(now);
    }

    /// A command that raises FFBY alone.
    fn acknowledge(&mut self, now: u64) {
        self.script.push_back((now + 100 * US, Step::Release(FFBY)));
    }

    /// The F880 shuts down with a fault (its Table 7) where the others report a hard error.
    fn refuse(&mut self, now: u64, code: u8, rule: &'static str) {
        self.check(false, now, rule);
        self.formatter.deck.online &= self.model() != Model::F880;
        self.perform(now, Pass::rejected(now, code));
    }

    /// Cipher F880 Table 3, under Diagnostic Routine.
    fn service_aid(&mut self, now: u64) {
        match self.input & (FREV | FWRT | FWFM | FEDIT | FERASE) {
            // Table 1-3: IFBY lasts as long as the command.
            0 => self.mode = Mode::Cycling,
            FWFM => self.tell(now, sense::extended_status()),
            lines if lines & !(FREV | FWRT) == 0 => {
                if lines & FWRT != 0 && self.has(Quirk::MarginTestsWrite) {
                    self.formatter.overwrite_reel(now);
                }
                self.acknowledge(now);
            }
            _ => self.refuse(now, reject::ILLEGAL, "the command is not one this drive defines"),
        }
    }

    fn execute(&mut self, now: u64, command: Command) {
        let lines = self.input;
        let reverse = lines & FREV != 0;
        let writes = matches!(command, Command::Write(_) | Command::WriteMark | Command::Erase { .. });
        if writes || matches!(command, Command::Read | Command::Space | Command::Search { .. }) {
            let state = self.formatter.deck.state(now);
            if self.model() == Model::F880 && writes && state.protected {
                return self.refuse(now, reject::NO_RING, "a write was sent to a protected reel");
            }
            self.check(state.ready, now, "a motion command was sent to a drive that is not ready");
            self.set_speed(now);
            if writes && lines & FHISP != 0 && self.has(Quirk::DensityLine) {
                self.formatter.deck.select_density(Density::Gcr);
            }
            self.formatter.deck.other_threshold = lines & FTHR != 0;
        }
        let formatter = &mut self.formatter;
        let pass = match command {
            Command::Read => formatter.read(now, reverse),
            Command::Space => formatter.directly(now, |deck, now| deck.pass(now, reverse, false)),
            Command::Search { with_data } => return self.search(now, reverse, with_data),
            Command::WriteMark => formatter.write_mark(now),
            Command::Erase { secure } => formatter.directly(now, |deck, now| deck.erase(now, secure)),
            Command::Write(how) => match formatter.open_write(now, how) {
                Ok(pass) => return self.receive(pass, command),
                Err(pass) => *pass,
            },
            Command::ControllerSense => {
                let now = formatter.cache.synchronise(now, &mut formatter.deck);
                let bytes = formatter.cache.sense().to_vec();
                formatter.cache.note_sensed();
                formatter.cache.release();
                formatter.cache.clear_history();
                return self.tell(now, bytes);
            }
            // Section 2.15.3: a failed write does not hold up the sense command.
            Command::Sense if !formatter.deck.quirks.has(Quirk::SenseRejects) => {
                let now = formatter.cache.synchronise(now, &mut formatter.deck);
                return self.without_motion(now, command);
            }
            _ => match formatter.synchronise(now) {
                Ok(now) => return self.without_motion(now, command),
                Err(pass) => *pass,
            },
        };
        self.perform(now, pass);
    }

    /// StorageTek 2920 sections 5.2.8, 5.2.9 and 5.4.5.
    fn set_speed(&mut self, now: u64) {
        let (model, fixed) = (self.model(), self.formatter.mode_fixed || self.has(Quirk::FixedSpeed));
        let capstan = &mut self.formatter.deck.capstan;
        if model != Model::Stk2925 && !fixed {
            capstan.set_speed(now, self.input & FHISP != 0);
            capstan.long_gap = if model == Model::Stk2922 && self.input & FLGAP != 0 { 2 } else { 0 };
        }
        self.timing = timing(model, capstan.fast);
    }

    fn without_motion(&mut self, now: u64, command: Command) {
        let formatter = &mut self.formatter;
        let is_2920 = formatter.deck.model.maker() == Maker::StorageTek;
        match command {
            Command::Sense => {
                let bytes = sense::sense(formatter, now, self.last_command, self.command_overrun);
                return self.tell(now, bytes);
            }
            Command::ExtendedSense => return self.tell(now, sense::extended_sense(&self.formatter)),
            Command::LoopWriteToRead if is_2920 && !formatter.may_loop() => {
                return self.perform(now, Pass::rejected(now, reject::LOOP_OFF_LOAD_POINT));
            }
            Command::LoopWriteToRead
                if formatter.deck.quirks.has(Quirk::NoNrziLoop)
                    && formatter.deck.density == Density::Nrzi =>
            {
                return self.perform(now, Pass::rejected(now, reject::ILLEGAL));
            }
            Command::SetMode | Command::Diagnose | Command::LoopWriteToRead | Command::Loopback => {
                return self.receive(Pass::at_rest(now), command);
            }
            Command::Reject => return self.perform(now, Pass::rejected(now, reject::ILLEGAL)),
            Command::Select(density) if !formatter.deck.select_density(density) => {
                self.check(false, now, "a density was selected away from load point");
                return self.perform(now, Pass::rejected(now, reject::ILLEGAL));
            }
            // Cipher F880, EXTENDED INTER-RECORD GAPS: it cycles both busy lines.
            Command::Nothing if formatter.deck.model == Model::F880 => {
                return self.perform(now, Pass::at_rest(now));
            }
            Command::Sequencer => self.mode = Mode::Sequencer(1),
            Command::Prefix => self.mode = Mode::Prefixed(now),
            Command::Overwrite => formatter.overwrite_reel(now),
            Command::Rewind => formatter.deck.rewind(now),
            Command::Unload => formatter.unload(now),
            Command::Load if !formatter.deck.online => formatter.deck.load(now, LOADING),
            _ => {}
        }
        self.formatter.report = Default::default();
        self.acknowledge(now);
    }

    pub(super) fn search(&mut self, now: u64, reverse: bool, with_data: bool) {
        let mut pass = self.formatter.directly(now, |deck, now| deck.pass(now, reverse, with_data));
        if pass.block.is_none() {
            return self.perform(now, pass);
        }
        self.begin(&pass);
        self.transfer(&mut pass);
        self.script.push_back((pass.end, Step::Search { reverse, with_data }));
    }

    /// Sends sense bytes, leaving the last command's report alone.
    fn tell(&mut self, now: u64, bytes: Vec<u8>) {
        let report = self.formatter.report;
        let mut pass = Pass::at_rest(now);
        pass.end += bytes.len() as u64 * pass.byte_time;
        pass.block = Some(Signal::new(bytes));
        self.perform(now, pass);
        self.formatter.report = report;
    }

    fn perform(&mut self, now: u64, mut pass: Pass) {
        self.begin(&pass);
        self.transfer(&mut pass);
        self.conclude(now, &pass);
    }

    fn pulse(&mut self, time: u64, lines: u64) {
        self.script.extend([(time, Step::Assert(lines)), (time + PULSE, Step::Release(lines))]);
    }

    fn strobe_frame(&mut self, time: u64, frame: u16, gate: u64) {
        let [setup, width, hold] = self.timing.read;
        self.script.extend([
            (time, Step::Assert(gate | frame_onto(frame, FRD7))),
            (time + setup, Step::Assert(FRSTR)),
            (time + setup + width, Step::Release(FRSTR)),
            (time + setup + width + hold, Step::Release(gate | READ_DATA)),
        ]);
    }

    fn begin(&mut self, pass: &Pass) {
        let maker = self.model().maker();
        let burst_first = pass.burst && matches!(maker, Maker::Generic | Maker::Telex);
        if burst_first {
            self.pulse(pass.at_speed - 50 * US, FID);
            // Plain formatters let the burst's flux changes through as strobes.
            if maker == Maker::Generic {
                (1..4)
                    .for_each(|index| self.strobe_frame(pass.at_speed - 50 * US + index * 8 * US, 0x100, 0));
            }
        }
        let late = self.has(Quirk::LateBusy) && self.input & FWRT == 0;
        if !late {
            self.script.push_back((pass.at_speed, Step::Assert(FDBY)));
        }
        if pass.burst && !burst_first {
            self.pulse(pass.at_speed + US, FID);
        }
        if late {
            self.script.push_back((pass.data_at.min(pass.end) - 100 * US, Step::Assert(FDBY)));
        }
    }

    fn transfer(&mut self, pass: &mut Pass) {
        let nrzi = self.formatter.deck.density == Density::Nrzi;
        let plain = self.model() == Model::Generic;
        let mark = (pass.report.mark && nrzi && plain && self.input & (FWRT | FERASE) == 0)
            .then(|| Signal { checks: Some([0, odd(NRZI_MARK)]), ..Signal::new(vec![NRZI_MARK]) });
        let Some(signal) = pass.block.take().or(mark) else { return };
        let (length, reversed) = (signal.len() as u64, signal.reversed);
        // An all-zero character leaves no flux to strobe on. The Telex sends two zeros instead of either.
        let mut checks: Vec<u16> = signal.checks.into_iter().flatten().collect();
        checks.retain(|&check| !plain || check != 0);
        checks.iter_mut().filter(|_| !plain).for_each(|check| *check = 0);
        let mut gate_at = pass.data_at + length * pass.byte_time;
        if reversed {
            checks.reverse();
            gate_at = pass.data_at - 3 * pass.byte_time.min(25 * US);
        }
        let mut data = Some((pass.data_at, Step::Send(Sender::new(signal, pass.data_at, pass.byte_time))));
        // Sense bytes are no block.
        let held = when(self.has(Quirk::HoldsIdent) && self.input & FEDIT == 0, FID);
        if held != 0 {
            self.script.push_back((gate_at.min(pass.data_at) - US, Step::Assert(FID)));
        }
        self.script.extend(data.take_if(|_| !reversed));
        for (index, check) in (0..).zip(checks) {
            self.strobe_frame(gate_at + index * pass.byte_time.min(25 * US), check, FID & !held);
        }
        self.script.extend(data);
    }

    fn conclude(&mut self, now: u64, pass: &Pass) {
        let report = pass.report;
        self.formatter.report = report;
        // Cipher F880, ILDP: running into load point is no error. A plain formatter agrees.
        let forgiving = matches!(self.model().maker(), Maker::Cipher | Maker::Generic);
        let at_load_point = report.load_point || report.reject == reject::AT_LOAD_POINT;
        let hard = (report.data_check() || report.reject != 0) && !(forgiving && at_load_point);
        let pulses = when(hard, FHER) | when(report.verdict.corrected, FCER) | when(report.mark, FFMK);
        let end = pass.end.max(now + 10 * US);
        self.pulse(end - 2 * US, pulses);
        let deck = &self.formatter.deck;
        let at_rest = (end + US).max(deck.capstan.rests_at).max(self.formatter.cache.drained_at());
        self.script.extend([(end, Step::Release(FDBY | FID)), (at_rest, Step::Release(FFBY))]);
    }

    fn receive(&mut self, pass: Pass, command: Command) {
        self.begin(&pass);
        let echoes = matches!(command, Command::Write(Inscribe::Block | Inscribe::Edit));
        self.script.push_back((pass.data_at, Step::Receive(Receiver::new(pass, echoes), command)));
    }

    pub(super) fn received(&mut self, now: u64, receiver: Receiver, command: Command) {
        let Receiver { mut pass, data, frame, .. } = receiver;
        pass.end = now + 20 * US;
        let pass = match (command, data.as_slice()) {
            (Command::Write(how), _) => self.formatter.close_write(now, pass, data, how),
            (Command::SetMode, &[byte]) => self.formatter.set_mode(now, byte),
            (Command::Diagnose, &[package @ (1 | 2), 0]) => self.formatter.diagnose(now, package == 1),
            (Command::SetMode | Command::Diagnose, _) => {
                self.check(false, now, "a mode or diagnostic command had the wrong bytes");
                Pass::rejected(now, reject::ILLEGAL)
            }
            (Command::Loopback, earlier) => {
                // The manual interleaves the strobes; for the one byte a host can check, that is the same.
                let frames = earlier[..earlier.len() - 1].iter().map(|&byte| odd(byte)).chain([frame]);
                for (index, frame) in (0..).zip(frames) {
                    self.strobe_frame(now + US + index * pass.byte_time, frame, 0);
                    pass.end += pass.byte_time;
                }
                pass.report.bus_parity = false;
                pass
            }
            _ => pass,
        };
        self.conclude(now, &pass);
    }
}
