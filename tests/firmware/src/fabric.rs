//! The processor's view of the chip: the emulator's bus, with the blocks that it lacks added.

use rp2040_emu::{
    Bus,
    bus::ppb::Ppb,
    core::{CoreBus, Nvic},
};

use crate::{CYCLE, FLASH_ID, US, pads::Pads, usb::Controller};

const SSI_DATA: u32 = 0x1800_0060;
const SSI_STATUS: u32 = 0x1800_0028;
const CHIP_ID: u32 = 0x4000_0000;
const IO_BANK0: u32 = 0x4001_4000;
const GPIO_INTERRUPTS: std::ops::RangeInclusive<u32> = 0x4001_40f0..=0x4001_40fc;
const FLASH_SELECT: u32 = 0x4001_800c;
const WATCHDOG_CTRL: u32 = 0x4005_8000;
const WATCHDOG_LOAD: u32 = 0x4005_8004;
const USB_MEMORY: u32 = 0x5010_0000;
const USB_REGISTERS: u32 = 0x5011_0000;

pub struct Fabric {
    pub bus: Bus,
    pub pads: Pads,
    pub usb: Controller,
    /// The time, and the time that the emulator's timer has been brought up to.
    pub now: u64,
    timer_at: u64,
    early: bool,
    /// Cycles that the last instruction spent waiting for the APB bridge.
    pub waits: u64,
    /// The last instruction touched a PIO, the DMA or the pins.
    pub stirred: bool,
    watchdog_on: bool,
    watchdog_runs_out: u64,
    /// The bytes sent to the flash since it was selected.
    flash_command: Option<Vec<u8>>,
}

impl Fabric {
    pub fn new(now: u64, early: bool) -> Self {
        Self {
            bus: Bus::new(),
            pads: Pads::default(),
            usb: Controller::new(early),
            now,
            timer_at: now,
            early,
            waits: 0,
            stirred: true,
            watchdog_on: false,
            watchdog_runs_out: 0,
            flash_command: None,
        }
    }

    pub fn has_watchdog_fired(&self) -> bool {
        self.watchdog_on && self.now >= self.watchdog_runs_out
    }

    fn touch(&mut self, address: u32, apb_waits: u64) {
        if address >> 28 == 4 {
            self.waits += apb_waits;
            self.bus.advance_lazy_scheduled((self.now - self.timer_at) / CYCLE);
            self.timer_at = self.now;
        }
    }

    /// The W25Q16's answer to the last byte of command 4B: its ID follows four dummy bytes.
    fn flash_reply(&self) -> u32 {
        match self.flash_command.as_deref() {
            Some([0x4b, _, _, _, _, rest @ ..]) if (1..=8).contains(&rest.len()) => {
                FLASH_ID[rest.len() - 1].into()
            }
            _ => 0xff,
        }
    }

    fn read_peripheral(&mut self, address: u32) -> u32 {
        self.touch(address, 2);
        match address {
            SSI_STATUS => 0b1110,
            SSI_DATA => self.flash_reply(),
            CHIP_ID => (if self.early { 1 } else { 2 }) << 28 | 0x0002_2927,
            _ if GPIO_INTERRUPTS.contains(&address) => self.pads.interrupts(address >> 2 & 3),
            _ if address & !0xfff == USB_MEMORY => self.usb.read_memory(address & 0xfff, 4),
            _ if address & !0x3fff == USB_REGISTERS => self.usb.read_register(self.now, address & 0xfff),
            _ => {
                // Taking from a PIO's queue may let it go on.
                self.stirred |= address & 0xff0f_fff0 == 0x5000_0020;
                self.bus.read32(address)
            }
        }
    }

    fn write_peripheral(&mut self, address: u32, value: u32) {
        self.touch(address, 3);
        match address {
            SSI_DATA => self.flash_command.iter_mut().for_each(|command| command.push(value as u8)),
            FLASH_SELECT => self.flash_command = (value >> 8 & 3 == 2).then(Vec::new),
            WATCHDOG_CTRL => self.watchdog_on = value & 1 << 30 != 0,
            // It counts down twice a tick (erratum RP2040-E1).
            WATCHDOG_LOAD => self.watchdog_runs_out = self.now + u64::from(value) * US / 2,
            _ if GPIO_INTERRUPTS.contains(&address) => self.pads.clear_interrupts(address >> 2 & 3, value),
            _ if address & !0xfff == USB_MEMORY => self.usb.write_memory(self.now, address & 0xfff, 4, value),
            _ if address & !0x3fff == USB_REGISTERS => {
                self.usb.write_register(self.now, address, value, self.pads.forces_idle_bus);
            }
            _ => {
                self.bus.write32(address, value);
                self.stirred = true;
                if address & !0x3fff == IO_BANK0 {
                    self.pads.configure(&self.bus);
                }
            }
        }
    }
}

/// RAM is reached directly, for speed. The firmware never runs code that it has since overwritten.
fn ram(address: u32) -> Option<u32> {
    address.checked_sub(0x2000_0000).filter(|&offset| offset < rp2040_emu::SRAM_SIZE as u32)
}

macro_rules! narrow {
    ($type:ty, $read:ident, $write:ident, $ram_read:ident, $ram_write:ident) => {
        fn $read(&mut self, address: u32) -> $type {
            match ram(address) {
                Some(offset) => self.bus.memory.$ram_read(offset),
                None if address & !0xfff == USB_MEMORY => {
                    self.usb.read_memory(address & 0xfff, size_of::<$type>()) as $type
                }
                None => self.bus.$read(address),
            }
        }

        fn $write(&mut self, address: u32, value: $type) {
            match ram(address) {
                Some(offset) => self.bus.memory.$ram_write(offset, value),
                None if address & !0xfff == USB_MEMORY => {
                    self.usb.write_memory(self.now, address & 0xfff, size_of::<$type>(), value.into());
                }
                None => self.bus.$write(address, value),
            }
        }
    };
}

macro_rules! pass_on {
    ($(fn $name:ident(&$($mutable:ident)? $(, $argument:ident: $type:ty)*) $(-> $result:ty)?;)+) => {
        $(fn $name(&$($mutable)? self $(, $argument: $type)*) $(-> $result)? {
            CoreBus::$name(&$($mutable)? self.bus $(, $argument)*)
        })+
    };
}

impl CoreBus for Fabric {
    narrow!(u8, read8, write8, sram_read8, sram_write8);
    narrow!(u16, read16, write16, sram_read16, sram_write16);

    fn read32(&mut self, address: u32) -> u32 {
        match ram(address) {
            Some(offset) => self.bus.memory.sram_read32(offset),
            None => self.read_peripheral(address),
        }
    }

    fn write32(&mut self, address: u32, value: u32) {
        match ram(address) {
            Some(offset) => self.bus.memory.sram_write32(offset, value),
            None => self.write_peripheral(address, value),
        }
    }

    pass_on! {
        fn set_active_pc(&mut, pc: u32);
        fn bus_fault(&) -> bool;
        fn bus_fault_addr(&) -> u32;
        fn clear_bus_fault(&mut);
        fn ppb(&, core: usize) -> &Ppb;
        fn ppb_mut(&mut, core: usize) -> &mut Ppb;
        fn nvic(&, core: usize) -> &Nvic;
        fn nvic_mut(&mut, core: usize) -> &mut Nvic;
        fn active_core(&) -> usize;
        fn event_flag(&, core: usize) -> bool;
        fn consume_event_flag(&mut, core: usize) -> bool;
        fn set_wfe_waiting(&mut, core: usize, value: bool);
        fn signal_sev(&mut);
    }
}
