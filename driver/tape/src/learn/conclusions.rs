//! From what was seen to the keys of a profile.

use tapebridge_protocol::PertecIn;

use super::{Learnt, sample::Sample};
use crate::{BlankEvidence, Command, Density, Profile};

impl Learnt {
    pub(super) fn speeds(&mut self, low: &Sample, high: Option<&Sample>, density: Option<(Density, &str)>) {
        let speeds = density.and_then(|(density, _)| {
            [Some(low), high]
                .into_iter()
                .flatten()
                .map(|sample| sample.speed(density))
                .collect::<Option<Vec<_>>>()
        });
        match (speeds, density) {
            (Some(speeds), Some((density, why))) => {
                let rates = [Some(low), high].into_iter().flatten().filter_map(Sample::rate);
                let rates = Vec::from_iter(rates.map(|rate| format!("{:.0}", rate / 1000.0))).join(" and ");
                let speeds = Vec::from_iter(speeds.iter().map(f64::to_string)).join(", ");
                self.measured(
                    "speeds",
                    format!("[{speeds}]"),
                    format!("{rates} kB/s, from a reel of {density} ({why})"),
                );
            }
            _ if low.rate().is_none() => {
                self.unmeasured("speeds", "it takes blocks of 2,000 bytes or more, and the current firmware");
            }
            (_, Some((density, _))) => {
                let why = format!(
                    "at {density} the bytes fit no usual speed, so the density is wrong or there is a cache"
                );
                self.unmeasured("speeds", &why);
            }
            _ => self
                .unmeasured("speeds", "the timing does not show the reel's density; give it with --density"),
        }
        self.unmeasured("densities", "only commands that differ between makers could show the others");
    }

    pub(super) fn blank_tape(&mut self, evidence: Option<BlankEvidence>) {
        const KEY: &str = "stops-on-blank-tape";
        match evidence {
            Some(evidence) => {
                self.measured(KEY, !matches!(evidence, BlankEvidence::Silence { .. }), evidence)
            }
            None => self.unmeasured(KEY, "no blank tape was reached"),
        }
    }

    pub(super) fn pace(&mut self, sample: &Sample, ignored_one: bool) {
        const KEY: &str = "pertec.next-command";
        match sample.usual_idle() {
            _ if ignored_one => {
                self.measured(KEY, r#""formatter""#, "it ignored a read that came before FFBY fell")
            }
            Some(idle) if idle.as_micros() < 1_500 => {
                self.measured(
                    KEY,
                    r#""same-kind""#,
                    format!("it took each read {} us after the last", idle.as_micros()),
                );
            }
            Some(idle) => {
                let how = format!(
                    "FFBY falls {:.1} ms after a block, so little is lost by waiting",
                    idle.as_secs_f64() * 1e3
                );
                self.measured(KEY, r#""formatter""#, how);
            }
            None => self.unmeasured(KEY, "it takes the current firmware"),
        }
    }

    pub(super) fn speed_line(&mut self, faster: bool) {
        let how = if faster {
            "the same blocks came faster with FHISP"
        } else {
            "FHISP did not make it stream faster"
        };
        self.measured("pertec.high-speed-line", faster, how);
    }

    pub(super) fn pins(&mut self, low: &Sample, high: Option<&Sample>, density: Option<Density>) {
        let mut named = None;
        for (key, pin) in [("pertec.pin-26", PertecIn::FGCR), ("pertec.pin-40", PertecIn::FHSPD)] {
            let [at_low, at_high] = [low, high.unwrap_or(low)].map(|sample| sample.pins.contains(pin));
            let meaning = match (at_low, at_high, density) {
                (false, true, _) => Some(("high-speed", "it follows FHISP".into())),
                (true, true, Some(density @ Density::Gcr)) => {
                    Some(("gcr", format!("it is set at {density}")))
                }
                // No known drive shows these on pin 40 alone.
                (true, true, Some(density)) if pin == PertecIn::FGCR && density != Density::Pe => Some((
                    if density == Density::Nrzi { "nrzi" } else { "3200" },
                    format!("it is set at {density}"),
                )),
                _ => None,
            };
            match meaning.filter(|(meaning, _)| named.replace(*meaning) != Some(*meaning)) {
                Some((meaning, how)) => self.measured(key, format!("{meaning:?}"), how),
                None if at_low => self.unmeasured(key, "it was set, and nothing showed why"),
                None => self.unmeasured(key, "it was never set; a reel of another density may show it"),
            }
        }
    }

    pub(super) fn check_characters(&mut self, sample: &Sample, density: Option<Density>) {
        const KEY: &str = "pertec.check-characters";
        match density {
            Some(Density::Nrzi) if sample.real_checks => {
                self.measured(KEY, true, "each block's LRC came with it, and fits")
            }
            Some(Density::Nrzi) => self.measured(KEY, false, "no LRC that fits came with the blocks"),
            _ => self.unmeasured(KEY, "it takes a reel of 800 bpi"),
        }
    }

    pub(super) fn abort(&mut self, aborts: Option<bool>) {
        const KEY: &str = "abort";
        match aborts {
            Some(true) => self.measured(KEY, true, "a reset stopped a read short of the first block"),
            Some(false) => self.measured(KEY, false, "the first block came in spite of a reset"),
            None => self.unmeasured(KEY, "the first block came before there was time for a reset"),
        }
    }

    pub(super) fn search(&mut self, works: Option<bool>) {
        for command in [Command::SearchForward, Command::SearchReverse] {
            let (key, lines) = (self.command_key(command), Profile::generic().lines(self.cable, command));
            match works.zip(lines) {
                Some((true, lines)) => {
                    self.measured(&key, format!("{lines:?}"), "it stopped at the first tape mark")
                }
                Some((false, _)) => {
                    self.measured(&key, r#""none""#, "a search did not stop at the first tape mark")
                }
                None => self.unmeasured(&key, "no tape mark was reached"),
            }
        }
    }

    pub(super) fn unload(&mut self, lines: Option<String>) {
        let key = self.command_key(Command::Unload);
        match lines {
            Some(lines) => self.measured(&key, format!("{lines:?}"), "the drive went offline"),
            None => self.measured(&key, r#""none""#, "the drive stayed online"),
        }
    }
}
