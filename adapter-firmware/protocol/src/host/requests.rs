//! The requests that the adapter has not yet confirmed.
//!
//! The adapter has no memory for frames that follow a gap, so after a loss all are sent again.

use alloc::collections::VecDeque;
use core::time::Duration;

use bytes::{Bytes, BytesMut};

use super::{RECEIPT_WAIT, Reminder, toggle_key};
use crate::{Receipt, frame, frames_ahead};

/// The most bytes on their way at once: enough to fill USB though the host takes 50 ms to answer.
const WIDEST_WINDOW: usize = 64 * 1024;
/// The same just after a loss, since all that is on its way at the next one is wasted.
const NARROWEST_WINDOW: usize = 4 * 1024;
/// The window widens by one byte for this many that are confirmed.
const WIDENING: usize = 4;

pub struct Requests {
    key: u32,
    /// The start of a frame whose end the driver has yet to give.
    partial: BytesMut,
    frames: VecDeque<Bytes>,
    /// The number of the first of them.
    first: u16,
    /// How many of them are on their way, and their bytes.
    sent: usize,
    sent_bytes: usize,
    window: usize,
    /// The adapter has no room for the first.
    blocked: bool,
    /// When the first was last sent again.
    resent_at: Option<Duration>,
    reminder: Reminder,
    pub losses: u64,
}

impl Requests {
    pub fn new(session: u32) -> Self {
        Self {
            key: frame::key(session),
            partial: BytesMut::new(),
            frames: VecDeque::new(),
            first: session as u16,
            sent: 0,
            sent_bytes: 0,
            window: WIDEST_WINDOW,
            blocked: false,
            resent_at: None,
            reminder: Reminder::default(),
            losses: 0,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.frames.is_empty()
    }

    pub fn has_unsent(&self) -> bool {
        self.sent < self.frames.len()
    }

    pub fn next_to_send(&self) -> u16 {
        self.first.wrapping_add(self.sent as u16)
    }

    pub fn push(&mut self, bytes: &[u8]) {
        self.partial.extend_from_slice(bytes);
        while let Some(length) = self.partial.first_chunk().copied().map(frame::length)
            && length <= self.partial.len()
        {
            let mut frame = self.partial.split_to(length);
            toggle_key(&mut frame, self.key);
            self.frames.push_back(frame.freeze());
        }
    }

    /// Adds to a transfer as many frames as the window allows.
    pub fn put_due(&mut self, transfer: &mut BytesMut, now: Duration) {
        if self.sent == 0 && !self.blocked {
            self.reminder.restart(now);
        }
        let window = if self.blocked { NARROWEST_WINDOW } else { self.window };
        while let Some(frame) = self.frames.get(self.sent).filter(|_| self.sent_bytes < window) {
            transfer.extend_from_slice(frame);
            self.sent += 1;
            self.sent_bytes += frame.len();
        }
    }

    /// Whether it is time to ask the adapter for a receipt.
    pub fn take_overdue(&mut self, now: Duration) -> bool {
        self.sent > 0 && self.reminder.take_due(now)
    }

    pub fn take_receipt(&mut self, receipt: Receipt, now: Duration) {
        let confirmed = frames_ahead(receipt.expected, self.first);
        let Some(confirmed) = confirmed.filter(|&count| count <= self.frames.len()) else { return };
        if confirmed > 0 {
            self.confirm(confirmed, now);
        }
        // Each frame that was behind the lost one draws the same complaint.
        let just_resent = self.resent_at.is_some_and(|then| now.saturating_sub(then) < RECEIPT_WAIT);
        if receipt.wanted != 0 && self.sent > 0 && !just_resent {
            self.blocked = receipt.no_room;
            if !receipt.no_room {
                self.losses += u64::from(self.resent_at.is_none());
                self.window = NARROWEST_WINDOW;
            }
            self.sent = 0;
            self.sent_bytes = 0;
            self.resent_at = Some(now);
        }
    }

    fn confirm(&mut self, count: usize, now: Duration) {
        let bytes: usize = self.frames.drain(..count).map(|frame| frame.len()).sum();
        self.first = self.first.wrapping_add(count as u16);
        self.sent = self.sent.saturating_sub(count);
        self.sent_bytes = self.sent_bytes.saturating_sub(bytes);
        self.window = (self.window + bytes / WIDENING).min(WIDEST_WINDOW);
        self.blocked = false;
        self.resent_at = None;
        self.reminder.restart(now);
    }
}
