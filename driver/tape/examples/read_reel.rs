//! Lists the blocks and marks of the reel on a Pertec drive at unit 0.

use tapebridge_tape::{Adapter, Cable, Found, Plugged, Profile, ReadAhead};

fn main() -> tapebridge_tape::Result<()> {
    let adapter = Adapter::new(Plugged::find(None)?.open()?)?;
    let mut tape = adapter.tape(&Profile::generic(), Cable::Pertec, 0)?;
    tape.rewind()?;
    tape.set_read_ahead(ReadAhead::Reel);
    loop {
        match tape.read()? {
            Found::Block(block) if block.is_good() => println!("{} bytes", block.data.len()),
            Found::Block(block) => println!("{} bytes, bad: {}", block.data.len(), block.findings),
            Found::Mark => println!("tape mark"),
            _ => return Ok(()),
        }
    }
}
