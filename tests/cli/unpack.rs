//! `ls --members` and `extract --unpack`, and the damaged members in `dump` and `map`.

use crate::common::{Item, Scratch, mounted};

/// GNU tar wrote it. `./src/numbers` is the numbers to 2,500, and starts 14,336 bytes in.
const TAR: &[u8] = include_bytes!("../../driver/unpack/tests/unpack/fixtures/v7.tar");
const CPIO: &[u8] = include_bytes!("../../driver/unpack/tests/unpack/fixtures/crc.cpio");

fn blocks(archive: &[u8]) -> Vec<Item> {
    archive.chunks(2048).map(|block| Item::Good(block.to_vec())).chain([Item::Mark]).collect()
}

/// The archive, and then a file of text.
fn reel() -> Scratch {
    mounted(&[blocks(TAR), vec![Item::Good(b"A plain file.\n".repeat(6)), Item::Mark, Item::Mark]].concat())
}

#[test]
fn ls_names_the_archive_and_lists_its_members() {
    let scratch = reel();
    scratch.run("ls reel.tap").exits(0).says("ls --members").says("extract --unpack");
    let files = &scratch.run("ls reel.tap --json").exits(0).json()["files"];
    assert_eq!((files[0]["archive"].as_str(), files[1]["archive"].as_str()), (Some("tar"), None));
    let listed = scratch.run("ls --members reel.tap").exits(0);
    listed.says("1985-03-01 14:05:06      11,393  -          ./src/numbers").says("File 2: no archive");
    let listed = scratch.run("ls --members reel.tap --member hello --json").exits(0).json();
    assert_eq!(listed["members"].as_array().unwrap().len(), 1);
    assert_eq!(
        (listed["members"][0]["size"].as_u64(), listed["verdict"].as_str()),
        (Some(13), Some("whole"))
    );
    assert_eq!(scratch.names("."), ["reel.tap"]);
}

#[test]
fn members_are_written_beside_the_other_files_and_nothing_is_replaced() {
    let scratch = reel();
    scratch.run("extract --unpack reel.tap out").exits(0).says("10 members in 1 archive, none damaged");
    assert_eq!(scratch.names("out"), ["0001", "0002.bin"]);
    assert_eq!(scratch.read("out/0001/src/again"), b"Hello, tape.\n");
    scratch.run("extract --unpack reel.tap out").exits(1).says("already exists");

    scratch
        .run_with_input("extract --unpack - one --member absent", &scratch.read("reel.tap"))
        .exits(1)
        .says("no member matches");
    scratch.run("extract --unpack reel.tap one --member src/deep").exits(0);
    assert_eq!(
        (scratch.names("one"), scratch.names("one/0001/src")),
        (vec!["0001".to_owned()], vec!["deep".to_owned()])
    );
    scratch.run("extract reel.tap other --member hello").exits(2);
}

#[test]
fn reels_are_joined_and_a_missing_one_is_reported() {
    let scratch = Scratch::new();
    scratch.write_image("a.tap", &[blocks(&TAR[..16_384]), vec![Item::Mark]].concat());
    scratch.write_image("b.tap", &[blocks(&TAR[16_384..]), vec![Item::Mark]].concat());
    scratch.run("extract --unpack a.tap b.tap both").exits(0);
    assert!(scratch.read("both/0001/src/numbers").ends_with(b"2499\n2500\n"));
    scratch
        .run("extract --unpack a.tap first")
        .exits(3)
        .says("0001/src/numbers.partial: damaged: bytes 2,048 to 11,392");
    assert!(scratch.names("first/0001/src").contains(&"numbers.partial".to_owned()));
}

#[test]
fn every_command_names_the_member_that_a_bad_block_touches() {
    let scratch = reel();
    let place = "bytes 2,048 to 4,095: read from a bad block";
    scratch
        .run("dump --sim reel.tap --sim-fault bad@8 worn.tap")
        .exits(3)
        .says("./src/numbers in file 1")
        .says(place);
    scratch.run("map worn.tap -o worn.svg").exits(0).says("./src/numbers in file 1");
    assert!(String::from_utf8(scratch.read("worn.svg")).unwrap().contains("./src/numbers in file 1"));
    scratch.run("ls --members worn.tap").exits(3).says(place).says("1 damaged member");
    let report = scratch.run("extract --unpack worn.tap out --json").exits(3).json();
    let damaged: Vec<_> = report["members"]
        .as_array()
        .unwrap()
        .iter()
        .filter(|member| member["damage"][0].is_object())
        .collect();
    assert_eq!(damaged.len(), 1);
    assert_eq!(
        damaged[0]["damage"],
        serde_json::json!([{ "start": 2048, "end": 4096, "cause": "bad-block" }])
    );
}

#[test]
fn a_dump_is_damaged_by_a_wrong_checksum_but_not_by_a_member_that_goes_on() {
    let mut archive = CPIO.to_vec();
    archive[CPIO.windows(5).position(|bytes| bytes == b"2500\n").unwrap()] = b'3';
    let scratch = mounted(&[blocks(&archive), vec![Item::Mark]].concat());
    scratch.run("dump --sim reel.tap copy.tap").exits(3).says("src/numbers in file 1");
    scratch.run("ls copy.tap").exits(3).says("a wrong checksum in 1 member");
    mounted(&[blocks(&TAR[..16_384]), vec![Item::Mark]].concat())
        .run("dump --sim reel.tap copy.tap")
        .exits(0);
}
