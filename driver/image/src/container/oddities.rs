//! Telling what lies where the framing stops making sense: zeros, filler or a wild length.

use std::io;

use super::{Parser, Source, recognise::LONGEST_USUAL_ITEM};
use crate::{Cause, Damage};

/// More tape marks than this between two blocks are suspect. A TPC reader that has lost its step
/// finds them in any zeros, so it is allowed fewer.
pub const LONGEST_TPC_MARK_RUN: u64 = 8;
const LONGEST_SIMH_MARK_RUN: u64 = 16;
/// No header is longer.
const LONGEST_HEADER: u64 = 12;
const FILLER_PERIOD: usize = 4;
const LONGEST_FILLER: u64 = 4 << 20;

/// Whether this many tape marks between two blocks are suspect, in a format whose marks are zeros.
pub fn is_long_mark_run(parser: &Parser, marks: u64) -> bool {
    match parser {
        Parser::Tpc(_) => marks > LONGEST_TPC_MARK_RUN,
        Parser::Simh(_) => marks > LONGEST_SIMH_MARK_RUN,
        _ => false,
    }
}

/// Whether the TPC tape mark that ends at `offset` opens such a run.
pub fn opens_long_tpc_run(source: &mut Source, offset: u64) -> io::Result<bool> {
    if source.bytes(offset, 4)? != [0; 4] {
        return Ok(false);
    }
    let ahead = source.bytes(offset, LONGEST_USUAL_ITEM as usize)?;
    let zeros = ahead.iter().take_while(|&&byte| byte == 0).count();
    // The last two bytes may be the end-of-medium word.
    Ok(zeros as u64 >= 2 * LONGEST_TPC_MARK_RUN && zeros + 2 < ahead.len())
}

/// A cause that says more than the parser's, where the image ends in something that is no item.
pub fn explain(source: &mut Source, damage: &Damage, marks_before: u64) -> io::Result<Cause> {
    let bytes = source.size() - damage.offset;
    Ok(match damage.cause {
        _ if is_filler(source, damage.offset, marks_before)? => Cause::Filler { bytes },
        Cause::Truncated { needed, .. } if marks_before >= 2 && needed <= LONGEST_HEADER => Cause::StrayBytes,
        Cause::Truncated { needed, left } if needed > LONGEST_USUAL_ITEM => {
            Cause::WildLength { needed, left }
        }
        cause => cause,
    })
}

fn is_filler(source: &mut Source, from: u64, marks_before: u64) -> io::Result<bool> {
    let length = source.size() - from;
    if length > LONGEST_FILLER {
        return Ok(false);
    }
    let tail = source.bytes(from, length as usize)?;
    Ok(match tail.len() >= 2 * FILLER_PERIOD {
        true => tail[FILLER_PERIOD..] == tail[..tail.len() - FILLER_PERIOD],
        // Fill of zeros reads as tape marks, up to its last few bytes.
        false => marks_before > LONGEST_TPC_MARK_RUN && tail.iter().all(|&byte| byte == 0),
    })
}
