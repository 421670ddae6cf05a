//! `dump`: the first pass, its files and its report.

use std::{fs, os::unix::ffi::OsStrExt};

use crate::common::{DRIVES, Item, Scratch, block, mounted};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

fn reel() -> Vec<Item> {
    let lengths = [80, 1, 2, 3, 2048, 65_535, 65_536, 65_537];
    let blocks = lengths.into_iter().map(|length| block(length as u64, length));
    blocks.chain([Item::Mark, Item::Mark, block(9, 19), Item::Mark]).collect()
}

fn report(scratch: &Scratch, name: &str) -> Value {
    serde_json::from_slice(&fs::read(scratch.path(name)).unwrap()).unwrap()
}

fn hex(bytes: &[u8]) -> String {
    Sha256::digest(bytes).iter().map(|byte| format!("{byte:02x}")).collect()
}

#[test]
fn every_drive_gives_the_reel_back_and_breaks_no_rule() {
    let scratch = mounted(&reel());
    for (drive, cable) in DRIVES {
        let command = format!("dump --sim reel.tap --drive {drive} --cable {cable} --force --json out.tap");
        let report = scratch.run(&command).exits(0).json();
        assert!(scratch.read_image("out.tap") == reel());
        assert_eq!(
            (&report["simulated"]["violations"], &report["simulated"]["blocks_passed"]),
            (&json!(0), &json!(9))
        );
        assert_eq!((&report["stop_reason"], &report["events"]), (&json!("blank-tape"), &json!([])));
    }
}

#[test]
fn the_report_is_true_to_the_image() {
    let scratch = mounted(&[
        Item::Good(b"0123456789ABC".to_vec()),
        Item::Mark,
        Item::Bad(vec![7; 20]),
        Item::Mark,
        Item::Mark,
    ]);
    let printed = scratch
        .run("dump --sim reel.tap --drive stk2921 --unit 2 --note Box-7 --json out.tap")
        .exits(3)
        .json();
    assert_eq!(printed, report(&scratch, "out.tap.json"));
    let content = [&b"B\x0d\0\0\x000123456789ABCME\x14\0\0\0"[..], &[7; 20], b"MM"].concat();
    let expected = json!({
        "version": 1, "blocks": 2, "marks": 3, "bytes": 33, "bad_blocks": 1, "note": "Box-7", "drive": "stk2921",
        "cable": "pertec", "unit": 2, "density": 6250, "format": "simh", "digest": hex(&content),
        "sha256": hex(&fs::read(scratch.path("out.tap")).unwrap()),
        "tool": format!("tapebridge {}", env!("CARGO_PKG_VERSION")),
    });
    for (name, value) in expected.as_object().unwrap() {
        assert_eq!(&printed[name], value, "{name}");
    }
    let event = &printed["events"][0];
    assert_eq!(
        (&event["block"], &event["tape_file"], &event["outcome"]),
        (&json!(1), &json!(2), &json!("unreadable"))
    );
    // Two gaps of 0.3 in, and the little that a block and a mark take at 6250 bpi.
    assert_eq!(event["feet"], 0.05);
    assert_eq!(event["status"][0], "hard error");
    assert!(printed["started"].as_str() <= printed["finished"].as_str() && printed["started"].is_string());
    assert_eq!(fs::read_dir(scratch.path("")).unwrap().count(), 3);
}

#[test]
fn a_block_with_no_data_is_not_a_tape_mark() {
    let items = [block(1, 80), Item::Bad(Vec::new()), Item::Mark, Item::Bad(Vec::new()), block(2, 80)];
    let scratch = mounted(&items);
    for (drive, cable) in DRIVES {
        scratch.run(&format!("dump --sim reel.tap --drive {drive} --cable {cable} --force out.tap")).exits(3);
        assert_eq!(scratch.read_image("out.tap"), items);
    }
}

#[test]
fn it_stops_where_it_is_told_and_says_why() {
    let scratch = mounted(&reel());
    let report = scratch.run("dump --sim reel.tap --stop double-mark --json a.tap").exits(0).json();
    assert_eq!(
        (&report["stop_reason"], &report["logical_end"]["blocks"]),
        (&json!("double-mark"), &json!(8))
    );
    assert!(scratch.read_image("a.tap") == reel()[..10]);
    scratch.run("dump --sim reel.tap --resume a.tap").exits(0).says("stopped at the logical end");
    scratch
        .run("dump --sim reel.tap --resume --stop end a.tap")
        .exits(0)
        .says("1 block past its logical end");
    assert!(scratch.read_image("a.tap") == reel());

    // These go on for 21 ft past the marker. Behind a logical end that is only old data.
    let long: Vec<_> = (0..100).map(|seed| block(seed, 4000)).collect();
    let closed = [block(0, 80), Item::Mark, Item::Mark];
    for (start, status, reason) in [(&closed[..], 0, "end-of-tape"), (&[], 1, "tape-limit")] {
        scratch.write_image("long.tap", &[start, &long].concat());
        let report =
            scratch.run("dump --sim long.tap --sim-length 5 --force --json b.tap").exits(status).json();
        assert_eq!((&report["stop_reason"], &report["simulated"]["violations"]), (&json!(reason), &json!(0)));
    }

    scratch.write_image("ruined.tap", &[vec![block(1, 80)], vec![Item::Bad(vec![1; 40]); 600]].concat());
    let report = scratch.run("dump --sim ruined.tap --retries 0 --json c.tap").exits(3).json();
    assert_eq!((&report["stop_reason"], &report["bad_blocks"]), (&json!("bad-blocks"), &json!(200)));
}

#[test]
fn a_blank_reel_is_an_empty_image_or_has_no_burst() {
    let scratch = mounted(&[]);
    scratch.run("dump --sim reel.tap a.tap").exits(3).says("the reel is blank");
    assert_eq!(scratch.read_image("a.tap"), []);
    scratch.run("dump --sim reel.tap --drive stk2921 b.tap").exits(1).says("no identification burst");
}

#[test]
fn nothing_is_replaced_without_force_nor_for_a_reel_that_gives_nothing() {
    let scratch = mounted(&reel()[..4]);
    scratch.write_image("blank.tap", &[]);
    for name in ["out.tap", "out.tap.json"] {
        fs::write(scratch.path(name), "precious").unwrap();
        scratch.run("dump --sim reel.tap out.tap").exits(1).says("already exists");
        assert_eq!(fs::read(scratch.path(name)).unwrap(), b"precious");
        fs::remove_file(scratch.path(name)).unwrap();
    }
    fs::write(scratch.path("out.tap"), "precious").unwrap();
    for trouble in
        ["--sim reel.tap --sim-fault offline@0", "--sim blank.tap --drive stk2921", "--sim blank.tap"]
    {
        scratch.run(&format!("dump --force {trouble} out.tap")).exits(1);
        assert_eq!(fs::read(scratch.path("out.tap")).unwrap(), b"precious");
    }
    scratch.run("dump --sim reel.tap --force out.tap").exits(0);
    scratch.run("dump --sim reel.tap --force reel.tap").exits(2);
    scratch.run("dump --sim reel.tap --force --record out.tap.json out.tap").exits(2);
    scratch.run("dump --sim reel.tap --force --resume out.tap").exits(2);
    scratch.run("dump --sim reel.tap --force /dev/null").exits(1).says("not a regular file");
    scratch.run("dump --sim reel.tap --resume .").exits(1);
    scratch.run("dump --sim reel.tap nowhere/out.tap").exits(1).says("cannot write nowhere/out.tap");
    assert_eq!(scratch.read_image("reel.tap"), reel()[..4]);
}

#[test]
fn every_format_is_written_and_resumed() {
    let items: Vec<_> =
        (1..9).map(|fill| Item::Good(vec![fill; 21])).chain([Item::Mark, Item::Mark]).collect();
    let scratch = mounted(&items);
    for format in ["e11", "tpc", "aws", "het", "p7b"] {
        scratch.run(&format!("dump --sim reel.tap --sim-fault offline@5 out.{format}")).exits(1);
        let report =
            scratch.run(&format!("dump --sim reel.tap --resume --json out.{format}")).exits(0).json();
        assert_eq!(report["sha256"], hex(&fs::read(scratch.path(&format!("out.{format}"))).unwrap()));
        assert!(!scratch.path(&format!("out.{format}.simh")).exists());
        scratch.run(&format!("dump --sim reel.tap --resume out.{format}")).exits(0);
        scratch.run(&format!("convert --force --from {format} out.{format} back.tap")).exits(0);
        assert_eq!(scratch.read_image("back.tap"), items);
    }
    scratch.run("dump --sim reel.tap --format aws odd.name").exits(0);
    scratch.run("dump --sim reel.tap --resume odd.name").exits(1).says("--format");
}

#[test]
fn a_format_with_no_error_flag_loses_none() {
    let items =
        [block(1, 80), Item::Mark, Item::Bad(Vec::new()), Item::Bad(vec![5; 80]), block(3, 80), Item::Mark];
    let scratch = mounted(&items);
    scratch.run("dump --sim reel.tap out.aws").exits(3).says("AWS has no error flag");
    assert_eq!(scratch.read_image("out.aws.simh"), items);
    // Even without the master, the report has them.
    fs::remove_file(scratch.path("out.aws.simh")).unwrap();
    scratch.run("merge out.aws -o merged.tap").exits(3);
    assert_eq!(scratch.read_image("merged.tap"), items);
    let mended = Item::Good([vec![5; 70], vec![6; 10]].concat());
    scratch.write_image(
        "better.tap",
        &[block(1, 80), Item::Mark, block(7, 9), mended, block(3, 80), Item::Mark],
    );
    scratch.run("dump --sim better.tap --resume out.aws").exits(0).says("2 recovered");
}

#[test]
fn a_reel_that_the_format_cannot_hold_is_kept_whole() {
    let scratch = mounted(&reel());
    scratch.run("dump --sim reel.tap out.tpc").exits(1).says("saved whole in out.tpc.simh");
    assert!(scratch.read_image("out.tpc.simh") == reel() && !scratch.path("out.tpc").exists());
}

#[test]
fn writing_is_never_asserted_even_with_a_ring() {
    for (drive, cable) in [("stk2925", "pertec"), ("stk2922", "pertec"), ("f880", "pertec")] {
        let scratch = mounted(&reel()[..4]);
        let faults = "--sim-writable --sim-fault transient@0:5 --sim-trace cable.vcd";
        scratch
            .run(&format!("dump --sim reel.tap --drive {drive} --cable {cable} {faults} out.tap"))
            .exits(0);
        let trace = fs::read_to_string(scratch.path("cable.vcd")).unwrap();
        let falls = |line: &str| {
            let wire = trace
                .lines()
                .map(|line| line.split(' ').collect::<Vec<_>>())
                .find(|words| words.get(4) == Some(&line));
            trace.lines().any(|change| change.strip_prefix('0') == Some(wire.as_ref().unwrap()[3]))
        };
        assert!(falls("FREV") && !falls("FWRT"));
    }
}

#[test]
fn density_is_checked_and_recorded() {
    let scratch = mounted(&reel()[..1]);
    assert_eq!(
        scratch
            .run("dump --sim reel.tap --drive f880 --sim-density 3200 --density 3200 --json a.tap")
            .exits(0)
            .json()["density"],
        3200
    );
    scratch.run("dump --sim reel.tap --drive f880 --density 800 b.tap").exits(1).says("no 800 bpi");
    assert!(!scratch.path("b.tap").exists());
}

#[test]
fn the_tape_is_rewound_only_when_asked() {
    let scratch = mounted(&reel()[..1]);
    let pulses = |flag: &str, line: &str| {
        scratch.run(&format!("dump --sim reel.tap --force --sim-trace cable.vcd {flag} out.tap")).exits(0);
        let trace = fs::read_to_string(scratch.path("cable.vcd")).unwrap();
        let wire = trace
            .lines()
            .find(|text| text.contains(&format!(" {line} ")))
            .unwrap()
            .split(' ')
            .nth(3)
            .unwrap();
        trace.lines().any(|change| change.strip_prefix('0') == Some(wire))
    };
    assert!(!pulses("", "FREW") && pulses("--rewind", "FREW") && pulses("--unload", "FOFL"));
}

#[test]
fn odd_names_and_a_closed_pipe_cost_nothing() {
    let scratch = mounted(&reel()[..4]);
    let name = std::ffi::OsStr::from_bytes(b"a reel \xff\x1b[2J.tap");
    let (closed, pipe) = std::io::pipe().unwrap();
    drop(closed);
    let output =
        scratch.command().args(["dump", "--sim", "reel.tap"]).arg(name).stdout(pipe).output().unwrap();
    assert_eq!(String::from_utf8_lossy(&output.stderr), "");
    assert_eq!(crate::common::parse_simh(&fs::read(scratch.path("").join(name)).unwrap()), reel()[..4]);
    let output =
        scratch.command().args(["dump", "--sim", "reel.tap", "--resume"]).arg(name).output().unwrap();
    assert!(output.status.success() && !output.stdout.contains(&0x1b));
}

#[test]
fn faults_on_both_sides_of_the_subcommand_all_count() {
    let scratch = Scratch::new();
    let ran = scratch.run("--sim-fault bad@3 dump --sim demo --sim-fault bad@5 --json out.tap");
    assert_eq!(ran.exits(3).json()["bad_blocks"], 2);
    let doctor = "--sim-cable-fault unpowered doctor --sim demo --sim-cable-fault open:FRD0";
    scratch.run(doctor).exits(1).says("have no 5 V");
}

#[test]
fn a_fault_past_the_last_block_gets_a_warning() {
    let scratch = Scratch::new();
    scratch.write_image("reel.tap", &[block(1, 80), block(2, 80)]);
    scratch.run("status --sim reel.tap --sim-fault bad@2").exits(0).says("the reel has only 2 blocks");
    assert_eq!(scratch.run("status --sim reel.tap --sim-fault bad@1").exits(0).stderr, "");
}

#[test]
fn a_gcr_reel_that_was_measured_as_pe_is_finished_once_its_density_is_given() {
    // At 6250 bpi these end 8 ft past the marker.
    let items = crate::common::blocks(27, 32_768);
    let scratch = mounted(&items);
    let dump = "dump --sim reel.tap --sim-drive stk2921 --sim-length 5 --resume out.tap";
    scratch.run(dump).exits(1).says("resume with --density");
    scratch.run(&format!("{dump} --density 6250")).exits(0);
    assert!(scratch.read_image("out.tap") == items);
}

#[test]
fn what_looked_like_blank_tape_is_tried_again_unless_the_recording_was_closed() {
    let scratch = mounted(&reel()[..3]);
    scratch.run("dump --sim reel.tap out.tap").exits(0).says("clogged head");
    scratch.write_image("reel.tap", &reel());
    scratch.run("dump --sim reel.tap --resume out.tap").exits(0);
    assert!(scratch.read_image("out.tap") == reel());
}

#[test]
fn a_tape_mark_that_comes_with_an_error_is_reported() {
    let scratch = mounted(&[block(1, 80), Item::Mark, block(2, 80), Item::Mark, Item::Mark]);
    for (drive, cable) in DRIVES {
        let dump = format!("dump --sim reel.tap --drive {drive} --cable {cable} out.tap --json");
        let report = scratch.run(&format!("{dump} --force --sim-fault weak-mark@1")).exits(3).json();
        assert_eq!((&report["doubtful_marks"], &report["blocks"]), (&json!([1]), &json!(2)));
        scratch.run(&format!("{dump} --resume")).exits(3).says("closes tape file 1");
    }
}
