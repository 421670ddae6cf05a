//! Files that go on from one reel to the next.

use std::fs;

use tapebridge_image::{
    BlockState, Charset, ExtractOptions, Extractor, Item, Item::Mark, Problem, ReelSet, SetError, Survey,
};

use crate::reels::{block, card, encode, reader, variable};

/// One part of dataset number `sequence`, closed by `EOF` or `EOV`.
fn part(sequence: u8, section: u8, end: &str, data: &[Item]) -> Vec<Item> {
    let labels = |kind: &str, count: usize| {
        let first =
            format!("{kind}1FILE{sequence:<13}REEL01{section:04}{sequence:04}000100 84060 993650{count:06}");
        [card(Charset::EBCDIC, &first), card(Charset::EBCDIC, &format!("{kind}2V0010000200")), Mark]
    };
    [&labels("HDR", 0)[..], data, &[Mark], &labels(end, data.len())].concat()
}

/// File 2 is one record, spanned over three reels. The fourth reel starts a file of its own.
fn reels() -> Vec<Vec<Item>> {
    let piece = |code, text: &str| [variable(&[(code, text.as_bytes())])];
    let parts = [
        [part(1, 1, "EOF", &piece(0, "first file")), part(2, 1, "EOV", &piece(1, "one record "))].concat(),
        part(2, 2, "EOV", &piece(3, "over three ")),
        [part(2, 3, "EOF", &piece(2, "reels")), part(3, 1, "EOF", &piece(0, "third file"))].concat(),
        part(4, 1, "EOF", &piece(0, "fourth file")),
    ];
    let reel = |(number, parts)| {
        [vec![card(Charset::EBCDIC, &format!("VOL1REEL0{number}"))], parts, vec![Mark]].concat()
    };
    (1..).zip(parts).map(reel).collect()
}

fn set(reels: &[Vec<Item>], order: &[usize]) -> Result<ReelSet, SetError> {
    ReelSet::new(order.iter().map(|&reel| Survey::new(reader(&reels[reel]))).collect())
}

fn extracted(reels: &[Vec<Item>], order: &[usize]) -> Vec<(String, Vec<u8>, Vec<Problem>)> {
    let directory = tempfile::tempdir().unwrap();
    let files = Extractor::of_set(set(reels, order).unwrap(), &directory, ExtractOptions::default())
        .map(Result::unwrap);
    files
        .map(|file| {
            (file.output.clone(), fs::read(directory.path().join(file.output)).unwrap(), file.file.problems)
        })
        .collect()
}

#[test]
fn a_spanned_record_is_joined_over_three_reels() {
    let wanted = ["first file", "one record over three reels", "third file", "fourth file"];
    let wanted =
        (1..).zip(wanted).map(|(number, text)| (format!("000{number}-FILE{number}"), text.into(), vec![]));
    assert_eq!(extracted(&reels(), &[0, 1, 2, 3]), wanted.collect::<Vec<_>>());
}

#[test]
fn the_labels_give_the_right_order() {
    let error = set(&reels(), &[2, 0, 3, 1]).unwrap_err();
    assert!(matches!(&error, SetError::OutOfOrder { order } if *order == [1, 3, 0, 2]), "{error:?}");
    assert!(matches!(set(&reels(), &[0, 1, 1]), Err(SetError::Repeated { first: 1, second: 2 })));
}

#[test]
fn each_missing_part_is_named() {
    for (order, file, problem) in [
        (&[0][..], 1, Problem::EndMissing),
        (&[0, 1, 3], 1, Problem::EndMissing),
        (&[1, 2], 0, Problem::StartMissing),
        (&[0, 2], 1, Problem::PartMissing),
    ] {
        assert!(extracted(&reels(), order)[file].2.contains(&problem), "{order:?}");
    }
    let mut without_third = set(&reels(), &[0, 1, 3]).unwrap();
    while without_third.open_file().unwrap().is_some() {}
    assert_eq!(without_third.missing_files(), [3..=3]);
}

#[test]
fn a_reel_of_another_set_is_not_passed_off_as_the_next() {
    let with = |column: usize, text: &str| {
        let mut reels = reels();
        if let Item::Block { data, .. } = &mut reels[2][1] {
            data[column - 1..][..text.len()].copy_from_slice(&encode(Charset::EBCDIC, text));
        }
        extracted(&reels, &[0, 1, 2]).remove(1).2
    };
    assert!(with(22, "OTHER1").contains(&Problem::EndMissing));
    assert_eq!(with(43, "84067"), [Problem::PartsDiffer]);
    assert_eq!(with(43, "84061"), []);
}

#[test]
fn a_gap_is_marked_among_the_blocks() {
    let mut reels = set(&reels(), &[0, 2]).unwrap();
    reels.open_file().unwrap();
    let (mut file, mut blocks) = (reels.open_file().unwrap().unwrap(), vec![]);
    while let Some(block) = file.next_block().unwrap() {
        blocks.push((block.state, block.reel));
    }
    assert_eq!(blocks, [(BlockState::Good, 0), (BlockState::Missing, 1), (BlockState::Good, 1)]);
    assert_eq!(file.finish().unwrap().reels, [1, 2]);
}

#[test]
fn a_lost_trailer_leaves_the_joint_in_doubt() {
    let mut reels = reels();
    reels[1].truncate(5);
    let (_, bytes, problems) = &extracted(&reels, &[0, 1, 2])[1];
    assert!(bytes == b"one record over three reels" && problems.contains(&Problem::PartMissing));
}

fn tar_header(kind: u8, size: usize) -> Vec<u8> {
    let mut header = vec![0; 512];
    header[0] = b'a';
    header[124..135].copy_from_slice(format!("{size:011o}").as_bytes());
    header[156] = kind;
    let sum = header.iter().map(|&byte| usize::from(byte)).sum::<usize>() + 8 * 32;
    header[148..154].copy_from_slice(format!("{sum:06o}").as_bytes());
    header
}

fn unlabelled(bytes: &[u8]) -> Vec<Item> {
    bytes.chunks(1024).map(block).chain([Mark, Mark]).collect()
}

#[test]
fn an_unlabelled_tar_is_joined_wherever_it_was_cut() {
    let member = |fill| [tar_header(b'0', 2048), vec![fill; 2048]].concat();
    let tar = [member(0), member(7), member(9), vec![0; 1024]].concat();
    let whole = vec![("0001.tar".to_owned(), tar.clone(), vec![])];
    for cut in (512..=tar.len() - 1536).step_by(512) {
        assert!(
            extracted(&[unlabelled(&tar[..cut]), unlabelled(&tar[cut..])], &[0, 1]) == whole,
            "cut at {cut}"
        );
    }
    let gnu = [unlabelled(&tar[..1024]), unlabelled(&[&tar_header(b'M', 1536), &tar[1024..]].concat())];
    assert!(extracted(&gnu, &[0, 1]) == whole);

    let thirds = [&tar[..1024], &tar[1024..4096], &tar[4096..]].map(unlabelled);
    assert_eq!(extracted(&thirds, &[0, 2])[0].2, [Problem::PartMissing]);
    assert_eq!(extracted(&thirds, &[1, 2])[0].2, [Problem::StartMissing]);
    let last = unlabelled(&tar[tar.len() - 1024..]);
    assert_eq!(extracted(&[thirds[0].clone(), last], &[0, 1])[0].2, [Problem::PartMissing]);
    assert_eq!(extracted(&thirds, &[0, 1])[0].2, [Problem::EndMissing]);
    assert_eq!(extracted(&[unlabelled(&tar)], &[0, 0]).len(), 2);
}

#[test]
fn a_tar_shows_that_a_mark_is_false_or_missing() {
    let tar = [tar_header(b'0', 2048), vec![7; 2048], vec![0; 1536]].concat();
    let problems = |items: Vec<Item>| extracted(&[items], &[0]).remove(0).2;
    assert_eq!(problems(tar.chunks(700).map(block).collect()), []);
    assert_eq!(problems(vec![block(&tar[..1024]), Mark, block(&tar[1024..])]), [Problem::StopsShort]);
    assert_eq!(problems(vec![block(&tar), block(&tar)]), [Problem::MissingMark]);
}

#[test]
fn an_unlabelled_cpio_is_joined_until_its_trailer() {
    let header =
        |name: &str, size: usize| format!("070707{:053}{:06o}{size:011o}{name}\0", 0, name.len() + 1);
    let cpio = [header("a", 3000), "x".repeat(3000), header("TRAILER!!!", 0)].concat().into_bytes();
    let reels = [unlabelled(&cpio[..2048]), unlabelled(&cpio[2048..])];
    assert!(extracted(&reels, &[0, 1]) == [("0001.cpio".to_owned(), cpio.clone(), vec![])]);
    assert_eq!(extracted(&[unlabelled(&cpio)], &[0, 0]).len(), 2);
}
