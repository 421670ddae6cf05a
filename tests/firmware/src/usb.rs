//! The RP2040's USB controller in device mode (datasheet 4.1), which the emulator lacks.

use std::{cell::Cell, collections::BTreeSet};

use crate::{MS, US};

const ADDRESS: u32 = 0x00;
const MAIN_CTRL: u32 = 0x40;
const SOF_RD: u32 = 0x48;
const SIE_CTRL: u32 = 0x4c;
const SIE_STATUS: u32 = 0x50;
const BUFF_STATUS: u32 = 0x58;
const EP_STALL_ARM: u32 = 0x68;
const USB_MUXING: u32 = 0x74;
const INTE: u32 = 0x90;
const INTS: u32 = 0x98;

pub const SUSPENDED: u32 = 1 << 4;
pub const RESUME: u32 = 1 << 11;
const CONNECTED: u32 = 1 << 16;
const SETUP_REC: u32 = 1 << 17;
const BUS_RESET: u32 = 1 << 19;
const LINE_IDLE: u32 = 1 << 2;
const TO_PHY: u32 = 1 << 0;
const TO_DIGITAL_PAD: u32 = 1 << 2;

const FULL: u16 = 1 << 15;
const DATA1: u16 = 1 << 13;
const SELECT_FIRST: u16 = 1 << 12;
const STALL: u16 = 1 << 11;
const AVAILABLE: u16 = 1 << 10;
const LENGTH: u16 = 0x3ff;
/// Longer than a packet, but not than a control transfer.
const GIANT: u16 = 100;

const CONTROL_OUT: usize = 1;
const BULK_IN: usize = 2;
const BULK_OUT: usize = 3;

/// Why a token got no data through.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refusal {
    Nak,
    Stall,
    Silence,
}

/// Pipes are numbered as in BUFF_STATUS: twice the endpoint, plus one for OUT.
pub struct Controller {
    memory: [u8; 4096],
    registers: [u32; 64],
    halves: [usize; 4],
    /// Silicon before B2 behind a busy hub: it needs the remedy for erratum RP2040-E5.
    early: bool,
    reset_ends: u64,
    forced_idle_since: Option<u64>,
    /// When the host stopped sending frames.
    pub quiet_since: Option<u64>,
    /// The host is a VL805, on which erratum RP2040-E15 strikes.
    pub on_vl805: bool,
    /// Where a bulk OUT buffer has just been given back, and what the next read there shows. The
    /// memory is not atomic (4.1.2.5.1), so that read may have the old length mixed into the new.
    torn: Cell<Option<(u32, u16)>>,
    /// The next packet on endpoint 0 is to be reported longer than its buffer.
    giant: bool,
    pub faults: BTreeSet<String>,
}

impl Controller {
    pub fn new(early: bool) -> Self {
        Self {
            // The memory is not cleared at power-on.
            memory: [0xff; 4096],
            registers: [0; 64],
            halves: [0; 4],
            early,
            reset_ends: u64::MAX,
            forced_idle_since: None,
            quiet_since: Some(0),
            on_vl805: false,
            torn: Cell::new(None),
            giant: false,
            faults: BTreeSet::new(),
        }
    }

    fn register(&mut self, offset: u32) -> &mut u32 {
        &mut self.registers[offset as usize / 4 % 64]
    }

    pub fn read_register(&mut self, now: u64, offset: u32) -> u32 {
        match offset {
            SOF_RD => (self.quiet_since.unwrap_or(now) / MS % 2048) as u32,
            SIE_STATUS => {
                let idle = if now >= self.reset_ends { LINE_IDLE } else { 0 };
                *self.register(offset) | idle | if self.is_connected(now) { CONNECTED } else { 0 }
            }
            INTS => {
                let status = *self.register(SIE_STATUS);
                let causes = [(BUS_RESET, 12), (SUSPENDED, 14), (RESUME, 15), (SETUP_REC, 16)];
                let raw: u32 = causes.iter().map(|&(flag, bit)| u32::from(status & flag != 0) << bit).sum();
                (raw | u32::from(*self.register(BUFF_STATUS) != 0) << 4) & *self.register(INTE)
            }
            _ => *self.register(offset),
        }
    }

    pub fn write_register(&mut self, now: u64, address: u32, value: u32, forces_idle_bus: bool) {
        let offset = address & 0xfff;
        let register = self.register(offset);
        *register = match (offset, address >> 12 & 3) {
            (SIE_STATUS | BUFF_STATUS, _) | (_, 3) => *register & !value,
            (_, 2) => *register | value,
            (_, 1) => *register ^ value,
            _ => value,
        };
        if offset == USB_MUXING {
            if value & TO_DIGITAL_PAD != 0 && forces_idle_bus {
                self.forced_idle_since = Some(now);
            } else if !self.is_connected(now) {
                self.forced_idle_since = None;
            }
        }
    }

    /// After a reset the controller waits for 800 us of idle bus, which a busy hub never gives.
    fn is_connected(&self, now: u64) -> bool {
        now >= self.reset_ends
            && (!self.early || self.forced_idle_since.is_some_and(|since| now - since >= 800 * US))
    }

    /// A read by the processor.
    pub fn read_memory(&self, offset: u32, width: usize) -> u32 {
        match self.torn.get() {
            Some((at, torn)) if (at, width) == (offset, 2) => {
                self.torn.set(None);
                torn.into()
            }
            _ => self.stored(offset, width),
        }
    }

    fn stored(&self, offset: u32, width: usize) -> u32 {
        let mut bytes = [0; 4];
        bytes[..width].copy_from_slice(&self.memory[offset as usize..][..width]);
        u32::from_le_bytes(bytes)
    }

    pub fn write_memory(&mut self, now: u64, offset: u32, width: usize, value: u32) {
        let before = [0x88, 0x8a, 0x8c, 0x8e].map(|at| self.stored(at, 2) as u16);
        self.memory[offset as usize..][..width].copy_from_slice(&value.to_le_bytes()[..width]);
        if self.giant && offset == self.status_at(CONTROL_OUT) && value as u16 & AVAILABLE != 0 {
            self.memory[offset as usize..][..2].copy_from_slice(&(FULL | GIANT).to_le_bytes());
            *self.register(BUFF_STATUS) |= 1 << CONTROL_OUT;
        }
        if !(0x88..0x90).contains(&offset) {
            return;
        }
        for (index, old) in before.into_iter().enumerate() {
            let (pipe, new) = (BULK_IN + index / 2, self.stored(0x88 + 2 * index as u32, 2) as u16);
            if index % 2 == 0 && new & !old & SELECT_FIRST != 0 {
                self.halves[pipe] = 0;
            }
            if new & !old & AVAILABLE != 0 && new != old | AVAILABLE {
                self.faults.insert("a buffer was made available in the write that described it".to_owned());
            }
            if new & !old & AVAILABLE != 0 && pipe == BULK_IN && self.on_vl805 && now % MS >= 800 * US {
                self.faults.insert("a bulk IN buffer was offered late in a frame (RP2040-E15)".to_owned());
            }
        }
    }

    /// Starts a control transfer from the host whose data comes in one impossible packet.
    pub fn report_giant_packet(&mut self) {
        self.memory[..8].copy_from_slice(&[0x40, 0, 0, 0, 0, 0, GIANT as u8, 0]);
        self.raise(SETUP_REC);
        self.giant = true;
    }

    /// Whether the pull-up that announces the device is on.
    pub fn is_attached(&mut self) -> bool {
        *self.register(MAIN_CTRL) & 1 != 0 && *self.register(SIE_CTRL) & 1 << 16 != 0
    }

    pub fn raise(&mut self, flag: u32) {
        *self.register(SIE_STATUS) |= flag;
    }

    pub fn reset_bus(&mut self, until: u64) {
        (self.reset_ends, self.forced_idle_since) = (until, None);
        self.raise(BUS_RESET);
    }

    fn hears(&mut self, now: u64, address: u8) -> Result<(), Refusal> {
        let on_bus = self.is_attached() && self.is_connected(now) && *self.register(USB_MUXING) & TO_PHY != 0;
        if on_bus && *self.register(ADDRESS) & 0x7f == address.into() {
            Ok(())
        } else {
            Err(Refusal::Silence)
        }
    }

    pub fn setup(&mut self, now: u64, address: u8, packet: [u8; 8]) -> Result<(), Refusal> {
        self.hears(now, address)?;
        self.memory[..8].copy_from_slice(&packet);
        *self.register(EP_STALL_ARM) = 0;
        self.raise(SETUP_REC);
        Ok(())
    }

    /// Endpoint 0 is always enabled, single-buffered at 0x100, and interrupts as SIE_CTRL says.
    fn control_word(&mut self, pipe: usize) -> u32 {
        if pipe < 2 {
            1 << 31 | *self.register(SIE_CTRL) & 1 << 29 | 0x100
        } else {
            self.stored(4 * pipe as u32, 4)
        }
    }

    fn status_at(&self, pipe: usize) -> u32 {
        (0x80 + 4 * pipe + 2 * self.halves[pipe]) as u32
    }

    /// Answers a token with the length of the buffer that is ready.
    pub fn token(&mut self, now: u64, address: u8, pipe: usize) -> Result<usize, Refusal> {
        self.hears(now, address)?;
        let status = self.stored(self.status_at(pipe), 2) as u16;
        let stalled = self.stored(0x80 + 4 * pipe as u32, 2) as u16 & STALL != 0;
        if self.control_word(pipe) >> 31 == 0 {
            Err(Refusal::Silence)
        } else if stalled && (pipe >= 2 || *self.register(EP_STALL_ARM) >> pipe & 1 == 1) {
            Err(Refusal::Stall)
        } else if status & AVAILABLE == 0 || (status & FULL != 0) != pipe.is_multiple_of(2) {
            Err(Refusal::Nak)
        } else {
            Ok(usize::from(status & LENGTH))
        }
    }

    /// The next packet's data, if the pipe goes to the host, and the toggle that the device is at.
    pub fn peek(&mut self, pipe: usize) -> (Vec<u8>, bool) {
        let status = self.stored(self.status_at(pipe), 2) as u16;
        let length = if pipe.is_multiple_of(2) { usize::from(status & LENGTH) } else { 0 };
        (self.buffer(pipe)[..length].into(), status & DATA1 != 0)
    }

    fn buffer(&mut self, pipe: usize) -> &mut [u8] {
        let start = (self.control_word(pipe) as usize & 0xfc0) + 64 * self.halves[pipe];
        &mut self.memory[start..]
    }

    /// Ends the transaction that `token` allowed, and gives the buffer back.
    pub fn complete(&mut self, pipe: usize, packet: &[u8]) {
        let (control, at) = (self.control_word(pipe), self.status_at(pipe));
        let status = self.stored(at, 2) as u16;
        self.buffer(pipe)[..packet.len()].copy_from_slice(packet);
        let done = status & DATA1 | if pipe.is_multiple_of(2) { 0 } else { FULL } | packet.len() as u16;
        if pipe == BULK_OUT {
            self.torn.set(Some((at, done | status & LENGTH)));
        }
        self.memory[at as usize..][..2].copy_from_slice(&done.to_le_bytes());
        self.halves[pipe] ^= control as usize >> 30 & 1;
        *self.register(BUFF_STATUS) |= (control >> 29 & 1) << pipe;
    }
}
