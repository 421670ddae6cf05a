//! How much `dump` wears a reel: identical blocks beside distinct ones, and tape that sheds.

mod rig;

use std::collections::HashSet;

use rig::{Result, Strategy, contents, good_blocks, in_place, mount, with_dump};
use tapebridge_simulator::{Damage, Density, Fault, FaultKind, Model, Reel};

const DRIVES: [(Model, Density); 3] =
    [(Model::Generic, Density::Nrzi), (Model::Stk2921, Density::Gcr), (Model::F880, Density::Pe)];
/// The most that identical blocks may add to the tape's motion.
const MOST_RATIO: f64 = 1.5;
const SHEDDING_BLOCKS: u64 = 2000;

/// One file of 80-byte blocks, of which one in a hundred fails once.
fn feet_moved(blocks: u64, are_identical: bool) -> Result<f64> {
    let mut reel = Reel::new(Density::Gcr);
    reel.set_length(3600)?;
    for block in 0..blocks {
        reel.push_block(&contents(if are_identical { 0 } else { block })[..80], false)?;
    }
    reel.push_mark()?;
    let faults = (50..blocks).step_by(100).map(|block| Fault::new(FaultKind::Transient(1), block));
    let (simulator, mut tape) = mount(Model::Stk2921, reel, faults.collect())?;
    if good_blocks(&with_dump(&mut tape)?).count() as u64 != blocks {
        return Err("a block was not recovered".into());
    }
    Ok(simulator.tally().feet_moved)
}

fn identical_blocks() -> Result<()> {
    println!("feet moved, identical / distinct blocks");
    for blocks in [6000, 60_000] {
        let (identical, distinct) = (feet_moved(blocks, true)?, feet_moved(blocks, false)?);
        println!("{blocks:>8} blocks: {identical:.0} / {distinct:.0} = {:.2}", identical / distinct);
        if identical > MOST_RATIO * distinct {
            return Err("identical blocks took too much motion".into());
        }
    }
    Ok(())
}

struct Score {
    saved: usize,
    doubled: usize,
    most_passes: u64,
}

fn shed(model: Model, density: Density, strategy: Strategy) -> Result<Score> {
    let mut reel = Reel::new(density);
    reel.set_damage(Damage::new(1, 10));
    for block in 0..SHEDDING_BLOCKS {
        reel.push_block(&contents(block), false)?;
    }
    reel.push_mark()?;
    reel.shed_throughout();
    let (simulator, mut tape) = mount(model, reel, Vec::new())?;
    let items = strategy(&mut tape)?;
    let distinct: HashSet<_> = good_blocks(&items).collect();
    Ok(Score {
        saved: (0..SHEDDING_BLOCKS).filter(|&block| distinct.contains(&contents(block))).count(),
        doubled: good_blocks(&items).count() - distinct.len(),
        most_passes: simulator.tally().most_passes,
    })
}

fn shedding_tape() -> Result<()> {
    println!("{SHEDDING_BLOCKS} blocks of 2 KiB, a tenth of them shedding; each figure is dump / in place");
    println!("{:18}{:>14}{:>10}{:>14}", "drive", "saved", "doubled", "most passes");
    for (model, density) in DRIVES {
        let (ours, plain) = (shed(model, density, with_dump)?, shed(model, density, in_place)?);
        println!(
            "{:18}{:>14}{:>10}{:>14}",
            format!("{} {} bpi", model.name(), density.bpi()),
            format!("{} / {}", ours.saved, plain.saved),
            format!("{} / {}", ours.doubled, plain.doubled),
            format!("{} / {}", ours.most_passes, plain.most_passes),
        );
        if ours.doubled > 0 {
            return Err("dump doubled a block".into());
        }
    }
    Ok(())
}

fn main() -> Result<()> {
    identical_blocks()?;
    shedding_tape()
}
