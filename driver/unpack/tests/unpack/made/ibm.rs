//! IEBCOPY after DFSMSdfp Utilities, and the CMS formats after the file status table.

use tapebridge_image::{Charset, Item};

use super::{padded, put};
use crate::rig::good;

pub fn ebcdic(text: &str) -> Vec<u8> {
    let table: Vec<char> = Charset::EBCDIC.decode(&Vec::from_iter(0..=255)).chars().collect();
    text.chars()
        .map(|wanted| table.iter().position(|&character| character == wanted).unwrap() as u8)
        .collect()
}

/// With a descriptor word before it.
pub fn described(bytes: &[u8], flags: u8) -> Vec<u8> {
    [&(bytes.len() as u16 + 4).to_be_bytes(), &[flags, 0], bytes].concat()
}

/// One reel's part of a dataset, between standard labels.
pub fn labelled(blocks: &[Vec<u8>], section: u32, trailer: &str) -> Vec<Item> {
    let card = |text: String| good(ebcdic(&format!("{text:80}")));
    let labels = |kind: &str, count: usize| {
        let first = format!("{kind}1{:17}REEL01{section:04}0001       85060 000000{count:06}", "MADE.LIB");
        [card(first), card(format!("{kind}2V0060000596{:23}S", "")), Item::Mark]
    };
    let data = blocks.iter().cloned().map(good).chain([Item::Mark]);
    let opening = [card(format!("VOL1REEL{section:02}"))].into_iter().chain(labels("HDR", 0));
    opening.chain(data).chain(labels(trailer, blocks.len())).chain([Item::Mark]).collect()
}

/// Each member has its names, the first its own, and its disk blocks. A track holds three blocks, a
/// cylinder two tracks, and the first of the two extents three tracks.
pub fn unload(format: u8, members: &[(&[&str], Vec<Vec<u8>>)]) -> Vec<Vec<u8>> {
    let mut description = vec![0; 52];
    put(&mut description, 0, &[0, 0xCA, 0x6D, 0x0F, 2, 0, 3, 0x20, 0, 80, format]);
    put(&mut description, 26, &[0, 2, 0x0A, 0]);
    let mut extents = vec![0; 276];
    put(&mut extents, 22, &[0, 9, 0, 1, 0, 10, 0, 1, 0, 3]);
    put(&mut extents, 38, &[0, 4, 0, 0, 0, 8, 0, 1, 0, 10]);
    let (mut place, mut entries, mut data) = (1_u8, Vec::new(), Vec::new());
    for (names, blocks) in members {
        for (index, name) in names.iter().enumerate() {
            // ISPF's statistics: changed on day 60 of 1985, at 14:05:06.
            let statistics = padded(&[1, 0, 0, 6, 0, 0x85, 0, 0x1F, 0, 0x85, 6, 0x0F, 0x14, 5], 30);
            let flags = if index == 0 { 15 } else { 0x8F };
            entries.push(
                [ebcdic(&format!("{name:8}")), vec![0, place / 3, place % 3 + 1, flags], statistics].concat(),
            );
        }
        for block in blocks.iter().chain([&Vec::new()]) {
            let (extent, track) = if place < 9 { (0, 19 + place / 3) } else { (1, 5 + place / 3) };
            let count = [0, extent, 0, 0, 0, track / 2, 0, track % 2, place % 3 + 1, 0];
            data.push([&count[..], &(block.len() as u16).to_be_bytes(), block].concat());
            place += 1;
        }
    }
    entries.sort();
    let entries = [entries.concat(), vec![0xFF; 8], vec![0; 4]].concat();
    let block = padded(&[&(entries.len() as u16 + 2).to_be_bytes()[..], &entries].concat(), 256);
    let directory = [&[0; 9][..], &[8, 1, 0], &[0xFF; 8], &block, &[0; 12]].concat();
    let segments = |record: Vec<u8>| {
        let last = record.len().div_ceil(592) - 1;
        let flags = move |index| u8::from(index < last) | u8::from(index > 0) << 1;
        Vec::from_iter(
            record.chunks(592).enumerate().map(|(index, part)| described(&described(part, flags(index)), 0)),
        )
    };
    [description, extents, directory].into_iter().chain(data).flat_map(segments).collect()
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cms {
    Vmfplc2,
    OldTapeDump,
    NewTapeDump,
}

/// The blocks of `NAME DATA A1`, dated 14:05 on 1 March 1985.
pub fn cms_file(format: Cms, name: &str, is_fixed: bool, records: &[Vec<u8>]) -> Vec<Vec<u8>> {
    let counted = |record: &Vec<u8>| [&(record.len() as u16).to_be_bytes()[..], record].concat();
    let data = if is_fixed { records.concat() } else { records.iter().flat_map(counted).collect() };
    let (letter, disk_blocks) = (if is_fixed { "F" } else { "V" }, data.len().div_ceil(800));
    let mut middle = vec![0; 20];
    put(&mut middle, 4, &ebcdic("A1"));
    put(&mut middle, 6, &(records.len() as u16).to_be_bytes());
    put(&mut middle, 10, &ebcdic(letter));
    put(&mut middle, 12, &(records.iter().map(Vec::len).max().unwrap() as u32).to_be_bytes());
    put(&mut middle, 16, &[0, disk_blocks as u8, 0xF8, 0xF5]);
    let (name, date) = (ebcdic(&format!("{name:8}DATA    ")), [3, 1, 0x14, 5]);
    let tagged = |tag: &str, bytes: &[u8]| [&[2], &ebcdic(tag)[..], bytes].concat();
    let blocks = |tag: &str, size, unit| {
        Vec::from_iter(data.chunks(size).map(|part| tagged(tag, &padded(part, unit))))
    };
    let after = [padded(&[&middle, &date[..]].concat(), 64), name.clone(), ebcdic("A1")].concat();
    match format {
        Cms::Vmfplc2 => {
            let counts = [0, 0, 0, (disk_blocks % 5) as u8, 0, 0, 0, (disk_blocks / 5) as u8];
            let before = padded(&[&name, &date[..], &middle, &counts].concat(), 72);
            [vec![tagged("PLCH", &before)], blocks("PLCD", 4000, 800)].concat()
        }
        Cms::OldTapeDump => [blocks("CMS ", 800, 800), vec![tagged("CMSN", &padded(&after, 800))]].concat(),
        Cms::NewTapeDump => {
            [blocks(&format!("CMS{letter}"), 4096, 4096), vec![tagged("CMSN", &after)]].concat()
        }
    }
}
