//! Random reels, faults and interruptions, each checked against what is really on the reel.
//!
//! `CASES` sets how many and `FIRST_CASE` the first seed; `tests/campaign/run` runs 10,000.

use std::{
    collections::BTreeMap,
    fs,
    panic::{self, AssertUnwindSafe},
    time::Duration,
};

use fastrand::Rng;
use tapebridge_archive::{Report, report::Outcome};
use tapebridge_simulator::{Density, Model, Recorded};
use tapebridge_tape::Cable;

use crate::rig::*;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Damage {
    Bad,
    Flaky,
    Transient(u32),
    Forward,
    DeadTrack(u8),
    TwoDeadTracks(u8, u8),
}

#[derive(Debug)]
struct Case {
    drive: (Model, Cable),
    density: Density,
    damage: BTreeMap<usize, Damage>,
    slips: Vec<usize>,
    retries: u32,
    seed: u64,
}

type Counts = BTreeMap<&'static str, u64>;

fn contents(random: &mut Rng) -> Vec<Recorded> {
    let style = random.u8(0..7);
    let length =
        |random: &mut Rng| if random.u8(0..8) == 0 { random.usize(1..18) } else { random.usize(18..600) };
    let pool: Vec<_> = (0..random.usize(1..4)).map(|_| bytes(random.u64(..), length(random))).collect();
    let mut items = vec![MARK; usize::from(random.u8(0..10) == 0)];
    let (blocks, marks_in) = (random.usize(1..45), random.choice([4, 12, 1000]).unwrap());
    for block in 0..blocks {
        items.push(good(match style {
            0 => pool[0].clone(),
            1 => pool[block % pool.len()].clone(),
            2 if random.u8(0..6) > 0 => vec![0; 200],
            3 => (0..80).map(|column| if column < 50 { random.u8(b' '..=b'Z') } else { b' ' }).collect(),
            _ => bytes(random.u64(..), length(random)),
        }));
        if random.u32(0..marks_in) == 0 {
            items.extend(vec![MARK; random.usize(1..3)]);
        }
    }
    items.extend(vec![MARK; random.usize(0..4)]);
    items
}

fn blocks(items: &[Recorded]) -> impl Iterator<Item = (&Vec<u8>, bool)> {
    items
        .iter()
        .filter_map(|item| if let Recorded::Block { data, bad } = item { Some((data, *bad)) } else { None })
}

impl Case {
    fn new(random: &mut Rng, blocks: usize) -> Self {
        let drive = if random.u8(0..4) == 0 {
            (Model::Generic, Cable::Pertec)
        } else {
            random.choice(every_drive().collect::<Vec<_>>()).unwrap()
        };
        let densities = drive.0.densities().iter().copied().filter(|&density| density != Density::DoublePe);
        let density = random.choice(densities.collect::<Vec<_>>()).unwrap();
        let retries = random.choice([0, 1, 2, 3, 6, 6, 6, 9]).unwrap();
        let (mut damage, mut slips, mut at) = (BTreeMap::new(), Vec::new(), 0);
        for _ in 0..random.u8(0..7) {
            at = if random.bool() { (at + 1) % blocks } else { random.usize(0..blocks) };
            let track = random.u8(0..9);
            let kind = match random.u8(0..12) {
                0 => Damage::Bad,
                1 | 2 => Damage::Flaky,
                3..=5 => Damage::Transient(random.u32(1..=retries + 1)),
                6 | 7 => Damage::Forward,
                8 => Damage::TwoDeadTracks(track, (track + random.u8(1..9)) % 9),
                _ => Damage::DeadTrack(track),
            };
            damage.insert(at, kind);
            // A slip matters most beside a bad block.
            slips.extend((0..random.u8(0..3)).map(|_| (at + blocks * 2 + random.usize(0..5) - 2) % blocks));
        }
        slips.extend((0..random.u8(0..3)).map(|_| random.usize(0..blocks)));
        // A block is missed at most twice: one that always is can never be read in reverse.
        slips.sort();
        let slips = slips.chunk_by(|a, b| a == b).flat_map(|same| same.iter().take(2)).copied().collect();
        Self { drive, density, damage, slips, retries, seed: random.u64(..) }
    }

    fn mount(&self, items: &[Recorded], more_faults: &str) -> Rig {
        let dead = |block, track: u8| {
            format!("dead-track@{block}:{} ", char::from(b"01234567P"[usize::from(track)]))
        };
        let damage = self.damage.iter().map(|(block, damage)| match *damage {
            Damage::Bad => format!("bad@{block} "),
            Damage::Flaky => format!("flaky@{block} "),
            Damage::Transient(reads) => format!("transient@{block}:{reads} "),
            Damage::Forward => format!("forward@{block} "),
            Damage::DeadTrack(track) => dead(block, track),
            Damage::TwoDeadTracks(one, other) => dead(block, one) + &dead(block, other),
        });
        let faults: String = damage.chain(self.slips.iter().map(|block| format!("slip@{block} "))).collect();
        let mut setup = setup(self.drive.0, self.drive.1, self.density, items, &(faults + more_faults));
        setup.drive.seed = self.seed;
        setup.mount()
    }

    /// Whatever is in an image must be the start of the reel, with every wrong byte flagged.
    fn check_sound(&self, image: &[Recorded], reel: &[Recorded]) {
        assert!(image.len() <= reel.len(), "a block was doubled");
        assert!(image.iter().zip(reel).all(|(a, b)| (*a == MARK) == (*b == MARK)), "a mark is misplaced");
        for (block, ((data, flagged), (truth, _))) in blocks(image).zip(blocks(reel)).enumerate() {
            assert!(flagged || data == truth, "block {block} is wrong and not flagged");
            assert!(!flagged || self.damage.contains_key(&block), "sound block {block} is flagged");
            assert_eq!(data.len(), truth.len(), "block {block} is another");
            let wrong = data.iter().zip(truth).filter(|(a, b)| a != b).count();
            let whole_tracks =
                matches!(self.damage.get(&block), Some(Damage::DeadTrack(_) | Damage::TwoDeadTracks(..)));
            assert!(wrong <= 24 || whole_tracks, "bad block {block} holds the data of another");
        }
    }

    fn check_finished(&self, image: &[Recorded], reel: &[Recorded], report: &Report, counts: &mut Counts) {
        self.check_sound(image, reel);
        assert_eq!(image.len(), reel.len(), "a block was lost");
        let (image, reel): (Vec<_>, Vec<_>) = (blocks(image).collect(), blocks(reel).collect());
        let flagged: Vec<_> =
            (0..).zip(&image).filter(|(_, block)| block.1).map(|(number, _)| number).collect();
        let events = events(report);
        assert_eq!(
            events.iter().filter(|event| event.outcome.is_bad()).map(|event| event.block).collect::<Vec<_>>(),
            flagged
        );
        assert_eq!((report.blocks, report.bad_blocks), (image.len() as u64, flagged.len() as u64));
        let nrzi = self.density == Density::Nrzi;
        for (&block, damage) in &self.damage {
            let (is_good, mut count) = (!image[block].1, |what, happened: bool| {
                *counts.entry(what).or_default() += u64::from(happened)
            });
            let outcome = events.iter().find(|event| event.block == block as u64).map(|event| event.outcome);
            let is_recoverable = match *damage {
                Damage::Transient(reads) => reads <= self.retries,
                Damage::Forward => self.retries > 0,
                Damage::DeadTrack(_) => !nrzi && self.retries > 0,
                _ => false,
            };
            let has_neighbour = self.damage.keys().any(|other| other.abs_diff(block) == 1);
            match *damage {
                // Other faults use up passes, and can leave the place of a clean reading unproved.
                _ if is_recoverable && (has_neighbour || !self.slips.is_empty()) => {
                    count(CROWDED, true);
                    count(CROWDED_RECOVERED, is_good);
                }
                Damage::Transient(reads) if reads <= self.retries => {
                    assert!(is_good, "transient block {block} was not recovered");
                    count("transient within the limit, all recovered", true);
                }
                Damage::Forward if self.retries > 0 => {
                    assert!(is_good, "forward block {block} was not recovered");
                    count("forward, all recovered", true);
                }
                // A corrected block of an odd length takes a retry to settle.
                Damage::DeadTrack(_) if !nrzi && self.retries == 0 => {}
                Damage::DeadTrack(_) if !nrzi => assert!(is_good, "the drive corrects block {block}"),
                // A track that held nothing loses nothing.
                Damage::DeadTrack(_)
                    if self.drive == (Model::Generic, Cable::Pertec) && outcome.is_some() =>
                {
                    count(NRZI, true);
                    count(NRZI_RECOVERED, is_good);
                }
                Damage::Flaky if self.retries >= 6 && outcome == Some(Outcome::Reconstructed) => {
                    count("flaky, voted on with 6 retries or more", true);
                    count(
                        "flaky, voted on with 6 retries or more: every byte right",
                        image[block].0 == reel[block].0,
                    );
                }
                _ => {}
            }
        }
    }
}

const CROWDED: &str = "recoverable, among other faults";
const CROWDED_RECOVERED: &str = "recoverable, among other faults: recovered";
const NRZI: &str = "single-track NRZI";
const NRZI_RECOVERED: &str = "single-track NRZI: recovered";

/// Does to the files what a crash may: tears the last record, leaves zeros, loses the others.
fn crash(shelf: &Shelf, random: &mut Rng) {
    let mut image = fs::read(shelf.image()).unwrap();
    match random.u8(0..4) {
        0 => image.truncate(random.usize(0..=image.len())),
        1 => image.extend(vec![0; random.usize(12..5000)]),
        _ => {}
    }
    fs::write(shelf.image(), image).unwrap();
    for name in ["reel.tap.json", "reel.tap.journal"] {
        if random.u8(0..3) == 0 {
            let _ = fs::remove_file(shelf.path(name));
        }
    }
}

fn run(seed: u64, slips: bool, counts: &mut Counts) {
    let mut random = Rng::with_seed(seed);
    let reel = contents(&mut random);
    let count = blocks(&reel).count();
    let mut case = Case::new(&mut random, count);
    case.slips.retain(|_| slips);
    let stop = ["offline", "unplug"]
        .get(random.usize(0..12))
        .map(|kind| format!("{kind}@{}", random.usize(0..count)));
    let (shelf, mut options, mut rig) =
        (Shelf::new(), retries(case.retries), case.mount(&reel, &stop.unwrap_or_default()));
    let (mut mishaps, mut saved) = (random.u8(0..5).saturating_sub(2), Vec::new());
    let checks = || {
        let (mut torn, mut errors) = (false, Vec::new());
        for _ in 0..6 {
            let kind = random.choice([Mishap::Interrupt, Mishap::Unplug, Mishap::Kill]).unwrap();
            // Most of a short dump's time goes in blank tape, so early moments are favoured.
            let mishap = (mishaps > 0).then(|| (kind, Duration::from_secs_f64(random.f64().powi(3) * 14.0)));
            mishaps = mishaps.saturating_sub(1);
            let result = rig.dump_with(&shelf.image(), &options, mishap);
            // What a crash tore stays torn until a run has got past checking the reel.
            torn &= !matches!(result, Some(Ok(_)));
            let image = if shelf.image().exists() && !torn { shelf.items() } else { Vec::new() };
            case.check_sound(&image, &reel);
            let is_bad = |item: &Recorded| matches!(item, Recorded::Block { bad: true, .. });
            for (address, before) in saved.iter().enumerate().filter(|(_, before)| !is_bad(before)) {
                // Marks at the very end may be taken for a crash's zeros, and read again.
                assert!(
                    image.get(address).map_or(*before == MARK, |after| after == before),
                    "item {address} got worse"
                );
            }
            saved = image;
            match result {
                Some(Ok(dumped)) if dumped.error.is_none() => {
                    assert!(
                        options.resume || rig.sim.tally().violations == 0,
                        "{:?}",
                        rig.sim.tally().broken_rules
                    );
                    return case.check_finished(&saved, &reel, &dumped.report, counts);
                }
                Some(result) => {
                    let error = result.map_or_else(Some, |dumped| dumped.error).unwrap();
                    assert!(matches!(error, tapebridge_archive::Error::Tape(_)), "{error}");
                    errors.push(error.to_string());
                }
                None if shelf.image().exists() => {
                    crash(&shelf, &mut random);
                    saved.clear();
                    torn = true;
                }
                None => {}
            }
            *counts.entry("interruptions").or_default() += 1;
            options.resume = true;
            if random.bool() { rig.put_right() } else { rig = case.mount(&reel, "") }
        }
        panic!("the dump never finished: {errors:?}");
    };
    if panic::catch_unwind(AssertUnwindSafe(checks)).is_err() {
        let lengths: Vec<_> = reel
            .iter()
            .map(|item| blocks(std::slice::from_ref(item)).next().map(|block| block.0.len()))
            .collect();
        eprintln!("FIRST_CASE={seed} CASES=1: {case:?}\nlengths {lengths:?}");
        return;
    }
    *counts.entry("reels").or_default() += 1;
    *counts.entry("faults").or_default() += (case.damage.len() + case.slips.len()) as u64;
}

#[test]
fn random_reels_faults_and_interruptions() {
    let setting = |name, default| std::env::var(name).map_or(default, |value| value.parse().unwrap());
    let (first, cases) = (setting("FIRST_CASE", 0), setting("CASES", 300));
    let threads = std::thread::available_parallelism().map_or(1, usize::from);
    let share = |thread: usize| {
        let mut counts = Counts::new();
        for seed in (first..first + cases).skip(thread).step_by(threads) {
            run(seed, true, &mut counts);
            run(seed, false, &mut counts);
        }
        counts
    };
    let mut counts = Counts::new();
    std::thread::scope(|scope| {
        let workers: Vec<_> = (0..threads).map(|thread| scope.spawn(move || share(thread))).collect();
        for (what, count) in workers.into_iter().flat_map(|worker| worker.join().unwrap()) {
            *counts.entry(what).or_default() += count;
        }
    });
    counts.iter().for_each(|(what, count)| println!("{count:>7}  {what}"));
    let count = |what| counts.get(what).copied().unwrap_or(0);
    assert_eq!(count("reels"), 2 * cases, "some cases failed");
    let missed = count(CROWDED) - count(CROWDED_RECOVERED);
    assert!(missed * 50 <= count(CROWDED).max(250), "under 98% were recovered among other faults");
    let missed = count(NRZI) - count(NRZI_RECOVERED);
    // A short run has too few such faults for one miss to mean anything; `nrzi.rs` has enough.
    assert!(missed * 100 <= count(NRZI).max(100), "under 99% of single-track faults were recovered");
}

#[test]
fn cases_that_once_failed() {
    let (seeds, mut counts) =
        ([242, 1765, 3160, 3510, 4577, 5569, 7745, 8190, 12_278, 13_495, 24_617, 63_237], Counts::new());
    seeds
        .into_iter()
        .for_each(|seed| [true, false].into_iter().for_each(|slips| run(seed, slips, &mut counts)));
    assert_eq!(counts.get("reels"), Some(&(2 * seeds.len() as u64)));
}
