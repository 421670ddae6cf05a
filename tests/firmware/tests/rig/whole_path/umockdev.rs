//! A made-up `/sys` and `/dev/bus/usb` for one program, whose usbfs calls come here.

#![allow(unsafe_code)]

use std::{
    collections::HashMap,
    ffi::{CStr, CString, c_char, c_int, c_long, c_uint, c_ulong, c_void},
    mem::offset_of,
    process::Command,
    ptr::null_mut,
    sync::mpsc::{self, Receiver, Sender},
};

/// A transfer that the program has submitted. A control transfer's bytes start with its setup packet.
pub struct Urb {
    pub id: u64,
    pub endpoint: u8,
    pub bytes: Vec<u8>,
}

pub enum Call {
    Submit(Urb),
    Reap,
    Discard(u64),
    ClearHalt(u8),
    /// Claiming and releasing the interface.
    Other,
}

/// A transfer that is over: 0 or an `errno`, how many bytes moved, and those that came in.
pub struct Finished {
    pub id: u64,
    pub status: c_int,
    pub moved: usize,
    pub received: Vec<u8>,
}

/// What a call reaped, or its `errno`.
pub type Answer = Result<Option<Finished>, c_int>;

/// `struct usbdevfs_urb` of `linux/usbdevice_fs.h`.
#[repr(C)]
struct RawUrb {
    kind: u8,
    endpoint: u8,
    status: c_int,
    flags: c_uint,
    buffer: *mut u8,
    buffer_length: c_int,
    actual_length: c_int,
    unused: [c_int; 4],
    user_context: *mut c_void,
}

/// The numbers of the ioctls, without their directions and sizes.
const SUBMIT_URB: u8 = 10;
const DISCARD_URB: u8 = 11;
const REAP_URB_NO_DELAY: u8 = 13;
const CLEAR_HALT: u8 = 21;
const GET_CAPABILITIES: u8 = 26;
/// Zero packets, bulk continuation, no limit on size, scatter-gather and reaping after a disconnect.
const CAPABILITIES: u32 = 0x1f;
const SETUP_LENGTH: usize = 8;

/// `UMockdevIoctlData`: a copy of some of the program's memory, which goes back when a call completes.
#[repr(C)]
struct Data {
    object: [usize; 3],
    bytes: *mut u8,
    length: c_int,
    client_address: c_ulong,
}

type Object = *mut c_void;
type Handler = extern "C" fn(Object, Object, Object) -> c_int;

#[link(name = "libumockdev.so.0", modifiers = "+verbatim")]
unsafe extern "C" {
    fn umockdev_testbed_new() -> Object;
    fn umockdev_testbed_get_root_dir(testbed: Object) -> *const c_char;
    fn umockdev_testbed_add_from_string(testbed: Object, devices: *const c_char, error: Object) -> c_int;
    fn umockdev_testbed_attach_ioctl(
        testbed: Object,
        node: *const c_char,
        base: Object,
        error: Object,
    ) -> c_int;
    fn umockdev_ioctl_base_new() -> Object;
    fn umockdev_ioctl_client_get_request(client: Object) -> c_ulong;
    fn umockdev_ioctl_client_get_arg(client: Object) -> *mut Data;
    fn umockdev_ioctl_client_complete(client: Object, result: c_long, errno: c_int);
    fn umockdev_ioctl_data_resolve(data: *mut Data, offset: usize, length: usize, error: Object)
    -> *mut Data;
    fn umockdev_ioctl_data_set_ptr(data: *mut Data, offset: usize, child: *mut Data) -> c_int;
}

#[link(name = "libgobject-2.0.so.0", modifiers = "+verbatim")]
unsafe extern "C" {
    fn g_object_unref(object: Object);
    fn g_signal_connect_data(
        object: Object,
        signal: *const c_char,
        handler: Handler,
        data: Object,
        destroy: Object,
        flags: c_int,
    ) -> c_ulong;
}

/// Passes calls from umockdev's thread to the test's, which has the rig.
struct Relay {
    calls: Sender<Call>,
    answers: Receiver<Answer>,
    submitted: HashMap<u64, *mut Data>,
}

/// # Safety
/// `data` holds a pointer at `offset`, to `length` bytes of the program's. The copy is never freed.
unsafe fn resolve(data: *mut Data, offset: usize, length: usize) -> *mut Data {
    // SAFETY: as the caller promises.
    let copy = unsafe { umockdev_ioctl_data_resolve(data, offset, length, null_mut()) };
    assert!(!copy.is_null());
    copy
}

impl Relay {
    /// # Safety
    /// `argument` is that of the usbfs ioctl with this number.
    unsafe fn relay(&mut self, number: u8, argument: *mut Data) -> Result<(), c_int> {
        // SAFETY: each arm follows the layout of its ioctl's argument.
        let call = unsafe {
            match number {
                GET_CAPABILITIES => {
                    (*resolve(argument, 0, size_of::<u32>())).bytes.cast::<u32>().write(CAPABILITIES);
                    return Ok(());
                }
                SUBMIT_URB => {
                    let copy = resolve(argument, 0, size_of::<RawUrb>());
                    let RawUrb { endpoint, buffer_length, .. } = *(*copy).bytes.cast();
                    let buffer = resolve(copy, offset_of!(RawUrb, buffer), buffer_length as usize);
                    let bytes = std::slice::from_raw_parts((*buffer).bytes, buffer_length as usize).into();
                    self.submitted.insert((*copy).client_address, copy);
                    Call::Submit(Urb { id: (*copy).client_address, endpoint, bytes })
                }
                DISCARD_URB => Call::Discard((*argument).bytes.cast::<u64>().read()),
                REAP_URB_NO_DELAY => Call::Reap,
                CLEAR_HALT => Call::ClearHalt((*resolve(argument, 0, size_of::<c_uint>())).bytes.read()),
                _ => Call::Other,
            }
        };
        self.calls.send(call).map_err(|_| libc::ENODEV)?;
        let Some(finished) = self.answers.recv().map_err(|_| libc::ENODEV)?? else { return Ok(()) };
        let copy = self.submitted.remove(&finished.id).expect("it was submitted");
        // SAFETY: the copy's `buffer` points at the copy of its bytes, whose length is checked.
        unsafe {
            let urb = &mut *(*copy).bytes.cast::<RawUrb>();
            let bytes = std::slice::from_raw_parts_mut(urb.buffer, urb.buffer_length as usize);
            let start = if urb.endpoint & 0x7f == 0 { SETUP_LENGTH } else { 0 };
            bytes[start..][..finished.received.len()].copy_from_slice(&finished.received);
            urb.status = -finished.status;
            urb.actual_length = finished.moved as c_int;
            umockdev_ioctl_data_set_ptr(resolve(argument, 0, size_of::<usize>()), 0, copy);
        }
        Ok(())
    }
}

extern "C" fn handle_ioctl(_: Object, client: Object, relay: Object) -> c_int {
    // SAFETY: umockdev calls this on one thread, with the relay that `Testbed::new` leaked.
    unsafe {
        let number = umockdev_ioctl_client_get_request(client) as u8;
        match (*relay.cast::<Relay>()).relay(number, umockdev_ioctl_client_get_arg(client)) {
            Ok(()) => umockdev_ioctl_client_complete(client, 0, 0),
            Err(errno) => umockdev_ioctl_client_complete(client, -1, errno),
        }
    }
    1
}

pub struct Testbed {
    testbed: Object,
    root: String,
    pub calls: Receiver<Call>,
    pub answers: Sender<Answer>,
}

impl Testbed {
    /// `devices` is in the format of `umockdev-record`.
    pub fn new(devices: &str, node: &CStr) -> Self {
        let ((call_sender, calls), (answers, answer_receiver)) = (mpsc::channel(), mpsc::channel());
        let relay = Box::leak(Box::new(Relay {
            calls: call_sender,
            answers: answer_receiver,
            submitted: HashMap::new(),
        }));
        let devices = CString::new(devices).unwrap();
        // SAFETY: the strings outlive the calls, and the relay and the base live for good.
        unsafe {
            let (testbed, base) = (umockdev_testbed_new(), umockdev_ioctl_base_new());
            assert_ne!(umockdev_testbed_add_from_string(testbed, devices.as_ptr(), null_mut()), 0);
            g_signal_connect_data(
                base,
                c"handle-ioctl".as_ptr(),
                handle_ioctl,
                (&raw mut *relay).cast(),
                null_mut(),
                0,
            );
            assert_ne!(umockdev_testbed_attach_ioctl(testbed, node.as_ptr(), base, null_mut()), 0);
            let root = CStr::from_ptr(umockdev_testbed_get_root_dir(testbed)).to_str().unwrap().into();
            Self { testbed, root, calls, answers }
        }
    }

    /// Makes the command see this testbed's devices in place of the computer's.
    pub fn enclose(&self, command: &mut Command) {
        command.env("UMOCKDEV_DIR", &self.root).env("LD_PRELOAD", "libumockdev-preload.so.0");
    }
}

impl Drop for Testbed {
    /// Removes its directory.
    fn drop(&mut self) {
        // It joins umockdev's thread, which may be waiting for an answer.
        self.answers = mpsc::channel().0;
        // SAFETY: this is the only reference.
        unsafe { g_object_unref(self.testbed) };
    }
}
