//! From frames to characters: how bits were packed, and what the codes stand for.

mod charset;
mod ebcdic;
mod packing;
pub(crate) mod parity;

pub use charset::Charset;
pub(crate) use charset::Decoder;
pub use packing::Packing;
pub use parity::Parity;
