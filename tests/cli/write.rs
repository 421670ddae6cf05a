//! `write` and `verify`.

use crate::common::{DRIVES, Item, Item::*, Scratch, block, blocks};

const WRITE: &str = "write image.tap --yes --sim reel.tap --sim-writable";

fn files() -> Vec<Item> {
    vec![block(1, 80), Mark, block(2, 1), block(3, 3001), Mark, Mark, block(4, 500), Mark, Mark]
}

fn with_image(items: &[Item]) -> Scratch {
    let scratch = Scratch::new();
    scratch.write_image("image.tap", items);
    scratch
}

#[test]
fn every_drive_writes_and_verifies_an_image() {
    let items = [vec![block(9, 131_072)], files()].concat();
    for (drive, cable) in DRIVES {
        let scratch = with_image(&items);
        scratch.write_image("reel.tap", &blocks(3, 90));
        let report =
            scratch.run(&format!("{WRITE} --verify --json --drive {drive} --cable {cable}")).exits(0).json();
        assert!(scratch.read_image("reel.tap") == items);
        assert_eq!([&report["blocks"], &report["marks"], &report["bytes"]], [5, 5, 134_654]);
        assert_eq!(report["stop_reason"], "complete");
        assert_eq!(report["verify"]["matches"], true);
        assert_eq!(report["simulated"]["violations"], 0);
    }
}

#[test]
fn ten_megabytes_stream_onto_a_2922() {
    let items = blocks(1280, 8192);
    let scratch = with_image(&items);
    for cable in ["pertec", "stc"] {
        let report = scratch.run(&format!("{WRITE} --json --drive stk2922 --cable {cable}")).exits(0).json();
        assert_eq!([&report["simulated"]["repositions"], &report["simulated"]["violations"]], [0, 0]);
        assert!(scratch.read_image("reel.tap") == items);
    }
}

#[test]
fn every_format_is_written_and_verified() {
    // P7B holds six-bit frames.
    let items = [Good(vec![0o61; 80]), Mark, Good(vec![0o25; 7]), Mark, Mark];
    for format in ["tap", "e11", "tpc", "aws", "het", "p7b"] {
        let scratch = with_image(&items);
        scratch.run(&format!("convert image.tap other.{format}")).exits(0);
        scratch.run(&format!("write other.{format} --yes --sim reel.tap --sim-writable")).exits(0);
        assert_eq!(scratch.read_image("reel.tap"), items, "{format}");
        scratch.run(&format!("verify other.{format} --sim image.tap")).exits(0).says("matches");
    }
}

#[test]
fn it_asks_first() {
    let scratch = with_image(&files());
    scratch.write_image("reel.tap", &blocks(1, 90));
    let unconfirmed = WRITE.replace("--yes", "");
    for answer in ["", "n\n"] {
        scratch.run_with_input(&unconfirmed, answer.as_bytes()).exits(1).says("over everything on the reel");
        assert_eq!(scratch.read_image("reel.tap"), blocks(1, 90));
    }
    scratch.run_with_input(&unconfirmed, b"y\n").exits(0);
    assert_eq!(scratch.read_image("reel.tap"), files());
}

#[test]
fn what_can_be_checked_is_checked_before_the_tape_moves() {
    let after = |last: Item| crate::common::simh(&[block(1, 80), last]);
    let mut truncated = after(block(2, 500));
    truncated.truncate(400);
    let refusals = [
        (after(Mark), "", 1, "no write ring"),
        (after(Mark), "--sim-writable --density 800", 2, "has no 800 bpi"),
        (after(block(2, 1 << 20)), "--sim-writable", 1, "block 1 has 1048576 bytes"),
        (after(Bad(vec![1; 80])), "--sim-writable", 1, "block 1 of the image is flagged"),
        (truncated, "--sim-writable", 1, "cut short"),
        (Vec::new(), "--sim-writable", 1, "nothing to write"),
    ];
    for (image, options, status, message) in refusals {
        let scratch = Scratch::new();
        std::fs::write(scratch.path("image.tap"), image).unwrap();
        scratch.write_image("reel.tap", &files());
        let command = format!("write image.tap --yes --drive stk2922 --sim reel.tap {options}");
        scratch.run(&command).exits(status).says(message);
        assert_eq!(scratch.read_image("reel.tap"), files());
    }
    with_image(&files()).run("write image.tap --yes --sim image.tap --sim-writable").exits(2);
}

#[test]
fn flagged_blocks_are_written_only_on_request_and_never_count_as_clean() {
    let scratch = with_image(&[Bad(vec![1; 80]), Bad(vec![]), block(1, 80), Mark, Mark]);
    let report = scratch.run(&format!("{WRITE} --allow-flagged --verify --json")).exits(3).json();
    assert_eq!(
        [&report["bad_blocks"], &report["dropped_blocks"], &report["verify"]["difference_count"]],
        [2, 1, 1]
    );
    assert_eq!(scratch.read_image("reel.tap"), [Good(vec![1; 80]), block(1, 80), Mark, Mark]);
}

#[test]
fn a_write_error_is_rewritten_even_when_the_2925_reports_it_late() {
    let cases = [("stk2922", 2), ("telex9250", 2), ("stk2925", 8)];
    for ((drive, failures), cable) in cases.iter().flat_map(|case| [(case, "pertec"), (case, "stc")]) {
        for at in [0, 7, 29] {
            let scratch = with_image(&blocks(30, 2000));
            let options = format!("--drive {drive} --cable {cable} --sim-fault transient@{at}:{failures}");
            let report = scratch.run(&format!("{WRITE} --verify --json {options}")).exits(0).json();
            assert!(scratch.read_image("reel.tap") == blocks(30, 2000));
            assert!(report["rewrites"].as_u64().unwrap() > 0);
            assert_eq!(report["simulated"]["violations"], 0);
        }
    }
}

#[test]
fn a_write_that_is_cut_short_says_exactly_what_reached_the_tape() {
    let items = blocks(500, 4000);
    for (drive, cable) in DRIVES {
        for (trouble, reason) in [("--sim-length 10", "end-of-tape"), ("--sim-fault bad@20", "error")] {
            let scratch = with_image(&items);
            let report = scratch
                .run(&format!("{WRITE} --json --drive {drive} --cable {cable} {trouble}"))
                .exits(1)
                .json();
            let written = report["blocks"].as_u64().unwrap() as usize;
            assert!(scratch.read_image("reel.tap") == [&items[..written], &[Mark, Mark]].concat());
            assert_eq!(
                [&report["marks"], &report["closing_marks"], &report["bytes"]],
                [0, 2, written * 4000]
            );
            assert_eq!((&report["stop_reason"], &report["exact"]), (&reason.into(), &true.into()));
            assert_eq!(report["simulated"]["violations"], 0);
        }
    }
}

#[test]
fn after_an_unplug_the_count_is_a_lower_bound() {
    let items = blocks(400, 4000);
    for drive in ["stk2922", "stk2925"] {
        let scratch = with_image(&items);
        let ran = scratch.run(&format!("{WRITE} --json --drive {drive} --sim-fault unplug@300"));
        let report = ran.exits(1).says("unplugged").json();
        let written = report["blocks"].as_u64().unwrap() as usize;
        assert!(written > 100 && scratch.read_image("reel.tap").starts_with(&items[..written]));
        assert_eq!(report["exact"], false);
    }
}

#[test]
fn the_density_is_chosen_and_the_rest_can_be_erased() {
    let scratch = with_image(&files());
    let options = "--drive stk2922 --density 1600 --erase-rest --sim-length 30 --verify";
    scratch.run(&format!("{WRITE} {options}")).exits(0).says("at 1600 bpi").says("matches");
    assert_eq!(scratch.read_image("reel.tap"), files());
}

#[test]
fn verify_names_each_kind_of_difference() {
    let changed = |index: usize, item: Item| {
        let mut items = files();
        items[index] = item;
        items
    };
    let Good(mut data) = block(3, 3001) else { unreachable!() };
    data[3000] ^= 1;
    let cases = [
        (changed(3, Good(data)), "data", 2),
        (changed(3, block(3, 3000)), "length", 2),
        (changed(6, Bad(vec![0; 500])), "unreadable", 3),
        (changed(2, Mark), "unexpected-mark", 1),
        (changed(1, block(1, 80)), "missing-mark", 1),
        (files()[..6].to_vec(), "reel-ends", 3),
        ([files(), vec![block(1, 80)]].concat(), "reel-goes-on", 4),
    ];
    let scratch = with_image(&files());
    for (reel, kind, at) in cases {
        scratch.write_image("reel.tap", &reel);
        let report = scratch.run("verify image.tap --sim reel.tap --json").exits(3).json();
        let first = &report["differences"][0];
        assert_eq!((&first["kind"], &first["block"]), (&kind.into(), &at.into()));
        assert_eq!((&report["matches"], &report["difference_count"]), (&false.into(), &1.into()));
    }
    scratch.run("verify image.tap --sim reel.tap --ignore-rest").exits(0);
    scratch.run("verify image.tap --sim image.tap --sim-fault offline@2").exits(1).says("stopped after");
}

#[test]
fn a_lost_packet_costs_a_write_and_a_dump_only_a_warning() {
    let (scratch, reel) = (Scratch::new(), vec![block(1, 80), block(2, 5000), Item::Mark, Item::Mark]);
    scratch.write_image("in.tap", &reel);
    for command in ["write in.tap --yes --sim-writable", "dump out.tap"] {
        let ran = scratch.run(&format!("{command} --sim reel.tap --sim-fault lost-packet@1"));
        ran.exits(0).says("sent again");
    }
    assert_eq!(scratch.read_image("out.tap"), reel);
}
