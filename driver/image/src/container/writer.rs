//! Writing any container, an item at a time.

use std::{fmt, io::Write};

use super::{aws, compression::Packer, faketape, p7b, simh, tif, tpc};
use crate::{Error, Format, ItemRef};

/// Writes an image strictly to its format's standard.
///
/// Each item reaches the output in one `write_all`, and the output is a sound image after every
/// item. A block that the format cannot hold is refused before any of it is written.
pub struct Writer<W: Write> {
    out: W,
    format: Format,
    framed: Vec<u8>,
    previous_chunk: u16,
    tif_place: tif::Place,
    packer: Option<Packer>,
}

impl<W: Write> Writer<W> {
    /// Starts an image.
    pub fn new(out: W, format: Format) -> Self {
        Self {
            out,
            format,
            framed: Vec::new(),
            previous_chunk: 0,
            tif_place: tif::Place::default(),
            packer: None,
        }
    }

    /// The format being written.
    pub fn format(&self) -> Format {
        self.format
    }

    /// Writes a block, flagged as read with an error if `bad`.
    pub fn write_block(&mut self, data: &[u8], bad: bool) -> Result<(), Error> {
        self.format.check(data, bad)?;
        let (framed, mut chunk) = (&mut self.framed, self.previous_chunk);
        framed.clear();
        match self.format {
            Format::Simh | Format::E11 => simh::put_block(framed, data, bad, self.format == Format::Simh),
            Format::Tpc => tpc::put_block(framed, data),
            Format::P7b => p7b::put_block(framed, data),
            Format::Tif => return self.write_tif(data),
            Format::FakeTape => chunk = faketape::put_item(framed, data, chunk),
            Format::Aws => chunk = aws::put_block(framed, data, false, chunk),
            Format::Het => {
                let packed = self.packer.get_or_insert_with(Packer::new).pack(data);
                chunk = aws::put_block(framed, packed.unwrap_or(data), packed.is_some(), chunk);
            }
        }
        self.out.write_all(framed)?;
        self.previous_chunk = chunk;
        Ok(())
    }

    /// Writes a HET block that has already been through the packer.
    pub(super) fn write_chunks(&mut self, stored: &[u8], compressed: bool) -> Result<(), Error> {
        self.framed.clear();
        self.previous_chunk = aws::put_block(&mut self.framed, stored, compressed, self.previous_chunk);
        Ok(self.out.write_all(&self.framed)?)
    }

    fn write_tif(&mut self, data: &[u8]) -> Result<(), Error> {
        self.framed.clear();
        let next = tif::put_item(&mut self.framed, data, self.tif_place)?;
        self.out.write_all(&self.framed)?;
        self.tif_place = next;
        Ok(())
    }

    /// Writes a tape mark.
    pub fn write_mark(&mut self) -> Result<(), Error> {
        match self.format {
            Format::Simh | Format::E11 => self.out.write_all(&simh::MARK)?,
            Format::Tpc => self.out.write_all(&tpc::MARK)?,
            Format::P7b => self.out.write_all(&p7b::MARK)?,
            Format::Tif => self.write_tif(&[])?,
            Format::FakeTape => self.out.write_all(faketape::header(0, self.previous_chunk).as_bytes())?,
            Format::Aws | Format::Het => self.out.write_all(&aws::mark(self.previous_chunk))?,
        }
        self.previous_chunk = 0;
        Ok(())
    }

    /// Writes an [`&Item`](crate::Item) or an [`ItemRef`].
    pub fn write_item<'a>(&mut self, item: impl Into<ItemRef<'a>>) -> Result<(), Error> {
        match item.into() {
            ItemRef::Block { data, bad } => self.write_block(data, bad),
            ItemRef::Mark => self.write_mark(),
        }
    }

    /// The output.
    pub fn get_ref(&self) -> &W {
        &self.out
    }

    /// The output, to flush or sync.
    pub fn get_mut(&mut self) -> &mut W {
        &mut self.out
    }

    /// Flushes the output and hands it back.
    pub fn finish(mut self) -> Result<W, Error> {
        self.out.flush()?;
        Ok(self.out)
    }
}

impl<W: Write> fmt::Debug for Writer<W> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Writer").field("format", &self.format).finish_non_exhaustive()
    }
}
