//! A simulated drive with the driver attached.

use tapebridge_simulator::{Bus, Density, DriveSetup, Model, Recorded, Reel, Simulator, Usb};
use tapebridge_tape::{Adapter, Cable, Found, Profile, Tape};

pub const MARK: Recorded = Recorded::Mark;

/// A block whose bytes depend on its seed and their offset.
pub fn block(seed: u64, length: usize) -> Recorded {
    Recorded::Block { data: bytes(seed, length), bad: false }
}

pub fn bytes(seed: u64, length: usize) -> Vec<u8> {
    let mut data = vec![0; length];
    fastrand::Rng::with_seed(seed).fill(&mut data);
    data
}

pub fn blocks(count: u64, length: usize) -> Vec<Recorded> {
    (0..count).map(|seed| block(seed, length)).collect()
}

pub fn every_drive() -> impl Iterator<Item = (Model, Cable)> + Clone {
    Model::ALL.iter().flat_map(|&model| model.cables().iter().map(move |&cable| (model, cable)))
}

pub fn reel(density: Density, items: &[Recorded]) -> Reel {
    let mut reel = Reel::new(density);
    for item in items {
        match item {
            Recorded::Block { data, bad } => reel.push_block(data, *bad).unwrap(),
            Recorded::Mark => reel.push_mark().unwrap(),
        }
    }
    reel
}

pub struct Setup {
    pub drive: DriveSetup,
    pub cable: Cable,
    pub profile: Profile,
    pub usb: Usb,
}

pub fn setup(model: Model, cable: Cable, items: &[Recorded]) -> Setup {
    setup_at(model, cable, model.densities()[0], items)
}

pub fn setup_at(model: Model, cable: Cable, density: Density, items: &[Recorded]) -> Setup {
    let profile = Profile::built_in(model.name()).unwrap();
    Setup { drive: DriveSetup::new(model, reel(density, items)), cable, profile, usb: Usb::default() }
}

impl Setup {
    pub fn ring(mut self) -> Self {
        self.drive.ring = true;
        self
    }

    pub fn fault(mut self, fault: &str) -> Self {
        self.drive.faults.push(fault.parse().unwrap());
        self
    }

    pub fn length(mut self, feet: u32) -> Self {
        self.drive.reel.set_length(feet).unwrap();
        self
    }

    pub fn open(self) -> Bench {
        let name = format!("{} as {} on {:?}", self.drive.model.name(), self.profile.name(), self.cable);
        let (ring, unit) = (self.drive.ring, self.drive.unit);
        let sim = Simulator::new(Bus::new(self.cable, vec![self.drive], &[]).unwrap(), self.usb);
        let adapter = Adapter::new(sim.clone()).unwrap();
        let mut tape = adapter.tape(&self.profile, self.cable, unit).unwrap();
        tape.allow_writing(ring).unwrap();
        // Shown only if the test fails, where the last one names the drive.
        println!("{name}");
        Bench { tape, adapter, sim }
    }
}

pub struct Bench {
    pub tape: Tape,
    pub adapter: Adapter,
    pub sim: Simulator,
}

pub fn recorded(found: Found) -> Option<Recorded> {
    match found {
        Found::Block(block) => Some(Recorded::Block { bad: !block.is_good(), data: block.data }),
        Found::Mark => Some(MARK),
        _ => None,
    }
}

impl Bench {
    /// The same drive as the next program finds it.
    pub fn reopen(self) -> Self {
        let (profile, cable, unit) = (self.tape.profile().clone(), self.tape.cable(), self.tape.unit());
        drop(self.tape);
        let adapter = Adapter::new(self.sim.clone()).unwrap();
        Self { tape: adapter.tape(&profile, cable, unit).unwrap(), adapter, sim: self.sim }
    }

    pub fn read(&mut self) -> Option<Recorded> {
        recorded(self.tape.read().unwrap())
    }

    pub fn read_block(&mut self) -> tapebridge_tape::Block {
        match self.tape.read().unwrap() {
            Found::Block(block) => block,
            other => panic!("expected a block, found {other:?}"),
        }
    }

    pub fn read_all(&mut self) -> Vec<Recorded> {
        std::iter::from_fn(|| self.read()).collect()
    }

    pub fn write(&mut self, items: &[Recorded]) -> tapebridge_tape::Result<()> {
        items.iter().try_for_each(|item| match item {
            Recorded::Block { data, .. } => self.tape.write_block(data),
            Recorded::Mark => self.tape.write_mark(),
        })?;
        self.tape.flush()
    }

    /// What is on the simulated reel, without going through the driver.
    pub fn on_reel(&self) -> Vec<Recorded> {
        self.sim.with_bus(|bus| bus.reel(self.tape.unit()).unwrap().contents().map(Result::unwrap).collect())
    }

    /// Where the simulated head is.
    pub fn head(&self) -> u64 {
        self.sim.with_bus(|bus| bus.items_passed(self.tape.unit()).unwrap())
    }

    #[track_caller]
    pub fn assert_no_violations(&self) {
        assert_eq!(self.sim.tally().broken_rules, []);
    }
}
