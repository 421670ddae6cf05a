//! What the idle lines say, with no command sent.
//!
//! A drive asserts lines only at its own address, so a line that is asserted at every address is
//! held low by something else.

use tapebridge_protocol::{Action, Cable};

use super::{
    Checkup, Fault, FaultKind,
    line::{self, Line, Line::*, Lines},
};
use crate::{Result, Status, profile::Family, units};

/// Enough looks to see the STC oscillator at both levels.
const LOOKS: u32 = 48;

/// More lines than this are not held low by as many separate faults.
const TOO_MANY: usize = 12;

/// Lines that belong to one transport, as opposed to a formatter that may serve several.
const TRANSPORT: [Line; 12] = [FONL, FRDY, FRWD, FFPT, FLDP, FEOT, ONLS, RDYS, REWS, FPTS, BOTS, EOTS];

/// Lines that no idle drive asserts.
const ACTIVE: [Line; 8] = [FFBY, FDBY, FRSTR, FDWDS, BUSY, TREQ, BLOCK, ENDATP];

/// The state of the whole cable.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Survey {
    /// The units that are online.
    pub units: Vec<(u8, Status)>,
    /// What is certainly wrong.
    pub faults: Vec<Fault>,
    /// What looks wrong but has an innocent explanation.
    pub doubts: Vec<Fault>,
}

/// The lines at one address over many looks.
#[derive(Clone, PartialEq, Eq)]
pub(super) struct Idle {
    pub always: Lines,
    pub ever: Lines,
    status: Status,
    /// STC: drive status byte 0.
    status_byte: u16,
}

impl Checkup {
    pub(super) fn idle_at(&mut self, unit: u8) -> Result<Idle> {
        let own = std::mem::replace(&mut self.drive.unit, unit);
        let mut cycle = self.drive.bare(Action::Sample, 0);
        self.drive.unit = own;
        cycle.repeat = LOOKS;
        self.drive.submit(cycle, &[])?;
        let cable = self.drive.cable;
        let mut idle = Idle {
            always: Line::of(cable).collect(),
            ever: Lines::new(),
            status: Status::default(),
            status_byte: 0,
        };
        while self.drive.outstanding > 0 {
            let ending = self.drive.take(None)?.ending;
            let seen = line::in_ending(cable, &ending);
            idle.always = &idle.always & &seen;
            idle.ever.extend(seen);
            (idle.status, idle.status_byte) = (self.drive.status, ending.multiplex()[3]);
        }
        Ok(idle)
    }

    /// Looks at every address. It gives no strobe, so it is safe with any drive and any reel.
    pub fn survey(&mut self) -> Result<Survey> {
        let all: Vec<Idle> =
            (0..units(self.drive.cable)).map(|unit| self.idle_at(unit)).collect::<Result<_>>()?;
        let mut survey = Survey::default();
        if let Some(fault) = whole_cable(&all) {
            survey.faults.push(fault);
            return Ok(survey);
        }
        let stuck = self.stuck_lines(&all, &mut survey);
        let online = if self.drive.cable == Cable::Pertec { FONL } else { ONLS };
        let answers = |idle: &Idle| idle.status.online && (!stuck.contains(&online) || idle.ever != stuck);
        survey.units = (0..)
            .zip(&all)
            .filter(|(_, idle)| answers(idle))
            .map(|(unit, idle)| (unit, idle.status))
            .collect();
        if survey.faults.is_empty() {
            survey.faults = self.own_unit(&all[usize::from(self.drive.unit)], &survey.units);
        }
        self.twins = twins(self.drive.cable, self.drive.unit, &all);
        if survey.faults.is_empty() {
            survey.doubts.extend(
                self.twins.iter().map(|&twin| self.address_fault(twin, "if there is only one drive")),
            );
        }
        Ok(survey)
    }

    fn stuck_lines(&self, all: &[Idle], survey: &mut Survey) -> Lines {
        let everywhere = all.iter().fold(all[0].always.clone(), |lines, idle| &lines & &idle.always);
        // A drive can be strapped to ignore its address, and then its status is everywhere.
        let ready = everywhere.contains(&FRDY) || everywhere.contains(&RDYS);
        let ignores_address = ready && all.iter().all(|idle| idle.status.online);
        let has_own_formatter =
            self.drive.cable == Cable::Pertec || self.drive.profile.family == Family::Stk2920;
        let mut stuck = Lines::new();
        for line in everywhere {
            let fault = Fault::new(FaultKind::Stuck, &[line], "it is asserted at every address");
            if line == SSC {
                // An attention line: the Telex has one for all units, and the 2920's manual does not say.
                survey.doubts.extend((has_own_formatter && !ignores_address).then_some(fault));
            } else if ACTIVE.contains(&line)
                || (!ignores_address && (has_own_formatter || TRANSPORT.contains(&line)))
            {
                stuck.insert(line);
                survey.faults.push(fault);
            } else if !ignores_address {
                survey.doubts.push(fault);
            }
        }
        stuck
    }

    fn own_unit(&self, idle: &Idle, online: &[(u8, Status)]) -> Vec<Fault> {
        let (cable, unit) = (self.drive.cable, self.drive.unit);
        let has = |line| idle.always.contains(&line);
        let is_2920 = self.drive.profile.family == Family::Stk2920;
        if has(BUSY) {
            return vec![Fault::new(FaultKind::Stuck, &[RESET], "the drive stays busy with no command")];
        } else if !idle.status.online && (has(FRDY) || has(RDYS)) {
            let line = if cable == Cable::Pertec { FONL } else { ONLS };
            return vec![Fault::new(
                FaultKind::Open,
                &[line],
                "the drive shows ready but not online (or else press ONLINE)",
            )];
        } else if !idle.status.online {
            let others: Vec<String> = online.iter().map(|(unit, _)| unit.to_string()).collect();
            // A formatter that serves several units shows its oscillator at every address.
            let has_power = idle.ever.contains(&OSC) && (is_2920 || others.is_empty());
            let evidence = match others.as_slice() {
                _ if has_power => format!("unit {unit} has power but is not online"),
                [] => "no drive is online at any address".to_owned(),
                _ => {
                    format!("no drive is online as unit {unit}, but one is as unit {}", others.join(" and "))
                }
            };
            let suspects = if has_power { &[] } else { line::address(cable) };
            return vec![Fault::new(FaultKind::Absent, suspects, evidence)];
        } else if cable == Cable::Pertec || !is_2920 {
            return Vec::new();
        }
        let mut faults = Vec::new();
        if !idle.ever.contains(&OSC) {
            faults.push(Fault::new(FaultKind::Open, &[OSC], "the drive's oscillator cannot be seen"));
        }
        // StorageTek 2920 Table 4-8. Its first two bits show that this is the byte that was selected.
        let said = |bit: u16| idle.status_byte & 0b11 == 0b11 && idle.status_byte >> bit & 1 == 1;
        for (bit, line) in [(1, RDYS), (4, FPTS), (6, BOTS), (7, EOTS)] {
            if said(bit) && !idle.ever.contains(&line) {
                faults.push(Fault::new(FaultKind::Open, &[line], "the drive's status byte has it asserted"));
            }
        }
        faults
    }

    /// Blames the address line in which `twin` differs from the drive's own unit.
    pub(super) fn address_fault(&self, twin: u8, because: &str) -> Fault {
        let unit = self.drive.unit;
        let line = line::address(self.drive.cable)[(unit ^ twin).trailing_zeros() as usize];
        let kind = if twin > unit { FaultKind::Open } else { FaultKind::Stuck };
        Fault::new(kind, &[line], format!("units {unit} and {twin} answer alike, {because}"))
    }
}

fn whole_cable(all: &[Idle]) -> Option<Fault> {
    let everywhere = |line: Line| all.iter().all(|idle| idle.always.contains(&line));
    let held = all[0].always.iter().filter(|&&line| everywhere(line)).count();
    let flickers =
        |line: Line| all.iter().any(|idle| idle.ever.contains(&line) && !idle.always.contains(&line));
    // With a ribbon upside down its signal pins meet ground pins. Pertec P1 has just three inputs.
    let grounded = (held > TOO_MANY && ACTIVE.into_iter().any(everywhere))
        || [FFBY, FRD2, FRD3].map(everywhere) == [true; 3];
    let (kind, evidence) = if !all[0].status.terminator_power {
        (FaultKind::Unpowered, "the adapter's terminators have no 5 V")
    } else if grounded {
        (FaultKind::Reversed, "the lines that it should carry are grounded")
    } else if everywhere(FRDP) && everywhere(FRD1) {
        (FaultKind::Swapped, "P2 pins 1 and 3 are grounded, as they are on P1")
    } else if flickers(HDNS) && !flickers(OSC) {
        (FaultKind::Swapped, "the oscillator is on pin A26 of STC 2 and not of STC 1")
    } else {
        return None;
    };
    Some(Fault::new(kind, &[], evidence))
}

/// The addresses, one line away from `unit`, at which a drive looks just the same.
fn twins(cable: Cable, unit: u8, all: &[Idle]) -> Vec<u8> {
    let own = &all[usize::from(unit)];
    let neighbours = (0..line::address(cable).len()).map(|bit| unit ^ 1 << bit);
    neighbours.filter(|&other| own.status.online && all[usize::from(other)] == *own).collect()
}
