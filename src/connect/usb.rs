//! Claiming a real adapter.

use tapebridge_tape::{Plugged, UsbLink};

use crate::options::Options;

pub fn open(options: &Options) -> anyhow::Result<UsbLink> {
    Ok(Plugged::find(options.adapter.as_deref())?.open()?)
}
