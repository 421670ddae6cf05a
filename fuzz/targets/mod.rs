//! A function for each parser, which takes any bytes and panics if the parser misbehaves.
//!
//! `fuzz/run` gives them to libFuzzer, and `tests/fuzz_cases.rs` runs them on `fuzz/cases`.

mod archives;
mod bench;
mod device;
mod endings;
mod files;
mod images;
mod replies;
mod requests;
mod script;

use tapebridge_image::Format;
use tapebridge_unpack::ArchiveFormat;

/// Returns whether the input was sound enough to do its work, which shows that a seed still is.
pub type Target = fn(&[u8]) -> bool;

pub const ALL: &[(&str, Target)] = &[
    ("request-bytes", requests::bytes),
    ("requests", |input| requests::framed(input, 1) & requests::framed(input, 2)),
    ("replies", replies::spoilt),
    ("endings", endings::forged),
    ("recording", files::recording),
    ("simh", |bytes| images::container(bytes, Format::Simh)),
    ("e11", |bytes| images::container(bytes, Format::E11)),
    ("tpc", |bytes| images::container(bytes, Format::Tpc)),
    ("aws", |bytes| images::container(bytes, Format::Aws)),
    ("het", |bytes| images::container(bytes, Format::Het)),
    ("p7b", |bytes| images::container(bytes, Format::P7b)),
    ("tif", |bytes| images::container(bytes, Format::Tif)),
    ("faketape", |bytes| images::container(bytes, Format::FakeTape)),
    ("compressed", images::compressed),
    ("labels", images::labels),
    ("reel-set", images::reel_set),
    ("iebcopy", |bytes| archives::unpack(bytes, ArchiveFormat::Iebcopy)),
    ("cms-tape-dump", |bytes| archives::unpack(bytes, ArchiveFormat::CmsTapeDump)),
    ("vmfplc2", |bytes| archives::unpack(bytes, ArchiveFormat::Vmfplc2)),
    ("vms-backup", |bytes| archives::unpack(bytes, ArchiveFormat::VmsBackup)),
    ("tops10-backup", |bytes| archives::unpack(bytes, ArchiveFormat::Tops10Backup)),
    ("tops20-dumper", |bytes| archives::unpack(bytes, ArchiveFormat::Tops20Dumper)),
    ("its-dump", |bytes| archives::unpack(bytes, ArchiveFormat::ItsDump)),
    ("dos11", |bytes| archives::unpack(bytes, ArchiveFormat::Dos11)),
    ("tar", |bytes| archives::unpack(bytes, ArchiveFormat::Tar)),
    ("cpio", |bytes| archives::unpack(bytes, ArchiveFormat::Cpio)),
    ("dump", |bytes| archives::unpack(bytes, ArchiveFormat::Dump)),
    ("report", files::report),
    ("resume", files::resume),
    ("profile", files::profile),
    ("sense", files::sense),
    ("rmt", device::rmt),
    ("cuse", device::cuse),
];
