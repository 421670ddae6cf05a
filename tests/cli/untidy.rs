//! Untidy images of the kinds that people have reported, each as small as will show it.

use std::fs;

use tapebridge_image::Charset;

use crate::common::{Item, Item::Mark, Scratch, block, simh};

const IBM: Charset = Charset::EBCDIC;
const ANSI: Charset = Charset::ASCII;

fn good(data: impl AsRef<[u8]>) -> Item {
    Item::Good(data.as_ref().into())
}

fn data(item: &Item) -> &[u8] {
    match item {
        Item::Good(data) | Item::Bad(data) => data,
        Mark => &[],
    }
}

/// The reel with each block changed.
fn changed(items: &[Item], change: impl Fn(&[u8]) -> Vec<u8>) -> Vec<Item> {
    items.iter().map(|item| if *item == Mark { Mark } else { good(change(data(item))) }).collect()
}

fn card(code: Charset, text: &str) -> Vec<u8> {
    let table: Vec<char> = code.decode(&Vec::from_iter(0..=255)).chars().collect();
    format!("{text:80}")
        .chars()
        .map(|wanted| table.iter().position(|&found| found == wanted).unwrap() as u8)
        .collect()
}

fn cards(code: Charset, tag: &str) -> Item {
    good((0..10).flat_map(|line| card(code, &format!("{tag} LINE {line}"))).collect::<Vec<_>>())
}

/// A labelled dataset, by default of 80-byte records in blocks of 800.
struct Dataset<'a> {
    code: Charset,
    name: &'a str,
    section: u8,
    format: char,
    control: char,
    end: &'a str,
}

const PLAIN: Dataset = Dataset { code: ANSI, name: "ONE", section: 1, format: 'F', control: ' ', end: "EOF" };

impl Dataset<'_> {
    fn of(&self, blocks: &[Item]) -> Vec<Item> {
        let Self { code, name, section, format, control, end } = *self;
        let tail = if code == ANSI { "             00" } else { " B" };
        let labels = |kind: &str, count: usize| {
            let first = format!("{kind}1{name:17}TEST01{section:04}0001000100 85032 00000 {count:06}");
            [
                good(card(code, &first)),
                good(card(code, &format!("{kind}2{format}0080000080{:21}{control}{tail}", ""))),
                Mark,
            ]
        };
        [&labels("HDR", 0)[..], blocks, &[Mark], &labels(end, blocks.len())].concat()
    }

    fn reel(&self, blocks: &[Item]) -> Vec<Item> {
        let volume = card(self.code, if self.code == ANSI { "VOL1TEST01" } else { "VOL1TEST010" });
        [vec![good(volume)], self.of(blocks), vec![Mark]].concat()
    }
}

pub fn ibm_reel() -> Vec<Item> {
    Dataset { code: IBM, name: "PAY.ONE", ..PLAIN }.reel(&[cards(IBM, "A"), cards(IBM, "B")])
}

fn payroll() -> Vec<u8> {
    [data(&cards(IBM, "A")), data(&cards(IBM, "B"))].concat()
}

/// Twenty members of 4,000 bytes, in ten blocks of 10,240.
fn tar() -> Vec<u8> {
    let member = |number: u64| {
        let mut header = vec![0; 512];
        let mut put = |at: usize, text: &str| header[at..at + text.len()].copy_from_slice(text.as_bytes());
        [(0, &*format!("f{number}")), (124, "00000007640"), (148, "        0"), (257, "ustar\x0000")]
            .into_iter()
            .for_each(|(at, text)| put(at, text));
        let sum: u32 = header.iter().copied().map(u32::from).sum();
        header[148..155].copy_from_slice(format!("{sum:06o}\0").as_bytes());
        [&header, data(&block(number, 4000)), &[0; 96]].concat()
    };
    (0..20).flat_map(member).chain([0; 10240]).collect()
}

fn tar_reel() -> Vec<Item> {
    tar().chunks(10240).map(good).chain([Mark, Mark]).collect()
}

fn tpc(items: &[Item]) -> Vec<u8> {
    items.iter().flat_map(|item| [&(data(item).len() as u16).to_le_bytes(), data(item)].concat()).collect()
}

fn holding(name: &str, bytes: &[u8]) -> Scratch {
    let scratch = Scratch::new();
    fs::write(scratch.path(name), bytes).unwrap();
    scratch
}

fn reel(items: &[Item]) -> Scratch {
    holding("in.tap", &simh(items))
}

fn lists(scratch: &Scratch, arguments: &str, text: &str) {
    assert!(scratch.run(&format!("ls {arguments}")).exits(0).stdout.contains(text), "no `{text}`");
}

#[test]
fn noise_before_header_mark() {
    let mut items = ibm_reel();
    items.insert(3, good([0xFF]));
    let scratch = reel(&items);
    scratch.run("extract in.tap out").exits(0).says("noise");
    assert_eq!((scratch.names("out").len(), scratch.read("out/0001-PAY.ONE")), (1, payroll()));
}

#[test]
fn noise_inside_tar() {
    let mut items = tar_reel();
    items.insert(1, good([0xFF]));
    let scratch = reel(&items);
    scratch.run("extract in.tap out").exits(0).says("1 noise block");
    scratch.run("extract in.tap --noise keep kept").exits(0).says("noise");
    assert!(scratch.read("out/0001.tar") == tar() && scratch.read("kept/0001.tar").len() == 102_401);
}

#[test]
fn blocks_after_end_of_medium() {
    let second = Dataset { name: "TWO", ..PLAIN }.of(&[cards(ANSI, "B")]);
    let first = PLAIN.reel(&[cards(ANSI, "A")]);
    let scratch =
        holding("in.tap", &[simh(&first[..first.len() - 1]), vec![0xFF; 4], simh(&second)].concat());
    for (line, code) in [
        ("ls in.tap", 3),
        ("extract in.tap out", 3),
        ("convert in.tap out.aws", 3),
        ("write in.tap --yes --sim reel.tap --sim-writable", 0),
        ("verify in.tap --sim reel.tap", 0),
        ("status --sim in.tap", 0),
    ] {
        scratch.run(line).exits(code).says("1,172 bytes after the end-of-medium marker");
    }
    scratch.run("convert in.tap out.tap --salvage").exits(3);
    assert!(scratch.read_image("out.tap").ends_with(&second));
    scratch.run("extract in.tap all --salvage").exits(3);
    assert_eq!(scratch.read("all/0002-TWO"), data(&cards(ANSI, "B")));
}

#[test]
fn stop_at_empty_file_long_labels() {
    let tidy = [&PLAIN.reel(&[])[..8], &PLAIN.of(&[block(1, 512)]), &[Mark]].concat();
    let items = changed(&tidy, |data| [data, &vec![0; 512 - data.len()]].concat());
    let scratch = reel(&items);
    scratch.run("dump --sim in.tap --stop double-mark out.tap").exits(0);
    assert!(scratch.read_image("out.tap") == items);
}

#[test]
fn tpc_length_rot() {
    let blocks: Vec<_> = (0..6).map(|seed| good([data(&block(seed, 64)), &[0; 448]].concat())).collect();
    let mut image = tpc(&[blocks, vec![Mark, Mark]].concat());
    image[2 * 514 + 1] ^= 1;
    let scratch = holding("in.tpc", &image);
    for line in ["ls in.tpc", "convert in.tpc out.tap", "extract in.tpc out --file 1"] {
        scratch.run(line).exits(3);
    }
    scratch.run("ls in.tpc").says("long run of tape marks");
}

#[test]
fn missing_mark_before_trailer() {
    let mut items = ibm_reel();
    items.remove(6);
    let scratch = reel(&items);
    scratch.run("extract in.tap out").exits(0).says("a tape mark is missing");
    assert_eq!(scratch.read("out/0001-PAY.ONE"), payroll());
}

#[test]
fn extract_part_of_multivolume() {
    let scratch = reel(&Dataset { end: "EOV", ..PLAIN }.reel(&[cards(ANSI, "A")]));
    scratch.run("extract in.tap part").exits(3).says("goes on to another reel");
    assert!(scratch.run("dump --sim in.tap out.tap").exits(0).stdout.contains("goes on to another reel"));

    scratch.write_image("next.tap", &Dataset { section: 2, ..PLAIN }.reel(&[cards(ANSI, "B")]));
    scratch.run("extract in.tap next.tap").exits(1).says("the last argument is the directory");
    scratch.run("extract - - out").exits(2).says("given twice");
    scratch.run("extract next.tap in.tap out").exits(1).says("order in.tap next.tap");
    let summary = scratch.run("extract in.tap --json next.tap out").exits(0).json();
    assert_eq!(summary["files"][0]["reels"], serde_json::json!([1, 2]));
    assert_eq!(scratch.read("out/0001-ONE"), [data(&cards(ANSI, "A")), data(&cards(ANSI, "B"))].concat());
}

#[test]
fn dos11_twelve_byte_header() {
    // HEL, LO and MAC in RADIX-50, then the owner, the protection and the date.
    let header = [13012_u16, 19800, 20843, 0x0101, 0o233, 5100].map(u16::to_le_bytes);
    let items = [good(header.as_flattened()), block(1, 512), Mark, Mark];
    let scratch = reel(&items);
    scratch.run("extract in.tap out").exits(0);
    assert_eq!(scratch.read("out/0001-HELLO.MAC"), data(&items[1]));

    let scratch = reel(&changed(&items, |data| [data, b"\x5A\xA5\x5A\xA5"].concat()));
    scratch.run("extract in.tap out").exits(3).says("--block-suffix 4");
    lists(&scratch, "in.tap --block-suffix 4", "HELLO.MAC");
}

#[test]
fn embedded_carriage_control() {
    let scratch =
        reel(&Dataset { format: 'D', control: 'M', ..PLAIN }.reel(&[good("0014first\r\nsec0009ond\r\n")]));
    scratch.run("extract in.tap out --text").exits(0);
    assert_eq!(scratch.read("out/0001-ONE.txt"), b"first\nsecond\n");
}

#[test]
fn vms_long_name() {
    let mut items = Dataset { name: "QUARTERLY_RESULTS", ..PLAIN }.reel(&[cards(ANSI, "A")]);
    let labels = ["HDR3", &format!("HDR4{:63}00", "_NORTH.DAT"), "UHL1 BOX 12"];
    items.splice(3..3, labels.map(|text| good(card(ANSI, text))));
    let scratch = reel(&items);
    lists(&scratch, "in.tap", "user label: UHL1 BOX 12");
    scratch.run("extract in.tap out --file *.DAT").exits(0);
    assert_eq!(scratch.names("out"), ["0001-QUARTERLY_RESULTS_NORTH.DAT"]);
}

#[test]
fn two_extra_bytes_per_block() {
    let scratch = reel(&changed(&ibm_reel(), |data| [data, b"\x5A\xA5"].concat()));
    scratch.run("extract in.tap spoilt").exits(3).says("--block-suffix 2");
    scratch.run("extract in.tap out --block-suffix 2").exits(0);
    scratch.run("convert in.tap out.tap --block-suffix 2").exits(0);
    assert_eq!((scratch.read("out/0001-PAY.ONE"), scratch.read_image("out.tap")), (payroll(), ibm_reel()));
}

#[test]
fn partial_word() {
    reel(&[block(1, 53), Mark, Mark])
        .run("extract in.tap out --packing core-dump")
        .exits(0)
        .says("part of a word");
}

#[test]
fn high_bit_ascii() {
    let text = "HELLO THERE\n".repeat(10);
    let scratch = reel(&[good(text.bytes().map(|byte| byte | 0x80).collect::<Vec<_>>()), Mark, Mark]);
    for (out, charset) in [("a", ""), ("b", "--charset ascii"), ("c", "--charset ascii7")] {
        scratch.run(&format!("extract in.tap {out} --text {charset}")).exits(0);
        assert_eq!(scratch.read(&format!("{out}/0001.txt")), text.as_bytes());
    }
}

#[test]
fn nine_track_taken_for_seven() {
    let first = [&[0; 6][..], &[0x30, 0, 2, 0, 0x30, 0, 0x20, 0, 0x10], &[0; 9]].concat();
    let scratch = reel(&[good(first), good(b"\xC1\xC2\xC3\xC4"), Mark]);
    scratch.run("extract in.tap out --text").exits(0);
    assert!(scratch.read("out/0001.txt").ends_with(b"ABCD\n"));
}

#[test]
fn filler_after_the_last_block() {
    let image = [simh(&[block(1, 80), Mark, Mark]), b"\xFF\xFF\0\0".repeat(500)].concat();
    lists(&holding("in.tap", &image), "in.tap", "2,000 bytes of filler");
}

#[test]
fn short_bad_block_in_tar() {
    let (mut items, mut filled) = (tar_reel(), tar());
    items[1] = Item::Bad(data(&items[1])[..3333].into());
    filled[10240 + 3333..2 * 10240].fill(0);
    let scratch = reel(&items);
    scratch.run("extract in.tap shifted").exits(3).says("--fill-bad-blocks");
    scratch.run("extract in.tap out --fill-bad-blocks").exits(3);
    assert!(scratch.read("out/0001.tar") == filled);
}

#[test]
fn aws_no_back_pointers() {
    let chunk = |item: &Item| {
        let header =
            [data(item).len() as u16, 0, if *item == Mark { 0x40 } else { 0xA0 }].map(u16::to_le_bytes);
        [header.as_flattened(), data(item)].concat()
    };
    let scratch = holding("in.aws", &ibm_reel().iter().flat_map(chunk).collect::<Vec<_>>());
    scratch.run("extract in.aws out").exits(0).says("no back pointer");
    assert_eq!(scratch.read("out/0001-PAY.ONE"), payroll());
}

#[test]
fn tpc_unpadded() {
    let items = [block(1, 81), block(2, 512), Mark, block(3, 133), Mark, Mark];
    let scratch = holding("in.tpc", &tpc(&items));
    scratch.run("convert in.tpc out.tap").exits(0);
    assert_eq!(scratch.read_image("out.tap"), items);
}

#[test]
fn tpc_named_tap_zero_tail() {
    let mut image = tpc(&[vec![block(0, 80), Mark], crate::common::blocks(100, 512)].concat());
    image.resize(image.len().next_multiple_of(512), 0);
    lists(&holding("in.tap", &image), "in.tap", "TPC image: 2 files, 101 blocks");
}

#[test]
fn other_containers() {
    let (words, text) = (|words: [u32; 3]| words.map(u32::to_le_bytes).concat(), [7; 132]);
    let tif = [&words([0, 0, 144])[..], &text, &words([1, 0, 156]), &words([1, 144, 168])].concat();
    lists(&holding("in", &tif), "in", "TIF image: 1 file, 1 block, 2 tape marks");
    let fake = [&b"000000840084"[..], &text, b"008400000084000000000000"].concat();
    lists(&holding("in", &fake), "in", "FakeTape image: 1 file, 1 block, 2 tape marks");
}

#[test]
fn byte_swapped_tar() {
    let scratch =
        reel(&changed(&tar_reel(), |data| data.chunks(2).flat_map(|pair| [pair[1], pair[0]]).collect()));
    lists(&scratch, "in.tap", "tar, byte-swapped");
    scratch.run("extract in.tap out --swap-bytes").exits(0);
    scratch.run("convert in.tap out.tap --swap-bytes").exits(0);
    assert!(scratch.read("out/0001.tar") == tar() && scratch.read_image("out.tap") == tar_reel());
}

#[test]
fn dead_eot_sensor() {
    let scratch = reel(&crate::common::blocks(100, 2000));
    let faults = "--drive stk2922 --sim-density 1600 --sim-cable-fault open:FEOT --sim-length 10";
    scratch.run(&format!("dump --sim in.tap {faults} out.tap")).exits(1).says("end of the reel");
}

#[test]
fn empty_bad_block() {
    let scratch = reel(&[block(1, 80), Item::Bad(vec![]), block(2, 80), Mark, Mark]);
    assert!(
        scratch.run("convert in.tap out.tap --clear-errors").exits(3).stdout.contains("out.tap: 2 blocks")
    );
}
