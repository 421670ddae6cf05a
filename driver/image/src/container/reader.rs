//! Reading any container, an item at a time.

use std::{
    fmt,
    fs::{self, File},
    io::{self, Cursor, Read, Seek},
    iter::FusedIterator,
    path::Path,
};

use serde::Serialize;

use super::{
    Found, Parser, aws,
    compression::Expander,
    lost_flags::{LostFlag, LostFlags},
    recognise::{parser_for, recognise},
    resync,
    source::{Input, Source},
};
use crate::{Error, Format, Item, ItemRef, files::not_a_regular_file};

/// What a SIMH or E11 image holds besides blocks and tape marks, and how it strays from the standard.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Extras {
    /// Length words have their most significant byte first.
    pub big_endian: bool,
    /// Blocks are padded to a multiple of four bytes.
    pub padded_to_four: bool,
    /// Bytes of erase gap.
    pub gap_bytes: u64,
    /// Records and markers of the private, reserved and description classes.
    pub private_items: u64,
    /// Bytes after the end-of-medium word.
    pub bytes_after_end: u64,
}

/// Streams the items of an image, in memory bounded by its longest block.
///
/// Reading goes on past any number of tape marks, to the end of the medium or of the file. An error
/// is the last thing a reader yields.
pub struct Reader {
    source: Source,
    parser: Parser,
    also_fits: Vec<Format>,
    offset: u64,
    scratch: Vec<u8>,
    expander: Expander,
    current: Found,
    lost_flags: Option<LostFlags>,
    wary: bool,
    ended: bool,
}

/// An item without its data.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Outline {
    Block { length: usize, bad: bool },
    Mark,
}

impl Reader {
    /// Opens an image and recognises its format by content. The extension only breaks a tie, so an
    /// empty file is a blank SIMH image unless its name says otherwise.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::start(open_file(path.as_ref())?, None, Format::from_extension(path.as_ref()))
    }

    /// Opens an image whose format is known.
    pub fn open_as(path: impl AsRef<Path>, format: Format) -> Result<Self, Error> {
        Self::start(open_file(path.as_ref())?, Some(format), None)
    }

    /// Reads `stream` from its start, recognising the format if none is given.
    pub fn new(stream: impl Read + Seek + Send + 'static, format: Option<Format>) -> Result<Self, Error> {
        Self::start(Input::Stream(Box::new(stream)), format, None)
    }

    /// Reads an image held in memory, recognising the format if none is given.
    pub fn from_bytes(bytes: impl Into<Vec<u8>>, format: Option<Format>) -> Result<Self, Error> {
        Self::new(Cursor::new(bytes.into()), format)
    }

    fn start(input: Input, format: Option<Format>, named: Option<Format>) -> Result<Self, Error> {
        let mut source = Source::new(input)?;
        let (parser, also_fits) = match format {
            Some(format) => (parser_for(&mut source, format)?, Vec::new()),
            None => recognise(&mut source, named)?,
        };
        let (scratch, expander) = Default::default();
        Ok(Self {
            source,
            parser,
            also_fits,
            offset: 0,
            scratch,
            expander,
            current: Found::Mark,
            lost_flags: None,
            wary: false,
            ended: false,
        })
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
        self.parser.format()
    }

    /// Other formats that fit the content as well and would give other items. Usually none.
    pub fn also_fits(&self) -> &[Format] {
        &self.also_fits
    }

    /// What has been passed over so far.
    pub fn extras(&self) -> Extras {
        match &self.parser {
            Parser::Simh(parser) => parser.extras,
            _ => Extras::default(),
        }
    }

    /// Where the last whole item ends. The file cut to this length is a sound image.
    pub fn offset(&self) -> u64 {
        self.offset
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

    /// Flags a stored AWS block as bad if the header after it disagrees: bytes lost or gained inside
    /// the block show no other way.
    pub(crate) fn distrust_unconfirmed(&mut self) {
        self.wary = true;
    }

    /// After damage, moves to where items start again, if they do, and returns the bytes skipped.
    pub(crate) fn skip_damage(&mut self) -> Result<Option<u64>, Error> {
        // If an unconfirmed block is short, the next header is inside what was taken for its data.
        let from = match self.current {
            Found::InPlace { offset, bad: true, .. } if matches!(self.parser, Parser::Aws(_)) => offset,
            _ => self.offset + 1,
        };
        let found = resync::find(&mut self.source, &mut self.parser, from)?;
        Ok(found.map(|offset| {
            let skipped = offset.saturating_sub(self.offset);
            (self.offset, self.current, self.ended) = (offset, Found::Mark, false);
            skipped
        }))
    }

    /// The first `length` bytes of the current block, which must have that many.
    #[inline]
    pub(crate) fn data(&mut self, length: usize) -> Result<&[u8], Error> {
        Ok(match self.current {
            Found::InPlace { offset, .. } => {
                self.source.bytes(offset, length).inspect_err(|_| self.ended = true)?
            }
            Found::Gathered(None) => &self.scratch[..length],
            Found::Gathered(Some(_)) => &self.expander.data()[..length],
            Found::Mark => &[],
        })
    }

    #[inline]
    pub(crate) fn advance(&mut self) -> Result<Option<Outline>, Error> {
        if self.lost_flags.is_none() { self.next_stored() } else { self.next_restored() }
    }

    #[cold]
    fn next_restored(&mut self) -> Result<Option<Outline>, Error> {
        let flags = self.lost_flags.as_mut().filter(|_| !self.ended);
        let item = if flags.map_or(Ok(false), LostFlags::is_left_out).inspect_err(|_| self.ended = true)? {
            // Like a mark, it has no data to fetch.
            self.current = Found::Mark;
            Some(Outline::Block { length: 0, bad: true })
        } else {
            self.next_stored()?
        };
        Ok(item.zip(self.lost_flags.as_mut()).map(|(item, flags)| flags.pass(item)))
    }

    #[inline]
    fn next_stored(&mut self) -> Result<Option<Outline>, Error> {
        if std::mem::replace(&mut self.ended, true) {
            return Ok(None);
        }
        let mut end = self.offset;
        let chunk_before = self.previous_chunk();
        let Some(mut found) = self.parser.next(&mut self.source, &mut end, &mut self.scratch)? else {
            return Ok(None);
        };
        if let (true, Parser::Aws(parser), Found::InPlace { bad, .. }) = (self.wary, &self.parser, &mut found)
        {
            *bad = !aws::points_back(self.source.bytes(end, 4)?, parser.previous);
        }
        let outline = match found {
            Found::Mark => Outline::Mark,
            Found::InPlace { length, bad, .. } => Outline::Block { length, bad },
            Found::Gathered(None) => Outline::Block { length: self.scratch.len(), bad: false },
            Found::Gathered(Some(method)) => match self.expander.expand(&self.scratch, method) {
                Ok(length) => Outline::Block { length, bad: false },
                Err(cause) => {
                    if let Parser::Aws(parser) = &mut self.parser {
                        parser.previous = chunk_before;
                    }
                    return Err(cause.at(self.offset));
                }
            },
        };
        (self.offset, self.current, self.ended) = (end, found, false);
        Ok(Some(outline))
    }

    /// The length of the AWS or HET chunk that ends at [`offset`](Self::offset).
    fn previous_chunk(&self) -> u16 {
        match &self.parser {
            Parser::Aws(parser) => parser.previous,
            _ => 0,
        }
    }
}

fn open_file(path: &Path) -> Result<Input, Error> {
    // Asked before opening, which on a named pipe would wait for ever.
    if !fs::metadata(path)?.is_file() {
        return Err(not_a_regular_file().into());
    }
    Ok(Input::File(File::open(path)?))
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
            .field("offset", &self.offset)
            .finish_non_exhaustive()
    }
}
