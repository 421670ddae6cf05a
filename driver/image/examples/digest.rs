//! Prints the format and the digest of each image named on the command line.

use tapebridge_image::{Digest, Error, Reader};

fn main() -> Result<(), Error> {
    for path in std::env::args_os().skip(1) {
        let (mut reader, mut digest) = (Reader::open(&path)?, Digest::new());
        for item in &mut reader {
            match item {
                Ok(item) => digest.item(&item),
                Err(error) => eprintln!("{}: {error}", path.display()),
            }
        }
        println!("{} {} {}", digest.finish(), reader.format(), path.display());
    }
    Ok(())
}
