//! A simulated drive behind the st layer.

use std::sync::Arc;

use tapebridge_device::{DeviceStatus, Drives, Op, Open, Result, St};
use tapebridge_simulator::{Bus, DriveSetup, Model, Recorded, Reel, Simulator, Usb};
use tapebridge_tape::{Adapter, Cable, Error, Profile, Tape};

pub const BOTH: [(Model, Cable); 2] = [(Model::Stk2922, Cable::Pertec), (Model::Stk2922, Cable::Stc)];

// From Linux's <sys/mtio.h>.
pub const MTFSF: i32 = 1;
pub const MTBSF: i32 = 2;
pub const MTFSR: i32 = 3;
pub const MTBSR: i32 = 4;
pub const MTBSFM: i32 = 10;
pub const MTFSFM: i32 = 11;
pub const MTSETDENSITY: i32 = 21;
pub const MTSETDRVBUFFER: i32 = 24;
pub const GMT_EOF: u32 = 0x8000_0000;
pub const GMT_EOT: u32 = 0x2000_0000;
pub const GMT_EOD: u32 = 0x0800_0000;

/// One of the `long`s that begin a `struct mtget`.
pub fn mtget_long(status: &DeviceStatus, index: usize) -> u32 {
    u32::from_le_bytes(*status.to_mtget()[index * size_of::<usize>()..].first_chunk().unwrap())
}

pub fn gstat(status: &DeviceStatus) -> u32 {
    mtget_long(status, 3)
}

pub fn every_drive() -> impl Iterator<Item = (Model, Cable)> {
    Model::ALL.iter().flat_map(|&model| model.cables().iter().map(move |&cable| (model, cable)))
}

/// `a*100` is a block of 100 `a`s, `a` a block of 80, `!` a bad one, and `|` a tape mark.
pub fn items(text: &str) -> Vec<Recorded> {
    let item = |word: &str| match word.split_once('*').map_or(80, |(_, length)| length.parse().unwrap()) {
        _ if word == "|" => Recorded::Mark,
        length => Recorded::Block { data: vec![word.as_bytes()[0]; length], bad: word == "!" },
    };
    text.split_whitespace().map(item).collect()
}

pub struct Rig {
    pub sim: Simulator,
    model: Model,
    cable: Cable,
}

impl Drives for Rig {
    fn tape(&self, unit: u8) -> Result<Tape, Error> {
        Adapter::new(self.sim.clone())?.tape(&Profile::built_in(self.model.name()).unwrap(), self.cable, unit)
    }
}

/// A drive with a ring, and this on its reel.
pub fn rig(drive: (Model, Cable), reel: &str) -> Arc<Rig> {
    rig_with(drive, reel, |_| {})
}

pub fn rig_with(
    (model, cable): (Model, Cable),
    text: &str,
    adjust: impl FnOnce(&mut DriveSetup),
) -> Arc<Rig> {
    let mut reel = Reel::new(model.densities()[0]);
    for item in items(text) {
        match item {
            Recorded::Block { data, bad } => reel.push_block(&data, bad).unwrap(),
            Recorded::Mark => reel.push_mark().unwrap(),
        }
    }
    let mut drive = DriveSetup::new(model, reel);
    drive.ring = true;
    adjust(&mut drive);
    // Shown only if the test fails, where the last one names the drive.
    println!("{} on {cable:?}: {text:.80}", model.name());
    let sim = Simulator::new(Bus::new(cable, vec![drive], &[]).unwrap(), Usb::default());
    Arc::new(Rig { sim, model, cable })
}

pub fn faulty(drive: (Model, Cable), reel: &str, fault: &str) -> Arc<Rig> {
    rig_with(drive, reel, |setup| setup.faults.push(fault.parse().unwrap()))
}

impl Rig {
    /// A closed device that knows nothing of earlier ones, as in a new process.
    pub fn closed(self: &Arc<Self>) -> St {
        St::new(self.clone(), 0)
    }

    /// The same, open for reading and writing on the node that does not rewind.
    pub fn open(self: &Arc<Self>) -> St {
        let mut st = self.closed();
        st.open(read_write()).unwrap();
        st
    }

    pub fn reel(&self) -> Vec<Recorded> {
        self.sim.with_bus(|bus| bus.reel(0).unwrap().contents().map(|item| item.unwrap()).collect())
    }

    /// How many blocks and marks are behind the simulated head.
    pub fn head(&self) -> u64 {
        self.sim.with_bus(|bus| bus.items_passed(0).unwrap())
    }

    #[track_caller]
    pub fn assert_holds(&self, text: &str) {
        let word = |item: &Recorded| match item {
            Recorded::Block { data, .. } => format!("{}*{}", data[0] as char, data.len()),
            Recorded::Mark => "|".into(),
        };
        let reel = self.reel();
        assert!(
            reel == items(text),
            "the reel holds {}",
            reel.iter().map(word).collect::<Vec<_>>().join(" ")
        );
        assert_eq!(self.sim.tally().broken_rules, []);
    }
}

pub fn read_write() -> Open {
    Open::new(libc::O_RDWR, false)
}

#[track_caller]
pub fn errno<T>(result: Result<T>) -> i32 {
    result.err().expect("it should have failed").errno()
}

/// The first letter of each block and `|` for each empty read, up to the first error.
pub fn read_all(st: &mut St) -> String {
    let letter = |data: Vec<u8>| data.first().map_or('|', |&byte| byte.into());
    std::iter::from_fn(|| st.read(1 << 16).ok().map(letter)).take(1000).collect()
}

#[track_caller]
pub fn run(st: &mut St, ops: &[Op]) {
    ops.iter().for_each(|&op| st.operate(op).unwrap());
}
