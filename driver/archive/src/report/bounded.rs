//! Bounds the memory that reading a report takes. Its events go to a temporary file one by one, so
//! they may be many; all else is held at once.

use std::io::{self, Read};

const LONGEST_EVENT: usize = 64 << 10;
const LONGEST_REST: usize = 4 << 20;
const EVENTS: &[u8] = b"events";

/// Follows just enough of the JSON that passes through it to know where each event ends.
pub struct Bounded<R> {
    text: R,
    depth: usize,
    in_string: bool,
    escaped: bool,
    /// The start of the last string in the outermost object.
    key: Vec<u8>,
    event: usize,
    rest: usize,
}

impl<R> Bounded<R> {
    pub fn new(text: R) -> Self {
        Self { text, depth: 0, in_string: false, escaped: false, key: Vec::new(), event: 0, rest: 0 }
    }

    fn pass(&mut self, byte: u8) {
        let in_events = self.depth > 1 && self.key == EVENTS;
        *if in_events { &mut self.event } else { &mut self.rest } += 1;
        if self.in_string {
            self.in_string = self.escaped || byte != b'"';
            self.escaped = !self.escaped && byte == b'\\';
            if self.in_string && self.depth == 1 && self.key.len() <= EVENTS.len() {
                self.key.push(byte);
            }
            return;
        }
        match byte {
            b'"' if self.depth == 1 => (self.in_string, self.key) = (true, Vec::new()),
            b'"' => self.in_string = true,
            b'[' | b'{' => self.depth += 1,
            b']' | b'}' => {
                self.depth = self.depth.saturating_sub(1);
                if self.depth == 2 {
                    self.event = 0;
                }
            }
            _ => {}
        }
    }
}

impl<R: Read> Read for Bounded<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.text.read(buffer)?;
        for &byte in &buffer[..count] {
            self.pass(byte);
            if self.event > LONGEST_EVENT {
                return Err(io::Error::other("an event is longer than 64 KiB"));
            } else if self.rest > LONGEST_REST {
                return Err(io::Error::other("apart from its events, it is longer than 4 MiB"));
            }
        }
        Ok(count)
    }
}
