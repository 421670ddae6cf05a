//! The bytes that the Pertec sense commands send.

use crate::{
    formatter::{CODE_LEVEL, Formatter},
    model::{Maker, Model},
    quirk::Quirk,
    reel::Density,
    reject,
    wiring::pertec::{FEDIT, FERASE, FHISP, FLGAP, FREV, FTHR, FWFM, FWRT},
};

/// Bit 0 first, which is the most significant (StorageTek 2920 section 5.5.1).
fn byte(bits: [bool; 8]) -> u8 {
    bits.into_iter().fold(0, |byte, bit| byte << 1 | u8::from(bit))
}

const O: bool = false;

/// The eight bytes of Read Sense. `command` is the lines of the command before it.
pub fn sense(formatter: &mut Formatter, now: u64, command: u64, overrun: bool) -> Vec<u8> {
    let report = formatter.report;
    let deck = &mut formatter.deck;
    let state = deck.state(now);
    let (gcr, nrzi) = (deck.density == Density::Gcr, deck.density == Density::Nrzi);
    if deck.model.maker() == Maker::Telex {
        // Telex 9250 section 4.20. Keyboard command 85 gives 00 and 08; 18 is our guess for type 3.
        let kind = match deck.model {
            Model::Telex9250Type2 => 0x08,
            Model::Telex9250Type3 => 0x18,
            _ => 0x00,
        };
        let (writing, reversing) = (deck.is_writing(), deck.is_reversing());
        let (rejected, selected) = (report.reject != 0 && report.reject != reject::BLANK, deck.selected);
        let ring = !state.protected;
        return vec![
            byte([
                rejected,
                ring,
                state.past_end,
                writing,
                reversing,
                state.rewinding,
                state.ready,
                state.load_point,
            ]),
            byte([O, O, O, O, O, O, O, deck.machine_check.is_some()]),
            0,
            byte([O, O, O, selected == Density::Gcr, selected == Density::Nrzi, O, gcr, nrzi]),
            byte([O, O, O, O, O, O, !deck.quirks.has(Quirk::PanelDensity), true]),
            kind | byte([O, O, O, O, O, O, overrun, O]),
            0,
            u8::from(report.overrun),
        ];
    }
    let verdict = report.verdict;
    // In a PE write one track in error has a bit of its own, and bus errors are no data check.
    let single_track = verdict.hard && verdict.corrected;
    let (uncorrectable, data_check) = (verdict.hard && !single_track, verdict.hard || report.load_point);
    let illegal = report.reject == reject::ILLEGAL || overrun;
    let (broken, streams) =
        (deck.machine_check.unwrap_or(formatter.last_test).1 != 0, deck.model.has_two_speeds());
    let unit_check = illegal || !state.ready || broken || data_check;
    let dead = verdict.dead_tracks.count_ones();
    let corrected = |tracks: u32, in_gcr: bool| verdict.corrected && dead == tracks && gcr == in_gcr;
    let gap = |steps: u64| formatter.mode_fixed && deck.capstan.long_gap == steps;
    let (rejected, incomplete) = (report.reject != 0, reject::is_incomplete(report.reject));
    let (reversing, fast) = (deck.is_reversing(), deck.capstan.fast);
    vec![
        byte([illegal, !state.ready, streams, broken, data_check, overrun, unit_check, verdict.corrected]),
        byte([FTHR, FHISP, FLGAP, FEDIT, FREV, FWRT, FWFM, FERASE].map(|line| command & line != 0)),
        byte([
            reversing,
            state.online,
            state.rewinding,
            state.protected,
            gcr,
            fast,
            state.load_point,
            state.past_end,
        ]),
        byte([O, uncorrectable, O, uncorrectable && dead > 1, O, O, O, uncorrectable && gcr]),
        byte([
            report.load_point,
            O,
            single_track,
            O,
            rejected,
            report.bus_parity,
            incomplete,
            report.overrun,
        ]),
        report.reject,
        byte([
            corrected(1, false),
            corrected(1, true),
            corrected(2, true),
            gap(0),
            gap(1),
            gap(2),
            O,
            verdict.dead_tracks >> 8 == 1,
        ]),
        (verdict.dead_tracks as u8).reverse_bits(),
    ]
}

/// StorageTek 2920 section 5.7.1.6. The Telex's 256 bytes are undefined.
pub fn extended_sense(formatter: &Formatter) -> Vec<u8> {
    if formatter.deck.model.maker() == Maker::Telex {
        return vec![0; 256];
    }
    let [high, low] = CODE_LEVEL.to_be_bytes();
    let (test, code) = formatter.deck.machine_check.unwrap_or(formatter.last_test);
    let mut bytes = vec![high, low, test, code];
    bytes.resize(56, 0);
    bytes
}

/// Cipher F880, DIAGNOSTIC ROUTINE: 128 undefined bytes, low half first. These count up.
pub fn extended_status() -> Vec<u8> {
    (0..128).flat_map(|byte: u8| [byte & 0xf, byte >> 4]).collect()
}
