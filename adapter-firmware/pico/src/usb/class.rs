//! The vendor interface as the USB stack sees it: descriptors and control requests.

use rp2040_hal::usb::UsbBus;
use tapebridge_protocol::{Control, Identity, usb};
use usb_device::{
    class_prelude::{
        ControlIn, ControlOut, DescriptorWriter, EndpointIn, EndpointOut, EndpointType, InterfaceNumber,
        UsbBusAllocator, UsbClass,
    },
    control::{Recipient, Request, RequestType},
};

/// What the host asked for during one poll of the stack.
#[derive(Clone, Copy)]
pub enum Event {
    /// A bus reset, or a choice of configuration or interface setting.
    Restart,
    /// The halt of this endpoint was cleared, which also resets its data toggle.
    Cleared(u8),
    Vendor(Control),
}

pub struct Class<'a> {
    interface: InterfaceNumber,
    replies: EndpointIn<'a, UsbBus>,
    requests: EndpointOut<'a, UsbBus>,
    identity: Identity,
    pub event: Option<Event>,
}

impl<'a> Class<'a> {
    pub fn new(bus: &'a UsbBusAllocator<UsbBus>, identity: Identity) -> usb_device::Result<Self> {
        let size = usb::PACKET.into();
        Ok(Self {
            interface: bus.interface(),
            replies: bus.alloc(Some(usb::ENDPOINT_IN.into()), EndpointType::Bulk, size, 0)?,
            requests: bus.alloc(Some(usb::ENDPOINT_OUT.into()), EndpointType::Bulk, size, 0)?,
            identity,
            event: None,
        })
    }
}

impl UsbClass<UsbBus> for Class<'_> {
    fn get_configuration_descriptors(&self, writer: &mut DescriptorWriter) -> usb_device::Result<()> {
        writer.interface(self.interface, super::VENDOR_CLASS, 0, 0)?;
        writer.endpoint(&self.replies)?;
        writer.endpoint(&self.requests)
    }

    fn reset(&mut self) {
        self.event = Some(Event::Restart);
    }

    fn control_in(&mut self, transfer: ControlIn<UsbBus>) {
        let request = transfer.request();
        // The stack stalls whatever is not accepted here.
        if (request.request_type, request.recipient) == (RequestType::Vendor, Recipient::Device)
            && let Some(control) = Control::from_setup(request.request, request.value, request.index)
            && self.identity.answer(control, |answer| transfer.accept_with(answer)).is_ok()
        {
            self.event = Some(Event::Vendor(control));
        }
    }

    /// Only looks on: the stack answers the standard requests.
    fn control_out(&mut self, transfer: ControlOut<UsbBus>) {
        let request = transfer.request();
        self.event = match (request.request_type, request.recipient, request.request) {
            (RequestType::Standard, Recipient::Device, Request::SET_CONFIGURATION)
            | (RequestType::Standard, Recipient::Interface, Request::SET_INTERFACE) => Some(Event::Restart),
            (RequestType::Standard, Recipient::Endpoint, Request::CLEAR_FEATURE) => {
                Some(Event::Cleared(request.index as u8))
            }
            _ => None,
        };
    }
}
