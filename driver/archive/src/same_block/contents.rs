//! How far the contents of a bad reading witness for or against another reading.

use crate::{
    fingerprint::NOISE_LENGTH,
    report::{Event, Outcome},
};

/// Fewer frames than this witness to little.
const ENOUGH: usize = 16;
/// A frame this near to one that failed parity may have two wrong bits, and so pass.
const HALO: usize = 16;
/// The frames that a formatter may gain or lose where a block or a dropout ends.
const SLACK: usize = 16;
/// A speck spoils no more tracks than this, and a formatter that has lost many more gives up.
const FEW_TRACKS: u32 = 3;
const MANY_TRACKS: u32 = 5;

/// The data of a reading.
#[derive(Clone, Default)]
pub struct Contents {
    pub data: Vec<u8>,
    /// Whether each frame failed parity. Empty if none is known to have, which says nothing of a bad
    /// block: some drives make the parity afresh.
    pub failed: Vec<bool>,
    pub is_bad: bool,
}

impl Contents {
    /// A block in an image, with what its event remembers of its parity.
    pub fn saved(data: Vec<u8>, is_bad: bool, event: Option<&Event>) -> Self {
        // After a vote the list is of the frames in doubt, and others may be wrong too.
        let runs = event.filter(|event| event.outcome == Outcome::Unreadable).map(|event| &event.bad_frames);
        let mut failed = Vec::new();
        for &[first, last] in runs.into_iter().flatten() {
            failed.resize(data.len(), false);
            failed.iter_mut().take(last as usize + 1).skip(first as usize).for_each(|failed| *failed = true);
        }
        Self { data, failed, is_bad }
    }

    /// Whether every wrong frame in it is at or near one that failed parity.
    fn shows_its_damage(&self) -> bool {
        !self.is_bad || self.failed.contains(&true)
    }

    fn failed_at(&self, offset: usize) -> bool {
        self.failed.get(offset) == Some(&true)
    }

    /// Whether this bad reading is of `blocks` and the gaps between them, and holds nothing else.
    pub fn is_covered_by(&self, blocks: &[Self]) -> bool {
        let (Some(first), Some(last)) = (blocks.first(), blocks.last()) else { return false };
        let room: usize = blocks.iter().map(|block| block.data.len() + SLACK).sum();
        let starts = Overlap::new(self, 0, first, 0).is_mostly_equal();
        let shared = self.data.len().min(last.data.len());
        let ends = Overlap::new(self, self.data.len() - shared, last, last.data.len() - shared);
        self.data.len() <= room && starts && (blocks.len() == 1 || ends.is_mostly_equal())
    }

    /// Whether this bad reading is a piece of `block`.
    pub fn is_piece_of(&self, block: &Self) -> bool {
        self.data.len() < block.data.len()
            && !self.data.is_empty()
            && alignments(self, block).any(|start| Overlap::new(self, 0, block, start).is_mostly_equal())
    }

    /// Whether these lengths, of pieces, fit in one block.
    pub fn has_room_for(&self, length: usize) -> bool {
        length <= self.data.len() + SLACK.min(self.data.len() / 4)
    }
}

/// What a bad reading says of another reading.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Likeness {
    /// Both are clean and the same, or both are tape marks.
    Equal,
    /// It is as long, and agrees wherever it can witness.
    Agrees,
    /// It agrees with a part of the other.
    Part,
    /// A part of it agrees with the other.
    Contains,
    /// It holds too little to tell.
    TooLittle,
    Contradicts,
}

pub fn compare(bad: &Contents, other: &Contents) -> Likeness {
    let (length, other_length) = (bad.data.len(), other.data.len());
    if length == 0 || other_length == 0 {
        return Likeness::TooLittle;
    } else if length == other_length {
        return Overlap::new(bad, 0, other, 0).likeness();
    }
    let (short, long) = if length < other_length { (bad, other) } else { (other, bad) };
    let mut witnesses_little = short.data.len() < ENOUGH || is_filler(&bad.data);
    for start in alignments(short, long) {
        let overlap = Overlap::new(short, 0, long, start);
        match overlap.likeness() {
            Likeness::Agrees if length > other_length => return Likeness::Contains,
            Likeness::Agrees if length >= NOISE_LENGTH => return Likeness::Part,
            Likeness::Contradicts => {}
            _ => witnesses_little = true,
        }
    }
    // To replace a much longer reading would throw away whatever else it holds.
    if witnesses_little && length <= other_length + SLACK {
        Likeness::TooLittle
    } else {
        Likeness::Contradicts
    }
}

/// Where in `long` the frames of `short` may start: at either end, or where its middle is found.
fn alignments(short: &Contents, long: &Contents) -> impl Iterator<Item = usize> {
    let spare = long.data.len() - short.data.len();
    let in_the_middle = move || {
        let middle = short.data.len().checked_sub(NOISE_LENGTH)? / 2;
        let probe = &short.data[middle..middle + NOISE_LENGTH];
        long.data[middle..].windows(probe.len()).take(spare).position(|window| window == probe)
    };
    [0, spare].into_iter().chain(std::iter::once_with(in_the_middle).flatten())
}

fn is_filler(data: &[u8]) -> bool {
    data.iter().all(|&byte| byte == data[0])
}

/// Two readings laid side by side.
#[derive(Default)]
struct Overlap {
    length: usize,
    both_bad: bool,
    all: Differences,
    /// Among the frames that are well away from any that failed parity, if some did.
    witnessed: Option<Differences>,
}

#[derive(Default)]
struct Differences {
    frames: usize,
    differing: usize,
    /// Equal frames that are not more of the same filler, which any two blocks may share.
    telling: usize,
    /// The bits that differ, and of those the ones that were not simply lost.
    tracks: u8,
    gained: u8,
    span: Option<(usize, usize)>,
    /// The telling frames before the first difference, and since the last.
    telling_ends: (usize, usize),
}

impl Differences {
    fn add(&mut self, offset: usize, own: u8, other: u8, repeats: bool) {
        self.frames += 1;
        if own == other {
            let telling = usize::from(!repeats);
            self.telling += telling;
            *if self.span.is_none() { &mut self.telling_ends.0 } else { &mut self.telling_ends.1 } += telling;
            return;
        }
        self.differing += 1;
        self.tracks |= own ^ other;
        self.gained |= own & !other;
        self.span = Some((self.span.map_or(offset, |span| span.0), offset));
        self.telling_ends.1 = 0;
    }

    fn span_length(&self) -> usize {
        self.span.map_or(0, |(first, last)| last - first + 1)
    }
}

impl Overlap {
    fn new(own: &Contents, own_start: usize, other: &Contents, other_start: usize) -> Self {
        let pairs = || own.data[own_start..].iter().zip(&other.data[other_start..]);
        let length = pairs().len();
        let failed =
            |offset: usize| own.failed_at(own_start + offset) || other.failed_at(other_start + offset);
        let has_failures = (0..length).any(failed) && own.shows_its_damage() && other.shows_its_damage();
        let mut overlap = Self {
            length,
            both_bad: own.is_bad && other.is_bad,
            witnessed: has_failures.then(Differences::default),
            ..Self::default()
        };
        let mut spoilt_until =
            (0..HALO.min(length)).rfind(|&offset| failed(offset)).map_or(0, |last| last + HALO + 1);
        let mut previous = None;
        for (offset, (&own, &other)) in pairs().enumerate() {
            let repeats = previous.replace(own) == Some(own);
            overlap.all.add(offset, own, other, repeats);
            if let Some(witnessed) = &mut overlap.witnessed {
                if offset + HALO < length && failed(offset + HALO) {
                    spoilt_until = offset + 2 * HALO + 1;
                }
                if offset >= spoilt_until {
                    witnessed.add(offset, own, other, repeats);
                }
            }
        }
        overlap
    }

    fn is_mostly_equal(&self) -> bool {
        self.all.differing == 0 || self.length >= NOISE_LENGTH && self.likeness() == Likeness::Agrees
    }

    fn likeness(&self) -> Likeness {
        if let Some(witnessed) = &self.witnessed {
            // Two dead tracks leave the parity right wherever both had a one.
            let only_lost_bits = witnessed.gained == 0 && witnessed.tracks.count_ones() <= 2;
            match witnessed.differing {
                0 if witnessed.frames >= ENOUGH => return Likeness::Agrees,
                0 => {}
                _ if only_lost_bits => return Likeness::TooLittle,
                _ => return Likeness::Contradicts,
            }
        }
        let all = &self.all;
        let tracks = all.tracks.count_ones();
        let one_dropout = all.span_length() <= (2 * ENOUGH).max(self.length / 4)
            && self.length - all.span_length() >= ENOUGH;
        let evidence = all.differing + all.telling;
        // Two bad readings may be spoilt in different places.
        let mostly_differs =
            if self.both_bad { all.differing * 5 > evidence * 4 } else { all.differing * 2 > evidence };
        let shares_an_end = all.telling_ends.0.max(all.telling_ends.1) >= 2 * ENOUGH;
        if self.length >= 3 && tracks <= FEW_TRACKS
            || one_dropout
            || evidence >= ENOUGH && all.differing * 4 <= evidence
        {
            Likeness::Agrees
        } else if tracks > MANY_TRACKS && evidence >= ENOUGH / 2 && mostly_differs && !shares_an_end {
            Likeness::Contradicts
        } else {
            Likeness::TooLittle
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{Likeness::*, *};

    fn random(seed: u64, length: usize) -> Vec<u8> {
        let mut data = vec![0; length];
        fastrand::Rng::with_seed(seed).fill(&mut data);
        data
    }

    fn plain(data: &[u8]) -> Contents {
        Contents::saved(data.to_vec(), false, None)
    }

    fn spoilt(data: &[u8], frames: std::ops::Range<usize>, parity_shows: bool) -> Contents {
        let mut contents = plain(data);
        contents.data[frames.clone()].iter_mut().for_each(|byte| *byte = !*byte);
        contents.failed = (0..data.len()).map(|offset| parity_shows && frames.contains(&offset)).collect();
        contents
    }

    #[test]
    fn each_kind_of_bad_reading_witnesses_for_its_own_block_and_against_another() {
        let (own, other) = (random(1, 200), random(2, 200));
        let dead_track: Vec<u8> = own.iter().map(|byte| byte & 0xef).collect();
        for (bad, likeness) in [
            (spoilt(&own, 50..62, true), Agrees),
            (spoilt(&own, 50..62, false), Agrees),
            (spoilt(&own, 40..190, true), Agrees),
            (plain(&dead_track), Agrees),
            (plain(&own[..100]), Part),
            (plain(&own[120..]), Part),
            (plain(&own[60..120]), Part),
            (plain(&[&own[..], &random(3, 200)].concat()), Contains),
        ] {
            assert_eq!(compare(&bad, &plain(&own)), likeness);
            assert_eq!(compare(&bad, &plain(&other)), Contradicts);
        }
    }

    #[test]
    fn a_few_bytes_or_none_witness_to_nothing() {
        for bad in [&[][..], b"abc", &[0xff; 40]] {
            assert_eq!(compare(&plain(bad), &plain(&random(1, 200))), TooLittle);
        }
    }

    #[test]
    fn one_byte_that_passed_parity_tells_two_cards_apart() {
        let card = |number: u8| [&[b' '; 79][..], &[number]].concat();
        let bad = spoilt(&card(b'1'), 10..20, true);
        assert_eq!([b'1', b'2'].map(|number| compare(&bad, &plain(&card(number)))), [Agrees, Contradicts]);
    }
}
