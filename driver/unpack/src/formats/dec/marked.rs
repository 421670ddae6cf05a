//! Formats in which a member is a header and then its data up to a tape mark: DOS-11 and ITS DUMP.
//!
//! They have no lengths, numbers or checksums, so all that shows damage is a block's flag or length.

use crate::{
    Cause, Error,
    formats::opens_any,
    output::{Draft, Header, Output},
    tape::{Block, Tape},
};

pub trait Marked {
    /// The header with which `block` starts a member, and its length in the format's own units.
    fn header(&mut self, block: &[u8]) -> Option<(Header, usize)>;

    /// The length of every block but a member's last.
    fn full_length(&self) -> usize;

    /// Whether a member's last block may have this length.
    fn could_end(&self, length: usize) -> bool;

    /// The member's bytes in a block, after a header of that length.
    fn bytes(&self, block: &[u8], header_length: usize) -> Vec<u8>;

    /// Adds such bytes to the member.
    fn add(&mut self, bytes: Vec<u8>, doubt: Option<Cause>, _is_last: bool, draft: &mut Draft) {
        draft.push(&bytes, doubt);
    }
}

struct Open {
    header: Header,
    draft: Draft,
    /// Its last block was full, so nothing but a tape mark says that it is whole.
    ends_full: bool,
}

pub fn unpack(mut format: impl Marked, tape: &mut Tape, out: &mut Output) -> Result<(), Error> {
    loop {
        let mut open = read_file(&mut format, tape, out)?;
        let is_cut_short = tape.is_cut_short();
        let is_lacking = tape.blocks_lacking() > 0;
        let sequel = tape.sequel();
        let has_header = sequel.iter().take(2).any(|block| format.header(&block.data).is_some());
        let is_full = |block: &&Block| block.data.len() == format.full_length();
        let is_unknown = !has_header && !opens_any(&sequel);
        // Either a header was lost after the tape mark, or the mark is false.
        let may_go_on = is_unknown
            && open.as_ref().is_some_and(|open| open.ends_full)
            && sequel.first().is_some_and(|block| is_full(block) || format.could_end(block.data.len()));
        let is_headless = may_go_on
            || is_unknown
                && (sequel.iter().take(2).any(is_full) || sequel.first().is_some_and(|block| block.bad));
        if let Some(Open { draft, ends_full, .. }) = &mut open {
            if *ends_full && (is_cut_short || may_go_on) {
                draft.flag_from(draft.length(), Cause::CutShort);
            }
            if is_lacking {
                draft.flag_from(0, Cause::Shifted);
            }
        }
        close(open, out)?;
        if !has_header && !is_headless {
            return Ok(());
        }
        tape.run_on();
    }
}

/// Reads up to a tape mark, and gives the last member.
fn read_file(format: &mut impl Marked, tape: &mut Tape, out: &mut Output) -> Result<Option<Open>, Error> {
    let mut open: Option<Open> = None;
    while let Some(block) = tape.next_block() {
        let is_full = block.data.len() >= format.full_length();
        // A header can follow data where a tape mark was missed.
        let could_start = open.as_ref().is_none_or(|open| !open.ends_full || !is_full);
        let found = format.header(&block.data).filter(|_| could_start);
        let header_length = found.as_ref().map_or(0, |(_, length)| *length);
        let bytes = format.bytes(&block.data, header_length);
        let is_last = tape.peek(0).is_none_or(|next| format.header(&next.data).is_some());
        let could_end = is_last && format.could_end(block.data.len());
        if let Some((mut header, _)) = found {
            close(open.take(), out)?;
            header.is_doubtful = block.bad;
            open = Some(Open { draft: out.draft(&header), header, ends_full: true });
            if bytes.is_empty() {
                continue;
            }
        } else if block.is_scrap() && !(could_end && open.as_ref().is_some_and(|open| open.ends_full)) {
            match &mut open {
                Some(open) if open.ends_full => open.draft.flag_onward(Cause::AfterNoise),
                None if is_last => out.lost_near(block.number)?,
                _ => {}
            }
            continue;
        }
        let open = open.get_or_insert_with(|| {
            let header = Header::unknown(block.number);
            Open { draft: out.draft(&header), header, ends_full: true }
        });
        let length = block.data.len();
        let full_end =
            open.draft.length() + format.bytes(&vec![0; format.full_length()], header_length).len() as u64;
        format.add(bytes, block.doubt(), is_last, &mut open.draft);
        open.ends_full = is_full;
        if block.is_gap || block.bad && length > format.full_length() {
            open.draft.flag_onward(Cause::Shifted);
        } else if !is_full && !is_last {
            open.draft.fill_to(full_end, Some(Cause::Missing));
            open.ends_full = true;
        } else if !is_full && (block.bad || !could_end) {
            open.draft.flag_from(open.draft.length(), Cause::CutShort);
        }
    }
    Ok(open)
}

fn close(open: Option<Open>, out: &mut Output) -> Result<(), Error> {
    let Some(Open { header, draft, .. }) = open else { return Ok(()) };
    out.deliver(header, draft)
}
