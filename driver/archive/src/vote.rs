//! Piecing a block together, frame by frame, from readings that all failed.

use std::cmp::Reverse;

use crate::report::{Event, Outcome};

/// An earlier vote is overruled only in the frames that it left in doubt.
const VOTED_WEIGHT: u32 = 100;

/// One reading of the block.
pub struct Ballot<'a> {
    pub data: &'a [u8],
    /// Whether the frame at an offset failed parity.
    pub failed: Box<dyn Fn(usize) -> bool + 'a>,
    pub weight: u32,
}

impl<'a> Ballot<'a> {
    /// A bad block in an image, with what its event remembers of its parity.
    pub fn saved(data: &'a [u8], event: Option<&Event>) -> Self {
        let runs = event.map(|event| event.bad_frames.clone()).unwrap_or_default();
        let failed = move |offset| {
            runs.iter().any(|&[first, last]| (first as usize..=last as usize).contains(&offset))
        };
        let voted = event.is_some_and(|event| event.outcome == Outcome::Reconstructed);
        Self { data, failed: Box::new(failed), weight: if voted { VOTED_WEIGHT } else { 1 } }
    }
}

pub struct Vote {
    pub data: Vec<u8>,
    /// For each frame, whether no byte had more good-parity votes than every other.
    pub doubtful: Vec<bool>,
    /// Whether the readings had anything to choose between.
    pub contested: bool,
}

/// Votes among the readings of the commonest length. Ties go to the earliest reading.
pub fn vote(ballots: &[Ballot<'_>]) -> Option<Vote> {
    let of_length = |length| ballots.iter().filter(move |ballot| ballot.data.len() == length);
    let lengths = ballots.iter().map(|ballot| ballot.data.len()).filter(|&length| length > 0);
    let length =
        lengths.min_by_key(|&length| Reverse(of_length(length).map(|ballot| ballot.weight).sum::<u32>()))?;
    let ballots: Vec<_> = of_length(length).collect();
    let contested = ballots.iter().any(|ballot| ballot.data != ballots[0].data);
    let (data, doubtful) = (0..length).map(|offset| frame(&ballots, offset)).unzip();
    Some(Vote { data, doubtful, contested })
}

fn frame(ballots: &[&Ballot<'_>], offset: usize) -> (u8, bool) {
    let bytes = || ballots.iter().map(|ballot| ballot.data[offset]);
    let support = |byte: u8| {
        ballots.iter().filter(|ballot| ballot.data[offset] == byte).fold((0, 0), |(good, all), ballot| {
            (good + if (ballot.failed)(offset) { 0 } else { ballot.weight }, all + ballot.weight)
        })
    };
    let first = ballots[0].data[offset];
    if bytes().all(|byte| byte == first) {
        return (first, ballots.iter().all(|ballot| (ballot.failed)(offset)));
    }
    let winner = bytes().min_by_key(|&byte| Reverse(support(byte))).unwrap_or(first);
    let rival = bytes().filter(|&byte| byte != winner).map(|byte| support(byte).0).max();
    (winner, Some(support(winner).0) <= rival)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ballot<'a>(data: &'a [u8], failed: &'a [usize]) -> Ballot<'a> {
        Ballot { data, failed: Box::new(|offset| failed.contains(&offset)), weight: 1 }
    }

    #[test]
    fn good_parity_outvotes_a_majority_with_bad_parity() {
        let vote = vote(&[ballot(b"TXPE", &[1]), ballot(b"TXPF", &[1, 3]), ballot(b"TAPG", &[3])]).unwrap();
        assert_eq!((&vote.data[..], vote.contested), (&b"TAPE"[..], true));
        assert_eq!(vote.doubtful, [false; 4]);
    }

    #[test]
    fn a_tie_keeps_the_first_reading_and_says_so() {
        let vote = vote(&[ballot(b"AB", &[]), ballot(b"AC", &[]), ballot(b"ABC", &[])]).unwrap();
        assert_eq!((vote.data, vote.doubtful), (b"AB".to_vec(), vec![false, true]));
    }
}
