//! The PDP-10's 36-bit words.

use tapebridge_image::Packing;

use crate::Timestamp;

pub const WORD_MASK: u64 = (1 << 36) - 1;
pub const PAGE_WORDS: usize = 512;
/// A word is written out in core-dump packing, whatever the tape's own.
pub const WORD_BYTES: u64 = 5;
/// Each packing, with the frames that two words take.
pub const PACKINGS: [(Packing, usize); 3] =
    [(Packing::CoreDump, 10), (Packing::Binary, 9), (Packing::Binary7, 12)];

pub fn left(word: u64) -> u64 {
    word >> 18
}

pub fn right(word: u64) -> u64 {
    word & 0o777_777
}

/// Bit 0 is the most significant.
pub const fn bit(number: u32) -> u64 {
    1 << (35 - number)
}

pub fn rotate_left(word: u64) -> u64 {
    (word << 1 | word >> 35) & WORD_MASK
}

pub fn core_dump(words: &[u64]) -> Vec<u8> {
    let frames = |word: &u64| {
        let [a, b, c, d] = ((word >> 4) as u32).to_be_bytes();
        [a, b, c, d, *word as u8 & 0x0F]
    };
    words.iter().flat_map(frames).collect()
}

/// The bytes of `size` bits, which must be 8 or fewer, from the left of each word.
pub fn bytes_of(words: &[u64], size: u64) -> impl Iterator<Item = u8> {
    words.iter().flat_map(move |word| {
        (1..=36 / size).map(move |place| (word >> (36 - place * size) & ((1 << size) - 1)) as u8)
    })
}

/// Seven-bit text up to a NUL.
pub fn asciz(words: &[u64]) -> String {
    bytes_of(words, 7).take_while(|&code| code != 0).map(char::from).collect()
}

pub fn sixbit(word: u64) -> String {
    bytes_of(&[word], 6).map(|code| char::from(code + b' ')).collect::<String>().trim_end().to_owned()
}

/// Days in the left half, and a fraction of a day in the right.
pub fn universal_time(word: u64) -> Option<Timestamp> {
    Timestamp::from_dec((word * 86_400 + (1 << 17)) >> 18)
}

/// The words that `count` bytes of `size` bits take. Any senseless size is taken for 36.
pub fn words_for(count: u64, size: u64) -> u64 {
    count.div_ceil(36_u64.checked_div(size).unwrap_or(1).max(1))
}
