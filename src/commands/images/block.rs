//! `tapebridge ls --block`: one block in hex or octal beside its text.

use std::io::{self, BufWriter, Write};

use anyhow::Context;
use serde::Serialize;
use tapebridge_archive::{
    FileNumbers,
    verdict::{Checksum, Judgement, Reason, Verdict},
};
use tapebridge_image::{Charset, Error, ItemRef, Packing, likely_reading, printable, swap_pairs};

use crate::{
    exit::{Outcome, failure},
    input::{self, Input},
    options::Options,
    output::{counted, json, note},
};

#[derive(Serialize)]
struct Shown {
    block: u64,
    file: Option<u64>,
    tape_file: u64,
    bytes: usize,
    bad: bool,
    packing: Packing,
    charset: Charset,
}

#[derive(Serialize)]
struct WithData {
    #[serde(flatten)]
    shown: Shown,
    hex: String,
    text: String,
    #[serde(flatten)]
    judgement: Judgement,
}

/// Unless `octal` says, words and seven-track frames are shown in octal and bytes in hex.
pub fn show(input: &Input, number: u64, octal: Option<bool>, options: &Options) -> anyhow::Result<Outcome> {
    let (mut reader, mut evidence) = input.open(Checksum::Skip)?;
    let mut files = FileNumbers::new(input.survey(input::fork(&reader, &evidence)));
    let (mut blocks, mut tape_file) = (0, 1);
    let (data, bad) = loop {
        match reader.read() {
            Ok(Some(ItemRef::Block { data, bad })) if blocks == number => break (data, bad),
            Ok(Some(ItemRef::Block { .. })) => blocks += 1,
            Ok(Some(ItemRef::Mark)) => tape_file += 1,
            Err(Error::Damaged(_)) => input::report_damage(&reader, ""),
            Err(error) => return Err(error).with_context(|| input::cannot_read(&input.image)),
            Ok(None) => {
                let hint = format!("the image has {}, counted from 0", counted(blocks, "block"));
                return Err(failure(format!("there is no block {number}"), hint));
            }
        }
    };
    let mut swapped = Vec::new();
    let data = if input.swaps_bytes() { swap_pairs(data, &mut swapped) } else { data };
    let (packing, charset) = likely_reading(data, input.packing, input.charset);
    let file = files.of_block(number).with_context(|| input::cannot_read(&input.image))?;
    evidence.limit_to_items(number + tape_file - 1);
    if bad {
        evidence.add(Reason::BadBlocks { count: 1 });
    }
    let judgement = evidence.judge();
    let verdict = judgement.verdict;
    let shown = Shown { block: number, file, tape_file, bytes: data.len(), bad, packing, charset };
    if options.json {
        let digits = data.iter().flat_map(|byte| [byte >> 4, byte & 0x0F]);
        let hex = digits.filter_map(|digit| char::from_digit(digit.into(), 16)).collect();
        json(&WithData { shown, hex, text: dotted(charset, &packing.characters(data, charset)), judgement })?;
    } else {
        print(&shown, data, octal.unwrap_or(packing.has_words() || packing == Packing::SixBit))?;
        if verdict != Verdict::Whole {
            note!("Verdict on this block: {judgement}.");
        }
    }
    Ok(verdict.into())
}

fn print(shown: &Shown, frames: &[u8], octal: bool) -> io::Result<()> {
    let Shown { block, file, bad, packing, charset, .. } = *shown;
    let mut out = BufWriter::new(io::stdout().lock());
    let (length, state) = (counted(frames.len() as u64, "frame"), if bad { ", bad" } else { "" });
    let place = file.map(|file| format!(", in file {file}")).unwrap_or_default();
    writeln!(out, "Block {block}{place}: {length}{state}; packing {packing}, text in {charset}")?;

    let bits: usize = if packing.has_words() { 36 } else { 8 };
    let width = bits.div_ceil(if octal { 3 } else { 4 });
    let (frames_per_row, per_row) = match packing {
        Packing::Binary => (18, 4),
        Packing::Binary7 => (24, 4),
        Packing::Nine => (16, 4),
        Packing::CoreDump => (20, 4),
        Packing::Converted => (16, 12),
        _ => (16, 16),
    };
    for (row, frames) in frames.chunks(frames_per_row).enumerate() {
        let codes = packing.characters(frames, charset);
        let values: Vec<u64> = match packing {
            _ if packing.has_words() => packing.words(frames),
            Packing::Converted => codes.iter().map(|&byte| byte.into()).collect(),
            _ => frames.iter().map(|&frame| frame.into()).collect(),
        };
        let figure = |value: u64, width: usize| {
            if octal { format!("{value:0width$o} ") } else { format!("{value:0width$X} ") }
        };
        let figures: String = values.into_iter().map(|value| figure(value, width)).collect();
        let (offset, column) = (figure((row * per_row) as u64, 6), per_row * (width + 1));
        writeln!(out, "{offset} {figures:column$} |{}|", dotted(charset, &codes))?;
    }
    out.flush()
}

fn dotted(charset: Charset, codes: &[u8]) -> String {
    printable(&charset.decode(codes)).replace(char::REPLACEMENT_CHARACTER, ".")
}
