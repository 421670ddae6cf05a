//! The deck's commands that alter the tape.

use crate::{
    capstan::Heading,
    deck::Deck,
    fault::Verdict,
    model::Model,
    pass::Pass,
    quirk::Quirk,
    reel::Density,
    reject,
    units::{FOOT, INCH},
};

/// What a stream of write strobes does to the tape.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Inscribe {
    Block,
    /// A block over an old one of the same length, keeping what follows.
    Edit,
    Erase,
}

impl Deck {
    /// Gets the tape moving for a write. An error is the whole command.
    pub fn open_write(&mut self, now: u64, is_block: bool) -> Result<Pass, Box<Pass>> {
        let state = self.state(now);
        if !state.ready || state.protected {
            return Err(
                Pass::rejected(now, if state.ready { reject::NO_RING } else { reject::NOT_READY }).into()
            );
        }
        if is_block && let Some(pass) = self.mishap(now) {
            return Err(pass.into());
        }
        if self.capstan.head() == 0 {
            if self.quirks.has(Quirk::PanelDensity) {
                self.selected = Density::Pe;
            }
            self.density = self.selected;
            self.reel.density = self.selected;
        }
        self.reel.writes += 1;
        Ok(self.start(now, Heading::Writing, self.write_place()))
    }

    fn write_place(&self) -> u64 {
        self.reel.next_start(self.cursor, self.capstan.head())
    }

    /// Records what the strobes took, and checks it.
    pub fn close_write(&mut self, mut pass: Pass, data: Vec<u8>, how: Inscribe) -> Pass {
        let place = self.write_place();
        if how == Inscribe::Erase {
            self.reel.erase_from(self.cursor);
            self.run_to(&mut pass, place + self.density.pitch() * data.len() as u64);
            return pass;
        }
        let before = self.cursor;
        let edited = if how == Inscribe::Edit { self.reel.edit(before, &data) } else { Ok(None) };
        let edited = self.stored(edited).flatten();
        self.tally.check(
            how == Inscribe::Block || edited.is_some(),
            pass.data_at,
            "an edit changed a block's length",
        );
        let (_, mut verdict) = self.read_block(before.blocks, data.clone(), false, false);
        // StorageTek 2920 Table 4-7: in a PE write even one track in error is a data check.
        verdict.hard |= verdict.corrected && self.density != Density::Gcr && self.model != Model::F880;
        let unchecked = self.quirks.has(Quirk::SingleGap);
        pass.report.verdict = if unchecked { Verdict::default() } else { verdict };
        let bad = pass.report.overrun || pass.report.bus_parity || (unchecked && verdict.hard);
        let after = edited.map_or_else(|| self.reel.record(before, place, Some((&data, bad))), Ok);
        self.cursor = self.stored(after).unwrap_or(before);
        self.tally.blocks_passed += 1;
        self.finish_item(pass, place - before.edge)
    }

    pub fn write_mark(&mut self, now: u64) -> Pass {
        let mut pass = match self.open_write(now, false) {
            Ok(pass) => pass,
            Err(pass) => return *pass,
        };
        // Cipher F880, WRITE FILE MARK: the gap before it is 4 in.
        let least = if self.model == Model::F880 { self.cursor.edge + 4 * INCH } else { 0 };
        let place = self.write_place().max(least);
        let gap = place - self.cursor.edge;
        let checked = !self.quirks.has(Quirk::SingleGap);
        pass.report.mark = checked;
        // StorageTek 2920 Table 4-9, second row; section 4.3.8 has TMS set all the same.
        if self.faults.spoils_mark(self.cursor.blocks) {
            self.reel.erase_from(self.cursor);
            pass.report.reject = if checked { reject::READ_BACK } else { 0 };
            pass.report.verdict.hard = checked;
            self.run_to(&mut pass, place);
            return pass;
        }
        let after = self.reel.record(self.cursor, place, None);
        self.cursor = self.stored(after).unwrap_or(self.cursor);
        self.finish_item(pass, gap)
    }

    fn finish_item(&mut self, mut pass: Pass, gap: u64) -> Pass {
        let longest = if self.density == Density::Gcr { 15 * FOOT } else { 25 * FOOT };
        self.tally.check(gap < longest, pass.data_at, "a write left a gap too long to read across");
        self.run_to(&mut pass, self.cursor.edge);
        self.capstan.passed(pass.end, self.cursor.edge, self.density, &mut self.tally);
        // Cipher F880 Table 7.
        let too_far = self.model == Model::F880 && self.cursor.edge > self.reel.end_marker + 18 * FOOT;
        self.tally.check(!too_far, pass.end, "the tape went more than 18 ft past the end-of-tape marker");
        pass
    }

    /// A fixed erase, or with `secure` everything to beyond the end-of-tape marker.
    pub fn erase(&mut self, now: u64, secure: bool) -> Pass {
        let mut pass = match self.open_write(now, false) {
            Ok(pass) => pass,
            Err(pass) => return *pass,
        };
        let gap_end = self.write_place() + self.model.erase_gap(self.density);
        let tape_end = self.reel.end_marker + self.model.security_overrun();
        self.reel.erase_from(self.cursor);
        self.run_to(&mut pass, if secure { tape_end.max(gap_end) } else { gap_end });
        pass
    }
}
