//! Finding the framing again after damage.
//!
//! Only formats that repeat their lengths can be trusted to be found: a candidate needs both copies
//! to agree, and the item after it to parse as well.

use std::{io, ops::Range};

use super::{Extras, Parser, Source, faketape};
use crate::Error;

/// Longer blocks are rare enough that a length above this is taken for data.
const LONGEST_SOUGHT: usize = u16::MAX as usize;

/// The first offset `within` which items start again, with `parser` made ready to go on.
pub fn find(
    source: &mut Source,
    parser: &mut Parser,
    within: Range<u64>,
    extras: &Extras,
) -> Result<Option<u64>, Error> {
    if matches!(parser, Parser::Tpc(_) | Parser::P7b) {
        return Ok(None);
    }
    let from = within.start;
    for offset in from..within.end.min(source.size()) {
        let Some(candidate) = candidate(source, parser, offset, extras)? else { continue };
        let (mut trial, mut end, mut scratch) = (candidate.clone(), offset, Vec::new());
        match (0..2)
            .try_for_each(|_| trial.next(source, &mut end, &mut scratch, &mut Extras::default()).map(drop))
        {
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

fn candidate(
    source: &mut Source,
    parser: &Parser,
    offset: u64,
    extras: &Extras,
) -> io::Result<Option<Parser>> {
    let ahead = source.bytes(offset, LONGEST_SOUGHT + 16)?;
    Ok(match parser {
        Parser::Simh(simh) => simh.starts_block(ahead).then(|| parser.clone()),
        Parser::Aws(aws) => aws.restarted(ahead, extras).map(Parser::Aws),
        Parser::Tif(tif) => tif.restarted(ahead, offset).map(Parser::Tif),
        Parser::FakeTape(_) => faketape::Parser::restarted(ahead).map(Parser::FakeTape),
        Parser::Tpc(_) | Parser::P7b => None,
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
