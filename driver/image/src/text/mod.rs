//! From frames to characters: how bits were packed, and what the codes stand for.

mod charset;
mod ebcdic;
mod packing;
pub(crate) mod parity;

pub use charset::Charset;
pub(crate) use charset::Decoder;
pub use packing::Packing;
pub use parity::Parity;

/// `bytes` with the two of each pair exchanged, as between a PDP-11 and a big-endian machine. An odd
/// byte at the end stays where it is.
pub fn swap_pairs<'a>(bytes: &[u8], space: &'a mut Vec<u8>) -> &'a [u8] {
    space.clear();
    space.extend_from_slice(bytes);
    space.chunks_exact_mut(2).for_each(|pair| pair.swap(0, 1));
    space
}
