//! The file: a first line, and then events of `kind:u8 length:u32 payload`, little-endian.

use std::io::{self, BufReader, Read, Write};

use tapebridge_protocol::{Control, LinkError};

/// The digit is the format's version.
pub const FIRST_LINE: &[u8] = b"tapebridge usb 1\n";
/// A version that would take blanked data for the reel's refuses this.
pub const BLANKED_FIRST_LINE: &[u8] = b"tapebridge usb 1 blanked\n";

/// Longer than any transfer.
const LONGEST_EVENT: u32 = 32 << 20;

pub const SESSION: u8 = b'N';
pub const CONTROL: u8 = b'C';
pub const SENT: u8 = b'O';
pub const RECEIVED: u8 = b'I';
pub const TIME: u8 = b'T';
pub const FAILED: u8 = b'E';
pub const KINDS: [u8; 6] = [SESSION, CONTROL, SENT, RECEIVED, TIME, FAILED];

pub struct Event {
    pub kind: u8,
    pub payload: Vec<u8>,
}

impl Event {
    /// The request and the answer of a control transfer.
    pub fn control(&self) -> Option<(Control, &[u8])> {
        let (&[request, value_low, value_high, index_low, index_high], answer) =
            self.payload.split_first_chunk().filter(|_| self.kind == CONTROL)?;
        let [value, index] = [[value_low, value_high], [index_low, index_high]].map(u16::from_le_bytes);
        Some((Control::from_setup(request, value, index)?, answer))
    }

    pub fn failure(&self) -> Option<LinkError> {
        let code = self.payload.first().and_then(|&code| code.try_into().ok());
        (self.kind == FAILED).then(|| code.unwrap_or(LinkError::Failed))
    }
}

pub fn control_payload(request: Control, answer: &[u8]) -> Vec<u8> {
    let (request, value, index) = request.to_setup();
    [&[request][..], &value.to_le_bytes(), &index.to_le_bytes(), answer].concat()
}

pub fn write(out: &mut dyn Write, kind: u8, payload: &[u8]) -> io::Result<()> {
    out.write_all(&[kind])?;
    out.write_all(&(payload.len() as u32).to_le_bytes())?;
    out.write_all(payload)
}

/// The events of a file, up to the first that is not whole.
pub struct Events {
    input: BufReader<Box<dyn Read + Send>>,
    next: Option<Event>,
    pub is_blanked: bool,
    /// The file ends in part of an event.
    pub is_torn: bool,
}

impl Events {
    pub fn new(input: Box<dyn Read + Send>) -> io::Result<Self> {
        let mut input = BufReader::new(input);
        let mut line = Vec::new();
        io::BufRead::read_until(&mut input.by_ref().take(BLANKED_FIRST_LINE.len() as u64), b'\n', &mut line)?;
        if line != FIRST_LINE && line != BLANKED_FIRST_LINE {
            let why = "it is not a recording that this version can play";
            return Err(io::Error::new(io::ErrorKind::InvalidData, why));
        }
        let mut events = Self { input, next: None, is_blanked: line != FIRST_LINE, is_torn: false };
        events.next = events.read();
        Ok(events)
    }

    pub fn peek(&self) -> Option<&Event> {
        self.next.as_ref()
    }

    pub fn take(&mut self) -> Option<Event> {
        // What follows a damaged event is not events.
        let event = self.next.take()?;
        self.next = self.read();
        Some(event)
    }

    fn read(&mut self) -> Option<Event> {
        let mut kind = [0];
        self.input.read_exact(&mut kind).ok()?;
        let payload = self.read_payload();
        self.is_torn = payload.is_none();
        Some(Event { kind: kind[0], payload: payload? })
    }

    fn read_payload(&mut self) -> Option<Vec<u8>> {
        let mut length = [0; 4];
        self.input.read_exact(&mut length).ok()?;
        let length = u32::from_le_bytes(length);
        if length > LONGEST_EVENT {
            log::warn!("the recording is damaged: an event is longer than the limit of 32 MiB");
            return None;
        }
        let mut payload = Vec::new();
        self.input.by_ref().take(length.into()).read_to_end(&mut payload).ok()?;
        (payload.len() == length as usize).then_some(payload)
    }
}
