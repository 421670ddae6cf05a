//! Times taken on the cable, at the adapter's headers, against the StorageTek 2920 manual.

use tapebridge_protocol::{Action, Cable, Cycle, PertecOut};
use tapebridge_rig::{
    Corner,
    Edge::{Change, Fall, Rise},
    Options, US,
};
use tapebridge_simulator::{Density, Model};
use tapebridge_tape::Direction;

use crate::support::*;

const CORNERS: [Corner; 2] = [Corner::Slow, Corner::Fast];
const WRITE_DATA: &str = "FWD0 FWD1 FWD2 FWD3 FWD4 FWD5 FWD6 FWD7 FWDP";
const BUS: &str = "DATA0 DATA1 DATA2 DATA3 DATA4 DATA5 DATA6 DATA7 DATAP";

#[test]
fn pertec_strobes_meet_table_5_7() {
    for corner in CORNERS {
        let items = blocks(&[4000]);
        let drive = with_ring(drive(Model::Stk2922, Density::Gcr, &[]));
        let (rig, mut tape) = open_with(Cable::Pertec, drive, Options { corner, ..Options::default() });
        tape.allow_writing(true).unwrap();
        tape.write_block(&items[0]).unwrap();
        tape.flush().unwrap();
        let after_strobe = |edge| rig.bench().trace.delays(Fall("FDWDS"), edge, Some(Fall("FDBY")));
        measure(&format!("{corner:?} FDWDS to data"), &after_strobe(Change(WRITE_DATA)), 3900, 20..=300);
        measure(&format!("{corner:?} FDWDS to FLWD"), &after_strobe(Rise("FLWD")), 1, 20..=300);
        let widths = rig.bench().trace.delays(Rise("FGO"), Fall("FGO"), None);
        measure(&format!("{corner:?} FGO"), &widths, 1, US..=10 * US);

        rig.bench().trace.clear();
        assert_found(tape.read_reverse(), &items[0]);
        measure("FRSTR", &rig.bench().trace.delays(Rise("FRSTR"), Fall("FRSTR"), None), 4000, 150..=150);
        let periods = rig.bench().trace.delays(Rise("FRSTR"), Rise("FRSTR"), None);
        assert!(periods.iter().filter(|&&period| period == US).count() > 2000, "the drive sent no bursts");
        assert_clean(&rig);
    }
}

#[test]
fn stc_handshakes_meet_table_4_14() {
    for corner in CORNERS {
        let items = blocks(&[4000, 80]);
        let drive = with_ring(drive(Model::Stk2925, Density::Gcr, &[]));
        let (rig, mut tape) = open_with(Cable::Stc, drive, Options { corner, ..Options::default() });
        tape.allow_writing(true).unwrap();
        for item in &items {
            tape.write_block(item).unwrap();
        }
        tape.flush().unwrap();
        let set_up = rig.bench().trace.delays(Change(BUS), Rise("TRAK STOP"), None);
        measure(&format!("{corner:?} data before TRAK"), &set_up, 4080, 90..=u64::MAX);
        tape.rewind().unwrap();
        assert_found(tape.read(), &items[0]);
        let delays = |from, to| rig.bench().trace.delays(from, to, None);
        measure(
            &format!("{corner:?} TREQ to TRAK"),
            &delays(Rise("TREQ"), Rise("TRAK STOP")),
            8080,
            100..=275,
        );
        measure(
            &format!("{corner:?} TRAK's release"),
            &delays(Fall("TREQ"), Fall("TRAK STOP")),
            8080,
            0..=275,
        );

        rig.bench().trace.clear();
        tape.space(Direction::Forward, 1).unwrap();
        // Section 4.4.10.2.
        measure(&format!("{corner:?} BLOCK to STOP"), &delays(Rise("BLOCK"), Rise("STOP")), 1, 0..=2 * US);
        measure(&format!("{corner:?} STOP"), &delays(Rise("STOP"), Fall("STOP")), 1, US..=10 * US);
        assert_clean(&rig);
    }
}

/// At least the 1 us of section 5.2.4, and at most the 1.2 us of Telex 9250 Figure 4-22.
#[test]
fn rewind_with_offline_is_a_narrow_pulse() {
    for corner in CORNERS {
        let options = Options { corner, ..Options::default() };
        let rig = plug(Cable::Pertec, drive(Model::Telex9250, Density::Pe, &[]), options);
        Raw::new(&rig).run(Cycle::new(Cable::Pertec, Action::RewindOffline, PertecOut::unit(0).bits()), &[]);
        for line in ["FOFL", "FREW"] {
            let widths = rig.bench().trace.delays(Rise(line), Fall(line), None);
            measure(&format!("{corner:?} paired {line}"), &widths, 1, US..=1200);
        }
        assert_clean(&rig);
    }
}
