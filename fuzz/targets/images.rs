//! Containers, and the labels and records in them.

use std::fs;

use tapebridge_image::{
    BlockState, ByteOrder, Charset, ConvertOptions, Damage, Error, ExtractOptions, Extractor, Format, Item,
    MAX_BLOCK, Mode, Packing, Reader, ReelSet, Survey, Writer, convert, likely_reading, printable,
};

use super::script::Script;

fn read(reader: &mut Reader) -> (Vec<Item>, Option<Damage>) {
    let mut damage = None;
    let items =
        reader.filter_map(|item| item.map_err(|error| damage = error.damage().cloned()).ok()).collect();
    (items, damage)
}

/// An image, read as `format` and then as whatever it is recognised to be.
pub fn container(bytes: &[u8], format: Format) -> bool {
    let sound = check(bytes, Some(format));
    sound & check(bytes, None)
}

fn check(bytes: &[u8], told: Option<Format>) -> bool {
    let open = || Reader::from_bytes(bytes, told);
    let mut reader = match open() {
        Err(Error::Unrecognised { .. }) if told.is_none() => return false,
        other => other.unwrap(),
    };
    let (items, damage) = read(&mut reader);
    assert!(items.iter().all(|item| !matches!(item, Item::Block { data, .. } if data.len() > MAX_BLOCK)));
    assert!(damage.iter().all(|damage| (reader.offset()..reader.size()).contains(&damage.offset)));

    // A survey steps over the data, and must find the same.
    let mut survey = Survey::new(open().unwrap());
    survey.by_ref().for_each(|file| drop(file.unwrap()));
    assert_eq!(
        (survey.tally().blocks + survey.marks(), survey.damage()),
        (items.len() as u64, damage.as_ref())
    );

    let (mut writer, mut allowed) = (Writer::new(Vec::new(), Format::Simh), ConvertOptions::default());
    (allowed.lossy, allowed.salvage) = (true, true);
    let converted = convert(&mut open().unwrap(), &mut writer, allowed).unwrap();
    let copy = read(&mut Reader::from_bytes(writer.finish().unwrap(), Some(Format::Simh)).unwrap());
    // Salvaging goes past an end-of-medium marker, and may find damage there.
    assert!(copy.1.is_none() && (converted.damage == damage || reader.extras().bytes_after_end > 0));
    assert!(!converted.is_clean() || copy.0 == items, "a clean copy differs");
    damage.is_none() && !items.is_empty()
}

/// Seven bytes of options for extracting, then a TPC image, whose framing is the least in the way.
pub fn labels(input: &[u8]) -> bool {
    use Packing::*;
    let (mut script, mut options) = (Script(input), ExtractOptions::default());
    options.mode = script.pick(&[Mode::Records, Mode::Text, Mode::Raw]);
    options.packing = script.maybe([Bytes, SixBit, Converted, Binary, Binary7, Nine, CoreDump]);
    options.charset = script.maybe(Charset::all());
    options.record_format = script.maybe(["F", "V", "VBS", "D", "S", "U"]).map(|name| name.parse().unwrap());
    options.record_length = script.maybe([0, 1, 7, 80, usize::MAX]);
    options.block_prefix = script.maybe([0, 1, 4, 99, usize::MAX]);
    options.trim = script.byte() % 2 == 1;

    let open = || Reader::from_bytes(script.0, Some(Format::Tpc)).unwrap();
    let data = |item| if let Item::Block { data, .. } = item { Some(data) } else { None };
    let blocks: Vec<_> = read(&mut open()).0.into_iter().filter_map(data).collect();
    for data in &blocks {
        let (packing, charset) = likely_reading(data, options.packing, options.charset);
        assert!(packing.characters(data, charset).len() <= data.len() * 2 + 6);
    }
    let (directory, mode) = (tempfile::tempdir().unwrap(), options.mode);
    let (mut extractor, mut files) = (Extractor::new(Survey::new(open()), &directory, options), 0);
    let is_harmless = |text: &String| printable(text) == *text;
    for extracted in extractor.by_ref().map(Result::unwrap) {
        let (file, bytes) = (&extracted.file, fs::read(directory.path().join(&extracted.output)).unwrap());
        assert!(!extracted.output.contains('/') && is_harmless(&extracted.output));
        assert!(file.name.iter().all(is_harmless));
        assert!(file.problems.iter().all(|problem| is_harmless(&problem.to_string())));
        assert_eq!(extracted.output_bytes, bytes.len() as u64);
        serde_json::to_string(&extracted).unwrap();
        match mode {
            Mode::Raw => {
                assert!(bytes == blocks[file.first_block as usize..][..file.tally.blocks as usize].concat())
            }
            Mode::Text => assert!(str::from_utf8(&bytes).is_ok()),
            _ => assert!(bytes.len() as u64 <= file.tally.bytes * 2 + file.tally.blocks * 8),
        }
        files += 1;
    }
    assert!(
        extractor
            .survey()
            .volume()
            .iter()
            .all(|volume| is_harmless(&volume.serial) && is_harmless(&volume.owner))
    );
    assert_eq!(fs::read_dir(&directory).unwrap().count(), files);
    files > 0
}

/// A file that may be compressed, or a zip file.
pub fn compressed(bytes: &[u8]) -> bool {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, bytes).unwrap();
    let mut reader = match Reader::open_input(&file, None) {
        Err(error @ (Error::Unrecognised { .. } | Error::Unwrap(_) | Error::Damaged(_))) => {
            assert_eq!(printable(&error.to_string()), error.to_string());
            return false;
        }
        other => other.unwrap(),
    };
    // A few bytes can hold millions of tape marks.
    let sound = reader
        .by_ref()
        .take(100_000)
        .all(|item| item.inspect_err(|error| assert!(error.damage().is_some())).is_ok());
    sound && reader.extras().compression.is_some()
}

/// Up to eight TPC images, with `NEXT` between them, as a set of reels.
pub fn reel_set(mut input: &[u8]) -> bool {
    let mut images = Vec::new();
    while let Some(at) = input.windows(4).position(|word| word == b"NEXT").filter(|_| images.len() < 7) {
        images.push(&input[..at]);
        input = &input[at + 4..];
    }
    images.push(input);
    let survey = |image: &&[u8]| {
        let mut survey = Survey::new(Reader::from_bytes(*image, Some(Format::Tpc)).unwrap());
        survey.set_byte_order(ByteOrder::Restored);
        survey
    };
    let Ok(mut set) = ReelSet::new(images.iter().map(survey).collect()) else { return false };
    let (mut blocks, mut last_number, mut joined) = (0, 0, false);
    while let Some(mut open) = set.open_file().unwrap() {
        let mut has_gap = false;
        while let Some(block) = open.next_block().unwrap() {
            has_gap |= block.state == BlockState::Missing;
            blocks += u64::from(block.state != BlockState::Missing);
        }
        let file = open.finish().unwrap();
        assert!(file.number > last_number && (file.is_damaged() || !has_gap));
        last_number = file.number;
        joined |= file.reels.len() > 1 && !file.is_damaged();
    }
    // Joining neither loses a block nor repeats one.
    assert_eq!(blocks, images.iter().flat_map(survey).map(|file| file.unwrap().tally.blocks).sum::<u64>());
    joined
}
