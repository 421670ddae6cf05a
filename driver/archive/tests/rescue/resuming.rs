use std::{fs, time::Duration};

use tapebridge_archive::{
    Error,
    report::{Outcome, StopReason},
};
use tapebridge_simulator::Model;
use tapebridge_tape::Cable;

use crate::rig::*;

const DRIVE: (Model, Cable) = (Model::Stk2921, Cable::Stc);

#[test]
fn every_drive_carries_on_after_going_offline_or_being_unplugged() {
    for drive in every_drive() {
        for (fault, reason) in [("offline@12", StopReason::Offline), ("unplug@12", StopReason::Unplugged)] {
            let (shelf, rig) =
                (Shelf::new(), mount(drive, &file(0..30), &format!("transient@4:3 dead-track@2:5 {fault}")));
            let cut_short = rig.try_dump(&shelf, &retries(6)).unwrap().report;
            assert_eq!((cut_short.stop_reason, cut_short.blocks, cut_short.bad_blocks), (reason, 12, 1));
            rig.put_right();
            let report = rig.dump(&shelf, &resuming(retries(6)));
            assert_eq!(shelf.items(), file(0..30));
            let outcomes: Vec<_> = events(&report).iter().map(|event| (event.block, event.outcome)).collect();
            assert_eq!(outcomes, [(2, Outcome::Corrected), (4, Outcome::Recovered)]);
            assert_eq!(report.earlier_runs[0].stop_reason, reason);
        }
    }
}

#[test]
fn another_reel_is_refused_and_changes_nothing() {
    let shelf = Shelf::new();
    mount(DRIVE, &file(0..30), "bad@1 offline@20").try_dump(&shelf, &retries(6)).unwrap();
    let before = shelf.snapshot();
    // The second has a clean block where the image has its bad one, and agrees for long after it.
    let late = [&file(0..1)[..1], &file(99..100)[..1], &file(2..19)[..17], &file(50..70)].concat();
    for (other, at) in [(file(100..130), 0), (late, 19), (file(0..10), 10), (file(0..10)[..10].to_vec(), 10)]
    {
        let error = mount(DRIVE, &other, "").try_dump(&shelf, &resuming(retries(6))).unwrap_err();
        assert!(matches!(error, Error::WrongReel { block } if block == at), "{error}");
        assert_eq!(shelf.snapshot(), before);
    }
}

#[test]
fn a_reel_that_gives_only_errors_proves_nothing() {
    let shelf = Shelf::new();
    write_image(&shelf.image(), &file(0..3)[..3]);
    let error =
        mount(DRIVE, &file(50..60), "bad@0 bad@1 bad@2").try_dump(&shelf, &resuming(retries(6))).unwrap_err();
    assert!(matches!(error, Error::UnprovenReel), "{error}");
}

#[test]
fn a_label_that_two_reels_share_does_not_make_them_one() {
    let labelled = |blocks: &[_]| [&[good(format!("{:80}", "VOL1SCRTCH").into()), MARK], blocks].concat();
    let spoilt = [bad(bytes(1, 500)), bad(bytes(2, 600)), MARK, MARK];
    let lost = [bad(Vec::new()), MARK, MARK];
    let cases = [
        (&spoilt[..], file(50..52), ""),
        (&spoilt[..], file(50..52), "transient@1:1 transient@2:1"),
        (&spoilt[..2], file(50..60), ""),
        (&lost[..], file(50..51), ""),
        (&file(0..1)[..1], file(50..60), "bad@1"),
    ];
    for (saved, other, faults) in cases {
        let shelf = Shelf::new();
        write_image(&shelf.image(), &labelled(saved));
        let before = shelf.snapshot();
        let error =
            mount(DRIVE, &labelled(&other), faults).try_dump(&shelf, &resuming(retries(6))).unwrap_err();
        assert!(matches!(error, Error::UnprovenReel), "{error}");
        assert_eq!(shelf.snapshot(), before);
    }
}

#[test]
fn a_bad_copy_that_is_cut_off_or_garbage_does_not_keep_the_right_reel_out() {
    for (blocks, copy) in [(2, bytes(1, 100)[..70].to_vec()), (9, vec![0xff; 40])] {
        let (shelf, mut saved) = (Shelf::new(), file(0..blocks));
        saved[1] = bad(copy);
        write_image(&shelf.image(), &saved);
        mount(DRIVE, &file(0..blocks), "").dump(&shelf, &resuming(retries(6)));
        assert_eq!(shelf.items(), file(0..blocks));
    }
}

#[test]
fn a_finished_image_has_only_its_bad_blocks_retried_and_is_never_made_worse() {
    let shelf = Shelf::new();
    mount(DRIVE, &file(0..400), "bad@5 flaky@9").dump(&shelf, &retries(6));
    let voted = shelf.items()[9].clone();
    let other = mount((Model::F880, Cable::Pertec), &file(0..400), "bad@3 bad@9 bad@300");
    let report = other.dump(&shelf, &resuming(retries(6)));
    let mut expected = file(0..400);
    expected[9] = voted;
    assert_eq!(shelf.items(), expected);
    assert_eq!((report.stop_reason, report.bad_blocks), (StopReason::BlankTape, 1));
    assert_eq!(events(&report)[1].outcome, Outcome::Reconstructed);
    assert!(other.sim.tally().blocks_passed < 200);
}

#[test]
fn noise_that_comes_and_goes_between_runs_moves_no_block() {
    let noisy = |at| {
        let mut items = file(0..30);
        items.insert(at, bad(vec![0xff; 3]));
        items
    };
    let shelf = Shelf::new();
    mount(DRIVE, &noisy(5), "bad@9 offline@20").try_dump(&shelf, &retries(6)).unwrap();
    let report = mount(DRIVE, &noisy(12), "transient@8:2").dump(&shelf, &resuming(retries(6)));
    assert_eq!(shelf.items(), noisy(5));
    assert_eq!((report.noise_blocks, report.first_noise_blocks), (1, vec![5]));
}

#[test]
fn an_image_torn_at_any_byte_is_finished() {
    let items = [good(bytes(1, 21)), MARK, good(bytes(2, 20)), good(bytes(3, 20)), MARK, MARK];
    let shelf = Shelf::new();
    mount(DRIVE, &items, "").dump(&shelf, &retries(6));
    let (whole, report) = (fs::read(shelf.image()).unwrap(), fs::read(shelf.path("reel.tap.json")).unwrap());
    for length in 0..whole.len() {
        fs::write(shelf.image(), &whole[..length]).unwrap();
        if length % 2 == 0 {
            fs::remove_file(shelf.path("reel.tap.json"))
        } else {
            fs::write(shelf.path("reel.tap.json"), &report)
        }
        .unwrap();
        mount(DRIVE, &items, "").dump(&shelf, &resuming(retries(6)));
        assert_eq!(fs::read(shelf.image()).unwrap(), whole, "torn at {length}");
        assert_eq!(shelf.snapshot().len(), 2);
    }
}

#[test]
fn sectors_lost_in_a_power_cut_are_read_again() {
    let items: Vec<_> = (0..6).map(|seed| good(bytes(seed, 6000))).chain([MARK]).collect();
    for hole in [8192..12_000, 8192..16_384, 12_016..16_384, 12_016..30_000] {
        let shelf = Shelf::new();
        write_image(&shelf.image(), &items[..5]);
        let mut image = fs::read(shelf.image()).unwrap();
        image[hole].fill(0);
        fs::write(shelf.image(), &image).unwrap();
        mount(DRIVE, &items, "").dump(&shelf, &resuming(retries(6)));
        assert!(shelf.items() == items);
        assert!(image.ends_with(&fs::read(shelf.path("reel.tap.cut")).unwrap()));
    }
}

#[test]
fn a_block_of_zeros_is_no_way_in_for_another_reel() {
    let shelf = Shelf::new();
    write_image(&shelf.image(), &[good(vec![0; 512]), good(bytes(1, 512))]);
    let other = [good(bytes(2, 512)), good(bytes(3, 512)), MARK];
    let error = mount(DRIVE, &other, "").try_dump(&shelf, &resuming(retries(6))).unwrap_err();
    assert!(matches!(error, Error::WrongReel { block: 0 }), "{error}");
}

#[test]
fn a_block_recovered_just_before_a_kill_is_kept() {
    let mut kept = 0;
    for tenths in 35..75 {
        let (shelf, rig) = (Shelf::new(), mount(DRIVE, &file(0..90), "bad@3 transient@80:1"));
        let mishap = Some((Mishap::Kill, Duration::from_millis(tenths * 150)));
        if rig.dump_with(&shelf.image(), &retries(6), mishap).is_some() {
            break;
        }
        // Now block 80 never reads, so only the journal can have it.
        let report = mount(DRIVE, &file(0..90), "bad@3 bad@80").dump(&shelf, &resuming(retries(0)));
        assert!(report.bad_blocks == 1 || kept == 0, "it was kept after an earlier kill");
        kept += u32::from(report.bad_blocks == 1 && shelf.items()[80] == file(0..90)[80]);
    }
    assert!(kept > 0);
}

#[test]
fn a_mutated_journal_never_puts_wrong_data_in_the_image() {
    let (shelf, mut random) = (Shelf::new(), fastrand::Rng::with_seed(7));
    let faults = "bad@3 bad@8";
    mount(DRIVE, &file(0..12), faults).dump_with(
        &shelf.image(),
        &retries(6),
        Some((Mishap::Kill, Duration::from_secs(1))),
    );
    let files = shelf.snapshot();
    for _ in 0..40 {
        files.iter().for_each(|(path, bytes)| fs::write(path, bytes).unwrap());
        let mut journal = fs::read(shelf.path("reel.tap.journal")).unwrap();
        let at = random.usize(0..journal.len());
        if random.bool() {
            journal.truncate(at)
        } else {
            journal[at] ^= random.u8(1..)
        }
        fs::write(shelf.path("reel.tap.journal"), journal).unwrap();
        mount(DRIVE, &file(0..12), "").dump(&shelf, &resuming(retries(1)));
        assert_eq!(shelf.items(), file(0..12));
    }
}

#[test]
fn a_file_that_is_no_plain_image_is_left_alone() {
    let with_gap = [&[0xfe, 0xff, 0xff, 0xff][..], b"\x02\0\0\0hi\x02\0\0\0"].concat();
    for contents in [b"Dear diary, today I read a reel.".to_vec(), with_gap] {
        let shelf = Shelf::new();
        fs::write(shelf.image(), &contents).unwrap();
        let error = mount(DRIVE, &file(0..3), "").try_dump(&shelf, &resuming(retries(6))).unwrap_err();
        assert!(matches!(error, Error::NotResumable { .. }), "{error}");
        assert_eq!(shelf.snapshot(), [(shelf.image(), contents)]);
    }
}
