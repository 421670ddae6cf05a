//! A simulated drive, a directory to dump into, and ways to cut a dump short.

use std::{
    fs,
    panic::{self, AssertUnwindSafe},
    path::{Path, PathBuf},
    sync::{
        Arc, LazyLock,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

use tapebridge_archive::{DumpOptions, Dumped, Error, Report, dump, report::Event};
use tapebridge_protocol::Control;
use tapebridge_simulator::{Bus, Damage, Density, DriveSetup, Model, Recorded, Reel, Simulator, Usb};
use tapebridge_tape::{Adapter, Cable, Link, LinkError, Profile};

pub const MARK: Recorded = Recorded::Mark;

pub fn bytes(seed: u64, length: usize) -> Vec<u8> {
    let mut data = vec![0; length];
    fastrand::Rng::with_seed(seed).fill(&mut data);
    data
}

pub fn good(data: Vec<u8>) -> Recorded {
    Recorded::Block { data, bad: false }
}

pub fn bad(data: Vec<u8>) -> Recorded {
    Recorded::Block { data, bad: true }
}

/// Different blocks of 100 bytes, and two marks.
pub fn file(seeds: std::ops::Range<u64>) -> Vec<Recorded> {
    seeds.map(|seed| good(bytes(seed, 100))).chain([MARK, MARK]).collect()
}

pub fn every_drive() -> impl Iterator<Item = (Model, Cable)> + Clone {
    Model::ALL.iter().flat_map(|&model| model.cables().iter().map(move |&cable| (model, cable)))
}

/// Writes SIMH without the project's code.
pub fn write_image(path: &Path, items: &[Recorded]) {
    let record = |item: &Recorded| {
        let Recorded::Block { data, bad } = item else { return vec![0; 4] };
        let word = (data.len() as u32 | u32::from(*bad) << 31).to_le_bytes();
        [&word, &data[..], &[0][..data.len() % 2], &word].concat()
    };
    fs::write(path, items.iter().flat_map(record).collect::<Vec<_>>()).unwrap();
}

/// Reads SIMH without the project's code, and panics unless it is whole.
pub fn read_image(path: &Path) -> Vec<Recorded> {
    let (image, mut items) = (fs::read(path).unwrap(), Vec::new());
    let mut rest = &image[..];
    while !rest.is_empty() {
        let (head, body) = rest.split_at(4);
        let word = u32::from_le_bytes(head.try_into().unwrap());
        let length = (word & 0x7fff_ffff) as usize;
        rest = if word == 0 { body } else { body[length + length % 2..].strip_prefix(head).unwrap() };
        items.push(if word == 0 {
            MARK
        } else {
            Recorded::Block { data: body[..length].to_vec(), bad: word >> 31 == 1 }
        });
    }
    items
}

pub fn events(report: &Report) -> Vec<Event> {
    report.events.iter().map(Result::unwrap).collect()
}

pub fn retries(retries: u32) -> DumpOptions {
    let mut options = DumpOptions::default();
    options.retries = retries;
    options
}

pub fn resuming(mut options: DumpOptions) -> DumpOptions {
    options.resume = true;
    options
}

pub struct Shelf(tempfile::TempDir);

impl Shelf {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn image(&self) -> PathBuf {
        self.path("reel.tap")
    }

    pub fn items(&self) -> Vec<Recorded> {
        read_image(&self.image())
    }

    /// Every file, with its contents.
    pub fn snapshot(&self) -> Vec<(PathBuf, Vec<u8>)> {
        let paths = fs::read_dir(self.0.path()).unwrap().map(|entry| entry.unwrap().path());
        let mut files: Vec<_> = paths.map(|path| (path.clone(), fs::read(path).unwrap())).collect();
        files.sort();
        files
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mishap {
    Interrupt,
    Unplug,
    /// The dump gets no chance to tidy up.
    Kill,
}

/// Passes everything on until a mishap is due, by the simulator's clock.
struct Saboteur {
    sim: Simulator,
    due: Option<(Mishap, Duration)>,
    interrupt: Arc<AtomicBool>,
    killed: bool,
}

impl Link for Saboteur {
    fn new_session(&mut self) -> u32 {
        self.sim.new_session()
    }

    fn control(&mut self, request: Control, answer: &mut [u8]) -> Result<usize, LinkError> {
        self.sim.control(request, answer)
    }

    fn send(&mut self, bytes: &[u8]) -> Result<(), LinkError> {
        if self.killed { Err(LinkError::Failed) } else { self.sim.send(bytes) }
    }

    fn receive(&mut self, bytes: &mut [u8], timeout: Duration) -> Result<usize, LinkError> {
        let now = self.sim.now();
        match self.due.take_if(|due| now >= due.1).map(|due| due.0) {
            Some(Mishap::Interrupt) => self.interrupt.store(true, Ordering::Relaxed),
            Some(Mishap::Unplug) => self.sim.unplug(),
            Some(Mishap::Kill) => {
                self.killed = true;
                panic::resume_unwind(Box::new(Mishap::Kill));
            }
            None => {}
        }
        if self.killed { Err(LinkError::Failed) } else { self.sim.receive(bytes, timeout) }
    }

    fn now(&mut self) -> Duration {
        self.sim.now()
    }
}

pub struct Setup {
    pub drive: DriveSetup,
    pub cable: Cable,
    pub usb: Usb,
}

pub fn setup(model: Model, cable: Cable, density: Density, items: &[Recorded], faults: &str) -> Setup {
    damaged_setup((model, cable), density, items, faults, None)
}

pub fn damaged_setup(
    (model, cable): (Model, Cable),
    density: Density,
    items: &[Recorded],
    faults: &str,
    damage: Option<Damage>,
) -> Setup {
    let mut reel = Reel::new(density);
    damage.into_iter().for_each(|damage| reel.set_damage(damage));
    for item in items {
        match item {
            Recorded::Block { data, bad } => reel.push_block(data, *bad).unwrap(),
            Recorded::Mark => reel.push_mark().unwrap(),
        }
    }
    let mut drive = DriveSetup::new(model, reel);
    drive.faults = faults.split_whitespace().map(|fault| fault.parse().unwrap()).collect();
    Setup { drive, cable, usb: Usb::default() }
}

/// At the drive's highest density.
pub fn mount((model, cable): (Model, Cable), items: &[Recorded], faults: &str) -> Rig {
    // Shown only if the test fails, where the last one names the drive.
    println!("{} on {cable:?} with {faults:?}", model.name());
    setup(model, cable, model.densities()[0], items, faults).mount()
}

impl Setup {
    pub fn mount(self) -> Rig {
        // Parsing a profile takes longer than dumping a small reel.
        static PROFILES: LazyLock<Vec<Profile>> = LazyLock::new(|| {
            Model::ALL.iter().map(|model| Profile::built_in(model.name()).unwrap()).collect()
        });
        let profile =
            PROFILES.iter().find(|profile| profile.name() == self.drive.model.name()).unwrap().clone();
        let sim = Simulator::new(Bus::new(self.cable, vec![self.drive], &[]).unwrap(), self.usb);
        Rig { sim, cable: self.cable, profile }
    }
}

pub struct Rig {
    pub sim: Simulator,
    pub profile: Profile,
    cable: Cable,
}

impl Rig {
    /// Dumps with a mishap this long after the start. `None` if that killed it.
    pub fn dump_with(
        &self,
        image: &Path,
        options: &DumpOptions,
        mishap: Option<(Mishap, Duration)>,
    ) -> Option<Result<Dumped, Error>> {
        let (mut sim, interrupt) = (self.sim.clone(), Arc::<AtomicBool>::default());
        let due = mishap.map(|(mishap, after)| (mishap, sim.now() + after));
        let link = Saboteur { sim, due, interrupt: interrupt.clone(), killed: false };
        let run = || {
            let mut tape = Adapter::new(link)?.tape(&self.profile, self.cable, 0)?;
            tape.set_interrupt(interrupt);
            dump(&mut tape, image, options, &mut ())
        };
        match panic::catch_unwind(AssertUnwindSafe(run)) {
            Err(payload) if !payload.is::<Mishap>() => panic::resume_unwind(payload),
            result => result.ok(),
        }
    }

    pub fn try_dump(&self, shelf: &Shelf, options: &DumpOptions) -> Result<Dumped, Error> {
        self.dump_with(&shelf.image(), options, None).unwrap()
    }

    /// A dump that must get to the end and break no rule of the drive's.
    #[track_caller]
    pub fn dump(&self, shelf: &Shelf, options: &DumpOptions) -> Report {
        let Dumped { report, error, .. } = self.try_dump(shelf, options).unwrap();
        assert!(error.is_none(), "{error:?}");
        assert_eq!(self.sim.tally().broken_rules, []);
        report
    }

    /// What the operator does before trying again.
    pub fn put_right(&self) {
        self.sim.replug();
        self.sim.idle(Duration::from_secs(10));
        self.sim.with_bus(Bus::reload);
    }
}
