//! A simulated drive with a short reel and a ring, and frames made without the protocol crate.

use std::sync::LazyLock;

use tapebridge_simulator::{Bus, DriveSetup, Model, Reel, Simulator, Usb};
use tapebridge_tape::{Adapter, Cable, Link, Profile, Result, Tape};

use super::script::Script;

static DRIVES: LazyLock<Vec<(Model, Cable, Profile)>> = LazyLock::new(|| {
    let drive = |model: Model, cable| (model, cable, Profile::built_in(model.name()).unwrap());
    Model::ALL
        .iter()
        .flat_map(|&model| model.cables().iter().map(move |&cable| drive(model, cable)))
        .collect()
});

/// Zero is the generic drive on Pertec.
pub fn drive(choice: u8) -> &'static (Model, Cable, Profile) {
    &DRIVES[usize::from(choice) % DRIVES.len()]
}

#[derive(Clone)]
pub struct Bench {
    pub sim: Simulator,
    pub cable: Cable,
    pub profile: &'static Profile,
}

impl Bench {
    /// One byte chooses the drive and the density.
    pub fn new(script: &mut Script<'_>) -> Self {
        let choice = script.byte();
        let (model, cable, profile) = drive(choice);
        let mut reel =
            Reel::new(model.densities()[usize::from(choice) / DRIVES.len() % model.densities().len()]);
        for length in [20, 30, 0, 300, 0, 0] {
            let data = vec![length as u8; length];
            if length == 0 { reel.push_mark() } else { reel.push_block(&data, false) }.unwrap();
        }
        reel.set_length(30).unwrap();
        let mut drive = DriveSetup::new(*model, reel);
        drive.ring = true;
        let sim = Simulator::new(Bus::new(*cable, vec![drive], &[]).unwrap(), Usb::default());
        Self { sim, cable: *cable, profile }
    }

    pub fn tape(&self, link: impl Link + 'static) -> Result<Tape> {
        Adapter::new(link)?.tape(self.profile, self.cable, 0)
    }

    pub fn is_written(&self) -> bool {
        self.sim.with_bus(|bus| bus.reel(0).unwrap().writes() > 0)
    }
}

/// As `docs/protocol.md` lays it out.
pub fn frame(kind: u8, sequence: u16, payload: &[u8]) -> Vec<u8> {
    const TABLE: [u32; 256] = {
        let (mut table, mut step) = ([0; 256], 0);
        while step < 256 * 8 {
            let crc = if step % 8 == 0 { step as u32 / 8 } else { table[step / 8] };
            table[step / 8] = (crc >> 1) ^ ((crc & 1) * 0xedb8_8320);
            step += 1;
        }
        table
    };
    let covered =
        [&[kind][..], &sequence.to_le_bytes(), &(payload.len() as u16).to_le_bytes(), payload].concat();
    let crc = !covered.iter().fold(!0, |crc: u32, &byte| (crc >> 8) ^ TABLE[usize::from(crc as u8 ^ byte)]);
    [covered, crc.to_le_bytes().into()].concat()
}
