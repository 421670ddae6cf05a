//! Character devices in user space: `/dev/tbN` and `/dev/ntbN`.
//!
//! Each node has a thread that listens to the kernel, so that a second open or a Ctrl-C is heard
//! during a long operation. Each drive has a thread that does the work for both its nodes.

mod calls;
mod lend;
mod node;
mod wire;

use std::{
    io,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
        mpsc::{self, Receiver},
    },
    thread,
};

// Public only for the tests and the fuzzer.
#[doc(hidden)]
pub use calls::{Device, LONGEST_BLOCK};
pub use lend::{Loan, Refusal, borrow};
use node::{Job, Node};
use parking_lot::Mutex;
use tapebridge_tape::Error as TapeError;
#[doc(hidden)]
pub use wire::{Call, LARGEST_PIECE, Request, parse};

use crate::{Drives, Error, Name, St};

struct Unit {
    device: Mutex<Device>,
    nodes: [Node; 2],
    /// Set from when an open is heard until it fails or its close is done.
    taken: AtomicBool,
}

/// The nodes of some drives on one adapter. They exist until it is dropped.
pub struct Server {
    drives: Arc<dyn Drives>,
    units: Vec<Unit>,
}

impl Server {
    /// Creates a pair of nodes for each drive, with the number given. It takes access to `/dev/cuse`.
    pub fn create(drives: Arc<dyn Drives>, units: impl IntoIterator<Item = (u8, St)>) -> io::Result<Self> {
        let unit = |(number, st)| {
            let node = |rewinds| Node::create(Name { number, rewinds });
            let nodes = [node(true)?, node(false)?];
            Ok(Unit { device: Mutex::new(Device::new(st)), nodes, taken: AtomicBool::new(false) })
        };
        Ok(Self { drives, units: units.into_iter().map(unit).collect::<io::Result<_>>()? })
    }

    /// The names of its nodes.
    pub fn names(&self) -> impl Iterator<Item = Name> {
        self.units.iter().flat_map(|unit| &unit.nodes).map(|node| node.name)
    }

    /// Serves until `stop` is set, then closes whatever is open, so that no reel lacks its marks.
    pub fn run(&self, stop: &AtomicBool) -> io::Result<()> {
        thread::scope(|scope| {
            let mut listeners = Vec::new();
            for unit in &self.units {
                let (sender, jobs) = mpsc::channel();
                scope.spawn(move || self.work(unit, &jobs));
                for node in &unit.nodes {
                    let sender = sender.clone();
                    listeners.push(scope.spawn(move || {
                        node.listen(&unit.taken, &sender, stop)
                            .inspect_err(|_| stop.store(true, Ordering::Relaxed))
                    }));
                }
            }
            listeners
                .into_iter()
                .try_for_each(|thread| thread.join().unwrap_or(Err(io::ErrorKind::Other.into())))
        })
    }

    fn work(&self, unit: &Unit, jobs: &Receiver<Job<'_>>) {
        for Job { node, request: Request { id, call }, interrupt } in jobs {
            let mut device = unit.device.lock();
            device.st.set_interrupt(interrupt);
            let outcome = match self.answer(&mut device, &call, node.name) {
                Err(errno) if matches!(call, Call::Ioctl { .. }) => Ok(wire::ioctl_failed(errno)),
                outcome => outcome,
            };
            let closed = !device.st.is_open();
            drop(device);
            if closed {
                unit.taken.store(false, Ordering::SeqCst);
            }
            node.reply(id, outcome);
        }
        let st = &mut unit.device.lock().st;
        // The marks are written and a rewind is begun, but not waited for.
        st.set_interrupt(Arc::new(AtomicBool::new(true)));
        if let Some(Err(error)) = st.is_open().then(|| st.close()) {
            log::error!("{}: closing failed: {}", unit.nodes[1].name, error.explained());
        }
    }

    fn answer(&self, device: &mut Device, call: &Call, name: Name) -> Result<Vec<u8>, i32> {
        if let Call::Ioctl { command: lend::LEND, input } = call {
            if !self.drives.is_on_adapter(String::from_utf8_lossy(input).trim_end_matches('\0')) {
                return Err(libc::ENODEV);
            } else if !self.release(device) {
                return Err(libc::EBUSY);
            }
            log::info!("another program has borrowed the adapter");
            return Ok(wire::ioctl_done(Vec::new()));
        }
        let mut result = device.answer(call, name.rewinds);
        // An idle drive may be what still holds an adapter that has failed.
        let held = matches!(result, Some(Err(Error::Tape(TapeError::InUse(_)))));
        if held && matches!(call, Call::Open { .. }) && self.release(device) {
            result = device.answer(call, name.rewinds);
        }
        result.ok_or(libc::ENOTTY)?.map_err(|error| {
            match call {
                Call::Release => log::error!("{name}: closing failed: {}", error.explained()),
                _ => error.log(name),
            }
            error.errno()
        })
    }

    /// Lets go of the adapter, unless a drive other than the asker's is in use.
    fn release(&self, asker: &mut Device) -> bool {
        let mut idle: Vec<_> = self
            .units
            .iter()
            .filter_map(|unit| unit.device.try_lock())
            .filter(|other| !other.st.is_open())
            .collect();
        if idle.len() + 1 < self.units.len() {
            return false;
        }
        idle.iter_mut().for_each(|other| other.st.detach());
        asker.st.detach();
        self.drives.release();
        true
    }
}
