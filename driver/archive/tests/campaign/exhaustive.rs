//! Three small reels under every combination of up to three faults.
//!
//! `EVERY=N` takes every Nth combination. `FIRST_CASE` and `CASES` choose a part.

use tapebridge_archive::{Error, MergeOptions, merge};
use tapebridge_simulator::{Density, Model, Recorded};
use tapebridge_tape::Cable;

use crate::{
    oracle::{Outcome, Saved},
    rig::*,
    scoreboard::{Scoreboard, setting},
};

const BLOCKS: usize = 4;
const INCOMPLETE: &str = "images with an item lost or in the wrong file, after three faults";

/// Each kind that changes what is read, and whether it changes how many items a forward pass sees.
const KINDS: [(&str, bool); 15] = [
    ("bad@{}", false),
    ("flaky@{}", false),
    ("transient@{}:1", false),
    ("forward@{}", false),
    ("dead-track@{}:2", false),
    ("slip@{}", false),
    ("faint-mark@{}", false),
    ("weak-mark@{}", false),
    ("short@{}:1", false),
    ("silent@{}:1", false),
    ("missed@{}:1", true),
    ("missed@{}", true),
    ("split@{}:1", true),
    ("joined@{}:1", true),
    ("noise@{}:1", true),
];

/// A streamer, a drive with a cache, and NRZI with and without its check characters.
const DRIVES: [(Model, Cable, Density); 5] = [
    (Model::Stk2922, Cable::Stc, Density::Gcr),
    (Model::Stk2925, Cable::Stc, Density::Gcr),
    (Model::Stk2921, Cable::Pertec, Density::Pe),
    (Model::Generic, Cable::Pertec, Density::Nrzi),
    (Model::Telex9250, Cable::Stc, Density::Nrzi),
];

fn reels() -> [Vec<Recorded>; 3] {
    let [a, b, c, d] = [1, 2, 3, 4].map(|seed| good(bytes(seed, 72)));
    [
        vec![a.clone(), MARK, b.clone(), c, d, MARK, MARK],
        vec![a.clone(), a.clone(), a.clone(), MARK, a.clone(), MARK, MARK],
        vec![a.clone(), MARK, a.clone(), b, a, MARK, MARK],
    ]
}

fn combinations(reel: &[Recorded]) -> Vec<Vec<usize>> {
    // A fault of the mark before a block does nothing to the other blocks.
    let after_mark = reel.iter().position(|item| *item == MARK).unwrap();
    let applies = |fault: &usize| !KINDS[fault / BLOCKS].0.contains("-mark") || fault % BLOCKS == after_mark;
    let faults: Vec<usize> = (0..KINDS.len() * BLOCKS).filter(applies).collect();
    let mut all = vec![Vec::new()];
    for (index, &first) in faults.iter().enumerate() {
        all.push(vec![first]);
        for (index, &second) in faults.iter().enumerate().skip(index + 1) {
            all.push(vec![first, second]);
            all.extend(faults[index + 1..].iter().map(|&third| vec![first, second, third]));
        }
    }
    all
}

fn named(faults: &[usize]) -> String {
    let name = |&fault: &usize| KINDS[fault / BLOCKS].0.replace("{}", &(fault % BLOCKS).to_string()) + " ";
    faults.iter().map(name).collect()
}

fn check(number: u64, reel: &[Recorded], faults: &[usize], board: &Scoreboard) -> Outcome {
    let mut random = fastrand::Rng::with_seed(number);
    let (model, cable, density) = DRIVES[random.usize(..DRIVES.len())];
    let mount = |faults: &str| {
        let mut setup = setup(model, cable, density, reel, faults);
        setup.drive.seed = number;
        setup.mount()
    };
    let changes_count = faults.iter().any(|fault| KINDS[fault / BLOCKS].1);
    let check = |job: &str, saved: &Saved, may_hide_a_block: bool| -> Outcome {
        saved.check_sound(job, reel)?;
        board.count(&format!("{job}: whole"), u64::from(saved.is_called_whole()));
        let is_complete = || -> Outcome {
            saved.check_files(job, reel)?;
            if !changes_count {
                saved.check_places(job, reel)?;
            }
            if saved.is_called_whole() && saved.items != reel && !may_hide_a_block {
                return saved.fail(job, "an image that is called whole is not", reel);
            }
            Ok(())
        };
        // Three faults can hide an item without a trace. That is a documented limit, so it is counted.
        match is_complete() {
            Err(_) if faults.len() == 3 => board.count(INCOMPLETE, 1),
            outcome => outcome?,
        }
        Ok(())
    };
    // A cache hides the gaps, and the first gap has no standard length. After a read with no data the
    // tape stops, so on STC the next gap goes unmeasured.
    let can_hide = |faults: &str| {
        let stops_before_it = |block: usize| {
            faults.contains(&format!("silent@{}", block - 1)) && faults.contains(&format!("missed@{block}"))
        };
        faults.contains("missed@0")
            || cable == Cable::Stc && (1..BLOCKS).any(stops_before_it)
            || model == Model::Stk2925 && (faults.contains("missed") || faults.contains("joined"))
    };
    let all = named(faults);

    let shelf = Shelf::new();
    mount(&all).dump(&shelf, &retries(6));
    check("dump", &Saved::open(&shelf.image()), can_hide(&all))?;

    // The reel is mounted afresh, so the faults that last for one read come again, or not at all.
    let split = random.usize(..=faults.len());
    let (earlier, later) = (named(&faults[..split]), named(&faults[split..]));
    let shelf = Shelf::new();
    let stop = format!("offline@{}", random.usize(1..BLOCKS));
    let (first, second) = if random.bool() { (&all, &all) } else { (&earlier, &later) };
    mount(&format!("{first}{stop}")).try_dump(&shelf, &retries(6)).unwrap();
    match mount(second).try_dump(&shelf, &resuming(retries(6))) {
        Ok(_) => check("resume", &Saved::open(&shelf.image()), can_hide(&all))?,
        Err(Error::UnprovenReel | Error::WrongReel { .. } | Error::PlaceInDoubt) => {
            board.count("resume: refused", 1)
        }
        Err(error) => panic!("{error}"),
    }

    let mut inputs = [("1.tap", &earlier), ("2.tap", &later)].map(|(name, faults)| {
        mount(faults).dump_with(&shelf.path(name), &retries(0), None).unwrap().unwrap();
        shelf.path(name)
    });
    random.shuffle(&mut inputs);
    match merge(&inputs, &shelf.path("merged.tap"), &MergeOptions::default()) {
        Ok(_) => check("merge", &Saved::open(&shelf.path("merged.tap")), can_hide(&all))?,
        Err(Error::DifferentReels { .. }) => board.count("merge: refused", 1),
        Err(error) => panic!("{error}"),
    }
    Ok(())
}

#[test]
fn small_reels_under_every_combination_of_three_faults() {
    let (reels, board) = (reels(), Scoreboard::default());
    let combinations = reels.each_ref().map(|reel| combinations(reel));
    let all = (reels.len() * combinations[0].len()) as u64;
    let cases = (setting("FIRST_CASE", 0)..all).step_by(setting("EVERY", 251) as usize);
    board.run(cases.take(setting("CASES", all) as usize), |number| {
        let which = number as usize % reels.len();
        let (reel, faults) = (&reels[which], &combinations[which][number as usize / reels.len()]);
        check(number, reel, faults, &board)
            .map_err(|(what, details)| (what, format!("  {}\n{details}", named(faults))))
    });
    assert!(board.total(INCOMPLETE) <= 1 + board.total("cases") / 1000, "too many images lack an item");
}

#[test]
fn cases_that_once_doubled_a_block() {
    let (reels, board) = (reels(), Scoreboard::default());
    let combinations = reels.each_ref().map(|reel| combinations(reel));
    let cases = [14_833, 22_960, 40_021, 44_180, 50_845, 63_406, 75_691, 76_138];
    board.run(cases.into_iter(), |number| {
        let which = number as usize % reels.len();
        check(number, &reels[which], &combinations[which][number as usize / reels.len()], &board)
    });
}
