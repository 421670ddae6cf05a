//! The streaming benchmark's baseline: reads a simulated reel with one command per USB round trip.
//!
//! Takes `MODEL CABLE BLOCKS LENGTH LATENCY_MS`, and prints the figures that a report would have.

use std::{error::Error, time::Duration};

use tapebridge_simulator::{Bus, DriveSetup, Model, Reel, Simulator, Usb};
use tapebridge_tape::{Adapter, Cable, Profile, ReadAhead};

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [name, cable, blocks, length, latency] = &arguments[..] else {
        return Err("expected MODEL CABLE BLOCKS LENGTH LATENCY_MS".into());
    };
    let (model, blocks): (Model, u32) = (name.parse()?, blocks.parse()?);
    let cable = if cable == "stc" { Cable::Stc } else { Cable::Pertec };
    let (mut reel, block) = (Reel::new(model.densities()[0]), vec![0; length.parse()?]);
    (0..blocks).try_for_each(|_| reel.push_block(&block, false))?;
    let mut usb = Usb::default();
    usb.latency = Duration::from_millis(latency.parse()?);
    let simulator = Simulator::new(Bus::new(cable, vec![DriveSetup::new(model, reel)], &[])?, usb);

    let mut tape = Adapter::new(simulator.clone())?.tape(&Profile::built_in(name)?, cable, 0)?;
    tape.set_read_ahead(ReadAhead::Off);
    (0..blocks).try_for_each(|_| tape.read().map(drop))?;
    let tally = simulator.tally();
    println!("{} {}", tally.tape_time.as_secs_f64() / tally.ideal_time.as_secs_f64(), tally.repositions);
    Ok(())
}
