//! gzip, bzip2, xz and zstd. A file of any of them may be several streams end to end.

use std::io::{self, BufRead, BufReader, ErrorKind, Read};

use ruzstd::decoding::{
    BlockDecodingStrategy, FrameDecoder,
    errors::{FrameDecoderError, ReadFrameHeaderError},
};

use super::{
    Compression, UnwrapError,
    spool::{Allowance, Ending, Spool, Spooled},
};
use crate::Error;

/// The dictionary of `xz -9`, and eight times the window of `zstd -19`.
const LARGEST_WINDOW_MIB: u32 = 64;
const READ_SIZE: usize = 64 << 10;
/// What a transfer or a disk fills out a file with.
const PADDING: [u8; 2] = [0, 0x1A];

/// Notes how the compressed data ended, which the decoders' errors do not say.
struct Watched<R> {
    input: R,
    ran_out: bool,
    failure: Option<io::Error>,
}

impl<R: Read> Read for Watched<R> {
    fn read(&mut self, space: &mut [u8]) -> io::Result<usize> {
        let count = self.input.read(space).map_err(|error| self.failure.insert(error).kind())?;
        self.ran_out |= count == 0 && !space.is_empty();
        Ok(count)
    }
}

pub fn decompress(
    compression: Compression,
    input: impl Read,
    allowance: &mut Allowance,
) -> Result<Spooled, Error> {
    let mut input = BufReader::with_capacity(READ_SIZE, Watched { input, ran_out: false, failure: None });
    let mut spool = Spool::new(allowance)?;
    let mut magic = Vec::new();
    let ending = loop {
        match spool.fill_from(decoder(compression, magic.chain(&mut input)))? {
            Ok(()) => {}
            Err(error) if error.kind() == ErrorKind::OutOfMemory => {
                let need =
                    format!("the {compression} file needs a window of more than {LARGEST_WINDOW_MIB} MiB");
                return Err(UnwrapError::Unsupported(need).into());
            }
            Err(_) if input.get_ref().ran_out => break Ending::Unfinished,
            Err(_) => break Ending::Corrupt,
        }
        magic = next_magic(&mut input)?;
        if magic.is_empty() {
            break Ending::Sound;
        }
        if Compression::of(&magic) != Some(compression) {
            break Ending::Unfinished;
        }
    };
    input.into_inner().failure.map_or(Ok(Spooled { file: spool.file, ending }), |failure| Err(failure.into()))
}

/// The first bytes after any padding.
fn next_magic(input: &mut impl BufRead) -> io::Result<Vec<u8>> {
    let bytes = input.bytes().skip_while(|byte| byte.as_ref().is_ok_and(|byte| PADDING.contains(byte)));
    bytes.take(4).collect()
}

/// Reads one stream, and no further. A zip file's is bare deflate.
pub fn decoder<'a>(compression: Compression, input: impl BufRead + 'a) -> Box<dyn Read + 'a> {
    match compression {
        Compression::Gzip => Box::new(flate2::bufread::GzDecoder::new(input)),
        Compression::Zip => Box::new(flate2::bufread::DeflateDecoder::new(input)),
        Compression::Bzip2 => Box::new(bzip2::bufread::BzDecoder::new(input)),
        // The decoder counts its own tables as well as the dictionary.
        Compression::Xz => {
            Box::new(lzma_rust2::XzReader::new_mem_limit(input, false, (LARGEST_WINDOW_MIB + 1) << 10))
        }
        Compression::Zstd => Box::new(ZstdFrame { input, decoder: None, failure: None }),
    }
}

/// One Zstandard frame, with its checksum verified.
struct ZstdFrame<R> {
    input: R,
    /// None until the frame's header is read.
    decoder: Option<FrameDecoder>,
    /// Held back until what was decoded before it has been given out.
    failure: Option<io::Error>,
}

impl<R: Read> Read for ZstdFrame<R> {
    fn read(&mut self, space: &mut [u8]) -> io::Result<usize> {
        /// An empty last block and room for a checksum, which make the decoder give up its window.
        const CLOSING: [u8; 7] = [1, 0, 0, 0, 0, 0, 0];
        if self.decoder.is_none() {
            self.decoder = zstd_header(&mut self.input)?;
        }
        let Some(decoder) = &mut self.decoder else { return Ok(0) };
        while decoder.can_collect() == 0 && !decoder.is_finished() && self.failure.is_none() {
            if let Err(error) = decoder.decode_blocks(&mut self.input, BlockDecodingStrategy::UptoBlocks(1)) {
                self.failure = Some(io::Error::other(error));
                decoder.decode_blocks(&CLOSING[..], BlockDecodingStrategy::All).map_err(io::Error::other)?;
            }
        }
        let count = decoder.read(space)?;
        let stated = decoder.get_checksum_from_data();
        match self.failure.take_if(|_| count == 0) {
            Some(failure) => Err(failure),
            None if count == 0 && stated.is_some() && stated != decoder.get_calculated_checksum() => {
                Err(ErrorKind::InvalidData.into())
            }
            None => Ok(count),
        }
    }
}

/// A decoder for the frame that starts here, or none after passing over a frame that holds no data.
fn zstd_header(input: &mut impl Read) -> io::Result<Option<FrameDecoder>> {
    let mut decoder = FrameDecoder::new();
    decoder.set_max_window_size(u64::from(LARGEST_WINDOW_MIB) << 20);
    match decoder.init(&mut *input) {
        Ok(()) => Ok(Some(decoder)),
        Err(FrameDecoderError::ReadFrameHeaderError(ReadFrameHeaderError::SkipFrame { length, .. })) => {
            let skipped = io::copy(&mut input.take(length.into()), &mut io::sink())?;
            if skipped == length.into() { Ok(None) } else { Err(ErrorKind::UnexpectedEof.into()) }
        }
        Err(FrameDecoderError::WindowSizeTooBig { .. }) => Err(ErrorKind::OutOfMemory.into()),
        Err(error) => Err(io::Error::other(error)),
    }
}
