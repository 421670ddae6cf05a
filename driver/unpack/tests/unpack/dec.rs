//! VMS BACKUP, TOPS-10 BACKUP, DUMPER, ITS DUMP and DOS-11.

use tapebridge_image::Item;
use tapebridge_unpack::{Cause, MemberKind, Options};

use crate::{
    made::{
        self, padded,
        pdp10::{self, File, ascii, core_dump, sixbit, words},
        vms::save_set,
    },
    rig::{good, reel, spoil, unpacked, unpacked_as_text, unpacked_with},
    spoil::assert_survives,
};

const NOON: &str = "1985-03-01 12:00:00";

pub fn vms(group: usize, has_crc: bool) -> Vec<Item> {
    let files = [
        ("[A.B]VAR.TXT;2", [2, 2, 0, 0], b"\x03\0one\0\0\0\x04\0caf\xe9".to_vec()),
        (
            "[A.B]VAR.TXT;1",
            [2, 10, 0, 0],
            [padded(b"\x01\0a\0\xff\xff", 512), b"\x01\0b\0".to_vec()].concat(),
        ),
        ("[A]BIG.EXE;1", [1, 0, 0, 2], made::bytes(1, 9216)),
        ("[A]FIX.DAT;1", [1, 2, 3, 0], b"abc\0def\0".to_vec()),
        ("[A]VFC.LOG;1", [3, 4, 0, 0], b"\x04\0\x01\x8dhi".to_vec()),
        ("[000000]FONT.PCF;1", [5, 2, 0, 0], made::bytes(2, 3000)),
    ];
    reel(save_set(&files, group, has_crc))
}

#[test]
fn vms_records_become_lines() {
    let got = unpacked_as_text(&vms(3, true)).sound();
    let texts = ["A/B/VAR.TXT;2", "A/B/VAR.TXT;1", "A/FIX.DAT;1", "A/VFC.LOG;1"]
        .map(|path| got.text(&format!("0001/{path}")));
    assert_eq!(texts, ["one\n\ncafé\n", "a\nb\n", "abc\ndef\n", "hi\n"]);
    assert!(
        got.read("0001/A/BIG.EXE;1") == made::bytes(1, 9216)
            && got.read("0001/FONT.PCF;1") == made::bytes(2, 3000)
    );
    assert_eq!(got.date("[A]FIX.DAT;1"), NOON);
}

#[test]
fn any_one_vms_block_is_rebuilt() {
    for has_crc in [true, false] {
        let whole = vms(3, has_crc);
        let wanted = unpacked(&whole).sound();
        let is_data = |index: &usize| matches!(&whole[*index], Item::Block { data, .. } if data[6] == 1);
        for index in (0..whole.len()).filter(is_data) {
            let mut items = whole.clone();
            items.remove(index);
            let got = unpacked(&items).sound();
            assert_eq!(
                got.remarks,
                [format!("block {} of the save set was rebuilt from its XOR block", index + 1)]
            );
            assert_eq!(got.members.len(), wanted.members.len());
            assert!(
                got.members.iter().zip(&wanted.members).all(|(a, b)| got.contents(a) == wanted.contents(b))
            );
        }
    }
}

#[test]
fn two_lost_vms_blocks_leave_a_hole_and_a_repeated_one_does_no_harm() {
    let mut items = vms(3, true);
    items.insert(5, items[4].clone());
    spoil(&mut items, 4, |data| data[300] ^= 1);
    assert!(unpacked(&items).remarks.is_empty() && unpacked(&items).damaged().is_empty());
    items.drain(4..7);
    let got = unpacked(&items);
    let [(start, end, Cause::Missing)] = got.faults("[A]BIG.EXE;1")[..] else { panic!("{:?}", got.members) };
    let mut wanted = made::bytes(1, 9216);
    wanted[start as usize..end as usize].fill(0);
    assert!(end - start == 6 * 512 && got.read("0001/A/BIG.EXE;1.partial") == wanted);
}

#[test]
fn without_crcs_the_xor_block_is_the_check() {
    let mut items = vms(3, false);
    let Item::Block { data, .. } = &mut items[1] else { unreachable!() };
    data[1000] ^= 1;
    assert!(unpacked(&items).faults("[A]BIG.EXE;1").iter().any(|fault| fault.2 == Cause::Checksum));
}

fn files(names: [&'static str; 3]) -> [File<'static>; 3] {
    let holey = [words(1, 512), vec![0; 512], words(2, 700)].concat();
    [
        (names[0], 7, 11, ascii("one\r\n\0two\r\n")),
        (names[1], 36, 1724, holey),
        (names[2], 36, 600, words(3, 600)),
    ]
}

fn backup_records() -> Vec<Vec<u64>> {
    pdp10::backup(&files(["A.TXT", "B.EXE", "C.REL"]))
}

fn dumper_records() -> Vec<Vec<u64>> {
    pdp10::dumper(&files(["PS:<X.Y>A.TXT.3;P777700;AME", "PS:<X>B.EXE.1", "PS:<X>B.EXE.1"]))
}

pub fn tops10() -> Vec<Item> {
    reel(pdp10::backup_reel(&backup_records(), 1, 1))
}

pub fn tops20(blocking: usize) -> Vec<Item> {
    reel(pdp10::dumper_reel(&dumper_records(), 1, 1, blocking))
}

pub fn tops10_unchecked() -> Vec<Item> {
    let mut records = backup_records();
    for record in &mut records {
        record.resize(544, 0);
        record[3] |= 1 << 33;
    }
    reel(pdp10::backup_reel(&records, 1, 1))
}

#[test]
fn tops10_gives_words_or_text_with_or_without_checksums() {
    for items in [tops10(), tops10_unchecked()] {
        let got = unpacked(&items).sound();
        assert_eq!(got.read("0001/DSKB/1,4/A.TXT"), core_dump(&ascii("one\r\n\0two\r\n")));
        assert_eq!(got.date("DSKB:[1,4]C.REL"), NOON);
        let got = unpacked_as_text(&items).sound();
        assert_eq!(got.text("0001/DSKB/1,4/A.TXT"), "one\ntwo\n");
        assert!(got.read("0001/DSKB/1,4/C.REL") == core_dump(&words(3, 600)));
    }
}

#[test]
fn a_tops10_file_keeps_its_name_without_its_first_record() {
    let mut items = tops10();
    items.remove(8);
    let got = unpacked(&items);
    assert_eq!(got.faults("DSKB:[1,4]C.REL"), [(0, 3000, Cause::Header)]);
    assert!(got.read("0001/DSKB/1,4/C.REL") == core_dump(&words(3, 600)));
}

#[test]
fn a_record_that_was_written_again_is_taken_once() {
    for mut items in [tops10(), tops20(1)] {
        let wanted = unpacked(&items);
        items.splice(5..5, [items[5].clone(), items[5].clone()]);
        spoil(&mut items, 5, |data| data[500] ^= 1);
        let got = unpacked(&items);
        assert_eq!((got.members.len(), got.damaged().len()), (3, 0));
        assert!(got.members.iter().zip(&wanted.members).all(|(a, b)| got.contents(a) == wanted.contents(b)));
    }
}

#[test]
fn dumper_keeps_holes_and_duplicates_at_any_blocking() {
    for blocking in [1, 3, 15] {
        let got = unpacked(&tops20(blocking)).sound();
        assert_eq!(got.text("0001/PS/X/Y/A.TXT.3"), "one\r\n\0two\r\n");
        assert!(got.read("0001/PS/X/B.EXE.1") == core_dump(&files([""; 3])[1].3));
        assert!(got.read("0001/PS/X/B.EXE.1~2") == core_dump(&words(3, 600)));
        assert_eq!(got.date("PS:<X.Y>A.TXT.3"), NOON);
    }
}

#[test]
fn save_sets_go_on_to_another_reel() {
    let (backup, dumper, set) = (backup_records(), dumper_records(), vms(3, true));
    let pairs = [
        [
            pdp10::backup_reel(&backup[..5], 1, 1),
            pdp10::backup_reel(&[&[vec![8]], &backup[5..]].concat(), 2, 6),
        ]
        .map(reel),
        [
            pdp10::dumper_reel(&[&dumper[..6], &[pdp10::dumper_record(8, 0, 0, &[])]].concat(), 1, 1, 1),
            pdp10::dumper_reel(&[&[pdp10::dumper_record(6, 0, 0, &[6])], &dumper[6..]].concat(), 2, 8, 1),
        ]
        .map(reel),
        [[&set[..4], &[Item::Mark, Item::Mark]].concat(), set[4..].to_vec()],
    ];
    for ([first, second], whole) in pairs.iter().zip([tops10(), tops20(1), set]) {
        let (got, wanted) = (unpacked_with(&[first, second], &Options::default()).sound(), unpacked(&whole));
        assert_eq!(got.members.len(), wanted.members.len());
        assert!(got.members.iter().zip(&wanted.members).all(|(a, b)| got.contents(a) == wanted.contents(b)));
        for (alone, lack) in [(first, "end of the archive"), (second, "start of the archive")] {
            let got = unpacked(alone);
            assert!(
                got.damage.iter().any(|damage| damage.contains(lack)) && got.damaged().len() == 1,
                "{:?}",
                got.members
            );
        }
    }
}

fn marked(files: impl IntoIterator<Item = Vec<Vec<u8>>>) -> Vec<Item> {
    files
        .into_iter()
        .flat_map(|blocks| blocks.into_iter().map(good).chain([Item::Mark]))
        .chain([Item::Mark])
        .collect()
}

pub fn its() -> Vec<Item> {
    let reel_header = [0o777_774 << 18, 1 << 18, sixbit("850302"), 0];
    marked([
        pdp10::its_file(&reel_header, ["-READ-", "A/B"], false, &ascii("one\r\ntwo\x03\x03")),
        pdp10::its_file(&[], ["TS", "DDT"], false, &words(1, 2500)),
        pdp10::its_file(&[], ["TS", "D"], true, &["TS", "DDT", "SYS"].map(sixbit)),
        pdp10::its_file(&[], ["LAST", "1"], false, &words(2, 1018)),
    ])
}

#[test]
fn its_has_files_and_links() {
    let got = unpacked_as_text(&its()).sound();
    assert_eq!(got.text("0001/SYS/-READ-.A_B"), "one\ntwo");
    assert!(got.read("0001/SYS/TS.DDT") == core_dump(&words(1, 2500)));
    let link = got.member("SYS;TS D");
    assert_eq!((link.kind, link.link.as_deref()), (MemberKind::SymbolicLink, Some("SYS;TS DDT")));
    assert_eq!(got.date("SYS;LAST 1"), NOON);
}

pub fn dos11() -> Vec<Item> {
    // In RADIX-50, ABC is 1,683 and TXT is 32,980. The date is day 60 of the fifteenth year from 1970.
    let file = |owner: u16, more: u16, data: Vec<u8>| {
        let header = [1683, 1683, 32_980, owner, 0o233, 15_060, more].map(u16::to_le_bytes).concat();
        [header].into_iter().chain(padded(&data, 512).chunks(512).map(Vec::from)).collect()
    };
    marked([
        file(0o1, 0, b"one\r\ntwo\r\n".into()),
        file(0o10 << 8 | 0o12, 1683, made::bytes(1, 1536)),
        file(0o1, 0, made::bytes(2, 512)),
    ])
}

#[test]
fn dos11_names_have_their_owner() {
    let got = unpacked_as_text(&dos11()).sound();
    assert_eq!(got.text("0001/0,1/ABCABC.TXT"), "one\ntwo\n");
    assert!(
        got.read("0001/10,12/ABCABCABC.TXT") == made::bytes(1, 1536)
            && got.read("0001/0,1/ABCABC.TXT~2") == made::bytes(2, 512)
    );
    assert_eq!(got.date("[10,12]ABCABCABC.TXT"), "1985-03-01 00:00:00");
}

#[test]
fn any_block_may_be_spoilt() {
    let samples = [vms(3, true), vms(0, true), tops10(), tops20(1), tops20(3), its(), dos11()];
    let names = ["VMS", "VMS without XOR", "TOPS-10", "DUMPER", "blocked DUMPER", "ITS", "DOS-11"];
    names.iter().zip(samples).for_each(|(name, items)| assert_survives(name, &items));
}
