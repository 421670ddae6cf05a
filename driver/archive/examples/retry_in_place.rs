//! Compares `dump` with the plain strategy: on an error, back up one block and read it again.
//!
//! Both get the same simulated reel, faults and retry limit. The densities are ones at which the
//! plain strategy, with its one command at a time, still keeps a streamer going between errors.

mod rig;

use std::collections::HashSet;

use rig::{Result, Strategy, contents, good_blocks, in_place, mount, with_dump};
use tapebridge_simulator::{Density, Fault, FaultKind, Model, Reel};

const BLOCKS: u64 = 4000;
const BLOCKS_IN_A_FILE: u64 = 500;
const DAMAGED: usize = 60;

/// Half of the damage is in one stretch. One damaged block in ten is also missed once in reverse.
fn faults() -> Vec<Fault> {
    let mut random = fastrand::Rng::with_seed(1);
    let mut blocks = random.choose_multiple(1000..1100, DAMAGED / 2);
    blocks.extend(random.choose_multiple((1..1000).chain(1100..BLOCKS), DAMAGED / 2));
    let mut faults = Vec::new();
    for (number, block) in blocks.into_iter().enumerate() {
        let kind = match number % 6 {
            0..3 => FaultKind::Transient(random.u32(1..=5)),
            3 => FaultKind::Forward,
            4 => FaultKind::DeadTrack(random.u8(0..9)),
            _ if random.bool() => FaultKind::Flaky,
            _ => FaultKind::Bad,
        };
        faults.push(Fault::new(kind, block));
        faults.extend((number % 10 == 0).then_some(Fault::new(FaultKind::Slip, block)));
    }
    faults
}

fn reel(density: Density) -> Result<Reel> {
    let mut reel = Reel::new(density);
    for block in 0..BLOCKS {
        reel.push_block(&contents(block), false)?;
        if (block + 1) % BLOCKS_IN_A_FILE == 0 {
            reel.push_mark()?;
        }
    }
    Ok(reel)
}

struct Score {
    lost: u64,
    doubled: usize,
    feet: f64,
    feet_rewound: f64,
}

fn score(model: Model, density: Density, strategy: Strategy) -> Result<Score> {
    let (simulator, mut tape) = mount(model, reel(density)?, faults())?;
    let items = strategy(&mut tape)?;
    let feet = simulator.tally().feet_moved;
    tape.rewind()?;
    let good: Vec<_> = good_blocks(&items).collect();
    let distinct: HashSet<_> = good.iter().copied().collect();
    let lost = (0..BLOCKS).filter(|&block| !distinct.contains(&contents(block))).count() as u64;
    Ok(Score { lost, doubled: good.len() - distinct.len(), feet, feet_rewound: simulator.tally().feet_moved })
}

fn main() -> Result<()> {
    println!("{BLOCKS} blocks of 2 KiB, {DAMAGED} of them damaged; each figure is dump / in place");
    println!(
        "{:18}{:>12}{:>10}{:>24}{:>28}",
        "drive", "recovered", "doubled", "feet moved", "with the final rewind"
    );
    for (model, density) in [
        (Model::Generic, Density::Nrzi),
        (Model::Stk2921, Density::Gcr),
        (Model::Stk2922, Density::Pe),
        (Model::F880, Density::Pe),
    ] {
        let (ours, plain) = (score(model, density, with_dump)?, score(model, density, in_place)?);
        let ratio = |ours: f64, plain: f64| format!("{ours:.0} / {plain:.0} = {:.2}", ours / plain);
        println!(
            "{:18}{:>12}{:>10}{:>24}{:>28}",
            format!("{} {} bpi", model.name(), density.bpi()),
            format!("{} / {}", DAMAGED as u64 - ours.lost, DAMAGED as u64 - plain.lost),
            format!("{} / {}", ours.doubled, plain.doubled),
            ratio(ours.feet, plain.feet),
            ratio(ours.feet_rewound, plain.feet_rewound),
        );
        if ours.lost > plain.lost || ours.doubled > 0 {
            return Err("dump did worse than retrying in place".into());
        }
    }
    Ok(())
}
