use tapebridge_archive::{
    StopAt,
    report::{Cause, Method, Outcome, StopReason},
};
use tapebridge_simulator::{Density, Model};
use tapebridge_tape::{Cable, Profile};

use crate::rig::*;

const PLAIN: (Model, Cable) = (Model::Generic, Cable::Pertec);
const STREAMER: (Model, Cable) = (Model::Stk2922, Cable::Pertec);

#[test]
fn a_clean_reel_is_passed_exactly_once() {
    for drive in every_drive() {
        let (shelf, rig) = (Shelf::new(), mount(drive, &file(0..40), "dead-track@7:2"));
        rig.dump(&shelf, &retries(6));
        assert_eq!(shelf.items(), file(0..40));
        assert_eq!(rig.sim.tally().blocks_passed, 40);
        assert_eq!(rig.sim.with_bus(|bus| bus.items_passed(0)), Some(42), "the tape is left where it ended");
    }
}

#[test]
fn with_no_retries_a_damaged_reel_is_passed_once_too() {
    for drive in every_drive() {
        let (shelf, rig) = (Shelf::new(), mount(drive, &file(0..40), "transient@3:1 forward@9 bad@39"));
        assert_eq!(rig.dump(&shelf, &retries(0)).bad_blocks, 3);
        assert_eq!(rig.sim.tally().blocks_passed, 40);
    }
}

#[test]
fn a_block_is_read_no_more_often_than_allowed() {
    for (allowed, failing, outcome) in
        [(3, 3, Outcome::Recovered), (3, 4, Outcome::Reconstructed), (1, 1, Outcome::Recovered)]
    {
        let report = mount(STREAMER, &file(0..20), &format!("transient@9:{failing}"))
            .dump(&Shelf::new(), &retries(allowed));
        let [event] = &events(&report)[..] else { panic!("{report:?}") };
        assert_eq!((event.outcome, event.reads), (outcome, allowed + 1));
    }
}

#[test]
fn the_tactics_are_tried_in_turn() {
    let methods =
        [Method::Reverse, Method::LowSpeed, Method::Reverse, Method::Cleaner, Method::OtherThreshold];
    for (failing, method) in (1..).zip(methods) {
        let mut rig = mount(STREAMER, &file(0..60), &format!("transient@50:{failing}"));
        rig.profile =
            Profile::parse(b"name = 'x'\nextends = 'stk2922'\n[pertec]\nthreshold-line = true").unwrap();
        assert_eq!(events(&rig.dump(&Shelf::new(), &retries(6)))[0].method, Some(method));
    }
}

/// Telex 9250 section 4.12.
#[test]
fn a_telex_is_given_the_commands_that_make_it_correct_nrzi() {
    for cable in [Cable::Pertec, Cable::Stc] {
        let faults = "dead-track@0:3 dead-track@9:P dead-track@10:0 dead-track@19:7";
        let (shelf, rig) =
            (Shelf::new(), setup(Model::Telex9250, cable, Density::Nrzi, &file(0..20), faults).mount());
        let report = rig.dump(&shelf, &retries(6));
        assert_eq!(shelf.items(), file(0..20));
        assert_eq!(report.outcomes.recovered, 4);
    }
}

#[test]
fn the_cleaner_action_takes_the_block_a_foot_back() {
    let feet = |allowed| {
        let rig = mount((Model::Telex9250, Cable::Stc), &file(0..100), "bad@90");
        rig.dump(&Shelf::new(), &retries(allowed));
        rig.sim.tally().feet_moved
    };
    let (plain_sweep, cleaning_sweep) = (feet(3) - feet(2), feet(4) - feet(3));
    assert!(plain_sweep < 0.3 && cleaning_sweep > 1.9, "{plain_sweep} {cleaning_sweep}");
}

#[test]
fn a_ring_on_the_reel_costs_only_the_modes_that_look_like_writes() {
    for drive in every_drive() {
        let mut setup =
            setup(drive.0, drive.1, drive.0.densities()[0], &file(0..12), "transient@3:2 forward@9");
        setup.drive.ring = true;
        let (shelf, rig) = (Shelf::new(), setup.mount());
        rig.dump(&shelf, &retries(6));
        assert_eq!(shelf.items(), file(0..12));
        assert_eq!(rig.sim.with_bus(|bus| bus.reel(0).unwrap().writes()), 0);
    }
}

#[test]
fn a_neighbour_is_never_taken_for_the_bad_block_among_identical_ones() {
    // Block 20 is unlike the rest and never reads, so any clean data for it is a neighbour's.
    let mut items = vec![good(vec![0x40; 100]); 40];
    items[20] = good(bytes(1, 100));
    for drive in every_drive() {
        for slips in ["slip@20", "slip@21", "slip@20 slip@21 slip@22 slip@30", "slip@19 slip@39"] {
            let shelf = Shelf::new();
            let report =
                mount(drive, &items, &format!("bad@20 forward@10 {slips}")).dump(&shelf, &retries(2));
            let outcomes: Vec<_> = events(&report).iter().map(|event| (event.block, event.outcome)).collect();
            assert_eq!(outcomes, [(10, Outcome::Recovered), (20, Outcome::Unreadable)]);
            assert_eq!(shelf.items().len(), 40);
        }
    }
}

#[test]
fn a_hopeless_block_among_identical_ones_is_no_reason_to_count_again() {
    let rig = mount(PLAIN, &vec![good(vec![0; 80]); 600], "bad@590");
    rig.dump(&Shelf::new(), &retries(6));
    assert!(rig.sim.tally().blocks_passed < 720, "{}", rig.sim.tally().blocks_passed);
}

#[test]
fn a_drive_that_misses_many_blocks_has_its_place_counted_again() {
    for marks_before in [0, 1] {
        let items = [vec![good(bytes(99, 50))], vec![MARK; marks_before], file(0..80)].concat();
        let slips: String = (20..60).map(|block| format!("slip@{block} ")).collect();
        let shelf = Shelf::new();
        mount(STREAMER, &items, &format!("transient@45:2 transient@5:1 {slips}")).dump(&shelf, &retries(6));
        assert_eq!(shelf.items(), items);
    }
}

#[test]
fn a_drive_that_cannot_read_in_reverse_still_retries() {
    let (shelf, mut rig) = (Shelf::new(), mount(PLAIN, &file(0..12), "transient@3:3 slip@3"));
    rig.profile =
        Profile::parse(b"name = 'x'\nextends = 'generic'\n[pertec.commands]\nread-reverse = 'none'").unwrap();
    assert_eq!(events(&rig.dump(&shelf, &retries(3)))[0].reads, 4);
    assert_eq!(shelf.items(), file(0..12));
}

#[test]
fn a_vote_is_right_and_stays_flagged() {
    let (shelf, truth) = (Shelf::new(), bytes(5, 2000));
    let report = mount(STREAMER, &[good(bytes(4, 80)), good(truth.clone()), MARK], "flaky@1")
        .dump(&shelf, &retries(6));
    assert_eq!(shelf.items()[1], bad(truth));
    let event = &events(&report)[0];
    assert_eq!(
        (event.outcome, event.method, event.bad_frames.len()),
        (Outcome::Reconstructed, Some(Method::Vote), 0)
    );
}

#[test]
fn a_block_too_long_for_the_cache_is_read_straight_through_and_not_blamed_on_the_tape() {
    let items = [good(bytes(1, 80)), good(bytes(2, 270_000)), good(bytes(3, 80)), MARK];
    for cable in [Cable::Pertec, Cable::Stc] {
        let shelf = Shelf::new();
        let report = mount((Model::Stk2925, cable), &items, "").dump(&shelf, &retries(0));
        assert!(shelf.items() == items);
        let event = &events(&report)[0];
        assert_eq!((event.block, event.outcome, event.cause), (1, Outcome::Recovered, Cause::Overrun));
        assert_eq!(report.tracks.values().sum::<u64>(), 0);
    }
}

#[test]
fn a_block_that_outruns_usb_is_read_again_at_low_speed() {
    let items = [good(bytes(1, 80)), good(bytes(2, 500_000)), MARK];
    let mut setup = setup(Model::Stk2922, Cable::Pertec, Density::Gcr, &items, "");
    setup.usb.bytes_per_frame = 300;
    let shelf = Shelf::new();
    let report = setup.mount().dump(&shelf, &retries(0));
    assert!(shelf.items() == items);
    assert_eq!(events(&report)[0].cause, Cause::Overrun);
}

#[test]
fn a_run_of_bad_blocks_ends_the_pass_unless_retries_get_through_it() {
    let mut options = retries(2);
    options.max_bad_run = 5;
    let run = |kind: &str| (10..16).map(|block| format!("{kind}@{block} ")).collect::<String>();
    for drive in [PLAIN, STREAMER, (Model::Stk2925, Cable::Stc)] {
        let report = mount(drive, &file(0..30), &run("bad")).dump(&Shelf::new(), &options);
        assert_eq!((report.stop_reason, report.blocks, report.bad_blocks), (StopReason::BadBlocks, 15, 5));

        let shelf = Shelf::new();
        assert_eq!(
            mount(drive, &file(0..30), &run("forward")).dump(&shelf, &options).stop_reason,
            StopReason::BlankTape
        );
        assert_eq!(shelf.items(), file(0..30));
    }
}

#[test]
fn retries_after_stopping_at_the_logical_end_allow_for_reading_ahead() {
    let mut options = retries(6);
    options.stop = Some(StopAt::DoubleMark);
    for drive in every_drive() {
        let shelf = Shelf::new();
        let mut setup = setup(
            drive.0,
            drive.1,
            drive.0.densities()[0],
            &[file(0..9), file(0..9), file(0..9)].concat(),
            "forward@8",
        );
        setup.usb.latency *= 50;
        assert_eq!(setup.mount().dump(&shelf, &options).stop_reason, StopReason::DoubleMark);
        assert_eq!(shelf.items(), file(0..9));
    }
}

#[test]
fn blocks_past_the_end_of_tape_marker_are_kept_and_retried() {
    let items: Vec<_> = (0..30).map(|seed| good(bytes(seed, 4000))).collect();
    for drive in every_drive() {
        let mut setup = setup(drive.0, drive.1, Density::Pe, &items, "transient@28:2");
        setup.drive.reel.set_length(5).unwrap();
        let shelf = Shelf::new();
        let report = setup.mount().dump(&shelf, &retries(6));
        assert!(shelf.items() == items && report.stop_reason.is_complete(), "{drive:?} {report:?}");
    }
}
