//! What the STC status lines and the error multiplex bus show.

use super::{Mode, StcDrive};
use crate::{
    formatter::CODE_LEVEL,
    model::{Maker, Model},
    quirk::Quirk,
    reel::Density,
    reject,
    wiring::{frame_onto, stc::*, when},
};

/// StorageTek 2920 Table 4-11, NOPs 1 to 16.
const SEQUENCE: [u64; 16] =
    [0, IDBRST, FPTS, REWS, RECV, OPINC, 0, TMS, OVRNS, DATACHK, ROMPS, CRERR, 0, HDNS, RDYS, WRTS];

/// The last NOP of that table.
pub const SEQUENCE_END: usize = 52;

/// Bit 0 first, which on this bus is the least significant.
fn word<const N: usize>(bits: [bool; N]) -> u16 {
    bits.into_iter().rev().fold(0, |word, bit| word << 1 | u16::from(bit))
}

const O: bool = false;

impl StcDrive {
    /// Works out the status lines, and when they next change by themselves.
    pub(super) fn refresh(&mut self, now: u64) {
        if now < self.deaf_until {
            self.status = (0, self.deaf_until);
            return;
        }
        let select = usize::from(self.input & SLX0 != 0) + 2 * usize::from(self.input & SLX1 != 0);
        let (lines, mut multiplex) = match self.mode {
            Mode::Sequencer(count @ ..=16) => (ONLS | SEQUENCE[count - 1], 0),
            Mode::Sequencer(count) => (ONLS, u16::from((count - 17) / 9 == select) << ((count - 17) % 9)),
            // The echo has SLX1 in its lowest bit, and SLX0 in the next.
            Mode::Wrap(echo)
                if self.has(Quirk::OneEcho) && usize::from(echo.reverse_bits() >> 14) != select =>
            {
                (ONLS, 0)
            }
            Mode::Wrap(echo) => (ONLS, echo),
            _ => (self.functional_lines(now), self.multiplex(now, select)),
        };
        let busy = self.dynamic & BUSY != 0;
        // Until they are valid these lines are as wrong as they can be (sections 4.2.8 and 4.4.1.4).
        if busy || now < self.settles_at {
            multiplex = !multiplex;
        }
        let lines = lines ^ when(busy, TMS | DATACHK | REJECT | CRERR);
        // Nor is EOTS promised then. We assume only that it rises as the marker goes by.
        let lines = lines & !when(busy && (self.began_past_end || self.has(Quirk::LateEndOfTape)), EOTS);
        let settling = if now < self.settles_at { self.settles_at } else { u64::MAX };
        self.status =
            (lines | frame_onto(multiplex, ERRMX0), self.formatter.deck.next_change(now).min(settling));
    }

    fn functional_lines(&mut self, now: u64) -> u64 {
        let report = self.formatter.report;
        let deck = &mut self.formatter.deck;
        let state = deck.state(now);
        // Section 4.3.13.
        let (was_online, was_ready) = std::mem::replace(&mut self.last_state, (state.online, state.ready));
        self.status_changed |= state.online != was_online || (state.ready && !was_ready);
        let unit = when(state.ready, RDYS)
            | when(state.rewinding, REWS)
            | when(state.protected, FPTS)
            | when(state.load_point, BOTS)
            | when(state.past_end, EOTS)
            | when(deck.is_writing(), WRTS)
            | when(deck.density == Density::Gcr, HDNS)
            | when(deck.density == Density::Nrzi, NRZI);
        when(state.online, unit | ONLS)
            | when(!state.online && deck.quirks.has(Quirk::OfflineErrors), DATACHK | REJECT)
            | when(self.status_changed, SSC)
            | when(report.mark, TMS)
            | when(report.data_check(), DATACHK)
            | when(report.verdict.corrected, CRERR)
            | when(report.reject != 0, REJECT)
            | when(reject::is_incomplete(report.reject), OPINC)
            | when(report.overrun, OVRNS)
            | when(report.bus_parity, BUPER)
            | when(report.load_point || report.reject == reject::NO_BURST, IDBRST)
    }

    /// StorageTek 2920 Table 4-8; Telex 9250 Figure 4-31.
    fn multiplex(&mut self, now: u64, select: usize) -> u16 {
        let report = self.formatter.report;
        let (hard, dead) = (report.verdict.hard, report.verdict.dead_tracks);
        let density = self.formatter.deck.density;
        let (nrzi, diagnostic) = (density == Density::Nrzi, self.mode != Mode::Functional);
        match select {
            // The Telex shows an uncorrectable NRZI block as tracks P, 6 and 7, with VRC and LRC errors.
            0 if hard && nrzi => 0x1c0,
            0 => dead,
            1 if nrzi => word([diagnostic, O, hard, O, hard, O, O, O, hard || report.overrun]),
            1 => {
                let crc = (hard && density == Density::Gcr) || report.overrun;
                word([diagnostic, O, O, O, dead.count_ones() > 1, O, hard, O, crc])
            }
            2 => {
                u16::from(report.reject) | ((self.formatter.deck.capstan.place_at(now) >> 22) as u16 & 1) << 8
            }
            _ => self.drive_status_byte(now),
        }
    }

    /// StorageTek 2920 Tables 4-15 and 4-16; Telex 9250 Figure 4-33.
    fn drive_status_byte(&mut self, now: u64) -> u16 {
        let formatter = &mut self.formatter;
        let deck = &mut formatter.deck;
        let (gcr, nrzi) = (deck.density == Density::Gcr, deck.density == Density::Nrzi);
        let count = if deck.model == Model::Stk2925 { 88 } else { 56 };
        // S1 and S0. The Telex's manual does not explain them, so it is given the 2920's.
        let panel = if deck.quirks.has(Quirk::PanelDensity) { 0b10 << 4 } else { 0 };
        match (deck.model.maker(), self.sense_index % count) {
            (_, 0) => {
                let state = deck.state(now);
                let (reversing, writing) = (deck.is_reversing(), deck.is_writing());
                word([
                    state.online,
                    state.ready,
                    gcr,
                    reversing,
                    state.protected,
                    O,
                    state.load_point,
                    state.past_end,
                    writing,
                ])
            }
            (Maker::StorageTek, 1) => {
                let (streams, cached) = (deck.model.has_two_speeds(), deck.model == Model::Stk2925);
                word([streams, cached, O, true, gcr, true, true, true])
            }
            (Maker::StorageTek, 2) if deck.capstan.fast => panel | 0b1000 | deck.capstan.long_gap as u16,
            (Maker::StorageTek, 2) => panel | 0b0001,
            (Maker::Telex, 2) => panel,
            (Maker::StorageTek, 3) => {
                (if deck.model == Model::Stk2921 { 0xa0 } else { 0xb0 }) | CODE_LEVEL >> 8
            }
            (Maker::StorageTek, 4) => CODE_LEVEL & 0xff,
            (Maker::StorageTek, 5) => deck.machine_check.unwrap_or(formatter.last_test).0.into(),
            (Maker::StorageTek, 6) => deck.machine_check.unwrap_or(formatter.last_test).1.into(),
            (Maker::StorageTek, index @ 56..) => formatter.cache.sense()[index - 56].into(),
            (Maker::Telex | Maker::Generic, 1) => word([true, O, O, O, gcr, !nrzi, true, true]),
            _ => 0,
        }
    }
}
