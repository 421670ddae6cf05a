//! What timing the tape shows, and the bounds on wear.

use tapebridge_archive::verdict::Verdict;
use tapebridge_simulator::{Damage, Density, Model, Recorded, Reel};
use tapebridge_tape::{Cable, Profile};

use crate::rig::*;

fn every_format() -> impl Iterator<Item = ((Model, Cable), Density)> {
    every_drive().flat_map(|drive| drive.0.densities().iter().map(move |&density| (drive, density)))
}

fn without_a_cache() -> impl Iterator<Item = ((Model, Cable), Density)> {
    every_format().filter(|(drive, _)| drive.0 != Model::Stk2925)
}

fn two_files(length: usize) -> Vec<Recorded> {
    let file = |seeds: std::ops::Range<u64>| seeds.map(move |seed| good(bytes(seed, length))).chain([MARK]);
    file(0..6).chain(file(6..12)).chain([MARK]).collect()
}

#[test]
fn a_block_of_2_kib_that_is_missed_once_is_found_wherever_it_is() {
    for (number, (drive, density)) in without_a_cache().enumerate() {
        // The first of the reel, one in a file, and those on each side of a tape mark.
        for block in [0, 3, 5, 6] {
            let uneven = (number + block) % 2 == 0;
            let damage = uneven.then(|| Damage::new(number as u64, 0));
            let rig =
                damaged_setup(drive, density, &two_files(2048), &format!("missed@{block}:1"), damage).mount();
            let shelf = Shelf::new();
            let report = rig.dump(&shelf, &retries(6));
            assert!(shelf.items() == two_files(2048), "block {block}, {drive:?}, {density:?}");
            assert_eq!(
                (report.verdict, report.outcomes.recovered),
                (Verdict::Whole, 1),
                "block {block}, {drive:?}"
            );
        }
    }
}

#[test]
fn each_symptom_that_lasts_one_read_is_put_right() {
    for (drive, density) in without_a_cache() {
        for symptom in ["short", "silent", "split", "joined", "noise"] {
            let (shelf, fault) = (Shelf::new(), format!("{symptom}@3:1"));
            let report =
                setup(drive.0, drive.1, density, &two_files(300), &fault).mount().dump(&shelf, &retries(6));
            assert!(shelf.items() == two_files(300), "{fault}, {drive:?}, {density:?}");
            assert_eq!(report.verdict, Verdict::Whole, "{fault}, {drive:?}, {density:?}");
        }
    }
}

#[test]
fn a_clean_reel_with_uneven_gaps_is_passed_once() {
    for (seed, (drive, density)) in (0..).zip(every_format()) {
        for length in [80, 2048] {
            let items = [two_files(length), two_files(length)].concat();
            let rig = damaged_setup(drive, density, &items, "", Some(Damage::new(seed, 0))).mount();
            let report = rig.dump(&Shelf::new(), &retries(6));
            assert_eq!(
                (report.verdict, report.most_passes),
                (Verdict::Whole, Some(1)),
                "{drive:?}, {density:?}"
            );
            assert_eq!(rig.sim.tally().blocks_passed, 24, "{drive:?}, {density:?}");
        }
    }
}

#[test]
fn an_erase_gap_is_read_again_and_reported_and_is_no_damage() {
    for (drive, density) in without_a_cache() {
        let mut setup = setup(drive.0, drive.1, density, &[], "");
        setup.drive.reel = Reel::new(density);
        for seed in 0..20 {
            if seed == 12 {
                setup.drive.reel.push_erase_gap();
            }
            setup.drive.reel.push_block(&bytes(seed, 400), false).unwrap();
        }
        (0..2).for_each(|_| setup.drive.reel.push_mark().unwrap());
        let report = setup.mount().dump(&Shelf::new(), &retries(6));
        let [gap] = report.long_gaps[..] else { panic!("{drive:?}, {density:?}: {:?}", report.long_gaps) };
        assert_eq!((gap.block, gap.reads, gap.suspect, report.verdict), (12, 3, false, Verdict::Whole));
        // An erase of 3.5 in, and a gap of 0.3 or 0.6.
        assert!((3.6..4.4).contains(&gap.inches), "{drive:?}, {density:?}: {}", gap.inches);
    }
}

#[test]
fn the_density_and_length_are_measured_where_the_drive_does_not_tell() {
    let items: Vec<_> = (0..40).map(|seed| good(bytes(seed, 1000))).chain([MARK, MARK]).collect();
    for (model, density) in
        [(Model::Generic, Density::Pe), (Model::F880, Density::Pe), (Model::Telex9250, Density::Nrzi)]
    {
        let mut rig = setup(model, Cable::Pertec, density, &items, "").mount();
        rig.profile = Profile::generic();
        let report = rig.dump(&Shelf::new(), &retries(0));
        assert_eq!(report.density.map(|measured| measured.bpi()), Some(density.bpi()), "{model:?}");
        let feet = 40.0 * (1000.0 / f64::from(density.bpi()) + 0.6) / 12.0;
        assert!(
            (report.measured_feet.unwrap() / feet - 1.05).abs() < 0.1,
            "{model:?}: {:?}",
            report.measured_feet
        );
    }
}

#[test]
fn no_stretch_goes_over_the_head_more_often_than_allowed_or_reported() {
    for (seed, drive) in (0..).zip(every_drive()) {
        for limit in [1, 2, 3, 5, 8] {
            let mut options = retries(20);
            options.max_passes = Some(limit);
            let faults =
                format!("bad@3 flaky@9 bad@15 slip@{} bad@21 transient@{}:2 bad@39", 10 + seed, 22 + seed);
            let rig = mount(drive, &file(0..40), &faults);
            let report = rig.dump(&Shelf::new(), &options);
            let passes = rig.sim.tally().most_passes as u32;
            assert!(
                passes <= limit && passes + 1 >= limit && report.pass_limit_reached,
                "{passes} of {limit}"
            );
            assert_eq!(report.most_passes, Some(passes));
        }
    }
}

#[test]
fn a_block_is_recovered_though_it_has_a_twin_further_on() {
    let mut reel = two_files(200);
    reel[12] = reel[1].clone();
    for (drive, density) in every_format() {
        let shelf = Shelf::new();
        setup(drive.0, drive.1, density, &reel, "transient@1:1 transient@8:1")
            .mount()
            .dump(&shelf, &retries(6));
        assert!(shelf.items() == reel, "{drive:?}, {density:?}");
    }
}

#[test]
fn a_gap_that_hides_two_blocks_stays_suspect_until_a_merge_has_both() {
    let (shelf, reel) = (Shelf::new(), two_files(2048));
    let dump = |name: &str, model, faults| {
        let rig = setup(model, Cable::Pertec, Density::Pe, &reel, faults).mount();
        rig.dump_with(&shelf.path(name), &retries(6), None).unwrap().unwrap();
        shelf.path(name)
    };
    let measured = dump("measured.tap", Model::Stk2921, "missed@3 missed@4");
    for (faults, verdict) in [("missed@3", Verdict::Damaged), ("", Verdict::Whole)] {
        let cached = dump(&format!("cached{}.tap", faults.len()), Model::Stk2925, faults);
        for (order, inputs) in
            [[measured.clone(), cached.clone()], [cached, measured.clone()]].iter().enumerate()
        {
            let merged = shelf.path(&format!("merged{}-{order}.tap", faults.len()));
            tapebridge_archive::merge(inputs, &merged, &Default::default()).unwrap();
            let report =
                tapebridge_archive::Report::open(&tapebridge_archive::Report::path_for(&merged)).unwrap();
            assert_eq!(report.verdict, verdict, "{faults} {order}");
        }
    }
}

#[test]
fn a_cache_that_the_profile_lacks_adds_no_block() {
    for (profile, length) in [("generic", 2048), ("f880", 2048), ("generic", 500), ("f880", 500)] {
        for (density, block) in [Density::Pe, Density::Gcr]
            .into_iter()
            .flat_map(|density| (0..6).map(move |block| (density, block)))
        {
            let (shelf, reel) = (Shelf::new(), two_files(length));
            let mut rig =
                setup(Model::Stk2925, Cable::Pertec, density, &reel, &format!("flaky@{block}")).mount();
            rig.profile = Profile::built_in(profile).unwrap();
            rig.dump(&shelf, &retries(6));
            assert_eq!(shelf.items().len(), reel.len(), "{profile}, {length}, {density:?}, block {block}");
        }
    }
}

#[test]
fn a_sound_reel_of_very_short_blocks_is_passed_once() {
    for length in [18, 24, 40] {
        let reel: Vec<_> = (0..300).map(|seed| good(bytes(seed, length))).chain([MARK, MARK]).collect();
        for (drive, density) in every_format() {
            let report = setup(drive.0, drive.1, density, &reel, "").mount().dump(&Shelf::new(), &retries(6));
            assert_eq!(report.verdict, Verdict::Whole, "{length}, {drive:?}, {density:?}");
            assert!(report.long_gaps.is_empty(), "{length}, {drive:?}, {density:?}");
        }
    }
}
