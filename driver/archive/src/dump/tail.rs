//! What follows the last whole item of an image that is being resumed.

use std::{
    fs::File,
    io::{self, BufRead, BufReader, Read, Seek, SeekFrom},
};

use tapebridge_image::{MAX_BLOCK, NewFile, printable_path};

use super::{draft::not_plain, store::Store};
use crate::{
    error::{Named, Result},
    files,
};

const END_OF_MEDIUM: u32 = u32::MAX;
const ERROR_FLAG: u32 = 1 << 31;

#[derive(PartialEq, Eq)]
enum Tail {
    /// At most one torn record, and zeros.
    Worthless,
    /// Something after an end-of-medium word.
    Notes,
    Damage,
}

fn open(store: &Store) -> io::Result<BufReader<File>> {
    let mut tail = BufReader::new(File::open(&store.path)?);
    tail.seek(SeekFrom::Start(store.end))?;
    Ok(tail)
}

fn examine(store: &Store) -> io::Result<Tail> {
    let mut tail = open(store)?;
    let left = tail.get_ref().metadata()?.len().saturating_sub(store.end);
    let Some(word) = tail.fill_buf()?.first_chunk().map(|&word| u32::from_le_bytes(word)) else {
        return Ok(Tail::Worthless);
    };
    let length = u64::from(word & !ERROR_FLAG);
    let record = if word == 0 { 4 } else { 8 + length.next_multiple_of(2) as usize };
    Ok(match word {
        END_OF_MEDIUM if left > 4 => Tail::Notes,
        END_OF_MEDIUM => Tail::Worthless,
        _ if length > MAX_BLOCK as u64 => Tail::Damage,
        _ if tail.bytes().skip(record).all(|byte| byte.is_ok_and(|byte| byte == 0)) => Tail::Worthless,
        _ => Tail::Damage,
    })
}

/// Refuses a file in which not even the start is that of an image.
pub fn check(store: &Store) -> Result<()> {
    let foreign = store.held.items() == 0 && examine(store).reading(&store.path)? != Tail::Worthless;
    if foreign { Err(not_plain(store)) } else { Ok(()) }
}

/// Cuts the tail off, keeping a copy unless it is worthless. Notes stay if nothing is to be appended.
pub fn cut(store: &mut Store, finished: bool) -> Result<()> {
    match examine(store).reading(&store.path)? {
        Tail::Notes if finished => return Ok(()),
        Tail::Worthless => {}
        _ => {
            let aside = files::unused(&store.path, ".cut");
            let mut copy = NewFile::create(&aside, false).writing(&aside)?;
            let mut tail = open(store).reading(&store.path)?;
            io::copy(&mut tail, &mut copy).and_then(|_| copy.commit()).writing(&aside)?;
            log::warn!(
                "the image ends in bytes that are not whole blocks; they are now in {}",
                printable_path(&aside)
            );
        }
    }
    store.cut()
}
