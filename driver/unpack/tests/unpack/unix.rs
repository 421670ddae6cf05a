//! tar, cpio and dump.

use std::{fs, time::UNIX_EPOCH};

use tapebridge_image::Item;
use tapebridge_unpack::{ArchiveFormat, Cause, MemberKind, Options};

use crate::{
    made::{self, dump::SYSTEMS, padded},
    rig::{Unpacked, good, reel, spoil, unpacked, unpacked_with},
    spoil::assert_survives,
};

pub const V7_TAR: &[u8] = include_bytes!("fixtures/v7.tar");
const GNU_TAR: &[u8] = include_bytes!("fixtures/gnu.tar");
const CRC_CPIO: &[u8] = include_bytes!("fixtures/crc.cpio");
const TAR_REELS: [&[u8]; 2] = [include_bytes!("fixtures/reel-1.tar"), include_bytes!("fixtures/reel-2.tar")];
pub const ARCHIVES: [(&str, ArchiveFormat, &[u8]); 6] = [
    ("v7", ArchiveFormat::Tar, V7_TAR),
    ("gnu", ArchiveFormat::Tar, GNU_TAR),
    ("pax", ArchiveFormat::Tar, include_bytes!("fixtures/pax.tar")),
    ("bin", ArchiveFormat::Cpio, include_bytes!("fixtures/bin.cpio")),
    ("odc", ArchiveFormat::Cpio, include_bytes!("fixtures/odc.cpio")),
    ("crc", ArchiveFormat::Cpio, CRC_CPIO),
];

pub fn blocked(archive: &[u8]) -> Vec<Item> {
    reel(padded(archive, 2048).chunks(2048))
}

fn multiples(step: usize, last: usize) -> Vec<u8> {
    (step..=last).step_by(step).flat_map(|number| format!("{number}\n").into_bytes()).collect()
}

/// What fixtures/make puts in each archive.
fn tree() -> [(String, Vec<u8>); 7] {
    [
        ("hello".into(), b"Hello, tape.\n".into()),
        ("src/again".into(), b"Hello, tape.\n".into()),
        ("src/numbers".into(), multiples(1, 2500)),
        ("src/deep/sevens".into(), multiples(7, 7000)),
        ("empty".into(), Vec::new()),
        ("holes".into(), [&[0; 3072][..], b"end"].concat()),
        (format!("src/{}", "long".repeat(30)), multiples(3, 1200)),
    ]
}

#[track_caller]
fn assert_has_tree(got: &Unpacked, name: &str) {
    let root = got.directory.path().join("0001");
    for (path, bytes) in tree().iter().filter(|(path, _)| name != "v7" || path.len() < 100) {
        assert!(got.read(root.join(path)) == *bytes, "{name}: {path}");
    }
    for path in ["hello", "src/deep"] {
        let modified = fs::metadata(root.join(path)).unwrap().modified().unwrap();
        assert_eq!(modified.duration_since(UNIX_EPOCH).unwrap().as_secs(), 478_533_906, "{name}: {path}");
    }
    #[cfg(unix)]
    {
        use std::os::unix::fs::PermissionsExt;
        assert_eq!(fs::read_link(root.join("src/link")).unwrap().to_str(), Some("../hello"), "{name}");
        let is_program = |path| fs::metadata(root.join(path)).unwrap().permissions().mode() & 0o100 != 0;
        assert!(is_program("src/numbers") && !is_program("hello"), "{name}");
    }
}

#[test]
fn archives_from_gnu_tools_give_their_tree_in_either_byte_order() {
    for (name, format, archive) in ARCHIVES {
        let swapped: Vec<u8> = archive.chunks(2).flat_map(|pair| [pair[1], pair[0]]).collect();
        for archive in [archive, &swapped] {
            let got = unpacked(&blocked(archive)).sound();
            assert_eq!(got.formats, [format]);
            assert_has_tree(&got, name);
        }
    }
}

#[test]
fn binary_cpio_from_a_big_endian_machine() {
    let member = |name: &str, data: &[u8]| {
        let words =
            [0o070_707, 0, 1, 0o100_644, 0, 0, 1, 0, 0, 0, name.len() as u16 + 1, 0, data.len() as u16];
        [words.map(u16::to_be_bytes).concat(), padded(format!("{name}\0").as_bytes(), 2), padded(data, 2)]
            .concat()
    };
    let archive = [member("even", b"one"), member("odd", b"four"), member("TRAILER!!!", b"")].concat();
    let got = unpacked(&blocked(&archive)).sound();
    assert_eq!([got.text("0001/even"), got.text("0001/odd")], ["one", "four"]);
}

#[test]
fn any_block_may_be_spoilt() {
    ARCHIVES.into_iter().for_each(|(name, _, archive)| assert_survives(name, &blocked(archive)));
}

#[test]
fn an_unreadable_block_keeps_its_place() {
    let mut items = blocked(V7_TAR);
    let start = V7_TAR.windows(6).position(|bytes| bytes == b"1\n2\n3\n").unwrap();
    let block = start / 2048 + 2;
    spoil(&mut items, block, Vec::clear);
    let (got, at) = (unpacked(&items), block * 2048 - start);
    assert_eq!(got.damaged(), ["./src/numbers"]);
    assert_eq!(got.faults("./src/numbers"), [(at as u64, at as u64 + 2048, Cause::Missing)]);
    let mut wanted = multiples(1, 2500);
    wanted[at..at + 2048].fill(0);
    assert!(got.read("0001/src/numbers.partial") == wanted);
    assert!(!got.directory.path().join("0001/src/numbers").exists());
}

#[test]
fn the_sum_in_a_cpio_header_is_checked() {
    let mut archive = CRC_CPIO.to_vec();
    archive[CRC_CPIO.windows(5).position(|bytes| bytes == b"2500\n").unwrap()] = b'3';
    let got = unpacked(&blocked(&archive));
    assert_eq!(got.damaged(), ["src/numbers"]);
    assert_eq!(got.faults("src/numbers")[0].2, Cause::Checksum);
}

#[test]
fn archives_go_on_to_another_reel() {
    let cut = |archive: &'static [u8]| [&archive[..10_240], &archive[10_240..]];
    for (name, parts) in [("gnu", TAR_REELS), ("v7", cut(V7_TAR)), ("crc", cut(CRC_CPIO))] {
        let [first, second] = parts.map(blocked);
        assert_has_tree(&unpacked_with(&[&first, &second], &Options::default()).sound(), name);
        assert!(unpacked(&first).damage.iter().any(|damage| damage.contains("end of the archive")), "{name}");
    }
}

#[test]
fn a_later_volume_alone_gives_what_it_has() {
    let got = unpacked(&blocked(TAR_REELS[1]));
    let (bytes, faults) = (got.read("0001/src/numbers.partial"), got.faults("./src/numbers"));
    let [(0, end, Cause::Missing)] = faults[..] else { panic!("{faults:?}") };
    assert!(bytes[end as usize..] == multiples(1, 2500)[end as usize..]);
}

#[test]
fn a_dump_goes_on_to_another_volume_where_alone_it_has_only_inodes() {
    let (a, b) = (made::bytes(1, 9000), made::bytes(2, 3000));
    for system in SYSTEMS {
        let [first, second] = system.volumes(&a, &b, 12_288).map(|volume| reel(volume.chunks(2048)));
        let got = unpacked_with(&[&first, &second], &Options::default()).sound();
        assert!(got.read("0001/a") == a && got.read("0001/sub/b") == b, "{system:?}");
        let got = unpacked(&second);
        assert!(got.damage[0].contains("volume 2") && got.read("0001/inode-5") == b, "{system:?}");
        assert_eq!(got.damaged(), ["inode 4"]);
        assert_eq!(unpacked(&first).damaged(), ["a"]);
    }
}

#[test]
fn old_tar_fills_its_last_block_with_stale_headers() {
    let end = V7_TAR.iter().rposition(|&byte| byte != 0).unwrap().next_multiple_of(512) + 1024;
    let block = (end - 1024).next_multiple_of(512) - 512;
    let mut archive = V7_TAR[..end].to_vec();
    archive.extend(&V7_TAR[end - block..block]);
    assert_eq!(
        unpacked(&reel(archive.chunks(block))).sound().members.len(),
        unpacked(&blocked(V7_TAR)).members.len()
    );
}

#[test]
fn two_archives_with_no_mark_between_keep_both_copies() {
    let got = unpacked(&blocked(&[V7_TAR, GNU_TAR].concat())).sound();
    assert_eq!(got.read("0001/hello"), got.read("0001/hello~2"));
}

#[test]
fn dumps_from_each_system() {
    let holey = [made::bytes(1, 1024), vec![0; 6144], made::bytes(2, 5000)].concat();
    for system in SYSTEMS {
        let mut items = blocked(&system.dump(&holey, &made::bytes(3, 3000)));
        let got = unpacked(&items).sound();
        assert!(got.read("0001/a") == holey && got.read("0001/sub/c") == made::bytes(3, 3000), "{system:?}");
        assert_eq!(
            (got.member("sub/c").kind, &*got.date("sub/b")),
            (MemberKind::HardLink, "1985-03-01 14:05:06")
        );
        assert_survives(&format!("{system:?}"), &items);

        // The directory still names a file whose header is lost.
        let header = items.iter().position(|item| matches!(item, Item::Block { data, .. } if data.windows(8).any(|bytes| bytes == &holey[..8])));
        let Item::Block { data, .. } = &items[header.unwrap()] else { unreachable!() };
        items[header.unwrap()] = good(vec![1; data.len()]);
        assert!(unpacked(&items).damaged().contains(&"a"), "{system:?}");
    }
}
