//! Turns the kernel's requests into operations on an [`St`], putting split calls back together.

use super::wire::{self, Call};
use crate::{Error, Op, Open, Result, St, mtio};

/// The longest variable block that a device node writes. The kernel splits a call at 32 pages
/// wherever they start, so a longer piece might be only the first part of a block.
pub const LONGEST_BLOCK: usize = 31 * 4096;

const MTIOCTOP: u32 = 0x4008_6d01;
// These two have `long`s in them, so a 32-bit client's numbers differ.
const MTIOCGET: [u32; 2] = [0x801c_6d02, 0x8030_6d02];
const MTIOCPOS: [u32; 2] = [0x8004_6d03, 0x8008_6d03];

/// One drive behind its pair of nodes.
pub struct Device {
    pub(super) st: St,
    /// The start of a fixed block whose end is in the next piece of the call.
    partial: Vec<u8>,
}

impl Device {
    /// Puts a drive behind nodes.
    pub fn new(st: St) -> Self {
        Self { st, partial: Vec::new() }
    }

    /// The body of the reply to a call on the node that `rewinds` or the one that does not. `None`
    /// for a call or ioctl that a tape does not have.
    pub fn answer(&mut self, call: &Call, rewinds: bool) -> Option<Result<Vec<u8>>> {
        if !matches!(call, Call::Write { continues: true, .. })
            && !std::mem::take(&mut self.partial).is_empty()
        {
            self.st
                .defer(&Error::Invalid("a write was not a whole number of blocks, and its end was dropped"));
        }
        Some(match *call {
            Call::Open { flags } => self.st.open(Open::new(flags, rewinds)).map(|()| wire::opened()),
            Call::Read { room, continues } => self.st.read_piece(room, continues),
            Call::Write { ref data, continues } => self.write(data, continues).map(wire::written),
            Call::Ioctl { command, ref input } => self.ioctl(command, input)?.map(wire::ioctl_done),
            // The kernel throws this error away.
            Call::Release => self.st.close().inspect_err(|error| self.st.defer(error)).map(|()| Vec::new()),
            _ => return None,
        })
    }

    fn write(&mut self, piece: &[u8], continues: bool) -> Result<usize> {
        let (size, may_go_on) = (self.st.block_size(), piece.len() > LONGEST_BLOCK);
        if size == 0 && (may_go_on || continues) {
            return Err(Error::Invalid("a device node cannot write a block of more than 126976 bytes"));
        } else if size == 0 || !(may_go_on || continues) {
            return self.st.write(piece);
        }
        let carried = self.partial.len();
        let mut data = [&std::mem::take(&mut self.partial), piece].concat();
        let rest = data.split_off(data.len() - data.len() % size);
        // The kernel turns an error in a later piece into a short count, which hides its cause.
        let written = self.st.write(&data).inspect_err(|error| {
            if continues && (carried > 0 || !matches!(error, Error::EndOfTape)) {
                self.st.defer(error);
            }
        })?;
        if written == data.len() && (may_go_on || written < carried) {
            self.partial = rest;
            return Ok(piece.len());
        }
        Ok(written - carried)
    }

    fn ioctl(&mut self, command: u32, input: &[u8]) -> Option<Result<Vec<u8>>> {
        let width = |commands: [u32; 2]| if command == commands[0] { 4 } else { 8 };
        Some(if command == MTIOCTOP {
            let code = i16::from_ne_bytes(*input.first_chunk()?);
            let count = i32::from_ne_bytes(*input.last_chunk()?);
            Op::decode(code.into(), count).and_then(|op| self.st.operate(op)).map(|()| Vec::new())
        } else if MTIOCGET.contains(&command) {
            self.st.status().map(|report| report.mtget(width(MTIOCGET)))
        } else if MTIOCPOS.contains(&command) {
            self.st.tell().map(|address| mtio::long(address as u32, width(MTIOCPOS)))
        } else {
            return None;
        })
    }
}
