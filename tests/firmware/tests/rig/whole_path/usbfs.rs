//! The kernel's part: it carries a program's transfers to the rig's host.

use std::{
    collections::VecDeque,
    ffi::c_int,
    fs::{self, File},
    path::Path,
    process::Command,
    time::{Duration, Instant},
};

use tapebridge_protocol::{Link, LinkError, usb};
use tapebridge_rig::Rig;

use super::umockdev::{Answer, Call, Finished, Testbed, Urb};

const PATIENCE: Duration = Duration::from_secs(200);
/// The emulated time that passes when the program looks for finished transfers and there is none.
const STEP: Duration = Duration::from_micros(500);

/// What becomes of a transfer in place of completing, given the bytes that bulk IN has brought so far.
pub type Mishap = Box<dyn FnMut(usize) -> Option<c_int>>;

pub struct Usbfs {
    pub rig: Rig,
    /// The PCI vendor and device of the host controller.
    pub controller: [u16; 2],
    pub mishap: Mishap,
    reads: VecDeque<Urb>,
    finished: VecDeque<Finished>,
    bytes_in: usize,
    unplugged: bool,
    cancelled: bool,
    /// The fewest reads that were queued when one finished.
    pub fewest_reads: usize,
}

pub struct Ran {
    pub code: i32,
    /// Standard output and standard error.
    pub said: String,
}

impl Usbfs {
    pub fn new(rig: Rig) -> Self {
        Self {
            rig,
            controller: [0x8086, 0xa36d],
            mishap: Box::new(|_| None),
            reads: VecDeque::new(),
            finished: VecDeque::new(),
            bytes_in: 0,
            unplugged: false,
            cancelled: false,
            fewest_reads: usize::MAX,
        }
    }

    /// What the kernel would have learnt from the firmware, under a root hub.
    fn devices(&self) -> String {
        let descriptor = |value, language| self.rig.request(0x80, (6, value, language), 255).unwrap();
        let string = |index: u16| -> String {
            descriptor(0x300 + index, 0x409)[2..].iter().step_by(2).map(|&byte| char::from(byte)).collect()
        };
        let descriptors = [descriptor(0x100, 0), descriptor(0x200, 0)].concat();
        let hex: String = descriptors.iter().map(|byte| format!("{byte:02X}")).collect();
        let hub = hex.replacen("09120100", "6B1D0200", 1);
        let ([vendor, device], product, serial) = (self.controller, string(2), string(3));
        let common = "E: SUBSYSTEM=usb\nA: busnum=1\nA: speed=12\nA: bConfigurationValue=1";
        format!(
            "P: /devices/pci/usb1/1-1\nN: bus/usb/001/002\n{common}\nA: devnum=2\nH: descriptors={hex}\n\
             A: product={product}\nA: serial={serial}\n\n\
             P: /devices/pci/usb1\nN: bus/usb/001/001\n{common}\nA: devnum=1\nH: descriptors={hub}\n\n\
             P: /devices/pci\nE: SUBSYSTEM=pci\nA: vendor={vendor:#06x}\nA: device={device:#06x}\n"
        )
    }

    /// Runs `tapebridge` in this directory, with the rig as its only adapter.
    pub fn run(&mut self, directory: &Path, arguments: &str) -> Ran {
        let program = std::env::var("TAPEBRIDGE").expect("tests/firmware/whole-path names the program");
        let testbed = Testbed::new(&self.devices(), c"/dev/bus/usb/001/002");
        let log = File::create(directory.join("said")).unwrap();
        let mut command = Command::new(program);
        command
            .args(arguments.split(' '))
            .current_dir(directory)
            .stdout(log.try_clone().unwrap())
            .stderr(log);
        testbed.enclose(&mut command);
        let (mut child, began) = (command.spawn().unwrap(), Instant::now());
        self.cancelled = false;
        while child.try_wait().unwrap().is_none() {
            if let Ok(call) = testbed.calls.recv_timeout(Duration::from_millis(20)) {
                testbed.answers.send(self.answer(call)).unwrap();
            }
            if began.elapsed() > PATIENCE {
                child.kill().unwrap();
            }
        }
        let said = fs::read_to_string(directory.join("said")).unwrap();
        println!("$ tapebridge {arguments}\n{said}");
        Ran { code: child.wait().unwrap().code().expect("it ended by itself"), said }
    }

    fn answer(&mut self, call: Call) -> Answer {
        match call {
            Call::Submit(_) if self.unplugged => return Err(libc::ENODEV),
            Call::Submit(urb) => {
                assert!(!self.cancelled, "a transfer was cancelled before the program had finished");
                self.submit(urb);
            }
            Call::Reap => {
                self.read();
                return self.finished.pop_front().map(Some).ok_or(libc::EAGAIN);
            }
            Call::Discard(id) => {
                self.cancelled = true;
                let place = self.reads.iter().position(|read| read.id == id).ok_or(libc::EINVAL)?;
                self.reads.remove(place);
                self.finish(id, libc::ENOENT, 0, Vec::new());
            }
            Call::ClearHalt(endpoint) => drop(self.rig.request(2, (1, 0, endpoint.into()), 0).unwrap()),
            Call::Other => {}
        }
        Ok(None)
    }

    fn finish(&mut self, id: u64, status: c_int, moved: usize, received: Vec<u8>) {
        self.finished.push_back(Finished { id, status, moved, received });
    }

    /// Returns whether the transfer came to grief.
    fn spoils(&mut self, id: u64) -> bool {
        let Some(errno) = (self.mishap)(self.bytes_in) else { return false };
        self.unplugged |= errno == libc::ESHUTDOWN;
        self.finish(id, errno, 0, Vec::new());
        true
    }

    fn submit(&mut self, urb: Urb) {
        if urb.endpoint == usb::ENDPOINT_IN {
            self.reads.push_back(urb);
        } else if self.spoils(urb.id) {
        } else if urb.endpoint == usb::ENDPOINT_OUT {
            self.rig.endpoints().send(&urb.bytes).unwrap();
            self.finish(urb.id, 0, urb.bytes.len(), Vec::new());
        } else {
            let word = |index: usize| u16::from_le_bytes(urb.bytes.as_chunks().0[index]);
            match self.rig.request(urb.bytes[0], (urb.bytes[1], word(1), word(2)), word(3).into()) {
                Ok(answer) => self.finish(urb.id, 0, answer.len(), answer),
                Err(LinkError::Failed) => self.finish(urb.id, libc::EPIPE, 0, Vec::new()),
                Err(error) => panic!("{error}"),
            }
        }
    }

    fn read(&mut self) {
        let Some(first) = self.reads.front_mut().filter(|_| self.finished.is_empty()) else { return };
        let count = self.rig.endpoints().receive(&mut first.bytes, STEP).unwrap();
        if let Some(Urb { id, mut bytes, .. }) = self.reads.pop_front_if(|_| count > 0) {
            self.bytes_in += count;
            self.fewest_reads = self.fewest_reads.min(self.reads.len());
            bytes.truncate(count);
            if !self.spoils(id) {
                self.finish(id, 0, count, bytes);
            }
        }
    }
}
