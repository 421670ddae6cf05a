//! `mt` and `rmt`. The device nodes and the real tar and cpio are in tests/guest.

use std::{
    io::{BufRead, BufReader, Write},
    os::unix::fs::symlink,
    process::{Command, Stdio},
};

use crate::common::{Item::*, Scratch, block};

const BINARY: &str = env!("CARGO_BIN_EXE_tapebridge");

fn with_reel() -> Scratch {
    let scratch = Scratch::new();
    scratch.write_image("reel.tap", &[block(1, 80), block(2, 80), Mark, block(3, 80), Mark, Mark]);
    scratch
}

#[test]
fn mt_moves_the_tape_and_says_where_it_is() {
    let scratch = with_reel();
    for (operations, address) in [
        ("fsf", 3),
        ("fsr 2", 2),
        ("eod", 5),
        ("eom bsfm 2", 3),
        ("asf 1 fsr", 4),
        ("seek 1", 1),
        ("bsf -1 fsr 1 fsr -1", 3),
    ] {
        let report = scratch.run(&format!("mt --sim reel.tap --json {operations}")).exits(0).json();
        assert_eq!([&report["address"], &report["simulated"]["violations"]], [address, 0]);
    }
    scratch
        .run("mt --sim reel.tap fsf 1 fsr 1 status tell")
        .exits(0)
        .says("File 1, block 1: online")
        .says("At block 4.");
    scratch.run("mt --sim reel.tap fsf 4").exits(1).says("nothing more is recorded");
    assert_eq!(scratch.run("mt --sim reel.tap --json offline").exits(0).json()["online"], false);
}

#[test]
fn mt_writes_several_marks_at_load_point() {
    let scratch = with_reel();
    scratch.run("mt --sim reel.tap --sim-writable weof 3").exits(0);
    assert_eq!(scratch.read_image("reel.tap"), [Mark, Mark, Mark]);
}

#[test]
fn mt_checks_all_its_words_before_it_writes() {
    let scratch = with_reel();
    let before = scratch.read_image("reel.tap");
    for wrong in [
        "sideways",
        "fsf 99999999999",
        "rewind 2",
        "seek",
        "seek -1",
        "weof -1",
        "setblk 512",
        "retension",
        "setdensity 7",
    ] {
        scratch.run(&format!("mt --sim reel.tap --sim-writable weof {wrong}")).exits(2);
    }
    scratch.run("mt --sim reel.tap weof").exits(1).says("no write ring");
    assert_eq!(scratch.read_image("reel.tap"), before);
    scratch.run("mt --sim reel.tap --sim-writable fsr weof").exits(0);
    assert_eq!(scratch.read_image("reel.tap"), [block(1, 80), Mark, Mark]);
}

#[test]
fn the_binary_is_its_own_remote_shell_and_rmt() {
    let scratch = Scratch::new();
    for arguments in ["localhost /etc/rmt", "localhost -l user /usr/sbin/rmt"] {
        assert!(scratch.run_with_input(arguments, b"R1\n").exits(0).stdout.starts_with("E9\n"));
    }
    scratch.run("elsewhere /etc/rmt").exits(2);
    symlink(BINARY, scratch.path("rmt")).unwrap();
    assert_cmd::Command::new(scratch.path("rmt")).write_stdin("C\n").assert().success();
}

#[test]
fn rmt_opens_no_host_file() {
    let scratch = with_reel();
    let ran = scratch.run_with_input("rmt --sim demo", b"Oreel.tap\n0\nR80\nOnew\n65\nW1\nx").exits(0);
    assert_eq!(ran.stdout.lines().step_by(2).collect::<Vec<_>>(), ["E2", "E9", "E2", "E9"]);
    assert!(!scratch.path("new").exists());
}

#[test]
fn rmt_saves_at_each_close_and_closes_when_it_is_terminated() {
    let scratch = Scratch::new();
    let mut command = scratch.command();
    command.args(["rmt", "--sim", "reel.tap", "--sim-writable"]).stdin(Stdio::piped()).stdout(Stdio::piped());
    let mut child = command.spawn().unwrap();
    let (mut requests, mut replies) =
        (child.stdin.take().unwrap(), BufReader::new(child.stdout.take().unwrap()).lines());
    let mut ask = |request: &str| {
        requests.write_all(request.as_bytes()).unwrap();
        replies.next().unwrap().unwrap()
    };
    assert_eq!(["Ontb0\n1\n", "W3\none", "C\n"].map(&mut ask), ["A0", "A3", "A0"]);
    assert_eq!(scratch.read_image("reel.tap"), [Good(b"one".into()), Mark, Mark]);
    assert_eq!(["Ontb0\n1\n", "W3\ntwo"].map(&mut ask), ["A0", "A3"]);
    Command::new("sh").args(["-c", &format!("kill {}", child.id())]).status().unwrap();
    assert_eq!(child.wait().unwrap().code(), Some(1));
    assert_eq!(scratch.read_image("reel.tap"), [Good(b"one".into()), Mark, Good(b"two".into()), Mark, Mark]);
}

#[test]
fn rmt_refuses_endless_input_within_256_mib() {
    let scratch = with_reel();
    for (start, message) in [("O", "longer than 4096"), ("Ontb0\n0\nW4294967296\n", "a count must be")] {
        let line =
            "ulimit -v 262144; { printf %s \"$1\"; cat /dev/zero; } | timeout 60 \"$0\" rmt --sim reel.tap";
        let output = Command::new("sh")
            .args(["-c", line, BINARY, start])
            .current_dir(scratch.path(""))
            .output()
            .unwrap();
        assert_eq!(output.status.code(), Some(1));
        assert!(String::from_utf8_lossy(&output.stdout).contains(message));
    }
}

#[test]
fn serve_refuses_a_unit_that_the_cable_lacks() {
    Scratch::new().run("serve --sim demo --cable stc --units 0,4").exits(2).says("no unit 4");
}
