//! Sense bytes from the drive models, and the causes that they give to failures.

use tapebridge_simulator::{Density, Model, Reel};
use tapebridge_tape::{Cable, Check, Command, Error, Found, Sense, SenseKind};

use super::rig::*;

fn says(sense: &Sense, meaning: &str) -> bool {
    sense.parts.iter().flat_map(|part| &part.facts).any(|fact| fact.meaning == meaning)
}

#[test]
fn each_drive_gives_as_many_bytes_as_its_manual_says_and_a_healthy_one_no_trouble() {
    use SenseKind::*;
    for (model, cable, parts) in [
        (Model::Generic, Cable::Pertec, &[][..]),
        (Model::Generic, Cable::Stc, &[(Multiplex, 4)]),
        (Model::Stk2921, Cable::Pertec, &[(Sense, 8), (Extended, 56)]),
        (Model::Stk2922, Cable::Stc, &[(Multiplex, 4), (DriveStatus, 56)]),
        (Model::Stk2925, Cable::Pertec, &[(Sense, 8), (Controller, 32), (Extended, 56)]),
        (Model::Stk2925, Cable::Stc, &[(Multiplex, 4), (DriveStatus, 88)]),
        (Model::F880, Cable::Pertec, &[(Extended, 128)]),
        (Model::Telex9250, Cable::Pertec, &[(Sense, 8), (Extended, 256)]),
        (Model::Telex9250, Cable::Stc, &[(Multiplex, 4), (DriveStatus, 3)]),
    ] {
        for ring in [false, true] {
            let mut rig = Rig::new(model, cable, ring, &[]);
            let sense = rig.tape.sense().unwrap();
            assert_eq!(Vec::from_iter(sense.parts.iter().map(|part| (part.kind, part.bytes.len()))), parts);
            assert_eq!(sense.trouble(), [""; 0]);
            assert_eq!(rig.sim.tally().feet_moved, 0.0);
            assert_eq!(rig.send(Command::ReadForward, &[]).data, b"first");
            assert_eq!(rig.on_reel(), contents());
            rig.assert_no_violations();
        }
    }
}

#[test]
fn the_f880s_half_bytes_are_joined_low_half_first() {
    let sense = Rig::new(Model::F880, Cable::Pertec, false, &[]).tape.sense().unwrap();
    assert_eq!(sense.parts[0].bytes, Vec::from_iter(0..128));
}

#[test]
fn sense_names_the_dead_track_of_the_last_block() {
    for (model, cable) in
        [(Model::Stk2922, Cable::Pertec), (Model::Stk2922, Cable::Stc), (Model::Telex9250, Cable::Stc)]
    {
        for track in ["0", "1", "6", "7", "P"] {
            let mut rig = Rig::new(model, cable, false, &[&format!("dead-track@0:{track}")]);
            rig.send(Command::ReadForward, &[]);
            assert_eq!(Vec::from_iter(rig.tape.sense().unwrap().dead_tracks.names()), [track]);
        }
    }
}

#[test]
fn sense_gives_the_last_reject_code() {
    for cable in [Cable::Pertec, Cable::Stc] {
        let mut rig = Rig::new(Model::Stk2921, cable, false, &[]);
        while rig.tape.read().unwrap() != Found::Blank {}
        assert_eq!(rig.tape.sense().unwrap().reject.unwrap().code(), 0o25);
    }
}

#[test]
fn the_2925_tells_its_history_and_its_failed_write() {
    for cable in [Cable::Pertec, Cable::Stc] {
        let mut rig = Rig::new(Model::Stk2925, cable, true, &["dead-track@0:3", "bad@2"]);
        rig.tape.allow_writing(true).unwrap();
        (0..4).for_each(|_| drop(rig.send(Command::Write, b"block")));
        let sense = rig.tape.sense().unwrap();
        for meaning in [
            "a block in the cache could not be written",
            "blocks and marks left in the cache: 2",
            "write retries: 5",
            "blocks with write retries: 1",
            "blocks corrected: 1",
        ] {
            assert!(says(&sense, meaning), "{meaning}: {sense:?}");
        }
        assert_eq!(rig.tape.read_cache().unwrap().len(), 2);
    }
}

#[test]
fn a_drive_that_stops_with_a_fault_names_it() {
    for (model, cable, ring, words) in [
        (Model::Stk2922, Cable::Stc, false, "fault code 331 (test 32, unload and load, returned 11)"),
        (Model::Stk2925, Cable::Stc, true, "fault code 331 (test 32, unload and load, returned 11)"),
        (Model::Stk2922, Cable::Pertec, false, "fault code 331 (test 32, unload and load, returned 11)"),
        (Model::Stk2925, Cable::Pertec, false, "fault code 331 (test 32, unload and load, returned 11)"),
        (Model::Stk2922, Cable::Pertec, true, "its code is on the panel"),
        (Model::Telex9250, Cable::Pertec, true, "equipment failure"),
    ] {
        let mut rig = Rig::new(model, cable, ring, &["machine-check@1"]);
        rig.tape.read().unwrap();
        // First as it happens, then as a drive that is not ready.
        for _ in 0..2 {
            assert_eq!(rig.tape.read().unwrap_err().to_string(), format!("the drive has a fault: {words}"));
        }
        assert!(!ring || rig.strobes().iter().all(|strobe| strobe.bits("FWRT") == "0"));
        rig.assert_no_violations();
    }
}

#[test]
fn a_drive_with_no_reel_is_only_not_ready() {
    for (model, cable) in
        [(Model::Stk2922, Cable::Pertec), (Model::Stk2922, Cable::Stc), (Model::Telex9250, Cable::Pertec)]
    {
        let mut setup = drive(model, false, &[]);
        setup.loaded = false;
        let mut rig = Rig::with(vec![setup], cable, model.name(), &[]);
        assert!(matches!(rig.tape.read(), Err(Error::NotReady)));
        assert!(rig.strobes().iter().all(|strobe| strobe.bits("FWRT") == "0"));
        assert!(rig.tape.sense().unwrap().fault.is_none());
    }
}

/// StorageTek 2920 section 9.3.4.1.
#[test]
fn diagnostics_that_fail_give_their_fault_code() {
    for cable in [Cable::Pertec, Cable::Stc] {
        let mut rig = Rig::new(Model::Stk2922, cable, false, &[]);
        rig.tape.allow_writing(true).unwrap();
        let error = rig.tape.send(Command::LoadedDiagnostics, &[]).unwrap_err();
        assert!(matches!(error, Error::DriveFault { code: Some(code), .. } if code.number() >> 4 == 0x42));
        assert_eq!(rig.on_reel(), contents());
    }
}

/// StorageTek 2920 section 5.5.1, byte 4.
#[test]
fn one_dead_track_fails_a_pe_write_by_its_own_name() {
    let mut setup = drive(Model::Stk2921, true, &["dead-track@0:2"]);
    setup.reel = Reel::new(Density::Pe);
    let mut rig = Rig::with(vec![setup], Cable::Pertec, "stk2921", &[]);
    rig.tape.allow_writing(true).unwrap();
    let Err(Error::Failed { findings, .. }) = rig.tape.send(Command::Write, b"block") else { panic!() };
    assert!(findings.has(Check::SingleTrack) && !findings.has(Check::Uncorrectable));
}

/// StorageTek 2920 Table 4-2.
#[test]
fn the_pin_that_the_2920_reserves_means_nothing() {
    let mut setup = drive(Model::Stk2921, false, &["bad@0"]);
    setup.reel = Reel::new(Density::Pe);
    setup.reel.push_block(&[7; 40], false).unwrap();
    let mut rig = Rig::with(vec![setup], Cable::Stc, "stk2921", &["stuck:NRZI"]);
    let findings = rig.send(Command::ReadForward, &[]).findings;
    assert!(findings.has(Check::MultipleTracks) && !findings.has(Check::Lrc));
    assert_eq!(rig.tape.density().unwrap().bpi(), 1600);
}

/// StorageTek 2920 section 4.4.3 keeps them over SNS; Telex 9250 section 4.30 does not.
#[test]
fn the_errors_are_read_before_sns_clears_them() {
    let mut rig = Rig::new(Model::Telex9250, Cable::Stc, false, &["bad@0"]);
    rig.send(Command::ReadForward, &[]);
    assert!(says(&rig.tape.sense().unwrap(), "uncorrectable error"));
    assert_eq!(rig.tape.sense().unwrap().trouble(), [""; 0]);
}

/// Telex 9250 section 4.30, RDB.
#[test]
fn the_telex_rejects_a_reverse_read_into_load_point() {
    let mut rig = Rig::new(Model::Telex9250, Cable::Stc, false, &[]);
    rig.tape.read().unwrap();
    rig.tape.read_reverse().unwrap();
    assert_eq!(rig.tape.read_reverse().unwrap(), Found::LoadPoint);
    assert_eq!(rig.tape.sense().unwrap().reject.unwrap().code(), 0o23);
}
