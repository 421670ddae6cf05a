//! Reading and spacing over the recorded reel.

use tapebridge_protocol::{Cycle, Fate, Transfer};

use super::{RecordedDrive, Unanswered};
use crate::{
    Direction,
    link::recording::{
        exchange::{DataStore, Sighting, Told},
        placing::{LOAD_POINT, Place, next_item},
        traffic::Answer,
    },
};

impl RecordedDrive {
    pub(super) fn pass(
        &mut self,
        cycle: &Cycle,
        told: Told,
        store: &mut DataStore,
    ) -> Result<Answer, Unanswered> {
        let direction = told.motion.direction();
        let is_reverse = direction == Direction::Reverse;
        let (place, beyond) = loop {
            if let Some(index) = self.found_later_ahead(direction) {
                self.is_at_far_side_of_gap = !is_reverse;
                return self.retell(index, cycle, told, store);
            } else if is_reverse && self.head == LOAD_POINT {
                return self.reach_load_point();
            }
            let (place, beyond) = next_item(self.head, direction);
            let item = self.reel.items.get(&place).ok_or(Unanswered::NotReached)?;
            self.is_at_far_side_of_gap = is_reverse;
            // Where the drive found nothing and later found more, it finds nothing only once.
            let is_over = self.times_read(place) > 0 && self.reel.items.contains_key(&beyond);
            if item.sighting != Sighting::Nothing || !is_reverse && !is_over {
                break (place, beyond);
            }
            self.head = beyond;
        };
        let index = self.choose_pass(place, told)?;
        let mut answer = self.retell(index, cycle, told, store)?;
        let recorded = &self.exchanges[index];
        if self.times_read(place) == 0 && recorded.told == told {
            answer.ending.timing = recorded.ending.timing;
        }
        let is_read = told.checks_data() || recorded.sighting == Sighting::Nothing;
        *self.reads.entry(place).or_default() += usize::from(is_read);
        self.head = beyond;
        Ok(answer)
    }

    /// The reading of a block that lies in the head's way in this gap, and that a first pass does not see.
    fn found_later_ahead(&self, direction: Direction) -> Option<usize> {
        let is_ahead = self.is_at_far_side_of_gap == (direction == Direction::Reverse);
        self.reel.found_later.get(&self.head).copied().filter(|_| is_ahead && self.times_read(self.head) > 0)
    }

    /// A recorded pass as the answer to this cycle, which may go the other way or take less of the block.
    fn retell(
        &mut self,
        index: usize,
        cycle: &Cycle,
        told: Told,
        store: &mut DataStore,
    ) -> Result<Answer, Unanswered> {
        let mut answer = self.give(index, store)?;
        let recorded = &self.exchanges[index];
        // The times are of another approach to the block.
        answer.ending.timing = None;
        if recorded.told.motion != told.motion {
            self.turn_round(&mut answer);
        }
        if !told.checks_data() && recorded.sighting != Sighting::Nothing {
            self.clear_errors(&mut answer.ending);
            answer.ending.length = 0;
            answer.ending.gated_count = 0;
        }
        if cycle.transfer != Transfer::Read {
            Ok(Answer::without_data(answer.ending))
        } else if answer.ending.length > cycle.length && answer.ending.fate != Fate::TooLong {
            Err(Unanswered::Differs)
        } else {
            Ok(answer)
        }
    }

    fn times_read(&self, place: Place) -> usize {
        let passes = self
            .reel
            .items
            .get(&place)
            .into_iter()
            .flat_map(|item| &item.passes)
            .take_while(|&&index| index < self.played);
        let played = passes.filter(|&&index| self.exchanges[index].told.checks_data()).count();
        played + self.reads.get(&place).unwrap_or(&0)
    }

    /// The first reading of a block is the recorded first. After that a block that was ever read clean is
    /// read clean, so that it is recovered whatever the order and number of retries. Any other goes
    /// through its failed readings, again and again.
    fn choose_pass(&self, place: Place, told: Told) -> Result<usize, Unanswered> {
        let item = &self.reel.items[&place];
        let is_block = !matches!(item.sighting, Sighting::Nothing | Sighting::Mark);
        let can_answer = |index: &usize| {
            let recorded = self.exchanges[*index].told;
            !is_block
                || (recorded.takes_data() || !told.takes_data())
                    && (recorded.checks_data() || !told.checks_data())
        };
        let passes: Vec<_> = item.passes.iter().copied().filter(can_answer).collect();
        let first = *passes.first().ok_or(Unanswered::NotReached)?;
        let times_read = self.times_read(place);
        let is_clean = |index: &usize| !matches!(self.exchanges[*index].sighting, Sighting::Failed(_));
        let mut clean = passes.iter().copied().filter(is_clean);
        if times_read == 0 && told.checks_data() {
            Ok(first)
        } else if let Some(any) = clean.clone().next() {
            Ok(clean.find(|&index| self.exchanges[index].told == told).unwrap_or(any))
        } else if told.checks_data()
            && times_read >= passes.len()
            && self.is_broken_off
            && place <= self.last_retried()
        {
            // The recorded run might yet have recovered it.
            Err(Unanswered::NotReached)
        } else {
            Ok(passes[times_read % passes.len()])
        }
    }

    /// Retries go towards load point, so the recorded run had done with the blocks beyond this.
    fn last_retried(&self) -> Place {
        self.reel.places[self.reel.placed()] + 2
    }

    /// Makes a reading one from the other direction.
    fn turn_round(&self, answer: &mut Answer) {
        answer.data.reverse();
        answer.even.reverse();
        let ending = &mut answer.ending;
        match ending.gated_count {
            0 | 1 => {}
            2 => ending.gated.reverse(),
            // The identification burst, which is met only going forward from load point.
            _ => ending.gated_count = 0,
        }
        ending.lines &= !self.roles.load_point;
    }
}
