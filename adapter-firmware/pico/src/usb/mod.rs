//! The USB device. `usb-device` and the HAL look after endpoint 0 and erratum RP2040-E5.

mod bulk;
mod class;

use rp2040_hal::{
    Timer,
    pac::{USBCTRL_REGS, usbctrl_regs::RegisterBlock},
    usb::UsbBus,
};
use tapebridge_engine::{Engine, Port};
use tapebridge_protocol::{Control, Identity, Offering, usb};
use usb_device::{
    class_prelude::UsbBusAllocator,
    device::{StringDescriptors, UsbDevice, UsbDeviceBuilder, UsbDeviceState, UsbVidPid},
};

use self::{
    bulk::{Replies, Requests},
    class::{Class, Event},
};

const VENDOR_CLASS: u8 = 0xff;
const RELEASE: u16 = u16::from_le_bytes([usb::DEVICE_DESCRIPTOR[12], usb::DEVICE_DESCRIPTOR[13]]);
const POWER_MA: usize = 2 * usb::CONFIGURATION_DESCRIPTOR[8] as usize;

/// Erratum RP2040-E15: a bulk IN buffer offered in the last 200 us of a frame can hang the controller,
/// on one kind of host. That host says so.
const OPEN_US: u32 = 790;
/// While the drive is busy a part packet waits this long for more, because it ends the host's transfer.
const GATHER_US: u32 = 1_000;

fn registers() -> &'static RegisterBlock {
    // SAFETY: the HAL owns the block, but neither reads the frame number nor needs endpoint 1's flags.
    unsafe { &*USBCTRL_REGS::ptr() }
}

pub struct Usb<'a> {
    device: UsbDevice<'a, UsbBus>,
    class: Class<'a>,
    requests: Requests,
    replies: Replies,
    timer: Timer,
    offering: Offering,
    frame: u16,
    /// The earliest that the current frame can have begun.
    frame_start: u32,
    frame_checked: u32,
    last_filled: u32,
    /// When the host asked for the bootloader.
    pub bootloader_since: Option<u32>,
}

impl<'a> Usb<'a> {
    /// Attaches to the bus.
    pub fn new(
        bus: &'a UsbBusAllocator<UsbBus>,
        timer: Timer,
        serial: &'a str,
        identity: Identity,
    ) -> Option<Self> {
        let class = Class::new(bus, identity).ok()?;
        let strings = StringDescriptors::default()
            .manufacturer(usb::MANUFACTURER)
            .product(usb::PRODUCT)
            .serial_number(serial);
        let device = UsbDeviceBuilder::new(bus, UsbVidPid(usb::VENDOR_ID, usb::PRODUCT_ID))
            .usb_rev(usb_device::device::UsbRev::Usb200)
            .device_class(VENDOR_CLASS)
            .device_release(RELEASE)
            .strings(&[strings])
            .and_then(|builder| builder.max_packet_size_0(usb::PACKET))
            .and_then(|builder| builder.max_power(POWER_MA))
            .ok()?
            .build();
        Some(Self {
            device,
            class,
            requests: Requests::restart(),
            replies: Replies::restart(),
            timer,
            offering: Offering::EarlyInFrame,
            frame: 0,
            frame_start: 0,
            frame_checked: 0,
            last_filled: 0,
            bootloader_since: None,
        })
    }

    /// Does whatever can be done now.
    pub fn poll(&mut self, engine: &mut Engine<'_, impl Port>) {
        if registers().ints().read().bits() != 0 {
            self.control(engine);
        }
        self.requests.offer(|bytes| engine.accept(bytes));
        self.reply(engine);
    }

    #[cold]
    fn control(&mut self, engine: &mut Engine<'_, impl Port>) {
        registers().buff_status().write(|w| w.ep1_in().clear_bit_by_one().ep1_out().clear_bit_by_one());
        self.device.poll(&mut [&mut self.class]);
        match self.class.event.take() {
            Some(Event::Restart) => {
                (self.requests, self.replies) = (Requests::restart(), Replies::restart());
                engine.detach();
            }
            Some(Event::Cleared(usb::ENDPOINT_IN)) => self.replies = Replies::restart(),
            Some(Event::Cleared(usb::ENDPOINT_OUT)) => self.requests = Requests::restart(),
            Some(Event::Vendor(Control::Resync(session))) if self.bootloader_since.is_none() => {
                self.offering = Offering::EarlyInFrame;
                engine.resync(session);
            }
            Some(Event::Vendor(Control::Open(session, offering))) if self.bootloader_since.is_none() => {
                self.offering = offering;
                engine.open(session);
            }
            Some(Event::Vendor(Control::Bootloader)) => {
                self.bootloader_since = Some(self.timer.get_counter_low());
                engine.detach();
            }
            _ if self.device.state() == UsbDeviceState::Suspend => engine.detach(),
            _ => {}
        }
    }

    fn reply(&mut self, engine: &mut Engine<'_, impl Port>) {
        let now = self.timer.get_counter_low();
        let frame = registers().sof_rd().read().count().bits();
        if frame != self.frame {
            (self.frame, self.frame_start) = (frame, self.frame_checked);
        }
        self.frame_checked = now;

        for _ in 0..2 {
            let finish = self.gather(engine, now) == Gathered::All
                && (engine.is_idle() || now.wrapping_sub(self.last_filled) >= GATHER_US);
            let open = self.offering == Offering::AnyTime
                || self.timer.get_counter_low().wrapping_sub(self.frame_start) < OPEN_US;
            if !(open && self.replies.send(finish)) {
                return;
            }
        }
    }

    /// Fills the next packet, from as many frames as it takes.
    fn gather(&mut self, engine: &mut Engine<'_, impl Port>, now: u32) -> Gathered {
        while !self.replies.is_full() {
            let waiting = engine.outgoing();
            if waiting.is_empty() {
                return Gathered::All;
            }
            let count = self.replies.fill(waiting);
            if count == 0 {
                break;
            }
            engine.sent(count);
            self.last_filled = now;
        }
        Gathered::AsMuchAsFits
    }
}

#[derive(PartialEq, Eq)]
enum Gathered {
    All,
    AsMuchAsFits,
}
