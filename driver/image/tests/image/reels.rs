//! Building reels and reading them back.

use std::fs;

use tapebridge_image::{
    Charset, Damage, ExtractOptions, Extracted, Extractor, Format, Item, Mode, Reader, Survey, Writer,
};

pub fn block(data: impl AsRef<[u8]>) -> Item {
    Item::Block { data: data.as_ref().to_vec(), bad: false }
}

pub fn bad(data: impl AsRef<[u8]>) -> Item {
    Item::Block { data: data.as_ref().to_vec(), bad: true }
}

pub fn image(format: Format, items: &[Item]) -> Vec<u8> {
    let mut writer = Writer::new(Vec::new(), format);
    items.iter().for_each(|item| writer.write_item(item).unwrap());
    writer.finish().unwrap()
}

pub fn reader(items: &[Item]) -> Reader {
    Reader::from_bytes(image(Format::Simh, items), Some(Format::Simh)).unwrap()
}

pub fn read_all(reader: &mut Reader) -> (Vec<Item>, Option<Damage>) {
    let mut damage = None;
    let items = reader
        .filter_map(|item| item.map_err(|error| damage = Some(error.damage().unwrap().clone())).ok())
        .collect();
    (items, damage)
}

pub fn read(bytes: impl Into<Vec<u8>>, format: Option<Format>) -> (Vec<Item>, Option<Damage>) {
    read_all(&mut Reader::from_bytes(bytes, format).unwrap())
}

pub fn encode(charset: Charset, text: &str) -> Vec<u8> {
    let table: Vec<char> = charset.decode(&Vec::from_iter(0..=255)).chars().collect();
    // Zero is tried last, since BCD has a blank that even parity can record.
    text.chars()
        .map(|wanted| (1..=255).chain([0]).find(|&code| table[usize::from(code)] == wanted).unwrap())
        .collect()
}

pub fn card(charset: Charset, text: &str) -> Item {
    block(encode(charset, &format!("{text:80}")))
}

/// `format` is `HDR2` from column 5.
pub fn dataset(charset: Charset, name: &str, format: &str, data: &[Item]) -> Vec<Item> {
    let labels = |kind: &str, count: usize| {
        let first = format!("{kind}1{name:17}REEL0100010001000100 84060 993650{count:06}TESTSYSTEM");
        [card(charset, &first), card(charset, &format!("{kind}2{format}")), Item::Mark]
    };
    [&labels("HDR", 0)[..], data, &[Item::Mark], &labels("EOF", data.len())].concat()
}

pub fn volume(charset: Charset, datasets: &[Vec<Item>]) -> Vec<Item> {
    [vec![card(charset, "VOL1REEL01")], datasets.concat(), vec![Item::Mark]].concat()
}

/// An IBM variable block of segments, each with its control code.
pub fn variable(segments: &[(u8, &[u8])]) -> Item {
    let described =
        |code: u8, data: &[u8]| [&(data.len() as u16 + 4).to_be_bytes()[..], &[code, 0], data].concat();
    block(described(0, &segments.iter().flat_map(|(code, data)| described(*code, data)).collect::<Vec<_>>()))
}

pub fn options(mode: Mode, change: impl FnOnce(&mut ExtractOptions)) -> ExtractOptions {
    let mut options = ExtractOptions::default();
    options.mode = mode;
    change(&mut options);
    options
}

pub fn extract(reader: Reader, options: ExtractOptions) -> Vec<(Extracted, Vec<u8>)> {
    let directory = tempfile::tempdir().unwrap();
    let files = Extractor::new(Survey::new(reader), &directory, options).map(Result::unwrap);
    let files: Vec<_> =
        files.map(|file| (file.clone(), fs::read(directory.path().join(file.output)).unwrap())).collect();
    assert_eq!(fs::read_dir(&directory).unwrap().count(), files.len());
    files
}
