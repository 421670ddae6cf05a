//! Noise, stray marks and lost labels, at every place on a labelled reel.

use fastrand::Rng;
use tapebridge_image::{Charset, Contents, Item, Item::Mark, Mode, Problem, Survey, TapeFile};

use crate::reels::{bad, block, card, dataset, encode, extract, options, reader, variable, volume};

const IBM: Charset = Charset::EBCDIC;
const ANSI: Charset = Charset::ASCII;

/// A reel with a fixed, a variable, an empty and an undefined dataset, and each one's name and bytes.
fn reel(charset: Charset) -> (Vec<Item>, Vec<(String, Vec<u8>)>) {
    let record = |byte: u8| [byte; 40];
    let datasets = [
        dataset(charset, "FIXED", "F0012000040", &[block([1; 120]), block([2; 120]), block([3; 40])]),
        dataset(charset, "VARIABLE", "V0010000050", &[4, 5].map(|byte| variable(&[(0, &record(byte))]))),
        dataset(charset, "EMPTY", "U", &[]),
        dataset(charset, "LAST", "U", &[block([6; 80]), block([7; 300])]),
    ];
    let contents = [
        ("FIXED", [vec![1; 120], vec![2; 120], vec![3; 40]].concat()),
        ("VARIABLE", [record(4), record(5)].concat()),
        ("EMPTY", vec![]),
        ("LAST", [vec![6; 80], vec![7; 300]].concat()),
    ];
    (volume(charset, &datasets), contents.map(|(name, bytes)| (name.to_owned(), bytes)).into())
}

fn extracted(items: &[Item]) -> (Vec<(String, Vec<u8>)>, Vec<Problem>) {
    let files = extract(reader(items), options(Mode::Records, |_| {}));
    let problems = files.iter().flat_map(|(extracted, _)| extracted.file.problems.clone()).collect();
    (
        files
            .into_iter()
            .map(|(extracted, bytes)| (extracted.file.name.unwrap_or_default(), bytes))
            .collect(),
        problems,
    )
}

fn first_file(items: &[Item]) -> TapeFile {
    Survey::new(reader(items)).next().unwrap().unwrap()
}

fn is_label(item: &Item, charset: Charset) -> bool {
    let Item::Block { data, .. } = item else { return false };
    ["VOL", "HDR", "EOF"].iter().any(|kind| data.starts_with(&encode(charset, kind)))
}

#[test]
fn noise_anywhere_changes_no_file_and_is_reported() {
    for (charset, noise) in [
        (IBM, vec![block([0xFF])]),
        (ANSI, vec![block([1, 2, 3]), block([0; 11])]),
        (IBM, vec![bad([0xFF; 2])]),
    ] {
        let (tidy, contents) = reel(charset);
        for place in 0..tidy.len() {
            let items = [&tidy[..place], &noise, &tidy[place..]].concat();
            let (found, problems) = extracted(&items);
            assert_eq!(found, contents, "{noise:?} at {place}");
            let mut survey = Survey::new(reader(&items));
            survey.by_ref().for_each(drop);
            assert!(!problems.is_empty() || survey.noise_after_files() > 0, "{noise:?} at {place}");
            let flagged = matches!(noise[0], Item::Block { bad: true, .. });
            assert!(flagged || !problems.iter().any(Problem::is_damage), "{problems:?} at {place}");
        }
    }
}

#[test]
fn an_extra_or_missing_mark_anywhere_changes_no_file() {
    let (tidy, contents) = reel(IBM);
    for place in 0..tidy.len() {
        let (found, problems) = extracted(&[&tidy[..place], &[Mark], &tidy[place..]].concat());
        assert_eq!(found, contents, "extra at {place}");
        assert!(
            problems.iter().all(|problem| *problem == Problem::ExtraMarks { count: 1 }),
            "{problems:?} at {place}"
        );
        if tidy[place] == Mark {
            let (found, problems) = extracted(&[&tidy[..place], &tidy[place + 1..]].concat());
            assert_eq!(found, contents, "missing at {place}");
            let closes_reel = place + 2 >= tidy.len();
            assert_eq!(
                problems,
                if closes_reel { vec![] } else { vec![Problem::MissingMark] },
                "missing at {place}"
            );
        }
    }
}

#[test]
fn any_one_label_may_be_lost_or_unreadable() {
    let (tidy, contents) = reel(IBM);
    for place in (0..tidy.len()).filter(|&place| is_label(&tidy[place], IBM)) {
        let Item::Block { data, .. } = &tidy[place] else { continue };
        for stand_in in [vec![], vec![block(&data[..40])], vec![bad([0x55; 80])], vec![bad("")]] {
            let (found, problems) = extracted(&[&tidy[..place], &stand_in, &tidy[place + 1..]].concat());
            assert_eq!(found, contents, "{stand_in:?} at {place}");
            assert!(stand_in.is_empty() || problems == [Problem::BadLabel], "{problems:?} at {place}");
        }
    }
}

#[test]
fn after_several_faults_every_file_is_exact_or_reported() {
    let (tidy, contents) = reel(IBM);
    for seed in 0..600 {
        let (mut random, mut items) = (Rng::with_seed(seed), tidy.clone());
        for _ in 0..random.usize(2..4) {
            let place = random.usize(..items.len());
            match random.u8(..5) {
                0 => items.insert(place, block(vec![0xFF; random.usize(1..12)])),
                1 => items.insert(place, Mark),
                2 => drop(items.remove(place)),
                3 => items[place] = Mark,
                _ => items[place] = bad(vec![0x55; random.usize(..200)]),
            }
        }
        for (extracted, bytes) in extract(reader(&items), options(Mode::Records, |_| {})) {
            let Some(name) = extracted.file.name else { continue };
            assert!(contents.contains(&(name, bytes)) || !extracted.file.problems.is_empty(), "seed {seed}");
        }
    }
}

#[test]
fn a_scrap_that_the_trailer_counts_is_data_or_what_is_left_of_a_block() {
    let last = dataset(IBM, "A", "F0008000040", &[block([1; 80]), block([2; 5])]);
    assert_eq!(extracted(&last).0[0].1.len(), 85);
    let middle = dataset(IBM, "A", "F0008000040", &[block([1; 80]), block([2; 5]), block([3; 80])]);
    assert_eq!(first_file(&middle).problems, [Problem::Fragments { count: 1, first: 3 }]);
    for (lengths, first) in
        [([160, 60, 160], Some(3)), ([60, 160, 160], Some(2)), ([160, 160, 60], None), ([150; 3], None)]
    {
        let items = dataset(IBM, "A", "F0016000080", &lengths.map(|length| block(vec![1; length])));
        let wanted = first.map(|first| Problem::Fragments { count: 1, first });
        assert_eq!(first_file(&items).problems, Vec::from_iter(wanted), "{lengths:?}");
    }
}

#[test]
fn a_scrap_that_nothing_explains_is_kept_with_a_warning() {
    let (found, problems) = extracted(&[block([1; 200]), block([2]), block([3; 200]), Mark]);
    assert_eq!((found[0].1.len(), problems), (401, vec![Problem::PossibleNoise { count: 1 }]));
}

#[test]
fn a_trailer_alone_names_and_deblocks_its_file() {
    let (mut items, contents) = reel(IBM);
    items.drain(11..14);
    assert_eq!(extracted(&items), (contents, vec![Problem::NoHeader]));
    let file = first_file(&reel(IBM).0[5..]);
    assert_eq!(file.name.as_deref(), Some("FIXED"));
    assert_eq!(file.problems, [Problem::NoHeader, Problem::WrongBlockCount { trailer: 3, found: 2 }]);
}

#[test]
fn labels_that_disagree_say_how() {
    let data = [block([1; 80])];
    let (opening, closing) =
        (dataset(IBM, "ONE", "F0008000080", &data), dataset(IBM, "TWO", "F0008000040", &data));
    let file = first_file(&[&opening[..5], &closing[5..]].concat());
    assert_eq!((file.name.as_deref(), &file.problems[..]), (Some("ONE"), &[Problem::LabelsDisagree][..]));
    let said: Vec<String> = file.label.unwrap().disagreements.iter().map(ToString::to_string).collect();
    assert_eq!(
        said,
        [
            "name ONE in the header, TWO in the trailer",
            "record length 00080 in the header, 00040 in the trailer"
        ]
    );
}

#[test]
fn a_sound_trailer_is_believed_before_a_bad_header() {
    let mut items = dataset(IBM, "RIGHT", "U", &[block([1; 80])]);
    items[0] = bad(encode(IBM, &format!("{:80}", "HDR1WRONG")));
    assert_eq!(extracted(&items), (vec![("RIGHT".into(), vec![1; 80])], vec![Problem::BadLabel]));
}

#[test]
fn user_labels_are_kept_but_data_like_them_is_data() {
    let mut items = volume(ANSI, &[dataset(ANSI, "A", "U", &[card(ANSI, "UHLMANN, K.")])]);
    items.insert(8, card(ANSI, "UTL1 TOTAL 7"));
    items.insert(3, card(ANSI, "UHLa RUN 12"));
    items.insert(1, card(ANSI, "UVL1 SHELF 3"));
    let mut survey = Survey::new(reader(&items));
    let file = survey.next().unwrap().unwrap();
    assert_eq!(survey.volume().unwrap().user_labels, ["UVL1 SHELF 3"]);
    assert_eq!((file.tally.blocks, file.problems), (1, vec![]));
    assert_eq!(file.label.unwrap().user_labels, ["UHLa RUN 12", "UTL1 TOTAL 7"]);
}

#[test]
fn a_fourth_header_lengthens_only_a_name_that_filled_its_field() {
    for (name, fourth, wanted) in [
        ("SEVENTEEN_LETTERS", "HDR4.DAT", "SEVENTEEN_LETTERS.DAT"),
        ("SEVENTEEN_LETTERS", "HDR4\x04.DAT", "SEVENTEEN_LETTERS.DAT"),
        ("SEVENTEEN_LETTERS", "HDR4 OWNER 12 GROUP 7", "SEVENTEEN_LETTERS"),
        ("SHORT", "HDR4other", "SHORT"),
    ] {
        let mut items = dataset(ANSI, name, "U", &[]);
        items.insert(2, card(ANSI, fourth));
        assert_eq!(first_file(&items).name.as_deref(), Some(wanted));
    }
}

#[test]
fn labels_are_read_byte_swapped_or_with_the_top_bit_set() {
    let changed = |change: fn(&mut [u8])| {
        let mut items = dataset(ANSI, "PAY", "F0008000080", &[card(ANSI, "THE QUICK BROWN FOX")]);
        items.iter_mut().for_each(|item| {
            if let Item::Block { data, .. } = item {
                change(data)
            }
        });
        first_file(&items)
    };
    let swapped = changed(|data| data.chunks_mut(2).for_each(<[u8]>::reverse));
    assert_eq!((swapped.name.as_deref(), &swapped.problems[..]), (Some("PAY"), &[Problem::ByteSwapped][..]));
    let marked = changed(|data| data.iter_mut().for_each(|byte| *byte |= 0x80));
    assert_eq!((marked.name.as_deref(), marked.contents), (Some("PAY"), Some(Contents::AsciiText)));
}

#[test]
fn a_dos11_header_starts_a_file_even_with_no_mark_before_it() {
    let file = [block(b"\xC0\xC1\0\0\xD4\x80\x01\x01\x9B\0\x2E\x23\0\0"), block([7; 512])];
    let (found, problems) = extracted(&[&[block([0xFF])][..], &file, &file, &[Mark]].concat());
    assert_eq!(found, vec![("1.TXT".to_owned(), vec![7; 512]); 2]);
    assert_eq!(problems, [Problem::MissingMark, Problem::Noise { count: 1 }]);
    for marks in 1..4 {
        assert_eq!(extracted(&[&file[..], &vec![Mark; marks], &file].concat()).1, []);
        assert_eq!(extracted(&[&file[..], &vec![Mark; marks], &file[1..]].concat()).1, [Problem::StopsShort]);
    }
}

#[test]
fn guesses_rest_on_several_sound_blocks() {
    let text = |items: &[Item]| extract(reader(items), options(Mode::Text, |_| {})).remove(0).1;
    let prose = encode(IBM, &"THE QUICK BROWN FOX ".repeat(5));
    assert_eq!(first_file(&[bad([0x20; 100]), block(&prose)]).contents, Some(Contents::EbcdicText));
    // The first block alone would pass for two cards, or for a line.
    assert_eq!(text(&[block("A ".repeat(80)), block("B ".repeat(50))]).len(), 160 + 100 + 2);
    assert!(text(&[block("NO LINE END "), block("UNTIL THIS ONE\n")]) == b"NO LINE END UNTIL THIS ONE\n");
    let six_bit = block(encode(Charset::BCD, &"THE QUICK BROWN FOX ".repeat(5)));
    let late = [vec![six_bit; 50], vec![block(&prose)]].concat();
    assert_eq!(first_file(&late[..50]).contents, Some(Contents::BcdText));
    assert_eq!(first_file(&late).contents, None);
    let with_parity: Vec<u8> =
        b"Even parity, line one.\r\n".iter().map(|byte| byte | (byte.count_ones() as u8) << 7).collect();
    assert!(text(&[block(with_parity)]) == b"Even parity, line one.\n");
}
