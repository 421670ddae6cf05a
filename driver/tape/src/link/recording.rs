//! Saving the USB traffic of a run, and playing it back with no adapter.
//!
//! A recording is [`MAGIC`] and then events: `kind:u8 length:u32 payload`, little-endian.

use std::{
    collections::VecDeque,
    io::{self, BufReader, BufWriter, Read, Write},
    time::Duration,
};

use tapebridge_protocol::{Control, Link, LinkError};

/// The last digit is the format's version.
const MAGIC: &[u8] = b"tapebridge usb 1\n";

/// Longer than any transfer.
const LONGEST_EVENT: u32 = 32 << 20;

const SESSION: u8 = b'N';
const CONTROL: u8 = b'C';
const SENT: u8 = b'O';
const RECEIVED: u8 = b'I';
const TIME: u8 = b'T';
const FAILED: u8 = b'E';

fn setup_bytes(request: Control) -> Vec<u8> {
    let (request, value, index) = request.to_setup();
    [&[request][..], &value.to_le_bytes(), &index.to_le_bytes()].concat()
}

/// A link that saves everything that crosses another.
pub struct Recorder {
    link: Box<dyn Link>,
    out: Option<BufWriter<Box<dyn Write + Send>>>,
    time: Duration,
}

impl Recorder {
    /// Starts a recording. If `out` fails later, the run goes on and a warning is logged.
    pub fn new(link: Box<dyn Link>, mut out: Box<dyn Write + Send>) -> io::Result<Self> {
        out.write_all(MAGIC)?;
        Ok(Self { link, out: Some(BufWriter::new(out)), time: Duration::ZERO })
    }

    fn with_file(&mut self, work: impl FnOnce(&mut dyn Write) -> io::Result<()>) {
        if let Some(Err(error)) = self.out.as_mut().map(|out| work(out)) {
            log::warn!("the recording is cut short: {error}");
            self.out = None;
        }
    }

    fn save(&mut self, kind: u8, payload: &[u8]) {
        self.with_file(|out| {
            out.write_all(&[kind])?;
            out.write_all(&(payload.len() as u32).to_le_bytes())?;
            out.write_all(payload)
        });
    }

    fn save_result<T>(
        &mut self,
        result: Result<T, LinkError>,
        save: impl FnOnce(&mut Self, &T),
    ) -> Result<T, LinkError> {
        match &result {
            Ok(value) => save(self, value),
            Err(error) => self.save(FAILED, &[*error as u8]),
        }
        result
    }
}

impl Link for Recorder {
    fn new_session(&mut self) -> u32 {
        let session = self.link.new_session();
        self.save(SESSION, &session.to_le_bytes());
        session
    }

    fn control(&mut self, request: Control, answer: &mut [u8]) -> Result<usize, LinkError> {
        let result = self.link.control(request, answer);
        self.save_result(result, |this, &length| {
            this.save(CONTROL, &[&setup_bytes(request), &answer[..length]].concat())
        })
    }

    fn send(&mut self, bytes: &[u8]) -> Result<(), LinkError> {
        let result = self.link.send(bytes);
        let result = self.save_result(result, |this, ()| this.save(SENT, bytes));
        // The run that most needs a recording is the one that has to be killed.
        self.with_file(|out| out.flush());
        result
    }

    fn receive(&mut self, bytes: &mut [u8], timeout: Duration) -> Result<usize, LinkError> {
        let result = self.link.receive(bytes, timeout);
        self.save_result(result, |this, &count| this.save(RECEIVED, &bytes[..count]))
    }

    fn now(&mut self) -> Duration {
        let micros = self.link.now().as_micros() as u64;
        // Every look at the clock is saved, so that playing back takes the same decisions.
        let step = micros.saturating_sub(self.time.as_micros() as u64);
        let bytes = step.to_le_bytes();
        self.save(TIME, &bytes[..8 - step.leading_zeros() as usize / 8]);
        self.time += Duration::from_micros(step);
        self.time
    }
}

impl Drop for Recorder {
    fn drop(&mut self) {
        self.with_file(|out| out.flush());
    }
}

/// A link that answers from a recording, for as long as the run asks what the recorded one asked.
/// Where the recording ends, the adapter seems to be unplugged.
pub struct Replay {
    input: BufReader<Box<dyn Read + Send>>,
    next: Option<(u8, Vec<u8>)>,
    unread: VecDeque<u8>,
    time: Duration,
}

impl Replay {
    /// Fails if `input` is not a recording.
    pub fn new(input: Box<dyn Read + Send>) -> io::Result<Self> {
        let mut input = BufReader::new(input);
        let mut magic = Vec::new();
        input.by_ref().take(MAGIC.len() as u64).read_to_end(&mut magic)?;
        if magic != MAGIC {
            return Err(io::Error::new(
                io::ErrorKind::InvalidData,
                "it is not a recording that this version can play",
            ));
        }
        let mut replay = Self { input, next: None, unread: VecDeque::new(), time: Duration::ZERO };
        replay.next = replay.read_event();
        Ok(replay)
    }

    fn read_event(&mut self) -> Option<(u8, Vec<u8>)> {
        let mut header = [0; 5];
        self.input.read_exact(&mut header).ok()?;
        let [kind, length @ ..] = header;
        let length = u32::from_le_bytes(length);
        if length > LONGEST_EVENT {
            log::warn!("the recording is damaged: an event is longer than the limit of 32 MiB");
            return None;
        }
        let mut payload = Vec::new();
        self.input.by_ref().take(length.into()).read_to_end(&mut payload).ok()?;
        (payload.len() == length as usize).then_some((kind, payload))
    }

    fn take(&mut self) -> Option<(u8, Vec<u8>)> {
        // What follows a damaged event is not events.
        let event = self.next.take()?;
        self.next = self.read_event();
        Some(event)
    }

    fn take_time(&mut self) -> bool {
        let is_time = matches!(self.next, Some((TIME, _)));
        if is_time && let Some((_, bytes)) = self.take() {
            let step = bytes.iter().rev().fold(0, |step: u64, &byte| step << 8 | u64::from(byte));
            self.time = self.time.saturating_add(Duration::from_micros(step));
        }
        is_time
    }

    fn expect(&mut self, wanted: u8) -> Result<Vec<u8>, LinkError> {
        while self.take_time() {}
        match self.take().ok_or(LinkError::Unplugged)? {
            (kind, payload) if kind == wanted => Ok(payload),
            (FAILED, code) => {
                Err(code.first().and_then(|&code| code.try_into().ok()).unwrap_or(LinkError::Failed))
            }
            _ => Err(LinkError::Diverged),
        }
    }
}

impl Link for Replay {
    fn new_session(&mut self) -> u32 {
        self.expect(SESSION).ok().and_then(|bytes| bytes.try_into().ok()).map_or(0, u32::from_le_bytes)
    }

    fn control(&mut self, request: Control, answer: &mut [u8]) -> Result<usize, LinkError> {
        let event = self.expect(CONTROL)?;
        let mut recorded = event.strip_prefix(setup_bytes(request).as_slice()).ok_or(LinkError::Diverged)?;
        recorded.read(answer).map_err(|_| LinkError::Failed)
    }

    fn send(&mut self, bytes: &[u8]) -> Result<(), LinkError> {
        if self.expect(SENT)? == bytes { Ok(()) } else { Err(LinkError::Diverged) }
    }

    fn receive(&mut self, bytes: &mut [u8], _: Duration) -> Result<usize, LinkError> {
        if self.unread.is_empty() {
            self.unread = self.expect(RECEIVED)?.into();
        }
        self.unread.read(bytes).map_err(|_| LinkError::Failed)
    }

    fn now(&mut self) -> Duration {
        self.take_time();
        self.time
    }
}
