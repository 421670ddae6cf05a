//! Reading and spacing: what the head finds next, and how far the drive looks for it.

use crate::{
    capstan::Heading,
    deck::Deck,
    fault::{FaultKind, Verdict},
    model::{Maker, Model},
    pass::Pass,
    reel::{Density, Placed, Recorded, Reel},
    reject,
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
        let next = if reverse { self.behind() } else { self.ahead() };
        if !reverse
            && matches!(next, Some(Placed { item: Recorded::Block { .. }, .. }))
            && let Some(pass) = self.mishap(now)
        {
            return pass;
        }
        if self.capstan.head() == 0
            && let Some(pass) = self.identify(now)
        {
            return pass;
        }
        let head = self.capstan.head();
        let heading = if reverse { Heading::Reverse } else { Heading::Forward };
        let limit = self.limit(reverse);
        let near =
            next.as_ref().map(|next| if reverse { next.after.edge.min(head) } else { next.start.max(head) });
        match (next, near) {
            (Some(next), Some(near)) if near.abs_diff(head) <= limit.abs_diff(head) => {
                let mut pass = self.start(now, heading, near);
                self.cross(&mut pass, next, reverse, checked);
                pass
            }
            _ => {
                let mut pass = self.start(now, heading, limit);
                pass.burst &= !self.reel.is_blank();
                pass.report.load_point = limit == 0;
                // The F880 stops past the marker without a word.
                pass.report.reject = if limit == 0 || self.model == Model::F880 { 0 } else { reject::BLANK };
                self.run_to(&mut pass, limit);
                self.capstan.break_stream();
                pass
            }
        }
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

    fn ahead(&mut self) -> Option<Placed> {
        let next = self.reel.after(self.cursor);
        self.stored(next)?
    }

    fn behind(&mut self) -> Option<Placed> {
        loop {
            let next = self.reel.before(self.cursor);
            let next = self.stored(next)??;
            let unseen = if next.item == Recorded::Mark { FaultKind::FaintMark } else { FaultKind::Slip };
            if !self.faults.take(next.before.blocks, unseen) {
                return Some(next);
            }
            self.cursor = next.before;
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

    fn cross(&mut self, pass: &mut Pass, placed: Placed, reverse: bool, checked: bool) {
        self.undo.1 = pass.data_at;
        self.cursor = if reverse { placed.before } else { placed.after };
        let backs_over_failure = reverse && !checked && self.correction == Correction::TrackFound;
        match placed.item {
            Recorded::Mark => {
                pass.report.mark = true;
                pass.report.verdict.hard =
                    checked && self.faults.take(placed.before.blocks, FaultKind::WeakMark);
            }
            Recorded::Block { data, bad } => {
                self.tally.blocks_passed += 1;
                let (signal, verdict) = match checked {
                    true => self.read_block(placed.before.blocks, data, bad, reverse),
                    false => Default::default(),
                };
                pass.block = Some(signal);
                pass.report.verdict = verdict;
            }
        }
        self.correction = match self.model {
            Model::Telex9250 if !reverse && pass.report.verdict.hard => Correction::TrackFound,
            _ if backs_over_failure => Correction::Ready,
            _ => Correction::Off,
        };
        self.run_to(pass, if reverse { placed.start } else { placed.after.edge });
        self.capstan.passed(pass.end, placed.after.edge, self.density, &mut self.tally);
    }

    pub(crate) fn read_block(
        &mut self,
        block: u64,
        data: Vec<u8>,
        bad: bool,
        reverse: bool,
    ) -> (Signal, Verdict) {
        if self.density != self.reel.density || data.is_empty() {
            return (Signal::default(), Verdict { hard: true, ..Verdict::default() });
        }
        let mut signal = Signal::new(data);
        if self.density == Density::Nrzi {
            signal = signal.with_checks();
        }
        signal.reversed = reverse;
        let track_known = self.correction == Correction::Ready && !reverse && !self.is_writing();
        let mut verdict = self.faults.read(block, self.density, track_known, &mut signal);
        if bad {
            // Whoever made the image could not get this block to check either.
            signal.checks = signal.checks.map(|checks| [checks[0] ^ 0x0c3, checks[1] ^ 0x018]);
            verdict = Verdict { hard: true, corrected: false, ..verdict };
        }
        (signal, verdict)
    }
}
