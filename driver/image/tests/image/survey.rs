//! Labels, and recognising contents.

use tapebridge_image::{
    Charset, Contents, Format, Item, Item::Mark, Problem, Reader, Standard, Survey, TapeFile,
};

use crate::reels::{bad, block, card, dataset, encode, image, reader, variable, volume};

const IBM: Charset = Charset::EBCDIC;
const PROSE: &str = "THE QUICK BROWN FOX JUMPS OVER THE LAZY DOG, 1234567890 TIMES. ";

fn files(items: &[Item]) -> Vec<TapeFile> {
    Survey::new(reader(items)).map(Result::unwrap).collect()
}

fn outline(items: &[Item]) -> Vec<(u64, Option<String>, u64, Vec<Problem>)> {
    files(items).into_iter().map(|file| (file.number, file.name, file.tally.blocks, file.problems)).collect()
}

fn two_datasets() -> Vec<Item> {
    volume(IBM, &[dataset(IBM, "A", "U", &[block("1"), block("2")]), dataset(IBM, "B", "U", &[block("3")])])
}

fn named(name: &str) -> Option<String> {
    Some(name.into())
}

#[test]
fn labels_are_read_in_each_code() {
    for (charset, standard) in
        [(Charset::ASCII, Standard::Ansi), (IBM, Standard::Ibm), (Charset::BCD, Standard::Ibm)]
    {
        let mut survey = Survey::new(reader(&volume(
            charset,
            &[dataset(charset, "PAY.ROLL", "F0080000080", &[block("x")])],
        )));
        let file = survey.next().unwrap().unwrap();
        assert_eq!(
            survey.volume().map(|volume| (volume.standard, &*volume.serial)),
            Some((standard, "REEL01"))
        );
        let label = file.label.unwrap();
        assert_eq!(
            (file.name, file.tape_file, file.first_block, file.problems),
            (named("PAY.ROLL"), 2, 3, vec![])
        );
        assert_eq!(
            [file.created, label.expires].map(|date| date.unwrap().to_string()),
            ["1984-02-29", "1999-12-31"]
        );
        assert_eq!(
            (label.block_length, label.record_length, label.trailer_blocks),
            (Some(800), Some(80), Some(1))
        );
        assert_eq!(label.system, "TESTSYSTEM");
        assert!(survey.next().is_none());
    }
}

#[test]
fn ibm_attributes_complete_the_record_format() {
    let format = format!("V0000000137{:21}A R{:31}0000262144", "", "");
    let label = files(&dataset(IBM, "A", &format, &[])).remove(0).label.unwrap();
    assert_eq!(
        (label.record_format.unwrap().to_string(), label.block_length),
        ("VBSA".into(), Some(262_144))
    );
}

#[test]
fn a_lost_block_shows_against_the_trailer() {
    let mut items = two_datasets();
    items.remove(4);
    let wrong = Problem::WrongBlockCount { trailer: 2, found: 1 };
    assert_eq!(outline(&items), [(1, named("A"), 1, vec![wrong]), (2, named("B"), 1, vec![])]);
}

#[test]
fn missing_labels_do_not_lose_or_merge_files() {
    let mut no_trailer = two_datasets();
    no_trailer.drain(7..10);
    assert_eq!(
        outline(&no_trailer),
        [(1, named("A"), 2, vec![Problem::NoTrailer]), (2, named("B"), 1, vec![])]
    );
    for (lost, first, second) in
        [(10..13, vec![], vec![Problem::NoHeader]), (3..4, vec![Problem::MissingMark], vec![])]
    {
        let mut items = two_datasets();
        items.drain(lost);
        assert_eq!(outline(&items), [(1, named("A"), 2, first), (2, named("B"), 1, second)]);
    }
}

#[test]
fn an_unreadable_label_is_reported_and_the_others_stand_in() {
    for place in [1, 2, 7, 8] {
        let mut items = two_datasets();
        items[place] = bad([0x55; 79]);
        assert_eq!(
            outline(&items),
            [(1, named("A"), 2, vec![Problem::BadLabel]), (2, named("B"), 1, vec![])],
            "{place}"
        );
    }
}

#[test]
fn data_that_looks_like_a_label_is_still_data() {
    let items = volume(IBM, &[dataset(IBM, "COPY", "U", &[card(IBM, "HDR1OTHER"), card(IBM, "EOF1OTHER")])]);
    assert_eq!(outline(&items), [(1, named("COPY"), 2, vec![])]);
    assert_eq!(outline(&[card(IBM, "VOLUME 1"), card(IBM, "HDR1")]), [(1, None, 2, vec![])]);
}

#[test]
fn two_tape_marks_are_not_the_end() {
    let numbers = |items: &[Item]| files(items).iter().map(|file| file.number).collect::<Vec<_>>();
    assert_eq!(numbers(&[Mark, Mark, block("a"), Mark, Mark, block("b")]), [3, 5]);
    assert_eq!(numbers(&[two_datasets(), vec![block("older")]].concat()), [1, 2, 3]);
    assert_eq!(Survey::ignoring_labels(reader(&two_datasets())).count(), 6);
}

#[test]
fn damage_is_laid_on_the_file_it_cuts() {
    let bytes = image(Format::Simh, &[block("a"), Mark, block("b"), bad("c"), block("d")]);
    let mut survey = Survey::new(Reader::from_bytes(&bytes[..bytes.len() - 1], None).unwrap());
    let files: Vec<TapeFile> = survey.by_ref().map(Result::unwrap).collect();
    assert!(!files[0].is_damaged());
    assert_eq!(
        (&files[1].problems[..], &files[1].first_bad_blocks[..]),
        (&[Problem::BadBlocks { count: 1 }, Problem::CutShort][..], &[2][..])
    );
    assert_eq!(survey.damage().unwrap().offset, 34);
}

fn with(length: usize, fields: &[(usize, &[u8])]) -> Item {
    let mut data = vec![0; length];
    fields.iter().for_each(|(at, bytes)| data[*at..at + bytes.len()].copy_from_slice(bytes));
    block(data)
}

#[test]
fn contents_are_recognised() {
    let with_parity = |odd: u32| {
        let frame = |code: &u8| code | u8::from(code.count_ones() % 2 != odd) << 6;
        block(encode(Charset::BCD, PROSE).iter().map(frame).collect::<Vec<_>>())
    };
    let mut random = fastrand::Rng::with_seed(3);
    for (item, contents) in [
        (with(512, &[(0, b"a"), (148, b"   541\0 ")]), Some(Contents::Tar)),
        (with(512, &[(0, b"\xC7\x71")]), Some(Contents::Cpio)),
        (with(10240, &[(0, b"\x01"), (24, b"\x6C\xEA")]), Some(Contents::Dump)),
        (with(10240, &[(3, b"\x01"), (26, b"\xEA\x6C")]), Some(Contents::Dump)),
        (block(b"\xC0\xC1\0\0\xD4\x80\x01\x01\x9B\0\x2E\x23\0\0"), Some(Contents::Dos11)),
        (
            with(8192, &[(0, b"\0\x01\0\x04\x01\0\x01\0"), (41, b"\x20"), (48, b"\x05A.BCK")]),
            Some(Contents::VmsBackup),
        ),
        (with(2720, &[(4, b"\x02"), (9, b"\x01"), (14, b"\x01")]), Some(Contents::Tops10Backup)),
        (with(4680, &[(0, b"\xDC\x33\x1D\xAA\x50")]), Some(Contents::Multics)),
        (with(63, &[(0, b"\x5D\x54\x10\x18\x00\x10\x4B\x38\xD0")]), Some(Contents::Gcos)),
        (block(PROSE), Some(Contents::AsciiText)),
        (block("  12.50  13.75\n  14.00  -9.86\n"), Some(Contents::AsciiText)),
        (card(Charset::ASCII, "C TITLE 12"), Some(Contents::AsciiText)),
        (block(encode(IBM, PROSE)), Some(Contents::EbcdicText)),
        (card(IBM, ""), Some(Contents::EbcdicText)),
        (variable(&[(0, &encode(IBM, PROSE))]), Some(Contents::EbcdicText)),
        (variable(&[(0, &[1, 2, 0xFF])]), Some(Contents::VariableRecords)),
        (block(encode(Charset::BCD, PROSE)), Some(Contents::BcdText)),
        (with_parity(0), Some(Contents::BcdText)),
        (with_parity(1), Some(Contents::BcdText)),
        (block((0..900).map(|_| random.u8(..64)).collect::<Vec<_>>()), Some(Contents::SevenTrack)),
        (block((0..900).map(|_| random.u8(..)).collect::<Vec<_>>()), None),
        (block([0; 2720]), None),
    ] {
        assert_eq!(files(std::slice::from_ref(&item))[0].contents, contents, "{item:?}");
    }
}
