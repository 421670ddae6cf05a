//! The bulk endpoints, double-buffered straight on the controller's memory (RP2040 datasheet 4.1.2).
//!
//! The controller takes the two buffers in turn from a restart, so buffer 0 is always DATA0.

use core::sync::atomic::{Ordering, compiler_fence};

use tapebridge_protocol::usb;

pub const PACKET: usize = usb::PACKET as usize;

const MEMORY: usize = 0x5010_0000;
/// Enabled, double-buffered, bulk, and without interrupts.
const DOUBLE_BUFFERED_BULK: u32 = 1 << 31 | 1 << 30 | 2 << 26;

const FULL: u16 = 1 << 15;
const DATA1: u16 = 1 << 13;
const SELECT_FIRST: u16 = 1 << 12;
const STALL: u16 = 1 << 11;
const AVAILABLE: u16 = 1 << 10;
const LENGTH: u16 = 0x3ff;

/// One direction of endpoint 1: `N` is 0 for IN and 1 for OUT.
struct Endpoint<const N: usize> {
    /// The buffer whose turn it is.
    half: usize,
    restarted: bool,
}

impl<const N: usize> Endpoint<N> {
    const CONTROL: *mut u32 = (MEMORY + 0x08 + 4 * N) as _;
    const STATUS: *mut u16 = (MEMORY + 0x88 + 4 * N) as _;
    const BUFFERS: usize = 0x400 + 2 * PACKET * N;

    fn restart() -> Self {
        // SAFETY: these words configure this endpoint alone, and the USB stack gives out no buffer
        // this far up.
        unsafe {
            Self::CONTROL.write_volatile(0);
            Self::STATUS.cast::<u32>().write_volatile(0);
            Self::CONTROL.write_volatile(DOUBLE_BUFFERED_BULK | Self::BUFFERS as u32);
        }
        Self { half: 0, restarted: true }
    }

    /// The next buffer and its length, unless the controller has it or the host has halted the endpoint.
    fn next(&mut self) -> Option<(&mut [u8; PACKET], usize)> {
        // SAFETY: without AVAILABLE the controller leaves the buffer alone until `hand_over`, which
        // ends this borrow.
        unsafe {
            let status = Self::STATUS.add(self.half);
            if status.read_volatile() & (AVAILABLE | STALL) != 0 {
                return None;
            }
            // The controller's write is not atomic (4.1.2.5.1), so the read that first shows AVAILABLE
            // clear may show a mixture of the old length and the new.
            let length = usize::from(status.read_volatile() & LENGTH).min(PACKET);
            compiler_fence(Ordering::SeqCst);
            Some((&mut *((MEMORY + Self::BUFFERS + PACKET * self.half) as *mut [u8; PACKET]), length))
        }
    }

    fn hand_over(&mut self, mut status: u16) {
        if self.half == 1 {
            status |= DATA1;
        } else if core::mem::take(&mut self.restarted) {
            status |= SELECT_FIRST;
        }
        compiler_fence(Ordering::SeqCst);
        // SAFETY: each buffer has its own half of the word.
        unsafe {
            Self::STATUS.add(self.half).write_volatile(status);
            // The controller runs on a slower clock, and must see the rest before AVAILABLE.
            cortex_m::asm::delay(12);
            Self::STATUS.add(self.half).write_volatile(status | AVAILABLE);
        }
        self.half ^= 1;
    }
}

/// Bulk OUT.
pub struct Requests {
    endpoint: Endpoint<1>,
    taken: usize,
}

impl Requests {
    pub fn restart() -> Self {
        let mut endpoint = Endpoint::restart();
        endpoint.hand_over(PACKET as u16);
        endpoint.hand_over(PACKET as u16);
        Self { endpoint, taken: 0 }
    }

    /// Offers what has arrived to `accept`, which says how much it took.
    pub fn offer(&mut self, mut accept: impl FnMut(&[u8]) -> usize) {
        for _ in 0..2 {
            let Some((buffer, length)) = self.endpoint.next() else { return };
            self.taken += accept(&buffer[self.taken..length]);
            if self.taken < length {
                return;
            }
            self.taken = 0;
            self.endpoint.hand_over(PACKET as u16);
        }
    }
}

/// Bulk IN.
pub struct Replies {
    endpoint: Endpoint<0>,
    filled: usize,
    /// The last packet was full, so the host is waiting for more.
    unfinished: bool,
}

impl Replies {
    pub fn restart() -> Self {
        Self { endpoint: Endpoint::restart(), filled: 0, unfinished: false }
    }

    /// Adds as many of `bytes` to the next packet as fit.
    pub fn fill(&mut self, bytes: &[u8]) -> usize {
        let Some((buffer, _)) = self.endpoint.next() else { return 0 };
        let count = bytes.len().min(PACKET - self.filled);
        buffer[self.filled..][..count].copy_from_slice(&bytes[..count]);
        self.filled += count;
        count
    }

    pub fn is_full(&self) -> bool {
        self.filled == PACKET
    }

    /// Sends the next packet if it is full or, with `finish`, to end the host's transfer.
    pub fn send(&mut self, finish: bool) -> bool {
        let due = self.is_full() || (finish && (self.filled > 0 || self.unfinished));
        let sent = due && self.endpoint.next().is_some();
        if sent {
            self.unfinished = self.is_full();
            self.endpoint.hand_over(FULL | core::mem::take(&mut self.filled) as u16);
        }
        sent
    }
}
