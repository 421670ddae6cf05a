//! Converting: what is refused, what is changed on request, and what is salvaged.

use fastrand::Rng;
use tapebridge_image::{
    ConvertError, ConvertOptions, Converted, Format, Item, Item::Mark, Parity, Reader, Unfit, Writer, convert,
};

use crate::reels::{bad, block, image, read, reader};

fn converted(
    mut reader: Reader,
    format: Format,
    allow: fn(&mut ConvertOptions),
) -> Result<(Vec<Item>, Converted), ConvertError> {
    let (mut writer, mut options) = (Writer::new(Vec::new(), format), ConvertOptions::default());
    allow(&mut options);
    let report = convert(&mut reader, &mut writer, options)?;
    let (items, damage) = read(writer.finish().unwrap(), Some(format));
    assert_eq!(damage, None);
    Ok((items, report))
}

#[test]
fn compressing_on_several_threads_keeps_every_byte_in_order() {
    let mut random = Rng::with_seed(7);
    let item = |index: usize| match index % 9 {
        0 => Mark,
        kind => {
            block((0..random.usize(1..80_000)).map(|_| random.u8(..) >> (kind % 2 * 6)).collect::<Vec<_>>())
        }
    };
    let items: Vec<Item> = (0..120).map(item).collect();
    let mut writer = Writer::new(Vec::new(), Format::Het);
    assert!(convert(&mut reader(&items), &mut writer, ConvertOptions::default()).unwrap().is_clean());
    let bytes = writer.finish().unwrap();
    assert!(bytes == image(Format::Het, &items) && bytes.len() < image(Format::Aws, &items).len());
    assert!(read(bytes, None) == (items, None));
}

#[test]
fn error_flags_are_lost_only_on_request() {
    let items = [block("a"), bad("b"), bad("")];
    let refusal = converted(reader(&items), Format::Tpc, |_| {});
    assert!(matches!(refusal, Err(ConvertError::Unfit { block: 1, reason: Unfit::ErrorFlag(Format::Tpc) })));
    assert_eq!(converted(reader(&items), Format::E11, |options| options.lossy = true).unwrap().0, items);
    let (cleared, report) =
        converted(reader(&items), Format::Simh, |options| options.clear_errors = true).unwrap();
    assert_eq!((cleared, report.cleared_blocks, report.dropped_blocks), (vec![block("a"), block("b")], 1, 1));
}

#[test]
fn lossy_splits_masks_and_drops() {
    let long = [block(vec![7; 70_000])];
    assert!(converted(reader(&long), Format::Tpc, |options| options.clear_errors = true).is_err());
    let (items, report) = converted(reader(&long), Format::Tpc, |options| options.lossy = true).unwrap();
    assert!(items == [block(vec![7; 65_535]), block(vec![7; 4465])] && !report.is_clean());
    let (items, report) =
        converted(reader(&[bad([0xC1, 2]), block([0o17])]), Format::P7b, |options| options.lossy = true)
            .unwrap();
    assert_eq!((items, report.masked_blocks, report.dropped_blocks), (vec![block([0x41, 2])], 1, 1));
}

#[test]
fn setting_parity_does_not_hide_parity_errors() {
    let items = [block([0o00, 0o01, 0o03]), block([0o100, 0o001, 0o003])];
    let (odd, _) =
        converted(reader(&items), Format::Simh, |options| options.parity = Some(Parity::Odd)).unwrap();
    assert_eq!(odd, [block([0o100, 0o001, 0o103]), bad([0o100, 0o001, 0o103])]);
    let (even, _) =
        converted(reader(&odd[..1]), Format::P7b, |options| options.parity = Some(Parity::Even)).unwrap();
    assert_eq!(even, [block([0o000, 0o101, 0o003])]);
    let bytes =
        converted(reader(&[block([0xC1])]), Format::Simh, |options| options.parity = Some(Parity::None));
    assert!(matches!(bytes, Err(ConvertError::NotSevenTrack { block: 0 })));
}

#[test]
fn salvage_puts_a_bad_block_where_the_damage_was() {
    let items = [block([1; 99]), block([2; 99]), block([3; 99]), Mark, block([4; 99]), block([5; 99]), Mark];
    for format in [Format::Simh, Format::E11, Format::Aws, Format::Het] {
        let mut bytes = image(format, &items);
        bytes.remove(image(format, &items[..2]).len() + 9);
        let damaged = || Reader::from_bytes(bytes.clone(), None).unwrap();
        let (salvaged, report) =
            converted(damaged(), Format::Simh, |options| options.salvage = true).unwrap();
        let mut expected = items.to_vec();
        // An AWS block has no closing length, so it is found, shifted, before the damage shows.
        expected[2] = if format == Format::Aws { bad([&[3; 98][..], &[0]].concat()) } else { bad("") };
        assert_eq!((salvaged, report.skipped_stretches), (expected, 1), "{format}");
    }
}
