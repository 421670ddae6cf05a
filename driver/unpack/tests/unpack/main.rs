//! The formats, on archives made by GNU's tools or from the formats' descriptions, and on real ones.

mod dec;
mod ibm;
mod made;
mod names;
mod real;
mod rig;
mod spoil;
mod unix;

#[test]
#[ignore = "writes the seeds of the fuzz targets"]
fn write_fuzz_seeds() {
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
    for (target, name, items) in seeds {
        let directory = format!("{}/../../fuzz/cases/{target}", env!("CARGO_MANIFEST_DIR"));
        std::fs::create_dir_all(&directory).unwrap();
        std::fs::write(format!("{directory}/seed-{name}"), rig::image(&items)).unwrap();
    }
}
