//! The adapter's half of version 2: it takes each request once and in order, and keeps each reply in
//! the buffer until the host has confirmed it.

use core::ops::Range;

use tapebridge_protocol::{RECEIPT_WAIT_MS, Receipt, frames_ahead};

use crate::{buffer::Buffer, requests::Taking};

/// Which requests have come, and what the host should be told of them.
pub struct Intake {
    expected: u16,
    /// The expected request has been lost since the last receipt.
    missed: bool,
    /// It was dropped for lack of room. Holding it would also hold up the host's receipts behind it,
    /// which are what makes room.
    no_room: bool,
    receipt_owed: bool,
}

impl Intake {
    pub const fn new(session: u32) -> Self {
        Self { expected: session as u16, missed: false, no_room: false, receipt_owed: false }
    }

    /// Whether the request with this number is the one to act on. No other ever is, so a write that
    /// comes twice is done once.
    pub fn is_next(&mut self, number: u16) -> bool {
        self.note_sent_before(number);
        self.receipt_owed = true;
        number == self.expected
    }

    /// Notes what became of it.
    pub fn note(&mut self, taking: Taking) {
        self.no_room = matches!(taking, Taking::NoRoom);
        self.missed = self.no_room;
        self.expected = self.expected.wrapping_add(u16::from(!self.no_room));
    }

    pub fn note_loss(&mut self) {
        self.missed = true;
        self.receipt_owed = true;
    }

    pub fn note_receipt(&mut self, receipt: Receipt) {
        self.note_sent_before(receipt.sent);
        self.receipt_owed |= receipt.answer;
    }

    fn note_sent_before(&mut self, number: u16) {
        if frames_ahead(number, self.expected).is_some_and(|lost| lost > 0) {
            self.note_loss();
        }
    }

    fn take_receipt(&mut self, sent: u16) -> Receipt {
        let mut receipt = Receipt::new(self.expected, sent);
        receipt.wanted = core::mem::take(&mut self.missed).into();
        receipt.no_room = self.no_room;
        self.receipt_owed = false;
        receipt
    }
}

/// Chooses what goes on bulk IN, a frame at a time: a receipt, a reply that was lost, or a new one.
///
/// Places are offsets from the oldest byte in the buffer.
pub struct Dispatch {
    /// The number of the oldest reply in the buffer.
    oldest: u16,
    /// The host has every reply before this one.
    confirmed: u16,
    /// Bit N: the host wants reply `confirmed` + N again.
    wanted: u64,
    /// The number and the place of the first reply that has never been sent.
    fresh: u16,
    fresh_place: usize,
    /// What is left of the reply that is going out.
    reply_left: Range<usize>,
    receipt: [u8; Receipt::FRAME_LENGTH],
    receipt_left: Range<usize>,
    /// Since when there has been nothing to send, with replies unconfirmed.
    waiting_since: Option<u64>,
    overdue: bool,
}

impl Dispatch {
    pub const fn new(session: u32) -> Self {
        Self {
            oldest: session as u16,
            confirmed: session as u16,
            wanted: 0,
            fresh: session as u16,
            fresh_place: 0,
            reply_left: 0..0,
            receipt: [0; Receipt::FRAME_LENGTH],
            receipt_left: 0..0,
            waiting_since: None,
            overdue: false,
        }
    }

    pub fn note_receipt(&mut self, receipt: Receipt, buffer: &mut Buffer<'_>) {
        let newly_confirmed = receipt.expected.wrapping_sub(self.confirmed);
        // Otherwise it is a repeat of an old receipt.
        if newly_confirmed <= self.fresh.wrapping_sub(self.confirmed) {
            self.confirmed = receipt.expected;
            self.wanted = self.wanted.checked_shr(newly_confirmed.into()).unwrap_or(0) | receipt.wanted;
            self.release(buffer);
        }
    }

    /// Notices when the host is slow to confirm the last reply.
    pub fn poll(&mut self, buffer: &Buffer<'_>, now: impl FnOnce() -> u64) {
        if self.reply_left.is_empty() && self.fresh_place > 0 && self.fresh_place == buffer.reply_length() {
            // The host cannot know that the last reply was lost unless something follows it.
            let now = now();
            self.overdue = now - *self.waiting_since.get_or_insert(now) >= u64::from(RECEIPT_WAIT_MS) * 1000;
        }
    }

    /// Frees what the host has confirmed. That moves every place, so it waits for the end of a reply.
    fn release(&mut self, buffer: &mut Buffer<'_>) {
        while self.oldest != self.confirmed && self.reply_left.is_empty() {
            let length = buffer.reply_length_at(0);
            buffer.pop_replies(length);
            self.fresh_place -= length;
            self.oldest = self.oldest.wrapping_add(1);
            self.overdue = false;
        }
    }

    pub fn outgoing<'a>(&'a mut self, buffer: &'a mut Buffer<'_>, intake: &mut Intake) -> &'a [u8] {
        if self.reply_left.is_empty() && self.receipt_left.is_empty() {
            self.choose_frame(buffer, intake);
        }
        if self.receipt_left.is_empty() {
            buffer.replies(self.reply_left.clone())
        } else {
            &self.receipt[self.receipt_left.clone()]
        }
    }

    pub fn sent(&mut self, count: usize) {
        let left = if self.receipt_left.is_empty() { &mut self.reply_left } else { &mut self.receipt_left };
        left.start = left.end.min(left.start + count);
        self.waiting_since = None;
    }

    fn choose_frame(&mut self, buffer: &mut Buffer<'_>, intake: &mut Intake) {
        self.release(buffer);
        if intake.receipt_owed || self.overdue {
            let mut receipt = intake.take_receipt(self.fresh);
            receipt.answer = core::mem::take(&mut self.overdue);
            self.receipt = receipt.to_frame(buffer.encoder());
            self.receipt_left = 0..Receipt::FRAME_LENGTH;
        } else if let Some(index) = self.take_wanted() {
            let place = (0..index).fold(0, |place, _| place + buffer.reply_length_at(place));
            self.reply_left = place..place + buffer.reply_length_at(place);
        } else if self.fresh_place < buffer.reply_length() {
            self.reply_left = self.fresh_place..self.fresh_place + buffer.reply_length_at(self.fresh_place);
            self.fresh_place = self.reply_left.end;
            self.fresh = self.fresh.wrapping_add(1);
        }
    }

    /// The oldest reply that the host wants again, counted from the oldest in the buffer.
    fn take_wanted(&mut self) -> Option<u32> {
        if self.wanted == 0 {
            return None;
        }
        let index = self.wanted.trailing_zeros();
        self.wanted &= self.wanted - 1;
        (index < self.fresh.wrapping_sub(self.oldest).into()).then_some(index)
    }
}
