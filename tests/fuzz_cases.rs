//! The fuzzers' seeds, and the inputs that once showed a fault, through the fuzzers' own targets.

#[path = "../fuzz/targets/mod.rs"]
mod targets;

use std::{fs, path::Path};

#[test]
fn every_case_passes_and_every_seed_does_its_work() {
    let cases = Path::new(env!("CARGO_MANIFEST_DIR")).join("fuzz/cases");
    assert_eq!(fs::read_dir(&cases).unwrap().count(), targets::ALL.len());
    let mut idle = Vec::new();
    for (name, target) in targets::ALL {
        let mut seeds = 0;
        for case in fs::read_dir(cases.join(name)).unwrap().map(Result::unwrap) {
            // Shown only if the test fails, where the last one names the case.
            println!("{}", case.path().display());
            let is_seed = case.file_name().to_string_lossy().starts_with("seed-");
            if !target(&fs::read(case.path()).unwrap()) && is_seed {
                idle.push(case.path());
            }
            seeds += usize::from(is_seed);
        }
        assert!(seeds > 0, "{name} has no seed");
    }
    assert!(idle.is_empty(), "these seeds no longer do their work: {idle:#?}");
}
