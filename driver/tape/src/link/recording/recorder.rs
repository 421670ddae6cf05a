//! Making a recording.

use std::{
    io::{self, BufWriter, Write},
    time::Duration,
};

use tapebridge_protocol::{Control, Link, LinkError};

use super::{blanking::Blanker, event};

/// A link that saves everything that crosses another.
pub struct Recorder {
    link: Box<dyn Link>,
    out: Option<BufWriter<Box<dyn Write + Send>>>,
    blanker: Option<Blanker>,
    time: Duration,
}

impl Recorder {
    /// Starts a recording. If `out` fails later, the run goes on and a warning is logged.
    pub fn new(link: Box<dyn Link>, out: Box<dyn Write + Send>) -> io::Result<Self> {
        Self::start(link, out, None)
    }

    /// Like [`new`](Self::new), but saves nothing of the blocks that are read or written except their
    /// lengths, their errors, and which are the same.
    pub fn blanked(link: Box<dyn Link>, out: Box<dyn Write + Send>) -> io::Result<Self> {
        Self::start(link, out, Some(Blanker::default()))
    }

    fn start(
        link: Box<dyn Link>,
        mut out: Box<dyn Write + Send>,
        blanker: Option<Blanker>,
    ) -> io::Result<Self> {
        out.write_all(if blanker.is_some() { event::BLANKED_FIRST_LINE } else { event::FIRST_LINE })?;
        Ok(Self { link, out: Some(BufWriter::new(out)), blanker, time: Duration::ZERO })
    }

    fn with_file(&mut self, work: impl FnOnce(&mut dyn Write) -> io::Result<()>) {
        if let Some(Err(error)) = self.out.as_mut().map(|out| work(out)) {
            log::warn!("the recording is cut short: {error}");
            self.out = None;
        }
    }

    fn save(&mut self, kind: u8, payload: &[u8]) {
        self.with_file(|out| event::write(out, kind, payload));
    }

    /// Saves bulk data as `blank` leaves it, if this recording is blanked.
    fn save_bulk(&mut self, kind: u8, bytes: &[u8], blank: fn(&mut Blanker, &[u8]) -> Vec<u8>) {
        let blanked = self.blanker.as_mut().map(|blanker| blank(blanker, bytes));
        self.save(kind, blanked.as_deref().unwrap_or(bytes));
    }

    fn save_failure<T>(&mut self, result: Result<T, LinkError>) -> Result<T, LinkError> {
        result.inspect_err(|&error| self.save(event::FAILED, &[error as u8]))
    }
}

impl Link for Recorder {
    fn new_session(&mut self) -> u32 {
        let session = self.link.new_session();
        self.save(event::SESSION, &session.to_le_bytes());
        session
    }

    fn control(&mut self, request: Control, answer: &mut [u8]) -> Result<usize, LinkError> {
        let result = self.link.control(request, answer);
        let length = self.save_failure(result)?;
        if let (Some(blanker), Control::Resync(session)) = (&mut self.blanker, request) {
            blanker.start_session(session);
        }
        self.save(event::CONTROL, &event::control_payload(request, &answer[..length]));
        Ok(length)
    }

    fn send(&mut self, bytes: &[u8]) -> Result<(), LinkError> {
        let result = self.link.send(bytes);
        let result = self.save_failure(result).map(|()| self.save_bulk(event::SENT, bytes, Blanker::sent));
        // The run that most needs a recording is the one that has to be killed.
        self.with_file(|out| out.flush());
        result
    }

    fn receive(&mut self, bytes: &mut [u8], timeout: Duration) -> Result<usize, LinkError> {
        let result = self.link.receive(bytes, timeout);
        let count = self.save_failure(result)?;
        self.save_bulk(event::RECEIVED, &bytes[..count], Blanker::received);
        Ok(count)
    }

    fn now(&mut self) -> Duration {
        let micros = self.link.now().as_micros() as u64;
        // Every look at the clock is saved, so that playing back takes the same decisions.
        let step = micros.saturating_sub(self.time.as_micros() as u64);
        let bytes = step.to_le_bytes();
        self.save(event::TIME, &bytes[..8 - step.leading_zeros() as usize / 8]);
        self.time += Duration::from_micros(step);
        self.time
    }

    fn resends(&mut self) -> u64 {
        self.link.resends()
    }
}

impl Drop for Recorder {
    fn drop(&mut self) {
        self.with_file(|out| out.flush());
    }
}
