//! Guessing the character set of some blocks by how much of them reads as ordinary text.

use std::sync::LazyLock;

use crate::{Charset, text::parity};

/// Bytes looked at, shared among the blocks.
const SAMPLE: usize = 2048;
/// With fewer different frames than this, one parity throughout is no evidence of seven tracks.
const VARIED: usize = 6;

pub struct Guess {
    pub charset: Charset,
    pub is_text: bool,
    /// The block has enough different frames to say anything about them.
    pub varied: bool,
}

struct Candidate {
    charset: Charset,
    table: [char; 256],
}

static CANDIDATES: LazyLock<[Candidate; 6]> = LazyLock::new(|| {
    [Charset::ASCII, Charset::EBCDIC, Charset::ASCII_7, Charset::BCD, Charset::HONEYWELL, Charset::BURROUGHS]
        .map(|charset| Candidate { charset, table: charset.table() })
});

/// Each byte value in a sample, with how often it occurs.
struct Counts(Vec<(u8, usize)>);

impl Counts {
    /// The mean `weight` of the characters, in hundredths.
    fn mean(&self, candidate: &Candidate, weight: impl Fn(char) -> usize) -> usize {
        let weighed = self.0.iter().map(|&(byte, count)| count * weight(candidate.table[usize::from(byte)]));
        weighed.sum::<usize>() * 100 / self.0.iter().map(|&(_, count)| count).sum::<usize>().max(1)
    }

    fn percentage(&self, candidate: &Candidate, test: fn(char) -> bool) -> usize {
        self.mean(candidate, |character| test(character).into())
    }

    fn is_text(&self, candidate: &Candidate) -> bool {
        self.percentage(candidate, |character| {
            character.is_ascii_graphic() || character.is_ascii_whitespace()
        }) >= 95
    }

    /// Whether the top bit is nearly always set, or is a parity bit.
    fn has_spare_top_bit(&self) -> bool {
        let count = |test: fn(u8) -> bool| -> usize {
            self.0.iter().filter(|&&(byte, _)| byte != 0 && test(byte)).map(|&(_, count)| count).sum()
        };
        let tests = [
            |byte| byte >= 0x80,
            |byte: u8| byte.count_ones() % 2 == 1,
            |byte: u8| byte.count_ones() % 2 != 1,
        ];
        self.0.len() >= VARIED && tests.into_iter().any(|test| count(test) * 10 >= count(|_| true) * 9)
    }

    /// The earliest of the candidates that read best, with its score.
    fn best(&self, candidates: &'static [Candidate]) -> (&'static Candidate, usize) {
        let scored = candidates.iter().rev().map(|candidate| (candidate, self.mean(candidate, likelihood)));
        scored.max_by_key(|&(_, score)| score).unwrap_or((&candidates[0], 0))
    }
}

pub fn charset(blocks: &[Vec<u8>], nine_track: bool) -> Guess {
    let samples = blocks.iter().map(|block| {
        let end = block.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1);
        &block[..end.min(SAMPLE / blocks.len())]
    });
    let samples: Vec<&[u8]> = samples.collect();
    let mut table = [0; 256];
    samples.iter().copied().flatten().for_each(|&byte| table[usize::from(byte)] += 1);
    let mut counts = Counts((0..=u8::MAX).zip(table).filter(|&(_, count)| count > 0).collect());
    let varied = counts.0.len() >= VARIED;
    let (eight_bit, top_bit, six_bit) = (&CANDIDATES[..2], &CANDIDATES[2], &CANDIDATES[3..]);

    let (mut best, score) = counts.best(eight_bit);
    // Much of EBCDIC would pass for letters without its top bit, so that reading comes last.
    if !counts.is_text(best) && counts.has_spare_top_bit() && counts.is_text(top_bit) {
        best = top_bit;
    }
    let is_text = counts.is_text(best);
    let as_bytes = Guess { charset: best.charset, is_text, varied };

    // Columns of ASCII figures fit in six bits too.
    let figures = counts.0.iter().all(|(byte, _)| b"0123456789 .,+-\r\n\t".contains(byte));
    let stripped = samples.iter().all(|sample| parity::is_stripped(sample));
    let regular = samples.iter().filter(|sample| parity::wrong_frames(sample) <= sample.len() / 32).count();
    // A block of small bytes has no wrong frames, and so is no evidence of parity.
    let small = samples.iter().filter(|sample| parity::is_stripped(sample)).count();
    let one_parity = varied && (regular - small) * 2 >= samples.len() - small;
    if nine_track || figures || samples.iter().any(|sample| !sample.is_ascii()) || !(stripped || one_parity) {
        return as_bytes;
    }
    // Zero is blank in one six-bit code and a digit in the others, but mostly it is just zero.
    counts.0.retain(|(byte, _)| byte & parity::DATA_BITS != 0);
    let (best, six_bit_score) = counts.best(six_bit);
    if is_text && score > six_bit_score {
        return as_bytes;
    }
    // Every six-bit code prints, so text must also have words.
    let is_text = counts.percentage(best, |character| likelihood(character) > 0) >= 85
        && (counts.percentage(best, |character| character == ' ') >= 8
            || counts.percentage(best, char::is_alphabetic) >= 70)
        && counts.percentage(best, char::is_alphabetic) >= 3;
    Guess { charset: best.charset, is_text, varied }
}

fn likelihood(character: char) -> usize {
    match character {
        ' ' => 3,
        'A'..='Z' | 'a'..='z' | '0'..='9' | '\n' => 2,
        '.' | ',' | '-' | '/' | '*' | '(' | ')' | '=' | '\r' | '\t' => 1,
        _ => 0,
    }
}
