//! One drive on an adapter: turns its profile's commands into cycles, and their endings into errors.

mod identify;
mod outcome;
mod patience;
mod reset;
mod sequence;

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

pub use identify::Make;
use tapebridge_protocol::{
    Action, Cable, Cycle, Ending, Fate, Identity, MAX_BLOCK, Pace, PertecIn, PertecOut, Request, StcOut,
    Transfer,
};

use crate::{
    Adapter, Command, Density, Error, Profile, Result, Status,
    profile::{Code, Family},
    session::{Client, Completed},
    status::{Roles, roles},
    units,
};

/// A block this long is never lost to a slow host.
const ROOM: u32 = 128 * 1024;
/// More than any sense command sends.
const SENSE_LIMIT: u32 = 1024;
/// For the tape to stop, turn round and start, or for the 2925 to empty its cache with retries.
const START_MS: u32 = 30_000;
/// Longer than any drive takes to get the tape moving.
const NO_GAP_COMING: Duration = Duration::from_secs(3);

/// The lines that qualify motion commands.
#[derive(Clone, Copy)]
pub struct Modifiers {
    pub high_speed: bool,
    pub long_gap: bool,
    pub threshold: bool,
    pub density: Option<Density>,
}

pub struct Drive {
    adapter: Adapter,
    client: Client,
    pub identity: Identity,
    pub profile: Profile,
    pub cable: Cable,
    pub unit: u8,
    pub roles: Roles,
    pub modifiers: Modifiers,
    pub armed: bool,
    pub interrupt: Arc<AtomicBool>,
    /// The status at the last ending taken.
    pub status: Status,
    /// That ending itself.
    pub last: Ending,
    /// What a 2925 has counted since it was first asked: read retries, and the blocks that had them.
    pub own_retries: Option<(u64, u64)>,
    /// The drive has ignored a command that came during FFBY.
    pub needs_formatter_pace: bool,
    /// Cycles submitted whose last ending has not been taken.
    pub outstanding: usize,
    last_lines: Option<u32>,
}

impl Drive {
    pub fn new(adapter: &Adapter, profile: &Profile, cable: Cable, unit: u8) -> Result<Self> {
        if unit >= units(cable) {
            return Err(Error::NoSuchUnit { unit, units: units(cable) });
        } else if !profile.cables().contains(&cable) {
            return Err(Error::Unsupported { drive: profile.name().to_owned(), what: "commands".into() });
        }
        let client = adapter.session.lock().join();
        Ok(Self {
            adapter: adapter.clone(),
            client,
            identity: adapter.identity(),
            profile: profile.clone(),
            cable,
            unit,
            roles: roles(cable),
            modifiers: Modifiers { high_speed: true, long_gap: false, threshold: false, density: None },
            armed: false,
            interrupt: Arc::default(),
            status: Status::default(),
            last: Ending::new(0, Fate::Skipped),
            own_retries: None,
            needs_formatter_pace: false,
            outstanding: 0,
            last_lines: None,
        })
    }

    pub fn has(&self, command: Command) -> bool {
        self.profile.has(self.cable, command)
    }

    pub fn unsupported(&self, what: impl ToString) -> Error {
        Error::Unsupported { drive: self.profile.name().to_owned(), what: what.to_string() }
    }

    pub fn code(&self, command: Command) -> Result<Code> {
        self.profile.code(self.cable, command).ok_or_else(|| self.unsupported(format!("{command} command")))
    }

    /// A cycle for this unit with these command lines, and nothing else.
    pub fn bare(&self, action: Action, lines: u32) -> Cycle {
        let address = match self.cable {
            Cable::Pertec => PertecOut::unit(self.unit).bits(),
            Cable::Stc => StcOut::unit(self.unit).bits(),
        };
        Cycle::new(self.cable, action, address | lines)
    }

    /// The cycle for a command, without its prefix. `length` is that of its write data.
    pub fn cycle(&self, command: Command, length: usize) -> Result<Cycle> {
        use Command::*;
        let code = self.code(command)?;
        let moves = command.passes_blocks() || command.records();
        let mut cycle =
            self.bare(code.action, code.lines | if moves { self.modifier_lines(command) } else { 0 });
        (cycle.transfer, cycle.length, cycle.room) = match command {
            DataLoopback => (Transfer::Loopback, 1, 0),
            _ if length > 0 => (Transfer::Write, length as u32, 0),
            ReadForward | ReadReverse | ReadReverseEdit | SearchForwardWithData | SearchReverseWithData => {
                (Transfer::Read, MAX_BLOCK, ROOM)
            }
            SpaceForward | SpaceReverse => (Transfer::Space, 0, 0),
            ReadSense if self.cable == Cable::Stc => (Transfer::None, 0, 0),
            ReadSense | ReadExtendedSense | ReadControllerSense | ReadNoMotion => {
                (Transfer::Read, SENSE_LIMIT, SENSE_LIMIT)
            }
            _ => (Transfer::None, 0, 0),
        };
        cycle.pace = if self.profile.pace_needs_same_kind && !(moves && self.is_like_last(cycle.lines)) {
            // A start/stop formatter takes a command on the fly only if it is of the same kind.
            Pace::Formatter
        } else {
            self.profile.pace
        };
        cycle.start_ms = START_MS;
        cycle.silence_ms = self.silence_ms(command);
        cycle.past_end_ms = cycle.silence_ms;
        if moves {
            cycle.require = self.roles.online | self.roles.ready;
            cycle.expect = cycle.require | self.roles.busy;
        }
        cycle.reset_if_abandoned = command.leaves_functional_mode();
        let can_sense = self.cable == Cable::Pertec
            && self.profile.family == Family::Stk2920
            && !command.leaves_functional_mode();
        if let Some(sense) = self
            .profile
            .code(self.cable, ReadSense)
            .filter(|sense| can_sense && !sense.looks_like_write(self.cable))
        {
            cycle.sense_on = self.roles.trouble;
            cycle.sense_lines = sense.lines;
        }
        Ok(cycle)
    }

    /// Whether a Pertec command has the direction, speed and mode of the last.
    pub fn is_like_last(&self, lines: u32) -> bool {
        let kind = (PertecOut::FREV | PertecOut::FWRT | PertecOut::FHISP).bits();
        self.last_lines.is_some_and(|last| (last ^ lines) & kind == 0)
    }

    fn modifier_lines(&self, command: Command) -> u32 {
        let Modifiers { high_speed, long_gap, threshold, density } = self.modifiers;
        if self.cable == Cable::Stc {
            return match density.unwrap_or(self.profile.densities()[0]) {
                Density::Gcr => StcOut::DS0.bits(),
                Density::Nrzi => StcOut::DS1.bits(),
                _ => 0,
            };
        }
        let mut lines = PertecOut::empty();
        // At 3200 bpi the F880 has one speed, and without FHISP its pin 40 shows that density.
        lines.set(
            PertecOut::FHISP,
            high_speed && self.profile.high_speed_line && density != Some(Density::DoublePe),
        );
        // Telex 9250 Table 4-3 has no security erase with a long gap.
        let leaves_gap = command.records() && command != Command::EraseSecure;
        lines.set(PertecOut::FLGAP, long_gap && self.profile.long_gap_line && leaves_gap);
        lines.set(PertecOut::FTHR, threshold && self.profile.threshold_line && command.passes_blocks());
        lines.bits() | density.and_then(|density| self.profile.density_lines(density)).unwrap_or(0)
    }

    pub fn submit(&mut self, cycle: Cycle, data: &[u8]) -> Result<()> {
        self.adapter.session.lock().submit(self.client, cycle, data, self.armed)?;
        self.outstanding += 1;
        if cycle.action != Action::Sample {
            self.last_lines = Some(cycle.lines);
        }
        Ok(())
    }

    /// Submits a cycle with many repetitions, of which only the first can be a change of command.
    pub fn submit_repeated(&mut self, mut cycle: Cycle) -> Result<()> {
        if cycle.repeat > 1 && cycle.pace != self.profile.pace {
            let mut first = cycle;
            first.repeat = 1;
            self.submit(first, &[])?;
            (cycle.repeat, cycle.pace, cycle.chained) = (cycle.repeat - 1, self.profile.pace, true);
        }
        self.submit(cycle, &[])
    }

    /// The next ending. If interrupted while waiting, sends `on_interrupt` and goes on waiting. A stop
    /// at the next gap becomes an abort if no data is coming, as on blank tape.
    pub fn take(&mut self, mut on_interrupt: Option<Request<'static>>) -> Result<Completed> {
        let interrupt = &self.interrupt;
        let mut abort = matches!(on_interrupt, Some(Request::Stop)).then_some(Request::Abort);
        let mut interject = |quiet: Duration| {
            let interrupted = interrupt.load(Ordering::Relaxed);
            on_interrupt
                .take_if(|_| interrupted)
                .or_else(|| abort.take_if(|_| interrupted && quiet >= NO_GAP_COMING))
        };
        let mut completed = self
            .adapter
            .session
            .lock()
            .next(self.client, &mut interject)
            .inspect_err(|_| self.outstanding = 0)?;
        let ending = &mut completed.ending;
        self.outstanding -= usize::from(ending.last);
        if !matches!(ending.fate, Fate::Skipped | Fate::HostSilent) {
            self.last = *ending;
            self.status = Status::decode(ending.lines, self.cable, &self.profile);
        }
        if self.was_too_early(ending) {
            log::info!(
                "the drive ignores a command that comes before FFBY has fallen, so each now waits for that"
            );
            self.profile.pace = Pace::Formatter;
            self.needs_formatter_pace = true;
            ending.fate = Fate::Skipped;
        }
        Ok(completed)
    }

    /// Whether a command went out during FFBY, and FFBY then fell with nothing done.
    fn was_too_early(&self, ending: &Ending) -> bool {
        let busy = PertecIn::from_bits_retain(ending.pulses) & (PertecIn::FFBY | PertecIn::FDBY);
        self.cable == Cable::Pertec
            && self.profile.pace != Pace::Formatter
            && busy == PertecIn::FFBY
            && ending.halted
            && ending.active_us == 0
            && matches!(ending.fate, Fate::Done | Fate::NoAnswer)
            && self.status.is_usable()
    }

    /// Takes the endings of the cycles that a halt has skipped.
    pub fn drain(&mut self) -> Result<()> {
        while self.outstanding > 0 {
            self.take(None)?;
        }
        Ok(())
    }

    pub fn stop(&mut self) -> Result<()> {
        self.adapter.session.lock().cancel(self.client, Request::Stop)
    }

    pub fn disarm(&mut self) -> Result<()> {
        self.armed = false;
        self.adapter.session.lock().disarm(self.client)
    }

    /// Runs one cycle, with nothing else outstanding.
    pub fn exchange(&mut self, cycle: Cycle, data: &[u8]) -> Result<Completed> {
        self.submit(cycle, data)?;
        self.take(None)
    }

    pub fn sample(&mut self) -> Result<Ending> {
        Ok(self.exchange(self.bare(Action::Sample, 0), &[])?.ending)
    }

    pub fn check_interrupt(&self) -> Result<()> {
        if self.interrupt.load(Ordering::Relaxed) { Err(Error::Interrupted) } else { Ok(()) }
    }

    pub fn now(&self) -> Duration {
        self.adapter.session.lock().now()
    }

    /// Waits a moment before the next look at a slow process. If another drive is using the cable
    /// the moment is longer, because each look makes that drive stop.
    pub fn pause(&mut self) -> Result<()> {
        for slice in 1..=200 {
            self.check_interrupt()?;
            let mut session = self.adapter.session.lock();
            if slice > 10 && session.is_owner(self.client) {
                break;
            }
            session.pause(Duration::from_millis(10))?;
        }
        Ok(())
    }
}
