//! The adapter as a USB device.

use tapebridge_protocol::{Action, Cable, Cycle, Fate, LinkError, usb};
use tapebridge_rig::{MS, Options, Rig};
use tapebridge_simulator::{Density, Model};
use tapebridge_tape::{Adapter, Profile};

use crate::support::*;

fn plugged(options: Options) -> Rig {
    plug(Cable::Pertec, drive(Model::Stk2922, Density::Pe, &[]), options)
}

#[test]
fn enumerates_with_the_protocols_descriptors() {
    let mut rig = plugged(Options::default());
    assert_eq!(rig.bench().clock_hz(), 125_000_000);
    let descriptor = |value, language| rig.request(0x80, (6, value, language), 255).unwrap();
    assert_eq!(descriptor(0x100, 0), usb::DEVICE_DESCRIPTOR);
    assert_eq!(descriptor(0x200, 0), usb::CONFIGURATION_DESCRIPTOR);
    assert_eq!(descriptor(0x300, 0), [4, 3, 0x09, 0x04]);
    let serial: String = tapebridge_rig::FLASH_ID.iter().map(|byte| format!("{byte:02X}")).collect();
    for (index, text) in (0x301..).zip([usb::MANUFACTURER, usb::PRODUCT, &serial]) {
        let expected: Vec<_> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        assert_eq!(descriptor(index, 0x409)[2..], expected);
    }
    assert!(Adapter::identify(&mut rig).unwrap().buffer >= 128 * 1024);
    assert_clean(&rig);
}

#[test]
fn early_silicon_enumerates_behind_a_busy_hub() {
    let rig = plugged(Options { early_silicon: true, ..Options::default() });
    assert!(reopen(&rig, Model::Stk2922, 0).status().unwrap().ready);
    assert_clean(&rig);
}

#[test]
fn unknown_requests_are_stalled() {
    let mut rig = plugged(Options::default());
    // An unknown request; the bootloader without its key; a resync in the wrong direction.
    for (kind, setup, length) in [(0xc0, (9, 0, 0), 64), (0xc0, (3, 0, 0), 64), (0x40, (2, 0, 0), 0)] {
        assert_eq!(rig.request(kind, setup, length), Err(LinkError::Failed));
        Adapter::identify(&mut rig).unwrap();
    }
    rig.bench().run(30 * MS);
    assert!(!rig.bench().is_in_bootloader());
    assert_clean(&rig);
}

#[test]
fn data_toggles_restart_when_the_host_restarts_them() {
    let rig = plugged(Options::default());
    let requests = [(0, (9, 1, 0)), (1, (11, 0, 0)), (2, (1, 0, 0x81)), (2, (1, 0, 0x01))];
    for (kind, setup) in requests {
        // One more exchange leaves the other buffer next, in one direction or both.
        for exchanges in 1..=3 {
            let mut raw = Raw::new(&rig);
            for _ in 0..exchanges {
                assert_eq!(raw.run(Cycle::new(Cable::Pertec, Action::Sample, 0), &[]).0.fate, Fate::Done);
            }
            rig.request(kind, setup, 0).unwrap();
        }
    }
    rig.enumerate().unwrap();
    assert!(reopen(&rig, Model::Stk2922, 0).status().unwrap().ready);
    assert_clean(&rig);
}

#[test]
fn replies_that_fill_their_last_packet_end_with_an_empty_one() {
    // In version 1, ten bytes of data and an ending make 64 with their framing.
    let items = blocks(&[10]);
    let rig = plug(Cable::Pertec, drive(Model::Stk2922, Density::Pe, &items), Options::default());
    let mut tape =
        Adapter::new(rig.endpoints()).unwrap().tape(&Profile::generic(), Cable::Pertec, 0).unwrap();
    assert_eq!(rig.empty_packets(), 0);
    assert_found(tape.read(), &items[0]);
    assert_eq!(rig.empty_packets(), 1);
    assert_clean(&rig);
}

#[test]
fn restarts_in_the_bootloader_with_the_cable_released() {
    let mut rig = plugged(Options::default());
    drop(reopen(&rig, Model::Stk2922, 0));
    assert_ne!(rig.bench().asserted(), 0);
    Adapter::enter_bootloader(&mut rig).unwrap();
    // Long enough for the watchdog to fire, had it been left on.
    rig.bench().run(100 * MS);
    assert!(rig.bench().is_in_bootloader());
    assert_eq!(rig.bench().asserted(), 0);
    assert_clean(&rig);
}
