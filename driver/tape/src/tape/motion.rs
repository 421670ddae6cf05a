//! Moving the tape without keeping the data.

use tapebridge_protocol::Transfer;

use super::Tape;
use crate::{Command, Error, Found, Result, session::Completed};

/// Which way the tape moves.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// Away from load point.
    Forward,
    /// Towards load point.
    Reverse,
}

/// Why spacing stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stop {
    /// It passed as many as were asked for.
    Count,
    /// It passed a tape mark, and is on the far side of it.
    Mark,
    /// It reached load point.
    LoadPoint,
    /// Nothing more is recorded.
    Blank,
    /// It reached the safe limit past the end-of-tape marker.
    EndOfTape,
}

/// How far spacing got.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Spaced {
    /// The blocks passed, or for [`Tape::space_marks`] the marks.
    pub count: u64,
    /// Why it stopped.
    pub stop: Stop,
}

pub fn stop_for(found: &Found) -> Option<Stop> {
    match found {
        Found::Block(_) => None,
        Found::Mark => Some(Stop::Mark),
        Found::LoadPoint => Some(Stop::LoadPoint),
        Found::Blank | Found::NoBurst => Some(Stop::Blank),
        Found::EndOfTape => Some(Stop::EndOfTape),
    }
}

impl Tape {
    /// Passes `count` blocks, or fewer if a tape mark or an end comes first.
    ///
    /// The count is the drive's. One that misses a faint block in reverse is put right at the next
    /// mark; [`seek`](Self::seek) does not depend on it.
    pub fn space(&mut self, direction: Direction, count: u64) -> Result<Spaced> {
        self.flush()?;
        if direction == Direction::Reverse && count > 0 {
            self.settle()?;
        }
        let mut passed = 0;
        while passed < count {
            self.drive.check_interrupt()?;
            let stop = if self.is_reading_ahead() {
                self.drive.stop()?;
                let found = self.take_read()?;
                passed += u64::from(matches!(found, Some(Found::Block(_))));
                found.as_ref().and_then(stop_for)
            } else {
                self.space_batch(direction, count, &mut passed)?
            };
            if let Some(stop) = stop {
                return Ok(Spaced { count: passed, stop });
            }
        }
        Ok(Spaced { count, stop: Stop::Count })
    }

    fn space_batch(&mut self, direction: Direction, count: u64, passed: &mut u64) -> Result<Option<Stop>> {
        let command = match direction {
            Direction::Reverse if self.blank.is_some() || self.drive.status.load_point => {
                let stop = stop_for(&self.step_back(Command::SpaceReverse)?);
                *passed += u64::from(stop.is_none());
                return Ok(stop);
            }
            Direction::Reverse => Command::SpaceReverse,
            // Only the strobes of a read show the host a long block from blank tape, or how far past
            // the marker it reaches.
            Direction::Forward if !self.drive.stops_on_blank_tape() || self.past_end.is_some() => {
                Command::ReadForward
            }
            Direction::Forward => Command::SpaceForward,
        };
        if direction == Direction::Reverse {
            self.prepare_motion()?;
        } else if let Some(nothing) = self.prepare_forward()? {
            return Ok(stop_for(&nothing));
        }
        let mut cycle = self.passing_cycle(command, u32::try_from(count - *passed).unwrap_or(u32::MAX))?;
        cycle.halt_on |= self.drive.roles.mark;
        if command == Command::ReadForward {
            cycle.transfer = Transfer::Skim;
        }
        self.drive.submit_repeated(cycle)?;
        let mut stop = None;
        while self.drive.outstanding > 0 {
            let completed = self.take_passing()?;
            let halted = completed.ending.halted;
            let outcome = self.interpret(command, completed);
            let found = if halted { outcome? } else { outcome.or_else(|error| self.give_up(error))? };
            *passed += u64::from(matches!(found, Some(Found::Block(_))));
            stop = stop.or(found.as_ref().and_then(stop_for));
        }
        // Backing out of blank tape can take more than one command.
        Ok(stop.filter(|&stop| direction == Direction::Forward || stop != Stop::Blank))
    }

    /// Stops whatever is still running after an error that the adapter did not halt on.
    pub(super) fn give_up<T>(&mut self, error: Error) -> Result<T> {
        self.drive.stop()?;
        self.drive.drain()?;
        Err(error)
    }

    /// Reads or spaces over one item in reverse, through any blank tape before it.
    pub(super) fn step_back(&mut self, command: Command) -> Result<Found> {
        self.prepare_motion()?;
        if self.drive.status.load_point {
            return Ok(Found::LoadPoint);
        }
        // A drive gives up in reverse too, after as much blank tape as it ran into. Each run is at
        // least 15 ft, and the rest allows for a reel whose place is unknown.
        for _ in 0..self.blank.as_ref().map_or(0, |blank| blank.runs) + 8 {
            self.drive.check_interrupt()?;
            self.drive.submit(self.passing_cycle(command, 1)?, &[])?;
            let completed = self.take_passing()?;
            match self.interpret(command, completed)? {
                Some(Found::Blank) | None => {}
                Some(found) => return Ok(found),
            }
        }
        self.lose_place();
        Err(Error::PositionLost)
    }

    /// Passes `count` tape marks, or fewer if an end comes first, counting the blocks on the way.
    pub fn space_marks(&mut self, direction: Direction, count: u64) -> Result<Spaced> {
        for passed in 0..count {
            let stop = self.space(direction, u64::MAX)?.stop;
            if stop != Stop::Mark {
                return Ok(Spaced { count: passed, stop });
            }
        }
        Ok(Spaced { count, stop: Stop::Count })
    }

    /// Passes one tape mark by the drive's own file search, which counts no blocks. Going forward
    /// that loses the position, and on blank tape some drives run on to the end of the reel.
    pub fn search(&mut self, direction: Direction) -> Result<Stop> {
        self.settle()?;
        let command =
            if direction == Direction::Forward { Command::SearchForward } else { Command::SearchReverse };
        self.search_with(command).map(|(stop, _)| stop)
    }

    pub(crate) fn search_with(&mut self, command: Command) -> Result<(Stop, Option<Completed>)> {
        if command.is_reverse() {
            self.leave_blank()?;
            self.prepare_motion()?;
        } else if let Some(nothing) = self.prepare_forward()? {
            return Ok((stop_for(&nothing).unwrap_or(Stop::Blank), None));
        }
        let planned = self.passing_cycle(command, 1)?;
        let mut completed =
            self.drive.attempt(command, &[], |cycle| *cycle = planned).inspect_err(|_| self.lose_place())?;
        if !command.is_reverse() {
            self.lose_place();
        }
        let (data, even) = (std::mem::take(&mut completed.data), std::mem::take(&mut completed.even));
        let passed = Completed { ending: completed.ending, data, even };
        completed.ending.length = 0;
        let found = self.interpret(command, completed)?.ok_or(Error::Interrupted);
        let stop = found
            .and_then(|found| stop_for(&found).ok_or(Error::Signals("a search ended short of a tape mark")));
        Ok((stop.inspect_err(|_| self.lose_place())?, Some(passed)))
    }

    /// Goes to just before the item at `address`, counting marks as well as blocks from load point.
    /// Returns [`Stop::Count`] if it got there.
    pub fn seek(&mut self, address: u64) -> Result<Stop> {
        self.settle()?;
        let wanted = i64::try_from(address).unwrap_or(i64::MAX);
        if self.position().is_none() {
            self.rewind()?;
        } else if wanted < self.place.address {
            self.return_to(wanted)?;
        }
        while self.place.address < wanted {
            let stop = self.space(Direction::Forward, (wanted - self.place.address) as u64)?.stop;
            if !matches!(stop, Stop::Count | Stop::Mark) {
                return Ok(stop);
            }
        }
        Ok(Stop::Count)
    }

    /// Brings the head back from blank tape to just after the last item, where another program
    /// would expect it. It does nothing if the head is not in blank tape.
    pub fn leave_blank(&mut self) -> Result<()> {
        if self.blank.is_some() { self.return_to(self.place.address) } else { Ok(()) }
    }
}
