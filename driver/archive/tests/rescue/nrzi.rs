//! The simulator's check characters are pinned to those of two other programs; these tests hold the
//! correction against them.

use fastrand::Rng;
use tapebridge_archive::report::Method;
use tapebridge_simulator::{Density, Model, Recorded};
use tapebridge_tape::Cable;

use crate::rig::*;

/// Binary, ASCII text, EBCDIC text, a header and zeros, and one byte repeated.
fn contents(random: &mut Rng, kind: usize) -> Vec<u8> {
    let length = random.usize(18..200);
    match kind {
        0 => bytes(random.u64(..), length),
        1 => (0..length).map(|_| random.u8(b' '..=b'z')).collect(),
        2 => (0..length)
            .map(|_| random.choice(*b"\x40\x40\x4b\xc1\xc3\xc5\xc9\xd5\xd6\xd9\xe2\xe3\xf0\xf1\xf7").unwrap())
            .collect(),
        3 => [bytes(random.u64(..), 20), vec![0; length]].concat(),
        _ => vec![random.u8(..); length],
    }
}

/// Dumps blocks that all have a fault, with no retries. Returns how many were corrected of how many failed.
fn corrected(
    seed: u64,
    count: usize,
    kind: usize,
    fault: impl Fn(usize, &mut Rng) -> String,
) -> (usize, usize) {
    let mut random = Rng::with_seed(seed);
    let items: Vec<_> = (0..count).map(|_| good(contents(&mut random, kind))).collect();
    let faults: String = (0..count).map(|block| fault(block, &mut random)).collect();
    let (shelf, mut options) = (Shelf::new(), retries(0));
    options.max_bad_run = 0;
    let report =
        setup(Model::Generic, Cable::Pertec, Density::Nrzi, &items, &faults).mount().dump(&shelf, &options);
    for (block, (read, truth)) in shelf.items().iter().zip(&items).enumerate() {
        assert!(
            matches!(read, Recorded::Block { bad: true, .. }) || read == truth,
            "kind {kind}: block {block} was corrected wrongly"
        );
    }
    let events = events(&report);
    (events.iter().filter(|event| event.method == Some(Method::TrackCorrection)).count(), events.len())
}

fn dead(block: usize, track: usize) -> String {
    format!("dead-track@{block}:{} ", char::from(b"01234567P"[track % 9]))
}

#[test]
fn a_dead_track_is_corrected_99_times_in_100() {
    for kind in 0..5 {
        let (right, failed) = corrected(1, 1500, kind, |block, random| dead(block, random.usize(0..9)));
        println!("kind {kind}: {right} of {failed}");
        // The polynomial has a period of 17, so every track fits when a multiple of 17 frames in a row
        // fail. Some lengths of a repeated byte therefore cannot be decided.
        let percent = if kind == 4 { 95 } else { 99 };
        assert!(failed > 900 && right * 100 >= failed * percent, "kind {kind}: {right} of {failed}");
    }
}

#[test]
fn a_speck_on_three_tracks_is_never_taken_for_one_dead_track() {
    for kind in 0..5 {
        assert_eq!(corrected(2, 3000, kind, |block, _| format!("bad@{block} ")), (0, 3000), "kind {kind}");
    }
}

#[test]
fn two_dead_tracks_are_never_taken_for_one() {
    for kind in 0..4 {
        corrected(3, 3000, kind, |block, random| {
            let track = random.usize(0..9);
            dead(block, track) + &dead(block, track + random.usize(1..9))
        });
    }
}

#[test]
fn the_event_names_the_track_and_the_tape_is_not_moved_again() {
    for track in 0..9 {
        let rig = setup(Model::Generic, Cable::Pertec, Density::Nrzi, &file(0..5), &dead(2, track)).mount();
        let report = rig.dump(&Shelf::new(), &retries(6));
        assert_eq!(events(&report)[0].dead_tracks, [&"01234567P"[track..=track]]);
        assert_eq!((report.bad_blocks, rig.sim.tally().blocks_passed), (0, 5));
    }
}

#[test]
fn a_drive_that_keeps_its_check_characters_leaves_the_block_flagged() {
    for cable in [Cable::Pertec, Cable::Stc] {
        let rig = setup(Model::Telex9250, cable, Density::Nrzi, &file(0..5), &dead(2, 3)).mount();
        assert_eq!(rig.dump(&Shelf::new(), &retries(2)).bad_blocks, 1);
    }
}
