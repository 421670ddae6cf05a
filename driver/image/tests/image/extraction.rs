//! Records, character sets and packings, as they come out in extracted files.

use tapebridge_image::{Charset, ExtractOptions, Item, Item::Mark, Mode, Packing, Problem};

use crate::reels::{block, dataset, encode, extract, options, reader, variable, volume};

const IBM: Charset = Charset::EBCDIC;
const ANSI: Charset = Charset::ASCII;

fn only(items: &[Item], options: ExtractOptions) -> (Vec<u8>, Vec<Problem>) {
    let [(extracted, bytes)] = extract(reader(items), options).try_into().unwrap();
    assert_eq!(extracted.output_bytes, bytes.len() as u64);
    (bytes, extracted.file.problems)
}

fn text_with(items: &[Item], change: impl FnOnce(&mut ExtractOptions)) -> (String, Vec<Problem>) {
    let (bytes, problems) = only(items, options(Mode::Text, change));
    (String::from_utf8(bytes).unwrap(), problems)
}

fn text(items: &[Item]) -> (String, Vec<Problem>) {
    text_with(items, |_| {})
}

fn clean(text: &str) -> (String, Vec<Problem>) {
    (text.into(), Vec::new())
}

#[test]
fn fixed_records_become_lines() {
    let items =
        dataset(IBM, "A", "F0000600003", &[block(b"\xC1\xC2\x40\xF1\x4A\xF3"), block(b"\x81\x82\x83\x84")]);
    assert_eq!(text(&items), ("AB \n1¢3\nabc\nd\n".into(), vec![Problem::UnevenBlocks { count: 1 }]));
    let overridden = text_with(&items, |options| {
        (options.record_length, options.charset) = (Some(2), "IBM-273".parse().ok())
    });
    assert_eq!(overridden, clean("AB\n 1\nÄ3\nab\ncd\n"));
}

#[test]
fn spanned_records_are_joined() {
    let blocks = [
        variable(&[(0, b"\xC1"), (0, b""), (1, b"\xC2\x40")]),
        variable(&[(3, b"\x40")]),
        variable(&[(2, b"\xC3\x40"), (0, b"\xC4")]),
    ];
    let items = dataset(IBM, "A", "V", &blocks);
    assert_eq!(text(&items), clean("A\n\nB  C \nD\n"));
    assert_eq!(text_with(&items, |options| options.trim = true), clean("A\n\nB  C\nD\n"));
    assert_eq!(only(&items, options(Mode::Records, |_| {})).0, b"\xC1\xC2\x40\x40\xC3\x40\xC4");
    assert!(only(&items, options(Mode::Raw, |_| {})).0.starts_with(b"\0\x13\0\0\0\x05\0\0\xC1"));
}

#[test]
fn variable_blocks_may_be_padded_or_large() {
    let padded = block(b"\0\x09\0\0\0\x05\0\0\xC1\x40\x40\x40\x40\x40\x40\x40\x40\x40");
    let large = block(b"\x80\0\0\x09\0\x05\0\0\xC2");
    assert_eq!(text(&dataset(IBM, "A", "V", &[padded, large])), clean("A\nB\n"));
}

#[test]
fn broken_records_are_reported_and_their_bytes_kept() {
    let malformed = vec![Problem::MalformedBlocks { count: 1 }];
    let records = |blocks: &[Item]| only(&dataset(IBM, "A", "V", blocks), options(Mode::Records, |_| {}));
    assert_eq!(records(&[block(b"\0\x0D\0\0\0\x05\0\0a\0\0\0\0")]), (b"a\0\0\0\0".into(), malformed.clone()));
    assert_eq!(records(&[block("not variable")]), (b"not variable".into(), malformed.clone()));
    assert_eq!(records(&[variable(&[(2, b"end")])]), (b"end".into(), malformed.clone()));
    assert_eq!(records(&[variable(&[(1, b"start")])]), (b"start".into(), vec![Problem::UnfinishedRecord]));
    assert_eq!(
        text(&dataset(IBM, "A", "V", &[variable(&[(1, b"\xC1"), (0, b"\xC2")])])),
        ("A\nB\n".into(), malformed)
    );
}

#[test]
fn ansi_formats_lose_their_counts_padding_and_offset() {
    let ansi = |format: &str, blocks: &[&str]| {
        text(&dataset(ANSI, "A", format, &blocks.iter().map(block).collect::<Vec<_>>()))
    };
    assert_eq!(ansi("F0001200003", &["abcd^^^^^^^^"]), clean("abc\nd^^\n"));
    assert_eq!(ansi("D", &["0007one00040008two^^^^"]), clean("one\n\ntwo^\n"));
    assert_eq!(ansi("S", &["00008one10006t", "20006w", "30006o^^"]), clean("one\ntwo\n"));
    assert_eq!(ansi(&format!("D{:45}04", ""), &["00110007one"]), clean("one\n"));
}

#[test]
fn unlabelled_text_finds_its_lines() {
    assert_eq!(
        text(&[block("one\r\ntwo \r"), block("\nover\rstruck\0\0\0")]),
        clean("one\ntwo \nover\rstruck")
    );
    assert_eq!(
        text_with(&[block("a\nb  "), block(" \r\nc "), block("d\n")], |options| options.trim = true),
        clean("a\nb\nc d\n")
    );
    let cards = [block(encode(IBM, &format!("{:80}{:80}", "FIRST", "SECOND")))];
    assert_eq!(text_with(&cards, |options| options.trim = true), clean("FIRST\nSECOND\n"));
    let records = [variable(&[(0, &encode(IBM, "ONE")), (0, &encode(IBM, "TWO"))])];
    assert_eq!(text(&records), clean("ONE\nTWO\n"));
    assert_eq!(
        only(&records, options(Mode::Records, |_| {})).0.len(),
        18,
        "bytes are never changed on a guess"
    );
}

#[test]
fn seven_track_bcd_reads_with_either_parity_or_none() {
    let stripped = [0o71, 0o62, 0o44, 0o20, 0o07, 0o12, 0o11, 0o12, 0o13];
    let even = [0o071, 0o162, 0o044, 0o120, 0o107, 0o012, 0o011, 0o012, 0o113];
    let odd = [0o171, 0o062, 0o144, 0o100, 0o007, 0o112, 0o111, 0o112, 0o013];
    let items = [block(even), block(odd), block(stripped)];
    assert_eq!(text(&items), clean(&"IBM 7090#\n".repeat(3)));
    assert_eq!(
        text_with(&items[..1], |options| options.charset = Some(Charset::BCD_FORTRAN)),
        clean("IBM 7090=\n")
    );
    let mut wrong = even;
    wrong[2] ^= 1;
    assert_eq!(text(&[block(even), block(wrong)]).1, [Problem::ParityErrors { count: 1 }]);
}

#[test]
fn the_data_converter_gives_three_bytes_for_four_frames() {
    // C1 C2 C3 C4 is 110000 011100 001011 000011, 110001 00 and four bits of fill.
    let frames = [block([0o160, 0o034, 0o013, 0o103, 0o061, 0o100])];
    let told = options(Mode::Records, |options| options.packing = Some(Packing::Converted));
    assert_eq!(only(&frames, told), (b"\xC1\xC2\xC3\xC4".into(), vec![]));
    assert_eq!(text(&dataset(Charset::BCD, "A", &format!("U{:29}C", ""), &frames)), clean("ABCD\n"));
}

#[test]
fn honeywell_words_unpack_in_each_mode() {
    let label = b"\x5D\x54\x10\x18\x00\x10\x4B\x38\xD0";
    let words = [0o272_520_200_600_u64, 0o002_022_634_320];
    assert_eq!(Packing::Binary.words(label), words);
    assert_eq!(Packing::Binary.words(&label[..5]), words[..1]);
    assert_eq!(Packing::Binary.words(&label[..7]), [words[0], 0o002_022_600_000]);
    assert_eq!(Packing::Binary7.words(&[0o127, 0o025, 0o020, 0o020, 0o106, 0o100]), words[..1]);
    assert_eq!(Packing::Nine.words(b"ABC\xFFD"), [0o101_102_103_377, 0o104_000_000_000]);
    assert_eq!(Packing::CoreDump.characters(b"\x91\x16\x64\xC9\x0E", ANSI), b"HELLO");
    assert_eq!(Packing::Binary.characters(b"\x20\x90\x88\x64\x40", ANSI), b"ABCD");
    assert_eq!(text(&[block(label)]), clean("GE  600 BTL \n"));
    let binary = options(Mode::Records, |options| options.packing = Some(Packing::Binary));
    assert_eq!(only(&[block(label)], binary).0, words.map(u64::to_le_bytes).concat());
}

#[test]
fn a_gcos_label_says_how_to_read_the_files_after_it() {
    let items = [
        block(b"\x5D\x54\x10\x18\x00\x10\x4B\x38\xD0"),
        Mark,
        block(b"\x9D\x1E\x10\xA6\x68\xE3\x40\x12\x47"),
    ];
    assert_eq!(extract(reader(&items), options(Mode::Text, |_| {}))[1].1, b"PAY ROLL 197\n");
}

#[test]
fn six_bit_sets_have_sixty_four_characters() {
    for charset in Charset::all().filter(|charset| charset.is_six_bit()) {
        assert_eq!(
            charset.decode(&Vec::from_iter(0..64)),
            charset.decode(&Vec::from_iter(64..128)),
            "{charset}"
        );
    }
    assert!(Charset::all().all(|charset| charset.to_string().to_uppercase().parse() == Ok(charset)));
    assert!("cp999".parse::<Charset>().is_err());
}

#[test]
fn files_are_chosen_by_number_range_or_name() {
    let items = volume(
        ANSI,
        &["PAY.JAN", "PAY.FEB", "STOCK", "../../x\x1b"].map(|name| dataset(ANSI, name, "U", &[block("x")])),
    );
    let chosen = |choices: &[&str]| {
        let options = options(Mode::Records, |options| {
            options.files = choices.iter().map(|choice| choice.parse().unwrap()).collect()
        });
        extract(reader(&items), options).into_iter().map(|(file, _)| file.output).collect::<Vec<_>>()
    };
    assert_eq!(chosen(&["3", "1"]), ["0001-PAY.JAN", "0003-STOCK"]);
    assert_eq!(chosen(&["3-"]), ["0003-STOCK", "0004-.._.._x_"]);
    assert_eq!(chosen(&["p*.*b", "stock"]), ["0002-PAY.FEB", "0003-STOCK"]);
}
