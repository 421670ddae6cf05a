//! One verdict from every command, and one number for every file.

use std::fs;

use serde_json::{Value, json};

use crate::common::{Item, Scratch, block, blocks, mounted};

/// Two labelled files of three blocks, whose data starts at blocks 2 and 7. The second trailer counts `counted`.
fn labelled(counted: u32) -> Vec<Item> {
    let label = |text: String| Item::Good(format!("{text:80}").into_bytes());
    let mut items = vec![label("VOL1A".into())];
    for (seed, name, counted) in [(10, "FIRST", 3), (20, "SECOND", counted)] {
        items.extend([label(format!("HDR1{name}")), Item::Mark]);
        items.extend((seed..seed + 3).map(|seed| block(seed, 100)));
        items.extend([Item::Mark, label(format!("EOF1{name:50}{counted:06}")), Item::Mark]);
    }
    items.push(Item::Mark);
    items
}

fn kinds(json: &Value) -> Vec<&str> {
    json["reasons"].as_array().unwrap().iter().map(|reason| reason["kind"].as_str().unwrap()).collect()
}

/// Every command that reads `image`, bar those `excepted`, gives this verdict in words and in JSON.
#[track_caller]
fn all_say(scratch: &Scratch, image: &str, verdict: &str, kind: Option<&str>, excepted: &[&str]) {
    let commands = [
        format!("ls {image}"),
        format!("extract {image} files"),
        format!("convert {image} copy.tap --force"),
        format!("merge {image} -o merged.tap --force"),
        "ls merged.tap".into(),
        format!("map {image} -o map.svg --force"),
    ];
    for command in commands.iter().filter(|command| !excepted.iter().any(|name| command.contains(name))) {
        let status = if verdict == "whole" || command.starts_with("map") { 0 } else { 3 };
        let run = |more: &str| {
            let _ = fs::remove_dir_all(scratch.path("files"));
            scratch.run(&format!("{command} {more}")).exits(status)
        };
        let words = run("").stdout;
        assert_eq!(words.lines().filter(|line| line.starts_with(&format!("Verdict: {verdict}"))).count(), 1);
        let json = run("--json").json();
        assert_eq!((json["verdict"].as_str(), kinds(&json).first().copied()), (Some(verdict), kind));
    }
}

fn edit_report(scratch: &Scratch, name: &str, edit: impl FnOnce(&mut serde_json::Map<String, Value>)) {
    let mut report = serde_json::from_slice(&scratch.read(name)).unwrap();
    edit(&mut report);
    fs::write(scratch.path(name), Value::Object(report).to_string()).unwrap();
}

#[test]
fn every_command_reaches_the_verdict_of_the_dump_whether_or_not_the_report_has_it() {
    let dumps = [
        (labelled(3), "", 0, "whole", None),
        (labelled(4), "", 3, "damaged", Some("damaged-files")),
        (labelled(3), "--sim-fault bad@8", 3, "damaged", Some("bad-blocks")),
        (labelled(3), "--sim-fault weak-mark@5", 3, "damaged", Some("doubtful-marks")),
        (blocks(9, 80), "--sim-fault offline@6", 1, "incomplete", Some("cut-short")),
        (blocks(9, 80), "--sim-fault bad@2 --sim-fault offline@6", 1, "incomplete", Some("cut-short")),
        (Vec::new(), "", 3, "blank", Some("nothing-found")),
        (Vec::new(), "--drive stk2921", 1, "blank", Some("nothing-found")),
    ];
    for (items, faults, status, verdict, kind) in dumps {
        let scratch = mounted(&items);
        let dump = format!("dump --sim reel.tap {faults} out.tap");
        scratch.run(&dump).exits(status).says(&format!("Verdict: {verdict}"));
        let report: Value = serde_json::from_slice(&scratch.read("out.tap.json")).unwrap();
        assert_eq!((report["verdict"].as_str(), kinds(&report).first().copied()), (Some(verdict), kind));
        all_say(&scratch, "out.tap", verdict, kind, &[]);

        edit_report(&scratch, "out.tap.json", |report| {
            report.retain(|name, _| name != "verdict" && name != "reasons")
        });
        let opened = tapebridge_archive::Report::open(&scratch.path("out.tap.json")).unwrap();
        assert_eq!(opened.verdict.to_string(), verdict);
        all_say(&scratch, "out.tap", verdict, kind, &["merge", "map"]);
    }
}

#[test]
fn a_dump_that_was_killed_is_incomplete() {
    let scratch = mounted(&blocks(9, 80)[..5]);
    let report = json!({ "version": 1, "stop_reason": "unfinished", "sha256": "", "blocks": 0, "marks": 0,
        "bytes": 0, "bad_blocks": 0, "events": [] });
    fs::write(scratch.path("reel.tap.json"), report.to_string()).unwrap();
    all_say(&scratch, "reel.tap", "incomplete", Some("cut-short"), &[]);
}

#[test]
fn a_merge_is_cut_short_unless_an_input_that_got_furthest_was_not() {
    let items = blocks(30, 80);
    let scratch = mounted(&items);
    scratch.run("dump --sim reel.tap --sim-fault offline@20 u.tap").exits(1);
    scratch.run("dump --sim reel.tap --sim-fault offline@15 v.tap").exits(1);
    scratch.run("convert u.tap no-report.het").exits(3).says("the copy has no report");
    // A clogged head looks like blank tape.
    scratch.write_image("start.tap", &items[..10]);
    scratch.run("dump --sim start.tap clogged.tap").exits(0);
    for other in ["v.tap", "no-report.het", "clogged.tap", "start.tap"] {
        scratch.run(&format!("merge u.tap {other} -o out.tap --force")).exits(3).says("Verdict: incomplete");
    }
    scratch.run("merge u.tap reel.tap -o out.tap --force").exits(0);
}

#[test]
fn a_doubtful_mark_stays_so_in_a_merge_until_an_input_has_it_clean() {
    let scratch = mounted(&[block(1, 80), Item::Mark, block(2, 80), Item::Mark, block(3, 80), Item::Mark]);
    scratch.run("dump --sim reel.tap --sim-fault weak-mark@1 --sim-fault weak-mark@2 a.tap").exits(3);
    scratch.run("dump --sim reel.tap --sim-fault weak-mark@2 b.tap").exits(3);
    scratch.run("dump --sim reel.tap --sim-fault weak-mark@1 c.tap").exits(3);
    assert_eq!(
        scratch.run("merge a.tap b.tap -o ab.tap --json").exits(3).json()["doubtful_marks"],
        json!([2])
    );
    scratch.run("merge ab.tap c.tap -o abc.tap").exits(0);
}

#[test]
fn an_image_that_no_longer_matches_its_report_is_damaged() {
    let scratch = mounted(&labelled(3));
    scratch.run("dump --sim reel.tap out.tap").exits(0);
    let mut items = labelled(3);
    items[4] = block(99, 100);
    scratch.write_image("out.tap", &items);
    all_say(&scratch, "out.tap", "damaged", Some("changed"), &["ls out"]);
    scratch.run("extract out.tap one --file 1").exits(3);
    // Even `ls` sees that the second file is gone.
    scratch.write_image("out.tap", &labelled(3)[..9]);
    all_say(&scratch, "out.tap", "damaged", Some("changed"), &[]);
}

#[test]
fn flags_are_not_lost_in_silence() {
    let scratch = mounted(&labelled(3));
    scratch.run("dump --sim reel.tap --sim-fault bad@8 --note cafe out.aws").exits(3);
    let mut report = scratch.read("out.aws.json");
    let note = report.windows(5).position(|text| text == b"\"cafe").unwrap();
    report[note + 4] = 0xE9;
    fs::write(scratch.path("out.aws.json"), report).unwrap();
    all_say(&scratch, "out.aws", "damaged", Some("flags-lost"), &["merge", "map"]);
    assert_eq!(kinds(&scratch.run("ls out.aws --json").json()), ["flags-lost", "unusable-report"]);
    scratch.run("ls out.aws --block 8").exits(3).says("flagged only in out.aws.simh");
    fs::remove_file(scratch.path("out.aws.json")).unwrap();
    all_say(&scratch, "out.aws", "damaged", Some("flags-lost"), &[]);
    scratch.run("write out.aws --yes --sim new.tap --sim-writable").exits(3).says("flagged only in");
    scratch.run("verify out.aws --sim new.tap").exits(3);
}

#[test]
fn a_reason_from_a_later_version_still_counts() {
    let scratch = mounted(&blocks(2, 80));
    scratch.run("dump --sim reel.tap out.tap").exits(0);
    edit_report(&scratch, "out.tap.json", |report| {
        report["reasons"] = json!([{ "kind": "mould", "feet": 3 }])
    });
    all_say(&scratch, "out.tap", "damaged", Some("unknown"), &[]);
}

#[test]
fn chosen_files_are_whole_if_the_trouble_lies_elsewhere() {
    let scratch = mounted(&labelled(3));
    scratch.run("dump --sim reel.tap --sim-fault offline@9 out.tap").exits(1);
    scratch.run("extract out.tap files --file 1").exits(0).says("Verdict on the files chosen: whole.");
    scratch.run("extract out.tap files --file 2").exits(3).says("Verdict on the files chosen: incomplete");
}

#[test]
fn a_file_has_one_number() {
    let scratch = mounted(&labelled(3));
    // Its header, its data and its trailer.
    for bad in [6, 8, 10] {
        let dump = format!("dump --sim reel.tap --sim-fault bad@{bad} --force out.tap");
        scratch.run(&dump).exits(3).says(&format!("block {bad}, file 2,"));
        assert_eq!(scratch.run(&format!("{dump} --json")).json()["events"][0]["file"], 2);
        scratch.run(&format!("ls out.tap --block {bad}")).exits(3).says(&format!("Block {bad}, in file 2:"));
        scratch.run(&format!("extract out.tap files{bad} --file 2")).exits(3);
    }
    scratch.run("verify reel.tap --sim reel.tap --sim-fault bad@8").exits(3).says("Block 8 (file 2)");
    let shown = scratch.run("ls reel.tap --block 8 --json").exits(0).json();
    assert_eq!((&shown["file"], &shown["tape_file"]), (&json!(2), &json!(5)));
    scratch
        .run("dump --sim reel.tap --sim-fault weak-mark@10 --force out.tap")
        .exits(3)
        .says("belongs to file 2");
}

#[test]
fn a_wrong_density_is_not_blamed_on_the_tape_and_is_resumed_from() {
    let items = blocks(40, 200);
    let scratch = mounted(&items);
    let dump = "dump --sim reel.tap --drive f880 out.tap";
    let wrong = scratch.run(&format!("{dump} --density 3200 --retries 0 --note Box-7")).exits(3);
    let wrong = wrong.says("No block could be read at 3200 bpi").says("resume with --density");
    assert!(!wrong.stdout.contains("shedding") && !wrong.stdout.contains("crease"));
    let unread = scratch.read("out.tap");
    let report = scratch.run(&format!("{dump} --density 1600 --resume --json")).exits(0).json();
    assert_eq!((&report["density"], &report["note"]), (&json!(1600), &json!("Box-7")));
    assert_eq!((scratch.read_image("out.tap"), scratch.read("out.tap.unread")), (items, unread));

    let lacking =
        scratch.run("dump --sim reel.tap --drive stk2922 --density 800 a.tap").exits(1).says("no 800 bpi");
    assert!(!lacking.stderr.contains("on its panel"));
    let ignored = scratch.run("dump --sim reel.tap --drive stk2922 --density 1600 b.tap").exits(0);
    ignored.says("--density 1600 had no effect: the drive read at 6250 bpi");
}
