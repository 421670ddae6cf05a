//! Copying a reel from one container to another.

use std::io::Write;

use serde::Serialize;

use crate::{
    Damage, Error, Format, ItemRef, Parity, Reader, Tally, Unfit, Writer,
    container::Sink,
    text::{parity, swap_pairs},
};

/// What a conversion may change. By default, nothing.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct ConvertOptions {
    /// Write bad blocks as good ones, and leave out those with no data.
    pub clear_errors: bool,
    /// Make every block fit the format: clear its error flag, split it, drop the top bit of its
    /// bytes, or failing those leave it out.
    pub lossy: bool,
    /// Set the parity bit of seven-track frames. A block that had frames of both parities becomes
    /// a bad block, since the evidence is overwritten.
    pub parity: Option<Parity>,
    /// Go on past damage where the framing can be found again, putting a bad block with no data in
    /// place of what was skipped.
    pub salvage: bool,
    /// Exchange the two bytes of each pair in every block.
    pub swap_bytes: bool,
}

/// What a conversion read, and what it changed.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Converted {
    /// The blocks read.
    #[serde(flatten)]
    pub tally: Tally,
    /// The tape marks.
    pub marks: u64,
    /// Bad blocks written as good.
    pub cleared_blocks: u64,
    /// Blocks written in several parts.
    pub split_blocks: u64,
    /// Blocks that lost the top bit of their bytes.
    pub masked_blocks: u64,
    /// Blocks left out.
    pub dropped_blocks: u64,
    /// Damaged stretches of the image that were skipped.
    pub skipped_stretches: u64,
    /// The first damage to the image. Without salvage, nothing after it was read.
    pub damage: Option<Damage>,
    /// The blocks written.
    pub written_blocks: u64,
    /// The reader's [`Extras::casts_doubt`](crate::Extras::casts_doubt).
    #[serde(skip)]
    pub doubtful_framing: bool,
}

impl Converted {
    /// Whether the reel was sound and every block was written whole.
    pub fn is_clean(&self) -> bool {
        let troubled = self.tally.bad_blocks + self.split_blocks + self.masked_blocks + self.dropped_blocks;
        troubled == 0 && self.damage.is_none() && !self.doubtful_framing
    }
}

/// Why a conversion stopped.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ConvertError {
    /// The input could not be read.
    #[error(transparent)]
    Read(Error),
    /// The output could not be written.
    #[error(transparent)]
    Write(Error),
    /// The format cannot hold a block, and the options do not allow changing it.
    #[error("block {block}: {reason}")]
    Unfit {
        /// The block, counted from 0 at the load point.
        block: u64,
        /// What the format lacks.
        reason: Unfit,
    },
    /// Parity was to be set on a block of eight-bit bytes.
    #[error("block {block} has eight-bit bytes, so it has no seven-track parity to set")]
    NotSevenTrack {
        /// The block, counted from 0 at the load point.
        block: u64,
    },
}

/// Copies every readable item from `reader` to `writer`. HET is compressed on several threads.
pub fn convert<W: Write>(
    reader: &mut Reader,
    writer: &mut Writer<W>,
    options: ConvertOptions,
) -> Result<Converted, ConvertError> {
    let format = writer.format();
    if options.salvage {
        reader.salvage();
    }
    let mut copier = Copier { sink: Sink::new(writer), format, options, converted: Converted::default() };
    loop {
        match reader.read() {
            Ok(Some(ItemRef::Block { data, bad })) => copier.block(data, bad)?,
            Ok(Some(ItemRef::Mark)) => {
                copier.converted.marks += 1;
                copier.sink.write(ItemRef::Mark).map_err(ConvertError::Write)?;
            }
            Ok(None) => break,
            Err(Error::Damaged(_)) => break,
            Err(error) => return Err(ConvertError::Read(error)),
        }
    }
    copier.sink.finish().map_err(ConvertError::Write)?;
    let extras = reader.extras();
    Ok(Converted {
        damage: reader.damage().cloned(),
        skipped_stretches: extras.skipped_stretches,
        doubtful_framing: extras.casts_doubt(),
        ..copier.converted
    })
}

struct Copier<'a, W: Write> {
    sink: Sink<'a, W>,
    format: Format,
    options: ConvertOptions,
    converted: Converted,
}

impl<W: Write> Copier<'_, W> {
    fn write(&mut self, data: &[u8], bad: bool) -> Result<(), ConvertError> {
        self.converted.written_blocks += 1;
        self.sink.write(ItemRef::Block { data, bad }).map_err(ConvertError::Write)
    }

    fn block(&mut self, original: &[u8], mut bad: bool) -> Result<(), ConvertError> {
        let block = self.converted.tally.blocks;
        let (reframed, masked): (Vec<u8>, Vec<u8>);
        let mut swapped = Vec::new();
        let mut data = if self.options.swap_bytes { swap_pairs(original, &mut swapped) } else { original };
        if let Some(parity) = self.options.parity {
            if !data.is_ascii() {
                return Err(ConvertError::NotSevenTrack { block });
            }
            bad |= parity::wrong_frames(data) > 0;
            reframed = data.iter().map(|&frame| parity.apply(frame)).collect();
            data = &reframed;
        }
        self.converted.tally.add(data.len(), bad);
        let clear = bad && (self.options.clear_errors || self.options.lossy && !self.format.has_error_flag());
        let bad = bad && !clear;
        if self.options.lossy && self.format.check(data, bad) == Err(Unfit::EightBit) {
            masked = data.iter().map(|byte| byte & 0x7F).collect();
            data = &masked;
            self.converted.masked_blocks += 1;
        }
        match self.format.check(data, bad) {
            Ok(()) => self.write(data, bad)?,
            Err(Unfit::TooLong { .. }) if self.options.lossy => {
                for data in data.chunks(self.format.max_block()) {
                    self.write(data, bad)?;
                }
                self.converted.split_blocks += 1;
            }
            Err(reason) if self.options.lossy || clear && matches!(reason, Unfit::Empty(_)) => {
                self.converted.dropped_blocks += 1;
                return Ok(());
            }
            Err(reason) => return Err(ConvertError::Unfit { block, reason }),
        }
        self.converted.cleared_blocks += u64::from(clear);
        Ok(())
    }
}
