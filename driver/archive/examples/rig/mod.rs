//! A simulated drive, and the two ways of reading it that the benchmarks compare.

use std::error::Error;

use tapebridge_archive::{DumpOptions, dump};
use tapebridge_image::{Item, Reader};
use tapebridge_simulator::{Bus, DriveSetup, Fault, Model, Reel, Simulator, Usb};
use tapebridge_tape::{Adapter, Cable, Direction, Found, Profile, Tape};

pub type Result<T> = std::result::Result<T, Box<dyn Error>>;
pub type Strategy = fn(&mut Tape) -> Result<Vec<Item>>;

pub fn contents(block: u64) -> Vec<u8> {
    let mut data = vec![0; 2048];
    fastrand::Rng::with_seed(block).fill(&mut data);
    data
}

pub fn mount(model: Model, reel: Reel, faults: Vec<Fault>) -> Result<(Simulator, Tape)> {
    let mut drive = DriveSetup::new(model, reel);
    drive.faults = faults;
    let simulator = Simulator::new(Bus::new(Cable::Pertec, vec![drive], &[])?, Usb::default());
    let tape = Adapter::new(simulator.clone())?.tape(&Profile::built_in(model.name())?, Cable::Pertec, 0)?;
    Ok((simulator, tape))
}

/// On an error, backs up one block and reads it again.
pub fn in_place(tape: &mut Tape) -> Result<Vec<Item>> {
    let (mut items, mut retries) = (Vec::new(), 0);
    loop {
        match tape.read()? {
            Found::Block(block) if !block.is_good() && retries < DumpOptions::default().retries => {
                tape.space(Direction::Reverse, 1)?;
                retries += 1;
                continue;
            }
            Found::Block(block) => items.push(Item::Block { bad: !block.is_good(), data: block.data }),
            Found::Mark => items.push(Item::Mark),
            _ => return Ok(items),
        }
        retries = 0;
    }
}

pub fn with_dump(tape: &mut Tape) -> Result<Vec<Item>> {
    let folder = tempfile::tempdir()?;
    let image = folder.path().join("reel.tap");
    if let Some(error) = dump(tape, &image, &DumpOptions::default(), &mut ())?.error {
        return Err(error.into());
    }
    Ok(Reader::open(&image)?.collect::<std::result::Result<_, _>>()?)
}

pub fn good_blocks(items: &[Item]) -> impl Iterator<Item = &Vec<u8>> {
    items
        .iter()
        .filter_map(|item| if let Item::Block { data, bad: false } = item { Some(data) } else { None })
}
