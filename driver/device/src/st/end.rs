//! The end of the data.
//!
//! A SCSI drive knows where its data ends. On open-reel tape the custom is two marks, but two marks
//! are also an empty file. So the second of two marks is the end only if blank tape follows it.
//!
//! A mark that is reported has always been passed, because clients count them to find their way
//! back. On a reel that ends in two marks:
//!
//! | Between the marks | Result | The tape is then |
//! | --- | --- | --- |
//! | read | 0, and the status shows the end | past both |
//! | `fsr` | stopped by a mark, and the status shows the end | past both |
//! | `fsf 1` | success | past both |
//! | `fsf 2` | the end of the data | between them |
//! | `eom`, from anywhere | success | between them |
//!
//! Once the end has been reported, reading and spacing forward fail and do not move the tape.

use tapebridge_tape::{Direction, Error as TapeError, Found, Stop, Tape};

use super::{Ahead, Behind, FileNumber, Place, St};
use crate::{Error, Result};

impl St {
    /// Notes that a read or `fsr` has passed a mark, and whether that ends the data. `behind` and
    /// `ahead` are as they were before the mark.
    pub(super) fn passed_mark(&mut self, behind: Behind, ahead: Ahead) -> Result<()> {
        self.place = Place::after_mark();
        if ahead == Ahead::ClosingMark || (behind == Behind::Mark && self.look_past_mark()? == Ahead::Nothing)
        {
            self.place.ahead = Ahead::Nothing;
            self.place.end_reported = true;
            self.place.file_number = FileNumber::OneShort;
        }
        Ok(())
    }

    /// Sees whether anything follows the mark just behind the head.
    fn look_past_mark(&mut self) -> Result<Ahead> {
        let tape = self.tape()?;
        match tape.space(Direction::Forward, 1)?.stop {
            Stop::Mark => drop(tape.space_marks(Direction::Reverse, 1)?),
            Stop::Count => {
                // Going by the mark is certain, where backing over a faint block is not.
                tape.space_marks(Direction::Reverse, 1)?;
                tape.space_marks(Direction::Forward, 1)?;
            }
            _ if tape.is_cut_off() => {}
            _ => return Ok(Ahead::Nothing),
        }
        Ok(Ahead::Unknown)
    }

    /// With nothing ahead, goes to where the next write belongs.
    pub(super) fn return_to_end(&mut self) -> Result<()> {
        self.check_not_cut_off()?;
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
        let mut ahead = Ahead::Nothing;
        if last == Behind::Mark {
            // Backing over a block could upset the count, so that is done only without one.
            let follows_block = tape.position().is_some_and(|at| at.block > 0);
            let second = tape.space(Direction::Reverse, u64::from(!follows_block))?.stop;
            let forward = tape.space(Direction::Forward, u64::MAX)?;
            if forward.stop != Stop::Mark {
                return Err(TapeError::PositionLost.into());
            } else if second == Stop::Mark && forward.count == 0 {
                ahead = Ahead::ClosingMark;
            }
        }
        tape.leave_blank()?;
        self.place = Place { behind: last, ahead, ..Place::default() };
        Ok(())
    }

    /// Whether reading and spacing can go no further, on the reel that is there now.
    pub(super) fn is_at_end(&mut self) -> Result<bool> {
        if self.place.ahead != Ahead::Unknown {
            self.flush()?;
            self.look()?;
        }
        Ok(self.place.ahead == Ahead::Nothing || self.place.end_reported)
    }

    /// A client that was told of an end here would take part of the reel for all of it.
    fn check_not_cut_off(&mut self) -> Result<()> {
        if self.place.ahead == Ahead::Unknown && self.tape()?.is_cut_off() {
            self.place.hide_block = true;
            return Err(Error::CutOff);
        }
        Ok(())
    }

    /// Makes the status show the end. Block 0 would also show `GMT_EOF`, which stands for a mark.
    pub(super) fn report_end(&mut self) {
        if self.place.ahead == Ahead::Unknown {
            self.place.ahead = Ahead::Nothing;
        }
        self.place.end_reported = true;
        self.place.hide_block = true;
    }

    /// Fails an operation that has found nothing more.
    pub(super) fn fail_at_end<T>(&mut self) -> Result<T> {
        self.check_not_cut_off()?;
        self.report_end();
        Err(Error::EndOfData)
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
        step_over_mark(tape, Direction::Reverse)?;
        self.place = Place { ahead: Ahead::ClosingMark, ..Place::after_mark() };
        Ok(owed == 2)
    }

    /// A drive must not read forward straight after writing, and the next program cannot know that
    /// it wrote. Where the client has written both closing marks itself, this backs up in between.
    pub(super) fn leave_write_mode(&mut self) -> Result<()> {
        if self.place.recording && self.place.behind == Behind::Mark && self.is_at_end()? {
            step_over_mark(self.tape()?, Direction::Reverse)?;
            step_over_mark(self.tape()?, Direction::Forward)?;
            self.place.recording = false;
        }
        Ok(())
    }
}

fn step_over_mark(tape: &mut Tape, direction: Direction) -> Result<(), TapeError> {
    if tape.space(direction, 1)?.stop == Stop::Mark { Ok(()) } else { Err(TapeError::PositionLost) }
}
