//! An adapter that runs the host's cycles against recorded drives.

use std::{
    collections::{HashMap, VecDeque},
    time::Duration,
};

use tapebridge_protocol::{Ending, Fate, LinkError, Reply, Request, frame::Encoder};

use super::{
    drive::{RecordedDrive, Unanswered},
    exchange::{Told, Transcript, Unit},
    traffic::{Answer, Queued, Requests},
};

/// Where a session stands.
pub struct OpenSession {
    pub requests: Requests,
    pub replies: Encoder,
}

pub struct RecordedAdapter {
    transcript: Transcript,
    /// How many exchanges of each drive were played as they were recorded.
    played: HashMap<Unit, usize>,
    /// Why the recording stops in the middle of its run, if it does.
    breaking_off: Option<LinkError>,
    drives: HashMap<Unit, RecordedDrive>,
    session: Option<OpenSession>,
}

impl RecordedAdapter {
    pub fn new(
        transcript: Transcript,
        played: HashMap<Unit, usize>,
        breaking_off: Option<LinkError>,
        session: Option<OpenSession>,
    ) -> Self {
        Self { transcript, played, breaking_off, drives: HashMap::new(), session }
    }

    pub fn start_session(&mut self, number: u32, out: &mut VecDeque<u8>) {
        let mut replies = Encoder::new(number);
        out.clear();
        Reply::Hello(number).encode(&mut replies, |bytes| out.extend(bytes));
        self.session = Some(OpenSession { requests: Requests::new(number), replies });
    }

    pub fn take_requests(&mut self, bytes: &[u8], out: &mut VecDeque<u8>) -> Result<(), LinkError> {
        let OpenSession { requests, replies } = self.session.as_mut().ok_or(LinkError::Diverged)?;
        let mut measures_usb = false;
        let answer = |request: Request<'_>, _: &_| {
            measures_usb |= matches!(request, Request::Fill { .. });
            if request == Request::KeepAlive {
                Reply::Alive.encode(replies, |bytes| out.extend(bytes));
            }
        };
        requests.feed(bytes, answer).map_err(|_| LinkError::Failed)?;
        // Only the recorded events themselves can say how fast USB was.
        if measures_usb { Err(LinkError::Diverged) } else { Ok(()) }
    }

    /// Runs one repetition if any is queued, and returns how long it took. Running no further ahead
    /// than the host listens keeps the head on the tape that was recorded.
    pub fn run_next(&mut self, out: &mut VecDeque<u8>) -> Result<Option<Duration>, LinkError> {
        let queue = &self.session.as_ref().ok_or(LinkError::Diverged)?.requests.queue;
        let has_its_data = |first: &&Queued| first.write_data.len() >= first.cycle.write_length() as usize;
        let Some(queued) = queue.cycles.front().filter(has_its_data).cloned() else { return Ok(None) };
        let cycle = queued.cycle;
        let mut answer = if queued.is_cancelled || queue.is_halted && cycle.chained {
            Answer::without_data(Ending::new(queued.tag, Fate::Skipped))
        } else {
            self.ask_drive(&queued)?
        };
        let ending = &mut answer.ending;
        let status = ending.status();
        ending.tag = queued.tag;
        ending.halted =
            ending.fate != Fate::Done || status & cycle.halt_on != 0 || status & cycle.expect != cycle.expect;
        ending.last = ending.halted || cycle.repeat == 1;

        let session = self.session.as_mut().ok_or(LinkError::Diverged)?;
        session.requests.queue.end_first(ending).map_err(|_| LinkError::Failed)?;
        answer.encode(&mut session.replies, |bytes| out.extend(bytes));
        Ok(Some(Duration::from_micros(answer.ending.active_us.into())))
    }

    fn ask_drive(&mut self, queued: &Queued) -> Result<Answer, LinkError> {
        let unit = Unit::of(&queued.cycle);
        if let Some(exchanges) = self.transcript.units.remove(&unit) {
            let played = self.played.get(&unit).copied().unwrap_or(0);
            let drive =
                RecordedDrive::new(queued.cycle.cable, exchanges, played, self.breaking_off.is_some());
            self.drives.insert(unit, drive);
        }
        let told = Told::new(queued, self.transcript.is_blanked);
        let drive = self.drives.get_mut(&unit).ok_or(LinkError::Diverged)?;
        drive.answer(&queued.cycle, told, &mut self.transcript.data).map_err(|why| match why {
            Unanswered::NotReached => self.breaking_off.unwrap_or(LinkError::Diverged),
            Unanswered::Differs => LinkError::Diverged,
            Unanswered::Store(error) => {
                log::warn!("cannot read a temporary file: {error}");
                LinkError::Failed
            }
        })
    }
}
