//! The drive models against a careless host, and the engine against a hostile one.

mod engine;
mod rules;

use tapebridge_simulator::{DriveSetup, Model, Reel};

/// A drive with three blocks of 80 bytes, which hold 0, 1 and 2.
fn drive(model: Model) -> DriveSetup {
    let mut reel = Reel::new(model.densities()[0]);
    (0..3).for_each(|number| reel.push_block(&[number; 80], false).unwrap());
    DriveSetup::new(model, reel)
}
