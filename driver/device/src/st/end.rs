//! The end of the data.
//!
//! A SCSI drive knows where its data ends. On open-reel tape the custom is two marks, but two marks
//! are also an empty file. So the second of two marks is the end only if blank tape follows it, and
//! then it is invisible: the tape stays before it, where the next write belongs.

use tapebridge_tape::{Direction, Error as TapeError, Found, Stop};

use super::{Behind, Place, St};
use crate::{Error, Result};

impl St {
    /// Notes that the tape has just gone forward over a mark that is part of the data.
    pub(super) fn passed_mark(&mut self) {
        self.place = Place { behind: Behind::Mark, ..Place::default() };
    }

    /// The tape has just gone forward over a mark, which had `before` behind it. Returns whether that
    /// mark counts; if not, the tape is back before it.
    pub(super) fn mark_counts(&mut self, before: Behind) -> Result<bool> {
        self.passed_mark();
        if matches!(before, Behind::Block | Behind::Nothing) {
            return Ok(true);
        }
        let tape = self.tape()?;
        match tape.space(Direction::Forward, 1)?.stop {
            Stop::Mark => drop(tape.space_marks(Direction::Reverse, 1)?),
            Stop::Count => {
                // Going by the mark is certain, where backing over a faint block is not.
                tape.space_marks(Direction::Reverse, 1)?;
                tape.space_marks(Direction::Forward, 1)?;
            }
            _ => return Ok(!self.return_to_end()?),
        }
        Ok(true)
    }

    /// With nothing ahead, goes to where the next write belongs. Returns whether that is between
    /// two marks.
    pub(super) fn return_to_end(&mut self) -> Result<bool> {
        let known = self.behind();
        let tape = self.tape()?;
        let last = match known {
            Behind::Block | Behind::Nothing => known,
            Behind::Mark | Behind::Unknown => match tape.read_reverse()? {
                Found::Mark => Behind::Mark,
                Found::LoadPoint => Behind::Nothing,
                _ => {
                    tape.space(Direction::Forward, u64::MAX)?;
                    Behind::Block
                }
            },
        };
        let mut between = false;
        if last == Behind::Mark {
            let second = tape.space(Direction::Reverse, 1)?.stop;
            let forward = tape.space(Direction::Forward, u64::MAX)?;
            if forward.stop != Stop::Mark {
                return Err(TapeError::PositionLost.into());
            }
            between = second == Stop::Mark && forward.count == 0;
        }
        tape.leave_blank()?;
        self.place = Place { behind: last, at_end: true, ..Place::default() };
        Ok(between)
    }

    /// Whether the tape is known to be at the end, on the reel that is there now.
    pub(super) fn is_at_end(&mut self) -> Result<bool> {
        if self.place.at_end {
            self.flush()?;
            self.look()?;
        }
        Ok(self.place.at_end)
    }

    /// The error for running into the end.
    pub(super) fn report_end(&mut self, hide_block: bool) -> Error {
        self.place.at_end = true;
        self.place.end_reported = true;
        self.place.hide_block |= hide_block;
        Error::EndOfData
    }

    /// Ends what was written with two marks, and backs over the second. Returns whether the first
    /// was written now, and not by the client.
    pub(super) fn write_closing_marks(&mut self) -> Result<bool> {
        self.flush()?;
        let owed = self.place.owed_marks;
        if owed == 0 {
            return Ok(false);
        }
        // If the operator has rewound, marks written now would destroy the reel's first file.
        self.look()?;
        self.place.owed_marks = 0;
        let tape = self.tape()?;
        (0..owed).try_for_each(|_| tape.write_mark())?;
        if tape.space(Direction::Reverse, 1)?.stop != Stop::Mark {
            return Err(TapeError::PositionLost.into());
        }
        self.place = Place { behind: Behind::Mark, at_end: true, ..Place::default() };
        Ok(owed == 2)
    }
}
