//! A real adapter, through libusb.

use std::{
    collections::VecDeque,
    io::Read,
    path::{Path, PathBuf},
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
        mpsc::{self, Receiver, RecvTimeoutError, SyncSender},
    },
    thread::{self, JoinHandle},
    time::{Duration, Instant},
};

use rusb::{Context, Device, DeviceHandle, UsbContext};
use tapebridge_protocol::{Control, Identity, Link, LinkError, usb};

use crate::{Error, Result, session};

const INTERFACE: u8 = 0;
const TRANSFER_TIMEOUT: Duration = Duration::from_secs(5);
/// How often the reader looks up to see whether it should stop.
const READ_TIMEOUT: Duration = Duration::from_millis(200);
const READ_SIZE: usize = 16 * 1024;
/// Transfers held for a host that is busy with its disk: up to 8 MiB, or 13 s of GCR at 100 ips.
const BACKLOG: usize = 512;

/// An adapter that is plugged in.
#[derive(Clone, Debug)]
pub struct Plugged {
    device: Device<Context>,
    serial: String,
}

/// The adapters that are plugged in. Other projects share their USB ID, so the product string must match too.
pub fn adapters() -> Result<Vec<Plugged>> {
    // libusb cannot start on a machine with no USB at all.
    if !Path::new("/dev/bus/usb").exists() {
        return Ok(Vec::new());
    }
    let devices = Context::new()
        .and_then(|context| context.devices())
        .map_err(|error| Error::Usb(error.to_string()))?;
    let mut found: Vec<Plugged> = devices.iter().filter_map(Plugged::recognise).collect();
    found.sort_by(|one, other| one.serial.cmp(&other.serial));
    Ok(found)
}

impl Plugged {
    /// Takes the strings from sysfs, which needs no permission and does not disturb a device in use.
    fn recognise(device: Device<Context>) -> Option<Self> {
        let descriptor = device.device_descriptor().ok()?;
        if (descriptor.vendor_id(), descriptor.product_id()) != (usb::VENDOR_ID, usb::PRODUCT_ID) {
            return None;
        }
        let ports: Vec<String> = device.port_numbers().ok()?.iter().map(u8::to_string).collect();
        let directory = format!("/sys/bus/usb/devices/{}-{}", device.bus_number(), ports.join("."));
        let string = |name: &str| std::fs::read_to_string(Path::new(&directory).join(name)).ok();
        let serial = string("serial").unwrap_or_default().chars().filter(char::is_ascii_graphic).collect();
        (string("product")?.trim_end() == usb::PRODUCT).then_some(Self { device, serial })
    }

    /// The adapter with this serial number, in any case; or without one, the only adapter.
    pub fn find(serial: Option<&str>) -> Result<Self> {
        let mut found = adapters()?;
        found
            .retain(|plugged| serial.is_none_or(|serial| plugged.serial.eq_ignore_ascii_case(serial.trim())));
        match (found.len(), serial) {
            (1, _) => Ok(found.remove(0)),
            (0, None) => Err(Error::NoAdapter),
            (0, Some(serial)) => Err(Error::NoSuchAdapter(serial.to_owned())),
            _ => Err(Error::SeveralAdapters(found.into_iter().map(|plugged| plugged.serial).collect())),
        }
    }

    /// Its serial number.
    pub fn serial(&self) -> &str {
        &self.serial
    }

    /// Its node under `/dev/bus/usb`.
    pub fn node(&self) -> PathBuf {
        format!("/dev/bus/usb/{:03}/{:03}", self.device.bus_number(), self.device.address()).into()
    }

    fn explain(&self, error: rusb::Error) -> Error {
        match error {
            rusb::Error::Access => Error::Permission(self.node().display().to_string()),
            rusb::Error::Busy => Error::InUse(self.serial.clone()),
            rusb::Error::NoDevice => LinkError::Unplugged.into(),
            other => Error::Usb(other.to_string()),
        }
    }

    /// Asks for its identity without claiming it, so even while another program is using it.
    pub fn identify(&self) -> Result<Identity> {
        let handle = self.device.open().map_err(|error| self.explain(error))?;
        session::identify(|answer| control(&handle, Control::Identify, answer))
    }

    /// Claims it. Only one program can at a time.
    pub fn open(&self) -> Result<UsbLink> {
        let explain = |error| self.explain(error);
        let handle = Arc::new(self.device.open().map_err(explain)?);
        handle.claim_interface(INTERFACE).map_err(explain)?;
        let (sender, transfers) = mpsc::sync_channel(BACKLOG);
        let closing = Arc::new(AtomicBool::new(false));
        let (reader_handle, reader_closing) = (Arc::clone(&handle), Arc::clone(&closing));
        let reader = thread::Builder::new()
            .name("usb-reader".into())
            .spawn(move || keep_reading(&reader_handle, &sender, &reader_closing))
            .map_err(|error| Error::Usb(error.to_string()))?;
        Ok(UsbLink {
            handle,
            reader: Some((reader, transfers)),
            closing,
            unread: VecDeque::new(),
            opened: Instant::now(),
        })
    }
}

type Transfer = Result<Vec<u8>, LinkError>;

/// Keeps a transfer waiting on bulk IN, whatever the rest of the program is doing.
fn keep_reading(handle: &DeviceHandle<Context>, sender: &SyncSender<Transfer>, closing: &AtomicBool) {
    let mut buffer = vec![0; READ_SIZE];
    while !closing.load(Ordering::Relaxed) {
        // A time-out with some data comes back as a short read.
        let transfer = match handle.read_bulk(usb::ENDPOINT_IN, &mut buffer, READ_TIMEOUT) {
            Ok(0) | Err(rusb::Error::Timeout | rusb::Error::Interrupted) => continue,
            Ok(count) => Ok(buffer[..count].to_vec()),
            Err(error) => Err(link_error(error)),
        };
        let failed = transfer.is_err();
        if sender.send(transfer).is_err() || failed {
            return;
        }
    }
}

fn control(handle: &DeviceHandle<Context>, request: Control, answer: &mut [u8]) -> Result<usize, LinkError> {
    let (request, value, index) = request.to_setup();
    handle
        .read_control(Control::REQUEST_TYPE, request, value, index, answer, TRANSFER_TIMEOUT)
        .map_err(link_error)
}

fn link_error(error: rusb::Error) -> LinkError {
    match error {
        // An unplug shows as either, depending on what the kernel was doing.
        rusb::Error::NoDevice | rusb::Error::Io => LinkError::Unplugged,
        rusb::Error::Timeout => LinkError::TimedOut,
        _ => LinkError::Failed,
    }
}

/// A claimed adapter.
pub struct UsbLink {
    handle: Arc<DeviceHandle<Context>>,
    reader: Option<(JoinHandle<()>, Receiver<Transfer>)>,
    closing: Arc<AtomicBool>,
    unread: VecDeque<u8>,
    opened: Instant,
}

impl Link for UsbLink {
    fn new_session(&mut self) -> u32 {
        fastrand::u32(..)
    }

    fn control(&mut self, request: Control, answer: &mut [u8]) -> Result<usize, LinkError> {
        control(&self.handle, request, answer)
    }

    fn send(&mut self, mut bytes: &[u8]) -> Result<(), LinkError> {
        while !bytes.is_empty() {
            match self.handle.write_bulk(usb::ENDPOINT_OUT, bytes, TRANSFER_TIMEOUT).map_err(link_error)? {
                0 => return Err(LinkError::TimedOut),
                sent => bytes = &bytes[sent..],
            }
        }
        Ok(())
    }

    fn receive(&mut self, bytes: &mut [u8], timeout: Duration) -> Result<usize, LinkError> {
        if self.unread.is_empty() {
            let (_, transfers) = self.reader.as_ref().ok_or(LinkError::Unplugged)?;
            self.unread = match transfers.recv_timeout(timeout) {
                Ok(transfer) => transfer?.into(),
                Err(RecvTimeoutError::Timeout) => return Ok(0),
                Err(RecvTimeoutError::Disconnected) => return Err(LinkError::Unplugged),
            };
        }
        self.unread.read(bytes).map_err(|_| LinkError::Failed)
    }

    fn now(&mut self) -> Duration {
        self.opened.elapsed()
    }
}

impl Drop for UsbLink {
    /// Returns once the adapter is free for another program.
    fn drop(&mut self) {
        self.closing.store(true, Ordering::Relaxed);
        if let Some((reader, transfers)) = self.reader.take() {
            drop(transfers);
            let _ = reader.join();
        }
    }
}
