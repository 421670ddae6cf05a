//! A dump in a format with no error flag has its bad blocks only in its report.

use std::fs;

use crate::common::{
    Item::{self, Bad, Mark},
    Scratch, block, mounted,
};

/// Bad blocks with no data, which such a format cannot hold, stand on both sides of a mark and at the end.
fn reel() -> Vec<Item> {
    let text = |text: &str| text.as_bytes().to_vec();
    let lost = || Bad(Vec::new());
    vec![
        Item::Good(text("ONE")),
        Bad(text("TW0")),
        lost(),
        Mark,
        lost(),
        Item::Good(text("SIX")),
        Mark,
        lost(),
    ]
}

fn dumped(name: &str) -> Scratch {
    let scratch = mounted(&reel());
    scratch.run(&format!("dump --sim reel.tap --cable stc --retries 0 {name}")).exits(3);
    fs::remove_file(scratch.path(&format!("{name}.simh"))).unwrap();
    scratch
}

#[test]
fn every_command_takes_the_flags_from_the_report() {
    for name in ["d.aws", "d.het", "d.tpc", "d.p7b"] {
        let scratch = dumped(name);
        let listed = scratch.run(&format!("ls {name} --json")).exits(3).json();
        assert_eq!(listed["files"][0]["first_bad_blocks"], serde_json::json!([1, 2]));
        assert_eq!(listed["bad_blocks"], 4);
        scratch.run(&format!("ls {name} --block 1")).exits(3);
        scratch.run(&format!("extract {name} files --file 1")).exits(3).says("2 bad blocks");
        scratch.run(&format!("convert {name} back.tap")).exits(3);
        assert_eq!(scratch.read_image("back.tap"), reel());
        scratch.run(&format!("convert {name} other.aws")).exits(1).says("--clear-errors");
        scratch.run(&format!("write {name} --yes --sim new.tap --sim-writable")).exits(1).says("flagged");
        scratch.run(&format!("dump --sim {name} --cable stc --retries 0 again.tap")).exits(3);
        assert_eq!(scratch.read_image("again.tap"), reel());
    }
}

#[test]
fn a_report_that_cannot_be_used_gets_one_warning() {
    let scratch = dumped("d.aws");
    scratch.write_image("other.tap", &[block(1, 80), block(2, 80), Mark, Mark]);
    scratch.run("convert other.tap d.aws --force").exits(0);
    scratch.run("ls d.aws").exits(3).says("d.aws.json is not of the image as it is now");
    fs::write(scratch.path("d.aws.json"), "{").unwrap();
    let written = scratch.run("write d.aws --yes --verify --sim new.tap --sim-writable").exits(3);
    assert_eq!(written.stderr.matches("not a usable report").count(), 1);
}
