//! Writes that fail, and the way back to them.

use tapebridge_simulator::Model;
use tapebridge_tape::{Cable, Direction, Error};

use crate::bench::*;

#[test]
fn a_block_that_fails_its_check_is_written_again_even_if_the_backspace_slips() {
    let identical = vec![block(1, 100); 8];
    let after_a_mark = [blocks(4, 100), vec![MARK], blocks(4, 90)].concat();
    for (model, cable) in every_drive() {
        for items in [&blocks(8, 100), &identical, &after_a_mark] {
            for faults in [
                &["transient@4:2"][..],
                &["transient@0:1"],
                &["transient@4:1", "slip@4"],
                &["transient@4:1", "slip@3"],
                &["transient@5:1", "slip@5"],
                &["transient@1:1", "slip@1", "slip@0"],
            ] {
                let setup =
                    faults.iter().fold(setup(model, cable, &[]).ring(), |setup, fault| setup.fault(fault));
                let mut bench = setup.open();
                bench.write(items).unwrap();
                assert_eq!(&bench.on_reel(), items, "{faults:?}");
                // The 2925 retries five times by itself.
                assert_eq!(bench.tape.rewrites() > 0, model != Model::Stk2925);
                bench.assert_no_violations();
            }
        }
    }
}

/// StorageTek 2920 Table 4-9: a mark that fails may not be found again.
#[test]
fn a_mark_that_fails_is_written_again_and_nothing_before_it_is_lost() {
    // Every file is the same, so that no block shows which mark the tape is at.
    let file = [blocks(2, 80), vec![MARK]].concat();
    let items = [&file[..], &file, &file, &[MARK]].concat();
    for (model, cable) in every_drive() {
        for fault in ["bad-mark@2", "bad-mark@4", "bad-mark@6:1", "bad-mark@6:2"] {
            let mut bench = setup(model, cable, &[]).ring().fault(fault).open();
            bench.write(&items).unwrap();
            assert_eq!((bench.on_reel(), bench.tape.rewrites()), (items.clone(), 1), "{fault}");
            bench.assert_no_violations();
        }
    }
}

#[test]
fn a_mark_that_is_missed_in_reverse_does_not_put_a_rewrite_in_the_file_before() {
    let items = [blocks(2, 80), vec![MARK], blocks(3, 90), vec![MARK], blocks(3, 100)].concat();
    for (model, cable) in every_drive() {
        // The 2925 tries six times by itself.
        for failing in ["transient@5:7", "transient@6:7"] {
            let mut bench = setup(model, cable, &[]).ring().fault(failing).fault("faint-mark@5").open();
            bench.write(&items).unwrap();
            assert_eq!(bench.on_reel(), items, "{failing}");
            bench.assert_no_violations();
        }
    }
}

#[test]
fn a_first_block_that_fails_at_an_unknown_place_erases_nothing() {
    let before = [blocks(2, 80), vec![MARK]].concat();
    for (model, cable) in every_drive() {
        let mut bench = setup(model, cable, &before).ring().fault("transient@2:6").fault("slip@2").open();
        bench.tape.search(Direction::Forward).unwrap();
        let mut bench = bench.reopen();
        bench.tape.allow_writing(true).unwrap();
        assert!(matches!(bench.write(&[block(9, 80)]), Err(Error::WriteFailedInDoubt(_))));
        assert_eq!(bench.on_reel()[..3], before);
    }
}

#[test]
fn backing_up_from_an_unknown_place_notices_a_slip() {
    let items = [vec![MARK], blocks(6, 80)].concat();
    for (model, cable) in every_drive() {
        for slips in [false, true] {
            let mut bench = setup(model, cable, &items).fault(if slips { "slip@3" } else { "slip@5" }).open();
            bench.tape.search(Direction::Forward).unwrap();
            let mut bench = bench.reopen();
            (0..4).for_each(|_| drop(bench.read()));
            assert!(!bench.tape.retrace(4).unwrap(), "it has not passed the mark");
            match bench.tape.retrace(1) {
                Ok(true) => assert_eq!(bench.head(), 4),
                other => assert!(slips && matches!(other, Err(Error::PositionLost)), "{other:?}"),
            }
        }
    }
}

#[test]
fn a_mark_that_fails_at_an_unknown_place_is_an_error_and_erases_nothing() {
    let before = [blocks(2, 80), vec![MARK]].concat();
    for (model, cable) in every_drive() {
        let mut bench = setup(model, cable, &before).ring().fault("bad-mark@4:2").open();
        bench.tape.search(Direction::Forward).unwrap();
        bench.write(&before).unwrap();
        assert!(matches!(bench.write(&[MARK]), Err(Error::WriteFailedInDoubt(_))));
        assert_eq!(bench.on_reel(), [&before[..], &before].concat());
    }
}

#[test]
fn a_block_that_fails_in_the_cache_is_not_taken_for_its_twin_before_it() {
    let items = [blocks(5, 100), vec![block(4, 100)], blocks(2, 90), vec![MARK]].concat();
    for cable in [Cable::Pertec, Cable::Stc] {
        let mut bench = setup(Model::Stk2925, cable, &[]).ring().fault("transient@5:6").open();
        bench.write(&items).unwrap();
        assert_eq!((bench.on_reel(), bench.tape.rewrites()), (items.clone(), 1));
    }
}

#[test]
fn a_late_error_on_the_2925_loses_no_block() {
    for cable in [Cable::Pertec, Cable::Stc] {
        for (count, length, at) in [(300, 2000, 7), (9, 100, 7), (9, 100, 8), (9, 100, 0), (20, 30_000, 3)] {
            for items in [blocks(count, length), vec![block(1, length); count as usize]] {
                let items = [items, vec![MARK]].concat();
                let mut bench =
                    setup(Model::Stk2925, cable, &[]).ring().fault(&format!("transient@{at}:8")).open();
                bench.write(&items).unwrap();
                assert!(bench.on_reel() == items, "{count} of {length} bytes, failing at {at}");
                assert_eq!(bench.tape.rewrites(), 1);
                assert_eq!(bench.tape.position().unwrap().address, count + 1);
                bench.assert_no_violations();
            }
        }
    }
}

#[test]
fn tape_that_will_not_take_a_block_is_left_ending_before_it() {
    for (model, cable) in every_drive() {
        let mut bench = setup(model, cable, &[]).ring().fault("bad@3").open();
        assert!(matches!(bench.write(&blocks(9, 500)), Err(Error::WriteFailed { .. })));
        assert_eq!(bench.on_reel(), blocks(3, 500));
        assert_eq!(bench.tape.position().unwrap().address, 3);
        bench.assert_no_violations();
    }
}

/// Whatever fails and slips, a write that succeeds is exact, and one that does not loses nothing.
#[test]
fn random_writes_with_random_faults() {
    let cases = std::env::var("CASES").map_or(400, |cases| cases.parse().unwrap());
    let mut succeeded = 0;
    for seed in 0..cases {
        let mut random = fastrand::Rng::with_seed(seed);
        let (model, cable) = random.choice(every_drive().collect::<Vec<_>>()).unwrap();
        let kinds = random.u64(1..40);
        // What was on the reel before is unlike what is written, since the driver may never see it.
        let kept = random.usize(0..8);
        let length = |at| if at < kept { 81 } else { 80 };
        let item = |at| if random.u8(0..4) == 0 { MARK } else { block(random.u64(0..kinds), length(at)) };
        let items: Vec<_> = (0..16).map(item).collect();
        let (old, new) = items.split_at(kept);
        let mut fault = |_| {
            let (at, times) = (random.usize(0..12), random.u8(1..9));
            let kinds = [
                format!("transient@{at}:{times}"),
                format!("bad-mark@{at}:{}", times % 2 + 1),
                format!("slip@{at}"),
                format!("faint-mark@{at}"),
            ];
            random.choice(kinds).unwrap()
        };
        let faults: Vec<_> = (0..8).map(&mut fault).collect();
        let mut bench =
            faults.iter().fold(setup(model, cable, old).ring(), |setup, fault| setup.fault(fault)).open();
        (0..old.len()).for_each(|_| drop(bench.read()));
        if random.u8(0..4) == 0 {
            bench = bench.reopen();
            bench.tape.allow_writing(true).unwrap();
        }
        let mut written = old.len();
        let result =
            new.iter().try_for_each(|item| bench.write(std::slice::from_ref(item)).map(|()| written += 1));
        let on_reel = bench.on_reel();
        assert!(on_reel.starts_with(&items[..written]), "seed {seed} lost data: {result:?} {faults:?}");
        assert!(result.is_err() || on_reel == items, "seed {seed} has more: {faults:?}");
        succeeded += u64::from(result.is_ok());
    }
    assert!(succeeded * 10 > cases * 7, "only {succeeded} of {cases} were written");
}
