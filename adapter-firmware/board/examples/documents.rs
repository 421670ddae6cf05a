//! Checks the circuit and writes its documents to `docs/adapter/`.
//!
//! An example, because `cargo install --git` wants only one package with a binary in the repository.

use std::{fs, io, path::Path};

fn main() -> io::Result<()> {
    let circuit = tapebridge_board::circuit();
    let faults = tapebridge_board::faults(&circuit);
    if !faults.is_empty() {
        return Err(io::Error::other(faults.join("; ")));
    }
    let directory = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../docs/adapter");
    fs::create_dir_all(&directory)?;
    for (name, text) in tapebridge_board::documents(&circuit) {
        fs::write(directory.join(name), text)?;
    }
    Ok(())
}
