//! The formats, on archives made by GNU's tools or from the formats' descriptions, and on real ones.

mod dec;
mod ibm;
mod made;
mod names;
mod real;
mod rig;
mod spoil;
mod unix;

use tapebridge_image::Item;

/// Each has its fuzz target's name, and its own.
fn seeds() -> Vec<(&'static str, &'static str, Vec<Item>)> {
    use made::{dump::System, ibm::Cms};
    let dump = |system: System| unix::blocked(&system.dump(&made::bytes(1, 5000), b"b"));
    let mut seeds = vec![
        ("iebcopy", "labelled", made::ibm::labelled(&ibm::library(), 1, "EOF")),
        ("vmfplc2", "plain", ibm::cms(Cms::Vmfplc2)),
        ("cms-tape-dump", "old", ibm::cms(Cms::OldTapeDump)),
        ("cms-tape-dump", "new", ibm::cms(Cms::NewTapeDump)),
        ("vms-backup", "crc", dec::vms(3, true)),
        ("vms-backup", "unchecked", dec::vms(0, false)),
        ("tops10-backup", "checked", dec::tops10()),
        ("tops10-backup", "unchecked", dec::tops10_unchecked()),
        ("tops20-dumper", "blocked", dec::tops20(3)),
        ("its-dump", "plain", dec::its()),
        ("dos11", "plain", dec::dos11()),
        ("dump", "2.9bsd", dump(System::Bsd29)),
        ("dump", "sunos", dump(System::SunOs)),
    ];
    for (name, format, archive) in unix::ARCHIVES {
        let target = if format == tapebridge_unpack::ArchiveFormat::Tar { "tar" } else { "cpio" };
        seeds.push((target, name, unix::blocked(archive)));
    }
    seeds
}

#[test]
fn reels_that_are_wrong_in_many_places_give_no_panic_or_error() {
    let rounds = std::env::var("ROUNDS").map_or(40, |rounds| rounds.parse().unwrap());
    for (target, name, whole) in seeds() {
        for seed in 0..rounds {
            let (mut random, mut items) = (fastrand::Rng::with_seed(seed), whole.clone());
            for _ in 0..random.usize(1..12) {
                let (place, other) = (random.usize(..items.len()), random.usize(..items.len()));
                match (random.u8(..8), &mut items[place]) {
                    (0, _) => items.insert(other, whole[place % whole.len()].clone()),
                    (1, _) => items.swap(place, other),
                    (2, Item::Block { data, .. }) => data.truncate(random.usize(1..=data.len())),
                    (_, Item::Block { data, bad }) => {
                        // Headers are mostly at the start, and a flag gets them past their checksums.
                        let at = random.usize(..data.len()) % random.usize(1..400);
                        let value = [0, 1, 0x7F, 0xFF, random.u8(..)][random.usize(..5)];
                        data[at..].iter_mut().take(random.usize(1..6)).for_each(|byte| *byte = value);
                        *bad = random.bool();
                    }
                    _ => {}
                }
            }
            let unpack = if seed % 2 == 0 { rig::unpacked } else { rig::unpacked_as_text };
            assert!(std::panic::catch_unwind(|| unpack(&items)).is_ok(), "{target}, {name}, seed {seed}");
        }
    }
}

#[test]
#[ignore = "writes the seeds of the fuzz targets"]
fn write_fuzz_seeds() {
    for (target, name, items) in seeds() {
        let directory = format!("{}/../../fuzz/cases/{target}", env!("CARGO_MANIFEST_DIR"));
        std::fs::create_dir_all(&directory).unwrap();
        std::fs::write(format!("{directory}/seed-{name}"), rig::image(&items)).unwrap();
    }
}
