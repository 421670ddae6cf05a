//! Reading and spacing over the recorded reel.

use tapebridge_protocol::{Cycle, Fate, Timing, Transfer};

use super::{RecordedDrive, Unanswered};
use crate::{
    Direction,
    link::recording::{
        exchange::{DataStore, Sighting, Told},
        placing::{LOAD_POINT, Place, next_item},
        traffic::Answer,
    },
};

/// After this long any drive has stopped, so the time to the next block says nothing of the gap.
const AT_REST_US: u32 = 1_000_000;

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
        let answer = self.retell(index, cycle, told, store)?;
        let is_read = told.checks_data() || self.exchanges[index].sighting == Sighting::Nothing;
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
        answer.ending.timing = self.timing_of(index, told);
        if let Some(timing) = answer.ending.timing {
            self.clock_us = timing.strobe_us.wrapping_add(timing.end_us);
        }
        let recorded = &self.exchanges[index];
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

    /// The recorded timing, moved to the present, if the command was the same and began in this gap.
    fn timing_of(&self, index: usize, told: Told) -> Option<Timing> {
        let is_same = self.exchanges[index].told == told && self.reel.places[index] == self.head;
        let mut timing = self.exchanges[index].ending.timing.filter(|_| is_same)?;
        timing.strobe_us = self.clock_us.wrapping_add(self.idle_before(index).unwrap_or(AT_REST_US));
        Some(timing)
    }

    /// How long before an exchange the one before it ended, if that went the same way.
    fn idle_before(&self, index: usize) -> Option<u32> {
        let [before, exchange] = [&self.exchanges[index.checked_sub(1)?], &self.exchanges[index]];
        let earlier = before.ending.timing.filter(|_| before.told.motion == exchange.told.motion)?;
        Some(exchange.ending.timing?.strobe_us.wrapping_sub(earlier.strobe_us.wrapping_add(earlier.end_us)))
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
        let clean = passes.iter().copied().filter(is_clean);
        if times_read == 0 && told.checks_data() {
            Ok(first)
        } else if let Some(best) = clean.min_by_key(|&index| self.unlikeness(index, told)) {
            Ok(best)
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

    /// Orders passes by how much of them is of no use to this command: their direction, then their timing.
    fn unlikeness(&self, index: usize, told: Told) -> (bool, bool, u32) {
        let idle = self.idle_before(index).unwrap_or(AT_REST_US);
        (self.exchanges[index].told != told, self.reel.places[index] != self.head, idle)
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
