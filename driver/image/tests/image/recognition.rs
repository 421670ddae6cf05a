//! Telling formats apart by content.

use std::{fs, path::Path};

use fastrand::Rng;
use tapebridge_image::{Error, Format, Item, Item::Mark, Reader};

use crate::reels::{block, image, read_all};

/// A few files of evenly or unevenly sized blocks, some behind leading or doubled tape marks.
fn random_reel(random: &mut Rng, seven_track: bool) -> Vec<Item> {
    let mut items = vec![Mark; random.usize(0..8).saturating_sub(5)];
    for _ in 0..random.usize(1..4) {
        let (usual, varies, fill) = (random.usize(14..3000), random.bool(), random.u8(0..3));
        for _ in 0..random.usize(2..12) {
            let length = if varies { random.usize(14..3000) } else { usual };
            let byte = |_| match fill {
                _ if seven_track => random.u8(0..64),
                0 => random.u8(..),
                1 => random.alphanumeric() as u8,
                _ => random.u8(0..40).saturating_sub(36),
            };
            items.push(block((0..length).map(byte).collect::<Vec<_>>()));
        }
        items.extend(vec![Mark; random.usize(0..3)]);
    }
    items
}

#[test]
fn random_reels_read_back_with_no_name_to_go_by() {
    for seed in 0..300 {
        let seven_track = seed % 3 == 0;
        let items = random_reel(&mut Rng::with_seed(seed), seven_track);
        for &format in Format::ALL.iter().filter(|&&format| seven_track || format != Format::P7b) {
            let mut reader = Reader::from_bytes(image(format, &items), None).unwrap();
            let found = read_all(&mut reader);
            assert!(found == (items.clone(), None), "seed {seed}: {format} read as {}", reader.format());
        }
    }
}

#[test]
fn e11_is_found_at_its_first_odd_block_however_late() {
    let items = [vec![block("even"); 1000], vec![block("odd"), block("more")]].concat();
    let mut reader = Reader::from_bytes(image(Format::E11, &items), None).unwrap();
    assert_eq!(read_all(&mut reader), (items, None));
    assert_eq!(reader.format(), Format::E11);
}

fn open_named(name: &str, bytes: &[u8]) -> Result<Reader, Error> {
    let directory = tempfile::tempdir().unwrap();
    fs::write(directory.path().join(name), bytes).unwrap();
    Reader::open(directory.path().join(name))
}

#[test]
fn a_lying_extension_changes_nothing() {
    let items = [block([1; 81]), block([2; 81]), Mark, block([3; 81]), Mark];
    for &format in Format::ALL {
        for name in ["a.tap", "a.e11", "a.tpc", "a.aws", "a.het", "a.p7b"] {
            assert_eq!(
                read_all(&mut open_named(name, &image(format, &items)).unwrap()),
                (items.to_vec(), None),
                "{format} in {name}"
            );
        }
    }
}

#[test]
fn the_extension_settles_a_tie_and_the_tie_is_reported() {
    for (name, format, rival, marks) in
        [("a.tap", Format::Simh, Format::Tpc, 1), ("a.TPC", Format::Tpc, Format::Simh, 2)]
    {
        let reader = open_named(name, &[0; 4]).unwrap();
        assert_eq!((reader.format(), reader.also_fits()), (format, &[rival][..]));
        assert_eq!(reader.count(), marks);
    }
    assert_eq!(open_named("blank", b"").unwrap().format(), Format::Simh);
    assert_eq!(open_named("blank.aws", b"").unwrap().format(), Format::Aws);
}

#[test]
fn other_files_are_not_taken_for_images() {
    let mut random = Rng::with_seed(1);
    let mut others: Vec<Vec<u8>> =
        (0..200).map(|_| (0..random.usize(200..20_000)).map(|_| random.u8(..)).collect()).collect();
    others.push("Plain text, line after line.\n".repeat(200_000).into());
    others.push("\u{FEFF}Text from a Windows editor.\r\n".into());
    others.push([vec![0; 32768], b"\x01CD001".repeat(400)].concat());
    for (index, bytes) in others.iter().enumerate() {
        let found = open_named("other.tap", bytes);
        assert!(matches!(found, Err(Error::Unrecognised { looks_like: None })), "{index}: {found:?}");
    }
    let gzip = open_named("reel.tap", b"\x1f\x8b\x08\0\0\0\0\0\0\x03");
    assert!(matches!(gzip, Err(Error::Unrecognised { looks_like: Some("a gzip file") })));
}

#[test]
fn formats_are_named_in_any_case() {
    for &format in Format::ALL {
        assert_eq!(format.to_string().parse(), Ok(format));
        assert_eq!(
            Format::from_extension(Path::new(&format!("a b.{}", format.to_string().to_lowercase()))),
            Some(format)
        );
    }
    assert_eq!(Format::from_extension(Path::new("reel.e11.tap")), Some(Format::E11));
    assert_eq!(Format::from_extension(Path::new("tap")), None);
}
