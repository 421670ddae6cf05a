//! P7B framing: a byte per frame, with the top bit set on the first frame of each block.

use super::{Found, Source};
use crate::{Cause, Error, MAX_BLOCK};

const RECORD_START: u8 = 0x80;
const MARK_FRAME: u8 = 0o17;
pub const MARK: [u8; 1] = [RECORD_START | MARK_FRAME];

pub fn is_mark(frames: &[u8]) -> bool {
    frames.iter().all(|&frame| frame == MARK_FRAME)
}

pub(super) fn next(source: &mut Source, offset: &mut u64, frames: &mut Vec<u8>) -> Result<Found, Error> {
    let at = *offset;
    let [first] = source.header(at)?;
    if first & RECORD_START == 0 {
        return Err(Cause::NoRecordStart.at(at));
    }
    frames.clear();
    frames.push(first & !RECORD_START);
    loop {
        let ahead = source.at_least(at + frames.len() as u64, 1)?;
        let run = frames_before_start(ahead);
        if frames.len() + run > MAX_BLOCK {
            return Err(Cause::TooLong.at(at));
        }
        frames.extend_from_slice(&ahead[..run]);
        if run < ahead.len() || ahead.is_empty() {
            break;
        }
    }
    *offset = at + frames.len() as u64;
    Ok(if is_mark(frames) { Found::Mark } else { Found::Gathered(None) })
}

fn frames_before_start(bytes: &[u8]) -> usize {
    const STRIDE: usize = 32;
    let clear = bytes.chunks_exact(STRIDE).take_while(|stride| stride.is_ascii()).count() * STRIDE;
    clear + bytes[clear..].iter().take_while(|&&byte| byte & RECORD_START == 0).count()
}

pub fn put_block(out: &mut Vec<u8>, data: &[u8]) {
    let start = out.len();
    out.extend_from_slice(data);
    out[start] |= RECORD_START;
}
