//! Playing a recording back: event by event for as long as that fits the run, and then by its drives.

use std::{
    collections::VecDeque,
    io::{self, Read},
    time::Duration,
};

use tapebridge_protocol::{Control, Ending, Link, LinkError};

use super::{
    adapter::{OpenSession, RecordedAdapter},
    event::{self, Event, Events},
    exchange::Transcript,
    traffic::{Heard, Traffic},
};

/// A link that answers from a recording, as the recorded drive did at the same place on its reel.
///
/// A request for what the recording does not hold fails with [`LinkError::Diverged`]. Where a
/// recording breaks off, the adapter seems to be unplugged.
pub struct Replay {
    events: Events,
    /// Until the run departs from the recorded one.
    listener: Option<Listener>,
    /// From then on.
    adapter: Option<RecordedAdapter>,
    identity: Option<Vec<u8>>,
    unread: VecDeque<u8>,
    time: Duration,
}

/// Makes a transcript of the events that it is shown.
struct Listener {
    traffic: Option<Traffic>,
    transcript: Transcript,
    last_ending: Option<Ending>,
    /// Why the transcript stops before the run did.
    failure: Option<LinkError>,
}

impl Listener {
    fn listen(&mut self, event: &Event) {
        if let Some((Control::Resync(session), _)) = event.control() {
            self.traffic = Some(Traffic::new(session));
        } else if event.kind == event::RECEIVED {
            self.receive(&event.payload, |_| false);
        } else if let (event::SENT, Some(traffic)) = (event.kind, &mut self.traffic) {
            if traffic.requests.feed(&event.payload, |_, _| {}).is_err() {
                self.stop(LinkError::Unplugged);
            }
        } else if let Some(failure) = event.failure() {
            self.stop(failure);
        } else if !event::KINDS.contains(&event.kind) {
            self.stop(LinkError::Diverged);
        }
    }

    /// Returns how many bytes it took before `is_enough`.
    fn receive(&mut self, bytes: &[u8], is_enough: impl Fn(&Traffic) -> bool) -> usize {
        let mut taken = 0;
        while let Some(traffic) =
            self.traffic.as_mut().filter(|traffic| taken < bytes.len() && !is_enough(traffic))
        {
            let mut added = Ok(());
            let fed = traffic.feed(&bytes[taken..], |heard| {
                if let Heard::Ended(queued, answer) = heard {
                    self.last_ending = Some(answer.ending);
                    added = self.transcript.add(&queued, &answer);
                }
            });
            match (fed, added) {
                (Ok(count), Ok(())) => taken += count,
                (Err(_), _) => self.stop(LinkError::Unplugged),
                (_, Err(error)) => {
                    log::warn!("the rest of the recording can answer only a run that is the same: {error}");
                    self.stop(LinkError::Diverged);
                }
            }
        }
        taken
    }

    fn stop(&mut self, failure: LinkError) {
        self.traffic = None;
        self.failure.get_or_insert(failure);
    }

    fn is_in_answer(&self) -> bool {
        self.traffic.as_ref().is_some_and(|traffic| !traffic.is_between_answers())
    }
}

impl Replay {
    /// Fails if `input` is not a recording.
    pub fn new(input: Box<dyn Read + Send>) -> io::Result<Self> {
        let events = Events::new(input)?;
        let listener = Listener {
            traffic: None,
            transcript: Transcript::new(events.is_blanked),
            last_ending: None,
            failure: None,
        };
        Ok(Self {
            events,
            listener: Some(listener),
            adapter: None,
            identity: None,
            unread: VecDeque::new(),
            time: Duration::ZERO,
        })
    }

    /// Whether it was made by [`Recorder::blanked`](super::Recorder::blanked), so that the blocks
    /// that it gives are not the reel's.
    pub fn is_blanked(&self) -> bool {
        self.events.is_blanked
    }

    fn take(&mut self) -> Option<Event> {
        let event = self.events.take()?;
        if let Some((_, identity)) = event.control() {
            self.identity.get_or_insert_with(|| identity.to_vec());
        }
        Some(event)
    }

    fn take_time(&mut self) -> Option<()> {
        self.events.peek().filter(|event| event.kind == event::TIME)?;
        let step = self.take()?.payload.iter().rev().fold(0, |step: u64, &byte| step << 8 | u64::from(byte));
        self.time = self.time.saturating_add(Duration::from_micros(step));
        Some(())
    }

    /// Until the run has departed, plays the next event if it is a failure or `fits` what the run has asked.
    fn play(&mut self, fits: impl FnOnce(&Event) -> bool) -> Result<Option<Event>, LinkError> {
        if self.listener.is_none() {
            return Ok(None);
        }
        while self.take_time().is_some() {}
        if !self.events.peek().is_some_and(|next| next.failure().is_some() || fits(next)) {
            return Ok(None);
        }
        let event = self.take();
        if let (Some(event), Some(listener)) = (&event, &mut self.listener) {
            listener.listen(event);
        }
        event.as_ref().and_then(Event::failure).map_or(Ok(event), Err)
    }

    /// Stops playing events, and reads all the rest for what the drives answered.
    fn depart(&mut self) -> Result<(&mut RecordedAdapter, &mut VecDeque<u8>), LinkError> {
        if let Some(listener) = self.listener.take() {
            log::debug!("this run departs from the recorded one, and is answered by place from here on");
            self.adapter = Some(self.read_rest(listener)?);
        }
        Ok((self.adapter.as_mut().ok_or(LinkError::Diverged)?, &mut self.unread))
    }

    fn read_rest(&mut self, mut listener: Listener) -> Result<RecordedAdapter, LinkError> {
        if let Some(failure) = listener.failure {
            return Err(failure);
        }
        let was_at_end = self.events.peek().is_none();
        // The host has the start of an answer, so it gets the end of that as recorded. Its queue must
        // not take in the recorded requests that come meanwhile, which this run did not make.
        let mut requests = listener.traffic.as_ref().map(|traffic| traffic.requests.fork());
        listener.last_ending = None;
        let mut unplayed = Vec::new();
        while listener.is_in_answer() {
            let event = self.take().ok_or(LinkError::Unplugged)?;
            if event.kind != event::RECEIVED {
                listener.listen(&event);
                continue;
            }
            let taken = listener.receive(&event.payload, Traffic::is_between_answers);
            self.unread.extend(&event.payload[..taken]);
            unplayed = event.payload[taken..].to_vec();
        }
        if let Some(failure) = listener.failure {
            return Err(failure);
        }
        if let Some((requests, ending)) = requests.as_mut().zip(listener.last_ending) {
            requests.queue.end_first(&ending).map_err(|_| LinkError::Diverged)?;
        }
        let replies = listener.traffic.as_ref().map(Traffic::next_replies);
        let session = requests.zip(replies).map(|(requests, replies)| OpenSession { requests, replies });
        let played = listener.transcript.units.iter().map(|(&unit, played)| (unit, played.len())).collect();

        listener.receive(&unplayed, |_| false);
        while listener.failure.is_none()
            && let Some(event) = self.take()
        {
            listener.listen(&event);
        }
        let is_busy = listener.traffic.is_some_and(|traffic| !traffic.requests.queue.cycles.is_empty());
        let is_broken_off = was_at_end || is_busy || self.events.is_torn;
        let breaking_off = listener.failure.or(is_broken_off.then_some(LinkError::Unplugged));
        Ok(RecordedAdapter::new(listener.transcript, played, breaking_off, session))
    }
}

impl Link for Replay {
    fn new_session(&mut self) -> u32 {
        let event = self.play(|event| event.kind == event::SESSION).ok().flatten();
        event.and_then(|event| event.payload.try_into().ok()).map_or(0, u32::from_le_bytes)
    }

    fn control(&mut self, request: Control, answer: &mut [u8]) -> Result<usize, LinkError> {
        let played = self.play(|event| event.control().is_some_and(|(asked, _)| asked == request))?;
        if let Some((_, mut recorded)) = played.as_ref().and_then(Event::control) {
            return recorded.read(answer).map_err(|_| LinkError::Failed);
        }
        let (adapter, out) = self.depart()?;
        match request {
            Control::Identify => {}
            Control::Resync(session) => adapter.start_session(session, out),
            _ => return Err(LinkError::Diverged),
        }
        self.identity.as_deref().ok_or(LinkError::Diverged)?.read(answer).map_err(|_| LinkError::Failed)
    }

    fn send(&mut self, bytes: &[u8]) -> Result<(), LinkError> {
        if self.play(|event| event.kind == event::SENT && event.payload == bytes)?.is_some() {
            return Ok(());
        }
        let (adapter, out) = self.depart()?;
        adapter.take_requests(bytes, out)
    }

    fn receive(&mut self, bytes: &mut [u8], timeout: Duration) -> Result<usize, LinkError> {
        if self.unread.is_empty() {
            if let Some(event) = self.play(|event| event.kind == event::RECEIVED)? {
                self.unread = event.payload.into();
            } else if self.listener.is_some() && self.events.peek().is_none() && timeout.is_zero() {
                // A run that waits may only be letting time pass, and fails when it asks for more.
                return Err(LinkError::Unplugged);
            } else {
                let (adapter, out) = self.depart()?;
                let took = if out.is_empty() { adapter.run_next(out)? } else { Some(Duration::ZERO) };
                self.time = self.time.saturating_add(took.unwrap_or(timeout));
            }
        }
        self.unread.read(bytes).map_err(|_| LinkError::Failed)
    }

    fn now(&mut self) -> Duration {
        if self.listener.is_some() {
            self.take_time();
        }
        self.time
    }
}
