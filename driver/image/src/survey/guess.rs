//! Guessing a block's character set by how much of it reads as ordinary text.

use std::sync::LazyLock;

use crate::{Charset, text::parity};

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

static CANDIDATES: LazyLock<[Candidate; 5]> = LazyLock::new(|| {
    [Charset::ASCII, Charset::EBCDIC, Charset::BCD, Charset::HONEYWELL, Charset::BURROUGHS]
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

    /// The earliest of the candidates that read best, with its score.
    fn best(&self, candidates: &'static [Candidate]) -> (&'static Candidate, usize) {
        let scored = candidates.iter().rev().map(|candidate| (candidate, self.mean(candidate, likelihood)));
        scored.max_by_key(|&(_, score)| score).unwrap_or((&candidates[0], 0))
    }
}

pub fn charset(block: &[u8], nine_track: bool) -> Guess {
    let end = block.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1);
    let sample = &block[..end.min(SAMPLE)];
    let mut table = [0; 256];
    sample.iter().for_each(|&byte| table[usize::from(byte)] += 1);
    let mut counts = Counts((0..=u8::MAX).zip(table).filter(|&(_, count)| count > 0).collect());
    let varied = counts.0.len() >= VARIED;
    let (eight_bit, six_bit) = CANDIDATES.split_at(2);

    let (best, score) = counts.best(eight_bit);
    let is_text = counts
        .percentage(best, |character| character.is_ascii_graphic() || character.is_ascii_whitespace())
        >= 95;
    let as_bytes = Guess { charset: best.charset, is_text, varied };

    // Columns of ASCII figures fit in six bits too.
    let figures = counts.0.iter().all(|(byte, _)| b"0123456789 .,+-\r\n\t".contains(byte));
    let one_parity = varied && sample.is_ascii() && parity::wrong_frames(sample) <= sample.len() / 32;
    if nine_track || figures || !(parity::is_stripped(sample) || one_parity) {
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
