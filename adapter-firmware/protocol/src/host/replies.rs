//! Finding the sound replies among what bulk IN brings, and putting them in order.
//!
//! Those that follow a gap are kept, so that only what was lost is sent again and a tape can go on
//! streaming over a noisy bus.

use alloc::collections::VecDeque;
use core::time::Duration;

use bytes::{Buf, BytesMut};

use super::{Reminder, toggle_key};
use crate::{
    Receipt, Reply,
    frame::{self, Frame, MAX_PAYLOAD, OVERHEAD},
    frames_ahead,
};

const LONGEST_FRAME: usize = OVERHEAD + MAX_PAYLOAD;
/// In mid-block a receipt goes out for this many bytes, which hold the adapter's buffer until then.
const RECEIPT_BYTES: usize = 2048;

pub struct Replies {
    key: u32,
    /// Bytes in which no sound frame has been found yet.
    unsorted: BytesMut,
    expected: u16,
    /// The frames from `expected` on that the adapter is known to have sent. The first is missing.
    early: VecDeque<Option<BytesMut>>,
    /// How many of those places have been looked at for asking again.
    asked: usize,
    reminder: Reminder,
    unconfirmed_bytes: usize,
    receipt_owed: bool,
    pub losses: u64,
}

impl Replies {
    pub fn new(session: u32) -> Self {
        Self {
            key: frame::key(session),
            unsorted: BytesMut::new(),
            expected: session as u16,
            early: VecDeque::new(),
            asked: 0,
            reminder: Reminder::default(),
            unconfirmed_bytes: 0,
            receipt_owed: false,
            losses: 0,
        }
    }

    pub fn expected(&self) -> u16 {
        self.expected
    }

    pub fn has_gap(&self) -> bool {
        !self.early.is_empty()
    }

    pub fn arrive(&mut self, bytes: &[u8]) {
        self.unsorted.extend_from_slice(bytes);
    }

    /// The next sound frame. What lies before it was damaged, even if it looks like the start of a
    /// longer frame.
    pub fn next_frame(&mut self) -> Option<BytesMut> {
        let sound_frame_at = |start: usize| {
            let bytes = &self.unsorted[start..];
            let length = frame::length(*bytes.first_chunk()?);
            Frame::check(bytes.get(..length).filter(|_| length <= LONGEST_FRAME)?, self.key).ok()?;
            Some((start, length))
        };
        let Some((start, length)) = (0..self.unsorted.len()).find_map(sound_frame_at) else {
            self.unsorted.advance(self.unsorted.len().saturating_sub(LONGEST_FRAME));
            return None;
        };
        self.unsorted.advance(start);
        Some(self.unsorted.split_to(length))
    }

    /// Takes a sound frame, and adds to `ready` all that is then in order. A receipt is given back.
    pub fn take(&mut self, mut bytes: BytesMut, now: Duration, ready: &mut BytesMut) -> Option<Receipt> {
        let frame = Frame::split(&bytes);
        if let Some(receipt) = Receipt::parse(frame) {
            self.learn_of(frames_ahead(receipt.sent, self.expected).unwrap_or(0), now);
            self.receipt_owed |= receipt.answer;
            return Some(receipt);
        }
        let place = frames_ahead(frame.sequence, self.expected)?;
        let more_follows =
            matches!(Reply::parse(frame), Ok(Reply::Data(_) | Reply::Parity(_) | Reply::Filler(_)));
        self.unconfirmed_bytes += bytes.len();
        self.receipt_owed |= !more_follows || self.unconfirmed_bytes >= RECEIPT_BYTES;
        let fills_gap = self.early.get(place).is_some_and(Option::is_none);
        self.losses += u64::from(fills_gap);
        self.receipt_owed |= fills_gap;
        self.learn_of(place + 1, now);
        toggle_key(&mut bytes, self.key);
        self.early[place] = Some(bytes);
        while let Some(frame) = self.early.pop_front_if(|frame| frame.is_some()).flatten() {
            ready.extend_from_slice(&frame);
            self.expected = self.expected.wrapping_add(1);
            self.asked = self.asked.saturating_sub(1);
            self.reminder.restart(now);
        }
        None
    }

    /// Notes that the adapter has sent this many frames from the expected one on.
    fn learn_of(&mut self, count: usize, now: Duration) {
        if self.early.is_empty() {
            self.reminder.restart(now);
        }
        self.early.resize(count.max(self.early.len()), None);
    }

    /// The frames to ask for now: new gaps at once, and old ones when they have been slow to fill.
    pub fn take_wanted(&mut self, now: Duration) -> u64 {
        if self.has_gap() && self.reminder.take_due(now) {
            self.asked = 0;
        }
        let reach = self.early.len().min(u64::BITS as usize);
        let places = core::mem::replace(&mut self.asked, reach)..reach;
        places.filter(|&place| self.early[place].is_none()).map(|place| 1 << place).sum()
    }

    pub fn take_receipt_owed(&mut self) -> bool {
        if self.receipt_owed {
            self.unconfirmed_bytes = 0;
        }
        core::mem::take(&mut self.receipt_owed)
    }
}
