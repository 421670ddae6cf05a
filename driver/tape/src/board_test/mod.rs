//! Testing the adapter's board with no drive: a straight ribbon joins J1 to J2, and another J3 to J4.
//!
//! The adapter runs a fixed list of steps and returns what its inputs showed. Each expectation rests on
//! known nets, so the nets that the failures share, and that little which passed needs, are the suspects.

mod checks;
mod map;

use std::collections::{BTreeMap, BTreeSet};

use checks::{Check, causes};
use tapebridge_protocol::{
    Action, AdapterStatus, Cable, Cycle, Fate, Malformed, Transfer, VERSION,
    board_test::{self, Needs, Sample},
};

use crate::{Adapter, Error, Result};

/// A net that may be open or stuck.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct Suspect {
    /// Its name in the schematic.
    pub net: &'static str,
    /// The pins on it, such as `J1.8` and `U17.11(74LVTH125)`.
    pub pins: Vec<&'static str>,
}

/// Symptoms that one fault would explain.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct BoardFault {
    /// What was seen, in words.
    pub symptoms: Vec<String>,
    /// The nets that the test cannot tell apart.
    pub suspects: Vec<Suspect>,
}

/// How far the test of one cable's side of the board got.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Reached {
    /// Every driver and receiver was tried.
    Tested,
    /// No ribbon was seen, so a drive may be attached, and no strobe was sent.
    NoRibbon,
    /// The terminators have no power, or the board says so wrongly.
    NoPower,
    /// The board is a Pertec-only build.
    NotFitted,
}

/// The result of [`Adapter::test_board`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct BoardReport {
    /// How far each cable's test got.
    pub cables: Vec<(Cable, Reached)>,
    /// What is wrong. For a cable that was not tested, what would be if its ribbon and power were there.
    pub faults: Vec<BoardFault>,
}

impl BoardReport {
    /// Whether something was tested, nothing that is fitted was left out, and nothing is wrong.
    pub fn is_good(&self) -> bool {
        let reached = || self.cables.iter().map(|(_, reached)| *reached);
        self.faults.is_empty()
            && reached().any(|reached| reached == Reached::Tested)
            && reached().all(|reached| matches!(reached, Reached::Tested | Reached::NotFitted))
    }
}

fn has(sample: Sample, flag: AdapterStatus) -> bool {
    sample as u32 & flag.bits() != 0
}

/// A check of one of the board's own status bits, which are read through the first shift registers.
fn status_bit(net: &'static str, sound: bool, symptom: &str) -> Check {
    let nets = causes(&[net, "SHIFT_IN", "SHIFT_OUT", "PERTEC_SERIAL"]);
    Check { symptom: (!sound).then(|| symptom.to_owned()), nets, clears: false }
}

/// Takes the nets that explain most failures and contradict fewest passes, until all are explained.
fn diagnose(checks: &[Check]) -> Vec<BoardFault> {
    let (mut failed, passed): (Vec<_>, Vec<_>) = checks.iter().partition(|check| check.symptom.is_some());
    let mut faults = Vec::new();
    while !failed.is_empty() {
        let mut scores = BTreeMap::<_, isize>::new();
        for net in failed.iter().flat_map(|check| &check.nets) {
            *scores.entry(*net).or_default() += 1;
        }
        for net in passed.iter().filter(|check| check.clears).flat_map(|check| &check.nets) {
            scores.entry(*net).and_modify(|score| *score -= 1);
        }
        let Some((leader, &best)) = scores.iter().max_by_key(|(_, score)| **score) else { break };
        let explained: Vec<_> = failed.extract_if(.., |check| check.nets.contains(leader)).collect();
        let explains_all = |net| explained.iter().all(|check| check.nets.contains(net));
        let tied = scores.iter().filter(|&(net, &score)| score == best && explains_all(net));
        // The two ends of a conductor of the ribbon fail together.
        let nets: BTreeSet<_> = tied.flat_map(|(&(net, _), _)| [net, map::partner(net)]).collect();
        let suspects = nets.into_iter().map(|net| Suspect { net, pins: map::pins(net) });
        let symptoms: BTreeSet<_> = explained.iter().filter_map(|check| check.symptom.clone()).collect();
        faults.push(BoardFault {
            symptoms: symptoms.into_iter().collect(),
            suspects: suspects.filter(|suspect| !suspect.pins.is_empty()).collect(),
        });
    }
    faults
}

impl Adapter {
    /// Tests the board's drivers and receivers for these cables. The write jumper must be off.
    ///
    /// With a drive in place of a ribbon, the adapter sends no strobe and the cable is reported as
    /// [`Reached::NoRibbon`].
    pub fn test_board(&self, cables: &[Cable]) -> Result<BoardReport> {
        let protocol = self.identity().protocol;
        if protocol < 2 {
            return Err(Error::Version { adapter: protocol, driver: VERSION });
        }
        // The board's own status bits come with the Pertec lines.
        let pertec = self.sample_board(Cable::Pertec)?;
        let has_power = pertec.iter().all(|&sample| has(sample, AdapterStatus::TERMINATOR_POWER));
        let is_blocked = pertec.iter().all(|&sample| has(sample, AdapterStatus::WRITE_BLOCKED));
        let says_full = checks::is_asserted(Cable::Pertec, pertec[0], "STC_FITTED");
        let mut all = vec![status_bit("POWER_GOOD", has_power, "the terminators seem to have no power")];
        let mut reached = Vec::new();
        for &cable in cables {
            let samples = if cable == Cable::Pertec { pertec.clone() } else { self.sample_board(cable)? };
            let has_ribbon = board_test::shows_ribbon(cable, &samples);
            let is_absent = cable == Cable::Stc && !says_full;
            reached.push(match () {
                _ if has_ribbon => (cable, Reached::Tested),
                _ if !has_power => (cable, Reached::NoPower),
                _ if is_absent => (cable, Reached::NotFitted),
                _ => (cable, Reached::NoRibbon),
            });
            if has_ribbon || !is_absent {
                all.extend(checks::checks(cable, &samples));
            }
            if has_ribbon && is_absent {
                all.push(status_bit("STC_FITTED", false, "the board says that it has no STC parts"));
            }
        }
        if reached.iter().any(|(_, reached)| *reached == Reached::Tested) {
            let symptom = "the write jumper JP1 seems to be on, so the write block was not tested";
            all.push(status_bit("WRITE_BLOCKED", is_blocked, symptom));
        }
        Ok(BoardReport { cables: reached, faults: diagnose(&all) })
    }

    /// Never empty, and as long as what the samples themselves show allows.
    fn sample_board(&self, cable: Cable) -> Result<Vec<Sample>> {
        let steps = board_test::steps(cable);
        let mut cycle = Cycle::new(cable, Action::BoardTest, 0);
        cycle.transfer = Transfer::Read;
        cycle.length = (steps.len() * size_of::<Sample>()) as u32;
        cycle.room = cycle.length;
        let mut session = self.session.lock();
        let client = session.join();
        session.submit(client, cycle, &[], false)?;
        let completed = session.next(client, &mut |_| None)?;
        if !matches!(completed.ending.fate, Fate::Done | Fate::NotReady) {
            return Err(Error::Interrupted);
        }
        let samples: Vec<_> =
            completed.data.as_chunks().0.iter().map(|bytes| Sample::from_le_bytes(*bytes)).collect();
        let allowed = match samples.iter().all(|&sample| has(sample, AdapterStatus::WRITE_BLOCKED)) {
            _ if !board_test::shows_ribbon(cable, &samples) => Needs::Nothing,
            false => Needs::Ribbon,
            true => Needs::WriteBlock,
        };
        if samples.len() < steps.iter().filter(|step| step.needs <= allowed).count() {
            return Err(Error::Protocol(Malformed::Length));
        }
        Ok(samples)
    }
}
