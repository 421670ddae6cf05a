//! Corrupted bytes thrown at every parser. Each run has a seed, which a failure prints.

use fastrand::Rng;
use tapebridge_image::{
    Charset, ConvertOptions, Error, Format, Item, Item::Mark, Mode, Packing, Reader, Survey, Writer, convert,
    likely_reading, printable,
};

use crate::reels::{
    block, dataset, encode, extract, image, options, read, read_all, reader, variable, volume,
};

/// Set `MUTATIONS` for a longer search.
fn seeds(usual: u64) -> std::ops::Range<u64> {
    0..std::env::var("MUTATIONS").map_or(usual, |count| count.parse().unwrap())
}

fn corrupt(bytes: &mut Vec<u8>, random: &mut Rng) {
    const AWKWARD: [&[u8]; 8] = [
        &[0; 4],
        &[0xFF; 4],
        b"\xFE\xFF\xFF\xFF",
        b"\0\0\0\x80",
        b"\xFF\xFF\xFF\0",
        b"99999",
        b"\xF9\xF9\xF9\xF9",
        b"\x1b/",
    ];
    for _ in 0..random.usize(1..4) {
        let at = random.usize(0..=bytes.len());
        let end = (at + random.usize(1..6)).min(bytes.len());
        match random.u8(0..8) {
            0 => bytes.truncate(at),
            1 => drop(bytes.drain(at..end)),
            2 => bytes.insert(at, random.u8(..)),
            3 | 4 => bytes[at..]
                .iter_mut()
                .zip(AWKWARD[random.usize(..AWKWARD.len())])
                .for_each(|(old, new)| *old = *new),
            _ => bytes[at..].iter_mut().take(1).for_each(|byte| *byte ^= 1 << random.u8(0..8)),
        }
    }
}

#[test]
fn containers_survive_corruption() {
    let items = [block([1; 33]), block([2; 8]), Mark, block("0123456789".repeat(9)), block([3]), Mark, Mark];
    for seed in seeds(6000) {
        let mut random = Rng::with_seed(seed);
        let format = Format::ALL[random.usize(..Format::ALL.len())];
        let mut bytes = image(format, &items);
        corrupt(&mut bytes, &mut random);
        let told = random.bool().then_some(format);
        let mut reader = match Reader::from_bytes(bytes.clone(), told) {
            Err(Error::Unrecognised { .. }) if told.is_none() => continue,
            other => other.unwrap(),
        };
        let (found, damage) = read_all(&mut reader);
        assert!(
            damage.as_ref().is_none_or(|damage| (reader.offset()..reader.size()).contains(&damage.offset)),
            "seed {seed}"
        );
        assert_eq!(
            read(&bytes[..reader.offset() as usize], Some(reader.format())),
            (found.clone(), None),
            "seed {seed}: {} {bytes:?}",
            reader.format()
        );

        let mut survey = Survey::new(Reader::from_bytes(bytes.clone(), told).unwrap());
        survey.by_ref().for_each(|file| drop(file.unwrap()));
        assert_eq!(
            (survey.tally().blocks + survey.marks(), survey.damage()),
            (found.len() as u64, damage.as_ref()),
            "seed {seed}"
        );

        let (mut writer, mut allowed) = (Writer::new(Vec::new(), Format::Simh), ConvertOptions::default());
        (allowed.lossy, allowed.salvage) = (true, true);
        let converted = convert(&mut Reader::from_bytes(bytes, told).unwrap(), &mut writer, allowed).unwrap();
        assert_eq!(
            (converted.damage, read(writer.finish().unwrap(), Some(Format::Simh)).1),
            (damage, None),
            "seed {seed}"
        );
    }
}

fn sample_reels() -> Vec<Vec<Item>> {
    let (ibm, ansi, bcd) = (Charset::EBCDIC, Charset::ASCII, Charset::BCD);
    let starting = |start: &[u8], length: usize| block([start, &vec![0; length - start.len()]].concat());
    vec![
        volume(
            ibm,
            &[dataset(
                ibm,
                "V",
                "V0010000050",
                &[variable(&[(0, b"ab"), (1, b"cd")]), variable(&[(2, b"ef")])],
            )],
        ),
        volume(ibm, &[dataset(ibm, "F", "F0002000010", &[block(encode(ibm, "TWENTY LETTERS OR SO"))])]),
        volume(
            ansi,
            &[
                dataset(ansi, "D", "D", &[block("0007one0004^^")]),
                dataset(ansi, "S", "S", &[block("10006t30007wo")]),
            ],
        ),
        volume(
            bcd,
            &[dataset(bcd, "C", &format!("V{:29}C", ""), &[block([0, 0, 0o44, 0, 0, 0, 0, 5, 0, 0, 3, 1])])],
        ),
        vec![block(b"\xC0\xC1\0\0\xD4\x80\x01\x01\x9B\0\x2E\x23\0\0"), block("text \r\n\0\0")],
        vec![
            starting(b"\xDC\x33\x1D\xAA\x50", 150),
            Mark,
            starting(b"\x5D\x54\x10\x18\x00\x10\x4B\x38\xD0", 63),
        ],
        vec![starting(&[&b"\0\x01\0\x04\x01\0"[..], &[0; 35], b"\x01\0\0\0\0\0\0\x03SET"].concat(), 256)],
        vec![starting(&[0, 0, 0, 0, 2], 2720), Mark, starting(b"\xC7\x71", 512)],
    ]
}

fn corrupt_reel(items: &mut Vec<Item>, random: &mut Rng) {
    for _ in 0..random.usize(1..4) {
        let (at, other) = (random.usize(..items.len()), random.usize(..items.len()));
        match (random.u8(0..10), &mut items[at]) {
            (0, _) if at > 0 => drop(items.remove(at)),
            (1, _) => items.insert(at, items[other].clone()),
            (_, Item::Block { data, bad }) => {
                corrupt(data, random);
                *bad = data.is_empty() || random.u8(..) < 30;
            }
            (_, Mark) => {}
        }
    }
}

#[test]
fn labels_and_records_survive_corruption() {
    let (reels, charsets) = (sample_reels(), Vec::from_iter(Charset::all().take(7)));
    let packings = [
        Packing::SixBit,
        Packing::Converted,
        Packing::Binary,
        Packing::Binary7,
        Packing::Nine,
        Packing::CoreDump,
    ];
    for seed in seeds(3000) {
        let mut random = Rng::with_seed(seed);
        let mut items = reels[random.usize(..reels.len())].clone();
        corrupt_reel(&mut items, &mut random);
        let blocks: Vec<&[u8]> = items
            .iter()
            .filter_map(|item| if let Item::Block { data, .. } = item { Some(&data[..]) } else { None })
            .collect();
        let mode = [Mode::Records, Mode::Raw, Mode::Text][random.usize(..3)];
        let options = options(mode, |options| {
            options.packing = packings.get(random.usize(..20)).copied();
            options.charset = charsets.get(random.usize(..20)).copied();
            options.record_format =
                ["F", "V", "D", "S", "U"].get(random.usize(..20)).map(|name| name.parse().unwrap());
            options.record_length = [0, 1, 7, usize::MAX].get(random.usize(..20)).copied();
            options.trim = random.bool();
        });
        for data in &blocks {
            let (packing, charset) = likely_reading(data, options.packing, options.charset);
            assert!(packing.characters(data, charset).len() <= data.len() * 2 + 6, "seed {seed}");
        }
        for (extracted, bytes) in extract(reader(&items), options) {
            let file = &extracted.file;
            assert!(
                !extracted.output.contains('/') && printable(&extracted.output) == extracted.output,
                "seed {seed}"
            );
            assert!(file.name.iter().all(|name| printable(name) == *name), "seed {seed}");
            match mode {
                Mode::Raw => assert!(
                    bytes == blocks[file.first_block as usize..][..file.tally.blocks as usize].concat(),
                    "seed {seed}"
                ),
                Mode::Text => assert!(str::from_utf8(&bytes).is_ok(), "seed {seed}"),
                _ => {
                    assert!(bytes.len() as u64 <= file.tally.bytes * 2 + file.tally.blocks * 8, "seed {seed}")
                }
            }
        }
    }
}
