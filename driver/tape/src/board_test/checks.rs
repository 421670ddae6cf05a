//! What the samples should show, and which nets each expectation rests on.

use std::collections::BTreeSet;

use tapebridge_protocol::{
    Cable, PertecIn, PertecOut, StcIn, StcOut,
    board_test::{self, DATA, MULTIPLEX, Needs, PERTEC_EXTRAS, Sample, Step, TEST_DRIVERS},
};

use super::map::{Driver, Map, Name, Receiver};

/// The cable's name for each bit of a frame, and for each bit of the multiplex bus.
const TRACKS: &str = "76543210P";
const MULTIPLEX_TRACKS: &str = "01234567P";

/// What a net is needed for. A dry joint can cut off one use of a net and leave the other working.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Use {
    Any,
    Receiving,
    HoldingBack,
}

pub type Causes = BTreeSet<(Name, Use)>;

pub fn causes<'a>(nets: impl IntoIterator<Item = &'a Name>) -> Causes {
    nets.into_iter().map(|net| (*net, Use::Any)).collect()
}

/// One expectation.
pub struct Check {
    /// What went wrong, if anything did.
    pub symptom: Option<String>,
    /// The nets whose fault could have caused that.
    pub nets: Causes,
    /// Whether passing speaks for those nets. That a line stayed off says little about them.
    pub clears: bool,
}

/// Whether a sample shows the input of this name asserted.
pub fn is_asserted(cable: Cable, sample: Sample, line: &str) -> bool {
    let track = |prefix: &str, order: &str, first: u8| {
        let track = line.strip_prefix(prefix).filter(|track| track.len() == 1)?;
        Some(u32::from(first) + order.find(track)? as u32)
    };
    let bit = match cable {
        Cable::Pertec => {
            let extra = PERTEC_EXTRAS.iter().position(|extra| *extra == line);
            (PertecIn::from_name(line).map(|flag| flag.bits().trailing_zeros()))
                .or(extra.map(|index| u32::from(MULTIPLEX) + index as u32))
                .or(track("FRD", TRACKS, DATA))
        }
        Cable::Stc => (StcIn::from_name(line).map(|flag| flag.bits().trailing_zeros()))
            .or(track("DATA", TRACKS, DATA))
            .or(track("ERRMX", MULTIPLEX_TRACKS, MULTIPLEX)),
    };
    bit.is_some_and(|bit| sample >> bit & 1 == 1)
}

/// The signals that a step asks for.
fn signals(cable: Cable, step: &Step) -> Vec<String> {
    let lines = u32::from(step.lines);
    let (mut names, data, acknowledge, last): (Vec<_>, _, _, _) = match cable {
        Cable::Pertec => {
            let names = PertecOut::from_bits_retain(lines).iter_names().map(|(name, _)| name);
            (names.collect(), "FWD", "TEST_PERTEC", "FLWD")
        }
        Cable::Stc => {
            let names = StcOut::from_bits_retain(lines).iter_names().map(|(name, _)| name);
            let tests = TEST_DRIVERS.iter().filter(|(_, bit)| step.lines & bit != 0).map(|(name, _)| *name);
            (names.chain(tests).collect(), "DATA", "TRAK", "STOP")
        }
    };
    names.extend(step.acknowledge.then_some(acknowledge));
    names.extend(step.last.then_some(last));
    let tracks = TRACKS.chars().enumerate().filter(|(bit, _)| step.frame >> bit & 1 == 1);
    names.into_iter().map(str::to_owned).chain(tracks.map(|(_, track)| format!("{data}{track}"))).collect()
}

/// If the board should hold this driver back in this step: why, and the nets that do it.
fn held_back(cable: Cable, step: &Step, driver: &Driver) -> Option<(&'static str, &'static [Name])> {
    let blocked = "the write jumper is off";
    let has_receive = (step.first | step.lines) & TEST_DRIVERS[0].1 != 0;
    Some(match (cable, driver.signal) {
        (Cable::Pertec, _) if !step.enabled => ("the cable is switched off", &["PERTEC_ON", "PERTEC_OE_N"]),
        (Cable::Stc, _) if !step.enabled => ("the cable is switched off", &["STC_ON", "STC_OE_N"]),
        (_, "FGO") if step.needs == Needs::WriteBlock => (blocked, &["WANT_FWRT", "PASS_FGO"]),
        (_, "START") if step.needs == Needs::WriteBlock => {
            let is_mark = u32::from(step.lines) & StcOut::CMD0.bits() != 0;
            (blocked, if is_mark { &["PASS_WTM"] } else { &["PASS_WRT"] })
        }
        (Cable::Stc, signal) if signal.starts_with("DATA") && !has_receive => {
            ("RECV is released", &["RX_RECV", "BUS_OE_N"])
        }
        _ => return None,
    })
}

struct Judge<'a> {
    cable: Cable,
    map: &'a Map,
    rest: Sample,
}

impl Judge<'_> {
    fn at_rest(&self, receiver: &Receiver) -> bool {
        is_asserted(self.cable, self.rest, receiver.line)
    }

    fn receiving(&self, receiver: &Receiver) -> Causes {
        // Pertec needs STC_ON low and STC needs it high, so neither cable speaks for the other.
        let uses = |net: Name| match (net, self.cable) {
            ("STC_ON", Cable::Pertec) => &[Use::Receiving][..],
            ("STC_ON", Cable::Stc) => &[Use::Any],
            _ => &[Use::Any, Use::Receiving],
        };
        receiver.nets.iter().flat_map(|&net| uses(net).iter().map(move |&used| (net, used))).collect()
    }

    /// The nets that could assert a receiver unasked.
    fn around(&self, receiver: &Receiver) -> Causes {
        let drivers = self.map.drivers_of(receiver).flat_map(|driver| &driver.nets);
        let partner = Some(&receiver.partner).filter(|partner| !["GND", "-"].contains(partner));
        &self.receiving(receiver) | &causes(drivers.chain(partner))
    }

    /// The ribbon grounds these two, so they must always be asserted.
    fn grounded(&self, receiver: &Receiver) -> Check {
        let symptom = format!("{} is not asserted by the ribbon's ground", receiver.line);
        Check {
            symptom: (!self.at_rest(receiver)).then_some(symptom),
            nets: self.receiving(receiver),
            clears: false,
        }
    }

    fn follows(&self, step: &Step, driver: &Driver, receiver: &Receiver, asserted: bool) -> Check {
        let line = receiver.line;
        if let Some((reason, nets)) = held_back(self.cable, step, driver) {
            let symptom = format!("{} gets out although {reason}", driver.line);
            let leaks = asserted && !self.at_rest(receiver);
            return Check {
                symptom: leaks.then_some(symptom),
                nets: nets.iter().map(|&net| (net, Use::HoldingBack)).collect(),
                clears: false,
            };
        }
        if self.at_rest(receiver) {
            let symptom = Some(format!("{line} is always asserted"));
            return Check { symptom, nets: self.around(receiver), clears: true };
        }
        // The write block also reads other lines' signals, and a strobe that passes it does not prove them.
        let is_proved = |net: &&Name| !asserted || !net.starts_with("TX_") || net.contains(driver.signal);
        let mut nets = &self.receiving(receiver) | &causes(driver.nets.iter().filter(is_proved));
        if driver.signal.starts_with("DATA") && !asserted {
            let enablers = self.map.drivers.iter().filter(|driver| driver.line == "RECV");
            nets.extend(causes(enablers.flat_map(|driver| &driver.nets)));
        }
        let source = if driver.line == line { "its own driver" } else { driver.line };
        Check { symptom: (!asserted).then(|| format!("{line} does not follow {source}")), nets, clears: true }
    }

    fn step(&self, step: &Step, sample: Sample, checks: &mut Vec<Check>) {
        let signals = signals(self.cable, step);
        let is_active = |driver: &&Driver| signals.iter().any(|signal| signal == driver.signal);
        for receiver in &self.map.receivers {
            let asserted = is_asserted(self.cable, sample, receiver.line);
            let active: Vec<_> = self.map.drivers_of(receiver).filter(is_active).collect();
            // With the STC cable off, the selectors show the Pertec lines.
            let is_shown = step.enabled || !receiver.nets.contains(&"STC_ON");
            if is_shown && active.is_empty() && asserted && !self.at_rest(receiver) {
                let cause = if signals.is_empty() { "nothing".to_owned() } else { signals.join(" and ") };
                let sent = self.map.drivers.iter().filter(is_active).flat_map(|driver| &driver.nets);
                let nets = &self.around(receiver) | &causes(sent);
                let symptom = Some(format!("{} is asserted along with {cause}", receiver.line));
                checks.push(Check { symptom, nets, clears: true });
            } else if is_shown {
                checks.extend(active.iter().map(|driver| self.follows(step, driver, receiver, asserted)));
            }
        }
    }
}

/// Every check that these samples allow.
pub fn checks(cable: Cable, samples: &[Sample]) -> Vec<Check> {
    let map = Map::of(cable);
    let Some(&rest) = samples.first() else { return Vec::new() };
    let judge = Judge { cable, map: &map, rest };
    let grounded = map.receivers.iter().filter(|receiver| receiver.partner == "GND");
    let mut checks: Vec<_> = grounded.map(|receiver| judge.grounded(receiver)).collect();
    for (step, &sample) in board_test::steps(cable).iter().zip(samples) {
        judge.step(step, sample, &mut checks);
    }
    checks
}
