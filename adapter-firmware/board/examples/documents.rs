//! Checks the circuit and writes the files that are made from it. `export` runs this.
//!
//! An example, because `cargo install --git` wants only one package with a binary in the repository.

use std::{fs, io, path::Path};

use tapebridge_board::{Build, ROOT, circuit, documents, faults};

fn main() -> io::Result<()> {
    let faults = Build::ALL.map(|build| faults(&circuit(build))).concat();
    if !faults.is_empty() {
        return Err(io::Error::other(faults.join("; ")));
    }
    documents().into_iter().try_for_each(|(path, text)| fs::write(Path::new(ROOT).join(path), text))
}
