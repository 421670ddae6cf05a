//! Starting a session, whatever state the last one left the adapter in.

use std::{collections::VecDeque, time::Duration};

use tapebridge_protocol::{
    Control, Identity, Link, LinkError, Reply, VERSION,
    frame::{Decoder, Encoder},
};

use super::{KEEP_ALIVE, Session};
use crate::{Error, Result};

/// For `Hello`: a write that a dead client left running may have to end first.
const HELLO: Duration = Duration::from_secs(10);
/// More stale bytes than an adapter and a link can hold between them.
const STALE: usize = 16 << 20;

impl Session {
    pub fn open(mut link: Box<dyn Link>) -> Result<Self> {
        let mut identity = identify(|answer| link.control(Control::Identify, answer))?;
        if !(1..=VERSION).contains(&identity.oldest_protocol) {
            return Err(Error::Version { adapter: identity.oldest_protocol, driver: VERSION });
        } else if identity.queue < 2 || identity.buffer == 0 {
            return Err(Error::NotAnAdapter);
        }
        let number = link.new_session();
        // The link opens the newest version that it and the adapter share.
        let opened = identify(|answer| link.control(Control::Resync(number), answer))?;
        identity.protocol = opened.protocol.min(VERSION);
        let mut session = Self {
            spoke_at: link.now(),
            link,
            identity,
            encoder: Encoder::new(number),
            decoder: Decoder::new(number),
            input: vec![0; 1 << 16],
            unread: 0..0,
            owner: None,
            outstanding: VecDeque::new(),
            mailboxes: Vec::new(),
            data: Vec::new(),
            even: Vec::new(),
            last_chunk: 0,
            filler_owed: 0,
            armed: false,
            unanswered: 0,
            skips: 0,
            skipped: None,
            failure: None,
        };
        session.await_hello(number)?;
        Ok(session)
    }

    /// Skips whatever was meant for an earlier session.
    fn await_hello(&mut self, number: u32) -> Result<()> {
        let mut hello = Vec::new();
        Reply::Hello(number).encode(&mut Encoder::new(number), |bytes| hello.extend(bytes));
        let deadline = self.spoke_at.saturating_add(HELLO);
        let (mut window, mut skipped) = (VecDeque::new(), 0);
        while !window.iter().eq(&hello) {
            if let Some(index) = self.unread.next() {
                window.push_back(self.input[index]);
                window.drain(..window.len().saturating_sub(hello.len()));
                skipped += 1;
            } else if self.link.now() >= deadline || skipped > STALE {
                return Err(LinkError::TimedOut.into());
            } else {
                self.unread = 0..self.link.receive(&mut self.input, KEEP_ALIVE)?.min(self.input.len());
            }
        }
        self.decoder.feed(&hello);
        self.decoder.advance();
        Ok(())
    }
}

/// Makes a control request and reads the identity that answers it.
pub fn identify(request: impl FnOnce(&mut [u8]) -> Result<usize, LinkError>) -> Result<Identity> {
    let mut answer = [0; 64];
    let length = match request(&mut answer) {
        Err(LinkError::Failed) => return Err(Error::NotAnAdapter),
        other => other?,
    };
    answer.get(..length).and_then(|answer| Identity::parse(answer).ok()).ok_or(Error::NotAnAdapter)
}
