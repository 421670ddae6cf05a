//! A member's records as lines of UTF-8.

use std::io::{self, BufRead, Read};

use tapebridge_image::{Charset, Packing};

use super::Draft;

/// A long line is converted in pieces of this size, which is a whole number of 36-bit words.
const PIECE: u64 = 65_000;
/// More zeros than this would take long to convert, and are no text.
const MOST_ZEROS: u64 = 16 << 20;
const DISK_BLOCK: u64 = 512;

/// How a member's bytes hold lines.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Layout {
    /// It has none.
    #[default]
    Binary,
    /// Lines end in LF, and may be UTF-8 already.
    Unix,
    /// Lines end in LF or CR LF, and NULs are padding.
    Dec,
    /// Like `Dec`, with five characters in each 36-bit word.
    Words,
    /// VMS: lines end in this character.
    VmsStream(u8),
    /// VMS: records of this length, or else each after its length, at even offsets.
    VmsRecords { length: Option<u16>, control_bytes: u8, spans_blocks: bool },
    /// EBCDIC records of this length.
    IbmFixed(u32),
    /// EBCDIC records behind block and record descriptor words.
    IbmVariable,
    /// EBCDIC records, each after a length of two bytes.
    CmsVariable,
}

/// The text, or `None` if the member holds none.
pub fn convert(
    draft: &mut Draft,
    layout: Layout,
    charset: Option<Charset>,
    trim: bool,
) -> io::Result<Option<Draft>> {
    let is_ebcdic = matches!(layout, Layout::IbmFixed(_) | Layout::IbmVariable | Layout::CmsVariable);
    let has_records = is_ebcdic || matches!(layout, Layout::VmsRecords { .. });
    if layout == Layout::Binary || draft.zeros > MOST_ZEROS {
        return Ok(None);
    }
    if !has_records && charset.is_none() && !is_text(&characters(draft.first_bytes(PIECE)?, layout)) {
        return Ok(None);
    }
    let mut lines = Lines {
        out: draft.sibling(),
        charset: charset.unwrap_or(if is_ebcdic { Charset::EBCDIC } else { Charset::ASCII }),
        keeps_utf8: layout == Layout::Unix && charset.is_none(),
        trim,
    };
    let mut input = draft.reader()?;
    match layout {
        Layout::IbmFixed(length) => fixed(&mut input, length.into(), &mut lines)?,
        Layout::IbmVariable => ibm_variable(&mut input, &mut lines)?,
        Layout::CmsVariable => cms_variable(&mut input, &mut lines)?,
        Layout::VmsRecords { length, control_bytes, spans_blocks } => {
            vms_records(&mut input, length, control_bytes.into(), spans_blocks, &mut lines)?
        }
        _ => stream(&mut input, layout, &mut lines)?,
    }
    Ok(Some(lines.out))
}

struct Lines {
    out: Draft,
    charset: Charset,
    keeps_utf8: bool,
    trim: bool,
}

impl Lines {
    fn decode(&self, bytes: &[u8]) -> String {
        match str::from_utf8(bytes) {
            Ok(text) if self.keeps_utf8 || self.charset == Charset::ASCII && text.is_ascii() => {
                text.to_owned()
            }
            _ => self.charset.decode(bytes),
        }
    }

    fn line(&mut self, bytes: &[u8]) {
        self.end_line(&self.decode(bytes));
    }

    fn end_line(&mut self, text: &str) {
        self.out.push(if self.trim { text.trim_end_matches(' ') } else { text }.as_bytes(), None);
        self.out.push(b"\n", None);
    }
}

/// Up to `length` bytes.
fn take(input: &mut dyn BufRead, length: u64) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::with_capacity(length.min(PIECE) as usize);
    input.take(length).read_to_end(&mut bytes)?;
    Ok(bytes)
}

fn characters(bytes: Vec<u8>, layout: Layout) -> Vec<u8> {
    let mut codes =
        if layout == Layout::Words { Packing::CoreDump.characters(&bytes, Charset::ASCII) } else { bytes };
    if matches!(layout, Layout::Words | Layout::Dec) {
        codes.retain(|&code| code != 0);
    }
    codes
}

/// Text has few control characters besides those that move a print head or end a file.
fn is_text(codes: &[u8]) -> bool {
    let is_odd = |code: &&u8| matches!(code, 1 | 2 | 4..=6 | 14..=25 | 28..=31 | 127);
    codes.iter().filter(is_odd).count() * 50 <= codes.iter().filter(|&&code| code != 0).count()
}

fn stream(input: &mut dyn BufRead, layout: Layout, lines: &mut Lines) -> io::Result<()> {
    let end = if let Layout::VmsStream(end) = layout { end } else { b'\n' };
    let mut rest = Vec::new();
    while !input.fill_buf()?.is_empty() {
        rest.extend(characters(take(input, PIECE)?, layout));
        let mut done = 0;
        for line in rest.split_inclusive(|&code| code == end) {
            let Some(text) = line.strip_suffix(&[end]) else { break };
            let drops_return = matches!(layout, Layout::Words | Layout::Dec);
            lines.line(text.strip_suffix(b"\r").filter(|_| drops_return).unwrap_or(text));
            done += line.len();
        }
        if done == 0 && rest.len() as u64 > PIECE {
            // Stop before the last character, which may be a CR or not yet whole.
            done =
                rest.iter().rposition(|byte| byte & 0xC0 != 0x80).filter(|&at| at > 0).unwrap_or(rest.len());
            lines.out.push(lines.decode(&rest[..done]).as_bytes(), None);
        }
        rest.drain(..done);
    }
    lines.out.push(lines.decode(&rest).as_bytes(), None);
    Ok(())
}

fn fixed(input: &mut dyn BufRead, length: u64, lines: &mut Lines) -> io::Result<()> {
    while !input.fill_buf()?.is_empty() {
        lines.line(&take(input, length.clamp(1, 1 << 24))?);
    }
    Ok(())
}

fn cms_variable(input: &mut dyn BufRead, lines: &mut Lines) -> io::Result<()> {
    while let [high, low] = take(input, 2)?[..] {
        // CMS has no empty records, so these zeros stand for lost data.
        if [high, low] != [0, 0] {
            lines.line(&take(input, u16::from_be_bytes([high, low]).into())?);
        }
    }
    Ok(())
}

fn ibm_variable(input: &mut dyn BufRead, lines: &mut Lines) -> io::Result<()> {
    while let [high, low, _, _] = take(input, 4)?[..] {
        let block = take(input, u16::from_be_bytes([high, low]).saturating_sub(4).into())?;
        let mut rest = &block[..];
        while let [high, low, _, _, ..] = *rest {
            let (record, after) =
                rest.split_at(usize::from(u16::from_be_bytes([high, low])).clamp(4, rest.len()));
            lines.line(&record[4..]);
            rest = after;
        }
    }
    Ok(())
}

fn vms_records(
    input: &mut dyn BufRead,
    fixed_length: Option<u16>,
    control_bytes: usize,
    spans_blocks: bool,
    lines: &mut Lines,
) -> io::Result<()> {
    const END_OF_BLOCK: u16 = 0xFFFF;
    let mut offset: u64 = 0;
    while !input.fill_buf()?.is_empty() {
        let length = match fixed_length {
            Some(length) => length,
            None => {
                let [low, high] = take(input, 2)?[..] else { break };
                offset += 2;
                u16::from_le_bytes([low, high])
            }
        };
        let stored = u64::from(length).next_multiple_of(2);
        let room = offset.next_multiple_of(DISK_BLOCK) - offset;
        let does_not_fit = fixed_length.is_some() && !spans_blocks && (1..stored).contains(&room);
        if fixed_length.is_none() && length == END_OF_BLOCK || does_not_fit {
            offset += take(input, room)?.len() as u64;
            continue;
        }
        let mut record = take(input, stored)?;
        offset += stored;
        record.truncate(length.into());
        lines.line(record.get(control_bytes..).unwrap_or_default());
    }
    Ok(())
}
