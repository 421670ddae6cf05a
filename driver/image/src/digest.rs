//! A fingerprint of a reel that is the same in every container.

use sha2::{Digest as _, Sha256};

use crate::ItemRef;

/// SHA-256 over a reel's items: `M` for a tape mark; for a block `B` (`E` if bad), its length as
/// 32 bits little-endian, and its data.
#[derive(Clone, Debug, Default)]
pub struct Digest(Sha256);

impl Digest {
    /// The digest of a blank reel.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a block.
    pub fn block(&mut self, data: &[u8], bad: bool) {
        self.0.update(if bad { b"E" } else { b"B" });
        self.0.update((data.len() as u32).to_le_bytes());
        self.0.update(data);
    }

    /// Adds a tape mark.
    pub fn mark(&mut self) {
        self.0.update(b"M");
    }

    /// Adds a block or a tape mark.
    pub fn item<'a>(&mut self, item: impl Into<ItemRef<'a>>) {
        match item.into() {
            ItemRef::Block { data, bad } => self.block(data, bad),
            ItemRef::Mark => self.mark(),
        }
    }

    /// The digest in lower-case hexadecimal.
    pub fn finish(self) -> String {
        self.0.finalize().iter().map(|byte| format!("{byte:02x}")).collect()
    }
}
