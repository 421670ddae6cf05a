//! Reading any container, an item at a time.

use std::{
    fmt,
    fs::File,
    io::{self, Read, Seek},
    iter::FusedIterator,
    path::Path,
    sync::{Arc, Mutex},
};

use super::{
    Extras, Found, Outline, Parser, Scout,
    compression::Expander,
    cursor::{Cursor, PLACEHOLDER},
    lost_flags::{LostFlag, LostFlags},
    recognise::{parser_for, recognise},
    source::{Input, Source},
};
use crate::{Cause, Damage, Error, Format, ImageFile, Item, ItemRef, UnwrapError, files::open_regular};

/// Streams the items of an image, in memory bounded by its longest block.
///
/// Reading goes on past any number of tape marks, to the end of the medium or of the file. An error
/// is the last thing a reader yields.
pub struct Reader {
    source: Source,
    cursor: Cursor,
    also_fits: Vec<Format>,
    lost_flags: Option<LostFlags>,
}

impl Reader {
    /// Opens an image and recognises its format by content. The extension only breaks a tie, so an
    /// empty file is a blank SIMH image unless its name says otherwise.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::of_file(open_regular(path.as_ref())?, None, path.as_ref())
    }

    /// Opens an image whose format is known.
    pub fn open_as(path: impl AsRef<Path>, format: Format) -> Result<Self, Error> {
        Self::of_file(open_regular(path.as_ref())?, Some(format), path.as_ref())
    }

    /// Opens an image as a user may name it: plain, compressed or piped. See [`ImageFile`]. The
    /// format is recognised if none is given.
    pub fn open_input(path: impl AsRef<Path>, format: Option<Format>) -> Result<Self, Error> {
        let path = path.as_ref();
        let image = match ImageFile::open(path) {
            // A length word can spell a compressed file's magic number.
            Err(error @ Error::Unwrap(UnwrapError::Undecodable(_))) => {
                return Self::open(path).map_err(|_| error);
            }
            image => image?,
        };
        let mut reader = match (Self::of_file(image.file, format, &image.name), image.flaw) {
            (Err(Error::Unrecognised { .. }), Some(cause)) => return Err(cause.at(0)),
            (reader, _) => reader?,
        };
        reader.cursor = Cursor::new(reader.cursor.state.parser, Expander::new(image.stored_size));
        reader.cursor.state.flaw = image.flaw;
        reader.cursor.state.extras.compression = image.compression;
        Ok(reader)
    }

    pub(crate) fn of_file(file: File, format: Option<Format>, name: &Path) -> Result<Self, Error> {
        Self::start(Input::File(file.into()), format, Format::from_extension(name))
    }

    /// Reads `stream` from its start, recognising the format if none is given.
    pub fn new(stream: impl Read + Seek + Send + 'static, format: Option<Format>) -> Result<Self, Error> {
        Self::start(Input::Stream(Arc::new(Mutex::new(stream))), format, None)
    }

    /// Reads an image held in memory, recognising the format if none is given.
    pub fn from_bytes(bytes: impl Into<Vec<u8>>, format: Option<Format>) -> Result<Self, Error> {
        Self::new(io::Cursor::new(bytes.into()), format)
    }

    fn start(input: Input, format: Option<Format>, named: Option<Format>) -> Result<Self, Error> {
        let mut source = Source::new(input)?;
        let (parser, also_fits) = match format {
            Some(format) => (parser_for(&mut source, format)?, Vec::new()),
            None => recognise(&mut source, named)?,
        };
        let cursor = Cursor::new(parser, Expander::new(source.size()));
        Ok(Self { source, cursor, also_fits, lost_flags: None })
    }

    /// Another reader of the image from the same place, which need not decompress it again. It has
    /// this one's settings, but not its [restored flags](Self::restore_flags).
    pub fn fork(&self) -> Self {
        Self {
            source: self.source.fork(),
            cursor: self.cursor.fork(),
            also_fits: self.also_fits.clone(),
            lost_flags: None,
        }
    }

    /// Goes on past damage, and past an end-of-medium marker, wherever the framing can be found
    /// again. A bad block with no data stands for whatever is skipped, and a block whose length
    /// nothing confirms is flagged.
    pub fn salvage(&mut self) {
        self.cursor.state.salvaging = true;
    }

    /// Drops `bytes` from the end of every block, labels included.
    pub fn drop_block_suffix(&mut self, bytes: usize) {
        self.cursor.state.suffix = bytes;
    }

    /// Gives the blocks back the error flags that the format could not hold. The `flags` are in the
    /// order of their blocks, and no item has been read yet.
    pub fn restore_flags(&mut self, flags: impl Iterator<Item = io::Result<LostFlag>> + Send + 'static) {
        self.lost_flags = Some(LostFlags::new(flags));
    }

    /// The format, as far as the image has shown it. SIMH and E11 are the same until a block of odd
    /// length, and AWS and HET until a compressed one, so within those pairs the answer can change
    /// once while reading. The items are right either way.
    pub fn format(&self) -> Format {
        self.cursor.state.parser.format()
    }

    /// Other formats that fit the content as well and would give other items. Usually none.
    pub fn also_fits(&self) -> &[Format] {
        &self.also_fits
    }

    /// What has been passed over so far.
    pub fn extras(&self) -> Extras {
        let extras = self.cursor.state.extras;
        match &self.cursor.state.parser {
            Parser::Simh(simh) => {
                Extras { big_endian: simh.big_endian, padded_to_four: simh.is_padded_to_four(), ..extras }
            }
            Parser::Tpc(tpc) => Extras { unpadded: tpc.padded == Some(false), ..extras },
            Parser::Tif(tif) => Extras { big_endian: tif.big_endian, ..extras },
            _ => extras,
        }
    }

    /// The first damage met, even if [salvaging](Self::salvage) went past it.
    pub fn damage(&self) -> Option<&Damage> {
        self.cursor.state.damage.as_ref()
    }

    /// Whether [salvaging](Self::salvage) might have reached blocks that this reader has not.
    pub fn could_salvage(&self) -> bool {
        use Cause::*;
        let state = &self.cursor.state;
        let at_end = |cause| {
            matches!(
                cause,
                Truncated { .. }
                    | Filler { .. }
                    | StrayBytes
                    | Expansion
                    | CompressedFileUnfinished(_)
                    | CompressedFileCorrupt(_)
            )
        };
        let repeats_lengths = !matches!(state.parser, Parser::Tpc(_) | Parser::P7b);
        let mid_image = self.damage().is_some_and(|damage| !at_end(damage.cause));
        !state.salvaging && (state.extras.blocks_after_end || mid_image && repeats_lengths)
    }

    /// Where the last whole item ends. The file cut to this length is a sound image.
    pub fn offset(&self) -> u64 {
        self.cursor.state.offset
    }

    /// The length of the image in bytes.
    pub fn size(&self) -> u64 {
        self.source.size()
    }

    /// The next item, without allocating or copying; `None` at the end.
    #[inline]
    pub fn read(&mut self) -> Result<Option<ItemRef<'_>>, Error> {
        self.source.skimming = false;
        Ok(match self.advance()? {
            Some(Outline::Block { length, bad }) => Some(ItemRef::Block { data: self.data(length)?, bad }),
            Some(Outline::Mark) => Some(ItemRef::Mark),
            None => None,
        })
    }

    /// Says whether the data of the coming blocks will mostly be passed over.
    pub(crate) fn skim(&mut self, skimming: bool) {
        self.source.skimming = skimming;
    }

    /// The first `length` bytes of the current block, which must have that many.
    #[inline]
    pub(crate) fn data(&mut self, length: usize) -> Result<&[u8], Error> {
        self.cursor.data(&mut self.source, length)
    }

    pub(crate) fn scout(&mut self) -> Scout<'_> {
        Scout::new(
            &mut self.source,
            &self.cursor,
            self.lost_flags.as_ref().and_then(LostFlags::blocks_to_next),
        )
    }

    #[inline]
    pub(crate) fn advance(&mut self) -> Result<Option<Outline>, Error> {
        if self.lost_flags.is_none() { self.cursor.advance(&mut self.source) } else { self.next_restored() }
    }

    #[cold]
    fn next_restored(&mut self) -> Result<Option<Outline>, Error> {
        let state = &mut self.cursor.state;
        let flags = self.lost_flags.as_mut().filter(|_| !state.ended);
        let item = if flags.map_or(Ok(false), LostFlags::is_left_out).inspect_err(|_| state.ended = true)? {
            // Like a mark, it has no data to fetch.
            state.current = Found::Mark;
            Some(PLACEHOLDER)
        } else {
            self.cursor.advance(&mut self.source)?
        };
        Ok(item.zip(self.lost_flags.as_mut()).map(|(item, flags)| flags.pass(item)))
    }
}

impl Iterator for Reader {
    type Item = Result<Item, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        self.read().map(|item| item.map(Item::from)).transpose()
    }
}

impl FusedIterator for Reader {}

impl fmt::Debug for Reader {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Reader")
            .field("format", &self.format())
            .field("offset", &self.offset())
            .finish_non_exhaustive()
    }
}
