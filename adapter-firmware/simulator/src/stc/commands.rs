//! Turns a command taken at START into a script of edges.

use super::{
    Mode, StcDrive, Step,
    handshake::{Handshake, PATIENT, Timing, timing},
    status::SEQUENCE_END,
};
use crate::{
    model::{Maker, Model},
    pass::{Pass, Report},
    quirk::Quirk,
    reel::Density,
    reject,
    signal::Signal,
    units::US,
    wiring::stc::*,
    write_head::Inscribe,
};

/// StorageTek 2920 Table 4-4; Telex 9250 Table 4-6.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Code {
    Nop,
    Clr,
    Dms,
    Sns,
    Rdf,
    Rdb,
    Wrt,
    Lwr,
    Bsf,
    Bsb,
    Fsf,
    Fsb,
    Wtm,
    Erg,
    Rew,
    Run,
}

/// The lines as a number, the first being the most significant.
fn number(input: u64, lines: &[u64]) -> usize {
    lines.iter().fold(0, |number, line| number << 1 | usize::from(input & line != 0))
}

fn code(input: u64) -> Code {
    use Code::*;
    [Nop, Clr, Dms, Sns, Rdf, Rdb, Wrt, Lwr, Bsf, Bsb, Fsf, Fsb, Wtm, Erg, Rew, Run]
        [number(input, &[CMD0, CMD1, CMD2, CMD3])]
}

/// What the bytes of a handshake are for.
#[derive(Clone, Copy)]
pub enum Purpose {
    Read,
    Write(Inscribe),
    Loop,
    SetMode,
    /// The 2920's Write No Motion.
    Keep,
    /// The Telex's DMS.
    DiagnosticData,
}

/// Transfers that the drive's processor runs byte by byte.
const LEISURELY: Timing = Timing { answer: PATIENT, cycle: 4 * US };

impl StcDrive {
    fn model(&self) -> Model {
        self.formatter.deck.model
    }

    pub(super) fn begin(&mut self, now: u64, input: u64) {
        self.dynamic = BUSY;
        self.block = None;
        self.began_past_end = self.formatter.deck.state(now).past_end;
        let code = code(input);
        let is_2920 = self.model().maker() == Maker::StorageTek;
        match (self.mode, code) {
            (Mode::Sequencer(SEQUENCE_END) | Mode::Wrap(_), _) => {
                let echo = number(input, &[SLX2, CMD0, CMD1, CMD2, CMD3, DS0, DS1, SLX0, SLX1]);
                self.enter(now, Mode::Wrap(echo as u16));
            }
            (Mode::Sequencer(count), Code::Nop) => self.enter(now, Mode::Sequencer(count + 1)),
            (Mode::Sequencer(_), _) => self.illegal(now),
            (Mode::Diagnostic, _) if is_2920 => {
                self.diagnostic(now, code, number(input, &[SLX2, SLX1, SLX0]))
            }
            _ => self.functional(now, code, input),
        }
    }

    fn enter(&mut self, now: u64, mode: Mode) {
        self.mode = mode;
        self.end(now, self.formatter.report);
    }

    /// BUSY can be very short (section 4.4.2), so it is here.
    fn end(&mut self, now: u64, report: Report) {
        self.script.push_back((now + US, Step::End(report)));
    }

    fn illegal(&mut self, now: u64) {
        self.check(false, now, "the command is not allowed in this sequence");
        self.perform(Pass::rejected(now, reject::ILLEGAL));
    }

    /// StorageTek 2920 section 4.4.4.
    fn diagnostic(&mut self, now: u64, code: Code, select: usize) {
        if !self.has(Quirk::StaysDiagnostic) {
            self.mode = Mode::Functional;
        }
        match (code, select) {
            (Code::Nop, _) => self.enter(now, Mode::Sequencer(1)),
            // Section 4.4.4.2: an ordinary write but for where it starts, and not through the cache.
            (Code::Wrt, 0b000) if !self.formatter.is_buffered() => self.write(now, Inscribe::Block),
            (Code::Wrt, 0b001) => self.receive(Pass::at_rest(now), LEISURELY, Purpose::Keep),
            (Code::Wrt, 0b111) => self.receive(Pass::at_rest(now), LEISURELY, Purpose::SetMode),
            (Code::Rdf, 0b000) => {
                let mut signal = Signal::new(vec![0; 2]);
                (0..2).for_each(|index| signal.set_frame(index, self.kept[index]));
                let mut handshake =
                    Handshake::new(Pass { block: Some(signal), ..Pass::at_rest(now) }, LEISURELY);
                handshake.endless = true;
                self.script
                    .push_back((handshake.pass.data_at, Step::Transfer(handshake.into(), Purpose::Read)));
            }
            (Code::Fsf | Code::Fsb, 0b000) => {
                let pass = self.formatter.diagnose(now, code == Code::Fsb);
                self.perform(pass);
            }
            (Code::Run, 0b000) if self.model() == Model::Stk2925 => {
                self.formatter.cache.clear_history();
                self.end(now, Report::default());
            }
            _ => self.illegal(now),
        }
    }

    fn functional(&mut self, now: u64, code: Code, input: u64) {
        // Section 4.4.17.2: SNS, NOP, SNS, NOP ... CLR.
        let in_order = match code {
            Code::Nop => self.sense_index == 0 || self.sensing,
            Code::Sns | Code::Clr => !self.sensing,
            _ => self.sense_index == 0,
        };
        self.check(in_order, now, "the SNS, NOP ... CLR sequence was broken");
        self.sensing = code == Code::Sns;
        // Section 4.4.17.1.
        let selected =
            number(input, &[SLX2, SLX1, SLX0]) == 0b011 || self.model().maker() != Maker::StorageTek;
        self.check(!self.sensing || selected, now, "SNS came without the select lines at drive sense");
        let formatter = &mut self.formatter;
        if code == Code::Sns {
            let now = formatter.cache.synchronise(now, &mut formatter.deck);
            self.sense_index += 1;
            // Section 2.15.3: 59 bytes, counting from byte 0.
            if self.sense_index >= 58 {
                formatter.cache.note_sensed();
            }
            // Telex 9250 section 4.30: there only NOP keeps the last command's errors.
            let report = self.formatter.report;
            let keeps = self.model().maker() != Maker::Telex;
            return self
                .end(now, if keeps { report } else { Report { mark: report.mark, ..Report::default() } });
        } else if code == Code::Nop {
            return self.end(now, self.formatter.report);
        }
        self.end_sense();
        self.status_changed = false;
        if !self.formatter.deck.online && !matches!(code, Code::Clr | Code::Lwr) {
            let is_telex = self.model().maker() == Maker::Telex;
            return self
                .perform(Pass::rejected(now, if is_telex { reject::OFFLINE } else { reject::NOT_READY }));
        }
        if matches!(code, Code::Wrt | Code::Wtm | Code::Erg) && !self.select_density(input) {
            return self.perform(Pass::rejected(now, reject::WRONG_DENSITY));
        }
        let formatter = &mut self.formatter;
        let pass = match code {
            Code::Rdf | Code::Rdb => {
                let mut pass = formatter.read(now, code == Code::Rdb);
                // Telex 9250 section 4.30, RDB: reading into load point is rejected too.
                if pass.report.load_point && formatter.deck.model.maker() == Maker::Telex {
                    pass.report.reject = reject::AT_LOAD_POINT;
                }
                pass
            }
            Code::Wrt => return self.write(now, Inscribe::Block),
            Code::Wtm => formatter.write_mark(now),
            Code::Erg => formatter.directly(now, |deck, now| deck.erase(now, false)),
            Code::Bsf | Code::Bsb | Code::Fsf | Code::Fsb => {
                return self.space(
                    now,
                    matches!(code, Code::Bsf | Code::Bsb),
                    matches!(code, Code::Bsf | Code::Fsf),
                );
            }
            _ => match formatter.synchronise(now) {
                Ok(now) => return self.without_motion(now, code),
                Err(pass) => *pass,
            },
        };
        self.perform(pass);
    }

    fn without_motion(&mut self, now: u64, code: Code) {
        let maker = self.model().maker();
        let mark = self.formatter.report.mark;
        let ready = self.formatter.deck.state(now).ready;
        match code {
            Code::Clr => {
                self.mode = Mode::Functional;
                return self.end(now, Report { mark, ..Report::default() });
            }
            Code::Dms if maker == Maker::Telex => {
                return self.receive(Pass::at_rest(now), LEISURELY, Purpose::DiagnosticData);
            }
            // Section 4.4.3: DMS does not clear the last command's errors.
            Code::Dms if maker == Maker::StorageTek => return self.enter(now, Mode::Diagnostic),
            Code::Dms => return self.illegal(now),
            Code::Lwr if maker == Maker::StorageTek && !self.formatter.may_loop() => {
                return self.perform(Pass::rejected(now, reject::LOOP_OFF_LOAD_POINT));
            }
            Code::Lwr => return self.receive(Pass::at_rest(now), self.timing(true), Purpose::Loop),
            _ if !ready => return self.perform(Pass::rejected(now, reject::NOT_READY)),
            Code::Run => self.formatter.unload(now),
            _ => {
                self.status_changed = self.formatter.deck.capstan.head() == 0;
                self.formatter.deck.rewind(now);
            }
        }
        self.end(now, Report::default());
    }

    /// StorageTek 2920 Table 4-5; Telex 9250 section 4.29. The plain formatter follows its switch.
    fn select_density(&mut self, input: u64) -> bool {
        let density = match (input & DS1 != 0, input & DS0 != 0) {
            (true, _) => Density::Nrzi,
            (false, true) => Density::Gcr,
            (false, false) => Density::Pe,
        };
        let deck = &mut self.formatter.deck;
        deck.model == Model::Generic || deck.capstan.head() > 0 || deck.select_density(density)
    }

    fn timing(&self, writing: bool) -> Timing {
        timing(self.model(), self.formatter.deck.capstan.fast, self.formatter.is_buffered(), writing)
    }

    fn write(&mut self, now: u64, how: Inscribe) {
        match self.formatter.open_write(now, how) {
            Ok(pass) => self.receive(pass, self.timing(true), Purpose::Write(how)),
            Err(pass) => self.perform(*pass),
        }
    }

    /// The first TREQ comes before the tape is up to speed (section 4.4.7.1.1).
    fn receive(&mut self, pass: Pass, timing: Timing, purpose: Purpose) {
        self.dynamic |= RECV;
        let first_request = pass.at_speed - 90 * US;
        self.script.push_back((first_request, Step::Transfer(Handshake::new(pass, timing).into(), purpose)));
    }

    fn pulse(&mut self, time: u64, line: u64, width: u64) {
        self.script.extend([(time, Step::Assert(line)), (time + width, Step::Release(line))]);
    }

    /// Sections 4.3.3 and 4.3.5; Telex 9250 section 4.34.
    fn pulse_block(&mut self, time: u64) {
        let short = matches!(self.model(), Model::Stk2922 | Model::Stk2925);
        self.pulse(time, BLOCK, if short { 250 } else { 400 });
    }

    fn perform(&mut self, mut pass: Pass) {
        if pass.burst {
            self.pulse(pass.at_speed, IDBRST, 50 * US);
        }
        if pass.report.mark && self.model().maker() == Maker::StorageTek && !self.formatter.deck.is_writing()
        {
            self.pulse_block(pass.end - 10 * US);
        }
        if pass.block.is_none() {
            return self.script.push_back((pass.end, Step::End(pass.report)));
        }
        let timing = self.timing(false);
        if self.formatter.is_buffered() && !self.formatter.deck.is_reversing() {
            pass.byte_time = timing.cycle;
        }
        self.script
            .push_back((pass.data_at, Step::Transfer(Handshake::new(pass, timing).into(), Purpose::Read)));
    }

    fn space(&mut self, now: u64, reverse: bool, file: bool) {
        let pass = self.formatter.directly(now, |deck, now| deck.pass(now, reverse, false));
        if pass.block.is_none() {
            return self.perform(pass);
        }
        if !file {
            self.pulse_block(pass.end - 10 * US);
        }
        self.script.push_back((pass.end, Step::Space { reverse, file }));
    }

    pub(super) fn space_on(&mut self, now: u64, reverse: bool, file: bool) {
        let stopped = self.block.is_some_and(|(_, stopped)| stopped) || self.input & STOP != 0;
        if stopped && !file { self.end(now, Report::default()) } else { self.space(now, reverse, file) }
    }

    pub(super) fn transferred(&mut self, now: u64, handshake: Handshake, purpose: Purpose) {
        let Handshake { mut pass, signal: Signal { data, .. }, recent, .. } = handshake;
        let pass = match (purpose, data.last()) {
            (Purpose::Read, _) => {
                self.pulse(now + US, ENDATP, if self.model().maker() == Maker::Telex { 400 } else { 800 });
                pass
            }
            (_, None) => Pass::rejected(now, reject::NO_TRAK),
            (Purpose::Write(how), _) => self.formatter.close_write(now, pass, data, how),
            (Purpose::SetMode, Some(&byte)) => self.formatter.set_mode(now, byte),
            (Purpose::Keep, _) => {
                self.kept = recent;
                self.mode = Mode::Diagnostic;
                pass
            }
            (Purpose::DiagnosticData, _) => {
                let any = data.iter().take(16).any(|&byte| byte != 0);
                self.mode = if any { Mode::Diagnostic } else { Mode::Functional };
                pass
            }
            (Purpose::Loop, _) => {
                pass.report.verdict.hard = pass.report.bus_parity;
                pass
            }
        };
        self.script.push_back((pass.end.max(now + 3 * US), Step::End(pass.report)));
    }
}
