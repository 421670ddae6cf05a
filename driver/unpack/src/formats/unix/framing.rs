//! Knowing a header in a stream of bytes, which may be byte-swapped.

use crate::tape::Block;

/// Blocks are a multiple of this long.
pub const RECORD: usize = 512;

/// How a format's headers are known.
pub trait Framing {
    /// Headers start at multiples of this.
    fn alignment(&self) -> usize;

    /// How many bytes `is_header` needs at most.
    fn header_length(&self) -> usize;

    fn is_header(&self, bytes: &[u8]) -> bool;

    /// The length of any header with which `block` opens the next volume.
    fn volume_header(&self, _block: &[u8]) -> Option<usize> {
        None
    }

    /// Such a header has been passed.
    fn next_volume(&mut self) {}

    fn count_headers(&self, bytes: &[u8]) -> usize {
        (0..bytes.len()).step_by(self.alignment()).filter(|&at| self.is_header(&bytes[at..])).count()
    }
}

pub fn swapped(bytes: &[u8]) -> Vec<u8> {
    let mut bytes = bytes.to_vec();
    bytes.as_chunks_mut::<2>().0.iter_mut().for_each(|pair| pair.reverse());
    bytes
}

/// Whether `test` holds of the bytes as they are, or with each pair swapped.
pub fn either_way(bytes: &[u8], test: impl Fn(&[u8]) -> bool) -> bool {
    test(bytes) || test(&swapped(bytes))
}

/// Whether a header lies anywhere in blocks that could be a stream's, as when its start is lost.
pub fn has_header(blocks: &[&Block], holds_one: impl Fn(&[u8]) -> bool) -> bool {
    let could_be_stream = |block: &&&Block| block.bad || is_plausible(block);
    blocks.iter().filter(could_be_stream).any(|block| either_way(&block.data, &holds_one))
}

pub fn is_plausible(block: &Block) -> bool {
    !block.bad && block.data.len().is_multiple_of(RECORD)
}
