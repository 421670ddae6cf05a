//! Ways in which a rescue could pass off another block's data, lose a block, or wear the tape.

use serde_json::json;

use crate::common::{Item, Item::Mark, Scratch, block, blocks, mounted};

/// A block of 200 bytes for each letter.
fn named(letters: &str) -> Vec<Item> {
    letters.bytes().map(|letter| block(letter.into(), 200)).collect()
}

/// The block for a letter, flagged, and with its last byte wrong.
fn spoilt(letter: char) -> Vec<Item> {
    let Item::Good(mut data) = block(letter as u64, 200) else { unreachable!() };
    data[199] ^= 0x55;
    vec![Item::Bad(data)]
}

fn merged(first: &[Item], second: &[Item], status: i32) -> (Vec<Item>, serde_json::Value) {
    let scratch = Scratch::new();
    let reel = |middle: &[Item]| [&named("abcde"), middle, &named("ijklm"), &[Mark, Mark]].concat();
    scratch.write_image("1.tap", &reel(first));
    scratch.write_image("2.tap", &reel(second));
    let report = scratch.run("merge 1.tap 2.tap -o out.tap --json").exits(status).json();
    let items = scratch.read_image("out.tap");
    (items[5..items.len() - 7].to_vec(), report)
}

#[test]
fn a_block_from_the_file_before_is_not_taken_for_a_bad_one() {
    let items = [vec![Mark], named("aaaa"), vec![Mark], named("bbbbCDEFGHIJK"), vec![Mark, Mark]].concat();
    let scratch = mounted(&items);
    let transients =
        ["7:1", "8:5", "10:1", "11:5", "14:5", "16:2"].map(|fault| format!("--sim-fault transient@{fault}"));
    let faults = format!("--sim-fault faint-mark@4 --sim-fault slip@5 {}", transients.join(" "));
    scratch.run(&format!("dump --sim reel.tap out.tap {faults}")).exits(0);
    assert_eq!(scratch.read_image("out.tap"), items);
}

#[test]
fn merge_keeps_a_bad_block_that_has_no_clean_copy_in_either_order() {
    let longer = [spoilt('F'), named("GH")].concat();
    assert_eq!(merged(&named("G"), &longer, 3).0, longer);
    assert_eq!(merged(&longer, &named("G"), 3).0, longer);
    let (whole, damaged) = (named("FH"), [spoilt('G'), named("H")].concat());
    for (items, _) in [merged(&whole, &damaged, 3), merged(&damaged, &whole, 3)] {
        assert_eq!((items.len(), &items[2]), (3, &whole[1]));
        assert!(items.contains(&whole[0]) && items.contains(&damaged[0]));
    }
}

#[test]
fn merge_keeps_and_flags_a_block_whose_order_nothing_shows() {
    let (items, report) = merged(&named("F"), &named("G"), 3);
    let Item::Good(second) = named("G").remove(0) else { unreachable!() };
    assert!(items.len() == 2 && items.contains(&named("F")[0]) && items.contains(&Item::Bad(second)));
    assert_eq!(report["merge"]["unplaced"].as_array().unwrap().len(), 1);
}

#[test]
fn resume_refuses_another_reel_or_says_how_little_it_compared() {
    let reel = blocks(300, 500);
    let scratch = mounted(&reel);
    let mut twin = reel.clone();
    (twin[50], twin[250]) = (block(9001, 500), block(9002, 500));
    scratch.write_image("twin.tap", &twin);
    scratch.run("dump --sim reel.tap c.tap --sim-fault bad@50").exits(3);
    let before = scratch.read("c.tap");
    scratch.run("dump --sim twin.tap c.tap --resume").exits(1).says("they differ at block 250");
    assert_eq!(scratch.read("c.tap"), before);

    let others: Vec<_> = (1000..1200).map(|seed| block(seed, 500)).collect();
    scratch.write_image("cousin.tap", &[&reel[..100], &others, &[Mark, Mark]].concat());
    scratch.run("dump --sim reel.tap e.tap").exits(0);
    scratch.run("dump --sim cousin.tap e.tap --resume").says("only the first 64 of the image's 300 blocks");
    assert_eq!(scratch.read_image("e.tap"), reel);
}

#[test]
fn a_clean_reading_that_the_bad_one_contradicts_is_kept_beside_the_image() {
    let reel = blocks(30, 500);
    let scratch = mounted(&reel);
    scratch.run("dump --sim reel.tap out.tap --sim-fault bad@12").exits(3);
    let before = scratch.read_image("out.tap");
    scratch.write_image("twin.tap", &[&reel[..12], &[block(9001, 500)], &reel[13..]].concat());
    let report = scratch.run("dump --sim twin.tap out.tap --resume --json").exits(3).json();
    assert_eq!(scratch.read_image("out.tap"), before);
    assert_eq!(scratch.read_image("out.tap.candidates"), [block(9001, 500)]);
    assert_eq!(report["candidates"], json!([{"block": 12, "length": 500}]));
}

#[test]
fn resume_keeps_the_first_runs_settings_unless_they_are_given_again() {
    let scratch = mounted(&blocks(60, 200));
    let dump = "dump --sim reel.tap --drive stk2922 --sim-fault bad@30 --json out.tap";
    let first =
        "--retries 0 --overrun-retries 1 --max-bad-run 7 --max-passes 5 --speed low --sim-fault offline@40";
    let cut_short = scratch.run(&format!("{dump} {first}")).exits(1).json();
    let report = scratch.run(&format!("{dump} --resume")).exits(3).json();
    assert_eq!((&report["retries"], &report["most_passes"]), (&json!(0), &json!(1)));
    assert_eq!(report["settings"], cut_short["settings"]);
    assert_eq!(
        (&report["settings"]["speed"], &report["settings"]["max_bad_run"]),
        (&json!("low"), &json!(7))
    );
    let report = scratch.run(&format!("{dump} --resume --retries 2")).exits(3).json();
    assert_eq!((&report["retries"], &report["settings"]["max_passes"]), (&json!(2), &json!(5)));
}

#[test]
fn identical_blocks_cost_little_more_tape_than_different_ones() {
    let feet = |items: Vec<Item>| {
        let faults: String =
            (25..1000).step_by(50).map(|block| format!("--sim-fault transient@{block}:1 ")).collect();
        let report = mounted(&items)
            .run(&format!("dump --json --sim reel.tap --drive f880 out.tap {faults}"))
            .exits(0)
            .json();
        report["simulated"]["feet_moved"].as_f64().unwrap()
    };
    let identical = [vec![Item::Good(vec![0; 64]); 1000], vec![Mark, Mark]].concat();
    assert!(feet(identical) <= 1.5 * feet(blocks(1000, 64)));
}

#[test]
fn max_passes_limits_the_retries_and_says_so() {
    let scratch = mounted(&blocks(40, 200));
    let dump = "dump --sim reel.tap --sim-fault transient@20:4 --force out.tap";
    scratch.run(&format!("{dump} --max-passes 3")).exits(3).says("to keep within --max-passes");
    scratch.run(dump).exits(0).says("No stretch of tape went over the head more than 5 times");
    scratch.run(&format!("{dump} --max-passes 0")).exits(2);
}

#[test]
fn a_block_that_the_drive_never_sees_is_reported_as_a_long_gap() {
    let scratch = mounted(&blocks(20, 2048));
    scratch
        .run("dump --sim reel.tap --sim-fault missed@7 out.tap")
        .exits(3)
        .says("1 long gap may hide a block");
    scratch.run("ls out.tap").exits(3);
    scratch.run("dump --sim reel.tap --resume out.tap").exits(0);
    assert_eq!(scratch.read_image("out.tap"), blocks(20, 2048));
    assert_eq!(scratch.names("."), ["out.tap", "out.tap.json", "reel.tap"]);
}

#[test]
fn sim_damage_takes_a_seed_and_a_percentage() {
    let scratch = mounted(&blocks(40, 300));
    let dump = |damage: &str| {
        scratch.run(&format!("dump --sim reel.tap --sim-damage {damage} --force --json out.tap"))
    };
    assert_eq!(dump("7:0").exits(0).json()["most_passes"], 1);
    assert_eq!(dump("7:60").exits(3).json()["digest"], dump("7:60").json()["digest"]);
    dump("7:101").exits(2).says("PERCENT from 0 to 100");
    dump("7").exits(2).says("SEED:PERCENT");
}
