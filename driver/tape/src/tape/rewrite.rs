//! Going back over a block or mark that the tape did not take, so that it can be written further on.
//!
//! What the failed write left may read as what it should have been, as noise, or as nothing. All that
//! lies beyond the place that is found will be erased, so the way back must not depend on which.

use tapebridge_protocol::Ending;

use super::{
    Tape,
    place::Print,
    write::{ERASE_GAP_FEET, Item},
};
use crate::{Command, Error, Findings, Result, reject};

/// Each retry erases one more fixed gap; this many stay well inside the 15 ft that a gap may have.
const RETRIES: u32 = 12;

/// What can still be counted on after a failed write.
#[derive(Clone, Copy)]
pub enum Bearings {
    /// The blocks before it, and the tape marks.
    Blocks,
    /// The tape marks: the failed block may pass for the one before it.
    Marks,
    /// Neither. A failed mark "may not be detected" (StorageTek 2920 Table 4-9), and then each mark
    /// behind it would be taken for the next.
    LoadPoint,
}

/// A write that did not take.
pub struct Failure {
    pub address: i64,
    /// How many times the drive tried.
    pub attempts: u32,
    pub bearings: Bearings,
    pub findings: Findings,
}

impl Tape {
    /// Backs over an item that failed its check, and erases it.
    pub(super) fn rewrite(&mut self, command: Command, ending: &Ending, findings: Findings) -> Result<()> {
        match findings.reject {
            Some(reject) if reject.code() == reject::NO_RING => return Err(Error::NoRing),
            // Only these mean that the tape was written and did not take it.
            Some(reject) if ![0o17, 0o33, 0o37].contains(&reject.code()) => {
                return Err(Error::Rejected { command, reject });
            }
            _ => {}
        }
        let address = self.place.address;
        let marked = ending.status() & self.drive.roles.mark != 0;
        let block = self.writing.waiting.front().and_then(Option::as_deref).filter(|_| !marked);
        let bearings = if block.is_some() { Bearings::Blocks } else { Bearings::LoadPoint };
        // A block that failed its check may still read back whole, so it counts as a neighbour.
        self.place.advance(block.map_or(Print::Unknown, Print::of));
        self.skip_bad_tape(Failure { address, attempts: 1, bearings, findings })
    }

    /// Goes back to the failure and erases one gap for each attempt there, so that the queue can go on.
    pub(super) fn skip_bad_tape(&mut self, mut failure: Failure) -> Result<()> {
        let (address, earlier) = self.writing.failures;
        failure.attempts += if address == failure.address { earlier } else { 0 };
        self.writing.failures = (failure.address, failure.attempts);
        // Moving would flush the queue, so it is set aside meanwhile.
        let waiting = std::mem::take(&mut self.writing.waiting);
        let erased = self.erase_bad_tape(failure, waiting.front());
        self.writing.waiting = waiting;
        erased
    }

    /// Takes the shortest way that the block before the place can prove right, or else counts from load
    /// point. Returns false, without moving, if neither can be done.
    fn return_to_failure(&mut self, address: i64, bearings: Bearings) -> Result<bool> {
        let goal = self.place.at(address);
        let stands_out =
            goal.last_is_unlike_all_before(address - 1) && self.is_unlike_neighbours(address - 1);
        match bearings {
            Bearings::Blocks if stands_out => self.return_to(address)?,
            Bearings::Blocks | Bearings::Marks if goal.last_names_its_file() => self.recount(&goal)?,
            _ if goal.anchored => self.recount_from_load_point(&goal)?,
            _ => return Ok(false),
        }
        Ok(true)
    }

    fn erase_bad_tape(&mut self, failure: Failure, failed: Option<&Item>) -> Result<()> {
        let Failure { address, attempts, bearings, findings } = failure;
        let past_end = self.past_end;
        self.check_undisturbed()?;
        if !self.return_to_failure(address, bearings)? {
            self.writing.failures = (0, 0);
            return Err(Error::WriteFailedInDoubt(findings));
        }
        // The writes have measured the distance past the marker, erased gaps and all.
        self.past_end = self.past_end.map(|feet| feet.max(past_end.unwrap_or(0.0)));
        self.prepare_first_write()?;
        let failed_feet = failed.map_or(0.0, |item| self.feet(item));
        // On giving up, erase all of the bad block, so that no reader meets what is left of it.
        let extra = if attempts > RETRIES { (failed_feet / ERASE_GAP_FEET).ceil() as u32 } else { 0 };
        for _ in 0..attempts + extra {
            self.erase_here(Command::EraseGap, &[], ERASE_GAP_FEET)?;
        }
        if attempts > RETRIES {
            self.writing.failures = (0, 0);
            // Otherwise the head stays beyond the erased tape, which does no harm.
            self.return_to_failure(address, Bearings::Blocks)?;
            return Err(Error::WriteFailed { attempts, findings });
        }
        self.writing.rewrites += 1;
        Ok(())
    }
}
