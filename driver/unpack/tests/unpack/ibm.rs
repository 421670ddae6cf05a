//! IEBCOPY, and the formats of CMS.

use tapebridge_image::Item;
use tapebridge_unpack::{Cause, MemberKind, Options};

use crate::{
    made::{
        self,
        ibm::{Cms, cms_file, described, ebcdic, labelled, unload},
        padded,
    },
    rig::{reel, unpacked, unpacked_as_text, unpacked_with},
    spoil::assert_survives,
};

const CMS_FORMATS: [Cms; 3] = [Cms::Vmfplc2, Cms::OldTapeDump, Cms::NewTapeDump];

fn pieces(seed: u64, length: usize, each: usize) -> Vec<Vec<u8>> {
    made::bytes(seed, length).chunks(each).map(Vec::from).collect()
}

pub fn library() -> Vec<Vec<u8>> {
    let cards = vec![ebcdic(&format!("{:80}{:80}", "ONE", "TWO"))];
    unload(
        0x90,
        &[
            (&["ZED", "ALIAS"], cards),
            (&["BIG"], pieces(1, 6000, 800)),
            (&["EMPTY"], vec![]),
            (&["LAST"], pieces(2, 1600, 800)),
        ],
    )
}

#[test]
fn members_are_found_by_address_across_extents_and_reels() {
    let blocks = library();
    // The cut is inside a spanned record.
    let parts = [labelled(&blocks[..6], 1, "EOV"), labelled(&blocks[6..], 2, "EOF")];
    let whole = labelled(&blocks, 1, "EOF");
    for reels in [&[&whole[..]][..], &[&parts[0], &parts[1]]] {
        let got = unpacked_with(reels, &Options::default()).sound();
        assert!(
            got.read("0001-MADE.LIB/BIG") == made::bytes(1, 6000)
                && got.read("0001-MADE.LIB/LAST") == made::bytes(2, 1600)
        );
        assert!(got.read("0001-MADE.LIB/EMPTY").is_empty());
        assert_eq!(
            (got.member("ALIAS").kind, &*got.date("ZED")),
            (MemberKind::HardLink, "1985-03-01 14:05:06")
        );
    }
    assert_eq!(unpacked(&parts[0]).damaged(), ["BIG", "EMPTY", "LAST"]);
    let mut options = Options::default();
    options.text = true;
    options.trim = true;
    options.members = vec!["alias".parse().unwrap()];
    assert_eq!(unpacked_with(&[&whole], &options).text("0001-MADE.LIB/ALIAS"), "ONE\nTWO\n");
}

#[test]
fn variable_and_undefined_records() {
    let block = described(&[described(&ebcdic("a¢"), 0), described(&[], 0)].concat(), 0);
    assert_eq!(
        unpacked_as_text(&reel(unload(0x50, &[(&["V"], vec![block])]))).sound().text("0001/V"),
        "a¢\n\n"
    );

    let mut blocks = unload(0xC0, &[(&["LOAD"], pieces(1, 500, 300))]);
    let note_list = [0xE0, 0x77, 0, 0, 0, 0, 0, 0, 0, 0, 0, 4, 0, 0, 2, 0];
    blocks.insert(5, described(&described(&note_list, 0), 0));
    let got = unpacked_as_text(&reel(blocks)).sound();
    assert!(got.read("0001/LOAD") == made::bytes(1, 500));
    assert_eq!(got.member("LOAD").block_lengths, [300, 200]);
}

#[test]
fn a_lost_disk_block_keeps_its_place() {
    let mut blocks = library();
    blocks.drain(7..9);
    let got = unpacked(&reel(blocks));
    assert_eq!((got.damaged(), got.faults("BIG")), (vec!["BIG"], vec![(800, 1600, Cause::Missing)]));
    assert!(got.read("0001/BIG.partial")[1600..] == made::bytes(1, 6000)[1600..]);
}

pub fn cms(format: Cms) -> Vec<Item> {
    let files = [
        cms_file(format, "TEXT", false, &[ebcdic("one"), ebcdic("three")]),
        cms_file(format, "FIXED", true, &pieces(1, 9040, 80)),
        cms_file(format, "VARYING", false, &pieces(2, 9000, 77)),
        cms_file(format, "TEXT", true, &[ebcdic("ab"), ebcdic("cd")]),
    ];
    reel(files.concat())
}

#[test]
fn cms_files_end_with_their_last_record() {
    for format in CMS_FORMATS {
        let got = unpacked(&cms(format)).sound();
        assert_eq!(
            got.read("0001/TEXT.DATA.A1"),
            [&[0, 3], &ebcdic("one")[..], &[0, 5], &ebcdic("three")].concat()
        );
        assert!(got.read("0001/FIXED.DATA.A1") == made::bytes(1, 9040));
        assert_eq!(
            (got.member("VARYING DATA A1").size, &*got.date("FIXED DATA A1")),
            (9234, "1985-03-01 14:05:00")
        );
        let got = unpacked_as_text(&cms(format));
        assert_eq!(
            [got.text("0001/TEXT.DATA.A1"), got.text("0001/TEXT.DATA.A1~2")],
            ["one\nthree\n", "ab\ncd\n"]
        );
    }
}

/// The name block is from a tape of 1984, as Chuck Guzis gave it on the cctalk list in September 2023.
#[test]
fn the_later_tape_dump_has_a_longer_count_and_date() {
    let name = b"\x02\xc3\xd4\xe2\xd5\x01\x76\x00\x01\xc1\xf1\x01\x75\x00\x00\xc6\x00\x00\x00\x00\x50\x00\x08\xf8\xf4\x12\x05\x12\x31\
        \x00\x00\x01\x3b\x00\x00\x00\x08\x00\x00\x01\x75\x01\x04\x84\x12\x05\x12\x31\x21\x00\x00\x00\x00\xe4\xe3\xc5\x40\xe2\xc1\xe2\
        \xc6\xc9\xd3\xc5\x40\x00\x00\x00\x00\xc3\xc8\xc5\xc3\xd2\xf1\x40\x40\xd7\xe2\xc1\xe2\x40\x40\x40\x40\xc1\xf1";
    let data = pieces(1, 373 * 80, 4096)
        .into_iter()
        .map(|part| [&b"\x02\xc3\xd4\xe2\xc6"[..], &padded(&part, 4096)].concat());
    let got = unpacked(&reel(data.chain([name.to_vec()]))).sound();
    assert!(got.read("0001/CHECK1.PSAS.A1") == made::bytes(1, 373 * 80));
    assert_eq!(got.date("CHECK1 PSAS A1"), "1984-12-05 12:31:21");
}

#[test]
fn any_block_may_be_spoilt() {
    assert_survives("IEBCOPY", &labelled(&library(), 1, "EOF"));
    CMS_FORMATS.into_iter().for_each(|format| assert_survives(&format!("{format:?}"), &cms(format)));
}
