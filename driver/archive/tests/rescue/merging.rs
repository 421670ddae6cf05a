use fastrand::Rng;
use tapebridge_archive::{Error, MergeOptions, Report, merge, report::Outcome};
use tapebridge_simulator::Recorded;

use crate::rig::*;

fn merged(images: &[Vec<Recorded>]) -> Result<(Vec<Recorded>, Report), Error> {
    let shelf = Shelf::new();
    let paths: Vec<_> = (0..images.len()).map(|number| shelf.path(&format!("{number}.tap"))).collect();
    paths.iter().zip(images).for_each(|(path, items)| write_image(path, items));
    let report = merge(&paths, &shelf.image(), &MergeOptions::default())
        .inspect_err(|_| assert!(!shelf.image().exists()))?;
    Ok((shelf.items(), report))
}

fn changed(items: &[Recorded], at: usize, flag: bool, offset: usize) -> Vec<Recorded> {
    let mut items = items.to_vec();
    if let Recorded::Block { data, bad } = &mut items[at] {
        let length = data.len();
        (data[offset % length], *bad) = (!data[offset % length], flag);
    }
    items
}

#[test]
fn dumps_with_bad_missing_and_extra_blocks_give_the_reel_back() {
    for seed in (0..300).chain([1750, 3956, 4796]) {
        let mut random = Rng::with_seed(seed);
        let (kinds, length) = (random.choice([1, 3, u64::MAX]).unwrap(), random.usize(20..70));
        let reel: Vec<_> = (0..length as u64)
            .map(|at| if random.u8(0..9) == 0 { MARK } else { good(bytes(at % kinds, 64)) })
            .chain([MARK, MARK])
            .collect();
        let mut dumps = vec![Vec::new(); random.usize(2..5)];
        for (at, item) in reel.iter().enumerate() {
            let victim = random.usize(0..dumps.len() * 4);
            for (number, dump) in dumps.iter_mut().enumerate() {
                match (number == victim && *item != MARK).then(|| random.u8(0..5)) {
                    // Among repeated blocks, nothing could show which of them was missed.
                    Some(0) if kinds > 3 && at % 4 == 0 => {}
                    Some(1) => dump.push(bad(Vec::new())),
                    Some(2) => dump.extend([bad(vec![0xee; 2]), item.clone()]),
                    Some(_) => dump.push(changed(&reel, at, true, random.usize(0..64)).swap_remove(at)),
                    None => dump.push(item.clone()),
                }
            }
        }
        let mut short = dumps[0].clone();
        short.truncate(random.usize(length / 2..length));
        dumps.insert(random.usize(0..=dumps.len()), short);
        let (mut items, report) = merged(&dumps).unwrap_or_else(|error| panic!("seed {seed}: {error}"));
        items.retain(|item| *item != bad(vec![0xee; 2]));
        assert!(items == reel, "seed {seed}");
        assert_eq!(
            (report.bad_blocks, report.merge.unwrap().disagreements),
            (report.noise_blocks, vec![]),
            "seed {seed}"
        );
    }
}

#[test]
fn long_dumps_line_up_across_a_long_missing_stretch() {
    let reel: Vec<_> = (0..30_000).map(|seed| good(bytes(seed, 16))).collect();
    let (items, report) =
        merged(&[[&reel[..9_000], &reel[12_000..]].concat(), changed(&reel[..25_000], 20_000, true, 0)])
            .unwrap();
    assert!(items == reel);
    assert_eq!(report.merge.unwrap().missed, (9_000..12_000).collect::<Vec<_>>());
}

#[test]
fn clean_copies_that_disagree_are_flagged_unless_most_agree() {
    let reel = file(0..20);
    for at in [0, 7, 19] {
        let odd = changed(&reel, at, false, 3);
        for length in [22, (at + 1).max(4)] {
            let (items, report) = merged(&[reel.clone(), odd[..length].to_vec()]).unwrap();
            assert_eq!((items.len(), &items[at]), (22, &bad(bytes(at as u64, 100))));
            assert_eq!(report.merge.unwrap().disagreements, [at as u64]);
        }
        let (items, report) = merged(&[odd, reel.clone(), reel.clone()]).unwrap();
        assert_eq!((items, report.merge.unwrap().disagreements), (reel.clone(), vec![at as u64]));
    }
}

#[test]
fn several_disputed_blocks_in_a_row_are_not_doubled() {
    let reel = file(0..60);
    let odd = (30..36).fold(reel.clone(), |items, at| changed(&items, at, false, 0));
    let (items, report) = merged(&[reel, odd]).unwrap();
    assert_eq!((items.len(), report.bad_blocks), (62, 6));
}

#[test]
fn three_bad_copies_are_voted_on_and_stay_flagged() {
    let reel = file(0..5);
    let (items, report) = merged(&[10, 20, 30].map(|offset| changed(&reel, 2, true, offset))).unwrap();
    assert_eq!((&items[2], events(&report)[0].outcome), (&bad(bytes(2, 100)), Outcome::Reconstructed));
}

#[test]
fn different_reels_are_refused() {
    let labelled = |serial: &str, rest: Vec<Recorded>| {
        [vec![good(format!("VOL1{serial:76}").into_bytes()), MARK], rest].concat()
    };
    let pairs = [
        [file(0..20), file(100..120)],
        [file(0..1), file(1..2)],
        [[file(0..50), file(50..80)].concat(), [file(0..50), file(90..95)].concat()],
        [file(0..20), file(100..105)],
        [labelled("A", file(0..3)), labelled("A", file(10..13))],
        [labelled("A", file(0..30)), labelled("A", file(40..45))],
        [labelled("A", file(0..30)), labelled("B", file(0..30))],
        [file(0..200), [&file(0..180)[..180], &file(500..520)].concat()],
        [[file(0..50), file(50..60)].concat(), [file(0..50), file(70..73)].concat()],
    ];
    for (number, pair) in pairs.into_iter().enumerate() {
        assert!(matches!(merged(&pair), Err(Error::DifferentReels { .. })), "pair {number}");
    }
}

#[test]
fn an_empty_image_adds_nothing() {
    assert_eq!(merged(&[Vec::new(), file(0..4), Vec::new()]).unwrap().0, file(0..4));
}
