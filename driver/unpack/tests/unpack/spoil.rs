//! Spoils each block of a sample in turn. Every member must come out exact, or be reported.

use std::{
    collections::{HashMap, HashSet},
    thread,
};

use fastrand::Rng;
use tapebridge_image::Item;
use tapebridge_unpack::{ArchiveFormat, Cause, Member};

use crate::rig::{Unpacked, good, image, spoil, unpacked, unpacked_image};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Spoiling {
    /// Flagged, with a few bytes changed.
    Garbled,
    /// Flagged, with every byte changed.
    Wiped,
    /// Flagged, with no bytes.
    Empty,
    Short,
    ShortUnflagged,
    Dropped,
    NoiseBefore,
    FalseMarkBefore,
    ChangedUnflagged,
}

use Spoiling::*;
pub const SPOILINGS: [Spoiling; 9] =
    [Garbled, Wiped, Empty, Short, ShortUnflagged, Dropped, NoiseBefore, FalseMarkBefore, ChangedUnflagged];

impl Spoiling {
    /// `items` is the one block.
    fn apply(self, items: &mut Vec<Item>, random: &mut Rng) {
        let Item::Block { data, .. } = &mut items[0] else { unreachable!() };
        let length = data.len();
        match self {
            Garbled => {
                spoil(items, 0, |data| (0..4).for_each(|_| data[random.usize(..length)] ^= random.u8(1..)))
            }
            Wiped => spoil(items, 0, |data| random.fill(data)),
            Empty => spoil(items, 0, Vec::clear),
            Short => spoil(items, 0, |data| data.truncate(random.usize(1..length))),
            ShortUnflagged => data.truncate(random.usize(1..length)),
            Dropped => drop(items.remove(0)),
            NoiseBefore => {
                let data = crate::made::bytes(random.u64(..), random.usize(1..12));
                items.insert(0, Item::Block { data, bad: random.bool() })
            }
            FalseMarkBefore => (0..random.u8(1..=2)).for_each(|_| items.insert(0, Item::Mark)),
            // The top half of a word's fifth frame is not data.
            ChangedUnflagged => data[random.usize(..length)] ^= 1 << random.u8(..4),
        }
    }

    /// Whether the format has anything that could show this, as docs/unpacking.md says.
    fn can_show<'a>(self, formats: &[ArchiveFormat], spoilt: impl Iterator<Item = &'a Item>) -> bool {
        use ArchiveFormat::*;
        let has = |wanted: &[ArchiveFormat]| formats.iter().any(|format| wanted.contains(format));
        match self {
            ChangedUnflagged => has(&[VmsBackup, Tops10Backup, Tops20Dumper]),
            ShortUnflagged => !has(&[ItsDump]),
            Dropped => {
                !(has(&[ItsDump, Dos11]) || has(&[Tar]) && is_unbroken_tar(&Vec::from_iter(spoilt.cloned())))
            }
            _ => true,
        }
    }
}

/// Whether each header of the last tape file still leads to another, and the last to zeros.
fn is_unbroken_tar(items: &[Item]) -> bool {
    let file = items.split(|item| *item == Item::Mark).rfind(|file| !file.is_empty()).unwrap();
    let data = |item: &Item| if let Item::Block { data, .. } = item { data.clone() } else { Vec::new() };
    let bytes: Vec<u8> = file.iter().flat_map(data).collect();
    let octal = |field: &[u8]| {
        usize::from_str_radix(String::from_utf8_lossy(field).trim_matches([' ', '\0']), 8).ok()
    };
    let mut at = 0;
    while let Some(header) = bytes.get(at..at + 512) {
        if bytes[at..].iter().take(1024).all(|&byte| byte == 0) {
            return true;
        }
        let sum =
            header[..148].iter().chain(&[b' '; 8]).chain(&header[156..]).map(|&byte| usize::from(byte)).sum();
        let Some(size) = octal(&header[124..136]).filter(|_| octal(&header[148..156]) == Some(sum)) else {
            return false;
        };
        at += 512 + if header[156] == b'1' { 0 } else { size.next_multiple_of(512) };
    }
    // A sample that is cut short ends inside a member in any case.
    !items.ends_with(&[Item::Mark])
}

pub struct Sample<'a> {
    name: &'a str,
    items: &'a [Item],
    formats: Vec<ArchiveFormat>,
    files: Vec<(Member, Vec<u8>)>,
    /// Where each name is in `files`.
    places: HashMap<String, Vec<usize>>,
    longest_block: usize,
}

/// Each member that has bytes or damage, with its bytes.
fn files(unpacked: &Unpacked) -> Vec<(Member, Vec<u8>)> {
    let file = |member: &Member| {
        Some((member.clone(), unpacked.contents(member).or(member.is_damaged().then(Vec::new))?))
    };
    unpacked.members.iter().filter_map(file).collect()
}

impl<'a> Sample<'a> {
    pub fn new(name: &'a str, items: &'a [Item]) -> Self {
        let whole = unpacked(items);
        let length = |item: &Item| if let Item::Block { data, .. } = item { data.len() } else { 0 };
        let longest_block = items.iter().map(length).max().unwrap();
        let (files, mut places) = (files(&whole), HashMap::<_, Vec<_>>::new());
        files
            .iter()
            .enumerate()
            .for_each(|(place, (member, _))| places.entry(member.name.clone()).or_default().push(place));
        Self { name, items, files, places, formats: whole.formats, longest_block }
    }

    /// Spoils each block in `count` of the ways, and says what went wrong and how many were tried.
    pub fn sweep(&self, seed: u64, count: usize) -> (Vec<String>, usize) {
        let half = |first: usize| -> Vec<Result<(), String>> {
            let blocks =
                (first..self.items.len()).step_by(2).filter(|&index| self.items[index] != Item::Mark);
            blocks.flat_map(|index| self.spoil_block(index, seed, count)).collect()
        };
        let results = thread::scope(|scope| {
            let odd = scope.spawn(|| half(1));
            [half(0), odd.join().unwrap()].concat()
        });
        (results.iter().filter_map(|result| result.clone().err()).collect(), results.len())
    }

    fn spoil_block(&self, index: usize, seed: u64, count: usize) -> Vec<Result<(), String>> {
        let mut random = Rng::with_seed(seed << 32 | index as u64);
        let mut spoilings = SPOILINGS;
        random.shuffle(&mut spoilings);
        let results = spoilings.into_iter().filter_map(|spoiling| {
            let mut changed = vec![self.items[index].clone()];
            spoiling.apply(&mut changed, &mut random);
            let items = || self.items[..index].iter().chain(&changed).chain(&self.items[index + 1..]);
            let result = spoiling
                .can_show(&self.formats, items())
                .then(|| self.check(&unpacked_image(image(items())), spoiling))?;
            Some(result.map_err(|failure| {
                format!("{}, seed {seed}, item {index} {spoiling:?}: {failure}", self.name)
            }))
        });
        results.take(count).collect()
    }

    fn check(&self, got: &Unpacked, spoiling: Spoiling) -> Result<(), String> {
        let (files, mut is_exact) = (files(got), vec![false; self.files.len()]);
        for (member, bytes) in &files {
            let places = self.places.get(&member.name).map_or(&[][..], Vec::as_slice);
            // Where a directory is lost, a dump's files go by their inodes.
            let is_renamed = places.is_empty() && member.name.starts_with("inode");
            let is_right = member.damage.iter().any(|fault| fault.cause == Cause::Header)
                || bytes.is_empty() && member.is_damaged()
                || places.iter().any(|&place| agrees(member, bytes, &self.files[place].1))
                || is_renamed && self.files.iter().any(|(_, original)| agrees(member, bytes, original));
            // Where the header of an archive inside another is lost, its members come out.
            let is_nested = || {
                self.files.iter().any(|(_, original)| {
                    contains(original, member.name.as_bytes()) && contains(original, bytes)
                })
            };
            let is_right = is_right || places.is_empty() && is_nested();
            if !member.is_damaged() && places.len() == 1 {
                is_exact[places[0]] = true;
            }
            if !is_right {
                return Err(format!("{} is wrong outside {:?}", member.name, member.damage));
            }
        }
        let names: HashSet<&str> = files.iter().map(|(member, _)| &*member.name).collect();
        let is_reported = !got.damage.is_empty() || !got.damaged().is_empty() || got.other_files > 0;
        if let Some((lost, _)) =
            self.files.iter().find(|(member, _)| !is_reported && !names.contains(&*member.name))
        {
            return Err(format!("{} is lost without a word", lost.name));
        }
        // Damage stays local: only the members at each end of the block can reach far beyond it.
        let survives = |bytes: &Vec<u8>| files.iter().any(|(_, got)| got.starts_with(bytes));
        let others = self.files.iter().zip(is_exact).filter(|(_, is_exact)| !is_exact);
        let harmed: HashSet<_> =
            others.map(|((_, bytes), _)| bytes).filter(|bytes| !survives(bytes)).collect();
        let mut sizes: Vec<usize> = harmed.iter().map(|bytes| bytes.len()).collect();
        sizes.sort();
        if sizes.iter().rev().skip(2).sum::<usize>() > self.longest_block
            || spoiling == NoiseBefore && !sizes.is_empty()
        {
            return Err(format!("members of these sizes are harmed: {sizes:?}"));
        }
        Ok(())
    }
}

fn contains(whole: &[u8], part: &[u8]) -> bool {
    part.is_empty() || whole.windows(part.len()).any(|window| window == part)
}

/// Whether each byte is the original's, or is reported.
fn agrees(member: &Member, bytes: &[u8], original: &[u8]) -> bool {
    if !member.is_damaged() {
        return bytes == original;
    }
    let is_reported = |at: u64| {
        member.damage.iter().any(|fault| fault.start <= at && (at < fault.end || fault.end >= member.size))
    };
    (0..original.len()).all(|at| bytes.get(at) == Some(&original[at]) || is_reported(at as u64))
}

/// Every way, on every block.
pub fn assert_survives(name: &str, items: &[Item]) {
    let sample = Sample::new(name, items);
    assert!(sample.files.len() > 1, "{name} has too few members");
    let (failures, _) = sample.sweep(1, SPOILINGS.len());
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

#[test]
fn the_check_notices_a_wrong_byte_that_is_not_reported() {
    let mut items = crate::unix::blocked(crate::unix::V7_TAR);
    let whole = items.clone();
    let Item::Block { data, .. } = &items[10] else { unreachable!() };
    items[10] = good(data.iter().map(|byte| byte ^ 1).collect::<Vec<_>>());
    let verdict = Sample::new("tar", &whole).check(&unpacked(&items), Garbled);
    assert!(verdict.is_err_and(|failure| failure.contains("is wrong outside")));
}
