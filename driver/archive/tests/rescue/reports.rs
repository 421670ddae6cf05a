use std::fs;

use tapebridge_archive::{Error, MapOptions, Report, StopAt, map, report::StopReason};
use tapebridge_simulator::Model;
use tapebridge_tape::Cable;

use crate::rig::*;

const DRIVE: (Model, Cable) = (Model::Stk2921, Cable::Stc);

fn conclusions(faults: &str) -> String {
    mount(DRIVE, &file(0..400), faults).dump(&Shelf::new(), &retries(1)).conclusions.join("\n")
}

fn faults(blocks: impl Iterator<Item = usize>, fault: impl Fn(usize) -> String) -> String {
    blocks.map(fault).collect()
}

#[test]
fn conclusions_follow_the_pattern_of_the_errors() {
    assert_eq!(conclusions("transient@9:1 dead-track@300:1"), "");
    let one_track = conclusions(&faults((0..400).step_by(20), |block| format!("dead-track@{block}:2 ")));
    assert!(
        one_track.starts_with("Errors crowd on track 2: 20 of the 20") && one_track.lines().count() == 1,
        "{one_track}"
    );
    // In GCR a block of 100 bytes and its gap take a third of an inch.
    let one_stretch = conclusions(&faults(200..209, |block| format!("dead-track@{block}:{} ", block % 8)));
    assert!(
        one_stretch.starts_with("Errors crowd on one stretch of tape: 9 of 9 lie between 5 and 6 ft"),
        "{one_stretch}"
    );
    let everywhere =
        conclusions(&faults((0..400).step_by(13), |block| format!("dead-track@{block}:{} ", block % 8)));
    assert!(everywhere.starts_with("Errors are spread along the whole reel"), "{everywhere}");
}

#[test]
fn the_logical_end_is_not_fooled_by_leading_marks_or_an_empty_labelled_file() {
    let label = |text: &str| good(format!("{text:80}").into_bytes());
    let trailer = label(&format!("{:54}000002", "EOF1EMPTY"));
    let items = [vec![MARK, MARK, label("HDR1EMPTY"), MARK, MARK, trailer, MARK, MARK], file(0..3)].concat();
    let (shelf, mut options) = (Shelf::new(), retries(6));
    let report = mount(DRIVE, &items, "").dump(&shelf, &options);
    assert_eq!(report.logical_end.map(|end| (end.blocks, end.marks)), Some((2, 6)));
    assert!(report.conclusions[0].contains("3 blocks past its logical end"));
    (options.stop, options.force) = (Some(StopAt::DoubleMark), true);
    assert_eq!(mount(DRIVE, &items, "").dump(&shelf, &options).stop_reason, StopReason::DoubleMark);
    assert_eq!(shelf.items(), items[..8]);
}

#[test]
fn a_trailer_that_counts_other_blocks_is_pointed_out() {
    let label = |text: &str| good(format!("{text:80}").into_bytes());
    let trailer = label(&format!("{:54}000004", "EOF1PAYROLL"));
    let items =
        [&[label("VOL1A"), label("HDR1PAYROLL"), MARK], &file(0..3)[..4], &[trailer, MARK, MARK]].concat();
    let report = mount(DRIVE, &items, "").dump(&Shelf::new(), &retries(6));
    assert_eq!(report.conclusions, ["In PAYROLL, the trailer label counts 4 blocks, but the file has 3."]);
}

#[test]
fn mutated_reports_open_or_say_why_not() {
    let (shelf, mut random) = (Shelf::new(), fastrand::Rng::with_seed(11));
    mount(DRIVE, &file(0..9), "bad@1 flaky@4 dead-track@6:P").dump(&shelf, &retries(2));
    let path = shelf.path("reel.tap.json");
    let original = fs::read_to_string(&path).unwrap();
    let values = [
        "null",
        "-1",
        "1e308",
        "18446744073709551615",
        "\"<&\\u0000\\uffff\"",
        "[]",
        "{}",
        "[[4294967295,0]]",
        "0",
    ];
    let (mut opened, mut refused) = (0, 0);
    for _ in 0..1500 {
        let mut lines: Vec<String> = original.lines().map(String::from).collect();
        let at = random.usize(0..lines.len());
        match lines[at].clone().split_once(": ") {
            Some((name, value)) if random.u8(0..4) > 0 => {
                lines[at] = format!(
                    "{name}: {}{}",
                    random.choice(values).unwrap(),
                    if value.ends_with(',') { "," } else { "" }
                );
            }
            _ => drop(lines.remove(at)),
        }
        fs::write(&path, lines.join("\n")).unwrap();
        match Report::open(&path) {
            Ok(_) => {
                opened += u32::from(
                    !map(&shelf.image(), &MapOptions::default()).unwrap().contains(['\0', '\u{ffff}']),
                )
            }
            Err(Error::BadReport { .. } | Error::NewerReport { .. }) => refused += 1,
            Err(error) => panic!("{error}"),
        }
    }
    assert!(opened > 100 && refused > 100 && opened + refused == 1500, "{opened} {refused}");
}
