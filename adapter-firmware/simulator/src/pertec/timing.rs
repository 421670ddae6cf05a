//! Pertec signal timing in nanoseconds, each figure at the end of its range that is hardest on the host.

use crate::model::{Maker, Model};

#[derive(Clone, Copy)]
pub struct Timing {
    /// Read data before the strobe, the strobe, and the data after it.
    pub read: [u64; 3],
    /// The shortest time from one read strobe to the next.
    pub read_cycle: u64,
    pub write_strobe: u64,
    pub write_cycle: u64,
    /// Write data and FLWD must be right this soon after the last strobe's trailing edge.
    pub write_delay: u64,
    /// And this long before and after the next one's.
    pub write_setup: u64,
    pub write_hold: u64,
    /// The shortest FGO, FREW or FOFL.
    pub strobe: u64,
    /// The shortest drop of FFEN.
    pub disable: u64,
}

const ANY: u64 = u64::MAX;

pub fn timing(model: Model, fast: bool) -> Timing {
    // StorageTek 2920 Table 5-7, at 50 ips.
    let base = Timing {
        read: [300, 700, 100],
        read_cycle: 2_000,
        write_strobe: 950,
        write_cycle: 2_000,
        write_delay: 700,
        write_setup: 0,
        write_hold: 0,
        strobe: 1_000,
        disable: 1_000,
    };
    let quick = Timing { read_cycle: 1_000, write_strobe: 350, write_cycle: 1_000, ..base };
    match model.maker() {
        // Tables 5-7 and 5-8.
        Maker::StorageTek if model == Model::Stk2925 => {
            Timing { read: [100, 350, 100], write_delay: 600, write_setup: 200, ..quick }
        }
        Maker::StorageTek if fast => Timing { read: [300, 150, 100], write_delay: 300, ..quick },
        Maker::StorageTek | Maker::Generic => base,
        // Cipher F880 Figures 11 and 12.
        Maker::Cipher => Timing {
            read: [100, 1_500, 500],
            read_cycle: 3_500,
            write_strobe: 1_900,
            write_cycle: 6_250,
            write_delay: ANY,
            write_setup: 300,
            disable: 2_000,
            ..base
        },
        // Telex 9250 Figures 4-16 to 4-20, with the fastest jumpers.
        Maker::Telex => Timing {
            read: [250, 250, 250],
            read_cycle: 1_230,
            write_strobe: 250,
            write_cycle: 1_250,
            write_delay: ANY,
            write_setup: 20,
            write_hold: 20,
            strobe: 20,
            ..base
        },
    }
}
