//! Framing, byte for byte as each format's description gives it.

use std::io::{self, Cursor, Read, Seek, SeekFrom, Write};

use tapebridge_image::{Cause, Digest, Error, Format, Item, Item::Mark, MAX_BLOCK, Reader, Unfit, Writer};

use crate::reels::{bad, block, image, read, read_all};

/// `HELLO` through Python's `zlib` and `bz2`.
const ZLIB_HELLO: &[u8] = b"\x78\x9C\xF3\x70\xF5\xF1\xF1\x07\x00\x04\x4C\x01\x75";
const BZIP2_HELLO: &[u8] = b"\x42\x5A\x68\x39\x31\x41\x59\x26\x53\x59\x73\x28\x32\x45\x00\x00\x00\x84\x00\x02\x44\xA0\x00\x21\x9A\x68\x33\x4D\x07\x33\x8B\xB9\x22\x9C\x28\x48\x39\x94\x19\x22\x80";
/// 256 MiB of zeros through Python's `bz2`.
const BZIP2_BOMB: &[u8] = include_bytes!("bomb.bz2");

fn chunk(data: &[u8], previous: usize, flags: [u8; 2]) -> Vec<u8> {
    [&(data.len() as u16).to_le_bytes()[..], &(previous as u16).to_le_bytes(), &flags, data].concat()
}

fn damage(bytes: impl Into<Vec<u8>>, format: Format) -> (usize, u64, Cause) {
    let (items, damage) = read(bytes, Some(format));
    let damage = damage.expect("damage");
    (items.len(), damage.offset, damage.cause)
}

#[test]
fn each_format_has_its_documented_bytes() {
    let items = [block([1, 2, 3]), Mark, block([4, 5])];
    let aws = b"\x03\0\0\0\xA0\0\x01\x02\x03\0\0\x03\0\x40\0\x02\0\0\0\xA0\0\x04\x05";
    for (format, bytes) in [
        (Format::Simh, &b"\x03\0\0\0\x01\x02\x03\0\x03\0\0\0\0\0\0\0\x02\0\0\0\x04\x05\x02\0\0\0"[..]),
        (Format::E11, b"\x03\0\0\0\x01\x02\x03\x03\0\0\0\0\0\0\0\x02\0\0\0\x04\x05\x02\0\0\0"),
        (Format::Tpc, b"\x03\0\x01\x02\x03\0\0\0\x02\0\x04\x05"),
        (Format::Aws, aws),
        (Format::Het, aws),
        (Format::P7b, b"\x81\x02\x03\x8F\x84\x05"),
    ] {
        assert_eq!(image(format, &items), bytes, "{format}");
        assert_eq!(read(bytes, Some(format)), (items.to_vec(), None), "{format}");
    }
}

#[test]
fn simh_flags_bad_blocks_even_empty_ones() {
    let bytes = b"\x02\0\0\x80ab\x02\0\0\x80\0\0\0\x80\0\0\0\x80";
    assert_eq!(image(Format::Simh, &[bad("ab"), bad("")]), bytes);
    assert_eq!(read(bytes, None), (vec![bad("ab"), bad("")], None));
}

#[test]
fn simh_passes_over_gaps_private_items_and_notes_after_the_end() {
    let parts: [&[u8]; 7] = [
        b"\x03\0\0\xE0who\0\x03\0\0\xE0",
        b"\x02\0\0\0ab\x02\0\0\0",
        b"\xFF\xFF\xFE\xFF\xFF\xFF",
        b"\x01\0\0\x70",
        b"\x02\0\0\x30no\x02\0\0\x30",
        b"\0\0\0\0",
        b"\xFF\xFF\xFF\xFFa note",
    ];
    let mut reader = Reader::from_bytes(parts.concat(), None).unwrap();
    assert_eq!(read_all(&mut reader), (vec![block("ab"), Mark], None));
    let extras = reader.extras();
    assert_eq!((extras.gap_bytes, extras.private_items, extras.bytes_after_end), (6, 3, 6));
    assert_eq!(reader.offset(), parts[..6].concat().len() as u64);
}

#[test]
fn simh_variants_are_read_but_not_continued() {
    for bytes in [
        &b"\0\0\0\x01a\0\0\0\0\x01\0\0\0\x02bc\0\0\0\x02"[..],
        b"\x01\0\0\0a\0\0\0\x01\0\0\0\x02\0\0\0bc\0\0\x02\0\0\0",
    ] {
        let mut reader = Reader::from_bytes(bytes, None).unwrap();
        assert_eq!(read_all(&mut reader), (vec![block("a"), block("bc")], None));
    }
}

#[test]
fn tpc_ends_at_a_final_ffff_or_a_missing_pad() {
    assert_eq!(read(b"\x01\0a\0\xFF\xFF", Some(Format::Tpc)), (vec![block("a")], None));
    assert_eq!(read(b"\x01\0a", Some(Format::Tpc)), (vec![block("a")], None));
}

#[test]
fn het_joins_chunks_before_decompressing() {
    for (stored, [method, bus_tech]) in [(ZLIB_HELLO, [1, 0]), (BZIP2_HELLO, [2, 0]), (ZLIB_HELLO, [0, 0x80])]
    {
        let chunks = [
            chunk(&stored[..4], 0, [0x80 | method, bus_tech]),
            chunk(&stored[4..6], 4, [method, bus_tech]),
            chunk(&stored[6..], 2, [0x20 | method, bus_tech]),
        ];
        let mut reader = Reader::from_bytes(chunks.concat(), None).unwrap();
        assert_eq!(read_all(&mut reader), (vec![block("HELLO")], None));
        assert_eq!(reader.format(), Format::Het);
    }
}

#[test]
fn damage_names_its_offset_and_cause() {
    let after_mark = |rest: &[u8]| [&[0; 4], rest].concat();
    assert_eq!(damage(after_mark(b"\x02\0\0\0ab\x03\0\0\0"), Format::Simh), (1, 4, Cause::LengthsDiffer));
    assert_eq!(
        damage(after_mark(b"\x02\0\0\0a"), Format::Simh),
        (1, 4, Cause::Truncated { needed: 10, left: 5 })
    );
    assert_eq!(damage(after_mark(b"\0\0\xFE\xFF"), Format::Simh), (1, 4, Cause::IllegalMarker(0xFFFE_0000)));
    assert_eq!(damage(after_mark(b"\xFF\xFF\xFF\x0F"), Format::Simh), (1, 4, Cause::TooLong));
    let first = chunk(b"a", 0, [0xA0, 0]);
    let second = |previous, flags| [first.clone(), chunk(b"b", previous, [flags, 0])].concat();
    assert_eq!(damage(second(2, 0xA0), Format::Aws), (1, 7, Cause::ChunkOutOfSequence));
    assert_eq!(damage(second(1, 0x20), Format::Aws), (1, 7, Cause::ChunkOutOfSequence));
    assert_eq!(damage(second(1, 0x80), Format::Aws), (1, 7, Cause::Truncated { needed: 13, left: 7 }));
    for method in [0xA1, 0xA2, 0xA3] {
        assert_eq!(damage(second(1, method), Format::Het), (1, 7, Cause::Compression));
    }
    assert_eq!(damage(b"\x01\x82", Format::P7b), (0, 0, Cause::NoRecordStart));
}

#[test]
fn blocks_past_the_limit_are_refused() {
    assert_eq!(damage(chunk(BZIP2_BOMB, 0, [0xA2, 0]), Format::Het), (0, 0, Cause::TooLong));
    let endless = [chunk(&[0; 65535], 0, [0x80, 0]), chunk(&[0; 65535], 65535, [0, 0]).repeat(257)].concat();
    assert_eq!(damage(endless, Format::Aws), (0, 0, Cause::TooLong));
    assert_eq!(damage([vec![0x81], vec![1; MAX_BLOCK]].concat(), Format::P7b), (0, 0, Cause::TooLong));
}

#[test]
fn each_format_holds_its_longest_block_and_no_more() {
    for &format in Format::ALL {
        let items = [block(vec![1; format.max_block()]), Mark];
        assert!(read(image(format, &items), Some(format)) == (items.to_vec(), None), "{format}");
        let length = format.max_block() + 1;
        assert_eq!(format.check(&vec![1; length], false), Err(Unfit::TooLong { format, length }));
    }
}

#[test]
fn a_refused_block_writes_nothing() {
    for (format, item, reason) in [
        (Format::Aws, bad("a"), Unfit::ErrorFlag(Format::Aws)),
        (Format::Simh, block(""), Unfit::Empty(Format::Simh)),
        (Format::P7b, block([1, 0x80]), Unfit::EightBit),
        (Format::P7b, block([0o17, 0o17]), Unfit::LikeMark),
    ] {
        let mut writer = Writer::new(Vec::new(), format);
        assert!(matches!(writer.write_item(&item), Err(Error::Unfit(found)) if found == reason));
        assert_eq!(writer.finish().unwrap(), b"");
    }
}

#[test]
fn each_item_is_one_write() {
    struct Counter(usize);
    impl Write for Counter {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            self.0 += 1;
            Ok(bytes.len())
        }
        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }
    for &format in Format::ALL {
        let mut writer = Writer::new(Counter(0), format);
        writer.write_block(&vec![1; format.max_block().min(200_001)], false).unwrap();
        writer.write_mark().unwrap();
        assert_eq!(writer.finish().unwrap().0, 2, "{format}");
    }
}

#[test]
fn an_image_cut_anywhere_gives_the_items_before_the_cut() {
    let items = [block([1; 81]), block([2; 3]), Mark, block([3; 200]), Mark, Mark];
    // A P7B block has no length, so a cut inside one cannot be seen.
    for &format in Format::ALL.iter().filter(|&&format| format != Format::P7b) {
        let whole = image(format, &items);
        for cut in 0..=whole.len() {
            let mut reader = Reader::from_bytes(&whole[..cut], Some(format)).unwrap();
            let (kept, _) = read_all(&mut reader);
            // TPC can do without its last pad byte.
            let fits = |count| {
                image(format, &items[..count]).len()
                    <= cut + usize::from(format == Format::Tpc && (1..=2).contains(&count))
            };
            assert_eq!(
                kept,
                items[..(0..=items.len()).rfind(|&count| fits(count)).unwrap()],
                "{format} cut at {cut}"
            );
        }
    }
}

#[test]
fn a_failing_disk_is_not_damage() {
    struct Failing(Cursor<Vec<u8>>);
    impl Read for Failing {
        fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
            Err(io::Error::other("disk"))
        }
    }
    impl Seek for Failing {
        fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
            self.0.seek(to)
        }
    }
    let items: Vec<Result<Item, Error>> =
        Reader::new(Failing(Cursor::new(vec![0; 8])), Some(Format::Tpc)).unwrap().collect();
    assert!(matches!(items[..], [Err(Error::Io(_))]));
}

#[test]
fn the_digest_is_the_reference_readers() {
    let mut digest = Digest::new();
    [block("abc"), Mark, bad("d")].iter().for_each(|item| digest.item(item));
    assert_eq!(digest.finish(), "3ac44f08fc9334c46b2944bd9c54342bc7a56ac1d174aae9c0aa114c8c0ba28e");
}
