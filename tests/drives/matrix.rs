//! Every model under every profile, the wrong ones too, with each quirk and each open or stuck line.
//!
//! Whatever happens, the program must do the job or fail and name a cause. What it says is held against
//! the simulated reel itself. `cargo test` runs a seeded slice, and `tests/drives/run` the whole.

use std::{
    collections::BTreeMap,
    env, fmt, fs,
    sync::{
        Mutex,
        atomic::{AtomicUsize, Ordering},
    },
    thread,
};

use fastrand::Rng;
use tapebridge_simulator::{Cable, Model, Quirk, wires};
use tapebridge_tape::Profile;

use crate::common::{Item, Ran, Scratch, block};

const SLICE: usize = 300;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Job {
    Dump,
    Write,
    Learn,
}

#[derive(Clone, Copy, PartialEq)]
enum Trouble {
    None,
    Quirk(Quirk),
    Line(&'static str, &'static str),
}

#[derive(Clone, Copy)]
struct Case {
    job: Job,
    model: Model,
    cable: Cable,
    profile: &'static str,
    trouble: Trouble,
}

impl fmt::Display for Case {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "--cable {} --drive {} --sim-drive {}", self.cable, self.profile, self.model.name())?;
        match self.trouble {
            Trouble::None => Ok(()),
            Trouble::Quirk(quirk) => write!(f, " --sim-quirk {}", quirk.name()),
            Trouble::Line(kind, line) => write!(f, " --sim-cable-fault {kind}:{line}"),
        }
    }
}

fn every_case() -> Vec<Case> {
    let profiles = Vec::from_iter(Profile::names().map(|name| (name, Profile::built_in(name).unwrap())));
    let mut cases = Vec::new();
    for (model, cable) in
        Model::ALL.iter().flat_map(|&model| model.cables().iter().map(move |&cable| (model, cable)))
    {
        let quirks = Quirk::all().filter(|quirk| quirk.applies(model, cable)).map(Trouble::Quirk);
        let lines =
            wires(cable).iter().flat_map(|wire| ["open", "stuck"].map(|kind| Trouble::Line(kind, wire.name)));
        for trouble in quirks.chain(lines).chain([Trouble::None]) {
            cases.push(Case { job: Job::Learn, model, cable, profile: "generic", trouble });
            for &(profile, _) in profiles.iter().filter(|(_, profile)| profile.cables().contains(&cable)) {
                cases.extend([Job::Dump, Job::Write].map(|job| Case { job, model, cable, profile, trouble }));
            }
        }
    }
    cases
}

/// Files of equal blocks with an odd one at the end, which need not end in tape marks.
fn random_reel(random: &mut Rng) -> Vec<Item> {
    let mut items = Vec::new();
    for _ in 0..random.usize(1..=3) {
        let length = *random.choice(&[80, 81, 512, 2048]).unwrap();
        items.extend((0..random.usize(3..6)).map(|_| block(random.u64(..), length)));
        items.extend([block(random.u64(..), random.usize(1..length)), Item::Mark]);
    }
    match random.u8(..6) {
        0 => drop(items.pop()),
        _ => items.push(Item::Mark),
    }
    items
}

fn ensure(holds: bool, promise: &str) -> Result<(), String> {
    if holds { Ok(()) } else { Err(promise.to_owned()) }
}

impl Case {
    /// One fault at a time: a cable with an open error line cannot tell of a bad block.
    fn options(&self, reel: &[Item], random: &mut Rng) -> String {
        let density = random.choice(self.model.densities()).unwrap().bpi();
        let blocks = reel.iter().filter(|item| **item != Item::Mark).count();
        let kind = random.choice(["bad", "flaky", "transient", "forward"]).unwrap();
        let fault = format!("--sim-fault {kind}@{}", random.usize(..blocks));
        let fault = if matches!(self.trouble, Trouble::Line(..)) { "" } else { &fault };
        format!("{self} --sim reel.tap --sim-length 60 --sim-density {density} {fault}")
    }

    /// With a ring and FWRT stuck a read is a write, and a profile with no sense command has no harmless
    /// way to find that out. The manual says so.
    fn may_have_ring(&self) -> bool {
        let can_ask = self.profile.starts_with("stk") || self.profile.starts_with("telex");
        self.trouble != Trouble::Line("stuck", "FWRT") || can_ask
    }

    fn run(&self, seed: u64) -> Result<i32, String> {
        let (scratch, mut random) = (Scratch::new(), Rng::with_seed(seed));
        let items = random_reel(&mut random);
        let options = self.options(&items, &mut random);
        let ring = if random.bool() && self.may_have_ring() { "--sim-writable" } else { "" };
        let old = if self.job == Job::Write { random_reel(&mut random) } else { items.clone() };
        scratch.write_image("reel.tap", &old);
        scratch.write_image("image.tap", &items);
        let written_at = || fs::metadata(scratch.path("reel.tap")).unwrap().modified().unwrap();
        let before = written_at();
        let command = match self.job {
            Job::Dump => format!("dump out.tap --retries 3 {ring} {options}"),
            Job::Write => format!("write image.tap --yes --json --sim-writable {options}"),
            Job::Learn => format!("learn -o learnt.toml --yes {ring} {options}"),
        };
        let ran = scratch.run(&command);
        let named = ran.stderr.contains("error: ") || ran.stdout.contains("cut short: ");
        let verdict = match self.job {
            _ if ![0, 1, 2, 3].contains(&ran.code) => Err("it must not crash".into()),
            _ if [1, 2].contains(&ran.code) && !named => Err("it must name a cause".into()),
            Job::Write => self.check_write(&scratch, &items, &ran),
            _ if written_at() != before => Err("it must not write".into()),
            Job::Dump => check_dump(&scratch, &items, &ran),
            Job::Learn if ran.code == 0 => {
                ensure(Profile::open(&scratch.path("learnt.toml")).is_ok(), "its profile must load")
            }
            Job::Learn => Ok(()),
        };
        let sound =
            self.trouble == Trouble::None && self.profile == self.model.name() && self.job == Job::Dump;
        verdict
            .and_then(|()| {
                ensure(!sound || [0, 3].contains(&ran.code), "a sound drive under its own profile must work")
            })
            .map(|()| ran.code)
            .map_err(|promise| {
                format!("{promise}; case {seed}: {command}\n{:.600}{:.600}", ran.stdout, ran.stderr)
            })
    }

    fn check_write(&self, scratch: &Scratch, image: &[Item], ran: &Ran) -> Result<(), String> {
        let reel = scratch.read_image("reel.tap");
        if ran.stdout.is_empty() {
            return ensure(ran.code != 0, "it must say what it wrote");
        }
        let said = ran.json();
        let claimed = (said["blocks"].as_u64().unwrap() + said["marks"].as_u64().unwrap()) as usize;
        ensure(ran.code != 0 || reel == image, "exit 0 must mean that the reel holds the image")?;
        // What it says is unchecked need only be there.
        let vouched = said["checked"] == true || !said["verify"].is_null();
        let holds = if vouched { reel.starts_with(&image[..claimed]) } else { reel.len() >= claimed };
        ensure(holds, "it must claim no more than is on the reel")?;
        // A wrong profile misnames the pins, and then nothing can show the density.
        let knows_pins = [self.model.name(), "generic"].contains(&self.profile);
        let at_1600 = self.trouble == Trouble::Quirk(Quirk::PanelDensity) && knows_pins;
        ensure(
            !at_1600 || said["density"].is_null() || said["density"] == 1600,
            "it must not claim another density",
        )
    }
}

fn check_dump(scratch: &Scratch, reel: &[Item], ran: &Ran) -> Result<(), String> {
    if !scratch.path("out.tap").exists() {
        return ensure(ran.code != 0, "exit 0 must leave an image");
    }
    let image = scratch.read_image("out.tap");
    ensure(ran.code != 0 || image == reel, "exit 0 must mean that the image is the reel")?;
    ensure(image.len() <= reel.len(), "it must claim no more than is on the reel")?;
    let fits = |(ours, real): (&Item, &Item)| ours == real || matches!(ours, Item::Bad(_));
    ensure(image.iter().zip(reel).all(fits), "what it calls good must be right, and in its place")?;
    ensure(ran.code != 3 || image.len() == reel.len(), "exit 3 must mean that the whole reel was read")
}

fn setting(name: &str) -> Option<usize> {
    env::var(name).ok().map(|text| text.parse().unwrap())
}

/// CASES sets how many, FIRST_CASE how many to skip, SEED which and with what reels, and ONLY a text that each must hold.
#[test]
fn every_drive_does_the_job_or_names_the_cause() {
    let seed = setting("SEED").unwrap_or(0) as u64;
    let only = env::var("ONLY").unwrap_or_default();
    let mut cases = Vec::from_iter(every_case().into_iter().zip(seed << 32..));
    cases.retain(|(case, _)| format!("{:?} {case}", case.job).contains(&only));
    Rng::with_seed(seed).shuffle(&mut cases);
    // Lines far outnumber quirks, so a slice takes them in turn.
    let mut counts = [0, 0];
    cases.sort_by_cached_key(|(case, _)| {
        let count = &mut counts[usize::from(matches!(case.trouble, Trouble::Line(..)))];
        *count += 1;
        *count
    });
    cases.drain(..setting("FIRST_CASE").unwrap_or(0).min(cases.len()));
    cases.truncate(setting("CASES").unwrap_or(SLICE));

    let (next, outcomes) = (AtomicUsize::new(0), Mutex::new(Vec::new()));
    thread::scope(|scope| {
        for _ in 0..thread::available_parallelism().map_or(1, usize::from) {
            scope.spawn(|| {
                while let Some((case, seed)) = cases.get(next.fetch_add(1, Ordering::Relaxed)) {
                    let outcome = case.run(*seed).inspect_err(|promise| eprintln!("{promise}"));
                    outcomes.lock().unwrap().push((case.job, outcome));
                }
            });
        }
    });
    let mut statuses = BTreeMap::<_, u32>::new();
    for (job, outcome) in outcomes.into_inner().unwrap() {
        *statuses.entry((job, outcome.ok())).or_default() += 1;
    }
    println!("{} cases; by job and exit status: {statuses:?}", cases.len());
    assert!(!cases.is_empty() && statuses.keys().all(|(_, status)| status.is_some()), "a promise was broken");
}
