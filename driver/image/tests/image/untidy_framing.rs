//! Framing that is lost, or that changes part-way.

use fastrand::Rng;
use tapebridge_image::{Cause, Extras, Format, Item, Item::Mark, Reader};

use crate::reels::{bad, block, image, read, read_all};

fn read_with_extras(bytes: &[u8]) -> (Vec<Item>, Option<Cause>, Extras) {
    let mut reader = Reader::from_bytes(bytes, None).unwrap();
    let (items, damage) = read_all(&mut reader);
    (items, damage.map(|damage| damage.cause), reader.extras())
}

fn odd_blocks() -> Vec<Item> {
    vec![block([1; 81]), block([2; 81]), block([3; 33]), Mark, block([4; 81]), block([5; 81]), Mark, Mark]
}

#[test]
fn tif_and_faketape_have_their_documented_bytes() {
    let items = vec![block("abc"), Mark];
    for (format, bytes) in [
        (Format::Tif, &b"\0\0\0\0\0\0\0\0\x0F\0\0\0abc\x01\0\0\0\0\0\0\0\x1B\0\0\0"[..]),
        (Format::FakeTape, b"000000030003abc000300000003"),
    ] {
        assert_eq!(image(format, &items), bytes);
        assert_eq!(read(bytes, None), (items.clone(), None));
    }
    assert_eq!(read(b"\0\0\0\0\0\0\0\0\0\0\0\x0Fabc\0\0\0\x01\0\0\0\0\0\0\0\x1B", None), (items, None));
    assert_eq!(read_with_extras(b"000000030003abc000300000004").1, Some(Cause::BadHeader));
}

#[test]
fn tif_and_faketape_are_salvaged_past_a_spoilt_header() {
    for format in [Format::Tif, Format::FakeTape] {
        let (items, mut bytes) = (odd_blocks(), image(format, &odd_blocks()));
        bytes[image(format, &items[..4]).len()] = 0xEE;
        let mut reader = Reader::from_bytes(bytes, None).unwrap();
        reader.salvage();
        assert_eq!(read_all(&mut reader).0, [&items[..4], &[bad("")], &items[5..]].concat(), "{format}");
    }
}

#[test]
fn padding_may_change_where_images_were_joined_but_not_for_one_block() {
    let items = odd_blocks();
    for (first, second) in [(Format::Simh, Format::E11), (Format::E11, Format::Simh)] {
        let (found, damage, extras) =
            read_with_extras(&[image(first, &items), image(second, &items)].concat());
        assert_eq!((found, damage), ([&items[..], &items].concat(), None));
        assert!(extras.padding_changes == 1 && !extras.casts_doubt());
    }
    for place in 0..3 {
        let mut bytes = image(Format::Simh, &items);
        bytes.remove(image(Format::Simh, &items[..place]).len() + 9);
        let (_, damage, extras) = read_with_extras(&bytes);
        assert!(damage.is_some() || extras.casts_doubt(), "a byte lost from block {place}");
    }
}

#[test]
fn tpc_is_read_with_or_without_pads() {
    for seed in 0..300 {
        let mut random = Rng::with_seed(seed);
        let (usual, varies, stray_pad) = (random.usize(14..9000), random.bool(), random.u8(..));
        let mut items = vec![];
        for _ in 0..random.usize(3..40) {
            let length = if varies { random.usize(14..3000) } else { usual };
            let most = *random.choice(&[3, 255]).unwrap();
            items.push(block((0..length).map(|_| random.u8(..=most)).collect::<Vec<_>>()));
        }
        items.extend([Mark, Mark]);
        for pad in [&[][..], &[0], &[stray_pad]] {
            let framed = items.iter().flat_map(|item| {
                let data = if let Item::Block { data, .. } = item { &data[..] } else { &[] };
                [&(data.len() as u16).to_le_bytes()[..], data, if data.len() % 2 == 1 { pad } else { &[] }]
                    .concat()
            });
            assert!(
                read(framed.collect::<Vec<_>>(), Some(Format::Tpc)) == (items.clone(), None),
                "seed {seed}, pad {pad:?}"
            );
        }
    }
}

#[test]
fn back_pointers_that_are_unset_warn_and_wrong_ones_cast_doubt() {
    let items = odd_blocks();
    let with_pointers = |pointer: &dyn Fn(usize, u16) -> u16| {
        let mut bytes = image(Format::Aws, &items);
        for index in 1..items.len() {
            let at = image(Format::Aws, &items[..index]).len() + 2;
            let right = u16::from_le_bytes([bytes[at], bytes[at + 1]]);
            bytes[at..at + 2].copy_from_slice(&pointer(index, right).to_le_bytes());
        }
        let (found, damage, extras) = read_with_extras(&bytes);
        assert_eq!((&found, damage), (&items, None));
        (extras.warnings().len(), extras.casts_doubt())
    };
    assert_eq!(with_pointers(&|_, right| right), (0, false));
    assert_eq!(with_pointers(&|_, _| 0), (1, false));
    assert_eq!(with_pointers(&|_, right| right.swap_bytes()), (1, true));
    assert_eq!(with_pointers(&|index, right| if index == 2 { 7 } else { right }), (1, true));
    assert_eq!(with_pointers(&|index, right| if index == 2 { 0 } else { right }), (1, true));
}

#[test]
fn filler_is_harmless_only_after_the_closing_marks() {
    let items = odd_blocks();
    for format in [Format::Simh, Format::Aws, Format::Tif, Format::FakeTape] {
        for filler in [&[0x1A][..], &[0xE5], b"\xFF\xFF\0\0"].map(|pattern| pattern.repeat(100)) {
            let bytes = filler.len() as u64;
            let (found, damage, extras) = read_with_extras(&[image(format, &items), filler.clone()].concat());
            assert_eq!((&found, damage, extras.filler_bytes), (&items, None, bytes), "{format}");
            assert_eq!(
                read_with_extras(&[image(format, &items[..6]), filler].concat()).1,
                Some(Cause::Filler { bytes })
            );
        }
    }
    let ending = |tail: &[u8]| read_with_extras(&[&image(Format::Simh, &items), tail].concat()).1;
    assert_eq!(ending(b"\r\n"), Some(Cause::StrayBytes));
    assert_eq!(ending(b"\0\0\x50\0junk"), Some(Cause::WildLength { needed: 0x50_0008, left: 8 }));
    assert_eq!(ending(b"\x50\0\0\0junk"), Some(Cause::Truncated { needed: 88, left: 8 }));
}

#[test]
fn a_long_run_of_marks_is_remarked_on_only_between_blocks() {
    let runs = |format, items: &[&[Item]]| {
        let mut reader = Reader::from_bytes(image(format, &items.concat()), Some(format)).unwrap();
        read_all(&mut reader);
        reader.extras().long_mark_runs
    };
    let (data, marks) = ([block([1; 80])], vec![Mark; 40]);
    for format in [Format::Simh, Format::Tpc] {
        assert_eq!(runs(format, &[&data, &marks, &data]), 1);
        assert_eq!(runs(format, &[&marks, &data, &marks[..4], &data, &marks]), 0);
    }
}

#[test]
fn blocks_after_the_end_of_medium_are_told_from_notes() {
    let (items, end) = (odd_blocks(), vec![0xFF; 4]);
    let reel = image(Format::Simh, &items);
    assert!(!read_with_extras(&[&reel, &end, &b"Read on a Kennedy 9600."[..]].concat()).2.casts_doubt());
    let bytes = [&reel[..], &end, &reel].concat();
    assert!(read_with_extras(&bytes).2.casts_doubt());
    let mut reader = Reader::from_bytes(bytes, None).unwrap();
    reader.salvage();
    assert_eq!(read_all(&mut reader).0, [&items[..], &[bad("")], &items].concat());
}
