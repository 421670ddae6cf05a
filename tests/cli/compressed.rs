//! Compressed and piped images, through every command that reads one. The files were made by gzip,
//! bzip2, xz, zstd and zip from the reel that `untidy::ibm_reel` builds.

use std::fs;

use crate::{
    common::{Item, Scratch, block, simh},
    untidy::ibm_reel,
};

const GZIP: &[u8] = include_bytes!("../../fuzz/cases/compressed/seed-gzip");
const ZIP: &[u8] = include_bytes!("../../fuzz/cases/compressed/seed-zip");
const STREAMS: [&[u8]; 4] = [
    GZIP,
    include_bytes!("../../fuzz/cases/compressed/seed-bzip2"),
    include_bytes!("../../fuzz/cases/compressed/seed-xz"),
    include_bytes!("../../fuzz/cases/compressed/seed-zstd"),
];

fn holding(bytes: &[u8]) -> Scratch {
    let scratch = Scratch::new();
    fs::write(scratch.path("in"), bytes).unwrap();
    scratch
}

/// A gzip file of stored blocks, by RFC 1951 and 1952.
fn gzip(data: &[u8]) -> Vec<u8> {
    let step = |crc: u32, _| crc >> 1 ^ if crc & 1 == 1 { 0xEDB8_8320 } else { 0 };
    let crc = !data.iter().fold(!0, |crc, &byte| (0..8).fold(crc ^ u32::from(byte), step));
    let length = u16::try_from(data.len()).unwrap();
    let lengths = [length, !length].map(u16::to_le_bytes);
    let trailer = [crc, length.into()].map(u32::to_le_bytes);
    [b"\x1f\x8b\x08\0\0\0\0\0\0\x03\x01", lengths.as_flattened(), data, trailer.as_flattened()].concat()
}

#[test]
fn compressed_and_piped() {
    for bytes in STREAMS.into_iter().chain([ZIP, &gzip(ZIP), &simh(&ibm_reel())]) {
        let scratch = holding(bytes);
        assert!(scratch.run("ls in").exits(0).stdout.contains("PAY.ONE"));
        scratch.run_with_input("convert - out.tap", bytes).exits(0);
        assert_eq!(scratch.read_image("out.tap"), ibm_reel());
    }
}

#[test]
fn every_command_takes_them() {
    for name in ["in", "-"] {
        let scratch = holding(GZIP);
        for line in [
            "ls @ --block 3",
            "extract @ files",
            "map @ -o out.svg",
            "merge @ in -o merged.tap",
            "dump --sim @ dumped.tap",
            "write @ --yes --verify --sim written.tap --sim-writable",
            "verify @ --sim written.tap",
        ] {
            scratch.run_with_input(&line.replace('@', name), GZIP).exits(0);
        }
        assert_eq!(scratch.read("files/0001-PAY.ONE").len(), 1600);
        for image in ["merged.tap", "dumped.tap", "written.tap"] {
            assert_eq!(scratch.read_image(image), ibm_reel(), "{image}");
        }
    }
}

#[test]
fn a_compressed_image_is_never_written_over() {
    let scratch = holding(ZIP);
    scratch.run("status --sim in --sim-writable").exits(2).says("cannot be saved");
    scratch.run("dump --sim demo --resume in").exits(1);
    scratch.run("convert in/in.tap in --force --format simh").exits(2).says("same file");
    assert_eq!(scratch.read("in"), ZIP);
    scratch.run_with_input("rmt --sim -", GZIP).exits(2).says("standard input");
    scratch.run("ls -").exits(1).says("nothing came");
}

#[test]
fn streams_end_to_end_are_one_image_and_padding_is_passed_over() {
    for stream in STREAMS {
        let scratch = holding(&[stream, stream, &[0; 100]].concat());
        scratch.run("convert in out.tap").exits(0);
        assert_eq!(scratch.read_image("out.tap"), [ibm_reel(), ibm_reel()].concat());
    }
}

#[test]
fn a_compressed_file_that_is_cut_or_corrupt_is_never_whole() {
    for stream in STREAMS {
        let scratch = holding(&[stream, &stream[..stream.len() / 2]].concat());
        scratch.run("convert in out.tap").exits(3).says("does not end properly");
        assert!(scratch.read_image("out.tap").starts_with(&ibm_reel()));
        holding(&stream[..12]).run("ls in").exits(1).says("cut short or corrupt");
    }
    let mut rotten = gzip(&simh(&ibm_reel()));
    rotten[500] ^= 1;
    let mut wrong_sum = STREAMS[3].to_vec();
    *wrong_sum.last_mut().unwrap() ^= 1;
    for bytes in [rotten, wrong_sum] {
        let scratch = holding(&bytes);
        scratch.run("convert in out.tap").exits(3).says("every block is doubtful");
        assert!(!scratch.read_image("out.tap").iter().any(|item| matches!(item, Item::Good(_))));
    }
}

#[test]
fn one_of_several_images_in_a_zip_file_is_chosen_by_name() {
    let scratch = holding(include_bytes!("../../fuzz/cases/compressed/zip-of-two"));
    scratch.run("ls in").exits(1).says("more than one image").says("in.tap, copy.tap");
    scratch.run("ls in/copy.tap").exits(0);
    scratch.run("ls in/other.tap").exits(1).says("no such member");
}

#[test]
fn the_report_of_a_dump_still_counts_once_the_image_is_compressed() {
    let scratch = Scratch::new();
    scratch.write_image("reel.tap", &[block(1, 80), Item::Bad(vec![2; 80]), Item::Mark, Item::Mark]);
    scratch.run("dump --sim reel.tap out.aws").exits(3);
    fs::write(scratch.path("out.aws.gz"), gzip(&scratch.read("out.aws"))).unwrap();
    fs::remove_file(scratch.path("out.aws")).unwrap();
    assert_eq!(scratch.run("ls out.aws.gz --json").exits(3).json()["bad_blocks"], 1);
}

#[test]
fn the_limits_hold() {
    holding(&gzip(&gzip(&gzip(GZIP)))).run("ls in").exits(1).says("more than 3 times");
    // A Zstandard frame header that asks for a window of 1 GiB.
    holding(b"\x28\xb5\x2f\xfd\0\xa0\x01\0\0").capped().run("ls in").exits(1).says("window");
}
