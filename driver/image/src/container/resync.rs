//! Finding the framing again after damage.
//!
//! Only formats that repeat their lengths can be trusted to be found: a candidate needs both copies
//! to agree, and the item after it to parse as well.

use std::io;

use super::{Parser, Source};
use crate::Error;

/// Longer blocks are rare enough that a length above this is taken for data.
const LONGEST_SOUGHT: usize = u16::MAX as usize;

/// The first offset at or after `from` where items start again, with `parser` made ready to go on.
pub fn find(source: &mut Source, parser: &mut Parser, from: u64) -> Result<Option<u64>, Error> {
    for offset in from..source.size() {
        let Some(candidate) = candidate(source, parser, offset)? else { continue };
        let (mut trial, mut end, mut scratch) = (candidate.clone(), offset, Vec::new());
        match (0..2).try_for_each(|_| trial.next(source, &mut end, &mut scratch).map(drop)) {
            Ok(()) => {
                *parser = candidate;
                return Ok(Some(marks_before(source, parser, from, offset)?));
            }
            Err(Error::Damaged(_)) => {}
            Err(error) => return Err(error),
        }
    }
    Ok(None)
}

fn candidate(source: &mut Source, parser: &Parser, offset: u64) -> io::Result<Option<Parser>> {
    let ahead = source.bytes(offset, LONGEST_SOUGHT + 16)?;
    Ok(match parser {
        Parser::Simh(simh) => simh.starts_block(ahead).then(|| parser.clone()),
        Parser::Aws(aws) => aws.restarted(ahead).map(Parser::Aws),
        Parser::Tpc | Parser::P7b => None,
    })
}

/// A SIMH tape mark is only a zero word, so it cannot be sought; but one or two of them just before
/// a block are marks, where a longer run is more likely a hole in the file.
fn marks_before(source: &mut Source, parser: &Parser, from: u64, block: u64) -> io::Result<u64> {
    let mut start = block;
    while matches!(parser, Parser::Simh(_)) && start > from + 3 && source.bytes(start - 4, 4)? == [0; 4] {
        start -= 4;
        if block - start > 8 {
            return Ok(block);
        }
    }
    Ok(start)
}
