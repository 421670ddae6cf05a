//! Bad tape, missing rings, pulled plugs and Ctrl-C.

use std::{
    sync::{Arc, atomic::AtomicBool},
    time::Duration,
};

use libc::{EINTR, EIO, ENOMEDIUM, EROFS, O_NONBLOCK, O_RDONLY};
use tapebridge_device::{
    Op, Open,
    cuse::{Call, Device},
};

use crate::bench::*;

#[test]
fn a_bad_block_is_an_error_with_the_tape_past_it() {
    for drive in every_drive() {
        for size in [0, 80] {
            let mut st = faulty(drive, "a b c | |", "bad@1").open();
            run(&mut st, &[Op::BlockSize(size)]);
            assert_eq!(st.read(800).unwrap(), [b'a'; 80]);
            assert_eq!(st.status().unwrap().block, Some(1));
            assert_eq!(errno(st.read(800)), EIO);
            assert_eq!(st.status().unwrap().block, Some(2));
            assert_eq!(read_all(&mut st), "c||");
        }
    }
}

#[test]
fn a_reel_without_a_ring_opens_only_for_reading() {
    let rig = rig_with(BOTH[0], "a | |", |setup| setup.ring = false);
    let mut st = rig.closed();
    assert_eq!(errno(st.open(read_write())), EROFS);
    st.open(Open::new(O_RDONLY, true)).unwrap();
    assert!(st.status().unwrap().drive.write_protected);
    assert_eq!(read_all(&mut st), "a||");
}

#[test]
fn an_unloaded_drive_opens_only_without_waiting_until_it_is_loaded_again() {
    for drive in every_drive() {
        let rig = rig(drive, "");
        let mut st = rig.closed();
        st.open(Open::new(libc::O_RDWR, true)).unwrap();
        st.write(&[b'a'; 80]).unwrap();
        run(&mut st, &[Op::Unload]);
        st.close().unwrap();
        rig.sim.idle(Duration::from_secs(30));
        assert_eq!(errno(st.open(read_write())), ENOMEDIUM);
        st.open(Open::new(O_RDONLY | O_NONBLOCK, false)).unwrap();
        assert!(!st.status().unwrap().drive.online);
        st.close().unwrap();
        rig.sim.with_bus(|bus| bus.reload());
        st.open(read_write()).unwrap();
        assert_eq!(read_all(&mut st), "a||");
    }
}

#[test]
fn a_synchronous_write_reports_its_own_failure() {
    for drive in every_drive() {
        let rig = faulty(drive, "", "bad@1");
        let mut st = rig.open();
        st.write(&[b'a'; 80]).unwrap();
        rig.assert_holds("a");
        assert_eq!(errno(st.write(&[b'b'; 80])), EIO);
        st.close().unwrap();
        rig.assert_holds("a | |");
    }
}

#[test]
fn a_failed_close_fails_the_next_operation_once() {
    for drive in every_drive() {
        let rig = faulty(drive, "", "bad@1");
        let mut device = Device::new(rig.open().buffer_writes(true));
        let mut call = |call| device.answer(&call, false).unwrap();
        for letter in *b"ab" {
            call(Call::Write { data: vec![letter; 80], continues: false }).unwrap();
        }
        assert_eq!(errno(call(Call::Release)), EIO);
        call(Call::Open { flags: O_RDONLY }).unwrap();
        let status = || Call::Ioctl { command: 0x8030_6d02, input: vec![] };
        assert!(call(status()).unwrap_err().to_string().contains("never reached the tape"));
        call(status()).unwrap();
    }
}

#[test]
fn an_unplugged_adapter_gives_errors_and_works_again_when_it_is_back() {
    for drive in BOTH {
        let rig = faulty(drive, "a b c d | |", "unplug@2");
        let mut st = rig.open();
        assert_eq!(read_all(&mut st), "ab");
        assert_eq!(errno(st.read(80)), EIO);
        st.close().unwrap();
        assert_eq!(errno(st.open(read_write())), EIO);
        rig.sim.replug();
        st.open(read_write()).unwrap();
        assert_eq!(st.status().unwrap().file, None);
        assert_eq!(errno(st.write(b"where?")), EIO);
        run(&mut st, &[Op::Rewind]);
        assert_eq!(read_all(&mut st), "abcd||");
        run(&mut st, &[Op::BackFiles(1)]);
        st.close().unwrap();

        // While it is closed, nobody need notice.
        rig.sim.unplug();
        rig.sim.replug();
        st.open(read_write()).unwrap();
        st.write(&[b'e'; 80]).unwrap();
        st.close().unwrap();
        assert!(rig.reel() == items("a b c d | e | |"));
    }
}

#[test]
fn no_closing_marks_go_onto_a_reel_that_the_operator_has_changed() {
    let rig = rig(BOTH[0], "");
    let mut st = rig.open();
    st.write(&[b'a'; 80]).unwrap();
    st.close().unwrap();
    st.open(read_write()).unwrap();
    st.write(&[b'b'; 80]).unwrap();
    rig.sim.with_bus(|bus| bus.press_rewind(0));
    rig.sim.idle(Duration::from_secs(30));
    assert_eq!(errno(st.close()), EIO);
    rig.assert_holds("a | b");
}

#[test]
fn an_interrupt_ends_spacing_and_the_count_stays_right() {
    let rig = rig(BOTH[0], "a b c | d | |");
    let mut st = rig.open();
    assert_eq!(st.read(80).unwrap(), [b'a'; 80]);
    st.set_interrupt(Arc::new(AtomicBool::new(true)));
    assert_eq!(errno(st.operate(Op::EndOfData)), EINTR);
    assert_eq!(st.tell().unwrap(), 1);
    assert_eq!(read_all(&mut st), "bc|d||");
}

#[test]
fn a_backspace_that_slips_does_not_move_an_append() {
    for drive in every_drive() {
        let rig = faulty(drive, "a b c d | |", "slip@3");
        let mut st = rig.open();
        (0..4).for_each(|_| drop(st.read(80)));
        run(&mut st, &[Op::BackBlocks(1)]);
        st.write(&[b'z'; 80]).unwrap();
        st.close().unwrap();
        rig.assert_holds("a b c z | |");
    }
}
