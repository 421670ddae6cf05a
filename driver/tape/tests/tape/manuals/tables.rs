//! The command tables, each typed in its own manual's columns and symbols.

use tapebridge_simulator::Model;
use tapebridge_tape::Cable;

pub struct Table {
    cable: Cable,
    pub columns: &'static str,
    /// A command, and the strobes it takes.
    rows: &'static [(&'static str, &'static str)],
}

/// StorageTek 2920 Tables 5-6 and 5-14, and section 5.2.4.
const STORAGETEK_PERTEC: Table = Table {
    cable: Cable::Pertec,
    columns: "FEDIT FREV FWRT FWFM FERASE",
    rows: &[
        ("read-forward", "00000"),
        ("read-reverse", "01000"),
        ("write", "00100"),
        ("write-mark", "00110"),
        ("set-mode", "01110"),
        ("erase-variable", "00101"),
        ("erase-gap", "00111"),
        ("erase-secure", "10111"),
        ("space-forward", "00001"),
        ("space-reverse", "01001"),
        ("search-forward", "00011"),
        ("search-reverse", "01011"),
        ("read-sense", "11001"),
        ("read-controller-sense", "11010"),
        ("select-1600", "10011"),
        ("select-6250", "11011"),
        ("all-diagnostics", "01100"),
        ("loaded-diagnostics", "01100"),
        ("loop-write-to-read", "01111"),
        ("status-sequencer", "10000"),
        ("command-wrap", "10001"),
        ("read-extended-sense", "11101"),
        ("data-loopback", "11111"),
        ("rewind", "FREW"),
        ("unload", "FOFL"),
    ],
};

/// Cipher F880 Table 3.
const CIPHER: Table = Table {
    cable: Cable::Pertec,
    columns: "FREV FWRT FWFM FEDIT FERASE",
    rows: &[
        ("read-forward", "00000"),
        ("read-reverse", "10000"),
        ("read-reverse-edit", "10010"),
        ("write", "01000"),
        ("write-edit", "01010"),
        ("write-mark", "01100"),
        ("erase-variable", "01001"),
        ("erase-gap", "01101"),
        ("erase-secure", "01111"),
        ("space-forward", "00001"),
        ("space-reverse", "10001"),
        ("search-forward-with-data", "00100"),
        ("search-forward", "00101"),
        ("search-reverse-with-data", "10100"),
        ("search-reverse", "10101"),
        ("no-operation", "00011"),
        ("select-3200", "10111"),
        ("select-1600", "00111"),
        ("cycle-servos", "00110 00000"),
        ("read-margin-test", "00110 10000"),
        ("supply-margin-test", "00110 01000"),
        ("reset-margin-tests", "00110 11000"),
        ("read-extended-sense", "00110 00100"),
        ("rewind", "FREW"),
        ("unload", "FOFL"),
    ],
};

/// Telex 9250 Table 4-3, where L is asserted, without its two columns of don't-cares.
const TELEX_PERTEC: Table = Table {
    cable: Cable::Pertec,
    columns: "FREV FWRT FEDIT FWFM FERASE FLGAP",
    rows: &[
        ("write", "HLHHHH"),
        ("write-mark", "HLHLHH"),
        ("erase-gap", "HLHLLH"),
        ("erase-variable", "HLHHLH"),
        ("erase-secure", "HLLLLH"),
        ("read-forward", "HHHHHH"),
        ("read-reverse", "LHHHHH"),
        ("space-forward", "HHHHLH"),
        ("space-reverse", "LHHHLH"),
        ("search-forward-with-data", "HHHLHH"),
        ("search-forward", "HHHLLH"),
        ("search-reverse-with-data", "LHHLHH"),
        ("search-reverse", "LHHLLH"),
        ("select-800", "HHLLLL"),
        ("select-1600", "HHLLLH"),
        ("select-6250", "LHLLLH"),
        ("read-sense", "LHLHLH"),
        ("read-extended-sense", "LLLHLH"),
        ("update-sense", "LHLHHL"),
        // After a Read Sense that shows it to be a Telex.
        ("reset-sense", "LHLHLH HLLHHH"),
        ("loop-write-to-read", "LLLLLH"),
        ("loop-write-to-read-external", "LLLLLL"),
        ("diagnostic-mode", "LLHHHH"),
        ("force-reject", "LHHHHL"),
        ("no-operation", "HHHHHL"),
        ("coded-rewind", "HHLHHH"),
        ("coded-unload-1", "LHLHLL"),
        ("coded-unload-2", "HHLHHL"),
        ("coded-load", "HHLHLH"),
        ("rewind", "FREW"),
        ("unload", "FOFL"),
        ("load", "FLOL"),
    ],
};

/// StorageTek 2920 Table 4-4 and Telex 9250 Table 4-6, with SLX 2, 1, 0 from 2920 section 4.4.4.
const STC: Table = Table {
    cable: Cable::Stc,
    columns: "CMD0 CMD1 CMD2 CMD3 SLX2 SLX1 SLX0",
    rows: &[
        ("no-operation", "0000000"),
        ("clear", "0001000"),
        ("diagnostic-mode", "0010000"),
        // StorageTek 2920 section 4.4.17.1 has the select lines at 011 throughout.
        ("read-sense", "0011011 0000011 0001011"),
        ("read-forward", "0100000"),
        ("read-reverse", "0101000"),
        ("write", "0110000"),
        ("loop-write-to-read", "0111000"),
        ("search-reverse", "1000000"),
        ("space-reverse", "1001000"),
        ("search-forward", "1010000"),
        ("space-forward", "1011000"),
        ("write-mark", "1100000"),
        ("erase-gap", "1101000"),
        ("rewind", "1110000"),
        ("unload", "1111000"),
        ("status-sequencer", "0010000 0000000"),
        ("write-in-place", "0010000 0110000"),
        ("write-no-motion", "0010000 0110001 0100000"),
        ("read-no-motion", "0010000 0100000"),
        ("set-mode", "0010000 0110111"),
        ("loaded-diagnostics", "0010000 1010000"),
        ("all-diagnostics", "0010000 1011000"),
        ("reset-counters", "0010000 1111000"),
    ],
};

/// A model's table, and the rows of it that the manual gives that model.
pub fn rows(model: Model, cable: Cable) -> (Table, Vec<(&'static str, &'static str)>) {
    let is_2920 = model.name().starts_with("stk");
    let table = match (cable, model) {
        (Cable::Stc, _) => STC,
        (_, Model::F880) => CIPHER,
        _ if is_2920 || model == Model::Generic => STORAGETEK_PERTEC,
        _ => TELEX_PERTEC,
    };
    assert_eq!(table.cable, cable);
    let in_table = |table: Table, name: &str| table.rows.iter().any(|row| row.0 == name);
    let has = |&(name, strobes): &(&str, &str)| match (cable, name) {
        (_, "read-controller-sense" | "reset-counters") => model == Model::Stk2925,
        (Cable::Stc, "diagnostic-mode") => model == Model::Telex9250,
        (Cable::Stc, _) => is_2920 || !strobes.starts_with("0010"),
        // The three agree on a density code's lines but not on its meaning.
        _ if model == Model::Generic => {
            in_table(CIPHER, name)
                && in_table(TELEX_PERTEC, name)
                && !name.contains("sense")
                && !name.contains("select")
        }
        _ => true,
    };
    let rows = table.rows.iter().copied().filter(has).collect();
    (table, rows)
}
