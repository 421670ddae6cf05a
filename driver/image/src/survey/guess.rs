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

pub fn charset(block: &[u8], nine_track: bool) -> Guess {
    let end = block.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1);
    let sample = &block[..end.min(SAMPLE)];
    let mut counts = [0; 256];
    sample.iter().for_each(|&byte| counts[usize::from(byte)] += 1);
    let mut seen: Vec<(usize, usize)> =
        counts.into_iter().enumerate().filter(|&(_, count)| count > 0).collect();
    let varied = seen.len() >= VARIED;

    // Columns of ASCII figures fit in six bits too.
    let figures = seen.iter().all(|&(byte, _)| b"0123456789 .,+-\r\n\t".contains(&(byte as u8)));
    // ASCII blanks around a few characters have nearly one parity, but not quite.
    let tolerance = if counts[usize::from(b' ')] * 2 > sample.len() { 0 } else { sample.len() / 32 };
    let one_parity = varied && sample.is_ascii() && parity::wrong_frames(sample) <= tolerance;
    let seven_track = !nine_track && !figures && (parity::is_stripped(sample) || one_parity);
    if seven_track {
        // Zero is blank in one six-bit code and a digit in the others, but mostly it is just zero.
        seen.retain(|&(byte, _)| byte as u8 & parity::DATA_BITS != 0);
    }

    let total = seen.iter().map(|&(_, count)| count).sum::<usize>().max(1);
    let share = |candidate: &Candidate, weight: fn(char) -> usize| -> usize {
        seen.iter().map(|&(byte, count)| count * weight(candidate.table[byte])).sum::<usize>() * 100 / total
    };
    let candidates = CANDIDATES.iter().filter(|candidate| candidate.charset.is_six_bit() == seven_track);
    let best =
        candidates.rev().max_by_key(|candidate| share(candidate, likelihood)).unwrap_or(&CANDIDATES[0]);
    let is_text = if seven_track {
        // Every six-bit code prints, so text must also have words.
        share(best, |character| usize::from(likelihood(character) > 0)) >= 85
            && share(best, |character| usize::from(character == ' ')) >= 8
            && share(best, |character| usize::from(character.is_alphabetic())) >= 3
    } else {
        share(best, |character| usize::from(character.is_ascii_graphic() || character.is_ascii_whitespace()))
            >= 95
    };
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
