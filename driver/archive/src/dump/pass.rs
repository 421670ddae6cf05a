//! The first pass: everything on the reel, once, without stopping.

use tapebridge_image::ItemRef;
use tapebridge_tape::{BlankEvidence, Block, Check, Found, ReadAhead, Tracks};

use super::{Job, Phase, StopAt};
use crate::{
    error::{Error, Result},
    fingerprint::Fingerprint,
    nrzi::{Correction, Corrector},
    report::{Cause, Event, Method, Outcome, StopReason},
    same_block::Contents,
};

/// One reading of a block, with whatever its check characters add.
#[derive(Clone)]
pub struct Reading {
    pub block: Block,
    pub correction: Option<Correction>,
}

impl Reading {
    pub fn new(block: Block, corrector: &mut Corrector) -> Self {
        let mut correction = None;
        match block.check_characters {
            Some(_) if block.is_good() => corrector.note_good(&block.data),
            Some(checks) if !block.findings.has(Check::Overrun) && !block.data.is_empty() => {
                correction = corrector.correct(&block.frames().collect::<Vec<_>>(), checks);
            }
            _ => {}
        }
        Self { block, correction }
    }

    fn certain_correction(&self) -> Option<&Correction> {
        self.correction.as_ref().filter(|correction| correction.certain)
    }

    pub fn is_good(&self) -> bool {
        self.block.is_good() || self.certain_correction().is_some()
    }

    pub fn overran(&self) -> bool {
        self.block.findings.has(Check::Overrun)
    }

    pub fn data(&self) -> &[u8] {
        self.certain_correction().map_or(&self.block.data, |correction| &correction.data)
    }

    pub fn item(&self) -> ItemRef<'_> {
        ItemRef::Block { data: self.data(), bad: !self.is_good() }
    }

    /// Notes that this reading, which must be good, has made good a block that failed before.
    pub fn recover(&self, event: &mut Event, method: Method) {
        event.note_read(&self.block);
        event.settle(Outcome::Recovered, method);
        if let Some(correction) = self.certain_correction() {
            event.method = Some(Method::TrackCorrection);
            event.blame(Tracks::from_frame(correction.track));
        }
    }

    pub fn failed_frames(&self) -> impl Iterator<Item = bool> {
        (0..self.block.data.len()).map(|offset| self.block.failed_parity(offset))
    }

    pub fn contents(&self) -> Contents {
        let failed = if self.is_good() { Vec::new() } else { self.failed_frames().collect() };
        Contents { data: self.data().to_vec(), failed, is_bad: !self.is_good() }
    }

    /// The event of a block of which this is the first reading.
    pub fn event(&self, number: u64) -> Option<Event> {
        if self.block.findings.checks.is_empty() && self.block.is_good() {
            return None;
        }
        let mut event = Event::unreadable(number);
        if self.certain_correction().is_some() {
            self.recover(&mut event, Method::TrackCorrection);
            return Some(event);
        }
        event.note_read(&self.block);
        if self.block.is_good() {
            event.outcome = Outcome::Corrected;
        } else if self.overran() {
            event.cause = Cause::Overrun;
        } else {
            event.set_bad_frames(self.failed_frames());
        }
        Some(event)
    }
}

impl Job<'_> {
    /// Why there is no need to read on, if the image so far says so.
    pub(super) fn reached_stop(&self) -> Option<StopReason> {
        if self.report.stop == Some(StopAt::DoubleMark) && self.draft.store.held.logical_end(None).is_some() {
            Some(StopReason::DoubleMark)
        } else {
            (1..=self.bad_run).contains(&self.options.max_bad_run).then_some(StopReason::BadBlocks)
        }
    }

    /// Appends what the tape holds from here on, starting with `first` if that has been read.
    pub(super) fn first_pass(&mut self, mut first: Option<Found>) -> Result<StopReason> {
        self.draft.store.start_syncing()?;
        self.tape.set_read_ahead(ReadAhead::Reel);
        loop {
            if let Some(reason) = self.reached_stop() {
                return Ok(reason);
            }
            match first.take().map_or_else(|| self.tape.read(), Ok)? {
                Found::Block(block) => {
                    let reading = Reading::new(block, &mut self.corrector);
                    let sighting = self.gauge.measure(self.tape, Fingerprint::of(reading.item()));
                    let event = reading.event(self.draft.store.held.blocks);
                    self.draft.append(sighting, reading.item(), event.as_ref())?;
                    self.note_density();
                    self.bad_run =
                        if reading.is_good() { 0 } else { self.bad_run + u64::from(!reading.overran()) };
                }
                Found::Mark => {
                    let sighting = self.gauge.measure(self.tape, Fingerprint::MARK);
                    self.draft.append(sighting, ItemRef::Mark, None)?;
                    self.bad_run = 0;
                }
                Found::Blank => {
                    let evidence = self.tape.blank_evidence();
                    self.report.blank_is_inferred = !matches!(evidence, Some(BlankEvidence::Reported(_)));
                    self.report.blank_evidence = evidence.map(|evidence| evidence.to_string());
                    return Ok(StopReason::BlankTape);
                }
                Found::EndOfTape
                    if self.tape.is_cut_off() && self.draft.store.held.logical_end(None).is_none() =>
                {
                    return Ok(StopReason::TapeLimit);
                }
                Found::EndOfTape => return Ok(StopReason::EndOfTape),
                Found::NoBurst => return Err(Error::NoBurst),
                _ => return Err(tapebridge_tape::Error::PositionLost.into()),
            }
            self.reporter.show(&self.draft, Phase::Reading, self.draft.store.held.blocks, None);
        }
    }

    /// Only a block shows the density: before one, drives show their default.
    pub(super) fn note_density(&mut self) {
        if self.report.density.is_none() {
            self.report.density = self.tape.density();
            self.reporter.density = self.report.density;
        }
    }
}
