//! The other things that a user hands over: recordings, reports, journals, profiles and sense bytes.

use std::{fs, io::Cursor};

use tapebridge_archive::{DumpOptions, MapOptions, MergeOptions, Report, dump, map, merge};
use tapebridge_image::{Format, Reader, printable};
use tapebridge_tape::{Adapter, Direction, Profile, Radix, Replay, Sense, SenseKind};
use xxhash_rust::xxh3::xxh3_64;

use super::{
    bench::{Bench, drive},
    script::Script,
};

/// What `tapebridge dump --record` saves, for the generic drive on Pertec.
pub fn recording(input: &[u8]) -> bool {
    let Ok(replay) = Replay::new(Box::new(Cursor::new(input.to_vec()))) else { return false };
    let Ok(mut tape) = Bench::new(&mut Script(&[])).tape(replay) else { return false };
    let directory = tempfile::tempdir().unwrap();
    let dumped = dump(&mut tape, &directory.path().join("reel.tap"), &DumpOptions::default(), &mut ());
    dumped.is_ok_and(|dumped| dumped.error.is_none())
}

/// A SIMH image behind its length, then its report. They are drawn and merged.
pub fn report(input: &[u8]) -> bool {
    let (mut script, directory) = (Script(input), tempfile::tempdir().unwrap());
    let [image, merged] = ["reel.tap", "merged.tap"].map(|name| directory.path().join(name));
    fs::write(&image, script.long()).unwrap();
    fs::write(Report::path_for(&image), script.0).unwrap();
    let Ok(drawing) = map(&image, &MapOptions::default()) else { return false };
    assert!(drawing.lines().all(|line| printable(line) == line) && !drawing.contains("<script"));
    let Ok(report) = merge(&[image.clone(), image], &merged, &MergeOptions::default()) else { return false };
    assert_eq!(Report::open(&Report::path_for(&merged)).unwrap().digest, report.digest);
    report.events.iter().any(|event| !event.unwrap().status.is_empty())
}

/// A drive, an image, its report, and journal records that are given right checksums.
pub fn resume(input: &[u8]) -> bool {
    let (mut script, directory) = (Script(input), tempfile::tempdir().unwrap());
    let (bench, image) = (Bench::new(&mut script), directory.path().join("reel.tap"));
    fs::write(&image, script.long()).unwrap();
    fs::write(Report::path_for(&image), script.long()).unwrap();
    let mut journal = Vec::new();
    while !script.is_over() {
        let (entry, data) = (script.long(), script.short());
        let lengths = [entry, data].map(|part| (part.len() as u32).to_le_bytes());
        let record = [lengths.as_flattened(), entry, data].concat();
        journal.extend(xxh3_64(&record).to_le_bytes().iter().chain(&record));
    }
    fs::write(image.with_extension("tap.journal"), journal).unwrap();

    let mut options = DumpOptions::default();
    options.resume = true;
    let dumped = dump(&mut bench.tape(bench.sim.clone()).unwrap(), &image, &options, &mut ());
    assert!(!bench.is_written());
    let Some(dumped) = dumped.ok().filter(|dumped| dumped.error.is_none()) else { return false };
    let items = Reader::open_as(&image, Format::Simh).unwrap().map(Result::unwrap).count();
    assert_eq!(items as u64, dumped.report.blocks + dumped.report.marks);
    Report::open(&Report::path_for(&image)).unwrap();
    true
}

/// A drive, then a profile. Reading by a wrong one may fail, but never writes.
pub fn profile(input: &[u8]) -> bool {
    let mut script = Script(input);
    let choice = script.byte();
    let profile = match Profile::parse(script.0) {
        Ok(profile) => profile,
        Err(error) => {
            assert!(!error.to_string().contains(char::is_control));
            return false;
        }
    };
    let bench = Bench::new(&mut Script(&[choice]));
    let Ok(mut tape) = Adapter::new(bench.sim.clone()).unwrap().tape(&profile, bench.cable, 0) else {
        return false;
    };
    let worked = [
        tape.read().is_ok(),
        tape.space_marks(Direction::Forward, 1).is_ok(),
        tape.space(Direction::Reverse, 1).is_ok(),
        tape.sense().is_ok(),
        tape.rewind().is_ok(),
    ];
    assert!(!bench.is_written());
    !worked.contains(&false)
}

/// A drive, a kind and a radix, then the text for `sense --decode`.
pub fn sense(input: &[u8]) -> bool {
    use SenseKind::{Controller, DriveStatus, Extended, Fault, Multiplex, Reject};
    let mut script = Script(input);
    let (_, cable, profile) = drive(script.byte());
    let kind = script.maybe([Multiplex, DriveStatus, SenseKind::Sense, Controller, Extended, Reject, Fault]);
    let radix = script.maybe([Radix::Octal, Radix::Hex]);
    let decoded = Sense::decode(&String::from_utf8_lossy(script.0), kind, radix, profile, *cable);
    let said = match &decoded {
        Ok(sense) => [sense.trouble(), sense.notes.clone()].concat().concat(),
        Err(error) => error.to_string(),
    };
    assert!(!said.contains(char::is_control));
    decoded.is_ok()
}
