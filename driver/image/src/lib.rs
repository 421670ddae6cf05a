//! Magnetic tape images: containers, labels, records and character sets.
//!
//! An image is a sequence of [`Item`]s, each a block or a tape mark. [`Reader`] recognises the
//! container and streams them; [`Writer`] writes them in any [`Format`]. Two tape marks in a row
//! are often not the end of a reel, so nothing here stops at them.
//!
//! On top of those, [`Survey`] finds the labels and files, [`ReelSet`] gives their blocks across
//! several reels, [`Extractor`] writes the files out, and [`convert()`] copies a reel between containers.
//!
//! ```
//! use tapebridge_image::{Format, Item, Reader, Writer};
//!
//! let mut writer = Writer::new(Vec::new(), Format::Aws);
//! writer.write_block(b"HELLO", false)?;
//! writer.write_mark()?;
//!
//! let reader = Reader::from_bytes(writer.finish()?, None)?;
//! assert_eq!(reader.format(), Format::Aws);
//! let items: Vec<Item> = reader.collect::<Result<_, _>>()?;
//! assert_eq!(items, [Item::Block { data: b"HELLO".to_vec(), bad: false }, Item::Mark]);
//! # Ok::<(), tapebridge_image::Error>(())
//! ```

mod container;
mod convert;
mod digest;
mod error;
mod extract;
mod files;
mod format;
mod item;
mod records;
mod set;
mod survey;
mod text;
mod words;
mod wrapping;

pub use container::{Extras, LostFlag, Reader, Writer};
pub use convert::{ConvertError, ConvertOptions, Converted, convert};
pub use digest::Digest;
pub use error::{Cause, Damage, Error};
pub use extract::{Choice, ExtractError, ExtractOptions, Extracted, Extractor, Mode, Recipe, likely_reading};
// Shared with the other tapebridge crates, and no part of this one's API.
pub use format::{Format, Unfit, UnknownName};
pub use item::{Item, ItemRef, MAX_BLOCK};
pub use records::RecordFormat;
pub use set::{DataBlock, OpenFile, ReelSet, SetError};
pub use survey::{
    BlockState, ByteOrder, Contents, Date, Disagreement, Label, Noise, Problem, Standard, Survey, Tally,
    TapeFile, Volume,
};
pub use text::{Charset, Packing, Parity};
pub use words::printable;
pub use wrapping::{Compression, ImageFile, UnwrapError, is_piped};
#[doc(hidden)]
pub use {
    files::{NewFile, same_file},
    survey::is_header_label,
    text::swap_pairs,
    words::{counted, grouped, printable_path},
};

/// For JSON fields that are left out when they have nothing to say.
fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}
