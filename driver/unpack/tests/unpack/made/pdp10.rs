//! TOPS-10 BACKUP after BACKRS.MAC, DUMPER after DUMPER.MAC, and ITS DUMP after SYSDOC;DUMP FORMAT.

const MASK: u64 = (1 << 36) - 1;
/// Noon on 1 March 1985, which is day 46,125 from 17 November 1858.
const NOON: u64 = 46_125 << 18 | 1 << 17;

pub fn core_dump(words: &[u64]) -> Vec<u8> {
    words
        .iter()
        .flat_map(|word| [word >> 28, word >> 20, word >> 12, word >> 4, word & 15].map(|frame| frame as u8))
        .collect()
}

pub fn words(seed: u64, count: usize) -> Vec<u64> {
    let mut random = fastrand::Rng::with_seed(seed);
    (0..count).map(|_| random.u64(..=MASK)).collect()
}

pub fn ascii(text: &str) -> Vec<u64> {
    let word = |codes: &[u8]| {
        codes.iter().zip([29, 22, 15, 8, 1]).map(|(&code, shift)| u64::from(code) << shift).sum()
    };
    text.as_bytes().chunks(5).map(word).collect()
}

fn sized(mut words: Vec<u64>, length: usize) -> Vec<u64> {
    words.resize(length, 0);
    words
}

/// A file's name, byte size, byte count and words.
pub type File<'a> = (&'a str, u64, u64, Vec<u64>);

/// The records of a save set whose files are in `DSKB:[1,4]`, without their checksums.
pub fn backup(files: &[File]) -> Vec<Vec<u64>> {
    let mut records = vec![vec![2]];
    for (index, (name, byte_size, count, data)) in files.iter().enumerate() {
        let (stem, extension) = name.split_once('.').unwrap();
        let parts = [(1, "DSKB"), (0o40, "1_4"), (2, stem), (3, extension)];
        let long = parts.map(|(kind, text)| [vec![kind << 18 | 3], sized(ascii(text), 2)].concat()).concat();
        let short = parts
            .map(|(kind, text)| sized(ascii(&format!("{}\x02{text}", char::from(kind as u8))), 2))
            .concat();
        let header = |flags, size, skip, offset| {
            sized(
                [vec![4, 0, 0, flags, 0, size, skip, 0, 0, 0, 0, 0, index as u64 + 1, offset], short.clone()]
                    .concat(),
                32,
            )
        };
        let attributes = vec![2 << 18 | 128, 30, 0, NOON, 0, 0, *count, *byte_size];
        let name = sized([vec![1 << 18 | 128], long].concat(), 128);
        records.push([header(1 << 32, 0, 256, 0), name, attributes].concat());
        for (page, words) in data.chunks(512).enumerate() {
            records.push([header(0, words.len() as u64, 0, 512 * page as u64), words.to_vec()].concat());
        }
        records.last_mut().unwrap()[3] |= 1 << 35;
    }
    records.push(vec![3]);
    records
}

/// Numbers the records of one reel from `first`, and gives them their checksums.
pub fn backup_reel(records: &[Vec<u64>], reel: u64, first: u64) -> Vec<Vec<u8>> {
    let finish = |(record, sequence): (&Vec<u64>, u64)| {
        let mut words = sized(record.clone(), 544);
        words[1] = sequence;
        words[2] = reel;
        let sum = words.iter().fold(0, |sum, word| ((sum + word) << 1 & MASK) | ((sum + word) >> 35 & 1));
        words[4] = if words[3] & 1 << 33 == 0 { sum } else { 0 };
        core_dump(&words)
    };
    records.iter().zip(first..).map(finish).collect()
}

pub fn dumper_record(kind: u64, file: usize, page: usize, body: &[u64]) -> Vec<u64> {
    let place = 1 << 34 | (file as u64) << 18 | page as u64;
    sized([&[0, 0o170_000 << 18, 0, place, kind.wrapping_neg() & MASK, 0], body].concat(), 518)
}

/// The records of a save set, without their checksums. Pages of zeros become holes.
pub fn dumper(files: &[File]) -> Vec<Vec<u64>> {
    let mut records = vec![dumper_record(1, 0, 0, &[6, 16, NOON])];
    for ((name, byte_size, count, data), number) in files.iter().zip(1..) {
        let pages: Vec<_> =
            data.chunks(512).enumerate().filter(|(_, page)| page.iter().any(|&word| word != 0)).collect();
        let fdb = [0, 0, 0, 0, 0, 0, 0, 0, 0, byte_size << 24 | pages.len() as u64, *count, 0, NOON];
        records.push(dumper_record(2, number, 0, &[&sized(ascii(name), 128), &fdb[..]].concat()));
        records.extend(pages.iter().map(|(page, words)| dumper_record(0, number, *page, words)));
        records.push(dumper_record(3, number, 0, &fdb));
    }
    records.push(dumper_record(4, 0, 0, &[]));
    records
}

/// Numbers the records of one reel from `first`, gives them their checksums, and blocks them.
pub fn dumper_reel(records: &[Vec<u64>], reel: u64, first: u64, blocking: usize) -> Vec<Vec<u8>> {
    let mut records = records.to_vec();
    records.resize(records.len().next_multiple_of(blocking), dumper_record(7, 0, 0, &[]));
    for (words, sequence) in records.iter_mut().zip(first..) {
        words[2] = reel;
        words[5] = sequence;
        words[0] = MASK - words.iter().sum::<u64>() % MASK;
    }
    records.chunks(blocking).map(|block| core_dump(&block.concat())).collect()
}

pub fn sixbit(text: &str) -> u64 {
    format!("{text:6}").bytes().fold(0, |word, code| word << 6 | u64::from(code - b' '))
}

/// The blocks of `SYS;first second`, dated noon on 1 March 1985.
pub fn its_file(before: &[u64], [first, second]: [&str; 2], is_link: bool, data: &[u64]) -> Vec<Vec<u8>> {
    let date = 85 << 27 | 3 << 23 | 1 << 18 | 86_400;
    let header =
        [0o777_772 << 18, sixbit("SYS"), sixbit(first), sixbit(second), u64::from(is_link) << 18, date];
    [before, &header, data].concat().chunks(1024).map(core_dump).collect()
}
