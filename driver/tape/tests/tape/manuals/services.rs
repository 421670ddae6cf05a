//! Commands that look like writes, or that mean something else behind a prefix.

use std::time::Duration;

use tapebridge_simulator::{Model, Simulator, Usb, wires};
use tapebridge_tape::{Adapter, Cable, Command, Error, Found, Profile, Speed};

use super::rig::*;

const SERVICES: [(Model, Cable, Command, &[u8]); 9] = [
    (Model::Stk2922, Cable::Pertec, Command::DataLoopback, &[0x55]),
    (Model::Stk2922, Cable::Pertec, Command::SetMode, &[0x01]),
    (Model::Stk2922, Cable::Pertec, Command::LoopWriteToRead, b"loop"),
    (Model::Stk2922, Cable::Pertec, Command::ReadExtendedSense, &[]),
    (Model::Telex9250, Cable::Pertec, Command::LoopWriteToRead, b"loop"),
    (Model::Telex9250, Cable::Pertec, Command::ResetSense, &[]),
    (Model::Stk2922, Cable::Stc, Command::SetMode, &[0x01]),
    (Model::Stk2922, Cable::Stc, Command::WriteNoMotion, b"kept"),
    (Model::Stk2922, Cable::Stc, Command::LoopWriteToRead, b"loop"),
];

#[test]
fn a_service_command_works_with_a_ring_and_leaves_the_adapter_unarmed() {
    for (model, cable, command, data) in SERVICES {
        let mut rig = Rig::new(model, cable, true, &[]);
        rig.send(command, data);
        assert!(matches!(rig.tape.send(Command::WriteMark, &[]), Err(Error::Unarmed)));
        if (model, cable) == (Model::Stk2922, Cable::Stc) {
            // This one is refused by the adapter, not by the driver.
            assert!(matches!(rig.tape.set_speed(Speed::Low), Err(Error::Unarmed)));
        }
        assert_eq!(rig.on_reel(), contents());
        rig.assert_no_violations();
    }
}

#[test]
fn no_open_line_turns_a_service_command_into_a_write() {
    let matters = |name: &str| {
        ["FREV", "FWRT", "FWFM", "FEDIT", "FERASE", "FLGAP"].contains(&name)
            || ["CMD", "SLX"].contains(&&name[..3])
    };
    for (model, cable, command, data) in SERVICES {
        for wire in wires(cable).iter().filter(|wire| matters(wire.name)) {
            let fault = format!("open:{}", wire.name);
            let mut rig = Rig::with(vec![drive(model, true, &[])], cable, model.name(), &[&fault]);
            let result = rig.tape.send(command, data);
            assert_eq!(rig.on_reel(), contents(), "{command} gave {result:?}");
        }
    }
}

/// The Telex's reset-sense is the F880's write-edit.
#[test]
fn the_wrong_profile_does_not_turn_a_service_command_into_a_write() {
    for model in [Model::F880, Model::Generic] {
        let mut rig = Rig::with(vec![drive(model, true, &[])], Cable::Pertec, "telex9250", &[]);
        assert!(matches!(rig.tape.send(Command::ResetSense, &[]), Err(Error::Unproven(_))));
        assert!(rig.strobes().iter().all(|strobe| strobe.bits("FWRT") == "0"));
    }
}

/// StorageTek 2920 section 4.4.3: DMS leaves the last command's REJECT showing.
#[test]
fn a_mode_can_be_set_after_a_rejected_command() {
    let mut rig = Rig::new(Model::Stk2922, Cable::Stc, false, &[]);
    while rig.tape.read().unwrap() != Found::Blank {}
    rig.tape.set_speed(Speed::Low).unwrap();
    assert_eq!(rig.tape.read_reverse().unwrap(), Found::Mark);
    rig.assert_no_violations();
}

/// Cipher F880, DIAGNOSTIC ROUTINE: after a second the next command is an ordinary one, here a write.
#[test]
fn a_slow_host_does_not_let_the_f880s_prefix_lapse() {
    let mut usb = Usb::default();
    usb.latency = Duration::from_millis(1200);
    let bus =
        tapebridge_simulator::Bus::new(Cable::Pertec, vec![drive(Model::F880, true, &[])], &[]).unwrap();
    let sim = Simulator::new(bus, usb);
    let mut tape = Adapter::new(sim.clone())
        .unwrap()
        .tape(&Profile::built_in("f880").unwrap(), Cable::Pertec, 0)
        .unwrap();
    assert_eq!(tape.send(Command::ReadExtendedSense, &[]).unwrap().data.len(), 256);
    assert_eq!(sim.tally().feet_moved, 0.0);
}

/// StorageTek 2920 section 5.4.5: after a mode byte it ignores FHISP.
#[test]
fn a_2922_that_is_faster_than_it_was_told_stays_on_the_reel() {
    let mut setup = drive(Model::Stk2922, false, &[]);
    setup.reel = tapebridge_simulator::Reel::new(tapebridge_simulator::Density::Pe);
    (0..80).for_each(|_| setup.reel.push_block(&[0; 4000], false).unwrap());
    setup.reel.set_length(setup.reel.recorded_feet() as u32 - 1).unwrap();
    let mut rig = Rig::with(vec![setup], Cable::Pertec, "stk2922", &[]);
    rig.send(Command::SetMode, &[0x08]);
    let mut rig = rig.reopen();
    rig.tape.set_speed(Speed::Low).unwrap();
    while matches!(rig.tape.read().unwrap(), Found::Block(_)) {}
    assert_eq!(rig.head(), 80);
    rig.assert_no_violations();
}
