//! read(2).

use tapebridge_tape::{Check, Direction, Found, Position, ReadAhead};

use super::{Behind, St};
use crate::{Error, Result};

/// An item that ended a read in fixed-block mode. The tape is past it, but the client is not.
pub struct Held {
    found: Found,
    pub before: Option<Position>,
}

impl St {
    /// Reads one block, or in fixed-block mode up to `room` bytes. Nothing means a tape mark.
    pub fn read(&mut self, room: usize) -> Result<Vec<u8>> {
        self.read_piece(room, false)
    }

    /// `continues` says that the same call has already been given data, and so must not take a mark
    /// or an error.
    pub(crate) fn read_piece(&mut self, room: usize, continues: bool) -> Result<Vec<u8>> {
        if !self.open.is_some_and(|how| how.read) {
            return Err(Error::NotOpen);
        } else if continues && self.block_size == 0 {
            return Ok(Vec::new());
        }
        let result = self.operation(|st| match st.block_size {
            _ if st.broken => Err(Error::PlaceLost),
            _ if room == 0 => Ok(Vec::new()),
            0 => st.read_variable(room),
            size => st.read_fixed(room, size as usize, continues),
        });
        if let (true, Err(error)) = (continues, &result) {
            self.defer(error);
        }
        result
    }

    fn read_variable(&mut self, room: usize) -> Result<Vec<u8>> {
        let before = self.behind();
        let found = self.next()?;
        let data = self.deliver(found, before)?;
        if data.len() > room { Err(Error::ShortBuffer { length: data.len(), room }) } else { Ok(data) }
    }

    fn read_fixed(&mut self, room: usize, size: usize, continues: bool) -> Result<Vec<u8>> {
        let mut data = std::mem::take(&mut self.place.unread);
        while data.len() < room {
            let (position, before) = (self.position(), self.behind());
            let found = self.next()?;
            let length = match &found {
                Found::Block(block) if block.is_good() => Some(block.data.len()),
                _ => None,
            };
            let first = data.is_empty() && !continues;
            if length == Some(size) {
                data.extend(self.deliver(found, before)?);
            } else if first && length.is_none() {
                return self.deliver(found, before);
            } else {
                // A block of another size stays ahead, to be read once the size is put right.
                self.place.held = Some(Held { found, before: position });
                match length.filter(|_| first) {
                    Some(length) => return Err(Error::WrongSize { length, expected: size }),
                    None => break,
                }
            }
        }
        self.place.unread = data.split_off(data.len().min(room));
        Ok(data)
    }

    fn next(&mut self) -> Result<Found> {
        if let Some(held) = self.place.held.take() {
            Ok(held.found)
        } else if self.is_at_end()? {
            Ok(Found::Blank)
        } else {
            let read_ahead = if self.single_reads > 0 { ReadAhead::Off } else { ReadAhead::File };
            self.single_reads = self.single_reads.saturating_sub(1);
            let tape = self.tape()?;
            tape.set_read_ahead(read_ahead);
            Ok(tape.read()?)
        }
    }

    /// Hands over an item that the tape has just passed.
    fn deliver(&mut self, found: Found, before: Behind) -> Result<Vec<u8>> {
        match found {
            Found::Block(block) => {
                self.place = self.place.moved(Behind::Block);
                if !block.is_good() {
                    return Err(Error::BadBlock(block.findings));
                }
                self.soft_errors += u64::from(block.findings.has(Check::Corrected));
                Ok(block.data)
            }
            Found::Mark => {
                self.passed_mark(before, self.place.ahead)?;
                self.place.hide_block = self.place.end_reported;
                Ok(Vec::new())
            }
            _ => self.fail_at_end(),
        }
    }

    /// Drops the rest of a block that was read in part, and backs over a held item.
    pub(super) fn unhold(&mut self) -> Result<()> {
        self.place.unread.clear();
        let Some(Held { found: Found::Block(_) | Found::Mark, before }) = self.place.held.take() else {
            return Ok(());
        };
        match before {
            Some(position) => drop(self.tape()?.seek(position.address)?),
            None if self.tape()?.retrace(1)? => {}
            None => drop(self.tape()?.space(Direction::Reverse, 1)?),
        }
        Ok(())
    }
}
