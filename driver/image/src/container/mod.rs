//! The containers: a module for each family's framing, under one reader and one writer.

mod aws;
pub(crate) mod compression;
mod cursor;
mod extras;
mod faketape;
mod lost_flags;
mod oddities;
pub(crate) mod p7b;
mod reader;
mod recognise;
mod resync;
mod simh;
mod sink;
mod source;
mod tif;
mod tpc;
mod writer;

pub(crate) use cursor::{Outline, Scout};
pub use extras::Extras;
pub use lost_flags::LostFlag;
pub use reader::Reader;
pub(crate) use recognise::SHORTEST_REAL_BLOCK;
pub(crate) use sink::Sink;
pub use writer::Writer;

use crate::{Error, Format};
use source::Source;

/// An item as a parser finds it, before its data is fetched.
#[derive(Clone, Copy, Debug)]
enum Found {
    Mark,
    /// A block that lies in the file as it is.
    InPlace {
        offset: u64,
        length: usize,
        bad: bool,
    },
    /// A block that the parser has put together in the scratch buffer.
    Gathered(Option<compression::Method>),
}

/// The state of a walk through one family of containers.
#[derive(Clone, Debug)]
enum Parser {
    Simh(simh::Parser),
    Tpc(tpc::Parser),
    Aws(aws::Parser),
    P7b,
    Tif(tif::Parser),
    FakeTape(faketape::Parser),
}

impl Parser {
    /// Finds the item at or after `offset`, and moves `offset` past it.
    #[inline]
    fn next(
        &mut self,
        source: &mut Source,
        offset: &mut u64,
        scratch: &mut Vec<u8>,
        extras: &mut Extras,
    ) -> Result<Option<Found>, Error> {
        if *offset >= source.size() {
            return Ok(None);
        }
        match self {
            Self::Simh(parser) => parser.next(source, offset, extras),
            Self::Tpc(parser) => parser.next(source, offset),
            Self::Aws(parser) => parser.next(source, offset, scratch, extras).map(Some),
            Self::P7b => p7b::next(source, offset, scratch).map(Some),
            Self::Tif(parser) => parser.next(source, offset, extras),
            Self::FakeTape(parser) => parser.next(source, offset, extras).map(Some),
        }
    }

    /// Whether what lies at `end` bears out the length of the block before it. Where no length
    /// follows a block, bytes lost or gained inside it show no other way.
    fn confirms(&self, source: &mut Source, end: u64) -> std::io::Result<bool> {
        let following = source.bytes(end, 12)?;
        Ok(match self {
            Self::Aws(parser) => aws::points_back(following, parser.previous) || aws::opens_item(following),
            Self::Tif(parser) => {
                following.first_chunk().is_none_or(|bytes| parser.parse(bytes, end).is_some())
            }
            Self::FakeTape(_) => following.first_chunk().is_none_or(|bytes| faketape::parse(bytes).is_some()),
            Self::Simh(_) | Self::Tpc(_) | Self::P7b => true,
        })
    }

    fn format(&self) -> Format {
        match self {
            Self::Simh(parser) => parser.format(),
            Self::Tpc(_) => Format::Tpc,
            Self::Aws(parser) => parser.format,
            Self::P7b => Format::P7b,
            Self::Tif(_) => Format::Tif,
            Self::FakeTape(_) => Format::FakeTape,
        }
    }
}
