//! The containers: a module for each family's framing, under one reader and one writer.

mod aws;
mod compression;
mod lost_flags;
pub(crate) mod p7b;
mod reader;
mod recognise;
mod resync;
mod simh;
mod sink;
mod source;
mod tpc;
mod writer;

pub use lost_flags::LostFlag;
pub(crate) use reader::Outline;
pub use reader::{Extras, Reader};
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
    Tpc,
    Aws(aws::Parser),
    P7b,
}

impl Parser {
    /// Finds the item at or after `offset`, and moves `offset` past it.
    fn next(
        &mut self,
        source: &mut Source,
        offset: &mut u64,
        scratch: &mut Vec<u8>,
    ) -> Result<Option<Found>, Error> {
        if *offset >= source.size() {
            return Ok(None);
        }
        match self {
            Self::Simh(parser) => parser.next(source, offset),
            Self::Tpc => tpc::next(source, offset),
            Self::Aws(parser) => parser.next(source, offset, scratch).map(Some),
            Self::P7b => p7b::next(source, offset, scratch).map(Some),
        }
    }

    fn format(&self) -> Format {
        match self {
            Self::Simh(parser) => parser.format(),
            Self::Tpc => Format::Tpc,
            Self::Aws(parser) => parser.format,
            Self::P7b => Format::P7b,
        }
    }
}
