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
        }
    }

    /// The request that a setup packet holds. The adapter stalls any other.
    pub const fn from_setup(request: u8, value: u16, index: u16) -> Option<Self> {
        match (request, value) {
            (1, _) => Some(Self::Identify),
            (2, _) => Some(Self::Resync(value as u32 | (index as u32) << 16)),
            (3, Self::BOOT_KEY) => Some(Self::Bootloader),
            _ => None,
        }
    }
}

/// What an adapter says about itself. Every protocol version keeps these fields in place.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Identity {
    /// The wire protocol's version.
    pub protocol: u16,
    /// The firmware's major, minor and patch numbers.
    pub firmware: [u8; 3],
    /// How many cycles it can queue.
    pub queue: u8,
    /// How many bytes of write data it can hold, and so the longest block it writes.
    pub buffer: u32,
}

impl Identity {
    /// The length of the answer.
    pub const LENGTH: usize = 14;

    /// An adapter that speaks this crate's protocol.
    pub const fn new(firmware: [u8; 3], queue: u8, buffer: u32) -> Self {
        Self { protocol: crate::VERSION, firmware, queue, buffer }
    }

    /// The answer to a control request.
    pub fn to_bytes(self) -> [u8; Self::LENGTH] {
        join![Self::LENGTH; MAGIC, self.protocol.to_le_bytes(), self.firmware, [self.queue], self.buffer.to_le_bytes()]
    }

    /// Reads the answer to a control request.
    pub fn parse(bytes: &[u8]) -> Result<Self, Malformed> {
        let mut fields = Fields(bytes);
        if fields.array()? != MAGIC {
            return Err(Malformed::Kind);
        }
        Ok(Self {
            protocol: fields.u16()?,
            firmware: fields.array()?,
            queue: fields.u8()?,
            buffer: fields.u32()?,
        })
    }
}
