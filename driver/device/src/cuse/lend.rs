//! Borrowing the adapter from a running server.
//!
//! The server keeps the adapter between opens, because that is how it keeps count of the tape. A
//! program that wants the adapter itself asks through a device node, so that whoever may use the
//! drive may ask, and nobody else.

use std::{
    fs::{self, File},
    io,
    os::{fd::AsRawFd, unix::fs::OpenOptionsExt},
    path::{Path, PathBuf},
};

use crate::Name;

const SERIAL_BYTES: usize = 64;
/// `_IOW('m', 0xb0, char[64])`: let go of the adapter with this serial number.
pub(super) const LEND: u32 = 0x4040_6db0;

/// Keeps the server from taking the adapter back. Drop it once the adapter is claimed.
pub struct Loan {
    _node: File,
}

/// A server's node that would not give the adapter up.
#[derive(Debug)]
#[non_exhaustive]
pub struct Refusal {
    /// The node.
    pub node: PathBuf,
    /// `EBUSY` if one of the server's drives is open.
    pub error: io::Error,
}

/// Asks each running server for the adapter with this serial number. `None` if none has it.
pub fn borrow(serial: &str) -> Result<Option<Loan>, Refusal> {
    let entries = fs::read_dir("/sys/class/cuse").into_iter().flatten().flatten();
    let names = entries.filter_map(|entry| Name::parse(entry.file_name().to_str()?));
    let mut refusal = None;
    for name in names.filter(|name| !name.rewinds) {
        let node = Path::new("/dev").join(name.to_string());
        match ask(&node, serial) {
            Ok(loan) => return Ok(Some(loan)),
            Err(error) if matches!(error.raw_os_error(), Some(libc::ENODEV | libc::ENXIO | libc::ENOTTY)) => {
            }
            Err(error) => refusal = Some(Refusal { node, error }),
        }
    }
    refusal.map_or(Ok(None), Err)
}

#[allow(unsafe_code)]
fn ask(node: &Path, serial: &str) -> io::Result<Loan> {
    let file = File::options().read(true).custom_flags(libc::O_NONBLOCK).open(node)?;
    let mut argument = [0; SERIAL_BYTES];
    argument.iter_mut().zip(serial.bytes()).for_each(|(place, byte)| *place = byte);
    // SAFETY: the descriptor is open, and the command only reads the 64 bytes that its number declares.
    match unsafe { libc::ioctl(file.as_raw_fd(), LEND as _, argument.as_ptr()) } {
        0 => Ok(Loan { _node: file }),
        _ => Err(io::Error::last_os_error()),
    }
}
