//! The bulk endpoints, through libusb's asynchronous calls, which rusb does not wrap.
//!
//! Several reads are always queued, so the bus never waits for this program. No transfer has a
//! time-out, since that cancels it, and a hub may then drop a packet that it has already acknowledged.

#![allow(unsafe_code)]

use std::{
    collections::VecDeque,
    ffi::c_int,
    io::Read,
    ptr::NonNull,
    sync::atomic::{AtomicBool, Ordering},
    thread,
    time::{Duration, Instant},
};

use bytes::{Buf, BytesMut};
use rusb::{
    Context, DeviceHandle, UsbContext,
    constants::{
        LIBUSB_ERROR_NO_DEVICE, LIBUSB_TRANSFER_COMPLETED, LIBUSB_TRANSFER_NO_DEVICE, LIBUSB_TRANSFER_STALL,
    },
    ffi,
};
use tapebridge_protocol::{Control, Link, LinkError, usb};

/// A read that is filling shows nothing, so each is short: 2 ms of the bus.
const READ_SIZE: usize = 2048;
const READS: usize = 32;
const CONTROL_TIMEOUT: Duration = Duration::from_secs(5);
/// An unplug looks like bus errors until the hub reports it, which takes up to a quarter of a second.
const CONTROL_ATTEMPTS: u32 = 6;
const CONTROL_PAUSE: Duration = Duration::from_millis(100);
/// After a bus error, so that a broken bus does not take a whole processor.
const ERROR_PAUSE: Duration = Duration::from_millis(1);
/// On closing: for the last writes to go, and then for cancelled transfers to come back.
const CLOSING: Duration = Duration::from_secs(1);

/// Makes a control request, again after a bus error. `Failed` means that the adapter refused it.
pub fn control(
    handle: &DeviceHandle<Context>,
    request: Control,
    answer: &mut [u8],
) -> Result<usize, LinkError> {
    let (request, value, index) = request.to_setup();
    for _ in 0..CONTROL_ATTEMPTS {
        match handle.read_control(Control::REQUEST_TYPE, request, value, index, answer, CONTROL_TIMEOUT) {
            Ok(length) => return Ok(length),
            Err(rusb::Error::NoDevice) => return Err(LinkError::Unplugged),
            Err(rusb::Error::Pipe) => return Err(LinkError::Failed),
            Err(rusb::Error::Timeout) => break,
            Err(_) => thread::sleep(CONTROL_PAUSE),
        }
    }
    Err(LinkError::TimedOut)
}

/// What libusb may use while a transfer is under way.
struct Lent {
    bytes: BytesMut,
    finished: AtomicBool,
}

/// One submitted transfer.
struct Transfer {
    raw: NonNull<ffi::libusb_transfer>,
    lent: NonNull<Lent>,
}

// SAFETY: libusb's transfers belong to no thread, and this is the only owner of both allocations.
unsafe impl Send for Transfer {}

extern "system" fn note_finished(raw: *mut ffi::libusb_transfer) {
    // SAFETY: `submit` pointed `user_data` at a `Lent`, which is freed only after this store. libusb
    // does not touch a transfer after its callback.
    unsafe { (*(*raw).user_data.cast::<Lent>()).finished.store(true, Ordering::Release) }
}

impl Transfer {
    fn submit(handle: &DeviceHandle<Context>, endpoint: u8, mut bytes: BytesMut) -> Result<Self, LinkError> {
        let (start, length) =
            (bytes.as_mut_ptr(), c_int::try_from(bytes.len()).map_err(|_| LinkError::Failed)?);
        // SAFETY: a plain allocation.
        let raw = NonNull::new(unsafe { ffi::libusb_alloc_transfer(0) }).ok_or(LinkError::Failed)?;
        let lent = NonNull::from(Box::leak(Box::new(Lent { bytes, finished: AtomicBool::new(false) })));
        let transfer = Self { raw, lent };
        // SAFETY: the bytes are on the heap, and stay there until the transfer has finished. So does
        // the handle: `Transfers` keeps it open until then.
        let refusal = unsafe {
            let (raw, lent) = (raw.as_ptr(), lent.as_ptr().cast());
            ffi::libusb_fill_bulk_transfer(
                raw,
                handle.as_raw(),
                endpoint,
                start,
                length,
                note_finished,
                lent,
                0,
            );
            ffi::libusb_submit_transfer(raw)
        };
        if refusal == 0 {
            return Ok(transfer);
        }
        transfer.lent().finished.store(true, Ordering::Relaxed);
        Err(if refusal == LIBUSB_ERROR_NO_DEVICE { LinkError::Unplugged } else { LinkError::Failed })
    }

    fn lent(&self) -> &Lent {
        // SAFETY: it lives as long as `self`, and nobody has a mutable reference to it.
        unsafe { self.lent.as_ref() }
    }

    fn is_finished(&self) -> bool {
        self.lent().finished.load(Ordering::Acquire)
    }

    /// Once it has finished: its endpoint, libusb's status, and the bytes that moved.
    fn outcome(&self) -> Option<(u8, c_int, &[u8])> {
        if !self.is_finished() {
            return None;
        }
        // SAFETY: libusb has done with a finished transfer.
        let raw = unsafe { self.raw.as_ref() };
        let moved = usize::try_from(raw.actual_length).ok().and_then(|moved| self.lent().bytes.get(..moved));
        Some((raw.endpoint, raw.status, moved.unwrap_or_default()))
    }

    fn cancel(&self) {
        // SAFETY: the transfer is allocated, and libusb refuses to cancel one that has finished.
        unsafe { ffi::libusb_cancel_transfer(self.raw.as_ptr()) };
    }
}

impl Drop for Transfer {
    /// One that libusb never gave back is leaked.
    fn drop(&mut self) {
        if self.is_finished() {
            // SAFETY: both came from `submit`, and libusb has done with them.
            unsafe {
                ffi::libusb_free_transfer(self.raw.as_ptr());
                drop(Box::from_raw(self.lent.as_ptr()));
            }
        }
    }
}

/// A claimed adapter's endpoints, as the bus gives them: a packet may be lost.
pub struct Transfers {
    /// Each in the order of submission, which is the order in which they finish.
    reads: VecDeque<Transfer>,
    writes: VecDeque<Transfer>,
    unread: BytesMut,
    handle: DeviceHandle<Context>,
    opened: Instant,
}

impl Transfers {
    pub fn new(handle: DeviceHandle<Context>) -> Result<Self, LinkError> {
        let (reads, writes) = (VecDeque::new(), VecDeque::new());
        let mut transfers = Self { reads, writes, unread: BytesMut::new(), handle, opened: Instant::now() };
        transfers.queue_reads()?;
        Ok(transfers)
    }

    /// Whether `receive` has something to take without waiting.
    pub fn has_finished(&self) -> bool {
        let first_is_finished = |queue: &VecDeque<Transfer>| queue.front().is_some_and(Transfer::is_finished);
        !self.unread.is_empty() || first_is_finished(&self.reads) || first_is_finished(&self.writes)
    }

    fn queue_reads(&mut self) -> Result<(), LinkError> {
        while self.reads.len() < READS {
            self.reads.push_back(Transfer::submit(
                &self.handle,
                usb::ENDPOINT_IN,
                BytesMut::zeroed(READ_SIZE),
            )?);
        }
        Ok(())
    }

    fn take_finished(&mut self) -> Option<Transfer> {
        let queues = [&mut self.reads, &mut self.writes];
        queues.into_iter().find_map(|queue| queue.pop_front_if(|transfer| transfer.is_finished()))
    }

    /// Takes finished transfers, up to one that brings bytes or has failed.
    fn collect(&mut self) -> Result<(), LinkError> {
        while self.unread.is_empty()
            && let Some(transfer) = self.take_finished()
            && let Some((endpoint, status, bytes)) = transfer.outcome()
        {
            if endpoint == usb::ENDPOINT_IN {
                self.unread.extend_from_slice(bytes);
            }
            match status {
                LIBUSB_TRANSFER_COMPLETED => continue,
                LIBUSB_TRANSFER_NO_DEVICE => return Err(LinkError::Unplugged),
                // If this fails, so will the next transfer.
                LIBUSB_TRANSFER_STALL => drop(self.handle.clear_halt(endpoint)),
                _ => {}
            }
            thread::sleep(ERROR_PAUSE);
            return self.queue_reads().and(Err(LinkError::Failed));
        }
        // What has come before an unplug is read first.
        self.queue_reads().or_else(|error| if self.unread.is_empty() { Err(error) } else { Ok(()) })
    }

    fn await_events(&self, timeout: Duration) {
        // A signal ends the wait early, and every caller looks at the clock.
        let _ = self.handle.context().handle_events(Some(timeout));
    }

    fn await_all(&self, transfers: &VecDeque<Transfer>) {
        let deadline = Instant::now() + CLOSING;
        while !transfers.iter().all(Transfer::is_finished) && Instant::now() < deadline {
            self.await_events(Duration::from_millis(10));
        }
    }
}

impl Link for Transfers {
    fn new_session(&mut self) -> u32 {
        fastrand::u32(..)
    }

    fn control(&mut self, request: Control, answer: &mut [u8]) -> Result<usize, LinkError> {
        control(&self.handle, request, answer)
    }

    /// Returns at once. A failure comes from a later `receive`.
    fn send(&mut self, bytes: &[u8]) -> Result<(), LinkError> {
        self.writes.push_back(Transfer::submit(&self.handle, usb::ENDPOINT_OUT, bytes.into())?);
        Ok(())
    }

    fn receive(&mut self, bytes: &mut [u8], timeout: Duration) -> Result<usize, LinkError> {
        let began = Instant::now();
        self.collect()?;
        while self.unread.is_empty() && began.elapsed() < timeout {
            self.await_events(timeout.saturating_sub(began.elapsed()));
            self.collect()?;
        }
        (&mut self.unread).reader().read(bytes).map_err(|_| LinkError::Failed)
    }

    fn now(&mut self) -> Duration {
        self.opened.elapsed()
    }
}

impl Drop for Transfers {
    fn drop(&mut self) {
        self.await_all(&self.writes);
        self.reads.append(&mut self.writes);
        self.reads.iter().rev().for_each(Transfer::cancel);
        self.await_all(&self.reads);
    }
}
