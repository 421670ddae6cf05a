//! The host's half of version 2: a [`Link`] that loses nothing, made from one that may.
//!
//! Above it, frames look as they do in version 1, each once and in order. So the driver, a
//! recording and its replay know nothing of what was sent again.

mod replies;
mod requests;

use core::time::Duration;

use bytes::{Buf, BytesMut};

use self::{replies::Replies, requests::Requests};
use crate::{Control, Link, LinkError, Offering, RECEIPT_WAIT_MS, Receipt, frame::Encoder, usb::PACKET};

/// How often [`MendingLink::exchange`] should be called while anything is unconfirmed.
pub const RECEIPT_WAIT: Duration = Duration::from_millis(RECEIPT_WAIT_MS as u64);
/// A bus that gives errors, and no answer to this many calls for a receipt, is broken and not noisy.
/// They take 4 s.
const MOST_CALLS: u32 = 52;
const READ_SIZE: usize = 4096;

/// Says when to ask again, less and less often so that asking cannot choke a slow link.
#[derive(Default)]
struct Reminder {
    since: Duration,
    doublings: u32,
}

impl Reminder {
    const MOST_DOUBLINGS: u32 = 3;

    fn restart(&mut self, now: Duration) {
        *self = Self { since: now, doublings: 0 };
    }

    fn take_due(&mut self, now: Duration) -> bool {
        let due = now.saturating_sub(self.since) >= RECEIPT_WAIT * (1 << self.doublings);
        if due {
            *self = Self { since: now, doublings: (self.doublings + 1).min(Self::MOST_DOUBLINGS) };
        }
        due
    }
}

/// Puts the session's key on a whole frame's CRC, or takes it off.
fn toggle_key(frame: &mut [u8], key: u32) {
    frame.iter_mut().rev().zip(key.to_be_bytes()).for_each(|(byte, key)| *byte ^= key);
}

/// A session of version 2.
struct Session {
    requests: Requests,
    replies: Replies,
    encoder: Encoder,
    /// From a bus error until the next sound frame.
    doubt: Option<Doubt>,
}

/// Finding out whether the bus still works.
#[derive(Default)]
struct Doubt {
    reminder: Reminder,
    calls: u32,
}

impl Session {
    fn new(number: u32) -> Self {
        Self {
            requests: Requests::new(number),
            replies: Replies::new(number),
            encoder: Encoder::keyed(number),
            doubt: None,
        }
    }

    fn take(&mut self, bytes: &[u8], now: Duration, ready: &mut BytesMut) {
        self.replies.arrive(bytes);
        while let Some(frame) = self.replies.next_frame() {
            self.doubt = None;
            if let Some(receipt) = self.replies.take(frame, now, ready) {
                self.requests.take_receipt(receipt, now);
            }
        }
    }

    /// What is due on bulk OUT.
    fn next_transfer(&mut self, now: Duration) -> BytesMut {
        let mut transfer = BytesMut::new();
        self.requests.put_due(&mut transfer, now);
        let mut receipt = Receipt::new(self.replies.expected(), self.requests.next_to_send());
        receipt.answer = self.requests.take_overdue(now);
        if let Some(doubt) = &mut self.doubt
            && doubt.reminder.take_due(now)
        {
            doubt.calls += 1;
            receipt.answer = true;
        }
        receipt.wanted = self.replies.take_wanted(now);
        if self.replies.take_receipt_owed() || receipt.answer || receipt.wanted != 0 {
            transfer.extend_from_slice(&receipt.to_frame(&self.encoder));
        }
        // The adapter finds its place again after a short packet, so each transfer ends in one.
        if !transfer.is_empty() && transfer.len().is_multiple_of(PACKET.into()) {
            transfer.extend_from_slice(&Receipt::new(receipt.expected, receipt.sent).to_frame(&self.encoder));
        }
        transfer
    }
}

/// Opens each session in version 2 if the adapter speaks it, and then mends what the bus loses,
/// repeats or garbles. With an older adapter it passes everything through.
///
/// The link beneath makes one bulk transfer of each `send`, and gives [`LinkError::Failed`] for a
/// stalled control request and for a bus error after which it can go on.
pub struct MendingLink<L> {
    link: L,
    offering: Offering,
    /// `None` in version 1.
    session: Option<Session>,
    ready: BytesMut,
    /// Is reported once all that came before it has been read.
    failure: Option<LinkError>,
}

impl<L: Link> MendingLink<L> {
    /// `offering` is asked of the adapter in each session.
    pub fn new(link: L, offering: Offering) -> Self {
        Self { link, offering, session: None, ready: BytesMut::new(), failure: None }
    }

    /// The link beneath.
    pub fn beneath(&self) -> &L {
        &self.link
    }

    /// Waits up to `timeout` for bulk IN, takes what it brings, and sends what is then due.
    /// Returns how many bytes came. [`Link::receive`] does this; a thread may also do it meanwhile.
    pub fn exchange(&mut self, timeout: Duration) -> usize {
        if self.failure.is_some() {
            return 0;
        }
        let mut bytes = [0; READ_SIZE];
        let received = self.link.receive(&mut bytes, timeout);
        let count = received.unwrap_or(0);
        match &mut self.session {
            Some(session) => session.take(&bytes[..count], self.link.now(), &mut self.ready),
            None => self.ready.extend_from_slice(&bytes[..count]),
        }
        self.note(received.map(drop));
        self.transmit();
        count
    }

    /// How many bytes are waiting for [`Link::receive`].
    pub fn backlog(&self) -> usize {
        self.ready.len()
    }

    /// Whether the link is of no more use.
    pub fn has_failed(&self) -> bool {
        self.failure.is_some()
    }

    /// Whether some request has yet to set out.
    pub fn has_unsent(&self) -> bool {
        self.live_session().is_some_and(|session| session.requests.has_unsent())
    }

    /// Whether the adapter has confirmed every request, no reply is known to be missing, and the
    /// bus is known to work.
    pub fn is_settled(&self) -> bool {
        self.live_session().is_none_or(|session| {
            session.requests.is_empty() && !session.replies.has_gap() && session.doubt.is_none()
        })
    }

    fn live_session(&self) -> Option<&Session> {
        self.session.as_ref().filter(|_| self.failure.is_none())
    }

    fn transmit(&mut self) {
        let Some(session) = self.session.as_mut().filter(|_| self.failure.is_none()) else { return };
        let transfer = session.next_transfer(self.link.now());
        if !transfer.is_empty() {
            let sent = self.link.send(&transfer);
            self.note(sent);
        }
    }

    fn note(&mut self, result: Result<(), LinkError>) {
        let Err(error) = result else { return };
        let may_pass = |session: &mut Session| session.doubt.get_or_insert_default().calls < MOST_CALLS;
        if error != LinkError::Failed || !self.session.as_mut().is_some_and(may_pass) {
            self.failure.get_or_insert(error);
        }
    }

    fn check(&self) -> Result<(), LinkError> {
        self.failure.filter(|_| self.ready.is_empty()).map_or(Ok(()), Err)
    }
}

impl<L: Link> Link for MendingLink<L> {
    fn new_session(&mut self) -> u32 {
        self.link.new_session()
    }

    fn control(&mut self, request: Control, answer: &mut [u8]) -> Result<usize, LinkError> {
        let (Control::Resync(number) | Control::Open(number, _)) = request else {
            return self.link.control(request, answer);
        };
        self.session = None;
        self.failure = None;
        self.ready.clear();
        match self.link.control(Control::Open(number, self.offering), answer) {
            Err(LinkError::Failed) => self.link.control(Control::Resync(number), answer),
            opened => opened.inspect(|_| self.session = Some(Session::new(number))),
        }
    }

    fn send(&mut self, bytes: &[u8]) -> Result<(), LinkError> {
        match &mut self.session {
            _ if self.failure.is_some() => {}
            Some(session) => {
                session.requests.push(bytes);
                self.transmit();
            }
            None => {
                let sent = self.link.send(bytes);
                self.note(sent);
            }
        }
        self.check()
    }

    fn receive(&mut self, bytes: &mut [u8], timeout: Duration) -> Result<usize, LinkError> {
        let deadline = self.link.now().saturating_add(timeout);
        while self.ready.is_empty() && self.failure.is_none() {
            let left = deadline.saturating_sub(self.link.now());
            self.exchange(if self.is_settled() { left } else { left.min(RECEIPT_WAIT) });
            if self.link.now() >= deadline {
                break;
            }
        }
        self.check()?;
        let count = bytes.len().min(self.ready.len());
        self.ready.copy_to_slice(&mut bytes[..count]);
        Ok(count)
    }

    fn now(&mut self) -> Duration {
        self.link.now()
    }

    fn resends(&mut self) -> u64 {
        self.session.as_ref().map_or(0, |session| session.requests.losses + session.replies.losses)
    }
}
