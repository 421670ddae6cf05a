//! Damaged reels and broken runs: faults, signals, a full disk, `--resume`, `merge` and `map`.

use std::{
    fs,
    process::{Child, Command, Stdio},
    time::{Duration, Instant},
};

use crate::common::{DRIVES, Item, Scratch, block, blocks, mounted};
use serde_json::{Value, json};

fn report(scratch: &Scratch) -> Value {
    serde_json::from_slice(&fs::read(scratch.path("out.tap.json")).unwrap()).unwrap()
}

#[test]
fn every_fault_has_its_outcome_and_exit_status_on_every_drive() {
    let faults = [
        ("bad@5", "unreadable", 3),
        ("flaky@5", "reconstructed", 3),
        ("transient@5:3", "recovered", 0),
        ("forward@5", "recovered", 0),
        ("dead-track@5:P", "corrected", 0),
        ("transient@5:2 --sim-fault slip@5 --sim-fault slip@6", "recovered", 0),
    ];
    let (items, scratch) = (blocks(12, 300), mounted(&blocks(12, 300)));
    for (drive, cable) in DRIVES {
        let dump = format!("dump --sim reel.tap --drive {drive} --cable {cable} --json out.tap");
        for (fault, outcome, status) in faults {
            let report = scratch.run(&format!("{dump} --force --sim-fault {fault}")).exits(status).json();
            let [event] = &report["events"].as_array().unwrap()[..] else { panic!("{report}") };
            assert_eq!((&event["block"], &event["outcome"]), (&json!(5), &json!(outcome)));
            assert_eq!(report["simulated"]["violations"], 0);
            let mut image = scratch.read_image("out.tap");
            if status == 3 {
                assert!(
                    matches!(std::mem::replace(&mut image[5], items[5].clone()), Item::Bad(data) if data.len() == 300)
                );
            }
            assert_eq!(image, items);
        }
        for (fault, reason) in [("offline@5", "offline"), ("unplug@5", "unplugged")] {
            let report =
                scratch.run(&format!("{dump} --force --sim-fault {fault}")).exits(1).says("--resume").json();
            assert_eq!(
                (&report["stop_reason"], &scratch.read_image("out.tap")[..]),
                (&json!(reason), &items[..5])
            );
            scratch.run(&format!("{dump} --resume")).exits(0);
            assert_eq!(scratch.read_image("out.tap"), items);
        }
    }
}

#[test]
fn a_dead_track_is_named_and_totalled() {
    let scratch = mounted(&blocks(12, 300));
    let faults = "--sim-fault dead-track@2:6 --sim-fault dead-track@7:6 --sim-fault dead-track@11:6";
    for drive in [
        "--drive stk2921",
        "--drive stk2921 --cable stc",
        "--drive telex9250 --cable stc",
        "--sim-density 800",
    ] {
        scratch
            .run(&format!("dump --sim reel.tap {drive} {faults} --force out.tap"))
            .exits(0)
            .says("Errors crowd on track 6");
        let report = report(&scratch);
        assert_eq!(report["events"][0]["dead_tracks"], json!(["6"]));
        assert_eq!((&report["tracks"]["6"], &report["tracks"]["1"]), (&json!(3), &json!(0)));
    }
}

/// Starts a dump, and returns it stopped, with some of the reel saved.
fn caught_in_the_act(scratch: &Scratch) -> Child {
    let arguments = ["dump", "--sim", "reel.tap", "--note", "kept", "--force", "out.tap"];
    let child =
        scratch.command().args(arguments).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
    let deadline = Instant::now() + Duration::from_secs(120);
    while !fs::metadata(scratch.path("out.tap")).is_ok_and(|file| file.len() > 20_000) {
        assert!(Instant::now() < deadline);
        std::thread::sleep(Duration::from_millis(1));
    }
    signal(&child, "STOP");
    child
}

fn signal(child: &Child, name: &str) {
    assert!(
        Command::new("sh").arg("-c").arg(format!("kill -{name} {}", child.id())).status().unwrap().success()
    );
}

#[test]
fn signals_leave_an_image_that_resumes() {
    // Small blocks, so that a signal has far more to wait for than the drive has read ahead.
    let items = blocks(30_000, 60);
    let scratch = mounted(&items);
    for name in ["INT", "TERM", "KILL"] {
        let mut child = caught_in_the_act(&scratch);
        scratch.run("dump --sim demo --resume out.tap").exits(1).says("another dump is writing");
        signal(&child, name);
        signal(&child, "CONT");
        let expected =
            if name == "KILL" { (None, json!("unfinished")) } else { (Some(1), json!("interrupted")) };
        assert_eq!((child.wait().unwrap().code(), report(&scratch)["stop_reason"].take()), expected);
        let saved = scratch.read_image("out.tap");
        assert!(saved.len() < items.len() && items.starts_with(&saved));
        scratch.run("dump --sim reel.tap --resume out.tap").exits(0);
        assert!(scratch.read_image("out.tap") == items);
        assert_eq!(report(&scratch)["note"], "kept");
        fs::remove_file(scratch.path("out.tap")).unwrap();
    }
}

#[test]
fn a_full_disk_is_a_clear_error_and_resumes() {
    let (items, scratch) = (blocks(100, 3001), mounted(&blocks(100, 3001)));
    let limited = |blocks: u32, more: &str| {
        let script = format!("ulimit -f {blocks}; exec \"$0\" dump --sim reel.tap {more} out.tap");
        let mut shell = Command::new("sh");
        let output = shell
            .args(["-c", &script, env!("CARGO_BIN_EXE_tapebridge")])
            .current_dir(scratch.path(""))
            .output()
            .unwrap();
        let said = String::from_utf8_lossy(&output.stderr).into_owned();
        assert!(
            output.status.code() == Some(1) && said.contains("cannot write out.tap: File too large"),
            "{said}"
        );
    };
    limited(100, "--sim-fault transient@3:1");
    let saved = scratch.read_image("out.tap");
    assert!(saved.len() > 10 && saved[4..] == items[4..saved.len()]);
    assert_eq!(report(&scratch)["stop_reason"], "disk-full");
    scratch.run("dump --sim reel.tap --sim-fault bad@3 --resume out.tap").exits(3);

    // With no room for a new copy of the image, the good block waits in the journal.
    let before = fs::read(scratch.path("out.tap")).unwrap();
    limited(100, "--resume");
    assert!(fs::read(scratch.path("out.tap")).unwrap() == before);
    scratch.run("dump --sim reel.tap --sim-fault bad@3 --resume out.tap").exits(0);
    assert!(scratch.read_image("out.tap") == items && !scratch.path("out.tap.journal").exists());
}

#[test]
fn resuming_refuses_another_reel() {
    let scratch = mounted(&blocks(9, 80));
    scratch.run("dump --sim reel.tap --sim-fault offline@6 out.tap").exits(1);
    let before = fs::read(scratch.path("out.tap")).unwrap();
    scratch.run("dump --sim demo --resume out.tap").exits(1).says("not the one in the image");
    assert_eq!(fs::read(scratch.path("out.tap")).unwrap(), before);
}

/// The reel that `fixtures/report-1.json` is of.
fn with_fixture(report: &[u8]) -> Scratch {
    let scratch = mounted(&[
        Item::Good(vec![b'A'; 40]),
        Item::Good(vec![b'B'; 40]),
        Item::Bad(vec![b'C'; 40]),
        Item::Mark,
        Item::Mark,
    ]);
    fs::copy(scratch.path("reel.tap"), scratch.path("out.tap")).unwrap();
    fs::write(scratch.path("out.tap.json"), report).unwrap();
    scratch
}

const FIXTURE: &str = include_str!("../fixtures/report-1.json");

#[test]
fn a_report_of_version_1_opens_however_an_editor_saved_it() {
    let windows = format!("\u{feff}{}", FIXTURE.replace('\n', "\r\n"));
    let little = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let big = windows.encode_utf16().flat_map(u16::to_be_bytes).collect();
    let extended = FIXTURE.replacen('{', r#"{"shelf": {"row": 4},"#, 1);
    for saved in [FIXTURE.into(), windows.clone().into_bytes(), little, big, extended.into_bytes()] {
        let scratch = with_fixture(&saved);
        scratch.run("map out.tap -o out.svg").exits(0);
        let drawing = fs::read_to_string(scratch.path("out.svg")).unwrap();
        assert!(
            drawing.contains("Boîte 7") && drawing.contains("1 corrected") && drawing.contains("6250 bpi")
        );
        let report = scratch.run("dump --sim reel.tap --resume --json out.tap").exits(3).json();
        assert_eq!(
            (&report["note"], &report["events"][0]["dead_tracks"]),
            (&json!("Boîte 7"), &json!(["3"]))
        );
    }
}

#[test]
fn a_journal_of_version_1_is_applied() {
    let scratch = with_fixture(FIXTURE.as_bytes());
    fs::write(scratch.path("out.tap.journal"), include_bytes!("../fixtures/report-1.journal")).unwrap();
    scratch.run("dump --sim reel.tap --resume out.tap").exits(0);
    assert_eq!(scratch.read_image("out.tap")[2], Item::Good(vec![b'D'; 40]));
}

#[test]
fn a_broken_report_is_a_clear_error_and_no_bar_to_resuming() {
    let deep = format!(r#"{{"version": 1, "tracks": {}"#, "[".repeat(100_000));
    let disordered = FIXTURE.replace(r#""block": 2"#, r#""block": 0"#);
    for broken in ["", "[]", "\0\x1b[2J", &FIXTURE[..300], &deep, &disordered] {
        let scratch = with_fixture(broken.as_bytes());
        scratch.run("map out.tap -o out.svg").exits(1).says("out.tap.json is not a usable report");
        scratch
            .run("merge out.tap reel.tap -o both.tap")
            .exits(1)
            .says("out.tap.json is not a usable report");
        scratch
            .run("dump --sim reel.tap --resume out.tap")
            .exits(3)
            .says("out.tap.json is not a usable report");
        assert_eq!(fs::read(scratch.path("out.tap.json.bad")).unwrap(), broken.as_bytes());
    }
    with_fixture(br#"{"version": 2}"#)
        .run("dump --sim reel.tap --resume out.tap")
        .exits(1)
        .says("newer than this program");
}

#[test]
fn merge_takes_any_format_and_carries_the_reports_over() {
    let (items, scratch) = (blocks(30, 200), mounted(&blocks(30, 200)));
    let dump = "dump --sim reel.tap --drive stk2921 --retries 0";
    scratch.run(&format!("{dump} --sim-fault bad@3 --sim-fault flaky@20 --note first a.aws")).exits(3);
    scratch.run(&format!("{dump} --sim-fault bad@9 --sim-fault offline@25 b.e11")).exits(1);
    let report = scratch.run("merge a.aws b.e11 -o out.tap --json").exits(0).json();
    assert_eq!(scratch.read_image("out.tap"), items);
    assert_eq!((&report["outcomes"]["recovered"], &report["note"]), (&json!(3), &json!("first")));
    assert_eq!(report["events"][0]["dead_tracks"].as_array().unwrap().len(), 3);

    scratch.run("merge b.e11 b.e11 -o part.tap").exits(3).says("Every one of the dumps was cut short");
    scratch.run("merge a.aws b.e11 -o out.tap").exits(1).says("already exists");
    scratch.run("merge out.tap b.e11 -o out.tap --force").exits(2);
    scratch.run("merge out.tap missing.tap -o new.tap").exits(1).says("cannot read missing.tap");
    scratch.write_image("odd.tap", &[&items[..7], &[block(99, 200)], &items[8..]].concat());
    scratch
        .run("merge out.tap odd.tap -o new.tap")
        .exits(3)
        .says("Clean copies disagree on 1 block; the first is block 7");
    scratch.write_image("other.tap", &blocks(30, 201));
    scratch.run("merge out.tap other.tap -o none.tap").exits(1).says("different reel");
    assert!(!scratch.path("none.tap").exists());
}

#[test]
fn the_map_shows_files_marks_the_end_and_trouble_and_text_stays_text() {
    let label = |text: &str| Item::Good(format!("{text:80}").into_bytes());
    let labels = [label("VOL1<svg>"), label("HDR1</text>&\"\x1b"), Item::Mark];
    let scratch = mounted(&[&labels, &blocks(40, 500)[..]].concat());
    scratch.run("dump --sim reel.tap --cable stc --sim-fault bad@9 --sim-fault dead-track@30:P --note <script> out.het").exits(3);
    scratch.run("map out.het -o out.svg").exits(0);
    let drawing = fs::read_to_string(scratch.path("out.svg")).unwrap();
    let wanted = [
        "Volume &lt;svg&gt;",
        "&lt;/text&gt;&amp;&quot;",
        "&lt;script&gt;",
        "3 tape marks",
        "logical end",
        ">tracks<",
        "1 unreadable",
        "1 corrected",
    ];
    for text in wanted {
        assert!(drawing.contains(text), "{text}");
    }
    assert!(!drawing.contains("<script") && !drawing.contains('\x1b'));
    assert_eq!(drawing.matches("<text ").count(), drawing.matches("</text>").count());

    scratch.run("map out.het -o out.svg").exits(1).says("--force");
    scratch.run("map out.het -o out.het --force").exits(2);
    scratch.run("map out.het -o out.het.json --force").exits(2);
    for items in [&[][..], &[Item::Mark], &[Item::Bad(Vec::new())]] {
        scratch.write_image("small.tap", items);
        scratch.run("map small.tap -o out.svg --force").exits(0);
        assert!(!fs::read_to_string(scratch.path("out.svg")).unwrap().contains("NaN"));
    }
}
