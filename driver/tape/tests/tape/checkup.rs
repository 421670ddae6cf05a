//! Cable faults: the simulator breaks a line, and the checkup must name it.

use tapebridge_simulator::{Bus, DriveSetup, Model, Simulator, Usb, wires};
use tapebridge_tape::{
    Adapter, Cable, Profile,
    checkup::{Checkup, Diagnostics, Fault, FaultKind, Hazard, Line, Test, Verdict},
};

use crate::bench::{blocks, every_drive, reel};

const CABLES: [Cable; 2] = [Cable::Pertec, Cable::Stc];

fn drive(model: Model, unit: u8, ring: bool) -> DriveSetup {
    let mut drive = DriveSetup::new(model, reel(model.densities()[0], &blocks(3, 80)));
    (drive.unit, drive.ring) = (unit, ring);
    drive
}

struct Rig {
    checkup: Checkup,
    adapter: Adapter,
    sim: Simulator,
    unit: u8,
    cable: Cable,
    profile: Profile,
}

/// The first drive is the one examined.
fn rig(cable: Cable, drives: Vec<DriveSetup>, faults: &[&str]) -> Rig {
    let (profile, unit) = (Profile::built_in(drives[0].model.name()).unwrap(), drives[0].unit);
    println!("{} unit {unit} on {cable:?} with {faults:?}", profile.name());
    let faults: Vec<_> = faults.iter().map(|fault| fault.parse().unwrap()).collect();
    let sim = Simulator::new(Bus::new(cable, drives, &faults).unwrap(), Usb::default());
    let adapter = Adapter::new(sim.clone()).unwrap();
    Rig {
        checkup: Checkup::new(&adapter, &profile, cable, unit).unwrap(),
        adapter,
        sim,
        unit,
        cable,
        profile,
    }
}

impl Rig {
    fn faults(&mut self, despite_ring: bool) -> Vec<Fault> {
        let survey = self.checkup.survey().unwrap();
        if !survey.faults.is_empty() {
            return survey.faults;
        }
        let verdicts = self.checkup.run_tests(despite_ring).unwrap();
        let faults = |(_, verdict)| if let Verdict::Failed(faults) = verdict { faults } else { Vec::new() };
        verdicts.into_iter().flat_map(faults).collect()
    }

    #[track_caller]
    fn assert_tape_untouched(&self) {
        assert_eq!(self.sim.tally().feet_moved, 0.0);
        let on_reel: Vec<_> =
            self.sim.with_bus(|bus| bus.reel(self.unit).unwrap().contents().map(Result::unwrap).collect());
        assert_eq!(on_reel, blocks(3, 80));
    }

    #[track_caller]
    fn assert_reads(&self) {
        let mut tape = self.adapter.tape(&self.profile, self.cable, self.unit).unwrap();
        assert_eq!(crate::bench::recorded(tape.read().unwrap()), Some(blocks(1, 80).remove(0)));
        assert_eq!(self.sim.tally().broken_rules, []);
    }
}

fn names(fault: &Fault) -> Vec<&str> {
    fault.lines.iter().map(|line| line.name()).collect()
}

#[test]
fn the_pins_agree_with_the_simulators_reading_of_the_manual() {
    for cable in CABLES {
        let mut theirs = wires(cable).to_vec();
        theirs.sort_by_key(|wire| (wire.connector, wire.pin));
        let theirs: Vec<String> = (theirs.iter())
            .map(|wire| match cable {
                Cable::Pertec => format!("{} (P{} pin {})", wire.name, wire.connector, wire.pin),
                Cable::Stc => format!("{} (STC {} pin A{})", wire.name, wire.connector, wire.pin),
            })
            .collect();
        assert_eq!(Line::of(cable).map(|line| line.to_string()).collect::<Vec<_>>(), theirs);
    }
}

#[test]
fn a_sound_cable_raises_no_alarm_and_leaves_the_drive_working() {
    for (model, cable) in every_drive() {
        for (unit, ring) in [(0, false), (3, true)] {
            let mut rig = rig(cable, vec![drive(model, unit, ring)], &[]);
            let survey = rig.checkup.survey().unwrap();
            assert_eq!((survey.faults, survey.doubts), (vec![], vec![]));
            assert_eq!(survey.units.iter().map(|found| found.0).collect::<Vec<_>>(), [unit]);
            for (test, verdict) in rig.checkup.run_tests(true).unwrap() {
                let unproven = ring && test == Test::LoopWriteToRead && !model.name().starts_with("stk");
                assert_eq!(
                    verdict,
                    if unproven { Verdict::SkippedForRing } else { Verdict::Passed },
                    "{test}"
                );
            }
            rig.assert_tape_untouched();
            rig.assert_reads();
        }
    }
}

/// The manual's page on the doctor lists these.
const OUT_OF_REACH: [&str; 6] =
    ["stuck:SSC", "open:EOTS", "open:BLOCK", "open:ENDATP", "open:BUPER", "open:NRZI"];

/// Faults that look alike from the host, with every line that is then named.
fn look_alikes(fault: &str) -> Option<Vec<&'static str>> {
    Some(match fault {
        "open:FGO" | "stuck:FGO" | "open:FFEN" => vec!["FGO", "FFEN"],
        "stuck:FTAD1" | "stuck:FTAD0" | "stuck:FFAD" => vec!["FTAD1", "FTAD0", "FFAD"],
        "stuck:AD0" | "stuck:AD1" => vec!["AD0", "AD1"],
        "stuck:TRAK" => vec!["TRAK", "STOP"],
        _ => return None,
    })
}

fn single_faults(cable: Cable) -> impl Iterator<Item = (String, FaultKind, &'static str)> {
    wires(cable).iter().flat_map(|wire| {
        [("open", FaultKind::Open), ("stuck", FaultKind::Stuck)]
            .map(|(how, kind)| (format!("{how}:{}", wire.name), kind, wire.name))
    })
}

#[test]
fn every_open_or_stuck_line_in_reach_of_a_2920_is_named_without_moving_the_tape() {
    let mut wrong = Vec::new();
    for (model, cable) in
        [Model::Stk2922, Model::Stk2925].into_iter().flat_map(|model| CABLES.map(|cable| (model, cable)))
    {
        for (fault, kind, name) in single_faults(cable) {
            let mut rig = rig(cable, vec![drive(model, 0, false)], &[&fault]);
            let found = rig.faults(true);
            let right = match &found[..] {
                [] => OUT_OF_REACH.contains(&fault.as_str()),
                [one] => {
                    names(one) == look_alikes(&fault).unwrap_or(vec![name])
                        && [kind, FaultKind::Dead, FaultKind::Absent].contains(&one.kind)
                }
                _ => false,
            };
            if !right {
                wrong.push(format!("{model:?} {fault}: {found:?}"));
            }
            rig.assert_tape_untouched();
        }
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn no_single_fault_lets_the_tests_touch_a_reel_with_a_ring() {
    for cable in CABLES {
        for (fault, _, name) in single_faults(cable) {
            for despite_ring in [false, true] {
                let mut rig = rig(cable, vec![drive(Model::Stk2922, 0, true)], &[&fault]);
                for found in rig.faults(despite_ring) {
                    assert!(names(&found).contains(&name), "{found}");
                }
                rig.assert_tape_untouched();
            }
        }
    }
}

#[test]
fn whole_ribbon_faults_are_named_on_every_drive() {
    let faults = [
        ("swapped", FaultKind::Swapped),
        ("reversed", FaultKind::Reversed),
        ("unpowered", FaultKind::Unpowered),
    ];
    for (model, cable) in every_drive() {
        for (fault, kind) in faults {
            let mut rig = rig(cable, vec![drive(model, 0, true)], &[fault]);
            assert_eq!(rig.faults(false).iter().map(|found| found.kind).collect::<Vec<_>>(), [kind]);
            rig.assert_tape_untouched();
        }
    }
}

#[test]
fn the_loop_test_finds_a_broken_write_handshake_on_a_drive_without_loopback() {
    for line in ["FDWDS", "FLWD"] {
        let found = rig(Cable::Pertec, vec![drive(Model::Telex9250, 0, false)], &[&format!("open:{line}")])
            .faults(false);
        assert_eq!(names(&found[0]), ["FDWDS", "FLWD"]);
    }
}

#[test]
fn an_open_cmd3_cannot_turn_the_loop_test_into_a_write() {
    for model in [Model::Generic, Model::Telex9250] {
        let mut rig = rig(Cable::Stc, vec![drive(model, 0, true)], &["open:CMD3"]);
        rig.faults(true);
        rig.assert_tape_untouched();
    }
}

#[test]
fn a_sound_drive_passes_away_from_load_point() {
    for cable in CABLES {
        let mut rig = rig(cable, vec![drive(Model::Stk2922, 0, false)], &[]);
        rig.assert_reads();
        assert_eq!(rig.faults(false), []);
    }
}

#[test]
fn crossed_lines_are_named_in_pairs() {
    let pairs = [
        (Cable::Pertec, ["FFMK", "FEOT"]),
        (Cable::Pertec, ["FRD4", "FRD6"]),
        (Cable::Pertec, ["FLGAP", "FTHR"]),
        (Cable::Stc, ["TMS", "OVRNS"]),
        (Cable::Stc, ["DS0", "DS1"]),
    ];
    for (cable, pair) in pairs {
        let found =
            rig(cable, vec![drive(Model::Stk2922, 0, false)], &[&format!("crossed:{}", pair.join(":"))])
                .faults(false);
        assert_eq!(
            found.iter().map(|fault| (fault.kind, names(fault))).collect::<Vec<_>>(),
            [(FaultKind::Crossed, pair.to_vec())]
        );
    }
}

#[test]
fn two_drives_are_told_from_one_drive_and_a_faulty_address_line() {
    for (cable, low_bit) in [(Cable::Pertec, "FTAD1"), (Cable::Stc, "AD0")] {
        let both = vec![drive(Model::Stk2922, 1, false), drive(Model::Stk2922, 0, false)];
        assert_eq!(rig(cable, both, &[]).faults(false), []);
        let found =
            rig(cable, vec![drive(Model::Stk2922, 1, false)], &[&format!("stuck:{low_bit}")]).faults(false);
        assert_eq!((found[0].kind, names(&found[0])), (FaultKind::Stuck, vec![low_bit]));
        // A drive without test modes leaves it a doubt.
        let survey = rig(cable, vec![drive(Model::Generic, 0, false)], &[&format!("open:{low_bit}")])
            .checkup
            .survey()
            .unwrap();
        assert_eq!((survey.faults.len(), names(&survey.doubts[0])), (0, vec![low_bit]));
    }
}

#[test]
fn a_ring_holds_back_the_tests_that_look_like_writes() {
    for (cable, first_skipped) in [(Cable::Pertec, Test::DataLoopback), (Cable::Stc, Test::StatusSequencer)] {
        let mut rig = rig(cable, vec![drive(Model::Stk2922, 0, true)], &[]);
        assert_eq!(rig.checkup.hazard().unwrap(), Some(Hazard::Ring));
        let verdicts = rig.checkup.run_tests(false).unwrap();
        let not_passed = verdicts.iter().find(|(_, verdict)| *verdict != Verdict::Passed);
        assert_eq!(not_passed, Some(&(first_skipped, Verdict::SkippedForRing)));
        rig.assert_reads();
        assert_eq!(rig.checkup.hazard().unwrap(), Some(Hazard::AwayFromLoadPoint));
    }
}

#[test]
fn a_drive_with_no_tape_passes() {
    for cable in CABLES {
        let mut empty = drive(Model::Stk2922, 0, false);
        empty.loaded = false;
        let mut rig = rig(cable, vec![empty], &[]);
        assert_ne!(rig.checkup.hazard().unwrap(), Some(Hazard::AwayFromLoadPoint));
        assert_eq!(rig.faults(true), []);
    }
}

#[test]
fn internal_diagnostics_give_the_panels_fault_code() {
    for cable in CABLES {
        let mut sound = rig(cable, vec![drive(Model::Stk2922, 0, true)], &[]);
        assert_eq!(sound.checkup.run_diagnostics(Diagnostics::Loaded).unwrap(), Verdict::Passed);
        assert_eq!(sound.sim.tally().broken_rules, []);
        let mut broken = drive(Model::Stk2925, 0, true);
        broken.failing_test = Some((0x41, 0x3));
        let verdict = rig(cable, vec![broken], &[]).checkup.run_diagnostics(Diagnostics::All).unwrap();
        // StorageTek 2920 section 5.7.1.6: the test times 10 hex, plus the return code.
        assert!(
            matches!(&verdict, Verdict::Failed(faults) if faults[0].evidence == "fault code 413"),
            "{verdict:?}"
        );
    }
}

#[test]
fn a_telex_at_another_address_is_pointed_out_although_its_oscillator_is_at_all() {
    let rig = rig(Cable::Stc, vec![drive(Model::Telex9250, 2, false)], &[]);
    let survey = Checkup::new(&rig.adapter, &rig.profile, Cable::Stc, 0).unwrap().survey().unwrap();
    assert!(survey.faults[0].to_string().contains("one is as unit 2"), "{:?}", survey.faults);
}
