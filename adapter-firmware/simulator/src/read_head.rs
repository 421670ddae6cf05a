//! Reading and spacing: what the head finds next, and how far the drive looks for it.

use crate::{
    capstan::Heading,
    deck::Deck,
    decoder::Seen,
    fault::Verdict,
    model::{Maker, Model},
    pass::Pass,
    reel::{Density, Reel},
    reject,
    sighting::Sighting,
    signal::Signal,
    units::{FOOT, INCH},
};

/// Telex 9250 section 4.12: a failed NRZI read finds the track in error, and if a backspace and a
/// read come next, that track is rebuilt from parity.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Correction {
    #[default]
    Off,
    TrackFound,
    Ready,
}

impl Deck {
    /// Passes the next block or mark. With `checked`, reads it; otherwise only spaces over it.
    pub fn pass(&mut self, now: u64, reverse: bool, checked: bool) -> Pass {
        if !self.state(now).ready {
            return Pass::rejected(now, reject::NOT_READY);
        }
        if reverse && self.capstan.head() == 0 {
            return Pass::rejected(now, reject::AT_LOAD_POINT);
        }
        self.tally.check(reverse || !self.is_writing(), now, "a forward read followed a write");
        if self.capstan.head() == 0
            && let Some(pass) = self.identify(now)
        {
            return pass;
        }
        let (limit, from) = (self.limit(reverse), self.cursor);
        let (next, retries) = self.look_with_retries(reverse, checked, limit);
        if self.has_stopped() {
            return Pass::rejected(now, reject::DROPPED_READY);
        }
        let head = self.capstan.head();
        let heading = if reverse { Heading::Reverse } else { Heading::Forward };
        let has_missed_some = self.cursor.items != from.items;
        let pass = match next {
            Some(next) => {
                let near = if reverse { next.place.end.min(head) } else { next.place.start.max(head) };
                let mut pass = self.start(now, heading, near);
                self.spend_retries(&mut pass, retries);
                self.cross(&mut pass, next, reverse, checked);
                self.misreport(&mut pass);
                pass
            }
            None => {
                let mut pass = self.start(now, heading, limit);
                pass.burst &= !self.reel.is_blank();
                pass.report.load_point = limit == 0;
                // The F880 stops past the marker without a word.
                pass.report.reject = if limit == 0 || self.model == Model::F880 { 0 } else { reject::BLANK };
                self.run_to(&mut pass, limit);
                self.capstan.break_stream();
                pass
            }
        };
        // A command that is stopped out in blank tape has not reached what it was going to miss.
        if reverse && has_missed_some && from.edge < head {
            self.undo = (from, self.capstan.time_at(from.edge));
        }
        pass
    }

    /// Where a read stops if it finds nothing.
    fn limit(&self, reverse: bool) -> u64 {
        let head = self.capstan.head();
        match self.model.patience(self.cable, self.density) {
            patience if reverse => head.saturating_sub(patience.unwrap_or(head)),
            Some(patience) => head + patience,
            // Cipher F880, READ.
            None if self.model == Model::F880 => head.max(self.reel.end_marker + 15 * FOOT),
            None => self.reel.end_marker + Reel::TRAILER,
        }
    }

    /// Sets the density from the burst. Returns the pass if that is as far as the command gets.
    fn identify(&mut self, now: u64) -> Option<Pass> {
        match self.model.maker() {
            Maker::StorageTek if self.reel.is_blank() || !self.reel.density.has_burst() => {
                let mut pass = self.start(now, Heading::Forward, 4 * INCH);
                self.run_to(&mut pass, 3 * INCH);
                self.capstan.break_stream();
                pass.report.reject = reject::NO_BURST;
                return Some(pass);
            }
            Maker::Telex if self.reel.is_blank() => self.density = Density::Nrzi,
            Maker::StorageTek | Maker::Telex => self.density = self.reel.density,
            Maker::Cipher | Maker::Generic => {}
        }
        None
    }

    fn cross(&mut self, pass: &mut Pass, sighting: Sighting, reverse: bool, checked: bool) {
        let Sighting { place, seen, cursor } = sighting;
        self.undo.1 = pass.data_at;
        self.cursor = cursor;
        let backs_over_failure = reverse && !checked && self.correction == Correction::TrackFound;
        if let Seen::Block(signal, verdict) = seen {
            self.tally.blocks_passed += 1;
            pass.block = Some(if checked { signal } else { Signal::default() });
            pass.report.verdict = if checked { verdict } else { Verdict::default() };
        } else {
            pass.report.mark = true;
            pass.report.verdict.hard = checked && matches!(seen, Seen::Mark { doubtful: true });
        }
        self.correction = match self.model {
            Model::Telex9250 if !reverse && pass.report.verdict.hard => Correction::TrackFound,
            _ if backs_over_failure => Correction::Ready,
            _ => Correction::Off,
        };
        self.run_to(pass, if reverse { place.start } else { place.end });
        self.capstan.passed(pass.end, place.end, self.density, &mut self.tally);
    }

    pub(crate) fn knows_track(&self, reverse: bool) -> bool {
        self.correction == Correction::Ready && !reverse && !self.is_writing()
    }

    pub(crate) fn read_block(
        &mut self,
        block: u64,
        data: Vec<u8>,
        bad: bool,
        reverse: bool,
    ) -> (Signal, Verdict) {
        if self.density != self.reel.density || data.is_empty() {
            return (Signal::default(), Verdict::HARD);
        }
        let mut signal = Signal::new(data);
        if self.density == Density::Nrzi {
            signal = signal.with_checks();
        }
        signal.reversed = reverse;
        let mut verdict = self.faults.read(block, self.density, self.knows_track(reverse), &mut signal);
        if bad {
            // Whoever made the image could not get this block to check either.
            signal.checks = signal.checks.map(|checks| [checks[0] ^ 0x0c3, checks[1] ^ 0x018]);
            verdict = Verdict { hard: true, corrected: false, ..verdict };
        }
        (signal, verdict)
    }
}
