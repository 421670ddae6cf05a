//! A place in an image, which moves an item at a time and deals with damage on the way.

use super::{Extras, Found, Parser, Source, compression::Expander, oddities, resync};
use crate::{Cause, Damage, Error};

/// How far past the end-of-medium marker blocks are sought, unless salvaging.
const SOUGHT_AFTER_END: u64 = 1 << 20;

/// An item without its data.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Outline {
    Block { length: usize, bad: bool },
    Mark,
}

/// What stands for whatever was lost at a place.
pub const PLACEHOLDER: Outline = Outline::Block { length: 0, bad: true };

pub struct Cursor {
    pub state: State,
    scratch: Vec<u8>,
    expander: Expander,
}

#[derive(Clone)]
pub struct State {
    pub parser: Parser,
    pub offset: u64,
    pub current: Found,
    pub ended: bool,
    pub extras: Extras,
    /// The first damage met.
    pub damage: Option<Damage>,
    /// What is wrong with the compressed file that the image came from.
    pub flaw: Option<Cause>,
    pub salvaging: bool,
    /// Bytes to drop from the end of each block.
    pub suffix: usize,
    marks_in_a_row: u64,
    seen_block: bool,
}

impl Cursor {
    pub fn new(parser: Parser, expander: Expander) -> Self {
        let state = State {
            parser,
            offset: 0,
            current: Found::Mark,
            ended: false,
            extras: Extras::default(),
            damage: None,
            flaw: None,
            salvaging: false,
            suffix: 0,
            marks_in_a_row: 0,
            seen_block: false,
        };
        Self { state, scratch: Vec::new(), expander }
    }

    /// Another at the same place, without the current block's data.
    pub fn fork(&self) -> Self {
        Self { state: self.state.clone(), scratch: Vec::new(), expander: self.expander.fork() }
    }

    /// The first `length` bytes of the current block, which must have that many.
    #[inline]
    pub fn data<'a>(&'a mut self, source: &'a mut Source, length: usize) -> Result<&'a [u8], Error> {
        Ok(match self.state.current {
            Found::InPlace { offset, .. } => {
                source.bytes(offset, length).inspect_err(|_| self.state.ended = true)?
            }
            Found::Gathered(None) => &self.scratch[..length],
            Found::Gathered(Some(_)) => &self.expander.data()[..length],
            Found::Mark => &[],
        })
    }

    #[inline]
    pub fn advance(&mut self, source: &mut Source) -> Result<Option<Outline>, Error> {
        while !std::mem::replace(&mut self.state.ended, true) {
            let resumed = match self.step(source) {
                Ok(Some(outline)) => return Ok(Some(outline)),
                Ok(None) => self.state.at_end(source)?,
                Err(Error::Damaged(damage)) => self.state.at_damage(source, damage)?,
                Err(error) => return Err(error),
            };
            if resumed == Resumed::AfterLoss {
                return Ok(Some(PLACEHOLDER));
            }
        }
        Ok(None)
    }

    #[inline]
    fn step(&mut self, source: &mut Source) -> Result<Option<Outline>, Error> {
        let state = &mut self.state;
        let mut end = state.offset;
        let Some(mut found) = state.parser.next(source, &mut end, &mut self.scratch, &mut state.extras)?
        else {
            return Ok(None);
        };
        if let (true, Found::InPlace { bad, .. }) = (state.salvaging, &mut found) {
            *bad |= !state.parser.confirms(source, end)?;
        }
        let outline = match found {
            Found::Mark => state.mark(source, end)?,
            Found::InPlace { length, bad, .. } => state.block(length, bad),
            Found::Gathered(None) => state.block(self.scratch.len(), false),
            Found::Gathered(Some(method)) => {
                let length =
                    self.expander.expand(&self.scratch, method).map_err(|cause| cause.at(state.offset))?;
                state.block(length, false)
            }
        };
        state.move_to(end, found);
        Ok(Some(outline))
    }
}

#[derive(PartialEq, Eq)]
enum Resumed {
    No,
    AtOnce,
    AfterLoss,
}

impl State {
    #[inline]
    fn move_to(&mut self, offset: u64, current: Found) {
        self.offset = offset;
        self.current = current;
        self.ended = false;
    }

    #[inline]
    fn block(&mut self, length: usize, bad: bool) -> Outline {
        if self.marks_in_a_row > 1
            && self.seen_block
            && oddities::is_long_mark_run(&self.parser, self.marks_in_a_row)
        {
            self.extras.long_mark_runs += 1;
            // SIMH's lengths vouch for the blocks on either side.
            self.extras.doubtful_items += u64::from(matches!(self.parser, Parser::Tpc(_)));
        }
        self.marks_in_a_row = 0;
        self.seen_block = true;
        Outline::Block {
            // A block that is all suffix is noise, and is left for that.
            length: if length > self.suffix { length - self.suffix } else { length },
            bad: bad || matches!(self.flaw, Some(Cause::CompressedFileCorrupt(_))),
        }
    }

    fn mark(&mut self, source: &mut Source, end: u64) -> Result<Outline, Error> {
        self.marks_in_a_row += 1;
        // The block before the run is in doubt too, and its file is about to end.
        if self.marks_in_a_row == 1 && self.seen_block && matches!(self.parser, Parser::Tpc(_)) {
            self.extras.doubtful_items += u64::from(oddities::opens_long_tpc_run(source, end)?);
        }
        Ok(Outline::Mark)
    }

    #[cold]
    fn at_end(&mut self, source: &mut Source) -> Result<Resumed, Error> {
        let rest = source.size() - self.extras.bytes_after_end;
        if !self.salvaging {
            let within = rest..rest + SOUGHT_AFTER_END;
            self.extras.blocks_after_end =
                resync::find(source, &mut self.parser.clone(), within, &self.extras)?.is_some();
        } else if self.resume(source, rest)? != Resumed::No {
            self.extras.bytes_after_end = 0;
            return Ok(Resumed::AfterLoss);
        }
        self.flaw.map_or(Ok(Resumed::No), |cause| Err(self.stop(Damage { offset: self.offset, cause })))
    }

    #[cold]
    fn at_damage(&mut self, source: &mut Source, mut damage: Damage) -> Result<Resumed, Error> {
        damage.cause = match (self.flaw, oddities::explain(source, &damage, self.marks_in_a_row)?) {
            (Some(flaw @ Cause::CompressedFileCorrupt(_)), _) => flaw,
            (Some(flaw), Cause::Truncated { .. } | Cause::StrayBytes | Cause::Filler { .. }) => flaw,
            (None, Cause::Filler { bytes }) if self.marks_in_a_row >= 2 => {
                self.extras.filler_bytes = bytes;
                return Ok(Resumed::No);
            }
            (_, cause) => cause,
        };
        let error = self.stop(damage);
        if !self.salvaging {
            return Err(error);
        }
        // If an unconfirmed block is short, the next header is inside what was taken for its data.
        let from = match self.current {
            Found::InPlace { offset, bad: true, .. } if !matches!(self.parser, Parser::Simh(_)) => offset,
            _ => self.offset + 1,
        };
        match self.resume(source, from)? {
            Resumed::No => Err(error),
            resumed => Ok(resumed),
        }
    }

    fn stop(&mut self, damage: Damage) -> Error {
        self.damage.get_or_insert_with(|| damage.clone());
        damage.into()
    }

    /// Moves to where items start again after `from`, if they do.
    fn resume(&mut self, source: &mut Source, from: u64) -> Result<Resumed, Error> {
        let Some(offset) = resync::find(source, &mut self.parser, from..u64::MAX, &self.extras)? else {
            return Ok(Resumed::No);
        };
        let resumed = if offset > self.offset { Resumed::AfterLoss } else { Resumed::AtOnce };
        self.extras.skipped_stretches += 1;
        self.marks_in_a_row = 0;
        self.move_to(offset, Found::Mark);
        Ok(resumed)
    }
}

/// Looks at the items after a reader's current one, without moving the reader.
pub(crate) struct Scout<'a> {
    source: &'a mut Source,
    cursor: Cursor,
    /// Blocks before the next one whose flag is kept outside the image.
    blocks_to_lost_flag: Option<u64>,
}

impl<'a> Scout<'a> {
    pub(super) fn new(source: &'a mut Source, from: &Cursor, blocks_to_lost_flag: Option<u64>) -> Self {
        Self { source, cursor: from.fork(), blocks_to_lost_flag }
    }

    /// The next item. Damage is the reader's to report, and only ends the scouting.
    pub fn next(&mut self) -> Result<Option<Outline>, Error> {
        match self.cursor.advance(self.source) {
            Ok(Some(Outline::Block { length, bad })) => {
                let flagged = self.blocks_to_lost_flag == Some(0);
                self.blocks_to_lost_flag = self.blocks_to_lost_flag.and_then(|blocks| blocks.checked_sub(1));
                Ok(Some(Outline::Block { length, bad: bad || flagged }))
            }
            Err(Error::Damaged(_)) => Ok(None),
            other => other,
        }
    }

    /// The first `length` bytes of the block last scouted, which must have that many.
    pub fn data(&mut self, length: usize) -> Result<&[u8], Error> {
        self.cursor.data(self.source, length)
    }
}
