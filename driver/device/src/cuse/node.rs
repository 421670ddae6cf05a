//! One device node: a connection to the kernel through `/dev/cuse`.

use std::{
    fs::File,
    io::{self, ErrorKind, Read, Write},
    os::{fd::AsFd, unix::fs::OpenOptionsExt},
    path::Path,
    sync::{
        Arc, Weak,
        atomic::{AtomicBool, Ordering},
        mpsc::Sender,
    },
};

use nix::poll::{PollFd, PollFlags, poll};

use super::wire::{self, Call, Request};
use crate::Name;

/// How often a listener looks up to see whether it should stop.
const GLANCE_MS: u16 = 200;
/// The kernel's greeting is queued by the open, so it never takes this many glances.
const GREETING: usize = 25;

pub struct Node {
    pub name: Name,
    kernel: File,
}

/// A request for a drive's thread.
pub struct Job<'a> {
    pub node: &'a Node,
    pub request: Request,
    /// Set if the caller gets a signal.
    pub interrupt: Arc<AtomicBool>,
}

impl Node {
    pub fn create(name: Name) -> io::Result<Self> {
        let kernel =
            File::options().read(true).write(true).custom_flags(libc::O_NONBLOCK).open("/dev/cuse")?;
        let entry = Path::new("/sys/class/cuse").join(name.to_string());
        if entry.exists() {
            return Err(io::Error::new(
                ErrorKind::AlreadyExists,
                format!("/dev/{name} is already being served"),
            ));
        }
        let (node, mut buffer) = (Self { name, kernel }, vec![0; wire::LONGEST_MESSAGE]);
        let greeting = (0..GREETING).find_map(|_| node.receive(&mut buffer).transpose()).transpose()?;
        let Some(Request { id, call: Call::Init { major: 7 } }) = greeting else {
            return Err(io::Error::other("the kernel does not speak version 7 of the CUSE protocol"));
        };
        (&node.kernel).write_all(&wire::reply(id, Ok(wire::initialised(&name.to_string()))))?;
        if entry.exists() {
            Ok(node)
        } else {
            Err(io::Error::other(format!("the kernel did not create /dev/{name}")))
        }
    }

    /// The next request, or `None` after a glance's wait.
    fn receive(&self, buffer: &mut [u8]) -> io::Result<Option<Request>> {
        let waited = poll(&mut [PollFd::new(self.kernel.as_fd(), PollFlags::POLLIN)], GLANCE_MS);
        match waited.map_err(io::Error::from).and_then(|_| (&self.kernel).read(buffer)) {
            Ok(length) => Ok(wire::parse(&buffer[..length])),
            // Not found: the caller was killed before its request was read.
            Err(error)
                if matches!(
                    error.kind(),
                    ErrorKind::WouldBlock | ErrorKind::Interrupted | ErrorKind::NotFound
                ) =>
            {
                Ok(None)
            }
            Err(error) => Err(error),
        }
    }

    pub fn reply(&self, id: u64, outcome: Result<Vec<u8>, i32>) {
        if let Err(error) = (&self.kernel).write_all(&wire::reply(id, outcome)) {
            log::debug!("{}: the kernel refused a reply: {error}", self.name);
        }
    }

    /// Passes requests to the drive's thread until `stop` is set. `taken` is shared with the other node.
    pub fn listen<'a>(
        &'a self,
        taken: &AtomicBool,
        jobs: &Sender<Job<'a>>,
        stop: &AtomicBool,
    ) -> io::Result<()> {
        let mut buffer = vec![0; wire::LONGEST_MESSAGE];
        let mut pending: Vec<(u64, Weak<AtomicBool>)> = Vec::new();
        let interrupt =
            |flag: &Weak<AtomicBool>| flag.upgrade().inspect(|flag| flag.store(true, Ordering::Relaxed));
        while !stop.load(Ordering::Relaxed) {
            let Some(request) = self.receive(&mut buffer)? else { continue };
            pending.retain(|(_, flag)| flag.strong_count() > 0);
            match request.call {
                Call::Interrupt { id } => {
                    pending.iter().find(|waiting| waiting.0 == id).and_then(|waiting| interrupt(&waiting.1));
                }
                Call::Open { .. } if taken.swap(true, Ordering::SeqCst) => {
                    self.reply(request.id, Err(libc::EBUSY))
                }
                Call::Unknown | Call::Init { .. } => self.reply(request.id, Err(libc::ENOSYS)),
                Call::Malformed => self.reply(request.id, Err(libc::EINVAL)),
                _ => {
                    let interrupt = Arc::default();
                    pending.push((request.id, Arc::downgrade(&interrupt)));
                    let job = Job { node: self, request, interrupt };
                    jobs.send(job).map_err(|_| io::Error::other("the drive's thread has ended"))?;
                }
            }
        }
        pending.iter().for_each(|(_, flag)| drop(interrupt(flag)));
        Ok(())
    }
}
