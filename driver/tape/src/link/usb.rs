//! Finding and claiming a real adapter, through libusb.

use std::path::{Path, PathBuf};

use rusb::{Context, Device, UsbContext};
use tapebridge_protocol::{Control, Identity, LinkError, Offering, usb};

use super::{
    UsbLink,
    transfers::{self, Transfers},
};
use crate::{Error, Result, session};

const INTERFACE: u8 = 0;
/// The PCI vendor and device of the VIA VL805, the host controller of a Raspberry Pi 4 and 400.
const VL805: [&str; 2] = ["0x1106", "0x3483"];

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
        session::identify(|answer| transfers::control(&handle, Control::Identify, answer))
    }

    /// Claims it. Only one program can at a time.
    pub fn open(&self) -> Result<UsbLink> {
        let explain = |error| self.explain(error);
        let handle = self.device.open().map_err(explain)?;
        handle.claim_interface(INTERFACE).map_err(explain)?;
        // This restarts the data toggles at both ends. So would choosing the interface's setting, but
        // the adapter then releases the cable, and a drive forgets its modes and its sense bytes.
        for endpoint in [usb::ENDPOINT_IN, usb::ENDPOINT_OUT] {
            handle.clear_halt(endpoint).map_err(explain)?;
        }
        let context = handle.context().clone();
        UsbLink::new(Transfers::new(handle)?, context, self.offering())
    }

    fn offering(&self) -> Offering {
        let root_hub = format!("/sys/bus/usb/devices/usb{}", self.device.bus_number());
        let controller_has = |name: &str, id: &str| {
            std::fs::read_to_string(format!("{root_hub}/../{name}")).is_ok_and(|text| text.trim_end() == id)
        };
        if controller_has("vendor", VL805[0]) && controller_has("device", VL805[1]) {
            Offering::EarlyInFrame
        } else {
            Offering::AnyTime
        }
    }
}
