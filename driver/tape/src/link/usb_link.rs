//! A claimed adapter, with a thread that keeps its replies coming whatever the program is doing.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    thread::{self, JoinHandle},
    time::{Duration, Instant},
};

use parking_lot::{Condvar, Mutex};
use rusb::{Context, UsbContext};
use tapebridge_protocol::{
    Control, Link, LinkError, Offering,
    host::{MendingLink, RECEIPT_WAIT},
};

use super::transfers::Transfers;
use crate::{Error, Result};

/// Bytes held for a program that is busy with its disk: 13 s of GCR at 100 ips.
const BACKLOG: usize = 8 << 20;
/// How long the thread sleeps when nothing is owed either way.
const IDLE_WAIT: Duration = Duration::from_millis(200);
/// How long closing waits for the adapter to confirm the last requests, which stop and disarm it.
const FAREWELL: Duration = Duration::from_secs(1);

struct Shared {
    link: Mutex<MendingLink<Transfers>>,
    /// Is notified after each look at the bus.
    changed: Condvar,
    context: Context,
    closing: AtomicBool,
}

impl Shared {
    /// Confirms replies as they come, which frees the adapter's buffer for more.
    fn serve(&self) {
        while !self.closing.load(Ordering::Relaxed) {
            let mut link = self.link.lock();
            while link.backlog() < BACKLOG && link.exchange(Duration::ZERO) > 0 {}
            let wait = if link.is_settled() { IDLE_WAIT } else { RECEIPT_WAIT };
            let busy = link.backlog() < BACKLOG && link.beneath().has_finished();
            let failed = link.has_failed();
            drop(link);
            self.changed.notify_all();
            // A signal or a `send` ends the wait early, which does no harm.
            let _ = self.context.handle_events(Some(if busy && !failed { Duration::ZERO } else { wait }));
        }
    }
}

/// A claimed adapter.
pub struct UsbLink {
    shared: Arc<Shared>,
    thread: Option<JoinHandle<()>>,
    opened: Instant,
}

impl UsbLink {
    pub(super) fn new(transfers: Transfers, context: Context, offering: Offering) -> Result<Self> {
        let shared = Arc::new(Shared {
            link: Mutex::new(MendingLink::new(transfers, offering)),
            changed: Condvar::new(),
            context,
            closing: AtomicBool::new(false),
        });
        let served = Arc::clone(&shared);
        let thread = thread::Builder::new()
            .name("usb".into())
            .spawn(move || served.serve())
            .map_err(|error| Error::Usb(error.to_string()))?;
        Ok(Self { shared, thread: Some(thread), opened: Instant::now() })
    }

    /// An unplug first shows as a bus error, so this asks whether the adapter is still there.
    fn name_cause(&mut self, error: LinkError) -> LinkError {
        let gone = error == LinkError::Failed
            && self.control(Control::Identify, &mut [0; 64]) == Err(LinkError::Unplugged);
        if gone { LinkError::Unplugged } else { error }
    }
}

impl Link for UsbLink {
    fn new_session(&mut self) -> u32 {
        self.shared.link.lock().new_session()
    }

    fn control(&mut self, request: Control, answer: &mut [u8]) -> Result<usize, LinkError> {
        let answered = self.shared.link.lock().control(request, answer);
        // Bulk transfers may have finished on this thread meanwhile.
        self.shared.context.interrupt_handle_events();
        answered
    }

    fn send(&mut self, bytes: &[u8]) -> Result<(), LinkError> {
        let sent = self.shared.link.lock().send(bytes);
        self.shared.context.interrupt_handle_events();
        sent.map_err(|error| self.name_cause(error))
    }

    fn receive(&mut self, bytes: &mut [u8], timeout: Duration) -> Result<usize, LinkError> {
        let mut link = self.shared.link.lock();
        self.shared.changed.wait_while_for(
            &mut link,
            |link| link.backlog() == 0 && !link.has_failed(),
            timeout,
        );
        let received = link.receive(bytes, Duration::ZERO);
        drop(link);
        received.map_err(|error| self.name_cause(error))
    }

    fn now(&mut self) -> Duration {
        self.opened.elapsed()
    }

    fn resends(&mut self) -> u64 {
        self.shared.link.lock().resends()
    }
}

impl Drop for UsbLink {
    /// Returns once the adapter is free for another program.
    fn drop(&mut self) {
        self.shared.changed.wait_while_for(&mut self.shared.link.lock(), |link| !link.is_settled(), FAREWELL);
        self.shared.closing.store(true, Ordering::Relaxed);
        self.shared.context.interrupt_handle_events();
        if let Some(thread) = self.thread.take() {
            let _ = thread.join();
        }
    }
}
