//! HET's compression, one block at a time.

use libdeflater::{CompressionLvl, Compressor, DecompressionError, Decompressor};

use crate::{Cause, MAX_BLOCK};

/// The fastest libdeflate level whose output is about the size of Hercules's.
const LEVEL: i32 = 2;
/// Room for any block that a drive is likely to have written.
const FIRST_GUESS: usize = 64 << 10;
/// More than 3,600 ft hold at 6250 bpi. Up to here an image may expand as it likes.
pub const FREE_BYTES: u64 = 288 << 20;
/// Above the best that zlib can do, and that bzip2 does on a block of 64 KiB.
pub const LARGEST_RATIO: u64 = 2048;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    Zlib,
    Bzip2,
}

pub struct Expander {
    zlib: Option<Decompressor>,
    space: Vec<u8>,
    length: usize,
    stored_bytes: u64,
    expanded_bytes: u64,
    /// The size of the file as it came, so that a compressed image earns nothing by expanding twice.
    file_size: u64,
}

impl Expander {
    pub fn new(file_size: u64) -> Self {
        Self { zlib: None, space: Vec::new(), length: 0, stored_bytes: 0, expanded_bytes: 0, file_size }
    }

    /// Another, which has used as much of the limit.
    pub fn fork(&self) -> Self {
        Self { zlib: None, space: Vec::new(), length: 0, ..*self }
    }

    /// Decompresses a block, unless those before it have shown the image to be a bomb.
    pub fn expand(&mut self, stored: &[u8], method: Method) -> Result<usize, Cause> {
        self.stored_bytes += stored.len() as u64;
        if self.expanded_bytes > FREE_BYTES + LARGEST_RATIO * self.stored_bytes.min(self.file_size) {
            return Err(Cause::Expansion);
        }
        let length = self.fit(stored, method);
        // Salvaging goes on after a failure, which may have filled the space.
        self.expanded_bytes += length.unwrap_or(self.space.len()) as u64;
        length
    }

    /// A block's length is not stored, so the space grows until it fits.
    fn fit(&mut self, stored: &[u8], method: Method) -> Result<usize, Cause> {
        let mut room = self.space.len().max(FIRST_GUESS);
        loop {
            if self.space.len() < room {
                self.space = vec![0; room];
            }
            let length = match method {
                Method::Zlib => self.zlib(stored)?,
                Method::Bzip2 => self.bzip2(stored)?,
            };
            match length {
                Some(length) if length <= MAX_BLOCK => {
                    self.length = length;
                    return Ok(length);
                }
                _ if room > MAX_BLOCK => return Err(Cause::TooLong),
                _ => room *= 4,
            }
        }
    }

    /// The block last expanded.
    pub fn data(&self) -> &[u8] {
        &self.space[..self.length]
    }

    fn zlib(&mut self, stored: &[u8]) -> Result<Option<usize>, Cause> {
        match self.zlib.get_or_insert_with(Decompressor::new).zlib_decompress(stored, &mut self.space) {
            Ok(length) => Ok(Some(length)),
            Err(DecompressionError::InsufficientSpace) => Ok(None),
            Err(DecompressionError::BadData) => Err(Cause::Compression),
        }
    }

    fn bzip2(&mut self, stored: &[u8]) -> Result<Option<usize>, Cause> {
        let mut stream = bzip2::Decompress::new(false);
        let status = stream.decompress(stored, &mut self.space).map_err(|_| Cause::Compression)?;
        let length = stream.total_out() as usize;
        match status {
            bzip2::Status::StreamEnd => Ok(Some(length)),
            _ if length == self.space.len() => Ok(None),
            _ => Err(Cause::Compression),
        }
    }
}

pub struct Packer {
    zlib: Compressor,
    space: Vec<u8>,
}

impl Packer {
    pub fn new() -> Self {
        Self { zlib: Compressor::new(CompressionLvl::new(LEVEL).unwrap_or_default()), space: Vec::new() }
    }

    /// The block as a zlib stream, unless that would be no shorter.
    pub fn pack(&mut self, data: &[u8]) -> Option<&[u8]> {
        let room = self.zlib.zlib_compress_bound(data.len());
        if self.space.len() < room {
            self.space.resize(room, 0);
        }
        let length = self.zlib.zlib_compress(data, &mut self.space).ok()?;
        (length < data.len()).then(|| &self.space[..length])
    }
}
