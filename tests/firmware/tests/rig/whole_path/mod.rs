//! The program itself, with its own libusb, on the firmware. `tests/firmware/whole-path` runs these.

mod umockdev;
mod usbfs;

use std::fs;

use tapebridge_protocol::{Cable, Offering, usb};
use tapebridge_rig::{
    Options, Rig, board,
    workbench::{Defect, fit_ribbon, spoil},
};
use tapebridge_simulator::{Bus, Density, Model, Noise};

use self::usbfs::Usbfs;
use crate::support::*;

const DUMP: &str = "dump --drive stk2922 --stop double-mark out.tap";

fn reel() -> Vec<Vec<u8>> {
    blocks(&[80, 80, 0, 32_768, 32_768, 18, 4097, 0, 0])
}

fn plugged(items: &[Vec<u8>]) -> Usbfs {
    Usbfs::new(plug(Cable::Pertec, with_ring(drive(Model::Stk2922, Density::Gcr, items)), Options::default()))
}

#[test]
#[ignore = "needs the program: run tests/firmware/whole-path"]
fn dumps_a_reel_though_the_last_program_left_the_toggles_out_of_step() {
    let (mut usbfs, directory) = (plugged(&reel()), tempfile::tempdir().unwrap());
    usbfs.rig.flip_toggle(usb::ENDPOINT_IN);
    usbfs.rig.flip_toggle(usb::ENDPOINT_OUT);
    let ran = usbfs.run(directory.path(), DUMP);
    assert_eq!(ran.code, 0);
    assert!(fs::read(directory.path().join("out.tap")).unwrap() == simh(&reel()));
    assert!(!ran.said.contains("sent again"));
    assert!(usbfs.fewest_reads >= 2);
    assert_clean(&usbfs.rig);
}

#[test]
#[ignore = "needs the program: run tests/firmware/whole-path"]
fn writes_and_verifies_through_spoilt_packets_and_bus_errors() {
    let (mut usbfs, directory) = (plugged(&[]), tempfile::tempdir().unwrap());
    fs::write(directory.path().join("in.tap"), simh(&reel())).unwrap();
    usbfs.rig.set_noise(Noise::new(100, 1));
    let mut random = fastrand::Rng::with_seed(1);
    usbfs.mishap = Box::new(move |_| (random.u8(..20) == 0).then_some(libc::EPROTO));
    let ran = usbfs.run(directory.path(), "write --drive stk2922 --yes --verify in.tap");
    assert_eq!(ran.code, 0);
    assert!(ran.said.contains("sent again"));
    assert!(recorded(&usbfs.rig) == reel());
    assert_clean(&usbfs.rig);
}

/// The kernel gives bus errors for an unplug too, until the hub has reported it.
#[test]
#[ignore = "needs the program: run tests/firmware/whole-path"]
fn tells_an_unplug_from_a_broken_bus() {
    for (errors_before_unplug, words) in [(3, "was unplugged"), (u32::MAX, "USB transfer")] {
        let (mut usbfs, directory) = (plugged(&reel()), tempfile::tempdir().unwrap());
        let mut errors = 0;
        usbfs.mishap = Box::new(move |bytes_in| {
            errors += u32::from(bytes_in > 10_000);
            (errors > 0).then_some(if errors > errors_before_unplug { libc::ESHUTDOWN } else { libc::EPROTO })
        });
        let ran = usbfs.run(directory.path(), DUMP);
        assert!(ran.code == 1 && ran.said.contains(words));
        assert_eq!(ran.said.contains("unplugged"), errors_before_unplug == 3);
    }
}

#[test]
#[ignore = "needs the program: run tests/firmware/whole-path"]
fn finds_a_vl805_and_asks_for_the_remedy_for_e15() {
    let bus = Bus::new(Cable::Pertec, vec![drive(Model::Stk2922, Density::Gcr, &reel())], &[]).unwrap();
    let rig = Rig::on_vl805(bus, Offering::AnyTime);
    rig.bench().set_power(true);
    rig.enumerate().unwrap();
    let mut usbfs = Usbfs::new(rig);
    usbfs.controller = [0x1106, 0x3483];
    assert_eq!(usbfs.run(tempfile::tempdir().unwrap().path(), DUMP).code, 0);
    assert_clean(&usbfs.rig);
}

#[test]
#[ignore = "needs the program: run tests/firmware/whole-path"]
fn tests_a_board_as_the_manual_shows() {
    let manual = include_str!("../../../../../docs/adapter/testing.md");
    let shown = manual.split("```text\n").skip(1).filter_map(|rest| rest.split("```").next());
    let cases = [(None, 0), (Some("FRDY"), 1)];
    assert_eq!(shown.clone().count(), cases.len());
    for ((open, code), shown) in cases.into_iter().zip(shown) {
        let mut circuit = board();
        if let Some(net) = open {
            spoil(&mut circuit, net, Defect::Open);
        }
        fit_ribbon(&mut circuit, Cable::Pertec);
        fit_ribbon(&mut circuit, Cable::Stc);
        let rig = plug_into(Bus::new(Cable::Pertec, Vec::new(), &[]).unwrap(), Options::default());
        rig.bench().swap_board(circuit);
        let ran = Usbfs::new(rig).run(tempfile::tempdir().unwrap().path(), "board-test");
        assert!(ran.code == code && ran.said.contains(shown), "{}", ran.said);
    }
}
