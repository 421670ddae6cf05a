//! The adapter as a USB device: its descriptors and its vendor control requests.

use crate::{
    Malformed,
    wire::{Fields, join},
};

/// The pid.codes vendor ID.
pub const VENDOR_ID: u16 = 0x1209;
/// A test ID that other projects share, so [`PRODUCT`] and the [`Identity`] must match too.
pub const PRODUCT_ID: u16 = 0x0001;
/// String descriptor 1.
pub const MANUFACTURER: &str = "tapebridge";
/// String descriptor 2. String descriptor 3 is the serial number.
pub const PRODUCT: &str = "tapebridge adapter";
/// The bulk endpoint for requests.
pub const ENDPOINT_OUT: u8 = 0x01;
/// The bulk endpoint for replies. When the adapter has no more to say, its last packet is short or empty.
pub const ENDPOINT_IN: u8 = 0x81;
/// The packet size of every endpoint.
pub const PACKET: u8 = 64;

pub(crate) const MAGIC: [u8; 4] = *b"TAPE";

/// The device descriptor: USB 2.0, vendor class, release 1.00.
#[rustfmt::skip]
pub const DEVICE_DESCRIPTOR: [u8; 18] = [
    18, 1, 0x00, 0x02, 0xff, 0, 0, PACKET,
    VENDOR_ID as u8, (VENDOR_ID >> 8) as u8, PRODUCT_ID as u8, (PRODUCT_ID >> 8) as u8,
    0x00, 0x01, 1, 2, 3, 1,
];

/// The configuration: bus-powered, 250 mA, one vendor interface with two bulk endpoints.
#[rustfmt::skip]
pub const CONFIGURATION_DESCRIPTOR: [u8; 32] = [
    9, 2, 32, 0, 1, 1, 0, 0x80, 125,
    9, 4, 0, 0, 2, 0xff, 0, 0, 0,
    7, 5, ENDPOINT_IN, 2, PACKET, 0, 0,
    7, 5, ENDPOINT_OUT, 2, PACKET, 0, 0,
];

/// A vendor control request. Each is device-to-host and is answered with the [`Identity`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Control {
    /// Change nothing.
    Identify,
    /// End the last session and start one with this number: drop the queue and all unsent replies,
    /// disarm, ignore bulk OUT for a moment, then send `Hello`.
    Resync(u32),
    /// Release the cable and restart in the RP2040's UF2 bootloader.
    Bootloader,
    /// As `Resync`, for a session of version 2, in which lost frames are sent again. An adapter that
    /// speaks only version 1 stalls it.
    Open(u32, Offering),
}

/// When in a USB frame the adapter may offer the host a bulk IN packet.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Offering {
    /// Whenever it has one.
    #[default]
    AnyTime,
    /// Not in the last 200 us, which can hang an RP2040 on a VL805 host controller (erratum
    /// RP2040-E15). It costs up to half the rate. Sessions of version 1 are always so.
    EarlyInFrame,
}

impl Control {
    /// `bmRequestType`: device-to-host, vendor, to the device.
    pub const REQUEST_TYPE: u8 = 0xc0;

    const BOOT_KEY: u16 = 0xb007;

    /// `bRequest`, `wValue` and `wIndex`.
    pub const fn to_setup(self) -> (u8, u16, u16) {
        match self {
            Self::Identify => (1, 0, 0),
            Self::Resync(session) => (2, session as u16, (session >> 16) as u16),
            Self::Bootloader => (3, Self::BOOT_KEY, 0),
            Self::Open(session, Offering::AnyTime) => (4, session as u16, (session >> 16) as u16),
            Self::Open(session, Offering::EarlyInFrame) => (5, session as u16, (session >> 16) as u16),
        }
    }

    /// The request that a setup packet holds. The adapter stalls any other.
    pub const fn from_setup(request: u8, value: u16, index: u16) -> Option<Self> {
        let session = value as u32 | (index as u32) << 16;
        match (request, value) {
            (1, _) => Some(Self::Identify),
            (2, _) => Some(Self::Resync(session)),
            (3, Self::BOOT_KEY) => Some(Self::Bootloader),
            (4, _) => Some(Self::Open(session, Offering::AnyTime)),
            (5, _) => Some(Self::Open(session, Offering::EarlyInFrame)),
            _ => None,
        }
    }
}

/// What an adapter says about itself. Every protocol version keeps these fields in place.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Identity {
    /// The newest version of the wire protocol that it speaks.
    pub protocol: u16,
    /// The oldest.
    pub oldest_protocol: u16,
    /// The firmware's major, minor and patch numbers.
    pub firmware: [u8; 3],
    /// How many cycles it can queue.
    pub queue: u8,
    /// How many bytes of write data it can hold, and so the longest block it writes.
    pub buffer: u32,
}

impl Identity {
    /// The length of the answer in version 1.
    pub const LENGTH: usize = 14;

    /// An adapter that speaks this crate's protocol and every older one.
    pub const fn new(firmware: [u8; 3], queue: u8, buffer: u32) -> Self {
        Self { protocol: crate::VERSION, oldest_protocol: 1, firmware, queue, buffer }
    }

    /// The answer to a control request in version 1. It names the oldest protocol, because a driver
    /// of version 1 refuses any other number.
    pub fn to_bytes(self) -> [u8; Self::LENGTH] {
        join![Self::LENGTH; MAGIC, self.oldest_protocol.to_le_bytes(), self.firmware, [self.queue], self.buffer.to_le_bytes()]
    }

    /// Passes the answer to a control request to `put`: that, and then the newest protocol. The
    /// answer to `Resync` leaves this out, since the session that it starts is of version 1.
    pub fn answer<T>(self, request: Control, put: impl FnOnce(&[u8]) -> T) -> T {
        match request {
            Control::Resync(_) => put(&self.to_bytes()),
            _ => put(&join![Self::LENGTH + 2; self.to_bytes(), self.protocol.to_le_bytes()]),
        }
    }

    /// Reads the answer to a control request.
    pub fn parse(bytes: &[u8]) -> Result<Self, Malformed> {
        let mut fields = Fields(bytes);
        if fields.array()? != MAGIC {
            return Err(Malformed::Kind);
        }
        let oldest_protocol = fields.u16()?;
        Ok(Self {
            oldest_protocol,
            firmware: fields.array()?,
            queue: fields.u8()?,
            buffer: fields.u32()?,
            protocol: fields.u16().unwrap_or(oldest_protocol),
        })
    }
}
