//! Claiming a real adapter, and borrowing it if `tapebridge serve` has it.

use std::{
    io::ErrorKind,
    sync::atomic::{AtomicBool, Ordering},
};

use tapebridge_device::cuse::{self, Refusal};
use tapebridge_tape::{Error, Plugged, UsbLink};

use crate::{exit::failure, options::Options};

static MAY_BORROW: AtomicBool = AtomicBool::new(true);

/// For the server itself, which would otherwise ask its own nodes.
pub fn never_borrow() {
    MAY_BORROW.store(false, Ordering::Relaxed);
}

pub fn open(options: &Options) -> anyhow::Result<UsbLink> {
    let plugged = Plugged::find(options.adapter.as_deref())?;
    match plugged.open() {
        Err(Error::InUse(_)) if MAY_BORROW.load(Ordering::Relaxed) => {
            let loan = cuse::borrow(plugged.serial()).map_err(|refusal| refused(&plugged, &refusal))?;
            if loan.is_some() {
                log::debug!("borrowed the adapter from `tapebridge serve`");
            }
            Ok(plugged.open()?)
        }
        other => Ok(other?),
    }
}

fn refused(plugged: &Plugged, Refusal { node, error, .. }: &Refusal) -> anyhow::Error {
    let (in_use, node) = (Error::InUse(plugged.serial().to_owned()), node.display());
    match error.kind() {
        ErrorKind::ResourceBusy => failure(
            format!("{in_use}, and {node} is busy too"),
            "wait for that program to finish; `fuser -v /dev/*tb[0-9]* /dev/bus/usb/*/*` names it",
        ),
        ErrorKind::PermissionDenied => failure(
            format!("{in_use}, and you may not open {node} to ask `tapebridge serve` for it"),
            "install the udev rules and join the group `tape`, or stop the server",
        ),
        _ => {
            failure(format!("{in_use}, and {node} would not give it up: {error}"), "stop `tapebridge serve`")
        }
    }
}
