//! A drive that answers as the recorded one did at the same place.

mod passing;

use std::collections::HashMap;

use tapebridge_protocol::{AdapterStatus, Cable, Cycle, Ending, Fate, PertecIn, StcIn};

use super::{
    exchange::{DataStore, Exchange, Motion, Told},
    placing::{LOAD_POINT, Place, RecordedReel},
    traffic::Answer,
};
use crate::{
    Direction,
    profile::is_write,
    status::{Roles, roles},
};

/// Why there is no answer.
pub enum Unanswered {
    /// The recorded run never got here, or never read the block that is here.
    NotReached,
    /// The recorded run did something else.
    Differs,
    Store(std::io::Error),
}

pub struct RecordedDrive {
    cable: Cable,
    roles: Roles,
    exchanges: Vec<Exchange>,
    /// The exchanges that told the drive each thing, other than to pass or write a block.
    by_command: HashMap<Told, Vec<usize>>,
    /// For each exchange, how many before it moved the tape.
    motions_before: Vec<u32>,
    reel: RecordedReel,
    /// The recording stops in the middle of its run.
    is_broken_off: bool,
    head: Place,
    /// The head is beyond any block that was found later in its gap.
    is_at_far_side_of_gap: bool,
    /// The adapter's clock at the end of the last answer that was timed.
    clock_us: u32,
    /// The exchange that gave the last answer, if one did.
    last_given: Option<usize>,
    /// The last ending, for its status.
    status: Option<Ending>,
    /// How many exchanges were played as they were recorded.
    played: usize,
    /// How often each item has been read since.
    reads: HashMap<Place, usize>,
}

impl RecordedDrive {
    /// The drive as it was after the first `played` exchanges.
    pub fn new(cable: Cable, exchanges: Vec<Exchange>, played: usize, is_broken_off: bool) -> Self {
        let mut by_command = HashMap::<_, Vec<_>>::new();
        let mut motions_before = vec![0];
        for (index, Exchange { told, .. }) in exchanges.iter().enumerate() {
            if !matches!(told.motion, Motion::Pass { .. } | Motion::Write(_)) {
                by_command.entry(*told).or_default().push(index);
            }
            motions_before.push(motions_before[index] + u32::from(told.motion != Motion::Still));
        }
        let mut reel = RecordedReel::new(cable);
        let starts_with_write =
            exchanges.first().is_some_and(|first| matches!(first.told.motion, Motion::Write(_)));
        while reel.placed() < played.max((!starts_with_write).into()).min(exchanges.len()) {
            reel.place_until_next_write(&exchanges);
        }
        let last_given = played.checked_sub(1);
        let last_pass = (0..played).rfind(|&index| exchanges[index].told.motion != Motion::Still);
        let is_at_far_side_of_gap = last_pass.is_some_and(|index| {
            let has_left_gap = reel.places[index] != reel.places[index + 1];
            (exchanges[index].told.motion.direction() == Direction::Reverse) == has_left_gap
                && reel.places[played] != LOAD_POINT
        });
        Self {
            cable,
            is_at_far_side_of_gap,
            clock_us: exchanges[..played]
                .iter()
                .rev()
                .find_map(|exchange| exchange.ending.timing)
                .map_or(0, |timing| timing.strobe_us.wrapping_add(timing.end_us)),
            roles: roles(cable),
            head: reel.places[played],
            status: last_given.map(|last| exchanges[last].ending),
            exchanges,
            by_command,
            motions_before,
            reel,
            is_broken_off,
            last_given,
            played,
            reads: HashMap::new(),
        }
    }

    pub fn answer(&mut self, cycle: &Cycle, told: Told, store: &mut DataStore) -> Result<Answer, Unanswered> {
        let answer = match told.motion {
            Motion::Pass { .. } => self.pass(cycle, told, store)?,
            Motion::Write(_) => self.write(told, store)?,
            Motion::Search => {
                let index = self.recorded(told).find(|&index| self.reel.places[index] == self.head);
                self.give_in_place(index.ok_or(Unanswered::Differs)?, store)?
            }
            Motion::Rewind => match self.find_at_this_moment(told) {
                Some(index) => self.give_in_place(index, store)?,
                None => self.reach_load_point()?,
            },
            Motion::Still => self.stand_still(cycle, told, store)?,
        };
        self.is_at_far_side_of_gap &= answer.ending.lines & self.roles.load_point == 0;
        self.status = Some(answer.ending);
        Ok(answer)
    }

    /// The exchanges that told the drive this, of those that are of the reel as it is now or was.
    fn recorded(&self, told: Told) -> impl DoubleEndedIterator<Item = usize> {
        let all = self.by_command.get(&told).map_or(&[][..], Vec::as_slice);
        all[..all.partition_point(|&index| index < self.reel.placed())].iter().copied()
    }

    /// The exchange that comes after the last one given.
    fn next_recorded(&self) -> Option<usize> {
        self.last_given.map(|last| last + 1).or(self.status.is_none().then_some(0))
    }

    /// The next exchange that told the drive this, or else the latest, with no motion in between.
    fn find_at_this_moment(&self, told: Told) -> Option<usize> {
        let next = self.next_recorded()?;
        let all = self.by_command.get(&told)?;
        let (earlier, later) = all.split_at(all.partition_point(|&index| index < next));
        let is_now = |index: &usize| self.motions_before[*index] == self.motions_before[next];
        later.first().into_iter().chain(earlier.last()).copied().find(is_now)
    }

    fn give(&mut self, index: usize, store: &mut DataStore) -> Result<Answer, Unanswered> {
        self.last_given = Some(index);
        store.answer(&self.exchanges[index]).map_err(Unanswered::Store)
    }

    /// Gives an exchange, and leaves the head where that did.
    fn give_in_place(&mut self, index: usize, store: &mut DataStore) -> Result<Answer, Unanswered> {
        self.head = self.reel.places[index + 1];
        self.give(index, store)
    }

    /// The last status, as a look at the lines would show it.
    fn standing(&self, fate: Fate) -> Result<Ending, Unanswered> {
        let last = self.status.ok_or(Unanswered::Differs)?;
        let formatter_busy = if self.cable == Cable::Pertec { PertecIn::FFBY.bits() } else { 0 };
        let mut ending = Ending::new(0, fate);
        ending.lines = last.lines & !(self.roles.busy | formatter_busy);
        ending.data_lines = last.data_lines;
        if self.cable == Cable::Stc {
            ending.detail = last.detail;
        }
        Ok(ending)
    }

    fn stand_still(
        &mut self,
        cycle: &Cycle,
        told: Told,
        store: &mut DataStore,
    ) -> Result<Answer, Unanswered> {
        let mut found = self.find_at_this_moment(told);
        if told.is_sample() {
            // A later look at the lines shows what a command in between did.
            found = found.filter(|&index| Some(index) == self.next_recorded() || self.status.is_none());
        } else if !told.asks_about_the_moment(self.cable) {
            found = found.or_else(|| self.recorded(told).next_back());
        }
        let Some(index) = found else {
            if told.is_sample() {
                return self.standing(Fate::Done).map(Answer::without_data);
            }
            log::debug!("the recording has no answer to {cycle:?}, so the drive seems to give none");
            let fate = if is_write(self.cable, cycle.lines) { Fate::Unarmed } else { Fate::NoAnswer };
            return self.standing(fate).map(Answer::without_data);
        };
        if self.reel.places[index] == self.head {
            return self.give_in_place(index, store);
        }
        let mut answer = self.give(index, store)?;
        let of_place = self.roles.load_point | self.roles.end_of_tape;
        let lines_here = self.status.map_or(answer.ending.lines, |status| status.lines);
        answer.ending.lines = answer.ending.lines & !of_place | lines_here & of_place;
        Ok(answer)
    }

    fn reach_load_point(&mut self) -> Result<Answer, Unanswered> {
        let mut ending = self.standing(Fate::Done)?;
        self.clear_errors(&mut ending);
        ending.lines = ending.lines & !(self.roles.end_of_tape | self.roles.mark) | self.roles.load_point;
        ending.pulses = self.roles.busy;
        self.head = LOAD_POINT;
        self.last_given = None;
        Ok(Answer::without_data(ending))
    }

    /// Only the next write of the recorded run has an answer, and only in its place.
    fn write(&mut self, told: Told, store: &mut DataStore) -> Result<Answer, Unanswered> {
        let index = self.reel.placed();
        if self.exchanges.get(index).ok_or(Unanswered::NotReached)?.told != told
            || self.reel.places[index] != self.head
        {
            return Err(Unanswered::Differs);
        }
        self.reads.retain(|&place, _| place < self.head);
        self.reel.place_until_next_write(&self.exchanges);
        self.give_in_place(index, store)
    }

    fn clear_errors(&self, ending: &mut Ending) {
        let incomplete = if self.cable == Cable::Stc { StcIn::OPINC.bits() } else { 0 };
        let errors = self.roles.trouble | incomplete | (AdapterStatus::OVERRUN | AdapterStatus::EMPTY).bits();
        ending.lines &= !errors;
        ending.pulses &= !errors;
        ending.sensed = false;
        ending.detail = [0; 8];
    }
}
