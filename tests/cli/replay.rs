//! `--record` and `--replay`.

use std::{fs, time::Duration};

use tapebridge_protocol::Control;
use tapebridge_tape::{Link, LinkError, Replay};

use crate::common::{Item, Scratch, block};

const DRIVE: &str = "--drive stk2922 --cable stc";

/// Records the dump of a reel whose second block fails once.
fn recorded() -> (Scratch, Vec<Item>) {
    let (scratch, reel) =
        (Scratch::new(), vec![block(1, 80), block(2, 700), Item::Mark, block(3, 5), Item::Mark]);
    scratch.write_image("reel.tap", &reel);
    scratch
        .run(&format!("dump {DRIVE} --sim reel.tap --sim-fault transient@1:1 --record run.usb first.tap"))
        .exits(0);
    fs::remove_file(scratch.path("reel.tap")).unwrap();
    (scratch, reel)
}

#[test]
fn a_replayed_dump_gives_the_same_reel_and_the_same_trouble() {
    let (scratch, reel) = recorded();
    let report = scratch.run(&format!("dump {DRIVE} --replay run.usb --json again.tap")).exits(0).json();
    assert_eq!(scratch.read_image("again.tap"), reel);
    assert_eq!(
        (&report["events"][0]["block"], &report["events"][0]["outcome"]),
        (&1.into(), &"recovered".into())
    );
}

#[test]
fn a_diagnosis_can_be_replayed() {
    let scratch = Scratch::new();
    scratch.run(&format!("doctor {DRIVE} --sim demo --sim-cable-fault open:DS0 --record run.usb")).exits(1);
    scratch.run(&format!("doctor {DRIVE} --replay run.usb")).exits(1).says("DS0 (STC 1 pin A7) is open");
}

#[test]
fn another_run_or_another_file_is_refused_plainly() {
    let (scratch, _) = recorded();
    scratch.run("status --replay run.usb").exits(1).says("differs from the recording");
    scratch.run("status --replay first.tap").exits(1).says("not a recording");
    let image = fs::read(scratch.path("first.tap")).unwrap();
    scratch.run("status --sim demo --record first.tap").exits(1).says("holds something else");
    assert_eq!(fs::read(scratch.path("first.tap")).unwrap(), image);
}

#[test]
fn a_spoilt_recording_never_gives_a_wrong_block_or_a_crash() {
    let (scratch, reel) = recorded();
    let whole = fs::read(scratch.path("run.usb")).unwrap();
    let mut failures = 0;
    for seed in 0..60 {
        let (mut random, mut spoilt) = (fastrand::Rng::with_seed(seed), whole.clone());
        let at = random.usize(..whole.len() - 4);
        match seed % 3 {
            0 => spoilt.truncate(at),
            1 => spoilt[at] ^= 1 << random.u8(..8),
            _ => spoilt[at..at + 4].fill(0xff),
        }
        fs::write(scratch.path("spoilt.usb"), spoilt).unwrap();
        let name = format!("{seed}.tap");
        let code = scratch.run(&format!("dump {DRIVE} --replay spoilt.usb {name}")).code;
        assert!(code == 1 || (code == 0 && scratch.read_image(&name) == reel));
        failures += code;
    }
    assert!(failures > 40);
}

/// `dump --drive stk2922 --cable stc --sim-fault transient@1:1` of the reel in `recorded`, in version 1.
const FIXTURE: &[u8] = include_bytes!("../fixtures/recording-1.usb");

#[test]
fn a_recording_of_version_1_replays_its_dump() {
    let (scratch, reel) = recorded();
    fs::write(scratch.path("old.usb"), FIXTURE).unwrap();
    scratch.run(&format!("dump {DRIVE} --replay old.usb again.tap")).exits(0).says("1 recovered");
    assert_eq!(scratch.read_image("again.tap"), reel);
}

/// This holds even if a later driver would no longer make the same requests.
#[test]
fn a_recording_of_version_1_gives_back_every_event() {
    let mut replay = Replay::new(Box::new(FIXTURE)).unwrap();
    let (mut rest, mut time) = (FIXTURE.strip_prefix(b"tapebridge usb 1\n").unwrap(), Duration::ZERO);
    let number = |bytes: &[u8]| bytes.iter().rev().fold(0, |number, &byte| number << 8 | u64::from(byte));
    let mut answer = vec![0; 1 << 16];
    while let [kind, body @ ..] = rest {
        let payload;
        (payload, rest) = body[4..].split_at(number(&body[..4]) as usize);
        match kind {
            b'N' => assert_eq!(u64::from(replay.new_session()), number(payload)),
            b'C' => {
                let [value, index] = [1, 3].map(|at| number(&payload[at..at + 2]) as u16);
                let request = Control::from_setup(payload[0], value, index).unwrap();
                let length = replay.control(request, &mut answer).unwrap();
                assert_eq!(answer[..length], payload[5..]);
            }
            b'O' => replay.send(payload).unwrap(),
            b'I' => {
                let length = replay.receive(&mut answer, Duration::ZERO).unwrap();
                assert_eq!(&answer[..length], payload);
            }
            b'T' => {
                time += Duration::from_micros(number(payload));
                assert_eq!(replay.now(), time);
            }
            _ => panic!("an event of kind {kind}"),
        }
    }
    assert_eq!(replay.receive(&mut answer, Duration::ZERO), Err(LinkError::Unplugged));
}
