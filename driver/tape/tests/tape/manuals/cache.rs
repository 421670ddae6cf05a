//! The StorageTek 2925's three modes, and the blocks that a failed write leaves in its cache.

use tapebridge_simulator::{Model, Reel};
use tapebridge_tape::{Cable, CacheMode, Check, Command, Error, Found};

use super::rig::*;

const CABLES: [Cable; 2] = [Cable::Pertec, Cable::Stc];

fn writable(cable: Cable, faults: &[&str]) -> Rig {
    let mut rig = Rig::new(Model::Stk2925, cable, true, faults);
    rig.tape.allow_writing(true).unwrap();
    rig
}

/// StorageTek 2920 Tables 4-13 and 5-11.
#[test]
fn each_mode_has_its_byte() {
    for cable in CABLES {
        let mut rig = Rig::new(Model::Stk2925, cable, false, &[]);
        for (mode, byte) in [
            (CacheMode::LongRecord, "00100000"),
            (CacheMode::CacheData, "01000000"),
            (CacheMode::Buffered, "00010000"),
        ] {
            rig.tape.set_cache_mode(mode).unwrap();
            let frames: Vec<String> = rig.strobes().into_iter().flat_map(|strobe| strobe.frames).collect();
            assert_eq!(frames, [byte]);
        }
        rig.assert_no_violations();
    }
}

/// Section 2.15: the cache holds 256 KiB.
#[test]
fn a_block_longer_than_the_cache_needs_long_record_mode() {
    let data: Vec<u8> = (0..270_000_u32).map(|index| (index % 251) as u8).collect();
    for (mode, whole) in [(CacheMode::Buffered, false), (CacheMode::LongRecord, true)] {
        let mut setup = drive(Model::Stk2925, false, &[]);
        setup.reel = Reel::new(Model::Stk2925.densities()[0]);
        setup.reel.push_block(&data, false).unwrap();
        let mut rig = Rig::with(vec![setup], Cable::Pertec, "stk2925", &[]);
        rig.tape.set_cache_mode(mode).unwrap();
        let sent = rig.send(Command::ReadForward, &[]);
        assert_eq!((sent.data == data, sent.findings.has(Check::Overrun)), (whole, !whole));
    }
}

#[test]
fn cache_data_mode_gives_back_what_it_took_and_leaves_the_tape_alone() {
    for cable in CABLES {
        let mut rig = writable(cable, &[]);
        rig.tape.set_cache_mode(CacheMode::CacheData).unwrap();
        rig.send(Command::Write, b"one");
        rig.send(Command::Write, b"two");
        assert_eq!(rig.send(Command::ReadForward, &[]).data, b"one");
        assert_eq!(rig.tape.read_cache().unwrap(), [Some(b"two".to_vec())]);
        assert_eq!(rig.send(Command::ReadForward, &[]).data, b"first");
        assert_eq!(rig.on_reel(), contents());
        rig.assert_no_violations();
    }
}

#[test]
fn a_drive_left_in_cache_data_mode_is_not_taken_for_a_tape() {
    for cable in CABLES {
        let mut rig = writable(cable, &[]);
        rig.tape.set_cache_mode(CacheMode::CacheData).unwrap();
        rig.send(Command::Write, b"not from the tape");
        let mut rig = rig.reopen();
        rig.tape.allow_writing(true).unwrap();
        assert!(matches!(rig.tape.read(), Err(Error::CacheDataMode)));
        assert!(matches!(rig.tape.write_block(b"lost"), Err(Error::CacheDataMode)));
        rig.tape.set_cache_mode(CacheMode::Buffered).unwrap();
        assert!(matches!(rig.tape.read().unwrap(), Found::Block(block) if block.data == b"first"));
    }
}

#[test]
fn the_next_program_can_read_back_what_a_failed_write_left() {
    for cable in CABLES {
        let mut rig = writable(cable, &["bad@1"]);
        for data in [&b"good"[..], b"fails", b"waits"] {
            rig.send(Command::Write, data);
        }
        let mut rig = rig.reopen();
        assert!(matches!(rig.tape.read_reverse(), Err(Error::LeftInCache(2))));
        assert_eq!(rig.tape.read_cache().unwrap(), [Some(b"fails".to_vec()), Some(b"waits".to_vec())]);
        assert_eq!(rig.tape.read_cache().unwrap(), []);
        rig.tape.rewind().unwrap();
        // What the last attempt left is still there.
        assert_eq!(rig.on_reel(), [block(b"good"), block(b"fails")]);
        rig.assert_no_violations();
    }
}

/// Section 2.15.3: the sense command is the one that does not report it.
#[test]
fn a_last_block_that_fails_in_the_cache_is_noticed() {
    for cable in CABLES {
        let mut rig = writable(cable, &["transient@1:8"]);
        rig.tape.write_block(b"good").unwrap();
        rig.tape.write_block(b"last").unwrap();
        rig.tape.flush().unwrap();
        assert_eq!(rig.on_reel(), [block(b"good"), block(b"last")]);
    }
}

/// Section 4.4.17.1: without a cache, drive status bytes 56 on repeat the first.
#[test]
fn a_2922_taken_for_a_2925_shows_no_failed_write() {
    let mut rig = Rig::with(vec![drive(Model::Stk2922, false, &[])], Cable::Stc, "stk2925", &[]);
    assert_eq!(rig.send(Command::ReadForward, &[]).data, b"first");
    assert!(matches!(rig.tape.set_cache_mode(CacheMode::LongRecord), Err(Error::ModeNotTaken(0x20))));
}

#[test]
fn sense_bytes_that_fail_parity_stop_a_write_but_not_a_read() {
    let open = || Rig::with(vec![drive(Model::Stk2925, true, &[])], Cable::Pertec, "stk2925", &["open:FRDP"]);
    assert_eq!(open().send(Command::ReadForward, &[]).data, b"first");
    let mut rig = open();
    rig.tape.allow_writing(true).unwrap();
    assert!(matches!(
        rig.tape.write_mark(),
        Err(Error::Failed { command: Command::ReadControllerSense, .. })
    ));
}
