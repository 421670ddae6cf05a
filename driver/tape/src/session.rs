//! One session with an adapter: frames out, completed cycles back, and the time-outs between.

mod opening;
mod rate;

use std::{collections::VecDeque, time::Duration};

use bytes::BytesMut;
use tapebridge_protocol::{
    Action, Cycle, Ending, Fate, HOST_SILENCE_MS, Identity, Link, LinkError, Malformed, Reply, Request,
    Transfer,
    frame::{Decoder, Encoder, MAX_PAYLOAD},
};

pub use self::{opening::identify, rate::UsbRate};
use crate::{Error, Result};

const KEEP_ALIVE: Duration = Duration::from_millis(HOST_SILENCE_MS as u64 / 4);
/// An adapter answers every keep-alive, so this many unanswered mean it is dead.
const UNANSWERED: u32 = 10;
/// On top of a cycle's own time-outs: a dead client's last command may still be running.
const MARGIN: Duration = Duration::from_secs(60);
/// 800 bpi at 12.5 ips.
const SLOWEST_BYTE: Duration = Duration::from_micros(100);
/// An over-long read is noticed within a millisecond, so it overshoots by less than this.
const OVERSHOOT: usize = 1 << 16;

/// Several times the longest queue.
const MOST_SKIPS: u32 = 1024;

/// Identifies one user of the session: a drive.
pub type Client = usize;

/// One repetition of a cycle, and what it read.
pub struct Completed {
    pub ending: Ending,
    pub data: Vec<u8>,
    /// Offsets in `data` of frames with even parity, a bit each; empty if there is none.
    pub even: Vec<u8>,
}

struct Outstanding {
    tag: u16,
    cycle: Cycle,
}

#[derive(Default)]
struct Mailbox {
    completed: VecDeque<Completed>,
    halted: bool,
}

pub struct Session {
    link: Box<dyn Link>,
    /// Its `protocol` is the session's.
    pub identity: Identity,
    encoder: Encoder,
    decoder: Decoder,
    input: Vec<u8>,
    unread: std::ops::Range<usize>,
    /// Whose cycles are outstanding, and whether the adapter's idea of "halted" is theirs.
    owner: Option<Client>,
    outstanding: VecDeque<Outstanding>,
    mailboxes: Vec<Mailbox>,
    data: Vec<u8>,
    even: Vec<u8>,
    last_chunk: usize,
    /// Filler that has been asked for and has not come.
    filler_owed: usize,
    armed: bool,
    spoke_at: Duration,
    unanswered: u32,
    skips: u32,
    /// The last command that was skipped, other than for a halt before it.
    skipped: Option<(Action, u32)>,
    failure: Option<Result<LinkError, Malformed>>,
}

impl Session {
    pub fn join(&mut self) -> Client {
        self.mailboxes.push(Mailbox::default());
        self.mailboxes.len() - 1
    }

    pub fn now(&mut self) -> Duration {
        self.link.now()
    }

    pub fn resends(&mut self) -> u64 {
        self.link.resends()
    }

    pub fn is_owner(&self, client: Client) -> bool {
        self.owner == Some(client)
    }

    /// Remembers a failure, so that nothing is attempted on a stream that is out of step.
    fn fail<T>(&mut self, failure: Result<LinkError, Malformed>) -> Result<T> {
        Err(self.failure.get_or_insert(failure).map_or_else(Error::Protocol, Error::Link))
    }

    fn check(&mut self) -> Result<()> {
        self.failure.map_or(Ok(()), |failure| self.fail(failure))
    }

    fn send<'a>(&mut self, requests: impl IntoIterator<Item = Request<'a>>) -> Result<()> {
        self.check()?;
        let mut bytes = BytesMut::new();
        for request in requests {
            request.encode(&mut self.encoder, |piece| bytes.extend_from_slice(piece));
        }
        self.spoke_at = self.link.now();
        self.link.send(&bytes).or_else(|error| self.fail(Ok(error)))
    }

    /// Queues a cycle. `armed` says whether this client may write.
    pub fn submit(&mut self, client: Client, mut cycle: Cycle, data: &[u8], armed: bool) -> Result<()> {
        if !self.is_owner(client) {
            self.hand_over()?;
            if cycle.chained && self.mailboxes[client].halted {
                let mut ending = Ending::new(0, Fate::Skipped);
                (ending.last, ending.halted) = (true, true);
                self.mailboxes[client].completed.push_back(Completed {
                    ending,
                    data: Vec::new(),
                    even: Vec::new(),
                });
                return Ok(());
            }
            cycle.chained = false;
            self.owner = Some(client);
        }
        if std::mem::replace(&mut self.armed, armed) != armed {
            self.send([Request::Arm(armed)])?;
        }
        cycle.room_follows_blocks = cycle.transfer == Transfer::Read && self.identity.protocol >= 2;
        self.outstanding.push_back(Outstanding { tag: self.encoder.sequence(), cycle });
        self.send(
            std::iter::once(Request::Cycle(cycle)).chain(data.chunks(MAX_PAYLOAD).map(Request::WriteData)),
        )
    }

    /// Clears the cable for another drive. The owner's writes finish; its reading ahead stops.
    fn hand_over(&mut self) -> Result<()> {
        if self
            .outstanding
            .iter()
            .any(|waiting| waiting.cycle.repeat > 1 && waiting.cycle.transfer == Transfer::Read)
        {
            self.send([Request::Stop])?;
        }
        while !self.outstanding.is_empty() {
            self.await_ending(&mut |_| None)?;
        }
        Ok(())
    }

    /// Sends `Stop` or `Abort`, if the client has anything outstanding.
    pub fn cancel(&mut self, client: Client, request: Request<'_>) -> Result<()> {
        if self.is_owner(client) && !self.outstanding.is_empty() { self.send([request]) } else { Ok(()) }
    }

    pub fn disarm(&mut self, client: Client) -> Result<()> {
        if self.is_owner(client) && std::mem::take(&mut self.armed) {
            self.send([Request::Arm(false)])
        } else {
            Ok(())
        }
    }

    /// The client's next completed cycle. While it waits, it sends whatever `interject` returns,
    /// which is told how long it is since any data came.
    pub fn next(
        &mut self,
        client: Client,
        interject: &mut dyn FnMut(Duration) -> Option<Request<'static>>,
    ) -> Result<Completed> {
        loop {
            if let Some(completed) = self.mailboxes[client].completed.pop_front() {
                return Ok(completed);
            }
            self.await_ending(interject)?;
        }
    }

    fn await_ending(
        &mut self,
        interject: &mut dyn FnMut(Duration) -> Option<Request<'static>>,
    ) -> Result<()> {
        let Some(Outstanding { cycle, .. }) = self.outstanding.front() else {
            return self.fail(Err(Malformed::Order));
        };
        let own = Duration::from_millis(3 * u64::from(cycle.start_ms) + u64::from(cycle.silence_ms));
        let patience = own + SLOWEST_BYTE * cycle.length + MARGIN;
        let mut now = self.link.now();
        let deadline = now.saturating_add(patience);
        let mut last_data = (now, self.data.len());
        loop {
            if last_data.1 != self.data.len() {
                last_data = (now, self.data.len());
            }
            if let Some(request) = interject(now.saturating_sub(last_data.0)) {
                self.send([request])?;
            }
            if self.pump(KEEP_ALIVE / 4)? {
                return Ok(());
            }
            now = self.link.now();
            if now >= deadline {
                return self.fail(Ok(LinkError::TimedOut));
            }
        }
    }

    /// Lets time pass on the link's clock.
    pub fn pause(&mut self, duration: Duration) -> Result<()> {
        let until = self.link.now().saturating_add(duration);
        while let Some(left) = until.checked_sub(self.link.now()).filter(|left| !left.is_zero()) {
            self.pump(left.min(KEEP_ALIVE / 4))?;
        }
        Ok(())
    }

    /// Takes replies up to the next ending, or for one wait. Returns whether there was an ending.
    fn pump(&mut self, timeout: Duration) -> Result<bool> {
        self.check()?;
        if self.link.now().saturating_sub(self.spoke_at) >= KEEP_ALIVE {
            self.unanswered += 1;
            if self.unanswered > UNANSWERED {
                return self.fail(Ok(LinkError::TimedOut));
            }
            self.send([Request::KeepAlive])?;
        }
        if self.unread.is_empty() {
            match self.link.receive(&mut self.input, timeout) {
                Ok(count) => self.unread = 0..count.min(self.input.len()),
                Err(error) => return self.fail(Ok(error)),
            }
        }
        while !self.unread.is_empty() {
            self.unread.start += self.decoder.feed(&self.input[self.unread.clone()]);
            if self.take_frame().or_else(|cause| self.fail(Err(cause)))? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn take_frame(&mut self) -> Result<bool, Malformed> {
        let Some(frame) = self.decoder.frame().transpose()? else { return Ok(false) };
        self.unanswered = 0;
        let reply = Reply::parse(frame)?;
        let limit = self.outstanding.front().map(|waiting| waiting.cycle.length as usize + OVERSHOOT);
        let ended = matches!(reply, Reply::Ending(_));
        match reply {
            Reply::Alive => {}
            Reply::Data(data) if limit.is_some_and(|limit| self.data.len() + data.len() <= limit) => {
                self.last_chunk = self.data.len();
                self.data.extend_from_slice(data);
            }
            Reply::Parity(bits) if bits.len() == (self.data.len() - self.last_chunk).div_ceil(8) => {
                self.even.resize(self.data.len().div_ceil(8), 0);
                for (index, offset) in (self.last_chunk..self.data.len()).enumerate() {
                    self.even[offset / 8] |= (bits[index / 8] >> (index % 8) & 1) << (offset % 8);
                }
            }
            Reply::Ending(ending) => self.complete(ending)?,
            Reply::Filler(length) if usize::from(length) <= self.filler_owed => {
                self.filler_owed -= usize::from(length)
            }
            Reply::Fault(cause) => return Err(cause),
            _ => return Err(Malformed::Order),
        }
        self.decoder.advance();
        Ok(ended)
    }

    fn complete(&mut self, ending: Ending) -> Result<(), Malformed> {
        let (Some(waiting), Some(owner)) = (self.outstanding.front_mut(), self.owner) else {
            return Err(Malformed::Order);
        };
        waiting.cycle.repeat -= 1;
        let consistent = (ending.halted || ending.fate == Fate::Done)
            && ending.last == (ending.halted || waiting.cycle.repeat == 0);
        let doomed = waiting.cycle.chained && self.mailboxes[owner].halted;
        if waiting.tag != ending.tag || !consistent || (doomed && ending.fate == Fate::Done) {
            return Err(Malformed::Order);
        }
        // Callers try a skipped cycle again, so an adapter that always skips it would hold them for
        // ever, whatever other cycles it runs in between.
        let command = Some((waiting.cycle.action, waiting.cycle.lines));
        match ending.fate {
            _ if doomed => {}
            Fate::Skipped | Fate::HostSilent => (self.skips, self.skipped) = (self.skips + 1, command),
            _ if self.skipped == command => self.skips = 0,
            _ => {}
        }
        if self.skips > MOST_SKIPS {
            return Err(Malformed::Order);
        }
        if ending.last {
            self.outstanding.pop_front();
        }
        self.last_chunk = 0;
        let mailbox = &mut self.mailboxes[owner];
        mailbox.halted = ending.halted;
        let (data, even) = (std::mem::take(&mut self.data), std::mem::take(&mut self.even));
        mailbox.completed.push_back(Completed { ending, data, even });
        Ok(())
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        // One resend may mend several packets, and one packet may take two, so these are not packets.
        let resends = self.link.resends();
        if resends > 0 && self.failure.is_none() {
            log::warn!("what USB lost on the way was sent again and arrived whole (resends: {resends})");
        }
    }
}
