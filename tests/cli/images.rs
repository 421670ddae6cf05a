//! `ls`, `extract` and `convert`, end to end on generated images.

use std::{
    ffi::OsStr,
    fs,
    os::unix::{ffi::OsStrExt, fs::symlink},
    process::Stdio,
};

use serde_json::json;

use crate::common::{Item, Scratch, simh};

const MARK: [u8; 4] = [0; 4];

/// A directory that holds these bytes as `reel.tap`.
fn with_image(image: &[u8]) -> Scratch {
    let scratch = Scratch::new().capped();
    fs::write(scratch.path("reel.tap"), image).unwrap();
    scratch
}

fn block(data: impl AsRef<[u8]>) -> Vec<u8> {
    simh(&[Item::Good(data.as_ref().into())])
}

fn bad_block(data: impl AsRef<[u8]>) -> Vec<u8> {
    simh(&[Item::Bad(data.as_ref().into())])
}

/// An ANSI reel of five-character records, whose trailers each count one block.
fn labelled(files: &[(&str, Vec<u8>)]) -> Vec<u8> {
    let label = |text: String| block(format!("{text:80}"));
    let labels = |kind: &str, name: &str, count: u8| {
        let first = format!("{kind}1{name:17}REEL0100010001000100 78021 00000 {count:06}");
        [label(first), label(format!("{kind}2F0001000005")), MARK.into()].concat()
    };
    let files = files
        .iter()
        .flat_map(|(name, data)| [labels("HDR", name, 0), data.clone(), MARK.into(), labels("EOF", name, 1)]);
    [label(format!("{:37}MUSEUM", "VOL1REEL01")), files.flatten().collect(), MARK.into()].concat()
}

fn payroll() -> Scratch {
    with_image(&labelled(&[("PAYROLL", block("ADA  BYRON")), ("NOTES", block("HELLO"))]))
}

#[test]
fn ls_shows_the_reel_at_a_glance() {
    let expected = "\
Volume REEL01 (ANSI labels), owner MUSEUM

File  Name               Created     Expires     Records    Start  Blocks      Sizes       Bytes  Contents
   1  PAYROLL            1978-01-21  -           F 5            3       1         10          10  ASCII text
   2  NOTES              1978-01-21  -           F 5            8       1          5           5  ASCII text

SIMH image: 2 files, 11 blocks, 7 tape marks, 735 bytes
Verdict: whole.
";
    assert_eq!(payroll().run("ls reel.tap").exits(0).stdout, expected);
}

#[test]
fn json_fields_keep_their_names() {
    let scratch = with_image(&labelled(&[("PAYROLL", bad_block("ADA  BYRON"))]));
    let file = json!({
        "number": 1, "tape_file": 2, "first_block": 3, "name": "PAYROLL", "created": "1978-01-21",
        "label": {
            "charset": "ascii", "sequence": 1, "section": 1, "expires": null, "system": "", "record_format": "F",
            "block_length": 10, "record_length": 5, "trailer_blocks": 1, "continued": false,
        },
        "contents": "ascii-text", "blocks": 1, "bad_blocks": 1, "bytes": 10, "min_block": 10, "max_block": 10,
        "first_bad_blocks": [3], "problems": [{"kind": "bad-blocks", "count": 1}],
    });
    let listing = json!({
        "files": [file], "format": "simh", "also_fits": [],
        "extras": {"big_endian": false, "padded_to_four": false, "gap_bytes": 0, "private_items": 0, "bytes_after_end": 0},
        "volume": {"standard": "ansi", "serial": "REEL01", "owner": "MUSEUM"},
        "blocks": 6, "bad_blocks": 1, "bytes": 410, "min_block": 10, "max_block": 80, "marks": 4, "damage": null,
        "verdict": "damaged", "reasons": [{"kind": "bad-blocks", "count": 1}],
    });
    assert_eq!(scratch.run("ls reel.tap --json").exits(3).json(), listing);
    let extracted = &scratch.run("--json extract reel.tap out").exits(3).json()["files"][0];
    assert_eq!(
        [&extracted["output"], &extracted["output_bytes"], &extracted["problems"]],
        [&json!("0001-PAYROLL"), &json!(10), &file["problems"]]
    );
    let converted = scratch.run("convert --json --clear-errors reel.tap reel.aws").exits(3).json();
    assert_eq!(
        [&converted["from"], &converted["format"], &converted["cleared_blocks"]],
        [&json!("simh"), &json!("aws"), &json!(1)]
    );
    assert_eq!(with_image(b"").run("ls --json reel.tap").exits(3).json()["files"], json!([]));
}

#[test]
fn ls_checks_block_counts_against_trailers() {
    let scratch = with_image(&labelled(&[("TWICE", block("HELLO").repeat(2))]));
    scratch.run("ls reel.tap").exits(3).says("the trailer label counts 1 block, but the file has 2");
}

#[test]
fn ls_shows_a_block_beside_its_text() {
    let scratch = with_image(
        &[block(b"\xC8\xC9\x40\xF1\x27"), block(b"\x5D\x54\x10\x18\x00\x10\x4B\x38\xD0")].concat(),
    );
    scratch.run("ls reel.tap --block 0").exits(0).says("000000  C8 C9 40 F1 27 ").says("|HI 1.|");
    scratch
        .run("ls reel.tap --block 0 --octal --charset ASCII")
        .exits(0)
        .says("310 311 100 361 047")
        .says("|ÈÉ@ñ'|");
    scratch.run("ls reel.tap --block 1").exits(0).says("272520200600 002022634320").says("|GE  600 BTL |");
    assert_eq!(scratch.run("ls reel.tap --block 0 --json").exits(0).json()["hex"], "c8c940f127");
    scratch.run("ls reel.tap --block 2").exits(1).says("the image has 2 blocks");
}

#[test]
fn extract_gives_bytes_text_or_blocks_of_the_files_chosen() {
    let scratch = payroll();
    scratch.run("extract reel.tap out").exits(0);
    scratch
        .run("extract reel.tap out --text --trim --file payroll")
        .exits(0)
        .says("10 bytes from 1 block (F 5, ascii)");
    scratch.run("extract reel.tap out --raw --file 2").exits(0);
    assert_eq!(scratch.names("out"), ["0001-PAYROLL", "0001-PAYROLL.txt", "0002-NOTES", "0002-NOTES.raw"]);
    assert_eq!(
        [scratch.read("out/0001-PAYROLL"), scratch.read("out/0001-PAYROLL.txt")],
        [b"ADA  BYRON", b"ADA\nBYRON\n"]
    );
    scratch.run("extract reel.tap lied --text --recfm fb --lrecl 2 --file 1").exits(0);
    assert_eq!(scratch.read("lied/0001-PAYROLL.txt"), b"AD\nA \n B\nYR\nON\n");
    scratch.run("extract reel.tap none --file 3").exits(1).says("no file `3`");
    scratch.run("extract reel.tap none --text --charset klingon").exits(2).says("cp037");
}

#[test]
fn names_from_a_tape_do_no_harm() {
    let scratch = with_image(&labelled(
        &["../../escape", "/etc/passwd", "\x1b]0;x\x07\n", "SAME", "SAME"].map(|name| (name, block("HELLO"))),
    ));
    for command in ["ls reel.tap", "ls reel.tap --json", "extract reel.tap out"] {
        let run = scratch.run(command).exits(0);
        assert!(
            !(run.stdout + &run.stderr)
                .contains(|character: char| character.is_control() && character != '\n')
        );
    }
    assert_eq!(
        scratch.names("out"),
        ["0001-.._.._escape", "0002-_etc_passwd", "0003-__0_x__", "0004-SAME", "0005-SAME"]
    );
    assert_eq!(scratch.names("."), ["out", "reel.tap"]);
}

#[test]
fn extract_replaces_nothing_and_follows_no_link() {
    let scratch = payroll();
    fs::write(scratch.path("0001-PAYROLL"), "mine").unwrap();
    symlink("elsewhere", scratch.path("0002-NOTES")).unwrap();
    scratch.run("extract reel.tap .").exits(1).says("already exists");
    scratch.run("extract reel.tap . --file 2").exits(1).says("already exists");
    scratch.run("extract reel.tap reel.tap").exits(1).says("not a directory");
    assert_eq!(scratch.read("0001-PAYROLL"), b"mine");
    assert_eq!(scratch.names("."), ["0001-PAYROLL", "0002-NOTES", "reel.tap"]);
}

#[test]
fn a_damaged_image_gives_its_readable_part() {
    let sound = [block("first block"), block("second block")].concat();
    let scratch = with_image(&[&sound[..], &block("third block")[..9]].concat());
    for command in ["ls reel.tap", "extract reel.tap out", "convert reel.tap part.tap"] {
        scratch.run(command).exits(3).says("damaged at offset 40: the file is cut short");
    }
    assert_eq!(
        (scratch.read("out/0001.bin"), scratch.read("part.tap")),
        (b"first blocksecond block".into(), sound)
    );
}

#[test]
fn convert_goes_through_every_format_and_back() {
    let scratch = payroll();
    for extension in ["e11", "tpc", "AWS", "het", "p7b"] {
        scratch.run(&format!("convert reel.tap there.{extension}")).exits(0);
        scratch
            .run(&format!("convert there.{extension} back --format SIMH --force"))
            .exits(0)
            .says(&extension.to_uppercase());
        assert_eq!(scratch.read("back"), scratch.read("reel.tap"));
    }
}

#[test]
fn convert_refuses_to_lose_anything() {
    let scratch = with_image(&[block(vec![1; 70_000]), bad_block("doubt")].concat());
    scratch.run("convert reel.tap out.aws").exits(1).says("block 1: AWS cannot flag").says("--clear-errors");
    scratch
        .run("convert reel.tap out.tpc --clear-errors")
        .exits(1)
        .says("block 0: TPC cannot hold")
        .says("--lossy");
    scratch.run("convert reel.tap out.unknown").exits(2).says("--format");
    fs::hard_link(scratch.path("reel.tap"), scratch.path("link.tap")).unwrap();
    scratch.run("convert reel.tap link.tap --force").exits(2).says("same file");
    assert_eq!(scratch.names("."), ["link.tap", "reel.tap"]);
    scratch
        .run("convert reel.tap out.tpc --lossy")
        .exits(3)
        .says("1 block split")
        .says("1 bad block written as good");
    scratch.run("convert reel.tap out.tpc --lossy").exits(1).says("--force");
}

#[test]
fn bad_input_gets_a_clear_refusal() {
    let scratch = with_image(&[block("sound"), b"\xFF\xFF\xFF\x8F".into()].concat());
    scratch.run("ls reel.tap").exits(3).says("longer than the limit");
    scratch.run("ls missing.tap").exits(1).says("cannot read missing.tap");
    scratch.run("ls /dev/zero").exits(1).says("not a regular file");
    fs::write(scratch.path("letter.tap"), "Dear curator,\n").unwrap();
    scratch.run("ls letter.tap").exits(1).says("not a tape image");
    fs::write(scratch.path("zeros"), [0; 4]).unwrap();
    scratch.run("ls zeros").exits(0).says("ambiguous");
    let bomb = include_bytes!("../../driver/image/tests/image/bomb.bz2");
    fs::write(
        scratch.path("bomb.het"),
        [&(bomb.len() as u16).to_le_bytes()[..], b"\0\0\xA2\0", bomb].concat(),
    )
    .unwrap();
    scratch.run("convert bomb.het out.het").exits(3).says("longer than the limit");
}

#[test]
fn paths_need_not_be_utf_8() {
    let scratch = payroll();
    let odd = OsStr::from_bytes(b"my reel \xFF.het");
    let succeeds =
        |arguments: &[&OsStr]| scratch.command().args(arguments).output().unwrap().status.success();
    assert!(succeeds(&["convert".as_ref(), "reel.tap".as_ref(), odd]));
    assert!(succeeds(&["extract".as_ref(), odd, OsStr::from_bytes(b"\xFE out"), "--json".as_ref()]));
}

#[test]
fn a_closed_pipe_is_no_panic_and_loses_no_file() {
    let scratch = payroll();
    for command in [
        "ls reel.tap",
        "ls reel.tap --json",
        "ls reel.tap --block 0",
        "extract reel.tap out",
        "convert reel.tap out.aws",
    ] {
        let (_, closed) = std::io::pipe().map(|(reader, writer)| (drop(reader), writer)).unwrap();
        let mut child = scratch.command();
        let output = child.args(command.split(' ')).stdout(closed).stderr(Stdio::piped()).output().unwrap();
        assert!(
            matches!(output.status.code(), Some(0 | 1)) && output.stderr.is_empty(),
            "{command}: {output:?}"
        );
    }
    assert_eq!(scratch.names("out").len(), 2);
}
