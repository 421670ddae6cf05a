//! Random reels with physical damage and every kind of fault, dumped, cut short, resumed and merged.
//!
//! `CASES` sets how many, and `FIRST_CASE` the first seed.

use std::time::Duration;

use fastrand::Rng;
use tapebridge_archive::{Error, MergeOptions, merge};
use tapebridge_simulator::{Damage, Density, Model, Recorded};
use tapebridge_tape::Cable;

use crate::{
    oracle::{Outcome, Saved},
    rig::*,
    scoreboard::{Scoreboard, setting},
};

/// Every kind that can befall a read. `bad-mark` is left out, since only a write can meet it.
const LASTING: [&str; 7] = ["transient", "missed", "short", "silent", "split", "joined", "noise"];
const PLAIN: [&str; 6] = ["bad", "flaky", "forward", "slip", "faint-mark", "weak-mark"];
const STOPS: [&str; 3] = ["offline", "unplug", "machine-check"];

fn contents(random: &mut Rng) -> Vec<Recorded> {
    let style = random.u8(0..8);
    let length =
        |random: &mut Rng| if random.u8(0..8) == 0 { random.usize(1..18) } else { random.usize(18..300) };
    let pool: Vec<_> = (0..random.usize(1..4)).map(|_| bytes(random.u64(..), length(random))).collect();
    let mut items = vec![MARK; usize::from(random.u8(0..10) == 0)];
    let marks_in = random.choice([4, 12, 1000]).unwrap();
    for block in 0..random.usize(1..25) {
        items.push(good(match style {
            0 => pool[0].clone(),
            1 => pool[block % pool.len()].clone(),
            2 if random.u8(0..6) > 0 => vec![0; 120],
            3 => (0..80).map(|column| if column < 30 { random.u8(b' '..=b'Z') } else { b' ' }).collect(),
            // Cards that differ only in their sequence numbers.
            4 => format!("{:72}{:08}", "      CONTINUE", block * 10).into_bytes(),
            _ => bytes(random.u64(..), length(random)),
        }));
        if random.u32(0..marks_in) == 0 {
            items.extend(vec![MARK; random.usize(1..3)]);
        }
    }
    items.extend(vec![MARK; random.usize(0..4)]);
    items
}

fn faults(random: &mut Rng, blocks: usize) -> String {
    let mut block = 0;
    let mut fault = |random: &mut Rng| {
        // Faults matter most side by side.
        block = if random.bool() { (block + random.usize(0..2)) % blocks } else { random.usize(0..blocks) };
        match random.u8(0..15) {
            0..3 => format!("{}@{block} ", random.choice(LASTING).unwrap()),
            3..8 => format!("{}@{block}:{} ", random.choice(LASTING).unwrap(), random.u8(1..5)),
            8 => format!(
                "dead-track@{block}:{} ",
                random.choice("01234567P".chars().collect::<Vec<_>>()).unwrap()
            ),
            _ => format!("{}@{block} ", random.choice(PLAIN).unwrap()),
        }
    };
    (0..random.u8(0..9)).map(|_| fault(random)).collect()
}

struct Case {
    reel: Vec<Recorded>,
    blocks: usize,
    drive: (Model, Cable),
    density: Density,
    damage: Option<Damage>,
    faults: String,
    has_old_adapter: bool,
}

impl Case {
    fn new(random: &mut Rng) -> Self {
        let reel = contents(random);
        let blocks = reel.iter().filter(|item| **item != MARK).count();
        let drive = match random.u8(0..6) {
            0 => (Model::Generic, Cable::Pertec),
            1 => (Model::Stk2925, Cable::Stc),
            _ => random.choice(every_drive().collect::<Vec<_>>()).unwrap(),
        };
        let densities = drive.0.densities().iter().copied().filter(|&density| density != Density::DoublePe);
        let density = random.choice(densities.collect::<Vec<_>>()).unwrap();
        let damage = (random.u8(0..4) > 0).then(|| Damage::new(random.u64(..), random.u8(0..=80)));
        let faults = if damage.is_none() || random.bool() { faults(random, blocks) } else { String::new() };
        Self { reel, blocks, drive, density, damage, faults, has_old_adapter: random.u8(0..10) == 0 }
    }

    /// The same reel and defects. Chance falls differently, and so may the named faults.
    fn mount(&self, random: &mut Rng, more_faults: &str) -> Rig {
        let mut own = if random.u8(0..3) == 0 && !self.faults.is_empty() {
            faults(random, self.blocks)
        } else {
            self.faults.clone()
        };
        if !self.has_old_adapter && random.u8(0..8) == 0 {
            own += &format!("lost-packet@{} ", random.usize(0..self.blocks));
        }
        let mut setup =
            damaged_setup(self.drive, self.density, &self.reel, &(own + more_faults), self.damage);
        setup.drive.seed = random.u64(..);
        // An adapter with protocol version 1 measures nothing, and cannot resend.
        setup.usb.protocol = if self.has_old_adapter { 1 } else { setup.usb.protocol };
        setup.mount()
    }

    fn check(&self, job: &str, saved: &Saved, board: &Scoreboard) -> Outcome {
        saved.check_sound(job, &self.reel)?;
        board.count(&format!("{job}: images"), 1);
        board.count(&format!("{job}: blocks on the reels"), self.blocks as u64);
        board.count(&format!("{job}: blocks good"), saved.clean_blocks() as u64);
        if saved.is_called_whole() {
            let is_silent = saved.items != self.reel && saved.listed("long_gaps") == 0;
            let timing =
                if self.drive.0 == Model::Stk2925 || self.has_old_adapter { "untimed" } else { "timed" };
            board.count(&format!("{job}: called whole"), 1);
            board.count(
                &format!("{job}: called whole with no long gap, but an item is lost or added ({timing})"),
                is_silent.into(),
            );
        }
        Ok(())
    }

    /// Dumps until a run gets to the end, or resuming is refused.
    fn dump(&self, random: &mut Rng, shelf: &Shelf, board: &Scoreboard) -> Outcome {
        let mut options = retries(random.choice([0, 1, 2, 3, 6, 6, 6]).unwrap());
        for run in 0.. {
            let mishap = (run < 2 && random.u8(0..4) == 0).then(|| {
                let kind = random.choice([Mishap::Interrupt, Mishap::Unplug, Mishap::Kill]).unwrap();
                (kind, Duration::from_secs_f64(random.f64().powi(3) * 14.0))
            });
            let stops = run < 2 && random.u8(0..5) == 0;
            let stop = format!("{}@{}", random.choice(STOPS).unwrap(), random.usize(0..self.blocks));
            let result = self.mount(random, if stops { &stop } else { "" }).dump_with(
                &shelf.image(),
                &options,
                mishap,
            );
            let job = if options.resume { "resume" } else { "dump" };
            match result {
                Some(Ok(dumped)) if dumped.error.is_none() => {
                    self.check(job, &Saved::open(&shelf.image()), board)?;
                    // A finished image may be tried again on another day.
                    if options.resume || random.u8(0..8) > 0 {
                        break;
                    }
                }
                Some(Err(Error::UnprovenReel | Error::WrongReel { .. } | Error::PlaceInDoubt)) => {
                    board.count("resume: refused", 1);
                    break;
                }
                Some(Ok(dumped)) if mishap.is_none() && !stops => panic!("{:?}", dumped.error),
                Some(Err(error)) if mishap.is_none() && !stops => panic!("{error}"),
                _ if shelf.image().exists() => Saved::open(&shelf.image()).check_sound(job, &self.reel)?,
                _ => {}
            }
            options.resume = true;
        }
        Ok(())
    }

    fn merge(&self, random: &mut Rng, shelf: &Shelf, board: &Scoreboard) -> Outcome {
        let mut inputs: Vec<_> = [shelf.image()].into_iter().filter(|image| image.exists()).collect();
        for number in 0..random.choice([1, 1, 1, 2]).unwrap() {
            let (image, stop) = (
                shelf.path(&format!("{number}.tap")),
                format!("offline@{}", random.usize(0..self.blocks * 6)),
            );
            self.mount(random, &stop).dump_with(&image, &retries(0), None).unwrap().unwrap();
            if random.bool() {
                std::fs::remove_file(shelf.path(&format!("{number}.tap.json"))).unwrap();
            }
            inputs.push(image);
        }
        random.shuffle(&mut inputs);
        match merge(&inputs, &shelf.path("merged.tap"), &MergeOptions::default()) {
            Ok(_) => self.check("merge", &Saved::open(&shelf.path("merged.tap")), board).map_err(
                |(what, details)| {
                    let drawn = inputs.iter().map(|input| {
                        format!("  input: {}\n", crate::oracle::draw(&read_image(input), &self.reel))
                    });
                    (what, details + &drawn.collect::<String>())
                },
            )?,
            Err(Error::DifferentReels { .. }) => board.count("merge: refused", 1),
            Err(error) => panic!("{error}"),
        }
        Ok(())
    }
}

fn run(seed: u64, board: &Scoreboard) -> Outcome {
    let mut random = Rng::with_seed(seed);
    let (case, shelf) = (Case::new(&mut random), Shelf::new());
    let checked = case.dump(&mut random, &shelf, board).and_then(|()| case.merge(&mut random, &shelf, board));
    checked.map_err(|(what, details)| {
        (what, format!("  {:?} {:?} {:?} {}\n{details}", case.drive, case.density, case.damage, case.faults))
    })
}

#[test]
fn random_reels_with_physical_damage_and_every_fault() {
    let (first, board) = (setting("FIRST_CASE", 0), Scoreboard::default());
    board.run(first..first + setting("CASES", 300), |seed| run(seed, &board));
}
